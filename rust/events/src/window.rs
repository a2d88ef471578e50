//! Observation windows, and the ways to choose their bounds.

use crate::EventsError;

/// The closed interval over which a sequence was observed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// The first observed instant; finite.
    pub start: f64,
    /// The last observed instant; may be infinite.
    pub end: f64,
}

impl Window {
    /// The window from `start` to `end`.
    pub const fn new(start: f64, end: f64) -> Self {
        Self { start, end }
    }

    /// The time from start to end.
    pub fn length(self) -> f64 {
        self.end - self.start
    }
}

/// How the start or the end of each sequence's window is chosen.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// Each sequence's own first (or last) event.
    Own,
    /// The first (or last) event of all sequences.
    Shared,
    /// One time for all sequences.
    At(f64),
    /// One time for each sequence.
    Each(Vec<f64>),
}

impl Bound {
    pub(crate) fn is_guess(&self) -> bool {
        matches!(self, Self::Own | Self::Shared)
    }

    /// One time for each sequence, given each one's extreme event and the rule that combines them.
    fn resolve(
        &self,
        bound: &'static str,
        extremes: impl ExactSizeIterator<Item = Option<f64>>,
        combine: fn(f64, f64) -> f64,
    ) -> Result<Vec<f64>, EventsError> {
        let n = extremes.len();
        let empty = |sequence| EventsError::NoEvents { sequence, bound };
        match self {
            Self::Own => {
                extremes.enumerate().map(|(s, time)| time.ok_or_else(|| empty(s))).collect()
            }
            Self::Shared => {
                Ok(vec![extremes.flatten().reduce(combine).ok_or_else(|| empty(0))?; n])
            }
            Self::At(time) => Ok(vec![*time; n]),
            Self::Each(times) if times.len() == n => Ok(times.clone()),
            Self::Each(times) => Err(EventsError::Length {
                column: bound.into(),
                found: times.len(),
                expected: n,
                per: "sequence",
            }),
        }
    }
}

/// The window of each sequence of sorted `times`, which `offsets` delimits.
pub(crate) fn resolve(
    times: &[f64],
    offsets: &[usize],
    start: &Bound,
    end: &Bound,
) -> Result<Vec<Window>, EventsError> {
    let runs = || offsets.windows(2).map(|pair| &times[pair[0]..pair[1]]);
    let starts = start.resolve("start", runs().map(|run| run.first().copied()), f64::min)?;
    let ends = end.resolve("end", runs().map(|run| run.last().copied()), f64::max)?;
    let mut windows: Vec<_> =
        starts.into_iter().zip(ends).map(|(s, e)| Window::new(s, e)).collect();
    // One of several sequences may lie wholly outside the given bound: it was observed for no time.
    let any_valid = windows.iter().any(|window| window.start <= window.end);
    for (sequence, window) in windows.iter_mut().enumerate() {
        if any_valid && window.start > window.end {
            if start.is_guess() {
                window.start = window.end;
            } else if end.is_guess() {
                window.end = window.start;
            }
        }
        if !(window.start.is_finite() && window.start <= window.end) {
            return Err(EventsError::Window { sequence, start: window.start, end: window.end });
        }
    }
    Ok(windows)
}
