//! Posteriors, tests of edges, and the errors of held-out scores.

use hawkery_fit::{EdgeTest, EdgeTester, HeldOut, Sampler, Sampling};
use hawkery_likelihood::Monitor;
use hawkery_model::Block;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::fit::{PySolver, fit_error};
use crate::model::{PyModel, PyTemplate};
use crate::penalty::PyPenalty;
use crate::source::AnyEvents;
use crate::watch::{interruptible, watched};
use crate::{Array, Floats};

/// The values of each source at each draw in turn, and the fields of Python's `Run`.
#[pyfunction]
#[pyo3(signature = (
    events, template, model, solver, *, penalty, method, n_draws, chains, warm_up, target_accept,
    seed, report
))]
#[allow(clippy::too_many_arguments)]
fn posterior<'py>(
    py: Python<'py>,
    events: AnyEvents,
    template: &PyTemplate,
    model: &PyModel,
    solver: &PySolver,
    penalty: &PyPenalty,
    method: &str,
    n_draws: usize,
    chains: usize,
    warm_up: usize,
    target_accept: f64,
    seed: u64,
    report: Py<PyAny>,
) -> PyResult<(Bound<'py, PyDict>, Bound<'py, PyDict>)> {
    let method = match method {
        "nuts" => Sampling::Nuts,
        "laplace" => Sampling::Laplace,
        _ => Sampling::Auto,
    };
    let (posterior, raised) = watched(py, Some(&report), |watch| {
        let sampler = Sampler::new(events.data(watch)?, &template.inner, &model.inner)
            .solver(solver.inner.clone())
            .penalty(&penalty.inner)
            .monitor(watch);
        let sampler = sampler.method(method).draws(n_draws).chains(chains).warm_up(warm_up);
        sampler.target_accept(target_accept).seed(seed).run().map_err(fit_error)
    })?;
    raised.map_or(Ok(()), Err)?;
    let (rows, run) = (PyDict::new(py), PyDict::new(py));
    for block in Block::ALL {
        rows.set_item(block.name(), PyArray1::from_slice(py, posterior.rows(block)))?;
    }
    run.set_item("method", if posterior.method == Sampling::Nuts { "nuts" } else { "laplace" })?;
    run.set_item("chains", posterior.n_chains)?;
    run.set_item("diverged", PyArray1::from_slice(py, &posterior.diverged))?;
    run.set_item("n_saturated", posterior.n_saturated)?;
    run.set_item("misfit", posterior.misfit)?;
    run.set_item("n_held", posterior.n_held)?;
    Ok((rows, run))
}

/// R-hat and the effective number of draws of each of `n_values`, whose draws follow each other.
#[pyfunction]
fn mixing<'py>(
    draws: Floats<'py>,
    n_values: usize,
    chains: usize,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let (py, draws) = (draws.py(), draws.as_slice()?);
    let (r_hats, sizes): (Vec<f64>, Vec<f64>) =
        interruptible(py, draws.len() < 1 << 17, |watch| {
            let each = draws.chunks((draws.len() / n_values.max(1)).max(1));
            let each = each.take_while(|_| !watch.stopped());
            Ok(each
                .map(|own| hawkery_sampler::mixing(own, chains))
                .map(|own| (own.r_hat, own.ess))
                .unzip())
        })?;
    Ok((r_hats.into_pyarray(py), sizes.into_pyarray(py)))
}

/// The edges that were tested, and the columns of their results.
#[pyfunction]
#[pyo3(signature = (events, template, model, solver, *, robust, report))]
fn test_edges<'py>(
    py: Python<'py>,
    events: AnyEvents,
    template: &PyTemplate,
    model: &PyModel,
    solver: &PySolver,
    robust: bool,
    report: Py<PyAny>,
) -> PyResult<(Array<'py, i64>, Bound<'py, PyDict>)> {
    let (tests, raised) = watched(py, Some(&report), |watch| {
        let tester = EdgeTester::new(events.data(watch)?, &template.inner, &model.inner);
        tester.solver(solver.inner.clone()).robust(robust).monitor(watch).run().map_err(fit_error)
    })?;
    raised.map_or(Ok(()), Err)?;
    let columns = PyDict::new(py);
    let add = |name: &str, read: fn(&EdgeTest) -> f64| {
        columns.set_item(name, PyArray1::from_iter(py, tests.iter().map(read)))
    };
    add("estimate", |test| test.estimate)?;
    add("standard_error", |test| test.standard_error)?;
    add("statistic", |test| test.statistic)?;
    add("p_value", |test| test.p_value)?;
    add("q_value", |test| test.q_value)?;
    Ok((PyArray1::from_iter(py, tests.iter().map(|test| test.edge as i64)), columns))
}

/// A model's log-likelihood of some events, block by block.
#[pyclass(name = "HeldOut", module = "hawkery._core", frozen)]
struct PyHeldOut {
    inner: HeldOut,
}

#[pymethods]
impl PyHeldOut {
    #[new]
    fn new(
        py: Python<'_>,
        events: AnyEvents,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<Self> {
        interruptible(py, false, |watch| {
            let found = HeldOut::monitored(events.data(watch)?, &model.inner, &solver.inner, watch);
            found.map(|inner| Self { inner }).map_err(fit_error)
        })
    }

    #[getter]
    fn log_likelihood(&self) -> f64 {
        self.inner.log_likelihood()
    }

    fn difference_error(&self, other: &Self) -> f64 {
        self.inner.difference_error(&other.inner)
    }
}

/// Adds this file's class and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyHeldOut>()?;
    module.add_function(wrap_pyfunction!(test_edges, module)?)?;
    module.add_function(wrap_pyfunction!(posterior, module)?)?;
    module.add_function(wrap_pyfunction!(mixing, module)?)
}
