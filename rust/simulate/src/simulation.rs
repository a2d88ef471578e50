//! Simulated events and their family trees.

use hawkery_events::Events;

/// The result of a [`Simulator`](crate::Simulator).
#[derive(Clone, Debug)]
pub struct Simulation {
    pub(crate) events: Events,
    pub(crate) parents: Vec<i64>,
    pub(crate) burn_in: f64,
    pub(crate) uncovered: f64,
}

impl Simulation {
    /// The events. A given history, or a stationary start's burn-in, is their history.
    pub fn events(&self) -> &Events {
        &self.events
    }

    /// For each stored event, the index of its parent, or -1 if it has none among the events.
    ///
    /// It is empty under a link or a modulation, where events are drawn without parents.
    pub fn parents(&self) -> &[i64] {
        &self.parents
    }

    /// For each stored event, the number of its ancestors.
    pub fn generations(&self) -> Vec<i64> {
        generations(&self.parents)
    }

    /// For each stored event, the time since its parent, or NaN if it has none.
    pub fn delays(&self) -> Vec<f64> {
        let times = self.events.times();
        let delay = |(&parent, time): (&i64, &f64)| {
            usize::try_from(parent).map_or(f64::NAN, |parent| time - times[parent])
        };
        self.parents.iter().zip(times).map(delay).collect()
    }

    /// The time that was simulated before a stationary start, or 0.
    pub fn burn_in(&self) -> f64 {
        self.burn_in
    }

    /// After a stationary start, the share of delays that are longer than the burn-in; else 0.
    ///
    /// Their mean effect is included, but not its fluctuations.
    pub fn uncovered(&self) -> f64 {
        self.uncovered
    }

    /// The events and the parents, without a copy.
    pub fn into_parts(self) -> (Events, Vec<i64>) {
        (self.events, self.parents)
    }
}

/// The number of each event's ancestors, given parents that come before their children.
#[doc(hidden)]
pub fn generations(parents: &[i64]) -> Vec<i64> {
    let mut generations: Vec<i64> = Vec::with_capacity(parents.len());
    for &parent in parents {
        generations.push(generations.get(parent as usize).map_or(0, |older| older + 1));
    }
    generations
}
