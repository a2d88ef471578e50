//! Starting values.

use rand::RngExt;

use super::Start;
use super::survey::Gaps;
use crate::FitError;
use crate::optimise::space::{Kind, Space};
use crate::optimise::{NARROW, Problem};

/// Half the mean rate of a type.
fn half_rate(problem: &Problem, child: usize) -> f64 {
    let summary = problem.source.summary();
    0.5 * (summary.counts[child] as f64 + 0.5)
        / if summary.duration > 0.0 { summary.duration } else { summary.scales.span }
}

/// Fills the NaN in `x`, other than the kernel's, so that about half the events are children.
pub fn fill_linear(problem: &Problem, x: &mut [f64]) {
    let (space, summary) = (&**problem.space, problem.source.summary());
    let (edges, form, n_baseline) =
        (space.template.edges(), space.template.baseline().form(), space.baseline_axes.len());
    let count = |code: usize| summary.counts[code] as f64 + 0.5;
    let fill =
        |x: &mut [f64], id: usize, value: f64| x[id] = if x[id].is_nan() { value } else { x[id] };
    let logarithmic = problem.context.regulariser.bars_an_edge();
    for child in 0..edges.n_types() {
        let baseline = child * n_baseline..(child + 1) * n_baseline;
        let values =
            form.start(child, &x[baseline.clone()], half_rate(problem, child), summary.scales);
        baseline.clone().zip(values).for_each(|(id, value)| fill(x, id, value));
        // A wide child starts with itself alone, and gains other parents as they show their worth.
        let incoming = edges.into_child(child);
        let sparse = incoming.len() * space.terms > NARROW
            && problem.context.solver.accelerate
            && !form.vanishes(&x[baseline])
            && !logarithmic;
        let used = |edge: &usize| !sparse || edges.parents()[*edge] as usize == child;
        let parents: f64 =
            incoming.clone().filter(used).map(|edge| count(edges.parents()[edge] as usize)).sum();
        for edge in incoming {
            let terms = if space.is_direct(edge) { space.terms } else { 1 };
            let value = if used(&edge) { 0.5 * count(child) / parents / terms as f64 } else { 0.0 };
            space.edge_ids(edge).for_each(|id| fill(x, id, value));
        }
    }
    for (place, id) in space.sticks.clone().enumerate() {
        fill(x, id, 1.0 / (space.terms - place % (space.terms - 1)) as f64);
    }
    space.further.clone().for_each(|id| fill(x, id, space.axis(id).start));
}

/// `x` with its baselines and amplitudes back at their first guess.
pub fn with_crude_linear(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let mut x = x.to_vec();
    x[..problem.space.sticks.end].copy_from_slice(&problem.space.given[..problem.space.sticks.end]);
    fill_linear(problem, &mut x);
    x
}

/// Crude starts like `x`, with each of the other shapes that the baseline's form proposes.
pub fn other_baselines(problem: &Problem, x: &[f64]) -> Vec<Start> {
    let (space, mut starts) = (problem.space, Vec::new());
    if !(0..space.columns.start).any(|id| space.free[id] && !matches!(space.kind(id), Kind::Linear))
    {
        return starts;
    }
    let (form, scales) = (space.template.baseline().form(), problem.source.summary().scales);
    let crude = with_crude_linear(problem, x);
    for child in 0..space.template.n_types() {
        for (rank, values) in
            form.other_starts(half_rate(problem, child), scales).iter().enumerate()
        {
            if rank == starts.len() {
                starts.push(Start::crude(crude.clone()));
            }
            let free = (child * values.len()..).zip(values).filter(|&(id, _)| space.free[id]);
            free.for_each(|(id, &value)| starts[rank].x[id] = value);
        }
    }
    starts
}

/// Like [`other_baselines`], but only for types of which a sample has `seen` too few events to
/// show the shape.
pub fn rare_baselines(problem: &Problem, x: &[f64], seen: &[usize]) -> Vec<Start> {
    let size = problem.space.baseline_axes.len();
    let is_rare = |id: usize| id < problem.space.columns.start && seen[id / size] < 100;
    let mut starts =
        if (0..x.len()).any(is_rare) { other_baselines(problem, x) } else { Vec::new() };
    for start in &mut starts {
        (0..x.len()).filter(|&id| !is_rare(id)).for_each(|id| start.x[id] = x[id]);
    }
    starts
}

/// Lifts baselines that a sample left at or near 0, which more events may not bear.
pub fn lift_baselines(problem: &Problem, x: &mut [f64]) {
    let crude = with_crude_linear(problem, x);
    let space = problem.space;
    if space.template.baseline().is_product() {
        // A sample sees few of the factors' combinations, so it cannot tell them apart.
        let ids = (0..space.columns.start).filter(|&id| space.free[id]);
        return ids.for_each(|id| x[id] = crude[id]);
    }
    for id in (0..space.columns.start)
        .filter(|&id| space.free[id] && matches!(space.kind(id), Kind::Linear))
    {
        // The size of a shaped term means nothing apart from its shape.
        let size = space.baseline_axes.len();
        if space.template.baseline().form().shaped() == Some(id % size) {
            if x[id] > 0.0 {
                continue;
            }
            let ids = id - id % size..id - id % size + size;
            ids.filter(|&id| !matches!(space.kind(id), Kind::Linear))
                .for_each(|id| x[id] = crude[id]);
        }
        x[id] = x[id].max(0.02 * crude[id]);
    }
}

