//! The limit on the number of events, and the request to stop, shared by all threads.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use hawkery_model::Model;

use crate::SimulationError;
use crate::error::Result;
use crate::memory::room_for_events;

/// The default limits, which keep a run within a few gigabytes.
pub(crate) const EXPLOSIVE_LIMIT: usize = 10_000_000;
const STABLE_LIMIT: usize = 200_000_000;

pub(crate) struct Budget<'a> {
    model: &'a Model,
    limit: Option<usize>,
    stop: Option<&'a AtomicBool>,
    spent: AtomicUsize,
    /// Found only when a run grows large, as it is not cheap for a large model.
    radius: OnceLock<f64>,
}

impl<'a> Budget<'a> {
    pub fn new(model: &'a Model, limit: Option<usize>, stop: Option<&'a AtomicBool>) -> Self {
        Self { model, limit, stop, spent: AtomicUsize::new(0), radius: OnceLock::new() }
    }

    pub fn radius(&self) -> f64 {
        *self.radius.get_or_init(|| self.model.spectral_radius())
    }

    /// The limit, or a lower bound of it that `total` does not pass.
    pub fn limit(&self, total: usize) -> usize {
        match self.limit {
            Some(limit) => limit,
            None if total > EXPLOSIVE_LIMIT && self.radius() < 1.0 => STABLE_LIMIT,
            None => EXPLOSIVE_LIMIT,
        }
    }

    pub fn exceeded(&self) -> SimulationError {
        SimulationError::TooMany {
            max_events: self.limit(usize::MAX),
            spectral_radius: self.radius(),
        }
    }

    #[inline]
    pub fn poll(&self) -> Result<()> {
        match self.stop {
            Some(stop) if stop.load(Relaxed) => Err(SimulationError::Interrupted),
            _ => Ok(()),
        }
    }

    /// Counts events that are certain to be in the result.
    pub fn spend(&self, count: usize) -> Result<()> {
        let total = self.spent.fetch_add(count, Relaxed) + count;
        if total > self.limit(total) {
            return Err(self.exceeded());
        }
        self.poll()
    }

    /// Refuses, before any memory is taken, a Poisson count that has no chance of fitting:
    /// within the limit, or in memory at `bytes` an event.
    pub fn foresee(&self, mean: f64, bytes: usize) -> Result<()> {
        if mean <= 100.0 {
            return Ok(());
        }
        let least = (mean * (1.0 - 10.0 / mean.sqrt())) as usize;
        if least > self.limit(least).min(1 << 40) {
            Err(self.exceeded())
        } else {
            room_for_events(least, bytes)
        }
    }
}
