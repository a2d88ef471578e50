//! One child's share of the objective.
//!
//! The log-likelihood is a sum over children, and each child's term depends only on its own
//! variables and the few global ones. So the curvature is a small block for each child and a
//! border, and is never formed whole.

use super::Problem;
use super::chain::{self, System};
use crate::e_step::{Pass, Statistics, Wanted};

/// What a pass found for one child.
#[derive(Default)]
pub struct Local {
    pub objective: f64,
    /// The part of the objective that is not penalty.
    pub log_likelihood: f64,
    /// The kernel's parameters in each jet, and all its parameters.
    pub n_kernel: usize,
    pub n_variables: usize,
    /// For each column, the jet of `Σ column / intensity`. Times the amplitude, its value is
    /// the number of events that the column is expected to have caused.
    pub moments: Vec<f64>,
    /// For each column, the jet of its integral.
    pub exposures: Vec<f64>,
    /// The same two for the gradient of the baseline.
    pub baseline_moments: Vec<f64>,
    pub baseline_exposures: Vec<f64>,
    /// The gradient of the exposure of the baseline's shaped term, if it has one.
    pub shape_exposures: Vec<f64>,
    /// The columns that `system` covers.
    pub active: Vec<u32>,
    /// The quadratic model, if the pass gave curvature.
    pub system: Option<System>,
}

impl Local {
    pub fn new(
        problem: &Problem,
        pass: &Pass,
        statistics: &Statistics,
        x: &[f64],
        child: usize,
    ) -> Self {
        let (space, layout) = (problem.space, &pass.layout);
        let (own, edges) = (&layout.children[child], space.template.edges());
        let (channels, n_baseline) = (layout.channels.len(), layout.n_baseline);
        let sums = &statistics.sums[own.sums.clone()];
        let baseline = &statistics.exposure[layout.baseline_exposure(child)];
        let amplitudes = &pass.request.point.amplitudes[own.columns.clone()];
        let mut exposures = Vec::with_capacity(amplitudes.len() * channels);
        for edge in edges.into_child(child) {
            let first = layout.exposure(edges.parents()[edge] as usize, edge, 0).start;
            exposures.extend(&statistics.exposure[first..][..layout.terms * channels]);
        }
        let mut moments = vec![0.0; exposures.len()];
        for channel in 0..channels {
            let line = &sums[own.moments + channel * own.width..][..amplitudes.len()];
            moments
                .iter_mut()
                .skip(channel)
                .step_by(channels)
                .zip(line)
                .for_each(|(moment, &sum)| *moment = sum);
        }
        let excitation: f64 =
            amplitudes.iter().zip(exposures.iter().step_by(channels)).map(|(a, e)| a * e).sum();
        let log_likelihood = sums[0] - baseline[0] - excitation;
        let ids = child * n_baseline..(child + 1) * n_baseline;
        let mut penalty: f64 = ids.map(|id| problem.baseline_cost(id).jet(x[id])[0]).sum();
        if let Some(cost) = problem.edge_costs() {
            penalty += edges
                .into_child(child)
                .map(|edge| cost(edge).jet(space.branching(x, edge))[0])
                .sum::<f64>();
        }
        let mut local = Self {
            objective: log_likelihood - penalty,
            log_likelihood,
            n_kernel: layout.n_kernel,
            n_variables: layout.n_variables(),
            moments,
            exposures,
            baseline_moments: sums[own.baseline..][..n_baseline].to_vec(),
            baseline_exposures: baseline[1..=n_baseline].to_vec(),
            shape_exposures: (space.template.baseline().form().shaped())
                .map_or_else(Vec::new, |k| {
                    baseline[1 + (1 + k) * n_baseline..][..n_baseline].to_vec()
                }),
            active: own.active.clone(),
            system: None,
        };
        if matches!(pass.request.wanted, Wanted::Curvature(_)) {
            local.system = Some(chain::system(problem, pass, statistics, x, child, &local));
        }
        local
    }

    pub fn channels(&self) -> usize {
        hawkery_numeric::jet::channels(self.n_variables)
    }

    pub fn moment(&self, column: usize) -> &[f64] {
        &self.moments[column * self.channels()..][..self.channels()]
    }

    pub fn exposure(&self, column: usize) -> &[f64] {
        &self.exposures[column * self.channels()..][..self.channels()]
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
