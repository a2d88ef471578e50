//! What comes after a history.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use hawkery_events::{Events, MAX_SEQUENCES, Window};
use hawkery_model::{Model, Random};
use hawkery_numeric::pool;
use hawkery_past::{Conditions, Excitation};
use rayon::prelude::*;

use crate::background::Background;
use crate::budget::Budget;
use crate::columns::Columns;
use crate::course::{Course, given};
use crate::error::refuse;
use crate::linear::Linear;
use crate::memory::room_for_events;
use crate::offspring::Offspring;
use crate::places::Space;
use crate::plan::{Extent, Job, Plan};
use crate::remaining::RemainingOffspring;
use crate::simulator::check_types;
use crate::{Forecast, SimulationError, Total};

/// What a forecast continues.
#[derive(Clone, Debug)]
enum Origin<'a> {
    Events(&'a Events),
    /// A tracker's state.
    Excitation(Course),
}

/// The settings of a [`Forecast`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Forecaster<'a> {
    models: &'a [Model],
    origin: Origin<'a>,
    horizon: f64,
    sequence: Option<usize>,
    start: Option<f64>,
    n_paths: usize,
    max_events: Option<usize>,
    seed: u64,
    threads: Option<usize>,
    weights: &'a [f64],
    drivers: Option<&'a Events>,
}

impl<'a> Forecaster<'a> {
    /// A forecast for the time `horizon` after the end of the window of `events`.
    pub fn new(model: &'a Model, events: &'a Events, horizon: f64) -> Self {
        Self::among(std::slice::from_ref(model), events, horizon)
    }

