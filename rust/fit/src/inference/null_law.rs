//! The law of a likelihood ratio when an edge has no effect, and the control of false discoveries.
//!
//! An amplitude that cannot be negative is estimated at 0 half the time, so twice the log ratio is
//! a mixture of chi-squared laws. Each further term of a mixture adds a degree of freedom with the
//! chance `angle / π`, where the angle is between its density and the last term's. That is exact
//! for two terms, and for any number that do not overlap.
//!
//! A kernel that only this edge pins down has been searched for a chance effect. By Rice's formula
//! for the crossings of a level, that adds `length / π` times the tail with more degrees, where
//! the length is the angle through which the density turns over all its time scales.

use std::f64::consts::PI;

use hawkery_model::Delay;

/// The law for one edge.
pub struct NullLaw {
    /// For each free amplitude, the chance that it adds a degree of freedom.
    pub chances: Vec<f64>,
    /// The parameters that were searched, and the length of that search.
    pub searched: usize,
    pub length: f64,
}

impl NullLaw {
    /// The chance of a ratio of at least `statistic`.
    pub fn tail(&self, statistic: f64) -> f64 {
        if statistic <= 0.0 {
            return 1.0;
        }
        let mut weights = vec![1.0];
        for chance in &self.chances {
            weights.push(0.0);
            for k in (1..weights.len()).rev() {
                weights[k] += chance * (weights[k - 1] - weights[k]);
            }
            weights[0] *= 1.0 - chance;
        }
        let search = if self.searched > 0 { self.length / PI } else { 0.0 };
        let tail = |k: usize| {
            chi_squared(statistic, k) + search * chi_squared(statistic, k + self.searched)
        };
        (1..weights.len()).map(|k| weights[k] * tail(k)).sum::<f64>().min(1.0)
    }
}

/// The chance that a chi-squared variable with `freedom` degrees, at least 1, exceeds `value`.
fn chi_squared(value: f64, freedom: usize) -> f64 {
    if value == f64::INFINITY {
        return 0.0;
    }
    let half = 0.5 * value;
    let first = if freedom % 2 == 1 { libm::erfc(half.sqrt()) } else { 0.0 };
    let powers = (freedom % 2..freedom).step_by(2).map(|k| 0.5 * k as f64);
    first + powers.map(|k| (k * half.ln() - half - libm::lgamma(k + 1.0)).exp()).sum::<f64>()
}

/// The angle between two densities, over π.
pub fn turn(a: &dyn Delay, b: &dyn Delay) -> f64 {
    // ∫ f g is the mean of g at the quantiles of f, which serves best where f is the narrower.
    let product = |f: &dyn Delay, g: &dyn Delay| {
        (0..32).map(|k| g.pdf(f.quantile((f64::from(k) + 0.5) / 32.0))).sum::<f64>()
    };
    let (own, other) = (product(a, a), product(b, b));
    let both = if own > other { product(a, b) } else { product(b, a) };
    let cosine = both / (own * other).sqrt();
    if cosine.is_nan() { 0.5 } else { cosine.clamp(0.0, 1.0).acos() / PI }
}

/// For each p-value, the least rate of false discoveries at which Benjamini and Hochberg's rule
/// would keep it.
pub fn q_values(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut found, mut least) = (vec![1.0; order.len()], 1.0_f64);
    for (rank, &place) in order.iter().enumerate().rev() {
        least = least.min(p_values[place] * order.len() as f64 / (rank + 1) as f64);
        found[place] = least;
    }
    found
}

#[cfg(test)]
mod tests {
    use hawkery_model::{Family, families::Exponential};

    use super::*;

    #[test]
    fn known_tails() {
        for (freedom, value) in [(1, 3.841_459), (2, 5.991_465), (5, 11.070_498), (6, 12.591_587)] {
            assert!((chi_squared(value, freedom) - 0.05).abs() < 1e-7);
        }
        let law = NullLaw { chances: vec![0.5], searched: 0, length: 0.0 };
        assert!((law.tail(2.705_543) - 0.05).abs() < 1e-7);
        assert_eq!(q_values(&[0.5, 0.01, 0.375, 0.25]), [0.5, 0.04, 0.5, 0.5]);
    }

    #[test]
    fn the_angle_between_exponentials_has_its_closed_form() {
        let [slow, fast] = [1.0, 9.0].map(|decay| Exponential::new().at(&[decay]).unwrap());
        assert!((turn(&*slow, &*fast) - 0.6_f64.acos() / PI).abs() < 0.005);
    }
}
