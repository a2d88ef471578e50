//! The generic prior of the USGS's aftershock forecasts, in the parameters of a model.
//!
//! There, an event of magnitude m has aftershocks above the threshold at the daily rate
//! `10^(a + m - threshold) / (delay + c)^p`. The vector `(a, p, log10 c)` is normal. The main shock
//! has an `a` of its own, which is independent of those and has the same law as theirs.
//!
//! Here `a` is that of an event at the threshold, and the main shock's differs from it through the
//! growth of the productivity. With s days in the unit of time,
//!
//! ```text
//! a ln 10      = ln(branching · factor(threshold) · pdf(0) · scale^exponent · s^(exponent - 1))
//! main shock's = a + (growth / ln 10 - 1) (main shock - threshold)
//! ```
//!
//! The numbers are the row `GLOBAL-AVERAGE` of `vdEGenericETASParams_080919.csv`, in the
//! repository opensha/opensha-oaf, which credits them to van der Elst and Page.

use std::f64::consts::LN_10;
use std::sync::Arc;

use hawkery_model::families::PowerLaw;
use hawkery_model::{Error, Family, Productivity, Quantity, Template};
use hawkery_numeric::{Jet, Level, padded};

use crate::{FitError, JointPrior, Penalty};

/// The means of `a`, `p` and `log10 c`, with c in days.
const MEANS: [f64; 3] = [-2.43, 0.966, -2.565];
const A_SD: f64 = 0.395;
/// The table has the covariances of the means, which times the sequences are those of one.
const SEQUENCES: f64 = 2099.0;
const COVARIANCE: [[f64; 3]; 3] = [
    [A_SD * A_SD, 2.63e-6 * SEQUENCES, 3.75e-5 * SEQUENCES],
    [2.63e-6 * SEQUENCES, 7.67e-6 * SEQUENCES, 4.5e-5 * SEQUENCES],
    [3.75e-5 * SEQUENCES, 4.5e-5 * SEQUENCES, 8.99e-4 * SEQUENCES],
];
/// The magnitudes that the table's `a` is for. Another threshold keeps the branching ratio.
const RANGE: (f64, f64) = (4.5, 9.5);
/// A main shock nearer to the threshold than this would leave the growth almost free.
const LEAST_GAP: f64 = 2.0;

/// A published prior for ETAS: how aftershock sequences vary over the world.
///
/// ```
/// use hawkery_fit::{GenericPrior, Penalty};
/// use hawkery_model::{Kernel, Productivity, Template, families::PowerLaw};
///
/// let template = Template::unset(1, Kernel::new(PowerLaw::with_horizon(0.25)?))?
///     .with_productivity(Productivity::exponential("magnitude", f64::NAN, 2.5)?)?;
/// let prior = GenericPrior::new(&template, 2.5, 6.2)?;
/// let penalty = Penalty::default().generic_prior(prior);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct GenericPrior {
    family: PowerLaw,
    threshold: f64,
    /// The threshold less the reference magnitude.
    shift: f64,
    /// The main shock less the threshold, unless the growth is fixed.
    gap: Option<f64>,
    days: f64,
}

/// A function of the branching, the exponent, the scale and the growth, with its derivatives.
#[derive(Clone, Copy, Default)]
struct Smooth {
    value: f64,
    gradient: [f64; 4],
    hessian: [[f64; 4]; 4],
}

impl Smooth {
    fn of_kernel(Jet([value, p, c, pp, pc, cc]): Jet) -> Self {
        let hessian = [[0.0; 4], [0.0, pp, pc, 0.0], [0.0, pc, cc, 0.0], [0.0; 4]];
        Self { value, gradient: [0.0, p, c, 0.0], hessian }
    }

    /// Subtracts `weight · x · y / 2`.
    fn take_product(&mut self, weight: f64, x: &Self, y: &Self) {
        let half = 0.5 * weight;
        self.value -= half * x.value * y.value;
        for k in 0..4 {
            self.gradient[k] -= half * (x.gradient[k] * y.value + x.value * y.gradient[k]);
            for l in 0..4 {
                let crossed = x.gradient[k] * y.gradient[l] + x.gradient[l] * y.gradient[k];
                let bent = x.hessian[k][l] * y.value + x.value * y.hessian[k][l];
                self.hessian[k][l] -= half * (crossed + bent);
            }
        }
    }
}

/// The inverse of [`COVARIANCE`], by its cofactors.
fn precision() -> [[f64; 3]; 3] {
    let at = |k: usize, l: usize| COVARIANCE[k % 3][l % 3];
    let cofactor = |k: usize, l: usize| {
        at(k + 1, l + 1) * at(k + 2, l + 2) - at(k + 1, l + 2) * at(k + 2, l + 1)
    };
    let determinant: f64 = (0..3).map(|l| at(0, l) * cofactor(0, l)).sum();
    [0, 1, 2].map(|k| [0, 1, 2].map(|l| cofactor(k, l) / determinant))
}

