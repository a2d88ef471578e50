//! Consecutive blocks of events, whose log-likelihoods add up to that of them all.
//!
//! A block is an ordinary batch: its windows are parts of the sequences' own, and what came before
//! is its history. So any pass runs on it unchanged, whatever the form of the likelihood. Blocks
//! have about equally many events, and which events they have does not depend on the model.

use std::borrow::Cow;

use hawkery_events::Window;
use hawkery_model::Operation;

use super::{Batch, Piece, Source, Summary};
use crate::FitError;
use crate::e_step::{Condenser, Pass, WeightedEvents};

/// With this many sequences, the blocks are made of whole ones.
const MANY_SEQUENCES: usize = 30;
/// Even then, one is cut when it holds more than one in this many of the events.
const LARGEST_SHARE: usize = 16;

/// Takes the index of a block and its events. One block may come in several parts.
pub type Visit<'a> = &'a mut dyn FnMut(usize, &dyn Source) -> Result<(), FitError>;

/// Cuts consecutive batches into blocks.
pub struct BlockCutter<'a> {
    /// None if the past cannot be compressed, and is kept whole.
    condenser: Option<Condenser<'a>>,
    whole: &'a Summary,
    count: usize,
    total: usize,
    block: usize,
    /// The scored events so far, and those of the present sequence in the present block.
    seen: usize,
    own: usize,
    /// The time up to which the present sequence has been dealt out, and what it left.
    reached: f64,
    past: WeightedEvents,
}

impl<'a> BlockCutter<'a> {
    /// For at most `count` blocks of the `total` scored events that `whole` sums up. Their
    /// histories serve any pass at the values of `pass`, with its derivatives.
    pub fn new(pass: &'a Pass<'a>, whole: &'a Summary, total: usize, count: usize) -> Self {
        let condenser = Operation::Streaming.allows(pass.template).then(|| Condenser::new(pass));
        let (total, count, past) = (total.max(1), count.max(1), WeightedEvents::default());
        Self { condenser, whole, count, total, block: 0, seen: 0, own: 0, reached: 0.0, past }
    }

    /// Deals out the next batch. `is_cut` tells whether its last sequence goes on.
    ///
    /// # Errors
    /// When `visit` fails, or a mark is missing.
    pub fn run(&mut self, batch: &Batch, is_cut: bool, visit: Visit) -> Result<(), FitError> {
        let mut parts = Vec::new();
        for (place, piece) in batch.pieces.iter().enumerate() {
            if piece.opens {
                (self.own, self.reached) = (0, piece.window.start);
            }
            let (mut first, last) = (piece.range.start, piece.range.end);
            let goes_on = is_cut && place + 1 == batch.pieces.len();
            loop {
                let (from, least) = (first.max(piece.scored().start), self.least());
                let mut next = last.min(from + least);
                next += batch.times[next..last].partition_point(|&t| t == batch.times[next - 1]);
                let is_last = next == last && !goes_on;
                let end = match &batch.times[first..last] {
                    _ if is_last => piece.window.end,
                    [] => self.reached,
                    // An event on the end of a window could be put in the wrong step of a baseline.
                    times => match (times[next - first - 1], times.get(next - first)) {
                        (time, Some(later)) => time + (later - time) / 1024.0,
                        (time, None) => time.max(self.reached),
                    },
                };
                let window = Window::new(std::mem::replace(&mut self.reached, end), end);
                let (range, n_unscored) = (first..next, from - first);
                parts.push(Piece { window, range, n_unscored, ..piece.clone() });
                (self.seen, self.own) = (self.seen + next - from, self.own + next - from);
                let is_full = next - from >= least || (is_last && self.wanted() == 0);
                if is_full && self.seen < self.total {
                    self.hand_over(batch, std::mem::take(&mut parts), !is_last, visit)?;
                    (self.block, self.own) = (self.seen * self.count / self.total, 0);
                }
                if next == last {
                    break;
                }
                first = next;
            }
        }
        self.hand_over(batch, parts, is_cut, visit)
    }

    /// The events that the present block still lacks.
    fn wanted(&self) -> usize {
        ((self.block + 1) * self.total).div_ceil(self.count).saturating_sub(self.seen)
    }

    /// The events to take before the present sequence may be cut.
    fn least(&self) -> usize {
        let is_many = self.whole.windows.len() >= MANY_SEQUENCES;
        let spared = if is_many { self.total / LARGEST_SHARE } else { 0 };
        self.wanted().max(spared.saturating_sub(self.own)).max(1)
    }

    /// Visits consecutive `parts` of `batch`. `is_cut` tells whether the last goes on.
    fn hand_over(
        &mut self,
        batch: &Batch,
        mut parts: Vec<Piece>,
        is_cut: bool,
        visit: Visit,
    ) -> Result<(), FitError> {
        let (Some(first), Some(last)) = (parts.first(), parts.last()) else { return Ok(()) };
        let range = first.range.start..last.range.end;
        for part in &mut parts {
            part.range = part.range.start - range.start..part.range.end - range.start;
        }
        let marks = batch.marks.iter().map(|(name, own)| (name.clone(), own[range.clone()].into()));
        let (times, types) = (&batch.times[range.clone()], &batch.types[range.clone()]);
        let n_types = self.whole.counts.len();
        let own = Batch::new(Cow::from(times), types.into(), marks.collect(), parts, n_types, None);
        let mut block = own.after(&std::mem::take(&mut self.past));
        block.pieces.iter_mut().for_each(|piece| (piece.n_context, piece.opens) = (0, true));
        block.summary.scales = self.whole.scales;
        block.summary.resolution = self.whole.resolution;
        visit(self.block, &block)?;
        if is_cut {
            let events = block.pieces[block.pieces.len() - 1].range.clone();
            self.past = match &self.condenser {
                Some(condenser) => condenser.condense(&block)?,
                None => WeightedEvents {
                    times: block.times[events.clone()].to_vec(),
                    types: block.types[events.clone()].to_vec(),
                    weights: vec![1.0; events.len()],
                    marks: block.marks.iter().map(|own| own.1[events.clone()].to_vec()).collect(),
                    ..WeightedEvents::default()
                },
            };
        }
        Ok(())
    }
}

impl Batch<'_> {
    /// See [`Source::in_blocks`].
    pub(super) fn cut_into(&self, count: usize, pass: &Pass, visit: Visit) -> Result<(), FitError> {
        let total = self.pieces.iter().map(|piece| piece.scored().len()).sum();
        BlockCutter::new(pass, &self.summary, total, count).run(self, false, visit)
    }
}
