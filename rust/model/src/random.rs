//! The source of random numbers, which keeps the generator's crate out of every signature.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Exp1, Gamma, Poisson, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

/// One stream of random numbers.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// The stream of the unit of work at `place`, such as a sequence and a block of it.
    pub fn new(seed: u64, place: &[u64]) -> Self {
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        for index in place {
            generator = Xoshiro256PlusPlus::seed_from_u64(generator.next_u64() ^ index);
        }
        Self(generator)
    }

    /// 64 fair bits.
    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform between 0 and 1, and never either.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        f64::from_bits(1f64.to_bits() | self.bits() >> 12) - (1.0 - f64::EPSILON / 2.0)
    }

    /// Exponential with mean 1.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        self.0.sample(Exp1)
    }

    /// Standard normal.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// Gamma with scale 1, or NaN unless `shape` is positive.
    pub fn gamma(&mut self, shape: f64) -> f64 {
        Gamma::new(shape, 1.0).map_or(f64::NAN, |law| self.0.sample(law))
    }

    /// Poisson, or `usize::MAX` if `mean` is too large to draw from.
    pub fn poisson(&mut self, mean: f64) -> usize {
        if mean <= 0.0 {
            return 0;
        }
        Poisson::new(mean).map_or(usize::MAX, |law| self.0.sample::<f64, _>(law) as usize)
    }
}
