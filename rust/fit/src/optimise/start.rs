//! Starting values.

use rand::RngExt;

use super::Problem;
use super::space::{Kind, Space};
use super::working_set::NARROW;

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
    let logarithmic = !problem.context.regulariser.branching.log.is_empty();
    for child in 0..edges.n_types() {
        let baseline = child * n_baseline..(child + 1) * n_baseline;
        let values =
            form.start(child, &x[baseline.clone()], half_rate(problem, child), summary.scales);
        baseline.clone().zip(values).for_each(|(id, value)| fill(x, id, value));
        // A wide child starts with itself alone, and gains other parents as they show their worth.
        let own = edges.into_child(child);
        let sparse = own.len() * space.terms > NARROW
            && problem.context.solver.accelerate
            && !form.vanishes(&x[baseline])
            && !logarithmic;
        let used = |edge: &usize| !sparse || edges.parents()[*edge] as usize == child;
        let parents: f64 =
            own.clone().filter(used).map(|edge| count(edges.parents()[edge] as usize)).sum();
        for edge in own {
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
pub fn other_baselines(problem: &Problem, x: &[f64]) -> Vec<Vec<f64>> {
    let (space, mut starts) = (problem.space, Vec::new());
    if !super::m_step::others(problem).any(|id| id < space.columns.start) {
        return starts;
    }
    let (form, scales) = (space.template.baseline().form(), problem.source.summary().scales);
    let crude = with_crude_linear(problem, x);
    for child in 0..space.template.n_types() {
        for (rank, values) in
            form.other_starts(half_rate(problem, child), scales).iter().enumerate()
        {
            if rank == starts.len() {
                starts.push(crude.clone());
            }
            let own = (child * values.len()..).zip(values).filter(|&(id, _)| space.free[id]);
            own.for_each(|(id, &value)| starts[rank][id] = value);
        }
    }
    starts
}

/// Lifts baselines that a sample left at or near 0, which more events may not bear.
pub fn revive(problem: &Problem, x: &mut [f64]) {
    let crude = with_crude_linear(problem, x);
    let space = problem.space;
    for id in (0..space.columns.start)
        .filter(|&id| space.free[id] && matches!(space.kind(id), Kind::Linear))
    {
        // The size of a shaped term means nothing apart from its shape.
        let size = space.baseline_axes.len();
        if space.template.baseline().form().shaped() == Some(id % size) {
            if x[id] > 0.0 {
                continue;
            }
            let own = id - id % size..id - id % size + size;
            own.filter(|&id| !matches!(space.kind(id), Kind::Linear))
                .for_each(|id| x[id] = crude[id]);
        }
        x[id] = x[id].max(0.02 * crude[id]);
    }
}

/// Puts the free values of `member` where a typical delay is `scale`.
pub fn place(space: &Space, x: &mut [f64], member: usize, scale: f64) {
    let values = space.template.kernel().family().start(scale);
    for ((id, axis), value) in space.member_ids(member).zip(&space.kernel_axes).zip(values) {
        if space.given[id].is_nan() {
            x[id] = value.max(axis.range.0).min(axis.range.1);
        }
    }
}

/// A start with each term near a random time scale between `shortest` and `longest`.
pub fn random(
    problem: &Problem,
    (shortest, longest): (f64, f64),
    rng: &mut impl RngExt,
) -> Vec<f64> {
    let space = &**problem.space;
    let mut x = space.given.clone();
    fill_linear(problem, &mut x);
    let scales: Vec<f64> = (0..space.terms)
        .map(|_| shortest * (longest / shortest).powf(rng.random::<f64>()))
        .collect();
    (0..space.n_members())
        .for_each(|member| place(space, &mut x, member, scales[member % space.terms]));
    for id in (space.kernel.start..x.len()).filter(|&id| space.free[id]) {
        if let Kind::Curved(axis) = space.kind(id) {
            x[id] = axis
                .parameter
                .moved(x[id], axis.unit * rng.random_range(-1.0..1.0))
                .max(axis.range.0)
                .min(axis.range.1);
        }
    }
    x
}
