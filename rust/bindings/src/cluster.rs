//! The two sides of a cluster, between which Python carries bytes.

use hawkery_cluster::{
    Coordinator, Origin, Sequences, Shard, SharedBaseline, Task, Transport, Worker,
};
use hawkery_events::Window;
use hawkery_likelihood::{Data, Evaluator, FitError, Monitor};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::errors::{detached, parameter_error};
use crate::events::PyEvents;
use crate::fit::{PySolver, fit_error};
use crate::kernel::PyFamily;
use crate::model::{PyModel, PyTemplate};
use crate::store::{PyStore, store_error};
use crate::watch::interruptible;
use crate::{Aligned, Floats};

#[derive(FromPyObject)]
enum Whole {
    Memory(Py<PyEvents>),
    Store(Py<PyStore>),
}

/// `start(task, order, pasts)` begins a round. Its result's `wait()` gives the answers, or after
/// a moment None. It keeps any exception of its own, and the fit ends as if it were interrupted.
struct Driver(Py<PyAny>);

impl Transport for Driver {
    fn run(
        &self,
        task: Task,
        order: &[u8],
        pasts: &[(usize, Vec<u8>)],
        check_stop: &dyn Fn() -> Result<(), FitError>,
    ) -> Result<Vec<Vec<u8>>, FitError> {
        let task = if task == Task::Past { "past" } else { "statistics" };
        let start = |py: Python<'_>| self.0.call_method1(py, "start", (task, order, pasts)).ok();
        let round = Python::try_attach(start).flatten().ok_or(FitError::Interrupted)?;
        let wait = |py: Python<'_>| -> PyResult<Option<Vec<PyBackedBytes>>> {
            round.bind(py).call_method0("wait")?.extract()
        };
        loop {
            check_stop()?;
            match Python::try_attach(wait) {
                Some(Ok(Some(answers))) => {
                    return Ok(answers.iter().map(|bytes| bytes.to_vec()).collect());
                }
                Some(Ok(None)) => {}
                _ => return Err(FitError::Interrupted),
            }
        }
    }
}

/// Events whose passes are made by workers, for templates like one that is given.
#[pyclass(name = "Remote", module = "hawkery._core", frozen)]
pub struct PyRemote {
    events: Whole,
    driver: Driver,
    openers: Vec<usize>,
    baseline: SharedBaseline,
    /// Whether the workers must be given the kernel's family.
    #[pyo3(get)]
    needs_family: bool,
}

#[pymethods]
impl PyRemote {
    #[new]
    fn new(events: Whole, template: &PyTemplate, driver: Py<PyAny>, openers: Vec<usize>) -> Self {
        let baseline = SharedBaseline::new(template.inner.baseline().form());
        let needs_family = hawkery_model::description::is_foreign(template.inner.kernel().family());
        Self { events, driver: Driver(driver), openers, baseline, needs_family }
    }

    /// What each `Worker` is made with.
    #[getter]
    fn baseline(&self) -> Vec<u8> {
        self.baseline.to_bytes()
    }

    /// The log-likelihood, and the first event with zero intensity if there is one.
    fn log_likelihood(
        &self,
        py: Python<'_>,
        model: &PyModel,
        solver: &PySolver,
    ) -> PyResult<(f64, Option<usize>)> {
        interruptible(py, false, |watch| {
            let evaluator = Evaluator::new(&model.inner).solver(solver.inner.clone());
            let score = evaluator.monitor(watch).log_likelihood(self.data(watch)?);
            score.map(|score| (score.log_likelihood, score.impossible)).map_err(fit_error)
        })
    }
}

impl PyRemote {
    /// Call this with the GIL released.
    pub fn data(&self, monitor: &dyn Monitor) -> PyResult<Data<'_>> {
        let events = match &self.events {
            Whole::Memory(events) => Origin::Memory(&events.get().inner),
            Whole::Store(store) => Origin::Store(&store.get().inner),
        };
        let source = Coordinator::new(events, &self.openers, &self.baseline, &self.driver, monitor);
        source.map(Data::new).map_err(store_error)
    }
}

/// The first place in a store, at or after `index`, where a shard may start.
#[pyfunction]
fn cut_store(store: &PyStore, index: usize) -> usize {
    store.inner.cut(index)
}

/// A shard's events, and the whole sequences that it has any part of, from the `first`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Columns<'py> {
    times: Floats<'py>,
    types: Aligned<'py, u32>,
    marks: Vec<(String, Floats<'py>)>,
    first: usize,
    offsets: Aligned<'py, i64>,
    n_history: Aligned<'py, i64>,
    starts: Floats<'py>,
    ends: Floats<'py>,
}

impl Columns<'_> {
    fn shard(&self) -> PyResult<Shard<'_>> {
        let places = |all: &[i64]| all.iter().map(|&place| place as usize).collect();
        let windows = self.starts.as_slice()?.iter().zip(self.ends.as_slice()?);
        let marks = self.marks.iter().map(|(name, column)| Ok((name.clone(), column.as_slice()?)));
        Ok(Shard::Memory {
            times: self.times.as_slice()?,
            types: self.types.as_slice()?,
            marks: marks.collect::<PyResult<_>>()?,
            sequences: Sequences {
                first: self.first,
                offsets: places(self.offsets.as_slice()?),
                n_history: places(self.n_history.as_slice()?),
                windows: windows.map(|(&start, &end)| Window::new(start, end)).collect(),
            },
        })
    }
}

#[derive(FromPyObject)]
#[allow(clippy::large_enum_variant)]
enum Held<'py> {
    Store(Py<PyStore>),
    Columns(Columns<'py>),
}

/// What works on the events from `start` to `stop`.
#[pyclass(name = "Worker", module = "hawkery._core", frozen)]
struct PyWorker(Worker);

#[pymethods]
impl PyWorker {
    #[new]
    fn new(
        start: usize,
        stop: usize,
        baseline: &[u8],
        family: Option<&PyFamily>,
    ) -> PyResult<Self> {
        let family = family.map(|family| family.inner.clone());
        Worker::new(start..stop, baseline, family).map(Self).map_err(fit_error)
    }

    fn run(
        &self,
        py: Python<'_>,
        events: Held<'_>,
        task: &str,
        order: &[u8],
        past: &[u8],
        threads: usize,
    ) -> PyResult<Vec<u8>> {
        let task = if task == "past" { Task::Past } else { Task::Statistics };
        let shard = match &events {
            Held::Store(store) => Shard::Store(&store.get().inner),
            Held::Columns(columns) => columns.shard()?,
        };
        let work = || self.0.run(shard, task, order, past).map_err(store_error);
        detached(py, || {
            hawkery_numeric::pool::install(Some(threads), work).map_err(parameter_error)?
        })
    }
}

/// Adds this file's classes and function to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyRemote>()?;
    module.add_class::<PyWorker>()?;
    module.add_function(wrap_pyfunction!(cut_store, module)?)
}
