//! Moves between local maxima, which no climb can make.

use std::sync::Arc;

use hawkery_model::Sharing;

use super::search::{Start, contenders, time_range};
use super::{Problem, scan, start};
use crate::FitError;
use crate::e_step::Wanted;

/// The events on which edges are relocated, unless the model needs more.
const SAMPLE: usize = 100_000;
/// How many of each child's edges are relocated, from the strongest.
const MOST_EDGES: usize = 6;
const MOST_SWEEPS: usize = 3;

/// Where each edge has its own kernel, a better start than `starts`, if any is found.
///
/// A child's edges can share fast and slow excitation out among themselves in many ways, each a
/// local maximum. So the time scale of one edge at a time is scanned with the others held, for
/// all children at once.
pub fn relocate(whole: &Problem, starts: &[Start]) -> Result<Option<Start>, FitError> {
    let (space, edges) = (&**whole.space, whole.space.template.edges());
    let widest = (0..edges.n_types()).map(|child| edges.into_child(child).len()).max().unwrap_or(0);
    if space.template.kernel().sharing() != Sharing::Pair || widest < 2 {
        return Ok(None);
    }
    let size = SAMPLE.max(40 * space.n_free());
    let sample = (2 * size < whole.n_events()).then(|| whole.source.sample(size)).transpose()?;
    let problem = sample.as_ref().map_or(*whole, |sample| Problem { source: sample, ..*whole });
    let scales = scan::ladder(&problem, time_range(&problem, sample.as_ref())?)?;
    let Some(mut best) = contenders(&problem, starts.to_vec(), 0.0)?.into_iter().next() else {
        return Ok(None);
    };
    let counts = &whole.source.summary().counts;
    let by_strength = |child: usize| {
        let strength = |edge: usize| {
            space.branching(&best.0, edge) * counts[edges.parents()[edge] as usize] as f64
        };
        let mut own: Vec<usize> = edges.into_child(child).collect();
        own.sort_by(|&a, &b| strength(b).total_cmp(&strength(a)));
        own
    };
    let orders: Vec<Vec<usize>> = (0..edges.n_types()).map(by_strength).collect();
    let (ranks, mut fruitless, mut top) = (widest.min(MOST_EDGES), 0, f64::NEG_INFINITY);
    for rank in (0..ranks).cycle().take(MOST_SWEEPS * ranks) {
        // In a mixture, it is the last term that moves.
        let member = |own: &Vec<usize>| own.get(rank).map(|edge| (edge + 1) * space.terms - 1);
        let members: Vec<usize> = orders.iter().filter_map(member).collect();
        let peaks = scan::scan(&problem, &best.0, &members, &scales)?.starts;
        let starts = peaks.into_iter().take(3).map(|x| (x, false)).chain([best.clone()]);
        best = contenders(&problem, starts.collect(), 0.0)?.into_iter().next().unwrap_or(best);
        let objective = problem.evaluate(best.0.clone(), Wanted::Gradient)?.objective();
        fruitless = if objective > top + 0.5 { 0 } else { fruitless + 1 };
        top = objective;
        if fruitless + 1 >= ranks {
            break;
        }
    }
    start::revive(whole, &mut best.0);
    Ok(Some(best))
}

/// Gives each term that has no amplitude the time scale at which it would gain most.
///
/// A kernel without amplitude has no gradient, so a climb can never move it. Returns `None`
/// when no scale would gain.
pub fn reawaken(problem: &Problem, x: &[f64]) -> Result<Option<Vec<f64>>, FitError> {
    let (space, edges) = (&**problem.space, problem.space.template.edges());
    let mut idle: Vec<bool> =
        (0..space.n_members()).map(|member| space.any_free(&space.member_ids(member))).collect();
    let members: Vec<usize> = edges
        .pairs()
        .enumerate()
        .flat_map(|(edge, (child, _))| {
            (0..space.terms).map(move |term| space.member(child, edge, term))
        })
        .collect();
    members
        .iter()
        .zip(space.point(x).amplitudes)
        .for_each(|(&member, amplitude)| idle[member] &= amplitude == 0.0);
    let open = |column: usize| {
        idle[members[column]]
            && space.free[space.columns.start + column]
            && space.is_direct(column / space.terms)
    };
    if !(0..members.len()).any(open) {
        return Ok(None);
    }
    let linear = Arc::new(space.linear_part());
    let mut best = vec![(0.0, f64::NAN); idle.len()];
    let costs = problem.edge_costs();
    for scale in scan::ladder(problem, time_range(problem, None)?)? {
        let mut trial = x.to_vec();
        (0..idle.len())
            .filter(|&member| idle[member])
            .for_each(|member| start::place(space, &mut trial, member, scale));
        let state = Problem { space: &linear, ..*problem }.evaluate(trial, Wanted::Gradient)?;
        let jets = state.locals.iter().flat_map(|local| local.moments.iter().zip(&local.exposures));
        for (column, (&moment, &exposure)) in jets.enumerate().filter(|&(column, _)| open(column)) {
            let exposure =
                exposure + costs.as_ref().map_or(0.0, |cost| cost(column / space.terms).linear);
            // The gain of a Poisson count of this size, which stays modest for one lucky pair.
            let merit = (moment - exposure) / moment * exposure.sqrt();
            if moment > exposure && merit > best[members[column]].0 {
                best[members[column]] = (merit, scale);
            }
        }
    }
    let mut x = x.to_vec();
    let woken = best
        .iter()
        .enumerate()
        .filter(|(_, best)| best.0 > 0.0)
        .map(|(member, best)| start::place(space, &mut x, member, best.1));
    Ok((woken.count() > 0).then_some(x))
}
