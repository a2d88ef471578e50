//! `f(t) = shape cutoff^shape / t^(shape + 1)` for `t >= cutoff`.

use std::sync::Arc;

use hawkery_numeric::{Cpu, Level, V, dispatch};

use crate::family::fill;
use crate::{Delay, Error, Family, Parameter, TimeScales};

/// Pareto delays, with the parameter `shape`.
#[derive(Clone, Copy, Debug)]
pub struct Pareto {
    /// NaN until it is taken from the data.
    cutoff: f64,
}

impl Default for Pareto {
    fn default() -> Self {
        Self::new()
    }
}

impl Pareto {
    /// The family whose cutoff a fit sets to the smallest positive gap between events.
    pub fn new() -> Self {
        Self { cutoff: f64::NAN }
    }

    /// The family whose shortest delay is `cutoff`.
    ///
    /// # Errors
    /// Unless `cutoff` is finite and positive.
    pub fn with_cutoff(cutoff: f64) -> Result<Self, Error> {
        Parameter::positive("cutoff").check(cutoff, true)?;
        Ok(Self { cutoff })
    }
}

impl Family for Pareto {
    fn name(&self) -> &str {
        "pareto"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("shape")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![(scale / self.cutoff).ln_1p().recip().min(2.0)]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Self::with_cutoff(self.cutoff)?;
        Ok(Box::new(Member { shape: values[0], cutoff: self.cutoff }))
    }

    fn search_range(&self, _scales: TimeScales) -> Vec<(f64, f64)> {
        vec![(1e-4, 300.0)]
    }

    fn settings(&self) -> Vec<(&'static str, f64)> {
        vec![("cutoff", self.cutoff)]
    }

    fn for_data(&self, scales: TimeScales) -> Option<Arc<dyn Family>> {
        self.cutoff.is_nan().then(|| Arc::new(Self { cutoff: scales.smallest_gap }) as _)
    }

    fn closed_form(&self, values: &[f64], score: &[f64]) -> Option<Vec<f64>> {
        // The score is 1 / shape less the mean of ln(delay / cutoff).
        Some(vec![(values[0].recip() - score[0]).recip()])
    }
}

struct Member {
    shape: f64,
    cutoff: f64,
}

impl Member {
    /// The least delay that counts as reaching the cutoff. Gaps of one tick of a clock differ
    /// by rounding, and must not fall on both sides of it.
    fn threshold(&self) -> f64 {
        self.cutoff * (1.0 - 1e-9)
    }

    /// `ln(t / cutoff)`, and 0 below the cutoff.
    #[inline(always)]
    fn log<S: Cpu>(&self, t: V<S>) -> V<S> {
        ((t - self.cutoff) * self.cutoff.recip()).max(t.cpu.splat(0.0)).ln_1p()
    }

    #[inline(always)]
    fn density<S: Cpu>(&self, t: V<S>) -> [V<S>; 3] {
        let (cpu, log) = (t.cpu, self.log(t));
        let base = (log * (-1.0 - self.shape)).exp() * self.cutoff.recip();
        let base = t.if_below(cpu.splat(self.threshold()), cpu.splat(0.0), base);
        let x = log * -self.shape;
        [base * self.shape, base * (x + 1.0), -(base * log) * (x + 2.0)]
    }

    #[inline(always)]
    fn mass<S: Cpu>(&self, t: V<S>) -> [V<S>; 3] {
        let log = self.log(t);
        let x = log * -self.shape;
        let slope = x.exp() * log;
        [-x * x.exp_moments()[0], slope, -(slope * log)]
    }
}

impl Delay for Member {
    fn pdf(&self, delay: f64) -> f64 {
        if delay < self.threshold() {
            return 0.0;
        }
        self.shape / self.cutoff * (self.cutoff / delay).min(1.0).powf(self.shape + 1.0)
    }

    fn cdf(&self, delay: f64) -> f64 {
        -(-self.shape * ((delay - self.cutoff) / self.cutoff).max(0.0).ln_1p()).exp_m1()
    }

    fn quantile(&self, chance: f64) -> f64 {
        self.cutoff * (-(-chance).ln_1p() / self.shape).exp()
    }

    fn reach(&self) -> f64 {
        self.cutoff * (42.0 / self.shape).exp()
    }

    fn max_pdf(&self, from: f64, to: f64) -> f64 {
        if to < self.threshold() { 0.0 } else { self.pdf(from.max(self.cutoff)) }
    }

    fn has_derivatives(&self) -> bool {
        true
    }

    fn pdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        dispatch!(level, cpu => fill(cpu, delays, out, #[inline(always)] |t| self.density(t)));
    }

    fn cdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        dispatch!(level, cpu => fill(cpu, delays, out, #[inline(always)] |t| self.mass(t)));
    }
}
