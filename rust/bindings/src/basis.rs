//! Piecewise-linear kernels, and the learner of their shapes.

use std::sync::Arc;

use hawkery_basis::BasisFitter;
use hawkery_model::Grid;
use hawkery_model::families::PiecewiseLinear;
use numpy::PyArray1;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::errors::parameter_error;
use crate::events::PyEvents;
use crate::fit::{PyFit, PySolver, fit_error};
use crate::kernel::PyFamily;
use crate::model::PyTemplate;
use crate::watch::watched;

/// The family and its nodes. With `shortest`, the widths of the bins grow from that.
#[pyfunction]
fn basis_family(
    py: Python<'_>,
    support: f64,
    bins: usize,
    shortest: Option<f64>,
) -> PyResult<(PyFamily, Bound<'_, PyArray1<f64>>)> {
    let grid = match shortest {
        Some(shortest) => Grid::logarithmic(support, bins, shortest),
        None => Grid::uniform(support, bins),
    };
    let grid = grid.map_err(parameter_error)?;
    let nodes = PyArray1::from_slice(py, grid.nodes());
    Ok((PyFamily { inner: Arc::new(PiecewiseLinear::new(grid)) }, nodes))
}

/// The fit, its smoothness and ridge, the number of trials, and any exception that cut it short.
type Learned = (PyFit, [f64; 2], usize, Option<Py<PyBaseException>>);

#[pyfunction]
#[pyo3(signature = (events, template, solver, *, smoothness, ridge, choose_terms, init, report))]
#[allow(clippy::too_many_arguments)]
fn fit_basis(
    py: Python<'_>,
    events: &PyEvents,
    template: &PyTemplate,
    solver: &PySolver,
    smoothness: Option<f64>,
    ridge: Option<f64>,
    choose_terms: bool,
    init: Option<&PyTemplate>,
    report: Option<Py<PyAny>>,
) -> PyResult<Learned> {
    let (learned, raised) = watched(py, report.as_ref(), |watch| {
        let mut fitter = BasisFitter::new(&events.inner, &template.inner)
            .choose_terms(choose_terms)
            .solver(solver.inner.clone())
            .monitor(watch);
        fitter = smoothness.into_iter().fold(fitter, BasisFitter::smoothness);
        fitter = ridge.into_iter().fold(fitter, BasisFitter::ridge);
        fitter = init.into_iter().fold(fitter, |fitter, init| fitter.init(&init.inner));
        fitter.run().map_err(fit_error)
    })?;
    let (strengths, tried) = ([learned.smoothness, learned.ridge], learned.candidates.len());
    let raised = raised.map(|error| error.into_value(py));
    Ok((PyFit { inner: learned.fit }, strengths, tried, raised))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_BINS", Grid::MOST_BINS)?;
    module.add_function(wrap_pyfunction!(basis_family, module)?)?;
    module.add_function(wrap_pyfunction!(fit_basis, module)?)
}
