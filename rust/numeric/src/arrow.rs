//! A symmetric matrix whose leading block is diagonal.

use crate::dot;

/// A symmetric matrix in which the first few variables do not meet each other, as the bins of a
/// baseline do not. Its size and the cost of solving with it are linear in their number.
#[derive(Clone, Debug, Default)]
pub struct Arrow {
    size: usize,
    diagonal: Vec<f64>,
    /// The whole row of each later variable.
    rows: Vec<f64>,
}

impl Arrow {
    /// The zero matrix, with `leading` of its `size` variables in the diagonal block.
    pub fn zeros(leading: usize, size: usize) -> Self {
        Self { size, diagonal: vec![0.0; leading], rows: vec![0.0; (size - leading) * size] }
    }

    /// A matrix with no diagonal block, from its entries row by row.
    pub fn dense(rows: Vec<f64>) -> Self {
        Self { size: rows.len().isqrt(), diagonal: Vec::new(), rows }
    }

    /// The number of variables.
    pub fn size(&self) -> usize {
        self.size
    }

    /// The number of them in the diagonal block.
    pub fn leading(&self) -> usize {
        self.diagonal.len()
    }

    /// The row of a variable after the diagonal block.
    #[inline]
    pub fn row(&self, a: usize) -> &[f64] {
        &self.rows[(a - self.leading()) * self.size..][..self.size]
    }

    /// Likewise, to change it. The caller keeps the later variables' block symmetric.
    #[inline]
    pub fn row_mut(&mut self, a: usize) -> &mut [f64] {
        &mut self.rows[(a - self.diagonal.len()) * self.size..][..self.size]
    }

    /// One entry.
    #[inline]
    pub fn get(&self, a: usize, b: usize) -> f64 {
        match (a < self.leading(), b < self.leading()) {
            (false, _) => self.row(a)[b],
            (true, false) => self.row(b)[a],
            (true, true) if a == b => self.diagonal[a],
            (true, true) => 0.0,
        }
    }

    /// An entry on the diagonal, to change it.
    #[inline]
    pub fn diagonal_mut(&mut self, a: usize) -> &mut f64 {
        if a < self.leading() { &mut self.diagonal[a] } else { &mut self.row_mut(a)[a] }
    }

    /// Adds to the entry (a, b), as one does to a full matrix: the caller adds the same to (b, a).
    #[inline]
    pub fn add(&mut self, a: usize, b: usize, value: f64) {
        if a >= self.leading() {
            self.row_mut(a)[b] += value;
        } else if a == b {
            self.diagonal[a] += value;
        } else {
            debug_assert!(b >= self.leading(), "two leading variables meet");
        }
    }

    /// The product of row `a` and `x`, which may stop short of the last variables.
    #[inline]
    pub fn row_dot(&self, a: usize, x: &[f64]) -> f64 {
        if a >= self.leading() {
            return dot(x, self.row(a));
        }
        let later = (self.leading()..x.len()).map(|b| self.row(b)[a] * x[b]);
        self.diagonal[a] * x[a] + later.sum::<f64>()
    }

    /// Takes `factor` times row `a` from `y`, which may stop short of the last variables.
    #[inline]
    pub fn subtract_row(&self, a: usize, factor: f64, y: &mut [f64]) {
        if a >= self.leading() {
            return y.iter_mut().zip(self.row(a)).for_each(|(y, entry)| *y -= entry * factor);
        }
        y[a] -= self.diagonal[a] * factor;
        (self.leading()..y.len()).for_each(|b| y[b] -= self.row(b)[a] * factor);
    }

    /// `xᵀ A x`.
    pub fn quadratic_form(&self, x: &[f64]) -> f64 {
        (0..x.len()).filter(|&a| x[a] != 0.0).map(|a| x[a] * self.row_dot(a, x)).sum()
    }

    /// Multiplies each variable's row and column by its factor.
    pub fn scale(&mut self, factors: &[f64]) {
        self.diagonal.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor * factor);
        let later = &factors[self.diagonal.len()..];
        for (row, factor) in self.rows.chunks_exact_mut(self.size.max(1)).zip(later) {
            row.iter_mut().zip(factors).for_each(|(entry, other)| *entry *= factor * other);
        }
    }
}
