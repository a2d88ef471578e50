//! `f(t) = 1 / support` on [0, support].

use crate::{Delay, Error, Family, Parameter};

/// Delays spread evenly up to a given one. There are no parameters.
///
/// [Stretched](crate::Kernel::with_stretch) by a lifetime, it is the kernel of a population
/// whose members reproduce at one rate while they live.
#[derive(Clone, Copy, Debug)]
pub struct Uniform {
    support: f64,
}

impl Uniform {
    /// The delays up to `support`.
    ///
    /// # Errors
    /// Unless `support` is positive and finite.
    pub fn new(support: f64) -> Result<Self, Error> {
        if support > 0.0 && support.is_finite() {
            Ok(Self { support })
        } else {
            Err(Error::value("support", support, "finite and above 0"))
        }
    }
}

impl Family for Uniform {
    fn name(&self) -> &str {
        "uniform"
    }

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn start(&self, _scale: f64) -> Vec<f64> {
        Vec::new()
    }

    fn at(&self, _values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Ok(Box::new(*self))
    }

    fn settings(&self) -> Vec<(&'static str, f64)> {
        vec![("support", self.support)]
    }
}

impl Delay for Uniform {
    fn pdf(&self, delay: f64) -> f64 {
        if delay <= self.reach() { self.support.recip() } else { 0.0 }
    }

    fn cdf(&self, delay: f64) -> f64 {
        (delay / self.support).min(1.0)
    }

    fn quantile(&self, chance: f64) -> f64 {
        chance * self.support
    }

    fn reach(&self) -> f64 {
        crate::last_delay(self.support)
    }

    fn max_pdf(&self, from: f64, _to: f64) -> f64 {
        self.pdf(from)
    }

    fn has_derivatives(&self) -> bool {
        true
    }
}
