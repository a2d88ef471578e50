//! `f(t) = decay e^(-decay t)`.

use hawkery_numeric::{Cpu, Level, V, dispatch};

use crate::family::fill;
use crate::{Delay, Error, Family, Parameter, Random, TimeScales};

/// Exponential delays, with the parameter `decay`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Exponential;

impl Exponential {
    /// The family.
    pub fn new() -> Self {
        Self
    }
}

impl Family for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("decay")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![scale.recip()]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Ok(Box::new(Member { decay: values[0] }))
    }

    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        vec![(1e-3 / scales.span, 30.0 / scales.smallest_gap)]
    }

    fn closed_form(&self, values: &[f64], score: &[f64]) -> Option<Vec<f64>> {
        // The score is 1 / decay less the mean delay.
        Some(vec![(values[0].recip() - score[0]).recip()])
    }
}

struct Member {
    decay: f64,
}

impl Member {
    #[inline(always)]
    fn density<S: Cpu>(&self, t: V<S>) -> [V<S>; 3] {
        let x = t * -self.decay;
        let left = x.exp();
        [left * self.decay, left * (x + 1.0), -(left * t) * (x + 2.0)]
    }

    #[inline(always)]
    fn mass<S: Cpu>(&self, t: V<S>) -> [V<S>; 3] {
        let x = t * -self.decay;
        let slope = x.exp() * t;
        [-x * x.exp_moments()[0], slope, -(slope * t)]
    }
}

impl Delay for Member {
    fn pdf(&self, delay: f64) -> f64 {
        self.decay * (-self.decay * delay).exp()
    }

    fn cdf(&self, delay: f64) -> f64 {
        -(-self.decay * delay).exp_m1()
    }

    fn quantile(&self, chance: f64) -> f64 {
        -(-chance).ln_1p() / self.decay
    }

    fn reach(&self) -> f64 {
        42.0 / self.decay
    }

    fn max_pdf(&self, from: f64, _to: f64) -> f64 {
        self.pdf(from)
    }

    fn sample(&self, random: &mut Random) -> f64 {
        random.exponential() / self.decay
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

    fn decay(&self) -> Option<f64> {
        Some(self.decay)
    }
}
