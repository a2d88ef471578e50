//! `G += Zᵀ Z`, in blocks that stay in registers.

use hawkery_numeric::{Cpu, padded};

/// Adds the lower triangle of the outer products of the rows of `z` to `gram`.
///
/// Both have rows of `padded(order)`, and `gram` has `order` of them, rounded up to four.
#[inline(always)]
pub(super) fn add_outer_products<S: Cpu>(cpu: S, z: &[f64], order: usize, gram: &mut [f64]) {
    let stride = padded(order);
    for row in (0..order).step_by(4) {
        let vectors = (row + 4).div_ceil(S::WIDTH);
        let mut vector = 0;
        while vector < vectors {
            let column = vector * S::WIDTH;
            vector += match vectors - vector {
                1 => block::<S, 1>(cpu, z, stride, row, column, gram),
                2 | 4 => block::<S, 2>(cpu, z, stride, row, column, gram),
                _ => block::<S, 3>(cpu, z, stride, row, column, gram),
            };
        }
    }
}

/// Four rows by `N` vectors. Returns `N`.
#[inline(always)]
fn block<S: Cpu, const N: usize>(
    cpu: S,
    z: &[f64],
    stride: usize,
    row: usize,
    column: usize,
    gram: &mut [f64],
) -> usize {
    let mut sums = [[cpu.splat(0.0); N]; 4];
    for z in z.chunks_exact(stride) {
        let (left, right) = (&z[row..row + 4], &z[column..column + N * S::WIDTH]);
        for (sums, &left) in sums.iter_mut().zip(left) {
            let left = cpu.splat(left);
            for (k, sum) in sums.iter_mut().enumerate() {
                *sum = left.mul_add(cpu.load(right, k * S::WIDTH), *sum);
            }
        }
    }
    for (r, sums) in sums.iter().enumerate() {
        let out = &mut gram[(row + r) * stride + column..][..N * S::WIDTH];
        for (k, &sum) in sums.iter().enumerate() {
            (cpu.load(out, k * S::WIDTH) + sum).store(out, k * S::WIDTH);
        }
    }
    N
}
