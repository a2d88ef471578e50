//! Passes over a store.

use std::ops::Range;

use hawkery_likelihood::data::{Batch, BatchCarry, BlockCutter, Source, Summary, Visit};
use hawkery_likelihood::e_step::{Pass, Past, Statistics};
use hawkery_likelihood::{FitError, Monitor};
use hawkery_model::TimeScales;

use super::checkpoint::Checkpoint;
use super::{Chunk, Store, Survey};
use crate::error::Result;

/// The most events in a sample, which is held in memory.
const LARGEST_SAMPLE: usize = 1 << 19;

/// A store that has been surveyed, and is ready for passes.
#[derive(Debug)]
pub struct Streamed {
    store: Store,
    survey: Survey,
    summary: Summary,
    checkpoint: Option<Checkpoint>,
}

impl Store {
    /// The events for the optimiser.
    #[doc(hidden)]
    pub fn source(&self, monitor: &dyn Monitor) -> Result<Streamed> {
        let survey = self.survey(monitor)?.clone();
        let (mut span, mut duration) = (0.0_f64, 0.0);
        for track in self.tracks.iter() {
            let (start, mut end, mut first) = (track.window.start, track.window.end, f64::MAX);
            if track.len > 0 {
                first = self.time_at(track.offset)?;
            }
            if end.is_infinite() {
                end =
                    if track.len > 0 { self.time_at(track.offset + track.len - 1)? } else { start };
                end = end.max(start);
            }
            span = span.max(end - first.min(start));
            duration += end - start;
        }
        let span = if span > 0.0 { span } else { 1.0 };
        let gap = if survey.smallest_gap.is_finite() { survey.smallest_gap } else { span };
        let summary = Summary {
            counts: survey.counts.clone(),
            scales: TimeScales::new(gap, span),
            resolution: self.resolution().unwrap_or(gap),
            duration,
            windows: self.windows().enumerate().collect(),
        };
        let checkpoint = self.checkpoint.as_ref().map(|path| Checkpoint::new(path, self, &summary));
        Ok(Streamed { store: self.clone(), survey, summary, checkpoint: checkpoint.transpose()? })
    }

    /// The statistics of the events at `range`, whose ends are [cuts](Self::cut). Call it on a
    /// thread pool.
    ///
    /// If the range starts within a sequence, `carry` must hold the past up to there.
    #[doc(hidden)]
    pub fn statistics_after(
        &self,
        mut carry: BatchCarry,
        range: Range<usize>,
    ) -> Result<Statistics> {
        let mut total = Statistics::default();
        // Each batch is read while the one before it is scored.
        let ranges = self.ranges(range, self.batch_size);
        let (mut chunk, mut next) = (Chunk::default(), Chunk::default());
        self.fill(ranges[0].clone(), &mut chunk)?;
        for place in 0..ranges.len() {
            let (statistics, read) = rayon::join(
                || carry.run(&chunk.batch(), chunk.is_cut),
                || {
                    ranges
                        .get(place + 1)
                        .map_or(Ok(()), |range| self.fill(range.clone(), &mut next))
                },
            );
            total.merge(&statistics?, chunk.range.start);
            read?;
            std::mem::swap(&mut chunk, &mut next);
        }
        Ok(total)
    }

    /// Shows `carry` the events in `range` that those after it can feel.
    #[doc(hidden)]
    pub fn hand_on(&self, carry: &mut BatchCarry, range: Range<usize>) -> Result<()> {
        let Some(track) = self.tracks.get(self.track_at(range.end)) else { return Ok(()) };
        if track.offset.max(range.start) >= range.end {
            return Ok(());
        }
        let (last, reach) = (self.time_at(range.end - 1)?, carry.reach());
        let felt = track.offset + self.count(track, |time| last - time > reach)?;
        let mut chunk = Chunk::default();
        for range in self.ranges(felt.max(range.start)..range.end, self.batch_size) {
            self.fill(range, &mut chunk)?;
            carry.skip(&chunk.batch())?;
        }
        Ok(())
    }
}

impl Streamed {
    /// The statistics that the checkpoint has for `pass`, or else those that `run` makes.
    pub fn recall_or(
        &self,
        pass: &Pass,
        run: impl FnOnce() -> Result<Statistics>,
    ) -> Result<Statistics> {
        match &self.checkpoint {
            Some(checkpoint) => checkpoint.recall_or(pass, run),
            None => run(),
        }
    }
}

impl Source for Streamed {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn mark_range(&self, name: &str) -> Option<(f64, f64)> {
        Some(self.survey.mark_ranges[self.store.mark_names().position(|own| own == name)?])
    }

    fn statistics(&self, pass: &Pass) -> std::result::Result<Statistics, FitError> {
        hawkery_model::Operation::Streaming.check(pass.template())?;
        let run = || {
            self.store
                .statistics_after(BatchCarry::new(pass, Past::default()), 0..self.store.n_stored())
        };
        Ok(self.recall_or(pass, run)?)
    }

    fn sample(&self, size: usize) -> std::result::Result<Batch<'static>, FitError> {
        Ok(self.store.sample(&self.summary, size)?)
    }

    fn in_blocks(
        &self,
        count: usize,
        pass: &Pass,
        visit: Visit,
    ) -> std::result::Result<(), FitError> {
        hawkery_model::Operation::Streaming.check(pass.template())?;
        let (store, mut chunk) = (&self.store, Chunk::default());
        let mut cutter = BlockCutter::new(pass, &self.summary, self.summary.n_events(), count);
        store.ranges(0..store.n_stored(), store.batch_size).into_iter().try_for_each(|range| {
            store.fill(range, &mut chunk)?;
            cutter.run(&chunk.batch(), chunk.is_cut, visit)
        })
    }

    fn largest_sample(&self) -> usize {
        LARGEST_SAMPLE
    }
}
