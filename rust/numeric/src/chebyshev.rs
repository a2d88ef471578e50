//! Polynomial interpolation at Chebyshev points.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::{Cpu, Level, V, dispatch};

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
            others.map(|j| points[k] - points[j]).product::<f64>().recip()
        });
        let cosine = |m: usize, k| 2.0 / N as f64 * (m as f64 * angle(k)).cos();
        let cosines = std::array::from_fn(|m| std::array::from_fn(|k| cosine(m, k)));
        Self { points, scales, cosines }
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
        self.cosines[N - 2..].iter().map(|row| crate::dot(row, values).abs()).sum()
    }

    /// The mean of the interpolant over [0, 1].
    pub fn mean(&self, values: &[f64]) -> f64 {
        let weight = |m: usize| {
            if m == 0 { 0.5 } else { 1.0 / (1.0 - (m * m) as f64) }
        };
        (0..N).step_by(2).map(|m| weight(m) * crate::dot(&self.cosines[m], values)).sum()
    }
}

impl Nodes<16> {
    /// The sixteen nodes that the near-linear sums use.
    pub fn sixteen() -> &'static Self {
        static NODES: LazyLock<Nodes<16>> = LazyLock::new(Nodes::default);
        &NODES
    }

    /// The nodes on `[low, high]`, then `low`, then `high` as padding.
    pub fn with_ends(&self, low: f64, high: f64) -> [f64; 24] {
        let mut points = [high; 24];
        points
            .iter_mut()
            .zip(&self.points)
            .for_each(|(out, point)| *out = low + (high - low) * point);
        points[16] = low;
        points
    }

    /// An estimate of the interpolation error, from the values [`with_ends`](Self::with_ends).
    pub fn error(&self, values: &[f64]) -> f64 {
        static ENDS: LazyLock<[[f64; 16]; 2]> =
            LazyLock::new(|| [0.0, 1.0].map(|x| Nodes::sixteen().basis(x)));
        let miss = |end: usize| (crate::dot(&ENDS[end], values) - values[16 + end]).abs();
        0.25 * self.tail(values) + miss(0) + miss(1)
    }

    /// Adds to `out` weights at the nodes on `[low, low + width]` under which every polynomial
    /// of degree 15 has the same sum as under `weights` at `points`.
    pub fn project(
        &self,
        level: Level,
        points: &[f64],
        weights: &[f64],
        low: f64,
        width: f64,
        out: &mut [f64; 16],
    ) {
        dispatch!(level, cpu => self.project_lanes(cpu, points, &weights[..points.len()], low, width, out));
    }

    /// Evaluates the interpolant of each of `values` on `[0, width]` at `points`.
    pub fn interpolate(
        &self,
        level: Level,
        points: &[f64; 16],
        width: f64,
        values: &[[f64; 16]],
        out: &mut [[f64; 16]],
    ) {
        dispatch!(level, cpu => self.interpolate_lanes(cpu, points, width, values, out));
    }

    #[inline(always)]
    fn project_lanes<S: Cpu>(
        &self,
        cpu: S,
        points: &[f64],
        weights: &[f64],
        low: f64,
        width: f64,
        out: &mut [f64; 16],
    ) {
        let mut sums = [cpu.splat(0.0); 16];
        for at in (0..points.len()).step_by(S::WIDTH) {
            let weight = cpu.load_or(weights, at, 0.0);
            let basis = self.basis_lanes(cpu.load_or(points, at, low) - low, width);
            for (sum, basis) in sums.iter_mut().zip(basis) {
                *sum = basis.mul_add(weight, *sum);
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            *out += sum.sum();
        }
    }

    #[inline(always)]
    fn interpolate_lanes<S: Cpu>(
        &self,
        cpu: S,
        points: &[f64; 16],
        width: f64,
        values: &[[f64; 16]],
        out: &mut [[f64; 16]],
    ) {
        for at in (0..16).step_by(S::WIDTH) {
            let basis = self.basis_lanes(cpu.load(points, at), width);
            for (values, out) in values.iter().zip(out.iter_mut()) {
                let mut sums = [cpu.splat(0.0); 2];
                for k in 0..16 {
                    sums[k % 2] = basis[k].mul_add(cpu.splat(values[k]), sums[k % 2]);
                }
                (sums[0] + sums[1]).store(out, at);
            }
        }
    }

    /// Like [`basis`](Self::basis), on `[0, width]`. With no width, any point will do.
    #[inline(always)]
    fn basis_lanes<S: Cpu>(&self, offset: V<S>, width: f64) -> [V<S>; 16] {
        let x = offset * if width > 0.0 { width.recip() } else { 0.0 };
        let mut left = x.cpu.splat(1.0);
        let (mut basis, mut right) = ([left; 16], left);
        for (k, basis) in basis.iter_mut().enumerate() {
            *basis = left * self.scales[k];
            left = left * (x - self.points[k]);
        }
        for k in (0..16).rev() {
            basis[k] = basis[k] * right;
            right = right * (x - self.points[k]);
        }
        basis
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
