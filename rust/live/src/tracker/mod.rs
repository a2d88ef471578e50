//! Following the intensity of a given model, one event at a time.

mod state;

use std::fmt;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_model::{Model, Operation, Productivity};
use hawkery_past::{Conditions, Event, Excitation, Outlook, may_fall_silent};
use hawkery_simulate::Forecaster;
use state::Tally;

use crate::arrivals::{check_baseline, check_kind, check_time, functions};
use crate::error::{Result, refuse};
use crate::{Arrivals, LiveError};

/// What the model made of one event, given all that came before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The intensity of its type just before it. NaN for a root or a driver, which is given.
    pub intensity: f64,
    /// The integral of all intensities since the event before, or since the start.
    pub gap: f64,
    /// `gap - ln(intensity)`: minus its term in the log-likelihood.
    pub surprise: f64,
}

/// The state of a model on one stream of events.
///
/// For exponential kernels, their sums and power laws, the time and memory that an event takes
/// do not grow with the stream. For other smooth tails they grow as its logarithm. A call that
/// fails changes nothing.
#[derive(Clone)]
pub struct Tracker {
    model: Arc<Model>,
    excitation: Excitation,
    /// The sum of the baselines, if they are constant.
    constant: Option<f64>,
    /// The baseline's values, close at hand.
    rates: Arc<[f64]>,
    /// Whether the model has no marks and a constant baseline.
    is_plain: bool,
    has_roots: bool,
    /// Whether it has no link, modulation or driver.
    is_sum: bool,
    conditions: Conditions,
    tally: Tally,
}

impl Tracker {
    /// A tracker with no past. The stream starts at the first time that it is given.
    ///
    /// # Errors
    /// When the kernel has no distribution at its values.
    pub fn new(model: impl Into<Arc<Model>>) -> std::result::Result<Self, LiveError> {
        let model = model.into();
        Operation::Tracking.check(&model)?;
        let (excitation, baseline) = (Excitation::new(&model)?, model.baseline());
        let is_sum = model.is_additive() && model.drivers().is_empty();
        let is_plain = is_sum && baseline.is_constant() && functions(&model).next().is_none();
        Ok(Self {
            excitation,
            constant: baseline.is_constant().then(|| baseline.values().iter().sum()),
            rates: baseline.values().into(),
            is_plain,
            has_roots: model.has_roots(),
            is_sum,
            conditions: Conditions::default(),
            model,
            tally: Tally::default(),
        })
    }

