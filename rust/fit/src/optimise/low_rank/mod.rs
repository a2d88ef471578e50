//! Climbing under a nuclear norm, by proximal Newton steps.
//!
//! The norm ties the children together and has no gradient, so each step is found by [`admm`]
//! on the quadratic model of one pass. Its many iterations never touch the events.

mod admm;
mod anderson;
mod eigen;
mod quadratic;
mod spectrum;

use admm::{Admm, Proposal};
use quadratic::{Quadratic, matrix};
use spectrum::nuclear_norm;

use super::ascent::{self, MOST_TRACED, Rule, Run};
use super::newton::{FULL_RADIUS, Step};
use super::{Context, Problem, State, supporting, working_set};
use crate::e_step::Wanted;
use crate::regulariser::Regulariser;
use crate::{Ending, FitError};

/// The least tolerance, unless one is given. ADMM gains digits at a steady rate, unlike Newton.
const DEFAULT_TOL: f64 = 1e-5;

/// Climbs from `x`. The first child's objective bears the norm in the run that is returned.
pub fn ascend(problem: &Problem, mut x: Vec<f64>, rule: Rule) -> Result<Run, FitError> {
    if rule.crude {
        let tol = 0.05 * problem.space.n_free() as f64;
        x = ascent::ascend(problem, x, Rule { tol, searching: true, ..rule })?.state.x;
    }
    let problem = Problem { straighten: false, ..*problem };
    let tol = problem.context.solver.tol.unwrap_or(rule.tol.max(DEFAULT_TOL));
    let wanted = supporting(problem.space, &x);
    let (state, penalty) = evaluate(&problem, x, wanted)?;
    let radii = vec![FULL_RADIUS; state.locals.len() + 1];
    let run = Run {
        state,
        ending: Ending::Stalled,
        distance: f64::NAN,
        history: Vec::new(),
        trace: Vec::new(),
        drift: Vec::new(),
    };
    let mut climb = Climb { problem, tol, run, penalty, radii };
    if climb.run.state.objective().is_finite() {
        // What was reported without the norm would outrank every estimate with it.
        problem.context.take_latest();
        climb.record();
        climb.run.ending = climb.climb(rule.max_iter)?;
    }
    Ok(climb.run)
}

/// The state at `x`, and the part of its objective that is the norm.
fn evaluate(problem: &Problem, x: Vec<f64>, wanted: Wanted) -> Result<(State, f64), FitError> {
    let norm = nuclear_norm(problem.context.solver.level, &matrix(problem.space, &x));
    let penalty = problem.context.regulariser.nuclear * norm;
    let mut state = problem.evaluate(x, wanted)?;
    state.locals.iter_mut().take(1).for_each(|local| local.objective -= penalty);
    Ok((state, penalty))
}

/// The penalty with `slope · B` in place of the norm.
fn linearised(problem: &Problem, slope: &[f64]) -> Regulariser {
    let (edges, own) = (problem.space.template.edges(), problem.context.regulariser);
    let linear = |(edge, (child, parent)): (usize, (usize, usize))| {
        own.branching.at(edge, 1.0).linear + slope[child * edges.n_types() + parent]
    };
    let mut regulariser = own.clone();
    regulariser.branching.linear = edges.pairs().enumerate().map(linear).collect();
    regulariser
}

struct Climb<'a> {
    problem: Problem<'a>,
    tol: f64,
    run: Run,
    penalty: f64,
    radii: Vec<f64>,
}

