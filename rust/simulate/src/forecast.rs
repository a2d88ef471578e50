//! What comes after a history.

use std::fmt;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

use hawkery_events::{Events, MAX_SEQUENCES, Window};
use hawkery_model::Model;
use hawkery_past::Excitation;

use crate::SimulationError;
use crate::background::Background;
use crate::budget::{Budget, EXPLOSIVE_LIMIT};
use crate::error::refuse;
use crate::linear::Linear;
use crate::memory::{room_for_events, room_for_sequences};
use crate::offspring::Offspring;
use crate::plan::{Job, Plan};
use crate::remaining::RemainingOffspring;
use crate::simulator::check_types;
use crate::solve::invert;

/// By default, all the paths together hold at most this many events, if the model is stable.
const PATH_EVENTS: usize = 50_000_000;

/// What a forecast continues.
#[derive(Clone, Debug)]
enum Origin<'a> {
    Events(&'a Events),
    /// A tracker's state, and the sequence whose baseline goes on.
    Excitation(Excitation, usize),
}

/// The settings of a [`Forecast`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Forecaster<'a> {
    model: &'a Model,
    origin: Origin<'a>,
    horizon: f64,
    sequence: Option<usize>,
    start: Option<f64>,
    n_paths: usize,
    max_events: Option<usize>,
    seed: u64,
    threads: Option<usize>,
    weights: &'a [f64],
}

impl<'a> Forecaster<'a> {
    /// A forecast for the time `horizon` after the end of the window of `events`.
    pub fn new(model: &'a Model, events: &'a Events, horizon: f64) -> Self {
        Self::from_origin(model, Origin::Events(events), horizon)
    }

    /// A forecast from the state of a tracker, whose types are the model's.
    #[doc(hidden)]
    pub fn after(model: &'a Model, excitation: Excitation, sequence: usize, horizon: f64) -> Self {
        Self::from_origin(model, Origin::Excitation(excitation, sequence), horizon)
    }

    fn from_origin(model: &'a Model, origin: Origin<'a>, horizon: f64) -> Self {
        Self {
            model,
            origin,
            horizon,
            sequence: None,
            start: None,
            n_paths: 1000,
            max_events: None,
            seed: 0,
            threads: None,
            weights: &[],
        }
    }

    /// The sequence to continue, which must be given if there are several.
    pub fn sequence(self, index: usize) -> Self {
        Self { sequence: Some(index), ..self }
    }

    /// Forecasts from this time, which is no earlier than the last event.
    pub fn start(self, start: f64) -> Self {
        Self { start: Some(start), ..self }
    }

    /// How many events each one of the sequence stands for, as in the history that a store gives.
    pub fn weights(self, weights: &'a [f64]) -> Self {
        Self { weights, ..self }
    }

    /// The number of paths: 1,000 by default.
    pub fn n_paths(self, n_paths: usize) -> Self {
        Self { n_paths, ..self }
    }

    /// The count at which a path stops: by default 50 million shared among the paths, or 10
    /// million if the spectral radius is 1 or more.
    pub fn max_events(self, count: usize) -> Self {
        Self { max_events: Some(count), ..self }
    }

    /// The seed of the paths.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The most threads to use. By default there is one for each core.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// The sequence to continue, the end of its window, and the earliest start.
    fn ending(&self) -> Result<(usize, f64, f64), SimulationError> {
        let events = match &self.origin {
            Origin::Events(events) => events,
            Origin::Excitation(past, sequence) => return Ok((*sequence, past.time(), past.time())),
        };
        check_types(self.model, events)?;
        let sequence = match (self.sequence, events.n_sequences()) {
            (None, 1) => 0,
            (Some(index), count) if index < count => index,
            (_, count) => {
                return refuse(format!(
                    "there are {count} sequences; give sequence, below that number"
                ));
            }
        };
        let history = events.sequence(sequence);
        Ok((sequence, history.window().end, history.times().last().copied().unwrap_or(f64::MIN)))
    }

    /// Takes from the history what the future depends on. No path is drawn yet.
    ///
    /// # Errors
    /// When a setting or the events do not suit the model.
    pub fn run(&self) -> Result<Forecast, SimulationError> {
        let Self { model, horizon, n_paths, .. } = *self;
        let (sequence, end, last) = self.ending()?;
        let start = self.start.unwrap_or(end);
        if !(start.is_finite() && start >= last) {
            return refuse(format!(
                "the forecast would start at {start}; give a finite start, no earlier than the last event"
            ));
        }
        let window = Window::new(start, start + horizon);
        if horizon.is_nan() || window.end <= start {
            return refuse(format!("horizon is {horizon}; it must be a positive length of time"));
        }
        if !(1..=MAX_SEQUENCES).contains(&n_paths) {
            return refuse(format!("n_paths is {n_paths}; it must be from 1 to {MAX_SEQUENCES}"));
        }
        if self.max_events == Some(0) || self.threads == Some(0) {
            return refuse("max_events and threads must each be at least 1");
        }
        model.baseline().form().check(sequence, window)?;
        let plan = Plan::new(model, Budget::new(model, None, None), self.seed)?;
        if !plan.background.mass(sequence, window).is_finite() {
            return refuse(format!(
                "horizon is {horizon}, over which the baseline adds up to no finite count; give a shorter one"
            ));
        }
        let past = match &self.origin {
            Origin::Events(events) => {
                let (history, weights) = (events.sequence(sequence), self.weights);
                let fits = weights.is_empty() || weights.len() == history.times().len();
                if !(fits && weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0)) {
                    return refuse("weights must hold a number, 0 or more, for each event");
                }
                RemainingOffspring::weighted(model, &plan.offspring, history, weights, window)?
            }
            Origin::Excitation(past, _) => {
                RemainingOffspring::of_excitation(past, &plan.offspring, window)
            }
        };
        plan.budget.foresee(past.listed_mass(), 0)?;
        Ok(Forecast {
            linear: Linear::new(&plan, &past, start),
            offspring: plan.offspring,
            model: model.clone(),
            past,
            sequence,
            window,
            n_paths,
            max_events: self.max_events.map_or_else(OnceLock::new, OnceLock::from),
            seed: self.seed,
            threads: self.threads,
        })
    }
}

