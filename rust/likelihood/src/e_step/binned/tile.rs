//! The likelihood of a tile of bins, and its gradient.
//!
//! With G the inverse of M, and `w[i] = (y[i] - 1) / λ[i]`, the derivative of `ln P + Σ λ` is
//! `w[i] + G[i, i]` in `m[i]`, and `y[j] (w[i] + G[i, i] - G[j, i])` in `R[i, j]`.

use std::ops::Range;

use hawkery_model::Block;
use hawkery_numeric::Cpu;

use super::Plan;
use super::lags::Jet;
use super::row::{Row, TILE};
use crate::data::Series;
use crate::e_step::{Statistics, Wanted};

/// A pivot below this is only the floor of a recursion: nothing explains the bin's events.
pub const LEAST_PIVOT: f64 = 1e-150;

/// Rows over the same bins. All that enter the sums are 0 in a bin that is not scored.
pub struct Tile<'a> {
    pub plan: &'a Plan<'a>,
    pub n_types: usize,
    pub channels: usize,
    /// By type.
    pub counts: Vec<Row>,
    /// By stream, then channel: the children of earlier bins, for an amplitude of 1.
    pub lagged: Vec<Row>,
    /// Likewise for those of the same bin.
    pub own: Vec<Row>,
    /// By type: the integral of the baseline, its gradient and its curvature.
    pub baseline: Vec<Row>,
    /// By type: m, which the inversion uses up.
    pub inherited: Vec<Row>,
    /// By type: λ.
    pub means: Vec<Row>,
    /// By type: the pivots of M, whose product is its determinant.
    pub pivots: Vec<Row>,
    /// Row by row: M without its diagonal, and then G.
    pub matrix: Vec<Row>,
    /// Room for the derivatives of two children.
    pub spare: [Vec<Row>; 2],
}

impl<'a> Tile<'a> {
    pub fn new(plan: &'a Plan<'a>) -> Self {
        let layout = &plan.pass.layout;
        let (n_types, channels) = (layout.children.len(), layout.channels.len());
        let order = layout.children.iter().map(|child| child.order).max().unwrap_or(0);
        let rows = |count: usize| vec![Row::ZERO; count];
        Self {
            plan,
            n_types,
            channels,
            counts: rows(n_types),
            lagged: rows(plan.streams.len() * channels),
            own: rows(plan.streams.len() * channels),
            baseline: rows(n_types * (1 + layout.n_baseline + layout.n_bends)),
            inherited: rows(n_types),
            means: rows(n_types),
            pivots: rows(n_types),
            matrix: rows(n_types * n_types),
            spare: [rows(order), rows(order)],
        }
    }

    /// The rows of `child`'s baseline.
    #[inline(always)]
    pub fn baseline_of(&self, child: usize) -> &[Row] {
        let size = self.baseline.len() / self.n_types;
        &self.baseline[child * size..][..size]
    }

    /// Takes up the scored ones of `bins`, and moves the `levels` past them.
    #[inline(always)]
    pub fn load(
        &mut self,
        series: &Series,
        sequence: usize,
        bins: Range<usize>,
        levels: &mut [Jet],
    ) {
        let mut scored = Row::ZERO;
        for (scored, &complete) in scored.iter_mut().zip(&series.complete[bins.clone()]) {
            *scored = f64::from(u8::from(complete));
        }
        for (row, counts) in self.counts.iter_mut().zip(&series.counts) {
            row[..bins.len()].copy_from_slice(&counts[bins.clone()]);
            *row = Row::of(|t| row[t] * scored[t]);
        }
        self.fill(series, sequence, bins, &scored, levels);
        for (stream, source) in self.plan.streams.iter().enumerate() {
            let counts = &self.counts[source.parent];
            for at in stream * self.channels..(stream + 1) * self.channels {
                let (lagged, own) = (&mut self.lagged[at], &mut self.own[at]);
                for t in 0..TILE {
                    lagged[t] *= scored[t];
                    own[t] *= counts[t];
                }
                // A driver's events are given, so their children start cascades like any others.
                if self.plan.pass.template.is_driver(source.parent) {
                    lagged.add(|t| own[t]);
                    *own = Row::ZERO;
                }
            }
        }
        for &driver in self.plan.pass.template.drivers() {
            self.counts[driver as usize] = Row::ZERO;
        }
    }

