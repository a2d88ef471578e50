//! Consecutive intervals of time.

use hawkery_events::Window;

use super::slack;
use super::stepped::Bins;
use crate::Error;
use crate::baseline::Step;
use crate::description::{Entries, Settings, Value, entries};

/// The intervals between rising edges. A time on an edge belongs to the interval before it,
/// since an intensity is a left limit.
#[derive(Clone, Debug)]
pub struct Intervals {
    edges: Vec<f64>,
}

impl Intervals {
    /// The first and last edges may be infinite. Times beyond them are refused.
    ///
    /// # Errors
    /// Unless there are at least two edges, and they rise.
    pub fn new(edges: impl Into<Vec<f64>>) -> Result<Self, Error> {
        let edges = edges.into();
        if edges.len() < 2 {
            return Err(Error::Other("edges must hold at least a start and an end".into()));
        }
        match edges.windows(2).find(|pair| !pair[0].lt(&pair[1])) {
            None => Ok(Self { edges }),
            Some(pair) => {
                Err(Error::Other(format!("edges must rise, but {} follows {}", pair[1], pair[0])))
            }
        }
    }

    /// All of time, as one interval.
    pub fn whole() -> Self {
        Self { edges: vec![f64::NEG_INFINITY, f64::INFINITY] }
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let mut intervals = Self::new(settings.numbers("edges")?)?;
        if let (true, [first, .., last]) = (settings.flag("extend")?, &mut intervals.edges[..]) {
            (*first, *last) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        Ok(intervals)
    }

    fn inner(&self) -> &[f64] {
        &self.edges[1..self.edges.len() - 1]
    }
}

impl Bins for Intervals {
    const NAME: &str = "piecewise";

    fn settings(&self) -> Entries {
        entries([("edges", self.edges[..].into()), ("extend", Value::Bool(false))])
    }

    fn count(&self) -> usize {
        self.edges.len() - 1
    }

    fn locate(&self, time: f64, window: Window) -> Step {
        let nudge = slack(time.abs());
        let bin = if time <= window.start && time < window.end {
            self.inner().partition_point(|&edge| edge <= time + nudge)
        } else {
            self.inner().partition_point(|&edge| edge < time - nudge)
        };
        Step { bin, until: self.edges[bin + 1] }
    }

    fn next_edge(&self, time: f64) -> f64 {
        let inner = self.inner();
        inner.get(inner.partition_point(|&edge| edge <= time)).copied().unwrap_or(f64::INFINITY)
    }

    fn visit(&self, window: Window, mut add: impl FnMut(usize, f64)) {
        let inner = self.inner();
        let (mut bin, mut from) =
            (inner.partition_point(|&edge| edge <= window.start), window.start);
        while from < window.end {
            let to = inner.get(bin).map_or(window.end, |edge| edge.min(window.end));
            add(bin, to - from);
            (bin, from) = (bin + 1, to);
        }
    }

    fn check(&self, window: Window) -> Result<(), Error> {
        let (first, last) = (self.edges[0], self.edges[self.count()]);
        let finite = |edge: f64| if edge.is_finite() { edge.abs() } else { 0.0 };
        let room = 4.0 * slack(finite(first).max(finite(last)));
        if window.start >= first - room && window.end <= last + room {
            return Ok(());
        }
        Err(Error::Other(format!(
            "the baseline is known from {first} to {last}, but is needed from {} to {}; give it \
             edges that cover those times, or hold its first and last values beyond them (infinite \
             edges; in Python, extend=True)",
            window.start, window.end
        )))
    }
}
