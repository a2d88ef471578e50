//! The M-step for the kernel's and the productivity's parameters.
//!
//! The present values maximise the old statistics, so the mean score of old and new together is
//! the new events' score over the whole count. Where the family has a closed form, that gives
//! the step exactly. Otherwise it is one step of Fisher scoring, which is the same to first order.

use hawkery_model::{Block, Column, Parameter, columns};
use hawkery_numeric::{Cholesky, Level, jet};
use hawkery_past::WeightedEvents;

use super::learner::{LEAST_EVENTS, Learner, Step};
use crate::error::Result;

const NODES: usize = 16;
/// The furthest that one step moves a parameter, on the scale on which it is searched.
const FURTHEST: f64 = 0.25;

/// `information⁻¹ score` over the values that are NaN in `given`, and 0 for the rest.
fn scoring(information: &[f64], score: &[f64], given: &[f64]) -> Vec<f64> {
    let (n, free) = (given.len(), |v: usize| given[v].is_nan());
    let entry = |a: usize, b: usize| match (free(a) && free(b), a == b) {
        (true, true) => information[a * n + b] * (1.0 + 1e-6),
        (true, false) => information[a * n + b],
        (false, same) => f64::from(same),
    };
    let mut change: Vec<f64> = (0..n).map(|v| if free(v) { score[v] } else { 0.0 }).collect();
    match Cholesky::new(n, entry) {
        Ok(factor) => factor.solve(&mut change),
        Err(_) => change.fill(0.0),
    }
    change
}

/// Moves `values` by `steps`, all shortened alike if any is long, and keeps them in `ranges`.
fn take(
    values: &mut [f64],
    steps: &[f64],
    axes: &[Parameter],
    units: &[f64],
    ranges: &[(f64, f64)],
) {
    let longest =
        steps.iter().zip(units).map(|(step, unit)| step.abs() / unit).fold(FURTHEST, f64::max);
    if steps.iter().all(|step| step.is_finite()) {
        for (v, value) in values.iter_mut().enumerate() {
            let moved = axes[v].moved(*value, steps[v] * FURTHEST / longest);
            *value = moved.clamp(ranges[v].0.min(*value), ranges[v].1.max(*value));
        }
    }
}

impl Learner {
    pub(super) fn step_kernel(&mut self, step: &Step) -> Result<()> {
        let kernel = step.template.kernel();
        let family = kernel.family();
        let (axes, ranges) = (family.parameters(), family.search_range(step.scales));
        let n = axes.len();
        // For each member, the new events' expected count and then their score.
        let mut sums = vec![0.0; self.children.len() * (1 + n)];
        for Column { index, member, .. } in columns(step.template) {
            let (moment, exposure) = (step.expected.moment(index), step.expected.exposure(index));
            for (v, sum) in sums[member * (1 + n)..][..1 + n].iter_mut().enumerate() {
                *sum +=
                    step.amplitudes[index] * (moment[v] - if v > 0 { exposure[v] } else { 0.0 });
            }
        }
        for (member, sums) in sums.chunks(1 + n).enumerate() {
            let count = &mut self.children[member];
            *count = (step.keep * *count).max(LEAST_EVENTS) + sums[0];
            let values = &mut self.values[Block::Kernel][member * n..][..n];
            let given = &step.given[Block::Kernel][member * n..][..n];
            if !given.iter().any(|value| value.is_nan()) {
                continue;
            }
            let score: Vec<f64> = sums[1..].iter().map(|sum| sum / *count).collect();
            let solved =
                family.closed_form(values, &score).filter(|_| given.iter().all(|v| v.is_nan()));
            let distance =
                |v: usize, new: f64| axes[v].coordinate(new) - axes[v].coordinate(values[v]);
            let exact = solved.map(|new| (0..n).map(|v| distance(v, new[v])).collect::<Vec<_>>());
            let steps = match exact.filter(|steps| steps.iter().all(|step| step.is_finite())) {
                Some(steps) => steps,
                None => {
                    let change = scoring(&information(step, values)?, &score, given);
                    (0..n).map(|v| change[v] / axes[v].slopes(values[v]).0).collect()
                }
            };
            take(values, &steps, &axes, &vec![1.0; n], &ranges);
        }
        Ok(())
    }

    pub(super) fn step_productivity(
        &mut self,
        step: &Step,
        fresh: &WeightedEvents,
        range: (f64, f64),
    ) {
        let Some(form) = step.template.productivity().map(|function| function.form()) else {
            return;
        };
        let (values, length) = (&mut self.values[Block::Productivity], fresh.len());
        let (n, terms) = (values.len(), step.template.kernel().terms());
        let (mut score, mut offspring) = (vec![0.0; n], vec![0.0; step.template.n_types()]);
        for (column, amplitude) in step.amplitudes.iter().enumerate() {
            let (moment, exposure) = (step.expected.moment(column), step.expected.exposure(column));
            let first = moment.len() - n;
            (0..n).for_each(|v| score[v] += amplitude * (moment[first + v] - exposure[first + v]));
            offspring[step.template.edges().parents()[column / terms] as usize] += amplitude;
        }
        let mut jets = vec![0.0; length * jet::channels(n)];
        form.fill(Level::best(), values, &fresh.marks[0], &mut jets);
        for (place, total) in self.productivity_information.iter_mut().enumerate() {
            let gradient = |v: usize, k: usize| jets[(1 + v) * length + k];
            let term = |k: usize| {
                offspring[fresh.types[k] as usize] * gradient(place / n, k) * gradient(place % n, k)
                    / jets[k]
            };
            let new: f64 = (0..length).filter(|&k| jets[k] > 0.0).map(term).sum();
            *total = if *total != 0.0 { step.keep * *total } else { step.prior_steps * new } + new;
        }
        let change =
            scoring(&self.productivity_information, &score, &step.given[Block::Productivity]);
        let axes = form.axes(range);
        let steps: Vec<f64> = (0..n).map(|v| change[v] / axes[v].slopes(values[v]).0).collect();
        let ranges: Vec<_> =
            form.search(range).into_iter().map(|[low, _, high]| (low, high)).collect();
        take(values, &steps, &axes, &form.units(range), &ranges);
    }
}

/// The Fisher information in one delay, from its quantiles.
fn information(step: &Step, values: &[f64]) -> Result<Vec<f64>> {
    let (member, n) = (step.template.kernel().member(values, true)?, values.len());
    let quantile = |k: usize| member.quantile((k as f64 + 0.5) / NODES as f64).clamp(1e-100, 1e100);
    let mut jets = vec![0.0; NODES * jet::channels(n)];
    member.pdfs(Level::best(), &std::array::from_fn::<_, NODES, _>(quantile), &mut jets);
    let score =
        |v: usize, k: usize| if jets[k] > 0.0 { jets[(1 + v) * NODES + k] / jets[k] } else { 0.0 };
    let entry =
        |place: usize| (0..NODES).map(|k| score(place / n, k) * score(place % n, k)).sum::<f64>();
    Ok((0..n * n).map(|place| entry(place) / NODES as f64).collect())
}
