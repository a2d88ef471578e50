//! What the old events of one type add over a short window of time, as a polynomial.
//!
//! One sum over them at each of 16 nodes then serves all the events in the window, so the cost of
//! an event hardly grows with the number kept. The windows follow from the events alone, and so
//! need not be saved.

use std::collections::BTreeMap;

use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::dot;

use crate::{Compressor, WeightedEvents};

/// The first window is as long as so many of the latest events took.
const EVENTS: usize = 48;
/// The ratio of each later window to the one before.
const GROWTH: f64 = 1.25;
/// Half of Gauss's rule on [-1, 1] that is exact to degree 15.
const GAUSS: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_5),
    (0.960_289_856_497_536_3, 0.101_228_536_290_376_3),
];

#[derive(Clone)]
pub(super) struct FarField {
    start: f64,
    pub end: f64,
    /// For each member, the first event that is left out, and the sums at the nodes.
    sums: BTreeMap<usize, (usize, [f64; 16])>,
}

impl FarField {
    /// That of the window that holds `time`. Windows start at the last of the first `settled` events.
    pub fn new(
        kernel: &Compressor,
        members: impl Iterator<Item = usize>,
        events: &WeightedEvents,
        settled: usize,
        time: f64,
    ) -> Self {
        let mut field = Self { start: f64::INFINITY, end: f64::INFINITY, sums: BTreeMap::new() };
        if settled < 2 * EVENTS {
            return field;
        }
        let mut start = events.times[settled - 1];
        let mut length = (start - events.times[settled - EVENTS]).max(1e-13 * start.abs() + 1e-100);
        while start + length < time {
            (start, length) = (start + length, length * GROWTH);
        }
        (field.start, field.end) = (start, start + length);
        let length = field.end - start;
        for member in members.filter(|_| length.is_finite()) {
            let felt = kernel.felt(events, member, start);
            // Half of a width that passed the test errs by far less than the test allows.
            let old = kernel.smooth(events, felt, member, (start, 2.0 * length));
            let sum =
                |node: f64| kernel.density(events, old.clone(), member, (start, node * length));
            if old.len() >= EVENTS {
                field.sums.insert(member, (old.end, Nodes::sixteen().points.map(sum)));
            }
        }
        field
    }

    fn at(&self, sums: &[f64; 16], offset: f64) -> f64 {
        dot(&Nodes::sixteen().basis(offset / (self.end - self.start)), sums)
    }

    fn within(&self, member: usize, from: f64, to: f64) -> Option<&(usize, [f64; 16])> {
        self.sums.get(&member).filter(|_| self.start <= from && to <= self.end)
    }

    /// The number of leading events that it accounts for at `time`, and the sum of their densities.
    pub fn density(&self, member: usize, time: f64) -> Option<(usize, f64)> {
        let (count, sums) = self.within(member, time, time)?;
        Some((*count, self.at(sums, time - self.start).max(0.0)))
    }

    /// Likewise for the integral between two times.
    pub fn mass(&self, member: usize, from: f64, to: f64) -> Option<(usize, f64)> {
        let (count, sums) = self.within(member, from, to)?;
        let (half, offset) = (0.5 * (to - from), from - self.start);
        let at = |node: f64| self.at(sums, offset + half * (1.0 + node));
        let mean: f64 = GAUSS.iter().map(|&(node, share)| share * (at(node) + at(-node))).sum();
        Some((*count, (half * mean).max(0.0)))
    }
}
