//! `rate(t) = rates[bin(t)]`, for any division of time into bins.

use std::fmt::Debug;
use std::sync::Arc;

use hawkery_events::Window;

use super::{Cycle, Intervals, times};
use crate::baseline::{ALWAYS, Step};
use crate::description::{Entries, Part};
use crate::{Baseline, BaselineForm, Error, Parameter, TimeScales};

/// A division of time.
pub(super) trait Bins: Debug + Send + Sync + 'static {
    const NAME: &str;

    fn settings(&self) -> Entries;

    fn count(&self) -> usize;

    /// The bin of `time`. On an edge that is also an end of `window`, it is the bin inside.
    fn locate(&self, time: f64, window: Window) -> Step;

    /// The first edge after `time`, which may be infinite.
    fn next_edge(&self, time: f64) -> f64;

    /// Gives `add` the bins that `window` crosses, and the time spent there. A bin may recur.
    fn visit(&self, window: Window, add: impl FnMut(usize, f64));

    fn check(&self, window: Window) -> Result<(), Error>;
}

#[derive(Debug)]
struct Stepped<B>(B);

impl Baseline {
    /// A rate for each of the `intervals`. `rates` run by type and then interval.
    pub fn piecewise(intervals: Intervals, rates: impl Into<Vec<f64>>) -> Self {
        Self::new(Arc::new(Stepped(intervals)), rates.into())
    }

    /// A rate for each bin of the `cycle`. `rates` run by type and then bin.
    pub fn periodic(cycle: Cycle, rates: impl Into<Vec<f64>>) -> Self {
        Self::new(Arc::new(Stepped(cycle)), rates.into())
    }
}

impl<B: Bins> BaselineForm for Stepped<B> {
    fn name(&self) -> &str {
        B::NAME
    }

    fn describe(&self) -> Part {
        Part::new(B::NAME, self.0.settings())
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::linear("rates"); self.0.count()]
    }

    fn start(&self, _: usize, given: &[f64], rate: f64, _: TimeScales) -> Vec<f64> {
        vec![rate; given.len()]
    }

    fn step(&self, time: f64, window: Window) -> Option<Step> {
        Some(self.0.locate(time, window))
    }

    fn next_edge(&self, time: f64) -> Option<f64> {
        Some(self.0.next_edge(time))
    }

    fn rate(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        time: f64,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        let bin = self.0.locate(time, ALWAYS).bin;
        if let Some(slope) = gradient.get_mut(bin) {
            *slope += 1.0;
        }
        values[bin]
    }

    fn integral(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        window: Window,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        let mut total = 0.0;
        self.0.visit(window, |bin, length| {
            total += times(values[bin], length);
            if let Some(slope) = gradient.get_mut(bin) {
                *slope += length;
            }
        });
        total
    }

    fn max_rate(&self, values: &[f64], _: usize, _: usize, window: Window) -> f64 {
        let at = |time| values[self.0.locate(time, ALWAYS).bin];
        let mut most = at(window.start).max(at(window.end));
        self.0.visit(window, |bin, _| most = most.max(values[bin]));
        most
    }

    fn vanishes(&self, values: &[f64]) -> bool {
        values.iter().all(|&value| value == 0.0)
    }

    fn check(&self, _: usize, window: Window) -> Result<(), Error> {
        self.0.check(window)
    }
}
