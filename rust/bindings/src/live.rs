//! Trackers and online fits.

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use hawkery_live::{Arrivals, LiveError, Observation, Online, Tracker};
use hawkery_simulate::Forecaster;
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyBytes;

use crate::aligned::Aligned;
use crate::errors::{data_error, detached, guarded, parameter_error};
use crate::events::PyEvents;
use crate::fit::fit_error;
use crate::model::{PyModel, PyTemplate};
use crate::simulate::{PyForecast, convert};
use crate::{Array, Floats};

pyo3::import_exception!(hawkery.errors, LateEventError);

fn live_error(error: LiveError) -> PyErr {
    match error {
        // Python knows the clock, and writes the message from the times.
        LiveError::Late { time, now, .. } => LateEventError::new_err((time, now)),
        LiveError::Model(_) => parameter_error(error),
        LiveError::Fit(error) => fit_error(error),
        _ => data_error(error),
    }
}

/// Times, types and named marks.
#[derive(FromPyObject)]
struct Columns<'py>(Floats<'py>, Aligned<'py, u32>, Vec<(String, Floats<'py>)>);

impl Columns<'_> {
    fn arrivals(&self) -> PyResult<Arrivals<'_>> {
        let mut events = Arrivals::new(self.0.as_slice()?).types(self.1.as_slice()?);
        for (name, values) in &self.2 {
            events = events.mark(name, values.as_slice()?);
        }
        events.check_lengths().map_err(live_error)?;
        Ok(events)
    }

    /// Hands the events to `take` in parts of `size`, between which Ctrl-C is heard.
    fn in_parts(
        &self,
        size: usize,
        mut take: impl FnMut(&Arrivals<'_>) -> Result<(), LiveError> + Send,
    ) -> PyResult<()> {
        let (py, events, count) = (self.0.py(), self.arrivals()?, self.0.as_slice()?.len());
        for start in (0..count).step_by(size) {
            if start > 0 {
                py.check_signals()?;
            }
            let part = events.slice(start..count.min(start + size));
            detached(py, || take(&part).map_err(live_error))?;
        }
        Ok(())
    }
}

/// Python holds a lock of its own around every call, so this one never waits.
fn held<T>(inner: &Mutex<T>) -> MutexGuard<'_, T> {
    inner.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The state of a model on one stream. A batch that fails may have been taken in part, unless
/// it has at most `ATOMIC` events.
#[pyclass(name = "Tracker", module = "hawkery._core", frozen)]
struct PyTracker {
    inner: Mutex<Tracker>,
}

#[pymethods]
impl PyTracker {
    #[classattr]
    const ATOMIC: usize = 1 << 13;

    #[new]
    fn new(model: &PyModel) -> PyResult<Self> {
        let tracker = guarded(|| Tracker::new(model.inner.clone()).map_err(live_error))?;
        Ok(Self { inner: tracker.into() })
    }

    fn copy(&self) -> Self {
        Self { inner: held(&self.inner).clone().into() }
    }

    #[getter]
    fn time(&self) -> Option<f64> {
        held(&self.inner).time()
    }

    #[getter]
    fn n_events(&self) -> u64 {
        held(&self.inner).n_events()
    }

    #[getter]
    fn log_likelihood(&self) -> f64 {
        held(&self.inner).log_likelihood()
    }

    /// The same state under `model`, which is its own but for the span of a tabulated baseline.
    fn under(&self, model: &PyModel) -> PyResult<Self> {
        let tracker = guarded(|| held(&self.inner).under(model.inner.clone()).map_err(live_error))?;
        Ok(Self { inner: tracker.into() })
    }

    /// The surprise, the intensity and the gap of one event, with its marks by name if it has any.
    #[pyo3(signature = (time, kind, marks))]
    fn observe(
        &self,
        time: f64,
        kind: u32,
        marks: Option<Vec<(PyBackedStr, f64)>>,
    ) -> PyResult<(f64, f64, f64)> {
        let observe = || {
            let Some(marks) = &marks else { return held(&self.inner).observe(time, kind) };
            let (times, types) = ([time], [kind]);
            let mut event = Arrivals::new(&times).types(&types);
            for (name, value) in marks {
                event = event.mark(name, std::slice::from_ref(value));
            }
            Ok(held(&self.inner).update(&event)?[0])
        };
        let seen = guarded(|| observe().map_err(live_error))?;
        Ok((seen.surprise, seen.intensity, seen.gap))
    }

