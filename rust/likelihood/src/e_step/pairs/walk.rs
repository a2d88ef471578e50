//! The walk over a child's tree and a parent's.

use std::ops::Range;

use hawkery_model::Delay;
use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::{Buffer, Cpu, dispatch, jet, padded};

use super::tree::{LEAF, Node, Segment, points};
use super::{Pairs, curve};
use crate::FitError;
use crate::e_step::{Method, Wanted};

/// Enough for the tree over any stretch of targets.
const MOST_DEPTH: usize = 40;

/// Makes the rows of a stretch of one child's events, a column at a time.
pub(super) struct Walk<'a> {
    pairs: &'a Pairs<'a>,
    strict: bool,
    width: usize,
    channels: usize,
    /// Pairs further apart than this are left out.
    window: f64,
    targets: Range<usize>,
    rows: Vec<f64>,
    column: usize,
    member: usize,
    /// Nodes of the parent's tree that wait for a smaller node of the child's.
    deferred: Vec<Node>,
    /// For each depth and channel, the sums so far at the points of the child's node.
    fields: Vec<[f64; LEAF]>,
    delays: Buffer,
    kept: Buffer,
    values: Buffer,
}

impl<'a> Walk<'a> {
    pub fn new(pairs: &'a Pairs<'a>, width: usize, strict: bool) -> Self {
        let (layout, request) = (&pairs.pass.layout, &pairs.pass.request);
        let channels = layout.channels.len();
        Self {
            pairs,
            strict,
            width,
            channels,
            window: if let Method::Window(window) = request.method {
                window
            } else {
                f64::INFINITY
            },
            targets: 0..0,
            rows: Vec::new(),
            column: 0,
            member: 0,
            deferred: Vec::new(),
            fields: vec![[0.0; LEAF]; MOST_DEPTH * channels],
            delays: Buffer::zeros(LEAF * LEAF),
            kept: Buffer::zeros(LEAF * LEAF),
            values: Buffer::zeros(LEAF * LEAF * jet::channels(layout.n_kernel)),
        }
    }

    pub fn begin(&mut self, targets: Range<usize>) {
        self.rows.clear();
        self.rows.resize(targets.len() * self.width * self.channels, 0.0);
        self.targets = targets;
    }

    pub fn row(&self, place: usize) -> &[f64] {
        let stride = self.width * self.channels;
        &self.rows[(place - self.targets.start) * stride..][..stride]
    }

    /// Fills `column` with the sums of `member` over the events of `parent`.
    pub fn column(
        &mut self,
        column: usize,
        member: usize,
        parent: &Segment,
    ) -> Result<(), FitError> {
        (self.column, self.member) = (column, member);
        self.deferred.clear();
        self.deferred.push(Node::of(&parent.places));
        self.fields[..self.channels].fill([0.0; LEAF]);
        let reach = self.reach(parent);
        self.descend(Node::of(&self.targets), 0, 0, reach, false)
    }

    fn interpolates(&self) -> bool {
        self.pairs.pass.request.method == Method::Auto && self.pairs.sources.squeeze.is_none()
    }

    /// The delay beyond which pairs are skipped. A few events are not worth measuring for.
    fn reach(&self, parent: &Segment) -> f64 {
        if self.pairs.pass.request.method != Method::Auto || parent.places.len() <= LEAF {
            return self.window;
        }
        let Some((_, longest)) = self.pairs.sources.squeeze else {
            return self.pairs.smoothness(self.member, self.strict).reach;
        };
        let member = &self.pairs.pass.members[self.member];
        let reach = 1.001 * member.reach();
        if !self.strict || (reach.is_finite() && member.pdf(reach) == 0.0) {
            reach * longest
        } else {
            f64::INFINITY
        }
    }

    /// Deals with the deferred nodes from `first` on. `filled` tells whether the field holds sums.
    fn descend(
        &mut self,
        target: Node,
        depth: usize,
        first: usize,
        reach: f64,
        mut filled: bool,
    ) -> Result<(), FitError> {
        let own = self.deferred.len();
        for place in first..own {
            filled |= self.visit(target, self.deferred[place], depth, reach)?;
        }
        if target.is_leaf() {
            let stride = self.width * self.channels;
            let rows = &mut self.rows[(target.start - self.targets.start) * stride
                ..(target.end - self.targets.start) * stride];
            for (channel, field) in
                self.fields[depth * self.channels..][..self.channels].iter().enumerate()
            {
                let slots = rows[channel * self.width + self.column..].iter_mut().step_by(stride);
                slots.zip(field).for_each(|(slot, &sum)| *slot = sum);
            }
            return Ok(());
        }
        let (by_type, level) = (self.pairs.by_type, self.pairs.pass.level);
        let (low, high) = by_type.interval(target);
        for half in target.halves() {
            let (above, below) = self.fields[depth * self.channels..].split_at_mut(self.channels);
            let below = &mut below[..self.channels];
            if filled {
                let mut offsets = [0.0; LEAF];
                points(by_type, half, low, &mut offsets);
                Nodes::sixteen().interpolate(level, &offsets, high - low, above, below);
            } else {
                below.fill([0.0; LEAF]);
            }
            self.descend(half, depth + 1, own, reach, filled)?;
        }
        self.deferred.truncate(own);
        Ok(())
    }

