//! Families of delays, and kernels made of them.

use std::sync::Arc;

use hawkery_model::description::{family, sharing_named};
use hawkery_model::{Delay, Family, Kernel, Sharing, Template};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::aligned::Aligned;
use crate::description::part;
use crate::errors::{detached, guarded, parameter_error};
use crate::model::PyProductivity;

/// A parametric family of delay distributions.
#[pyclass(name = "Family", module = "hawkery._core", frozen)]
pub struct PyFamily {
    pub inner: Arc<dyn Family>,
}

/// The density on the whole line. At 0 it is the limit from above.
fn density(member: &dyn Delay, delay: f64) -> f64 {
    if delay < 0.0 || delay == f64::INFINITY {
        return 0.0;
    }
    match member.pdf(delay.abs()) {
        value if value.is_nan() && delay == 0.0 => member.pdf(1e-300),
        value => value,
    }
}

fn mass(member: &dyn Delay, delay: f64) -> f64 {
    match delay {
        ..=0.0 => 0.0,
        f64::INFINITY => 1.0,
        _ => member.cdf(delay),
    }
}

#[pymethods]
impl PyFamily {
    /// The built-in family of a kind, with the settings that it is saved with.
    #[new]
    #[pyo3(signature = (kind, **settings))]
    fn new(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guarded(|| Ok(Self { inner: family(&part(kind, settings)?).map_err(parameter_error)? }))
    }

    #[getter]
    fn settings(&self) -> Vec<(&'static str, f64)> {
        self.inner.settings()
    }

    /// The lower end of each parameter's range, which is itself outside the range.
    #[getter]
    fn lower(&self) -> Vec<f64> {
        self.inner.parameters().iter().map(|p| p.lower()).collect()
    }

    /// The `"pdf"`, `"cdf"` or `"quantile"` at `points` of each member whose values are a row of
    /// `values`, one member after another.
    fn evaluate<'py>(
        &self,
        function: &str,
        values: Aligned<'py, f64>,
        points: Aligned<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (py, values, points) = (points.py(), values.as_slice()?, points.as_slice()?);
        let function: fn(&dyn Delay, f64) -> f64 = match function {
            "pdf" => density,
            "cdf" => mass,
            _ => |member, chance| member.quantile(chance),
        };
        let results = detached(py, || {
            let size = self.inner.parameters().len();
            let mut results = Vec::new();
            for row in 0..values.len().checked_div(size).unwrap_or(1) {
                let member =
                    self.inner.at(&values[row * size..][..size]).map_err(parameter_error)?;
                let at = |&point: &f64| {
                    if point.is_nan() { point } else { function(&*member, point) }
                };
                results.extend(points.iter().map(at));
            }
            Ok(results)
        })?;
        Ok(results.into_pyarray(py))
    }
}

fn sharing(name: &str) -> PyResult<Sharing> {
    sharing_named(name).map_err(parameter_error)
}

/// A family with its values by group, term and parameter.
#[pyclass(name = "Kernel", module = "hawkery._core", frozen)]
pub struct PyKernel {
    pub inner: Kernel,
}

impl PyKernel {
    /// The kernel of `template`.
    pub fn of(template: &Template) -> Self {
        Self { inner: template.kernel().clone() }
    }
}

#[pymethods]
impl PyKernel {
    #[new]
    #[pyo3(signature = (family, per, values, *, terms=1, weights_per="all", weights=None, stretch=None))]
    fn new(
        family: &PyFamily,
        per: &str,
        values: Aligned<'_, f64>,
        terms: usize,
        weights_per: &str,
        weights: Option<Aligned<'_, f64>>,
        stretch: Option<&PyProductivity>,
    ) -> PyResult<Self> {
        guarded(|| {
            let mut inner = Kernel::from_arc(family.inner.clone())
                .per(sharing(per)?)
                .with_values(values.as_slice()?)
                .with_terms(terms)
                .weights_per(sharing(weights_per)?);
            if let Some(weights) = weights {
                inner = inner.with_weights(weights.as_slice()?);
            }
            if let Some(stretch) = stretch {
                inner = inner.with_stretch(stretch.inner.clone());
            }
            Ok(Self { inner })
        })
    }

    #[getter]
    fn family(&self) -> PyFamily {
        PyFamily { inner: self.inner.family().clone() }
    }

    #[getter]
    fn terms(&self) -> usize {
        self.inner.terms()
    }
}

/// Adds this file's classes to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_TERMS", Kernel::MOST_TERMS)?;
    module.add_class::<PyFamily>()?;
    module.add_class::<PyKernel>()
}
