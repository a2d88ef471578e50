//! One type, one exponential and a constant or stepped baseline.
//!
//! A row would be a single number, so vectors run across events instead, and the sums are
//! taken here without tiles.

use hawkery_model::Block;
use hawkery_numeric::{Cpu, LANES, Level, LogSums, V, dispatch, padded};

use super::shared::Shared;
use super::{Recursion, Run, Scanner, floor, tiled};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::bins::find_bins;
use crate::e_step::tiles::Tiles;

const STRIDE: usize = 256;

#[repr(align(64))]
struct Line(Stride);

type Stride = [f64; STRIDE];

pub(super) struct Single {
    shared: Shared,
    level: Level,
    baseline: f64,
    amplitude: f64,
    decay: f64,
    floor: f64,
    derivatives: bool,
    /// Where the moments, the Gram matrix (if there is one) and the baseline lie in the sums.
    places: (usize, Option<usize>, usize),
}

/// The gap before each of `count` events from `start`, and `e^(-decay gap)`. The first event of
/// all has a gap of 0.
#[inline(always)]
pub(super) fn gaps_and_factors<S: Cpu>(
    cpu: S,
    times: &[f64],
    start: usize,
    count: usize,
    decay: f64,
    gaps: &mut [f64],
    factors: &mut [f64],
) {
    let first = usize::from(start == 0);
    gaps[0] = 0.0;
    let (later, earlier) = (&times[start + first..start + count], &times[start + first - 1..]);
    gaps[first..]
        .iter_mut()
        .zip(later.iter().zip(earlier))
        .for_each(|(gap, (later, earlier))| *gap = later - earlier);
    let filler = gaps[0];
    gaps[count..padded(count)].fill(filler);
    for (factor, &gap) in
        cpu.registers_mut(factors).iter_mut().zip(cpu.registers(&gaps[..padded(count)]))
    {
        *factor = (cpu.wrap(gap) * -decay).exp().raw;
    }
}

/// Whether the stride from `start` has no weight but 1.
#[inline(always)]
fn unit_weights(run: Run, start: usize) -> bool {
    let Some(weights) = run.weights.channel(0) else { return true };
    let mut unit = true;
    for &weight in &weights[run.first + start..][..STRIDE] {
        unit &= weight == 1.0;
    }
    unit
}

/// Where the `k`th event of a stride lies in its lines.
#[inline(always)]
fn place<S: Cpu>(k: usize, interleaved: bool) -> usize {
    let steps = STRIDE / S::WIDTH;
    if interleaved { k % steps * S::WIDTH + k / steps } else { k }
}

impl Single {
    pub fn new(pass: &Pass, shared: Shared, decay: f64) -> Self {
        let (point, child) = (&pass.request.point, &pass.layout.children[0]);
        debug_assert!(child.order == 0 || child.active.len() == 1);
        Self {
            shared,
            level: pass.level,
            baseline: point[Block::Baseline][0],
            amplitude: point.amplitudes[0],
            decay,
            floor: floor(pass),
            derivatives: pass.layout.n_kernel > 0,
            places: (child.moments, (child.order > 0).then_some(child.gram), child.baseline),
        }
    }

