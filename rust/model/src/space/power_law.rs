//! `f(r) = (exponent - 1) / (π scale) · (1 + r² / scale)^-exponent`.

use std::f64::consts::PI;

use hawkery_numeric::{Cpu, Level, dispatch};

use super::family::{Offsets, Radial, SpreadFamily, fill_jets};
use crate::Parameter;

/// The spread of ETAS, with the parameters `scale`, which is an area, and `exponent`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PowerLaw;

impl PowerLaw {
    /// The family. Its exponent is above 1.
    pub fn new() -> Self {
        Self
    }
}

impl SpreadFamily for PowerLaw {
    fn name(&self) -> &str {
        "power_law"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("scale"), Parameter::above("exponent", 1.0)]
    }

    fn start(&self, distance: f64) -> Vec<f64> {
        vec![0.6 * distance.powi(2), 1.7]
    }

    fn density(&self, values: &[f64], squared: f64) -> f64 {
        (values[1] - 1.0) / (PI * (values[0] + squared)) * self.tail(values, squared)
    }

    fn tail(&self, values: &[f64], squared: f64) -> f64 {
        ((1.0 - values[1]) * (squared / values[0]).ln_1p()).exp()
    }

    fn inverse_tail(&self, values: &[f64], chance: f64) -> f64 {
        values[0] * (chance.ln().abs() / (values[1] - 1.0)).exp_m1()
    }

    fn is_decreasing(&self) -> bool {
        true
    }

    fn search_range(&self, shortest: f64, longest: f64) -> Vec<(f64, f64)> {
        vec![(shortest.powi(2), longest.powi(2)), (1.0 + 1e-4, 100.0)]
    }

    fn as_power_law(&self, values: &[f64]) -> Option<[f64; 2]> {
        Some([values[0], values[1]])
    }

    fn fill(&self, level: Level, curve: Radial, values: &[f64], at: Offsets, out: &mut [f64]) {
        let (width, inverse, excess) = ((values[0], 1.0), values[0].recip(), values[1] - 1.0);
        // The density and the tail are both `height · (1 + z)^-power`. These are the derivatives
        // of the height's logarithm in that of the area, and in the exponent.
        let is_density = curve == Radial::Density;
        let (power, by_area, by_exponent) =
            if is_density { (values[1], -1.0, excess.recip()) } else { (excess, 0.0, 0.0) };
        let height = excess * inverse / PI;
        dispatch!(level, cpu => fill_jets::<_, true>(cpu, width, at, out, #[inline(always)] |squared, shrink| {
            let (z, one) = (squared * shrink * inverse, cpu.splat(1.0));
            let (log, share) = ((z + 1.0).ln(), z / (z + 1.0));
            let value = (log * -power).exp() * if is_density { shrink * height } else { one };
            let (a, b) = (share * power + by_area, cpu.splat(by_exponent) - log);
            [
                value,
                value * a,
                value * b,
                value * (a * a - share * (one - share) * power),
                value * a.mul_add(b, share),
                value * (b * b - by_exponent * by_exponent),
            ]
        }));
    }
}
