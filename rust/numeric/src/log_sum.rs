//! Sums of logarithms. One logarithm of a product costs far less than one for each factor.

use std::f64::consts::LN_2;

use crate::{Cpu, V};

/// A sum of logarithms, kept as a product for as long as that is safe.
#[derive(Clone, Copy, Debug)]
pub struct LogSum {
    product: f64,
    log: f64,
}

impl LogSum {
    /// The sum of none.
    pub const ZERO: Self = Self { product: 1.0, log: 0.0 };

    /// Adds the logarithm of `value`. False if that is too near 0 to have one.
    #[inline(always)]
    pub fn add(&mut self, value: f64) -> bool {
        // The exponent's bits tell in one comparison whether the product is within 2^±256.
        let product = self.product * value;
        if (product.to_bits() >> 52).wrapping_sub(1023 - 256) < 512 {
            self.product = product;
            return true;
        }
        self.restart(value)
    }

    #[cold]
    #[inline(never)]
    fn restart(&mut self, value: f64) -> bool {
        *self = Self { product: 1.0, log: self.total() + value.ln() };
        value >= f64::MIN_POSITIVE
    }

    /// The sum.
    pub fn total(self) -> f64 {
        self.log + self.product.ln()
    }
}

/// In each lane, a sum of the logarithms of up to 2,000 positive normal numbers.
#[derive(Clone, Copy, Debug)]
pub struct LogSums<S: Cpu> {
    mantissas: V<S>,
    exponents: V<S>,
}

impl<S: Cpu> LogSums<S> {
    /// The sums of none.
    #[inline(always)]
    pub fn new(cpu: S) -> Self {
        Self { mantissas: cpu.splat(1.0), exponents: cpu.splat(0.0) }
    }

    /// Adds the logarithms of `values`.
    #[inline(always)]
    pub fn add(&mut self, values: V<S>) {
        let (mantissa, exponent) = values.split_exponent();
        (self.mantissas, self.exponents) = (self.mantissas * mantissa, self.exponents + exponent);
    }

    /// The sums.
    #[inline(always)]
    pub fn totals(self) -> V<S> {
        self.exponents.mul_add(self.exponents.cpu.splat(LN_2), self.mantissas.ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_match_the_plain_sum_where_the_product_would_overflow() {
        let cpu = pulp::Scalar::new();
        let (mut one, mut lanes, mut plain) = (LogSum::ZERO, LogSums::new(cpu), 0.0);
        for value in (0..2000).map(|k| (600.0 * (0.01 * f64::from(k)).sin()).exp()) {
            assert!(one.add(value));
            lanes.add(cpu.splat(value));
            plain += value.ln();
        }
        for found in [one.total(), lanes.totals().sum()] {
            assert!((found / plain - 1.0).abs() < 1e-12, "{found} {plain}");
        }
        assert!(!one.add(0.0));
    }
}
