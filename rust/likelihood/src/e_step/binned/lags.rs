//! In which bins the children of each bin's events are expected, for one member of the kernel.
//!
//! An exponential has a recursion. Any other kernel sums over the earlier bins, of which the
//! distant ones are merged into blocks that are narrow next to their distance.

use std::ops::Range;

use hawkery_model::Delay;
use hawkery_numeric::Level;

use super::row::{Row, TILE};
use super::survival::Survival;
use crate::data::{Counts, Series, Source};

/// The lags that are never merged.
const NEAR: usize = 64;
/// Beyond those, a block is no longer than its lag over this.
const FINENESS: usize = 32;
/// What keeps a level from becoming subnormal, which is slow.
const FLOOR: f64 = 1e-200;
/// After this many mean delays, an exponential has nothing left that rounding would not hide.
const SPENT: f64 = 200.0;

/// A value and its two derivatives in the decay.
pub type Jet = [f64; 3];

#[inline(always)]
fn product(a: Jet, b: Jet) -> Jet {
    [a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + (2.0 * a[1] * b[1] + a[0] * b[2])]
}

/// What becomes of the children of an exponential kernel over one bin.
#[derive(Clone, Copy)]
struct Passage {
    /// The share of those that were due at its start, which are still due at its end.
    kept: Jet,
    /// The share of those of its own events, which are due at its end.
    carried: Jet,
}

impl Passage {
    fn new(decay: f64, width: f64) -> Self {
        // With x the decay times the width, these are ∫₀¹ uᵏ e^(-xu) du.
        let (x, mut moments) = (decay * width, [0.0; 3]);
        let kept = if x < SPENT { (-x).exp() } else { 0.0 };
        if x < 0.03 {
            let mut term = 1.0;
            for n in (1..=8).map(f64::from) {
                moments = [0, 1, 2].map(|k| moments[k] + term / (n + k as f64));
                term *= -x / n;
            }
        } else {
            moments[0] = (1.0 - kept) / x;
            moments[1] = (moments[0] - kept) / x;
            moments[2] = (2.0 * moments[1] - kept) / x;
        }
        let jet = |[a, b, c]: Jet| [a, -width * b, width * width * c];
        Self { kept: jet([kept; 3]), carried: jet(moments) }
    }

    /// The level after a bin with `count` events.
    #[inline(always)]
    fn after(&self, level: Jet, count: f64) -> Jet {
        let ([a, b, c], [q, dq, ddq], new) = (level, self.kept, self.carried);
        [
            a * q + (count * new[0] + FLOOR),
            b * q + (a * dq + count * new[1]),
            c * q + (2.0 * b * dq + (a * ddq + count * new[2])),
        ]
    }
}

#[inline(always)]
fn complement([a, b, c]: Jet) -> Jet {
    [1.0 - a, -b, -c]
}

/// The bins before `end` that are merged into one, as parents of `bin`.
#[inline(always)]
fn block_before(series: &Series, bin: usize, end: usize) -> Range<usize> {
    let mut length = block_length(bin - end + 1).min(end);
    let gap = series.edge(bin) - series.edge(end);
    while length > 1 && 8.0 * (series.edge(end) - series.edge(end - length)) > gap {
        length /= 2;
    }
    end - length..end
}

#[inline(always)]
fn block_length(lag: usize) -> usize {
    if lag <= NEAR { 1 } else { lag / FINENESS }
}

pub enum Lags {
    /// With the decay. Its *level* is the number of children that are still due.
    Exponential(f64),
    /// For bins of one width: the last lag of each block, the jet of each block's chance, and the
    /// jet of the chance of no lag.
    Equal {
        ends: Vec<usize>,
        chances: Vec<f64>,
        own: Vec<f64>,
    },
    Unequal(Survival),
}

impl Lags {
    pub fn new(delay: &dyn Delay, level: Level, channels: usize, counts: &Counts) -> Self {
        if let Some(decay) = delay.decay() {
            return Self::Exponential(decay);
        }
        let span = counts.summary().scales.span;
        let survival = Survival::new(delay, level, channels, (counts.least_width, 1.2 * span));
        let Some(width) = counts.width else { return Self::Unequal(survival) };
        let (mut ends, mut chances, mut own) = (Vec::new(), Vec::new(), vec![0.0; channels]);
        let mut done = 0;
        while (done as f64 * width) < survival.reach.min(span - 1.5 * width) {
            let length = block_length(done + 1);
            survival.chance(length as f64 * width, done as f64 * width, width, &mut own);
            done += length;
            chances.extend(&own);
            ends.push(done);
        }
        survival.own_chance(width, &mut own);
        Self::Equal { ends, chances, own }
    }

    /// The level after `bins` of one `parent`, from that before them.
    pub fn advance(&self, series: &Series, parent: usize, bins: Range<usize>, level: Jet) -> Jet {
        let (&Self::Exponential(decay), false) = (self, bins.is_empty()) else { return level };
        let counts = &series.counts[parent][bins.clone()];
        let Some(width) = series.equal_width() else {
            return bins.zip(counts).fold(level, |level, (bin, &count)| {
                Passage::new(decay, series.width(bin)).after(level, count)
            });
        };
        let (passage, felt) = (Passage::new(decay, width), (SPENT / (decay * width)) as usize);
        let skipped = (counts.len() - 1).saturating_sub(felt);
        let level = if skipped > 0 { [0.0; 3] } else { level };
        counts[skipped..].iter().fold(level, |level, &count| passage.after(level, count))
    }

