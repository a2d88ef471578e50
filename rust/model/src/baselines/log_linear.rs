//! `rate(t) = level · exp(Σ coefficient[k] · x_k(sequence, t))`, for covariates that are steps.

use std::sync::Arc;

use hawkery_events::Window;

use super::stepped::Bins;
use super::{Intervals, times};
use crate::baseline::ALWAYS;
use crate::description::{Array, Part, Settings, Value, entries};
use crate::{Baseline, BaselineForm, Error, Parameter, TimeScales};

/// The most that a fit lets one covariate add to the logarithm of the rate. Its square is finite.
const MOST_EFFECT: f64 = 300.0;

/// The values of one covariate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Covariate {
    /// One for each interval, the same in every sequence.
    OverTime(Vec<f64>),
    /// One for each sequence, the same at all times.
    BySequence(Vec<f64>),
    /// By sequence and then interval.
    Both(Vec<f64>),
}

#[derive(Debug)]
struct Column {
    values: Vec<f64>,
    /// The distances between the values of consecutive sequences, and of consecutive intervals.
    strides: (usize, usize),
    mean: f64,
    spread: f64,
    largest: f64,
}

impl Column {
    fn new(values: Vec<f64>, strides: (usize, usize)) -> Result<Self, Error> {
        if let Some(&value) = values.iter().find(|value| !value.is_finite()) {
            return Err(Error::value("a covariate", value, "finite"));
        }
        let count = values.len().max(1) as f64;
        let mean = values.iter().sum::<f64>() / count;
        let spread = (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / count).sqrt();
        let largest = values.iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let largest = if largest > 0.0 { largest } else { 1.0 };
        let spread = if spread > 1e-12 * largest { spread } else { largest };
        Ok(Self { values, strides, mean, spread, largest })
    }

    fn at(&self, sequence: usize, bin: usize) -> f64 {
        self.values[sequence * self.strides.0 + bin * self.strides.1]
    }
}

#[derive(Debug)]
struct LogLinear {
    intervals: Intervals,
    columns: Vec<Column>,
    /// The sequences that every covariate covers.
    n_sequences: usize,
}

impl Baseline {
    /// `level · exp(Σ coefficient · covariate)`. `values` holds the level and then the
    /// coefficients of each type in turn. Use [`Intervals::whole`] if nothing varies over time.
    ///
    /// # Errors
    /// When a covariate is not finite, or does not have a value for each interval.
    pub fn log_linear(
        intervals: Intervals,
        covariates: Vec<Covariate>,
        values: impl Into<Vec<f64>>,
    ) -> Result<Self, Error> {
        let (count, mut n_sequences) = (intervals.count(), usize::MAX);
        let column = |covariate| {
            let (values, strides) = match covariate {
                Covariate::OverTime(values) => (values, (0, 1)),
                Covariate::BySequence(values) => (values, (1, 0)),
                Covariate::Both(values) => (values, (count, 1)),
            };
            let rows = values.len().checked_div(strides.0);
            let expected = rows.map_or(count, |rows| rows.max(1) * strides.0);
            Error::unless_length("a covariate", values.len(), expected)?;
            n_sequences = n_sequences.min(rows.unwrap_or(usize::MAX));
            Column::new(values, strides)
        };
        let columns = covariates.into_iter().map(column).collect::<Result<_, _>>()?;
        Ok(Self::new(Arc::new(LogLinear { intervals, columns, n_sequences }), values.into()))
    }
}

/// Each covariate is a table by sequence and interval, where an axis of length 1 stands for all.
pub(super) fn from_settings(settings: &Settings) -> Result<Baseline, Error> {
    let intervals = match settings.get("edges") {
        Some(_) => Intervals::from_settings(settings)?,
        None => settings.flag("extend").map(|_| Intervals::whole())?,
    };
    // Only the number of sequences matters here, and it may stand for their labels.
    let rows = match settings.get("sequences") {
        Some(Value::List(labels)) => labels.len(),
        Some(Value::Array(labels)) => labels.values.len(),
        _ => settings.count("sequences")?.unwrap_or(1),
    };
    let count = intervals.count();
    let covariate = |(name, table): (&String, &Value)| {
        let name = format!("the covariate '{name}'");
        let Array { shape, values } = table.to_array(&name)?;
        match shape[..] {
            [1, 1] => Ok(Covariate::OverTime(values.repeat(count))),
            [1, steps] if steps == count => Ok(Covariate::OverTime(values)),
            [_, 1] if shape[0] == rows => Ok(Covariate::BySequence(values)),
            _ if shape == [rows, count] => Ok(Covariate::Both(values)),
            _ => Err(Error::Other(format!(
                "{name} has shape {shape:?}; by sequence and interval it must have shape {:?}",
                [rows, count]
            ))),
        }
    };
    let Value::Object(tables) = settings.required("values")? else {
        return Err(settings.required("values")?.refusal("values", "a table for each name"));
    };
    Baseline::log_linear(intervals, tables.iter().map(covariate).collect::<Result<_, _>>()?, [])
}

