//! Edges, baselines, productivities, and the templates and models made of them.

use std::sync::Arc;

use hawkery_model::{
    Baseline, Block, Branching, Edges, MarkLaw, Model, Productivity, Template, Values,
};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::aligned::Aligned;
use crate::errors::{guarded, parameter_error};
use crate::kernel::PyKernel;
use crate::modulation::{PyLink, PyModulation};
use crate::watch::abandonable;
use crate::{Array, Floats};

/// The allowed (child, parent) pairs, ordered by child and then parent.
#[pyclass(name = "Edges", module = "hawkery._core", frozen)]
pub struct PyEdges {
    pub inner: Arc<Edges>,
}

impl PyEdges {
    /// Whether its linear algebra ends in a moment.
    fn is_small(&self) -> bool {
        self.inner.n_types() < 100
    }

    fn branching(&self, values: &Floats<'_>) -> PyResult<Branching> {
        Branching::new(self.inner.clone(), values.as_slice()?.to_vec()).map_err(parameter_error)
    }
}

#[pymethods]
impl PyEdges {
    /// All pairs, or those whose `child * n_types + parent` is among `keys`.
    #[new]
    #[pyo3(signature = (n_types, keys=None))]
    fn new(n_types: usize, keys: Option<Aligned<'_, i64>>) -> PyResult<Self> {
        guarded(|| {
            let edges = match keys {
                None => Edges::all(n_types),
                Some(keys) => {
                    let n = n_types.max(1) as i64;
                    let pairs =
                        keys.as_slice()?.iter().map(|key| ((key / n) as u32, (key % n) as u32));
                    Edges::from_pairs(n_types, pairs.collect())
                }
            };
            edges.map(|inner| Self { inner }).map_err(parameter_error)
        })
    }

    #[getter]
    fn count(&self) -> usize {
        self.inner.count()
    }

    fn spectral_radius(&self, values: Floats<'_>) -> PyResult<f64> {
        let branching = self.branching(&values)?;
        abandonable(values.py(), self.is_small(), move || Ok(branching.spectral_radius()))
    }

    fn stationary_rates<'py>(
        &self,
        values: Floats<'py>,
        baseline: Floats<'py>,
    ) -> PyResult<Option<Array<'py, f64>>> {
        let (branching, baseline) = (self.branching(&values)?, baseline.as_slice()?.to_vec());
        let solve = move || Ok(branching.stationary_rates(&baseline));
        let rates = abandonable(values.py(), self.is_small(), solve)?;
        Ok(rates.map(|rates| rates.into_pyarray(values.py())))
    }
}

/// A baseline of any form. Forms other than the constant are made by functions elsewhere.
#[pyclass(name = "Baseline", module = "hawkery._core", frozen)]
pub struct PyBaseline {
    pub inner: Baseline,
}

#[pymethods]
impl PyBaseline {
    #[staticmethod]
    fn constant(rates: Floats<'_>) -> PyResult<Self> {
        Ok(Self { inner: Baseline::constant(rates.as_slice()?) })
    }
}

/// A function of a parent's mark, made by functions elsewhere.
#[pyclass(name = "Productivity", module = "hawkery._core", frozen)]
pub struct PyProductivity {
    pub inner: Productivity,
}

#[pymethods]
impl PyProductivity {
    /// The same function with a value of its parameter for each type of parent.
    fn per_parent(&self, values: Floats<'_>) -> PyResult<Self> {
        let inner = self.inner.clone().per_parent(values.as_slice()?).map_err(parameter_error)?;
        Ok(Self { inner })
    }

    fn factors<'py>(&self, marks: Floats<'py>) -> PyResult<Array<'py, f64>> {
        guarded(|| Ok(self.inner.factors(marks.as_slice()?).into_pyarray(marks.py())))
    }
}

/// A distribution of marks, made by functions elsewhere.
#[pyclass(name = "MarkLaw", module = "hawkery._core", frozen)]
pub struct PyMarkLaw {
    pub inner: Arc<dyn MarkLaw>,
}

#[pymethods]
impl PyMarkLaw {
    fn mean(&self, productivity: &PyProductivity) -> PyResult<f64> {
        guarded(|| Ok(self.inner.mean(&productivity.inner)))
    }
}

/// The values of one source of parameters.
pub fn source_values<'a>(template: &'a Template, source: &str) -> PyResult<&'a [f64]> {
    Ok(Block::named(source).map_err(parameter_error)?.values(template))
}

/// A model in which NaN stands for a value to estimate.
#[pyclass(name = "Template", module = "hawkery._core", frozen)]
pub struct PyTemplate {
    pub inner: Template,
}

