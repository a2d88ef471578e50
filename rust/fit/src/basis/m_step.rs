//! The M-step: the baseline and the amplitudes in closed form, and then each base function.

use hawkery_numeric::dot;

use super::euler_lagrange::{peak, solve};
use super::objective::{Objective, State, roughness};
use super::space::Space;

/// The penalty's quadratic bound holds a flat curve in place, so flatter ones also try the bound
/// at this roughness.
const NEARLY_FLAT: f64 = 1e-3;

/// The point that EM moves to from `state`. Values that are not linear stay as they are.
pub fn run(objective: &Objective, state: &State) -> Vec<f64> {
    let (space, mut x) = (objective.space, state.x.clone());
    let counts: Vec<f64> = x.iter().zip(&state.sums.gradient).map(|(x, slope)| x * slope).collect();
    for (id, cost) in objective.rate_costs() {
        x[id] = peak(counts[id] + cost.log, state.exposures[id] + cost.linear, 0.0, x[id]);
    }
    if space.is_tied() {
        let terms: Vec<_> = terms(objective, state, &counts, &state.means).collect();
        tied_amplitudes(objective, &terms, &mut x[space.amplitudes.clone()]);
    } else {
        let means = recentred(objective, state, &counts);
        let terms = terms(objective, state, &counts, &means);
        for (own, [count, cost, ridge]) in x[space.amplitudes.clone()].iter_mut().zip(terms) {
            *own = peak(count, cost, ridge, *own);
        }
    }
    if space.free_curves.contains(&true) {
        let (exposures, norms) = (objective.height_exposures(&x, &state.sums), objective.norms(&x));
        for (curve, costs) in exposures.chunks(space.nodes).enumerate() {
            let (range, weight) = (space.curve(curve), objective.smoothness * norms[curve]);
            if space.free_curves[curve] && dot(costs, &x[range.clone()]) > 1e-100 {
                base_function(&counts[range.clone()], costs, &space.areas, weight, &mut x[range]);
            }
        }
    }
    space.project(&mut x);
    x
}

/// For each amplitude `a`, the three factors of the `count ln a - cost a - ridge a²` to maximise.
fn terms(
    objective: &Objective,
    state: &State,
    counts: &[f64],
    means: &[f64],
) -> impl Iterator<Item = [f64; 3]> {
    let (space, further) = (objective.space, objective.ridge);
    let kinds = space.curves_of_amplitudes().zip(space.classes());
    space.amplitudes.clone().zip(kinds).map(move |(id, (curve, class))| {
        let (further, mean) = class.map_or((0.0, 0.0), |class| (further, means[class]));
        let cost = state.exposures[id] - 2.0 * further * mean;
        let [count, linear, ridge] =
            if state.costs.is_empty() { [0.0; 3] } else { share(space, state, id) };
        [counts[id] + count, cost + linear, state.ridges[curve] + further + ridge]
    })
}

/// The same factors for the cost of the branching, which Jensen's inequality shares out among
/// the amplitudes of an edge.
fn share(space: &Space, state: &State, id: usize) -> [f64; 3] {
    let edge = (id - space.amplitudes.start) / space.terms;
    let own = &state.x[space.amplitudes.start + edge * space.terms..][..space.terms];
    let (cost, branching) = (state.costs[edge], own.iter().sum::<f64>());
    let share = if branching > 0.0 { (state.x[id] / branching).max(1e-100) } else { 1.0 };
    [cost.log * share, cost.linear, 0.5 * cost.quadratic / share]
}

/// The means that the new amplitudes will have, by Newton's method.
///
/// About the old means, a strong ridge would hold every amplitude in place.
fn recentred(objective: &Objective, state: &State, counts: &[f64]) -> Vec<f64> {
    let (space, further) = (objective.space, objective.ridge);
    let mut means = state.means.clone();
    for _ in 0..if further > 0.0 { 2 } else { 0 } {
        // The excess of the new amplitudes over the mean, and minus its derivative in the mean.
        let mut sums = vec![[0.0; 2]; means.len()];
        let kinds = space.classes().zip(&state.x[space.amplitudes.clone()]);
        for ([count, cost, ridge], (class, &old)) in
            terms(objective, state, counts, &means).zip(kinds)
        {
            let Some(class) = class else { continue };
            let new = peak(count, cost, ridge, old);
            let slope = new / (cost + 4.0 * ridge * new).max(f64::MIN_POSITIVE);
            sums[class][0] += new - means[class];
            sums[class][1] += 1.0 - 2.0 * further * slope;
        }
        for (mean, [excess, fall]) in means.iter_mut().zip(sums).filter(|own| own.1[1] > 0.0) {
            *mean = (*mean + excess / fall).max(0.25 * *mean).min(4.0 * *mean);
        }
    }
    means
}

