//! The starts for the final climbs.
//!
//! Time scales are scanned on a small sample. The peaks are climbed there, and those that stay
//! in contention are climbed again on samples eight times larger, so that all the events are
//! passed over only a few times.

use std::sync::Arc;

use hawkery_model::Sharing;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use super::ascent::{Rule, Run, ascend};
use super::diagnosis::{Diagnosis, rank};
pub use super::escape::reawaken;
use super::scan::{self, Scan};
use super::space::Space;
use super::{Problem, escape, start};
use crate::FitError;
use crate::data::Batch;

const SMALLEST_SAMPLE: usize = 4096;
const MOST_CONTENDERS: usize = 4;

/// A point to climb from, and whether its linear values are only a guess.
pub type Start = (Vec<f64>, bool);

fn rough(problem: &Problem) -> Rule {
    let max_iter = problem.context.solver.max_iter.map_or(100, |limit| limit.min(100));
    Rule { tol: 1e-3, max_iter, accelerate: true, crude: false, searching: true }
}

/// Climbs from each start, and returns the runs from the best.
pub fn climb_all(
    problem: &Problem,
    starts: Vec<Start>,
    rule: Rule,
) -> Result<Vec<(Run, Diagnosis)>, FitError> {
    let climb = |(x, crude): Start| {
        let run = ascend(problem, x, Rule { crude, ..rule })?;
        let diagnosis = Diagnosis::new(problem, &run)?;
        Ok((run, diagnosis))
    };
    // A pass over few events cannot use many threads, but several climbs can.
    let mut runs: Vec<_> = if problem.n_events() <= 50_000 && problem.space.given.len() <= 10_000 {
        starts.into_par_iter().with_max_len(1).map(climb).collect::<Result<_, FitError>>()?
    } else {
        starts.into_iter().map(climb).collect::<Result<_, FitError>>()?
    };
    rank(&mut runs);
    Ok(runs)
}

/// Where children are separate problems, the point that takes each from its best run.
pub fn crossover(problem: &Problem, runs: &[(Run, Diagnosis)]) -> Option<Vec<f64>> {
    let space = problem.space;
    // An objective is a sum over all children, so it is not taken again for each of them.
    let finite: Vec<_> = runs.iter().filter(|(run, _)| run.state.objective().is_finite()).collect();
    let usable = || finite.iter().copied();
    let mut x = usable().next().filter(|_| space.globals.is_empty())?.0.state.x.clone();
    let mut changed = false;
    for child in 0..space.template.n_types() {
        let merit = |(run, diagnosis): &(Run, Diagnosis), slack: f64| {
            (
                !diagnosis.collapsed_children.contains(&child),
                run.state.locals[child].objective + slack,
            )
        };
        let best =
            usable().reduce(
                |best, other| if merit(other, 0.0) > merit(best, 1e-6) { other } else { best },
            )?;
        changed |= !std::ptr::eq(best, usable().next()?);
        space.own_ids(child).for_each(|id| x[id] = best.0.state.x[id]);
    }
    changed.then_some(x)
}

/// The starts for all the events. `given` holds the user's starting values, and NaN elsewhere.
pub fn starts(whole: &Problem, given: &[f64]) -> Result<Vec<Start>, FitError> {
    let (space, n_events) = (&**whole.space, whole.n_events());
    let unplaced = given[space.kernel.clone()].iter().any(|value| value.is_nan());
    if (0..given.len()).any(|id| space.free[id] && !given[id].is_nan()) {
        return from_given(whole, given, unplaced);
    }
    let mut size = SMALLEST_SAMPLE.max(40 * space.n_free().min(n_events));
    let (mut found, mut contrast) = (Vec::<Start>::new(), 0.0);
    loop {
        let last = size * if found.is_empty() { 2 } else { 4 } > n_events
            || (!found.is_empty() && size > whole.source.largest_sample());
        let sample = if last { None } else { Some(whole.source.sample(size)?) };
        let problem = sample.as_ref().map_or(*whole, |sample| Problem { source: sample, ..*whole });
        found.iter_mut().for_each(|(x, _)| start::revive(&problem, x));
        // A sample that shows little excitation cannot be trusted for its time scale.
        if found.is_empty() || (unplaced && contrast < 40.0 + space.n_free() as f64) {
            let fresh = explore(&problem, sample.as_ref(), unplaced)?;
            contrast = fresh.1;
            found.extend(fresh.0);
        }
        if last {
            found.extend(if unplaced { escape::relocate(whole, &found)? } else { None });
            return Ok(found);
        }
        found = contenders(&problem, found, 10.0 + 0.25 * contrast)?;
        contrast *= if contrast < 40.0 + space.n_free() as f64 { 1.0 } else { 8.0 };
        size *= 8;
    }
}

