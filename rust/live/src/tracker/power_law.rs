//! Power laws as sums of exponentials with positive weights, for a stream of any length.
//!
//! ```text
//! (1 + t/c)^-p = ∫ (cs)^p e^(-cs) e^(-st) d(ln s) / Γ(p)
//! ```
//!
//! The trapezoid rule in `ln s` with step h errs by `2 |Γ(p + 2πi/h)| / Γ(p)`, relatively and at
//! every t. The last rate stands for all the slower ones. Saved states hold a level for each
//! rate, so a change to the rates needs a new version of the state.

use std::f64::consts::{LN_2, TAU};

use hawkery_numeric::special::{ln_gamma, ln_gamma_modulus};
use hawkery_numeric::{Jet, padded};

const TOLERANCE: f64 = 2e-9;
const MOST_RATES: f64 = 4096.0;
/// The longest delay that is held to the tolerance, in units of the scale.
pub(super) const SPAN: f64 = 1e20;

/// `height (1 + t / scale)^-exponent`.
#[derive(Clone, Copy)]
pub(super) struct Law {
    pub exponent: f64,
    pub scale: f64,
    pub height: f64,
}

/// The rates, and each law's weights one after another, unless the rates would be too many.
pub(super) fn expand(laws: &[Law], horizon: f64) -> Option<(Vec<f64>, Vec<f64>)> {
    let most = |of: &dyn Fn(f64, f64) -> f64| {
        laws.iter().map(|law| of(law.exponent, law.scale)).fold(f64::NEG_INFINITY, f64::max)
    };
    let (steepest, flattest) = (most(&|p, _| p).max(1.0), -most(&|p, _| -p));
    let error = |step: f64| {
        2.0 * (ln_gamma_modulus(steepest, TAU / step) - ln_gamma_modulus(steepest, 0.0)).exp()
    };
    let step = (2..64).map(|n| LN_2 / f64::from(n)).find(|&step| error(step) <= TOLERANCE)?;
    let fastest = most(&|p, c| (p + 7.0 * p.sqrt() + 22.0) / c);
    // Merging the rates below s errs by about (s t)^(p + 1), if their weights do not underflow.
    let slowest = -most(&|p, c| {
        let enough = 1e-10_f64.powf((p + 1.0).recip()) / horizon.min(SPAN * c);
        -enough.max(1e-250_f64.powf(p.recip()) / c).min(1e-10 / c)
    });
    let needed = (fastest / slowest).ln() / step + 2.0;
    if needed.is_nan() || needed > MOST_RATES {
        return None;
    }
    let count = padded(needed.ceil() as usize);
    let mut rates: Vec<f64> = (0..count).map(|k| fastest * (-step * k as f64).exp()).collect();
    // The sum of the geometric weights from the last rate down, over the first of them.
    let rest = |p: f64| -(-p * step).exp_m1().recip();
    let mut weights = Vec::with_capacity(laws.len() * count);
    for &Law { exponent: p, scale: c, height } in laws {
        let common = (height * step).ln() - ln_gamma(Jet::constant(p)).value();
        weights.extend(rates.iter().enumerate().map(|(k, &rate)| {
            let weight = (p * (c * rate).ln() - c * rate + common).exp();
            let weight = if k + 1 == count { weight * rest(p) } else { weight };
            if weight < 1e-280 { 0.0 } else { weight }
        }));
    }
    if horizon.is_infinite() {
        // This keeps the mass of the heaviest tail.
        rates[count - 1] *= rest(flattest) / rest(flattest - 1.0);
    }
    Some((rates, weights))
}
