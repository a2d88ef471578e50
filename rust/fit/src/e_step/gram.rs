//! `G += Zᵀ Z`, in blocks that stay in registers.

use hawkery_numeric::{Cpu, Level, dispatch, padded};

/// Adds the lower triangle of the outer products of the rows of `z` to `gram`.
///
/// Both have rows of `padded(order)`, and `gram` has `order` of them, rounded up to four.
#[inline(never)]
pub(super) fn add_gram(level: Level, z: &[f64], order: usize, gram: &mut [f64]) {
    dispatch!(level, cpu => add_outer_products(cpu, z, order, gram));
}

#[inline(always)]
pub(super) fn add_outer_products<S: Cpu>(cpu: S, z: &[f64], order: usize, gram: &mut [f64]) {
    let (stride, mut row) = (padded(order), 0);
    while row < order {
        // Only AVX-512 has the registers for eight rows.
        row += if S::WIDTH == 8 && order - row > 4 {
            band::<S, 8>(cpu, z, stride, row, gram)
        } else {
            band::<S, 4>(cpu, z, stride, row, gram)
        };
    }
}

/// `R` rows, as far as the diagonal. Returns `R`.
#[inline(always)]
fn band<S: Cpu, const R: usize>(
    cpu: S,
    z: &[f64],
    stride: usize,
    row: usize,
    gram: &mut [f64],
) -> usize {
    let (vectors, mut vector) = ((row + R).div_ceil(S::WIDTH), 0);
    while vector < vectors {
        let column = vector * S::WIDTH;
        vector += match vectors - vector {
            1 => block::<S, R, 1>(cpu, z, stride, row, column, gram),
            2 | 4 => block::<S, R, 2>(cpu, z, stride, row, column, gram),
            _ => block::<S, R, 3>(cpu, z, stride, row, column, gram),
        };
    }
    R
}

/// `R` rows by `N` vectors. Returns `N`.
#[inline(always)]
fn block<S: Cpu, const R: usize, const N: usize>(
    cpu: S,
    z: &[f64],
    stride: usize,
    row: usize,
    column: usize,
    gram: &mut [f64],
) -> usize {
    let mut sums = [[cpu.splat(0.0); N]; R];
    for (r, sums) in sums.iter_mut().enumerate() {
        let old = &gram[(row + r) * stride + column..][..N * S::WIDTH];
        for (k, sum) in sums.iter_mut().enumerate() {
            *sum = cpu.load(old, k * S::WIDTH);
        }
    }
    let mut rest = z;
    while let Some((z, later)) = rest.split_at_checked(stride) {
        let (left, right) = (&z[row..][..R], &z[column..][..N * S::WIDTH]);
        for (sums, &left) in sums.iter_mut().zip(left) {
            let left = cpu.splat(left);
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = left.mul_add(cpu.load(right, k * S::WIDTH), *sum);
            }
        }
        rest = later;
    }
    for (r, sums) in sums.iter().enumerate() {
        let out = &mut gram[(row + r) * stride + column..][..N * S::WIDTH];
        for (k, &sum) in sums.iter().enumerate() {
            sum.store(out, k * S::WIDTH);
        }
    }
    N
}
