//! One shard's part in a pass.

use std::ops::Range;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_likelihood::data::{Batch, BatchCarry, Piece};
use hawkery_likelihood::e_step::{Pass, Statistics};
use hawkery_likelihood::{FitError, Settings};
use hawkery_model::description::{Supplied, baseline_form};
use hawkery_model::{BaselineForm, Family};
use hawkery_store::{Store, StoreError};

use crate::message::{Order, Task, decode, encode};

/// The whole sequences that a shard has any part of.
#[derive(Clone, Debug)]
pub struct Sequences {
    /// The index of the first.
    pub first: usize,
    /// Where each starts among all the events, and where the last ends.
    pub offsets: Vec<usize>,
    /// How many leading events of each are history.
    pub n_history: Vec<usize>,
    /// The window of each.
    pub windows: Vec<Window>,
}

impl Sequences {
    /// Their pieces among the events at `range`.
    fn pieces(&self, range: &Range<usize>) -> Vec<Piece> {
        let place = |index: usize| index.clamp(range.start, range.end) - range.start;
        let piece = |(k, &window): (usize, &Window)| Piece {
            sequence: self.first + k,
            window,
            range: place(self.offsets[k])..place(self.offsets[k + 1]),
            n_context: 0,
            n_unscored: place(self.offsets[k] + self.n_history[k]) - place(self.offsets[k]),
            opens: self.offsets[k] >= range.start,
        };
        self.windows.iter().enumerate().map(piece).collect()
    }
}

/// Where a worker finds its events.
pub enum Shard<'a> {
    /// Among all those of a store.
    Store(&'a Store),
    /// In columns that hold only its own, which were checked where they came from.
    Memory {
        /// The times.
        times: &'a [f64],
        /// The codes of the types.
        types: &'a [u32],
        /// The marks, by name.
        marks: Vec<(String, &'a [f64])>,
        /// The sequences.
        sequences: Sequences,
    },
}

/// What a worker keeps between passes.
#[derive(Debug)]
pub struct Worker {
    /// The shard's place among all the events. No tie is cut by either end.
    range: Range<usize>,
    baseline: Arc<dyn BaselineForm>,
    family: Option<Arc<dyn Family>>,
}

impl Worker {
    /// A worker for the events at `range`, with the bytes of a
    /// [`SharedBaseline`](crate::SharedBaseline), and the kernel's `family` if it is not built in.
    ///
    /// # Errors
    /// When the bytes come from another build.
    pub fn new(
        range: Range<usize>,
        baseline: &[u8],
        family: Option<Arc<dyn Family>>,
    ) -> Result<Self, FitError> {
        Ok(Self { range, baseline: baseline_form(&decode(baseline)?, None)?, family })
    }

    /// Does `task` for the pass that `order` gives, from `past`. Call it on a thread pool.
    ///
    /// # Errors
    /// When the pass fails, or a store cannot be read.
    pub fn run(
        &self,
        shard: Shard<'_>,
        task: Task,
        order: &[u8],
        past: &[u8],
    ) -> Result<Vec<u8>, StoreError> {
        let (description, is_shared, request): Order = decode(order)?;
        let baseline = is_shared.then(|| self.baseline.clone());
        let supplied = Supplied { family: self.family.clone(), baseline, ..Supplied::default() };
        let template = description.template(&supplied).map_err(FitError::from)?;
        let pass = Pass::new(&template, request, &Settings::default(), &())?;
        let (mut carry, range) = (BatchCarry::new(&pass, decode(past)?), self.range.clone());
        match shard {
            Shard::Store(store) if task == Task::Past => store.hand_on(&mut carry, range)?,
            Shard::Store(store) => return Ok(encode(&store.statistics_after(carry, range)?)),
            Shard::Memory { times, types, marks, sequences } => {
                let marks = marks.into_iter().map(|(name, column)| (name, column.into())).collect();
                let (pieces, n_types) = (sequences.pieces(&range), template.n_types());
                let batch = Batch::new(times.into(), types.into(), marks, pieces, n_types, None);
                if task == Task::Statistics {
                    // Only an integral that is taken gap by gap needs to know.
                    let is_cut =
                        !template.is_additive() && sequences.offsets.last() > Some(&range.end);
                    let part = carry.run(&batch, is_cut)?;
                    let impossible = part.impossible.map(|index| index + range.start);
                    return Ok(encode(&Statistics { impossible, ..part }));
                }
                carry.skip(&batch)?;
            }
        }
        Ok(encode(&carry.into_past()))
    }
}