    /// The same, with the paths shared evenly among `models`.
    ///
    /// If they are draws from a posterior, the forecast includes the error of the parameters.
    ///
    /// ```
    /// use hawkery_events::Events;
    /// use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
    /// use hawkery_simulate::Forecaster;
    ///
    /// let poisson = |rate: f64| {
    ///     let kernel = Kernel::new(Exponential::new()).with_values([1.0]);
    ///     Model::new(Baseline::constant([rate]), Branching::dense(1, vec![0.0])?, kernel)
    /// };
    /// let (models, events) = ([poisson(1.0)?, poisson(3.0)?], Events::builder(vec![0.0]).build()?);
    /// let forecast = Forecaster::among(&models, &events, 10.0).run()?;
    /// assert!((forecast.exact_mean(&[10.0]).unwrap()[0] - 20.0).abs() < 1e-9);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn among(models: &'a [Model], events: &'a Events, horizon: f64) -> Self {
        Self::from_origin(models, Origin::Events(events), horizon)
    }

    /// A forecast from the state of a tracker, whose types are the model's.
    #[doc(hidden)]
    pub fn after(
        model: &'a Model,
        excitation: Excitation,
        conditions: Conditions,
        horizon: f64,
    ) -> Self {
        let origin = Origin::Excitation(Course { excitation, conditions });
        Self::from_origin(std::slice::from_ref(model), origin, horizon)
    }

    fn from_origin(models: &'a [Model], origin: Origin<'a>, horizon: f64) -> Self {
        Self {
            models,
            origin,
            horizon,
            sequence: None,
            start: None,
            n_paths: 1000,
            max_events: None,
            seed: 0,
            threads: None,
            weights: &[],
            drivers: None,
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

    /// The events of the model's drivers that are to come, in one sequence or in one for each.
    /// They excite the paths, but are not part of them. Events of other types are ignored.
    ///
    /// Likewise, the states of a modulation are those of the model's paths, whose last holds for
    /// ever: give the model those that are to come.
    pub fn drivers(self, drivers: &'a Events) -> Self {
        Self { drivers: Some(drivers), ..self }
    }

    /// The number of paths: 1,000 by default.
    pub fn n_paths(self, n_paths: usize) -> Self {
        Self { n_paths, ..self }
    }

    /// The count at which a path stops: by default 50 million shared among the paths, and 10
    /// million among those of models whose spectral radius is 1 or more.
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
            Origin::Excitation(Course { excitation, conditions }) => {
                return Ok((conditions.sequence, excitation.time(), excitation.time()));
            }
        };
        self.models.iter().try_for_each(|model| check_types(model, events))?;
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
        let Self { horizon, n_paths, .. } = *self;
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
        let members = self.models.iter().map(|model| self.member(model, sequence, window));
        Forecast {
            members: members.map(|member| member.map(Arc::new)).collect::<Result<_, _>>()?,
            window,
            n_paths,
            max_events: self.max_events.map_or_else(OnceLock::new, OnceLock::from),
            seed: self.seed,
            threads: self.threads,
        }
        .checked()
    }

    /// What the future under one model depends on.
    fn member(
        &self,
        model: &Model,
        sequence: usize,
        window: Window,
    ) -> Result<Member, SimulationError> {
        if model.blind_time().is_some() {
            return self.member(&model.without_blind_time(), sequence, window);
        }
        let (start, horizon) = (window.start, self.horizon);
        model.baseline().form().check(sequence, window)?;
        model.modulation().iter().try_for_each(|own| own.check_window(sequence, window))?;
        crate::sequential::check_end(model, window)?;
        let plan = Plan::new(model, Budget::new(model, None, None), self.seed)?;
        if !plan.background.mass(sequence, window).is_finite() {
            return refuse(format!(
                "horizon is {horizon}, over which the baseline adds up to no finite count; give a shorter one"
            ));
        }
        let mut past = match &self.origin {
            Origin::Events(events) => {
                let (history, weights) = (events.sequence(sequence), self.weights);
                let fits = weights.is_empty() || weights.len() == history.times().len();
                if !(fits && weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0)) {
                    return refuse("weights must hold a number, 0 or more, for each event");
                }
                RemainingOffspring::weighted(model, &plan.offspring, history, weights, window)?
            }
            Origin::Excitation(course) => {
                let mut past = RemainingOffspring::default();
                if model.is_additive() {
                    past = RemainingOffspring::of_excitation(
                        &course.excitation,
                        &plan.offspring,
                        window,
                    );
                }
                past.course = Course::is_needed(model).then(|| course.clone());
                past
            }
        };
        past.given = given((model, &plan.marks), self.drivers, sequence, (window, false))?;
        plan.budget.foresee(past.listed_mass(), 0)?;
        Ok(Member {
            lost: OnceLock::new(),
            driven: (model.spatial().is_some() && !past.given.is_empty())
                .then(|| past.with_given(&plan.offspring, window)),
            linear: Linear::new(&plan, &past, start),
            offspring: plan.offspring,
            model: model.clone(),
            past,
            sequence,
            window,
        })
    }

    /// What `read` takes from the forecast of each of `sequences`, on all threads.
    ///
    /// # Errors
    /// As [`run`](Self::run), or those of `read`.
    #[doc(hidden)]
    pub fn each<T: Send>(
        &self,
        sequences: &[usize],
        read: impl Fn(&Forecast) -> Result<T, SimulationError> + Sync,
    ) -> Result<Vec<T>, SimulationError> {
        let one = |&index: &usize| {
            let seed = Random::new(self.seed, &[index as u64]).bits();
            read(&self.clone().sequence(index).seed(seed).run()?)
        };
        pool::install(self.threads, || sequences.par_iter().map(one).collect()).or_else(refuse)?
    }

    /// The [`Total`] to come in every sequence, each from the end of its own window.
    ///
    /// ```
    /// use hawkery_events::{Bound, Events};
    /// use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
    /// use hawkery_simulate::Forecaster;
    ///
    /// let kernel = Kernel::new(Exponential::new()).with_values([1.0]);
    /// let model = Model::new(Baseline::constant([0.0]), Branching::dense(1, vec![0.5])?, kernel)?;
    /// let cascades = Events::builder(vec![0.0, 3.0, 3.5, 9.0])
    ///     .sequences(vec![0, 1, 1, 1], 2)
    ///     .end(Bound::At(f64::INFINITY))
    ///     .build()?;
    /// let early = cascades.since_first(1.0)?;
    /// let totals = Forecaster::new(&model, &early, f64::INFINITY).totals(&[0.05, 0.95], None)?;
    /// assert!((totals[0].mean - (-1f64).exp()).abs() < 1e-12);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run) and [`Forecast::total`].
    pub fn totals(
        &self,
        chances: &[f64],
        stop: Option<&AtomicBool>,
    ) -> Result<Vec<Total>, SimulationError> {
        let sequences: Vec<usize> = match &self.origin {
            Origin::Events(events) => (0..events.n_sequences()).collect(),
            Origin::Excitation(course) => vec![course.conditions.sequence],
        };
        self.each(&sequences, |forecast| forecast.total(chances, stop))
    }
}

