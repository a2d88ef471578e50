//! Newton's steps within a trust region, with a step of EM where they fail.

use super::ascent::{Climber, noise};
use super::driver::{Rule, Stepper};
use super::newton::{self, FULL_RADIUS, Step};
use super::{Problem, State, em, local, supporting, working_set};
use crate::FitError;
use crate::e_step::Wanted;

/// After this many of Newton's steps in a row that gain nothing, EM takes one.
const MOST_FAILURES: usize = 5;
/// EM has no step under a link or a modulation, so the region shrinks for longer.
const MOST_LINKED_FAILURES: usize = 16;
/// The most passes in a row that only change the columns that have curvature.
const MOST_REFRESHES: usize = 20;

pub(super) struct TrustRegion<'a> {
    problem: Problem<'a>,
    tol: f64,
    state: State,
    /// Whether the linear values are still a guess, and the state has no curvature.
    crude: bool,
    /// One for each child, and last that of the global variables.
    radii: Vec<f64>,
    /// The step to try next. Once the climb is over, it is that of the widest region.
    planned: Option<Step>,
    /// As it was last measured.
    distance: f64,
    failures: usize,
    refreshes: usize,
    /// What the last step was predicted to gain, if the curvature was measured after it.
    last_gain: Option<f64>,
    /// Whether the last pass was the first to do without curvature. One more may follow it.
    is_stale: bool,
}

impl<'a> TrustRegion<'a> {
    pub fn new(problem: &Problem<'a>, x: Vec<f64>, rule: Rule) -> Result<Self, FitError> {
        let problem = Problem { rescale_by_exposure: true, ..*problem };
        let crude = rule.crude
            && rule.max_iter > 0
            && !problem.space.template.is_signed()
            && problem.space.template.blind_time().is_none();
        let wanted = if crude { Wanted::Gradient } else { supporting(problem.space, &x) };
        let state = problem.evaluate(x, wanted)?;
        let radii = vec![FULL_RADIUS; state.locals.len() + 1];
        let (tol, planned, distance) = (rule.tol, None, f64::NAN);
        let (failures, refreshes, last_gain) = (0, 0, None);
        Ok(Self {
            problem,
            tol,
            state,
            crude,
            radii,
            planned,
            distance,
            failures,
            refreshes,
            last_gain,
            is_stale: false,
        })
    }

    fn em(&mut self, move_curved: bool) -> Result<f64, FitError> {
        let problem = &self.problem;
        let choose = |x: &[f64], last: &State| working_set::choose(problem, x, last);
        em::step(problem, &mut self.state, move_curved, choose)
    }

    /// Whether the pass after a step of this `gain` should only confirm the maximum or all but
    /// reach it, for which the present curvature serves. Each of Newton's steps leaves about the
    /// square of the last.
    fn should_be_last(&self, gain: f64) -> bool {
        let is_short = gain <= 0.5 * self.state.locals.len() as f64;
        let left = self.last_gain.map(|last| gain * (gain / last).powi(2));
        is_short
            && left.map_or(self.is_stale && gain <= 100.0 * self.tol, |left| left <= 2.0 * self.tol)
            && local::keeps_curvature(&self.problem)
    }

