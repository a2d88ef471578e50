//! A nuclear norm `ν ‖B‖*` on the branching, by the method of multipliers.
//!
//! Each round climbs under the least, over Z, of `ν ‖Z‖* + Y · (B - Z) + ρ |B - Z|² / 2`. That is
//! smooth in B, with curvature at most ρ, and its gradient is `Y + ρ B` with the singular values
//! clipped at ν. This gradient is the next round's Y. Since `Y · B <= ν ‖B‖*` for every B, their
//! difference at the top of a round is the most that the true objective has still to gain there.

use hawkery_numeric::{Level, dot};

use super::lbfgs::{Lbfgs, MOST_TRACED};
use super::objective::{Objective, State};
use super::space::Space;
use crate::optimise::driver::{Observer, Rule, Stepper, drive};
use crate::optimise::{clipped, nuclear_norm};
use crate::regulariser::Cost;
use crate::{Bounded, FitError};

/// The factor by which ρ grows in each round.
const GROWTH: f64 = 2.0;
const MOST_ROUNDS: usize = 40;

pub struct Multiplier {
    level: Level,
    strength: f64,
    rho: f64,
    matrix: Vec<f64>,
}

fn cells(space: &Space) -> impl Iterator<Item = usize> {
    let edges = space.template.edges();
    edges.pairs().map(|(child, parent)| child * edges.n_types() + parent)
}

fn matrix(space: &Space, branching: &[f64]) -> Vec<f64> {
    let mut matrix = vec![0.0; space.template.n_types().pow(2)];
    cells(space).zip(branching).for_each(|(cell, &own)| matrix[cell] = own);
    matrix
}

impl Multiplier {
    /// For a climb from `branching`.
    pub fn new(space: &Space, branching: &[f64], strength: f64, level: Level) -> Self {
        let (size, matrix) = (space.template.n_types(), matrix(space, branching));
        let typical = (dot(&matrix, &matrix) / size as f64).sqrt().max(1e-3);
        let mut first = Self { level, strength, rho: 4.0 * strength / typical, matrix };
        first.matrix = first.gradient(&first.matrix, &vec![0.0; size * size]).0;
        first
    }

    /// The gradient at `matrix` under `multiplier`, and the value.
    fn gradient(&self, matrix: &[f64], multiplier: &[f64]) -> (Vec<f64>, f64) {
        let sum: Vec<f64> = multiplier.iter().zip(matrix).map(|(y, b)| y + self.rho * b).collect();
        if !dot(&sum, &sum).is_finite() {
            return (vec![0.0; sum.len()], f64::INFINITY);
        }
        let gradient = clipped(self.level, &sum, self.strength);
        let change: f64 = gradient.iter().zip(multiplier).map(|(g, y)| (g - y) * (g - y)).sum();
        let value = dot(&gradient, matrix) - 0.5 * change / self.rho;
        (gradient, value)
    }

    /// What stands for the norm at `branching`. The quadratic that touches it from above is added
    /// to `costs`.
    pub fn add_costs(&self, space: &Space, branching: &[f64], costs: &mut [Cost]) -> f64 {
        let (gradient, value) = self.gradient(&matrix(space, branching), &self.matrix);
        for ((cost, cell), own) in costs.iter_mut().zip(cells(space)).zip(branching) {
            cost.linear += gradient[cell] - self.rho * own;
            cost.quadratic += self.rho;
        }
        value
    }

    /// The norm's penalty at `branching`.
    fn penalty(&self, space: &Space, branching: &[f64]) -> f64 {
        self.strength * nuclear_norm(self.level, &matrix(space, branching))
    }

    /// Goes on to the next round from the top of this one, and gives `Y · B`.
    fn advance(&mut self, space: &Space, branching: &[f64]) -> f64 {
        let matrix = matrix(space, branching);
        self.matrix = self.gradient(&matrix, &self.matrix).0;
        self.rho *= GROWTH;
        dot(&self.matrix, &matrix)
    }
}

