//! Python's plain data as the values of descriptions, and saved models.

use hawkery_model::description::{Array, Description, Entries, Groups, Part, Value, sharing_named};
use numpy::{IntoPyArray, PyArray1, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::Floats;
use crate::errors::{detached, guarded, parameter_error};
use crate::model::PyEdges;

/// The most axes that every NumPy allows.
const MOST_AXES: usize = 32;

/// The value of plain data, or of an array.
fn value(data: &Bound<'_, PyAny>) -> PyResult<Value> {
    let verbatim = |_| {
        let text = data.py().import("json")?.call_method1("dumps", (data,))?;
        text.extract().map(Value::Verbatim)
    };
    if data.is_none() {
        Ok(Value::Null)
    } else if data.is_instance_of::<PyBool>() {
        data.extract().map(Value::Bool)
    } else if data.is_instance_of::<PyInt>() {
        data.extract().map(Value::Integer).or_else(verbatim)
    } else if data.is_instance_of::<PyFloat>() {
        data.extract::<f64>().map(Value::from)
    } else if data.is_instance_of::<PyString>() {
        data.extract().map(Value::Text).or_else(verbatim)
    } else if let Ok(named) = data.cast::<PyDict>() {
        entries(Some(named)).map(Value::Object)
    } else if data.is_instance_of::<PyList>() || data.is_instance_of::<PyTuple>() {
        data.try_iter()?.map(|item| value(&item?)).collect()
    } else if let Ok(array) = data.cast::<PyArrayDyn<f64>>() {
        Ok(Value::shaped(array.shape(), flat(array)?))
    } else {
        value(&data.call_method0("tolist")?)
    }
}

fn flat(array: &Bound<'_, PyArrayDyn<f64>>) -> PyResult<Vec<f64>> {
    Ok(array.call_method0("ravel")?.extract::<Floats<'_>>()?.as_slice()?.to_vec())
}

fn entries(named: Option<&Bound<'_, PyDict>>) -> PyResult<Entries> {
    let entry = |(name, item): (Bound<'_, PyAny>, _)| Ok((name.extract()?, value(&item)?));
    named.into_iter().flatten().map(entry).collect()
}

/// The part of a kind, whose settings are a call's keywords.
pub fn part(kind: &str, settings: Option<&Bound<'_, PyDict>>) -> PyResult<Part> {
    Ok(Part::new(kind, entries(settings)?))
}

/// The inverse of [`value`].
fn data(py: Python<'_>, value: Value) -> PyResult<Bound<'_, PyAny>> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Integer(number) => number.into_bound_py_any(py),
        Value::Number(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::Verbatim(text) => py.import("json")?.call_method1("loads", (text,)),
        Value::Array(Array { shape, .. }) if shape.len() > MOST_AXES => {
            Err(parameter_error("an array has too many axes"))
        }
        Value::Array(Array { shape, values }) => {
            Ok(values.into_pyarray(py).reshape(shape)?.into_any())
        }
        Value::List(items) => {
            let items = items.into_iter().map(|item| data(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Object(entries) => {
            let named = PyDict::new(py);
            for (name, item) in entries {
                named.set_item(name, data(py, item)?)?;
            }
            Ok(named.into_any())
        }
    }
}

/// The edges of a model, which give the shapes of its saved parameters.
#[pyclass(name = "Groups", module = "hawkery._core", frozen)]
struct PyGroups(Groups);

#[pymethods]
impl PyGroups {
    #[new]
    fn new(edges: &PyEdges, is_masked: bool) -> Self {
        Self(Groups { edges: edges.inner.clone(), is_masked })
    }

    /// A parameter as it is saved. The first axis of `values` runs over the groups.
    fn shaped<'py>(
        &self,
        per: &str,
        values: &Bound<'py, PyArrayDyn<f64>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        guarded(|| {
            let per = sharing_named(per).map_err(parameter_error)?;
            data(values.py(), self.0.shaped(per, &values.shape()[1..], flat(values)?))
        })
    }

    /// The inverse of `shaped`, flat.
    fn by_group<'py>(
        &self,
        name: &str,
        saved: &Bound<'py, PyAny>,
        per: &str,
        tail: Vec<usize>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        guarded(|| {
            let (per, given) = (sharing_named(per).map_err(parameter_error)?, value(saved)?);
            let values = self.0.by_group(name, &given, per, &tail).map_err(parameter_error)?;
            Ok(values.into_pyarray(saved.py()))
        })
    }
}

/// The JSON of a model, from the entries of its file other than the format and the edges.
#[pyfunction]
fn model_to_json(groups: &PyGroups, model: &Bound<'_, PyDict>) -> PyResult<String> {
    let given = guarded(|| entries(Some(model)))?;
    detached(model.py(), || {
        let description = Description::from_entries(given).map_err(parameter_error)?;
        Ok(Description { edges: groups.0.to_value(), ..description }.to_json())
    })
}

/// The checked entries of a saved model, and `child * n_types + parent` of each edge of its mask.
#[pyfunction]
fn model_from_json<'py>(
    py: Python<'py>,
    text: &str,
) -> PyResult<(Bound<'py, PyAny>, Option<crate::Array<'py, i64>>)> {
    let (entries, keys) = detached(py, || {
        let description = Description::from_json(text).map_err(parameter_error)?;
        let Groups { edges, is_masked } = description.groups().map_err(parameter_error)?;
        let key = |(child, parent): (usize, usize)| (child * edges.n_types() + parent) as i64;
        let keys = is_masked.then(|| edges.pairs().map(key).collect::<Vec<_>>());
        Ok((Description { edges: None, ..description }.into_entries(), keys))
    })?;
    Ok((guarded(|| data(py, Value::Object(entries)))?, keys.map(|keys| keys.into_pyarray(py))))
}

/// Adds this file's class and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyGroups>()?;
    module.add_function(wrap_pyfunction!(model_to_json, module)?)?;
    module.add_function(wrap_pyfunction!(model_from_json, module)?)
}
