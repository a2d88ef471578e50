//! The sums over parents that are not among the latest, in near-linear time.
//!
//! Parents are cut into blocks in time, which double in length with their age. Each block gets a
//! [`Tree`], and the targets that see it are put in small groups of neighbours. A group sums over
//! the parents near it, and over stand-ins for those further off, or leaves those out. The errors
//! are bounded, and each block may spend a share of the tolerance on the least intensity that the
//! group is known to have by then.

use std::ops::Range;

use hawkery_model::{Delay, Template};
use rayon::prelude::*;

use super::Scene;
use super::stand_ins::{Extent, Smooth};
use super::sums::{Parents, SHRINK, Summer, Target, WEIGHT};
use super::tree::{Shapes, Tree};
use crate::FitError;
use crate::e_step::Method;

/// The most that an intensity errs by, as a share of itself, where there are stand-ins.
const STAND_IN_TOLERANCE: f64 = 1e-4;
/// Likewise where distant parents are only left out.
const SKIPPING_TOLERANCE: f64 = 1e-9;
/// The fewest parents for which each of those two ways is faster than all pairs.
const FEWEST_PARENTS: [usize; 2] = [4000, 1500];
const FEWEST_TARGETS: usize = 256;
/// For each, the parents in the shortest block.
const BLOCKS: [usize; 2] = [256, 128];
/// The whole blocks that lie between a target and any block of that length that it sees.
const GAP: usize = 1;
/// The most targets in a group.
const GROUP: usize = 16;
/// The most that the floors of a group should differ by.
const FLOOR_RATIO: f64 = 100.0;
/// The groups that a thread takes at a time.
const TASK: usize = 8;

/// The most that an intensity may err by, as a share of itself, if "auto" may sum `template` over
/// so many stored events with stand-ins.
pub fn stand_in_tolerance(template: &Template, n_events: usize) -> Option<f64> {
    let (spread, family) = (template.spatial()?.spread(), template.kernel().family());
    spread.family().as_power_law(spread.family_values())?;
    let is_smooth = family.at(&family.start(1.0)).is_ok_and(|own| own.is_completely_monotone());
    (is_smooth && n_events >= FEWEST_PARENTS[0]).then_some(STAND_IN_TOLERANCE)
}

/// The first of the parents that are summed one by one, at a target that `count` precede.
pub(super) fn first_near(count: usize, block: usize) -> usize {
    (count / block).saturating_sub(GAP) * block
}

/// How one column's far parents are summed.
pub(super) struct Far<'a> {
    scene: &'a Scene<'a>,
    parents: &'a Parents,
    member: usize,
    shapes: Shapes<'a>,
    /// The parents in the shortest block.
    pub block: usize,
}

impl<'a> Far<'a> {
    /// `None` if all pairs are to be summed.
    pub fn new(
        scene: &'a Scene<'a>,
        parents: &'a Parents,
        member: usize,
        n_targets: usize,
    ) -> Option<Self> {
        let (pass, spread) = (scene.pass, &scene.spread);
        let delay: &dyn Delay = &*pass.members[member];
        let is_stretched = pass.template.kernel().stretch().is_some();
        let smooth = Smooth::new(delay, spread).filter(|_| !is_stretched);
        let is_large = n_targets >= FEWEST_TARGETS
            && parents.times().len() >= FEWEST_PARENTS[usize::from(smooth.is_none())];
        let span = pass.request.scales.span;
        let is_bounded =
            spread.family().is_decreasing() && delay.max_pdf(0.5 * span, span).is_finite();
        let (shapes, block) = (
            Shapes { member: delay, spread, smooth },
            pass.block.unwrap_or(BLOCKS[usize::from(smooth.is_none())]).max(1),
        );
        (pass.request.method == Method::Auto && is_bounded && (is_large || pass.block.is_some()))
            .then_some(Self { scene, parents, member, shapes, block })
    }

    /// Calls `add` with each target's place and its sums over one length of block, for each length.
    ///
    /// Times the column's `amplitude`, the errors take at most this `share` of the tolerance.
    /// `add` returns what it adds to the target's intensity.
    pub fn sum(
        &self,
        targets: &mut [Target],
        (amplitude, share): (f64, f64),
        mut add: impl FnMut(usize, &[f64]) -> f64,
    ) -> Result<(), FitError> {
        let times = self.parents.times();
        let count = |target: &Target| times.partition_point(|&time| time < target.time);
        let counts: Vec<usize> = targets.iter().map(count).collect();
        let most = counts.last().copied().unwrap_or(0);
        let lengths = (0..).map(|level| self.block << level).take_while(|own| most / own > GAP);
        // Longer blocks have more terms to save, so they get more of the tolerance.
        let whole: f64 = lengths.clone().map(|length| (length as f64).sqrt()).sum();
        let tolerance = if self.shapes.smooth.is_some() {
            STAND_IN_TOLERANCE * self.scene.pass.loosening
        } else {
            SKIPPING_TOLERANCE
        };
        for length in lengths {
            // The floors hold the errors so far, so they may be too high by the tolerance.
            let budget = tolerance / (1.0 + tolerance) * share * (length as f64).sqrt()
                / (whole * amplitude);
            let mut start = 0;
            let run = |run: &[usize]| {
                start += run.len();
                (
                    start - run.len()..start,
                    first_near(run[0], 2 * length)..first_near(run[0], length),
                )
            };
            let runs: Vec<_> = counts.chunk_by(|a, b| a / length == b / length).map(run).collect();
            let sums = runs
                .into_par_iter()
                .map(|(run, block)| self.block_sums(targets, run, block, budget));
            for (order, sums) in sums.collect::<Result<Vec<_>, FitError>>()? {
                let channels = self.scene.pass.layout.channels.len();
                for (place, jet) in order.into_iter().zip(sums.chunks_exact(channels)) {
                    targets[place].floor += add(place, jet);
                }
            }
        }
        Ok(())
    }

