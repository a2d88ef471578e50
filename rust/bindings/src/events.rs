//! Checked events as a Python handle with read-only NumPy views.

use std::sync::Arc;

use hawkery_events::{Bound as WindowBound, Events, EventsError, Locations, MergeRule, Ties};
use hawkery_likelihood::ensure_memory;
use numpy::ndarray::ArrayView1;
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::Array;
use crate::aligned::Aligned;
use crate::codes::{Codes, code_integers};
use crate::errors::{data_error, detached, parameter_error};
use crate::region::PyRegion;
use crate::watch::abandonable;

/// Fewer events than this are sorted or copied in a moment.
const BRIEF: usize = 1 << 22;

/// Checked events, shared with every computation that uses them.
#[pyclass(name = "Events", module = "hawkery._core", frozen)]
pub struct PyEvents {
    /// Never replaced or changed, which is what keeps the NumPy views valid.
    pub inner: Arc<Events>,
}

impl From<Events> for PyEvents {
    fn from(events: Events) -> Self {
        Self { inner: Arc::new(events) }
    }
}

impl PyEvents {
    fn derived<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Events) -> Result<T, EventsError> + Send + 'static,
    ) -> PyResult<T> {
        let events = self.inner.clone();
        abandonable(py, events.times().len() < BRIEF, move || work(&events).map_err(data_error))
    }
}

#[derive(FromPyObject)]
enum BoundArgument<'py> {
    Rule(String),
    Each(Aligned<'py, f64>),
    At(f64),
}

impl BoundArgument<'_> {
    fn convert(self) -> PyResult<WindowBound> {
        Ok(match self {
            Self::Rule(rule) if rule == "own" => WindowBound::Own,
            Self::Rule(rule) if rule == "shared" => WindowBound::Shared,
            Self::Rule(rule) => return Err(data_error(format!("{rule:?} is not a window bound"))),
            Self::Each(times) => WindowBound::Each(times.as_array().to_vec()),
            Self::At(time) => WindowBound::At(time),
        })
    }
}

fn tie_rule(name: &str, seed: u64) -> PyResult<Ties> {
    match name {
        "keep" => Ok(Ties::Keep),
        "merge" => Ok(Ties::Merge),
        "jitter" => Ok(Ties::Jitter { seed }),
        _ => Err(parameter_error(format!(
            "ties is {name:?}; it must be \"keep\", \"merge\" or \"jitter\""
        ))),
    }
}

fn merge_rule(name: &str) -> PyResult<MergeRule> {
    match name {
        "max" => Ok(MergeRule::Max),
        "min" => Ok(MergeRule::Min),
        "sum" => Ok(MergeRule::Sum),
        "mean" => Ok(MergeRule::Mean),
        "first" => Ok(MergeRule::First),
        "last" => Ok(MergeRule::Last),
        _ => Err(parameter_error(format!(
            "merge_marks is {name:?}; it must be max, min, sum, mean, first or last"
        ))),
    }
}

/// A read-only array over the part of `owner`'s events that `part` picks.
fn view<'py, T: Element>(
    owner: &Bound<'py, PyEvents>,
    part: impl FnOnce(&Events) -> &[T],
) -> Array<'py, T> {
    let values = ArrayView1::from(part(&owner.get().inner));
    // SAFETY: the array keeps `owner` alive as its base, and a frozen `PyEvents` never changes or
    // moves its buffers. NumPy cannot make the array writeable again, as its base is no buffer.
    #[allow(unsafe_code)]
    let array = unsafe { PyArray1::borrow_from_array(&values, owner.clone().into_any()) };
    array.readwrite().make_nonwriteable();
    array
}

/// Whether a few thousand of `times`, evenly spread, are in order.
fn looks_sorted(times: &[f64]) -> bool {
    times.iter().step_by(times.len() / 4096 + 1).is_sorted()
}

