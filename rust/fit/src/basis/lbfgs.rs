//! Steps of EM, accelerated by L-BFGS.
//!
//! In its [`Coordinates`], EM's step is nearly a fixed matrix times the gradient, and serves as
//! L-BFGS's first guess at the inverse Hessian. No step is taken unless it gains.

use std::collections::VecDeque;

use hawkery_numeric::dot;

use super::coordinates::{Coordinates, Local};
use super::objective::{Objective, State};
use crate::optimise::driver::{Rule, Stepper};
use crate::{Bounded, FitError};

/// A value that explains fewer events than this is taken to be at 0.
const FEW_EVENTS: f64 = 1e-3;
/// The most values of a model whose iterations are all kept.
pub const MOST_TRACED: usize = 1000;

pub struct Lbfgs<'a> {
    objective: Objective<'a>,
    rule: Rule,
    pub state: State,
    coordinates: Coordinates,
    local: Local,
    /// The latest changes, newest first, each with the curvature on its way.
    memory: VecDeque<(Local, f64)>,
    /// The objectives since the last jump.
    history: Vec<f64>,
    direction: Vec<f64>,
    /// A better state that no step could reach, which the next step jumps to.
    jump: Option<State>,
    /// Whether EM's own step has failed to gain.
    is_stuck: bool,
}

fn add(total: &mut [f64], factor: f64, values: &[f64]) {
    total.iter_mut().zip(values).for_each(|(total, value)| *total += factor * value);
}

impl<'a> Lbfgs<'a> {
    pub fn new(objective: Objective<'a>, state: State, rule: Rule) -> Self {
        let coordinates = Coordinates::around(objective.space, &state);
        Self {
            objective,
            rule,
            local: coordinates.local(&objective, &state),
            coordinates,
            memory: VecDeque::new(),
            history: vec![state.objective],
            state,
            direction: Vec::new(),
            jump: None,
            is_stuck: false,
        }
    }

    /// The two-loop recursion.
    fn accelerated(&self) -> Vec<f64> {
        let (mut gradient, mut direction) = (self.local.gradient.clone(), self.local.step.clone());
        let mut shares = Vec::with_capacity(self.memory.len());
        for (change, curvature) in &self.memory {
            let share = dot(&change.point, &gradient) / curvature;
            add(&mut gradient, -share, &change.gradient);
            add(&mut direction, -share, &change.step);
            shares.push(share);
        }
        if let Some((change, curvature)) = self.memory.front() {
            let scale = (curvature / dot(&change.gradient, &change.step)).clamp(1.0, 100.0);
            direction.iter_mut().for_each(|own| *own *= scale);
        }
        for ((change, curvature), share) in self.memory.iter().zip(shares).rev() {
            let excess = share - dot(&change.gradient, &direction) / curvature;
            add(&mut direction, excess, &change.point);
        }
        direction
    }

    /// What the direction would gain if the objective were linear.
    fn predicted(&self) -> f64 {
        dot(&self.local.gradient, &self.direction)
    }

    /// A better state along the direction, if one is found in so many `tries`.
    fn line_search(&self, tries: usize) -> Result<Option<State>, FitError> {
        let (slope, mut length) = (self.predicted().max(0.0), 1.0);
        for _ in 0..tries {
            let x =
                self.coordinates.moved(self.objective.space, &self.local, &self.direction, length);
            let state = self.objective.at(x)?;
            let gain = state.objective - self.state.objective;
            if gain > 0.0 {
                return Ok(Some(state));
            }
            let best = 0.5 * slope * length / (slope * length - gain);
            length *= if best > 0.1 { best } else { 0.1 };
        }
        Ok(None)
    }

    /// Moves to `state`, and remembers the falls in the gradient and in EM's step on the way.
    fn advance(&mut self, state: State) {
        let later = self.coordinates.local(&self.objective, &state);
        let mut change = std::mem::replace(&mut self.local, later);
        change.point.iter_mut().zip(&self.local.point).for_each(|(own, later)| *own = later - *own);
        add(&mut change.gradient, -1.0, &self.local.gradient);
        add(&mut change.step, -1.0, &self.local.step);
        let curvature = dot(&change.point, &change.gradient);
        if self.rule.accelerate && curvature > 0.0 {
            self.memory.push_front((change, curvature));
            self.memory.truncate(if state.x.len() > 20_000 { 8 } else { 24 });
        }
        self.history.push(state.objective);
        self.state = state;
    }

