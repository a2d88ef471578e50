//! Power laws, by the recursion for the exponentials of [`Rates`].

use hawkery_model::Sharing;
use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::{Buffer, Cpu, LANES, Level, dispatch, jet};

use super::rates::Rates;
use super::{Recursion, Run, Scanner, floor, tiled};
use crate::data::Batch;
use crate::e_step::tiles::Tiles;
use crate::e_step::{Pass, Wanted};

/// Events whose factors are taken together, so that their chains of operations overlap.
const STRIDE: usize = 16;
/// The least factor. Its square is still a normal number, and those are far faster.
const LEAST_FACTOR: f64 = 1e-150;

/// The state has a line of all the rates for each parent and, within that, channel of weights.
pub(super) struct Mixture {
    level: Level,
    rates: Buffer,
    /// For each group, line of rates and channel of the kernel, a weight for each lane.
    weights: Buffer,
    sharing: Sharing,
    n_types: usize,
    width: usize,
    kernel_channels: usize,
    /// For each channel of the weights, the channel in a row of each kernel channel it meets.
    outputs: Vec<Vec<usize>>,
    /// How far back, in its own lengths, a stretch of events must lie to be interpolated.
    remoteness: f64,
    floor: f64,
}

impl Mixture {
    pub fn new(pass: &Pass) -> Option<Self> {
        let (layout, scales) = (&pass.layout, pass.request.scales);
        if layout.terms > 1
            || !pass.template.edges().is_dense()
            || pass.request.wanted == Wanted::RemainingOffspring
        {
            return None;
        }
        let spectra = pass.members.iter().map(|member| member.spectrum());
        let spectra = spectra.map(|spectrum| spectrum.filter(|law| law.horizon >= scales.span));
        let laws = spectra.collect::<Option<Vec<_>>>()?;
        let rates = Rates::new(&laws, scales)?;
        let (count, kernel_channels) = (rates.values.len(), jet::channels(layout.n_kernel));
        let mut weights = Buffer::zeros(laws.len() * kernel_channels * count);
        for (law, lines) in laws.iter().zip(weights.chunks_exact_mut(kernel_channels * count)) {
            for (rate, jet) in rates.weights(law).into_iter().enumerate() {
                let first = rate / LANES * kernel_channels * LANES + rate % LANES;
                let slots = lines[first..].iter_mut().step_by(LANES).take(kernel_channels);
                slots.zip(jet.0).for_each(|(slot, value)| *slot = value);
            }
        }
        let outputs = |weight: usize| {
            let output =
                |kernel: usize| layout.channels.iter().position(|&pair| pair == (kernel, weight));
            (0..kernel_channels).map_while(output).collect()
        };
        Some(Self {
            level: pass.level,
            rates: rates.values,
            weights,
            sharing: layout.sharing,
            n_types: layout.children.len(),
            width: layout.children[0].width,
            kernel_channels,
            outputs: (0..jet::channels(layout.n_productivity)).map(outputs).collect(),
            remoteness: laws.iter().map(|law| 0.5 * law.exponent).fold(1.0, f64::max),
            floor: floor(pass) / laws.iter().map(|law| law.height.value()).fold(0.0, f64::max),
        })
    }

    /// Fills a row of `factors` with `e^(-rate gap)` for each of `gaps`.
    #[inline(always)]
    fn decay<S: Cpu>(&self, cpu: S, gaps: &[f64], factors: &mut [f64]) {
        let (rates, factors) = (self.rates.as_chunks::<LANES>().0, factors.as_chunks_mut().0);
        let (count, least) = (rates.len(), cpu.splat(LEAST_FACTOR));
        // Squaring doubles the error, so each chain starts afresh now and then.
        for line in std::iter::once(0).chain((1..count).step_by(16)) {
            for (row, &gap) in factors.chunks_exact_mut(count).zip(gaps) {
                let out: &mut [f64; LANES] = &mut row[line];
                for at in (0..LANES).step_by(S::WIDTH) {
                    (cpu.load(&rates[line], at) * -gap).exp().max(least).store(out, at);
                }
            }
            for row in factors.chunks_exact_mut(count).take(if line > 0 { gaps.len() } else { 0 }) {
                let mut last = row[line];
                for out in &mut row[line + 1..count.min(line + 16)] {
                    for at in (0..LANES).step_by(S::WIDTH) {
                        let factor = cpu.load(&last, at);
                        (factor * factor).max(least).store(&mut last, at);
                    }
                    *out = last;
                }
            }
        }
    }

