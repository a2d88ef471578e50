//! The likelihood along a ladder of time scales.
//!
//! At a fixed kernel the likelihood is concave in the rest, so a few steps give its profile.
//! The peaks of that profile are the starts.

use std::sync::Arc;

use hawkery_model::Sharing;
use rayon::prelude::*;

use super::ascent::{Rule, ascend};
use super::{Problem, start};
use crate::FitError;
use crate::e_step::RowCache;

/// The most peaks that become starts.
const MOST_PEAKS: usize = 4;

/// The best point found at one scale, and each child's objective there.
struct Rung {
    x: Vec<f64>,
    children: Vec<f64>,
    total: f64,
}

pub struct Scan {
    pub starts: Vec<Vec<f64>>,
    /// The height of the highest peak above the lowest rung.
    pub contrast: f64,
}

/// Scales from `shortest` to `longest`, about as far apart as the kernel's quartiles.
pub fn ladder(problem: &Problem, (shortest, longest): (f64, f64)) -> Result<Vec<f64>, FitError> {
    let family = problem.space.template.kernel().family();
    let member = family.at(&family.start((shortest * longest).sqrt()))?;
    let mut ratio = (0.85 * member.quantile(0.75) / member.quantile(0.25)).clamp(3.5, 10.0);
    if problem.n_events() < 2000 {
        ratio = ratio.sqrt();
    }
    let steps = ((longest / shortest).ln() / ratio.ln()).ceil().clamp(1.0, 60.0);
    Ok((0..=steps as usize)
        .map(|k| shortest * (longest / shortest).powf(k as f64 / steps))
        .collect())
}

/// Profiles `members`, which move together, with the others as in `base`.
pub fn scan(
    problem: &Problem,
    base: &[f64],
    members: &[usize],
    scales: &[f64],
) -> Result<Scan, FitError> {
    let (space, linear) = (&**problem.space, Arc::new(problem.space.linear_part()));
    let rule = Rule { tol: 1.0, max_iter: 4, accelerate: true, crude: false, searching: true };
    let rung = |&scale: &f64| {
        let mut x = base.to_vec();
        for &member in members {
            start::place(space, &mut x, member, scale);
        }
        let row_cache = problem.source.in_memory().map(RowCache::new);
        let run = ascend(
            &Problem { space: &linear, row_cache: row_cache.as_ref(), ..*problem },
            start::with_crude_linear(problem, &x),
            rule,
        )?;
        let mut children: Vec<f64> = run.state.locals.iter().map(|local| local.objective).collect();
        children.resize(space.template.n_types(), f64::NEG_INFINITY);
        // The distance is what more steps would add.
        let total =
            run.state.objective() + if run.distance.is_finite() { run.distance } else { 0.0 };
        Ok(Rung { x: run.state.x, children, total })
    };
    let rungs: Vec<Rung> = if space.given.len() > 100_000 {
        scales.iter().map(rung).collect::<Result<_, FitError>>()?
    } else {
        scales.par_iter().with_max_len(1).map(rung).collect::<Result<_, FitError>>()?
    };
    let (best, contrast) = peaks(&rungs.iter().map(|rung| rung.total).collect::<Vec<_>>());
    let mut starts: Vec<Vec<f64>> = best.iter().map(|&peak| rungs[peak].x.clone()).collect();
    if space.template.kernel().sharing() != Sharing::All {
        // Each child follows its own profile.
        let own = |child: usize| {
            peaks(&rungs.iter().map(|rung| rung.children[child]).collect::<Vec<_>>()).0
        };
        let own: Vec<Vec<usize>> = (0..space.template.n_types()).map(own).collect();
        starts.resize(own.iter().map(Vec::len).max().unwrap_or(1), starts[0].clone());
        for (rank, x) in starts.iter_mut().enumerate() {
            for (child, peaks) in own.iter().enumerate() {
                let rung = &rungs[*peaks.get(rank).unwrap_or(&peaks[0])];
                space.own_ids(child).for_each(|id| x[id] = rung.x[id]);
            }
        }
    }
    Ok(Scan { starts, contrast })
}

/// The local maxima that could lead to the best fit, highest first, and the profile's range.
fn peaks(profile: &[f64]) -> (Vec<usize>, f64) {
    let finite = || profile.iter().copied().filter(|value| value.is_finite());
    let (Some(top), Some(bottom)) = (finite().reduce(f64::max), finite().reduce(f64::min)) else {
        return (vec![profile.len() - 1], 0.0);
    };
    let beats = |k: usize, other: Option<&f64>| other.is_none_or(|&other| profile[k] >= other);
    let is_peak =
        |&k: &usize| beats(k, profile.get(k + 1)) && beats(k, profile.get(k.wrapping_sub(1)));
    let mut peaks: Vec<usize> = (0..profile.len())
        .filter(is_peak)
        .filter(|&k| profile[k] >= top - 10.0 - 0.5 * (top - bottom))
        .collect();
    peaks.sort_by(|&a, &b| profile[b].total_cmp(&profile[a]));
    peaks.dedup_by(|a, b| (profile[*a] - profile[*b]).abs() < 1e-9);
    peaks.truncate(MOST_PEAKS);
    (peaks, top - bottom)
}