    /// Uses the baseline of this sequence, where sequences have their own.
    #[must_use]
    pub fn sequence(self, sequence: usize) -> Self {
        let mut tracker = Self { tally: Tally { sequence, ..self.tally }, ..self };
        tracker.conditions.sequence = sequence;
        tracker
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The latest time given, if any has been.
    pub fn time(&self) -> Option<f64> {
        self.now().is_finite().then_some(self.now())
    }

    /// The number of events observed, without the history.
    pub fn n_events(&self) -> u64 {
        self.tally.n_events
    }

    /// The log-likelihood from the start to the latest time.
    pub fn log_likelihood(&self) -> f64 {
        0.0 - self.tally.surprises - self.tally.owed
    }

    /// Takes one event of the type `kind`, for a model that needs no marks.
    ///
    /// # Errors
    /// When the event is late, or does not suit the model.
    #[inline]
    pub fn observe(&mut self, time: f64, kind: u32) -> Result<Observation> {
        if !self.is_plain {
            return Ok(self.update(&Arrivals::new(&[time]).types(&[kind]))?[0]);
        }
        check_time(time, self.now())?;
        check_kind(kind, self.rates.len())?;
        Ok(self.score(Event { time, kind, weight: 1.0, stretch: 1.0 }))
    }

    /// Takes a batch of events: all of them, or none.
    ///
    /// # Errors
    /// When an event is late, or does not suit the model.
    pub fn update(&mut self, events: &Arrivals<'_>) -> Result<Vec<Observation>> {
        let parents = self.checked(events)?;
        if let ([first, ..], [.., last], false) = (events.times, events.times, self.is_plain) {
            self.check_span((self.now(), *first), *last)?;
        }
        Ok(parents.map(|event| self.score(event)).collect())
    }

    /// Takes history, which excites but is not scored, and then starts the stream at `start`.
    /// A long history may come in several calls.
    ///
    /// # Errors
    /// When the stream has moved on, or the events are not in order up to `start`.
    pub fn remember(&mut self, history: &Arrivals<'_>, start: f64) -> Result<()> {
        if self.tally.n_events > 0 || self.now() > self.tally.start {
            return refuse("the stream has moved on, so it can take no more history");
        }
        let parents = self.checked(history)?;
        check_time(start, history.times.last().copied().unwrap_or(self.now()))?;
        for event in parents {
            self.excitation.skip(event.time);
            self.excitation.add(event.kind, event.weight, event.stretch);
            self.conditions.note(event.time, event.kind);
            self.tally.first = f64::NEG_INFINITY;
        }
        self.excitation.skip(start);
        self.tally.start = start;
        Ok(())
    }

    /// Moves on to `time`, with no event before it.
    ///
    /// # Errors
    /// When `time` has passed, or the baseline does not reach it.
    pub fn advance(&mut self, time: f64) -> Result<()> {
        check_time(time, self.now())?;
        self.check_span((self.now(), time), time)?;
        self.elapse(time);
        Ok(())
    }

    /// The intensity of each type just before `time`, if no event comes until then.
    ///
    /// At the latest time itself, this leaves out the events at that time.
    ///
    /// # Errors
    /// As [`advance`](Self::advance).
    pub fn intensity(&self, time: f64) -> Result<Vec<f64>> {
        check_time(time, self.now())?;
        self.check_span((time, time), time)?;
        let mut excitations = self.excitation.intensities(time);
        if !self.is_sum {
            self.apply_conditions(time, f64::NEG_INFINITY, &mut excitations);
            return Ok(excitations);
        }
        let total = |(child, excitation): (usize, f64)| self.baseline(child, time) + excitation;
        Ok(excitations.into_iter().enumerate().map(total).collect())
    }

    /// The expected time from the latest time to the next event, if no driver comes and no
    /// observed state changes until then. It is infinite if no event need ever come.
    ///
    /// The chance of each type, given when it comes, is its share of the [intensity](Self::intensity).
    ///
    /// # Errors
    /// When the stream has not started.
    pub fn wait(&self) -> Result<f64> {
        self.monitored_wait(|| false)
    }

    /// Like [`wait`](Self::wait), and NaN if `is_stopped` says so.
    #[doc(hidden)]
    pub fn monitored_wait(&self, is_stopped: impl Fn() -> bool) -> Result<f64> {
        let now = self.started()?;
        self.check_span((now, now), now)?;
        if may_fall_silent(&self.model, self.tally.sequence, now) {
            return Ok(f64::INFINITY);
        }
        let held = self.conditions.clone().holding_states(&self.model, now);
        Ok(Outlook::new(&self.model, &self.excitation, &held).wait(is_stopped))
    }

    /// Sets an observed state to `code`, from after the latest time until it is set again. `rank`
    /// counts the modulation's factors that have states. The model's own path no longer applies.
    ///
    /// # Errors
    /// When the stream has not started, or the model has no such state.
    pub fn set_state(&mut self, rank: usize, code: u32) -> Result<()> {
        let factors = self.model.modulation().into_iter().flat_map(|own| own.factors()).enumerate();
        let mut observed =
            factors.filter_map(|(place, own)| Some((place, own.states()?.n_states())));
        match observed.nth(rank) {
            Some((place, count)) if (code as usize) < count => {
                self.conditions.set_state(place, self.started()?, code);
                Ok(())
            }
            Some((_, count)) => refuse(format!("a state is {code}, but must be below {count}")),
            None => refuse(format!("the modulation has no observed state of rank {rank}")),
        }
    }

    /// The settings of a forecast for the time `horizon` after the latest time. A state that has
    /// been [set](Self::set_state) holds throughout.
    pub fn forecaster(&self, horizon: f64) -> Forecaster<'_> {
        Forecaster::after(&self.model, self.excitation.clone(), self.conditions.clone(), horizon)
    }

