//! Events in memory, as pieces of sequences.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use hawkery_events::{Events, Window, tally};
use hawkery_model::TimeScales;

use super::places::{self, PlaceCache};
use super::{SamplePlan, Source, Summary};
use crate::FitError;
use crate::e_step::{ByType, Pass, Statistics};

/// Consecutive events of one sequence. Events at one time are never in different pieces.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The sequence's index.
    pub sequence: usize,
    /// The whole sequence's window.
    pub window: Window,
    /// The piece's place in the batch's columns.
    pub range: Range<usize>,
    /// How many leading events belong to an earlier piece, and are here only to excite.
    pub n_context: usize,
    /// How many leading events are context or history.
    pub n_unscored: usize,
    /// Whether this is the sequence's first piece, which accounts for its baseline.
    pub opens: bool,
}

impl Piece {
    /// The events that are in the window.
    pub fn scored(&self) -> Range<usize> {
        self.range.start + self.n_unscored..self.range.end
    }
}

/// Columns of checked events, and the pieces that cover them in order.
#[derive(Debug)]
pub struct Batch<'a> {
    pub(crate) times: Cow<'a, [f64]>,
    pub(crate) types: Cow<'a, [u32]>,
    pub(crate) marks: Vec<(String, Cow<'a, [f64]>)>,
    /// How many events each one stands for as a parent, where that is not 1.
    pub(crate) multiplicity: Option<Vec<f64>>,
    /// Each derivative of the weights of the leading events, where their marks do not give it.
    pub(crate) leading_derivatives: Vec<Vec<f64>>,
    pub(crate) pieces: Vec<Piece>,
    pub(crate) summary: Summary,
    pub(crate) by_type: OnceLock<ByType>,
    pub(super) place_cache: PlaceCache,
}

impl<'a> Batch<'a> {
    /// All of `events`.
    pub fn of(events: &'a Events) -> Self {
        let pieces = events.sequences().map(|sequence| Piece {
            sequence: sequence.index(),
            window: sequence.window(),
            range: sequence.range(),
            n_context: 0,
            n_unscored: sequence.n_history(),
            opens: true,
        });
        let pieces: Vec<Piece> = pieces.collect();
        let mut summary =
            summarise(events.times(), &pieces, events.counts().to_vec(), events.smallest_gap());
        summary.resolution = events.resolution().unwrap_or(summary.resolution);
        let column = |name: &str| Some((name.to_owned(), events.mark(name)?.into()));
        Self {
            times: events.times().into(),
            types: events.types().into(),
            marks: events.mark_names().filter_map(column).chain(places::columns(events)).collect(),
            multiplicity: None,
            leading_derivatives: Vec::new(),
            pieces,
            summary,
            by_type: OnceLock::new(),
            place_cache: PlaceCache::of(events),
        }
    }

    /// Columns that the caller has checked: times finite and sorted within each piece, and
    /// types below `n_types`.
    pub fn new(
        times: Cow<'a, [f64]>,
        types: Cow<'a, [u32]>,
        marks: Vec<(String, Cow<'a, [f64]>)>,
        pieces: Vec<Piece>,
        n_types: usize,
        smallest_gap: Option<f64>,
    ) -> Self {
        let mut counts = vec![0; n_types];
        pieces.iter().for_each(|piece| tally(&types[piece.scored()], &mut counts));
        let summary = summarise(&times, &pieces, counts, smallest_gap);
        Self {
            times,
            types,
            marks,
            multiplicity: None,
            leading_derivatives: Vec::new(),
            pieces,
            summary,
            by_type: OnceLock::new(),
            place_cache: PlaceCache::default(),
        }
    }

    /// The same events, without their multiplicity.
    pub(crate) fn borrowed(&self) -> Batch<'_> {
        let marks = self.marks.iter().map(|(name, column)| (name.clone(), column[..].into()));
        let (times, types) = (self.times[..].into(), self.types[..].into());
        let (pieces, n_types) = (self.pieces.clone(), self.summary.counts.len());
        let batch = Batch::new(times, types, marks.collect(), pieces, n_types, None);
        Batch { summary: self.summary.clone(), ..batch }
    }

