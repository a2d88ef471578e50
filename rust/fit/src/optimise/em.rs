//! Textbook EM.

use super::ascent::{Climber, noise};
use super::driver::{MOST_TRACED, Rule, Stepper};
use super::newton::{self, Step};
use super::{Problem, State, m_step, supporting, working_set};
use crate::FitError;
use crate::e_step::Wanted;

/// A step of EM, in the linear values alone unless `move_curved`. `wanted` chooses the next pass.
/// Returns the gain, which is 0 if none was found.
pub(super) fn step(
    problem: &Problem,
    state: &mut State,
    move_curved: bool,
    wanted: impl Fn(&[f64], &State) -> Wanted,
) -> Result<f64, FitError> {
    let steps = if move_curved { m_step::curved_steps(problem, state)? } else { Vec::new() };
    let moves = steps.iter().any(|&step| step != 0.0);
    for fraction in [1.0, 0.3, 0.05, 0.0].into_iter().filter(|&fraction| moves || fraction == 0.0) {
        let x = m_step::target(problem, state, &steps, fraction)?;
        let wanted = wanted(&x, state);
        let next = problem.evaluate(x, wanted)?;
        let gain = next.objective() - state.objective();
        if gain >= 0.0 {
            *state = next;
            return Ok(gain);
        }
    }
    Ok(0.0)
}

/// Steps of EM. Newton's step only measures the distance.
pub(super) struct Em<'a> {
    problem: Problem<'a>,
    tol: f64,
    state: State,
    measured: Option<Step>,
    last_gain: f64,
}

impl<'a> Em<'a> {
    pub fn new(problem: &Problem<'a>, x: Vec<f64>, rule: Rule) -> Result<Self, FitError> {
        let problem = Problem { rescale_by_exposure: false, ..*problem };
        let wanted = supporting(problem.space, &x);
        let state = problem.evaluate(x, wanted)?;
        Ok(Self { problem, tol: rule.tol, state, measured: None, last_gain: f64::INFINITY })
    }
}

impl Stepper for Em<'_> {
    fn point(&self) -> (&[f64], f64) {
        (&self.state.x, self.state.objective())
    }

    fn distance(&mut self, _: &[f64], _: bool) -> Result<f64, FitError> {
        let distance;
        (self.measured, distance) = newton::measure(&self.problem, &self.state);
        Ok(distance)
    }

    fn step(&mut self) -> Result<bool, FitError> {
        let problem = &self.problem;
        // No step gains more than the distance, so there is nothing to measure until gains are small.
        let needs_curvature = self.last_gain <= self.tol
            || self.state.x.len() <= MOST_TRACED
            || m_step::others(problem).next().is_some();
        let wanted = |x: &[f64], last: &State| {
            if needs_curvature { working_set::choose(problem, x, last) } else { Wanted::Gradient }
        };
        self.last_gain = step(problem, &mut self.state, true, wanted)?;
        if self.last_gain == 0.0 && !self.state.has_curvature() {
            working_set::refresh(problem, &mut self.state)?;
        }
        Ok(self.last_gain > 0.0)
    }

    fn rounding(&self) -> f64 {
        100.0 * noise(self.problem.n_events())
    }
}

impl Climber for Em<'_> {
    fn finish(self) -> (State, Vec<f64>) {
        let drift = self.measured.map(|step| step.by_id(&self.problem, &self.state));
        (self.state, drift.unwrap_or_default())
    }
}
