//! `G += Zᵀ Z`, in blocks that stay in registers.

use hawkery_numeric::{Cpu, Level, dispatch};

/// Adds the lower triangle of the outer products of the rows of `z` to `gram`.
///
/// Both have rows of `stride`, which is at least `order` and a multiple of 4 and of the vectors'
/// width. `gram` has `order` rows, rounded up to four.
#[inline(never)]
pub(super) fn add_gram(level: Level, z: &[f64], order: usize, stride: usize, gram: &mut [f64]) {
    dispatch!(level, cpu => bands(cpu, z, order, stride, gram));
}

#[inline(always)]
fn bands<S: Cpu>(cpu: S, z: &[f64], order: usize, stride: usize, gram: &mut [f64]) {
    let mut row = 0;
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
        let place = (row, vector * S::WIDTH);
        // Eight sums hide the latency of an addition. Twelve would spill from AVX2's registers.
        vector += match vectors - vector {
            1 => block::<S, R, 1, 2>(cpu, z, stride, place, gram),
            3 | 5.. if S::WIDTH == 8 => block::<S, R, 3, 1>(cpu, z, stride, place, gram),
            _ => block::<S, R, 2, 1>(cpu, z, stride, place, gram),
        };
    }
    R
}

/// Asks for `value` ahead of its use. The matrices of many children do not stay in the cache.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
fn prefetch<S: Cpu>(cpu: S, value: &f64) {
    #[cfg(target_arch = "x86_64")]
    {
        use hawkery_numeric::pulp::x86::{V3, V4};
        let any: &dyn std::any::Any = &cpu;
        let sse = any.downcast_ref::<V3>().map(|cpu| cpu.sse);
        if let Some(sse) = sse.or(any.downcast_ref::<V4>().map(|cpu| cpu.sse)) {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
                std::ptr::from_ref(value).cast(),
            );
        }
    }
}

/// `R` rows by `N` vectors, with separate sums for `K` rows of `z` at a time. Returns `N`.
#[inline(always)]
fn block<S: Cpu, const R: usize, const N: usize, const K: usize>(
    cpu: S,
    z: &[f64],
    stride: usize,
    (row, column): (usize, usize),
    gram: &mut [f64],
) -> usize {
    assert!(row + R <= stride && column + N * S::WIDTH <= stride);
    for r in 0..R {
        let out = &gram[(row + r) * stride + column..][..N * S::WIDTH];
        prefetch(cpu, &out[0]);
        prefetch(cpu, &out[out.len() - 1]);
    }
    let (mut sums, mut rest) = ([[[cpu.splat(0.0); N]; R]; K], z);
    'rows: loop {
        for sums in &mut sums {
            let Some((z, later)) = rest.split_at_checked(stride) else { break 'rows };
            let (left, right) = (&z[row..][..R], &z[column..][..N * S::WIDTH]);
            for (sums, &left) in sums.iter_mut().zip(left) {
                let left = cpu.splat(left);
                for (k, sum) in sums.iter_mut().enumerate() {
                    *sum = left.mul_add(cpu.load(right, k * S::WIDTH), *sum);
                }
            }
            rest = later;
        }
    }
    for r in 0..R {
        let out = &mut gram[(row + r) * stride + column..][..N * S::WIDTH];
        for k in 0..N {
            let mut total = cpu.load(out, k * S::WIDTH);
            for sums in &sums {
                total = total + sums[r][k];
            }
            total.store(out, k * S::WIDTH);
        }
    }
    N
}
