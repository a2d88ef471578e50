//! Many types, of which each child has curvature for only some.

#[cfg(target_arch = "x86_64")]
use hawkery_model::Block;
use hawkery_numeric::pulp;
use hawkery_numeric::{Buffer, Cpu, LANES, LogSum, dispatch, padded};

use super::super::single::gaps_and_factors;
use super::super::{Run, Scanner, aged};
use super::{Aligned, Fused, STRIDE, add_gram};
use crate::e_step::Pass;
use crate::e_step::tiles::Partial;

/// The rows that wait for each child. Their Gram matrices are too large to stay in the cache.
const DEPTH: usize = 64;

/// A window on this picks out one lane.
const ONE_LANE: [f64; 2 * LANES] = {
    let mut lanes = [0.0; 2 * LANES];
    lanes[LANES] = 1.0;
    lanes
};

/// What an event of one type reads and writes.
struct Type<'a> {
    baseline: f64,
    amplitudes: &'a [f64],
    active: &'a [u32],
    /// The same, as a bit for each column.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    masks: Vec<u8>,
    /// Where its moments lie in the sums.
    moments: usize,
    /// Where its gradients wait, and the length of each.
    z: (usize, usize),
    count: usize,
    log: LogSum,
    inverses: f64,
}

impl Type<'_> {
    /// Writes the active columns of `row`, times `factor`. It may spoil a vector's worth after them.
    #[inline(always)]
    fn select<S: Cpu>(&self, cpu: S, row: &[f64], factor: f64, out: &mut [f64]) {
        #[cfg(target_arch = "x86_64")]
        if let Some(&wide) = (&cpu as &dyn std::any::Any).downcast_ref::<pulp::x86::V4>() {
            let mut at = 0;
            for (&mask, &lanes) in self.masks.iter().zip(wide.registers(row)) {
                let kept = wide.avx512f._mm512_maskz_compress_pd(mask, pulp::cast(lanes));
                (wide.wrap(pulp::cast(kept)) * factor).store(out, at);
                at += mask.count_ones() as usize;
            }
            return;
        }
        for (out, &column) in out.iter_mut().zip(self.active) {
            *out = row[column as usize] * factor;
        }
    }
}

pub(super) struct Wide<'a> {
    fused: &'a Fused,
    pass: &'a Pass<'a>,
    types: Vec<Type<'a>>,
    z: Buffer,
    lines: Box<Aligned<[[f64; STRIDE]; 2]>>,
    result: Partial,
}

impl<'a> Wide<'a> {
    pub fn new(fused: &'a Fused, pass: &'a Pass) -> Self {
        let (mut types, mut size) = (Vec::new(), 0);
        for (code, child) in pass.layout.children.iter().enumerate() {
            let mut masks = vec![0; child.width / LANES];
            child
                .active
                .iter()
                .for_each(|&column| masks[column as usize / LANES] |= 1 << (column % 8));
            types.push(Type {
                masks,
                baseline: pass.request.point[Block::Baseline][code],
                amplitudes: &pass.amplitudes[pass.amplitudes_at[code]..][..child.width],
                active: &child.active,
                moments: child.sums.start + child.moments,
                z: (size, padded(child.order)),
                count: 0,
                log: LogSum::ZERO,
                inverses: 0.0,
            });
            size += DEPTH * padded(child.order) + LANES;
        }
        let (z, lines) = (Buffer::zeros(size), Box::new(Aligned([[0.0; STRIDE]; 2])));
        Self { fused, pass, types, z, lines, result: Partial::zeros(pass) }
    }

