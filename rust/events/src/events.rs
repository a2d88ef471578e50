//! Checked events, and views of their sequences.

use std::ops::Range;

use crate::columns::Columns;
use crate::gaps::Gaps;
use crate::{Bound, EventsBuilder, EventsError, Window};

/// Events in one or more independent sequences, each with its own window.
///
/// Arrays with one entry for each event are ordered by sequence, then time, and include history:
/// the events before a window, which excite but are not scored.
#[derive(Clone, Debug)]
pub struct Events {
    pub(crate) columns: Columns,
    pub(crate) windows: Vec<Window>,
    pub(crate) n_history: Vec<usize>,
    pub(crate) counts: Vec<usize>,
    pub(crate) gaps: Gaps,
    pub(crate) resolution: Option<f64>,
    pub(crate) changes: Changes,
}

/// What became of the rows that were given.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Changes {
    pub n_after_end: usize,
    pub n_merged: usize,
    pub n_jittered: usize,
    pub jitter_step: Option<f64>,
}

/// Adds each code to `counts`.
#[doc(hidden)]
pub fn tally(codes: &[u32], counts: &mut [usize]) {
    const FEW: usize = 16;
    if counts.len() > FEW || codes.len() < 64 {
        return codes.iter().for_each(|&code| counts[code as usize] += 1);
    }
    // Among few types, each increment would wait for the one before; vector comparisons do not.
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for chunk in codes.chunks(2048) {
                for (code, count) in (0..).zip(counts.iter_mut()) {
                    let mut matches = 0u32;
                    for &own in chunk {
                        matches += u32::from(own == code);
                    }
                    *count += matches as usize;
                }
            }
        },
    );
}

impl Events {
    /// One sequence of one type.
    pub fn new(times: impl Into<Vec<f64>>, window: Window) -> Result<Self, EventsError> {
        Self::builder(times.into())
            .start(Bound::At(window.start))
            .end(Bound::At(window.end))
            .build()
    }

    /// Starts from `times`, in any order.
    pub fn builder<'a>(times: impl Into<std::borrow::Cow<'a, [f64]>>) -> EventsBuilder<'a> {
        EventsBuilder::new(times.into())
    }

    /// Completes sorted columns that hold nothing after their windows.
    pub(crate) fn assemble(
        columns: Columns,
        windows: Vec<Window>,
        n_history: Vec<usize>,
        n_types: usize,
        gaps: Gaps,
    ) -> Self {
        let mut counts = vec![0; n_types];
        for (pair, skipped) in columns.offsets.windows(2).zip(&n_history) {
            let scored = &columns.types[pair[0] + skipped..pair[1]];
            if n_types == 1 {
                counts[0] += scored.len();
            } else {
                tally(scored, &mut counts);
            }
        }
        Self {
            columns,
            windows,
            n_history,
            counts,
            gaps,
            resolution: None,
            changes: Changes::default(),
        }
    }

    /// The number of types, including those with no events.
    pub fn n_types(&self) -> usize {
        self.counts.len()
    }

    /// The number of sequences, including those with no events.
    pub fn n_sequences(&self) -> usize {
        self.windows.len()
    }

    /// The number of scored events: those inside their windows.
    pub fn len(&self) -> usize {
        self.counts.iter().sum()
    }

    /// Whether no event is scored.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The time of each stored event.
    pub fn times(&self) -> &[f64] {
        &self.columns.times
    }

    /// The type code of each stored event.
    pub fn types(&self) -> &[u32] {
        &self.columns.types
    }

    /// The named mark of each stored event.
    pub fn mark(&self, name: &str) -> Option<&[f64]> {
        self.columns.marks.iter().find(|(own, _)| own == name).map(|(_, mark)| mark.as_slice())
    }

    /// The names of the marks, in the order given.
    pub fn mark_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.columns.marks.iter().map(|(name, _)| name.as_str())
    }

    /// The source row of each stored event.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = usize> {
        let rows = self.columns.rows.as_deref();
        (0..self.times().len()).map(move |index| rows.map_or(index, |rows| rows[index]))
    }

    /// One sequence.
    ///
    /// # Panics
    /// If `index` is not below [`Self::n_sequences`].
    pub fn sequence(&self, index: usize) -> Sequence<'_> {
        assert!(index < self.n_sequences(), "there is no sequence {index}");
        Sequence { events: self, index }
    }

    /// All sequences, in order.
    pub fn sequences(&self) -> impl ExactSizeIterator<Item = Sequence<'_>> + Clone {
        (0..self.n_sequences()).map(|index| Sequence { events: self, index })
    }

    /// The number of stored events at the same time as the one before them in their sequence.
    pub fn n_ties(&self) -> usize {
        self.gaps.n_ties
    }

    /// The number of scored events of each type.
    pub fn counts(&self) -> &[usize] {
        &self.counts
    }

    /// The step of the clock, if it was declared.
    pub fn resolution(&self) -> Option<f64> {
        self.resolution
    }

    /// The smallest positive gap between events of one sequence.
    pub fn smallest_gap(&self) -> Option<f64> {
        self.gaps.smallest.is_finite().then_some(self.gaps.smallest)
    }

    /// The number of events left out because they came after the end of their window.
    pub fn n_after_end(&self) -> usize {
        self.changes.n_after_end
    }

    /// The number of events that merging ties removed.
    pub fn n_merged(&self) -> usize {
        self.changes.n_merged
    }

    /// The number of tied events that jitter moved.
    pub fn n_jittered(&self) -> usize {
        self.changes.n_jittered
    }

    /// The step of the clock over which tied events were spread, if any were.
    pub fn jitter_step(&self) -> Option<f64> {
        self.changes.jitter_step
    }
}

/// One sequence of [`Events`].
#[derive(Clone, Copy, Debug)]
pub struct Sequence<'a> {
    events: &'a Events,
    index: usize,
}

impl<'a> Sequence<'a> {
    /// Its position among the sequences.
    pub fn index(self) -> usize {
        self.index
    }

    /// Its place in the arrays of all events.
    pub fn range(self) -> Range<usize> {
        let offsets = &self.events.columns.offsets;
        offsets[self.index]..offsets[self.index + 1]
    }

    /// Its times in order, history first.
    pub fn times(self) -> &'a [f64] {
        &self.events.times()[self.range()]
    }

    /// Its type codes, history first.
    pub fn types(self) -> &'a [u32] {
        &self.events.types()[self.range()]
    }

    /// Its values of the named mark, history first.
    pub fn mark(self, name: &str) -> Option<&'a [f64]> {
        self.events.mark(name).map(|mark| &mark[self.range()])
    }

    /// The locations of the events of all sequences, among which it has its [`range`](Self::range).
    #[doc(hidden)]
    pub fn locations(self) -> Option<&'a crate::Locations> {
        self.events.locations()
    }

    /// Its observation window.
    pub fn window(self) -> Window {
        self.events.windows[self.index]
    }

    /// The number of leading events that are not scored.
    ///
    /// These are the events before the start and, in the test part of a split, those exactly at
    /// it. So use this count, never a comparison of times, to tell history from scored events.
    pub fn n_history(self) -> usize {
        self.events.n_history[self.index]
    }
}
