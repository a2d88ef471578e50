//! Fewer events of one type, with positive weights, that excite as all of them do from now on.
//!
//! Where the kernel is a polynomial of degree 15 over a group of events, at their present age and
//! at every later one, 16 of them with the same moments stand for the group. Groups widen with
//! their age, so under a heavy tail the events kept grow as the logarithm of those seen.
//!
//! Stretched events differ in two numbers, and would need 136 moments. But all that they add is
//! one smooth function of time, so a few of them are made to match it on a grid of later times.

use std::sync::OnceLock;

use hawkery_model::{Delay, Model};
use hawkery_numeric::{Level, dot, padded};

use crate::recombination::recombine;
use crate::{Curve, Smoothness, WeightedEvents};

/// The longest delay at which a kernel is evaluated.
pub(crate) const LONGEST: f64 = 1e200;
const MOMENTS: usize = 16;
/// The share that a group takes of a width that passed the test. It errs a hundred times less.
const MARGIN: f64 = 0.75;
/// The fewest events in a group that is reduced: without a stretch, and with one.
const LEAST_PLAIN: usize = 24;
const LEAST_STRETCHED: usize = 128;
/// The ratio of the ages within a stretched group.
const AGES: f64 = 16.0;
/// A stretched event is kept while the kernel has a feature narrower than this share of its delay.
const SHARPEST: f64 = 0.1;
/// The grid has so many times in a width over which the kernel is a polynomial, and reaches so
/// many times the age of the group.
const GRID_DENSITY: f64 = 12.0;
const GRID_SPAN: f64 = 1e14;
/// Bounds on the work of one reduction.
const MOST_ROWS: usize = 1 << 14;
const MOST_POINTS: usize = 512;

/// The members of a model's kernel, with what it takes to thin their past.
pub struct Compressor {
    pub(crate) members: Vec<Box<dyn Delay>>,
    /// For each member, the delay beyond which an event is dropped, before any stretch.
    pub(crate) reaches: Vec<f64>,
    pub(crate) is_stretched: bool,
    /// Measured when first needed, as a short stream needs none.
    smoothness: Vec<OnceLock<Smoothness>>,
}

impl Compressor {
    /// For `members`, which are the delays of `model`.
    pub fn new(model: &Model, members: Vec<Box<dyn Delay>>) -> Self {
        // With no baseline, however faint a parent may be the only one.
        let is_endless = model.baseline().is_zero();
        let reach = |member: &dyn Delay| if is_endless { f64::INFINITY } else { member.reach() };
        Self {
            reaches: members.iter().map(|member| reach(&**member)).collect(),
            smoothness: members.iter().map(|_| OnceLock::new()).collect(),
            is_stretched: model.kernel().stretch().is_some(),
            members,
        }
    }

    fn smoothness(&self, member: usize) -> &Smoothness {
        self.smoothness[member].get_or_init(|| {
            let (delay, reach) = (&*self.members[member], self.reaches[member]);
            let shortest = delay.quantile(1e-9).max(1e-30 * delay.quantile(0.5).min(1.0));
            let range = (shortest.max(LONGEST.recip()), reach.min(LONGEST));
            // Errors under this floor add up to a chance below rounding.
            Smoothness::new(delay, Curve::Density, Level::best(), range, 1e-9 / reach)
        })
    }

    /// A length of time over which `member` stays a polynomial, for every event that is at least
    /// of this `age` and is stretched by at most `longest`.
    pub(crate) fn width(&self, member: usize, age: f64, longest: f64) -> f64 {
        let (width, share) = self.smoothness(member).lasting(age / longest);
        if self.is_stretched { share * age } else { width }
    }

    /// Moves the weights of `events` onto fewer of them, and leaves 0 for the rest.
    ///
    /// They are of one type, whose children have the delays `members`, and none is after `now`.
    pub fn compress(&self, members: &[usize], events: &mut WeightedEvents, now: f64) {
        let reach = members.iter().map(|&member| self.reaches[member]).fold(0.0, f64::max);
        let WeightedEvents { times, weights, stretches, .. } = events;
        for ((weight, time), stretch) in weights.iter_mut().zip(&*times).zip(&*stretches) {
            *weight = if now - time > reach * stretch { 0.0 } else { *weight };
        }
        let live: Vec<usize> = (0..times.len()).filter(|&index| weights[index] > 0.0).collect();
        if self.is_stretched && live.len() >= LEAST_STRETCHED {
            self.compress_stretched(members, events, live, now);
        } else if !self.is_stretched && live.len() >= 2 * LEAST_PLAIN {
            self.compress_plain(members, events, &live, now);
        }
    }

