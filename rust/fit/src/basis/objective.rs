//! The penalties, and the objective that they make of a pass's log-likelihood.

use super::low_rank::Multiplier;
use super::passes::{Passes, Sums};
use super::ridge;
use super::space::Space;
use crate::FitError;
use crate::regulariser::{Cost, Regulariser};

/// Added to each squared norm in the penalty, which has a corner where either is 0.
const ROUNDING: f64 = 1e-14;

/// What one climb maximises.
#[derive(Clone, Copy)]
pub struct Objective<'a> {
    pub passes: &'a Passes<'a>,
    pub space: &'a Space,
    pub smoothness: f64,
    pub ridge: f64,
    pub regulariser: &'a Regulariser,
    /// What stands for the regulariser's nuclear norm. Without it the norm is left out.
    pub multiplier: Option<&'a Multiplier>,
}

/// A point and what one pass tells of it.
#[derive(Clone)]
pub struct State {
    pub x: Vec<f64>,
    pub objective: f64,
    pub sums: Sums,
    /// The two strengths, as they act on these amplitudes.
    pub smoothness: f64,
    pub ridge: f64,
    /// The gradient of their penalties in the productivity, if that is estimated.
    pub productivity_costs: Vec<f64>,
    /// For each curve, the c for which `c Σ amplitude²` touches the paper's penalty from above.
    pub ridges: Vec<f64>,
    /// What the further ridge pulls each class of amplitudes towards.
    pub means: Vec<f64>,
    /// For each edge, a cost of its branching that touches the regulariser's from above. It is
    /// empty where there is none.
    pub costs: Vec<Cost>,
}

/// `∫ g'²` for the heights of one curve.
pub fn roughness(heights: &[f64]) -> f64 {
    let squares = heights.windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
    (heights.len() - 1) as f64 * squares.sum::<f64>() + ROUNDING
}

impl<'a> Objective<'a> {
    /// With no penalty but `regulariser`.
    pub fn plain(passes: &'a Passes<'a>, space: &'a Space, regulariser: &'a Regulariser) -> Self {
        Self { passes, space, smoothness: 0.0, ridge: 0.0, regulariser, multiplier: None }
    }

    /// The state at the projection of `x`.
    pub fn at(&self, mut x: Vec<f64>) -> Result<State, FitError> {
        self.space.project(&mut x);
        let sums = self.passes.run(self.space, &x)?;
        Ok(self.state(x, sums))
    }

    /// The state at `x`, where a pass gave `sums`.
    pub fn state(&self, x: Vec<f64>, sums: Sums) -> State {
        let (space, means) = (self.space, ridge::means(self.space, &x));
        let (costs, mut penalty) = self.edge_costs(&x);
        let (scale, mut productivity_costs) = self.passes.learner.scale(space, &x);
        let (smoothness, ridge) = (self.smoothness * scale, self.ridge * scale * scale);
        let (mut rough, spread) = (0.0, ridge * ridge::spread(space, &x, &means));
        penalty += self.rate_costs().map(|(id, cost)| cost.jet(x[id])[0]).sum::<f64>();
        let mut ridges = self.norms(&x);
        for (curve, own) in ridges.iter_mut().enumerate() {
            let weight = smoothness * roughness(&x[space.curve(curve)]).sqrt();
            rough += 2.0 * weight * *own;
            *own = weight / *own;
        }
        productivity_costs.iter_mut().for_each(|own| *own *= rough + 2.0 * spread);
        let objective = sums.log_likelihood - (penalty + spread + rough);
        State { x, objective, sums, smoothness, ridge, productivity_costs, ridges, means, costs }
    }

    /// The regulariser's cost of each rate of the baseline that is estimated.
    pub fn rate_costs(&self) -> impl Iterator<Item = (usize, Cost)> {
        let free = self.space.free_rates.iter().enumerate().filter(|(_, free)| **free);
        free.map(|(id, _)| (id, self.regulariser.baseline.at(id, 1.0)))
    }

    /// [`State::costs`], and what the regulariser takes for the branching.
    fn edge_costs(&self, x: &[f64]) -> (Vec<Cost>, f64) {
        let (space, separable) = (self.space, &self.regulariser.branching);
        if separable.is_empty() && self.multiplier.is_none() {
            return (Vec::new(), 0.0);
        }
        let (branching, given) = (space.branching(x), space.template.branching().values());
        let cost = |(edge, given): (usize, &f64)| {
            if given.is_nan() { separable.at(edge, 1.0) } else { Cost::default() }
        };
        let mut costs: Vec<Cost> = given.iter().enumerate().map(cost).collect();
        let penalty: f64 = costs.iter().zip(&branching).map(|(cost, &b)| cost.jet(b)[0]).sum();
        let norm = self.multiplier.map(|own| own.add_costs(space, &branching, &mut costs));
        (costs, penalty + norm.unwrap_or(0.0))
    }

    /// For each curve, the Euclidean norm of its amplitudes.
    pub fn norms(&self, x: &[f64]) -> Vec<f64> {
        let mut squares = vec![ROUNDING * ROUNDING; self.space.n_curves()];
        let amplitudes = &x[self.space.amplitudes.clone()];
        let pairs = self.space.roles.iter().zip(amplitudes);
        pairs.for_each(|(role, amplitude)| squares[role.curve as usize] += amplitude * amplitude);
        squares.into_iter().map(f64::sqrt).collect()
    }

    /// The gradient of the objective, along the constraints.
    pub fn gradient(&self, state: &State) -> Vec<f64> {
        let (space, x) = (self.space, &state.x);
        let amplitudes = &x[space.amplitudes.clone()];
        let pairs = state.sums.moments.iter().zip(&state.sums.exposures);
        let mut gradient: Vec<f64> = pairs.map(|(moment, exposure)| moment - exposure).collect();
        space
            .productivity
            .clone()
            .zip(&state.productivity_costs)
            .for_each(|(id, cost)| gradient[id] -= cost);
        self.rate_costs().for_each(|(id, cost)| gradient[id] -= cost.jet(x[id])[1]);
        let edges = gradient[space.amplitudes.clone()].chunks_mut(space.terms);
        for ((slopes, own), cost) in edges.zip(amplitudes.chunks(space.terms)).zip(&state.costs) {
            let slope = cost.jet(own.iter().sum())[1];
            slopes.iter_mut().for_each(|own| *own -= slope);
        }
        let slopes = gradient[space.amplitudes.clone()].iter_mut().zip(amplitudes);
        for ((slope, own), role) in slopes.zip(&space.roles) {
            let further = role.class.map_or(0.0, |k| state.ridge * (own - state.means[k as usize]));
            *slope -= 2.0 * (state.ridges[role.curve as usize] * own + further);
        }
        for (curve, norm) in self.norms(x).into_iter().enumerate() {
            let range = space.curve(curve);
            let stiffness = state.smoothness * norm / roughness(&x[range.clone()]).sqrt();
            for id in range.skip(1) {
                let pull = 2.0 * stiffness * (space.nodes - 1) as f64 * (x[id] - x[id - 1]);
                gradient[id] -= pull;
                gradient[id - 1] += pull;
            }
        }
        space.project_gradient(x, &mut gradient);
        gradient
    }
}
