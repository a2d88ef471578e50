//! Counts of events in bins of time, as a source.

mod series;

use std::ops::Range;
use std::sync::Arc;

use hawkery_model::TimeScales;
use hawkery_numeric::special::ln_factorial;
pub use series::Series;

use super::{Batch, Data, Source, Summary};
use crate::FitError;
use crate::e_step::{Pass, Statistics, binned};

/// The stretches of time in a sample.
const STRETCHES: usize = 8;

/// Counts of events in bins of time. Fits and scores take them where they take events, and give
/// the same continuous-time model, at a cost that follows the bins.
///
/// The likelihood is that of the counts, with each parent taken to lie anywhere in its bin. It is
/// an approximation, and cannot be compared with a likelihood of times.
#[derive(Clone, Debug)]
pub struct Counts {
    pub(crate) series: Arc<Vec<Series>>,
    /// The bins that count, by sequence and in order. Those among them that are complete are scored.
    pub(crate) stretches: Vec<(usize, Range<usize>)>,
    /// The width of every bin, if they are all alike.
    pub(crate) width: Option<f64>,
    pub(crate) least_width: f64,
    /// Whether the past before each stretch may be summed roughly.
    pub(crate) is_sample: bool,
    /// For each type, `Σ ln y!` over the scored bins.
    pub(crate) ln_factorials: Vec<f64>,
    n_scored: usize,
    summary: Summary,
}

impl Counts {
    /// Independent sequences, which have the same types.
    ///
    /// # Errors
    /// When there are none, or their types differ in number.
    pub fn new(sequences: impl IntoIterator<Item = Series>) -> Result<Self, FitError> {
        let series: Vec<Series> = sequences.into_iter().collect();
        let n_types = series.first().map_or(0, |first| first.counts.len());
        if n_types == 0 || series.iter().any(|own| own.counts.len() != n_types) {
            return Err(FitError::Input(
                "counts need at least one sequence, and the same number of types in each".into(),
            ));
        }
        let total: f64 = series.iter().flat_map(|own| &own.totals).flat_map(|own| own.last()).sum();
        if total > 1e18 {
            return Err(FitError::Input(format!(
                "the counts add up to {total:.3e}, and the limit is 1e18; check that they are counts"
            )));
        }
        let least_width = series.iter().map(Series::least_width).fold(f64::INFINITY, f64::min);
        let is_least = |width: f64| width <= least_width * (1.0 + 1e-7);
        let are_equal = series.iter().all(|own| own.equal_width().is_some_and(is_least));
        let span = series.iter().map(|own| own.window(0..own.n_bins()).length());
        // Large counts show a delay that is a small part of a bin.
        let scales = TimeScales::new(least_width / 16.0, span.fold(0.0, f64::max));
        let stretches = series.iter().map(|own| own.n_history..own.n_bins()).enumerate().collect();
        let (counts, windows) = (vec![0; n_types], Vec::new());
        let blank = Self {
            series: Arc::new(series),
            stretches: Vec::new(),
            width: are_equal.then_some(least_width),
            least_width,
            is_sample: false,
            ln_factorials: Vec::new(),
            n_scored: 0,
            // No spike of a kernel can raise this likelihood without limit.
            summary: Summary { counts, scales, resolution: 0.0, duration: 0.0, windows },
        };
        Ok(blank.scoring(stretches))
    }

    /// The number of types.
    pub fn n_types(&self) -> usize {
        self.summary.counts.len()
    }

    /// The number of sequences.
    pub fn n_sequences(&self) -> usize {
        self.series.len()
    }

    /// The number of bins that are scored: neither history, nor lacking a count.
    pub fn n_scored(&self) -> usize {
        self.n_scored
    }

    /// The events of each type in those bins.
    pub fn totals(&self) -> &[usize] {
        &self.summary.counts
    }

    /// The same counts, of which only those in `stretches` are scored.
    fn scoring(&self, stretches: Vec<(usize, Range<usize>)>) -> Self {
        let small: Vec<f64> = (0..256).map(|count| ln_factorial(f64::from(count))).collect();
        let (mut counts, mut ln_factorials) = (vec![0; self.n_types()], vec![0.0; self.n_types()]);
        let (mut windows, mut n_scored) = (Vec::new(), 0);
        for (sequence, bins) in &stretches {
            let (series, mut start) = (&self.series[*sequence], bins.start);
            let gaps = &series.unobserved;
            let gaps = &gaps[gaps.partition_point(|gap| gap.0 < start)..];
            let gaps = gaps.iter().map(|gap| gap.0).take_while(|&bin| bin < bins.end);
            for end in gaps.chain([bins.end]) {
                let run = std::mem::replace(&mut start, end + 1)..end;
                if run.is_empty() {
                    continue;
                }
                for (code, own) in series.counts.iter().enumerate() {
                    let (mut total, mut logs) = (0, 0.0);
                    for &count in &own[run.clone()] {
                        let whole = count as i64 as usize;
                        total += whole;
                        logs += small.get(whole).copied().unwrap_or_else(|| ln_factorial(count));
                    }
                    counts[code] += total;
                    ln_factorials[code] += logs;
                }
                n_scored += run.len();
                windows.push((*sequence, series.window(run)));
            }
        }
        let duration = windows.iter().map(|(_, window)| window.length()).sum();
        let summary = Summary { counts, duration, windows, ..self.summary };
        let series = self.series.clone();
        Self { series, stretches, ln_factorials, n_scored, summary, ..*self }
    }