    /// Adds an event of `parent` to the state, as it is after a `delay`.
    #[inline(always)]
    fn add_one<S: Cpu>(
        &self,
        cpu: S,
        parent: usize,
        delay: f64,
        weight: impl Fn(usize) -> f64,
        factors: &mut [f64],
        state: &mut [f64],
    ) {
        let count = self.rates.len();
        self.decay(cpu, &[delay], factors);
        for channel in 0..self.outputs.len() {
            let line = &mut state[(parent * self.outputs.len() + channel) * count..][..count];
            let weight = cpu.splat(weight(channel));
            for (sum, &factor) in cpu.registers_mut(line).iter_mut().zip(cpu.registers(factors)) {
                *sum = cpu.wrap(factor).mul_add(weight, cpu.wrap(*sum)).raw;
            }
        }
    }

    /// Adds the events one by one, except that many close together and long ago are first moved
    /// onto 16 nodes for each type. The power law is a polynomial over such a stretch.
    #[inline(always)]
    fn add_past<S: Cpu>(&self, cpu: S, run: Run, time: f64, state: &mut [f64]) {
        let mut factors = Buffer::zeros(self.rates.len());
        let mut end = run.times.len();
        while end > 0 {
            let latest = run.times[end - 1];
            let length = (time - latest) / self.remoteness;
            let start = run.times[..end].partition_point(|&own| latest - own > length);
            if end - start <= 32 * self.n_types {
                for place in start..end {
                    let weight = |channel| run.weight(channel, place);
                    self.add_one(
                        cpu,
                        run.types[place] as usize,
                        time - run.times[place],
                        weight,
                        &mut factors,
                        state,
                    );
                }
            } else {
                let (low, width) = (run.times[start], latest - run.times[start]);
                for (parent, charges) in
                    self.charges(run, start..end).chunks(self.outputs.len()).enumerate()
                {
                    for (node, point) in Nodes::sixteen().points.iter().enumerate() {
                        let weight = |channel: usize| charges[channel][node];
                        self.add_one(
                            cpu,
                            parent,
                            (time - low) - width * point,
                            weight,
                            &mut factors,
                            state,
                        );
                    }
                }
            }
            end = start;
        }
    }

    /// For each type and channel, the weights at the nodes that stand for the events at `places`.
    fn charges(&self, run: Run, places: std::ops::Range<usize>) -> Vec<[f64; 16]> {
        let (low, channels) = (run.times[places.start], self.outputs.len());
        let width = run.times[places.end - 1] - low;
        let mut charges = vec![[0.0; 16]; self.n_types * channels];
        let mut by_type = vec![Vec::new(); self.n_types];
        places.for_each(|place| by_type[run.types[place] as usize].push(place));
        for (own, charges) in by_type.iter().zip(charges.chunks_mut(channels)) {
            let times: Vec<f64> = own.iter().map(|&place| run.times[place]).collect();
            for (channel, out) in charges.iter_mut().enumerate() {
                let weights: Vec<f64> =
                    own.iter().map(|&place| run.weight(channel, place)).collect();
                Nodes::sixteen().project(self.level, &times, &weights, low, width, out);
            }
        }
        charges
    }

