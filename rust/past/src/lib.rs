//! What earlier events leave to the future of a Hawkes process, for hawkery.
//!
//! A [`Past`] is plain data: levels that decay, and weighted events. It is what one batch hands
//! to the next, a worker to its client, and a tracker to its saved state. An [`Excitation`] binds
//! one to a model, and moves it on from event to event.
//!
//! This crate is an implementation detail of `hawkery`, and its interface changes freely.

mod centres;
mod compression;
mod conditions;
mod events;
mod excitation;
mod levels;
mod outlook;
mod parents;
mod recombination;
mod smoothness;

pub use compression::Compressor;
pub use conditions::{Conditions, linked, may_fall_silent};
pub use events::{Event, WeightedEvents};
pub use excitation::Excitation;
pub use levels::Decaying;
pub use outlook::Outlook;
use serde::{Deserialize, Serialize};
pub use smoothness::{Curve, Smoothness};

/// All that later events of a sequence need of the earlier ones.
///
/// Both parts are linear in the events. Saved states hold this type, so a change to its fields
/// needs a new version of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Past {
    /// The time at which the levels hold. No event is later. Minus infinity if there is no past.
    pub time: f64,
    /// Sums of exponentials of the events' ages, as their recursion lays them out, or none.
    pub levels: Vec<f64>,
    /// The events that the levels do not account for in full.
    pub events: WeightedEvents,
}

impl Default for Past {
    fn default() -> Self {
        Self { time: f64::NEG_INFINITY, levels: Vec::new(), events: WeightedEvents::default() }
    }
}

impl Past {
    /// The past of both sets of events, at the time of the `later`.
    ///
    /// `decay` lets a length of time pass over some levels.
    #[must_use]
    pub fn join(mut self, later: &Self, decay: impl FnOnce(&mut [f64], f64)) -> Self {
        if later.time > self.time {
            if !self.levels.is_empty() {
                decay(&mut self.levels, later.time - self.time);
            }
            self.time = later.time;
        }
        self.levels.resize(self.levels.len().max(later.levels.len()), 0.0);
        self.levels.iter_mut().zip(&later.levels).for_each(|(level, added)| *level += added);
        self.events.append(&later.events);
        self.events.sort();
        self
    }
}

impl From<WeightedEvents> for Past {
    fn from(events: WeightedEvents) -> Self {
        let time = events.times.last().copied().unwrap_or(f64::NEG_INFINITY);
        Self { time, levels: Vec::new(), events }
    }
}
