//! Few types, whose state stays in registers.
//!
//! A row has a lane for each type, then one for the baseline and one for the decay.

use hawkery_numeric::{Cpu, LANES, Level, dispatch};

use super::super::single::gaps_and_factors;
use super::super::{Run, Scanner, aged};
use super::{Aligned, DEPTH, Fused, STRIDE, add_gram};
use crate::e_step::Pass;
use crate::e_step::tiles::Partial;

/// The waiting rows and the sums of one type. `N` is the number of lanes in a row.
#[repr(C, align(64))]
struct Type<const N: usize> {
    /// 1 in its own lane.
    unit: [f64; N],
    amplitudes: [f64; N],
    /// For each channel.
    rows: [[[f64; N]; DEPTH]; 3],
    moments: [[f64; N]; 3],
    gram: [[f64; N]; N],
    /// The event of each row.
    events: [usize; DEPTH],
    count: usize,
    log: f64,
    impossible: Option<usize>,
}

/// What all types share.
#[derive(Clone, Copy)]
struct Shape {
    level: Level,
    n_types: usize,
    order: usize,
    derivatives: bool,
}

pub(super) struct Narrow<'a, const N: usize> {
    fused: &'a Fused,
    pass: &'a Pass<'a>,
    shape: Shape,
    types: Vec<Type<N>>,
    lines: Box<Aligned<[[f64; STRIDE]; 2]>>,
}

fn unit<const N: usize>(lane: usize) -> [f64; N] {
    let mut lanes = [0.0; N];
    lanes[lane.min(N - 1)] = 1.0;
    lanes
}

impl<const N: usize> Type<N> {
    #[inline(never)]
    fn flush(&mut self, shape: Shape) {
        if shape.derivatives {
            dispatch!(shape.level, cpu => self.absorb::<_, true>(cpu, shape.n_types));
        } else {
            dispatch!(shape.level, cpu => self.absorb::<_, false>(cpu, shape.n_types));
        }
        if shape.order > 0 {
            let z = self.rows[0][..self.count].as_flattened();
            add_gram(shape.level, z, shape.order, self.gram.as_flattened_mut());
        }
        self.count = 0;
    }

    /// Adds the rows to the sums, and leaves the gradients of the log intensities in their place.
    #[inline(always)]
    fn absorb<S: Cpu, const JET: bool>(&mut self, cpu: S, n_types: usize) {
        let (count, vectors, zero) = (self.count.min(DEPTH), N / S::WIDTH, cpu.splat(0.0));
        let (mut intensities, mut slopes) = ([1.0; DEPTH], [0.0; DEPTH]);
        let baseline = self.amplitudes[n_types];
        for k in 0..count {
            let mut sums = [zero; 2];
            for at in (0..N).step_by(S::WIDTH) {
                for (sum, rows) in sums.iter_mut().zip(&self.rows) {
                    *sum = cpu.load(&self.amplitudes, at).mul_add(cpu.load(&rows[k], at), *sum);
                }
            }
            intensities[k] = baseline + sums[0].sum();
            slopes[k] = if JET { sums[1].sum() } else { 0.0 };
        }
        if baseline < f64::MIN_POSITIVE {
            let first = intensities.iter().position(|&value| value < f64::MIN_POSITIVE);
            self.impossible = self.impossible.or(first.map(|k| self.events[k]));
        }
        let (mut inverses, mut mantissas, mut exponents) = ([0.0; DEPTH], cpu.splat(1.0), zero);
        for k in (0..DEPTH).step_by(S::WIDTH) {
            let (mantissa, exponent) = cpu.load(&intensities, k).split_exponent();
            (mantissas, exponents) = (mantissas * mantissa, exponents + exponent);
            (cpu.splat(1.0) / cpu.load(&intensities, k)).store(&mut inverses, k);
        }
        self.log += exponents.mul_add(cpu.splat(std::f64::consts::LN_2), mantissas.ln()).sum();
        let (of_baseline, of_decay) = (unit::<N>(n_types), unit::<N>(n_types + 1));
        let mut moments = [[zero; 3]; N];
        for k in 0..count {
            let inverse = cpu.splat(inverses[k]);
            for (v, moments) in moments[..vectors].iter_mut().enumerate() {
                let at = v * S::WIDTH;
                let mut row = cpu.load(&self.rows[0][k], at) + cpu.load(&of_baseline, at);
                if JET {
                    row = cpu.load(&of_decay, at).mul_add(cpu.splat(slopes[k]), row);
                    moments[1] = cpu.load(&self.rows[1][k], at).mul_add(inverse, moments[1]);
                    moments[2] = cpu.load(&self.rows[2][k], at).mul_add(inverse, moments[2]);
                }
                (row * inverse).store(&mut self.rows[0][k], at);
                moments[0] = moments[0] + row * inverse;
            }
        }
        for (v, moments) in moments[..vectors].iter().enumerate() {
            for (total, &moment) in self.moments.iter_mut().zip(moments) {
                (cpu.load(total, v * S::WIDTH) + moment).store(total, v * S::WIDTH);
            }
        }
    }
}

