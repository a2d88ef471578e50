//! The expected counts under exponential kernels, which obey a linear differential equation.
//!
//! Let `x_k` be the expected rate that pool k, which is one child type and one decay, adds. With
//! `λ_j = baseline_j + Σ x_k` over the pools of type j,
//!
//! ```text
//! x_k' = decay_k (Σ_j amplitude_kj λ_j - x_k),    count_j' = λ_j
//! ```
//!
//! The state is the pools, the counts and the constant 1, and it moves by `exp(A t)`.

use std::collections::HashMap;

use hawkery_model::Operation;

use crate::plan::Plan;
use crate::remaining::RemainingOffspring;

/// The most multiplications to spend before leaving the mean to the paths.
const MOST_WORK: f64 = 4e9;
/// The Taylor terms of `exp(A h)`, where no pool changes at a rate above `1 / (2 h)`.
const TERMS: usize = 16;

#[derive(Clone, Debug)]
pub(crate) struct Linear {
    baseline: Vec<f64>,
    /// The type and the decay of each pool.
    pools: Vec<(usize, f64)>,
    /// A pool, a parent type, and the decay times the amplitude.
    links: Vec<(usize, usize, f64)>,
    initial: Vec<f64>,
    step: f64,
}

impl Linear {
    /// `None` unless the kernel is exponential, the baseline constant and the mean finite.
    pub fn new(plan: &Plan<'_>, past: &RemainingOffspring, start: f64) -> Option<Self> {
        let (model, offspring) = (plan.model, &plan.offspring);
        let productivities = model.mean_productivities();
        let decays = offspring.decays.as_ref()?;
        if !(Operation::ClosedFormMean.allows(model)
            && productivities.iter().all(|x| x.is_finite()))
        {
            return None;
        }
        let mut waiting = vec![0.0; offspring.lanes.len()];
        for parent in &past.parents {
            for lane in offspring.lanes_of(parent.kind) {
                waiting[lane] += parent.factor
                    * (decays[offspring.lanes[lane].delay] * (parent.time - start)).exp();
            }
        }
        let (mut places, mut pools, mut links, mut initial) =
            (HashMap::new(), Vec::new(), Vec::new(), Vec::new());
        let mut fastest = 0f64;
        for ((lane, amplitudes), waiting) in
            offspring.lanes.iter().zip(&offspring.amplitudes).zip(waiting)
        {
            let (decay, productivity) = (decays[lane.delay], productivities[lane.parent]);
            for &(child, amplitude) in amplitudes {
                let pool = *places.entry((child, lane.delay)).or_insert_with(|| {
                    pools.push((child as usize, decay));
                    initial.push(0.0);
                    pools.len() - 1
                });
                links.push((pool, lane.parent, decay * amplitude * productivity));
                initial[pool] += decay * amplitude * waiting;
            }
            fastest = fastest.max(decay * (1.0 + offspring.laws[lane.parent].mean * productivity));
        }
        if !past.terms.is_empty() {
            let key =
                |(place, &(kind, decay)): (usize, &(usize, f64))| ((kind, decay.to_bits()), place);
            let places: HashMap<_, _> = pools.iter().enumerate().map(key).collect();
            for pool in &past.terms {
                initial[*places.get(&(pool.kind as usize, pool.rate.to_bits()))?] += pool.level;
            }
        }
        initial.resize(pools.len() + model.n_types(), 0.0);
        initial.push(1.0);
        let baseline = model.baseline().values().to_vec();
        Some(Self { baseline, pools, links, initial, step: (0.25 / fastest).min(1e300) })
    }

    /// `(exp(A length) - I) state`, for a length of at most one step.
    fn change(&self, state: &[f64], length: f64) -> Vec<f64> {
        let (n_pools, last) = (self.pools.len(), state.len() - 1);
        let (mut term, mut sum) = (state.to_vec(), vec![0.0; state.len()]);
        for order in 1..=TERMS {
            let mut next = vec![0.0; state.len()];
            let (derivatives, rates) = next.split_at_mut(n_pools);
            rates.iter_mut().zip(&self.baseline).for_each(|(rate, base)| *rate = base * term[last]);
            for (pool, &(kind, decay)) in self.pools.iter().enumerate() {
                rates[kind] += term[pool];
                derivatives[pool] = -decay * term[pool];
            }
            for &(pool, parent, gain) in &self.links {
                derivatives[pool] += gain * rates[parent];
            }
            for (next, sum) in next.iter_mut().zip(&mut sum) {
                *next *= length / order as f64;
                *sum += *next;
            }
            term = next;
        }
        sum
    }

