//! `f(r) = exp(-r² / (2 sigma²)) / (2π sigma²)`.

use std::f64::consts::PI;

use hawkery_numeric::{Cpu, Level, dispatch};

use super::family::{Offsets, Radial, SpreadFamily, fill_jets};
use crate::Parameter;

/// A normal spread, with the parameter `sigma`: the standard deviation along each axis.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Gaussian;

impl Gaussian {
    /// The family.
    pub fn new() -> Self {
        Self
    }
}

impl SpreadFamily for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("sigma")]
    }

    fn start(&self, distance: f64) -> Vec<f64> {
        vec![0.85 * distance]
    }

    fn density(&self, values: &[f64], squared: f64) -> f64 {
        self.tail(values, squared) / (2.0 * PI * values[0].powi(2))
    }

    fn tail(&self, values: &[f64], squared: f64) -> f64 {
        (-0.5 * squared / values[0].powi(2)).exp()
    }

    fn inverse_tail(&self, values: &[f64], chance: f64) -> f64 {
        2.0 * values[0].powi(2) * chance.ln().abs()
    }

    fn is_decreasing(&self) -> bool {
        true
    }

    fn fill(&self, level: Level, curve: Radial, values: &[f64], at: Offsets, out: &mut [f64]) {
        let (width, rate) = ((values[0], 2.0), 0.5 / values[0].powi(2));
        let is_density = curve == Radial::Density;
        dispatch!(level, cpu => fill_jets::<_, false>(cpu, width, at, out, #[inline(always)] |squared, shrink| {
            let (z, zero) = ((squared * shrink * rate).min(cpu.splat(1e3)), cpu.splat(0.0));
            let (height, slope) =
                if is_density { (shrink * (rate / PI), z - 1.0) } else { (cpu.splat(1.0), z) };
            let value = (-z).exp() * height;
            [value, value * slope, zero, value * (slope * slope - z), zero, zero]
        }));
    }
}
