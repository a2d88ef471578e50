//! A power law as a sum of exponentials.
//!
//! ```text
//! (1 + t/c)^-p = ∫ (cs)^p e^(-cs) e^(-st) d(ln s) / Γ(p)
//! ```
//!
//! The trapezoid rule in `ln s` with step h errs by `2 |Γ(p + 2πi/h)| / Γ(p)`, relatively and
//! at every t. Its infinitely many rates below `1 / span` act on `e^(-st)` where that is nearly
//! a polynomial in s, so they are moved onto eight Chebyshev nodes. The rates serve all the
//! kernels of a pass; only the weights depend on p and c.

use std::f64::consts::{LN_2, TAU};

use hawkery_model::TimeScales;
use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::special::{ln_gamma, ln_gamma_modulus};
use hawkery_numeric::{Buffer, Jet, LANES};

const TOLERANCE: f64 = 2e-9;
const MOST_RATES: usize = 1024;

/// The rates: a line of slow ones, then lines of which each is twice the one before.
pub(super) struct Rates {
    pub values: Buffer,
    /// The trapezoid rule's rates for each doubling.
    density: usize,
    span: f64,
    nodes: Nodes<LANES>,
}

impl Rates {
    /// Rates for all of `laws`, given as (exponent, scale), unless they would be too many.
    pub fn new(laws: &[(f64, f64)], scales: TimeScales) -> Option<Self> {
        let steepest = laws.iter().map(|law| law.0).fold(1.0, f64::max);
        let error = |density: usize| {
            let frequency = TAU * density as f64 / LN_2;
            2.0 * (ln_gamma_modulus(steepest, frequency) - ln_gamma_modulus(steepest, 0.0)).exp()
        };
        let density = [2, 4, 8].into_iter().find(|&density| error(density) <= TOLERANCE)?;
        // Beyond this lies under 1e-10 of the integral, at the shortest delay that occurs.
        let needed = |&(p, c): &(f64, f64)| (p + 7.0 * p.sqrt() + 22.0) / (c + scales.smallest_gap);
        let doublings = (laws.iter().map(needed).fold(0.0, f64::max) * scales.span).log2().max(1.0);
        // Each lane is a chain of doublings, so that its factors come by squaring.
        let lines = (doublings / (LANES / density) as f64).ceil() as usize;
        if lines >= MOST_RATES / LANES {
            return None;
        }
        let nodes = Nodes::<LANES>::default();
        let mut values = Buffer::zeros((1 + lines) * LANES);
        for lane in 0..LANES {
            values[lane] = nodes.points[lane] / scales.span;
            let power = (lane / density * lines) as f64 + (lane % density) as f64 / density as f64;
            for line in 0..lines {
                values[(1 + line) * LANES + lane] =
                    power.exp2() / scales.span * (line as f64).exp2();
            }
        }
        Some(Self { values, density, span: scales.span, nodes })
    }

    /// The weight of each rate in `height (1 + t / scale)^-exponent`, as a jet in the two.
    pub fn weights(&self, exponent: f64, scale: f64, height: Jet) -> Vec<Jet> {
        let step = LN_2 / self.density as f64;
        let (p, c) = (Jet::parameter(0, exponent), Jet::parameter(1, scale));
        let (log_c, common) = (c.ln(), height.ln() - ln_gamma(p) + step.ln());
        let weight = |rate: f64| (p * (log_c + rate.ln()) - c.scaled(rate) + common).exp();
        let mut weights = vec![Jet::constant(0.0); LANES];
        weights.extend(self.values[LANES..].iter().map(|&rate| weight(rate)));
        let mut spread = |weight: Jet, rate: f64| {
            let basis = self.nodes.basis(rate * self.span);
            weights
                .iter_mut()
                .zip(basis)
                .for_each(|(sum, share)| *sum = *sum + weight.scaled(share));
        };
        let (ratio, mut rate) = ((-step).exp(), self.span.recip());
        // What the last term below misplaces is of the order of this size to the power p + 1.
        let small = 1e-12_f64.powf((exponent + 1.0).recip());
        loop {
            rate *= ratio;
            if rate * (self.span + scale) < small {
                // From here down the weights are geometric, and the rates as good as 0.
                let rest = (-(p.scaled(-step).exp()) + 1.0).recip();
                spread(weight(rate) * rest, 0.0);
                return weights;
            }
            spread(weight(rate), rate);
        }
    }
}
