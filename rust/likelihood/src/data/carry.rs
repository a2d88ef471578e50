//! One pass over consecutive batches, each of which may end in the middle of a sequence.

use std::borrow::Cow;
use std::sync::OnceLock;

use hawkery_events::Window;

use super::{Batch, Piece};
use crate::FitError;
use crate::e_step::{Condenser, Pass, Past, Statistics};

/// Hands the [`Past`] on from each batch to the next: as levels where the pass has a recursion,
/// and otherwise as weighted events.
pub struct BatchCarry<'a> {
    pass: &'a Pass<'a>,
    past: Past,
    condenser: OnceLock<Condenser<'a>>,
}

impl<'a> BatchCarry<'a> {
    /// A carry that starts from `past`, which an earlier one of the same pass left.
    pub fn new(pass: &'a Pass<'a>, past: Past) -> Self {
        Self { pass, past, condenser: OnceLock::new() }
    }

    /// What is left of the batches so far.
    pub fn into_past(self) -> Past {
        self.past
    }

    /// The past of two consecutive stretches of a sequence, whose marks have these names.
    ///
    /// # Errors
    /// When a mark is missing.
    pub fn join(
        &self,
        earlier: &Past,
        later: &Past,
        mark_names: &[String],
    ) -> Result<Past, FitError> {
        let both = self.pass.join(earlier.clone(), later);
        if self.pass.is_recursive() {
            return Ok(both);
        }
        let (window, n_types) = (Window::new(0.0, 0.0), self.pass.template.n_types());
        let piece =
            Piece { sequence: 0, window, range: 0..0, n_context: 0, n_unscored: 0, opens: false };
        let marks = mark_names.iter().map(|name| (name.clone(), Cow::default())).collect();
        let nothing = Batch::new(Cow::default(), Cow::default(), marks, vec![piece], n_types, None);
        Ok(self.condenser().condense(&nothing.after(&both.events))?.into())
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
        self.past = if self.pass.is_recursive() {
            self.pass.remember(batch, &self.past)?
        } else {
            self.condenser().condense(&batch.after(&self.past.events))?.into()
        };
        Ok(())
    }

    /// The statistics of the next batch. `is_cut` tells whether its last sequence goes on.
    ///
    /// # Errors
    /// When the pass fails.
    pub fn run(&mut self, batch: &Batch, is_cut: bool) -> Result<Statistics, FitError> {
        let pass = self.pass;
        if !pass.request().wanted.needs_past() {
            return pass.run(batch, None);
        }
        let earlier = std::mem::take(&mut self.past);
        let joined = (!earlier.events.is_empty()).then(|| batch.after(&earlier.events));
        let batch = joined.as_ref().map_or(batch, |joined| joined);
        let next = || match (is_cut, pass.is_recursive()) {
            (false, _) => Ok(Past::default()),
            (true, true) => pass.remember(batch, &earlier),
            (true, false) => self.condenser().condense(batch).map(Past::from),
        };
        let (statistics, past) = rayon::join(|| pass.run_part(batch, Some(&earlier), is_cut), next);
        self.past = past?;
        let mut statistics = statistics?;
        statistics.impossible = statistics.impossible.map(|index| index - earlier.events.len());
        Ok(statistics)
    }
}
