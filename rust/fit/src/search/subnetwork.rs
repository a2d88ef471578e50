//! The time scale of a large sparse network, from a few of its children.
//!
//! A sample in time needs many events for each edge, so with thousands of types it is no smaller
//! than the whole. But a child's likelihood depends only on its own events and its parents', so a
//! few children make an exact small problem.

use std::sync::Arc;

use hawkery_model::{Baseline, Branching, Edges, Sharing};

use super::survey::Gaps;
use super::{Start, climbs, scan, start};
use crate::FitError;
use crate::optimise::space::Space;
use crate::optimise::{Context, Problem};
use crate::regulariser::Regulariser;

const LEAST_TYPES: usize = 256;
const LEAST_CHILDREN: usize = 48;
const LEAST_EVENTS: usize = 8192;

/// Starts at the time scale that a few children show, if there is one for all and it is plain.
pub fn starts(whole: &Problem) -> Result<Option<Vec<Start>>, FitError> {
    let (space, template, summary) = (whole.space, &whole.space.template, whole.source.summary());
    let applies = template.n_types() >= LEAST_TYPES
        && template.kernel().sharing() == Sharing::All
        && space.terms == 1
        && template.drivers().is_empty()
        && !template.productivity().is_some_and(|own| own.is_per_parent())
        && whole.source.binned().is_none()
        && space.any_free(&space.kernel)
        && !template.baseline().is_zero()
        && summary.windows.iter().all(|(_, window)| window.end.is_finite());
    let Some((children, codes)) = applies.then(|| choose(whole)).flatten() else { return Ok(None) };
    let n_types = codes.iter().flatten().count();
    let (mut pairs, mut branching) = (Vec::new(), Vec::new());
    for edge in children
        .iter()
        .flat_map(|&child| template.edges().into_child(child).map(move |edge| (child, edge)))
    {
        pairs.extend(codes[edge.0].zip(codes[template.edges().parents()[edge.1] as usize]));
        branching.push(template.branching().values()[edge.1]);
    }
    let small = template.with_parts(
        Baseline::constant(vec![f64::NAN; n_types]),
        Branching::new(Edges::from_pairs(n_types, pairs)?, branching)?,
        template.kernel().clone(),
    )?;
    let events = match whole.source.in_memory() {
        Some(batch) => batch.of_types(&codes),
        None => whole.source.sample(whole.source.largest_sample())?.of_types(&codes),
    };
    // Penalties are by edge, and only the time scale is wanted.
    let (small, plain) = (Arc::new(Space::new(&small, &events)), Regulariser::default());
    let context = Context::new(whole.context.solver, whole.context.monitor, &plain, &events);
    let problem = Problem::new(&context, &events, &small);
    let mut base = small.given.clone();
    start::fill_linear(&problem, &mut base);
    let ladder = scan::ladder(&problem, Gaps::of(&problem)?.range())?;
    let (peaks, lead) = scan::scan(&problem, &base, &ladder)?;
    // Among the children left out, a share of about 3 in the number chosen could be unlike them
    // all, and a kernel seldom gains more than 10 from an event.
    let counts = &problem.source.summary().counts;
    let seen: usize =
        children.iter().filter_map(|&child| Some(counts[codes[child]? as usize])).sum();
    let is_plain = lead > (40 + small.columns.len() + 30 * seen / children.len()) as f64;
    let found =
        if is_plain { climbs::contenders(&problem, peaks, 0.25 * lead)? } else { Vec::new() };
    whole.context.add_work(&context);
    let whole_start = |found: Start| {
        let mut x = space.given.clone();
        x[space.kernel.start..].copy_from_slice(&found.x[small.kernel.start..]);
        start::fill_linear(whole, &mut x);
        Start::crude(x)
    };
    Ok(is_plain.then(|| found.into_iter().map(whole_start).collect()))
}

/// Children at even steps through the events, and a new code for each of them and their parents.
/// `None` if those have so many of the events that little would be saved.
fn choose(whole: &Problem) -> Option<(Vec<usize>, Vec<Option<u32>>)> {
    let (edges, counts) = (whole.space.template.edges(), &whole.source.summary().counts);
    let n_events = whole.n_events();
    let typical = counts.iter().map(|&count| (count as f64).powi(2)).sum::<f64>() / n_events as f64;
    let step = (n_events / LEAST_CHILDREN.max(LEAST_EVENTS / typical.ceil() as usize)).max(1);
    let (mut children, mut kept, mut before) = (Vec::new(), vec![false; counts.len()], step / 2);
    for (child, &count) in counts.iter().enumerate() {
        if (before + count) / step > before / step {
            children.push(child);
            kept[child] = true;
            edges.into_child(child).for_each(|edge| kept[edges.parents()[edge] as usize] = true);
        }
        before += count;
    }
    let n_kept: usize =
        counts.iter().zip(&kept).filter(|(_, kept)| **kept).map(|(count, _)| count).sum();
    let mut next = 0..;
    let codes = kept.into_iter().map(|kept| if kept { next.next() } else { None }).collect();
    (3 * n_kept <= n_events && !children.is_empty()).then_some((children, codes))
}