impl<'a, const N: usize> Narrow<'a, N> {
    pub fn new(fused: &'a Fused, pass: &'a Pass) -> Self {
        const { assert!(N.is_multiple_of(LANES)) };
        let (point, n_types) = (&pass.request.point, pass.layout.children.len());
        let of_type = |code: usize| {
            let mut amplitudes = [0.0; N];
            amplitudes[..n_types].copy_from_slice(&point.amplitudes[code * n_types..][..n_types]);
            amplitudes[n_types] = point.baseline[code];
            Type {
                unit: unit(code),
                amplitudes,
                rows: [[[0.0; N]; DEPTH]; 3],
                moments: [[0.0; N]; 3],
                gram: [[0.0; N]; N],
                events: [0; DEPTH],
                count: 0,
                log: 0.0,
                impossible: None,
            }
        };
        let (types, lines) = ((0..n_types).map(of_type).collect(), Aligned([[0.0; STRIDE]; 2]));
        let order = pass.layout.children[0].order;
        let shape = Shape { level: fused.level, n_types, order, derivatives: fused.derivatives };
        Self { fused, pass, shape, types, lines: Box::new(lines) }
    }

    #[inline(always)]
    fn rows<S: Cpu, const JET: bool>(&mut self, cpu: S, run: Run, state: &[f64]) {
        let (decay, floor) = (self.fused.decay, cpu.splat(self.fused.floor));
        let (types, [gaps, factors]) = (&mut self.types[..], &mut self.lines.0);
        let (vectors, channels, zero) = (N / S::WIDTH, if JET { 3 } else { 1 }, cpu.splat(0.0));
        let (width, weights) = (state.len() / channels, run.weights.channel(0));
        // Events at the latest time are pending, outside the state.
        let (mut jets, mut pending) = ([[zero; 3]; N], [zero; N]);
        for (v, jet) in jets[..vectors].iter_mut().enumerate() {
            for (channel, value) in jet[..channels].iter_mut().enumerate() {
                if v * S::WIDTH < width {
                    *value = cpu.load(state, channel * width + v * S::WIDTH);
                }
            }
        }
        for start in (0..run.times.len()).step_by(STRIDE) {
            let count = STRIDE.min(run.times.len() - start);
            gaps_and_factors(cpu, run.times, start, count, decay, gaps, factors);
            let events = run.types[start..start + count].iter().zip(gaps.iter().zip(&*factors));
            for (index, (&code, (&gap, &factor))) in (run.first + start..).zip(events) {
                if gap > 0.0 {
                    for v in 0..vectors {
                        let [value, slope, bend] = jets[v];
                        let value = pending[v].mul_add(cpu.splat(decay), value);
                        let jet = [value, slope + pending[v], bend];
                        let older = aged(jet, cpu.splat(gap), cpu.splat(factor), floor);
                        jets[v] = if JET { older } else { [older[0], zero, zero] };
                        pending[v] = zero;
                    }
                }
                let own = &mut types[code as usize];
                let (weight, k) = (weights.map_or(1.0, |all| all[index]), own.count % DEPTH);
                for v in 0..vectors {
                    let at = v * S::WIDTH;
                    pending[v] = cpu.load(&own.unit, at).mul_add(cpu.splat(weight), pending[v]);
                    for (value, rows) in jets[v][..channels].iter().zip(&mut own.rows) {
                        value.store(&mut rows[k], at);
                    }
                }
                (own.events[k], own.count) = (index, k + 1);
                if k + 1 == DEPTH {
                    own.flush(self.shape);
                }
            }
        }
    }
}

impl<const N: usize> Scanner for Narrow<'_, N> {
    fn scan(&mut self, run: Run, state: &mut [f64]) {
        if self.fused.derivatives {
            dispatch!(self.fused.level, cpu => self.rows::<_, true>(cpu, run, state));
        } else {
            dispatch!(self.fused.level, cpu => self.rows::<_, false>(cpu, run, state));
        }
    }

    fn finish(mut self: Box<Self>) -> Partial {
        let (mut result, n_types) = (Partial::zeros(self.pass), self.types.len());
        for (own, child) in self.types.iter_mut().zip(&self.pass.layout.children) {
            own.flush(self.shape);
            own.impossible.into_iter().for_each(|index| result.note_impossible(index));
            let sums = &mut result.sums[child.sums.clone()];
            (sums[0], sums[child.baseline]) = (own.log, own.moments[0][n_types]);
            let lines = sums[child.moments..child.gram].chunks_exact_mut(child.width);
            for (line, moments) in lines.zip(&own.moments) {
                line[..n_types].copy_from_slice(&moments[..n_types]);
            }
            let gram = &mut sums[child.gram..child.baseline];
            gram.copy_from_slice(&own.gram.as_flattened()[..gram.len()]);
        }
        result
    }
}
