//! Passes that other processes make, each over its own shard of the events.
//!
//! [`remote`] is the fit's side and [`worker`] the other. Python carries the arrays of [`wire`]
//! between them.

mod remote;
mod wire;
mod worker;

use pyo3::prelude::*;
pub use remote::PyRemote;

/// Adds this module's classes and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyRemote>()?;
    module.add_function(wrap_pyfunction!(remote::cut_store, module)?)?;
    module.add_function(wrap_pyfunction!(worker::work_on_shard, module)?)
}
