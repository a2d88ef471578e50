//! Baselines that vary in time, or between sequences.

use hawkery_events::Window;
use hawkery_likelihood::{Monitor, ensure_memory};
use hawkery_model::description::{Calendar, baseline_form};
use hawkery_model::{Baseline, Error};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::description::part;
use crate::errors::{detached, guarded, parameter_error};
use crate::model::PyBaseline;
use crate::watch::interruptible;
use crate::{Array, Floats};

/// The nanoseconds in the unit, the origin, the zone, and then its changes, offsets and their span.
type Dates = (i128, i128, Option<String>, (Vec<i64>, Vec<i64>, (f64, f64)));

/// The baseline of a kind, with the settings that it is saved with.
#[pyfunction]
#[pyo3(signature = (kind, parameters, dates=None, /, **settings))]
fn described_baseline(
    kind: &str,
    parameters: Floats<'_>,
    dates: Option<Dates>,
    settings: Option<&Bound<'_, PyDict>>,
) -> PyResult<PyBaseline> {
    let calendar = dates.map(|(unit, origin, timezone, (changes, offsets, known))| Calendar {
        unit,
        origin,
        timezone,
        changes,
        offsets,
        known,
    });
    guarded(|| {
        let form =
            baseline_form(&part(kind, settings)?, calendar.as_ref()).map_err(parameter_error)?;
        Ok(PyBaseline { inner: Baseline::new(form, parameters.as_slice()?.into()) })
    })
}

/// `levels` times each of `factors`.
#[pyfunction]
fn product_baseline(
    levels: Floats<'_>,
    factors: Vec<PyRef<'_, PyBaseline>>,
) -> PyResult<PyBaseline> {
    let factors: Vec<Baseline> = factors.iter().map(|factor| factor.inner.clone()).collect();
    guarded(|| {
        let inner = Baseline::product(levels.as_slice()?, &factors).map_err(parameter_error)?;
        Ok(PyBaseline { inner })
    })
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
    module.add_function(wrap_pyfunction!(described_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(product_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(function_baseline, module)?)?;
    module.add_function(wrap_pyfunction!(baseline_rates, module)?)?;
    module.add_function(wrap_pyfunction!(unobserved_bins, module)?)
}