    /// The expected counts by type within each of `lengths`, or `None` if that costs too much.
    pub fn counts(&self, lengths: &[f64]) -> Option<Vec<f64>> {
        let size = self.initial.len() as f64;
        let steps = lengths.iter().copied().fold(0.0, f64::max) / self.step;
        let stepping = steps * TERMS as f64 * (self.links.len() as f64 + 4.0 * size + 30.0) * 4.0;
        let squaring = size.powi(3) * (steps + 2.0).log2();
        if stepping.min(squaring) > MOST_WORK || steps > 1e30 {
            return None;
        }
        let states = if stepping < squaring {
            self.by_stepping(lengths)
        } else {
            self.by_squaring(lengths, steps)
        };
        let counts = states.iter().flat_map(|state| &state[self.pools.len()..state.len() - 1]);
        // An explosive mean may overflow, and then turns into NaN.
        Some(
            counts
                .map(|&count| if count.is_nan() { f64::INFINITY } else { count.max(0.0) })
                .collect(),
        )
    }

    fn moved(&self, state: &[f64], length: f64) -> Vec<f64> {
        let changes = self.change(state, length).into_iter();
        changes.zip(state).map(|(change, value)| change + value).collect()
    }

    fn by_stepping(&self, lengths: &[f64]) -> Vec<Vec<f64>> {
        let mut order: Vec<usize> = (0..lengths.len()).collect();
        order.sort_by(|&a, &b| lengths[a].total_cmp(&lengths[b]));
        let (mut states, mut state, mut taken) =
            (vec![Vec::new(); lengths.len()], self.initial.clone(), 0.0);
        for index in order {
            while (taken + 1.0) * self.step < lengths[index] {
                state = self.moved(&state, self.step);
                taken += 1.0;
            }
            states[index] = self.moved(&state, lengths[index] - taken * self.step);
        }
        states
    }

    /// Keeps `X = exp(A step 2^k) - I`, in which slow changes are not lost beside the identity.
    fn by_squaring(&self, lengths: &[f64], steps: f64) -> Vec<Vec<f64>> {
        let size = self.initial.len();
        let unit = |k: usize| (0..size).map(|j| f64::from(j == k)).collect::<Vec<_>>();
        let mut columns: Vec<_> = (0..size).map(|k| self.change(&unit(k), self.step)).collect();
        let add_product = |columns: &[Vec<f64>], vector: &[f64], mut sum: Vec<f64>| {
            for (column, &weight) in columns.iter().zip(vector).filter(|pair| *pair.1 != 0.0) {
                sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += weight * entry);
            }
            sum
        };
        let whole = |length: f64| ((length - length % self.step) / self.step).round() as u128;
        let mut states: Vec<_> =
            lengths.iter().map(|length| self.moved(&self.initial, length % self.step)).collect();
        for bit in 0..=(steps as u128 + 1).ilog2() {
            for (state, &length) in states.iter_mut().zip(lengths) {
                if whole(length) >> bit & 1 == 1 {
                    *state = add_product(&columns, state, state.clone());
                }
            }
            let doubled = |column: &[f64]| column.iter().map(|entry| 2.0 * entry).collect();
            columns = columns
                .iter()
                .map(|column| add_product(&columns, column, doubled(column)))
                .collect();
        }
        states
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stepping_and_squaring_agree() {
        let linear = Linear {
            baseline: vec![0.3, 0.1],
            pools: vec![(0, 2.0), (1, 0.05), (1, 2.0)],
            links: vec![(0, 0, 0.8), (1, 0, 0.02), (2, 1, 0.6), (0, 1, 0.2)],
            initial: vec![1.0, 0.2, 0.0, 0.0, 0.0, 1.0],
            step: 0.06,
        };
        let lengths = [40.0, 0.0, 0.01, 0.06, 7.7];
        let (a, b) = (linear.by_stepping(&lengths), linear.by_squaring(&lengths, 40.0 / 0.06));
        for (a, b) in a.iter().flatten().zip(b.iter().flatten()) {
            assert!((a - b).abs() <= 1e-12 * a.abs(), "{a} {b}");
        }
    }
}