    #[inline(always)]
    fn sums<S: Cpu, const JET: bool>(&mut self, cpu: S, run: Run, state: &mut [f64]) {
        let Fused { level, decay, floor, .. } = *self.fused;
        let (children, [gaps, factors]) = (&self.pass.layout.children, &mut self.lines.0);
        let (types, all_z) = (&mut self.types[..], &mut self.z[..]);
        let (width, zero, floor) = (children[0].width, cpu.splat(0.0), cpu.splat(floor));
        let (vectors, channels) = (width / S::WIDTH, if JET { 3 } else { 1 });
        // Events from `waiting` on share the latest time, and are not yet in the state.
        let mut waiting = 0;
        for start in (0..run.times.len()).step_by(STRIDE) {
            let count = STRIDE.min(run.times.len() - start);
            gaps_and_factors(cpu, run.times, start, count, decay, gaps, factors);
            for (k, &code) in run.types[start..start + count].iter().enumerate() {
                let (own, gap) = (&mut types[code as usize], gaps[k % STRIDE]);
                while gap > 0.0 && waiting < start + k {
                    // A whole vector is written, since a load of one cannot follow a lone store.
                    let parent = run.types[waiting] as usize;
                    let (at, lane) = (parent - parent % S::WIDTH, parent % S::WIDTH);
                    let added = cpu.load(&ONE_LANE, LANES - lane) * run.weight(0, waiting);
                    added.mul_add(cpu.splat(decay), cpu.load(state, at)).store(state, at);
                    if JET {
                        (added + cpu.load(state, width + at)).store(state, width + at);
                    }
                    waiting += 1;
                }
                let (gap, factor) = (cpu.splat(gap), cpu.splat(factors[k % STRIDE]));
                let (values, rest) = cpu.registers_mut(state).split_at_mut(vectors);
                let amplitudes = &cpu.registers(own.amplitudes)[..vectors];
                let (mut excitation, mut slope) = (zero, zero);
                if JET {
                    let (slopes, bends) = rest[..2 * vectors].split_at_mut(vectors);
                    for v in 0..vectors {
                        let jet = [cpu.wrap(values[v]), cpu.wrap(slopes[v]), cpu.wrap(bends[v])];
                        let jet = aged(jet, gap, factor, floor);
                        (values[v], slopes[v], bends[v]) = (jet[0].raw, jet[1].raw, jet[2].raw);
                        excitation = jet[0].mul_add(cpu.wrap(amplitudes[v]), excitation);
                        slope = jet[1].mul_add(cpu.wrap(amplitudes[v]), slope);
                    }
                } else {
                    // Several sums, since each addition would wait for the one before.
                    let mut sums = [zero; 4];
                    let ((fours, last), by) = (values.as_chunks_mut::<4>(), amplitudes.as_chunks());
                    for (values, amplitudes) in fours.iter_mut().zip::<&[[_; 4]]>(by.0) {
                        for ((value, &by), sum) in values.iter_mut().zip(amplitudes).zip(&mut sums)
                        {
                            *value = cpu.wrap(*value).mul_add(factor, floor).raw;
                            *sum = cpu.wrap(*value).mul_add(cpu.wrap(by), *sum);
                        }
                    }
                    for (value, &amplitude) in last.iter_mut().zip(by.1) {
                        *value = cpu.wrap(*value).mul_add(factor, floor).raw;
                        excitation = cpu.wrap(*value).mul_add(cpu.wrap(amplitude), excitation);
                    }
                    excitation = (sums[0] + sums[1]) + (sums[2] + sums[3]) + excitation;
                }
                let intensity = own.baseline + excitation.sum();
                let inverse = intensity.recip();
                own.inverses += inverse;
                let moments = &mut self.result.sums[own.moments..][..channels * width];
                for (sum, &row) in cpu.registers_mut(moments).iter_mut().zip(cpu.registers(state)) {
                    *sum = cpu.wrap(row).mul_add(cpu.splat(inverse), cpu.wrap(*sum)).raw;
                }
                let (first, stride) = own.z;
                if stride > 0 {
                    let z = &mut all_z[first + own.count * stride..][..stride + LANES];
                    own.select(cpu, &state[..width], inverse, z);
                    z[own.active.len()] = inverse;
                    if JET {
                        z[own.active.len() + 1] = slope.sum() * inverse;
                    }
                    own.count = (own.count + 1) % DEPTH;
                    if own.count == 0 {
                        let child = &children[code as usize];
                        let gram = &mut self.result.sums[child.sums.start + child.gram..];
                        add_gram(
                            level,
                            &all_z[first..][..DEPTH * stride],
                            child.order,
                            stride,
                            gram,
                        );
                    }
                }
                if !own.log.add(intensity) {
                    self.result.note_impossible(run.first + start + k);
                }
            }
        }
    }
}

impl Scanner for Wide<'_> {
    fn scan(&mut self, run: Run, state: &mut [f64]) {
        if self.fused.derivatives {
            dispatch!(self.fused.level, cpu => self.sums::<_, true>(cpu, run, state));
        } else {
            dispatch!(self.fused.level, cpu => self.sums::<_, false>(cpu, run, state));
        }
    }

    fn finish(mut self: Box<Self>) -> Partial {
        for (own, child) in self.types.iter().zip(&self.pass.layout.children) {
            let sums = &mut self.result.sums[child.sums.clone()];
            (sums[0], sums[child.baseline]) = (own.log.total(), own.inverses);
            if own.count > 0 {
                let z = &self.z[own.z.0..][..own.count * own.z.1];
                add_gram(self.fused.level, z, child.order, own.z.1, &mut sums[child.gram..]);
            }
        }
        self.result
    }
}
