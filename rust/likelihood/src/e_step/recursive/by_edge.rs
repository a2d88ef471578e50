//! Exponentials with a decay for each column, on any set of edges.
//!
//! Each column's state stays at the time of its parent's last event, so an event costs the
//! number of edges into and out of its type.

use hawkery_numeric::{Cpu, LANES, Level, V, dispatch, jet, padded};

use super::{Recursion, Run, Scanner, aged, floor, newborn, reach, tiled};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::tiles::Tiles;

pub(in crate::e_step) struct ByEdge {
    level: Level,
    /// The padded number of columns. The state is one such stretch for each channel of the
    /// weights and, within that, of the kernel.
    length: usize,
    pub kernel_channels: usize,
    weight_channels: usize,
    /// For each stretch of the state, its channel in a row, if it has one.
    pub outputs: Vec<Option<usize>>,
    /// Each child's first column, and then the end.
    starts: Vec<usize>,
    parents: Vec<u32>,
    decays: Vec<f64>,
    /// Where each parent starts in the three lists below, which hold its columns.
    leaving: Vec<usize>,
    leaving_columns: Vec<usize>,
    leaving_decays: Vec<f64>,
    leaving_newborn: Vec<f64>,
    widest: usize,
    floor: f64,
    reach: f64,
}

impl ByEdge {
    pub fn new(pass: &Pass, member_decays: &[f64]) -> Self {
        let (layout, terms) = (&pass.layout, pass.layout.terms);
        let count = pass.request.point.amplitudes.len();
        let length = padded(count) + LANES;
        let (mut parents, mut decays) = (vec![0; length], vec![0.0; length]);
        let (mut leaving, mut leaving_columns) = (vec![0], Vec::with_capacity(count));
        for (parent, edges) in pass.edges_from().iter().enumerate() {
            for &(child, edge) in edges {
                for term in 0..terms {
                    let column = edge * terms + term;
                    parents[column] = parent as u32;
                    decays[column] = member_decays[pass.member(child as usize, edge, term)];
                    leaving_columns.push(column);
                }
            }
            leaving.push(leaving_columns.len());
        }
        let mut leaving_decays: Vec<f64> =
            leaving_columns.iter().map(|&column| decays[column]).collect();
        leaving_decays.resize(length, 0.0);
        let (kernel_channels, weight_channels) =
            (jet::channels(layout.n_kernel), jet::channels(layout.n_productivity));
        let output = |k: usize| {
            layout
                .channels
                .iter()
                .position(|&pair| pair == (k % kernel_channels, k / kernel_channels))
        };
        let starts: Vec<usize> =
            layout.children.iter().map(|child| child.columns.start).chain([count]).collect();
        let widest = [&starts, &leaving]
            .into_iter()
            .flat_map(|list| list.windows(2).map(|pair| pair[1] - pair[0]))
            .max();
        Self {
            level: pass.level,
            length,
            kernel_channels,
            weight_channels,
            outputs: (0..kernel_channels * weight_channels).map(output).collect(),
            starts,
            parents,
            decays,
            leaving,
            leaving_columns,
            leaving_newborn: leaving_decays.iter().map(|&decay| newborn(pass, decay)).collect(),
            leaving_decays,
            widest: padded(widest.unwrap_or(0)),
            floor: floor(pass),
            reach: member_decays.iter().map(|&decay| reach(pass, decay)).fold(0.0, f64::max),
        }
    }

    /// A `state` whose edges share their decays, by parent, term and stretch.
    pub fn by_parent(&self, state: &[f64], terms: usize) -> Vec<f64> {
        let columns = self.leaving.windows(2).flat_map(|pair| {
            (pair[0]..pair[0] + terms).map(|k| (k < pair[1]).then(|| self.leaving_columns[k]))
        });
        let levels = |column: Option<usize>| {
            state.chunks(self.length).map(move |stretch| column.map_or(0.0, |k| stretch[k]))
        };
        columns.flat_map(levels).collect()
    }

    /// Fills `factors` with `e^(-decay gap)` for the columns that leave `parent`, and returns them.
    #[inline(always)]
    fn leave<S: Cpu>(
        &self,
        cpu: S,
        parent: usize,
        gap: f64,
        factors: &mut [f64],
    ) -> std::ops::Range<usize> {
        let own = self.leaving[parent]..self.leaving[parent + 1];
        for k in (0..own.len()).step_by(S::WIDTH) {
            (cpu.load(&self.leaving_decays, own.start + k) * -gap).exp().store(factors, k);
        }
        own
    }

    #[inline(always)]
    fn add_past<S: Cpu>(&self, cpu: S, run: Run, time: f64, state: &mut [f64]) {
        let mut factors = vec![0.0; self.widest];
        let decays = &self.leaving_decays[..self.leaving_columns.len()];
        for place in run.first_felt(time, self.reach)..run.times.len() {
            let delay = time - run.times[place];
            let own = self.leave(cpu, run.types[place] as usize, delay, &mut factors);
            for channel in 0..self.weight_channels {
                let (weight, state) = (
                    run.weight(channel, place),
                    &mut state[channel * self.kernel_channels * self.length..],
                );
                for (k, factor) in own.clone().zip(&factors) {
                    let (column, left, decayed) =
                        (self.leaving_columns[k], factor * weight, decays[k] * delay);
                    state[column] += left * self.leaving_newborn[k];
                    if self.kernel_channels > 1 {
                        state[self.length + column] += left * (1.0 - decayed);
                        state[2 * self.length + column] += left * delay * (decayed - 2.0);
                    }
                }
            }
        }
    }

