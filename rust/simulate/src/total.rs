//! The number of all the events to come, such as the rest of a cascade.
//!
//! Let `m` hold, by type, the expected events to come whose parents are past or none, and let `G`
//! be the mean branching. Over an endless horizon the expected counts are `(I - G)^-1 m`, for any
//! kernel. With one type and no productivity, the total is generalised Poisson:
//!
//! ```text
//! P(k) = m (m + k G)^(k - 1) exp(-m - k G) / k!
//! ```

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hawkery_model::{Branching, Operation};

use crate::background::Background;
use crate::error::refuse;
use crate::forecast::Member;
use crate::memory::room_for_sequences;
use crate::{Forecast, SimulationError};

/// The paths that are held at once when only their counts are wanted.
const BATCH: usize = 32;
/// A quantile beyond this is left to the paths.
const MOST_TERMS: usize = 1_000_000;

/// The number of events of all types in a forecast's window. See [`Forecaster::totals`].
///
/// [`Forecaster::totals`]: crate::Forecaster::totals
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// Its expectation.
    pub mean: f64,
    /// The Monte Carlo standard error of that, or 0 where it has a closed form.
    pub mean_error: f64,
    /// For each chance, the least count that is not exceeded with at least that chance.
    pub quantiles: Vec<usize>,
    /// Whether those have a closed form too, so that no path was drawn.
    pub is_exact: bool,
    /// The exact chance that it is 0.
    pub p_none: f64,
    /// The paths that stopped at `max_events`. If there are any, figures from paths are too low.
    pub n_capped: usize,
}

impl Member {
    /// `m`, if the horizon is endless and every event has its own cluster.
    fn roots(&self) -> Option<Vec<f64>> {
        let Self { model, offspring, past, window, .. } = self;
        if window.end < f64::INFINITY
            || past.course.is_some()
            || !Operation::Clusters.allows(model)
            || model.spatial().is_some()
        {
            return None;
        }
        let (background, mut roots) = (Background::new(model), vec![0.0; model.n_types()]);
        for (kind, root) in roots.iter_mut().enumerate().filter(|_| background.constant.is_none()) {
            *root = background.mass_of(kind, self.sequence, *window);
        }
        for parent in &past.parents {
            for lane in offspring.lanes_of(parent.kind) {
                let (from, to) = offspring.chances(parent, lane, *window);
                for &(child, mean) in &offspring.amplitudes[lane] {
                    roots[child as usize] += parent.factor * mean * (to - from);
                }
            }
        }
        for term in &past.terms {
            roots[term.kind as usize] += term.integral(f64::INFINITY);
        }
        Some(roots)
    }

    fn final_mean(&self) -> Option<Vec<f64>> {
        let roots = self.roots()?;
        let mean = Branching::new(self.model.edges().clone(), self.model.mean_branching()).ok()?;
        mean.stationary_rates(&roots)
    }

    fn final_quantiles(&self, chances: &[f64]) -> Option<Vec<usize>> {
        let model = &self.model;
        if model.n_types() > 1 || model.productivity().is_some() {
            return None;
        }
        let (roots, branching) = (self.roots()?[0], model.spectral_radius());
        let quantile = |&chance: &f64| {
            let (mut sum, mut ln_factorial) = ((-roots).exp(), 0.0);
            for count in 1..MOST_TERMS {
                if sum >= chance {
                    return Some(count - 1);
                }
                let (k, parents) = (count as f64, roots + count as f64 * branching);
                ln_factorial += k.ln();
                sum += roots * ((k - 1.0) * parents.ln() - parents - ln_factorial).exp();
            }
            None
        };
        chances.iter().map(quantile).collect()
    }
}

impl Forecast {
    /// The exact expected count of each type, if the horizon is endless and cascades die out.
    pub fn final_mean(&self) -> Option<Vec<f64>> {
        self.average(Member::final_mean)
    }

    /// The number of events in each of the [`paths`](Self::paths), which are not kept.
    ///
    /// # Errors
    /// As [`paths`](Self::paths).
    pub fn counts(&self, stop: Option<&AtomicBool>) -> Result<Vec<usize>, SimulationError> {
        room_for_sequences(self.n_paths, "n_paths")?;
        let mut counts = Vec::with_capacity(self.n_paths);
        for (member, places) in self.shares() {
            let mut plan = member.plan(self, stop)?;
            for first in places.clone().step_by(BATCH) {
                let batch = first..places.end.min(first + BATCH);
                counts.extend(member.draw(&mut plan, batch, Some(1))?.1.iter().map(|path| path.0));
            }
        }
        Ok(counts)
    }

    /// The number of events of all types, with its quantiles at `chances`.
    ///
    /// Paths are drawn only for what has no closed form, as with several models.
    ///
    /// # Errors
    /// Unless each chance is between 0 and 1, or as [`paths`](Self::paths).
    pub fn total(
        &self,
        chances: &[f64],
        stop: Option<&AtomicBool>,
    ) -> Result<Total, SimulationError> {
        if let Some(chance) = chances.iter().find(|&&chance| !(chance > 0.0 && chance < 1.0)) {
            return refuse(format!("a quantile's chance is {chance}; it must be between 0 and 1"));
        }
        if stop.is_some_and(|stop| stop.load(Relaxed)) {
            return Err(SimulationError::Interrupted);
        }
        let only = self.members.first().filter(|_| self.members.len() == 1);
        let means = only
            .and_then(|one| one.final_mean().or_else(|| self.exact_mean(&[self.window.length()])));
        let exact: Option<f64> = means.map(|means| means.iter().sum());
        let p_none = self.p_none(&[f64::INFINITY])[0];
        if let (Some(mean), Some(only)) = (exact, only)
            && let Some(quantiles) = only.final_quantiles(chances)
        {
            return Ok(Total {
                mean,
                mean_error: 0.0,
                quantiles,
                is_exact: true,
                p_none,
                n_capped: 0,
            });
        }
        let mut counts = self.counts(stop)?;
        let values: Vec<f64> = counts.iter().map(|&count| count as f64).collect();
        counts.sort_unstable();
        let rank = |chance: &f64| (chance * counts.len() as f64 - 1e-9).ceil().max(1.0) as usize;
        Ok(Total {
            mean: exact.unwrap_or_else(|| values.iter().sum::<f64>() / values.len() as f64),
            mean_error: exact.map_or_else(|| self.mean_error(&values), |_| 0.0),
            quantiles: chances.iter().map(|chance| counts[rank(chance) - 1]).collect(),
            is_exact: false,
            p_none,
            n_capped: counts.iter().filter(|&&count| count >= self.max_events()).count(),
        })
    }
}