    fn compress_plain(
        &self,
        members: &[usize],
        events: &mut WeightedEvents,
        live: &[usize],
        now: f64,
    ) {
        let WeightedEvents { times, weights, .. } = events;
        let mut rest = live;
        while let Some(&latest) = rest.last().filter(|_| rest.len() >= LEAST_PLAIN) {
            let widths = members.iter().map(|&member| self.width(member, now - times[latest], 1.0));
            let width = MARGIN * widths.fold(f64::INFINITY, f64::min);
            // Events at one time need no smoothness, and merge into one.
            let first = rest.partition_point(|&index| times[latest] - times[index] > width);
            if rest.len() - first < LEAST_PLAIN {
                rest = &rest[..rest.len() - 4];
                continue;
            }
            reduce(&rest[first..], 4 * MOMENTS, weights, |group, weights| {
                Some(moments(times, group, weights))
            });
            rest = &rest[..first];
        }
    }

    fn compress_stretched(
        &self,
        members: &[usize],
        events: &mut WeightedEvents,
        mut live: Vec<usize>,
        now: f64,
    ) {
        let WeightedEvents { times, weights, stretches, .. } = events;
        let share = |member: usize, index: usize| {
            self.smoothness(member).lasting((now - times[index]) / stretches[index]).1
        };
        live.retain(|&index| members.iter().all(|&member| share(member, index) >= SHARPEST));
        let mut rest = &live[..];
        while let Some(&latest) = rest.last() {
            let age = now - times[latest];
            let first = rest.partition_point(|&index| now - times[index] > AGES * age);
            let on_grid = |group: &[usize], weights: &[f64]| {
                let mut rows = Vec::new();
                for &member in members {
                    let least = group.iter().map(|&index| share(member, index)).fold(3.0, f64::min);
                    let ratio = (1.0 + least).powf(GRID_DENSITY.recip());
                    let parent = |&index: &usize| (now - times[index], stretches[index]);
                    let parents: Vec<_> = group.iter().map(parent).collect();
                    self.add_grid(member, &parents, weights, ratio, &mut rows)?;
                }
                Some(rows)
            };
            if rest.len() - first >= LEAST_STRETCHED {
                reduce(&rest[first..], 2 * LEAST_STRETCHED, weights, on_grid);
            }
            rest = &rest[..first];
        }
    }

    /// Adds a row for each time of a geometric grid: what each of `parents`, given by its age and
    /// stretch, adds there as a share of all. Fails if the rows grow too many.
    fn add_grid(
        &self,
        member: usize,
        parents: &[(f64, f64)],
        weights: &[f64],
        ratio: f64,
        rows: &mut Vec<f64>,
    ) -> Option<()> {
        let (count, youngest) = (parents.len(), parents[parents.len() - 1].0);
        let longest = parents.iter().map(|parent| parent.1).fold(0.0, f64::max);
        let last = (GRID_SPAN * parents[0].0).min(self.reaches[member] * longest);
        let (mut delays, mut row) = (vec![1.0; padded(count)], vec![0.0; padded(count)]);
        let mut grid = youngest;
        while grid <= last {
            for (delay, (age, stretch)) in delays.iter_mut().zip(parents) {
                *delay = ((age + (grid - youngest)) / stretch).min(LONGEST);
            }
            self.members[member].pdfs(Level::best(), &delays, &mut row);
            row.iter_mut().zip(parents).for_each(|(value, (_, stretch))| *value /= stretch);
            let total = dot(&row[..count], weights);
            if total > 1e-280 {
                rows.extend(row[..count].iter().map(|value| value / total));
            }
            if rows.len() > MOST_ROWS * count {
                return None;
            }
            grid *= ratio;
        }
        Some(())
    }
}

/// Recombines the events of `group`, taking in `stride` more each time. `rows` gives the
/// functions to match, from the indices and the weights of some of them.
fn reduce(
    group: &[usize],
    stride: usize,
    weights: &mut [f64],
    rows: impl Fn(&[usize], &[f64]) -> Option<Vec<f64>>,
) {
    let mut kept = Vec::new();
    for added in group.chunks(group.len().div_ceil(group.len().div_ceil(stride))) {
        if kept.len() + added.len() > MOST_POINTS {
            kept.clear();
        }
        kept.extend(added);
        let mut new: Vec<f64> = kept.iter().map(|&index| weights[index]).collect();
        let Some(rows) = rows(&kept, &new) else { return };
        if recombine(&rows, &mut new) {
            kept.iter().zip(new).for_each(|(&index, weight)| weights[index] = weight);
            kept.retain(|&index| weights[index] > 0.0);
        }
    }
}

/// The Chebyshev polynomials at the times of `group`, over its total weight.
fn moments(times: &[f64], group: &[usize], weights: &[f64]) -> Vec<f64> {
    let (count, low, high) = (group.len(), times[group[0]], times[group[group.len() - 1]]);
    let place = |&index: &usize| 2.0 * (times[index] - low) / (high - low).max(1e-300) - 1.0;
    let places: Vec<f64> = group.iter().map(place).collect();
    let mut rows = vec![weights.iter().sum::<f64>().recip(); MOMENTS * count];
    (0..count).for_each(|k| rows[count + k] *= places[k]);
    for degree in 2..MOMENTS {
        for (at, place) in (degree * count..).zip(&places) {
            rows[at] = 2.0 * place * rows[at - count] - rows[at - 2 * count];
        }
    }
    rows
}
