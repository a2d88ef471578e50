//! A past that is bound to a model, and moves on from event to event.

use std::fmt;

use hawkery_model::{Column, Error, Model, columns};

use crate::levels::{Decaying, Levels};
use crate::parents::Parents;
use crate::{Compressor, Event, Past, WeightedEvents};

/// What earlier events add to the intensity of each type, now and later.
///
/// Sums of exponentials and power laws are held as levels, in constant time and memory. Any other
/// kernel keeps weighted events, whose number grows as the logarithm of those within its reach.
/// Amplitudes may have either sign. Events at one time do not excite each other.
#[derive(Clone)]
pub struct Excitation {
    /// Minus infinity until it is first moved.
    time: f64,
    n_types: usize,
    held: Held,
}

#[derive(Clone)]
enum Held {
    Levels(Levels),
    Parents(Parents),
}

impl Excitation {
    /// That of no events.
    ///
    /// # Errors
    /// When the kernel has no distribution at its values.
    pub fn new(model: &Model) -> Result<Self, Error> {
        Self::of_columns(model, &columns(model).collect::<Vec<_>>())
    }

    /// Like [`new`](Self::new), with the amplitudes of `columns`, which are all the model's.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn of_columns(model: &Model, columns: &[Column]) -> Result<Self, Error> {
        let (members, n_types) = (model.kernel().delays(model.edges())?, model.n_types());
        let held = match Levels::new(model, columns, &members) {
            Some(levels) => Held::Levels(levels),
            None => {
                let kernel = Compressor::new(model, members);
                Held::Parents(Parents::new(n_types, columns.iter().copied(), kernel))
            }
        };
        Ok(Self { time: f64::NEG_INFINITY, n_types, held })
    }

    /// The present time, or minus infinity before the first.
    #[inline]
    pub fn time(&self) -> f64 {
        self.time
    }

    /// Moves on to `time`, unless it has passed, and gives the [integral](Self::integral) up to it.
    #[inline]
    pub fn advance(&mut self, time: f64) -> f64 {
        let from = self.time;
        self.time = if time > from { time } else { from };
        match &mut self.held {
            _ if from == f64::NEG_INFINITY => 0.0,
            Held::Levels(levels) if time > from => levels.advance(from, time),
            Held::Levels(_) => 0.0,
            Held::Parents(parents) => {
                parents.prepare(self.time);
                if time > from { parents.integral(from, time) } else { 0.0 }
            }
        }
    }

    /// Like [`advance`](Self::advance), where the integral is not needed.
    pub fn skip(&mut self, time: f64) {
        match self.held {
            Held::Levels(_) => _ = self.advance(time),
            Held::Parents(_) => self.time = self.time.max(time),
        }
    }

    /// Adds an event at the present time, with its productivity and the factor on its delays.
    #[inline]
    pub fn add(&mut self, kind: u32, weight: f64, stretch: f64) {
        let event = Event { time: self.time, kind, weight, stretch };
        match &mut self.held {
            Held::Levels(levels) => levels.add(event),
            Held::Parents(parents) => parents.add(event),
        }
    }

    /// That of `child` at the present time, without the events at that time.
    #[inline]
    pub fn intensity(&self, child: usize) -> f64 {
        match &self.held {
            Held::Levels(levels) => levels.intensity(child),
            Held::Parents(parents) => parents.intensity(child, self.time),
        }
    }

    /// That of each type just before `time`, if no event comes until then.
    pub fn intensities(&self, time: f64) -> Vec<f64> {
        let children = 0..self.n_types;
        match &self.held {
            Held::Parents(parents) => {
                children.map(|child| parents.intensity(child, time)).collect()
            }
            Held::Levels(levels) => {
                let later = self.moved(levels, time).0;
                children.map(|child| later.intensity(child)).collect()
            }
        }
    }

    /// `levels` as they are at `time`, and their integral on the way.
    fn moved(&self, levels: &Levels, time: f64) -> (Levels, f64) {
        let mut later = levels.copy_until(time);
        let moves = time > self.time && self.time.is_finite();
        let integral = if moves { later.advance(self.time, time) } else { 0.0 };
        (later, integral)
    }

    /// The integral of all types' together from now to `until`, if no event comes.
    pub fn integral(&self, until: f64) -> f64 {
        match &self.held {
            Held::Levels(levels) => self.moved(levels, until).1,
            Held::Parents(parents) if until > self.time && self.time.is_finite() => {
                parents.integral(self.time, until)
            }
            Held::Parents(_) => 0.0,
        }
    }

    /// For each type, a number that it does not exceed after now and up to `until`, if no event
    /// comes. It is infinite where the kernel gives no bound.
    pub fn bound(&self, until: f64) -> Vec<f64> {
        match &self.held {
            Held::Levels(levels) => levels.bounds(self.time, until),
            Held::Parents(parents) => {
                (0..self.n_types).map(|child| parents.bound(child, self.time, until)).collect()
            }
        }
    }

    /// Adds the events that `other`, which is of the same model, has seen. The time becomes the
    /// later of the two.
    pub fn join(&mut self, mut other: Self) {
        self.skip(other.time);
        other.skip(self.time);
        self.load(&self.past().join(&other.past(), |_, _| ()));
    }

    /// What is to come after the present time: terms that decay, and parents that have children.
    pub fn sources(&self) -> (Vec<Decaying>, WeightedEvents) {
        match &self.held {
            Held::Levels(levels) => levels.sources(),
            Held::Parents(parents) => (Vec::new(), parents.events()),
        }
    }

    /// What is to come after the present time, if terms that decay make all of it.
    pub fn decaying(&self) -> Option<Vec<Decaying>> {
        match &self.held {
            Held::Levels(levels) if levels.is_endless() => Some(levels.sources().0),
            _ => None,
        }
    }

    /// The state as plain data.
    pub fn past(&self) -> Past {
        let (levels, events) = match &self.held {
            Held::Levels(levels) => levels.parts(self.time),
            Held::Parents(parents) => (Vec::new(), parents.events()),
        };
        Past { time: self.time, levels, events }
    }

    /// For each type, the number of events kept at which they are next compressed, if any are.
    ///
    /// A copy that is given this beside the past goes on to the last bit as the original does.
    pub fn schedule(&self) -> &[usize] {
        match &self.held {
            Held::Levels(_) => &[],
            Held::Parents(parents) => &parents.due,
        }
    }

    /// The same model with another past, unless that has not its shape. `schedule` may be empty.
    pub fn with_past(&self, past: &Past, schedule: &[usize]) -> Option<Self> {
        let mut new = self.clone();
        let n_levels = match &mut new.held {
            Held::Levels(levels) => levels.len(),
            Held::Parents(parents) => {
                parents.due = schedule.to_vec();
                parents.due.resize(self.n_types, 0);
                0
            }
        };
        (past.levels.len() == n_levels && past.events.is_consistent(self.n_types)).then(|| {
            new.load(past);
            new
        })
    }

    fn load(&mut self, past: &Past) {
        self.time = past.time;
        match &mut self.held {
            Held::Levels(levels) => levels.replace(past),
            Held::Parents(parents) => parents.replace(&past.events),
        }
    }
}

impl fmt::Debug for Excitation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Excitation").field("time", &self.time).finish_non_exhaustive()
    }
}
