//! Rows by recursion, for kernels that are sums of exponentials.
//!
//! The past enters through a state that is linear in the events. So a long sequence is cut into
//! blocks; each block's own contribution to the state is found in parallel; those are chained;
//! and then the blocks are scanned in parallel, each from its exact state.

mod by_child;
mod by_edge;
mod fused;
mod mixture;
pub(super) mod rates;
mod shared;
mod single;

use std::ops::Range;

use hawkery_model::Sharing;
use hawkery_numeric::{Buffer, Cpu, V};
use rayon::prelude::*;

use super::tiles::{Partial, Tiles};
use super::weights::Weights;
use super::{Pass, Past, Statistics, Wanted, fold_in_order};
use crate::FitError;
use crate::data::Batch;

/// Consecutive events of one sequence.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    /// The place of the first in the batch.
    first: usize,
    times: &'a [f64],
    types: &'a [u32],
    weights: &'a Weights,
}

impl<'a> Run<'a> {
    fn new(batch: &'a Batch, weights: &'a Weights, events: Range<usize>) -> Self {
        Self {
            first: events.start,
            times: &batch.times[events.clone()],
            types: &batch.types[events],
            weights,
        }
    }

    #[inline(always)]
    fn weight(&self, channel: usize, place: usize) -> f64 {
        self.weights.at(channel, self.first + place)
    }

    /// The first event that is at most `reach` before `time`.
    fn first_felt(&self, time: f64, reach: f64) -> usize {
        self.times.partition_point(|&earlier| time - earlier > reach)
    }
}

/// A way to make rows from a state.
pub(super) trait Recursion: Send + Sync {
    /// The length of the state.
    fn size(&self) -> usize;

    /// A rough time for each event, in nanoseconds, to size blocks by.
    fn cost(&self) -> usize;

    /// Adds to `state` what `run` leaves at `time`, which is not before its last event.
    fn summarise(&self, run: Run, time: f64, state: &mut [f64]);

    /// Lets time pass.
    fn shift(&self, state: &mut [f64], elapsed: f64);

    /// Empty sums, for one task.
    fn scanner<'a>(&'a self, pass: &'a Pass, batch: &'a Batch) -> Box<dyn Scanner + 'a>;

    /// Itself, if it keeps a state for each column.
    fn by_edge(&self) -> Option<&by_edge::ByEdge> {
        None
    }
}

/// The sums of one task.
pub(super) trait Scanner {
    /// Adds the events of `run`, from the state just before the first. The state is spoilt.
    fn scan(&mut self, run: Run, state: &mut [f64]);

    fn finish(self: Box<Self>) -> Partial;
}

/// A scanner that hands each run to `rows`, which fills tiles.
fn tiled<'a>(
    pass: &'a Pass,
    batch: &'a Batch,
    rows: impl Fn(Run, &mut [f64], &mut Tiles) + 'a,
) -> Box<dyn Scanner + 'a> {
    struct Tiled<'a, F>(Tiles<'a>, F);

    impl<F: Fn(Run, &mut [f64], &mut Tiles)> Scanner for Tiled<'_, F> {
        fn scan(&mut self, run: Run, state: &mut [f64]) {
            self.1(run, state, &mut self.0);
        }

        fn finish(self: Box<Self>) -> Partial {
            self.0.finish()
        }
    }

    Box::new(Tiled(Tiles::new(pass, batch, 0..pass.layout.children.len()), rows))
}

/// The fastest recursion that fits `pass`.
pub(super) fn choose(pass: &Pass) -> Option<Box<dyn Recursion>> {
    let (layout, template) = (&pass.layout, pass.template);
    if template.kernel().stretch().is_some() {
        return None;
    }
    let Some(decays) = pass.members.iter().map(|member| member.decay()).collect::<Option<Vec<_>>>()
    else {
        return mixture::Mixture::new(pass).map(|mixture| Box::new(mixture) as _);
    };
    let shared = layout.sharing == Sharing::All || template.n_types() == 1;
    if !(shared && template.edges().is_dense() && layout.n_productivity == 0) {
        return Some(Box::new(by_edge::ByEdge::new(pass, &decays)));
    }
    let shared = shared::Shared::new(pass, &decays);
    let constant = template.baseline().is_constant();
    Some(match template.n_types() {
        _ if layout.terms > 1 || pass.records() => Box::new(shared),
        1 if constant || layout.stepped => Box::new(single::Single::new(pass, shared, decays[0])),
        _ if constant => Box::new(fused::Fused::new(pass, shared, decays[0])),
        _ => Box::new(shared),
    })
}

/// What a new event adds to the jet of an exponential column.
fn newborn(pass: &Pass, decay: f64) -> f64 {
    if pass.request.wanted == Wanted::RemainingOffspring { 1.0 } else { decay }
}

/// The jet in the decay of `Σ decay e^(-decay delay)`, after a `gap` that shrinks it by `factor`.
#[inline(always)]
fn aged<S: Cpu>(
    [value, slope, bend]: [V<S>; 3],
    gap: V<S>,
    factor: V<S>,
    floor: V<S>,
) -> [V<S>; 3] {
    let moved = (-gap).mul_add(value, slope);
    let bent = (-gap).mul_add(slope + moved, bend);
    [value.mul_add(factor, floor), moved.mul_add(factor, floor), bent.mul_add(factor, floor)]
}