impl GenericPrior {
    /// The prior for a catalogue in days, complete from `threshold`, whose largest magnitude is
    /// `main_shock`.
    ///
    /// # Errors
    /// Unless `template` is that of ETAS, and the threshold is below 9.
    pub fn new(template: &Template, threshold: f64, main_shock: f64) -> Result<Self, FitError> {
        let family = &**template.kernel().family() as &dyn std::any::Any;
        let growth = template.productivity().filter(|own| own.form().name() == "exponential");
        let (Some(&family), Some(growth), 1) =
            (family.downcast_ref::<PowerLaw>(), growth, template.n_types())
        else {
            return Err(FitError::Input(
                "the generic prior is for ETAS; give one type, a power-law kernel and an \
                 exponential productivity"
                    .into(),
            ));
        };
        if !(threshold.is_finite() && threshold < 9.0) {
            let rule = "an earthquake's magnitude, below 9, under the generic prior";
            return Err(Error::value("the threshold", threshold, rule).into());
        }
        if !main_shock.is_finite() {
            return Err(Error::value("the main shock's magnitude", main_shock, "finite").into());
        }
        let unit = Productivity::new(growth.form().clone(), growth.mark(), vec![1.0]);
        Ok(Self {
            family,
            threshold,
            shift: unit.factors(&[threshold])[0].ln(),
            gap: growth.values()[0].is_nan().then_some((main_shock - threshold).max(LEAST_GAP)),
            days: 1.0,
        })
    }

    /// The same for a catalogue whose unit of time is so many `days`.
    ///
    /// # Errors
    /// Unless that is finite and above 0.
    pub fn with_unit(self, days: f64) -> Result<Self, FitError> {
        if days > 0.0 && days.is_finite() {
            return Ok(Self { days, ..self });
        }
        Err(Error::value("the days in the unit", days, "finite and above 0").into())
    }

    fn smooth(&self, [branching, exponent, scale, growth]: [f64; 4]) -> Option<Smooth> {
        let delay = self.family.at(&[exponent, scale]).ok().filter(|_| branching > 0.0)?;
        let (size, mut channels) = (padded(1), vec![0.0; 6 * padded(1)]);
        delay.pdfs(Level::best(), &vec![1e-300; size], &mut channels);
        let peak = Jet(std::array::from_fn(|channel| channels[channel * size]));
        let (p, log_c) = (Jet::parameter(0, exponent), Jet::parameter(1, scale).ln());
        let log_height = peak.ln() + p * log_c + (p + -1.0).scaled(self.days.ln());

        let mut a = Smooth::of_kernel(log_height.scaled(LN_10.recip()));
        let mean = MEANS[0] + ((RANGE.1 - RANGE.0) / (RANGE.1 - self.threshold)).log10();
        a.value += branching.log10() + growth * self.shift / LN_10 - mean;
        (a.gradient[0], a.gradient[3]) = ((branching * LN_10).recip(), self.shift / LN_10);
        a.hessian[0][0] = -a.gradient[0] / branching;
        let c = (log_c + self.days.ln()).scaled(LN_10.recip()) + -MEANS[2];
        let excesses = [a, Smooth::of_kernel(p + -MEANS[1]), Smooth::of_kernel(c)];

        // The density is wanted in the exponent's logarithm.
        let mut total = Smooth::of_kernel(p.ln());
        for (row, x) in precision().iter().zip(&excesses) {
            row.iter().zip(&excesses).for_each(|(&weight, y)| total.take_product(weight, x, y));
        }
        if let Some(gap) = self.gap {
            a.value += (growth / LN_10 - 1.0) * gap;
            a.gradient[3] += gap / LN_10;
            total.take_product(A_SD.powi(-2), &a, &a);
        }
        total.value.is_finite().then_some(total)
    }
}

impl JointPrior for GenericPrior {
    fn quantities(&self) -> Vec<Quantity> {
        use Quantity::{Branching, Kernel, Productivity};
        vec![Branching(0), Kernel(0), Kernel(1), Productivity(0)]
    }

    fn log_density(&self, values: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        let found = self.smooth(std::array::from_fn(|k| values[k]));
        let found = found.unwrap_or(Smooth { value: f64::NEG_INFINITY, ..Smooth::default() });
        gradient.copy_from_slice(&found.gradient);
        hessian.copy_from_slice(found.hessian.as_flattened());
        found.value
    }
}

impl Penalty {
    /// Sets the prior on the branching, the kernel and the productivity of ETAS.
    #[must_use]
    pub fn generic_prior(self, prior: GenericPrior) -> Self {
        self.joint_prior(Arc::new(prior))
    }
}

#[cfg(test)]
mod tests {
    use hawkery_model::Kernel;

    use super::*;

    #[test]
    fn the_derivatives_match_differences() {
        let kernel = Kernel::new(PowerLaw::with_horizon(6.0).unwrap());
        let growth = Productivity::exponential("m", f64::NAN, 4.0).unwrap();
        let template = Template::unset(1, kernel).unwrap().with_productivity(growth).unwrap();
        let prior = GenericPrior::new(&template, 2.5, 6.2).unwrap().with_unit(1.0 / 24.0).unwrap();
        let point = [0.3, 1.1, 0.2, 1.9];
        let at = prior.smooth(point).unwrap();
        for k in 0..4 {
            let [low, high] = [-1e-6, 1e-6].map(|step| {
                prior.smooth(std::array::from_fn(|l| point[l] + step * f64::from(l == k))).unwrap()
            });
            assert!(((high.value - low.value) / 2e-6 - at.gradient[k]).abs() < 1e-5);
            for l in 0..4 {
                assert!(
                    ((high.gradient[l] - low.gradient[l]) / 2e-6 - at.hessian[k][l]).abs() < 1e-4
                );
            }
        }
    }
}