    /// Nearly the level before `bin`, from blocks of the earlier bins.
    pub fn rough_level(&self, series: &Series, parent: usize, bin: usize) -> Jet {
        let &Self::Exponential(decay) = self else { return [0.0; 3] };
        let (mut level, mut end, totals) = ([0.0; 3], bin, &series.totals[parent]);
        while end > 0 && decay * (series.edge(bin) - series.edge(end)) < 40.0 {
            let block = block_before(series, bin, end);
            let carried = Passage::new(decay, series.window(block.clone()).length()).carried;
            let due = product(carried, Passage::new(decay, series.window(end..bin).length()).kept);
            level = [0, 1, 2].map(|k| level[k] + (totals[end] - totals[block.start]) * due[k]);
            end = block.start;
        }
        level
    }

    /// For at most a tile of `bins`, the jets of the children that the `parent`'s earlier bins are
    /// expected to have in each, and of the chance of a child in its parent's bin. Each has a row
    /// for each channel. Returns the level after the bins.
    #[inline(always)]
    pub fn fill(
        &self,
        (series, parent): (&Series, usize),
        bins: Range<usize>,
        mut level: Jet,
        lagged: &mut [Row],
        own: &mut [Row],
    ) -> Jet {
        let (counts, totals) = (&series.counts[parent][bins.clone()], &series.totals[parent]);
        match (self, series.equal_width()) {
            (&Self::Exponential(decay), Some(width)) => {
                let (passage, mut before) = (Passage::new(decay, width), [Row::ZERO; 3]);
                for (t, &count) in counts.iter().enumerate().take(TILE) {
                    [before[0][t], before[1][t], before[2][t]] = level;
                    level = passage.after(level, count);
                }
                let ([p, dp, ddp], [a, b, c]) = (complement(passage.kept), &before);
                lagged[0].set(|t| a[t] * p);
                if let [_, first, second] = lagged {
                    first.set(|t| b[t] * p + a[t] * dp);
                    second.set(|t| c[t] * p + 2.0 * b[t] * dp + a[t] * ddp);
                }
                for (row, chance) in own.iter_mut().zip(complement(passage.carried)) {
                    row.set(|_| chance);
                }
            }
            (&Self::Exponential(decay), None) => {
                for (t, (bin, &count)) in bins.zip(counts).enumerate() {
                    let passage = Passage::new(decay, series.width(bin));
                    scatter(&product(level, complement(passage.kept)), lagged, t);
                    scatter(&complement(passage.carried), own, t);
                    level = passage.after(level, count);
                }
            }
            (Self::Equal { ends, chances, own: chance }, _) => {
                lagged.fill(Row::ZERO);
                let mut nearer = totals_before(totals, &bins, 0);
                for (&end, chances) in ends.iter().zip(chances.chunks_exact(lagged.len())) {
                    let further = totals_before(totals, &bins, end);
                    for (row, &chance) in lagged.iter_mut().zip(chances) {
                        row.add(|t| chance * (nearer[t] - further[t]));
                    }
                    if end + 1 >= bins.end {
                        break;
                    }
                    nearer = further;
                }
                for (row, &chance) in own.iter_mut().zip(chance) {
                    row.set(|_| chance);
                }
            }
            (Self::Unequal(survival), _) => {
                let (mut chance, mut sum) = (vec![0.0; own.len()], vec![0.0; own.len()]);
                for (t, bin) in bins.enumerate() {
                    let (start, width, mut end) = (series.edge(bin), series.width(bin), bin);
                    sum.fill(0.0);
                    while totals[end] > 0.0 && start - series.edge(end) < survival.reach {
                        let block = block_before(series, bin, end);
                        let (count, gap) =
                            (totals[end] - totals[block.start], start - series.edge(end));
                        end = block.start;
                        if count > 0.0 {
                            survival.chance(series.window(block).length(), gap, width, &mut chance);
                            sum.iter_mut().zip(&chance).for_each(|(sum, p)| *sum += count * p);
                        }
                    }
                    scatter(&sum, lagged, t);
                    survival.own_chance(width, &mut chance);
                    scatter(&chance, own, t);
                }
            }
        }
        level
    }
}

#[inline(always)]
fn scatter(jet: &[f64], rows: &mut [Row], t: usize) {
    rows.iter_mut().zip(jet).for_each(|(row, &value)| row[t] = value);
}

/// For each of `bins`, the total before the bin that is `lag` earlier.
#[inline(always)]
fn totals_before(totals: &[f64], bins: &Range<usize>, lag: usize) -> Row {
    let mut row = Row::ZERO;
    let known = &totals[bins.start.saturating_sub(lag)..bins.end.saturating_sub(lag)];
    match <&[f64; TILE]>::try_from(known) {
        Ok(whole) => *row = *whole,
        Err(_) => row[bins.len() - known.len()..bins.len()].copy_from_slice(known),
    }
    row
}
