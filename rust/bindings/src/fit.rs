//! Solvers, fits and their observed information.

use hawkery_fit::{Ending, Fit, Fitter, Information, Quantity};
use hawkery_likelihood::{EStep, FitError, MStep, Solver};
use hawkery_model::Block;
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::Array;
use crate::errors::{data_error, guarded, parameter_error};
use crate::model::{PyModel, PyTemplate, source_values};
use crate::penalty::{PyPenalty, tuning_fields};
use crate::source::AnyEvents;
use crate::store::storage_error;
use crate::watch::{interruptible, watched};
use hawkery_likelihood::Monitor;

/// For `map_err`: whichever of the model and the events is at fault.
pub fn fit_error(error: FitError) -> PyErr {
    match error {
        FitError::Model(_) => parameter_error(error),
        FitError::Storage(_) => storage_error(error),
        FitError::Impossible { index, .. } => Python::attach(|py| {
            // Python knows the labels, and rewrites the message from the index.
            let error = data_error(error);
            error.value(py).setattr("index", index).err().unwrap_or(error)
        }),
        _ => data_error(error),
    }
}

/// Settings that Python has checked. Those not given keep the core's defaults.
#[pyclass(name = "Solver", module = "hawkery._core", frozen)]
pub struct PySolver {
    pub inner: Solver,
}

#[pymethods]
impl PySolver {
    #[new]
    #[pyo3(signature = (*, e_step, tail, m_step, accelerate, tol, max_iter, restarts, seed, threads))]
    #[allow(clippy::too_many_arguments)]
    fn new(
        e_step: &str,
        tail: Option<f64>,
        m_step: &str,
        accelerate: bool,
        tol: Option<f64>,
        max_iter: Option<usize>,
        restarts: Option<usize>,
        seed: Option<u64>,
        threads: Option<usize>,
    ) -> Self {
        let mut inner = Solver::default().accelerate(accelerate);
        inner = inner.e_step(match e_step {
            "exact" => EStep::Exact,
            "truncated" => EStep::Truncated,
            _ => EStep::Auto,
        });
        inner = inner.m_step(match m_step {
            "approximate" => MStep::Approximate,
            _ => MStep::Exact,
        });
        inner = tail.into_iter().fold(inner, Solver::tail);
        inner = tol.into_iter().fold(inner, Solver::tol);
        inner = max_iter.into_iter().fold(inner, Solver::max_iter);
        inner = restarts.into_iter().fold(inner, Solver::restarts);
        inner = seed.into_iter().fold(inner, Solver::seed);
        inner = threads.into_iter().fold(inner, Solver::threads);
        Self { inner }
    }
}

fn quantity(source: &str, index: usize) -> PyResult<Quantity> {
    Ok(Block::named(source).map_err(parameter_error)?.quantity(index))
}

/// The outcome of a fit.
#[pyclass(name = "Fit", module = "hawkery._core", frozen)]
pub struct PyFit {
    pub inner: Fit,
}

#[pymethods]
impl PyFit {
    #[getter]
    fn model(&self) -> PyModel {
        self.inner.model.clone().into()
    }

    /// The values of one source as they were given, with NaN for those that were estimated.
    fn given<'py>(&self, py: Python<'py>, source: &str) -> PyResult<Array<'py>> {
        Ok(PyArray1::from_slice(py, source_values(&self.inner.template, source)?))
    }

    /// The values of one source at each iteration, one after another.
    fn trace<'py>(&self, py: Python<'py>, source: &str) -> PyResult<Array<'py>> {
        let rows = self.inner.trace.iter().map(|model| source_values(model, source));
        Ok(rows.collect::<PyResult<Vec<_>>>()?.concat().into_pyarray(py))
    }

    /// The strengths that were used, if any was chosen or base functions were learned.
    fn tuning<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.inner.tuning.as_ref().map(|tuning| tuning_fields(py, tuning)).transpose()
    }

    /// The fields of Python's `Outcome`.
    fn outcome<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (fit, fields) = (&self.inner, PyDict::new(py));
        let ending = match fit.ending {
            Ending::Converged => "converged",
            Ending::IterationLimit => "iteration limit",
            Ending::Interrupted => "interrupted",
            Ending::Degenerate => "degenerate",
            Ending::Boundary => "boundary",
            _ => "stalled",
        };
        let bounds = fit.bounds.iter().map(|bound| {
            let (block, index) = Block::of(bound.quantity);
            (block.name(), index, bound.upper)
        });
        fields.set_item("log_likelihood", fit.log_likelihood)?;
        fields.set_item("objective", fit.objective)?;
        fields.set_item("converged", fit.converged)?;
        fields.set_item("ending", ending)?;
        fields.set_item("distance", fit.distance)?;
        fields.set_item("iterations", fit.iterations)?;
        fields.set_item("passes", fit.passes)?;
        fields.set_item("n_parameters", fit.n_parameters)?;
        fields.set_item("history", PyArray1::from_slice(py, &fit.history))?;
        fields.set_item("bounds", bounds.collect::<Vec<_>>())?;
        fields.set_item("has_chance_maxima", fit.has_chance_maxima)?;
        fields.set_item("unconfirmed_gain", fit.unconfirmed_gain)?;
        fields.set_item("collapsed", &fit.collapsed)?;
        fields.set_item("truncation", fit.truncation.as_ref().map(|cut| (cut.width, cut.mass)))?;
        Ok(fields)
    }
}

