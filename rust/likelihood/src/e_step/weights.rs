//! What each event counts for as a parent.

use hawkery_model::{Block, Productivity};
use hawkery_numeric::jet;

use super::Pass;
use super::pass::FEWER_EVENTS;
use crate::data::Batch;
use crate::{FitError, ensure_memory};

/// Each event's productivity times its multiplicity, as a jet, and the stretch of its delays.
pub(super) struct Weights {
    /// One whole channel after another. `None` when every weight is 1.
    values: Option<Vec<f64>>,
    length: usize,
    pub channels: usize,
    pub stretch: Option<Vec<f64>>,
}

impl Weights {
    pub fn new(pass: &Pass, batch: &Batch) -> Result<Self, FitError> {
        let (length, channels) = (batch.times.len(), jet::channels(pass.layout.n_productivity));
        let marks = |function: &Productivity| {
            let missing =
                || FitError::Input(format!("the events lack the mark {:?}", function.mark()));
            batch.mark(function.mark()).ok_or_else(missing)
        };
        let mut values = None;
        if let Some(productivity) = pass.template.productivity().filter(|_| length > 0) {
            ensure_memory(length, 8 * channels, "weighing the events", FEWER_EVENTS)?;
            let jets = values.insert(vec![0.0; channels * length]);
            productivity.form().fill_typed(
                pass.level,
                &pass.request.point[Block::Productivity],
                marks(productivity)?,
                &batch.types,
                jets,
            );
            if let Some(multiplicity) = &batch.multiplicity {
                jets.iter_mut()
                    .zip(multiplicity.iter().cycle())
                    .for_each(|(jet, count)| *jet *= count);
            }
            for (jet, given) in jets.chunks_mut(length).skip(1).zip(&batch.leading_derivatives) {
                jet[..given.len()].copy_from_slice(given);
            }
        }
        let mut stretch = None;
        if let Some(function) = pass.template.kernel().stretch() {
            // A stretch of 0 puts all children at the parent's own time, where none can be seen.
            let factors = function.factors(marks(function)?);
            stretch = Some(factors.into_iter().map(|factor| factor.max(1e-100)).collect());
        }
        let values = values.or_else(|| batch.multiplicity.clone());
        Ok(Self { values, length, channels, stretch })
    }

    /// These weights times each event's share of the region, which is a jet in the spread's values.
    pub fn times_shares(self, pass: &Pass, shares: &[f64]) -> Self {
        let (pairs, size) = (pass.layout.further_channels(), jet::channels(pass.layout.n_spread));
        let mut values = Vec::with_capacity(pairs.len() * self.length);
        for &(weight, share) in &pairs {
            values.extend((0..self.length).map(|k| self.at(weight, k) * shares[k * size + share]));
        }
        Self { values: Some(values), channels: pairs.len(), ..self }
    }

    /// One channel for all events, unless every weight is 1.
    #[inline(always)]
    pub fn channel(&self, channel: usize) -> Option<&[f64]> {
        self.values.as_ref().map(|values| &values[channel * self.length..][..self.length])
    }

    /// One channel for one event.
    #[inline(always)]
    pub fn at(&self, channel: usize, index: usize) -> f64 {
        self.values.as_ref().map_or(1.0, |values| values[channel * self.length + index])
    }
}
