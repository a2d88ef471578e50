//! A value for each of a few consecutive bins, which is what the loops over counts work on.

use std::ops::{Deref, DerefMut};

use hawkery_numeric::Cpu;

/// The bins in a row.
pub const TILE: usize = 128;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Row([f64; TILE]);

impl Row {
    pub const ZERO: Self = Self([0.0; TILE]);

    /// Sets each place to `value` of it.
    #[inline(always)]
    pub fn set(&mut self, value: impl Fn(usize) -> f64) {
        for t in 0..TILE {
            self.0[t] = value(t);
        }
    }

    /// Adds `value` of each place to it.
    #[inline(always)]
    pub fn add(&mut self, value: impl Fn(usize) -> f64) {
        for t in 0..TILE {
            self.0[t] += value(t);
        }
    }

    #[inline(always)]
    pub fn of(value: impl Fn(usize) -> f64) -> Self {
        let mut row = Self::ZERO;
        row.set(value);
        row
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        let mut bits = 0;
        for t in 0..TILE {
            bits |= self.0[t].to_bits() << 1;
        }
        bits == 0
    }

    #[inline(always)]
    pub fn dot<S: Cpu>(&self, cpu: S, other: &Self) -> f64 {
        let mut sums = [cpu.splat(0.0); 4];
        for group in 0..TILE / (4 * S::WIDTH) {
            for (k, sum) in sums.iter_mut().enumerate() {
                let at = (4 * group + k) * S::WIDTH;
                *sum = cpu.load(&self.0, at).mul_add(cpu.load(&other.0, at), *sum);
            }
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
    }

    /// The logarithms. Those of 0 are finite, and wrong.
    #[inline(always)]
    pub fn ln<S: Cpu>(&self, cpu: S) -> Self {
        let mut logs = Self::ZERO;
        for group in 0..TILE / S::WIDTH {
            cpu.load(&self.0, group * S::WIDTH).ln().store(&mut logs.0, group * S::WIDTH);
        }
        logs
    }
}

impl Deref for Row {
    type Target = [f64; TILE];

    #[inline(always)]
    fn deref(&self) -> &[f64; TILE] {
        &self.0
    }
}

impl DerefMut for Row {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64; TILE] {
        &mut self.0
    }
}
