//! Climbing from one start. The objective never falls.
//!
//! The climb stops on the *distance*: what the quadratic model, with exact curvature, says is
//! left to gain. A small step is no such evidence, since EM takes them far from the maximum.

use super::newton::{self, FULL_RADIUS, Step};
use super::{Problem, State, m_step, supporting, working_set};
use crate::e_step::Wanted;
use crate::{Ending, FitError};

/// Models with more values than this keep no trace.
pub const MOST_TRACED: usize = 200;

#[derive(Clone, Copy)]
pub struct Rule {
    pub tol: f64,
    pub max_iter: usize,
    pub accelerate: bool,
    /// Whether the linear values are only a guess, which a step of EM mends best.
    pub crude: bool,
    pub searching: bool,
}

pub struct Run {
    pub state: State,
    pub ending: Ending,
    pub distance: f64,
    pub history: Vec<f64>,
    pub trace: Vec<Vec<f64>>,
    /// The step that each variable would take next.
    pub drift: Vec<f64>,
}

/// About where rounding hides a gain.
pub fn noise(n_events: usize) -> f64 {
    (1e-11 * n_events as f64).max(1e-9)
}

/// The tolerance when none is given. A gain of 1e-10 an event is an error in about the fifth digit
/// of a parameter. Small fits, whose passes cost little, go on as far as rounding allows.
pub fn default_tol(n_events: usize) -> f64 {
    noise(n_events) * (n_events as f64 / 1e4).clamp(1.0, 10.0)
}

/// Climbs from `x`. A start with no finite objective is returned as it is, stalled.
pub fn ascend(problem: &Problem, x: Vec<f64>, rule: Rule) -> Result<Run, FitError> {
    // A search for starts only ranks time scales, which it can do without the norm.
    if problem.context.regulariser.nuclear > 0.0 && !rule.searching {
        return super::low_rank::ascend(problem, x, rule);
    }
    let problem = Problem { straighten: rule.accelerate, ..*problem };
    let wanted = if rule.crude && rule.max_iter > 0 && rule.accelerate {
        Wanted::Gradient
    } else {
        supporting(problem.space, &x)
    };
    let state = problem.evaluate(x, wanted)?;
    let run = Run {
        state,
        ending: Ending::Stalled,
        distance: f64::NAN,
        history: Vec::new(),
        trace: Vec::new(),
        drift: Vec::new(),
    };
    let mut climb = Climb { problem, rule, run };
    if climb.run.state.objective().is_finite() {
        climb.record();
        climb.run.ending = if rule.accelerate { climb.accelerated()? } else { climb.textbook()? };
    }
    Ok(climb.run)
}

struct Climb<'a> {
    problem: Problem<'a>,
    rule: Rule,
    run: Run,
}

