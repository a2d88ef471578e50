//! A histogram of the gaps between events: the cheapest look at all of them.

use crate::FitError;
use crate::e_step::{Wanted, gap_of_bin};
use crate::optimise::Problem;

pub struct Gaps {
    /// A typical gap of each bin and the number of gaps in it, from the shortest.
    bins: Vec<(f64, f64)>,
    /// The events of each type.
    counts: Vec<usize>,
    smallest: f64,
    span: f64,
    mean: f64,
}

impl Gaps {
    pub fn of(problem: &Problem) -> Result<Self, FitError> {
        let (summary, scales) = (problem.source.summary(), problem.context.whole.summary().scales);
        // A pass needs some point, although this one does not look at it.
        let x = super::start::last_resort(problem).x;
        let counts = problem.statistics(&x, Wanted::Gaps)?.1.sums;
        let bins = counts.iter().enumerate().map(|(bin, &count)| (gap_of_bin(scales, bin), count));
        Ok(Self {
            bins: bins.collect(),
            counts: summary.counts.clone(),
            smallest: scales.smallest_gap,
            span: scales.span,
            mean: summary.duration / summary.n_events().max(1) as f64,
        })
    }

    /// From the gap that only `rank` are shorter than, to the span.
    fn range_from(&self, rank: f64) -> (f64, f64) {
        let mut shorter = 0.0;
        let bin = self.bins.iter().find(|(_, count)| {
            shorter += count;
            shorter > rank
        });
        let shortest = bin.map_or(self.smallest, |bin| bin.0.max(self.smallest));
        (shortest, self.span.max(2.0 * shortest))
    }

    /// Every time scale at which there are delays.
    pub fn full_range(&self) -> (f64, f64) {
        self.range_from(0.0)
    }

    /// The time scales that are worth a start, since more than a few delays are shorter.
    pub fn range(&self) -> (f64, f64) {
        self.range_from((self.n_events() / 500.0).floor().min(8.0))
    }

    /// The time scales over which to spread a mixture: up to midway between the mean gap and the
    /// span, in the logarithm, since slower terms are hard to tell from the baseline.
    pub fn likely_range(&self) -> (f64, f64) {
        let (shortest, longest) = self.range();
        (shortest, (self.mean * longest).sqrt().clamp(2.0 * shortest, longest))
    }

    fn n_events(&self) -> f64 {
        self.counts.iter().sum::<usize>() as f64
    }

    /// Roughly the most by which `sample` misjudges a time scale's log-likelihood, on its own
    /// number of events, because it has too few or too many short gaps or events of some type.
    ///
    /// A kernel can gain about `1 + ln(mean gap / gap)` from an event that follows a short gap,
    /// and likewise from one of a rare type.
    pub fn hidden_from(&self, sample: &Self) -> f64 {
        let share = sample.n_events() / self.n_events();
        let beyond_chance =
            |all: f64, seen: f64| (share * all - seen).abs() - 2.0 * (share * all).sqrt();
        let (mut all, mut seen, mut by_gap) = (0.0, 0.0, 0.0_f64);
        for (&(gap, count), (_, in_sample)) in self.bins.iter().zip(&sample.bins) {
            (all, seen) = (all + count, seen + in_sample);
            if gap <= self.mean {
                by_gap = by_gap.max(beyond_chance(all, seen) * (1.0 + (self.mean / gap).ln()));
            }
        }
        let by_type = self.counts.iter().zip(&sample.counts).map(|(&all, &seen)| {
            beyond_chance(all as f64, seen as f64)
                * (1.0 + (self.n_events() / all.max(1) as f64).ln())
        });
        by_gap + by_type.fold(0.0, f64::max)
    }
}
