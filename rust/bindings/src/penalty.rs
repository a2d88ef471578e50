//! Penalties and priors.

use hawkery_fit::{GammaPrior, Penalty};
use pyo3::prelude::*;

/// The shapes and the rates of a prior: one for all values, or one for each.
type Prior = (Vec<f64>, Vec<f64>);

/// Strengths and priors, which the fitter checks against its template.
#[pyclass(name = "Penalty", module = "hawkery._core", frozen)]
pub struct PyPenalty {
    pub inner: Penalty,
}

#[pymethods]
impl PyPenalty {
    #[new]
    #[pyo3(signature = (*, l1, l2, nuclear, branching, baseline))]
    fn new(l1: f64, l2: f64, nuclear: f64, branching: Prior, baseline: Prior) -> Self {
        let inner = Penalty::default()
            .l1(l1)
            .l2(l2)
            .nuclear(nuclear)
            .branching_prior(GammaPrior::each(branching.0, branching.1))
            .baseline_prior(GammaPrior::each(baseline.0, baseline.1));
        Self { inner }
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyPenalty>()
}
