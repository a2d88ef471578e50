//! The likelihood along a ladder of time scales, for a kernel of one term.
//!
//! At a fixed kernel the likelihood is concave in the rest, so a few steps give its profile.
//! The peaks of that profile are the starts.

use std::sync::Arc;

use rayon::prelude::*;

use super::{Start, is_shared, start};
use crate::FitError;
use crate::e_step::RowCache;
use crate::optimise::Problem;
use crate::optimise::ascent::{Rule, ascend};

/// The most peaks that become starts.
const MOST_PEAKS: usize = 4;

/// The best point found at one scale, and each child's objective there.
struct Rung {
    x: Vec<f64>,
    children: Vec<f64>,
    total: f64,
}

/// Scales from `shortest` to `longest`, about as far apart as the kernel's quartiles.
pub fn ladder(problem: &Problem, (shortest, longest): (f64, f64)) -> Result<Vec<f64>, FitError> {
    let family = problem.space.template.kernel().family();
    let member = family.at(&family.start(shortest.sqrt() * longest.sqrt()))?;
    let mut ratio = (0.85 * member.quantile(0.75) / member.quantile(0.25)).clamp(3.5, 10.0);
    if problem.n_events() < super::FEW_EVENTS {
        ratio = ratio.sqrt();
    }
    let steps = (((longest / shortest).ln() / ratio.ln()).ceil() as usize).clamp(1, 60);
    Ok((0..=steps).map(|k| shortest * (longest / shortest).powf(k as f64 / steps as f64)).collect())
}

/// The peaks of the profile, and the [`lead`] of the highest. `base` has the other values.
pub fn scan(
    problem: &Problem,
    base: &[f64],
    scales: &[f64],
) -> Result<(Vec<Start>, f64), FitError> {
    let (space, linear) = (&**problem.space, Arc::new(problem.space.linear_part()));
    let rule = Rule { tol: 1.0, max_iter: 4, accelerate: true, crude: false, searching: true };
    let rung = |&scale: &f64| {
        let mut x = base.to_vec();
        (0..space.n_members()).for_each(|member| start::place(space, &mut x, member, scale));
        let row_cache = problem.source.in_memory().map(RowCache::new);
        let run = ascend(
            &Problem { space: &linear, row_cache: row_cache.as_ref(), ..*problem },
            x,
            rule,
        )?;
        let mut children: Vec<f64> = run.state.locals.iter().map(|local| local.objective).collect();
        children.resize(space.template.n_types(), f64::NEG_INFINITY);
        // The distance is what more steps would add. Far from a maximum it can be any size, and
        // steps gain less and less, so it counts for no more than they have gained so far.
        let gained = run.state.objective() - run.history.first().unwrap_or(&f64::NAN);
        let more =
            if run.distance.is_finite() { run.distance.min(gained.max(rule.tol)) } else { 0.0 };
        let total = run.state.objective() + more;
        Ok(Rung { x: run.state.x, children, total })
    };
    let rungs: Vec<Rung> = if space.given.len() > 100_000 {
        scales.iter().map(rung).collect::<Result<_, FitError>>()?
    } else {
        scales.par_iter().with_max_len(1).map(rung).collect::<Result<_, FitError>>()?
    };
    let profile: Vec<f64> = rungs.iter().map(|rung| rung.total).collect();
    let mut starts: Vec<Vec<f64>> = peaks(&profile).iter().map(|&k| rungs[k].x.clone()).collect();
    if !is_shared(space) {
        // Each child follows its own profile.
        let of_child = |child: usize| {
            peaks(&rungs.iter().map(|rung| rung.children[child]).collect::<Vec<_>>())
        };
        let by_child: Vec<Vec<usize>> = (0..space.template.n_types()).map(of_child).collect();
        starts.resize(by_child.iter().map(Vec::len).max().unwrap_or(1), starts[0].clone());
        for (rank, x) in starts.iter_mut().enumerate() {
            for (child, peaks) in by_child.iter().enumerate() {
                let rung = &rungs[*peaks.get(rank).unwrap_or(&peaks[0])];
                space.own_ids(child).for_each(|id| x[id] = rung.x[id]);
            }
        }
    }
    Ok((starts.into_iter().map(Start::near).collect(), lead(&profile)))
}

/// The highest and lowest finite values.
fn extremes(profile: &[f64]) -> Option<(f64, f64)> {
    let finite = || profile.iter().copied().filter(|value| value.is_finite());
    finite().reduce(f64::max).zip(finite().reduce(f64::min))
}

/// The local maxima that could lead to the best fit, highest first. There is at least one.
fn peaks(profile: &[f64]) -> Vec<usize> {
    let Some((top, bottom)) = extremes(profile) else { return vec![profile.len() - 1] };
    let is_beaten = |k: usize, other: usize| {
        profile.get(other).is_some_and(|&other| other.is_finite() && other > profile[k])
    };
    let mut peaks: Vec<usize> = (0..profile.len())
        .filter(|&k| !is_beaten(k, k + 1) && !is_beaten(k, k.wrapping_sub(1)))
        .filter(|&k| (top - 10.0 - 0.5 * (top - bottom)..=top).contains(&profile[k]))
        .collect();
    peaks.sort_by(|&a, &b| profile[b].total_cmp(&profile[a]));
    peaks.dedup_by(|a, b| (profile[*a] - profile[*b]).abs() < 1e-9);
    peaks.truncate(MOST_PEAKS);
    peaks
}

/// The height of the top above the lowest rung, less three times that of any other hill. A
/// sample can misjudge a hill severalfold, where few events make it.
fn lead(profile: &[f64]) -> f64 {
    let Some((top, bottom)) = extremes(profile) else { return 0.0 };
    let summit = peaks(profile)[0];
    let is_apart = |&k: &usize| {
        let between = &profile[k.min(summit)..k.max(summit)];
        between.iter().any(|&valley| valley < profile[k] - 5.0)
    };
    let rival = (0..profile.len()).filter(is_apart).map(|k| profile[k]).fold(bottom, f64::max);
    (top - bottom - 3.0 * (rival - bottom)).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_hill_cuts_the_lead_but_a_ripple_does_not() {
        assert_eq!(lead(&[0.0, 50.0, 99.0, 98.0, 100.0, 20.0]), 100.0);
        assert_eq!(lead(&[0.0, 20.0, 10.0, 100.0, 20.0]), 40.0);
        assert_eq!(lead(&[0.0, 70.0, 10.0, 100.0, 20.0]), 0.0);
        assert_eq!(lead(&[f64::NEG_INFINITY; 3]), 0.0);
    }

    #[test]
    fn peaks_come_highest_first_and_low_ones_are_left_out() {
        assert_eq!(peaks(&[70.0, 10.0, 20.0, 0.0, 100.0, f64::NAN]), [4, 0]);
    }
}