    /// Evaluates `step`, keeps what gained, and adapts the trust region. True if it kept any.
    fn try_step(&mut self, step: &Step) -> Result<bool, FitError> {
        let is_last = self.should_be_last(step.gain());
        self.is_stale = is_last && self.last_gain.is_some();
        self.last_gain = (!is_last).then(|| step.gain());
        let (problem, state, radii) = (&self.problem, &mut self.state, &mut self.radii);
        let x = step.target(problem, state);
        let wanted =
            if is_last { Wanted::Gradient } else { working_set::choose(problem, &x, state) };
        let mut trial = problem.evaluate(x, wanted)?;
        for (child, local) in trial.locals.iter_mut().enumerate().filter(|_| is_last) {
            local.adopt_curvature(problem.space, child, &state.locals[child]);
        }
        let shrink = |radius: &mut f64| *radius *= 0.3;
        let grow = |radius: &mut f64| *radius = (*radius * 2.5).min(FULL_RADIUS);
        if trial.locals.is_empty() {
            radii.iter_mut().for_each(shrink);
            return Ok(false);
        }
        // Newton's method would need many steps to undo leaving an event all but unexplained.
        let gain = |child: usize| {
            let (old, new) = (&state.locals[child], &trial.locals[child]);
            let abandoned = !problem.space.template.is_signed()
                && new.baseline_pull(problem, child)
                    > 30.0 * old.baseline_pull(problem, child).max(1.0);
            if abandoned || !new.objective.is_finite() {
                f64::NEG_INFINITY
            } else {
                new.objective - old.objective
            }
        };
        let gains: Vec<f64> = (0..state.locals.len()).map(gain).collect();
        let slack = 1e-3 * step.gain() / gains.len() as f64;
        let is_coupled = super::coupling::is_coupled(state);
        if problem.space.globals.is_empty() && !is_coupled {
            // The children are separate problems.
            for (child, &gain) in gains.iter().enumerate() {
                if gain > 0.0 {
                    std::mem::swap(&mut state.locals[child], &mut trial.locals[child]);
                    problem.space.own_ids(child).for_each(|id| state.x[id] = trial.x[id]);
                }
                let negligible = step.gains[child] <= 1e-3 * self.tol / gains.len() as f64;
                if gain >= 0.15 * step.gains[child] || negligible {
                    grow(&mut radii[child])
                } else {
                    shrink(&mut radii[child])
                }
            }
            return Ok(gains.iter().any(|&gain| gain > 0.0));
        }
        let (total, last) = (gains.iter().sum::<f64>(), gains.len());
        if total >= 0.25 * step.gain() {
            radii.iter_mut().for_each(grow);
        } else if is_coupled {
            radii.iter_mut().for_each(shrink);
        } else {
            let shortfall = |child: usize| step.gains[child] - gains[child];
            let worst = (0..last).map(shortfall).fold(slack, f64::max);
            (0..last)
                .filter(|&child| shortfall(child) >= 0.1 * worst)
                .for_each(|child| shrink(&mut radii[child]));
            let moves = &step.moves[0][step.moves[0].len() - problem.space.globals.len()..];
            let longest = moves.iter().fold(0.0, |longest: f64, step| longest.max(step.abs()));
            radii[last] = (0.4 * radii[last].min(longest)).max(0.05 * radii[last]);
        }
        if total > 0.0 {
            *state = trial;
        }
        Ok(total > 0.0)
    }
}

impl Stepper for TrustRegion<'_> {
    fn point(&self) -> (&[f64], f64) {
        (&self.state.x, self.state.objective())
    }

    fn distance(&mut self, _: &[f64], last: bool) -> Result<f64, FitError> {
        let (problem, state) = (&self.problem, &self.state);
        if last || self.radii.iter().all(|&radius| radius >= FULL_RADIUS) {
            (self.planned, self.distance) = newton::measure(problem, state);
            return Ok(self.distance);
        }
        self.planned = newton::step(problem, state, &self.radii);
        let gain = self.planned.as_ref().map_or(f64::NAN, Step::gain);
        if gain <= self.tol {
            let widest;
            (widest, self.distance) = newton::measure(problem, state);
            if self.distance <= self.tol {
                self.planned = widest;
            }
            return Ok(self.distance);
        }
        Ok(if gain.is_nan() { gain } else { self.distance.max(gain) })
    }

    fn step(&mut self) -> Result<bool, FitError> {
        if std::mem::take(&mut self.crude) {
            self.em(false)?;
            if !self.state.has_curvature() {
                working_set::refresh(&self.problem, &mut self.state)?;
            }
            return Ok(true);
        }
        let (noise, before) = (noise(self.problem.n_events()), self.state.objective());
        let is_additive = self.problem.space.template.is_additive();
        let most_failures = if is_additive { MOST_FAILURES } else { MOST_LINKED_FAILURES };
        match self.planned.take() {
            Some(step)
                if step.gain() <= noise
                    && self.refreshes < MOST_REFRESHES
                    && working_set::total_outside_gain(&self.problem, &self.state) > noise =>
            {
                working_set::refresh(&self.problem, &mut self.state)?;
                self.refreshes += 1;
            }
            Some(step) if self.failures < most_failures => {
                if self.try_step(&step)? && self.state.objective() > before {
                    (self.failures, self.refreshes) = (0, 0);
                } else if step.gain() <= self.rounding()
                    && newton::measure(&self.problem, &self.state).1
                        <= self.rounding().max(self.tol)
                {
                    return Ok(false);
                } else {
                    self.failures += 1;
                }
            }
            _ => {
                if !is_additive || self.em(true)? <= noise {
                    return Ok(false);
                }
                self.failures = 0;
                self.radii.iter_mut().for_each(|radius| *radius = radius.max(0.05));
            }
        }
        Ok(true)
    }

    fn rounding(&self) -> f64 {
        100.0 * noise(self.problem.n_events())
    }
}

impl Climber for TrustRegion<'_> {
    fn finish(self) -> (State, Vec<f64>) {
        let drift = self.planned.map(|step| step.by_id(&self.problem, &self.state));
        (self.state, drift.unwrap_or_default())
    }
}
