//! The maximum of a quadratic within bounds.

use crate::{Arrow, Cholesky};

/// Maximise `gᵀx - xᵀHx / 2` subject to `lower <= x <= upper`.
#[derive(Clone, Copy, Debug)]
pub struct BoxQp<'a> {
    /// `H`, with a positive diagonal. Variables beyond those of `g` are ignored.
    pub curvature: &'a Arrow,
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
        let mut residual: Vec<f64> =
            (0..n).map(|i| self.gradient[i] - self.curvature.row_dot(i, x)).collect();
        let mut free = FreeSet::default();
        let mut exact = false;
        for _ in 0..40 + 2 * n {
            for _ in 0..3 {
                self.sweep(x, &mut residual);
            }
            let inside = |&i: &usize| self.lower[i] < x[i] && x[i] < self.upper[i];
            let indices: Vec<usize> = (0..n).filter(inside).collect();
            if indices != free.indices {
                let factor = Cholesky::of_part(self.curvature, &indices)
                    .map_err(|(row, pivot)| (indices[row], pivot))?;
                free = FreeSet { indices, factor };
            } else if exact {
                break;
            }
            exact = self.newton(x, &mut residual, &free);
        }
        Ok(free)
    }

    /// Moves `x[i]` to `value`, keeping `residual = g - Hx`, and returns the gain.
    fn set(&self, x: &mut [f64], residual: &mut [f64], i: usize, value: f64) -> f64 {
        let value = value.max(self.lower[i]).min(self.upper[i]);
        let change = value - x[i];
        if change == 0.0 {
            return 0.0;
        }
        let gain = change * (residual[i] - 0.5 * change * self.curvature.get(i, i));
        self.curvature.subtract_row(i, change, residual);
        x[i] = value;
        gain
    }

    fn sweep(&self, x: &mut [f64], residual: &mut [f64]) {
        for i in 0..x.len() {
            self.set(x, residual, i, x[i] + residual[i] / self.curvature.get(i, i));
        }
    }

    /// A projected Newton step on the free variables; true if no bound was in its way.
    fn newton(&self, x: &mut [f64], residual: &mut [f64], free: &FreeSet) -> bool {
        let mut direction: Vec<f64> = free.indices.iter().map(|&i| residual[i]).collect();
        free.factor.solve(&mut direction);
        let room = |(&i, &d): (&usize, &f64)| {
            let bound = if d > 0.0 { self.upper[i] } else { self.lower[i] };
            ((bound - x[i]) / d).abs()
        };
        let reach = free.indices.iter().zip(&direction).map(room).fold(1.0, f64::min);
        let (start, start_residual) = (x.to_vec(), residual.to_vec());
        // The step to the first bound always gains. Longer ones meet many bounds at once.
        let onto_bound = reach * (1.0 + 1e-12);
        let longer = [1.0, 0.5, 0.1].into_iter().filter(|&length| length > onto_bound);
        for length in longer.chain([onto_bound.min(1.0)]) {
            x.copy_from_slice(&start);
            residual.copy_from_slice(&start_residual);
            let moves = free.indices.iter().zip(&direction);
            let gain: f64 =
                moves.map(|(&i, d)| self.set(x, residual, i, start[i] + length * d)).sum();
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
    use crate::dot;

    fn noise(k: usize) -> f64 {
        (k as f64 * 12.9898).sin() * 43_758.5 % 1.0
    }

    /// A Gram matrix, whole and as an arrow. Each of its vectors has one leading variable.
    fn gram(leading: usize, n: usize, rank: usize) -> (Vec<f64>, Arrow) {
        let (mut whole, mut arrow) = (vec![0.0; n * n], Arrow::zeros(leading, n));
        for r in 0..rank {
            let used = || (0..n).filter(move |&i| i >= leading || i == r % leading);
            for (i, j) in used().flat_map(|i| used().map(move |j| (i, j))) {
                let entry = noise(r * n + i + 1).abs() * noise(r * n + j + 1).abs();
                whole[i * n + j] += entry;
                arrow.add(i, j, entry);
            }
        }
        for i in 0..n {
            whole[i * n + i] += 1e-8;
            arrow.add(i, i, 1e-8);
        }
        (whole, arrow)
    }

    #[test]
    fn solutions_meet_the_optimality_conditions() {
        let sizes = [(0, 1, 1), (0, 5, 9), (0, 12, 3), (0, 40, 60), (0, 40, 10)];
        for (leading, n, rank) in sizes.into_iter().chain([(3, 3, 9), (30, 34, 90), (50, 53, 20)]) {
            let (whole, curvature) = gram(leading, n, rank);
            let gradient: Vec<f64> = (0..n).map(|i| noise(i + 7777)).collect();
            let (lower, upper) = (&vec![-0.3; n], &vec![2.0; n]);
            let mut x = vec![0.0; n];
            BoxQp { curvature: &curvature, gradient: &gradient, lower, upper }
                .solve(&mut x)
                .unwrap();
            for i in 0..n {
                let residual = gradient[i] - dot(&x, &whole[i * n..]);
                assert!(((x[i] + residual).clamp(-0.3, 2.0) - x[i]).abs() < 1e-9, "{n} {rank}");
            }
        }
    }

    #[test]
    fn an_arrow_factors_as_its_whole_matrix_does() {
        let (n, (whole, arrow)) = (12, gram(9, 12, 60));
        let part = [0, 2, 3, 8, 9, 11];
        let sparse = Cholesky::of_part(&arrow, &part).unwrap();
        let dense = Cholesky::new(6, |i, j| whole[part[i] * n + part[j]]).unwrap();
        let x = [0.0, 2.0, 0.0, -1.0, 0.0, 3.0];
        let close = |a: f64, b: f64| (a - b).abs() < 1e-12;
        let (mut got, mut want) = (x, x);
        sparse.solve(&mut got);
        dense.solve(&mut want);
        assert!(got.into_iter().zip(want).all(|(a, b)| close(a, b)), "{got:?} {want:?}");
        (got, want) = ([0.0; 6], x);
        let whitened = sparse.whiten_sparse(&[(3, -1.0), (5, 3.0), (1, 2.0)]);
        whitened.into_iter().for_each(|(i, value)| got[i] = value);
        dense.whiten(&mut want);
        assert!(got.into_iter().zip(want).all(|(a, b)| close(a, b)), "{got:?} {want:?}");
    }
}
