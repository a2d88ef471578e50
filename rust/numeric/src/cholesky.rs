//! The Cholesky factor of a matrix that is small, or small but for a diagonal block.

use crate::Arrow;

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

/// The lower triangular `L` with `L Lᵀ = A`, where a leading block of `A` may be diagonal.
#[derive(Clone, Debug, Default)]
pub struct Cholesky {
    size: usize,
    /// The reciprocals of the diagonal in that block.
    leading: Vec<f64>,
    /// The later rows, with the reciprocals on the diagonal.
    lower: Vec<f64>,
}

impl Cholesky {
    /// Factors the matrix with `entry(i, j)` for `j <= i`.
    ///
    /// # Errors
    /// The first row whose pivot is not positive beyond rounding, and that pivot.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Self, (usize, f64)> {
        Self::with_leading(0, size, entry)
    }

    /// Factors the rows and columns of `matrix` that are among `indices`, which rise.
    ///
    /// # Errors
    /// As [`new`](Self::new), with the row counted among `indices`.
    pub fn of_part(matrix: &Arrow, indices: &[usize]) -> Result<Self, (usize, f64)> {
        let leading = indices.partition_point(|&index| index < matrix.leading());
        Self::with_leading(leading, indices.len(), |i, j| matrix.get(indices[i], indices[j]))
    }

    fn with_leading(
        first: usize,
        size: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Result<Self, (usize, f64)> {
        let inverse_root = |i: usize, taken: f64| {
            let (diagonal, pivot) = (entry(i, i), entry(i, i) - taken);
            let is_sound = pivot > 1e-13 * diagonal.abs() && pivot.is_finite();
            if is_sound { Ok(pivot.sqrt().recip()) } else { Err((i, pivot)) }
        };
        let leading = (0..first).map(|i| inverse_root(i, 0.0)).collect::<Result<Vec<_>, _>>()?;
        let mut lower = vec![0.0; (size - first) * size];
        for i in first..size {
            let (done, row) = lower.split_at_mut((i - first) * size);
            (0..first).for_each(|j| row[j] = entry(i, j) * leading[j]);
            for (j, above) in (first..).zip(done.chunks_exact(size)) {
                row[j] = (entry(i, j) - dot(&row[..j], above)) * above[j];
            }
            row[i] = inverse_root(i, dot(&row[..i], row))?;
        }
        Ok(Self { size, leading, lower })
    }

    fn rows(&self) -> impl DoubleEndedIterator<Item = (usize, &[f64])> {
        (self.leading.len()..self.size).zip(self.lower.chunks_exact(self.size.max(1)))
    }

    /// Replaces `x` with `L⁻¹ x`, so that `xᵀ A⁻¹ y` becomes a dot product.
    pub fn whiten(&self, x: &mut [f64]) {
        x.iter_mut().zip(&self.leading).for_each(|(x, inverse)| *x *= inverse);
        self.rows().for_each(|(i, row)| x[i] = (x[i] - dot(&x[..i], row)) * row[i]);
    }

    /// `L⁻¹ x`, where both are lists of places and values. The result's places rise.
    ///
    /// It costs nothing for the leading variables that `x` leaves out.
    pub fn whiten_sparse(&self, x: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let first = self.leading.len();
        let (mut leading, mut later) = (Vec::new(), vec![0.0; self.size - first]);
        for &(i, value) in x {
            match self.leading.get(i) {
                Some(inverse) => leading.push((i, value * inverse)),
                None => later[i - first] = value,
            }
        }
        leading.sort_unstable_by_key(|&(i, _)| i);
        for (i, row) in self.rows() {
            let sparse: f64 = leading.iter().map(|&(j, value)| row[j] * value).sum();
            let dense = dot(&later[..i - first], &row[first..]);
            later[i - first] = (later[i - first] - sparse - dense) * row[i];
        }
        leading.extend((first..).zip(later));
        leading
    }

    /// Replaces `x` with `A⁻¹ x`.
    pub fn solve(&self, x: &mut [f64]) {
        self.whiten(x);
        self.colour(x);
    }

    /// The logarithm of the determinant of `L`.
    pub fn log_determinant(&self) -> f64 {
        let inverses = self.leading.iter().copied().chain(self.rows().map(|(i, row)| row[i]));
        -inverses.map(f64::ln).sum::<f64>()
    }

    /// Replaces `x` with `L⁻ᵀ x`, which gives standard normal values the covariance `A⁻¹`.
    pub fn colour(&self, x: &mut [f64]) {
        for (i, row) in self.rows().rev() {
            x[i] *= row[i];
            let value = x[i];
            x[..i].iter_mut().zip(row).for_each(|(x, l)| *x -= l * value);
        }
        x.iter_mut().zip(&self.leading).for_each(|(x, inverse)| *x *= inverse);
    }
}
