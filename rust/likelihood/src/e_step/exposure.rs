//! The integral of each column, and of each baseline, over the windows.
//!
//! An event at t exposes `F(end - t) - F(start - t)` of its kernel. That is all of it for most
//! events, so only those within the kernel's reach of an edge of the window are evaluated.

use std::ops::Range;

use hawkery_model::{Block, Delay, Sharing};
use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::{Buffer, dot, jet, padded};

use super::weights::Weights;
use super::{Pass, add, fold_in_order};
use crate::FitError;
use crate::data::Batch;

const TASK: usize = 1 << 14;
const GROUP: usize = 256;

/// Events, an edge of their window, and the sign with which `F(edge - t)` counts.
type Stretch = (Range<usize>, f64, f64);

/// The delay from an event to an edge, the event, and the sign.
type Item = (f64, usize, f64);

pub(super) fn run(pass: &Pass, batch: &Batch, weights: &Weights) -> Result<Vec<f64>, FitError> {
    let layout = &pass.layout;
    let longest = weights.stretch.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0);
    let reach = longest * pass.members.iter().map(|member| member.reach()).fold(0.0, f64::max);
    let (whole, tasks) = divide(pass, batch, weights, reach);
    let units: Vec<Vec<(u32, usize)>> = if layout.sharing == Sharing::All {
        vec![vec![(0, 0)]; layout.children.len()]
    } else {
        pass.edges_from()
    };
    let mut total = vec![0.0; layout.exposure_size()];
    for (parent, units) in units.iter().enumerate() {
        for (&(_, edge), term) in
            units.iter().flat_map(|unit| (0..layout.terms).map(move |term| (unit, term)))
        {
            let jet = total[layout.exposure(parent, edge, term)].iter_mut().zip(&layout.channels);
            for (out, &(_, channel)) in jet.filter(|(_, pair)| pair.0 == 0) {
                *out = whole[parent * weights.channels + channel];
            }
        }
    }
    let integrate = |task: &Vec<Stretch>| partial(pass, batch, weights, &units, task);
    fold_in_order(&tasks, total.len(), integrate, |part| add(&mut total, &part))?;
    baselines(pass, batch, &mut total);
    Ok(total)
}

/// The weight, by type and channel, of the events whose kernel ends inside the window, and
/// tasks that cover those near its edges.
fn divide(
    pass: &Pass,
    batch: &Batch,
    weights: &Weights,
    reach: f64,
) -> (Vec<f64>, Vec<Vec<Stretch>>) {
    let plain = weights.channel(0).is_none();
    let mut whole = vec![0.0; batch.summary.counts.len() * weights.channels];
    if plain {
        whole
            .iter_mut()
            .zip(&batch.summary.counts)
            .for_each(|(whole, &count)| *whole = count as f64);
    }
    let mut count = |events: Range<usize>, sign: f64| {
        for index in events {
            for channel in 0..weights.channels {
                whole[batch.types[index] as usize * weights.channels + channel] +=
                    sign * weights.at(channel, index);
            }
        }
    };
    let (mut tasks, mut room) = (Vec::<Vec<Stretch>>::new(), 0);
    let mut queue = |mut events: Range<usize>, edge: f64, sign: f64| {
        while !events.is_empty() {
            if room == 0 {
                tasks.push(Vec::new());
                room = TASK;
            }
            let taken = events.len().min(room);
            let last = tasks.len() - 1;
            tasks[last].push((events.start..events.start + taken, edge, sign));
            events.start += taken;
            room -= taken;
        }
    };
    for piece in &batch.pieces {
        let (own, scored) = (piece.range.start + piece.n_context, piece.scored());
        let first_within = |edge: f64| {
            own + batch.times[own..scored.end].partition_point(|&time| edge - time > reach)
        };
        let first = first_within(piece.window.start).min(scored.start);
        let endless = pass.request.open_ended || piece.window.end.is_infinite();
        let near = if endless { scored.end } else { first_within(piece.window.end) };
        if plain {
            count(first..near.min(scored.start), 1.0);
            count(near.max(scored.start)..scored.end, -1.0);
        } else {
            count(first..near, 1.0);
        }
        queue(near..scored.end, piece.window.end, 1.0);
        queue(first..scored.start, piece.window.start, -1.0);
    }
    (whole, tasks)
}

