//! The events, cut into pieces whose log-likelihoods add.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;

use hawkery_events::{Events, Window};
use hawkery_likelihood::{FitError, Monitor};
use hawkery_model::{Grid, Template};

use crate::links::ByType;

/// A sequence is cut if it holds more than one in this many of the events.
const PIECES: usize = 64;

/// A stretch of one sequence's window. All the events before it are its history.
pub struct Piece {
    pub sequence: usize,
    /// The events that are scored.
    pub events: Range<usize>,
    pub window: Window,
}

/// What all the climbs of one fit share.
pub struct Data<'a> {
    pub events: &'a Events,
    pub template: &'a Template,
    pub grid: &'a Grid,
    /// Each event's productivity, unless all are 1.
    pub weights: Option<Vec<f64>>,
    pub pieces: Vec<Piece>,
    /// Whether to visit every pair within the support, and never sum a bin at once.
    pub exact: bool,
    pub monitor: &'a dyn Monitor,
    /// The events visited so far, over all passes.
    pub visits: AtomicUsize,
    by_type: OnceLock<ByType>,
}

impl<'a> Data<'a> {
    /// The events must have been checked against the template.
    pub fn new(
        events: &'a Events,
        template: &'a Template,
        grid: &'a Grid,
        exact: bool,
        monitor: &'a dyn Monitor,
    ) -> Result<Self, FitError> {
        if u32::try_from(events.times().len()).is_err() {
            return Err(FitError::Input(
                "base functions are learned from at most 2^32 - 1 events; use some of them".into(),
            ));
        }
        let weights = template
            .productivity()
            .and_then(|function| Some(function.factors(events.mark(function.mark())?)));
        Ok(Self {
            events,
            template,
            grid,
            weights,
            pieces: cut(events, template.baseline().is_zero()),
            exact,
            monitor,
            visits: AtomicUsize::new(0),
            by_type: OnceLock::new(),
        })
    }

    #[inline(always)]
    pub fn weight(&self, event: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[event])
    }

    pub fn by_type(&self) -> &ByType {
        self.by_type.get_or_init(|| ByType::new(self))
    }

    /// The first event of `sequence` that is within the support of `time`, or later.
    pub fn first_within(&self, sequence: usize, time: f64) -> usize {
        let (sequence, limit) = (self.events.sequence(sequence), self.grid.limit());
        sequence.range().start + sequence.times().partition_point(|&own| time - own > limit)
    }
}

/// With `roots`, the events at the first time of a sequence without history are not scored.
fn cut(events: &Events, roots: bool) -> Vec<Piece> {
    let (times, most) = (events.times(), events.len().div_ceil(PIECES).max(1));
    let mut pieces = Vec::with_capacity(events.n_sequences() + PIECES);
    for own in events.sequences() {
        let (sequence, range, mut window) = (own.index(), own.range(), own.window());
        let after = |event: usize| {
            event + times[event..range.end].partition_point(|&time| time == times[event])
        };
        let mut first = range.start + own.n_history();
        if roots && own.n_history() == 0 && !range.is_empty() {
            first = after(first);
        }
        while range.end - first > most {
            let next = after(first + most - 1);
            if next == range.end {
                break;
            }
            let start = std::mem::replace(&mut window.start, times[next - 1]);
            let window = Window::new(start, window.start);
            pieces.push(Piece { sequence, events: first..next, window });
            first = next;
        }
        pieces.push(Piece { sequence, events: first..range.end, window });
    }
    pieces
}
