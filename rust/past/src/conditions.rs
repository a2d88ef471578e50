//! What a modulation depends on besides the time, and the rates that follow from it.

use hawkery_events::Window;
use hawkery_model::{Factor, Model, Situation};
use serde::{Deserialize, Serialize};

const ALWAYS: Window = Window::new(f64::NEG_INFINITY, f64::INFINITY);

/// Something that is set from time to time, and acts only after the time at which it is set.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Latest<T> {
    since: f64,
    value: Option<T>,
    before: Option<T>,
}

impl<T> Default for Latest<T> {
    fn default() -> Self {
        Self { since: f64::NEG_INFINITY, value: None, before: None }
    }
}

impl<T: Copy> Latest<T> {
    fn set(&mut self, time: f64, value: T) {
        *self = Self { since: time, before: self.at(time), value: Some(value) };
    }

    fn at(&self, time: f64) -> Option<T> {
        if time > self.since { self.value } else { self.before }
    }
}

/// The last event of a sequence, and the observed states that take the place of a model's paths.
///
/// Saved states hold this type, so a change to its fields needs a new version of them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Conditions {
    /// The sequence whose baseline and modulation apply.
    pub sequence: usize,
    last: Latest<(f64, u32)>,
    /// By the place of a factor in the modulation.
    states: Vec<Latest<u32>>,
}

fn factors(model: &Model) -> &[Factor] {
    model.modulation().map_or(&[], |modulation| modulation.factors())
}

impl Conditions {
    /// Those of a sequence with no event yet.
    pub fn new(sequence: usize) -> Self {
        Self { sequence, ..Self::default() }
    }

    /// Takes an event, which is no earlier than the last.
    #[inline]
    pub fn note(&mut self, time: f64, kind: u32) {
        self.last.set(time, (time, kind));
    }

    /// From after `time`, the factor at `place` has the state `code`, whatever its path says.
    pub fn set_state(&mut self, place: usize, time: f64, code: u32) {
        self.states.resize(self.states.len().max(place + 1), Latest::default());
        self.states[place].set(time, code);
    }

    /// Whether the state of the factor at `place` has been set.
    pub fn has_state(&self, place: usize) -> bool {
        self.states.get(place).is_some_and(|state| state.value.is_some())
    }

    /// The same, with every observed state held as it is just after `time`.
    #[must_use]
    pub fn holding_states(mut self, model: &Model, time: f64) -> Self {
        let (after, observed) = (time.next_up(), factors(model).iter().enumerate());
        for (place, factor) in observed.filter(|(_, factor)| factor.states().is_some()) {
            if let Some(code) = self.cell(place, factor, after, ALWAYS) {
                self.set_state(place, time, code as u32);
            }
        }
        self
    }

    /// The same, with the states left to the model's paths.
    #[must_use]
    pub fn without_states(self) -> Self {
        Self { states: Vec::new(), ..self }
    }

    /// Whether the codes are all among those of `model`.
    pub fn suits(&self, model: &Model) -> bool {
        let is_type = |last: &(f64, u32)| (last.1 as usize) < model.n_types();
        let fits = |(place, state): (usize, &Latest<u32>)| {
            let count = factors(model).get(place).and_then(Factor::states).map(|s| s.n_states());
            state.value.iter().chain(&state.before).all(|&code| count > Some(code as usize))
        };
        self.last.value.iter().chain(&self.last.before).all(is_type)
            && self.states.iter().enumerate().all(fits)
    }

    fn situation(&self, time: f64) -> Situation {
        Situation { sequence: self.sequence, last: self.last.at(time) }
    }

    fn cell(&self, place: usize, factor: &Factor, time: f64, window: Window) -> Option<usize> {
        let set = self.states.get(place).and_then(|state| state.at(time));
        set.map(|code| code as usize).or_else(|| factor.cell(self.situation(time), time, window))
    }

    /// Writes the modulation of each type just before `time`, in a sequence with this `window`.
    /// That of a driver is 0.
    pub fn modulation(&self, model: &Model, time: f64, window: Window, out: &mut [f64]) {
        self.multiply(model, time, window, out, |factor, values, child| {
            factor.at(values, child, self.situation(time), time)
        });
    }

    /// Writes for each type a number that its modulation does not exceed within `window`, which
    /// is finite and ends no later than the next change.
    pub fn bounds(&self, model: &Model, window: Window, out: &mut [f64]) {
        let inside = (0.5 * (window.start + window.end)).max(window.start.next_up());
        self.multiply(model, inside, ALWAYS, out, |factor, values, child| {
            factor.shape().map_or(1.0, |form| form.max_rate(values, child, self.sequence, window))
        });
    }

    /// The product of the cells of the tables, and of what `other` gives for the rest.
    fn multiply(
        &self,
        model: &Model,
        time: f64,
        window: Window,
        out: &mut [f64],
        other: impl Fn(&Factor, &[f64], usize) -> f64,
    ) {
        out.fill(1.0);
        model.drivers().iter().for_each(|&driver| out[driver as usize] = 0.0);
        let Some(modulation) = model.modulation() else { return };
        for (place, factor) in modulation.factors().iter().enumerate() {
            let cell = self.cell(place, factor, time, window);
            let rows = modulation.values().chunks(modulation.width());
            for (child, (out, row)) in out.iter_mut().zip(rows).enumerate() {
                let values = &row[factor.range()];
                *out *= cell.map_or_else(|| other(factor, values, child), |cell| values[cell]);
            }
        }
    }

    /// The first time after `time` at which the modulation jumps, if no event comes.
    pub fn next_change(&self, model: &Model, time: f64) -> f64 {
        let situation = self.situation(time.next_up());
        let free = factors(model).iter().enumerate().filter(|(place, _)| !self.has_state(*place));
        let changes = free.map(|(_, factor)| factor.next_change(situation, time));
        changes.filter(|&change| change > time).fold(f64::INFINITY, f64::min)
    }

    /// Turns the excitation of each type at `time` into its rate, for a sequence with this
    /// `window`. `room` has a place for each type.
    pub fn rates(
        &self,
        model: &Model,
        time: f64,
        window: Window,
        rates: &mut [f64],
        room: &mut [f64],
    ) {
        self.modulation(model, time, window, room);
        let baseline = model.baseline();
        let values = baseline.values().chunks(baseline.values().len() / model.n_types());
        for (child, ((rate, factor), own)) in rates.iter_mut().zip(room).zip(values).enumerate() {
            let sum = *rate + baseline.at_event(own, child, self.sequence, time, window);
            *rate = if *factor == 0.0 { 0.0 } else { *factor * linked(model, sum) };
        }
    }
}

/// The rate at the sum `x` of baseline and excitation, before any modulation.
#[inline]
pub fn linked(model: &Model, x: f64) -> f64 {
    model.link().map_or(x.max(0.0), |link| link.rate(x))
}

/// Whether there is a chance that no event ever comes after `time`, whatever came before.
pub fn may_fall_silent(model: &Model, sequence: usize, time: f64) -> bool {
    let (form, values) = (model.baseline().form(), model.baseline().values());
    let rest = Window::new(time, f64::INFINITY);
    let mut rows = values.chunks(values.len() / model.n_types()).enumerate();
    linked(model, 0.0) == 0.0
        && rows.all(|(child, own)| {
            form.integral(own, child, sequence, rest, &mut [], &mut []).is_finite()
        })
}
