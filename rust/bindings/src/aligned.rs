//! Arrays from Python, wherever in memory they start.

use std::ops::Deref;

use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// An array argument. One that is not aligned, as when it came through a socket or a pickle's
/// buffers, is copied, since Rust can make no slice of it.
pub struct Aligned<'py, T: Element>(PyReadonlyArray1<'py, T>);

impl<'a, 'py, T: Element + 'a> FromPyObject<'a, 'py> for Aligned<'py, T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'a, 'py, PyAny>) -> PyResult<Self> {
        let mut array = object.cast::<PyArray1<T>>()?.to_owned();
        // NumPy calls an empty array aligned wherever it starts.
        if !(array.is_aligned() && array.data().is_aligned()) {
            array = array.call_method0("copy")?.cast_into()?;
        }
        Ok(Self(array.try_readonly()?))
    }
}

impl<'py, T: Element> Deref for Aligned<'py, T> {
    type Target = PyReadonlyArray1<'py, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