/// Climbs roughly from `starts`, and keeps the distinct ends within `margin` of the best.
pub(super) fn contenders(
    problem: &Problem,
    starts: Vec<Start>,
    margin: f64,
) -> Result<Vec<Start>, FitError> {
    let tol = if starts.len() > 1 { 1e-3 } else { 0.05 * problem.space.n_free() as f64 };
    let mut runs = climb_all(problem, starts, Rule { tol, ..rough(problem) })?;
    let mixed = crossover(problem, &runs);
    let best = runs.first().map_or(0.0, |(run, _)| run.state.objective());
    runs.retain(|(run, _)| {
        run.state.objective().is_finite() && run.state.objective() >= best - margin
    });
    runs.dedup_by(|a, b| (a.0.state.objective() - b.0.state.objective()).abs() < 0.02);
    Ok(mixed
        .into_iter()
        .chain(runs.into_iter().map(|(run, _)| run.state.x))
        .take(MOST_CONTENDERS)
        .map(|x| (x, false))
        .collect())
}

fn from_given(problem: &Problem, given: &[f64], unplaced: bool) -> Result<Vec<Start>, FitError> {
    let space = problem.space;
    let mut x = given.to_vec();
    if unplaced {
        let found = starts(problem, &space.given)?;
        space.kernel.clone().filter(|&id| given[id].is_nan()).for_each(|id| x[id] = found[0].0[id]);
    }
    start::fill_linear(problem, &mut x);
    let mut starts = vec![(x, given[..space.columns.end].iter().any(|value| value.is_nan()))];
    if let Some(count) = problem.context.solver.restarts {
        starts.extend(random(problem, time_range(problem, None)?, count));
    }
    Ok(starts)
}

/// Where textbook EM starts: only the time scales are taken from `best`.
pub fn textbook_start(problem: &Problem, best: &[f64]) -> Result<Vec<f64>, FitError> {
    let space = problem.space;
    let mut x = start::with_crude_linear(problem, best);
    for member in (0..space.n_members()).filter(|&member| space.any_free(&space.member_ids(member)))
    {
        let median =
            space.template.kernel().member(&best[space.member_ids(member)], false)?.quantile(0.5);
        let scales = problem.context.whole.summary().scales;
        start::place(space, &mut x, member, median.min(scales.span).max(scales.smallest_gap));
    }
    Ok(x)
}

/// A start with every edge in use and the longest kernel, which explains all that any can.
pub fn last_resort(problem: &Problem) -> Start {
    let space = problem.space;
    let mut x = space.given.clone();
    x[space.columns.clone()]
        .iter_mut()
        .filter(|value| value.is_nan())
        .for_each(|value| *value = 0.5 / space.template.n_types() as f64);
    start::fill_linear(problem, &mut x);
    (0..space.n_members()).for_each(|member| {
        start::place(space, &mut x, member, problem.source.summary().scales.span)
    });
    (x, true)
}

pub(super) fn time_range(
    problem: &Problem,
    sample: Option<&Batch>,
) -> Result<(f64, f64), FitError> {
    let shortest = match sample {
        Some(sample) => sample.short_gap(),
        None => problem.source.sample(2 * SMALLEST_SAMPLE)?.short_gap(),
    };
    Ok((shortest, problem.context.whole.summary().scales.span.max(2.0 * shortest)))
}

fn random(problem: &Problem, range: (f64, f64), count: usize) -> Vec<Start> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(problem.context.solver.seed);
    (0..count).map(|_| (start::random(problem, range, &mut rng), true)).collect()
}

