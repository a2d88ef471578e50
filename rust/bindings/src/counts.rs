//! Counts of events in bins.

use hawkery_likelihood::{Counts, Evaluator, Series};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::errors::detached;
use crate::fit::{PySolver, fit_error};
use crate::model::PyModel;
use crate::watch::interruptible;
use crate::{Array, Floats};

/// Checked counts. Python's subclass keeps the arrays, and derives other counts from them.
#[pyclass(name = "Counts", module = "hawkery._core", frozen, subclass)]
pub struct PyCounts {
    pub inner: Counts,
}

#[pymethods]
impl PyCounts {
    /// Each sequence has its counts by bin and type, its edges, and its number of bins of history.
    #[new]
    fn new(
        py: Python<'_>,
        sequences: Vec<(Floats<'_>, Floats<'_>, usize)>,
        n_types: usize,
    ) -> PyResult<Self> {
        let arrays = sequences.iter().map(|(counts, edges, n_history)| {
            Ok((counts.as_slice()?, edges.as_slice()?, *n_history))
        });
        let arrays = arrays.collect::<PyResult<Vec<_>>>()?;
        let inner = detached(py, || {
            let series = arrays.iter().map(|&(counts, edges, n_history)| {
                Ok(Series::new(n_types, counts, edges)?.with_history(n_history))
            });
            series.collect::<Result<Vec<_>, _>>().and_then(Counts::new).map_err(fit_error)
        })?;
        Ok(Self { inner })
    }

    #[getter]
    fn counts<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        self.inner.totals().iter().map(|&total| total as i64).collect::<Vec<_>>().into_pyarray(py)
    }

    #[getter]
    fn n_scored(&self) -> usize {
        self.inner.n_scored()
    }

    /// The log-likelihood, and the first bin that the model cannot explain if there is one.
    fn log_likelihood(
        &self,
        py: Python<'_>,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<(f64, Option<usize>)> {
        let score = interruptible(py, false, |watch| {
            let evaluator = Evaluator::new(&model.inner).solver(solver.inner.clone());
            evaluator.monitor(watch).log_likelihood(&self.inner).map_err(fit_error)
        })?;
        Ok((score.log_likelihood, score.impossible))
    }

    /// The expected, inherited, explained and imputed counts, and each bin's log-likelihood.
    fn predict<'py>(
        &self,
        py: Python<'py>,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<Vec<Array<'py>>> {
        let own = interruptible(py, false, |watch| {
            let evaluator = Evaluator::new(&model.inner).solver(solver.inner.clone());
            evaluator.monitor(watch).predict_counts(&self.inner).map_err(fit_error)
        })?;
        let all = [own.expected, own.inherited, own.explained, own.imputed, own.log_likelihood];
        Ok(all.into_iter().map(|values| values.into_pyarray(py)).collect())
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyCounts>()
}
