//! The maximum of a quadratic within bounds.

use crate::{Cholesky, dot};

/// Maximise `gᵀx - xᵀHx / 2` subject to `lower <= x <= upper`.
#[derive(Clone, Copy, Debug)]
pub struct BoxQp<'a> {
    /// `H`, symmetric with a positive diagonal. Row i starts at `i * stride`.
    pub curvature: &'a [f64],
    /// The distance between rows of `curvature`.
    pub stride: usize,
    /// `g`.
    pub gradient: &'a [f64],
    /// The lower bounds.
    pub lower: &'a [f64],
    /// The upper bounds.
    pub upper: &'a [f64],
}

/// The variables that a solution leaves inside their bounds, and their block of `H`.
#[derive(Clone, Debug, Default)]
pub struct FreeSet {
    /// The variables, in order.
    pub indices: Vec<usize>,
    /// The factor of their block.
    pub factor: Cholesky,
}

impl BoxQp<'_> {
    /// Improves the feasible `x` to the maximum. The objective never falls.
    ///
    /// Sweeps over single coordinates find the active bounds, and Newton steps solve for
    /// the rest.
    ///
    /// # Errors
    /// Where `H` is not positive definite on the free variables: a variable and its pivot.
    pub fn solve(&self, x: &mut [f64]) -> Result<FreeSet, (usize, f64)> {
        let n = x.len();
        let mut slope: Vec<f64> = (0..n).map(|i| self.gradient[i] - dot(x, self.row(i))).collect();
        let mut free = FreeSet::default();
        let mut exact = false;
        for _ in 0..40 + 2 * n {
            for _ in 0..3 {
                self.sweep(x, &mut slope);
            }
            let inside = |&i: &usize| self.lower[i] < x[i] && x[i] < self.upper[i];
            let indices: Vec<usize> = (0..n).filter(inside).collect();
            if indices != free.indices {
                let entry = |a: usize, b: usize| self.row(indices[a])[indices[b]];
                let factor = Cholesky::new(indices.len(), entry)
                    .map_err(|(row, pivot)| (indices[row], pivot))?;
                free = FreeSet { indices, factor };
            } else if exact {
                break;
            }
            exact = self.newton(x, &mut slope, &free);
        }
        Ok(free)
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.curvature[i * self.stride..]
    }

    /// Moves `x[i]` to `value`, keeping `slope = g - Hx`, and returns the gain.
    fn set(&self, x: &mut [f64], slope: &mut [f64], i: usize, value: f64) -> f64 {
        let value = value.max(self.lower[i]).min(self.upper[i]);
        let change = value - x[i];
        if change == 0.0 {
            return 0.0;
        }
        let row = self.row(i);
        let gain = change * (slope[i] - 0.5 * change * row[i]);
        slope.iter_mut().zip(row).for_each(|(slope, h)| *slope -= h * change);
        x[i] = value;
        gain
    }

    fn sweep(&self, x: &mut [f64], slope: &mut [f64]) {
        for i in 0..x.len() {
            self.set(x, slope, i, x[i] + slope[i] / self.row(i)[i]);
        }
    }

    /// A projected Newton step on the free variables; true if no bound was in its way.
    fn newton(&self, x: &mut [f64], slope: &mut [f64], free: &FreeSet) -> bool {
        let mut direction: Vec<f64> = free.indices.iter().map(|&i| slope[i]).collect();
        free.factor.solve(&mut direction);
        let room = |(&i, &d): (&usize, &f64)| {
            let bound = if d > 0.0 { self.upper[i] } else { self.lower[i] };
            ((bound - x[i]) / d).abs()
        };
        let reach = free.indices.iter().zip(&direction).map(room).fold(1.0, f64::min);
        let (start, start_slope) = (x.to_vec(), slope.to_vec());
        // The step to the first bound always gains. Longer ones meet many bounds at once.
        let onto_bound = reach * (1.0 + 1e-12);
        let longer = [1.0, 0.5, 0.1].into_iter().filter(|&length| length > onto_bound);
        for length in longer.chain([onto_bound.min(1.0)]) {
            x.copy_from_slice(&start);
            slope.copy_from_slice(&start_slope);
            let moves = free.indices.iter().zip(&direction);
            let gain: f64 = moves.map(|(&i, d)| self.set(x, slope, i, start[i] + length * d)).sum();
            if gain > 0.0 {
                break;
            }
        }
        reach >= 1.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solutions_meet_the_optimality_conditions() {
        let noise = |k: usize| (k as f64 * 12.9898).sin() * 43_758.5 % 1.0;
        for (n, rank) in [(1, 1), (5, 9), (12, 3), (40, 60), (40, 10)] {
            let entry = |k: usize| {
                let (i, j) = (k / n, k % n);
                let product = |r| noise(r * n + i + 1).abs() * noise(r * n + j + 1).abs();
                (0..rank).map(product).sum::<f64>() + if i == j { 1e-8 } else { 0.0 }
            };
            let curvature: Vec<f64> = (0..n * n).map(entry).collect();
            let gradient: Vec<f64> = (0..n).map(|i| noise(i + 7777)).collect();
            let (lower, upper) = (vec![-0.3; n], vec![2.0; n]);
            let problem = BoxQp {
                curvature: &curvature,
                stride: n,
                gradient: &gradient,
                lower: &lower,
                upper: &upper,
            };
            let mut x = vec![0.0; n];
            problem.solve(&mut x).unwrap();
            for i in 0..n {
                let slope = gradient[i] - dot(&x, &curvature[i * n..]);
                assert!(((x[i] + slope).clamp(-0.3, 2.0) - x[i]).abs() < 1e-9, "{n} {rank}");
            }
        }
    }
}
