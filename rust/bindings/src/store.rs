//! A snapshot of a store, with the attributes of events in memory.

use std::path::PathBuf;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_likelihood::{Evaluator, FitError};
use hawkery_store::{Columns, Store, StoreError, Survey, View};
use numpy::{IntoPyArray, PyArray1};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::Array;
use crate::aligned::Aligned;
use crate::errors::{data_error, detached};
use crate::events::PyEvents;
use crate::fit::{PySolver, fit_error};
use crate::model::PyModel;
use crate::watch::interruptible;

pyo3::import_exception!(hawkery.errors, ReadError);
pyo3::import_exception!(hawkery.errors, StoreBusyError);

type Values<'py> = (Array<'py, f64>, Array<'py, u32>, Vec<Array<'py, f64>>);

/// With fewer events than this, a read ends in a moment.
pub const BRIEF: usize = 1 << 20;

/// For `map_err`: whichever of the disk, the files and the events is at fault.
pub fn store_error(error: StoreError) -> PyErr {
    match error {
        StoreError::Fit(error) => fit_error(error),
        StoreError::Io { path, source, .. } => {
            let text = source.to_string();
            let reason = text.split(" (os error").next().unwrap_or_default().to_owned();
            PyOSError::new_err((source.raw_os_error(), reason, path.into_os_string()))
        }
        StoreError::Busy { .. } => StoreBusyError::new_err(error.to_string()),
        StoreError::Input(_) | StoreError::Events(_) => data_error(error),
        _ => ReadError::new_err(error.to_string()),
    }
}

/// The exception for [`FitError::Storage`], which has only its message. A checkpoint that cannot
/// be written is no fault of the events, and gives the `OSError` of any other write.
pub fn storage_error(error: FitError) -> PyErr {
    let text = error.to_string();
    let parts = || {
        let (rest, code) =
            text.strip_prefix("the checkpoint cannot be written: ")?.rsplit_once(" (os error ")?;
        let ((path, reason), code) =
            (rest.rsplit_once(": ")?, code.strip_suffix(')')?.parse::<i32>().ok()?);
        Some((code, reason.to_owned(), path.to_owned()))
    };
    parts().map_or_else(|| ReadError::new_err(text.clone()), PyOSError::new_err)
}

/// Events on disk. It never changes; an append gives a new one.
#[pyclass(name = "Store", module = "hawkery._core", frozen)]
pub struct PyStore {
    pub inner: Arc<Store>,
}

impl From<Store> for PyStore {
    fn from(store: Store) -> Self {
        Self { inner: Arc::new(store) }
    }
}

fn indices(py: Python<'_>, values: impl Iterator<Item = usize>) -> Array<'_, i64> {
    PyArray1::from_iter(py, values.map(|value| value as i64))
}

fn values(py: Python<'_>, columns: Columns) -> Values<'_> {
    let marks = columns.marks.into_iter().map(|mark| mark.into_pyarray(py)).collect();
    (columns.times.into_pyarray(py), columns.types.into_pyarray(py), marks)
}

/// A column that is read when it is indexed.
fn column<'py>(this: &Bound<'py, PyStore>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    this.py().import("hawkery._storing.columns")?.call_method1(name, (this,))
}

impl PyStore {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Store) -> Result<T, StoreError> + Send,
    ) -> PyResult<T> {
        detached(py, || work(&self.inner).map_err(store_error))
    }

    fn survey(&self, py: Python<'_>) -> PyResult<&Survey> {
        let store = &*self.inner;
        interruptible(py, store.n_stored() < BRIEF, |watch| {
            store.survey(watch).map_err(store_error)
        })
    }
}

