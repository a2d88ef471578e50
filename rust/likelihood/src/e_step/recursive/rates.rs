//! The rates of a [`Spectrum`], laid out for vector arithmetic.
//!
//! The infinitely many rates below `1 / span` act on `e^(-st)` where that is nearly a polynomial
//! in s, so they are moved onto eight Chebyshev nodes. The rates serve all the kernels of a pass;
//! only the weights depend on their parameters.

use std::f64::consts::LN_2;

use hawkery_model::{Spectrum, TimeScales};
use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::{Buffer, Jet, LANES};

const TOLERANCE: f64 = 2e-9;
const MOST_RATES: usize = 1024;

/// The rates: a line of slow ones, then lines of which each is twice the one before.
pub struct Rates {
    pub values: Buffer,
    /// The trapezoid rule's rates for each doubling.
    density: usize,
    span: f64,
    nodes: Nodes<LANES>,
}

impl Rates {
    /// Rates for all of `spectra`, unless they would be too many.
    pub fn new(spectra: &[Spectrum], scales: TimeScales) -> Option<Self> {
        let density = Spectrum::density(spectra, [2, 4, 8], TOLERANCE)?;
        let fastest = spectra.iter().map(|spectrum| spectrum.fastest(scales.smallest_gap));
        let doublings = (fastest.fold(0.0, f64::max) * scales.span).log2().max(1.0);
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

    /// The weight of each rate in `spectrum`, as a jet in its parameters.
    pub fn weights(&self, spectrum: &Spectrum) -> Vec<Jet> {
        let step = LN_2 / self.density as f64;
        let weight = spectrum.weights(step);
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
        let small = 1e-12_f64.powf((spectrum.exponent + 1.0).recip());
        loop {
            rate *= ratio;
            if rate * (self.span + spectrum.scale) < small {
                // From here down the weights are geometric, and the rates as good as 0.
                spread(weight(rate) * spectrum.remainder(step), 0.0);
                return weights;
            }
            spread(weight(rate), rate);
        }
    }
}