impl LogLinear {
    /// The rate in one interval, times `length`, with its derivatives.
    fn term(
        &self,
        values: &[f64],
        (sequence, bin): (usize, usize),
        length: f64,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let xs = || self.columns.iter().map(|column| column.at(sequence, bin));
        let effect: f64 = xs().zip(&values[1..]).map(|(x, coefficient)| x * coefficient).sum();
        let shape = effect.exp() * length;
        let total = times(values[0], shape);
        if let Some((first, rest)) = gradient.split_first_mut() {
            *first += shape;
            rest.iter_mut().zip(xs()).for_each(|(slope, x)| *slope += total * x);
        }
        if let Some((top, rows)) = curvature.split_at_mut_checked(values.len()) {
            for ((top, row), x) in top[1..].iter_mut().zip(rows.chunks_mut(values.len())).zip(xs())
            {
                *top += shape * x;
                row[0] += shape * x;
                row[1..].iter_mut().zip(xs()).for_each(|(bend, y)| *bend += total * x * y);
            }
        }
        total
    }
}

impl BaselineForm for LogLinear {
    fn name(&self) -> &str {
        "log-linear"
    }

    fn describe(&self) -> Part {
        let table = |(k, column): (usize, &Column)| {
            let rows = if column.strides.0 == 0 { 1 } else { self.n_sequences };
            let steps = if column.strides.1 == 0 { 1 } else { self.intervals.count() };
            (format!("x{k}"), Value::shaped([rows, steps], column.values[..rows * steps].into()))
        };
        let sequences =
            (self.n_sequences < usize::MAX).then(|| Value::from_iter(0..self.n_sequences));
        let tables = Value::Object(self.columns.iter().enumerate().map(table).collect());
        let mut settings = entries([("values", tables), ("sequences", sequences.into())]);
        settings.extend(self.intervals.settings());
        Part::new("covariates", settings)
    }

    fn parameters(&self) -> Vec<Parameter> {
        let coefficients = self.columns.iter().map(|_| Parameter::real("coefficients"));
        std::iter::once(Parameter::linear("level")).chain(coefficients).collect()
    }

    fn start(&self, _: usize, given: &[f64], rate: f64, _: TimeScales) -> Vec<f64> {
        let known = self.columns.iter().zip(&given[1..]).filter(|(_, value)| !value.is_nan());
        let effect: f64 = known.map(|(column, value)| column.mean * value).sum();
        let mut values = vec![0.0; given.len()];
        values[0] = rate * (-effect).clamp(-2.0 * MOST_EFFECT, 2.0 * MOST_EFFECT).exp();
        values
    }

    fn shaped(&self) -> Option<usize> {
        Some(0)
    }

    fn search_range(&self, parameter: usize, _: TimeScales) -> (f64, f64) {
        let largest = parameter.checked_sub(1).map_or(1.0, |k| self.columns[k].largest);
        (-MOST_EFFECT / largest, MOST_EFFECT / largest)
    }

    fn unit(&self, parameter: usize) -> f64 {
        parameter.checked_sub(1).map_or(1.0, |k| self.columns[k].spread.recip())
    }

    fn next_edge(&self, time: f64) -> Option<f64> {
        Some(self.intervals.next_edge(time))
    }

    fn rate(
        &self,
        values: &[f64],
        _: usize,
        sequence: usize,
        time: f64,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let bin = self.intervals.locate(time, ALWAYS).bin;
        self.term(values, (sequence, bin), 1.0, gradient, curvature)
    }

    fn integral(
        &self,
        values: &[f64],
        _: usize,
        sequence: usize,
        window: Window,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64 {
        let mut total = 0.0;
        self.intervals.visit(window, |bin, length| {
            total += self.term(values, (sequence, bin), length, gradient, curvature);
        });
        total
    }

    fn max_rate(&self, values: &[f64], child: usize, sequence: usize, window: Window) -> f64 {
        let mut most = self.rate(values, child, sequence, window.start, &mut [], &mut []);
        self.intervals.visit(window, |bin, _| {
            most = most.max(self.term(values, (sequence, bin), 1.0, &mut [], &mut []));
        });
        most
    }

    fn check(&self, sequence: usize, window: Window) -> Result<(), Error> {
        if sequence >= self.n_sequences {
            return Err(Error::Other(format!(
                "the covariates are known for {} sequences, but more are needed; give their values",
                self.n_sequences
            )));
        }
        self.intervals.check(window)
    }
}
