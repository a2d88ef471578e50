//! Polynomial interpolation at Chebyshev points.

use std::f64::consts::PI;

/// The `N` zeros of the Chebyshev polynomial, on [0, 1], with what interpolation needs.
#[derive(Clone, Debug)]
pub struct Nodes<const N: usize> {
    /// The points, rising.
    pub points: [f64; N],
    /// The reciprocal of `∏ (points[k] - points[j])` over `j ≠ k`.
    pub scales: [f64; N],
    /// `cosines[m][k]` turns values into the coefficient of degree m.
    cosines: [[f64; N]; N],
}

impl<const N: usize> Default for Nodes<N> {
    fn default() -> Self {
        let angle = |k: usize| PI * (k as f64 + 0.5) / N as f64;
        let points: [f64; N] = std::array::from_fn(|k| 0.5 - 0.5 * angle(k).cos());
        let scales = std::array::from_fn(|k| {
            let others = (0..N).filter(|&j| j != k);
            others
                .map(|j| points[k] - points[j])
                .product::<f64>()
                .recip()
        });
        let cosine = |m: usize, k| 2.0 / N as f64 * (m as f64 * angle(k)).cos();
        let cosines = std::array::from_fn(|m| std::array::from_fn(|k| cosine(m, k)));
        Self {
            points,
            scales,
            cosines,
        }
    }
}

impl<const N: usize> Nodes<N> {
    /// The Lagrange basis at `x`: the interpolant there is its dot product with the values.
    pub fn basis(&self, x: f64) -> [f64; N] {
        let mut basis = self.scales;
        let (mut left, mut right) = (1.0, 1.0);
        for k in 0..N {
            basis[k] *= left;
            basis[N - 1 - k] *= right;
            left *= x - self.points[k];
            right *= x - self.points[N - 1 - k];
        }
        basis
    }

    /// The size of the last two coefficients, which bounds the error for a smooth function.
    pub fn tail(&self, values: &[f64]) -> f64 {
        self.cosines[N - 2..]
            .iter()
            .map(|row| crate::dot(row, values).abs())
            .sum()
    }

    /// The mean of the interpolant over [0, 1].
    pub fn mean(&self, values: &[f64]) -> f64 {
        let weight = |m: usize| {
            if m == 0 {
                0.5
            } else {
                1.0 / (1.0 - (m * m) as f64)
            }
        };
        (0..N)
            .step_by(2)
            .map(|m| weight(m) * crate::dot(&self.cosines[m], values))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolates_and_integrates() {
        let nodes = Nodes::<16>::default();
        let values = nodes.points.map(f64::exp);
        assert!((crate::dot(&nodes.basis(0.3), &values) - 0.3f64.exp()).abs() < 1e-14);
        assert!((nodes.mean(&values) - 1f64.exp_m1()).abs() < 1e-14);
        assert!(nodes.tail(&values) < 1e-14);
        assert!(nodes.tail(&nodes.points.map(|x| (x - 0.4).abs())) > 1e-4);
    }
}