    #[inline(always)]
    fn sums<S: Cpu, const JET: bool, const STEPPED: bool>(
        &self,
        cpu: S,
        run: Run,
        state: &[f64],
        tiles: &mut Tiles,
    ) {
        let mut lines = [const { Line([0.0; STRIDE]) }; 5];
        let [Line(gaps), Line(factors), Line(values), Line(slopes), Line(bends)] = &mut lines;
        let (Line(rates), mut bins) = (&mut Line([0.0; STRIDE]), [0; STRIDE]);
        let mut jet =
            if JET { [state[0], state[LANES], state[2 * LANES]] } else { [state[0], 0.0, 0.0] };
        let (zero, one) = (cpu.splat(0.0), cpu.splat(1.0));
        // Σ (1, value, slope, bend) / intensity, and the products of the first three.
        let (mut moments, mut products) = ([zero; 4], [zero; 6]);
        let (mut log, mut waiting) = (zero, 0.0);
        for start in (0..run.times.len()).step_by(STRIDE) {
            let count = STRIDE.min(run.times.len() - start);
            let plain = S::WIDTH > 1 && count == STRIDE && waiting == 1.0 && self.floor > 0.0;
            let interleaved = plain
                && unit_weights(run, start)
                && self.deal(cpu, &run.times[start - 1..], gaps, factors);
            if interleaved {
                jet = self.in_lanes::<S, JET>(cpu, jet, [gaps, factors], [values, slopes, bends]);
            } else {
                gaps_and_factors(cpu, run.times, start, count, self.decay, gaps, factors);
                for k in 0..count {
                    // Events at the latest time wait outside the state.
                    let added = if gaps[k] > 0.0 { std::mem::take(&mut waiting) } else { 0.0 };
                    waiting += run.weight(0, start + k);
                    jet = self.step::<S, JET>(jet, added, gaps[k], factors[k]);
                    [values[k], slopes[k], bends[k]] = jet;
                }
            }
            let mut least = self.baseline;
            if STEPPED {
                let first = run.first + start;
                find_bins(tiles.pass, tiles.batch, first..first + count, &mut bins);
                for (k, &bin) in bins[..count].iter().enumerate() {
                    rates[place::<S>(k, interleaved)] =
                        tiles.pass.request.point[Block::Baseline][bin];
                }
                least = self.floor;
            }
            if least < f64::MIN_POSITIVE {
                let impossible = |&k: &usize| {
                    let at = place::<S>(k, interleaved);
                    let rate = if STEPPED { rates[at] } else { self.baseline };
                    rate + self.amplitude * values[at] < f64::MIN_POSITIVE
                };
                if let Some(k) = (0..count).find(impossible) {
                    return tiles.result.note_impossible(run.first + start + k);
                }
            }
            let mut logs = LogSums::new(cpu);
            let places = cpu.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
            for k in (0..count).step_by(S::WIDTH) {
                let (value, slope) = (cpu.load(values, k), cpu.load(slopes, k));
                let rate = if STEPPED { cpu.load(rates, k) } else { cpu.splat(self.baseline) };
                let intensity = value.mul_add(cpu.splat(self.amplitude), rate);
                let mut inverse = one / intensity;
                if k + S::WIDTH <= count {
                    logs.add(intensity);
                } else {
                    let left = cpu.splat((count - k) as f64);
                    logs.add(places.if_below(left, intensity, one));
                    inverse = places.if_below(left, inverse, zero);
                }
                let (value, slope) = (value * inverse, slope * inverse);
                if STEPPED {
                    inverse.store(rates, k);
                    value.store(values, k);
                    slope.store(slopes, k);
                }
                (moments[0], moments[1]) = (moments[0] + inverse, moments[1] + value);
                products[0] = value.mul_add(value, products[0]);
                products[1] = inverse.mul_add(value, products[1]);
                products[2] = inverse.mul_add(inverse, products[2]);
                if JET {
                    moments[2] = moments[2] + slope;
                    moments[3] = cpu.load(bends, k).mul_add(inverse, moments[3]);
                    products[3] = slope.mul_add(value, products[3]);
                    products[4] = slope.mul_add(inverse, products[4]);
                    products[5] = slope.mul_add(slope, products[5]);
                }
            }
            log = log + logs.totals();
            if STEPPED {
                self.add_by_bin::<S>(&bins[..count], interleaved, [values, rates, slopes], tiles);
            }
        }
        let (sums, (at_moments, at_gram, at_baseline)) = (&mut tiles.result.sums, self.places);
        sums[0] += log.sum();
        if !STEPPED {
            sums[at_baseline] += moments[0].sum();
        }
        for channel in 0..if JET { 3 } else { 1 } {
            sums[at_moments + channel * LANES] += moments[1 + channel].sum();
        }
        let Some(at_gram) = at_gram else { return };
        let a = self.amplitude;
        let entries = [(0, 0, 1.0), (1, 0, 1.0), (1, 1, 1.0), (2, 0, a), (2, 1, a), (2, 2, a * a)];
        for (product, (row, column, factor)) in products.iter().zip(entries) {
            sums[at_gram + row * LANES + column] += factor * product.sum();
        }
    }

    /// Adds each bin's sums, from the value, 1 and the slope over each event's intensity.
    #[inline(always)]
    fn add_by_bin<S: Cpu>(
        &self,
        bins: &[usize],
        interleaved: bool,
        [values, inverses, slopes]: [&Stride; 3],
        tiles: &mut Tiles,
    ) {
        let (child, sums) = (&tiles.pass.layout.children[0], &mut tiles.result.sums);
        let mut first = 0;
        for alike in bins.chunk_by(|a, b| a == b) {
            let (mut moment, mut row) = (0.0, [0.0; 3]);
            for k in first..first + alike.len() {
                let at = place::<S>(k, interleaved);
                moment += inverses[at];
                row[0] += inverses[at] * values[at];
                row[1] += inverses[at] * inverses[at];
                row[2] += inverses[at] * slopes[at];
            }
            first += alike.len();
            row[2] *= self.amplitude;
            sums[child.baseline + alike[0]] += moment;
            for (column, entry) in row.into_iter().enumerate().take(child.packed) {
                sums[child.by_bin + alike[0] * LANES + column] += entry;
            }
        }
    }

    /// Cuts the gaps between the first `STRIDE + 1` of `times` into a stretch for each lane, and
    /// interleaves those. False if there are ties.
    #[inline(always)]
    fn deal<S: Cpu>(&self, cpu: S, times: &[f64], gaps: &mut Stride, factors: &mut Stride) -> bool {
        let (times, steps, mut least) = (&times[..=STRIDE], STRIDE / S::WIDTH, cpu.splat(1.0));
        for k in (0..STRIDE).step_by(S::WIDTH) {
            let gap = cpu.load(times, k + 1) - cpu.load(times, k);
            gap.store(factors, k);
            least = least.min(gap);
        }
        if least.least() <= 0.0 {
            return false;
        }
        for step in 0..steps {
            for lane in 0..S::WIDTH {
                gaps[step * S::WIDTH + lane] = factors[lane * steps + step];
            }
        }
        for k in (0..STRIDE).step_by(S::WIDTH) {
            (cpu.load(gaps, k) * -self.decay).exp().store(factors, k);
        }
        true
    }

