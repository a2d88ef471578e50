//! Rust errors and panics as the exceptions of `hawkery.errors`.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use pyo3::prelude::*;

pyo3::import_exception!(hawkery.errors, DataError);
pyo3::import_exception!(hawkery.errors, ParameterError);
pyo3::import_exception!(hawkery.errors, InternalError);

/// For `map_err`: the events are at fault.
pub fn data_error(error: impl Display) -> PyErr {
    DataError::new_err(error.to_string())
}

/// For `map_err`: a parameter or a setting is at fault.
pub fn parameter_error(error: impl Display) -> PyErr {
    ParameterError::new_err(error.to_string())
}

/// Why the process cannot allocate `size` more bytes, if it cannot.
#[pyfunction]
pub fn memory_shortage(size: f64) -> Option<String> {
    hawkery_numeric::memory::ensure(size as usize, 1).err().map(|shortage| shortage.to_string())
}

/// Runs `work`, and turns a panic into an `InternalError`.
///
/// PyO3's own `PanicException` is not an `Exception`, so it would pass the handlers of a service.
pub fn guarded<T>(work: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(InternalError::new_err(format!("this is a bug in hawkery; please report it: {cause}")))
    })
}

/// Runs `work` [`guarded`], with the GIL released.
pub fn detached<T: Send>(py: Python<'_>, work: impl FnOnce() -> PyResult<T> + Send) -> PyResult<T> {
    py.detach(|| guarded(work))
}