    /// Sets the baseline in the `wanted` bins, and the streams with `own` for a single parent.
    #[inline(always)]
    pub fn fill(
        &mut self,
        series: &Series,
        sequence: usize,
        bins: Range<usize>,
        wanted: &Row,
        levels: &mut [Jet],
    ) {
        let (plan, channels) = (self.plan, self.channels);
        for (index, (stream, level)) in plan.streams.iter().zip(levels).enumerate() {
            let rows = index * channels..(index + 1) * channels;
            let (lagged, own) = (&mut self.lagged[rows.clone()], &mut self.own[rows]);
            let source = (series, stream.parent);
            *level = plan.lags[stream.member].fill(source, bins.clone(), *level, lagged, own);
        }
        let (baseline, n) = (plan.pass.template.baseline(), plan.pass.layout.n_baseline);
        let size = self.baseline.len() / self.n_types;
        for (child, rows) in self.baseline.chunks_exact_mut(size).enumerate() {
            if plan.pass.template.is_driver(child) {
                continue;
            }
            let values = &plan.pass.request.point[Block::Baseline][child * n..][..n];
            if let (true, Some(width)) = (baseline.is_constant(), series.equal_width()) {
                let mass = values[0] * width;
                rows[0].set(|t| mass * wanted[t]);
                rows[1].set(|t| width * wanted[t]);
                continue;
            }
            rows.fill(Row::ZERO);
            let mut jet = vec![0.0; size];
            for (t, bin) in bins.clone().enumerate().filter(|&(t, _)| wanted[t] > 0.0) {
                jet.fill(0.0);
                let ((gradient, curvature), window) =
                    (jet[1..].split_at_mut(n), series.window(bin..bin + 1));
                jet[0] =
                    baseline.form().integral(values, child, sequence, window, gradient, curvature);
                rows.iter_mut().zip(&jet).for_each(|(row, &value)| row[t] = value);
            }
        }
    }

    /// Adds the loaded bins to `statistics`, unless one is impossible: then it returns its place.
    #[inline(always)]
    pub fn add_to<S: Cpu>(&mut self, cpu: S, statistics: &mut Statistics) -> Option<usize> {
        let (pass, ones) = (self.plan.pass, Row::of(|_| 1.0));
        // The exposure holds the streams' jets in their order, and then the baselines'.
        let (streams, baselines) = statistics.exposure.split_at_mut(self.lagged.len());
        for (at, exposure) in streams.iter_mut().enumerate() {
            *exposure += self.lagged[at].dot(cpu, &ones) + self.own[at].dot(cpu, &ones);
        }
        for (exposure, row) in baselines.iter_mut().zip(&self.baseline) {
            *exposure += row.dot(cpu, &ones);
        }
        if pass.request.wanted == Wanted::Exposure {
            return None;
        }
        if let Some(place) = self.invert() {
            return Some(place);
        }
        for child in 0..self.n_types {
            self.add_child(
                cpu,
                child,
                &mut statistics.sums[pass.layout.children[child].sums.clone()],
            );
        }
        if matches!(pass.request.wanted, Wanted::Curvature(_)) {
            self.add_curvature(cpu, &mut statistics.sums);
        }
        None
    }

    /// Sets m, λ and M. A type with no event gets the row of the identity.
    #[inline(always)]
    fn assemble(&mut self) {
        let (plan, n) = (self.plan, self.n_types);
        self.matrix.fill(Row::ZERO);
        for child in 0..n {
            let (mut inherited, mut within) = (self.baseline_of(child)[0], Row::ZERO);
            let counts = &self.counts[child];
            for column in plan.pass.layout.children[child].columns.clone() {
                let (amplitude, stream) =
                    (plan.pass.request.point.amplitudes[column], plan.stream_of[column]);
                if amplitude == 0.0 {
                    continue;
                }
                let (lagged, own) =
                    (&self.lagged[stream * self.channels], &self.own[stream * self.channels]);
                inherited.add(|t| amplitude * lagged[t]);
                within.add(|t| amplitude * own[t]);
                let parent = plan.streams[stream].parent;
                if parent != child {
                    self.matrix[child * n + parent]
                        .add(|t| -amplitude * own[t] * counts[t].min(1.0));
                }
            }
            self.means[child].set(|t| inherited[t] + within[t]);
            self.inherited[child].set(|t| if counts[t] > 0.0 { inherited[t] } else { 1.0 });
        }
    }

