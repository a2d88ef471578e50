//! Penalties and priors.

use hawkery_fit::{Candidate, GammaPrior, Penalty, Split, Strength, Tuning};
use hawkery_model::Block;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::errors::parameter_error;

const STRENGTHS: [(&str, Strength); 5] = [
    ("l1", Strength::L1),
    ("l2", Strength::L2),
    ("nuclear", Strength::Nuclear),
    ("smoothness", Strength::Smoothness),
    ("ridge", Strength::Ridge),
];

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

    /// This penalty with priors of one `law`, each given by its place in `source` and two numbers.
    fn with_priors(
        &self,
        source: &str,
        law: &str,
        priors: Vec<(usize, f64, f64)>,
    ) -> PyResult<Self> {
        let block = Block::named(source).map_err(parameter_error)?;
        let make = match law {
            "normal" => hawkery_fit::Prior::normal,
            "log-normal" => hawkery_fit::Prior::log_normal,
            _ => hawkery_fit::Prior::gamma,
        };
        let add = |own: Penalty, (index, a, b)| own.prior(block.quantity(index), make(a, b));
        Ok(Self { inner: priors.into_iter().fold(self.inner.clone(), add) })
    }

    /// This penalty with the generic prior of ETAS, for a unit of time of so many `days`.
    fn with_generic_prior(
        &self,
        template: &crate::model::PyTemplate,
        threshold: f64,
        main_shock: f64,
        days: f64,
    ) -> PyResult<Self> {
        let prior = hawkery_fit::GenericPrior::new(&template.inner, threshold, main_shock);
        let prior = prior.and_then(|prior| prior.with_unit(days)).map_err(parameter_error)?;
        Ok(Self { inner: self.inner.clone().generic_prior(prior) })
    }

    /// This penalty for a fit that learns shapes.
    fn with_shapes(&self, smoothness: f64, ridge: f64) -> Self {
        Self { inner: self.inner.clone().smoothness(smoothness).ridge(ridge) }
    }

    /// This penalty with the strengths of these `names` to be chosen, and perhaps `"n_bases"`.
    fn choosing(&self, names: Vec<String>) -> Self {
        let has = |name: &str| names.iter().any(|own| own == name);
        let open = STRENGTHS.into_iter().filter(|(name, _)| has(name)).map(|(_, own)| own);
        Self { inner: open.fold(self.inner.clone(), Penalty::choose).choose_terms(has("n_bases")) }
    }

    /// This penalty with `sequences` held out, or else the latest `share` of the events.
    fn holding_out(&self, share: f64, sequences: Option<Vec<usize>>) -> Self {
        let split = sequences.map_or(Split::Time, Split::Sequences);
        Self { inner: self.inner.clone().held_out(share).split(split) }
    }
}

/// The fields of Python's `Tuning`.
pub fn tuning_fields<'py>(py: Python<'py>, tuning: &Tuning) -> PyResult<Bound<'py, PyDict>> {
    let [fields, strengths, columns] = [(); 3].map(|()| PyDict::new(py));
    for (name, strength) in STRENGTHS {
        strengths.set_item(name, tuning.penalty.strength(strength))?;
    }
    macro_rules! add_columns {
        ($($name:ident),*) => {$(
            let column = tuning.candidates.iter().map(|own: &Candidate| own.$name);
            columns.set_item(stringify!($name), column.collect::<Vec<_>>())?;
        )*};
    }
    add_columns!(l1, l2, nuclear, held_out, n_edges, converged, n_bases, smoothness, ridge);
    fields.set_item("strengths", strengths)?;
    fields.set_item("columns", columns)?;
    fields.set_item("n_held_out", tuning.n_held_out)?;
    fields.set_item("sample", tuning.sample)?;
    Ok(fields)
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyPenalty>()
}