impl Climb<'_> {
    fn record(&mut self) {
        self.run.history.push(self.run.state.objective());
        if self.run.state.x.len() <= MOST_TRACED {
            self.run.trace.push(self.run.state.x.clone());
        }
        self.problem.report(&self.run.state, self.run.distance, false);
    }

    fn climb(&mut self, max_iter: usize) -> Result<Ending, FitError> {
        let problem = self.problem;
        let strength = problem.context.regulariser.nuclear;
        let mut admm = Admm::new(&Quadratic::new(&problem, &mut self.run.state), strength);
        let (full, mut failures, mut outside) = (self.radii.clone(), 0, 0.0_f64);
        loop {
            let mut model = Quadratic::new(&problem, &mut self.run.state);
            let tol = (0.3 * self.tol).max(1e-3 * outside.min(self.run.distance));
            let proposal = admm.solve(&mut model, self.penalty, &self.radii, tol)?;
            let Some(proposal) = proposal else { return Ok(Ending::Stalled) };
            let inside = admm.ceiling(&mut model, &proposal.step, self.penalty, &full);
            drop(model);
            // The multiplier is the norm's slope, by which the columns left out are judged.
            let (own, regulariser) = (problem.context, linearised(&problem, &admm.multiplier));
            let context = Context::new(own.solver, own.monitor, &regulariser, own.whole);
            let (tilted, state) = (Problem { context: &context, ..problem }, &self.run.state);
            let gain = |(child, local)| working_set::outside_gain(&tilted, &state.x, child, local);
            outside = state.locals.iter().enumerate().map(gain).sum();
            self.run.distance = (inside + outside).abs();
            self.run.drift = proposal.step.by_id(&problem, state);
            if self.run.distance <= self.tol {
                self.sweep(proposal.residual)?;
                return Ok(Ending::Converged);
            }
            if self.run.history.len() > max_iter {
                return Ok(Ending::IterationLimit);
            }
            let wanted = self.widened(&tilted);
            failures = if self.advance(&proposal, wanted)? { 0 } else { failures + 1 };
            if failures > 8 {
                let hidden = 100.0 * ascent::noise(problem.n_events());
                let close = self.run.distance <= hidden;
                return Ok(if close { Ending::Converged } else { Ending::Stalled });
            }
        }
    }

    /// The columns for the next pass. None is ever dropped, since the multiplier is not unique
    /// on a column that is left out, and would call it back.
    fn widened(&self, tilted: &Problem) -> Wanted {
        let mut wanted = working_set::choose(tilted, &self.run.state.x, &self.run.state);
        if let Wanted::Curvature(children) = &mut wanted {
            for (columns, local) in children.iter_mut().zip(&self.run.state.locals) {
                columns.extend(&local.active);
                columns.sort_unstable();
                columns.dedup();
            }
        }
        wanted
    }

    /// Takes as much of the step as gains, and adapts the trust region. True if it moved.
    fn advance(&mut self, proposal: &Proposal, wanted: Wanted) -> Result<bool, FitError> {
        let (problem, step) = (self.problem, &proposal.step);
        for fraction in [1.0, 0.4, 0.1, 0.01].into_iter().filter(|_| proposal.gain > 0.0) {
            let shorten = |moves: &Vec<f64>| moves.iter().map(|step| step * fraction).collect();
            let shorter = Step { moves: step.moves.iter().map(shorten).collect(), gains: vec![] };
            let x = shorter.target(&problem, &self.run.state);
            let (trial, penalty) = evaluate(&problem, x, wanted.clone())?;
            let state = &self.run.state;
            // Newton's method would need many steps to undo leaving an event all but unexplained.
            let abandons = |child: usize| {
                trial.locals.get(child).is_none_or(|local| {
                    local.baseline_pull(&problem, child)
                        > 30.0 * state.locals[child].baseline_pull(&problem, child).max(1.0)
                })
            };
            let abandoned: Vec<bool> = (0..state.locals.len()).map(abandons).collect();
            let gain = trial.objective() - state.objective();
            if fraction == 1.0 {
                let poor = gain < 0.25 * proposal.gain;
                for (radius, &abandoned) in
                    self.radii.iter_mut().zip(abandoned.iter().chain(&[false]))
                {
                    let factor = if poor || abandoned { 0.4 } else { 2.5 };
                    *radius = (*radius * factor).clamp(1e-3, FULL_RADIUS);
                }
            }
            if gain > 0.0 && !abandoned.contains(&true) {
                (self.run.state, self.penalty) = (trial, penalty);
                self.record();
                return Ok(true);
            }
        }
        (self.run.state, self.penalty) = evaluate(&problem, self.run.state.x.clone(), wanted)?;
        Ok(false)
    }

    /// Zeroes the entries that only the difference between ADMM's two copies keeps above 0.
    fn sweep(&mut self, residual: f64) -> Result<(), FitError> {
        let (space, mut x) = (self.problem.space, self.run.state.x.clone());
        let negligible = (10.0 * residual).clamp(1e-7, 1e-5);
        for id in space.columns.clone().filter(|&id| space.free[id]) {
            x[id] = if x[id] < negligible { 0.0 } else { x[id] };
        }
        if x != self.run.state.x {
            let (trial, penalty) = evaluate(&self.problem, x, Wanted::Gradient)?;
            if trial.objective() >= self.run.state.objective() {
                (self.run.state, self.penalty) = (trial, penalty);
                self.record();
            }
        }
        Ok(())
    }
}
