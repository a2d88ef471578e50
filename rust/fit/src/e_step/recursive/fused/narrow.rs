//! Few types, whose state stays in registers.
//!
//! A row has a lane for each type, then one for the baseline and one for the decay.

use hawkery_numeric::{Cpu, V, dispatch};

use super::super::single::gaps_and_factors;
use super::super::{Run, Scanner, aged};
use super::{Aligned, DEPTH, Fused, LogSum, STRIDE, add_gram};
use crate::e_step::Pass;
use crate::e_step::tiles::Partial;

/// What an event of one type reads and writes. `N` is the number of lanes in a row.
#[repr(C, align(64))]
struct Type<const N: usize> {
    /// 1 in its own lane.
    unit: [f64; N],
    amplitudes: [f64; N],
    moments: [[f64; N]; 3],
    z: [[f64; N]; DEPTH],
    gram: [[f64; N]; N],
    count: usize,
    log: LogSum,
}

pub(super) struct Narrow<'a, const N: usize> {
    fused: &'a Fused,
    pass: &'a Pass<'a>,
    types: Vec<Type<N>>,
    lines: Box<Aligned<[[f64; STRIDE]; 2]>>,
    result: Partial,
}

fn unit<const N: usize>(lane: usize) -> [f64; N] {
    std::array::from_fn(|own| f64::from(own == lane))
}

impl<'a, const N: usize> Narrow<'a, N> {
    pub fn new(fused: &'a Fused, pass: &'a Pass) -> Self {
        let (point, n_types) = (&pass.request.point, pass.layout.children.len());
        let of_type = |code: usize| {
            let mut amplitudes = [0.0; N];
            amplitudes[..n_types].copy_from_slice(&point.amplitudes[code * n_types..][..n_types]);
            amplitudes[n_types] = point.baseline[code];
            Type {
                unit: unit(code),
                amplitudes,
                moments: [[0.0; N]; 3],
                z: [[0.0; N]; DEPTH],
                gram: [[0.0; N]; N],
                count: 0,
                log: LogSum::ZERO,
            }
        };
        let (types, lines) = ((0..n_types).map(of_type).collect(), Aligned([[0.0; STRIDE]; 2]));
        Self { fused, pass, types, lines: Box::new(lines), result: Partial::zeros(pass) }
    }

    #[inline(always)]
    fn sums<S: Cpu, const JET: bool>(&mut self, cpu: S, run: Run, state: &[f64]) {
        let Fused { level, decay, floor, .. } = *self.fused;
        let (types, [gaps, factors]) = (&mut self.types[..], &mut self.lines.0);
        let (n_types, vectors, zero) = (types.len(), N / S::WIDTH, cpu.splat(0.0));
        let (order, width) =
            (self.pass.layout.children[0].order, state.len() / (1 + 2 * JET as usize));
        let (of_baseline, of_decay) = (unit::<N>(n_types), unit::<N>(n_types + 1));
        // Events at the latest time are pending, outside the state.
        let (mut jets, mut pending) = ([[zero; 3]; N], [zero; N]);
        for v in (0..vectors).filter(|v| v * S::WIDTH < width) {
            for channel in 0..if JET { 3 } else { 1 } {
                jets[v][channel] = cpu.load(state, channel * width + v * S::WIDTH);
            }
        }
        let (weights, floor) = (run.weights.channel(0), cpu.splat(floor));
        for start in (0..run.times.len()).step_by(STRIDE) {
            let count = STRIDE.min(run.times.len() - start);
            gaps_and_factors(cpu, run.times, start, count, decay, gaps, factors);
            for (k, &code) in run.types[start..start + count].iter().enumerate() {
                let (own, gap) = (&mut types[code as usize], gaps[k % STRIDE]);
                if gap > 0.0 {
                    let (gap, factor) = (cpu.splat(gap), cpu.splat(factors[k % STRIDE]));
                    for v in 0..vectors {
                        let [value, slope, bend] = jets[v];
                        let value = pending[v].mul_add(cpu.splat(decay), value);
                        let older = aged([value, slope + pending[v], bend], gap, factor, floor);
                        jets[v] = if JET { older } else { [older[0], zero, zero] };
                        pending[v] = zero;
                    }
                }
                let weight = cpu.splat(weights.map_or(1.0, |all| all[run.first + start + k]));
                let (mut intensity, mut slope, mut row) = (zero, zero, [zero; N]);
                for v in 0..vectors {
                    let (at, amplitudes) = (v * S::WIDTH, cpu.load(&own.amplitudes, v * S::WIDTH));
                    pending[v] = cpu.load(&own.unit, at).mul_add(weight, pending[v]);
                    row[v] = jets[v][0] + cpu.load(&of_baseline, at);
                    intensity = amplitudes.mul_add(row[v], intensity);
                    slope = amplitudes.mul_add(jets[v][1], slope);
                }
                let intensity = intensity.sum();
                let (inverse, slope) = (cpu.splat(intensity.recip()), cpu.splat(slope.sum()));
                for v in 0..vectors {
                    let at = v * S::WIDTH;
                    let row =
                        if JET { cpu.load(&of_decay, at).mul_add(slope, row[v]) } else { row[v] };
                    (row * inverse).store(&mut own.z[own.count % DEPTH], at);
                    accumulate(row, inverse, &mut own.moments[0], at);
                    if JET {
                        accumulate(jets[v][1], inverse, &mut own.moments[1], at);
                        accumulate(jets[v][2], inverse, &mut own.moments[2], at);
                    }
                }
                if !own.log.add(intensity) {
                    self.result.note_impossible(run.first + start + k);
                }
                own.count += 1;
                if own.count % DEPTH == 0 && order > 0 {
                    add_gram(level, own.z.as_flattened(), order, own.gram.as_flattened_mut());
                }
            }
        }
    }
}

#[inline(always)]
fn accumulate<S: Cpu>(value: V<S>, factor: V<S>, sums: &mut [f64], at: usize) {
    value.mul_add(factor, value.cpu.load(sums, at)).store(sums, at);
}

impl<const N: usize> Scanner for Narrow<'_, N> {
    fn scan(&mut self, run: Run, state: &mut [f64]) {
        if self.fused.derivatives {
            dispatch!(self.fused.level, cpu => self.sums::<_, true>(cpu, run, state));
        } else {
            dispatch!(self.fused.level, cpu => self.sums::<_, false>(cpu, run, state));
        }
    }

    fn finish(mut self: Box<Self>) -> Partial {
        let (layout, n_types) = (&self.pass.layout, self.types.len());
        for (own, child) in self.types.iter_mut().zip(&layout.children) {
            let sums = &mut self.result.sums[child.sums.clone()];
            (sums[0], sums[child.baseline]) = (own.log.total(), own.moments[0][n_types]);
            let lines = sums[child.moments..child.gram].chunks_exact_mut(child.width);
            for (line, moments) in lines.zip(&own.moments) {
                line[..n_types].copy_from_slice(&moments[..n_types]);
            }
            if child.order > 0 {
                let (z, gram) = (&own.z[..own.count % DEPTH], own.gram.as_flattened_mut());
                add_gram(self.fused.level, z.as_flattened(), child.order, gram);
                let out = &mut sums[child.gram..child.baseline];
                out.copy_from_slice(&gram[..out.len()]);
            }
        }
        self.result
    }
}
