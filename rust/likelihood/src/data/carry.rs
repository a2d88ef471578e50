//! One pass over consecutive batches, each of which may end in the middle of a sequence.

use std::sync::OnceLock;

use super::Batch;
use crate::FitError;
use crate::e_step::{CompressedHistory, Condenser, Memory, Pass, Statistics, Wanted};

/// Hands the past on from each batch to the next: as a [`Memory`] where the pass has a
/// recursion, and otherwise as a [`CompressedHistory`].
pub struct BatchCarry<'a> {
    pass: &'a Pass<'a>,
    memory: Option<Memory>,
    history: CompressedHistory,
    condenser: OnceLock<Condenser<'a>>,
}

impl<'a> BatchCarry<'a> {
    /// A carry that starts from `memory`, or from no events.
    pub fn new(pass: &'a Pass<'a>, memory: Option<Memory>) -> Self {
        Self { pass, memory, history: CompressedHistory::default(), condenser: OnceLock::new() }
    }

    /// Starts from `history`, for a pass with no recursion.
    #[must_use]
    pub fn with_history(self, history: CompressedHistory) -> Self {
        Self { history, ..self }
    }

    /// What is left of the batches so far: for a recursion, and for any other pass.
    pub fn into_parts(self) -> (Option<Memory>, CompressedHistory) {
        (self.memory, self.history)
    }

    /// A delay beyond which no event is felt. It may be infinite.
    pub fn reach(&self) -> f64 {
        let is_stretched = self.pass.template.kernel().stretch().is_some();
        self.condenser().reach(if is_stretched { f64::INFINITY } else { 1.0 })
    }

    fn condenser(&self) -> &Condenser<'a> {
        self.condenser.get_or_init(|| Condenser::new(self.pass))
    }

    /// Takes in the next batch, whose last sequence goes on, without scoring it.
    ///
    /// # Errors
    /// When a mark is missing, or the pass is interrupted.
    pub fn skip(&mut self, batch: &Batch) -> Result<(), FitError> {
        self.pass.check_stop()?;
        if self.pass.is_recursive() {
            self.memory = self.pass.remember(batch, self.memory.as_ref())?;
        } else {
            self.history = self.condenser().condense(&self.history.before(batch))?;
        }
        Ok(())
    }

    /// The statistics of the next batch. `is_cut` tells whether its last sequence goes on.
    ///
    /// # Errors
    /// When the pass fails.
    pub fn run(&mut self, batch: &Batch, is_cut: bool) -> Result<Statistics, FitError> {
        let pass = self.pass;
        if pass.request().wanted == Wanted::Exposure {
            return pass.run(batch, None);
        }
        if pass.is_recursive() {
            let carried = self.memory.take();
            let (statistics, memory) = rayon::join(
                || pass.run(batch, carried.as_ref()),
                || if is_cut { pass.remember(batch, carried.as_ref()) } else { Ok(None) },
            );
            self.memory = memory?;
            return statistics;
        }
        let earlier = std::mem::take(&mut self.history);
        let joined = (!earlier.times.is_empty()).then(|| earlier.before(batch));
        let batch = joined.as_ref().map_or(batch, |joined| joined);
        let condense = || self.condenser().condense(batch);
        let (statistics, history) =
            rayon::join(|| pass.run(batch, None), || is_cut.then(condense).transpose());
        self.history = history?.unwrap_or_default();
        let mut statistics = statistics?;
        statistics.impossible = statistics.impossible.map(|index| index - earlier.times.len());
        Ok(statistics)
    }
}
