//! The log-likelihood and its derivatives, from the statistics of a pass.
//!
//! This and [`ShapeTerm`](super::ShapeTerm) are all that know the likelihood's form:
//!
//! ```text
//! Σ ln(intensity at each event) - ∫ baseline - Σ amplitude · exposure
//! ```
//!
//! It is a sum over children. Each child's term depends on its own values and a few shared ones,
//! so its curvature is small, and that of the whole is never formed.

use hawkery_model::Block;
use hawkery_numeric::{Arrow, jet};

use super::{Pass, Statistics, Wanted};

/// One child's term of the log-likelihood, with the expected counts of EM.
///
/// A linear value times its *moment* is the number of events that it is expected to have caused,
/// and the moment less its *exposure* is the derivative in it.
#[derive(Debug, Default)]
pub struct ChildTerm {
    /// The value.
    pub log_likelihood: f64,
    /// The kernel's parameters in each column's jet.
    pub n_kernel: usize,
    /// All the parameters in it.
    pub n_variables: usize,
    /// For each column, the jet of `Σ column / intensity`.
    pub moments: Vec<f64>,
    /// For each column, the jet of its integral.
    pub exposures: Vec<f64>,
    /// The first of those two for the gradient of the baseline.
    pub baseline_moments: Vec<f64>,
    /// The second.
    pub baseline_exposures: Vec<f64>,
    /// The gradient of the exposure of the baseline's shaped term, if it has one.
    pub shape_exposures: Vec<f64>,
    /// The columns that have curvature, counted from the child's first.
    pub active: Vec<u32>,
    /// What a link or a modulation adds.
    pub linked: super::LinkedTerm,
}

impl ChildTerm {
    /// The length of a column's jet.
    pub fn channels(&self) -> usize {
        jet::channels(self.n_variables)
    }

    /// The jet of one column's moment.
    pub fn moment(&self, column: usize) -> &[f64] {
        &self.moments[column * self.channels()..][..self.channels()]
    }

    /// The jet of its exposure.
    pub fn exposure(&self, column: usize) -> &[f64] {
        &self.exposures[column * self.channels()..][..self.channels()]
    }
}

/// What a derivative is taken in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinate {
    /// The amplitude of a column, counted among all.
    Amplitude(usize),
    /// A value of a block.
    Value(Block, usize),
    /// Nothing: its derivatives are 0.
    Unused,
}

/// The derivatives of one child's term, in the model's own values.
#[derive(Debug)]
pub struct Derivatives {
    /// The baseline's values, the amplitudes of the active columns, and then the rest.
    pub coordinates: Vec<Coordinate>,
    /// The gradient.
    pub gradient: Vec<f64>,
    /// Minus the Hessian. The bins of a stepped baseline are its diagonal block.
    pub curvature: Arrow,
    /// The diagonal of the curvature's outer-product part. It is 0 for a value without effect.
    pub outer: Vec<f64>,
}