    /// Some of the `run` of targets, and their sums over `block`. The others' are negligible.
    fn block_sums(
        &self,
        targets: &[Target],
        run: Range<usize>,
        block: Range<usize>,
        budget: f64,
    ) -> Result<(Vec<usize>, Vec<f64>), FitError> {
        let (pass, times) = (self.scene.pass, [targets[run.start].time, targets[run.end - 1].time]);
        pass.check_stop()?;
        let highest = self.highest(block.clone(), times);
        let mut order: Vec<usize> =
            run.filter(|&k| highest > 0.01 * budget * targets[k].floor).collect();
        if order.is_empty() {
            return Ok(Default::default());
        }
        let (tree, ()) = rayon::join(
            || Tree::new(self.shapes, self.parents, block, times),
            || group_by_floor(targets, &mut order),
        );
        let (channels, members) = (pass.layout.channels.len(), self.member..self.member + 1);
        let mut sums = vec![0.0; order.len() * channels];
        let tasks =
            sums.par_chunks_mut(TASK * GROUP * channels).zip(order.par_chunks(TASK * GROUP));
        tasks.with_max_len(4).try_for_each(|(sums, order)| {
            let mut summer = Summer::new(self.scene);
            let (mut chosen, mut lists) =
                (Parents::new(self.parents.columns.len()), Default::default());
            for (sums, group) in sums.chunks_mut(GROUP * channels).zip(order.chunks(GROUP)) {
                pass.check_stop()?;
                let floor = group.iter().map(|&k| targets[k].floor).fold(f64::MAX, f64::min);
                tree.choose(
                    &bounds(targets, group),
                    (budget * floor).max(0.0),
                    &mut chosen,
                    &mut lists,
                );
                for (out, &k) in sums.chunks_exact_mut(channels).zip(group) {
                    summer.add(&chosen, 0..chosen.times().len(), &targets[k], members.clone(), out);
                }
            }
            Ok::<(), FitError>(())
        })?;
        Ok((order, sums))
    }

    /// The most that `block` adds to a column, at any target between these `times`.
    fn highest(&self, block: Range<usize>, times: [f64; 2]) -> f64 {
        let weight: f64 = self.parents.columns[WEIGHT][block.clone()].iter().sum();
        if weight == 0.0 {
            return 0.0;
        }
        let mut extent = Extent::EMPTY;
        for (axis, column) in self.parents.columns[..WEIGHT].iter().enumerate() {
            let widen = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
            (extent.low[axis], extent.high[axis]) =
                column[block.clone()].iter().fold((f64::MAX, f64::MIN), widen);
        }
        let spread = self.shapes.highest_spread([extent.low[SHRINK], extent.high[SHRINK]], 0.0);
        weight * self.shapes.highest_kernel(&extent, times) * spread
    }
}

/// The least and greatest x, and then y, of some targets.
fn bounds(targets: &[Target], some: &[usize]) -> [[f64; 2]; 2] {
    [0, 1].map(|axis| {
        let values = some.iter().map(|&k| targets[k].place[axis]);
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    })
}

/// Like [`group`], with targets of very different floors apart, since a group's least floor sets
/// the work for all of it.
fn group_by_floor(targets: &[Target], mut order: &mut [usize]) {
    while !order.is_empty() {
        let least = order.iter().map(|&k| targets[k].floor).fold(f64::MAX, f64::min);
        let low = order.iter().filter(|&&k| targets[k].floor <= FLOOR_RATIO * least).count();
        let low = low.max(1).next_multiple_of(GROUP).min(order.len());
        if low < order.len() {
            order.select_nth_unstable_by(low, |&a, &b| {
                targets[a].floor.total_cmp(&targets[b].floor)
            });
        }
        let own;
        (own, order) = order.split_at_mut(low);
        group(targets, own);
    }
}

/// Puts targets in an order in which each [`GROUP`] in turn are neighbours.
fn group(targets: &[Target], order: &mut [usize]) {
    if order.len() <= GROUP {
        return;
    }
    let [[x0, x1], [y0, y1]] = bounds(targets, order);
    let (axis, half) = (usize::from(y1 - y0 > x1 - x0), (order.len() / 2).next_multiple_of(GROUP));
    order.select_nth_unstable_by(half, |&a, &b| {
        targets[a].place[axis].total_cmp(&targets[b].place[axis])
    });
    let (lower, upper) = order.split_at_mut(half);
    group(targets, lower);
    group(targets, upper);
}