    /// The jets of the columns from `at`, for one channel of the weights, a `gap` later.
    #[inline(always)]
    fn later<S: Cpu>(
        &self,
        state: &[f64],
        channel: usize,
        at: usize,
        gap: V<S>,
        factor: V<S>,
    ) -> [V<S>; 3] {
        let (cpu, at) = (gap.cpu, channel * self.kernel_channels * self.length + at);
        let mut jet = [cpu.load(state, at); 3];
        if self.kernel_channels > 1 {
            (jet[1], jet[2]) =
                (cpu.load(state, at + self.length), cpu.load(state, at + 2 * self.length));
        }
        aged(jet, gap, factor, cpu.splat(self.floor))
    }

    #[inline(always)]
    fn age<S: Cpu>(&self, cpu: S, state: &mut [f64], elapsed: f64) {
        for at in (0..self.length).step_by(S::WIDTH) {
            let factor = (cpu.load(&self.decays, at) * -elapsed).exp();
            for channel in 0..self.weight_channels {
                let jet = self.later(state, channel, at, cpu.splat(elapsed), factor);
                for (k, value) in jet.iter().enumerate().take(self.kernel_channels) {
                    value.store(state, (channel * self.kernel_channels + k) * self.length + at);
                }
            }
        }
    }

    #[inline(always)]
    fn rows<S: Cpu>(&self, cpu: S, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        let mut last = vec![run.times[0]; self.leaving.len() - 1];
        let mut scratch = vec![0.0; self.widest];
        let mut waiting = 0;
        for (place, &time) in run.times.iter().enumerate() {
            while run.times[waiting] < time {
                let parent = run.types[waiting] as usize;
                let gap =
                    run.times[waiting] - std::mem::replace(&mut last[parent], run.times[waiting]);
                let own = self.leave(cpu, parent, gap, &mut scratch);
                for channel in 0..self.weight_channels {
                    let state = &mut state[channel * self.kernel_channels * self.length..];
                    self.insert(own.clone(), gap, &scratch, run.weight(channel, waiting), state);
                }
                waiting += 1;
            }
            let child = run.types[place] as usize;
            let (start, count) = (self.starts[child], self.starts[child + 1] - self.starts[child]);
            let parents = &self.parents[start..start + padded(count)];
            scratch
                .iter_mut()
                .zip(parents)
                .for_each(|(gap, &parent)| *gap = time - last[parent as usize]);
            let row = tiles.row(child, run.first + place);
            for k in (0..count).step_by(S::WIDTH) {
                let gap = cpu.load(&scratch, k);
                let factor = (cpu.load(&self.decays, start + k) * -gap).exp();
                for (channel, outputs) in
                    self.outputs.chunks_exact(self.kernel_channels).enumerate()
                {
                    for (value, output) in
                        self.later(state, channel, start + k, gap, factor).iter().zip(outputs)
                    {
                        if let Some(output) = output {
                            value.store(row, output * padded(count) + k);
                        }
                    }
                }
            }
        }
    }

    /// Ages a parent's columns and adds an event to them.
    #[inline(always)]
    fn insert(
        &self,
        own: std::ops::Range<usize>,
        gap: f64,
        factors: &[f64],
        weight: f64,
        state: &mut [f64],
    ) {
        let columns = self.leaving_columns[own.clone()].iter().zip(&self.leaving_newborn[own]);
        for ((&column, newborn), factor) in columns.zip(factors) {
            let value = state[column];
            state[column] = value * factor + weight * newborn;
            if self.kernel_channels > 1 {
                let (slope, bend) = (self.length + column, 2 * self.length + column);
                let moved = state[slope] - gap * value;
                state[bend] = (state[bend] - gap * (state[slope] + moved)) * factor;
                state[slope] = moved * factor + weight;
            }
        }
    }

    fn scan(&self, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        dispatch!(self.level, cpu => self.rows(cpu, run, state, tiles));
    }
}

impl Recursion for ByEdge {
    fn size(&self) -> usize {
        self.length * self.outputs.len()
    }

    fn cost(&self) -> usize {
        50 + 3 * self.size() / self.leaving.len()
    }

    fn summarise(&self, run: Run, time: f64, state: &mut [f64]) {
        dispatch!(self.level, cpu => self.add_past(cpu, run, time, state));
    }

    fn shift(&self, state: &mut [f64], elapsed: f64) {
        dispatch!(self.level, cpu => self.age(cpu, state, elapsed));
    }

    fn scanner<'a>(&'a self, pass: &'a Pass, batch: &'a Batch) -> Box<dyn Scanner + 'a> {
        tiled(pass, batch, |run, state, tiles| self.scan(run, state, tiles))
    }

    fn by_edge(&self) -> Option<&Self> {
        Some(self)
    }
}
