//! Piecewise-linear kernels.

use std::sync::Arc;

use hawkery_model::Grid;
use hawkery_model::families::PiecewiseLinear;
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::errors::parameter_error;
use crate::kernel::PyFamily;

/// The family and its nodes. With `shortest`, the widths of the bins grow from that.
#[pyfunction]
fn basis_family(
    py: Python<'_>,
    support: f64,
    bins: usize,
    shortest: Option<f64>,
) -> PyResult<(PyFamily, Bound<'_, PyArray1<f64>>)> {
    let grid = match shortest {
        Some(shortest) => Grid::logarithmic(support, bins, shortest),
        None => Grid::uniform(support, bins),
    };
    let grid = grid.map_err(parameter_error)?;
    let nodes = PyArray1::from_slice(py, grid.nodes());
    Ok((PyFamily { inner: Arc::new(PiecewiseLinear::new(grid)) }, nodes))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MOST_BINS", Grid::MOST_BINS)?;
    module.add_function(wrap_pyfunction!(basis_family, module)?)
}
