//! The penalised log-likelihood and its gradient.

use hawkery_likelihood::FitError;
use hawkery_model::Sharing;
use hawkery_numeric::dot;

use crate::data::Data;
use crate::e_step;
use crate::ridge;
use crate::sample::Sample;
use crate::space::Space;

/// Added to each squared norm in the penalty, which has a corner where either is 0.
const ROUNDING: f64 = 1e-14;

/// The strengths of the penalties.
#[derive(Clone, Copy)]
pub struct Strengths {
    pub smoothness: f64,
    pub ridge: f64,
}

/// What one climb maximises.
#[derive(Clone, Copy)]
pub struct Objective<'a> {
    pub data: &'a Data<'a>,
    pub sample: &'a Sample,
    pub space: &'a Space,
    pub strengths: Strengths,
}

/// A point and what one pass tells of it.
pub struct State {
    pub x: Vec<f64>,
    pub log_likelihood: f64,
    pub objective: f64,
    pub impossible: Option<usize>,
    /// The gradient of the sum of the log intensities.
    pub slopes: Vec<f64>,
    /// For the baseline and the amplitudes, the gradient of the integral of the intensities.
    pub exposures: Vec<f64>,
    /// For each curve, the c for which `c Σ amplitude²` touches the paper's penalty from above.
    pub ridges: Vec<f64>,
    /// What the further ridge pulls each class of amplitudes towards.
    pub means: Vec<f64>,
}

/// `∫ g'²` for the heights of one curve.
pub fn roughness(heights: &[f64]) -> f64 {
    let squares = heights.windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
    (heights.len() - 1) as f64 * squares.sum::<f64>() + ROUNDING
}

impl Objective<'_> {
    /// The state at the projection of `x`.
    pub fn at(&self, x: Vec<f64>) -> Result<State, FitError> {
        self.with_floor(x, 0.0)
    }

    /// Like [`at`](Self::at), with `floor` added to the intensity at each event.
    pub fn with_floor(&self, mut x: Vec<f64>, floor: f64) -> Result<State, FitError> {
        self.space.project(&mut x);
        let sums = e_step::run(self.data, self.sample, self.space, &x, floor)?;
        let exposures = self.exposures(&x);
        let integral = self.sample.fixed_exposure + dot(&exposures, &x);
        let log_likelihood =
            if sums.impossible.is_some() { f64::NEG_INFINITY } else { sums.logs - integral };
        let means = ridge::means(self.space, &x);
        let mut penalty = self.strengths.ridge * ridge::spread(self.space, &x, &means);
        let mut ridges = self.norms(&x);
        for (curve, own) in ridges.iter_mut().enumerate() {
            let weight = self.strengths.smoothness * roughness(&x[self.space.curve(curve)]).sqrt();
            penalty += 2.0 * weight * *own;
            *own = weight / *own;
        }
        let (objective, impossible) = (log_likelihood - penalty, sums.impossible);
        Ok(State {
            x,
            log_likelihood,
            objective,
            impossible,
            slopes: sums.slopes,
            exposures,
            ridges,
            means,
        })
    }

    /// For each curve, the Euclidean norm of its amplitudes.
    pub fn norms(&self, x: &[f64]) -> Vec<f64> {
        let mut squares = vec![ROUNDING * ROUNDING; self.space.n_curves()];
        let amplitudes = &x[self.space.amplitudes.clone()];
        let pairs = self.space.curves_of_amplitudes().zip(amplitudes);
        pairs.for_each(|(curve, amplitude)| squares[curve] += amplitude * amplitude);
        squares.into_iter().map(f64::sqrt).collect()
    }

    fn exposure_of(&self, parent: usize) -> &[f64] {
        &self.sample.exposure[parent * self.space.nodes..][..self.space.nodes]
    }

    /// See [`State::exposures`].
    pub fn exposures(&self, x: &[f64]) -> Vec<f64> {
        let (space, terms) = (self.space, self.space.terms);
        let (edges, mut exposures) =
            (space.template.edges(), self.sample.baseline_exposure.clone());
        let each = |parent: usize, first: usize| {
            (first..first + terms).map(move |k| dot(self.exposure_of(parent), &x[space.curve(k)]))
        };
        if space.template.kernel().sharing() == Sharing::All {
            let table: Vec<f64> = (0..edges.n_types()).flat_map(|parent| each(parent, 0)).collect();
            let rows = edges.parents().iter().map(|&parent| parent as usize * terms);
            exposures.extend(rows.flat_map(|row| &table[row..row + terms]));
        } else {
            let edges = edges.parents().iter().zip(&space.first_curves);
            exposures.extend(edges.flat_map(|(&parent, &first)| each(parent as usize, first)));
        }
        exposures
    }

    /// For the heights, the gradient of the integral of the intensities.
    pub fn height_exposures(&self, x: &[f64]) -> Vec<f64> {
        let (space, terms) = (self.space, self.space.terms);
        let mut exposures = vec![0.0; space.heights.len()];
        let mut add = |parent: usize, first: usize, amplitudes: &[f64]| {
            let curves = exposures[first * space.nodes..].chunks_mut(space.nodes);
            for (sums, amplitude) in curves.zip(amplitudes) {
                let pairs = sums.iter_mut().zip(self.exposure_of(parent));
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
        let exposures = state.exposures.iter().copied().chain(self.height_exposures(x));
        let mut gradient: Vec<f64> =
            state.slopes.iter().zip(exposures).map(|(a, b)| a - b).collect();
        let kinds = space.curves_of_amplitudes().zip(space.classes());
        for (id, (curve, class)) in space.amplitudes.clone().zip(kinds) {
            let further =
                class.map_or(0.0, |own| self.strengths.ridge * (x[id] - state.means[own]));
            gradient[id] -= 2.0 * (state.ridges[curve] * x[id] + further);
        }
        for (curve, norm) in self.norms(x).into_iter().enumerate() {
            let range = space.curve(curve);
            let stiffness = self.strengths.smoothness * norm / roughness(&x[range.clone()]).sqrt();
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