impl Pass<'_> {
    /// The log-likelihood, from `statistics` that have sums.
    pub fn log_likelihood(&self, statistics: &Statistics) -> f64 {
        if statistics.impossible.is_some() {
            return f64::NEG_INFINITY;
        }
        let logs = self.layout.children.iter().map(|child| statistics.sums[child.sums.start]);
        logs.sum::<f64>() - self.compensators(statistics).sum::<f64>()
    }

    /// The integral of each type's intensity.
    pub fn compensators<'s>(
        &'s self,
        statistics: &'s Statistics,
    ) -> impl Iterator<Item = f64> + 's {
        (0..self.layout.children.len()).map(|child| self.compensator(statistics, child))
    }

    fn compensator(&self, statistics: &Statistics, child: usize) -> f64 {
        let amplitudes =
            &self.request.point.amplitudes[self.layout.children[child].columns.clone()];
        let exposures = self.edge_exposures(statistics, child);
        let exposures = exposures.flat_map(|jets| jets.iter().step_by(self.layout.channels.len()));
        let excitation: f64 = amplitudes.iter().zip(exposures).map(|(a, e)| a * e).sum();
        statistics.exposure[self.layout.baseline_exposure(child).start] + excitation
    }

    /// For each edge into `child`, the jets of its terms' exposures.
    fn edge_exposures<'s>(
        &'s self,
        statistics: &'s Statistics,
        child: usize,
    ) -> impl Iterator<Item = &'s [f64]> {
        let (layout, edges) = (&self.layout, self.template.edges());
        edges.into_child(child).map(move |edge| {
            let first = layout.exposure(edges.parents()[edge] as usize, edge, 0).start;
            &statistics.exposure[first..][..layout.terms * layout.channels.len()]
        })
    }

    /// `child`'s term, from `statistics` that have sums.
    pub fn child_term(&self, statistics: &Statistics, child: usize) -> ChildTerm {
        let (layout, part) = (&self.layout, &self.layout.children[child]);
        let (channels, n_baseline) = (layout.channels.len(), layout.n_baseline);
        let sums = &statistics.sums[part.sums.clone()];
        let baseline = &statistics.exposure[layout.baseline_exposure(child)];
        let mut exposures = Vec::with_capacity(part.columns.len() * channels);
        self.edge_exposures(statistics, child).for_each(|jets| exposures.extend(jets));
        let mut moments = vec![0.0; exposures.len()];
        for channel in 0..channels {
            let line = &sums[part.moments + channel * part.width..][..part.columns.len()];
            let places = moments.iter_mut().skip(channel).step_by(channels);
            places.zip(line).for_each(|(moment, &sum)| *moment = sum);
        }
        let shape = |k: usize| baseline[1 + (1 + k) * n_baseline..][..n_baseline].to_vec();
        let mut term = ChildTerm {
            log_likelihood: sums[0] - self.compensator(statistics, child),
            n_kernel: layout.n_kernel,
            n_variables: layout.n_variables(),
            moments,
            exposures,
            baseline_moments: sums[part.baseline..][..n_baseline].to_vec(),
            baseline_exposures: baseline[1..=n_baseline].to_vec(),
            shape_exposures: self.template.baseline().form().shaped().map_or_else(Vec::new, shape),
            active: part.active.clone(),
            linked: super::LinkedTerm::default(),
        };
        self.linked.iter().for_each(|own| own.add_to_term(self, statistics, child, &mut term));
        term
    }

    /// The derivatives of `child`'s `term`, if the pass gave curvature.
    pub fn derivatives(
        &self,
        statistics: &Statistics,
        child: usize,
        term: &ChildTerm,
    ) -> Option<Derivatives> {
        let Wanted::Curvature(_) = self.request.wanted else { return None };
        let (layout, part) = (&self.layout, &self.layout.children[child]);
        let (n, sums) = (layout.n_baseline, &statistics.sums[part.sums.clone()]);
        let (mut gradient, mut curvature) = (vec![0.0; part.order], layout.gram(part, sums));
        let outer = (0..part.order).map(|k| curvature.get(k, k)).collect();
        let mut coordinates = vec![Coordinate::Unused; part.order];
        for k in 0..n {
            coordinates[k] = Coordinate::Value(Block::Baseline, child * n + k);
            gradient[k] = term.baseline_moments[k] - term.baseline_exposures[k];
        }
        let moments = &sums[part.baseline + n..];
        let exposures = &statistics.exposure[layout.baseline_exposure(child)][1 + n..];
        (0..layout.n_bends).for_each(|k| curvature.add(k / n, k % n, exposures[k] - moments[k]));
        for (rank, &column) in part.active.iter().enumerate() {
            let (moment, exposure) = (term.moment(column as usize), term.exposure(column as usize));
            let excess = |channel: usize| moment[channel] - exposure[channel];
            let (column, place) = (part.columns.start + column as usize, n + rank);
            let amplitude = self.request.point.amplitudes[column];
            let member = self.member(child, column / layout.terms, column % layout.terms);
            (coordinates[place], gradient[place]) = (Coordinate::Amplitude(column), excess(0));
            for v in 0..term.n_variables {
                let (slot, (block, index)) =
                    (layout.slot(part, rank, v), layout.variable(member, v));
                coordinates[slot] = Coordinate::Value(block, index);
                gradient[slot] += amplitude * excess(1 + v);
                curvature.add(place, slot, -excess(1 + v));
                curvature.add(slot, place, -excess(1 + v));
                for u in 0..term.n_variables {
                    let second = amplitude * excess(jet::second(term.n_variables, u, v));
                    curvature.add(slot, layout.slot(part, rank, u), -second);
                }
            }
        }
        let mut derivatives = Derivatives { coordinates, gradient, curvature, outer };
        if let Some(linked) = &self.linked {
            linked.add_to_derivatives(self, statistics, (child, term), &mut derivatives);
        }
        Some(derivatives)
    }
}
