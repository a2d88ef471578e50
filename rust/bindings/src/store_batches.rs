//! Batches into a store, and out of one.

use std::path::PathBuf;
use std::sync::Arc;

use hawkery_store::{Cursor, Store, Writer};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::Array;
use crate::errors::{data_error, detached};
use crate::events::PyEvents;
use crate::model::PyModel;
use crate::store::{PyStore, store_error};
use crate::watch::{interruptible, watched};

/// The intensities, the chances of being background, the gaps, and the unfinished gaps.
type Results<'py> = (Array<'py>, Array<'py>, Array<'py>, Array<'py>);

/// One atomic addition to a store. It holds the lock until it is committed or closed.
#[pyclass(name = "StoreWriter", module = "hawkery._core")]
struct PyWriter {
    inner: Option<Writer>,
}

impl PyWriter {
    fn writer(&mut self) -> PyResult<&mut Writer> {
        self.inner.as_mut().ok_or_else(|| data_error("the writer is closed"))
    }
}

#[pymethods]
impl PyWriter {
    #[new]
    fn new(py: Python<'_>, path: PathBuf, create: bool) -> PyResult<Self> {
        let open = || if create { Writer::create(path) } else { Writer::open(path) };
        Ok(Self { inner: Some(detached(py, || open().map_err(store_error))?) })
    }

    fn tune(&mut self, block: usize, run: usize) -> PyResult<()> {
        self.writer().map(|writer| writer.tune(block, run))
    }

    fn push(
        &mut self,
        py: Python<'_>,
        events: &PyEvents,
        types: Vec<u32>,
        sequences: Vec<u32>,
        seamless: bool,
    ) -> PyResult<()> {
        let writer = self.writer()?;
        detached(py, || {
            writer.push_as(&events.inner, &types, &sequences, seamless).map_err(store_error)
        })
    }

    fn renumber(&mut self, types: Vec<u32>, sequences: Vec<u32>) -> PyResult<()> {
        self.writer()?.renumber(types, sequences).map_err(store_error)
    }

    /// The store, and the exception of a signal that came too late to stop the commit.
    fn commit(&mut self, py: Python<'_>, labels: String) -> PyResult<(PyStore, Option<Py<PyAny>>)> {
        let mut writer = self.inner.take().ok_or_else(|| data_error("the writer is closed"))?;
        writer.labels(labels);
        let (store, raised) =
            watched(py, None, |watch| writer.monitored_commit(watch).map_err(store_error))?;
        Ok((store.into(), raised.map(|error| error.into_value(py).into_any())))
    }

    fn close(&mut self) {
        self.inner = None;
    }
}

/// One reading of a store, from its first event to its last.
#[pyclass(name = "StoreCursor", module = "hawkery._core")]
struct PyCursor {
    store: Arc<Store>,
    cursor: Cursor,
}

#[pymethods]
impl PyCursor {
    #[new]
    fn new(store: &PyStore) -> Self {
        Self { store: store.inner.clone(), cursor: Cursor::default() }
    }

    /// The next events, and the index of their first sequence.
    fn events(&mut self, py: Python<'_>) -> PyResult<Option<(PyEvents, usize)>> {
        let next = detached(py, || self.store.next_events(&mut self.cursor).map_err(store_error))?;
        Ok(next.map(|(events, first)| (events.into(), first)))
    }

    /// The same, with the results of `model`.
    fn scored<'py>(
        &mut self,
        py: Python<'py>,
        model: &PyModel,
    ) -> PyResult<Option<(PyEvents, usize, Results<'py>)>> {
        let next = interruptible(py, false, |watch| {
            self.store.next_scored(&model.inner, &mut self.cursor, watch).map_err(store_error)
        })?;
        Ok(next.map(|own| {
            let columns = [own.intensities, own.background, own.gaps, own.censored];
            (own.events.into(), own.first_sequence, columns.map(|all| all.into_pyarray(py)).into())
        }))
    }
}

/// Adds this file's classes to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyWriter>()?;
    module.add_class::<PyCursor>()
}
