//! The statistics of a pass, for EM outside this crate.

use hawkery_model::Template;

use super::{Pass, Statistics};

/// What EM needs of a pass. A value times its moment is the events that it is expected to have
/// caused, and the moment less the exposure is the log-likelihood's derivative in it.
#[derive(Debug)]
pub struct Expected {
    /// The moment and the exposure of each value of the baseline.
    pub baseline: Vec<(f64, f64)>,
    width: usize,
    moments: Vec<f64>,
    exposures: Vec<f64>,
}

impl Expected {
    /// A column's moment, and then its derivatives in the kernel's and the productivity's
    /// parameters, as far as the pass took them.
    pub fn moment(&self, column: usize) -> &[f64] {
        &self.moments[column * self.width..][..self.width]
    }

    /// Likewise for its exposure.
    pub fn exposure(&self, column: usize) -> &[f64] {
        &self.exposures[column * self.width..][..self.width]
    }
}

impl Pass<'_> {
    /// The form of the model.
    pub fn template(&self) -> &Template {
        self.template
    }

    /// Unpacks `statistics`, which are this pass's and have sums.
    pub fn expected(&self, statistics: &Statistics) -> Expected {
        let (layout, parents) = (&self.layout, self.template.edges().parents());
        let width = 1 + layout.n_variables();
        let (mut baseline, mut moments, mut exposures) = (Vec::new(), Vec::new(), Vec::new());
        for (child, own) in layout.children.iter().enumerate() {
            let sums = &statistics.sums[own.sums.clone()];
            let integrals = &statistics.exposure[layout.baseline_exposure(child)][1..];
            baseline.extend((0..layout.n_baseline).map(|k| (sums[own.baseline + k], integrals[k])));
            for (place, column) in own.columns.clone().enumerate() {
                let (edge, term) = (column / layout.terms, column % layout.terms);
                let exposure = layout.exposure(parents[edge] as usize, edge, term);
                exposures.extend(&statistics.exposure[exposure][..width]);
                moments.extend((0..width).map(|k| sums[own.moments + k * own.width + place]));
            }
        }
        Expected { baseline, width, moments, exposures }
    }
}
