//! Exponentials that all edges share, on a sparse network of many types.
//!
//! A scan in time touches the sums of a different child at every event, and they are too many for
//! the cache. Here each type's own levels are found first, just after each of its events. Each
//! child then reads its parents' levels, and children are independent tasks.

use std::ops::Range;

use hawkery_model::Sharing;
use hawkery_numeric::{Buffer, Cpu, dispatch, memory, padded};
use rayon::prelude::*;

use super::by_edge::ByEdge;
use super::{aged, floor, newborn};
use crate::FitError;
use crate::data::{Batch, Piece};
use crate::e_step::tiles::{Partial, Tiles};
use crate::e_step::weights::Weights;
use crate::e_step::{ByType, Pass, Past, Statistics, fold_in_order};

/// With fewer types or columns, a scan in time stays in the cache.
const LEAST_TYPES: usize = 256;
const LEAST_COLUMNS: usize = 2048;
/// The most numbers in the levels: 256 MB.
const MOST_LEVELS: usize = 1 << 25;
/// The events of each parent that are fetched before a child needs them.
const AHEAD: usize = 128;
/// The types in one task.
const TASK: usize = 8;

/// Whether this is quicker than a scan in time, and has room for the levels of every event.
pub(super) fn suits(pass: &Pass, by_edge: &ByEdge, batch: &Batch) -> bool {
    let (count, size) = (batch.times.len(), pass.layout.terms * by_edge.outputs.len());
    pass.layout.sharing == Sharing::All
        && pass.template.n_types() >= LEAST_TYPES
        && pass.request.point.amplitudes.len() >= LEAST_COLUMNS
        && count * size <= MOST_LEVELS
        && memory::ensure(count, 8 * size + 16).is_ok()
}

/// The sums of `batch`. What is `carried` into it is laid out as `by_edge` has it.
pub(super) fn run(
    pass: &Pass,
    by_edge: &ByEdge,
    batch: &Batch,
    weights: &Weights,
    carried: Option<&Past>,
) -> Result<Statistics, FitError> {
    let (n_types, terms) = (pass.template.n_types(), pass.layout.terms);
    let by_type = batch.by_type.get_or_init(|| ByType::new(batch));
    let size = terms * by_edge.outputs.len();
    let carried = carried.filter(|past| !past.levels.is_empty());
    let mut parents = Parents {
        pass,
        by_edge,
        batch,
        by_type,
        decays: pass.members.iter().filter_map(|member| member.decay()).collect(),
        size,
        carried: carried.map(|past| (past.time, by_edge.by_parent(&past.levels, terms))),
        levels: Vec::new(),
    };
    let tasks: Vec<_> = (0..n_types).step_by(TASK).map(|k| k..n_types.min(k + TASK)).collect();
    let levels = |code: usize| dispatch!(pass.level, cpu => parents.levels_of(cpu, code, weights));
    parents.levels = (0..n_types).into_par_iter().with_min_len(TASK).map(levels).collect();
    let score = |children: &Range<usize>| {
        let mut tiles = Tiles::new(pass, batch, children.clone());
        for child in children.clone() {
            pass.check_stop()?;
            match (terms, by_edge.outputs.len()) {
                (1, 1) => {
                    dispatch!(pass.level, cpu => parents.rows::<_, 1>(cpu, child, &mut tiles))
                }
                (1, 3) => {
                    dispatch!(pass.level, cpu => parents.rows::<_, 3>(cpu, child, &mut tiles))
                }
                _ => dispatch!(pass.level, cpu => parents.rows::<_, 0>(cpu, child, &mut tiles)),
            }
        }
        Ok(tiles.finish())
    };
    let (mut total, all) = (Partial::nothing(pass, batch), pass.layout.size);
    fold_in_order(&tasks, all / tasks.len(), score, |part| part.add_to(&mut total, all))?;
    Ok(total)
}

