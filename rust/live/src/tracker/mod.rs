//! Following the intensity of a given model, one event at a time.

mod state;

use std::fmt;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_model::{Model, Operation, Productivity};
use hawkery_past::{Event, Excitation};
use hawkery_simulate::Forecaster;
use state::Tally;

use crate::arrivals::{check_baseline, check_kind, check_time, functions};
use crate::error::{Result, refuse};
use crate::{Arrivals, LiveError};

/// What the model made of one event, given all that came before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Observation {
    /// The intensity of its type just before it. NaN for a root, which is taken as given.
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
        let is_plain = baseline.is_constant() && functions(&model).next().is_none();
        Ok(Self {
            excitation,
            constant: baseline.is_constant().then(|| baseline.values().iter().sum()),
            rates: baseline.values().into(),
            is_plain,
            has_roots: baseline.is_zero(),
            model,
            tally: Tally::default(),
        })
    }

    /// Uses the baseline of this sequence, where sequences have their own.
    #[must_use]
    pub fn sequence(self, sequence: usize) -> Self {
        Self { tally: Tally { sequence, ..self.tally }, ..self }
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
        if let ([first, ..], [.., last], None) = (events.times, events.times, self.constant) {
            check_baseline(&self.model, self.tally.sequence, (self.now(), *first), *last)?;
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
        check_baseline(&self.model, self.tally.sequence, (self.now(), time), time)?;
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
        check_baseline(&self.model, self.tally.sequence, (time, time), time)?;
        let excitations = self.excitation.intensities(time);
        let total = |(child, excitation): (usize, f64)| self.baseline(child, time) + excitation;
        Ok(excitations.into_iter().enumerate().map(total).collect())
    }

    /// The settings of a forecast for the time `horizon` after the latest time.
    pub fn forecaster(&self, horizon: f64) -> Forecaster<'_> {
        self.forecaster_under(&self.model, horizon)
    }

    /// Like [`forecaster`](Self::forecaster), where `model` is its own but for a horizon or the
    /// span of a tabulated baseline.
    #[doc(hidden)]
    pub fn forecaster_under<'a>(&self, model: &'a Model, horizon: f64) -> Forecaster<'a> {
        Forecaster::after(model, self.excitation.clone(), self.tally.sequence, horizon)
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
        let (gap, intensity) = (
            std::mem::take(&mut self.tally.owed),
            self.baseline_at_event(child, time) + excitation,
        );
        let is_root = self.has_roots && time == self.tally.first;
        let (intensity, surprise) =
            if is_root { (f64::NAN, gap) } else { (intensity, gap - intensity.ln()) };
        self.tally.surprises += surprise;
        self.tally.n_events += 1;
        Observation { intensity, gap, surprise }
    }

    #[inline]
    fn elapse(&mut self, to: f64) {
        let from = self.now();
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
