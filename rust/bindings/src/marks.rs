//! Productivities, stretched kernels and mark laws.

use std::any::Any;
use std::sync::Arc;

use hawkery_model::description::{Value, entries, mark_law, productivity};
use hawkery_model::marks::{Empirical, Exponential, Independent, Pareto};
use hawkery_model::{Error, MarkLaw};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::Floats;
use crate::description::part;
use crate::errors::{detached, guarded, parameter_error};
use crate::kernel::PyKernel;
use crate::model::{PyMarkLaw, PyProductivity};

fn wrapped(law: Result<impl MarkLaw, Error>) -> PyResult<PyMarkLaw> {
    law.map(|law| PyMarkLaw { inner: Arc::new(law) }).map_err(parameter_error)
}

fn downcast<T: Any>(law: &PyMarkLaw) -> Option<&T> {
    (&*law.inner as &dyn Any).downcast_ref()
}

/// The function of a mark of a kind, with its one parameter and the settings that it is saved with.
#[pyfunction]
#[pyo3(signature = (kind, name, value, **settings))]
fn mark_function(
    kind: &str,
    name: &str,
    value: f64,
    settings: Option<&Bound<'_, PyDict>>,
) -> PyResult<PyProductivity> {
    guarded(|| {
        let mut part = part(kind, settings)?;
        part.parameters = entries([(name, Value::from(value))]);
        productivity(&part).map(|inner| PyProductivity { inner }).map_err(parameter_error)
    })
}

#[pyfunction]
fn stretched_kernel(kernel: &PyKernel, by: &PyProductivity) -> PyKernel {
    PyKernel { inner: kernel.inner.clone().with_stretch(by.inner.clone()) }
}

/// The law of a kind, with the settings that it is saved with.
#[pyfunction]
#[pyo3(signature = (kind, **settings))]
fn described_law(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<PyMarkLaw> {
    guarded(|| Ok(PyMarkLaw { inner: mark_law(&part(kind, settings)?).map_err(parameter_error)? }))
}

/// Its columns can hold every event, so they are copied only once.
#[pyfunction]
fn empirical_law(
    columns: Vec<(String, Floats<'_>)>,
    weights: Option<Floats<'_>>,
) -> PyResult<PyMarkLaw> {
    guarded(|| {
        let copied =
            columns.iter().map(|(name, column)| (name.clone(), column.as_array().to_vec()));
        let law = Empirical::new(copied.collect());
        wrapped(match weights {
            Some(weights) => law.and_then(|law| law.with_weights(weights.as_array().to_vec())),
            None => law,
        })
    })
}

#[pyfunction]
fn independent_law(laws: Vec<PyRef<'_, PyMarkLaw>>) -> PyResult<PyMarkLaw> {
    guarded(|| wrapped(Independent::new(laws.iter().map(|law| law.inner.clone()).collect())))
}

/// The best rate of an exponential law, or shape of a Pareto one, and its standard error.
#[pyfunction]
fn law_estimate(law: &PyMarkLaw, marks: Floats<'_>) -> PyResult<(f64, f64)> {
    let (py, marks) = (marks.py(), marks.as_slice()?);
    detached(py, || {
        let estimate = if let Some(law) = downcast::<Exponential>(law) {
            law.clone().fitted(marks).map(|law| (law.rate(), law.standard_error(marks.len())))
        } else if let Some(law) = downcast::<Pareto>(law) {
            law.clone().fitted(marks).map(|law| (law.shape(), law.standard_error(marks.len())))
        } else {
            Err(Error::Other("this law has no parameter to estimate".into()))
        };
        estimate.map_err(parameter_error)
    })
}

/// The chance of at least `mark` under an exponential law.
#[pyfunction]
fn law_exceedance(law: &PyMarkLaw, mark: f64) -> f64 {
    downcast::<Exponential>(law).map_or(f64::NAN, |law| law.exceedance(mark))
}

/// `columns` are the law's own, in its order.
#[pyfunction]
fn law_log_likelihood(py: Python<'_>, law: &PyMarkLaw, columns: Vec<Floats<'_>>) -> PyResult<f64> {
    let columns = columns.iter().map(|column| column.as_slice()).collect::<Result<Vec<_>, _>>()?;
    detached(py, || Ok(law.inner.log_likelihood(&columns)))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(mark_function, module)?)?;
    module.add_function(wrap_pyfunction!(stretched_kernel, module)?)?;
    module.add_function(wrap_pyfunction!(described_law, module)?)?;
    module.add_function(wrap_pyfunction!(empirical_law, module)?)?;
    module.add_function(wrap_pyfunction!(independent_law, module)?)?;
    module.add_function(wrap_pyfunction!(law_estimate, module)?)?;
    module.add_function(wrap_pyfunction!(law_exceedance, module)?)?;
    module.add_function(wrap_pyfunction!(law_log_likelihood, module)?)
}
