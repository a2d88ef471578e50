//! The scored events of a batch, by type and cut into tasks, with their possible parents.

use std::ops::Range;

use super::links::{FEW, Parents};
use crate::FitError;
use crate::data::Batch;
use crate::e_step::Pass;

/// A scored event, and the range of the events that can be its parent.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub event: u32,
    /// Among the batch's pieces.
    pub piece: u32,
    pub first: u32,
    pub end: u32,
}

impl Target {
    #[inline(always)]
    pub fn parents(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

/// Some of the targets of one child. Tasks do not depend on the threads.
pub struct Task {
    pub child: usize,
    pub targets: Range<usize>,
    /// About the most links that they can have.
    pub most_links: usize,
}

pub struct Targets {
    all: Vec<Target>,
    pub tasks: Vec<Task>,
}

impl Targets {
    pub fn new(pass: &Pass, batch: &Batch, parents: &Parents) -> Result<Self, FitError> {
        if u32::try_from(batch.times.len().max(batch.pieces.len())).is_err() {
            return Err(FitError::Input(
                "base functions are learned from at most 2^32 - 1 events in memory; use a store"
                    .into(),
            ));
        }
        let (mut all, counts) = by_child(batch, pass.request.roots, parents.reach);
        let size = (all.len() / 16).clamp(1024, 1 << 14);
        let (mut tasks, mut start) = (Vec::new(), 0);
        for (child, &count) in counts.iter().enumerate() {
            let cells = pass.template.edges().into_child(child).len() * parents.grid.bins();
            let parts = count.div_ceil(size);
            for part in 0..parts {
                let targets = start + count * part / parts..start + count * (part + 1) / parts;
                let own = &mut all[targets.clone()];
                group(own);
                let most_links = own.iter().map(|own| own.parents().len().min(cells)).sum();
                tasks.push(Task { child, targets, most_links });
            }
            start += count;
        }
        Ok(Self { all, tasks })
    }

    pub fn of(&self, task: &Task) -> &[Target] {
        &self.all[task.targets.clone()]
    }
}

/// Brings together the targets with equally few possible parents, so that the processor can
/// predict the ends of their loops. The others stay in order.
fn group(targets: &mut [Target]) {
    let key = |target: &Target| target.parents().len().min(FEW + 1);
    let mut places = [0; FEW + 3];
    targets.iter().for_each(|target| places[key(target) + 1] += 1);
    (1..places.len()).for_each(|key| places[key] += places[key - 1]);
    let ungrouped = targets.to_vec();
    for target in ungrouped {
        targets[places[key(&target)]] = target;
        places[key(&target)] += 1;
    }
}

/// The targets by type and then in order, and the number of each type.
fn by_child(batch: &Batch, roots: bool, reach: f64) -> (Vec<Target>, Vec<usize>) {
    let (times, types) = (&batch.times[..], &batch.types[..]);
    let mut counts = vec![0; batch.summary.counts.len()];
    for piece in &batch.pieces {
        types[batch.scored(piece, roots)].iter().for_each(|&code| counts[code as usize] += 1);
    }
    let advance = |next: &mut usize, count: &usize| Some(std::mem::replace(next, *next + count));
    let mut places: Vec<usize> = counts.iter().scan(0, advance).collect();
    let mut targets = vec![Target::default(); counts.iter().sum()];
    for (piece, own) in batch.pieces.iter().enumerate() {
        let (mut first, mut end) = (own.range.start, own.range.start);
        for event in batch.scored(own, roots) {
            while times[event] - times[first] > reach {
                first += 1;
            }
            while times[end] < times[event] {
                end += 1;
            }
            let place = &mut places[types[event] as usize];
            let [event, piece, first, end] = [event, piece, first, end].map(|index| index as u32);
            targets[*place] = Target { event, piece, first, end };
            *place += 1;
        }
    }
    (targets, counts)
}