/// The law of the events in a window after a history, under one model.
pub(crate) struct Member {
    pub model: Model,
    pub offspring: Offspring,
    pub past: RemainingOffspring,
    /// Under a spread, the part of `past` that falls outside the region.
    lost: OnceLock<RemainingOffspring>,
    /// Under a spread, `past` with the events of any drivers.
    driven: Option<RemainingOffspring>,
    pub linear: Option<Linear>,
    pub sequence: usize,
    pub window: Window,
}

impl Member {
    /// Under a spread, all the parents that are known at the start.
    pub fn known(&self) -> &RemainingOffspring {
        self.driven.as_ref().unwrap_or(&self.past)
    }

    /// The compensator while no event comes. This is model `place` of `count`.
    pub fn hazard(&self, until: f64, place: usize, count: usize) -> f64 {
        let window = Window::new(self.window.start, until.min(self.window.end));
        if window.end <= window.start {
            return 0.0;
        }
        if let (Some(course), None) = (&self.past.course, self.model.spatial()) {
            return course.hazard(&self.model, &self.past.given, window);
        }
        let background = Background::new(&self.model);
        let mut children = self.known().mass(&self.offspring, window);
        if let Ok(Some(space)) = Space::of(&self.model) {
            // Many models share out the integrals over the region, as their errors average away.
            let most = if count == 1 { usize::MAX } else { (50_000 / count).max(200) };
            let random = &mut Random::new(0, &[place as u64]);
            let lost = || space.lost(self.known(), &self.offspring, self.window, most, random);
            children -= self.lost.get_or_init(lost).mass(&self.offspring, window);
        }
        background.mass(self.sequence, window) + children.max(0.0)
    }

    /// The plan of this model's paths in `forecast`.
    pub fn plan<'a>(
        &'a self,
        forecast: &Forecast,
        stop: Option<&'a AtomicBool>,
    ) -> Result<Plan<'a>, SimulationError> {
        let budget = Budget::new(&self.model, Some(usize::MAX), stop);
        let mut plan = Plan::new(&self.model, budget, forecast.seed)?;
        (plan.n_events, plan.has_parents) = (Some(forecast.max_events()), false);
        Ok(plan)
    }

    /// The paths at these `places` among all. Each place has its own random numbers.
    pub fn draw(
        &self,
        plan: &mut Plan<'_>,
        places: Range<usize>,
        threads: Option<usize>,
    ) -> Result<(Columns, Vec<Extent>), SimulationError> {
        let roots = plan.background.mass(self.sequence, self.window) + self.past.listed_mass();
        let least = roots.min(plan.n_events.unwrap_or(usize::MAX) as f64) * places.len() as f64;
        let least = if self.model.is_additive() { least } else { 0.0 };
        room_for_events(least as usize, plan.shape().bytes())?;
        let job = |index: usize| Job {
            index: places.start + index,
            sequence: self.sequence,
            window: self.window,
            start: self.window.start,
            past: &self.past,
            history: None,
            first_row: 0,
        };
        plan.draw(places.len(), roots * places.len() as f64, threads, job)
    }
}