#[pymethods]
impl PyStore {
    /// The latest state, or the slice `view` of the one that `manifest` describes.
    #[new]
    #[pyo3(signature = (path, manifest=None, view=None))]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        manifest: Option<Vec<u8>>,
        view: Option<View>,
    ) -> PyResult<Self> {
        detached(py, || {
            let store = Store::open_at(&path, manifest).map_err(store_error)?;
            view.map_or(Ok(store.clone()), |view| store.viewed(view))
                .map(Self::from)
                .map_err(store_error)
        })
    }

    fn __getnewargs__(&self) -> (std::ffi::OsString, &[u8], View) {
        (self.inner.path().into(), self.inner.manifest(), self.inner.view())
    }

    #[getter]
    fn path(&self) -> PathBuf {
        self.inner.path().into()
    }

    #[getter]
    fn labels(&self) -> &str {
        self.inner.labels()
    }

    #[getter]
    fn times<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        column(this, "times")
    }

    #[getter]
    fn types<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        column(this, "types")
    }

    #[getter]
    fn marks<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        column(this, "marks")
    }

    #[getter]
    fn rows<'py>(this: &Bound<'py, Self>) -> PyResult<Bound<'py, PyAny>> {
        column(this, "rows")
    }

    #[getter]
    fn mark_names(&self) -> Vec<&str> {
        self.inner.mark_names().collect()
    }

    #[getter]
    fn batch_size(&self) -> usize {
        self.inner.view().5
    }

    #[getter]
    fn n_stored(&self) -> usize {
        self.inner.n_stored()
    }

    #[getter]
    fn offsets<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(py, [0].into_iter().chain(self.inner.sequences().iter().map(|own| own.range.end)))
    }

    #[getter]
    fn n_history<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(py, self.inner.sequences().iter().map(|own| own.n_unscored))
    }

    #[getter]
    fn starts<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        PyArray1::from_iter(py, self.inner.windows().map(|window| window.start))
    }

    #[getter]
    fn ends<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        PyArray1::from_iter(py, self.inner.windows().map(|window| window.end))
    }

    #[getter]
    fn n_types(&self) -> usize {
        self.inner.n_types()
    }

    #[getter]
    fn n_sequences(&self) -> usize {
        self.inner.windows().len()
    }

    #[getter]
    fn resolution(&self) -> Option<f64> {
        self.inner.resolution()
    }

    #[getter]
    fn counts<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i64>> {
        Ok(indices(py, self.survey(py)?.counts.iter().copied()))
    }

    /// Whether each type has any event, scored or not.
    #[getter]
    fn present(&self, py: Python<'_>) -> PyResult<Vec<bool>> {
        Ok(self.survey(py)?.present.clone())
    }

    #[getter]
    fn mark_ranges(&self, py: Python<'_>) -> PyResult<Vec<(f64, f64)>> {
        Ok(self.survey(py)?.mark_ranges.clone())
    }

    #[getter]
    fn n_ties(&self, py: Python<'_>) -> PyResult<usize> {
        Ok(self.survey(py)?.n_ties)
    }

    #[getter]
    fn smallest_gap(&self, py: Python<'_>) -> PyResult<Option<f64>> {
        Ok(Some(self.survey(py)?.smallest_gap).filter(|gap| gap.is_finite()))
    }

    fn __len__(&self) -> usize {
        self.inner.len()
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        interruptible(py, false, |watch| {
            self.inner.survey_afresh(watch).map(drop).map_err(store_error)
        })
    }

    fn read<'py>(&self, py: Python<'py>, first: usize, stop: usize) -> PyResult<Values<'py>> {
        Ok(values(py, self.run(py, |store| store.read(first..stop))?))
    }

    fn take<'py>(&self, places: Aligned<'py, usize>) -> PyResult<Values<'py>> {
        let (py, places) = (places.py(), places.as_slice()?);
        Ok(values(py, self.run(py, |store| store.take(places))?))
    }

    fn take_rows<'py>(&self, places: Aligned<'py, usize>) -> PyResult<Array<'py, i64>> {
        let (py, places) = (places.py(), places.as_slice()?);
        Ok(indices(py, self.run(py, |store| store.rows(places))?.into_iter()))
    }

    fn load(&self, py: Python<'_>, history: bool) -> PyResult<PyEvents> {
        self.run(py, if history { Store::load } else { Store::load_scored }).map(PyEvents::from)
    }

    fn slice(&self, py: Python<'_>, start: f64, end: f64) -> PyResult<Self> {
        self.run(py, |store| store.slice(Window::new(start, end))).map(Self::from)
    }

    fn split(&self, py: Python<'_>, at: Vec<f64>) -> PyResult<(Self, Self)> {
        let (before, after) = self.run(py, |store| store.split(&at))?;
        Ok((before.into(), after.into()))
    }

    fn select(&self, py: Python<'_>, indices: Vec<usize>) -> PyResult<Self> {
        self.run(py, |store| store.select(&indices)).map(Self::from)
    }

    fn recode(&self, py: Python<'_>, codes: Vec<u32>, n_types: usize) -> PyResult<Self> {
        self.run(py, |store| store.recode(&codes, n_types)).map(Self::from)
    }

    fn rescale(&self, py: Python<'_>, scale: f64, shift: f64) -> PyResult<Self> {
        self.run(py, |store| store.rescale(scale, shift)).map(Self::from)
    }

    fn rename_marks(&self, py: Python<'_>, names: Vec<String>) -> PyResult<Self> {
        self.run(py, |store| store.rename_marks(names)).map(Self::from)
    }

    fn with_batch_size(&self, size: usize) -> Self {
        Store::clone(&self.inner).batch_size(size).into()
    }

    fn with_checkpoint(&self, path: PathBuf) -> Self {
        Store::clone(&self.inner).checkpoint(path).into()
    }

    /// The log-likelihood, and the first event with zero intensity if there is one.
    fn log_likelihood(
        &self,
        py: Python<'_>,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<(f64, Option<usize>)> {
        let score = interruptible(py, false, |watch| {
            let source = self.inner.source(watch).map_err(store_error)?;
            let evaluator =
                Evaluator::new(&model.inner).solver(solver.inner.clone()).monitor(watch);
            evaluator.log_likelihood(hawkery_likelihood::Data::new(source)).map_err(fit_error)
        })?;
        Ok((score.log_likelihood, score.impossible))
    }

    /// The events that a forecast depends on, and how many each stands for.
    fn history<'py>(
        &self,
        py: Python<'py>,
        model: &PyModel,
        sequence: usize,
        until: f64,
    ) -> PyResult<(PyEvents, Array<'py, f64>)> {
        let (events, weights) = interruptible(py, false, |watch| {
            self.inner.monitored_history(&model.inner, sequence, until, watch).map_err(store_error)
        })?;
        Ok((events.into(), weights.into_pyarray(py)))
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyStore>()
}
