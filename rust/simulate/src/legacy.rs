//! What a past leaves to the future, where its events are no longer at hand.

use hawkery_events::Window;
use hawkery_model::Random;

use crate::offspring::{Birth, NO_PARENT};

/// An event that may still have children.
#[derive(Clone, Copy, Debug)]
pub struct Ancestor {
    /// Its time.
    pub time: f64,
    /// Its type.
    pub kind: u32,
    /// Its productivity.
    pub factor: f64,
    /// The factor on its children's delays.
    pub stretch: f64,
}

/// A part of one type's intensity that decays exponentially.
#[derive(Clone, Copy, Debug)]
pub struct Pool {
    /// The type.
    pub kind: u32,
    /// The rate of decay, which is positive.
    pub rate: f64,
    /// The intensity.
    pub level: f64,
}

/// All the excitation at one time, as events and pools.
#[derive(Clone, Debug)]
pub struct Legacy {
    /// The sequence whose baseline goes on.
    pub sequence: usize,
    /// The time at which the pools have their levels. No ancestor is later.
    pub time: f64,
    /// The events.
    pub ancestors: Vec<Ancestor>,
    /// The pools.
    pub pools: Vec<Pool>,
}

impl Pool {
    pub(crate) fn after(self, elapsed: f64) -> Self {
        Self { level: self.level * (-self.rate * elapsed).exp(), ..self }
    }

    /// The expected events within `length`.
    pub(crate) fn mass(&self, length: f64) -> f64 {
        -self.level * (-self.rate * length).exp_m1() / self.rate
    }

    /// One of its events, given that it comes within `window`, which starts now.
    pub(crate) fn birth(&self, window: Window, random: &mut Random) -> Birth {
        let chance = random.uniform() * (-self.rate * window.length()).exp_m1();
        let time = window.start - chance.ln_1p() / self.rate;
        let time = time.min(window.end).max(window.start.next_up());
        Birth { time, kind: self.kind, parent: NO_PARENT }
    }
}
