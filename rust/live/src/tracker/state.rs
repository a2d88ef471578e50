//! Saving and restoring a tracker.

use std::sync::Arc;

use hawkery_model::Model;
use hawkery_past::{Conditions, Event, Past, WeightedEvents};
use serde::{Deserialize, Serialize};

use super::Tracker;
use crate::error::Result;
use crate::snapshot::version_1::Reader;
use crate::snapshot::{self, Role, damaged};

/// What a tracker holds beside its excitation.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Tally {
    pub sequence: usize,
    /// Minus infinity until the stream starts.
    pub start: f64,
    /// The time of the first event: infinity before it, and minus infinity after history.
    pub first: f64,
    /// The compensator since the last event.
    pub owed: f64,
    pub surprises: f64,
    #[serde(with = "postcard::fixint::le")]
    pub n_events: u64,
}

impl Default for Tally {
    fn default() -> Self {
        let (start, first) = (f64::NEG_INFINITY, f64::INFINITY);
        Self { sequence: 0, start, first, owed: 0.0, surprises: 0.0, n_events: 0 }
    }
}

#[derive(Serialize, Deserialize)]
struct Saved {
    tally: Tally,
    past: Past,
    schedule: Vec<usize>,
}

impl Tracker {
    /// The state, without the model, for [`restore`](Self::restore) in this or a later release.
    pub fn save(&self) -> Vec<u8> {
        if self.model.modulation().is_some() {
            return snapshot::write(Role::Tracker, &self.model, &(self.saved(), &self.conditions));
        }
        snapshot::write(Role::Tracker, &self.model, &self.saved())
    }

    /// Returns to a state that a tracker of the same model saved.
    ///
    /// # Errors
    /// When the state is damaged, or is of a model that differs in any value or setting.
    pub fn restore(&mut self, state: &[u8]) -> Result<()> {
        if self.model.modulation().is_none() {
            let saved = snapshot::read(Role::Tracker, &self.model, state, read_version_1)?;
            return self.load(&saved, Conditions::new(saved.tally.sequence));
        }
        let (saved, conditions) = snapshot::read(Role::Tracker, &self.model, state, |_| damaged())?;
        self.load(&saved, conditions)
    }

    /// The same state under `model`, which is its own but for the span of a tabulated baseline.
    #[doc(hidden)]
    pub fn under(&self, model: impl Into<Arc<Model>>) -> Result<Self> {
        let mut new = Self::new(model)?;
        new.load(&self.saved(), self.conditions.clone())?;
        Ok(new)
    }

    fn saved(&self) -> Saved {
        let (past, schedule) = (self.excitation.past(), self.excitation.schedule().to_vec());
        Saved { tally: self.tally, past, schedule }
    }

    fn load(&mut self, saved: &Saved, conditions: Conditions) -> Result<()> {
        let excitation = self.excitation.with_past(&saved.past, &saved.schedule);
        let Some(excitation) = excitation.filter(|_| conditions.suits(&self.model)) else {
            return damaged();
        };
        (self.excitation, self.tally, self.conditions) = (excitation, saved.tally, conditions);
        Ok(())
    }
}

/// After the tally come either the events by type, or three lists: the levels, the weights that
/// wait to enter them, and the events within a horizon, which include those that wait.
fn read_version_1(reader: &mut Reader) -> Result<Saved> {
    let [time, start, first, owed, surprises] = reader.array()?;
    let (n_events, sequence) = (reader.count()?, reader.count()? as usize);
    let (mut levels, mut waiting, mut listed) = (Vec::new(), Vec::new(), reader.numbers()?);
    if !reader.is_done() {
        (levels, waiting, listed) = (listed, reader.numbers()?, reader.numbers()?);
    }
    if listed.is_empty() {
        listed = waiting.as_chunks().0.iter().flat_map(|&[kind, w]| [time, kind, w, 1.0]).collect();
    }
    let event = |&[time, kind, weight, stretch]: &[f64; 4]| Event {
        time,
        kind: kind as u32,
        weight,
        stretch,
    };
    let mut events: WeightedEvents = listed.as_chunks().0.iter().map(event).collect();
    events.sort();
    let tally = Tally { sequence, start, first, owed, surprises, n_events };
    Ok(Saved { tally, past: Past { time, levels, events }, schedule: Vec::new() })
}