    /// The state in which `new` replaces the rates and amplitudes, if that changes any. It takes
    /// the value, the gradient of the objective, its moment and its exposure.
    fn with_linear_values(
        &self,
        new: impl Fn(f64, f64, f64, f64) -> f64,
    ) -> Result<Option<State>, FitError> {
        let (state, gradient) = (&self.state, self.objective.gradient(&self.state));
        let (mut x, rates) = (state.x.clone(), self.objective.rate_costs().map(|(id, _)| id));
        for id in rates.chain(self.objective.space.amplitudes.clone()) {
            x[id] = new(x[id], gradient[id], state.sums.moments[id], state.sums.exposures[id]);
        }
        (x != state.x).then(|| self.objective.at(x)).transpose()
    }

    /// A better state in which values have left 0, which multiplying them cannot do.
    fn reactivated(&self) -> Result<Option<State>, FitError> {
        let state = self.with_linear_values(|value, gradient, moment, exposure| {
            let is_idle = exposure > 0.0 && value * exposure.max(moment) < FEW_EVENTS;
            let pull = gradient / exposure;
            if is_idle && pull > 1e-3 { value.max(0.1 * pull.min(1.0) / exposure) } else { value }
        })?;
        Ok(state.filter(|state| state.objective > self.state.objective + 0.1 * self.rule.tol))
    }

    /// The values that are not linear and are at an end of their range, or still running towards
    /// one.
    pub fn bounds(&self) -> Vec<Bounded> {
        let (state, mut bounds) = (&self.state, Vec::new());
        for (own, information) in self.objective.space.nonlinear.iter().zip(&state.sums.information)
        {
            let (axis, drift) = (&own.axis, self.local.step[own.id] / own.axis.unit);
            let at = |value: f64| axis.parameter.coordinate(value) / axis.unit;
            let (low, high) =
                (at(state.x[own.id]) - at(axis.range.0), at(axis.range.1) - at(state.x[own.id]));
            let acts = own.shaped.is_empty() || information[2] > FEW_EVENTS;
            if acts && (low < 1e-3 || high < 1e-3 || drift.abs() > 0.2) {
                let upper = high < 1e-3 || (low >= 1e-3 && drift > 0.0);
                bounds.push(Bounded { quantity: own.block.quantity(own.place), upper });
            }
        }
        bounds
    }
}

impl Stepper for Lbfgs<'_> {
    fn point(&self) -> (&[f64], f64) {
        (&self.state.x, self.state.objective)
    }

    fn distance(&mut self, _: &[f64], last: bool) -> Result<f64, FitError> {
        self.direction = self.accelerated();
        if !(self.predicted() > 0.0 && self.predicted().is_finite()) {
            self.memory.clear();
            self.direction.clone_from(&self.local.step);
        }
        let predicted = self.predicted().abs();
        let is_level = self.is_stuck || predicted <= self.rounding();
        let recent =
            if is_level { 0.0 } else { still_to_gain(&self.history, self.rule.accelerate) };
        let distance = predicted.max(recent);
        if !last && (is_level || distance <= self.rule.tol) {
            self.jump = self.reactivated()?;
        }
        Ok(if self.jump.is_some() { distance.max(2.0 * self.rule.tol) } else { distance })
    }

    fn step(&mut self) -> Result<bool, FitError> {
        if let Some(state) = self.jump.take() {
            *self = Self::new(self.objective, state, self.rule);
        } else if self.predicted().abs() <= self.rounding() {
            return Ok(false);
        } else if let Some(state) = self.line_search(if self.memory.is_empty() { 8 } else { 2 })? {
            self.advance(state);
        } else {
            self.is_stuck = self.memory.is_empty();
            self.memory.clear();
            self.coordinates = Coordinates::around(self.objective.space, &self.state);
            self.local = self.coordinates.local(&self.objective, &self.state);
        }
        Ok(!self.is_stuck)
    }

    fn rounding(&self) -> f64 {
        let n_events = self.objective.passes.source.summary().n_events();
        1e-13 * (self.state.objective.abs() + n_events as f64)
    }

    /// Puts at 0 the values that are on their way there.
    ///
    /// Taking away a value that explains c < 1 events leaves every intensity at least 1 - c of
    /// what it was. So 0 is its best value if its cost exceeds its gain by a share of c.
    fn polish(&mut self) -> Result<(), FitError> {
        let least = self.state.objective - 1e-13 * self.state.objective.abs();
        for boldness in [0.5, 0.0] {
            let cleared = self.with_linear_values(|value, gradient, moment, exposure| {
                let is_idle = value * exposure.max(moment) < FEW_EVENTS
                    || value * moment < boldness * gradient / (gradient - moment);
                let is_unseen = exposure == 0.0 && moment == 0.0 && gradient <= 0.0;
                if is_unseen || (is_idle && gradient < 0.0) { 0.0 } else { value }
            })?;
            match cleared {
                Some(state) if state.objective >= least => self.state = state,
                Some(_) => continue,
                None => {}
            }
            break;
        }
        Ok(())
    }

    fn most_traced(&self) -> usize {
        MOST_TRACED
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
