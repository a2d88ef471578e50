//! One fit for each sequence.

use hawkery_fit::{Fit, Fitter, ensure_room_for_fits, map_sequences};
use hawkery_likelihood::FitError;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;

use crate::errors::{guarded, parameter_error};
use crate::events::PyEvents;
use crate::fit::{PyFit, PySolver, fit_error};
use crate::model::PyTemplate;
use crate::penalty::PyPenalty;
use crate::watch::watched;

/// A template, its starting values and its penalty.
type Job = (Py<PyTemplate>, Option<Py<PyTemplate>>, Option<Py<PyPenalty>>);
type Raised = Option<Py<PyBaseException>>;

/// For each sequence its fit, its exception, or `None` if it has no job or was not finished;
/// the spectral radius of each fit; and the exception that cut the work short, if one did.
#[pyfunction]
#[pyo3(signature = (events, jobs, solver, *, report=None))]
fn fit_each(
    py: Python<'_>,
    events: &PyEvents,
    jobs: Vec<Option<Job>>,
    solver: &PySolver,
    report: Option<Py<PyAny>>,
) -> PyResult<(Vec<Py<PyAny>>, Vec<f64>, Raised)> {
    if jobs.len() != events.inner.n_sequences() {
        return Err(parameter_error("give a job, or None, for each sequence"));
    }
    if let Some((template, ..)) = jobs.iter().flatten().next() {
        ensure_room_for_fits(jobs.len(), &template.get().inner).map_err(fit_error)?;
    }
    let (results, raised) = watched(py, report.as_ref(), |watch| {
        let fits = map_sequences(&events.inner, &solver.inner, watch, |index, sequence, stop| {
            let (template, init, penalty) = jobs[index].as_ref()?;
            let fitter = Fitter::new(sequence, &template.get().inner).solver(solver.inner.clone());
            let fitter = init.iter().map(|init| &init.get().inner).fold(fitter, Fitter::init);
            let penalty = penalty.iter().map(|penalty| &penalty.get().inner);
            let fitter = penalty.fold(fitter.monitor(stop), Fitter::penalty);
            Some(guarded(|| {
                let fit = fitter.run().map_err(fit_error)?;
                let radius = fit.model.spectral_radius();
                Ok((fit, radius))
            }))
        });
        fits.map_err(fit_error)
    })?;
    let radius = |result: &Result<Option<PyResult<(Fit, f64)>>, _>| match result {
        Ok(Some(Ok((_, radius)))) => *radius,
        _ => f64::NAN,
    };
    let radii = results.iter().map(radius).collect();
    let convert = |result: Result<Option<PyResult<_>>, _>| match result {
        Ok(Some(Ok((inner, _)))) => PyFit { inner }.into_py_any(py),
        Ok(Some(Err(error))) => Ok(error.into_value(py).into_any()),
        Ok(None) | Err(FitError::Interrupted) => Ok(py.None()),
        Err(error) => Ok(fit_error(error).into_value(py).into_any()),
    };
    let results = results.into_iter().map(convert).collect::<PyResult<_>>()?;
    Ok((results, radii, raised.map(|error| error.into_value(py))))
}

/// Adds this file's function to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(fit_each, module)?)
}