/// The fit, and the exception that cut it short if one did.
#[pyfunction]
#[pyo3(signature = (events, template, solver, *, init=None, penalty=None, report=None))]
fn fit(
    py: Python<'_>,
    events: AnyEvents,
    template: &PyTemplate,
    solver: &PySolver,
    init: Option<&PyTemplate>,
    penalty: Option<&PyPenalty>,
    report: Option<Py<PyAny>>,
) -> PyResult<(PyFit, Option<Py<PyBaseException>>)> {
    let (inner, raised) = watched(py, report.as_ref(), |watch| {
        let mut fitter = Fitter::new(events.data(watch)?, &template.inner)
            .solver(solver.inner.clone())
            .monitor(watch);
        if let Some(init) = init {
            fitter = fitter.init(&init.inner);
        }
        if let Some(penalty) = penalty {
            fitter = fitter.penalty(&penalty.inner);
        }
        fitter.run().map_err(fit_error)
    })?;
    Ok((PyFit { inner }, raised.map(|error| error.into_value(py))))
}

/// The observed information at an estimate.
#[pyclass(name = "Information", module = "hawkery._core", frozen)]
pub struct PyInformation {
    inner: Information,
}

#[pymethods]
impl PyInformation {
    #[new]
    fn new(
        py: Python<'_>,
        events: AnyEvents,
        template: &PyTemplate,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<Self> {
        interruptible(py, false, |watch| {
            let (data, solver) = (events.data(watch)?, &solver.inner);
            let information =
                Information::monitored(data, &template.inner, &model.inner, solver, watch);
            information.map(|inner| Self { inner }).map_err(fit_error)
        })
    }

    #[getter]
    fn problem(&self) -> Option<&str> {
        self.inner.problem()
    }

    /// Those of the first `count` values of one source.
    fn standard_errors<'py>(
        &self,
        py: Python<'py>,
        source: &str,
        count: usize,
    ) -> PyResult<Array<'py>> {
        let error = |index| Ok(self.inner.standard_error(quantity(source, index)?));
        let errors: Vec<f64> = interruptible(py, count < 1000, |watch| {
            (0..count).take_while(|_| !watch.stopped()).map(error).collect()
        })?;
        Ok(errors.into_pyarray(py))
    }

    /// The same, with robust errors.
    fn robust(&self, py: Python<'_>, events: AnyEvents, solver: &PySolver) -> PyResult<Self> {
        interruptible(py, false, |watch| {
            let robust = self.inner.robust_monitored(events.data(watch)?, &solver.inner, watch);
            robust.map(|inner| Self { inner }).map_err(fit_error)
        })
    }

    #[getter]
    fn n_blocks(&self) -> Option<usize> {
        self.inner.n_blocks()
    }

    fn critical_value(&self, level: f64) -> f64 {
        self.inner.critical_value(level)
    }

    /// The bounds at `width` errors from the first `count` values of one source.
    fn intervals<'py>(
        &self,
        py: Python<'py>,
        source: &str,
        count: usize,
        width: f64,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let bounds = |index| Ok(self.inner.within(quantity(source, index)?, width));
        let (low, high): (Vec<f64>, Vec<f64>) = interruptible(py, count < 1000, |watch| {
            (0..count).take_while(|_| !watch.stopped()).map(bounds).collect()
        })?;
        Ok((low.into_pyarray(py), high.into_pyarray(py)))
    }

    /// The errors of the logarithms of the spectral radius, and then of each term's median delay.
    fn derived_errors<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let logarithms = |model: &hawkery_model::Model| {
            let delays = model.kernel().delays(model.edges()).unwrap_or_default();
            let medians = delays.iter().map(|delay| delay.quantile(0.5));
            std::iter::once(model.spectral_radius()).chain(medians).map(f64::ln).collect()
        };
        let errors = interruptible(py, false, |watch| {
            self.inner.errors_of(&logarithms, watch).map_err(fit_error)
        })?;
        Ok(errors.into_pyarray(py))
    }

    /// The covariance matrix, row by row, of values known by source and index.
    fn covariance<'py>(
        &self,
        py: Python<'py>,
        places: Vec<(String, usize)>,
    ) -> PyResult<Array<'py>> {
        let quantities = places.iter().map(|(source, index)| quantity(source, *index));
        let quantities = quantities.collect::<PyResult<Vec<_>>>()?;
        guarded(|| Ok(self.inner.covariance(&quantities).into_pyarray(py)))
    }
}

/// Adds this file's classes and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PySolver>()?;
    module.add_class::<PyFit>()?;
    module.add_class::<PyInformation>()?;
    module.add_function(wrap_pyfunction!(fit, module)?)
}
