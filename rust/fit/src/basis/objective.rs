//! The penalised log-likelihood and its gradient.

use hawkery_model::Sharing;
use hawkery_numeric::dot;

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
    pub log_likelihood: f64,
    pub objective: f64,
    pub sums: Sums,
    /// For the baseline and the amplitudes, the gradient of the integral of the intensities.
    pub exposures: Vec<f64>,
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
        let (space, exposures) = (self.space, self.exposures(&x, &sums));
        let excited = dot(&exposures[space.amplitudes.clone()], &x[space.amplitudes.clone()]);
        let log_likelihood = match sums.impossible {
            Some(_) => f64::NEG_INFINITY,
            None => sums.logs - sums.baseline_integral - excited,
        };
        let means = ridge::means(space, &x);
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
        let objective = log_likelihood - (penalty + spread + rough);
        State {
            x,
            log_likelihood,
            objective,
            sums,
            exposures,
            smoothness,
            ridge,
            productivity_costs,
            ridges,
            means,
            costs,
        }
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

    /// See [`State::exposures`].
    fn exposures(&self, x: &[f64], sums: &Sums) -> Vec<f64> {
        let mut exposures = sums.baseline_exposure.clone();
        self.add_exposures(x, &sums.node_exposure[0], &mut exposures);
        exposures
    }

    /// Appends the exposure of each amplitude, from that of each parent's `nodes`.
    fn add_exposures(&self, x: &[f64], nodes: &[f64], exposures: &mut Vec<f64>) {
        let (space, terms, edges) = (self.space, self.space.terms, self.space.template.edges());
        let each = |parent: usize, first: usize| {
            let own = &nodes[parent * space.nodes..][..space.nodes];
            (first..first + terms).map(move |k| dot(own, &x[space.curve(k)]))
        };
        if space.template.kernel().sharing() == Sharing::All {
            let table: Vec<f64> = (0..edges.n_types()).flat_map(|parent| each(parent, 0)).collect();
            let rows = edges.parents().iter().map(|&parent| parent as usize * terms);
            exposures.extend(rows.flat_map(|row| &table[row..row + terms]));
        } else {
            let edges = edges.parents().iter().zip(&space.first_curves);
            exposures.extend(edges.flat_map(|(&parent, &first)| each(parent as usize, first)));
        }
    }

    /// For the heights, the gradient of the integral of the intensities.
    pub fn height_exposures(&self, x: &[f64], sums: &Sums) -> Vec<f64> {
        let (space, terms) = (self.space, self.space.terms);
        let mut exposures = vec![0.0; space.heights.len()];
        let mut add = |parent: usize, first: usize, amplitudes: &[f64]| {
            let curves = exposures[first * space.nodes..].chunks_mut(space.nodes);
            for (totals, amplitude) in curves.zip(amplitudes) {
                let pairs = totals.iter_mut().zip(&sums.node_exposure[0][parent * space.nodes..]);
                pairs.for_each(|(sum, exposure)| *sum += amplitude * exposure);
            }
        };
        let parents = space.template.edges().parents().iter().map(|&parent| parent as usize);
        let edges = parents.zip(x[space.amplitudes.clone()].chunks(terms));
        if space.template.kernel().sharing() == Sharing::All {
            let mut totals = vec![0.0; space.template.n_types() * terms];
            for (parent, own) in edges {
                (0..terms).for_each(|k| totals[parent * terms + k] += own[k]);
            }
            totals.chunks(terms).enumerate().for_each(|(parent, own)| add(parent, 0, own));
        } else {
            edges.zip(&space.first_curves).for_each(|((parent, own), &k)| add(parent, k, own));
        }
        exposures
    }

    /// The gradient of the objective, along the constraints.
    pub fn gradient(&self, state: &State) -> Vec<f64> {
        let (space, x) = (self.space, &state.x);
        let amplitudes = &x[space.amplitudes.clone()];
        let of_productivity = state.sums.node_exposure[1..].iter().map(|nodes| {
            let mut exposures = Vec::new();
            self.add_exposures(x, nodes, &mut exposures);
            dot(&exposures, amplitudes)
        });
        let exposures =
            state.exposures.iter().copied().chain(self.height_exposures(x, &state.sums));
        let pairs = state.sums.gradient.iter().zip(exposures.chain(of_productivity));
        let mut gradient: Vec<f64> = pairs.map(|(logs, integral)| logs - integral).collect();
        gradient.resize(x.len(), 0.0);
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