/// Every type as a parent.
struct Parents<'a> {
    pass: &'a Pass<'a>,
    by_edge: &'a ByEdge,
    batch: &'a Batch<'a>,
    by_type: &'a ByType,
    /// By term.
    decays: Vec<f64>,
    /// The length of a type's levels: by term, channel of the weights, and channel of the kernel.
    size: usize,
    /// A time before the first piece, and each type's levels then.
    carried: Option<(f64, Vec<f64>)>,
    /// For each type, its levels just after each of its events.
    levels: Vec<Vec<f64>>,
}

/// One parent's events in one piece, as a child goes through them.
struct Cursor<'a> {
    times: &'a [f64],
    levels: &'a [f64],
    /// How many are before the child's event.
    passed: usize,
    /// The time and the levels before the first.
    opening: (f64, &'a [f64]),
}

impl Parents<'_> {
    /// The places of `code`'s events in a piece that are among the batch's `events`.
    fn within(&self, places: &Range<usize>, events: Range<usize>) -> Range<usize> {
        let indices = &self.by_type.events[places.clone()];
        let place = |event: usize| places.start + indices.partition_point(|&index| index < event);
        place(events.start)..place(events.end)
    }

    /// The time and levels of `code` before the events of a piece, unless they are 0.
    fn opening(&self, code: usize, piece: usize) -> Option<(f64, &[f64])> {
        let (time, levels) = self.carried.as_ref().filter(|_| piece == 0)?;
        Some((*time, &levels[code * self.size..][..self.size]))
    }

    #[inline(always)]
    fn levels_of<S: Cpu>(&self, cpu: S, code: usize, weights: &Weights) -> Vec<f64> {
        let (segments, size) = (self.by_type.segments(code), self.size);
        let first = segments.first().map_or(0, |segment| segment.places.start);
        let count = segments.last().map_or(0, |segment| segment.places.end) - first;
        let (mut levels, mut gaps) = (vec![0.0; count * size], vec![0.0; padded(count)]);
        for segment in segments {
            let times = &self.by_type.times[segment.places.clone()];
            let mut last = self.opening(code, segment.piece).map_or(times[0], |(time, _)| time);
            for (gap, &time) in gaps[segment.places.start - first..].iter_mut().zip(times) {
                // Context, which counts for nothing here, may be earlier than what is carried.
                (*gap, last) = ((time - last).max(0.0), time.max(last));
            }
        }
        let (mut factors, channels) = (gaps.clone(), self.by_edge.kernel_channels);
        for (term, &decay) in self.decays.iter().enumerate() {
            for k in (0..count).step_by(S::WIDTH) {
                (cpu.load(&gaps, k) * -decay).exp().store(&mut factors, k);
            }
            let newborn = newborn(self.pass, decay);
            for (segment, channel) in
                segments.iter().flat_map(|s| (0..weights.channels).map(move |c| (s, c)))
            {
                let Piece { range, n_context, .. } = &self.batch.pieces[segment.piece];
                let (at, mut jet) = ((term * weights.channels + channel) * channels, [0.0; 3]);
                if let Some((_, opening)) = self.opening(code, segment.piece) {
                    jet[..channels].copy_from_slice(&opening[at..at + channels]);
                }
                for place in segment.places.clone() {
                    let (k, index) = (place - first, self.by_type.events[place]);
                    let is_context = index < range.start + n_context;
                    let weight = if is_context { 0.0 } else { weights.at(channel, index) };
                    let moved = jet[1] - gaps[k] * jet[0];
                    jet = [
                        jet[0] * factors[k] + weight * newborn,
                        moved * factors[k] + weight,
                        (jet[2] - gaps[k] * (jet[1] + moved)) * factors[k],
                    ];
                    let out = &mut levels[k * size + at..][..channels];
                    out.iter_mut().zip(jet).for_each(|(out, value)| *out = value);
                }
            }
        }
        levels
    }

    fn cursor<'s>(&'s self, code: usize, piece: usize, nothing: (f64, &'s [f64])) -> Cursor<'s> {
        let opening = self.opening(code, piece).unwrap_or(nothing);
        let Some(segment) = self.by_type.find(code, piece) else {
            return Cursor { times: &[], levels: &[], passed: 0, opening };
        };
        let Piece { range, n_context, .. } = &self.batch.pieces[piece];
        let places = match n_context {
            0 => segment.places.clone(),
            _ => self.within(&segment.places, range.start + n_context..range.end),
        };
        let first = places.start - self.by_type.segments(code)[0].places.start;
        let (times, levels) =
            (&self.by_type.times[places], &self.levels[code][first * self.size..]);
        // Asking for the first lines all at once hides the wait for each.
        let ahead = times.len().min(AHEAD);
        let lines =
            times[..ahead].iter().step_by(8).chain(levels[..ahead * self.size].iter().step_by(8));
        std::hint::black_box(lines.fold(0, |bits, value| bits | value.to_bits()));
        Cursor { times, levels, passed: 0, opening }
    }

    /// `SIZE` is the length of a lone term's levels, or 0 for any number of terms and any length.
    #[inline(always)]
    fn rows<S: Cpu, const SIZE: usize>(&self, cpu: S, child: usize, tiles: &mut Tiles) {
        let (terms, stretches) =
            if SIZE > 0 { (1, SIZE) } else { (self.decays.len(), self.by_edge.outputs.len()) };
        let edges = self.pass.template.edges();
        let parents = &edges.parents()[edges.into_child(child)];
        let (count, outputs) = (parents.len() * terms, &self.by_edge.outputs[..stretches]);
        let (width, channels) = (padded(count), self.by_edge.kernel_channels);
        let decays: Vec<f64> = self.decays.iter().copied().cycle().take(width).collect();
        let mut scratch = Buffer::zeros(width * (1 + stretches));
        let (gaps, jets) = scratch.split_at_mut(width);
        let (zeros, floor) = (vec![0.0; self.size], cpu.splat(floor(self.pass)));
        let mut cursors = Vec::with_capacity(parents.len());
        for segment in self.by_type.segments(child) {
            let piece = &self.batch.pieces[segment.piece];
            let scored = self.batch.scored(piece, self.pass.request.roots);
            let nothing = (self.by_type.times[segment.places.start], &zeros[..]);
            cursors.clear();
            cursors
                .extend(parents.iter().map(|&p| self.cursor(p as usize, segment.piece, nothing)));
            for place in self.within(&segment.places, scored) {
                let time = self.by_type.times[place];
                for (edge, cursor) in cursors.iter_mut().enumerate() {
                    let (last, levels) = cursor.before(time, terms * stretches);
                    for term in 0..terms {
                        gaps[edge * terms + term] = time - last;
                        for stretch in 0..stretches {
                            jets[stretch * width + edge * terms + term] =
                                levels[term * stretches + stretch];
                        }
                    }
                }
                let row = tiles.row(child, self.by_type.events[place]);
                for k in (0..count).step_by(S::WIDTH) {
                    let gap = cpu.load(gaps, k);
                    let factor = (cpu.load(&decays, k) * -gap).exp();
                    let mut first = 0;
                    while first < stretches {
                        let mut jet = [cpu.load(jets, first * width + k); 3];
                        if channels > 1 {
                            jet[1] = cpu.load(jets, (first + 1) * width + k);
                            jet[2] = cpu.load(jets, (first + 2) * width + k);
                        }
                        for (value, output) in aged(jet, gap, factor, floor)
                            .iter()
                            .take(channels)
                            .zip(&outputs[first..])
                        {
                            if let Some(output) = output {
                                value.store(row, output * width + k);
                            }
                        }
                        first += channels;
                    }
                }
            }
        }
    }
}

impl<'a> Cursor<'a> {
    /// The time of the last event before `time`, which never falls, and the levels just after it.
    #[inline(always)]
    fn before(&mut self, time: f64, size: usize) -> (f64, &'a [f64]) {
        // Counting four at once leaves the processor no branch to guess.
        loop {
            let next = &self.times[self.passed..];
            let earlier = match next.first_chunk::<4>() {
                Some(four) => four.iter().map(|&other| usize::from(other < time)).sum(),
                None => next.iter().filter(|&&other| other < time).count(),
            };
            self.passed += earlier;
            if earlier < 4 {
                break;
            }
        }
        match self.passed.checked_sub(1) {
            Some(last) => (self.times[last], &self.levels[last * size..][..size]),
            None => self.opening,
        }
    }
}
