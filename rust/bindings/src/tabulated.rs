//! Families of delays whose formulas are Python's.

use std::sync::Arc;

use hawkery_model::tabulated::{Axis, Source, Tabulated};
use hawkery_model::{Error, Parameter};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::aligned::Aligned;
use crate::kernel::PyFamily;

/// An object with the methods of [`Source`].
#[derive(Debug)]
struct Formulas(Py<PyAny>);

impl Formulas {
    fn call<T>(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T>) -> Result<T, Error> {
        let attempt = Python::try_attach(|py| {
            work(self.0.bind(py)).map_err(|error| {
                if error.is_instance_of::<PyKeyboardInterrupt>(py) {
                    // The core's errors are text, so Ctrl-C is passed on as a new signal.
                    drop(
                        py.import("_thread")
                            .and_then(|thread| thread.call_method0("interrupt_main")),
                    );
                }
                Error::Other(error.to_string())
            })
        });
        attempt.unwrap_or_else(|| Err(Error::Other("Python is shutting down".into())))
    }
}

impl Source for Formulas {
    fn landmarks(&self, values: &[f64]) -> Result<[f64; 5], Error> {
        self.call(|formulas| formulas.call_method1("landmarks", (values,))?.extract())
    }

    fn evaluate(&self, rows: &[f64], delays: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        self.call(|formulas| {
            let arguments =
                [rows, delays].map(|values| PyArray1::from_slice(formulas.py(), values));
            let results = formulas.call_method1("evaluate", <(_, _)>::from(arguments))?;
            let [logs, masses]: [Aligned<'_, f64>; 2] = results.extract()?;
            Ok([logs.to_vec()?, masses.to_vec()?])
        })
    }
}

/// A parameter's name, the lower end of its range, its start, and the range to search.
type AxisFields = (String, f64, f64, Option<(f64, f64)>);

/// The family that tabulates `formulas`.
#[pyfunction]
fn tabulated_family(name: String, axes: Vec<AxisFields>, formulas: Py<PyAny>) -> PyFamily {
    let axis = |(name, lower, start, range): AxisFields| Axis {
        parameter: Parameter::above(name, lower),
        start,
        range,
    };
    let axes = axes.into_iter().map(axis).collect();
    PyFamily { inner: Arc::new(Tabulated::new(name, axes, Formulas(formulas))) }
}

/// Adds this file's function to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(tabulated_family, module)?)
}
