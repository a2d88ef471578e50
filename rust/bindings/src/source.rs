//! Events wherever they are, for the functions that only make passes over them.

use hawkery_likelihood::{Data, Monitor};
use pyo3::prelude::*;

use crate::cluster::PyRemote;
use crate::events::PyEvents;
use crate::store::{PyStore, store_error};

/// An argument that takes events in memory, on disk or on a cluster.
#[derive(FromPyObject)]
pub enum AnyEvents {
    Memory(Py<PyEvents>),
    Store(Py<PyStore>),
    Remote(Py<PyRemote>),
    Counts(Py<crate::counts::PyCounts>),
}

impl AnyEvents {
    /// A store may have to be read through, so call this with the GIL released.
    pub fn data(&self, monitor: &dyn Monitor) -> PyResult<Data<'_>> {
        Ok(match self {
            Self::Memory(events) => Data::from(&*events.get().inner),
            Self::Counts(counts) => Data::from(&counts.get().inner),
            Self::Remote(remote) => remote.get().data(monitor)?,
            Self::Store(store) => {
                Data::new(store.get().inner.source(monitor).map_err(store_error)?)
            }
        })
    }
}
