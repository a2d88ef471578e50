//! The bins of one sequence.

use std::ops::Range;

use hawkery_events::Window;
use hawkery_model::Error;

use crate::{FitError, ensure_memory};

/// Above this, whole numbers and their sums are no longer exact.
const MOST_IN_A_BIN: f64 = 1e15;

/// Counts of events in consecutive bins of time: one sequence of [`Counts`](super::Counts).
///
/// Counts are given by bin and then type. NaN is a count that was not observed. A bin with any
/// such count is not scored, and the model's expected count stands in for it as a parent.
#[derive(Clone, Debug)]
pub struct Series {
    edges: Edges,
    /// By type, then bin, with a stand-in for each count that was not observed.
    pub(crate) counts: Vec<Vec<f64>>,
    /// By type, the sum of those counts before each edge.
    pub(crate) totals: Vec<Vec<f64>>,
    /// The bin and type of each count that was not observed, in order.
    pub(crate) unobserved: Vec<(usize, usize)>,
    /// Whether each bin has all its counts.
    pub(crate) complete: Vec<bool>,
    pub(crate) n_history: usize,
}

#[derive(Clone, Debug)]
enum Edges {
    Equal { start: f64, width: f64 },
    Listed(Vec<f64>),
}

impl Series {
    /// Bins of one `width`, the first of which begins at `start`.
    ///
    /// # Errors
    /// When a count is negative or not whole, or the bins are not finite.
    pub fn regular(
        n_types: usize,
        counts: &[f64],
        start: f64,
        width: f64,
    ) -> Result<Self, FitError> {
        if !(width.is_normal() && width > 0.0) {
            return Err(Error::value("the width of a bin", width, "finite and above 0").into());
        }
        let end = start + width * counts.len() as f64;
        if !(end.is_finite() && start + 1e-3 * width > start) {
            let rule = "finite, and near enough to 0 to tell the bins apart";
            return Err(Error::value("the start of the bins", start, rule).into());
        }
        Self::checked(n_types, counts, Edges::Equal { start, width })
    }

    /// Bins between `edges`, which rise and are one more than the bins.
    ///
    /// # Errors
    /// When a count is negative or not whole, or the edges do not suit the counts.
    pub fn new(n_types: usize, counts: &[f64], edges: &[f64]) -> Result<Self, FitError> {
        if edges.len().saturating_sub(1) * n_types != counts.len() {
            return Err(FitError::Input(format!(
                "there are {} edges for {} bins; give one more edge than there are bins",
                edges.len(),
                counts.len() / n_types.max(1)
            )));
        }
        let rises = |pair: &&[f64]| (pair[1] - pair[0]).is_normal() && pair[1] > pair[0];
        if let Some(pair) = edges.windows(2).find(|pair| !rises(pair)) {
            let rule = format!("finite and above the edge before it, {}", pair[0]);
            return Err(Error::value("an edge of the bins", pair[1], rule).into());
        }
        let edges = match *edges {
            [start, .., end] => {
                let width = (end - start) / (edges.len() - 1) as f64;
                let is_even = |(k, edge): (usize, &f64)| {
                    (start + k as f64 * width - edge).abs() <= 1e-7 * width
                };
                if edges.iter().enumerate().all(is_even) {
                    Edges::Equal { start, width }
                } else {
                    Edges::Listed(edges.to_vec())
                }
            }
            _ => Edges::Listed(Vec::new()),
        };
        Self::checked(n_types, counts, edges)
    }

    /// Makes the first `bins` history: they excite, but are not scored.
    #[must_use]
    pub fn with_history(self, bins: usize) -> Self {
        Self { n_history: bins.min(self.n_bins()), ..self }
    }

    /// The number of bins, with those of the history.
    pub fn n_bins(&self) -> usize {
        self.complete.len()
    }

