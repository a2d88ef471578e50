//! Many types, of which each child has curvature for only some.

use hawkery_model::Block;
#[cfg(target_arch = "x86_64")]
use hawkery_numeric::pulp;
use hawkery_numeric::{Buffer, Cpu, LANES, LogSum, dispatch, padded};

use super::super::single::gaps_and_factors;
use super::super::{Run, Scanner};
use super::age::{Age, LEAST_FACTOR};
use super::{Aligned, Fused, STRIDE, add_gram};
use crate::e_step::Pass;
use crate::e_step::tiles::Partial;

/// The rows that wait for each child. Their Gram matrices are too large to stay in the cache.
const DEPTH: usize = 48;

/// In several sums, since each addition would wait for the one before.
#[inline(always)]
fn dot<S: Cpu>(cpu: S, amplitudes: &[f64], row: &[f64]) -> f64 {
    let (amplitudes, row) = (cpu.registers(amplitudes), cpu.registers(&row[..amplitudes.len()]));
    let (amplitudes, row) = (amplitudes.as_chunks::<4>(), row.as_chunks::<4>());
    let mut sums = [cpu.splat(0.0); 4];
    for (amplitudes, values) in amplitudes.0.iter().zip(row.0) {
        for ((&amplitude, &value), sum) in amplitudes.iter().zip(values).zip(&mut sums) {
            *sum = cpu.wrap(value).mul_add(cpu.wrap(amplitude), *sum);
        }
    }
    for (&amplitude, &value) in amplitudes.1.iter().zip(row.1) {
        sums[3] = cpu.wrap(value).mul_add(cpu.wrap(amplitude), sums[3]);
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
}

/// What an event of one type reads and writes.
struct Type<'a> {
    baseline: f64,
    amplitudes: &'a [f64],
    active: &'a [u32],
    /// The same, padded to whole vectors.
    picks: Vec<u32>,
    active_amplitudes: Buffer,
    /// A bit for each column that is active.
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
    /// Whether the active columns are picked one by one. AVX-512 has an instruction to pack them.
    #[inline(always)]
    fn gathers<S: Cpu>(&self) -> bool {
        self.z.1 > 0 && S::WIDTH < LANES
    }

    /// Writes the active columns of `row`, and returns the excitation, to which no others add.
    #[inline(always)]
    fn gather<S: Cpu>(&self, cpu: S, row: &[f64], out: &mut [f64]) -> f64 {
        let (mut sum, amplitudes) = (cpu.splat(0.0), cpu.registers(&self.active_amplitudes));
        let picks = self.picks.chunks_exact(S::WIDTH).zip(amplitudes);
        for (out, (columns, &amplitudes)) in cpu.registers_mut(out).iter_mut().zip(picks) {
            let mut lanes = [0.0; LANES];
            for lane in 0..S::WIDTH {
                lanes[lane] = row[columns[lane] as usize];
            }
            let values = cpu.load(&lanes, 0);
            (*out, sum) = (values.raw, values.mul_add(cpu.wrap(amplitudes), sum));
        }
        sum.sum()
    }

    /// Leaves the active columns of `row` in `out`, times `factor`, after [`Self::gather`] if it
    /// gathers. It may spoil a vector's worth after them.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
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
        for out in cpu.registers_mut(&mut out[..self.picks.len()]) {
            *out = (cpu.wrap(*out) * factor).raw;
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
            let mut picks = child.active.clone();
            picks.resize(picks.len().next_multiple_of(fused.level.width()), 0);
            let amplitudes = &pass.amplitudes[pass.amplitudes_at[code]..][..child.width];
            let of_active: Vec<f64> =
                child.active.iter().map(|&k| amplitudes[k as usize]).collect();
            types.push(Type {
                active_amplitudes: Buffer::padding(&of_active),
                picks,
                masks,
                baseline: pass.request.point[Block::Baseline][code],
                amplitudes,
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
        let (width, channels) = (children[0].width, if JET { 3 } else { 1 });
        // Events from `waiting` on share the latest time, and are not yet in the state.
        let (mut waiting, mut age) = (0, Age::NONE);
        for start in (0..run.times.len()).step_by(STRIDE) {
            if self.pass.is_stopped() {
                return;
            }
            let count = STRIDE.min(run.times.len() - start);
            gaps_and_factors(cpu, run.times, start, count, decay, gaps, factors);
            for (k, &code) in run.types[start..start + count].iter().enumerate() {
                let (own, gap) = (&mut types[code as usize], gaps[k % STRIDE]);
                while gap > 0.0 && waiting < start + k {
                    let (parent, weight) = (run.types[waiting] as usize, run.weight(0, waiting));
                    age.add_parent::<S, JET>(cpu, decay, parent, weight, state);
                    waiting += 1;
                }
                let later = Age { elapsed: gap, factor: factors[k % STRIDE] };
                if age.factor * later.factor < LEAST_FACTOR {
                    age.apply::<S, JET>(cpu, later, floor, state);
                    age = Age::NONE;
                } else {
                    age = Age { elapsed: age.elapsed + gap, factor: age.factor * later.factor };
                }
                let (first, stride) = own.z;
                let z = &mut all_z[first + own.count * stride..][..stride + LANES];
                let excitation = if own.gathers::<S>() {
                    own.gather(cpu, state, z)
                } else {
                    dot(cpu, own.amplitudes, state)
                };
                let intensity = own.baseline + age.factor * excitation;
                let inverse = intensity.recip();
                own.inverses += inverse;
                let scale = age.factor * inverse;
                let moments = &mut self.result.sums[own.moments..][..channels * width];
                age.add_row::<S, JET>(cpu, state, scale, moments);
                if stride > 0 {
                    own.select(cpu, &state[..width], scale, z);
                    z[own.active.len()] = inverse;
                    if JET {
                        let gradient = dot(cpu, own.amplitudes, &state[width..]);
                        z[own.active.len() + 1] = (gradient - age.elapsed * excitation) * scale;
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