    fn update<'py>(&self, events: Columns<'py>) -> PyResult<(Array<'py>, Array<'py>, Array<'py>)> {
        let (py, count) = (events.0.py(), events.0.as_slice()?.len());
        let mut out = [(); 3].map(|()| Vec::with_capacity(count));
        events.in_parts(Self::ATOMIC, |part| {
            for Observation { surprise, intensity, gap, .. } in held(&self.inner).update(part)? {
                out.iter_mut()
                    .zip([surprise, intensity, gap])
                    .for_each(|(out, value)| out.push(value));
            }
            Ok(())
        })?;
        Ok(out.map(|values| values.into_pyarray(py)).into())
    }

    fn remember(&self, history: Columns<'_>, start: f64) -> PyResult<()> {
        let events = history.arrivals()?;
        detached(history.0.py(), || held(&self.inner).remember(&events, start).map_err(live_error))
    }

    fn advance(&self, time: f64) -> PyResult<()> {
        guarded(|| held(&self.inner).advance(time).map_err(live_error))
    }

    fn set_state(&self, rank: usize, code: u32) -> PyResult<()> {
        guarded(|| held(&self.inner).set_state(rank, code).map_err(live_error))
    }

    /// The expected time to the next event.
    fn wait(&self, py: Python<'_>) -> PyResult<f64> {
        let is_stopped = OnceLock::new();
        let listen = || py.check_signals().is_err_and(|error| is_stopped.set(error).is_ok());
        let wait = guarded(|| held(&self.inner).monitored_wait(listen).map_err(live_error))?;
        is_stopped.into_inner().map_or(Ok(wait), Err)
    }

    /// By time and then type.
    fn intensity<'py>(&self, times: Floats<'py>) -> PyResult<Array<'py>> {
        let (py, times) = (times.py(), times.as_slice()?);
        let rows = detached(py, || {
            let tracker = held(&self.inner);
            let rows = times.iter().map(|&time| tracker.intensity(time).map_err(live_error));
            rows.collect::<PyResult<Vec<_>>>()
        })?;
        Ok(rows.concat().into_pyarray(py))
    }

    /// `model` is the tracker's own, or the same one with another horizon.
    #[pyo3(signature = (model, horizon, *, start, n_paths, max_events, seed, threads, drivers=None))]
    #[allow(clippy::too_many_arguments)]
    fn forecast(
        &self,
        py: Python<'_>,
        model: &PyModel,
        horizon: f64,
        start: f64,
        n_paths: usize,
        max_events: Option<usize>,
        seed: u64,
        threads: Option<usize>,
        drivers: Option<&PyEvents>,
    ) -> PyResult<PyForecast> {
        let forecaster = held(&self.inner).forecaster_under(&model.inner, horizon);
        let mut forecaster = forecaster.start(start).n_paths(n_paths).seed(seed);
        forecaster = max_events.into_iter().fold(forecaster, Forecaster::max_events);
        forecaster = drivers.into_iter().fold(forecaster, |all, own| all.drivers(&own.inner));
        forecaster = threads.into_iter().fold(forecaster, Forecaster::threads);
        detached(py, || forecaster.run().map_err(convert)).map(|inner| PyForecast { inner })
    }

    fn save<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &held(&self.inner).save())
    }

    fn restore(&self, state: &[u8]) -> PyResult<()> {
        guarded(|| held(&self.inner).restore(state).map_err(live_error))
    }
}

/// An online fit. A batch that fails may have been taken in part, unless it has at most
/// `ATOMIC` events.
#[pyclass(name = "Online", module = "hawkery._core", frozen)]
struct PyOnline {
    inner: Mutex<Online>,
}

#[pymethods]
impl PyOnline {
    #[classattr]
    const ATOMIC: usize = 1 << 18;

    #[new]
    #[pyo3(signature = (template, *, half_life, warm_up, init, init_events))]
    fn new(
        template: &PyTemplate,
        half_life: f64,
        warm_up: Option<usize>,
        init: Option<&PyTemplate>,
        init_events: Option<usize>,
    ) -> PyResult<Self> {
        let build = || {
            let online = Online::new(template.inner.clone())?.half_life(half_life)?;
            let online = warm_up.into_iter().fold(online, Online::warm_up);
            init.into_iter().try_fold(online, |online, init| online.init(&init.inner, init_events))
        };
        guarded(|| build().map(|inner| Self { inner: inner.into() }).map_err(live_error))
    }

    fn copy(&self) -> Self {
        Self { inner: held(&self.inner).clone().into() }
    }

    #[getter]
    fn time(&self) -> Option<f64> {
        held(&self.inner).time()
    }

    #[getter]
    fn n_events(&self) -> u64 {
        held(&self.inner).n_events()
    }

    /// The estimate, and the names of its parameters that are at a bound.
    fn model(&self, py: Python<'_>) -> PyResult<(PyModel, Vec<String>)> {
        detached(py, || {
            let online = held(&self.inner);
            let model = online.model().map_err(live_error)?;
            let stuck = online.at_bounds(&model);
            Ok((model.into(), stuck))
        })
    }

    fn update(&self, events: Columns<'_>) -> PyResult<()> {
        events.in_parts(Self::ATOMIC, |part| held(&self.inner).update(part))
    }

    fn remember(&self, history: Columns<'_>, start: f64) -> PyResult<()> {
        let events = history.arrivals()?;
        detached(history.0.py(), || held(&self.inner).remember(&events, start).map_err(live_error))
    }

    fn advance(&self, py: Python<'_>, time: f64) -> PyResult<()> {
        detached(py, || held(&self.inner).advance(time).map_err(live_error))
    }

    fn save<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &held(&self.inner).save())
    }

    fn restore(&self, state: &[u8]) -> PyResult<()> {
        guarded(|| held(&self.inner).restore(state).map_err(live_error))
    }
}

/// Adds this file's classes to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyTracker>()?;
    module.add_class::<PyOnline>()
}