#[pymethods]
impl PyTemplate {
    #[new]
    #[pyo3(signature = (baseline, edges, branching, kernel, productivity=None, mark_law=None, link=None))]
    fn new(
        baseline: &PyBaseline,
        edges: &PyEdges,
        branching: Floats<'_>,
        kernel: &PyKernel,
        productivity: Option<&PyProductivity>,
        mark_law: Option<&PyMarkLaw>,
        link: Option<&PyLink>,
    ) -> PyResult<Self> {
        guarded(|| {
            let branching = Branching::signed(edges.inner.clone(), branching.as_slice()?.to_vec());
            let (link, kernel) = (link.map(|link| link.inner), kernel.inner.clone());
            let mut template = branching
                .and_then(|own| Template::from_parts(link, baseline.inner.clone(), own, kernel));
            if let Some(productivity) = productivity {
                template = template.and_then(|t| t.with_productivity(productivity.inner.clone()));
            }
            if let Some(law) = mark_law {
                template = template.map(|t| t.with_mark_law(law.inner.clone()));
            }
            template.map(|inner| Self { inner }).map_err(parameter_error)
        })
    }

    fn values<'py>(&self, py: Python<'py>, source: &str) -> PyResult<Array<'py, f64>> {
        Ok(PyArray1::from_slice(py, source_values(&self.inner, source)?))
    }

    /// The same template with other values for the blocks that are named.
    #[pyo3(signature = (**blocks))]
    fn with_values(&self, blocks: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guarded(|| {
            let mut values = Values::of(&self.inner);
            for (name, array) in blocks.into_iter().flatten() {
                let block = Block::named(name.extract()?).map_err(parameter_error)?;
                values[block] = array.extract::<Floats>()?.as_slice()?.to_vec();
            }
            values.fill(&self.inner).map(|inner| Self { inner }).map_err(parameter_error)
        })
    }

    fn with_modulation(&self, modulation: &PyModulation) -> PyResult<Self> {
        guarded(|| {
            let template = self.inner.clone().with_modulation(modulation.inner.clone());
            template.map(|inner| Self { inner }).map_err(parameter_error)
        })
    }

    /// The same template with the types at these places as its drivers.
    fn with_drivers(&self, types: Vec<u32>) -> PyResult<Self> {
        let with = || self.inner.clone().with_drivers(types).map_err(parameter_error);
        guarded(with).map(|inner| Self { inner })
    }

    fn with_blind_time(&self, length: f64, estimates_rate: bool) -> PyResult<Self> {
        let template = self.inner.clone().with_blind_time(length, estimates_rate);
        template.map(|inner| Self { inner }).map_err(parameter_error)
    }

    /// The model, if every value is set.
    fn complete(&self) -> PyResult<PyModel> {
        guarded(|| Model::try_from(self.inner.clone()).map(PyModel::from).map_err(parameter_error))
    }
}

/// A model with every value set.
#[pyclass(name = "Model", module = "hawkery._core", frozen)]
pub struct PyModel {
    pub inner: Arc<Model>,
}

impl From<Model> for PyModel {
    fn from(model: Model) -> Self {
        Self { inner: Arc::new(model) }
    }
}

#[pymethods]
impl PyModel {
    fn values<'py>(&self, py: Python<'py>, source: &str) -> PyResult<Array<'py, f64>> {
        Ok(PyArray1::from_slice(py, source_values(&self.inner, source)?))
    }

    #[getter]
    fn kernel(&self) -> PyKernel {
        PyKernel::of(&self.inner)
    }

    #[getter]
    fn has_zero_baseline(&self) -> bool {
        self.inner.has_roots()
    }

    /// Branching times weight, by edge and then term.
    fn amplitudes<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, f64>> {
        guarded(|| Ok(self.inner.amplitudes().into_pyarray(py)))
    }

    /// A bound on the spectral radius under a link or a modulation, for a productivity of 1.
    fn radius_bound(&self, py: Python<'_>) -> PyResult<f64> {
        let model = self.inner.clone();
        abandonable(py, model.n_types() < 100, move || Ok(model.radius_bound()))
    }
}

/// Adds this file's classes to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("BLOCKS", PyTuple::new(module.py(), Block::ALL.map(Block::name))?)?;
    module.add_class::<PyEdges>()?;
    module.add_class::<PyBaseline>()?;
    module.add_class::<PyProductivity>()?;
    module.add_class::<PyMarkLaw>()?;
    module.add_class::<PyTemplate>()?;
    module.add_class::<PyModel>()
}
