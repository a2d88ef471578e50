//! The next event, the excitation as features, and signs of inhibition.

use hawkery_check::Predictor;
use hawkery_check::inhibition::clearest_dip;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::Array;
use crate::errors::detached;
use crate::events::PyEvents;
use crate::fit::fit_error;
use crate::model::PyModel;
use crate::watch::interruptible;

/// The expected wait for each event, and the chances of the types by event.
#[pyfunction]
fn predict_next<'py>(
    py: Python<'py>,
    model: &PyModel,
    events: &PyEvents,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let found = interruptible(py, false, |watch| {
        Predictor::new(&model.inner, &events.inner).monitor(watch).next_events().map_err(fit_error)
    })?;
    Ok((found.waits.into_pyarray(py), found.probabilities.into_pyarray(py)))
}

/// By event, type of parent and term.
#[pyfunction]
#[pyo3(signature = (model, events, child))]
fn excitation<'py>(
    py: Python<'py>,
    model: &PyModel,
    events: &PyEvents,
    child: Option<usize>,
) -> PyResult<Array<'py>> {
    let sums = interruptible(py, false, |watch| {
        Predictor::new(&model.inner, &events.inner)
            .monitor(watch)
            .excitation(child)
            .map_err(fit_error)
    })?;
    Ok(sums.into_pyarray(py))
}

/// The parent, the child, the delay, and the pairs found and expected within it.
type Dip = (usize, usize, f64, f64, f64);

/// The clearest sign of inhibition in events whose clock has this `step`, if there is one.
#[pyfunction]
fn find_dip(
    py: Python<'_>,
    model: &PyModel,
    events: &PyEvents,
    step: f64,
) -> PyResult<Option<Dip>> {
    let is_child = |code| !model.inner.is_driver(code);
    let dip = detached(py, || Ok(clearest_dip(&events.inner, step, is_child)))?;
    Ok(dip.map(|dip| (dip.parent, dip.child, dip.delay, dip.found, dip.expected)))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(predict_next, module)?)?;
    module.add_function(wrap_pyfunction!(excitation, module)?)?;
    module.add_function(wrap_pyfunction!(find_dip, module)?)
}
