//! Starting values.

use hawkery_model::{Block, Random, Sharing, Template};

use super::objective::{Objective, State};
use crate::FitError;

/// A start at which the baseline and the parents each explain half of the events.
///
/// The base functions are broad bumps spread along the grid, or are placed at `random`. The
/// values that `init` sets replace these, wherever they have the right shape. A baseline that is
/// not linear takes the start at `rung` among [`baseline_starts`], or its last.
pub fn start(
    objective: &Objective,
    init: Option<&Template>,
    mut random: Option<Random>,
    rung: usize,
) -> Result<Vec<f64>, FitError> {
    let (space, terms) = (objective.space, objective.space.terms);
    let mut x = vec![1.0; space.productivity.end];
    for curve in 0..space.n_curves() {
        let even = (curve % terms) as f64 / (terms - 1).max(1) as f64;
        let centre = random.as_mut().map_or(even, Random::uniform);
        let sharpness = terms as f64 * random.as_mut().map_or(1.0, |own| 0.5 + 3.0 * own.uniform());
        for (node, height) in x[space.curve(curve)].iter_mut().enumerate() {
            let distance = sharpness * (node as f64 / (space.nodes - 1) as f64 - centre);
            *height = 0.2 + (-distance * distance).exp();
        }
    }
    let counts = &objective.passes.source.summary().counts;
    let is_shaped = space.nonlinear.first().is_some_and(|own| own.id < space.amplitudes.start);
    for child in (0..counts.len()).filter(|_| is_shaped) {
        let starts = baseline_starts(objective, child);
        x[space.baseline_of(child)].copy_from_slice(&starts[rung.min(starts.len() - 1)]);
    }
    for own in &space.nonlinear {
        let given = init.and_then(|init| own.block.values(init).get(own.place).copied());
        let known = [given.unwrap_or(f64::NAN), own.axis.start, x[own.id]];
        let value = known.into_iter().find(|value| !value.is_nan()).unwrap_or(0.0);
        x[own.id] = value.max(own.axis.range.0).min(own.axis.range.1);
    }
    let State { mut x, sums, .. } = objective.at(x)?;
    for (child, &count) in counts.iter().enumerate() {
        let rates = space.baseline_of(child).filter(|&id| space.free_rates[id]).collect();
        for ids in [rates, space.amplitudes_of(child).collect::<Vec<_>>()] {
            // Linear values of a baseline that has a shape keep their proportions.
            let size =
                |id: usize| if is_shaped && id < space.amplitudes.start { x[id] } else { 1.0 };
            let total: f64 = ids.iter().map(|&id| size(id) * sums.exposures[id]).sum();
            let factor = if total > 0.0 { 0.5 * (count as f64).max(0.5) / total } else { 1e-3 };
            let values: Vec<f64> = ids.iter().map(|&id| factor * size(id)).collect();
            ids.into_iter().zip(values).for_each(|(id, value)| x[id] = value);
        }
    }
    if let Some(random) = &mut random {
        x[space.amplitudes.clone()].iter_mut().for_each(|own| *own *= random.exponential());
    }
    if let Some(init) = init {
        overlay(objective, init, &mut x);
    }
    space.project(&mut x);
    Ok(x)
}

/// The starts that the baseline's form offers for `child`.
pub fn baseline_starts(objective: &Objective, child: usize) -> Vec<Vec<f64>> {
    let (baseline, summary) =
        (objective.space.template.baseline(), objective.passes.source.summary());
    let (given, scales) = (&baseline.values()[objective.space.baseline_of(child)], summary.scales);
    let rate =
        0.5 * (summary.counts[child] as f64).max(0.5) / summary.duration.max(scales.smallest_gap);
    let mut starts = vec![baseline.form().start(child, given, rate, scales)];
    starts.extend(baseline.form().other_starts(rate, scales));
    starts
}

fn overlay(objective: &Objective, init: &Template, x: &mut [f64]) {
    let (space, terms, kernel) = (objective.space, objective.space.terms, init.kernel());
    // A value of exactly 0 could never grow, and might leave an event with no explanation.
    let replace =
        |own: &mut f64, new: f64| *own = if new.is_nan() { *own } else { new.max(1e-9 * *own) };
    for (id, _) in objective.rate_costs() {
        replace(&mut x[id], Block::Baseline.values(init)[id]);
    }
    let alike = kernel.terms() == terms && kernel.values().len() == space.heights.len();
    let sharing: Sharing = kernel.weight_sharing();
    for (edge, (child, _)) in init.edges().pairs().enumerate() {
        let amplitudes = &mut x[space.amplitudes.start + edge * terms..][..terms];
        let total = match init.branching().values()[edge] {
            given if given.is_nan() => amplitudes.iter().sum(),
            given => given,
        };
        for (term, own) in amplitudes.iter_mut().enumerate() {
            let weight = alike.then(|| kernel.weights()[sharing.group(child, edge) * terms + term]);
            replace(own, total * weight.filter(|w| !w.is_nan()).unwrap_or((terms as f64).recip()));
        }
    }
    let mut heights = vec![0.0; space.nodes];
    for (curve, densities) in kernel.values().chunks(space.nodes).enumerate().filter(|_| alike) {
        space.set_heights(densities, &mut heights);
        x[space.curve(curve)].iter_mut().zip(&heights).for_each(|(own, &new)| replace(own, new));
    }
}
