//! A batch divided into events to fit and events to score.
//!
//! A stretch of a sequence keeps the events before it as history, on whichever side those fall.
//! So the log-likelihoods of the two sides add up to that of the batch.

use std::borrow::Cow;
use std::ops::Range;

use hawkery_events::Window;

use super::{Batch, Piece};

/// Dealing cuts a sequence if it holds more than one in this many of the events.
const STRETCHES: usize = 64;

/// Events to fit, and events to score.
#[derive(Debug)]
pub struct Fold {
    /// The events to fit.
    pub training: Batch<'static>,
    /// The events to score.
    pub held_out: Batch<'static>,
}

/// A part of one piece's window, and the scored events in it.
struct Stretch {
    piece: usize,
    events: Range<usize>,
    window: Window,
    is_held_out: bool,
}

impl Batch<'_> {
    /// Holds out the sequences whose index is `chosen`.
    pub fn hold_out_sequences(&self, chosen: impl Fn(usize) -> bool) -> Fold {
        let whole = |(piece, own): (usize, &Piece)| {
            let is_held_out = chosen(own.sequence);
            Stretch { piece, events: own.scored(), window: own.window, is_held_out }
        };
        self.fold(self.pieces.iter().enumerate().map(whole).collect(), f64::INFINITY)
    }

    /// Holds out what follows the time that `cut` gives for each sequence's index.
    pub fn hold_out_after(&self, cut: impl Fn(usize) -> f64) -> Fold {
        let mut stretches = Vec::new();
        for (piece, own) in self.pieces.iter().enumerate() {
            let (Window { start, end }, scored, at) = (own.window, own.scored(), cut(own.sequence));
            let next =
                scored.start + self.times[scored.clone()].partition_point(|&time| time <= at);
            let at = at.max(start).min(end);
            let sides = [(scored.start..next, start, at, false), (next..scored.end, at, end, true)];
            for (events, start, end, is_held_out) in sides {
                if start < end || !events.is_empty() {
                    let window = Window::new(start, end);
                    stretches.push(Stretch { piece, events, window, is_held_out });
                }
            }
        }
        self.fold(stretches, f64::INFINITY)
    }

    /// The time of the scored event that `share` of them follow, in the order of the pieces.
    pub fn time_before_last(&self, share: f64) -> Option<f64> {
        let later = (share * self.summary.n_events() as f64) as usize;
        let mut events = self.pieces.iter().rev().flat_map(|piece| piece.scored().rev());
        events.nth(later).map(|event| self.times[event])
    }

    /// Deals the sequences, with long ones cut into stretches of time, into `hands`, and holds
    /// out `hand`. No event is felt for longer than `reach`.
    pub fn deal(&self, hand: usize, hands: usize, reach: f64) -> Fold {
        let most = self.summary.n_events().div_ceil(STRETCHES).max(1);
        let (mut stretches, mut dealt) = (Vec::<Stretch>::new(), 0);
        for (piece, own) in self.pieces.iter().enumerate() {
            let (Range { start: mut first, end: last }, mut start) =
                (own.scored(), own.window.start);
            loop {
                let mut next = last.min(first + most);
                next +=
                    self.times[next..last].partition_point(|&time| time == self.times[next - 1]);
                let end = if next == last { own.window.end } else { self.times[next - 1] };
                let is_held_out = dealt % hands == hand;
                match stretches.last_mut() {
                    Some(open) if (open.piece, open.is_held_out) == (piece, is_held_out) => {
                        (open.events.end, open.window.end) = (next, end);
                    }
                    _ => {
                        let (events, window) = (first..next, Window::new(start, end));
                        stretches.push(Stretch { piece, events, window, is_held_out });
                    }
                }
                (first, start, dealt) = (next, end, dealt + 1);
                if next == last {
                    break;
                }
            }
        }
        self.fold(stretches, reach)
    }

    /// The events at `indices`, each in a window of no length, after those within `reach` of it.
    /// Their likelihood is the sum of their log intensities. `None` if that takes over `most` events.
    pub fn instants(&self, indices: &[usize], reach: f64, most: usize) -> Option<Batch<'static>> {
        let (mut stretches, mut size) = (Vec::new(), 0);
        for &index in indices {
            let (piece, time) =
                (self.pieces.partition_point(|own| own.range.end <= index), self.times[index]);
            let earlier = &self.times[self.pieces[piece].range.start..index];
            size += 2 + earlier.len() - earlier.partition_point(|&own| time - own > reach);
            let window = Window::new(time, time);
            stretches.push(Stretch { piece, events: index..index + 1, window, is_held_out: false });
        }
        (size > 0 && size <= most).then(|| self.copy(stretches.iter(), reach))
    }

    fn fold(&self, stretches: Vec<Stretch>, reach: f64) -> Fold {
        let side =
            |side: bool| self.copy(stretches.iter().filter(|own| own.is_held_out == side), reach);
        let (training, held_out) = rayon::join(|| side(false), || side(true));
        Fold { training, held_out }
    }

    fn copy<'s>(&self, stretches: impl Iterator<Item = &'s Stretch>, reach: f64) -> Batch<'static> {
        let (mut pieces, mut ranges, mut count) = (Vec::new(), Vec::new(), 0);
        for Stretch { piece, events, window, .. } in stretches {
            let own = &self.pieces[*piece];
            let earlier = &self.times[own.range.start..events.start];
            // With no history at all, the first events would pass for the roots of a cascade.
            let unfelt = earlier.partition_point(|&time| window.start - time > reach);
            let first = own.range.start + unfelt.min(earlier.len().saturating_sub(1));
            let (range, n_unscored) = (count..count + events.end - first, events.start - first);
            count = range.end;
            pieces.push(Piece { range, n_unscored, window: *window, ..own.clone() });
            ranges.push(first..events.end);
        }
        let marks = self.marks.iter().map(|(name, own)| (name.clone(), gather(own, &ranges)));
        let mut batch = Batch::new(
            gather(&self.times, &ranges),
            gather(&self.types, &ranges),
            marks.collect(),
            pieces,
            self.summary.counts.len(),
            Some(self.summary.scales.smallest_gap),
        );
        batch.summary.resolution = self.summary.resolution;
        batch.multiplicity =
            self.multiplicity.as_ref().map(|own| gather(own, &ranges).into_owned());
        batch
    }
}

fn gather<T: Copy>(column: &[T], ranges: &[Range<usize>]) -> Cow<'static, [T]> {
    let mut gathered = Vec::with_capacity(ranges.iter().map(ExactSizeIterator::len).sum());
    ranges.iter().for_each(|range| gathered.extend_from_slice(&column[range.clone()]));
    gathered.into()
}
