//! Likelihoods, intensities and compensators of a model on events.

use std::sync::Arc;

use hawkery_events::Events;
use hawkery_likelihood::{Evaluator, FitError, Solver};
use hawkery_model::Model;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::Array;
use crate::aligned::Aligned;
use crate::events::PyEvents;
use crate::fit::{PySolver, fit_error};
use crate::model::PyModel;
use crate::watch::interruptible;

/// With fewer events and times than this, even a sum over all pairs ends in a moment.
const BRIEF: usize = 2000;

/// A model with the events that it is to score.
#[pyclass(name = "Evaluator", module = "hawkery._core", frozen)]
pub struct PyEvaluator {
    model: Arc<Model>,
    events: Arc<Events>,
    solver: Solver,
}

impl PyEvaluator {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        n_times: usize,
        work: impl FnOnce(Evaluator<'_>, &Events) -> Result<T, FitError> + Send,
    ) -> PyResult<T> {
        interruptible(py, self.events.times().len() + n_times < BRIEF, |watch| {
            let evaluator = Evaluator::new(&self.model).solver(self.solver.clone()).monitor(watch);
            work(evaluator, &self.events).map_err(fit_error)
        })
    }
}

#[pymethods]
impl PyEvaluator {
    #[new]
    fn new(model: &PyModel, events: &PyEvents, solver: &PySolver) -> Self {
        Self {
            model: model.inner.clone(),
            events: events.inner.clone(),
            solver: solver.inner.clone(),
        }
    }

    /// The log-likelihood, and the first event with zero intensity if there is one.
    fn log_likelihood(&self, py: Python<'_>) -> PyResult<(f64, Option<usize>)> {
        let score = self.run(py, 0, |evaluator, events| evaluator.log_likelihood(events))?;
        Ok((score.log_likelihood, score.impossible))
    }

    fn blind_mark_log_likelihood(&self, py: Python<'_>) -> PyResult<f64> {
        self.run(py, 0, |evaluator, events| evaluator.blind_mark_log_likelihood(events))
    }

    /// The terms of the events, and those of each sequence's final stretch.
    fn event_terms<'py>(&self, py: Python<'py>) -> PyResult<(Array<'py>, Array<'py>)> {
        let terms = self.run(py, 0, |evaluator, events| evaluator.event_terms(events))?;
        Ok((terms.events.into_pyarray(py), terms.quiet.into_pyarray(py)))
    }

    fn intensity<'py>(&self, sequence: usize, times: Aligned<'py, f64>) -> PyResult<Array<'py>> {
        let (py, times) = (times.py(), times.as_slice()?);
        let values = self.run(py, times.len(), |evaluator, events| {
            evaluator.intensity(events, sequence, times)
        })?;
        Ok(values.into_pyarray(py))
    }

    fn compensator<'py>(&self, sequence: usize, times: Aligned<'py, f64>) -> PyResult<Array<'py>> {
        let (py, times) = (times.py(), times.as_slice()?);
        let values = self.run(py, times.len(), |evaluator, events| {
            evaluator.compensator(events, sequence, times)
        })?;
        Ok(values.into_pyarray(py))
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyEvaluator>()
}
