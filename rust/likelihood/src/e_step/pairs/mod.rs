//! Rows from pairs of events, for any kernel.
//!
//! The events of each type in each piece form a binary tree. A walk over a child's tree and a
//! parent's evaluates the kernel on pairs of leaves. For [`Method::Auto`] it stops early at any
//! pair of nodes over whose delays the kernel is a polynomial to within the tolerance, and lets
//! 16 Chebyshev nodes stand for the events on either side: a fast multipole method, whose cost
//! is linear in the events.

mod compressed;
mod tree;
mod walk;

use std::ops::Range;
use std::sync::OnceLock;

pub use compressed::Condenser;
use hawkery_numeric::Buffer;
use hawkery_past::{Curve, Smoothness};
pub(crate) use tree::ByType;
use tree::{LEAF, Sources};
use walk::Walk;

use super::pass::FEWER_EVENTS;
use super::tiles::{Partial, Tiles};
use super::weights::Weights;
use super::{Method, Pass, Statistics, Wanted, fold_in_order};
use crate::data::Batch;
use crate::{FitError, ensure_memory};

/// What the tasks of one pass share.
struct Pairs<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    by_type: &'a ByType,
    sources: &'a Sources,
    /// Errors are held small beside this intensity. A task that meets a lower one starts again
    /// and holds them small beside the kernel itself.
    assumed_intensity: f64,
    /// The most that all events together could multiply a density by.
    most_weight: f64,
    /// For each member, under the assumption and without it.
    smoothness: Vec<[OnceLock<Smoothness>; 2]>,
}

/// A child, and for each of some pieces the places of some of its events.
type Task = (usize, Vec<(usize, Range<usize>)>);

pub(super) fn run(pass: &Pass, batch: &Batch, weights: &Weights) -> Result<Statistics, FitError> {
    let index = if batch.by_type.get().is_none() { 32 } else { 0 };
    let weighted = if weights.channel(0).is_some() { 16 * weights.channels } else { 0 };
    ensure_memory(batch.times.len(), index + weighted, "summing over pairs", FEWER_EVENTS)?;
    let by_type = batch.by_type.get_or_init(|| ByType::new(batch));
    let fresh;
    let sources = if pass.template.productivity().is_some() || weights.stretch.is_some() {
        fresh = Sources::new(by_type, weights, pass.level);
        &fresh
    } else {
        by_type.plain.get_or_init(|| Sources::new(by_type, weights, pass.level))
    };
    let mean_rate = batch.times.len() as f64 / (batch.summary.duration + pass.request.scales.span);
    let least = pass.least_baseline();
    let strongest = pass.request.point.amplitudes.iter().copied().fold(1.0, f64::max);
    let total_weight = weights.channel(0).map_or(batch.times.len() as f64, |all| all.iter().sum());
    let pairs = Pairs {
        pass,
        batch,
        by_type,
        sources,
        assumed_intensity: if least > 0.0 {
            least
        } else {
            1e-5 * mean_rate / pass.layout.children.len() as f64
        },
        most_weight: (strongest * total_weight * pass.layout.terms as f64).max(1.0),
        smoothness: pass.members.iter().map(|_| Default::default()).collect(),
    };
    let run = |task: &Task| {
        let part = pairs.run(task, false)?;
        let doubtful = pass.request.method == Method::Auto
            && pass.request.wanted != Wanted::RemainingOffspring;
        if doubtful && part.least_intensity < 0.5 * pairs.assumed_intensity {
            pairs.run(task, true)
        } else {
            Ok(part)
        }
    };
    let (mut total, size) = (Partial::nothing(pass, batch), pass.layout.size);
    total.sums = Buffer::zeros(size);
    fold_in_order(&pairs.tasks(), size / pass.layout.children.len(), run, |part| {
        part.add_to(&mut total, size)
    })?;
    Ok(total)
}

impl Pairs<'_> {
    /// The most events of `child` whose rows are made together.
    fn stride(&self, child: usize) -> usize {
        let row = self.pass.layout.children[child].width * self.pass.layout.channels.len();
        self.pass
            .block
            .unwrap_or(LEAF << ((1 << 16) / LEAF / row.max(1)).clamp(1, 64).ilog2())
            .max(1)
    }

    fn tasks(&self) -> Vec<Task> {
        let mut tasks: Vec<Task> = Vec::new();
        for child in 0..self.pass.layout.children.len() {
            let stride = self.stride(child);
            let (size, mut room) =
                (stride * (self.batch.summary.counts[child] / stride / 128).max(1), 0);
            for segment in self.by_type.segments(child) {
                let first = self
                    .batch
                    .scored(&self.batch.pieces[segment.piece], self.pass.request.roots)
                    .start;
                let unscored = self.by_type.events[segment.places.clone()]
                    .partition_point(|&event| event < first);
                for start in segment.places.clone().skip(unscored).step_by(stride) {
                    if room == 0 {
                        tasks.push((child, Vec::new()));
                        room = size;
                    }
                    let places = start..segment.places.end.min(start + stride);
                    room = room.saturating_sub(places.len());
                    let last = tasks.len() - 1;
                    tasks[last].1.push((segment.piece, places));
                }
            }
        }
        tasks
    }

    fn run(&self, &(child, ref stretches): &Task, strict: bool) -> Result<Partial, FitError> {
        let (pass, edges) = (self.pass, self.pass.template.edges());
        let (layout, own) = (&pass.layout, edges.into_child(child));
        let mut tiles = Tiles::new(pass, self.batch, child..child + 1);
        let mut walk = Walk::new(self, layout.children[child].width, strict);
        for (piece, targets) in stretches {
            walk.begin(targets.clone());
            for edge in own.clone() {
                let Some(segment) = self.by_type.find(edges.parents()[edge] as usize, *piece)
                else {
                    continue;
                };
                for term in 0..layout.terms {
                    walk.column(
                        (edge - own.start) * layout.terms + term,
                        pass.member(child, edge, term),
                        segment,
                    )?;
                }
            }
            for place in targets.clone() {
                tiles.row(child, self.by_type.events[place]).copy_from_slice(walk.row(place));
            }
        }
        let sums = tiles.finish();
        pass.check_stop()?;
        Ok(sums)
    }

    fn smoothness(&self, member: usize, strict: bool) -> &Smoothness {
        self.smoothness[member][usize::from(strict)].get_or_init(|| {
            let floor = if strict { 0.0 } else { self.assumed_intensity / self.most_weight };
            smoothness(self.pass, &*self.pass.members[member], floor)
        })
    }
}

/// What `pass` sums over earlier events.
fn curve(pass: &Pass) -> Curve {
    if pass.request.wanted == Wanted::RemainingOffspring { Curve::Survival } else { Curve::Density }
}

/// That of `member` at the delays that occur. Errors are a small fraction of the curve plus `floor`.
fn smoothness(pass: &Pass, member: &dyn hawkery_model::Delay, floor: f64) -> Smoothness {
    let scales = pass.request.scales;
    Smoothness::new(member, curve(pass), pass.level, (scales.smallest_gap, scales.span), floor)
}
