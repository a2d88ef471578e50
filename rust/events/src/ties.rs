//! What to do with events at the same time.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Window;
use crate::columns::Columns;

/// The treatment of events of one sequence that share a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ties {
    /// Keep them all; they do not excite each other.
    #[default]
    Keep,
    /// Keep one event for each time and type, and for each place if there are locations.
    Merge,
    /// Spread them at random over one step of the clock.
    Jitter {
        /// The seed of the random offsets.
        seed: u64,
    },
}

/// How the marks of merged events become one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MergeRule {
    /// The largest.
    #[default]
    Max,
    /// The smallest.
    Min,
    /// The total.
    Sum,
    /// The mean.
    Mean,
    /// That of the earliest row.
    First,
    /// That of the latest row.
    Last,
}

impl MergeRule {
    fn apply(self, mark: &[f64], group: &[usize]) -> f64 {
        let values = group.iter().map(|&index| mark[index]);
        match self {
            Self::Max => values.fold(f64::NEG_INFINITY, f64::max),
            Self::Min => values.fold(f64::INFINITY, f64::min),
            Self::Sum => values.sum(),
            Self::Mean => values.sum::<f64>() / group.len() as f64,
            Self::First => mark[group[0]],
            Self::Last => mark[group[group.len() - 1]],
        }
    }
}

/// Keeps the first row of each time and type in sorted `columns`; `rules` has one entry a mark.
pub(crate) fn merge(columns: &Columns, rules: &[MergeRule]) -> Columns {
    let (mut order, mut offsets) = (Vec::new(), vec![0]);
    let mut merged = vec![Vec::new(); rules.len()];
    let mut tied = Vec::new();
    let compare = |&a: &usize, &b: &usize| {
        let by_place = columns.locations.iter().map(|locations| locations.compare(a, b));
        by_place.fold(columns.types[a].cmp(&columns.types[b]), std::cmp::Ordering::then)
    };
    for pair in columns.offsets.windows(2) {
        let mut first = pair[0];
        for run in columns.times[pair[0]..pair[1]].chunk_by(|a, b| a == b) {
            tied.clear();
            tied.extend(first..first + run.len());
            first += run.len();
            tied.sort_by(compare);
            for group in tied.chunk_by(|a, b| compare(a, b).is_eq()) {
                order.push(group[0]);
                for ((values, rule), (_, mark)) in merged.iter_mut().zip(rules).zip(&columns.marks)
                {
                    values.push(rule.apply(mark, group));
                }
            }
        }
        offsets.push(order.len());
    }
    let mut kept = columns.take(order, offsets);
    for ((_, mark), values) in kept.marks.iter_mut().zip(merged) {
        *mark = values;
    }
    kept
}

/// Moves each tied event of sorted `columns` to a uniform time within its step of the clock, and
/// returns how many moved. No event crosses a bound of its window, and the result is unsorted.
pub(crate) fn jitter(columns: &mut Columns, windows: &[Window], step: f64, seed: u64) -> usize {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let Columns { times, types, marks, locations, offsets, .. } = columns;
    let (mut tied, mut n_moved) = (Vec::new(), 0);
    for (pair, window) in offsets.windows(2).zip(windows) {
        let mut first = pair[0];
        while first < pair[1] {
            let time = times[first];
            let length = times[first..pair[1]].iter().take_while(|&&other| other == time).count();
            if length > 1 && time <= window.end {
                let reach = if time < window.start {
                    step.min(window.start - time)
                } else if time < window.end {
                    step.min(window.end - time)
                } else {
                    -step.min(time - window.start)
                };
                // Drawing in the order of type and marks makes the order of the rows irrelevant.
                tied.clear();
                tied.extend(first..first + length);
                tied.sort_by(|&a, &b| {
                    let by_mark = marks.iter().map(|(_, mark)| mark[a].total_cmp(&mark[b]));
                    let by_place = locations.iter().map(|locations| locations.compare(a, b));
                    by_mark.chain(by_place).fold(types[a].cmp(&types[b]), std::cmp::Ordering::then)
                });
                for &index in &tied {
                    times[index] = time + reach * random.random::<f64>();
                }
                n_moved += length;
            }
            first += length;
        }
    }
    n_moved
}
