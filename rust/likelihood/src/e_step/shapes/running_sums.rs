//! Prefix sums by type, from which the parents in any bin are summed at once.

use std::ops::Range;

use crate::data::Batch;

/// A sum with its rounding error, so that the difference of two long sums keeps its digits.
#[derive(Clone, Copy, Default)]
struct Compensated(f64, f64);

impl Compensated {
    fn plus(self, term: f64) -> Self {
        let sum = self.0 + term;
        let taken = sum - self.0;
        Self(sum, self.1 + ((self.0 - (sum - taken)) + (term - taken)))
    }

    #[inline(always)]
    fn since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) + (self.1 - earlier.1)
    }
}

/// The events by type, and then in order.
pub struct RunningSums {
    offsets: Vec<usize>,
    pub events: Vec<u32>,
    pub times: Vec<f64>,
    pub weights: Vec<f64>,
    /// Before each place, the sums of the weights, and of the weights times the time since the
    /// piece's first event.
    sums: Vec<[Compensated; 2]>,
}

impl RunningSums {
    /// With no `weights`, all are 1.
    pub fn new(batch: &Batch, weights: Option<&[f64]>) -> Self {
        let (types, n_types) = (&batch.types[..], batch.summary.counts.len());
        let mut offsets = vec![0; n_types + 1];
        let all = batch.pieces.iter().flat_map(|piece| &types[piece.range.clone()]);
        all.for_each(|&code| offsets[code as usize + 1] += 1);
        (0..n_types).for_each(|code| offsets[code + 1] += offsets[code]);
        let (mut next, count) = (offsets.clone(), offsets[n_types]);
        let mut own = Self {
            offsets,
            events: vec![0; count],
            times: vec![0.0; count],
            weights: vec![0.0; count],
            sums: vec![Default::default(); count + 1],
        };
        for piece in &batch.pieces {
            for event in piece.range.clone() {
                let (place, time) = (next[types[event] as usize], batch.times[event]);
                let weight = weights.map_or(1.0, |weights| weights[event]);
                next[types[event] as usize] += 1;
                (own.events[place], own.times[place]) = (event as u32, time);
                own.weights[place] = weight;
                let terms = [1.0, time - batch.times[piece.range.start]];
                own.sums[place + 1] = terms.map(|term| Compensated(weight * term, 0.0));
            }
        }
        for place in 0..count {
            own.sums[place + 1] = [0, 1].map(|k| own.sums[place][k].plus(own.sums[place + 1][k].0));
        }
        own
    }

    /// The places of the events of one type.
    #[inline(always)]
    pub fn of_type(&self, code: u32) -> Range<usize> {
        self.offsets[code as usize]..self.offsets[code as usize + 1]
    }

    /// The two sums over `places`.
    #[inline(always)]
    pub fn over(&self, places: Range<usize>) -> [f64; 2] {
        let (earlier, later) = (&self.sums[places.start], &self.sums[places.end]);
        [later[0].since(earlier[0]), later[1].since(earlier[1])]
    }
}

/// The first place in `range` that is not `before`, found by doubling steps from its start.
#[inline(always)]
pub fn gallop<T>(values: &[T], range: Range<usize>, before: impl Fn(&T) -> bool) -> usize {
    let (mut low, mut step) = (range.start, 4);
    while low + step <= range.end && before(&values[low + step - 1]) {
        low += step;
        step *= 2;
    }
    low + values[low..range.end.min(low + step)].partition_point(before)
}
