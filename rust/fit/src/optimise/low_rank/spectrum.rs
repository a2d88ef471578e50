//! The singular values of a square matrix M, stored row by row.
//!
//! With the eigenvectors of `M Mᵀ` as the rows of U, the rows of `U M` are orthogonal and their
//! lengths are the singular values. That takes half as long as an SVD, and blurs only values
//! near 1e-8 of the largest.

use hawkery_numeric::{Level, dispatch, dot};
use rayon::prelude::*;

use super::eigen::{add_multiple, eigenvectors};

/// Below this, the square of an entry could vanish.
const NEGLIGIBLE: f64 = 1e-100;

struct Decomposition {
    /// The rows of M that are not 0. The others have no singular values.
    used: Vec<usize>,
    /// U, over those rows.
    vectors: Vec<f64>,
    /// `U M`.
    images: Vec<f64>,
}

impl Decomposition {
    fn of(level: Level, matrix: &[f64]) -> Option<Self> {
        let size = matrix.len().isqrt();
        let row = |row: usize| &matrix[row * size..][..size];
        let used: Vec<usize> =
            (0..size).filter(|&k| row(k).iter().any(|entry| entry.abs() > NEGLIGIBLE)).collect();
        let count = Some(used.len()).filter(|&count| count > 0)?;
        let rows: Vec<f64> = used.iter().flat_map(|&k| row(k)).copied().collect();
        let columns: Vec<f64> =
            (0..size).flat_map(|column| rows[column..].iter().step_by(size)).copied().collect();
        let square = product(level, count, &columns, count, |i, j| rows[i * size + j]);
        let vectors = dispatch!(level, _cpu => eigenvectors(square));
        let images = product(level, count, &rows, size, |i, j| vectors[i * count + j]);
        Some(Self { used, vectors, images })
    }

    fn values(&self) -> Vec<f64> {
        let images = self.images.chunks(self.images.len() / self.used.len());
        images.map(|image| dot(image, image).sqrt()).collect()
    }
}

/// The matrix with `count` rows and entries `left`, times `right`, whose rows have `width`.
fn product(
    level: Level,
    count: usize,
    right: &[f64],
    width: usize,
    left: impl Fn(usize, usize) -> f64 + Sync,
) -> Vec<f64> {
    let mut product = vec![0.0; count * width];
    let rows = product.par_chunks_mut(width).with_min_len(1 + 500_000 / right.len());
    rows.enumerate().for_each(|(i, out)| {
        dispatch!(level, _cpu => for (j, row) in right.chunks_exact(width).enumerate() {
            add_multiple(out, left(i, j), row);
        });
    });
    product
}

/// The sum of the singular values. It is NaN unless `matrix` is finite.
pub fn nuclear_norm(level: Level, matrix: &[f64]) -> f64 {
    if !dot(matrix, matrix).is_finite() {
        return f64::NAN;
    }
    Decomposition::of(level, matrix).map_or(0.0, |found| found.values().iter().sum())
}

/// `matrix`, which is finite, with each singular value above `limit` brought down to it.
pub fn clipped(level: Level, matrix: &[f64], limit: f64) -> Vec<f64> {
    let (size, mut result) = (matrix.len().isqrt(), vec![0.0; matrix.len()]);
    if let Some(found) = Decomposition::of(level, matrix) {
        let count = found.used.len();
        let factors: Vec<f64> =
            found.values().iter().map(|value| limit / value.max(limit)).collect();
        let left = |i: usize, j: usize| found.vectors[j * count + i] * factors[j];
        let rows = product(level, count, &found.images, size, left);
        for (&place, row) in found.used.iter().zip(rows.chunks(size)) {
            result[place * size..][..size].copy_from_slice(row);
        }
    }
    result
}
