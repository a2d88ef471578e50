//! Simulations and forecasts.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use hawkery_simulate::{Forecast, Forecaster, Method, SimulationError, Simulator};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::aligned::Aligned;
use crate::errors::{data_error, detached, guarded, parameter_error};
use crate::events::PyEvents;
use crate::model::PyModel;
use crate::{Array, Floats};

pyo3::import_exception!(hawkery.errors, TooManyEventsError);

pub fn convert(error: SimulationError) -> PyErr {
    match error {
        SimulationError::TooMany { .. } => TooManyEventsError::new_err(error.to_string()),
        SimulationError::Events(_) => data_error(error),
        _ => parameter_error(error),
    }
}

/// Runs `work` on another thread while this one handles signals.
pub fn stoppable<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&AtomicBool) -> Result<T, SimulationError> + Send,
) -> PyResult<T> {
    let stop = &AtomicBool::new(false);
    detached(py, || {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move || drop(sender.send(guarded(|| work(stop).map_err(convert)))));
            loop {
                match receiver.recv_timeout(Duration::from_millis(50)) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Disconnected) => panic!("the work gave no result"),
                    Err(RecvTimeoutError::Timeout) => {
                        if let Some(Err(error)) = Python::try_attach(|py| py.check_signals()) {
                            stop.store(true, Ordering::Relaxed);
                            return Err(error);
                        }
                    }
                }
            }
        })
    })
}

fn method_named(name: &str) -> PyResult<Method> {
    match name {
        "auto" => Ok(Method::Auto),
        "cluster" => Ok(Method::Cluster),
        "thinning" => Ok(Method::Thinning),
        "inversion" => Ok(Method::Inversion),
        _ => Err(parameter_error(format!(
            "method is {name:?}; it must be \"auto\", \"cluster\", \"thinning\" or \"inversion\""
        ))),
    }
}

/// Applies a builder's setter, if there is a value for it.
pub fn given<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

/// The events, their parents, the burn-in, and the share of delays that are longer than it.
#[pyfunction]
#[pyo3(signature = (model, *, starts, ends, n_events, history, n_sequences, stationary, burn_in, method, max_events, seed, threads, drivers=None))]
#[allow(clippy::too_many_arguments)]
fn simulate<'py>(
    model: &PyModel,
    starts: Floats<'py>,
    ends: Floats<'py>,
    n_events: Option<usize>,
    history: Option<&PyEvents>,
    n_sequences: Option<usize>,
    stationary: bool,
    burn_in: Option<f64>,
    method: &str,
    max_events: Option<usize>,
    seed: u64,
    threads: Option<usize>,
    drivers: Option<&PyEvents>,
) -> PyResult<(PyEvents, Array<'py, i64>, f64, f64)> {
    let mut simulator = Simulator::new(&model.inner)
        .starts(starts.as_slice()?)
        .ends(ends.as_slice()?)
        .stationary(stationary)
        .method(method_named(method)?)
        .seed(seed);
    simulator = given(simulator, n_events, Simulator::n_events);
    simulator = given(simulator, history.map(|events| &*events.inner), Simulator::history);
    simulator = given(simulator, drivers.map(|events| &*events.inner), Simulator::drivers);
    simulator = given(simulator, n_sequences, Simulator::n_sequences);
    simulator = given(simulator, burn_in, Simulator::burn_in);
    simulator = given(simulator, max_events, Simulator::max_events);
    simulator = given(simulator, threads, Simulator::threads);
    let py = starts.py();
    let simulation = stoppable(py, |stop| simulator.stop_flag(stop).run())?;
    let (burn_in, uncovered) = (simulation.burn_in(), simulation.uncovered());
    let (events, parents) = simulation.into_parts();
    Ok((events.into(), parents.into_pyarray(py), burn_in, uncovered))
}

/// The number of each event's ancestors.
#[pyfunction]
fn generations(parents: Aligned<'_, i64>) -> PyResult<Array<'_, i64>> {
    let (py, parents) = (parents.py(), parents.as_slice()?);
    hawkery_numeric::memory::ensure(parents.len(), size_of::<i64>()).map_err(|shortage| {
        parameter_error(format!(
            "counting the generations {shortage}; simulate fewer events at once"
        ))
    })?;
    Ok(detached(py, || Ok(hawkery_simulate::generations(parents)))?.into_pyarray(py))
}

/// The law of the events after a history. Its methods take lengths of time from its start.
#[pyclass(name = "Forecast", module = "hawkery._core", frozen)]
pub struct PyForecast {
    pub inner: Forecast,
}

#[pymethods]
impl PyForecast {
    #[new]
    #[pyo3(signature = (model, events, horizon, *, sequence, start, n_paths, max_events, seed, threads, weights=None, drivers=None))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        py: Python<'_>,
        model: &PyModel,
        events: &PyEvents,
        horizon: f64,
        sequence: usize,
        start: f64,
        n_paths: usize,
        max_events: Option<usize>,
        seed: u64,
        threads: Option<usize>,
        weights: Option<Aligned<'_, f64>>,
        drivers: Option<&PyEvents>,
    ) -> PyResult<Self> {
        let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
        let mut forecaster = Forecaster::new(&model.inner, &events.inner, horizon)
            .sequence(sequence)
            .start(start)
            .n_paths(n_paths)
            .seed(seed);
        forecaster = given(forecaster, max_events, Forecaster::max_events);
        forecaster = given(forecaster, drivers.map(|own| &*own.inner), Forecaster::drivers);
        forecaster = given(forecaster, weights, Forecaster::weights);
        forecaster = given(forecaster, threads, Forecaster::threads);
        detached(py, || forecaster.run().map_err(convert)).map(|inner| Self { inner })
    }

    /// The forecast whose paths are shared among the models of `parts`.
    #[staticmethod]
    fn mixture(parts: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        let parts: Vec<_> = parts.iter().map(|part| &part.inner).collect();
        Forecast::mixture(&parts).map(|inner| Self { inner }).map_err(convert)
    }

    fn final_mean<'py>(&self, py: Python<'py>) -> PyResult<Option<Array<'py, f64>>> {
        let means = detached(py, || Ok(self.inner.final_mean()))?;
        Ok(means.map(|means| means.into_pyarray(py)))
    }

    fn mean_error(&self, values: Floats<'_>) -> PyResult<f64> {
        Ok(self.inner.mean_error(values.as_slice()?))
    }

    #[getter]
    fn max_events(&self, py: Python<'_>) -> PyResult<usize> {
        detached(py, || Ok(self.inner.max_events()))
    }

    fn p_none(&self, py: Python<'_>, length: f64) -> PyResult<f64> {
        detached(py, || Ok(self.inner.p_none(&[length])[0]))
    }

    fn time_to_next(&self, py: Python<'_>, chance: f64) -> PyResult<f64> {
        detached(py, || Ok(self.inner.time_to_next(chance)))
    }

    fn exact_mean<'py>(&self, lengths: Floats<'py>) -> PyResult<Option<Array<'py, f64>>> {
        let (py, lengths) = (lengths.py(), lengths.as_slice()?);
        let means = detached(py, || Ok(self.inner.exact_mean(lengths)))?;
        Ok(means.map(|means| means.into_pyarray(py)))
    }

    fn paths(&self, py: Python<'_>) -> PyResult<PyEvents> {
        stoppable(py, |stop| self.inner.paths(Some(stop))).map(PyEvents::from)
    }
}

/// Adds this file's classes and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyForecast>()?;
    module.add_function(wrap_pyfunction!(simulate, module)?)?;
    module.add_function(wrap_pyfunction!(generations, module)?)
}
