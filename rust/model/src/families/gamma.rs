//! `f(t) = t^(shape - 1) e^(-t / scale) / (Γ(shape) scale^shape)`.

use hawkery_numeric::special::{gamma_cdf, ln_gamma};
use hawkery_numeric::{Cpu, Jet, Level, V, dispatch};

use crate::family::{fill, fill_each};
use crate::{Delay, Error, Family, Parameter, Random, TimeScales};

/// Gamma delays, with the parameters `shape` and `scale`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gamma;

impl Gamma {
    /// The family.
    pub fn new() -> Self {
        Self
    }
}

impl Family for Gamma {
    fn name(&self) -> &str {
        "gamma"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("shape"), Parameter::positive("scale")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![1.0, scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        let (shape, scale) = (values[0], values[1]);
        if shape > 1e7 {
            return Err(Error::value(
                "shape",
                shape,
                "at most 1e7, beyond which precision is lost",
            ));
        }
        Ok(Box::new(Member { shape, scale, ln_gamma: ln_gamma(Jet::parameter(0, shape)) }))
    }

    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        vec![(1e-4, 1e4), (1e-5 * scales.smallest_gap, 1e3 * scales.span)]
    }
}

struct Member {
    shape: f64,
    scale: f64,
    /// `ln Γ(shape)`.
    ln_gamma: Jet,
}

impl Member {
    #[inline(always)]
    fn density<S: Cpu>(&self, t: V<S>, log_height: f64) -> [V<S>; 6] {
        let (cpu, k, inverse) = (t.cpu, self.shape, self.scale.recip());
        let x = t * inverse;
        let log = x.ln();
        let f = (log * (k - 1.0) - x + log_height).exp();
        let logarithm = Jet([
            f,
            log - self.ln_gamma.0[1],
            (x - k) * inverse,
            cpu.splat(-self.ln_gamma.0[3]),
            cpu.splat(-inverse),
            (x * -2.0 + k) * (inverse * inverse),
        ]);
        logarithm.chain(f, f, f).0
    }

    fn mass(&self, delay: f64) -> Jet {
        let x = Jet::parameter(1, self.scale).recip().scaled(delay);
        gamma_cdf(Jet::parameter(0, self.shape), x, self.ln_gamma)
    }
}

impl Delay for Member {
    fn pdf(&self, delay: f64) -> f64 {
        let x = delay / self.scale;
        ((self.shape - 1.0) * x.ln() - x - self.ln_gamma.value()).exp() / self.scale
    }

    fn cdf(&self, delay: f64) -> f64 {
        if delay >= self.reach() { 1.0 } else { self.mass(delay).value() }
    }

    fn reach(&self) -> f64 {
        // Above shape + √(2 shape x) + x lies less than e^-x of the mass.
        self.scale * (self.shape + (80.0 * self.shape).sqrt() + 40.0)
    }

    fn max_pdf(&self, from: f64, to: f64) -> f64 {
        if self.shape < 1.0 && from == 0.0 {
            return f64::INFINITY;
        }
        let mode = (self.shape - 1.0) * self.scale;
        self.pdf(mode.max(from).min(to).max(1e-300 * self.scale))
    }

    fn sample(&self, random: &mut Random) -> f64 {
        self.scale * random.gamma(self.shape)
    }

    fn has_derivatives(&self) -> bool {
        true
    }

    fn pdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        let height = -self.ln_gamma.value() - self.scale.ln();
        dispatch!(level, cpu => fill(cpu, delays, out, #[inline(always)] |t| self.density(t, height)));
    }

    fn cdfs(&self, _level: Level, delays: &[f64], out: &mut [f64]) {
        fill_each(delays, out, |delay| self.mass(delay));
    }
}
