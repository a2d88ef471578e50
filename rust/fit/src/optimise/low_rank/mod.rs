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
pub use anderson::Anderson;
use quadratic::{Quadratic, matrix};
pub use spectrum::{clipped, nuclear_norm};

use super::ascent::{Climber, noise};
use super::driver::{Rule, Stepper};
use super::newton::{FULL_RADIUS, Step};
use super::{Context, Problem, State, supporting, working_set};
use crate::FitError;
use crate::e_step::Wanted;
use crate::regulariser::Regulariser;

/// The least tolerance, unless one is given. ADMM gains digits at a steady rate, unlike Newton.
const DEFAULT_TOL: f64 = 1e-5;
/// The climb gives up after more steps than this in a row that gain nothing.
const MOST_FAILURES: usize = 8;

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

/// Proximal Newton steps. The first child's objective bears the norm.
pub(super) struct Proximal<'a> {
    problem: Problem<'a>,
    tol: f64,
    state: State,
    /// The part of the objective that is the norm.
    penalty: f64,
    radii: Vec<f64>,
    admm: Option<Admm>,
    /// The step to try next, and the columns of the pass that tries it.
    planned: Option<(Proposal, Wanted)>,
    /// The distance as it was last measured, and the part of it in columns without curvature.
    distance: f64,
    outside: f64,
    failures: usize,
}

impl<'a> Proximal<'a> {
    /// `rule`, with a tolerance that these steps can reach.
    pub fn rule(problem: &Problem, rule: Rule) -> Rule {
        Rule { tol: problem.context.solver.tol.unwrap_or(rule.tol.max(DEFAULT_TOL)), ..rule }
    }

    pub fn new(problem: &Problem<'a>, x: Vec<f64>, rule: Rule) -> Result<Self, FitError> {
        let problem = Problem { rescale_by_exposure: false, ..*problem };
        let wanted = supporting(problem.space, &x);
        let (state, penalty) = evaluate(&problem, x, wanted)?;
        if state.objective().is_finite() {
            // What was reported without the norm would outrank every estimate with it.
            problem.context.take_latest(problem.space);
        }
        Ok(Self {
            problem,
            tol: rule.tol,
            radii: vec![FULL_RADIUS; state.locals.len() + 1],
            state,
            penalty,
            admm: None,
            planned: None,
            distance: f64::NAN,
            outside: 0.0,
            failures: 0,
        })
    }

    /// The columns for the next pass. None is ever dropped, since the multiplier is not unique
    /// on a column that is left out, and would call it back.
    fn widened(&self, tilted: &Problem) -> Wanted {
        let mut wanted = working_set::choose(tilted, &self.state.x, &self.state);
        if let Wanted::Curvature(children) = &mut wanted {
            for (columns, local) in children.iter_mut().zip(&self.state.locals) {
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
            let x = shorter.target(&problem, &self.state);
            let (trial, penalty) = evaluate(&problem, x, wanted.clone())?;
            let state = &self.state;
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
                (self.state, self.penalty) = (trial, penalty);
                return Ok(true);
            }
        }
        (self.state, self.penalty) = evaluate(&problem, self.state.x.clone(), wanted)?;
        Ok(false)
    }
}

impl Stepper for Proximal<'_> {
    fn point(&self) -> (&[f64], f64) {
        (&self.state.x, self.state.objective())
    }

    fn distance(&mut self, _: &[f64], _: bool) -> Result<f64, FitError> {
        let problem = self.problem;
        let full = vec![FULL_RADIUS; self.radii.len()];
        let mut model = Quadratic::new(&problem, &mut self.state);
        let strength = problem.context.regulariser.nuclear;
        let admm = self.admm.get_or_insert_with(|| Admm::new(&model, strength));
        let tol = (0.3 * self.tol).max(1e-3 * self.outside.min(self.distance));
        self.planned = None;
        let Some(proposal) = admm.solve(&mut model, self.penalty, &self.radii, tol)? else {
            return Ok(f64::NAN);
        };
        let inside = admm.ceiling(&mut model, &proposal.step, self.penalty, &full);
        drop(model);
        // The multiplier is the norm's gradient, by which the columns left out are judged.
        let (plain, regulariser) = (problem.context, linearised(&problem, &admm.multiplier));
        let context = Context::new(plain.solver, plain.monitor, &regulariser, plain.whole);
        let tilted = Problem { context: &context, ..problem };
        self.outside = working_set::total_outside_gain(&tilted, &self.state);
        self.distance = (inside + self.outside).abs();
        self.planned = Some((proposal, self.widened(&tilted)));
        Ok(self.distance)
    }

    fn step(&mut self) -> Result<bool, FitError> {
        let Some((proposal, wanted)) = self.planned.take() else { return Ok(false) };
        self.failures = if self.advance(&proposal, wanted)? { 0 } else { self.failures + 1 };
        Ok(self.failures <= MOST_FAILURES)
    }

    fn rounding(&self) -> f64 {
        100.0 * noise(self.problem.n_events())
    }

    /// Zeroes the entries that only the difference between ADMM's two copies keeps above 0.
    fn polish(&mut self) -> Result<(), FitError> {
        let residual = self.planned.as_ref().map_or(0.0, |(proposal, _)| proposal.residual);
        let (space, mut x) = (self.problem.space, self.state.x.clone());
        let negligible = (10.0 * residual).clamp(1e-7, 1e-5);
        for id in space.columns.clone().filter(|&id| space.free[id]) {
            x[id] = if x[id] < negligible { 0.0 } else { x[id] };
        }
        if x != self.state.x {
            // The same columns keep the planned step's places.
            let active = self.state.locals.iter().map(|local| local.active.clone()).collect();
            let (trial, penalty) = evaluate(&self.problem, x, Wanted::Curvature(active))?;
            if trial.objective() >= self.state.objective() {
                (self.state, self.penalty) = (trial, penalty);
            }
        }
        Ok(())
    }
}

impl Climber for Proximal<'_> {
    fn finish(self) -> (State, Vec<f64>) {
        let drift = self.planned.map(|(planned, _)| planned.step.by_id(&self.problem, &self.state));
        (self.state, drift.unwrap_or_default())
    }
}
