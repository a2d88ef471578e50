//! Values with their first and second derivatives.
//!
//! A function of n parameters is stored as `channels(n)` numbers: the value, the n first
//! derivatives, then the second derivatives in the order of [`second`].

use std::ops::{Add, Mul, Neg, Sub};

use crate::{Cpu, V};

/// How many numbers hold a value and its derivatives up to the second in `n` parameters.
pub const fn channels(n: usize) -> usize {
    (n + 1) * (n + 2) / 2
}

/// The channel of the second derivative in parameters `a` and `b`, of `n`.
pub const fn second(n: usize, a: usize, b: usize) -> usize {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    1 + n + high * (high + 1) / 2 + low
}

/// A function of two parameters a and b, as `[f, f_a, f_b, f_aa, f_ab, f_bb]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Jet<T = f64>(pub [T; 6]);

impl<T: Copy + Add<Output = T> + Mul<Output = T>> Jet<T> {
    /// `g(self)`, given g and its two derivatives at the value of `self`.
    #[inline(always)]
    pub fn chain(self, g: T, slope: T, bend: T) -> Self {
        let [_, a, b, aa, ab, bb] = self.0;
        let (bend_a, bend_b) = (bend * a, bend * b);
        Self([
            g,
            slope * a,
            slope * b,
            slope * aa + bend_a * a,
            slope * ab + bend_a * b,
            slope * bb + bend_b * b,
        ])
    }

    /// `self` times a constant.
    #[inline(always)]
    pub fn scaled(self, by: T) -> Self {
        let [f, a, b, aa, ab, bb] = self.0;
        Self([f * by, a * by, b * by, aa * by, ab * by, bb * by])
    }
}

impl<T: Copy + Add<Output = T>> Add for Jet<T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (x, y) = (self.0, other.0);
        Self([x[0] + y[0], x[1] + y[1], x[2] + y[2], x[3] + y[3], x[4] + y[4], x[5] + y[5]])
    }
}

impl<T: Copy + Add<Output = T> + Mul<Output = T>> Mul for Jet<T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let ([f, a, b, aa, ab, bb], [g, c, d, cc, cd, dd]) = (self.0, other.0);
        Self([
            f * g,
            a * g + f * c,
            b * g + f * d,
            aa * g + (a + a) * c + f * cc,
            ab * g + a * d + b * c + f * cd,
            bb * g + (b + b) * d + f * dd,
        ])
    }
}

impl Neg for Jet {
    type Output = Self;

    fn neg(self) -> Self {
        self.scaled(-1.0)
    }
}

impl Sub for Jet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Add<f64> for Jet {
    type Output = Self;

    fn add(mut self, constant: f64) -> Self {
        self.0[0] += constant;
        self
    }
}

impl Jet {
    /// A constant.
    pub fn constant(value: f64) -> Self {
        Self([value, 0.0, 0.0, 0.0, 0.0, 0.0])
    }

    /// Parameter `index` (0 or 1) itself.
    pub fn parameter(index: usize, value: f64) -> Self {
        let mut jet = Self::constant(value);
        jet.0[1 + index] = 1.0;
        jet
    }

    /// The value.
    pub fn value(self) -> f64 {
        self.0[0]
    }

    /// `e^self`.
    pub fn exp(self) -> Self {
        let value = self.value().exp();
        self.chain(value, value, value)
    }

    /// The natural logarithm.
    pub fn ln(self) -> Self {
        let inverse = self.value().recip();
        self.scaled(inverse).chain(self.value().ln(), 1.0, -1.0)
    }

    /// `1 / self`.
    pub fn recip(self) -> Self {
        let inverse = self.value().recip();
        self.scaled(inverse).chain(inverse, -inverse, 2.0 * inverse)
    }

    /// The same jet in every lane.
    #[inline(always)]
    pub fn splat<S: Cpu>(self, cpu: S) -> Jet<V<S>> {
        let [f, a, b, aa, ab, bb] = self.0;
        Jet([cpu.splat(f), cpu.splat(a), cpu.splat(b), cpu.splat(aa), cpu.splat(ab), cpu.splat(bb)])
    }
}
