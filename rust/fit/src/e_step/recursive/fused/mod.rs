//! One decay for all pairs and constant baselines: the commonest model of several types.
//!
//! The state is every child's row, so each event is scored as it comes and no row is stored.
//! Only the gradients of the log intensities wait, for the Gram matrix.

mod narrow;
mod wide;

use hawkery_numeric::{Level, dispatch};

use super::shared::Shared;
use super::{Recursion, Run, Scanner, floor};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::gram::add_outer_products;

/// Events whose gaps and decay factors are taken together.
const STRIDE: usize = 256;
/// The gradients that wait for each child.
const DEPTH: usize = 32;

#[repr(align(64))]
#[derive(Clone, Copy)]
struct Aligned<T>(T);

pub(super) struct Fused {
    shared: Shared,
    level: Level,
    decay: f64,
    floor: f64,
    derivatives: bool,
}

impl Fused {
    pub fn new(pass: &Pass, shared: Shared, decay: f64) -> Self {
        let derivatives = pass.layout.n_kernel > 0;
        Self { shared, level: pass.level, decay, floor: floor(pass), derivatives }
    }
}

impl Recursion for Fused {
    fn size(&self) -> usize {
        self.shared.size()
    }

    fn cost(&self) -> usize {
        10 + self.size()
    }

    fn summarise(&self, run: Run, time: f64, state: &mut [f64]) {
        self.shared.summarise(run, time, state);
    }

    fn shift(&self, state: &mut [f64], elapsed: f64) {
        self.shared.shift(state, elapsed);
    }

    fn scanner<'a>(&'a self, pass: &'a Pass, _: &'a Batch) -> Box<dyn Scanner + 'a> {
        let children = &pass.layout.children;
        let whole = children.iter().all(|own| own.order == 0 || own.active.len() == children.len());
        match children.len() + 1 + usize::from(self.derivatives) {
            ..=8 if whole => Box::new(narrow::Narrow::<8>::new(self, pass)),
            ..=16 if whole => Box::new(narrow::Narrow::<16>::new(self, pass)),
            _ => Box::new(wide::Wide::new(self, pass)),
        }
    }
}

/// A sum of logarithms, kept as a product for as long as that is safe.
#[derive(Clone, Copy)]
struct LogSum {
    product: f64,
    log: f64,
}

impl LogSum {
    const ZERO: Self = Self { product: 1.0, log: 0.0 };

    /// Adds the logarithm of `value`. False if that is too near 0 to have one.
    #[inline(always)]
    fn add(&mut self, value: f64) -> bool {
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

    fn total(self) -> f64 {
        self.log + self.product.ln()
    }
}

#[inline(never)]
fn add_gram(level: Level, z: &[f64], order: usize, gram: &mut [f64]) {
    dispatch!(level, cpu => add_outer_products(cpu, z, order, gram));
}