/// A climb in which each step is one round.
pub struct Rounds<'a> {
    /// Without the norm.
    objective: Objective<'a>,
    observer: &'a dyn Observer,
    rule: Rule,
    multiplier: Multiplier,
    /// Where the last round ended.
    top: State,
    /// The best state so far. Its objective bears the norm itself.
    pub best: State,
    /// See [`Lbfgs::bounds`].
    pub bounds: Vec<Bounded>,
    ceiling: f64,
    rounds: usize,
}

impl<'a> Rounds<'a> {
    /// `observer` follows the climbs within the rounds.
    pub fn new(
        objective: Objective<'a>,
        observer: &'a dyn Observer,
        top: State,
        rule: Rule,
    ) -> Self {
        let (space, level) = (objective.space, objective.passes.learner.context.solver.level);
        let branching = space.branching(&top.x);
        let multiplier = Multiplier::new(space, &branching, objective.regulariser.nuclear, level);
        let mut best = top.clone();
        best.objective -= multiplier.penalty(space, &branching);
        let (bounds, ceiling) = (Vec::new(), f64::INFINITY);
        Self { objective, observer, rule, multiplier, top, best, bounds, ceiling, rounds: 0 }
    }

    /// Keeps `state`, which bears no norm, if it is the best so far but for `slack`.
    fn offer(&mut self, state: &State, slack: f64) -> bool {
        let space = self.objective.space;
        let norm = self.multiplier.penalty(space, &space.branching(&state.x));
        let is_best = state.objective - norm > self.best.objective - slack;
        if is_best {
            self.best = State { objective: state.objective - norm, ..state.clone() };
        }
        is_best
    }
}

impl Stepper for Rounds<'_> {
    fn point(&self) -> (&[f64], f64) {
        (&self.best.x, self.best.objective)
    }

    fn distance(&mut self, _: &[f64], _: bool) -> Result<f64, FitError> {
        Ok((self.ceiling - self.best.objective).max(0.0))
    }

    fn step(&mut self) -> Result<bool, FitError> {
        let gap = (self.ceiling - self.best.objective).min(10.0);
        let tol = (0.01 * self.rule.tol).max(1e-3 * gap);
        let rule = Rule { tol, max_iter: 500, searching: true, ..self.rule };
        let smooth = Objective { multiplier: Some(&self.multiplier), ..self.objective };
        let from = smooth.state(self.top.x.clone(), self.top.sums.clone());
        let mut climb = Lbfgs::new(smooth, from, rule);
        let left = drive(&mut climb, self.observer, rule)?.distance;
        self.bounds = climb.bounds();
        let top = self.objective.state(climb.state.x, climb.state.sums);
        self.offer(&top, 0.0);
        self.top = top;
        let space = self.objective.space;
        let linear = self.multiplier.advance(space, &space.branching(&self.top.x));
        self.ceiling = self.top.objective - linear + left;
        self.rounds += 1;
        Ok(self.rounds < MOST_ROUNDS)
    }

    fn rounding(&self) -> f64 {
        0.0
    }

    /// Puts at 0 the amplitudes that explain next to nothing, if that costs next to nothing.
    fn polish(&mut self) -> Result<(), FitError> {
        for few_events in [1e-2, 1e-4, 1e-6] {
            let (best, mut x) = (&self.best, self.best.x.clone());
            let children =
                |id: usize| best.x[id] * best.sums.exposures[id].max(best.sums.moments[id]);
            let amplitudes = self.objective.space.amplitudes.clone();
            amplitudes.filter(|&id| children(id) < few_events).for_each(|id| x[id] = 0.0);
            if x == best.x || self.offer(&self.objective.at(x)?, 0.01 * self.rule.tol) {
                break;
            }
        }
        Ok(())
    }

    fn most_traced(&self) -> usize {
        MOST_TRACED
    }
}