/// The law of the events in a window after a history.
///
/// Its methods take `lengths` of time from the window's start, between 0 and the horizon.
pub struct Forecast {
    model: Model,
    offspring: Offspring,
    past: RemainingOffspring,
    linear: Option<Linear>,
    sequence: usize,
    window: Window,
    n_paths: usize,
    /// The default is found when first needed, as a spectral radius is not cheap.
    max_events: OnceLock<usize>,
    seed: u64,
    threads: Option<usize>,
}

impl Forecast {
    /// The time that it covers.
    pub fn window(&self) -> Window {
        self.window
    }

    /// The count at which a path stops.
    pub fn max_events(&self) -> usize {
        *self.max_events.get_or_init(|| {
            let shared =
                if self.model.spectral_radius() < 1.0 { PATH_EVENTS } else { EXPLOSIVE_LIMIT };
            (shared / self.n_paths).max(100)
        })
    }

    /// The compensator while no event comes.
    fn hazard(&self, background: &Background<'_>, until: f64) -> f64 {
        let window = Window::new(self.window.start, until.min(self.window.end));
        if window.end <= window.start {
            return 0.0;
        }
        background.mass(self.sequence, window) + self.past.mass(&self.offspring, window)
    }

    /// The exact chance that no event comes within each of `lengths`.
    pub fn p_none(&self, lengths: &[f64]) -> Vec<f64> {
        let background = Background::new(&self.model);
        lengths
            .iter()
            .map(|length| (-self.hazard(&background, self.window.start + length)).exp())
            .collect()
    }

    /// The exact time by which an event has come with `chance`, counted from the window's start.
    ///
    /// It is infinite if the chance of an event within the horizon is smaller.
    pub fn time_to_next(&self, chance: f64) -> f64 {
        if !(chance > 0.0 && chance < 1.0) {
            return if chance <= 0.0 { 0.0 } else { chance * f64::INFINITY };
        }
        let (background, target) = (Background::new(&self.model), -(-chance).ln_1p());
        let hazard = |time| self.hazard(&background, time);
        let guess = self.window.length() * target / hazard(self.window.end);
        let time = invert(self.window, if guess.is_finite() { guess } else { 1.0 }, target, hazard);
        time.map_or(f64::INFINITY, |time| time - self.window.start)
    }

    /// The exact expected counts within each of `lengths`, by length and then type.
    ///
    /// There are some for exponential kernels and their sums, with a constant baseline and a
    /// finite length. Otherwise, average over the [`paths`](Self::paths).
    pub fn exact_mean(&self, lengths: &[f64]) -> Option<Vec<f64>> {
        let valid = lengths.iter().all(|length| (0.0..f64::INFINITY).contains(length));
        self.linear.as_ref().filter(|_| valid)?.counts(lengths)
    }

    /// Sample paths, each a sequence without the history.
    ///
    /// A path that reaches [`max_events`](Self::max_events) is kept, and its window ends there.
    ///
    /// # Errors
    /// When `stop` is raised, a drawn mark is one that the model cannot take, or the paths do not
    /// fit in memory.
    pub fn paths(&self, stop: Option<&AtomicBool>) -> Result<Events, SimulationError> {
        let mut plan =
            Plan::new(&self.model, Budget::new(&self.model, Some(usize::MAX), stop), self.seed)?;
        (plan.n_events, plan.has_parents) = (Some(self.max_events()), false);
        let roots = plan.background.mass(self.sequence, self.window) + self.past.listed_mass();
        room_for_sequences(self.n_paths, "n_paths")?;
        let least = roots.min(self.max_events() as f64) * self.n_paths as f64;
        room_for_events(least as usize, plan.shape().bytes())?;
        let job = |index| Job {
            index,
            sequence: self.sequence,
            window: self.window,
            start: self.window.start,
            past: &self.past,
            history: None,
            first_row: 0,
        };
        Ok(plan.run(self.n_paths, roots * self.n_paths as f64, self.threads, job)?.0)
    }
}

impl fmt::Debug for Forecast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Forecast")
            .field("window", &self.window)
            .field("n_paths", &self.n_paths)
            .finish_non_exhaustive()
    }
}
