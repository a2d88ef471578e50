//! The settings of a simulation, and their checks.

use std::sync::atomic::AtomicBool;

use hawkery_events::{Events, MAX_SEQUENCES, Sequence, Window};
use hawkery_model::{Model, Operation};

use crate::budget::Budget;
use crate::course::given;
use crate::error::{Result, refuse, require};
use crate::memory::room_for_sequences;
use crate::plan::{Job, Plan};
use crate::remaining::RemainingOffspring;
use crate::stationary::Stationary;
use crate::{Method, Simulation, SimulationError};

/// Draws events from a model. Give an [`end`](Self::end), a [count](Self::n_events), or both.
///
/// One seed gives one result, whatever the number of threads.
#[derive(Clone, Debug)]
#[must_use]
pub struct Simulator<'a> {
    model: &'a Model,
    starts: Vec<f64>,
    ends: Vec<f64>,
    n_events: Option<usize>,
    history: Option<&'a Events>,
    drivers: Option<&'a Events>,
    n_sequences: Option<usize>,
    stationary: bool,
    burn_in: Option<f64>,
    method: Method,
    max_events: Option<usize>,
    seed: u64,
    threads: Option<usize>,
    stop: Option<&'a AtomicBool>,
}

impl<'a> Simulator<'a> {
    /// One sequence from time 0, with the seed 0.
    pub fn new(model: &'a Model) -> Self {
        Self {
            model,
            starts: Vec::new(),
            ends: Vec::new(),
            n_events: None,
            history: None,
            drivers: None,
            n_sequences: None,
            stationary: false,
            burn_in: None,
            method: Method::Auto,
            max_events: None,
            seed: 0,
            threads: None,
            stop: None,
        }
    }

    /// Starts every sequence here, instead of at 0 or at the end of its history.
    pub fn start(self, start: f64) -> Self {
        self.starts([start])
    }

    /// One start for each sequence.
    pub fn starts(self, starts: impl Into<Vec<f64>>) -> Self {
        Self { starts: starts.into(), ..self }
    }

    /// Ends every sequence here. It may be infinite if the baseline has a finite integral.
    pub fn end(self, end: f64) -> Self {
        self.ends([end])
    }

    /// One end for each sequence.
    pub fn ends(self, ends: impl Into<Vec<f64>>) -> Self {
        Self { ends: ends.into(), ..self }
    }

    /// Ends each sequence at its `count`th event, if that comes before its end.
    pub fn n_events(self, count: usize) -> Self {
        Self { n_events: Some(count), ..self }
    }

    /// Continues each sequence of `history`, or its only one as often as there are sequences.
    pub fn history(self, history: &'a Events) -> Self {
        Self { history: Some(history), ..self }
    }

    /// The events of the model's drivers, in one sequence for all or in one for each. Those in the
    /// window become part of the result, and events of other types are ignored. Under a spread,
    /// events outside the region count as drivers.
    pub fn drivers(self, drivers: &'a Events) -> Self {
        Self { drivers: Some(drivers), ..self }
    }

    /// The number of independent sequences. By default the history, starts and ends tell it.
    pub fn n_sequences(self, count: usize) -> Self {
        Self { n_sequences: Some(count), ..self }
    }

    /// Whether to start as if the process had always been running.
    pub fn stationary(self, stationary: bool) -> Self {
        Self { stationary, ..self }
    }

    /// The time to simulate before a stationary start, instead of one chosen from the kernel.
    pub fn burn_in(self, length: f64) -> Self {
        Self { burn_in: Some(length), ..self }
    }

    /// The algorithm.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The most events, of all sequences and with their history, before the run fails.
    ///
    /// By default it is 200 million if the spectral radius is below 1, and otherwise 10 million.
    pub fn max_events(self, count: usize) -> Self {
        Self { max_events: Some(count), ..self }
    }

    /// The seed.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The most threads to use. By default there is one for each core.
    pub fn threads(self, count: usize) -> Self {
        Self { threads: Some(count), ..self }
    }

