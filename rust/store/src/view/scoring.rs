//! The events of a store, and a model's results for each, batch after batch.

use hawkery_events::Events;
use hawkery_likelihood::data::Source;
use hawkery_likelihood::e_step::WeightedEvents;
use hawkery_likelihood::{Evaluator, Monitor};
use hawkery_model::{Model, TimeScales};

use super::{Chunk, Store, pooled};
use crate::error::Result;

/// One batch of events, and what a model makes of each.
///
/// The results are NaN for history, and for the roots that a zero baseline takes as given.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scored {
    /// The events. A sequence that spans batches has a part of its window in each.
    pub events: Events,
    /// The index in the store of the first sequence of `events`. The others follow it.
    pub first_sequence: usize,
    /// The intensity of each event's own type.
    pub intensities: Vec<f64>,
    /// The chance that each event has no parent.
    pub background: Vec<f64>,
    /// The compensator of each event's type since the event of that type before it, which may be
    /// in an earlier sequence. Under the right model these are exponential with mean 1.
    pub gaps: Vec<f64>,
    /// For each type, the unfinished gap at the end of this batch.
    pub censored: Vec<f64>,
}

/// How far a store has been read, and what is remembered of it.
#[derive(Debug, Default)]
pub struct Cursor {
    next: usize,
    is_done: bool,
    scales: Option<TimeScales>,
    past: WeightedEvents,
    unfinished: Vec<f64>,
}

impl Store {
    /// The results of `model`, whose type codes are the store's, for every event.
    pub fn evaluate(&self, model: &Model) -> impl Iterator<Item = Result<Scored>> {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || self.next_scored(model, &mut cursor, &()).transpose())
    }

    /// Moves the cursor on by a batch. After an error it stays at the end.
    fn next_chunk(&self, cursor: &mut Cursor) -> Result<Option<Chunk>> {
        if std::mem::replace(&mut cursor.is_done, true) {
            return Ok(None);
        }
        let (end, mut chunk) =
            (self.cut(cursor.next.saturating_add(self.batch_size)), Chunk::default());
        pooled(|| self.fill(cursor.next..end, &mut chunk))?;
        cursor.next = end;
        Ok(Some(chunk))
    }

    /// The next batch of events, and the index of its first sequence.
    #[doc(hidden)]
    pub fn next_events(&self, cursor: &mut Cursor) -> Result<Option<(Events, usize)>> {
        let Some(chunk) = self.next_chunk(cursor)? else { return Ok(None) };
        let first = chunk.pieces[0].sequence;
        let events = self.to_events(chunk)?;
        cursor.is_done = cursor.next == self.n_stored();
        Ok(Some((events, first)))
    }

    /// The next batch of [`evaluate`](Self::evaluate).
    #[doc(hidden)]
    pub fn next_scored(
        &self,
        model: &Model,
        cursor: &mut Cursor,
        monitor: &dyn Monitor,
    ) -> Result<Option<Scored>> {
        let Some(chunk) = self.next_chunk(cursor)? else { return Ok(None) };
        let evaluator = Evaluator::new(model).monitor(monitor);
        let scales = match cursor.scales {
            Some(scales) => scales,
            None => {
                let source = self.source(monitor)?;
                evaluator.check(&source)?;
                cursor.unfinished = vec![0.0; self.n_types];
                *cursor.scales.insert(source.summary().scales)
            }
        };
        let values =
            evaluator.batch_values(&chunk.batch(), chunk.is_cut, scales, &mut cursor.past)?;
        let (mut gaps, has_roots) = (values.compensators, model.has_roots());
        // Where each type's last event lies, as counted from the start of the present piece.
        let mut last: Vec<f64> = cursor.unfinished.iter().map(|gap| -gap).collect();
        for (piece, totals) in chunk.pieces.iter().zip(values.totals.chunks(self.n_types)) {
            let (mut scored, times) = (piece.scored(), &chunk.columns.times[piece.range.clone()]);
            if has_roots && piece.opens && piece.n_unscored == 0 {
                scored.start += times.partition_point(|&time| time <= times[0]);
            }
            gaps[piece.range.start..scored.start].fill(f64::NAN);
            for (gap, &code) in gaps[scored.clone()].iter_mut().zip(&chunk.columns.types[scored]) {
                if model.is_driver(code as usize) {
                    *gap = f64::NAN;
                    continue;
                }
                // Rounding must not make a gap negative.
                let reached = gap.max(last[code as usize]);
                *gap = reached - std::mem::replace(&mut last[code as usize], reached);
            }
            last.iter_mut().zip(totals).for_each(|(last, total)| *last = (*last - total).min(0.0));
        }
        cursor.unfinished = last.into_iter().map(f64::abs).collect();
        let background = values.baselines.iter().zip(&values.intensities);
        let scored = Scored {
            first_sequence: chunk.pieces[0].sequence,
            events: self.to_events(chunk)?,
            background: background.map(|(baseline, intensity)| baseline / intensity).collect(),
            intensities: values.intensities,
            gaps,
            censored: cursor.unfinished.clone(),
        };
        cursor.is_done = cursor.next == self.n_stored();
        Ok(Some(scored))
    }
}
