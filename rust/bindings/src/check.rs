//! Residuals and the origins of events.

use std::sync::Arc;

use hawkery_check::drift::{Parts, drifts};
use hawkery_check::{Parents, Residuals};
use hawkery_events::Events;
use hawkery_likelihood::FitError;
use hawkery_model::Model;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::events::PyEvents;
use crate::fit::fit_error;
use crate::model::PyModel;
use crate::watch::{Watch, interruptible};

type Floats<'py> = Bound<'py, PyArray1<f64>>;
type Indices<'py> = Bound<'py, PyArray1<i64>>;

/// With fewer events than this, even a sum over all pairs ends in a moment.
const BRIEF: usize = 2000;

/// A model with the events that it is to explain.
#[pyclass(name = "Checker", module = "hawkery._core", frozen)]
pub struct PyChecker {
    model: Arc<Model>,
    events: Arc<Events>,
}

impl PyChecker {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Model, &Events, &Watch) -> Result<T, FitError> + Send,
    ) -> PyResult<T> {
        interruptible(py, self.events.times().len() < BRIEF, |watch| {
            work(&self.model, &self.events, watch).map_err(fit_error)
        })
    }
}

fn indices(py: Python<'_>, parents: Vec<Option<usize>>) -> Indices<'_> {
    let signed = parents.into_iter().map(|parent| parent.map_or(-1, |index| index as i64));
    signed.collect::<Vec<_>>().into_pyarray(py)
}

#[pymethods]
impl PyChecker {
    #[new]
    fn new(model: &PyModel, events: &PyEvents) -> Self {
        Self { model: model.inner.clone(), events: events.inner.clone() }
    }

    /// The gap before each event, and each type's unfinished last one.
    fn residuals<'py>(&self, py: Python<'py>) -> PyResult<(Floats<'py>, Floats<'py>)> {
        let found =
            self.run(py, |model, events, watch| Residuals::monitored(model, events, watch))?;
        Ok((found.gaps.into_pyarray(py), found.censored.into_pyarray(py)))
    }

    fn background<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        let shares = self.run(py, |model, events, watch| {
            Parents::new(model, events).monitor(watch).background()
        })?;
        Ok(shares.into_pyarray(py))
    }

    /// The likeliest parent of each event, or -1, and the chance of that origin.
    fn likely<'py>(&self, py: Python<'py>) -> PyResult<(Indices<'py>, Floats<'py>)> {
        let likely = self
            .run(py, |model, events, watch| Parents::new(model, events).monitor(watch).likely())?;
        Ok((indices(py, likely.parents), likely.probabilities.into_pyarray(py)))
    }

    fn sample<'py>(&self, py: Python<'py>, seed: u64) -> PyResult<Indices<'py>> {
        let parents = self.run(py, |model, events, watch| {
            Parents::new(model, events).monitor(watch).sample(seed)
        })?;
        Ok(indices(py, parents))
    }

    fn distance_ranks<'py>(&self, py: Python<'py>, seed: u64) -> PyResult<Floats<'py>> {
        let ranks = self.run(py, |model, events, watch| {
            Parents::new(model, events).monitor(watch).distance_ranks(seed)
        })?;
        Ok(ranks.into_pyarray(py))
    }

    /// The gain and the factors for each division: steps as (origin, width, count), or sequences.
    fn drifts(
        &self,
        py: Python<'_>,
        divisions: Vec<Option<(f64, f64, usize)>>,
    ) -> PyResult<Vec<(f64, Vec<f64>, f64)>> {
        let steps = |(origin, width, count)| Parts::Steps { origin, width, count };
        let parts: Vec<_> =
            divisions.into_iter().map(|own| own.map_or(Parts::Sequences, steps)).collect();
        let found = self.run(py, |model, events, watch| drifts(model, events, &parts, watch))?;
        Ok(found.into_iter().map(|own| (own.gain, own.baseline, own.excitation)).collect())
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyChecker>()
}
