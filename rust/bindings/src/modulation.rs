//! Links and modulations.

use hawkery_model::{Link, Modulation};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::Floats;
use crate::description::part;
use crate::errors::{guarded, parameter_error};
use crate::model::PyBaseline;

/// The function that gives the rate from the predictor.
#[pyclass(name = "Link", module = "hawkery._core", frozen)]
pub struct PyLink {
    pub inner: Link,
}

#[pymethods]
impl PyLink {
    /// The link of a kind, with the settings that it is saved with.
    #[new]
    #[pyo3(signature = (kind, /, **settings))]
    fn new(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guarded(|| {
            Ok(Self { inner: Link::from_part(&part(kind, settings)?).map_err(parameter_error)? })
        })
    }
}

/// Factors on the whole rate.
#[pyclass(name = "Modulation", module = "hawkery._core", frozen)]
pub struct PyModulation {
    pub inner: Modulation,
}

#[pymethods]
impl PyModulation {
    /// One factor of a kind, with the settings that it is saved with.
    #[new]
    #[pyo3(signature = (kind, n_types, values, /, **settings))]
    fn new(
        kind: &str,
        n_types: usize,
        values: Floats<'_>,
        settings: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        guarded(|| {
            let (part, values) = (part(kind, settings)?, values.as_slice()?);
            let unset = Modulation::unset_factor(n_types, part, None);
            let inner = unset.and_then(|unset| unset.with_values(values));
            Ok(Self { inner: inner.map_err(parameter_error)? })
        })
    }

    #[staticmethod]
    fn shape(n_types: usize, baseline: &PyBaseline) -> PyResult<Self> {
        guarded(|| {
            Ok(Self {
                inner: Modulation::shape(n_types, &baseline.inner).map_err(parameter_error)?,
            })
        })
    }

    fn times(&self, other: &Self) -> PyResult<Self> {
        guarded(|| {
            Ok(Self { inner: self.inner.clone().times(&other.inner).map_err(parameter_error)? })
        })
    }
}

/// Adds this file's classes to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_FACTORS", Modulation::MOST_VALUES)?;
    module.add_class::<PyLink>()?;
    module.add_class::<PyModulation>()
}