    fn n_bins(&self) -> usize {
        self.stretches.iter().map(|(_, bins)| bins.len()).sum()
    }

    /// The stretches at `places`, which count through the present ones.
    fn stretches_at(&self, places: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut passed = 0;
        self.stretches.iter().filter_map(move |(sequence, bins)| {
            let within = |place: usize| bins.start + place.saturating_sub(passed).min(bins.len());
            let part = within(places.start)..within(places.end);
            passed += bins.len();
            (!part.is_empty()).then_some((*sequence, part))
        })
    }

    /// At most `count` consecutive parts, whose log-likelihoods add up to that of the whole.
    #[doc(hidden)]
    pub fn blocks(&self, count: usize) -> Vec<Self> {
        let (n_bins, count) = (self.n_bins(), count.min(self.n_bins()));
        let places = |block: usize| block * n_bins / count..(block + 1) * n_bins / count;
        (0..count).map(|block| self.scoring(self.stretches_at(places(block)).collect())).collect()
    }

    /// Counts to fit and counts to score. `share` gives the part of a sequence to hold out.
    #[doc(hidden)]
    pub fn hold_out(&self, share: impl Fn(usize) -> f64) -> [Self; 2] {
        let (mut training, mut held_out) = (Vec::new(), Vec::new());
        for (sequence, bins) in &self.stretches {
            let cut = bins.end - (share(*sequence) * bins.len() as f64).round() as usize;
            training.push((*sequence, bins.start..cut));
            held_out.push((*sequence, cut..bins.end));
        }
        [training, held_out].map(|stretches| self.scoring(stretches))
    }

    /// The type and the middle of each scored bin that has an event of that type.
    pub(crate) fn occupied(&self) -> Vec<(usize, f64)> {
        let mut found = Vec::new();
        for series in self.series.iter() {
            for (code, counts) in series.counts.iter().enumerate() {
                let bins = (series.n_history..series.n_bins())
                    .filter(|&bin| series.complete[bin] && counts[bin] > 0.0);
                found.extend(bins.map(|bin| (code, series.edge(bin) + 0.5 * series.width(bin))));
            }
        }
        found
    }

    /// Whether every count was observed.
    pub(crate) fn is_complete(&self) -> bool {
        self.series.iter().all(|series| series.unobserved.is_empty())
    }

    /// These counts with the stand-ins of `series`, unless they have nearly those already.
    pub(crate) fn with(&self, series: Vec<Series>) -> Option<Self> {
        let has_moved = series.iter().zip(&*self.series).any(|(new, old)| {
            new.unobserved.iter().any(|&(bin, code)| {
                let (new, old) = (new.counts[code][bin], old.counts[code][bin]);
                (new - old).abs() > 1e-6 * new.max(old).sqrt().max(1e-3)
            })
        });
        has_moved.then(|| Self { series: Arc::new(series), ..self.clone() })
    }
}

impl Source for Counts {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn mark_range(&self, _: &str) -> Option<(f64, f64)> {
        None
    }

    fn statistics(&self, pass: &Pass) -> Result<Statistics, FitError> {
        binned::run(pass, self)
    }

    fn sample(&self, _: usize) -> Result<Batch<'static>, FitError> {
        Err(FitError::Input("this needs the time of each event, which counts do not have".into()))
    }

    fn binned(&self) -> Option<&Counts> {
        Some(self)
    }

    /// A count says no more than its events do, and little more than one of them. The last term
    /// allows for the rounding of very large counts.
    fn size(&self) -> usize {
        let n_events = self.summary.n_events();
        n_events.min(self.n_scored * self.n_types()).max(n_events / 1000)
    }

    fn subset(&self, size: usize) -> Result<Box<dyn Source>, FitError> {
        let (n_bins, share) = (self.n_bins(), size as f64 / self.size().max(1) as f64);
        let length = (share * n_bins as f64 / STRETCHES as f64) as usize;
        if share <= 0.5 && length >= 256 {
            let firsts =
                (0..STRETCHES).map(|k| (2 * k + 1) * n_bins / (2 * STRETCHES) - length / 2);
            let stretches = firsts.flat_map(|first| self.stretches_at(first..first + length));
            let sample = Self { is_sample: true, ..self.scoring(stretches.collect()) };
            if 4 * sample.size() >= size {
                return Ok(Box::new(sample));
            }
        }
        Ok(Box::new(self.clone()))
    }
}

impl From<&Counts> for Data<'_> {
    fn from(counts: &Counts) -> Self {
        Self::new(counts.clone())
    }
}
