//! Posteriors, and the diagnostics of their chains.

use hawkery_fit::{Sampler, Sampling};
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

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(posterior, module)?)?;
    module.add_function(wrap_pyfunction!(mixing, module)?)
}