impl Climb<'_> {
    fn record(&mut self) {
        self.run.history.push(self.run.state.objective());
        if !self.rule.searching && self.run.state.x.len() <= MOST_TRACED {
            self.run.trace.push(self.run.state.x.clone());
        }
        self.problem.report(&self.run.state, self.run.distance, self.rule.searching);
    }

    fn exhausted(&self) -> bool {
        self.run.history.len() > self.rule.max_iter
    }

    fn full_radii(&self) -> Vec<f64> {
        vec![FULL_RADIUS; self.run.state.locals.len() + 1]
    }

    fn outside_gain(&self) -> f64 {
        let state = &self.run.state;
        state
            .locals
            .iter()
            .enumerate()
            .map(|(child, local)| working_set::outside_gain(&self.problem, &state.x, child, local))
            .sum()
    }

    /// Measures the distance, with the widest trust region.
    fn measure(&mut self) -> Option<Step> {
        let step = newton::step(&self.problem, &self.run.state, &self.full_radii());
        self.run.distance =
            step.as_ref().map_or(f64::NAN, |step| step.gain().max(0.0) + self.outside_gain());
        self.run.drift =
            step.as_ref().map_or_else(Vec::new, |step| step.by_id(&self.problem, &self.run.state));
        step
    }

    /// How a climb ends when no step gains any more.
    fn stuck(&mut self) -> Ending {
        self.measure();
        let hidden = 100.0 * noise(self.problem.n_events());
        if self.run.distance <= hidden.max(self.rule.tol) {
            Ending::Converged
        } else {
            Ending::Stalled
        }
    }

    /// A step of EM. `wanted` chooses the next pass. Returns the gain, which is 0 if none was found.
    fn em(
        &mut self,
        move_curved: bool,
        wanted: impl Fn(&[f64], &State) -> Wanted,
    ) -> Result<f64, FitError> {
        let (problem, state) = (&self.problem, &self.run.state);
        let steps = if move_curved { m_step::curved_steps(problem, state)? } else { Vec::new() };
        let moves = steps.iter().any(|&step| step != 0.0);
        for fraction in
            [1.0, 0.3, 0.05, 0.0].into_iter().filter(|&fraction| moves || fraction == 0.0)
        {
            let x = m_step::target(problem, state, &steps, fraction)?;
            let wanted = wanted(&x, state);
            let next = problem.evaluate(x, wanted)?;
            let gain = next.objective() - state.objective();
            if gain >= 0.0 {
                self.run.state = next;
                self.record();
                return Ok(gain);
            }
        }
        Ok(0.0)
    }

    /// Repeats the pass at the same point, with curvature.
    fn refresh(&mut self) -> Result<(), FitError> {
        let wanted = working_set::choose(&self.problem, &self.run.state.x, &self.run.state);
        self.run.state = self.problem.evaluate(self.run.state.x.clone(), wanted)?;
        Ok(())
    }

    fn textbook(&mut self) -> Result<Ending, FitError> {
        let problem = self.problem;
        let needs_curvature =
            m_step::others(&problem).next().is_some() || self.run.state.x.len() <= MOST_TRACED;
        loop {
            let measured = self.measure().is_some();
            if self.run.distance <= self.rule.tol {
                return Ok(Ending::Converged);
            }
            if self.exhausted() {
                return Ok(Ending::IterationLimit);
            }
            // No step gains more than the distance, so there is nothing to measure until gains are small.
            let close = self
                .run
                .history
                .last_chunk()
                .is_some_and(|[before, now]| now - before <= self.rule.tol);
            let wanted = |x: &[f64], last: &State| {
                if needs_curvature || close {
                    working_set::choose(&problem, x, last)
                } else {
                    Wanted::Gradient
                }
            };
            if self.em(true, wanted)? == 0.0 {
                if !measured {
                    self.refresh()?;
                }
                return Ok(self.stuck());
            }
        }
    }

    fn accelerated(&mut self) -> Result<Ending, FitError> {
        let problem = self.problem;
        let choose = |x: &[f64], last: &State| working_set::choose(&problem, x, last);
        if self.rule.crude && !self.exhausted() {
            self.em(false, choose)?;
            if self.run.state.locals.iter().any(|local| local.system.is_none()) {
                self.refresh()?;
            }
        }
        let noise = noise(problem.n_events());
        let (mut radii, mut failures, mut fruitless) = (self.full_radii(), 0, 0);
        loop {
            let full = radii.iter().all(|&radius| radius >= FULL_RADIUS);
            let step =
                if full { self.measure() } else { newton::step(&problem, &self.run.state, &radii) };
            let gain = step.as_ref().map_or(f64::NAN, Step::gain);
            if !full && (gain <= self.rule.tol || self.exhausted()) {
                self.measure();
            }
            if (full || gain <= self.rule.tol) && self.run.distance <= self.rule.tol {
                return Ok(Ending::Converged);
            }
            if self.exhausted() {
                return Ok(Ending::IterationLimit);
            }
            let before = self.run.state.objective();
            match step {
                Some(_)
                    if gain <= noise && self.outside_gain() > noise.max(gain) && fruitless < 20 =>
                {
                    self.refresh()?;
                    fruitless += 1;
                }
                Some(step) if failures < 5 => {
                    if self.try_step(&step, &mut radii)? && self.run.state.objective() > before {
                        (failures, fruitless) = (0, 0);
                        self.record();
                    } else if gain <= 100.0 * noise && self.stuck() == Ending::Converged {
                        return Ok(Ending::Converged);
                    } else {
                        failures += 1;
                    }
                }
                _ => {
                    if self.em(true, choose)? <= noise {
                        return Ok(self.stuck());
                    }
                    failures = 0;
                    radii.iter_mut().for_each(|radius| *radius = radius.max(0.05));
                }
            }
        }
    }

    /// Evaluates `step`, keeps what gained, and adapts the trust region. True if it kept any.
    fn try_step(&mut self, step: &Step, radii: &mut [f64]) -> Result<bool, FitError> {
        let (problem, state) = (&self.problem, &mut self.run.state);
        let x = step.target(problem, state);
        let wanted = working_set::choose(problem, &x, state);
        let mut trial = problem.evaluate(x, wanted)?;
        let shrink = |radius: &mut f64| *radius *= 0.3;
        let grow = |radius: &mut f64| *radius = (*radius * 2.5).min(FULL_RADIUS);
        if trial.locals.is_empty() {
            radii.iter_mut().for_each(shrink);
            return Ok(false);
        }
        // Newton's method would need many steps to undo leaving an event all but unexplained.
        let gain = |child: usize| {
            let (old, new) = (&state.locals[child], &trial.locals[child]);
            let abandoned = new.baseline_pull(problem, child)
                > 30.0 * old.baseline_pull(problem, child).max(1.0);
            if abandoned || !new.objective.is_finite() {
                f64::NEG_INFINITY
            } else {
                new.objective - old.objective
            }
        };
        let gains: Vec<f64> = (0..state.locals.len()).map(gain).collect();
        let slack = 1e-3 * step.gain() / gains.len() as f64;
        if problem.space.globals.is_empty() {
            // The children are separate problems.
            for (child, &gain) in gains.iter().enumerate() {
                if gain > 0.0 {
                    std::mem::swap(&mut state.locals[child], &mut trial.locals[child]);
                    problem.space.own_ids(child).for_each(|id| state.x[id] = trial.x[id]);
                }
                let negligible = step.gains[child] <= 1e-3 * self.rule.tol / gains.len() as f64;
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