fn partial(
    pass: &Pass,
    batch: &Batch,
    weights: &Weights,
    units: &[Vec<(u32, usize)>],
    task: &[Stretch],
) -> Result<Vec<f64>, FitError> {
    let layout = &pass.layout;
    let mut by_parent = vec![Vec::<Item>::new(); units.len()];
    if let [items] = &mut by_parent[..] {
        items.reserve(task.iter().map(|stretch| stretch.0.len()).sum());
    }
    for (events, edge, sign) in task {
        for index in events.clone().rev() {
            let delay = edge - batch.times[index];
            let delay = weights.stretch.as_ref().map_or(delay, |stretch| delay / stretch[index]);
            if delay > 0.0 {
                by_parent[batch.types[index] as usize].push((delay, index, *sign));
            }
        }
    }
    let costly = pass.members.first().is_some_and(|member| !member.is_completely_monotone());
    let mut total = vec![0.0; layout.exposure_size()];
    let mut group = Group::new(pass, weights);
    for (parent, items) in by_parent.iter_mut().enumerate() {
        if costly {
            items.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        for items in items.chunks(GROUP) {
            pass.check_stop()?;
            group.load(items, weights);
            for &(child, edge) in &units[parent] {
                for term in 0..layout.terms {
                    let member = &*pass.members[pass.member(child as usize, edge, term)];
                    group.add(member, &mut total[layout.exposure(parent, edge, term)]);
                }
            }
        }
    }
    Ok(total)
}

/// Delays of one parent type, and, where they lie close together, 16 nodes that stand for them.
struct Group<'a> {
    pass: &'a Pass<'a>,
    count: usize,
    delays: Buffer,
    /// [`GROUP`] signed weights for each channel.
    weights: Buffer,
    /// The nodes and the two ends of their interval, and each channel's weights at the nodes.
    nodes: Option<[f64; 24]>,
    node_weights: Vec<[f64; 16]>,
    values: Buffer,
}

impl<'a> Group<'a> {
    fn new(pass: &'a Pass<'a>, weights: &Weights) -> Self {
        Self {
            pass,
            count: 0,
            delays: Buffer::zeros(GROUP),
            weights: Buffer::zeros(GROUP * weights.channels),
            nodes: None,
            node_weights: vec![[0.0; 16]; weights.channels],
            values: Buffer::zeros(GROUP * jet::channels(pass.layout.n_kernel)),
        }
    }

    fn load(&mut self, items: &[Item], weights: &Weights) {
        self.count = items.len();
        let (mut low, mut high) = (f64::INFINITY, 0.0_f64);
        for (delay, item) in self.delays.iter_mut().zip(items) {
            *delay = item.0;
            low = if item.0 < low { item.0 } else { low };
            high = if item.0 > high { item.0 } else { high };
        }
        self.delays[items.len()..padded(items.len())].fill(high);
        for (channel, own) in self.weights.chunks_exact_mut(GROUP).enumerate() {
            own.iter_mut()
                .zip(items)
                .for_each(|(own, item)| *own = item.2 * weights.at(channel, item.1));
        }
        self.nodes = None;
        if items.len() > 48 && high < 2.0 * low {
            let nodes = Nodes::sixteen();
            self.nodes = Some(nodes.with_ends(low, high));
            for (out, own) in self.node_weights.iter_mut().zip(self.weights.chunks_exact(GROUP)) {
                *out = [0.0; 16];
                nodes.project(
                    self.pass.level,
                    &self.delays[..items.len()],
                    own,
                    low,
                    high - low,
                    out,
                );
            }
        }
    }

    fn add(&mut self, member: &dyn Delay, out: &mut [f64]) {
        let (layout, level) = (&self.pass.layout, self.pass.level);
        let channels = jet::channels(layout.n_kernel);
        if let Some(nodes) = &self.nodes {
            let values = &mut self.values[..nodes.len() * channels];
            member.cdfs(level, nodes, values);
            if Nodes::sixteen().error(values) <= 1e-13 * values[0] {
                for (out, &(kernel, weight)) in out.iter_mut().zip(&layout.channels) {
                    *out += dot(&self.node_weights[weight], &values[kernel * nodes.len()..]);
                }
                return;
            }
        }
        let length = padded(self.count);
        let values = &mut self.values[..length * channels];
        member.cdfs(level, &self.delays[..length], values);
        for (out, &(kernel, weight)) in out.iter_mut().zip(&layout.channels) {
            *out += dot(&self.weights[weight * GROUP..][..self.count], &values[kernel * length..]);
        }
    }
}

/// Adds the integrals of the baselines to `total`.
pub(super) fn baselines(pass: &Pass, batch: &Batch, total: &mut [f64]) {
    let (layout, baseline) = (&pass.layout, pass.template.baseline());
    let opening = batch.pieces.iter().filter(|piece| piece.opens);
    let mut windows: Vec<_> = opening.map(|piece| (piece.sequence, piece.window)).collect();
    if baseline.is_constant() {
        let length = windows.iter().map(|(_, window)| window.length()).sum();
        windows = vec![(0, hawkery_events::Window::new(0.0, length))];
    }
    let n = layout.n_baseline;
    for child in (0..layout.children.len()).filter(|&child| !pass.template.is_driver(child)) {
        let values = &pass.request.point[Block::Baseline][child * n..][..n];
        let (integral, rest) = total[layout.baseline_exposure(child)].split_at_mut(1);
        let (gradient, curvature) = rest.split_at_mut(n);
        for &(sequence, window) in &windows {
            integral[0] +=
                baseline.form().integral(values, child, sequence, window, gradient, curvature);
        }
    }
}
