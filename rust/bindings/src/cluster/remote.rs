//! A source whose passes are made by workers.
//!
//! A pass has two rounds. Each shard that ends within a sequence first tells what its own events
//! leave to the future. Those are joined in order here, and every shard then makes its statistics
//! from its exact past. The statistics are added in the order of the shards, so the sum does not
//! depend on where or when each was made.

use hawkery_likelihood::data::{Batch, BatchCarry, Source, Summary};
use hawkery_likelihood::e_step::{Pass, Past, Statistics};
use hawkery_likelihood::{Data, Evaluator, FitError, Monitor};
use hawkery_store::Streamed;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::wire;
use crate::events::PyEvents;
use crate::fit::{PySolver, fit_error};
use crate::model::PyModel;
use crate::store::{PyStore, store_error};
use crate::watch::interruptible;

/// The most events in a sample. Samples are fitted here, while the workers wait.
const LARGEST_SAMPLE: usize = 1 << 19;

#[derive(FromPyObject)]
enum Origin {
    Memory(Py<PyEvents>),
    Store(Py<PyStore>),
}

/// Events with the Python object that has their shards worked on.
///
/// `driver.start(task, request, pasts)` takes a past for each shard that is to work, by its
/// place. Its result's `wait()` gives their answers in that order, or after a moment None. The
/// driver keeps any exception of its own, and the fit ends as if it were interrupted.
#[pyclass(name = "Remote", module = "hawkery._core", frozen)]
pub struct PyRemote {
    events: Origin,
    driver: Py<PyAny>,
    /// For each shard, the first shard with events of the sequence that it starts in.
    openers: Vec<usize>,
}

#[pymethods]
impl PyRemote {
    #[new]
    fn new(events: Origin, driver: Py<PyAny>, openers: Vec<usize>) -> Self {
        Self { events, driver, openers }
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
            score.map(|own| (own.log_likelihood, own.impossible)).map_err(fit_error)
        })
    }
}

/// The first place in a store, at or after `index`, where a shard may start.
#[pyfunction]
pub fn cut_store(store: &PyStore, index: usize) -> usize {
    store.inner.cut(index)
}

enum Local<'a> {
    Memory(Box<Batch<'a>>),
    Store(Box<Streamed>),
}

struct Remote<'a> {
    shards: &'a PyRemote,
    /// The same events as seen from here, for all that is not a pass.
    local: Local<'a>,
    mark_names: Vec<String>,
}

impl PyRemote {
    /// Call this with the GIL released.
    pub fn data(&self, monitor: &dyn Monitor) -> PyResult<Data<'_>> {
        let (local, mark_names) = match &self.events {
            Origin::Memory(events) => {
                let events = &*events.get().inner;
                let names = events.mark_names().map(String::from).collect();
                (Local::Memory(Batch::of(events).into()), names)
            }
            Origin::Store(store) => {
                let store = &*store.get().inner;
                let names = store.mark_names().map(String::from).collect();
                (Local::Store(store.source(monitor).map_err(store_error)?.into()), names)
            }
        };
        Ok(Data::new(Remote { shards: self, local, mark_names }))
    }

    /// Has `task` done on each of `shards`, from its past, and reads the answers.
    fn ask<T>(
        &self,
        pass: &Pass,
        task: &str,
        shards: Vec<(usize, Past)>,
        read: impl Fn(&[f64]) -> T,
    ) -> Result<Vec<T>, FitError> {
        let start = |py: Python<'_>| {
            let request = PyArray1::from_vec(py, wire::write_request(pass));
            let pasts =
                shards.iter().map(|(k, past)| (*k, PyArray1::from_vec(py, wire::write_past(past))));
            self.driver.call_method1(py, "start", (task, request, pasts.collect::<Vec<_>>())).ok()
        };
        let round = Python::try_attach(start).flatten().ok_or(FitError::Interrupted)?;
        let wait = |py: Python<'_>| -> PyResult<Option<Vec<T>>> {
            let answers: Option<Vec<PyReadonlyArray1<'_, f64>>> =
                round.bind(py).call_method0("wait")?.extract()?;
            let each = |answer: &PyReadonlyArray1<'_, f64>| Ok(read(answer.as_slice()?));
            answers.map(|answers| answers.iter().map(each).collect()).transpose()
        };
        loop {
            pass.check_stop()?;
            match Python::try_attach(wait) {
                Some(Ok(Some(answers))) => return Ok(answers),
                Some(Ok(None)) => {}
                _ => return Err(FitError::Interrupted),
            }
        }
    }
}

impl Remote<'_> {
    fn local(&self) -> &dyn Source {
        match &self.local {
            Local::Memory(batch) => &**batch,
            Local::Store(store) => &**store,
        }
    }

    /// What each shard needs of the events before it.
    fn pasts(&self, pass: &Pass) -> Result<Vec<Past>, FitError> {
        let openers = &self.shards.openers;
        let mut pasts = vec![Past::default(); openers.len()];
        let cut: Vec<usize> = (1..openers.len()).filter(|&k| openers[k] < k).collect();
        if cut.is_empty() || !pass.request().wanted.needs_past() {
            return Ok(pasts);
        }
        let asked = cut.iter().map(|k| (k - 1, Past::default())).collect();
        let carry = BatchCarry::new(pass, Past::default());
        for (k, left) in
            cut.into_iter().zip(self.shards.ask(pass, "past", asked, wire::read_past)?)
        {
            pasts[k] = if openers[k] == k - 1 {
                left
            } else {
                carry.join(&pasts[k - 1], &left, &self.mark_names)?
            };
        }
        Ok(pasts)
    }

    fn gather(&self, pass: &Pass) -> Result<Statistics, FitError> {
        let shards = self.pasts(pass)?.into_iter().enumerate().collect();
        let mut total = Statistics::default();
        for part in self.shards.ask(pass, "statistics", shards, wire::read_statistics)? {
            total.merge(&part, 0);
        }
        Ok(total)
    }
}

impl Source for Remote<'_> {
    fn summary(&self) -> &Summary {
        self.local().summary()
    }

    fn mark_range(&self, name: &str) -> Option<(f64, f64)> {
        self.local().mark_range(name)
    }

    fn statistics(&self, pass: &Pass) -> Result<Statistics, FitError> {
        match &self.local {
            Local::Memory(_) => self.gather(pass),
            Local::Store(store) => Ok(store.recall_or(pass, || Ok(self.gather(pass)?))?),
        }
    }

    fn sample(&self, size: usize) -> Result<Batch<'static>, FitError> {
        self.local().sample(size)
    }

    fn largest_sample(&self) -> usize {
        self.local().largest_sample().min(LARGEST_SAMPLE)
    }
}
