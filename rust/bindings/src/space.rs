//! Spreads, backgrounds, and the intensity at places. Arrays of points are flat: x, y, x, y.

use hawkery_likelihood::Evaluator;
use hawkery_model::description::Value;
use hawkery_model::space::{Background, Spread, region_from_part};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::description::part;
use crate::errors::{detached, guarded, parameter_error};
use crate::events::PyEvents;
use crate::fit::{PySolver, fit_error};
use crate::model::{PyModel, PyTemplate};
use crate::region::PyRegion;
use crate::watch::interruptible;
use crate::{Array, Floats};

/// `each` at `count` indices, unless Ctrl-C comes first.
fn mapped(
    py: Python<'_>,
    count: usize,
    each: impl Fn(usize) -> f64 + Send + Sync,
) -> PyResult<Array<'_>> {
    use hawkery_likelihood::Monitor;
    let values: Vec<f64> = interruptible(py, count < 100, |watch| {
        Ok((0..count).take_while(|_| !watch.stopped()).map(&each).collect())
    })?;
    Ok(values.into_pyarray(py))
}

/// A spread, from its kind, its values by name, and the settings that it is saved with.
#[pyclass(name = "Spread", module = "hawkery._core", frozen)]
pub struct PySpread {
    inner: Spread,
}

#[pymethods]
impl PySpread {
    #[new]
    #[pyo3(signature = (kind, values, **settings))]
    fn new(
        kind: &str,
        values: Vec<(String, f64)>,
        settings: Option<&Bound<'_, PyDict>>,
    ) -> PyResult<Self> {
        guarded(|| {
            let mut part = part(kind, settings)?;
            part.parameters =
                values.into_iter().map(|(name, own)| (name, Value::from(own))).collect();
            Spread::from_part(&part).map(|inner| Self { inner }).map_err(parameter_error)
        })
    }

    /// The `"pdf"`, `"cdf"` or `"quantile"` of the distance at each of `at`, with its mark.
    fn radial<'py>(
        &self,
        function: &str,
        at: Floats<'py>,
        marks: Floats<'py>,
    ) -> PyResult<Array<'py>> {
        self.inner.check(true).map_err(parameter_error)?;
        let (py, at, marks) = (at.py(), at.as_slice()?, marks.as_slice()?);
        mapped(py, at.len().min(marks.len()), |k| match function {
            "pdf" => self.inner.density(at[k].powi(2), marks[k]),
            "cdf" => 1.0 - self.inner.tail(at[k].powi(2), marks[k]),
            _ => self.inner.distance(at[k], marks[k]),
        })
    }

    /// The share inside `region` about each point of its plane.
    fn shares<'py>(
        &self,
        region: &PyRegion,
        points: Floats<'py>,
        marks: Floats<'py>,
    ) -> PyResult<Array<'py>> {
        self.inner.check(true).map_err(parameter_error)?;
        let (py, (points, _), marks) =
            (points.py(), points.as_slice()?.as_chunks(), marks.as_slice()?);
        mapped(py, points.len().min(marks.len()), |k| {
            self.inner.share(&region.inner, points[k], marks[k])
        })
    }
}

/// A background, from its kind and the settings that it is saved with.
#[pyclass(name = "Background", module = "hawkery._core", frozen)]
pub struct PyBackground {
    inner: Background,
}

#[pymethods]
impl PyBackground {
    #[new]
    #[pyo3(signature = (kind, **settings))]
    fn new(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        guarded(|| {
            let inner = Background::from_part(&part(kind, settings)?).map_err(parameter_error)?;
            Ok(Self { inner })
        })
    }
}

/// The region of a kind, with the settings that it is saved with.
#[pyfunction]
#[pyo3(signature = (kind, **settings))]
fn described_region(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<PyRegion> {
    guarded(|| {
        region_from_part(&part(kind, settings)?).map(PyRegion::from).map_err(parameter_error)
    })
}

#[pyfunction]
fn with_space(
    py: Python<'_>,
    template: &PyTemplate,
    spread: &PySpread,
    background: &PyBackground,
    region: Option<&PyRegion>,
) -> PyResult<PyTemplate> {
    detached(py, || {
        let mut placed =
            template.inner.clone().with_spread(spread.inner.clone(), background.inner.clone());
        if let Some(region) = region {
            placed = placed.and_then(|own| own.with_region(region.inner.clone()));
        }
        placed.map(|inner| PyTemplate { inner }).map_err(parameter_error)
    })
}

/// The least bandwidth of a model's smoothed background, and its points, flat.
#[pyfunction]
fn smoothed_background<'py>(py: Python<'py>, model: &PyModel) -> Option<(Option<f64>, Array<'py>)> {
    let background = model.inner.spatial()?.background();
    Some((background.min_bandwidth(), background.points()?.into_flattened().into_pyarray(py)))
}

/// The most that intensities may err by on so many stored events, where far parents have stand-ins.
#[pyfunction]
fn stand_in_tolerance(model: &PyModel, n_events: usize) -> Option<f64> {
    hawkery_likelihood::e_step::stand_in_tolerance(&model.inner, n_events)
}

/// The density of a model's background at points of its plane.
#[pyfunction]
fn background_density<'py>(model: &PyModel, points: Floats<'py>) -> PyResult<Array<'py>> {
    let spatial =
        model.inner.spatial().ok_or_else(|| parameter_error("the model has no spread"))?;
    let (py, (points, _)) = (points.py(), points.as_slice()?.as_chunks());
    mapped(py, points.len(), |k| spatial.density(points[k]))
}

/// The intensity at times and points of the plane, by time and then type.
#[pyfunction]
fn intensity_at<'py>(
    model: &PyModel,
    events: &PyEvents,
    solver: &PySolver,
    sequence: usize,
    times: Floats<'py>,
    points: Floats<'py>,
) -> PyResult<Array<'py>> {
    let (py, times, (points, _)) = (times.py(), times.as_slice()?, points.as_slice()?.as_chunks());
    let values = interruptible(py, false, |watch| {
        let evaluator = Evaluator::new(&model.inner).solver(solver.inner.clone()).monitor(watch);
        evaluator.intensity_at(&events.inner, sequence, times, points).map_err(fit_error)
    })?;
    Ok(values.into_pyarray(py))
}

/// At every stored event, the background's part of the intensity, and the whole.
#[pyfunction]
fn event_rates<'py>(
    py: Python<'py>,
    model: &PyModel,
    events: &PyEvents,
    solver: &PySolver,
) -> PyResult<(Array<'py>, Array<'py>)> {
    let [background, total] = interruptible(py, false, |watch| {
        let evaluator = Evaluator::new(&model.inner).solver(solver.inner.clone()).monitor(watch);
        evaluator.event_rates(&events.inner).map_err(fit_error)
    })?;
    Ok((background.into_pyarray(py), total.into_pyarray(py)))
}

/// Adds this file's classes and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PySpread>()?;
    module.add_class::<PyBackground>()?;
    module.add_function(wrap_pyfunction!(described_region, module)?)?;
    module.add_function(wrap_pyfunction!(stand_in_tolerance, module)?)?;
    module.add_function(wrap_pyfunction!(with_space, module)?)?;
    module.add_function(wrap_pyfunction!(smoothed_background, module)?)?;
    module.add_function(wrap_pyfunction!(background_density, module)?)?;
    module.add_function(wrap_pyfunction!(intensity_at, module)?)?;
    module.add_function(wrap_pyfunction!(event_rates, module)?)
}