fn indices(py: Python<'_>, values: impl Iterator<Item = usize>) -> Array<'_, i64> {
    PyArray1::from_iter(py, values.map(|value| value as i64))
}

#[pymethods]
impl PyEvents {
    /// Checks contiguous columns. Types and sequences are pairs of codes and their number.
    #[staticmethod]
    #[pyo3(signature = (times, *, types=None, sequences=None, marks=Vec::new(), rows=None, start=None, end=None,
        open_starts=None, ties="keep", merge_marks=Vec::new(), seed=0, resolution=None, locations=None, region=None))]
    #[allow(clippy::too_many_arguments)]
    fn build<'py>(
        times: Aligned<'py, f64>,
        types: Option<(Codes<'py>, usize)>,
        sequences: Option<(Codes<'py>, usize)>,
        marks: Vec<(String, Aligned<'py, f64>)>,
        rows: Option<Aligned<'py, i64>>,
        start: Option<BoundArgument<'py>>,
        end: Option<BoundArgument<'py>>,
        open_starts: Option<Vec<bool>>,
        ties: &str,
        merge_marks: Vec<(String, String)>,
        seed: u64,
        resolution: Option<f64>,
        locations: Option<(Aligned<'py, f64>, Aligned<'py, f64>)>,
        region: Option<PyRef<'py, PyRegion>>,
    ) -> PyResult<Self> {
        let mut builder = Events::builder(times.as_slice()?).ties(tie_rule(ties, seed)?);
        if let Some((codes, count)) = &types {
            builder = builder.types(codes.widened()?, *count);
        }
        if let Some((codes, count)) = &sequences {
            builder = builder.sequences(codes.widened()?, *count);
        }
        for (name, values) in &marks {
            builder = builder.mark(name, values.as_slice()?);
        }
        for (name, rule) in merge_marks {
            builder = builder.merge_mark(name, merge_rule(&rule)?);
        }
        if let Some((x, y)) = &locations {
            builder = builder.locations(x.as_slice()?, y.as_slice()?);
        }
        if let Some(region) = region {
            builder = builder.region(region.inner.clone());
        }
        if let Some(rows) = rows {
            builder = builder.rows(rows.as_slice()?.iter().map(|&row| row as usize).collect());
        }
        if let Some(start) = start {
            builder = builder.start(start.convert()?);
        }
        if let Some(end) = end {
            builder = builder.end(end.convert()?);
        }
        if let Some(open) = open_starts {
            builder = builder.open_starts(open);
        }
        if let Some(resolution) = resolution {
            builder = builder.resolution(resolution);
        }
        let (py, given) = (times.py(), times.as_slice()?);
        // Only sorting and the treatment of ties take long.
        if given.len() < BRIEF || (ties == "keep" && sequences.is_none() && looks_sorted(given)) {
            return detached(py, || builder.build().map(Self::from).map_err(data_error));
        }
        let builder = detached(py, || builder.into_owned().map_err(data_error))?;
        abandonable(py, false, || builder.build().map(Self::from).map_err(data_error))
    }

    #[getter]
    fn times<'py>(this: &Bound<'py, Self>) -> Array<'py, f64> {
        view(this, Events::times)
    }

    #[getter]
    fn types<'py>(this: &Bound<'py, Self>) -> Array<'py, u32> {
        view(this, Events::types)
    }

    #[getter]
    fn marks<'py>(this: &Bound<'py, Self>) -> Vec<(String, Array<'py, f64>)> {
        let names = this.get().inner.mark_names();
        names
            .map(|name| (name.into(), view(this, |events| events.mark(name).unwrap_or_default())))
            .collect()
    }

    #[getter]
    fn locations<'py>(this: &Bound<'py, Self>) -> Option<(Array<'py>, Array<'py>)> {
        this.get().inner.locations()?;
        let axis = |axis: usize| {
            view(this, |events| events.locations().map_or(&[][..], |all| all.given()[axis]))
        };
        Some((axis(0), axis(1)))
    }

    #[getter]
    fn inside<'py>(this: &Bound<'py, Self>) -> Option<Array<'py, bool>> {
        this.get().inner.locations()?;
        Some(view(this, |events| events.locations().map_or(&[][..], Locations::inside)))
    }

    #[getter]
    fn region(&self) -> Option<PyRegion> {
        self.inner.locations().map(|locations| locations.region().clone().into())
    }

    #[getter]
    fn counts_inside<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(py, self.inner.counts_inside().into_iter())
    }

    fn with_region(&self, py: Python<'_>, region: &PyRegion) -> PyResult<Self> {
        let region = region.inner.clone();
        self.derived(py, move |events| events.with_region(region)).map(Self::from)
    }

    fn within_region(&self, py: Python<'_>) -> PyResult<Self> {
        self.derived(py, Events::within_region).map(Self::from)
    }

    #[getter]
    fn rows<'py>(&self, py: Python<'py>) -> PyResult<Array<'py, i64>> {
        ensure_memory(self.inner.times().len(), 8, "listing the rows", "take fewer events")
            .map_err(data_error)?;
        Ok(indices(py, self.inner.rows()))
    }

    #[getter]
    fn offsets<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(
            py,
            [0].into_iter().chain(self.inner.sequences().map(|sequence| sequence.range().end)),
        )
    }

    #[getter]
    fn n_history<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(py, self.inner.sequences().map(|sequence| sequence.n_history()))
    }

    #[getter]
    fn counts<'py>(&self, py: Python<'py>) -> Array<'py, i64> {
        indices(py, self.inner.counts().iter().copied())
    }

    #[getter]
    fn starts<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        PyArray1::from_iter(py, self.inner.sequences().map(|sequence| sequence.window().start))
    }

    #[getter]
    fn ends<'py>(&self, py: Python<'py>) -> Array<'py, f64> {
        PyArray1::from_iter(py, self.inner.sequences().map(|sequence| sequence.window().end))
    }

    #[getter]
    fn n_types(&self) -> usize {
        self.inner.n_types()
    }

    #[getter]
    fn n_sequences(&self) -> usize {
        self.inner.n_sequences()
    }

    #[getter]
    fn n_ties(&self) -> usize {
        self.inner.n_ties()
    }

    #[getter]
    fn n_after_end(&self) -> usize {
        self.inner.n_after_end()
    }

    #[getter]
    fn n_merged(&self) -> usize {
        self.inner.n_merged()
    }

    #[getter]
    fn n_jittered(&self) -> usize {
        self.inner.n_jittered()
    }

    #[getter]
    fn jitter_step(&self) -> Option<f64> {
        self.inner.jitter_step()
    }

    #[getter]
    fn resolution(&self) -> Option<f64> {
        self.inner.resolution()
    }

    #[getter]
    fn smallest_gap(&self) -> Option<f64> {
        self.inner.smallest_gap()
    }

    fn __len__(&self) -> usize {
        self.inner.len()
    }

    fn slice(&self, py: Python<'_>, start: f64, end: f64) -> PyResult<Self> {
        let window = hawkery_events::Window::new(start, end);
        self.derived(py, move |events| events.slice(window)).map(Self::from)
    }

    fn split(&self, py: Python<'_>, at: Vec<f64>) -> PyResult<(Self, Self)> {
        let (before, after) = self.derived(py, move |events| events.split(&at))?;
        Ok((before.into(), after.into()))
    }

    fn since_first(&self, py: Python<'_>, length: f64) -> PyResult<Self> {
        self.derived(py, move |events| events.since_first(length)).map(Self::from)
    }

    fn select(&self, py: Python<'_>, indices: Vec<usize>) -> PyResult<Self> {
        self.derived(py, move |events| events.select(&indices)).map(Self::from)
    }

    fn recode(&self, py: Python<'_>, codes: Vec<u32>, n_types: usize) -> PyResult<Self> {
        self.derived(py, move |events| events.recode(&codes, n_types)).map(Self::from)
    }

    fn rescale(&self, py: Python<'_>, scale: f64, shift: f64) -> PyResult<Self> {
        self.derived(py, move |events| events.rescale(scale, shift)).map(Self::from)
    }
}

/// Adds this file's classes and functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_TYPES", hawkery_events::MAX_TYPES)?;
    module.add_class::<PyEvents>()?;
    module.add_function(wrap_pyfunction!(code_integers, module)?)
}
