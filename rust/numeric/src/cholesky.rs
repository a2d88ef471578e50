//! The Cholesky factor of a small dense matrix.

/// The dot product, summed in eight chains so that it vectorises.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) =
        (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for k in 0..8 {
            sums[k] += a[k] * b[k];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7])) + rest
}

/// The lower triangular `L` with `L Lᵀ = A`.
#[derive(Clone, Debug, Default)]
pub struct Cholesky {
    size: usize,
    /// Row by row, with the reciprocals on the diagonal.
    lower: Vec<f64>,
}

impl Cholesky {
    /// Factors the matrix with `entry(i, j)` for `j <= i`.
    ///
    /// # Errors
    /// The first row whose pivot is not positive beyond rounding, and that pivot.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self, (usize, f64)> {
        let mut lower = vec![0.0; size * size];
        for i in 0..size {
            let (done, row) = lower.split_at_mut(i * size);
            for (j, above) in done.chunks_exact(size).enumerate() {
                row[j] = (entry(i, j) - dot(&row[..j], above)) * above[j];
            }
            let diagonal = entry(i, i);
            let pivot = diagonal - dot(&row[..i], row);
            if !(pivot > 1e-13 * diagonal.abs() && pivot.is_finite()) {
                return Err((i, pivot));
            }
            row[i] = pivot.sqrt().recip();
        }
        Ok(Self { size, lower })
    }

    /// Replaces `x` with `L⁻¹ x`, so that `xᵀ A⁻¹ y` becomes a dot product.
    pub fn whiten(&self, x: &mut [f64]) {
        for i in 0..self.size {
            let row = &self.lower[i * self.size..];
            x[i] = (x[i] - dot(&x[..i], row)) * row[i];
        }
    }

    /// Replaces `x` with `A⁻¹ x`.
    pub fn solve(&self, x: &mut [f64]) {
        self.whiten(x);
        for i in (0..self.size).rev() {
            let row = &self.lower[i * self.size..];
            x[i] *= row[i];
            let value = x[i];
            x[..i].iter_mut().zip(row).for_each(|(x, l)| *x -= l * value);
        }
    }
}