    /// A flag that any thread may raise, to end the run promptly with an error.
    pub fn stop_flag(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Simulates.
    ///
    /// # Errors
    /// When a setting does not suit the model, `max_events` is passed, or the flag is raised.
    pub fn run(&self) -> std::result::Result<Simulation, SimulationError> {
        if self.model.blind_time().is_some() {
            return Simulator { model: &self.model.without_blind_time(), ..self.clone() }.run();
        }
        let count = self.count()?;
        let mut plan =
            Plan::new(self.model, Budget::new(self.model, self.max_events, self.stop), self.seed)?;
        (plan.method, plan.n_events) = (self.method, self.n_events);
        self.check()?;
        room_for_sequences(count, "n_sequences")?;
        if self.stationary {
            plan.stationary =
                Some(Stationary::new(self.model, &plan.offspring, self.burn_in, count)?);
        }
        let (burn_in, uncovered) =
            plan.stationary.as_ref().map_or((0.0, 0.0), |s| (s.burn_in, s.uncovered));
        let history =
            |index: usize| self.history.map(|events| events.sequence(index % events.n_sequences()));
        let sequence = |index: usize| history(index).map_or(index, Sequence::index);

        // Sequences that have one history and one window share one past.
        let sizes = self.history.into_iter().chain(self.drivers).map(Events::n_sequences);
        let n_pasts = sizes.fold(1, usize::max).max(self.starts.len()).max(self.ends.len());
        let has_past = self.history.or(self.drivers).is_some() || !self.model.drivers().is_empty();
        let (mut pasts, mut windows, mut roots) = (Vec::new(), Vec::new(), 0.0);
        for index in 0..count {
            let window = self.window(index, history(index))?;
            self.model.baseline().form().check(sequence(index), window)?;
            self.model
                .modulation()
                .iter()
                .try_for_each(|own| own.check_window(sequence(index), window))?;
            if has_past && index < n_pasts {
                let past = history(index)
                    .map(|own| RemainingOffspring::new(self.model, &plan.offspring, own, window));
                let mut past = past.transpose()?.unwrap_or_default();
                let has_start =
                    history(index).and_then(|own| own.times().last()) != Some(&window.start);
                past.given =
                    given((self.model, &plan.marks), self.drivers, index, (window, has_start))?;
                pasts.push(past);
            }
            let drawn = Window::new(window.start - burn_in, window.end);
            let mass = plan.background.mass(sequence(index), drawn)
                + pasts.last().map_or(0.0, RemainingOffspring::listed_mass);
            if mass.is_nan() || (mass.is_infinite() && self.n_events.is_none()) {
                return refuse(format!(
                    "the baseline adds up to {mass} events from {} to {}; give an earlier end, or n_events",
                    window.start, window.end
                ));
            }
            let unseen = plan.background.constant.unwrap_or(0.0) * burn_in;
            roots += mass.min(self.n_events.map_or(f64::INFINITY, |count| count as f64 + unseen));
            windows.push(window);
        }
        // A link or a modulation can take the count far below the baseline's.
        let mut least = if self.model.is_additive() { roots } else { 0.0 };
        if roots > 1e6 && self.n_events.is_none() && self.history.is_none() {
            let shortest =
                windows.iter().map(|window| window.length()).fold(f64::INFINITY, f64::min);
            least *= plan.least_cluster_size(shortest);
        }
        plan.budget.foresee(least, plan.shape().bytes())?;
        plan.budget.poll()?;

        let nothing = RemainingOffspring::default();
        let job = |index: usize| Job {
            index,
            sequence: sequence(index),
            window: Window::new(windows[index].start - burn_in, windows[index].end),
            start: windows[index].start,
            past: pasts.get(index).or(pasts.last()).unwrap_or(&nothing),
            history: history(index),
            first_row: 0,
        };
        let (events, parents) = plan.run(count, roots, self.threads, job)?;
        let parents = if self.model.is_additive() { parents } else { Vec::new() };
        Ok(Simulation { events, parents, burn_in, uncovered })
    }

    fn count(&self) -> Result<usize> {
        let sizes = [
            ("start", self.starts.len()),
            ("end", self.ends.len()),
            ("the history", self.history.map_or(1, Events::n_sequences)),
            ("drivers", self.drivers.map_or(1, Events::n_sequences)),
        ];
        let count = self.n_sequences.unwrap_or(sizes.iter().fold(1, |most, size| most.max(size.1)));
        if !(1..=MAX_SEQUENCES).contains(&count) {
            return refuse(format!("n_sequences is {count}; it must be from 1 to {MAX_SEQUENCES}"));
        }
        match sizes.into_iter().find(|&(_, size)| size > 1 && size != count) {
            None => Ok(count),
            Some((name, size)) => refuse(format!(
                "{name} is for {size} sequences, but {count} are to be simulated; give one for all, or one for each"
            )),
        }
    }

    fn check(&self) -> Result<()> {
        if self.ends.is_empty() && self.n_events.is_none() {
            return refuse("a simulation needs somewhere to stop; give end, n_events or both");
        }
        if self.n_events == Some(0) {
            return refuse("n_events is 0; it must be at least 1");
        }
        if self.stationary && self.history.is_some() {
            return refuse("a stationary start makes its own history; give only one of the two");
        }
        if self.burn_in.is_some() && !self.stationary {
            return refuse("burn_in is given, but the start is not stationary; set stationary too");
        }
        if let Some(history) = self.history {
            check_types(self.model, history)?;
        }
        match self.method {
            Method::Thinning => require(Operation::Thinning, self.model),
            Method::Inversion => Ok(()),
            Method::Auto if !self.model.is_additive() => Ok(()),
            Method::Auto | Method::Cluster => require(Operation::Clusters, self.model),
        }
    }

    fn window(&self, index: usize, history: Option<Sequence<'_>>) -> Result<Window> {
        let pick = |values: &[f64]| values.get(index).or(values.first()).copied();
        let start = pick(&self.starts).or(history.map(|history| history.window().end));
        let window = Window::new(start.unwrap_or(0.0), pick(&self.ends).unwrap_or(f64::INFINITY));
        let Window { start, end } = window;
        if !start.is_finite() {
            return refuse(format!("the simulation would start at {start}; give a finite start"));
        }
        if end.is_nan() || end < start {
            return refuse(format!(
                "end is {end}, but the simulation starts at {start}; end is a time, not a length, and must be no earlier"
            ));
        }
        match history.and_then(|history| history.times().last()) {
            Some(&last) if last > start => refuse(format!(
                "start is {start}, but the history has an event at {last}; start later, or split the history at the start"
            )),
            _ => Ok(window),
        }
    }
}

pub(crate) fn check_types(model: &Model, events: &Events) -> Result<()> {
    let (found, expected) = (events.n_types(), model.n_types());
    if found == expected {
        return Ok(());
    }
    refuse(format!(
        "the events have {found} types, but the model has {expected}; recode them to the model's"
    ))
}