    #[inline(always)]
    fn rows<S: Cpu>(&self, cpu: S, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        let (count, channels) = (self.rates.len(), self.outputs.len());
        let mut factors = Buffer::zeros(STRIDE * count);
        // The weights of the events at the latest time, which are not yet in the state.
        let mut waiting = vec![0.0; self.n_types * channels];
        let all_weights = &*self.weights;
        for start in (0..run.times.len()).step_by(STRIDE) {
            let end = run.times.len().min(start + STRIDE);
            let mut gaps = [0.0; STRIDE];
            for place in start.max(1)..end {
                gaps[place - start] = run.times[place] - run.times[place - 1];
            }
            self.decay(cpu, &gaps[..end - start], &mut factors);
            for (place, factors) in (start..end).zip(factors.chunks_exact(count)) {
                let child = run.types[place] as usize;
                let row = tiles.row(child, run.first + place);
                let moved = gaps[place - start] > 0.0;
                for parent in 0..self.n_types {
                    let group = self.sharing.group(child, child * self.n_types + parent);
                    let weights = &all_weights[group * self.kernel_channels * count..];
                    for (channel, outputs) in self.outputs.iter().enumerate() {
                        let at = parent * channels + channel;
                        let added = if moved { std::mem::take(&mut waiting[at]) } else { 0.0 };
                        let line = Line {
                            state: &mut state[at * count..][..count],
                            added,
                            factors,
                            weights,
                        };
                        let out = &mut row[parent..];
                        match outputs.len() {
                            1 => self.advance::<S, 1>(cpu, line, outputs, out),
                            3 => self.advance::<S, 3>(cpu, line, outputs, out),
                            _ => self.advance::<S, 6>(cpu, line, outputs, out),
                        }
                    }
                }
                for channel in 0..channels {
                    waiting[child * channels + channel] += run.weight(channel, place);
                }
            }
        }
    }

    /// Ages one line of the state, and writes its first `N` kernel channels.
    #[inline(always)]
    fn advance<S: Cpu, const N: usize>(
        &self,
        cpu: S,
        line: Line,
        outputs: &[usize],
        out: &mut [f64],
    ) {
        let (floor, step) = (cpu.splat(self.floor), LANES / S::WIDTH);
        let (state, factors) = (line.state.as_chunks_mut::<LANES>().0, line.factors.as_chunks());
        let mut weights = line.weights.as_chunks::<LANES>().0;
        let mut sums = [[cpu.splat(0.0); 2]; N];
        for (state, factors) in state.iter_mut().zip::<&[[f64; LANES]]>(factors.0) {
            let own = &weights[..N];
            for v in 0..step {
                let at = v * S::WIDTH;
                let value =
                    (cpu.load(state, at) + line.added).mul_add(cpu.load(factors, at), floor);
                value.store(state, at);
                for (sums, weights) in sums.iter_mut().zip(own) {
                    // With few channels, each addition would wait for the one before.
                    let sum = &mut sums[if N < 6 { v % 2 } else { 0 }];
                    *sum = value.mul_add(cpu.load(weights, at), *sum);
                }
            }
            weights = &weights[self.kernel_channels..];
        }
        for (&[first, second], output) in sums.iter().zip(&outputs[..N]) {
            out[output * self.width] = if N < 6 { first + second } else { first }.sum();
        }
    }

    fn scan(&self, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        dispatch!(self.level, cpu => self.rows(cpu, run, state, tiles));
    }
}

struct Line<'a> {
    state: &'a mut [f64],
    added: f64,
    factors: &'a [f64],
    weights: &'a [f64],
}

impl Recursion for Mixture {
    fn size(&self) -> usize {
        self.n_types * self.outputs.len() * self.rates.len()
    }

    fn cost(&self) -> usize {
        40 + self.size() / 2
    }

    fn summarise(&self, run: Run, time: f64, state: &mut [f64]) {
        dispatch!(self.level, cpu => self.add_past(cpu, run, time, state));
    }

    fn shift(&self, state: &mut [f64], elapsed: f64) {
        let factors: Vec<f64> = self.rates.iter().map(|rate| (-rate * elapsed).exp()).collect();
        state.iter_mut().zip(factors.iter().cycle()).for_each(|(value, factor)| *value *= factor);
    }

    fn scanner<'a>(&'a self, pass: &'a Pass, batch: &'a Batch) -> Box<dyn Scanner + 'a> {
        tiled(pass, batch, |run, state, tiles| self.scan(run, state, tiles))
    }
}