    /// Adds `source` to the field of `target`, splits it, or defers it. True if any was added.
    fn visit(
        &mut self,
        target: Node,
        source: Node,
        depth: usize,
        reach: f64,
    ) -> Result<bool, FitError> {
        let by_type = self.pairs.by_type;
        let ((first, last), (earliest, latest)) =
            (by_type.interval(target), by_type.interval(source));
        let (near, far) = (first - latest, last - earliest);
        if far <= 0.0 || near > reach {
            return Ok(false);
        }
        let target_width = if target.is_leaf() { 0.0 } else { last - first };
        let source_width = if source.is_leaf() { 0.0 } else { latest - earliest };
        let leaves = target.is_leaf() && source.is_leaf();
        let smooth = || {
            self.pairs.smoothness(self.member, self.strict).covers(
                near,
                far,
                target_width.max(source_width),
            )
        };
        if leaves || (near > 0.0 && self.interpolates() && smooth()) {
            self.pairs.pass.check_stop()?;
            // Two leaves keep their own times, so that each delay is one exact subtraction.
            let origin = if leaves { 0.0 } else { first };
            let whole = near > 0.0 && far <= self.window;
            dispatch!(self.pairs.pass.level, cpu => self.interact(cpu, target, source, depth, origin, (!whole).then_some(far)));
            return Ok(true);
        }
        if target.is_leaf() || source_width > target_width {
            let [left, right] = source.halves();
            return Ok(self.visit(target, left, depth, reach)?
                | self.visit(target, right, depth, reach)?);
        }
        self.deferred.push(source);
        Ok(false)
    }

    /// Evaluates the kernel between the points of two nodes. `filler` is a valid delay, given
    /// when some of the pairs do not count.
    #[inline(always)]
    fn interact<S: Cpu>(
        &mut self,
        cpu: S,
        target: Node,
        source: Node,
        depth: usize,
        origin: f64,
        filler: Option<f64>,
    ) {
        let (pass, sources) = (self.pairs.pass, self.pairs.sources);
        let (mut later, mut earlier) = ([0.0; LEAF], [0.0; LEAF]);
        let lanes = padded(points(self.pairs.by_type, target, origin, &mut later));
        let count = points(self.pairs.by_type, source, origin, &mut earlier);
        let length = lanes * count;
        let (delays, kept) = (&mut self.delays[..length], &mut self.kept[..length]);
        let (zero, one) = (cpu.splat(0.0), cpu.splat(1.0));
        for (&earlier, delays) in earlier.iter().zip(delays.chunks_exact_mut(lanes)) {
            for (delay, &later) in cpu.registers_mut(delays).iter_mut().zip(cpu.registers(&later)) {
                *delay = (cpu.wrap(later) - earlier).raw;
            }
        }
        let masked = filler.is_some() || sources.squeeze.is_some();
        if masked {
            let (filler, window) = (cpu.splat(filler.unwrap_or(1.0)), cpu.splat(self.window));
            for (delay, kept) in cpu.registers_mut(delays).iter_mut().zip(cpu.registers_mut(kept)) {
                let own = cpu.wrap(*delay);
                *kept = zero.if_below(own, window.if_below(own, zero, one), zero).raw;
                *delay = zero.if_below(own, own, filler).raw;
            }
        }
        if let Some((squeeze, _)) = &sources.squeeze {
            for (k, &squeeze) in squeeze[source.start..source.end].iter().enumerate() {
                delays[k * lanes..][..lanes].iter_mut().for_each(|delay| *delay *= squeeze);
                if pass.request.wanted != Wanted::RemainingOffspring {
                    kept[k * lanes..][..lanes].iter_mut().for_each(|kept| *kept *= squeeze);
                }
            }
        }
        let values = &mut self.values[..length * jet::channels(pass.layout.n_kernel)];
        let member: &dyn Delay = &*pass.members[self.member];
        curve(pass).fill(member, pass.level, delays, values);
        if masked {
            for values in values.chunks_exact_mut(length) {
                for (value, &kept) in cpu.registers_mut(values).iter_mut().zip(cpu.registers(kept))
                {
                    *value = (cpu.wrap(*value) * cpu.wrap(kept)).raw;
                }
            }
        }
        for (field, &(kernel, weight)) in
            self.fields[depth * self.channels..].iter_mut().zip(&pass.layout.channels)
        {
            let (values, weights) =
                (&values[kernel * length..][..length], sources.weights(source, weight));
            if lanes == LEAF {
                add_weighted::<S, LEAF>(cpu, values, weights, field);
            } else {
                add_weighted::<S, { LEAF / 2 }>(cpu, values, weights, field);
            }
        }
    }
}

/// Adds each line of `N` values, times its weight, to `field`.
#[inline(always)]
fn add_weighted<S: Cpu, const N: usize>(
    cpu: S,
    values: &[f64],
    weights: &[f64],
    field: &mut [f64; LEAF],
) {
    let mut sums = [cpu.splat(0.0); N];
    for (line, &weight) in values.as_chunks::<N>().0.iter().zip(weights) {
        for (k, sum) in sums.iter_mut().enumerate().take(N / S::WIDTH) {
            *sum = cpu.load(line, k * S::WIDTH).mul_add(cpu.splat(weight), *sum);
        }
    }
    for (k, &sum) in sums.iter().enumerate().take(N / S::WIDTH) {
        (cpu.load(field, k * S::WIDTH) + sum).store(field, k * S::WIDTH);
    }
}
