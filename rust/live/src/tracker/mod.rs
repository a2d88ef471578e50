//! Following the intensity of a given model, one event at a time.

mod past;
mod pools;
mod power_law;
mod recent;

use std::fmt;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_model::{Model, Productivity};
use hawkery_simulate::{Ancestor, Forecaster, Legacy};
use past::{Past, read_ancestors, write_ancestors};
use pools::Pools;
use recent::Recent;

use crate::arrivals::{check_baseline, check_kind, check_time, functions};
use crate::error::{Result, refuse};
use crate::snapshot::{Reader, Writer, fingerprint};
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
/// do not grow with the stream. Other kernels keep the events within their reach. A call that
/// fails changes nothing.
#[derive(Clone)]
pub struct Tracker {
    model: Arc<Model>,
    past: Past,
    /// The sum of the baselines, if they are constant.
    constant: Option<f64>,
    /// The baseline's values, close at hand.
    rates: Arc<[f64]>,
    /// Whether the model has no marks and a constant baseline.
    is_plain: bool,
    has_roots: bool,
    sequence: usize,
    /// Minus infinity until the stream starts.
    now: f64,
    start: f64,
    /// The time of the first event: infinity before it, and minus infinity after history.
    first: f64,
    /// The compensator since the last event.
    owed: f64,
    surprises: f64,
    n_events: u64,
}

impl Tracker {
    /// A tracker with no past. The stream starts at the first time that it is given.
    ///
    /// # Errors
    /// When the kernel has no distribution at its values.
    pub fn new(model: impl Into<Arc<Model>>) -> std::result::Result<Self, LiveError> {
        let model = model.into();
        let (members, baseline) = (model.kernel().delays(model.edges())?, model.baseline());
        let past = match Pools::new(&model, &members) {
            Some(pools) => Past::Pools(pools),
            None => Past::Recent(Recent::new(&model, members)),
        };
        let is_plain = baseline.is_constant() && functions(&model).next().is_none();
        Ok(Self {
            past,
            constant: baseline.is_constant().then(|| baseline.values().iter().sum()),
            rates: baseline.values().into(),
            is_plain,
            has_roots: baseline.is_zero(),
            model,
            sequence: 0,
            now: f64::NEG_INFINITY,
            start: f64::NEG_INFINITY,
            first: f64::INFINITY,
            owed: 0.0,
            surprises: 0.0,
            n_events: 0,
        })
    }

    /// Uses the baseline of this sequence, where sequences have their own.
    #[must_use]
    pub fn sequence(self, sequence: usize) -> Self {
        Self { sequence, ..self }
    }

    /// The model.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The latest time given, if any has been.
    pub fn time(&self) -> Option<f64> {
        self.now.is_finite().then_some(self.now)
    }

    /// The number of events observed, without the history.
    pub fn n_events(&self) -> u64 {
        self.n_events
    }

    /// The log-likelihood from the start to the latest time.
    pub fn log_likelihood(&self) -> f64 {
        0.0 - self.surprises - self.owed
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
        check_time(time, self.now)?;
        check_kind(kind, self.rates.len())?;
        Ok(self.score(Ancestor { time, kind, factor: 1.0, stretch: 1.0 }))
    }

    /// Takes a batch of events: all of them, or none.
    ///
    /// # Errors
    /// When an event is late, or does not suit the model.
    pub fn update(&mut self, events: &Arrivals<'_>) -> Result<Vec<Observation>> {
        let ancestors = self.checked(events)?;
        if let ([first, ..], [.., last], None) = (events.times, events.times, self.constant) {
            check_baseline(&self.model, self.sequence, (self.now, *first), *last)?;
        }
        Ok(ancestors.map(|event| self.score(event)).collect())
    }

    /// Takes history, which excites but is not scored, and then starts the stream at `start`.
    /// A long history may come in several calls.
    ///
    /// # Errors
    /// When the stream has moved on, or the events are not in order up to `start`.
    pub fn remember(&mut self, history: &Arrivals<'_>, start: f64) -> Result<()> {
        if self.n_events > 0 || self.now > self.start {
            return refuse("the stream has moved on, so it can take no more history");
        }
        let ancestors = self.checked(history)?;
        check_time(start, history.times.last().copied().unwrap_or(self.now))?;
        let mut now = self.time().or(history.times.first().copied()).unwrap_or(start);
        for event in ancestors {
            self.past.skip(std::mem::replace(&mut now, event.time), event.time);
            self.past.add(event);
            self.first = f64::NEG_INFINITY;
        }
        self.past.skip(now, start);
        (self.now, self.start) = (start, start);
        Ok(())
    }

