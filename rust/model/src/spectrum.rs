//! A power law as a mixture of exponentials.
//!
//! ```text
//! (1 + t/c)^-p = ∫ (cs)^p e^(-cs) e^(-st) d(ln s) / Γ(p)
//! ```
//!
//! The trapezoid rule in `ln s` with step h errs by `2 |Γ(p + 2πi/h)| / Γ(p)`, relatively and at
//! every t. It has infinitely many slow rates, whose weights become geometric.

use std::f64::consts::{LN_2, TAU};

use hawkery_numeric::special::{ln_gamma, ln_gamma_modulus};
use hawkery_numeric::{Jet, padded};

use crate::Delay;

/// The weight by rate in the density `height (1 + t / scale)^-exponent`, up to a horizon.
#[derive(Clone, Copy, Debug)]
pub struct Spectrum {
    /// The first parameter.
    pub exponent: f64,
    /// The second parameter.
    pub scale: f64,
    /// The longest delay.
    pub horizon: f64,
    /// The density at 0, with its derivatives in the two.
    pub height: Jet,
}

impl Spectrum {
    /// The first of `densities`, in rates for each doubling, that holds all of `spectra` to a
    /// relative `tolerance`.
    pub fn density(
        spectra: &[Self],
        densities: impl IntoIterator<Item = usize>,
        tolerance: f64,
    ) -> Option<usize> {
        let steepest = spectra.iter().map(|spectrum| spectrum.exponent).fold(1.0, f64::max);
        densities.into_iter().find(|&density| {
            let ripple = ln_gamma_modulus(steepest, TAU * density as f64 / LN_2);
            2.0 * (ripple - ln_gamma_modulus(steepest, 0.0)).exp() <= tolerance
        })
    }

    /// The rate beyond which lies under 1e-10 of the density, at every delay from `shortest` on.
    pub fn fastest(&self, shortest: f64) -> f64 {
        (self.exponent + 7.0 * self.exponent.sqrt() + 22.0) / (self.scale + shortest)
    }

    /// The weight of a rate under the rule with this `step`, as a jet in the two parameters.
    pub fn weights(&self, step: f64) -> impl Fn(f64) -> Jet {
        let (p, c) = (Jet::parameter(0, self.exponent), Jet::parameter(1, self.scale));
        let (log_c, common) = (c.ln(), self.height.ln() - ln_gamma(p) + step.ln());
        move |rate| (p * (log_c + rate.ln()) - c.scaled(rate) + common).exp()
    }

    /// The weight of a slow rate and all the slower ones together, over its own.
    pub fn remainder(&self, step: f64) -> Jet {
        // -1 / expm1(-x) and its derivatives, which stay precise at a small exponent.
        let x = Jet::parameter(0, self.exponent).scaled(step);
        let sum = -(-x.value()).exp_m1().recip();
        x.chain(sum, sum * (1.0 - sum), sum * (1.0 - sum) * (1.0 - 2.0 * sum))
    }
}

/// Some densities as sums of exponentials with the same rates.
#[derive(Clone, Debug)]
pub struct Exponentials {
    /// The rates.
    pub rates: Vec<f64>,
    /// For each density, a weight for each rate.
    pub weights: Vec<f64>,
    /// The delay at which the densities end.
    pub horizon: f64,
}

impl Exponentials {
    /// The longest delay that is held to the tolerance, in units of the scale.
    const SPAN: f64 = 1e20;
    const MOST_RATES: f64 = 4096.0;

    /// With positive weights, for a stream of any length. `None` unless all of `delays` have a
    /// spectrum, or if the rates would be too many.
    ///
    /// The last rate stands for all the slower ones. Saved states hold a level for each rate, so
    /// a change to the rates needs a new version of the state.
    pub fn positive(delays: &[Box<dyn Delay>], tolerance: f64) -> Option<Self> {
        let spectra = delays.iter().map(|delay| delay.spectrum()).collect::<Option<Vec<_>>>()?;
        let step = LN_2 / Spectrum::density(&spectra, 2..64, tolerance)? as f64;
        let mut horizon = spectra.last()?.horizon;
        let fastest = spectra.iter().map(|spectrum| spectrum.fastest(0.0)).fold(0.0, f64::max);
        // Merging the rates below s errs by about (s t)^(p + 1), if their weights do not underflow.
        let slow_enough = |&Spectrum { exponent: p, scale: c, .. }: &Spectrum| {
            let enough = 1e-10_f64.powf((p + 1.0).recip()) / horizon.min(Self::SPAN * c);
            enough.max(1e-250_f64.powf(p.recip()) / c).min(1e-10 / c)
        };
        let slowest = spectra.iter().map(slow_enough).fold(f64::INFINITY, f64::min);
        let needed = (fastest / slowest).ln() / step + 2.0;
        if needed.is_nan() || needed > Self::MOST_RATES {
            return None;
        }
        let count = padded(needed.ceil() as usize);
        let mut rates: Vec<f64> = (0..count).map(|k| fastest * (-step * k as f64).exp()).collect();
        let mut weights = Vec::with_capacity(spectra.len() * count);
        for spectrum in &spectra {
            let (weight, remainder) = (spectrum.weights(step), spectrum.remainder(step).value());
            weights.extend(rates.iter().enumerate().map(|(k, &rate)| {
                let weight = weight(rate).value() * if k + 1 == count { remainder } else { 1.0 };
                if weight < 1e-280 { 0.0 } else { weight }
            }));
        }
        if horizon.is_infinite() {
            // This keeps the mass of the heaviest tail.
            let flattest = spectra.iter().min_by(|a, b| a.exponent.total_cmp(&b.exponent))?;
            let of_mass = Spectrum { exponent: flattest.exponent - 1.0, ..*flattest };
            rates[count - 1] *= flattest.remainder(step).value() / of_mass.remainder(step).value();
        }
        if spectra.iter().all(|spectrum| horizon >= Self::SPAN * spectrum.scale) {
            horizon = f64::INFINITY;
        }
        Some(Self { rates, weights, horizon })
    }
}