    /// Like [`forecaster`](Self::forecaster), where `model` is its own but for a horizon, the
    /// span of a tabulated baseline, or the paths of its states, which then apply.
    #[doc(hidden)]
    pub fn forecaster_under<'a>(&self, model: &'a Model, horizon: f64) -> Forecaster<'a> {
        let conditions = self.conditions.clone().without_states();
        Forecaster::after(model, self.excitation.clone(), conditions, horizon)
    }

    fn started(&self) -> Result<f64> {
        self.time()
            .map_or_else(|| refuse("the stream has no time yet; give events, or a start"), Ok)
    }

    /// Refuses times at which the baseline or the modulation is not defined. `from` is minus
    /// infinity before the stream starts, and then it starts at `first`.
    fn check_span(&self, (from, first): (f64, f64), to: f64) -> Result<()> {
        check_baseline(&self.model, self.tally.sequence, (from, first), to)?;
        let window = Window::new(if from.is_finite() { from } else { first }, to);
        let modulation = self.model.modulation();
        Ok(modulation.iter().try_for_each(|own| own.check_window(self.tally.sequence, window))?)
    }

    /// Turns each type's excitation at `time` into its rate, in a window that opens at `start`.
    fn apply_conditions(&self, time: f64, start: f64, rates: &mut [f64]) {
        let (window, mut room) = (Window::new(start, f64::INFINITY), vec![0.0; rates.len()]);
        self.conditions.rates(&self.model, time, window, rates, &mut room);
    }

    /// The rate of the type of an event at the present time, under a link or a modulation.
    #[inline(never)]
    fn take_conditioned(&mut self, event: Event, excitation: f64) -> f64 {
        let mut rates = vec![0.0; self.model.n_types()];
        rates[event.kind as usize] = excitation;
        self.apply_conditions(event.time, self.tally.start, &mut rates);
        self.conditions.note(event.time, event.kind);
        rates[event.kind as usize]
    }

    /// Minus infinity until the stream starts.
    #[inline]
    fn now(&self) -> f64 {
        self.excitation.time()
    }

    /// The events as parents, if they may come next.
    fn checked<'a>(
        &self,
        events: &'a Arrivals<'a>,
    ) -> Result<impl Iterator<Item = Event> + use<'a>> {
        events.check(&self.model, self.now())?;
        let effects = |function: Option<&Productivity>| {
            let Some(function) = function else { return Ok(Vec::new()) };
            let marks = events.column(function)?;
            let values = if function.is_per_parent() {
                let types: Vec<u32> = (0..marks.len()).map(|index| events.kind(index)).collect();
                function.factors_of(marks, &types)
            } else {
                function.factors(marks)
            };
            match values.iter().position(|value| !(0.0..1e150).contains(value)) {
                None => Ok(values),
                Some(at) => refuse(format!(
                    "the function of the mark {:?} is {:e} at {}, which is out of range",
                    function.mark(),
                    values[at],
                    marks[at]
                )),
            }
        };
        let factors = effects(self.model.productivity())?;
        let stretches = effects(self.model.kernel().stretch())?;
        Ok(events.times.iter().enumerate().map(move |(index, &time)| Event {
            time,
            kind: events.kind(index),
            weight: factors.get(index).copied().unwrap_or(1.0),
            stretch: stretches.get(index).map_or(1.0, |stretch| stretch.max(1e-100)),
        }))
    }

    #[inline]
    fn score(&mut self, event: Event) -> Observation {
        let (time, child) = (event.time, event.kind as usize);
        self.elapse(time);
        let excitation = self.excitation.intensity(child);
        self.excitation.add(event.kind, event.weight, event.stretch);
        self.tally.first = self.tally.first.min(time);
        let gap = std::mem::take(&mut self.tally.owed);
        let mut is_root = self.has_roots && time == self.tally.first;
        let intensity = if self.is_sum {
            self.baseline_at_event(child, time) + excitation
        } else {
            is_root |= self.model.is_driver(child);
            self.take_conditioned(event, excitation)
        };
        let (intensity, surprise) =
            if is_root { (f64::NAN, gap) } else { (intensity, gap - intensity.ln()) };
        self.tally.surprises += surprise;
        self.tally.n_events += 1;
        Observation { intensity, gap, surprise }
    }

    #[inline]
    fn elapse(&mut self, to: f64) {
        let from = self.now();
        if !self.is_sum && !self.model.is_additive() && from.is_finite() {
            self.tally.owed +=
                Outlook::new(&self.model, &self.excitation, &self.conditions).integral(to);
            self.excitation.advance(to);
            return;
        }
        let excited = self.excitation.advance(to);
        if from == f64::NEG_INFINITY {
            self.tally.start = to;
        } else if to > from {
            let background = match self.constant {
                Some(rate) => rate * (to - from),
                None => self.background(Window::new(from, to)),
            };
            self.tally.owed += background + excited;
        }
    }

    fn background(&self, window: Window) -> f64 {
        let form = self.model.baseline().form();
        let integral = |child| {
            form.integral(self.values(child), child, self.tally.sequence, window, &mut [], &mut [])
        };
        (0..self.model.n_types()).map(integral).sum()
    }

    #[inline]
    fn baseline(&self, child: usize, time: f64) -> f64 {
        if self.constant.is_some() {
            return self.rates[child];
        }
        self.model.baseline().form().rate(
            self.values(child),
            child,
            self.tally.sequence,
            time,
            &mut [],
            &mut [],
        )
    }

    /// An event at the stream's start has the value that follows it, even on an edge.
    #[inline]
    fn baseline_at_event(&self, child: usize, time: f64) -> f64 {
        if self.constant.is_some() {
            return self.baseline(child, time);
        }
        let window = Window::new(self.tally.start, f64::INFINITY);
        self.model.baseline().at_event(self.values(child), child, self.tally.sequence, time, window)
    }

    fn values(&self, child: usize) -> &[f64] {
        let values = self.model.baseline().values();
        let size = values.len() / self.model.n_types();
        &values[child * size..][..size]
    }
}

impl fmt::Debug for Tracker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracker")
            .field("time", &self.time())
            .field("n_events", &self.tally.n_events)
            .finish_non_exhaustive()
    }
}
