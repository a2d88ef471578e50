//! Climbs from several starts.

use rayon::prelude::*;

use crate::FitError;
use crate::optimise::Problem;
use crate::optimise::ascent::{Rule, Run, ascend};
use crate::optimise::diagnosis::{Diagnosis, rank};

const MOST_CONTENDERS: usize = 4;

/// A point to climb from.
#[derive(Clone)]
pub struct Start {
    pub x: Vec<f64>,
    /// Whether its linear values are only a guess.
    pub crude: bool,
}

impl Start {
    /// A start whose linear values suit its kernel.
    pub fn near(x: Vec<f64>) -> Self {
        Self { x, crude: false }
    }

    pub fn crude(x: Vec<f64>) -> Self {
        Self { x, crude: true }
    }
}

/// The rule for climbs that only have to be ranked.
pub fn rough(problem: &Problem, tol: f64) -> Rule {
    let max_iter = problem.context.solver.max_iter.map_or(100, |limit| limit.min(100));
    Rule { tol, max_iter, accelerate: true, crude: false, searching: true }
}

/// Climbs from each start, and returns the runs from the best.
pub fn climb_all(
    problem: &Problem,
    starts: Vec<Start>,
    rule: Rule,
) -> Result<Vec<(Run, Diagnosis)>, FitError> {
    let climb = |Start { x, crude }| {
        let run = ascend(problem, x, Rule { crude, ..rule })?;
        let diagnosis = Diagnosis::new(problem, &run)?;
        Ok((run, diagnosis))
    };
    // A pass over few events cannot use many threads, but several climbs can.
    let mut runs: Vec<_> = if problem.n_events() <= 50_000 && problem.space.given.len() <= 10_000 {
        starts.into_par_iter().with_max_len(1).map(climb).collect::<Result<_, FitError>>()?
    } else {
        starts.into_iter().map(climb).collect::<Result<_, FitError>>()?
    };
    rank(&mut runs);
    Ok(runs)
}

/// Climbs roughly from `starts`, and keeps the best end and the distinct ones within `margin`.
pub fn contenders(
    problem: &Problem,
    starts: Vec<Start>,
    margin: f64,
) -> Result<Vec<Start>, FitError> {
    let tol = if starts.len() > 1 { 1e-3 } else { 0.05 * problem.space.n_free() as f64 };
    let mut runs = climb_all(problem, starts, rough(problem, tol))?;
    let best = runs[0].0.state.objective();
    runs.retain(|(run, _)| run.state.objective() >= best - margin);
    runs.dedup_by(|a, b| (a.0.state.objective() - b.0.state.objective()).abs() < 0.02);
    Ok(runs.into_iter().take(MOST_CONTENDERS).map(|(run, _)| Start::near(run.state.x)).collect())
}
