//! EM, accelerated by L-BFGS.
//!
//! The search is over the square roots of the values, where a maximum at 0 is an ordinary one.
//! EM's step is nearly a fixed matrix times the gradient, and serves as L-BFGS's first guess at
//! the inverse Hessian. No step is taken unless it gains.

use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use hawkery_fit::Ending;
use hawkery_likelihood::{FitError, Progress};
use hawkery_numeric::dot;

use crate::m_step;
use crate::objective::{Objective, State};

/// A value that explains fewer events than this is taken to be at 0.
const FEW_EVENTS: f64 = 1e-3;
/// The most values of a model whose iterations are all kept.
const MOST_TRACED: usize = 1000;

#[derive(Clone, Copy)]
pub struct Rule {
    pub tol: f64,
    pub max_iter: usize,
    pub accelerate: bool,
    /// Whether this is a trial, of which only the last point is wanted.
    pub searching: bool,
}

pub struct Run {
    pub state: State,
    pub ending: Ending,
    pub distance: f64,
    pub history: Vec<f64>,
    pub trace: Vec<Vec<f64>>,
}

/// A point, its gradient and EM's step, all in square roots; or the changes in those.
struct Local {
    point: Vec<f64>,
    gradient: Vec<f64>,
    step: Vec<f64>,
}

fn add(total: &mut [f64], factor: f64, values: &[f64]) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}

impl Local {
    fn at(objective: &Objective, state: &State) -> Self {
        let point: Vec<f64> = state.x.iter().map(|x| x.abs().sqrt()).collect();
        let (mut gradient, mut step) = (objective.gradient(state), m_step::run(objective, state));
        for ((slope, step), root) in gradient.iter_mut().zip(&mut step).zip(&point) {
            (*slope, *step) = (2.0 * root * *slope, step.abs().sqrt() - root);
        }
        Self { point, gradient, step }
    }

    /// The move to `later`, the falls in the gradient and the step, and the curvature on the way.
    fn change(mut self, later: &Self) -> (Self, f64) {
        self.point.iter_mut().zip(&later.point).for_each(|(own, later)| *own = later - *own);
        add(&mut self.gradient, -1.0, &later.gradient);
        add(&mut self.step, -1.0, &later.step);
        let curvature = dot(&self.point, &self.gradient);
        (self, curvature)
    }

    /// The two-loop recursion, over changes that are newest first.
    fn direction(&self, memory: &VecDeque<(Self, f64)>) -> Vec<f64> {
        let (mut gradient, mut direction) = (self.gradient.clone(), self.step.clone());
        let mut shares = Vec::with_capacity(memory.len());
        for (change, curvature) in memory {
            let share = dot(&change.point, &gradient) / curvature;
            add(&mut gradient, -share, &change.gradient);
            add(&mut direction, -share, &change.step);
            shares.push(share);
        }
        if let Some((change, curvature)) = memory.front() {
            let scale = (curvature / dot(&change.gradient, &change.step)).clamp(1.0, 100.0);
            direction.iter_mut().for_each(|own| *own *= scale);
        }
        for ((change, curvature), share) in memory.iter().zip(shares).rev() {
            let excess = share - dot(&change.gradient, &direction) / curvature;
            add(&mut direction, excess, &change.point);
        }
        direction
    }

    /// A better state along `direction`, if one is found in so many `tries`.
    fn search(
        &self,
        objective: &Objective,
        from: f64,
        direction: &[f64],
        tries: usize,
    ) -> Result<Option<State>, FitError> {
        let (slope, mut length) = (dot(&self.gradient, direction).max(0.0), 1.0);
        for _ in 0..tries {
            // Values that only ever shrink must not become subnormal, which is slow.
            let moved =
                |(root, step): (&f64, &f64)| (root + length * step).abs().max(1e-30).powi(2);
            let state = objective.at(self.point.iter().zip(direction).map(moved).collect())?;
            let gain = state.objective - from;
            if gain > 0.0 {
                return Ok(Some(state));
            }
            let best = 0.5 * slope * length / (slope * length - gain);
            length *= if best > 0.1 { best } else { 0.1 };
        }
        Ok(None)
    }
}

/// Climbs from `x`. Once there is an estimate, an interruption ends the run and is no error.
pub fn ascend(objective: &Objective, x: Vec<f64>, rule: Rule) -> Result<Run, FitError> {
    let state = objective.at(x)?;
    if let Some(index) = state.impossible {
        return Err(FitError::impossible(index));
    }
    if !state.objective.is_finite() {
        let message = "the likelihood overflows; rescale the times or the marks";
        return Err(FitError::Input(message.into()));
    }
    let (ending, history, trace) = (Ending::IterationLimit, Vec::new(), Vec::new());
    let mut run = Run { state, ending, distance: f64::NAN, history, trace };
    run.record(objective, rule);
    match run.finish(objective, rule) {
        Err(FitError::Interrupted) if !rule.searching => run.ending = Ending::Interrupted,
        other => other?,
    }
    Ok(run)
}

