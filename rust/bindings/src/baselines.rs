//! Baselines that vary in time, or between sequences.

use hawkery_events::Window;
use hawkery_likelihood::{Monitor, ensure_memory};
use hawkery_model::{Baseline, Covariate, Cycle, Error, Intervals};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::errors::{detached, guarded, parameter_error};
use crate::model::PyBaseline;
use crate::watch::interruptible;
use crate::{Array, Floats};

fn wrap(baseline: Result<Baseline, Error>) -> PyResult<PyBaseline> {
    baseline.map(|inner| PyBaseline { inner }).map_err(parameter_error)
}

#[pyfunction]
fn piecewise_baseline(edges: Floats<'_>, rates: Floats<'_>) -> PyResult<PyBaseline> {
    let rates = rates.as_slice()?;
    wrap(Intervals::new(edges.as_slice()?).map(|edges| Baseline::piecewise(edges, rates)))
}

#[pyfunction]
fn periodic_baseline(
    period: f64,
    bins: usize,
    changes: Vec<f64>,
    shifts: Vec<f64>,
    known: (f64, f64),
    rates: Floats<'_>,
) -> PyResult<PyBaseline> {
    let (known, rates) = (Window::new(known.0, known.1), rates.as_slice()?);
    let cycle = Cycle::new(period, bins).and_then(|cycle| cycle.on_clock(changes, shifts, known));
    wrap(cycle.map(|cycle| Baseline::periodic(cycle, rates)))
}

#[pyfunction]
fn decaying_baseline(start: f64, values: Floats<'_>) -> PyResult<PyBaseline> {
    wrap(Baseline::decaying(start, values.as_slice()?))
}

/// Each column comes with whether it varies by sequence, and whether over time.
#[pyfunction]
fn log_linear_baseline(
    edges: Floats<'_>,
    columns: Vec<(Floats<'_>, bool, bool)>,
    values: Floats<'_>,
) -> PyResult<PyBaseline> {
    let covariate = |(column, by_sequence, over_time): &(Floats<'_>, bool, bool)| {
        Ok(match (by_sequence, over_time) {
            (true, true) => Covariate::Both(column.to_vec()?),
            (true, false) => Covariate::BySequence(column.to_vec()?),
            _ => Covariate::OverTime(column.to_vec()?),
        })
    };
    let covariates = columns.iter().map(covariate).collect::<PyResult<_>>()?;
    let (intervals, values) = (Intervals::new(edges.as_slice()?), values.as_slice()?);
    wrap(intervals.and_then(|intervals| Baseline::log_linear(intervals, covariates, values)))
}

/// What the user's function raised, or what is wrong with its values.
struct Failure(PyErr);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(parameter_error(error))
    }
}

#[pyfunction]
#[pyo3(signature = (function, span, factors))]
fn function_baseline(
    function: &Bound<'_, PyAny>,
    span: Option<(f64, f64)>,
    factors: Floats<'_>,
) -> PyResult<PyBaseline> {
    let call = |times: &[f64]| -> PyResult<Vec<f64>> {
        let values = function.call1((PyArray1::from_slice(function.py(), times),))?;
        Ok(values.extract::<Floats<'_>>()?.to_vec()?)
    };
    guarded(|| {
        let inner = match span {
            None => Baseline::untabulated(factors.to_vec()?),
            Some((start, end)) => {
                let (window, factors) = (Window::new(start, end), factors.to_vec()?);
                Baseline::function(window, |times| call(times).map_err(Failure), factors)
                    .map_err(|failure| failure.0)?
            }
        };
        Ok(PyBaseline { inner })
    })
}

/// The rates at `times`, by time and then type.
#[pyfunction]
fn baseline_rates<'py>(
    baseline: &PyBaseline,
    n_types: usize,
    sequence: usize,
    times: Floats<'py>,
) -> PyResult<Array<'py>> {
    let (baseline, at) = (&baseline.inner, times.as_slice()?);
    let rates = interruptible(times.py(), at.len() * n_types < 1 << 20, |watch| {
        let what = format!("a rate for each of {} times and {n_types} type(s)", at.len());
        ensure_memory(at.len(), 8 * n_types, &what, "give fewer times").map_err(parameter_error)?;
        let mut rates = Vec::with_capacity(at.len() * n_types);
        let size = baseline.values().len() / n_types;
        for &time in at.iter().take_while(|_| !watch.stopped()) {
            baseline.form().check(sequence, Window::new(time, time)).map_err(parameter_error)?;
            for (child, values) in baseline.values().chunks(size).enumerate() {
                rates.push(baseline.form().rate(values, child, sequence, time, &mut [], &mut []));
            }
        }
        Ok(rates)
    })?;
    Ok(rates.into_pyarray(times.py()))
}

/// The bins of a stepped baseline that none of the windows reaches.
#[pyfunction]
fn unobserved_bins<'py>(
    baseline: &PyBaseline,
    starts: Floats<'py>,
    ends: Floats<'py>,
) -> PyResult<Array<'py, i64>> {
    let windows = starts.as_slice()?.iter().zip(ends.as_slice()?);
    let windows = windows.map(|(&start, &end)| Window::new(start, end));
    let bins = detached(starts.py(), || Ok(baseline.inner.unobserved(windows)))?;
    Ok(PyArray1::from_iter(starts.py(), bins.into_iter().map(|bin| bin as i64)))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(piecewise_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(periodic_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(decaying_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(log_linear_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(function_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(baseline_rates, module)?)?;
    module.add_function(wrap_pyfunction!(unobserved_bins, module)?)
}
