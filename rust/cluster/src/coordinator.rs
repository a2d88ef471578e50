//! The fit's side: a source whose passes are made by workers.

use hawkery_events::Events;
use hawkery_likelihood::data::{Batch, BatchCarry, Source, Summary};
use hawkery_likelihood::e_step::{Pass, Past, Statistics};
use hawkery_likelihood::{FitError, Monitor};
use hawkery_model::Operation;
use hawkery_store::{Store, StoreError, Streamed};
use serde::de::DeserializeOwned;

use crate::message::{SharedBaseline, Task, decode, encode};

/// The most events in a sample. Samples are fitted here, while the workers wait.
const LARGEST_SAMPLE: usize = 1 << 19;

/// A way to reach the workers.
pub trait Transport: Sync {
    /// Has [`Worker::run`](crate::Worker::run) called on some shards, each given by its place and
    /// its past, and gives the answers in that order. While it waits, it calls `check_stop`.
    ///
    /// # Errors
    /// When `check_stop` fails, or the workers do.
    fn run(
        &self,
        task: Task,
        order: &[u8],
        pasts: &[(usize, Vec<u8>)],
        check_stop: &dyn Fn() -> Result<(), FitError>,
    ) -> Result<Vec<Vec<u8>>, FitError>;
}

/// All the events, as the coordinator sees them.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    /// In memory.
    Memory(&'a Events),
    /// On disk.
    Store(&'a Store),
}

enum Local<'a> {
    Memory(Box<Batch<'a>>),
    Store(Box<Streamed>),
}

/// Events whose shards are on workers.
pub struct Coordinator<'a> {
    /// For all that is not a pass.
    local: Local<'a>,
    mark_names: Vec<String>,
    openers: &'a [usize],
    baseline: &'a SharedBaseline,
    transport: &'a dyn Transport,
}

impl<'a> Coordinator<'a> {
    /// `openers` has, for each shard, the first shard with events of the sequence it starts in.
    ///
    /// # Errors
    /// When a store cannot be read through, or `monitor` asks to stop.
    pub fn new(
        events: Origin<'a>,
        openers: &'a [usize],
        baseline: &'a SharedBaseline,
        transport: &'a dyn Transport,
        monitor: &dyn Monitor,
    ) -> Result<Self, StoreError> {
        let (local, mark_names) = match events {
            Origin::Memory(events) => (
                Local::Memory(Batch::of(events).into()),
                events.mark_names().map(String::from).collect(),
            ),
            Origin::Store(store) => (
                Local::Store(store.source(monitor)?.into()),
                store.mark_names().map(String::from).collect(),
            ),
        };
        Ok(Self { local, mark_names, openers, baseline, transport })
    }

    fn local(&self) -> &dyn Source {
        match &self.local {
            Local::Memory(batch) => &**batch,
            Local::Store(store) => &**store,
        }
    }

    fn ask<T: DeserializeOwned>(
        &self,
        pass: &Pass,
        task: Task,
        order: &[u8],
        pasts: impl Iterator<Item = (usize, Past)>,
    ) -> Result<Vec<T>, FitError> {
        let pasts: Vec<_> = pasts.map(|(shard, past)| (shard, encode(&past))).collect();
        let answers = self.transport.run(task, order, &pasts, &|| pass.check_stop())?;
        answers.into_iter().map(|answer| decode(&answer)).collect()
    }

    /// What each shard needs of the events before it.
    fn pasts(&self, pass: &Pass, order: &[u8]) -> Result<Vec<Past>, FitError> {
        let mut pasts = vec![Past::default(); self.openers.len()];
        let cut: Vec<usize> = (1..pasts.len()).filter(|&k| self.openers[k] < k).collect();
        if cut.is_empty() || !pass.request().wanted.needs_past() {
            return Ok(pasts);
        }
        let asked = cut.iter().map(|k| (k - 1, Past::default()));
        let (left, carry) =
            (self.ask(pass, Task::Past, order, asked)?, BatchCarry::new(pass, Past::default()));
        for (k, left) in cut.into_iter().zip(left) {
            pasts[k] = if self.openers[k] == k - 1 {
                left
            } else {
                carry.join(&pasts[k - 1], &left, &self.mark_names)?
            };
        }
        Ok(pasts)
    }

    fn gather(&self, pass: &Pass) -> Result<Statistics, FitError> {
        Operation::Distributed.check(pass.template())?;
        let order = self.baseline.order(pass);
        let (pasts, mut total) = (self.pasts(pass, &order)?, Statistics::default());
        for part in self.ask(pass, Task::Statistics, &order, pasts.into_iter().enumerate())? {
            total.merge(&part, 0);
        }
        Ok(total)
    }
}

impl Source for Coordinator<'_> {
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
