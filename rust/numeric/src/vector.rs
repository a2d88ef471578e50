//! A vector of `f64` with operators, at whatever width the processor has.

use std::ops::{Add, Div, Mul, Neg, Sub};

use pulp::Simd;

/// Proof that a set of vector instructions is present, and the way to make vectors.
pub trait Cpu: Simd {
    /// The number of lanes: a divisor of [`LANES`](crate::LANES).
    const WIDTH: usize = Self::F64_LANES;

    /// `value` in every lane.
    #[inline(always)]
    fn splat(self, value: f64) -> V<Self> {
        self.wrap(self.splat_f64s(value))
    }

    /// The lanes that start at `values[at]`.
    #[inline(always)]
    fn load(self, values: &[f64], at: usize) -> V<Self> {
        let bytes = bytemuck::cast_slice(&values[at..at + Self::WIDTH]);
        self.wrap(bytemuck::pod_read_unaligned(bytes))
    }

    /// Like [`load`](Self::load), with `filler` in the lanes past the end of `values`.
    #[inline(always)]
    fn load_or(self, values: &[f64], at: usize, filler: f64) -> V<Self> {
        if at + Self::WIDTH <= values.len() {
            return self.load(values, at);
        }
        let mut lanes = [filler; crate::LANES];
        lanes[..values.len() - at].copy_from_slice(&values[at..]);
        self.load(&lanes, 0)
    }

    /// Padded numbers as whole registers, for loops without bounds checks.
    #[inline(always)]
    fn registers(self, values: &[f64]) -> &[Self::f64s] {
        Self::as_simd_f64s(values).0
    }

    /// Like [`registers`](Self::registers), to write to.
    #[inline(always)]
    fn registers_mut(self, values: &mut [f64]) -> &mut [Self::f64s] {
        Self::as_mut_simd_f64s(values).0
    }

    /// A register as a vector with operators.
    #[inline(always)]
    fn wrap(self, raw: Self::f64s) -> V<Self> {
        V { cpu: self, raw }
    }
}

impl<S: Simd> Cpu for S {}

/// [`Cpu::WIDTH`] numbers.
#[derive(Clone, Copy, Debug)]
pub struct V<S: Simd> {
    /// The instructions in use.
    pub cpu: S,
    /// The register.
    pub raw: S::f64s,
}

impl<S: Simd> V<S> {
    /// Writes the lanes from `values[at]` on.
    #[inline(always)]
    pub fn store(self, values: &mut [f64], at: usize) {
        bytemuck::cast_slice_mut(&mut values[at..at + S::F64_LANES])
            .copy_from_slice(bytemuck::bytes_of(&self.raw));
    }

    /// Like [`store`](Self::store), dropping the lanes past the end of `values`.
    #[inline(always)]
    pub fn store_within(self, values: &mut [f64], at: usize) {
        if at + S::F64_LANES <= values.len() {
            return self.store(values, at);
        }
        let mut lanes = [0.0; crate::LANES];
        self.store(&mut lanes, 0);
        let kept = values.len() - at;
        values[at..].copy_from_slice(&lanes[..kept]);
    }

    /// `self * factor + term`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        self.cpu.wrap(self.cpu.mul_add_e_f64s(self.raw, factor.raw, term.raw))
    }

    /// The larger of each pair of lanes. Where `self` is NaN it is `other`, on every processor.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        // NEON's own instruction would keep the NaN.
        if cfg!(target_arch = "aarch64") {
            return other.if_below(self, self, other);
        }
        self.cpu.wrap(self.cpu.max_f64s(self.raw, other.raw))
    }

    /// The smaller of each pair of lanes, and likewise `other` where `self` is NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        if cfg!(target_arch = "aarch64") {
            return self.if_below(other, self, other);
        }
        self.cpu.wrap(self.cpu.min_f64s(self.raw, other.raw))
    }

    /// The absolute values.
    #[inline(always)]
    pub fn abs(self) -> Self {
        self.cpu.wrap(self.cpu.abs_f64s(self.raw))
    }

    /// `then` in the lanes where `self < limit`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        let mask = self.cpu.less_than_f64s(self.raw, limit.raw);
        self.cpu.wrap(self.cpu.select_f64s(mask, then.raw, otherwise.raw))
    }

    /// The sum of the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.cpu.reduce_sum_f64s(self.raw)
    }

    /// The smallest lane.
    #[inline(always)]
    pub fn least(self) -> f64 {
        self.cpu.reduce_min_f64s(self.raw)
    }

    /// Applies `change` to the bits of each lane. The compiler vectorises shifts and masks.
    #[inline(always)]
    pub(crate) fn map_bits(mut self, change: impl Fn(u64) -> u64) -> Self {
        for lane in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut self.raw)) {
            *lane = change(*lane);
        }
        self
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for V<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.cpu.wrap(self.cpu.$instruction(self.raw, other.raw))
            }
        }

        impl<S: Simd> $name<f64> for V<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.cpu.splat(other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Neg for V<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.cpu.wrap(self.cpu.neg_f64s(self.raw))
    }
}
