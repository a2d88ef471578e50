//! The possible parents of one event, as weights on the nodes of the grid.
//!
//! Where a type has many more events within the support than there are bins, running sums give
//! the weights of a whole bin. So a pass takes linear time however long the support is.

use std::sync::OnceLock;

use hawkery_model::Grid;

use super::running_sums::{RunningSums, gallop};
use super::targets::Target;
use crate::data::Batch;
use crate::e_step::weights::Weights;
use crate::e_step::{Pass, Wanted};
use crate::{FitError, ensure_memory};

/// Summing by bins is quicker from about this many parents in the widest bin.
const CROWD: f64 = 3.0;
/// Searching an edge's events costs about as much as skipping this many of other types.
const SEARCH: usize = 24;

/// Up to this many possible parents are always taken one by one, so their targets need no order.
pub const FEW: usize = 16;

/// What parents on one edge add to the intensity: these weights times the heights at the two
/// ends of one bin.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Link {
    pub left: f64,
    pub right: f64,
    /// The edge among the child's, shifted by [`Parents::shift`], and then the bin.
    pub cell: u32,
}

/// The events of a batch as parents.
pub struct Parents {
    pub grid: Grid,
    pub weights: Weights,
    /// The longest delay at which any is felt.
    pub reach: f64,
    /// The bits of a cell that hold its bin.
    pub shift: u32,
    /// For the weights, and for each of their derivatives.
    running_sums: Vec<OnceLock<RunningSums>>,
}

impl Parents {
    pub fn new(pass: &Pass, batch: &Batch) -> Result<Self, FitError> {
        let (grid, weights) = (super::grid(pass)?.clone(), Weights::new(pass, batch)?);
        let longest = weights.stretch.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
        let (edges, shift) = (pass.template.edges(), grid.bins().next_power_of_two().ilog2());
        let most = (0..edges.n_types()).map(|child| edges.into_child(child).len()).max();
        if let Some(most) = most.filter(|&most| (most as u64) << shift > u64::from(u32::MAX)) {
            return Err(FitError::Input(format!(
                "a type has {most} parent types, which times the {} bins is over 2^32; use fewer \
                 bins, or a mask",
                grid.bins()
            )));
        }
        // Each event is a target, and may have running sums for its weight and each derivative.
        let size = 16 + 52 * (1 + pass.layout.n_productivity);
        ensure_memory(batch.times.len(), size, "learning a shape", "fit from a store")?;
        let running_sums = (0..=pass.layout.n_productivity).map(|_| OnceLock::new()).collect();
        Ok(Self { reach: longest * grid.limit(), grid, weights, shift, running_sums })
    }
}

/// Makes the links of one child's targets. Those with more than [`FEW`] must come in order.
pub struct Linker<'a> {
    batch: &'a Batch<'a>,
    parents: &'a Parents,
    times: &'a [f64],
    types: &'a [u32],
    /// Of the weights: 0 for their values, and then each derivative.
    channel: usize,
    /// The type at each of the child's edges.
    edges: &'a [u32],
    dense: bool,
    /// With equal bins, all edges and no marks: the bins in a unit of time, and nearly their number.
    plain: Option<(f64, f64)>,
    /// With more possible parents than this, they are taken by type.
    most_scanned: usize,
    /// For each edge and node, where the last target's search ended.
    cursors: Vec<usize>,
    links: Vec<Link>,
}

impl<'a> Linker<'a> {
    pub fn new(
        pass: &'a Pass,
        batch: &'a Batch<'a>,
        parents: &'a Parents,
        child: usize,
        channel: usize,
    ) -> Self {
        let (all, grid, weights) = (pass.template.edges(), &parents.grid, &parents.weights);
        let (edges, bins) = (&all.parents()[all.into_child(child)], grid.bins());
        let dense = edges.len() == all.n_types();
        let widest = grid.support() - grid.nodes()[bins - 1];
        let each = if dense { (CROWD * grid.support() / widest).round() as usize } else { SEARCH };
        let is_stretched = weights.stretch.is_some();
        let by_pair = matches!(pass.request.wanted, Wanted::Shapes { by_pair: true, .. });
        let plain = dense && weights.channel(0).is_none() && grid.pace(0) == grid.pace(bins);
        Self {
            batch,
            parents,
            times: &batch.times,
            types: &batch.types,
            channel,
            edges,
            dense,
            plain: (plain && !is_stretched)
                .then(|| (bins as f64 / grid.support(), (bins as f64).next_down())),
            most_scanned: if by_pair || is_stretched {
                usize::MAX
            } else {
                FEW.max(each * edges.len())
            },
            cursors: Vec::new(),
            links: Vec::new(),
        }
    }

    /// Brings the events around `targets` into the cache. Those of one child lie far apart, and
    /// here the waits for them overlap.
    pub fn fetch(&self, targets: &[Target]) {
        let (times, types) = (self.times, self.types);
        let touch = |event: u32| times[event as usize].to_bits() ^ u64::from(types[event as usize]);
        let all = targets.iter().fold(0, |all, own| all ^ touch(own.first) ^ touch(own.event));
        std::hint::black_box(all);
    }

