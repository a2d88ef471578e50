//! The M-step for baselines, branching and weights.
//!
//! Each is an expected count over an exposure, and both are sums that fade. The old count need
//! not be stored: it is the old value times the old exposure.

use hawkery_model::columns_on;

use super::learner::{Learner, Step};
use hawkery_model::Block;

/// No count falls below this, since EM could never raise a value again from 0.
const LEAST_COUNT: f64 = 0.05;
/// The events that a guess at a piece of the baseline counts for.
const GUESS: f64 = 10.0;

impl Learner {
    pub(super) fn step_baseline(&mut self, step: &Step) {
        let (form, n_types) = (step.template.baseline().form(), step.template.n_types());
        let size = self.values[Block::Baseline].len() / n_types;
        let is_stepped = step.template.baseline().is_stepped();
        for (child, keep) in step.keeps.iter().enumerate() {
            let (duration, length) = (&mut self.durations[child], step.window.length());
            *duration =
                if *duration > 0.0 { keep * *duration } else { step.prior_steps * length } + length;
            let given = &step.given[Block::Baseline][child * size..][..size];
            let floors = form.start(child, given, LEAST_COUNT / *duration, step.scales);
            for (id, floor) in (child * size..(child + 1) * size).zip(floors) {
                let (moment, exposure) = step.expected.baseline[id];
                // A piece of the baseline that is not in force waits as it is.
                if !(step.given[Block::Baseline][id].is_nan() && exposure > 0.0) {
                    continue;
                }
                let (value, total) =
                    (&mut self.values[Block::Baseline][id], &mut self.baseline_exposures[id]);
                // The start of a piece counts for a memory, or if it is a guess for a few events.
                let first = step.prior_steps * if is_stepped { length } else { exposure };
                let first = if self.mean[Block::Baseline][id] > 0.0 {
                    first
                } else {
                    first.min(GUESS / *value)
                };
                let old = if *total > 0.0 { keep * *total } else { first };
                *total = old + exposure;
                *value = (*value * (old + moment) / *total).max(floor.min(*value));
            }
        }
    }

    /// Starts the pieces of the baseline that have no estimate yet at the level now in force.
    pub(super) fn carry_level(&mut self, step: &Step) {
        let size = self.values[Block::Baseline].len() / step.template.n_types();
        for first in (0..self.values[Block::Baseline].len()).step_by(size) {
            let (mut count, mut length) = (0.0, 0.0);
            for id in first..first + size {
                count += self.values[Block::Baseline][id] * step.expected.baseline[id].1;
                length += step.expected.baseline[id].1;
            }
            for id in (first..first + size).filter(|_| count > 0.0) {
                let is_unseen =
                    self.mean[Block::Baseline][id] == 0.0 && self.baseline_exposures[id] == 0.0;
                if is_unseen && step.given[Block::Baseline][id].is_nan() {
                    self.values[Block::Baseline][id] = count / length;
                }
            }
        }
    }

    pub(super) fn step_edges(&mut self, step: &Step) {
        let kernel = step.template.kernel();
        let terms = kernel.terms();
        let mut counts = vec![0.0; terms];
        // For each weight, its count and the exposure of its edges' branching.
        let mut sums = vec![(0.0, 0.0); self.values[Block::Weight].len()];
        for (edge, (child, parent)) in step.template.edges().pairs().enumerate() {
            let keep = step.keeps[child].max(step.keeps[parent]);
            let first =
                columns_on(step.template, child, edge).next().map_or(0, |column| column.weight);
            let exposures = &mut self.exposures[edge * terms..][..terms];
            for (term, (count, exposure)) in counts.iter_mut().zip(&mut *exposures).enumerate() {
                let column = edge * terms + term;
                let caused =
                    step.amplitudes[column] * (keep * *exposure + step.expected.moment(column)[0]);
                *count = caused.max(LEAST_COUNT / terms as f64);
                *exposure = keep * *exposure + step.expected.exposure(column)[0].max(0.0);
            }
            let weights = self.values[Block::Weight][first..].iter();
            let exposure: f64 =
                weights.zip(&*exposures).map(|(weight, exposure)| weight * exposure).sum();
            let branching = &mut self.values[Block::Branching][edge];
            if step.given[Block::Branching][edge].is_nan() && exposure > 0.0 {
                *branching = counts.iter().sum::<f64>() / exposure;
            }
            for ((sum, count), exposure) in sums[first..].iter_mut().zip(&counts).zip(exposures) {
                if *branching != 0.0 {
                    *sum = (sum.0 + count, sum.1 + *branching * *exposure);
                }
            }
        }
        let groups = self.values[Block::Weight].chunks_mut(terms).zip(sums.chunks(terms));
        for ((weights, sums), given) in groups.zip(step.given[Block::Weight].chunks(terms)) {
            if given[0].is_nan() && sums[0].0 > 0.0 {
                best_weights(sums, weights);
            }
        }
    }
}

/// The weights that sum to 1 and maximise `Σ count ln(weight) - exposure weight`.
///
/// They are `count / (exposure + shift)`. Their sum is convex in the shift, so Newton's method
/// rises to the root from any shift at which one weight is 1.
fn best_weights(sums: &[(f64, f64)], weights: &mut [f64]) {
    let mut shift = sums.iter().map(|(count, exposure)| count - exposure).fold(f64::MIN, f64::max);
    for _ in 0..100 {
        let (mut total, mut derivative) = (0.0, 0.0);
        for (weight, (count, exposure)) in weights.iter_mut().zip(sums) {
            *weight = count / (exposure + shift).max(*count);
            (total, derivative) = (total + *weight, derivative + *weight * *weight / count);
        }
        weights.iter_mut().for_each(|weight| *weight /= total);
        if total - 1.0 < 1e-10 {
            return;
        }
        shift += (total - 1.0) / derivative;
    }
}
