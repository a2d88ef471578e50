//! A forecast: an even mixture of the futures under one model or several.

use std::fmt;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};

use hawkery_events::{Events, Window};
use hawkery_numeric::pool;
use rayon::prelude::*;

use crate::SimulationError;
use crate::budget::EXPLOSIVE_LIMIT;
use crate::error::refuse;
use crate::forecast::Member;
use crate::memory::room_for_sequences;
use crate::solve::invert;

/// By default, all the paths together hold at most this many events.
const PATH_EVENTS: usize = 50_000_000;

/// The law of the events in a window after a history.
///
/// Its methods take `lengths` of time from the window's start, between 0 and the horizon. With
/// several models, what is called exact is the average of what is exact under each.
pub struct Forecast {
    pub(crate) members: Vec<Arc<Member>>,
    pub(crate) window: Window,
    pub(crate) n_paths: usize,
    /// The default is found when first needed, as a spectral radius is not cheap.
    pub(crate) max_events: OnceLock<usize>,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
}

impl Forecast {
    /// The forecast among the models of all `parts`, with the settings of the first.
    ///
    /// # Errors
    /// When there is none, or their windows, types or marks differ.
    #[doc(hidden)]
    pub fn mixture(parts: &[&Self]) -> Result<Self, SimulationError> {
        let Some(first) = parts.first() else { return refuse(NO_MODEL) };
        let members = parts.iter().flat_map(|part| part.members.iter().cloned()).collect();
        Self { members, max_events: first.max_events.clone(), ..**first }.checked()
    }

    pub(crate) fn checked(self) -> Result<Self, SimulationError> {
        let form = |member: &Member| {
            let model = &member.model;
            (member.window, model.n_types(), model.mark_law().map(|law| law.columns()))
        };
        let Some((first, rest)) = self.members.split_first() else { return refuse(NO_MODEL) };
        match rest.iter().position(|member| form(member) != form(first)) {
            None => Ok(self),
            Some(place) => refuse(format!(
                "model {} has other types or marks than the first; give models of one form",
                place + 1
            )),
        }
    }

    /// The time that it covers.
    pub fn window(&self) -> Window {
        self.window
    }

    /// The number of its models whose spectral radius is 1 or more. Ask before drawing paths.
    pub fn n_explosive(&self) -> usize {
        self.members.iter().filter(|member| is_explosive(member)).count()
    }

    /// The count at which a path stops.
    pub fn max_events(&self) -> usize {
        *self.max_events.get_or_init(|| {
            let explosive = self.shares().filter(|(member, _)| is_explosive(member));
            let n_paths: usize = explosive.map(|(_, places)| places.len()).sum();
            let most = EXPLOSIVE_LIMIT.checked_div(n_paths).unwrap_or(usize::MAX);
            (PATH_EVENTS / self.n_paths).min(most).max(100)
        })
    }

    /// Each model that has paths, and their places among all.
    pub(crate) fn shares(&self) -> impl Iterator<Item = (&Member, Range<usize>)> {
        let (n_paths, n_models) = (self.n_paths as u64, self.members.len() as u64);
        let first = move |k: u64| (k * n_paths / n_models) as usize;
        let shares = (0..).zip(&self.members).map(move |(k, one)| (&**one, first(k)..first(k + 1)));
        shares.filter(|(_, places)| !places.is_empty())
    }

    /// Minus the logarithm of the chance that no event comes up to the time `until`.
    fn hazard(&self, until: f64) -> f64 {
        let hazards: Vec<f64> = (self.members.iter().enumerate())
            .map(|(place, member)| member.hazard(until, place, self.members.len()))
            .collect();
        let least = hazards.iter().copied().fold(f64::INFINITY, f64::min);
        if least == f64::INFINITY {
            return least;
        }
        let shortfall: f64 = hazards.iter().map(|hazard| (least - hazard).exp_m1()).sum();
        least - (shortfall / hazards.len() as f64).ln_1p()
    }

    /// The exact chance that no event comes within each of `lengths`.
    pub fn p_none(&self, lengths: &[f64]) -> Vec<f64> {
        lengths.iter().map(|length| (-self.hazard(self.window.start + length)).exp()).collect()
    }

    /// The exact time by which an event has come with `chance`, counted from the window's start.
    ///
    /// It is infinite if the chance of an event within the horizon is smaller.
    pub fn time_to_next(&self, chance: f64) -> f64 {
        if !(chance > 0.0 && chance < 1.0) {
            return if chance <= 0.0 { 0.0 } else { chance * f64::INFINITY };
        }
        let (hazard, target) = (|time| self.hazard(time), -(-chance).ln_1p());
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
        self.average(|member| member.linear.as_ref().filter(|_| valid)?.counts(lengths))
    }

    /// The mean over the models of some figures, if every model has them.
    pub(crate) fn average(&self, of: impl Fn(&Member) -> Option<Vec<f64>>) -> Option<Vec<f64>> {
        let mut sums = of(&self.members[0])?;
        for member in &self.members[1..] {
            sums.iter_mut().zip(of(member)?).for_each(|(sum, figure)| *sum += figure);
        }
        Some(sums.into_iter().map(|sum| sum / self.members.len() as f64).collect())
    }

    /// The Monte Carlo standard error of the mean of `values`, one for each path.
    ///
    /// The paths of one of several models are alike, so then it is the models that count.
    #[doc(hidden)]
    pub fn mean_error(&self, values: &[f64]) -> f64 {
        if values.len() != self.n_paths {
            return f64::NAN;
        }
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let excess = |part: &[f64]| part.iter().map(|value| value - mean).sum::<f64>();
        let excesses: Vec<f64> = match self.members.len() {
            1 => values.chunks(1).map(excess).collect(),
            _ => self.shares().map(|(_, places)| excess(&values[places])).collect(),
        };
        let (count, squares) = (excesses.len() as f64, excesses.iter().map(|x| x * x).sum::<f64>());
        (squares * count / (count - 1.0)).sqrt() / values.len() as f64
    }

    /// Sample paths, each a sequence without the history. Those of one model come together.
    ///
    /// A path that reaches [`max_events`](Self::max_events) is kept, and its window ends there.
    ///
    /// # Errors
    /// When `stop` is raised, a drawn mark is one that the model cannot take, or the paths do not
    /// fit in memory.
    pub fn paths(&self, stop: Option<&AtomicBool>) -> Result<Events, SimulationError> {
        room_for_sequences(self.n_paths, "n_paths")?;
        let mut plan = self.members[0].plan(self, stop)?;
        let (columns, extents) = if let [only] = &self.members[..] {
            only.draw(&mut plan, 0..self.n_paths, self.threads)?
        } else {
            let draw = |(member, places): (&Member, Range<usize>)| {
                member.draw(&mut member.plan(self, stop)?, places, Some(1))
            };
            let shares: Vec<_> = self.shares().collect();
            let run = || plan.join(shares.into_par_iter().map(draw).collect::<Result<_, _>>()?);
            pool::install(self.threads, run).or_else(refuse)??
        };
        Ok(plan.assemble(columns, &extents, false)?.0)
    }
}

const NO_MODEL: &str = "a forecast needs a model; give at least one";

fn is_explosive(member: &Member) -> bool {
    let radius = member.model.spectral_radius();
    radius >= 1.0 || radius.is_nan()
}

impl fmt::Debug for Forecast {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Forecast")
            .field("window", &self.window)
            .field("n_models", &self.members.len())
            .field("n_paths", &self.n_paths)
            .finish_non_exhaustive()
    }
}
