//! The traits that a kernel implements.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use hawkery_numeric::{Cpu, Jet, Level, V, root};

use crate::{Error, Parameter, Random, Spectrum, TimeScales};

/// A parametric family of delay distributions.
///
/// Implement the four required methods, and [`Delay`]'s two: fitting, standard errors,
/// simulation and checks then work, with derivatives taken numerically.
pub trait Family: Any + Debug + Send + Sync {
    /// A short name, such as `"exponential"`.
    fn name(&self) -> &str;

    /// The parameters, in the order in which values are given everywhere else.
    fn parameters(&self) -> Vec<Parameter>;

    /// Values under which a typical delay is about `scale`. Fits try many scales.
    fn start(&self, scale: f64) -> Vec<f64>;

    /// The distribution at `values`, which are within their parameters' ranges.
    ///
    /// # Errors
    /// When the family has no member there.
    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error>;

    /// For each parameter, the least and greatest values that a fit tries.
    ///
    /// An estimate at either is reported as having run to a bound.
    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        let (short, long) = (self.start(scales.smallest_gap), self.start(scales.span));
        let range = |(parameter, (a, b)): (&Parameter, (&f64, &f64))| {
            (parameter.moved(a.min(*b), -8.0), parameter.moved(a.max(*b), 8.0))
        };
        self.parameters().iter().zip(short.iter().zip(&long)).map(range).collect()
    }

    /// Named numbers that define the family and are never estimated, such as a horizon.
    fn settings(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// The family with its open settings taken from the data, if it has any.
    fn for_data(&self, _scales: TimeScales) -> Option<Arc<dyn Family>> {
        None
    }

    /// Whether the parameters are too many to take derivatives in, and have their own learner.
    #[doc(hidden)]
    fn is_nonparametric(&self) -> bool {
        false
    }

    /// The values that maximise the mean of `ln f` over some delays, where that has a closed
    /// form. The delays are known by `score`, their mean gradient of `ln f` at `values`.
    #[doc(hidden)]
    fn closed_form(&self, _values: &[f64], _score: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

/// One distribution of the delay from a parent to its child.
pub trait Delay: Send + Sync {
    /// The density at a finite `delay > 0`.
    fn pdf(&self, delay: f64) -> f64;

    /// The chance of a delay of at most `delay`, which is finite and positive.
    fn cdf(&self, delay: f64) -> f64;

    /// The least delay at which [`cdf`](Self::cdf) reaches `chance`. It may be infinite.
    fn quantile(&self, chance: f64) -> f64 {
        root::first_where(1e-300, f64::INFINITY, |delay| delay > 1e300 || self.cdf(delay) >= chance)
    }

    /// A delay beyond which the remaining chance is below rounding. It may be infinite.
    fn reach(&self) -> f64 {
        self.quantile(1.0 - 1e-15)
    }

    /// A number that the density never exceeds between the delays `from >= 0` and `to`.
    ///
    /// Only simulation by thinning needs it, and refuses the default, infinity.
    fn max_pdf(&self, _from: f64, _to: f64) -> f64 {
        f64::INFINITY
    }

    /// One random delay.
    #[doc(hidden)]
    fn sample(&self, random: &mut Random) -> f64 {
        self.quantile(random.uniform())
    }

    /// Whether [`pdfs`](Self::pdfs) and [`cdfs`](Self::cdfs) can fill in derivatives.
    #[doc(hidden)]
    fn has_derivatives(&self) -> bool {
        false
    }

    /// The density at `delays`, which are finite, positive and a multiple of `LANES` in number.
    ///
    /// `out` has room for the values alone, or for all the channels of a jet in the family's
    /// parameters, one whole channel after another.
    #[doc(hidden)]
    fn pdfs(&self, _level: Level, delays: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(delays).for_each(|(out, &delay)| *out = self.pdf(delay));
    }

    /// Like [`pdfs`](Self::pdfs), for the distribution function.
    #[doc(hidden)]
    fn cdfs(&self, _level: Level, delays: &[f64], out: &mut [f64]) {
        out.iter_mut().zip(delays).for_each(|(out, &delay)| *out = self.cdf(delay));
    }

    /// Rising delays from 0, if the density is a polynomial of low degree between each and the
    /// next, and 0 past its [`reach`](Self::reach).
    #[doc(hidden)]
    fn knots(&self) -> Option<&[f64]> {
        None
    }

    /// The rate, if the density is `decay e^(-decay t)`.
    #[doc(hidden)]
    fn decay(&self) -> Option<f64> {
        None
    }

    /// The weight of each rate, if the density is a continuous mixture of exponentials.
    #[doc(hidden)]
    fn spectrum(&self) -> Option<Spectrum> {
        None
    }

    /// Whether the density is made of exponentials. It then falls smoothly from a peak at 0, and
    /// sums over the past obey a recursion.
    #[doc(hidden)]
    fn is_completely_monotone(&self) -> bool {
        self.decay().is_some() || self.spectrum().is_some()
    }
}

/// Fills `out` as [`Delay::pdfs`] does, from a formula that gives all the channels.
///
/// When only values are wanted, the compiler drops the unused part of the formula.
#[inline(always)]
pub(crate) fn fill<S: Cpu, const N: usize>(
    cpu: S,
    delays: &[f64],
    out: &mut [f64],
    formula: impl Fn(V<S>) -> [V<S>; N],
) {
    let (delays, out) = (cpu.registers(delays), cpu.registers_mut(out));
    if out.len() == delays.len() {
        for (out, &delay) in out.iter_mut().zip(delays) {
            *out = formula(cpu.wrap(delay))[0].raw;
        }
        return;
    }
    for (k, &delay) in delays.iter().enumerate() {
        let values = formula(cpu.wrap(delay));
        for channel in 0..N {
            out[channel * delays.len() + k] = values[channel].raw;
        }
    }
}

/// Like [`fill`], one delay at a time.
pub(crate) fn fill_each(delays: &[f64], out: &mut [f64], formula: impl Fn(f64) -> Jet) {
    for (k, &delay) in delays.iter().enumerate() {
        let slots = out[k..].iter_mut().step_by(delays.len());
        slots.zip(formula(delay).0).for_each(|(slot, value)| *slot = value);
    }
}

/// The longest delay within a support. One that equals it but for rounding is inside.
#[inline(always)]
pub fn last_delay(support: f64) -> f64 {
    support * (1.0 + 1e-9)
}