/// The values of `member` under which a typical delay is `scale`, as far as they are free.
pub fn at_scale(space: &Space, member: usize, scale: f64) -> impl Iterator<Item = f64> {
    let values = space.template.kernel().family().start(scale);
    let given = space.given[space.member_ids(member)].iter().zip(&space.kernel_axes);
    given.zip(values).map(|((&given, axis), value)| {
        if given.is_nan() { value.max(axis.range.0).min(axis.range.1) } else { given }
    })
}

/// Puts `member` where a typical delay is `scale`.
pub fn place(space: &Space, x: &mut [f64], member: usize, scale: f64) {
    let values = space.member_ids(member).zip(at_scale(space, member, scale));
    values.for_each(|(id, value)| x[id] = value);
}

/// The median delay of `member`.
pub fn median(space: &Space, x: &[f64], member: usize) -> Result<f64, FitError> {
    Ok(space.template.kernel().member(&x[space.member_ids(member)], false)?.quantile(0.5))
}

/// That of every member.
pub fn medians(space: &Space, x: &[f64]) -> Result<Vec<f64>, FitError> {
    (0..space.n_members()).map(|member| median(space, x, member)).collect()
}

/// Brings `x` as near to `amplitudes` as its fixed and shared values allow.
pub fn set_amplitudes(problem: &Problem, x: &mut [f64], amplitudes: &[f64]) {
    let (space, counts) = (problem.space, &problem.source.summary().counts);
    // No shared weight may be 0, or its term could not come back.
    let mut offspring = vec![0.1; space.template.kernel().weights().len()];
    for column in hawkery_model::columns(&space.template) {
        let id = space.columns.start + column.index;
        offspring[column.weight] += amplitudes[column.index] * counts[column.parent] as f64;
        if space.free[id] {
            let terms = if space.is_direct(column.edge) { 1 } else { space.terms };
            x[id] = amplitudes[column.index..][..terms].iter().sum();
        }
    }
    for (group, offspring) in offspring.chunks(space.terms).enumerate() {
        for (term, id) in space.stick_ids(group).enumerate().filter(|&(_, id)| space.free[id]) {
            x[id] = offspring[term] / offspring[term..].iter().sum::<f64>();
        }
    }
}

/// `count` starts with each term near a random time scale, and the other curved values astray.
pub fn random(problem: &Problem, gaps: &Gaps, count: usize, rng: &mut impl RngExt) -> Vec<Start> {
    let (space, (shortest, longest)) = (&**problem.space, gaps.range());
    let draw = |_| {
        let mut x = space.given.clone();
        fill_linear(problem, &mut x);
        for member in 0..space.n_members() {
            place(space, &mut x, member, shortest * (longest / shortest).powf(rng.random()));
        }
        for id in (space.kernel.start..x.len()).filter(|&id| space.free[id]) {
            if let Kind::Curved(axis) = space.kind(id) {
                // The largest marks alone may be what excites.
                let most = if space.further.contains(&id) { 4.0 } else { 1.0 };
                let moved = axis.parameter.moved(x[id], axis.unit * rng.random_range(-1.0..most));
                x[id] = moved.max(axis.range.0).min(axis.range.1);
            }
        }
        Start::crude(x)
    };
    (0..count).map(draw).collect()
}

/// Starts like `x`, with each parameter of the kernel far to either side in turn.
///
/// Where more events show a second time scale, a wider shape may serve both, and the bank has
/// only one shape.
pub fn reshaped(space: &Space, x: &[f64]) -> Vec<Start> {
    let mut starts = Vec::new();
    for (place, axis) in space.kernel_axes.iter().enumerate() {
        for step in [-1.5, 1.5] {
            let mut moved = x.to_vec();
            let ids = space.kernel.clone().skip(place).step_by(space.kernel_axes.len());
            for id in ids.filter(|&id| space.free[id]) {
                let value = axis.parameter.moved(x[id], step * axis.unit);
                moved[id] = value.max(axis.range.0).min(axis.range.1);
            }
            starts.extend((moved != x).then(|| Start::crude(moved)));
        }
    }
    starts
}

/// The start at `given`, with the kernel's missing values from `placed`, and a guess at the rest.
pub fn completed(problem: &Problem, given: &[f64], placed: &[f64]) -> Start {
    let (space, mut x) = (problem.space, given.to_vec());
    space.kernel.clone().filter(|&id| given[id].is_nan()).for_each(|id| x[id] = placed[id]);
    fill_linear(problem, &mut x);
    Start { x, crude: given[..space.columns.end].iter().any(|value| value.is_nan()) }
}

/// Where textbook EM starts: only the time scales are taken from `best`.
pub fn textbook(problem: &Problem, best: &[f64]) -> Result<Start, FitError> {
    let (space, scales) = (problem.space, problem.context.whole.summary().scales);
    let mut x = with_crude_linear(problem, best);
    for member in (0..space.n_members()).filter(|&member| space.any_free(&space.member_ids(member)))
    {
        let scale = median(space, best, member)?.min(scales.span).max(scales.smallest_gap);
        place(space, &mut x, member, scale);
    }
    Ok(Start::near(x))
}

/// A start with every edge in use and the longest kernel, which explains all that any can.
pub fn last_resort(problem: &Problem) -> Start {
    let (space, span) = (problem.space, problem.source.summary().scales.span);
    let mut x = space.given.clone();
    let unset = x[space.columns.clone()].iter_mut().filter(|value| value.is_nan());
    unset.for_each(|value| *value = 0.5 / space.template.n_types() as f64);
    fill_linear(problem, &mut x);
    (0..space.n_members()).for_each(|member| place(space, &mut x, member, span));
    Start::crude(x)
}
