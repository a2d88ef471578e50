//! `f(t) = exp(-z² / 2) / (t sigma √(2π))`, with `z = (ln t - mu) / sigma`.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use hawkery_numeric::{Cpu, Jet, Level, V, dispatch};

use crate::family::{fill, fill_each};
use crate::{Delay, Error, Family, Parameter, Random, TimeScales};

/// Log-normal delays: `mu` and `sigma` are the mean and standard deviation of `ln t`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LogNormal;

impl LogNormal {
    /// The family.
    pub fn new() -> Self {
        Self
    }
}

impl Family for LogNormal {
    fn name(&self) -> &str {
        "log_normal"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("mu"), Parameter::positive("sigma")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![scale.ln(), 1.0]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Ok(Box::new(Member { mu: values[0], sigma: values[1] }))
    }

    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        vec![(scales.smallest_gap.ln() - 30.0, scales.span.ln() + 30.0), (1e-3, 30.0)]
    }

    fn closed_form(&self, values: &[f64], score: &[f64]) -> Option<Vec<f64>> {
        // The scores are the means of z / sigma and (z² - 1) / sigma.
        let sigma = values[1];
        let (mean, mean_square) = (score[0] * sigma, score[1] * sigma + 1.0);
        Some(vec![values[0] + sigma * mean, sigma * (mean_square - mean * mean).sqrt()])
    }
}

struct Member {
    mu: f64,
    sigma: f64,
}

impl Member {
    #[inline(always)]
    fn density<S: Cpu>(&self, t: V<S>, log_height: f64) -> [V<S>; 6] {
        let inverse = self.sigma.recip();
        let log = t.ln();
        let z = (log - self.mu) * inverse;
        let square = z * z;
        let f = (square * -0.5 - log + log_height).exp();
        let (first, second) = (f * inverse, f * (inverse * inverse));
        [
            f,
            first * z,
            first * (square - 1.0),
            second * (square - 1.0),
            second * z * (square - 3.0),
            second * ((square - 5.0) * square + 2.0),
        ]
    }

    fn mass(&self, delay: f64) -> Jet {
        let inverse = self.sigma.recip();
        let z = (delay.ln() - self.mu) * inverse;
        let first = -(-0.5 * z * z).exp() / TAU.sqrt() * inverse;
        let second = first * inverse;
        let value = 0.5 * libm::erfc(-z * FRAC_1_SQRT_2);
        Jet([
            value,
            first,
            first * z,
            second * z,
            second * (z * z - 1.0),
            second * z * (z * z - 2.0),
        ])
    }
}

impl Delay for Member {
    fn pdf(&self, delay: f64) -> f64 {
        let z = (delay.ln() - self.mu) / self.sigma;
        (-0.5 * z * z).exp() / (delay * self.sigma * TAU.sqrt())
    }

    fn cdf(&self, delay: f64) -> f64 {
        0.5 * libm::erfc((self.mu - delay.ln()) / self.sigma * FRAC_1_SQRT_2)
    }

    fn reach(&self) -> f64 {
        (self.mu + 8.7 * self.sigma).exp()
    }

    fn max_pdf(&self, from: f64, to: f64) -> f64 {
        let mode = (self.mu - self.sigma * self.sigma).exp();
        self.pdf(mode.max(from).min(to).max(f64::MIN_POSITIVE))
    }

    fn sample(&self, random: &mut Random) -> f64 {
        (self.mu + self.sigma * random.normal()).exp()
    }

    fn has_derivatives(&self) -> bool {
        true
    }

    fn pdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        let height = -(self.sigma * TAU.sqrt()).ln();
        dispatch!(level, cpu => fill(cpu, delays, out, #[inline(always)] |t| self.density(t, height)));
    }

    fn cdfs(&self, _level: Level, delays: &[f64], out: &mut [f64]) {
        fill_each(delays, out, |delay| self.mass(delay));
    }
}
