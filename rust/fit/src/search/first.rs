//! The first starts: from the data's time scales, and from the models nested in this one.

use std::sync::Arc;

use hawkery_model::{Sharing, Template};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::moves::Effort;
use super::survey::Gaps;
use super::{
    FEW_EVENTS, Start, can_be_narrow, is_shared, least_squares, own_restarts, scan, settle, start,
};
use crate::FitError;
use crate::e_step::Wanted;
use crate::optimise::Problem;
use crate::optimise::space::{Kind, Space};

/// On more events than this, a slow term that could replace the baseline shows in the bank.
const MOST_WITHOUT_BASELINE: usize = 10_000;

/// Starts from nothing, and by how much the best time scale leads any other peak.
pub fn starts(
    problem: &Problem,
    gaps: &Gaps,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<(Vec<Start>, f64), FitError> {
    let space = &**problem.space;
    let mut base = space.given.clone();
    start::fill_linear(problem, &mut base);
    let (mut starts, lead) = if !space.any_free(&space.kernel) {
        (vec![least_squares::start(problem)?.unwrap_or(Start::crude(base))], f64::INFINITY)
    } else if space.terms > 1 {
        let (shortest, longest) = gaps.likely_range();
        for member in 0..space.n_members() {
            let height = ((member % space.terms) as f64 + 0.5) / space.terms as f64;
            start::place(space, &mut base, member, shortest * (longest / shortest).powf(height));
        }
        (vec![Start::crude(base)], 0.0)
    } else {
        let mut scales = scan::ladder(problem, gaps.range())?;
        if problem.n_events() < FEW_EVENTS && !can_be_narrow(problem)? {
            // Few events get a fine ladder for faint peaks, but here the bank will find those.
            scales = scales.into_iter().rev().step_by(2).rev().collect();
        }
        scan::scan(problem, &base, &scales)?
    };
    starts.extend(start::other_baselines(problem, &starts[0].x));
    starts.extend(shared_more_widely(problem, gaps, rng)?);
    Ok((starts, lead))
}

/// The best that the search finds for a nested model.
fn nested_fit(
    problem: &Problem,
    gaps: &Gaps,
    restarts: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<Vec<f64>, FitError> {
    let starts = starts(problem, gaps, rng)?.0;
    Ok(settle(problem, gaps, starts, restarts, Effort::new(problem), rng)?.x)
}

/// The space of `template`, which has the problem's baseline, with the same values of that held.
pub fn space_like(problem: &Problem, template: &Template) -> Space {
    let (space, baseline) = (problem.space, ..problem.space.columns.start);
    let other = Space::new(template, problem.context.whole);
    let mut other = other.holding(|id| baseline.contains(&id) && !space.free[id]);
    other.given[baseline].copy_from_slice(&space.given[baseline]);
    other
}

/// The best fit with a baseline of 0, if history lets that explain every event.
pub fn without_baseline(
    problem: &Problem,
    gaps: &Gaps,
    rng: &Xoshiro256PlusPlus,
) -> Result<Option<Start>, FitError> {
    let space = problem.space;
    let free = (0..space.columns.start).filter(|&id| space.free[id]);
    if problem.n_events() > MOST_WITHOUT_BASELINE || free.clone().next().is_none() {
        return Ok(None);
    }
    let mut x = start::last_resort(problem).x;
    let mut held = space.holding(|id| id < space.columns.start);
    for id in free {
        x[id] = if matches!(space.kind(id), Kind::Linear) { 0.0 } else { x[id] };
        held.given[id] = x[id];
    }
    let held = Arc::new(held);
    let nested = Problem { space: &held, ..*problem };
    if nested.evaluate(x, Wanted::Gradient)?.impossible.is_some() {
        return Ok(None);
    }
    // The same random numbers make this the search that a baseline fixed at 0 would get.
    Ok(Some(Start::near(nested_fit(&nested, gaps, own_restarts(&nested)?, &mut rng.clone())?)))
}

/// The best fit with the kernel shared by all the edges into a child, or else by all edges.
fn shared_more_widely(
    problem: &Problem,
    gaps: &Gaps,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<Option<Start>, FitError> {
    let (space, template) = (&**problem.space, &problem.space.template);
    let kernel = template.kernel();
    let size = space.terms * space.kernel_axes.len();
    let same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
    let alike = |values: &[f64]| values.iter().zip(kernel.values()).all(same);
    if is_shared(space)
        || !space.any_free(&space.kernel)
        || !kernel.values().chunks(size).all(alike)
    {
        return Ok(None);
    }
    let sharing = if kernel.sharing() == Sharing::Pair { Sharing::Child } else { Sharing::All };
    let wider = kernel.clone().per(sharing).with_values(&kernel.values()[..size]);
    let wider =
        template.with_parts(template.baseline().clone(), template.branching().clone(), wider)?;
    let wider = Arc::new(space_like(problem, &wider));
    let found = nested_fit(&Problem { space: &wider, ..*problem }, gaps, 0, rng)?;
    // A child with no edges keeps the first group's values.
    let first = found[wider.kernel.start..][..size].repeat(space.n_members() / space.terms);
    let mut x = [&found[..wider.kernel.start], &first, &found[wider.kernel.end..]].concat();
    for column in hawkery_model::columns(template) {
        let shared = wider.member(column.child, column.edge, column.term);
        x[space.member_ids(column.member)].copy_from_slice(&found[wider.member_ids(shared)]);
    }
    Ok(Some(Start::near(x)))
}
