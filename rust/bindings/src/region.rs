//! Regions, and points carried to their plane and back.

use hawkery_events::Region;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyType;

use crate::errors::{data_error, detached};
use crate::{Array, Floats};

type Rings = Vec<Vec<[f64; 2]>>;

/// A checked region. Arrays of points are flat: x, y, x, y and so on.
#[pyclass(name = "Region", module = "hawkery._core", frozen, eq)]
#[derive(PartialEq)]
pub struct PyRegion {
    pub inner: Region,
}

impl From<Region> for PyRegion {
    fn from(inner: Region) -> Self {
        Self { inner }
    }
}

fn each_point<T: Send>(
    points: &Floats<'_>,
    function: impl Fn([f64; 2]) -> T + Send,
) -> PyResult<Vec<T>> {
    let (pairs, _) = points.as_slice()?.as_chunks();
    detached(points.py(), move || Ok(pairs.iter().map(|&point| function(point)).collect()))
}

#[pymethods]
impl PyRegion {
    #[new]
    fn new(py: Python<'_>, rings: Rings, geographic: bool) -> PyResult<Self> {
        detached(py, || Region::of(rings, geographic).map(Self::from).map_err(data_error))
    }

    #[staticmethod]
    fn rectangle(bounds: [f64; 4], geographic: bool) -> PyResult<Self> {
        let make = if geographic { Region::geographic_rectangle } else { Region::rectangle };
        make(bounds[0], bounds[1], bounds[2], bounds[3]).map(Self::from).map_err(data_error)
    }

    fn __reduce__<'py>(this: &Bound<'py, Self>) -> (Bound<'py, PyType>, (Rings, bool)) {
        (this.get_type(), (this.get().rings(), this.get().geographic()))
    }

    #[getter]
    fn rings(&self) -> Rings {
        self.inner.given_rings().to_vec()
    }

    #[getter]
    fn plane_rings(&self) -> Rings {
        self.inner.rings().to_vec()
    }

    #[getter]
    fn geographic(&self) -> bool {
        self.inner.is_geographic()
    }

    #[getter]
    fn area(&self) -> f64 {
        self.inner.area()
    }

    #[getter]
    fn distortion(&self) -> f64 {
        self.inner.distortion()
    }

    fn contains<'py>(&self, points: Floats<'py>) -> PyResult<Array<'py, bool>> {
        let inside = each_point(&points, |point| self.inner.contains_given(point))?;
        Ok(PyArray1::from_vec(points.py(), inside))
    }

    fn project<'py>(&self, points: Floats<'py>) -> PyResult<Array<'py>> {
        let plane = each_point(&points, |point| self.inner.to_plane(point))?;
        Ok(PyArray1::from_vec(points.py(), plane.into_flattened()))
    }

    fn unproject<'py>(&self, points: Floats<'py>) -> PyResult<Array<'py>> {
        let given = each_point(&points, |point| self.inner.from_plane(point))?;
        Ok(PyArray1::from_vec(points.py(), given.into_flattened()))
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyRegion>()
}