/// Starts from nothing, and how much the time scale was seen to matter.
fn explore(
    problem: &Problem,
    sample: Option<&Batch>,
    unplaced: bool,
) -> Result<(Vec<Start>, f64), FitError> {
    let (space, solver) = (&**problem.space, problem.context.solver);
    let mut base = space.given.clone();
    start::fill_linear(problem, &mut base);
    let reshaped = |x: &[f64]| start::other_baselines(problem, x).into_iter().map(|x| (x, true));
    if !unplaced {
        let count = solver.restarts.unwrap_or(0);
        let span = problem.source.summary().scales.span;
        return Ok((
            reshaped(&base)
                .chain([(base, true)])
                .chain(random(problem, (span, span), count))
                .collect(),
            f64::INFINITY,
        ));
    }
    let range = time_range(problem, sample)?;
    let scales = scan::ladder(problem, range)?;
    let from = |term: usize| -> Vec<usize> {
        (0..space.n_members()).filter(|member| member % space.terms >= term).collect()
    };
    let Scan { mut starts, contrast } = scan::scan(problem, &base, &from(0), &scales)?;
    // The terms of a mixture are placed one at a time, each beside the best of those before.
    for term in 1..space.terms {
        let placed = contenders(problem, starts.into_iter().map(|x| (x, false)).collect(), 0.0)?;
        starts = scan::scan(
            problem,
            placed.first().map_or(&base, |best| &best.0),
            &from(term),
            &scales,
        )?
        .starts;
    }
    let mut starts: Vec<Start> = starts.into_iter().map(|x| (x, false)).collect();
    starts.extend(reshaped(&starts[0].0));
    starts.extend(from_coarser(problem, sample)?);
    let member = space.template.kernel().member(&starts[0].0[space.member_ids(0)], false)?;
    let simple = space.terms == 1 && member.is_completely_monotone();
    let easy = simple && (space.kernel_axes.len() == 1 || problem.n_events() >= 2000);
    starts.extend(random(problem, range, solver.restarts.unwrap_or(if easy { 0 } else { 2 })));
    Ok((starts, contrast))
}

/// The best fit with the kernel shared more widely, which this one must not fall short of.
fn from_coarser(problem: &Problem, sample: Option<&Batch>) -> Result<Option<Start>, FitError> {
    let (space, template) = (&**problem.space, &problem.space.template);
    let kernel = template.kernel();
    let size = space.terms * space.kernel_axes.len();
    let same = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()))
    };
    let alike = kernel.values().chunks(size).all(|values| same(values, kernel.values()));
    if kernel.sharing() == Sharing::All || template.n_types() == 1 || !alike {
        return Ok(None);
    }
    let sharing = if kernel.sharing() == Sharing::Pair { Sharing::Child } else { Sharing::All };
    let wider = kernel.clone().per(sharing).with_values(&kernel.values()[..size]);
    let wider =
        template.with_parts(template.baseline().clone(), template.branching().clone(), wider)?;
    let wider = Arc::new(Space::new(&wider, problem.context.whole));
    let coarse = Problem { space: &wider, ..*problem };
    let Some((found, _)) =
        contenders(&coarse, explore(&coarse, sample, true)?.0, 0.0)?.into_iter().next()
    else {
        return Ok(None);
    };
    let mut x = [
        &found[..wider.kernel.start],
        &space.given[space.kernel.clone()],
        &found[wider.kernel.end..],
    ]
    .concat();
    for (edge, (child, _)) in template.edges().pairs().enumerate() {
        for term in 0..space.terms {
            x[space.member_ids(space.member(child, edge, term))]
                .copy_from_slice(&found[wider.member_ids(wider.member(child, edge, term))]);
        }
    }
    // A child with no edges has values that nothing else sets.
    (0..space.n_members())
        .filter(|&member| x[space.member_ids(member)].iter().any(|value| value.is_nan()))
        .collect::<Vec<_>>()
        .into_iter()
        .for_each(|member| {
            start::place(space, &mut x, member, problem.source.summary().scales.span)
        });
    Ok(Some((x, false)))
}
