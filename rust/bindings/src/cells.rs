//! Expected and observed counts on a grid.

use hawkery_simulate::Cells;
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::Array;
use crate::errors::detached;
use crate::events::PyEvents;
use crate::model::PyModel;
use crate::region::PyRegion;
use crate::simulate::{PyForecast, convert, stoppable};

/// Square cells over a region. Arrays over them go row by row.
#[pyclass(name = "Cells", module = "hawkery._core", frozen)]
pub struct PyCells {
    inner: Cells,
}

#[pymethods]
impl PyCells {
    #[new]
    fn new(region: &PyRegion, side: f64, n_points: usize, child: Option<usize>) -> PyResult<Self> {
        let cells = Cells::new(&region.inner, side).map_err(convert)?.n_points(n_points);
        Ok(Self { inner: child.into_iter().fold(cells, Cells::only) })
    }

    fn edges<'py>(&self, py: Python<'py>) -> (Array<'py>, Array<'py>) {
        self.inner.edges().map(|edges| edges.into_pyarray(py)).into()
    }

    fn areas<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(detached(py, || Ok(self.inner.areas()))?.into_pyarray(py))
    }

    fn observed<'py>(&self, py: Python<'py>, events: &PyEvents) -> PyResult<Array<'py, i64>> {
        let counts = detached(py, || Ok(self.inner.observed(&events.inner)))?;
        Ok(PyArray1::from_iter(py, counts.into_iter().map(|count| count as i64)))
    }

    fn expected<'py>(
        &self,
        py: Python<'py>,
        model: &PyModel,
        events: &PyEvents,
    ) -> PyResult<Array<'py>> {
        let (model, events) = (&*model.inner, &*events.inner);
        Ok(stoppable(py, |stop| self.inner.expected(model, events, Some(stop)))?.into_pyarray(py))
    }

    fn forecast<'py>(
        &self,
        py: Python<'py>,
        forecast: &PyForecast,
        paths: &PyEvents,
    ) -> PyResult<Array<'py>> {
        let (forecast, paths) = (&forecast.inner, &*paths.inner);
        Ok(stoppable(py, |stop| self.inner.forecast(forecast, paths, Some(stop)))?.into_pyarray(py))
    }
}

/// Adds this file's class to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyCells>()
}
