//! What one read of all the events shows. It is never stored, so it can never be stale.

use hawkery_events::tally;
use hawkery_likelihood::Monitor;
use rayon::prelude::*;

use super::{Chunk, Store, pooled};
use crate::error::{Result, check_stop};

/// The events that one thread reads and tallies at once, from its cache.
const STRIDE: usize = 1 << 15;

/// Counts and extremes of the events of a [`Store`].
#[derive(Clone, Debug)]
pub struct Survey {
    /// The scored events of each type.
    pub counts: Vec<usize>,
    /// Whether each type has any event, scored or not.
    pub present: Vec<bool>,
    /// The events at the same time as the one before them.
    pub n_ties: usize,
    /// The smallest positive gap, or infinity.
    pub smallest_gap: f64,
    /// The least and greatest value of each mark.
    pub mark_ranges: Vec<(f64, f64)>,
}

impl Survey {
    fn add(&mut self, chunk: &Chunk, previous: Option<f64>) {
        let columns = &chunk.columns;
        if let Some(previous) = previous {
            self.add_gaps(&[previous, columns.times[0]]);
        }
        for piece in &chunk.pieces {
            self.add_gaps(&columns.times[piece.range.clone()]);
            let (history, scored) = columns.types[piece.range.clone()].split_at(piece.n_unscored);
            history.iter().for_each(|&code| self.present[code as usize] = true);
            tally(scored, &mut self.counts);
        }
        for (range, mark) in self.mark_ranges.iter_mut().zip(&columns.marks) {
            *range = mark.iter().fold(*range, |range, &value| widen(range, (value, value)));
        }
    }

    fn add_gaps(&mut self, times: &[f64]) {
        // Gaps of zero or more are ordered as their bits are, and integer reductions vectorise.
        let start = self.smallest_gap.to_bits() - 1;
        let (n_ties, least) = pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let (mut n_ties, mut least) = (0, start);
                for (before, after) in times.iter().zip(times.get(1..).unwrap_or_default()) {
                    let bits = (after - before + 0.0).to_bits();
                    n_ties += usize::from(bits == 0);
                    least = least.min(bits.wrapping_sub(1));
                }
                (n_ties, least)
            },
        );
        self.n_ties += n_ties;
        self.smallest_gap = f64::from_bits(least + 1);
    }

    fn join(mut self, other: Self) -> Self {
        self.counts.iter_mut().zip(other.counts).for_each(|(own, other)| *own += other);
        self.present.iter_mut().zip(other.present).for_each(|(own, other)| *own |= other);
        self.n_ties += other.n_ties;
        self.smallest_gap = self.smallest_gap.min(other.smallest_gap);
        let ranges = self.mark_ranges.iter_mut().zip(other.mark_ranges);
        ranges.for_each(|(own, other)| *own = widen(*own, other));
        self
    }
}

fn widen(a: (f64, f64), b: (f64, f64)) -> (f64, f64) {
    (a.0.min(b.0), a.1.max(b.1))
}

impl Store {
    /// Reads and checks every event, or gives what an earlier call found.
    #[doc(hidden)]
    pub fn survey(&self, monitor: &dyn Monitor) -> Result<&Survey> {
        if let Some(survey) = self.survey.get() {
            return Ok(survey);
        }
        let survey = self.survey_afresh(monitor)?;
        Ok(self.survey.get_or_init(|| survey))
    }

    /// Reads and checks every event.
    #[doc(hidden)]
    pub fn survey_afresh(&self, monitor: &dyn Monitor) -> Result<Survey> {
        let nothing = || Survey {
            counts: vec![0; self.n_types],
            present: vec![false; self.n_types],
            n_ties: 0,
            smallest_gap: f64::INFINITY,
            mark_ranges: vec![(f64::INFINITY, f64::NEG_INFINITY); self.mark_names().len()],
        };
        let ranges = self.ranges(0..self.n_stored(), STRIDE.min(self.batch_size));
        let scan = |ranges: &[std::ops::Range<usize>]| {
            let (mut survey, mut chunk) = (nothing(), Chunk::default());
            for range in ranges {
                check_stop(monitor)?;
                self.fill(range.clone(), &mut chunk)?;
                let goes_on = chunk.pieces.first().is_some_and(|piece| !piece.opens);
                survey.add(&chunk, goes_on.then(|| self.time_at(range.start - 1)).transpose()?);
            }
            Ok(survey)
        };
        let mut survey =
            pooled(|| ranges.par_chunks(32).map(scan).try_reduce(nothing, |a, b| Ok(a.join(b))))?;
        survey.present.iter_mut().zip(&survey.counts).for_each(|(any, &count)| *any |= count > 0);
        Ok(survey)
    }
}
