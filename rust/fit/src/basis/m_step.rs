//! The M-step: the baseline and the amplitudes in closed form, and then each base function.

use hawkery_numeric::dot;
use rayon::prelude::*;

use super::euler_lagrange::{peak, solve};
use super::objective::{Objective, State, roughness};

/// The penalty's quadratic bound holds a flat curve in place, so flatter ones also try the bound
/// at this roughness.
const NEARLY_FLAT: f64 = 1e-3;
/// The amplitudes that one task updates.
const TASK: usize = 1 << 14;

/// The point that EM moves to from `state`. Values that are not linear stay as they are.
pub fn run(objective: &Objective, state: &State) -> Vec<f64> {
    let (space, mut x) = (objective.space, state.x.clone());
    let counts: Vec<f64> = x.iter().zip(&state.sums.moments).map(|(x, slope)| x * slope).collect();
    for (id, cost) in objective.rate_costs() {
        x[id] = peak(counts[id] + cost.log, state.sums.exposures[id] + cost.linear, 0.0, x[id]);
    }
    let factors = Factors { objective, state, counts: &counts };
    let amplitudes = &mut x[space.amplitudes.clone()];
    if space.is_tied() {
        let all = Vec::from_iter((0..amplitudes.len()).map(|k| factors.at(k, &state.means)));
        tied_amplitudes(objective, &all, amplitudes);
    } else {
        let means = factors.recentred();
        amplitudes.par_chunks_mut(TASK).enumerate().for_each(|(task, amplitudes)| {
            for (place, own) in (task * TASK..).zip(amplitudes) {
                let [count, cost, ridge] = factors.at(place, &means);
                *own = peak(count, cost, ridge, *own);
            }
        });
    }
    if space.free_curves.contains(&true) {
        let mut exposures =
            state.sums.nodes.of_heights(&space.template, &x[space.amplitudes.clone()]);
        space.divide_by_paces(&mut exposures);
        let norms = objective.norms(&x);
        for (curve, costs) in exposures.chunks(space.nodes).enumerate() {
            let (range, weight) = (space.curve(curve), state.smoothness * norms[curve]);
            if space.free_curves[curve] && dot(costs, &x[range.clone()]) > 1e-100 {
                base_function(&counts[range.clone()], costs, &space.areas, weight, &mut x[range]);
            }
        }
    }
    space.project(&mut x);
    x
}

/// What each amplitude's update depends on.
struct Factors<'a> {
    objective: &'a Objective<'a>,
    state: &'a State,
    counts: &'a [f64],
}

impl Factors<'_> {
    /// For the amplitude `a` at `place`, the factors of the `count ln a - cost a - ridge a²` to
    /// maximise.
    #[inline(always)]
    fn at(&self, place: usize, means: &[f64]) -> [f64; 3] {
        let (space, state) = (self.objective.space, self.state);
        let (id, role) = (space.amplitudes.start + place, space.roles[place]);
        let (further, mean) =
            role.class.map_or((0.0, 0.0), |class| (state.ridge, means[class as usize]));
        let (count, cost) = (self.counts[id], state.sums.exposures[id] - 2.0 * further * mean);
        let ridge = state.ridges[role.curve as usize] + further;
        if state.costs.is_empty() {
            return [count, cost, ridge];
        }
        // Jensen's inequality shares the cost of the branching out among an edge's amplitudes.
        let edge = place / space.terms;
        let all = &state.x[space.amplitudes.start + edge * space.terms..][..space.terms];
        let (own, branching) = (state.costs[edge], all.iter().sum::<f64>());
        let share = if branching > 0.0 { (state.x[id] / branching).max(1e-100) } else { 1.0 };
        [count + own.log * share, cost + own.linear, ridge + 0.5 * own.quadratic / share]
    }

    /// The means that the new amplitudes will have, by Newton's method.
    ///
    /// About the old means, a strong ridge would hold every amplitude in place.
    fn recentred(&self) -> Vec<f64> {
        let (space, further) = (self.objective.space, self.state.ridge);
        let mut means = self.state.means.clone();
        for _ in 0..if further > 0.0 { 2 } else { 0 } {
            // The excess of the new amplitudes over the mean, and minus its derivative in the mean.
            let sum = |(task, amplitudes): (usize, &[f64])| {
                let mut sums = vec![[0.0; 2]; means.len()];
                for (place, &old) in (task * TASK..).zip(amplitudes) {
                    let Some(class) = space.roles[place].class else { continue };
                    let [count, cost, ridge] = self.at(place, &means);
                    let (new, sums) = (peak(count, cost, ridge, old), &mut sums[class as usize]);
                    let slope = new / (cost + 4.0 * ridge * new).max(f64::MIN_POSITIVE);
                    sums[0] += new - means[class as usize];
                    sums[1] += 1.0 - 2.0 * further * slope;
                }
                sums
            };
            let tasks = self.state.x[space.amplitudes.clone()].par_chunks(TASK).enumerate();
            let parts: Vec<_> = tasks.map(sum).collect();
            for (class, mean) in means.iter_mut().enumerate() {
                let [excess, fall] =
                    [0, 1].map(|k| parts.iter().map(|own| own[class][k]).sum::<f64>());
                if fall > 0.0 {
                    *mean = (*mean + excess / fall).max(0.25 * *mean).min(4.0 * *mean);
                }
            }
        }
        means
    }
}

/// Adds `multiplier` times the mass to what is subtracted from the objective. A negative one
/// would leave no maximum, so its term is bounded by logarithms that touch it at `value`.
fn constrained(count: f64, cost: f64, multiplier: f64, value: f64) -> (f64, f64) {
    (count + (-multiplier).max(0.0) * value, cost + multiplier.max(0.0))
}

/// Improves `heights`, whose penalty is `2 weight √roughness` and whose mass stays about 1.
fn base_function(counts: &[f64], costs: &[f64], areas: &[f64], weight: f64, heights: &mut [f64]) {
    let rough = roughness(heights);
    let total: f64 = counts.iter().sum();
    let multiplier = total - dot(costs, heights) - 2.0 * weight * rough.sqrt();
    // With no penalty it is 0 but for rounding. Above 0 it would clear the heights that no window
    // sees, and restoring the mass would then undo the step. Below 0 it leaves them alone.
    let multiplier = if multiplier.abs() < 1e-12 * total { -1e-15 * total } else { multiplier };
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
