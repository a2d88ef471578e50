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
        let width = 1 + self.layout.n_variables();
        let (mut baseline, mut moments, mut exposures) = (Vec::new(), Vec::new(), Vec::new());
        for child in 0..self.template.n_types() {
            let term = self.child_term(statistics, child);
            let first_order = |jets: &[f64], out: &mut Vec<f64>| {
                jets.chunks(term.channels()).for_each(|jet| out.extend(&jet[..width]));
            };
            first_order(&term.moments, &mut moments);
            first_order(&term.exposures, &mut exposures);
            baseline.extend(term.baseline_moments.into_iter().zip(term.baseline_exposures));
        }
        Expected { baseline, width, moments, exposures }
    }
}