    /// Moves on to `time`, with no event before it.
    ///
    /// # Errors
    /// When `time` has passed, or the baseline does not reach it.
    pub fn advance(&mut self, time: f64) -> Result<()> {
        check_time(time, self.now)?;
        check_baseline(&self.model, self.sequence, (self.now, time), time)?;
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
        check_time(time, self.now)?;
        check_baseline(&self.model, self.sequence, (time, time), time)?;
        let children = 0..self.model.n_types();
        let excitations = match &self.past {
            Past::Pools(pools) => pools.excitations(self.time().unwrap_or(time), time),
            Past::Recent(recent) => children.map(|child| recent.excitation(child, time)).collect(),
        };
        let total = |(child, excitation): (usize, f64)| self.baseline(child, time) + excitation;
        Ok(excitations.into_iter().enumerate().map(total).collect())
    }

    /// The settings of a forecast for the time `horizon` after the latest time.
    pub fn forecaster(&self, horizon: f64) -> Forecaster<'_> {
        Forecaster::after(&self.model, self.legacy(), horizon)
    }

    /// What the future depends on.
    #[doc(hidden)]
    pub fn legacy(&self) -> Legacy {
        let (ancestors, pools) = match &self.past {
            Past::Pools(pools) => pools.legacy(),
            Past::Recent(recent) => (recent.ancestors().collect(), Vec::new()),
        };
        Legacy { sequence: self.sequence, time: self.now, ancestors, pools }
    }

    /// The state, without the model, for [`restore`](Self::restore) in this or a later release.
    pub fn save(&self) -> Vec<u8> {
        let mut out = Writer::new();
        out.numbers(&[self.now, self.start, self.first, self.owed, self.surprises]);
        out.count(self.n_events);
        out.count(self.sequence as u64);
        match &self.past {
            Past::Pools(pools) => pools.write(&mut out),
            Past::Recent(recent) => write_ancestors(recent.ancestors(), &mut out),
        }
        out.finish(fingerprint("tracker", &self.model))
    }

    /// Returns to a state that a tracker of the same model saved.
    ///
    /// # Errors
    /// When the state is damaged, or is of a model with other branching or another kernel.
    pub fn restore(&mut self, state: &[u8]) -> Result<()> {
        let mut reader = Reader::new(state, fingerprint("tracker", &self.model))?;
        let mut new = self.clone();
        [new.now, new.start, new.first, new.owed, new.surprises] = reader.array()?;
        (new.n_events, new.sequence) = (reader.count()?, reader.count()? as usize);
        match &mut new.past {
            Past::Pools(pools) => pools.read(&mut reader)?,
            Past::Recent(recent) => {
                recent.replace(read_ancestors(&mut reader, self.model.n_types())?)
            }
        }
        *self = new;
        Ok(())
    }

    /// The events as parents, if they may come next.
    fn checked<'a>(
        &self,
        events: &'a Arrivals<'a>,
    ) -> Result<impl Iterator<Item = Ancestor> + use<'a>> {
        events.check(&self.model, self.now)?;
        let effects = |function: Option<&Productivity>| {
            let Some(function) = function else { return Ok(Vec::new()) };
            let marks = events.column(function)?;
            let values = function.factors(marks);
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
        Ok(events.times.iter().enumerate().map(move |(index, &time)| Ancestor {
            time,
            kind: events.kind(index),
            factor: factors.get(index).copied().unwrap_or(1.0),
            stretch: stretches.get(index).map_or(1.0, |stretch| stretch.max(1e-100)),
        }))
    }

    #[inline]
    fn score(&mut self, event: Ancestor) -> Observation {
        let (time, child) = (event.time, event.kind as usize);
        self.elapse(time);
        let excitation = match &self.past {
            Past::Pools(pools) => pools.excitation(child),
            Past::Recent(recent) => recent.excitation(child, time),
        };
        self.past.add(event);
        self.first = self.first.min(time);
        let (gap, intensity) =
            (std::mem::take(&mut self.owed), self.baseline_at_event(child, time) + excitation);
        let is_root = self.has_roots && time == self.first;
        let (intensity, surprise) =
            if is_root { (f64::NAN, gap) } else { (intensity, gap - intensity.ln()) };
        self.surprises += surprise;
        self.n_events += 1;
        Observation { intensity, gap, surprise }
    }

    #[inline]
    fn elapse(&mut self, to: f64) {
        let from = std::mem::replace(&mut self.now, to);
        if from == f64::NEG_INFINITY {
            self.start = to;
        } else if to > from {
            let background = match self.constant {
                Some(rate) => rate * (to - from),
                None => self.background(Window::new(from, to)),
            };
            self.owed += background + self.past.elapse(from, to);
        }
    }

    fn background(&self, window: Window) -> f64 {
        let form = self.model.baseline().form();
        let integral = |child| {
            form.integral(self.values(child), child, self.sequence, window, &mut [], &mut [])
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
            self.sequence,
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
        let window = Window::new(self.start, f64::INFINITY);
        self.model.baseline().at_event(self.values(child), child, self.sequence, time, window)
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
            .field("n_events", &self.n_events)
            .finish_non_exhaustive()
    }
}
