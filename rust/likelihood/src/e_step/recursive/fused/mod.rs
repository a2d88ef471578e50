//! One decay for all pairs and constant baselines: the commonest model of several types.
//!
//! The state is every child's row, and the general tiles would spend most of their time on
//! finding and moving it. These scanners take the sums themselves.

mod age;
mod narrow;
mod wide;

use hawkery_numeric::Level;

use super::shared::Shared;
use super::{Recursion, Run, Scanner, floor};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::gram::add_gram;

/// Events whose gaps and decay factors are taken together.
const STRIDE: usize = 256;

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
        let lanes = children.len() + 1 + usize::from(self.derivatives);
        match lanes.next_multiple_of(self.level.width()) {
            ..=4 if whole => Box::new(narrow::Narrow::<4>::new(self, pass)),
            ..=8 if whole => Box::new(narrow::Narrow::<8>::new(self, pass)),
            ..=12 if whole => Box::new(narrow::Narrow::<12>::new(self, pass)),
            ..=16 if whole => Box::new(narrow::Narrow::<16>::new(self, pass)),
            _ => Box::new(wide::Wide::new(self, pass)),
        }
    }
}
