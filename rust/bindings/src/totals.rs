//! Forecasts of many sequences at once.

use hawkery_model::Model;
use hawkery_simulate::{Forecaster, Total};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::errors::{detached, parameter_error};
use crate::events::PyEvents;
use crate::model::PyModel;
use crate::simulate::{given, stoppable};
use crate::{Array, Floats};

/// The forecasts of every sequence, each from the end of its own window.
#[pyclass(name = "Totals", module = "hawkery._core", frozen)]
struct PyTotals {
    models: Vec<Model>,
    events: Py<PyEvents>,
    drivers: Option<Py<PyEvents>>,
    horizon: f64,
    n_paths: usize,
    max_events: Option<usize>,
    seed: u64,
    threads: Option<usize>,
}

impl PyTotals {
    fn forecaster(&self) -> Forecaster<'_> {
        let forecaster = Forecaster::among(&self.models, &self.events.get().inner, self.horizon)
            .n_paths(self.n_paths)
            .seed(self.seed);
        let forecaster = given(forecaster, self.max_events, Forecaster::max_events);
        let drivers = self.drivers.as_ref().map(|own| &*own.get().inner);
        let forecaster = given(forecaster, drivers, Forecaster::drivers);
        given(forecaster, self.threads, Forecaster::threads)
    }
}

#[pymethods]
impl PyTotals {
    #[new]
    #[pyo3(signature = (models, events, horizon, *, n_paths, max_events, seed, threads, drivers=None))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        models: Vec<PyRef<'_, PyModel>>,
        events: Py<PyEvents>,
        horizon: f64,
        n_paths: usize,
        max_events: Option<usize>,
        seed: u64,
        threads: Option<usize>,
        drivers: Option<Py<PyEvents>>,
    ) -> Self {
        let models = models.iter().map(|model| Model::clone(&model.inner)).collect();
        Self { models, events, drivers, horizon, n_paths, max_events, seed, threads }
    }

    /// For each sequence: the mean, its error, the chance of none, whether all is exact, the
    /// capped paths, and the quantiles.
    fn figures<'py>(&self, py: Python<'py>, chances: Vec<f64>) -> PyResult<Array<'py, f64>> {
        let totals = stoppable(py, |stop| self.forecaster().totals(&chances, Some(stop)))?;
        let row = |Total { mean, mean_error, p_none, is_exact, n_capped, quantiles, .. }| {
            let first = [mean, mean_error, p_none, f64::from(is_exact), n_capped as f64];
            first.into_iter().chain(quantiles.into_iter().map(|count| count as f64))
        };
        Ok(totals.into_iter().flat_map(row).collect::<Vec<_>>().into_pyarray(py))
    }

    /// The count of each path of each of `sequences`, and the count at which paths stop.
    fn counts<'py>(
        &self,
        py: Python<'py>,
        sequences: Vec<usize>,
    ) -> PyResult<(Array<'py, i64>, usize)> {
        let rows = stoppable(py, |stop| {
            self.forecaster()
                .each(&sequences, |one| Ok((one.counts(Some(stop))?, one.max_events())))
        })?;
        let limit = rows.first().map_or(0, |row| row.1);
        let counts = rows.into_iter().flat_map(|row| row.0).map(|count| count as i64);
        Ok((counts.collect::<Vec<_>>().into_pyarray(py), limit))
    }
}

/// Whether each event has no larger one of `marks` within `length` before it in its sequence.
#[pyfunction]
fn seen<'py>(events: &PyEvents, marks: Floats<'py>, length: f64) -> PyResult<Array<'py, bool>> {
    let (py, marks, events) = (marks.py(), marks.as_slice()?, &events.inner);
    if marks.len() != events.times().len() {
        return Err(parameter_error("there must be one mark for each event"));
    }
    let of = |own: hawkery_events::Sequence| {
        hawkery_model::seen(own.times(), &marks[own.range()], length)
    };
    Ok(detached(py, || Ok(events.sequences().flat_map(of).collect::<Vec<_>>()))?.into_pyarray(py))
}

/// Adds this file's class and function to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(seen, module)?)?;
    module.add_class::<PyTotals>()
}
