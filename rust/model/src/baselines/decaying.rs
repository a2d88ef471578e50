//! `rate(t) = level + amplitude · exp(-rate · (t - start))` from `start` on, and `level` before.

use std::sync::Arc;

use hawkery_events::Window;

use super::{slack, times};
use crate::description::{Part, entries};
use crate::{Baseline, BaselineForm, Error, Parameter, TimeScales};

#[derive(Debug)]
struct Decaying {
    start: f64,
}

impl Baseline {
    /// `level + amplitude · exp(-rate · (t - start))` from `start` on, and `level` before it.
    /// `values` holds the level, amplitude and rate of each type in turn.
    ///
    /// # Errors
    /// Unless `start` is finite.
    pub fn decaying(start: f64, values: impl Into<Vec<f64>>) -> Result<Self, Error> {
        if !start.is_finite() {
            return Err(Error::value("start", start, "finite"));
        }
        Ok(Self::new(Arc::new(Decaying { start }), values.into()))
    }
}

/// The integrals of `s^k exp(-rate · s)` from 0 to `length`, for k up to 2.
fn moments(rate: f64, length: f64) -> [f64; 3] {
    let x = rate * length;
    if x < 0.5 {
        // The closed forms cancel here.
        let (mut sums, mut term, mut n) = ([0.0; 3], 1.0_f64, 1.0);
        while term.abs() > 1e-17 {
            sums = [sums[0] + term / n, sums[1] + term / (n + 1.0), sums[2] + term / (n + 2.0)];
            (term, n) = (-term * x / n, n + 1.0);
        }
        return [sums[0] * length, sums[1] * length.powi(2), sums[2] * length.powi(3)];
    }
    let left = (-x).exp();
    let zeroth = (1.0 - left) / rate;
    let first = (zeroth - times(left, length)) / rate;
    [zeroth, first, (2.0 * first - times(left, length * length)) / rate]
}

/// `level · steady + amplitude · shape`, with its derivatives from those of `shape` in the rate.
fn combine(
    values: &[f64],
    steady: f64,
    [shape, slope, bend]: [f64; 3],
    gradient: &mut [f64],
    curvature: &mut [f64],
) -> f64 {
    let amplitude = values[1];
    gradient.iter_mut().zip([steady, shape, amplitude * slope]).for_each(|(sum, own)| *sum += own);
    if !curvature.is_empty() {
        curvature[5] += slope;
        curvature[7] += slope;
        curvature[8] += amplitude * bend;
    }
    times(values[0], steady) + amplitude * shape
}

/// A start at which the decay lasts `1 / folds` of the span.
fn lasting(folds: f64, rate: f64, scales: TimeScales) -> Vec<f64> {
    vec![0.5 * rate, 0.5 * rate * folds.sqrt(), folds / scales.span]
}

impl BaselineForm for Decaying {
    fn name(&self) -> &str {
        "decaying"
    }

    fn describe(&self) -> Part {
        Part::new("decaying", entries([("start", self.start.into())]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![
            Parameter::linear("level"),
            Parameter::linear("amplitude"),
            Parameter::positive("rate"),
        ]
    }

    fn start(&self, _: usize, _: &[f64], rate: f64, scales: TimeScales) -> Vec<f64> {
        lasting(3.0_f64.min(scales.span / scales.smallest_gap), rate, scales)
    }

    fn other_starts(&self, rate: f64, scales: TimeScales) -> Vec<Vec<f64>> {
        let most = scales.span * (3.0 * rate).min(0.5 / scales.smallest_gap);
        let ladder = (1..8).map(|rung| 3.0 * 10.0_f64.powi(rung));
        ladder.take_while(|&folds| folds <= most).map(|own| lasting(own, rate, scales)).collect()
    }

    fn shaped(&self) -> Option<usize> {
        Some(1)
    }

    fn search_range(&self, _: usize, scales: TimeScales) -> (f64, f64) {
        (0.01 / scales.span, 1.0 / scales.smallest_gap)
    }

    fn rate(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        time: f64,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let age = (time - self.start).max(0.0);
        let felt = time >= self.start - slack(time.abs()) && values[2] * age < 700.0;
        let shape = if felt { (-values[2] * age).exp() } else { 0.0 };
        combine(values, 1.0, [shape, -age * shape, age * (age * shape)], gradient, curvature)
    }

    fn integral(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        window: Window,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let from = window.start.max(self.start);
        let [zeroth, first, second] = moments(values[2], (window.end - from).max(0.0));
        let age = from - self.start;
        let jet = [zeroth, -(age * zeroth + first), age * (age * zeroth + 2.0 * first) + second];
        let left = (-values[2] * age).exp();
        combine(values, window.length(), jet.map(|own| times(left, own)), gradient, curvature)
    }

    fn max_rate(&self, values: &[f64], child: usize, sequence: usize, window: Window) -> f64 {
        let peak = self.start.max(window.start).min(window.end);
        self.rate(values, child, sequence, peak, &mut [], &mut [])
    }
}
