//! Vector exponentials and logarithms, good to a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use pulp::Simd;

use crate::{Cpu, V};

/// Adding this rounds a number to an integer, and leaves that integer in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts; the first is short enough that its integer multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xffff_ffff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
const MANTISSA: u64 = (1 << 52) - 1;

/// `(e^x - 1 - x) / x²`, interpolated at ten Chebyshev nodes on `|x| <= ln 2 / 2`. The error that
/// this leaves in `e^x` is under 2e-17.
const EXP_REST: [f64; 10] = [
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_69,
    0.041_666_666_666_624_136,
    0.008_333_333_333_330_063,
    0.001_388_888_891_720_967,
    1.984_126_986_305_050_6e-4,
    2.480_152_130_224_108_2e-5,
    2.755_726_846_483_162_7e-6,
    2.762_008_545_501_841_4e-7,
    2.510_038_319_586_702e-8,
];

/// The Taylor coefficients `1 / (k! (k + offset))`.
const fn series<const N: usize>(offset: usize) -> [f64; N] {
    let (mut terms, mut factorial, mut k) = ([0.0; N], 1.0, 0);
    while k < N {
        terms[k] = 1.0 / (factorial * (k + offset) as f64);
        k += 1;
        factorial *= k as f64;
    }
    terms
}

impl<S: Simd> V<S> {
    /// The polynomial with these coefficients, from the constant up. `N` is even.
    ///
    /// Even and odd powers are summed apart, which halves the chain of dependent operations.
    #[inline(always)]
    fn polynomial<const N: usize>(self, terms: [f64; N]) -> Self {
        let (cpu, square) = (self.cpu, self * self);
        let (mut even, mut odd) = (cpu.splat(terms[N - 2]), cpu.splat(terms[N - 1]));
        for k in (0..N / 2 - 1).rev() {
            even = even.mul_add(square, cpu.splat(terms[2 * k]));
            odd = odd.mul_add(square, cpu.splat(terms[2 * k + 1]));
        }
        odd.mul_add(self, even)
    }

    /// `e^self`. It is exactly 0 below -708, never subnormal, and saturates above 709.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let cpu = self.cpu;
        let x = self.max(cpu.splat(-708.0)).min(cpu.splat(709.0));
        let shifted = x.mul_add(cpu.splat(LOG2_E), cpu.splat(ROUNDER + 1023.0));
        let n = shifted - (ROUNDER + 1023.0);
        let rest = n.mul_add(cpu.splat(-LN_2_LOW), n.mul_add(cpu.splat(-LN_2_HIGH), x));
        // Estrin's scheme: the length of the chain, not the count of operations, limits a loop.
        let (square, mut pairs) = (rest * rest, [rest; 5]);
        for (pair, terms) in pairs.iter_mut().zip(EXP_REST.as_chunks::<2>().0) {
            *pair = rest.mul_add(cpu.splat(terms[1]), cpu.splat(terms[0]));
        }
        let (fourth, low) = (square * square, pairs[0].mul_add(square, rest) + 1.0);
        let high =
            pairs[4].mul_add(square, pairs[3]).mul_add(fourth, pairs[2].mul_add(square, pairs[1]));
        let value = high.mul_add(fourth, low) * shifted.map_bits(|b| b << 52);
        self.if_below(cpu.splat(-708.0), cpu.splat(0.0), value)
    }

    /// `(m, k)` with `self = m 2^k` and `m` in [1/√2, √2), for positive normal numbers.
    #[inline(always)]
    pub fn split_exponent(self) -> (Self, Self) {
        const LOW: u64 = FRAC_1_SQRT_2.to_bits();
        const TWO_52: f64 = (1u64 << 52) as f64;
        let moved = self.map_bits(|b| b.wrapping_add(1f64.to_bits() - LOW));
        let exponent = moved.map_bits(|b| (b >> 52) | TWO_52.to_bits()) - (TWO_52 + 1023.0);
        (moved.map_bits(|b| (b & MANTISSA) + LOW), exponent)
    }

    /// The natural logarithm of positive normal numbers. Other lanes get a finite, wrong value.
    #[inline(always)]
    pub fn ln(self) -> Self {
        let (mantissa, exponent) = self.split_exponent();
        let rest = ((mantissa - 1.0) / (mantissa + 1.0)).twice_atanh();
        exponent.mul_add(self.cpu.splat(LN_2), rest)
    }

    /// `ln(1 + self)` for `self >= 0`, accurate near 0.
    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        let cpu = self.cpu;
        let (mantissa, exponent) = (self + 1.0).split_exponent();
        let excess = exponent.if_below(cpu.splat(0.5), self, mantissa - 1.0);
        exponent.mul_add(cpu.splat(LN_2), (excess / (excess + 2.0)).twice_atanh())
    }

    /// `2 atanh(self)` for `|self| < 0.172`.
    #[inline(always)]
    fn twice_atanh(self) -> Self {
        let terms = const {
            let (mut terms, mut k) = ([0.0; 10], 0);
            while k < 10 {
                terms[k] = 2.0 / (2 * k + 1) as f64;
                k += 1;
            }
            terms
        };
        (self * self).polynomial(terms) * self
    }

    /// `∫₀¹ uᵏ exp(self u) du` for k = 0, 1, 2: `(e^x - 1) / x` and its two derivatives.
    #[inline(always)]
    pub fn exp_moments(self) -> [Self; 3] {
        let (size, limit) = (self.abs(), self.cpu.splat(0.5));
        let inverse = self.cpu.splat(1.0) / size.if_below(limit, limit, self);
        let grown = self.exp();
        let zeroth = (grown - 1.0) * inverse;
        let first = (grown - zeroth) * inverse;
        let second = (grown - first * 2.0) * inverse;
        [
            size.if_below(limit, self.polynomial(const { series::<14>(1) }), zeroth),
            size.if_below(limit, self.polynomial(const { series::<14>(2) }), first),
            size.if_below(limit, self.polynomial(const { series::<14>(3) }), second),
        ]
    }
}

#[cfg(test)]
mod tests {
    use crate::{Cpu, Level, dispatch};

    #[test]
    fn functions_match_the_standard_library_at_every_level() {
        for level in Level::available() {
            for step in -7000..7000 {
                let x = f64::from(step) * 0.100_37;
                let (y, z) = (x.exp(), x * 0.004);
                let got = dispatch!(level, cpu => [
                    cpu.splat(x).exp().least(),
                    cpu.splat(y).ln().least(),
                    cpu.splat(y).ln_1p().least(),
                    cpu.splat(z).exp_moments()[0].least(),
                ]);
                let ratio = if z == 0.0 { 1.0 } else { z.exp_m1() / z };
                for (got, want) in got.into_iter().zip([y, y.ln(), y.ln_1p(), ratio]) {
                    assert!((got - want).abs() <= 1e-15 * want.abs(), "{x}: {got} {want}");
                }
            }
            let zero = dispatch!(level, cpu => cpu.splat(f64::NEG_INFINITY).exp().least());
            assert_eq!(zero, 0.0);
        }
    }

    #[test]
    fn exp_moments_are_successive_derivatives() {
        let at = |x: f64| pulp::Scalar::new().splat(x).exp_moments().map(|v| v.raw);
        for x in [-30.0, -0.6, -0.5, -1e-3, 0.0, 0.3, 0.5, 4.0] {
            for k in 0..2 {
                let slope = (at(x + 1e-5)[k] - at(x - 1e-5)[k]) / 2e-5;
                assert!((slope / at(x)[k + 1] - 1.0).abs() < 1e-8, "{x} {k}");
            }
        }
    }
}
