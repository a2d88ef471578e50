//! The search for a model with a spread.
//!
//! It starts at the delays and distances at which the events cluster. Where that is plain, and
//! the kernel has one time scale, nothing more is needed. Otherwise the search over time scales
//! is made too, with the spread starting at the best distance.

use std::sync::Arc;

use hawkery_model::Block;
use hawkery_model::space::Spatial;

use super::{Found, Start, can_be_narrow, climbs, is_shared, on, start};
use crate::FitError;
use crate::e_step::{Clustering, clusterings};
use crate::optimise::Problem;
use crate::optimise::space::Space;

const MOST_STARTS: usize = 3;
/// A gain in log-likelihood that chance does not explain.
const PLAIN_GAIN: f64 = 40.0;

pub(super) fn search(whole: &Problem, spatial: &Spatial) -> Result<Found, FitError> {
    let (space, sizes) = (&**whole.space, super::sample_sizes(whole));
    let sample = sizes.first().map(|&size| whole.source.subset(size)).transpose()?;
    let problem = on(whole, sample.as_deref());
    let Some(batch) = problem.source.in_memory() else { return super::from_nothing(whole) };
    let peaks = clusterings(batch, spatial, whole.context.monitor)?;
    let (best, is_plain) = (peaks[0], peaks[0].gain > PLAIN_GAIN);
    let rivals = peaks.iter().skip(1).filter(|peak| peak.gain > 0.3 * best.gain.max(0.0));
    let start = |peak: &Clustering| {
        let mut x = with_spread(space, spatial, peak.distance);
        (0..space.n_members()).for_each(|member| start::place(space, &mut x, member, peak.delay));
        start::fill_linear(&problem, &mut x);
        Start::crude(x)
    };
    let mut starts: Vec<Start> =
        [&best].into_iter().chain(rivals).take(MOST_STARTS).map(start).collect();
    starts.extend(start::other_baselines(&problem, &starts[0].x));
    if sample.is_some() {
        starts = climbs::contenders(&problem, starts, 10.0 + 0.25 * best.gain.abs())?;
    }
    let later = sizes.get(1..).unwrap_or_default();
    let mut found = super::through_samples(whole, starts, 0.01, later)?;
    let is_simple = space.terms == 1 && is_shared(space) && !can_be_narrow(whole)?;
    if is_plain && (is_simple || !space.any_free(&space.kernel)) {
        return Ok(found);
    }
    let mut near = space.clone();
    near.given = with_spread(space, spatial, best.distance);
    let mut general = super::from_nothing(&Problem { space: &Arc::new(near), ..*whole })?;
    general.starts.append(&mut found.starts);
    Ok(general)
}

/// The given values, and for the rest of the spread's, those that put a child at about `distance`.
fn with_spread(space: &Space, spatial: &Spatial, distance: f64) -> Vec<f64> {
    let mut x = space.given.clone();
    let values = space.ids(Block::Spread).zip(spatial.spread().family().start(distance));
    values.filter(|&(id, _)| space.free[id]).for_each(|(id, value)| x[id] = value);
    x
}