    /// Writes the jets of interleaved events, and returns the last. Each stretch is run once from
    /// nothing, which gives the state that the next starts from, and then again from its own.
    #[inline(always)]
    fn in_lanes<S: Cpu, const JET: bool>(
        &self,
        cpu: S,
        mut jet: [f64; 3],
        [gaps, factors]: [&Stride; 2],
        out: [&mut Stride; 3],
    ) -> [f64; 3] {
        let (zero, mut lanes) = (cpu.splat(0.0), [[0.0; LANES]; 5]);
        let (mut own, mut elapsed) = ([zero; 3], zero);
        for k in (0..STRIDE).step_by(S::WIDTH) {
            own = self.lane_step::<S, JET>(own, cpu.load(gaps, k), cpu.load(factors, k));
            elapsed = elapsed + cpu.load(gaps, k);
        }
        let ends = [own[0], own[1], own[2], elapsed, (elapsed * -self.decay).exp()];
        for (lanes, end) in lanes.iter_mut().zip(ends) {
            end.store(lanes, 0);
        }
        #[allow(clippy::needless_range_loop)]
        for lane in 0..S::WIDTH {
            let older = self.step::<S, JET>(jet, 0.0, lanes[3][lane], lanes[4][lane]);
            for channel in 0..3 {
                let left = std::mem::replace(&mut lanes[channel][lane], jet[channel]);
                jet[channel] = older[channel] + left;
            }
        }
        own = [cpu.load(&lanes[0], 0), cpu.load(&lanes[1], 0), cpu.load(&lanes[2], 0)];
        for k in (0..STRIDE).step_by(S::WIDTH) {
            own = self.lane_step::<S, JET>(own, cpu.load(gaps, k), cpu.load(factors, k));
            for channel in 0..if JET { 3 } else { 1 } {
                own[channel].store(out[channel], k);
            }
        }
        jet
    }

    /// [`step`](Self::step) with a weight of 1, in each lane.
    #[inline(always)]
    fn lane_step<S: Cpu, const JET: bool>(
        &self,
        [value, slope, bend]: [V<S>; 3],
        gap: V<S>,
        factor: V<S>,
    ) -> [V<S>; 3] {
        let fresh = factor.mul_add(gap.cpu.splat(self.decay), gap.cpu.splat(self.floor));
        let value = value.mul_add(factor, fresh);
        if !JET {
            return [value, slope, bend];
        }
        let slope = slope.mul_add(factor, (-gap).mul_add(value, factor));
        [value, slope, bend.mul_add(factor, -gap * gap.mul_add(value, slope + slope))]
    }

    /// Adds a weight to the state and ages it, with one operation on each chain of dependence.
    #[inline(always)]
    fn step<S: Cpu, const JET: bool>(
        &self,
        [value, slope, bend]: [f64; 3],
        added: f64,
        gap: f64,
        factor: f64,
    ) -> [f64; 3] {
        // Without vector instructions, a fused operation may be a call to a library.
        let fma = |a: f64, b: f64, c: f64| if S::WIDTH > 1 { a.mul_add(b, c) } else { a * b + c };
        let fresh = added * factor;
        let value = fma(value, factor, fma(fresh, self.decay, self.floor));
        if !JET {
            return [value, 0.0, 0.0];
        }
        let slope = fma(slope, factor, fma(-gap, value, fresh));
        [value, slope, fma(bend, factor, -gap * fma(gap, value, slope + slope))]
    }

    fn scan(&self, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        match (self.derivatives, tiles.pass.layout.stepped) {
            _ if run.times.len() < 32 => self.shared.scan(run, state, tiles),
            (true, false) => {
                dispatch!(self.level, cpu => self.sums::<_, true, false>(cpu, run, state, tiles))
            }
            (false, false) => {
                dispatch!(self.level, cpu => self.sums::<_, false, false>(cpu, run, state, tiles))
            }
            (true, true) => {
                dispatch!(self.level, cpu => self.sums::<_, true, true>(cpu, run, state, tiles))
            }
            (false, true) => {
                dispatch!(self.level, cpu => self.sums::<_, false, true>(cpu, run, state, tiles))
            }
        }
    }
}

impl Recursion for Single {
    fn size(&self) -> usize {
        self.shared.size()
    }

    fn cost(&self) -> usize {
        4
    }

    fn summarise(&self, run: Run, time: f64, state: &mut [f64]) {
        self.shared.summarise(run, time, state);
    }

    fn shift(&self, state: &mut [f64], elapsed: f64) {
        self.shared.shift(state, elapsed);
    }

    fn scanner<'a>(&'a self, pass: &'a Pass, batch: &'a Batch) -> Box<dyn Scanner + 'a> {
        tiled(pass, batch, |run, state, tiles| self.scan(run, state, tiles))
    }
}