    fn checked(n_types: usize, counts: &[f64], edges: Edges) -> Result<Self, FitError> {
        if counts.is_empty() || n_types == 0 || !counts.len().is_multiple_of(n_types) {
            return Err(FitError::Input(format!(
                "there are {} counts of {n_types} type(s); give one for each type in each of one \
                 or more bins",
                counts.len()
            )));
        }
        ensure_memory(counts.len(), 17, "keeping these counts", "use wider bins")?;
        let n_bins = counts.len() / n_types;
        let (mut unobserved, mut complete) = (Vec::new(), vec![true; n_bins]);
        for (index, &count) in counts.iter().enumerate() {
            if (0.0..=MOST_IN_A_BIN).contains(&count) && count == count as i64 as f64 {
                continue;
            }
            if !count.is_nan() {
                let rule = "a whole number from 0 to 1e15, or NaN if it was not observed";
                let name = format!("the count in bin {}", index / n_types);
                return Err(Error::value(&name, count, rule).into());
            }
            unobserved.push((index / n_types, index % n_types));
            complete[index / n_types] = false;
        }
        let of_type = |code: usize| counts[code..].iter().step_by(n_types).copied().collect();
        let counts: Vec<Vec<f64>> = (0..n_types).map(of_type).collect();
        let totals = vec![vec![0.0; n_bins + 1]; n_types];
        let mut series = Self { edges, counts, totals, unobserved, complete, n_history: 0 };
        series.fill_with_means();
        series.add_up(0..n_bins);
        Ok(series)
    }

    /// Puts each type's mean rate in the counts that were not observed, until there is a model.
    fn fill_with_means(&mut self) {
        if self.unobserved.is_empty() {
            return;
        }
        let rate = |counts: &Vec<f64>| {
            let seen = counts.iter().enumerate().filter(|(_, count)| !count.is_nan());
            let (events, time) = seen.fold((0.0, 0.0), |(events, time), (bin, count)| {
                (events + count, time + self.width(bin))
            });
            if time > 0.0 { events / time } else { 0.0 }
        };
        let rates: Vec<f64> = self.counts.iter().map(rate).collect();
        for index in 0..self.unobserved.len() {
            let (bin, code) = self.unobserved[index];
            self.counts[code][bin] = rates[code] * self.width(bin);
        }
    }

    /// Brings the totals after each of `bins` up to date.
    pub(crate) fn add_up(&mut self, bins: Range<usize>) {
        for (counts, totals) in self.counts.iter().zip(&mut self.totals) {
            let mut total = totals[bins.start];
            for (count, after) in counts[bins.clone()].iter().zip(&mut totals[bins.start + 1..]) {
                total += count;
                *after = total;
            }
        }
    }

    /// Where `bin` begins, or the last one ends.
    #[inline]
    pub(crate) fn edge(&self, bin: usize) -> f64 {
        match &self.edges {
            Edges::Equal { start, width } => start + bin as f64 * width,
            Edges::Listed(edges) => edges[bin],
        }
    }

    #[inline]
    pub(crate) fn width(&self, bin: usize) -> f64 {
        self.equal_width().unwrap_or_else(|| self.edge(bin + 1) - self.edge(bin))
    }

    /// The width of every bin, if they are alike.
    #[inline]
    pub(crate) fn equal_width(&self) -> Option<f64> {
        match self.edges {
            Edges::Equal { width, .. } => Some(width),
            Edges::Listed(_) => None,
        }
    }

    pub(crate) fn least_width(&self) -> f64 {
        let widths = || (0..self.n_bins()).map(|bin| self.width(bin)).fold(f64::INFINITY, f64::min);
        self.equal_width().unwrap_or_else(widths)
    }

    pub(crate) fn window(&self, bins: Range<usize>) -> Window {
        Window::new(self.edge(bins.start), self.edge(bins.end))
    }

    /// The first bin with any event. Under a baseline of 0 its events are given, and not scored.
    pub(crate) fn root_bin(&self) -> usize {
        let first = |totals: &Vec<f64>| totals[1..].partition_point(|&total| total == 0.0);
        self.totals.iter().map(first).min().unwrap_or(0)
    }
}
