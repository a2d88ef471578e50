//! The share of each event's spread that lies inside the region.

use hawkery_model::space::{BoundaryRule, Offsets, Radial, Scaling};
use hawkery_numeric::{dot, jet, padded};
use rayon::prelude::*;

use super::Scene;
use crate::FitError;

const TASK: usize = 256;
/// A tail below this counts as none.
const NEGLIGIBLE: f64 = 1e-15;

impl Scene<'_> {
    /// For each event, the jet of its share in the spread's values.
    pub fn shares(&self) -> Result<Vec<f64>, FitError> {
        let (pass, spread, region) = (self.pass, &self.spread, self.region);
        let (channels, count) = (jet::channels(pass.layout.n_spread), self.places.x.len());
        let reach = spread.family().inverse_tail(spread.family_values(), NEGLIGIBLE);
        // A narrow spread sees few of the sides, and finds those quickly. A wide one sees them all.
        let is_wide = reach > 0.1 * region.area();
        let rules =
            is_wide.then(|| self.batch.boundary_rules(region, pass.monitor())).transpose()?;
        let mut jets = vec![0.0; count * channels];
        jets.par_chunks_mut(TASK * channels).enumerate().try_for_each(|(task, jets)| {
            let (mut own, mut columns) = (BoundaryRule::default(), [const { Vec::new() }; 4]);
            for (index, jet) in (task * TASK..).zip(jets.chunks_exact_mut(channels)) {
                pass.check_stop()?;
                let (mark, shrink) = self.scaling(index);
                if rules.is_none() {
                    own.set(region, self.places.at(index), reach / shrink);
                }
                let rule = rules.as_ref().map_or(&own, |rules| &rules[index]);
                jet[0] = rule.constant;
                if rule.squared.is_empty() {
                    continue;
                }
                let length = padded(rule.squared.len());
                columns.iter_mut().for_each(Vec::clear);
                let [squared, marks, shrinks, tails] = &mut columns;
                squared.extend(&rule.squared);
                squared.resize(length, 0.0);
                marks.resize(length, mark);
                shrinks.resize(length, shrink);
                tails.resize(length * channels, 0.0);
                let scaling = spread.mark().and(Some(Scaling { marks, shrinks }));
                let offsets = Offsets { squared, scaling };
                spread.family().fill(pass.level, Radial::Tail, spread.values(), offsets, tails);
                for (sum, tails) in jet.iter_mut().zip(tails.chunks_exact(length)) {
                    *sum += dot(&rule.weights, tails);
                }
                jet[0] = jet[0].max(0.0);
            }
            Ok::<(), FitError>(())
        })?;
        Ok(jets)
    }
}
