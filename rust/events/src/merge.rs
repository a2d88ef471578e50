//! Sorting times that come as a few sorted runs, such as one for each type.
//!
//! The axis of time is cut into slices that fit in the cache, and each is merged by itself.

use std::ops::Range;

use rayon::prelude::*;

/// With more runs than this, cutting each of them into slices costs more than it saves.
const MOST_RUNS: usize = 4096;
/// One time in so many is looked at to place the cuts.
const SAMPLING: usize = 256;

/// The stretches over which `times` never falls, unless they are too many.
pub(crate) fn sorted_runs(times: &[f64]) -> Option<Vec<Range<usize>>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    for first in (1..times.len()).step_by(64) {
        let later = &times[first..times.len().min(first + 64)];
        let falls = || later.iter().zip(&times[first - 1..]).map(|(time, before)| time < before);
        // The fold has no early exit, so it vectorises.
        if falls().fold(false, |any, falls| any | falls) {
            for (end, _) in (first..).zip(falls()).filter(|&(_, falls)| falls) {
                runs.push(std::mem::replace(&mut start, end)..end);
            }
            if runs.len() >= MOST_RUNS {
                return None;
            }
        }
    }
    runs.push(start..times.len());
    Some(runs)
}

/// The stable order of finite `times`, which `runs` divides into sorted stretches.
pub(crate) fn merged_order(times: &[f64], runs: &[Range<usize>]) -> Vec<usize> {
    let mut sample: Vec<f64> = times.iter().copied().step_by(SAMPLING).collect();
    sample.sort_by(f64::total_cmp);
    let step = (16 * runs.len()).max(4096) / SAMPLING;
    let cuts: Vec<f64> = sample.into_iter().step_by(step).skip(1).chain([f64::INFINITY]).collect();
    // For each cut, where each run reaches it.
    let reached = |&cut: &f64| -> Vec<usize> {
        let within = |run: &Range<usize>| times[run.clone()].partition_point(|&time| time < cut);
        runs.iter().map(|run| run.start + within(run)).collect()
    };
    let mut bounds = vec![runs.iter().map(|run| run.start).collect()];
    bounds.par_extend(cuts.par_iter().map(reached));

    // Unlike `vec!`, this shares out the first touch of the memory.
    let mut order: Vec<usize> = rayon::iter::repeat_n(0, times.len()).collect();
    let mut rest = &mut order[..];
    let slices: Vec<_> = (bounds.windows(2))
        .map(|pair| {
            let length = pair[0].iter().zip(&pair[1]).map(|(from, to)| to - from).sum();
            let out;
            (out, rest) = std::mem::take(&mut rest).split_at_mut(length);
            (pair, out)
        })
        .collect();
    slices.into_par_iter().for_each_init(Merger::default, |merger, (pair, out)| {
        merger.order(times, pair[0].iter().zip(&pair[1]).map(|(&from, &to)| from..to), out);
    });
    order
}

/// An integer that sorts as the time does, with the two zeros alike.
fn ordinal(time: f64) -> u64 {
    let bits = (time + 0.0).to_bits();
    bits ^ ((bits.cast_signed() >> 63).cast_unsigned() | 1 << 63)
}

/// The memory that merging a slice needs, kept for the next.
#[derive(Default)]
struct Merger {
    runs: Vec<Range<usize>>,
    keys: Vec<u64>,
    merged: Vec<u64>,
    ends: Vec<usize>,
}

impl Merger {
    fn order(
        &mut self,
        times: &[f64],
        parts: impl Iterator<Item = Range<usize>>,
        out: &mut [usize],
    ) {
        let Self { runs, keys, merged, ends } = self;
        runs.clear();
        runs.extend(parts.filter(|run| !run.is_empty()));
        // A key holds the time's place in the slice, and then the number of its run.
        let lowest = runs.iter().map(|run| ordinal(times[run.start])).min().unwrap_or(0);
        let highest = runs.iter().map(|run| ordinal(times[run.end - 1])).max().unwrap_or(0);
        let shift = runs.len().next_power_of_two().ilog2();
        if (highest - lowest).leading_zeros() < shift {
            out.iter_mut().zip(runs.drain(..).flatten()).for_each(|(out, row)| *out = row);
            return out.sort_by_key(|&row| ordinal(times[row]));
        }
        keys.clear();
        ends.clear();
        for (number, run) in (0..).zip(&*runs) {
            let key = |&time: &f64| (ordinal(time) - lowest) << shift | number;
            keys.extend(times[run.clone()].iter().map(key));
            ends.push(keys.len());
        }
        merged.resize(keys.len(), 0);
        while ends.len() > 1 {
            let (mut start, pairs) = (0, ends.len().div_ceil(2));
            for pair in 0..pairs {
                let (middle, end) = (ends[2 * pair], ends[(2 * pair + 1).min(ends.len() - 1)]);
                merge(&keys[start..middle], &keys[middle..end], &mut merged[start..end]);
                (ends[pair], start) = (end, end);
            }
            ends.truncate(pairs);
            std::mem::swap(keys, merged);
        }
        for (out, key) in out.iter_mut().zip(&*keys) {
            let next = &mut runs[(key & ((1 << shift) - 1)) as usize].start;
            *out = std::mem::replace(next, *next + 1);
        }
    }
}

/// Merges two lists that share no key. Each step waits for the one before, so both ends are taken
/// at once.
fn merge(mut left: &[u64], mut right: &[u64], mut out: &mut [u64]) {
    while let steps @ 1.. = left.len().min(right.len()) {
        let (front, rest) = out.split_at_mut(steps);
        let (middle, back) = rest.split_at_mut(rest.len() - steps);
        // How many keys each end has taken from the left.
        let (mut low, mut high) = (0, 0);
        for (step, (front, back)) in front.iter_mut().zip(back.iter_mut().rev()).enumerate() {
            let (a, b) = (left[low], right[step - low]);
            (*front, low) = (a.min(b), low + usize::from(a < b));
            let (a, b) = (left[left.len() - 1 - high], right[right.len() - 1 - (step - high)]);
            (*back, high) = (a.max(b), high + usize::from(b < a));
        }
        left = &left[low..left.len() - high];
        right = &right[steps - low..right.len() - (steps - high)];
        out = middle;
    }
    out.copy_from_slice(if left.is_empty() { right } else { left });
}
