//! One child's share of the objective: its term of the log-likelihood, less its penalties.

use hawkery_model::Block;

use super::chain::{self, System};
use super::space::{Kind, Space};
use super::{Problem, priors};
use crate::e_step::{ChildTerm, Coordinate, Derivatives, Pass, Statistics};

/// What a pass found for one child. It has the fields of its [`ChildTerm`].
#[derive(Default)]
pub struct Local {
    pub objective: f64,
    pub term: ChildTerm,
    /// The quadratic model, if the pass gave curvature.
    pub system: Option<System>,
}

impl std::ops::Deref for Local {
    type Target = ChildTerm;

    fn deref(&self) -> &ChildTerm {
        &self.term
    }
}

impl Local {
    pub fn new(
        problem: &Problem,
        pass: &Pass,
        statistics: &Statistics,
        x: &[f64],
        child: usize,
    ) -> Self {
        let (space, term) = (problem.space, pass.child_term(statistics, child));
        let n_baseline = space.baseline_axes.len();
        let ids = child * n_baseline..(child + 1) * n_baseline;
        let mut penalty: f64 = ids.map(|id| problem.baseline_cost(id).jet(x[id])[0]).sum();
        if let Some(cost) = problem.edge_costs() {
            let edges = space.template.edges().into_child(child);
            penalty += edges
                .map(|edge| {
                    super::signed::costs(space, x, edge, cost(edge))
                        .map(|jet| jet[0])
                        .iter()
                        .sum::<f64>()
                })
                .sum::<f64>();
        }
        penalty += priors::penalty(problem, x, child);
        let mut system = pass.derivatives(statistics, child, &term).map(|mut derivatives| {
            penalise(problem, x, (child, &term), &mut derivatives);
            priors::before_chain(problem, x, child, &mut derivatives);
            let mut system = chain::system(problem, x, child, &term, &derivatives);
            priors::after_chain(problem, x, child, &mut system);
            system.coupling.rows = pass.coupling(statistics, child).to_vec();
            system
        });
        penalty += super::factors::penalty(problem, x, child, &term, system.as_mut());
        Self { objective: term.log_likelihood - penalty, term, system }
    }

    /// Takes the curvature of an `earlier` point nearby, in a problem that [`keeps_curvature`].
    pub fn adopt_curvature(&mut self, space: &Space, child: usize, earlier: &Self) {
        let Some(mut system) = earlier.system.clone() else { return };
        let first = space.edge_ids(space.template.edges().into_child(child).start).start;
        for (gradient, &id) in system.gradient.iter_mut().zip(&system.ids) {
            *gradient = if id < space.columns.start {
                let k = id % space.baseline_axes.len();
                self.baseline_moments[k] - self.baseline_exposures[k]
            } else {
                self.moment(id - first)[0] - self.exposure(id - first)[0]
            };
        }
        (self.system, self.term.active) = (Some(system), earlier.active.clone());
    }

    /// The largest factor by which EM would raise a free, linear value of the baseline. A large
    /// one means that some event is all but unexplained.
    pub fn baseline_pull(&self, problem: &Problem, child: usize) -> f64 {
        let axes = &problem.space.baseline_axes;
        let linear = (0..axes.len()).filter(|&k| {
            axes[k].parameter.is_linear() && problem.space.free[child * axes.len() + k]
        });
        let pull = |k: usize| {
            let cost = problem.baseline_cost(child * axes.len() + k);
            // A prior may hold a rate far below what the events ask for.
            let exposure = self.baseline_exposures[k] + cost.linear;
            if cost.prior.is_some() { 0.0 } else { self.baseline_moments[k] / exposure }
        };
        linear.map(pull).fold(0.0, f64::max)
    }
}

/// Whether every free value is a baseline's rate or an amplitude, with no penalty. The curvature
/// is then a sum over events that changes no faster than their intensities do.
pub fn keeps_curvature(problem: &Problem) -> bool {
    let (space, regulariser) = (problem.space, problem.context.regulariser);
    let is_linear = |id: usize| !space.free[id] || matches!(space.kind(id), Kind::Linear);
    regulariser.branching.is_empty()
        && regulariser.baseline.is_empty()
        && regulariser.priors.is_empty()
        && space.template.is_additive()
        && (0..space.free.len()).all(is_linear)
        && (0..space.template.edges().count()).all(|edge| space.is_direct(edge))
}

/// Takes the penalties' derivatives from the log-likelihood's.
fn penalise(
    problem: &Problem,
    x: &[f64],
    (child, term): (usize, &ChildTerm),
    derivatives: &mut Derivatives,
) {
    let Derivatives { coordinates, gradient, curvature, .. } = derivatives;
    let (space, costs) = (problem.space, problem.edge_costs());
    for (k, &coordinate) in coordinates.iter().enumerate() {
        match (coordinate, &costs) {
            (Coordinate::Value(Block::Baseline, id), _) => {
                let [_, first, second] = problem.baseline_cost(id).jet(x[id]);
                gradient[k] -= first;
                curvature.add(k, k, second);
            }
            (Coordinate::Amplitude(column), Some(cost)) => {
                let edge = column / space.terms;
                let [[_, first, second], prior] = super::signed::costs(space, x, edge, cost(edge));
                let side = |column: usize| super::signed::side(space, x, child, term, column);
                gradient[k] -= first * side(column) + prior[1];
                let near = k.saturating_sub(space.terms)..coordinates.len().min(k + space.terms);
                for other in near.filter(|_| second != 0.0 || prior[2] != 0.0) {
                    if let Coordinate::Amplitude(its) = coordinates[other]
                        && its / space.terms == edge
                    {
                        curvature.add(k, other, second * side(column) * side(its) + prior[2]);
                    }
                }
            }
            _ => {}
        }
    }
}
