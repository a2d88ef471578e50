//! Starting values.

use hawkery_model::{Random, Sharing, Template};

use crate::objective::Objective;

/// A start at which the baseline and the parents each explain half of the events.
///
/// The base functions are broad bumps spread along the grid, or are placed at `random`. The
/// values that `init` sets replace these, wherever they have the right shape.
pub fn start(
    objective: &Objective,
    init: Option<&Template>,
    mut random: Option<Random>,
) -> Vec<f64> {
    let (space, terms) = (objective.space, objective.space.terms);
    let mut x = vec![1.0; space.heights.end];
    for curve in 0..space.n_curves() {
        let even = (curve % terms) as f64 / (terms - 1).max(1) as f64;
        let centre = random.as_mut().map_or(even, Random::uniform);
        let sharpness = terms as f64 * random.as_mut().map_or(1.0, |own| 0.5 + 3.0 * own.uniform());
        for (node, height) in x[space.curve(curve)].iter_mut().enumerate() {
            let distance = sharpness * (node as f64 / (space.nodes - 1) as f64 - centre);
            *height = 0.2 + (-distance * distance).exp();
        }
    }
    space.project(&mut x);
    let exposures = objective.exposures(&x);
    for (child, &count) in objective.sample.counts.iter().enumerate() {
        for range in [space.baseline_of(child), space.amplitudes_of(child)] {
            let total: f64 = exposures[range.clone()].iter().sum();
            x[range].fill(if total > 0.0 { 0.5 * (count as f64).max(0.5) / total } else { 1e-3 });
        }
    }
    if let Some(random) = &mut random {
        x[space.amplitudes.clone()].iter_mut().for_each(|own| *own *= random.exponential());
    }
    if let Some(init) = init {
        overlay(objective, init, &mut x);
    }
    space.project(&mut x);
    x
}

fn overlay(objective: &Objective, init: &Template, x: &mut [f64]) {
    let (space, terms, kernel) = (objective.space, objective.space.terms, init.kernel());
    // A value of exactly 0 could never grow, and might leave an event with no explanation.
    let replace =
        |own: &mut f64, new: f64| *own = if new.is_nan() { *own } else { new.max(1e-9 * *own) };
    for (id, &value) in init.baseline().values().iter().enumerate() {
        replace(&mut x[id], value);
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
