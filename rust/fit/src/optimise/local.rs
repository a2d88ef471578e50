//! One child's share of the objective: its term of the log-likelihood, less its penalties.

use hawkery_model::Block;

use super::Problem;
use super::chain::{self, System};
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
            penalty += edges.map(|edge| cost(edge).jet(space.branching(x, edge))[0]).sum::<f64>();
        }
        let system = pass.derivatives(statistics, child, &term).map(|mut derivatives| {
            penalise(problem, x, &mut derivatives);
            chain::system(problem, x, child, &term, &derivatives)
        });
        Self { objective: term.log_likelihood - penalty, term, system }
    }

    /// The largest factor by which EM would raise a free, linear value of the baseline. A large
    /// one means that some event is all but unexplained.
    pub fn baseline_pull(&self, problem: &Problem, child: usize) -> f64 {
        let axes = &problem.space.baseline_axes;
        let linear = (0..axes.len()).filter(|&k| {
            axes[k].parameter.is_linear() && problem.space.free[child * axes.len() + k]
        });
        let pull = |k: usize| {
            let exposure =
                self.baseline_exposures[k] + problem.baseline_cost(child * axes.len() + k).linear;
            self.baseline_moments[k] / exposure
        };
        linear.map(pull).fold(0.0, f64::max)
    }
}

/// Takes the penalties' derivatives from the log-likelihood's.
fn penalise(problem: &Problem, x: &[f64], derivatives: &mut Derivatives) {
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
                let [_, first, second] = cost(edge).jet(space.branching(x, edge));
                gradient[k] -= first;
                let shares_edge = |&other: &usize| matches!(coordinates[other], Coordinate::Amplitude(c) if c / space.terms == edge);
                let near = k.saturating_sub(space.terms)..coordinates.len().min(k + space.terms);
                near.filter(shares_edge).for_each(|other| curvature.add(k, other, second));
            }
            _ => {}
        }
    }
}