    /// Sets λ, the pivots and G, and returns the first bin whose determinant is 0.
    ///
    /// Each row of M adds up to its m, and elimination keeps that so. A pivot is thus a sum of
    /// positive terms, which neither cancels nor needs an exchange of rows.
    #[inline(always)]
    pub fn invert(&mut self) -> Option<usize> {
        self.assemble();
        let (n, mut impossible) = (self.n_types, [false; TILE]);
        for k in 0..n {
            let mut pivot = self.inherited[k];
            for entry in &self.matrix[k * n + k + 1..(k + 1) * n] {
                pivot.add(|t| -entry[t]);
            }
            for t in 0..TILE {
                impossible[t] |= pivot[t] < LEAST_PIVOT;
            }
            let inverse = Row::of(|t| 1.0 / if pivot[t] < LEAST_PIVOT { 1.0 } else { pivot[t] });
            self.pivots[k] = pivot;
            self.matrix[k * n + k].set(|_| 1.0);
            for entry in &mut self.matrix[k * n..(k + 1) * n] {
                for t in 0..TILE {
                    entry[t] *= inverse[t];
                }
            }
            for i in (0..n).filter(|&i| i != k) {
                let factor = std::mem::replace(&mut self.matrix[i * n + k], Row::ZERO);
                if factor.is_zero() {
                    continue;
                }
                let (low, high) = self.matrix.split_at_mut(i.max(k) * n);
                let (low, high) = (&mut low[i.min(k) * n..][..n], &mut high[..n]);
                let (target, source) = if i < k { (low, &*high) } else { (high, &*low) };
                for (target, source) in target.iter_mut().zip(source) {
                    target.add(|t| -factor[t] * source[t]);
                }
                let passed = Row::of(|t| self.inherited[k][t] * inverse[t]);
                self.inherited[i].add(|t| -factor[t] * passed[t]);
            }
        }
        for (k, counts) in self.counts.iter().enumerate() {
            let diagonal = &mut self.matrix[k * n + k];
            for t in 0..TILE {
                diagonal[t] = if counts[t] > 0.0 { diagonal[t] } else { 0.0 };
            }
        }
        if impossible == [false; TILE] { None } else { impossible.iter().position(|&is| is) }
    }

    /// `y - 1` for `child`, or 0 where it has no event.
    #[inline(always)]
    pub fn powers(&self, child: usize) -> Row {
        let counts = &self.counts[child];
        Row::of(|t| if counts[t] > 0.0 { counts[t] - 1.0 } else { 0.0 })
    }

    /// `1 / λ` for `child`, or 0 where it has no event.
    #[inline(always)]
    pub fn reciprocals(&self, child: usize) -> Row {
        let (counts, means) = (&self.counts[child], &self.means[child]);
        let all = Row::of(|t| 1.0 / means[t]);
        Row::of(|t| if counts[t] > 0.0 { all[t] } else { 0.0 })
    }

    /// Adds the logarithms and the moments to `child`'s part of the sums.
    #[inline(always)]
    fn add_child<S: Cpu>(&self, cpu: S, child: usize, sums: &mut [f64]) {
        let (plan, n, powers) = (self.plan, self.n_types, self.powers(child));
        let (part, reciprocals) = (&plan.pass.layout.children[child], self.reciprocals(child));
        sums[0] += powers.dot(cpu, &self.means[child].ln(cpu))
            + self.pivots[child].ln(cpu).dot(cpu, &Row::of(|_| 1.0));
        let diagonal = &self.matrix[child * n + child];
        let weights = Row::of(|t| powers[t] * reciprocals[t]);
        let slopes = Row::of(|t| weights[t] + diagonal[t]);
        for (sum, row) in sums[part.baseline..].iter_mut().zip(&self.baseline_of(child)[1..]) {
            *sum += row.dot(cpu, &slopes);
        }
        for (place, column) in part.columns.clone().enumerate() {
            let stream = plan.stream_of[column];
            let back = &self.matrix[plan.streams[stream].parent * n + child];
            let own_slopes = Row::of(|t| weights[t] + (diagonal[t] - back[t]));
            for channel in 0..self.channels {
                let at = stream * self.channels + channel;
                sums[part.moments + channel * part.width + place] +=
                    self.lagged[at].dot(cpu, &slopes) + self.own[at].dot(cpu, &own_slopes);
            }
        }
    }
}