impl Run {
    fn record(&mut self, objective: &Objective, rule: Rule) {
        self.history.push(self.state.objective);
        if !rule.searching && self.state.x.len() <= MOST_TRACED {
            self.trace.push(self.state.x.clone());
        }
        let data = objective.data;
        let passes = data.visits.load(Ordering::Relaxed) / data.events.len();
        let progress = Progress::new(passes, self.state.objective, self.distance, rule.searching);
        data.monitor.progress(&progress);
    }

    /// Climbs, with the moves to and from 0 that multiplying a value cannot make.
    fn finish(&mut self, objective: &Objective, rule: Rule) -> Result<(), FitError> {
        self.ending = self.climb(objective, rule)?;
        while self.ending == Ending::Converged && self.history.len() <= rule.max_iter {
            let woken = self.with_idle_values(objective, |value, pull, exposure| {
                if pull > 1e-3 { value.max(0.1 * pull.min(1.0) / exposure) } else { value }
            })?;
            let gains = |state: &State| state.objective > self.state.objective + 0.1 * rule.tol;
            let Some(state) = woken.filter(gains) else { break };
            self.state = state;
            self.record(objective, rule);
            self.ending = self.climb(objective, rule)?;
        }
        if self.ending == Ending::Converged && !rule.searching {
            let cleared = self.with_idle_values(
                objective,
                |value, pull, _| if pull < 0.0 { 0.0 } else { value },
            )?;
            let least = self.state.objective - 1e-13 * self.state.objective.abs();
            if let Some(state) = cleared.filter(|state| state.objective >= least) {
                self.state = state;
                self.history.pop();
                self.trace.pop();
                self.record(objective, rule);
            }
        }
        Ok(())
    }

    /// The state in which the rates and amplitudes that explain next to nothing are replaced,
    /// if that changes any. `new` takes the value, its gradient over its exposure, and the exposure.
    fn with_idle_values(
        &self,
        objective: &Objective,
        new: impl Fn(f64, f64, f64) -> f64,
    ) -> Result<Option<State>, FitError> {
        let (state, gradient) = (&self.state, objective.gradient(&self.state));
        let mut x = state.x.clone();
        for (id, &exposure) in state.exposures.iter().enumerate() {
            if exposure > 0.0 && x[id] * exposure.max(state.slopes[id]) < FEW_EVENTS {
                x[id] = new(x[id], gradient[id] / exposure, exposure);
            } else if exposure == 0.0 && state.slopes[id] == 0.0 {
                x[id] = new(x[id], -1.0, 1.0);
            }
        }
        (x != state.x).then(|| objective.at(x)).transpose()
    }

    fn climb(&mut self, objective: &Objective, rule: Rule) -> Result<Ending, FitError> {
        let depth = if self.state.x.len() > 20_000 { 8 } else { 24 };
        let (mut memory, mut local) = (VecDeque::new(), Local::at(objective, &self.state));
        let began = self.history.len() - 1;
        loop {
            let (from, mut direction) = (self.state.objective, local.direction(&memory));
            let slope = dot(&local.gradient, &direction);
            if !(slope > 0.0 && slope.is_finite()) {
                memory.clear();
                direction.clone_from(&local.step);
            }
            let predicted = dot(&local.gradient, &direction).abs();
            self.distance = predicted.max(still_to_gain(&self.history[began..], rule.accelerate));
            let rounding = 1e-13 * (from.abs() + objective.sample.targets.len() as f64);
            if self.distance <= rule.tol || predicted <= rounding {
                self.distance = self.distance.min(rule.tol.max(predicted));
                return Ok(Ending::Converged);
            }
            if self.history.len() > rule.max_iter {
                return Ok(Ending::IterationLimit);
            }
            let tries = if memory.is_empty() { 8 } else { 2 };
            let Some(state) = local.search(objective, from, &direction, tries)? else {
                if memory.is_empty() {
                    self.distance = predicted;
                    return Ok(if predicted <= rule.tol {
                        Ending::Converged
                    } else {
                        Ending::Stalled
                    });
                }
                memory.clear();
                continue;
            };
            self.state = state;
            self.record(objective, rule);
            let earlier = std::mem::replace(&mut local, Local::at(objective, &self.state));
            let change = earlier.change(&local);
            if rule.accelerate && change.1 > 0.0 {
                memory.push_front(change);
                memory.truncate(depth);
            }
        }
    }
}

/// An estimate from the objectives so far: the latest gains, or for plain EM their geometric sum.
fn still_to_gain(history: &[f64], accelerated: bool) -> f64 {
    let (last, span) = (history.len() - 1, (history.len() / 8).max(2));
    let gain = |back: usize| {
        Some(history[last.checked_sub(back)?] - history[last.checked_sub(back + span)?])
    };
    match (gain(0), gain(span)) {
        (Some(latest), _) if accelerated => latest,
        (Some(latest), Some(earlier)) if latest < earlier => latest / (1.0 - latest / earlier),
        _ => f64::INFINITY,
    }
}