    /// The links of `target`.
    #[inline(always)]
    pub fn links(&mut self, target: Target) -> &[Link] {
        /// Adding this rounds a small number to a whole one, which is then the low bits.
        const ROUND: f64 = (3_u64 << 51) as f64;
        let (now, count) = (self.times[target.event as usize], target.parents().len());
        let Some((rate, top)) = self.plain.filter(|_| count <= self.most_scanned) else {
            self.links.clear();
            if count > self.most_scanned {
                self.by_type(target, now);
            } else {
                self.scan(target, now);
            }
            return &self.links;
        };
        if self.links.len() < count {
            self.links.resize(count, Link::default());
        }
        let (links, shift) = (&mut self.links[..count], self.parents.shift);
        let (times, types) = (&self.times[target.parents()], &self.types[target.parents()]);
        for k in 0..count {
            let place = (now - times[k]) * rate;
            let place = if place < top { place } else { top };
            let whole = place - 0.5 + ROUND;
            let (bin, right) = (whole.to_bits() as u32, place - (whole - ROUND));
            links[k] = Link { left: 1.0 - right, right, cell: types[k] << shift | bin };
        }
        links
    }

    #[inline(never)]
    fn scan(&mut self, target: Target, now: f64) {
        let Parents { grid, weights, shift, .. } = self.parents;
        for event in target.parents() {
            let code = self.types[event];
            let edge = if self.dense { Ok(code as usize) } else { self.edges.binary_search(&code) };
            let Ok(edge) = edge else { continue };
            let (mut delay, mut weight) =
                (now - self.times[event], weights.at(self.channel, event));
            if let Some(stretch) = &weights.stretch {
                (delay, weight) = (delay / stretch[event], weight / stretch[event]);
                if delay > grid.limit() {
                    continue;
                }
            }
            let (bin, share) = grid.locate(delay);
            let cell = (edge as u32) << shift | bin as u32;
            self.links.push(Link { left: weight * (1.0 - share), right: weight * share, cell });
        }
    }

    /// Goes back through each type's events, from one bin that holds any to the next.
    #[inline(never)]
    fn by_type(&mut self, target: Target, now: f64) {
        let Parents { grid, weights, shift, running_sums, .. } = self.parents;
        let sorted = running_sums[self.channel]
            .get_or_init(|| RunningSums::new(self.batch, weights.channel(self.channel)));
        let (nodes, bins, times) = (grid.nodes(), grid.bins(), &sorted.times[..]);
        let age = now - self.times[self.batch.pieces[target.piece as usize].range.start];
        self.cursors.resize(self.edges.len() * nodes.len(), 0);
        let edges = self.edges.iter().zip(self.cursors.chunks_mut(nodes.len()));
        for (edge, (&parent, cursors)) in (0_u32..).zip(edges) {
            let all = sorted.of_type(parent);
            let from = cursors[bins].max(all.start);
            let low = gallop(&sorted.events, from..all.end, |&event| event < target.first);
            let from = cursors[0].max(low);
            let mut later = gallop(&sorted.events, from..all.end, |&event| event < target.end);
            (cursors[bins], cursors[0]) = (low, later);
            while later > low {
                let (bin, share) = grid.locate(now - times[later - 1]);
                let end = if bin + 1 < bins { nodes[bin + 1] } else { f64::INFINITY };
                // Running sums would lose digits in a narrow bin, but that holds few events.
                let (weight, right) = if later - low < 3 || now - times[later - 3] >= end {
                    later -= 1;
                    (sorted.weights[later], sorted.weights[later] * share)
                } else {
                    let mut earlier = low;
                    if bin + 1 < bins {
                        let range = cursors[bin + 1].clamp(low, later - 3)..later - 3;
                        earlier = gallop(times, range, |time| now - time >= end);
                        cursors[bin + 1] = earlier;
                    }
                    let [weight, moment] = sorted.over(earlier..later);
                    let right =
                        (weight * (age - nodes[bin]) - moment) / (nodes[bin + 1] - nodes[bin]);
                    later = earlier;
                    (weight, if self.channel == 0 { right.min(weight).max(0.0) } else { right })
                };
                // Neighbouring bins share a node, so every second link is enough.
                let (cell, left) = (edge << shift | bin as u32, weight - right);
                match self.links.last_mut() {
                    Some(last) if last.cell == cell => {
                        (last.left, last.right) = (last.left + left, last.right + right);
                    }
                    Some(last) if last.cell == cell + 1 && bin + 1 < bins => {
                        last.left += right;
                        let before = self.links.len() - 2;
                        self.links[before].right += left;
                    }
                    Some(last) if last.cell + 1 == cell && 0 < bin && bin + 1 < bins => {
                        last.right += left;
                        self.links.push(Link { left: right, right: 0.0, cell: cell + 1 });
                    }
                    _ => self.links.push(Link { left, right, cell }),
                }
            }
        }
    }
}

/// The links of the first targets of one task.
#[derive(Default)]
pub struct TaskLinks {
    links: Vec<Link>,
    /// Where those of each target end.
    ends: Vec<u32>,
}

impl TaskLinks {
    /// Those of as many of `targets` as take about `room` links.
    pub fn new(
        pass: &Pass,
        batch: &Batch,
        parents: &Parents,
        child: usize,
        targets: &[Target],
        room: usize,
    ) -> Result<Self, FitError> {
        let (mut linker, mut kept) = (Linker::new(pass, batch, parents, child, 0), Self::default());
        // Pages that are never written cost nothing, and growing would copy.
        let most = room.min(targets.iter().map(|own| own.parents().len()).sum());
        if kept.links.try_reserve_exact(most).is_err() {
            return Ok(kept);
        }
        for targets in targets.chunks(128) {
            pass.check_stop()?;
            linker.fetch(targets);
            for &target in targets {
                let links = linker.links(target);
                if kept.links.len() + links.len() > room {
                    return Ok(kept);
                }
                kept.links.extend_from_slice(links);
                kept.ends.push(kept.links.len() as u32);
            }
        }
        Ok(kept)
    }

    /// The links of each target that has them kept.
    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Link]> {
        let mut start = 0;
        self.ends
            .iter()
            .map(move |&end| &self.links[std::mem::replace(&mut start, end as usize)..end as usize])
    }
}