/// Adds `multiplier` times the mass to what is subtracted from the objective. A negative one
/// would leave no maximum, so its term is bounded by logarithms that touch it at `value`.
fn constrained(count: f64, cost: f64, multiplier: f64, value: f64) -> (f64, f64) {
    (count + (-multiplier).max(0.0) * value, cost + multiplier.max(0.0))
}

/// Improves `heights`, whose penalty is `2 weight √roughness` and whose mass stays about 1.
fn base_function(counts: &[f64], costs: &[f64], areas: &[f64], weight: f64, heights: &mut [f64]) {
    let rough = roughness(heights);
    let multiplier = counts.iter().sum::<f64>() - dot(costs, heights) - 2.0 * weight * rough.sqrt();
    let (counts, costs): (Vec<f64>, Vec<f64>) = (0..heights.len())
        .map(|m| constrained(counts[m], costs[m], multiplier * areas[m], heights[m]))
        .unzip();
    let spring = |rough: f64| 2.0 * (areas.len() - 1) as f64 * weight / rough.sqrt();
    if rough < NEARLY_FLAT {
        let mut freed = heights.to_vec();
        solve(&counts, &costs, spring(NEARLY_FLAT), &mut freed);
        if roughness(&freed) > NEARLY_FLAT {
            return heights.copy_from_slice(&freed);
        }
    }
    solve(&counts, &costs, spring(rough), heights);
}

/// Improves the branching and then the weights, where either is fixed or shared.
fn tied_amplitudes(objective: &Objective, factors: &[[f64; 3]], amplitudes: &mut [f64]) {
    let (space, terms) = (objective.space, objective.space.terms);
    let (mut branching, mut weights) = space.split(amplitudes);
    // The count, cost and ridge of one factor of an amplitude, given the other.
    let add = |sums: &mut [f64; 3], edge: usize, term: usize, other: f64| {
        let [count, cost, ridge] = factors[edge * terms + term];
        sums[0] += count;
        sums[1] += other * cost;
        sums[2] += other * other * ridge;
    };
    let mut of_weights = vec![[0.0; 3]; weights.len()];
    for (edge, &first) in space.first_weights.iter().enumerate() {
        if space.template.branching().values()[edge].is_nan() {
            let mut sums = [0.0; 3];
            (0..terms).for_each(|k| add(&mut sums, edge, k, weights[first + k]));
            branching[edge] = peak(sums[0], sums[1], sums[2], branching[edge]);
        }
        (0..terms).for_each(|k| add(&mut of_weights[first + k], edge, k, branching[edge]));
    }
    let groups = weights.chunks_mut(terms).zip(of_weights.chunks(terms));
    for ((weights, sums), given) in groups.zip(space.template.kernel().weights().chunks(terms)) {
        let outward =
            |(w, [count, cost, ridge]): (&f64, &[f64; 3])| count - w * (cost + 2.0 * ridge * w);
        let multiplier: f64 = weights.iter().zip(sums).map(outward).sum();
        let better = |(&weight, &[count, cost, ridge]): (&f64, &[f64; 3])| {
            let (count, cost) = constrained(count, cost, multiplier, weight);
            peak(count, cost, ridge, weight)
        };
        let new: Vec<f64> = weights.iter().zip(sums).map(better).collect();
        let total: f64 = new.iter().sum();
        if given[0].is_nan() && total > 1e-290 {
            weights.iter_mut().zip(new).for_each(|(weight, new)| *weight = new / total);
        }
    }
    space.join(&branching, &weights, amplitudes);
}