    /// Sets how many events each one stands for as a parent.
    #[must_use]
    pub fn weighted(self, multiplicity: Vec<f64>) -> Self {
        Self { multiplicity: Some(multiplicity), ..self }
    }

    /// One of the pieces, alone.
    pub(crate) fn one_piece(&self, place: usize) -> Batch<'_> {
        let range = self.pieces[place].range.clone();
        let piece = Piece { range: 0..range.len(), ..self.pieces[place].clone() };
        let marks = self
            .marks
            .iter()
            .map(|(name, column)| (name.clone(), column[range.clone()].into()))
            .collect();
        let (times, types) = (self.times[range.clone()].into(), self.types[range].into());
        Batch::new(
            times,
            types,
            marks,
            vec![piece],
            self.summary.counts.len(),
            Some(self.summary.scales.smallest_gap),
        )
    }

    /// The type of each event.
    pub fn type_codes(&self) -> &[u32] {
        &self.types
    }

    /// The mark column of that name.
    pub fn mark(&self, name: &str) -> Option<&[f64]> {
        self.marks.iter().find(|(own, _)| own == name).map(|(_, values)| &**values)
    }

    /// The piece that the event at `index` is in.
    pub(crate) fn piece_of(&self, index: usize) -> &Piece {
        &self.pieces[self.pieces.partition_point(|piece| piece.range.end <= index)]
    }

    /// The events of `piece` that count in the likelihood.
    ///
    /// With `roots`, the events at the first time of a sequence without history are given.
    pub(crate) fn scored(&self, piece: &Piece, roots: bool) -> Range<usize> {
        let range = piece.scored();
        if !(roots && piece.opens && piece.n_unscored == 0) || range.is_empty() {
            return range;
        }
        let times = &self.times[range.clone()];
        range.start + times.partition_point(|&time| time == times[0])..range.end
    }
}

fn summarise(
    times: &[f64],
    pieces: &[Piece],
    counts: Vec<usize>,
    smallest_gap: Option<f64>,
) -> Summary {
    let (mut span, mut duration) = (0.0_f64, 0.0);
    for piece in pieces {
        let (times, Window { start, end }) = (&times[piece.range.clone()], piece.window);
        let end =
            if end.is_finite() { end } else { times.last().map_or(start, |last| last.max(start)) };
        span = span.max(end - times.first().map_or(start, |first| first.min(start)));
        duration += end - start;
    }
    let span = if span > 0.0 { span } else { 1.0 };
    let smallest_gap = smallest_gap.unwrap_or(span);
    Summary {
        counts,
        scales: TimeScales::new(smallest_gap, span),
        resolution: smallest_gap,
        duration,
        windows: pieces.iter().map(|piece| (piece.sequence, piece.window)).collect(),
    }
}

impl Source for Batch<'_> {
    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn mark_range(&self, name: &str) -> Option<(f64, f64)> {
        let widen = |(low, high): (f64, f64), &mark: &f64| (low.min(mark), high.max(mark));
        Some(self.mark(name)?.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen))
    }

    fn in_memory(&self) -> Option<&Batch<'_>> {
        Some(self)
    }

    fn statistics(&self, pass: &Pass) -> Result<Statistics, FitError> {
        pass.run(self, None)
    }

    fn sample(&self, size: usize) -> Result<Batch<'static>, FitError> {
        let plan = SamplePlan::new(&self.pieces, &self.summary, size);
        let gather = |column: &[f64]| plan.indices().iter().map(|&index| column[index]).collect();
        let times = gather(&self.times);
        let marks =
            self.marks.iter().map(|(name, column)| (name.clone(), gather(column))).collect();
        let types = plan.indices().iter().map(|&index| self.types[index]).collect();
        Ok(plan.assemble(times, types, marks, &self.summary))
    }
}
