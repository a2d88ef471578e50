//! `f(t) = (1 + t / scale)^-exponent / I(horizon)` on [0, horizon].
//!
//! With `L = ln(1 + t / scale)`, the integral is `I(t) = scale L φ((1 - exponent) L)`, where
//! `φ(x) = (e^x - 1) / x`. That form is smooth through an exponent of 1.

use hawkery_numeric::{Cpu, Jet, Level, V, dispatch, pulp};

use crate::family::fill;
use crate::{Delay, Error, Family, Parameter, Spectrum, TimeScales};

/// Power-law (Omori) delays, with the parameters `exponent` and `scale`.
#[derive(Clone, Copy, Debug)]
pub struct PowerLaw {
    horizon: f64,
}

impl Default for PowerLaw {
    fn default() -> Self {
        Self::new()
    }
}

impl PowerLaw {
    /// The family on the whole positive line, where the exponent must be above 1.
    pub fn new() -> Self {
        Self { horizon: f64::INFINITY }
    }

    /// The family of delays up to `horizon`. A finite one allows any positive exponent.
    ///
    /// # Errors
    /// Unless `horizon` is positive.
    pub fn with_horizon(horizon: f64) -> Result<Self, Error> {
        if horizon > 0.0 {
            Ok(Self { horizon })
        } else {
            Err(Error::value("horizon", horizon, "above 0"))
        }
    }

    fn least_exponent(&self) -> f64 {
        if self.horizon.is_finite() { 0.0 } else { 1.0 }
    }
}

impl Family for PowerLaw {
    fn name(&self) -> &str {
        "power_law"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::above("exponent", self.least_exponent()), Parameter::positive("scale")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![1.5, 0.4 * scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        let (exponent, scale, horizon) = (values[0], values[1], self.horizon);
        let mut member = Member { exponent, scale, horizon, height: Jet::constant(1.0) };
        member.height = if horizon.is_finite() {
            Jet(member.integral(pulp::Scalar::new().splat(horizon)).0.map(|v| v.raw)).recip()
        } else {
            (Jet::parameter(0, exponent) + -1.0) * Jet::parameter(1, scale).recip()
        };
        Ok(Box::new(member))
    }

    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        let exponents = (self.least_exponent() + 1e-4, 100.0);
        vec![exponents, (1e-4 * scales.smallest_gap, 1e3 * scales.span)]
    }

    fn settings(&self) -> Vec<(&'static str, f64)> {
        vec![("horizon", self.horizon)]
    }
}

struct Member {
    exponent: f64,
    scale: f64,
    horizon: f64,
    /// `1 / I(horizon)`.
    height: Jet,
}

impl Member {
    /// The longest delay that counts.
    #[inline(always)]
    fn last(&self) -> f64 {
        crate::last_delay(self.horizon)
    }

    #[inline(always)]
    fn density<S: Cpu>(&self, t: V<S>) -> [V<S>; 6] {
        let (cpu, p, inverse) = (t.cpu, self.exponent, self.scale.recip());
        let log = (t * inverse).ln_1p();
        let zero = cpu.splat(0.0);
        let value = cpu.splat(self.last()).if_below(t, zero, (log * -p).exp());
        // Minus the derivative of L in the scale.
        let pull = t / (t + self.scale) * inverse;
        let logarithm = Jet([zero, -log, pull * p, zero, pull, pull * (pull - 2.0 * inverse) * p]);
        (logarithm.chain(value, value, value) * self.height.splat(cpu)).0
    }

    #[inline(always)]
    fn integral<S: Cpu>(&self, t: V<S>) -> Jet<V<S>> {
        let (p, c) = (self.exponent, self.scale);
        let u = t * c.recip();
        let log = u.ln_1p();
        let [zeroth, first, second] = (log * (1.0 - p)).exp_moments();
        let (area, slope) = (log * zeroth, -(log * log * first));
        let edge = u * (log * -p).exp();
        Jet([
            area * c,
            slope * c,
            area - edge,
            log * log * log * second * c,
            slope + edge * log,
            edge * u / (u + 1.0) * (-p / c),
        ])
    }

    #[inline(always)]
    fn mass<S: Cpu>(&self, t: V<S>) -> [V<S>; 6] {
        (self.integral(t.min(t.cpu.splat(self.horizon))) * self.height.splat(t.cpu)).0
    }
}

impl Delay for Member {
    fn pdf(&self, delay: f64) -> f64 {
        if delay > self.last() {
            return 0.0;
        }
        self.height.value() * (-self.exponent * (delay / self.scale).ln_1p()).exp()
    }

    fn cdf(&self, delay: f64) -> f64 {
        if delay >= self.horizon {
            return 1.0;
        }
        let (log, q) = ((delay / self.scale).ln_1p(), 1.0 - self.exponent);
        let area = if q == 0.0 { log } else { (q * log).exp_m1() / q };
        (self.height.value() * self.scale * area).min(1.0)
    }

    fn quantile(&self, chance: f64) -> f64 {
        let (area, q) = (chance / (self.height.value() * self.scale), 1.0 - self.exponent);
        let log = if q == 0.0 { area } else { (q * area).max(-1.0).ln_1p() / q };
        (self.scale * log.exp_m1()).min(self.horizon)
    }

    fn reach(&self) -> f64 {
        let tail = self.scale * (40.0 / (self.exponent - 1.0).max(0.0)).exp();
        tail.min(self.last())
    }

    fn max_pdf(&self, from: f64, _to: f64) -> f64 {
        self.pdf(from)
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

    fn spectrum(&self) -> Option<Spectrum> {
        let Self { exponent, scale, horizon, height } = *self;
        Some(Spectrum { exponent, scale, horizon, height })
    }
}