/// A number to add to a decaying state, far below the intensity's last digit. It keeps the
/// state from becoming subnormal, which is a hundred times slower.
fn floor(pass: &Pass) -> f64 {
    1e-100 * pass.least_baseline()
}

/// The delay past which an exponential is exactly 0, or under 1e-40 of the least baseline.
fn reach(pass: &Pass, decay: f64) -> f64 {
    (93.0 + (decay / pass.least_baseline()).ln().max(0.0)).min(710.0) / decay
}

/// The levels just after the last of `events`.
pub(super) fn past_of(
    recursion: &dyn Recursion,
    batch: &Batch,
    weights: &Weights,
    events: Range<usize>,
) -> Past {
    let run = Run::new(batch, weights, events);
    let Some(&time) = run.times.last() else { return Past::default() };
    let mut levels = vec![0.0; recursion.size()];
    recursion.summarise(run, time, &mut levels);
    Past { time, levels, ..Past::default() }
}

/// The start of each block, and then the end. No cut falls between events at one time.
fn cuts(pass: &Pass, recursion: &dyn Recursion, batch: &Batch) -> Vec<usize> {
    let length = batch.times.len();
    // A block should take far longer than starting it and merging its sums. The count is a
    // power of two, which shares out evenly, and depends on the problem alone.
    let (work, sums) = (length * recursion.cost(), pass.layout.size + recursion.size());
    // A few blocks pay even at a higher price.
    let count = (work / (100_000 + 30 * sums)).max((work / (100_000 + 5 * sums)).min(4));
    let count = 1 << count.clamp(1, 32.max(length >> 15)).ilog2();
    let size = pass.block.unwrap_or(length.div_ceil(count)).max(1);
    let mut cuts = vec![0];
    for mut cut in (size..length).step_by(size) {
        while cut < length && batch.times[cut] == batch.times[cut - 1] {
            cut += 1;
        }
        if cut < length && cut > cuts[cuts.len() - 1] {
            cuts.push(cut);
        }
    }
    cuts.push(length);
    cuts
}

pub(super) fn run(
    pass: &Pass,
    recursion: &dyn Recursion,
    batch: &Batch,
    weights: &Weights,
    carried: Option<&Past>,
) -> Result<Statistics, FitError> {
    let carried = carried.filter(|_| batch.pieces.first().is_some_and(|piece| !piece.opens));
    if let Some(by_edge) = recursion.by_edge().filter(|state| by_child::suits(pass, state, batch)) {
        return by_child::run(pass, by_edge, batch, weights, carried);
    }
    let cuts = cuts(pass, recursion, batch);
    let piece_at = |index: usize| batch.pieces.partition_point(|piece| piece.range.end <= index);
    let start_of = |place: usize| batch.pieces[place].range.start + batch.pieces[place].n_context;
    let left_at = |pair: &[usize]| {
        let events = start_of(piece_at(pair[1])).max(pair[0])..pair[1];
        past_of(recursion, batch, weights, events.start.min(events.end)..events.end)
    };
    let left: Vec<Past> = cuts[..cuts.len() - 1].par_windows(2).map(left_at).collect();
    let carried = carried.filter(|_| piece_at(0) == 0).cloned().unwrap_or_default();
    let mut blocks = vec![(cuts[0]..cuts[1], carried)];
    for (k, added) in left.into_iter().enumerate() {
        let goes_on = piece_at(cuts[k]) == piece_at(cuts[k + 1]);
        let past = if goes_on { pass.join(blocks[k].1.clone(), &added) } else { added };
        blocks.push((cuts[k + 1]..cuts[k + 2], past));
    }
    let scan = |(block, past): &(Range<usize>, Past)| {
        let mut scanner = recursion.scanner(pass, batch);
        let mut state = Buffer::zeros(recursion.size());
        let first = piece_at(block.start);
        for place in (first..batch.pieces.len())
            .take_while(|&place| batch.pieces[place].range.start < block.end)
        {
            pass.check_stop()?;
            let scored = batch.scored(&batch.pieces[place], pass.request.roots);
            let scored = scored.start.max(block.start)..scored.end.min(block.end);
            if scored.is_empty() {
                continue;
            }
            let time = batch.times[scored.start];
            if place == first && !past.levels.is_empty() {
                state.copy_from_slice(&past.levels);
                recursion.shift(&mut state, time - past.time);
            } else {
                state.fill(0.0);
            }
            let history = start_of(place).max(block.start)..scored.start;
            if !history.is_empty() {
                recursion.summarise(Run::new(batch, weights, history), time, &mut state);
            }
            scanner.scan(Run::new(batch, weights, scored), &mut state);
        }
        let sums = scanner.finish();
        pass.check_stop()?;
        Ok(sums)
    };
    let (mut total, size) = (Partial::nothing(pass, batch), pass.layout.size);
    fold_in_order(&blocks, size, scan, |part| part.add_to(&mut total, size))?;
    Ok(total)
}
