//! Few types, whose state stays in registers.
//!
//! A row has a lane for each type, then one for the baseline and one for the decay.

use hawkery_model::Block;
use hawkery_numeric::{Cpu, Level, LogSums, V, dispatch, padded};

use super::super::single::gaps_and_factors;
use super::super::{Run, Scanner, aged};
use super::{Aligned, Fused, STRIDE, add_gram};
use crate::e_step::Pass;
use crate::e_step::tiles::Partial;

/// The rows that wait for each child.
const DEPTH: usize = 32;

/// The waiting rows and the sums of one type. `N` is the number of lanes in a row.
#[repr(C, align(64))]
struct Type<const N: usize> {
    /// 1 in its own lane.
    unit: [f64; N],
    amplitudes: [f64; N],
    /// For each channel.
    moments: [[f64; N]; 3],
    /// The gradients of the log intensities, once they are divided by those.
    rows: [[f64; N]; DEPTH],
    intensities: [f64; DEPTH],
    gram: [[f64; N]; N],
    baseline: f64,
    count: usize,
    log: f64,
}

pub(super) struct Narrow<'a, const N: usize> {
    fused: &'a Fused,
    pass: &'a Pass<'a>,
    types: Vec<Type<N>>,
    lines: Box<Aligned<[[f64; STRIDE]; 2]>>,
    impossible: usize,
}

impl<const N: usize> Type<N> {
    /// `divided` tells whether the rows are already over their intensities.
    #[cold]
    #[inline(never)]
    fn flush(&mut self, level: Level, order: usize, divided: bool) {
        self.intensities[self.count..].fill(1.0);
        dispatch!(level, cpu => self.absorb(cpu, divided));
        if N > 4 && level.width() >= 4 {
            dispatch!(level, cpu => self.add_bands(cpu, order));
        } else {
            let z = self.rows[..self.count].as_flattened();
            add_gram(level, z, order, N, self.gram.as_flattened_mut());
        }
        self.count = 0;
    }

    #[inline(always)]
    fn absorb<S: Cpu>(&mut self, cpu: S, divided: bool) {
        let (mut logs, mut inverses) = (LogSums::new(cpu), [1.0; DEPTH]);
        for k in (0..DEPTH).step_by(S::WIDTH) {
            let intensities = cpu.load(&self.intensities, k);
            logs.add(intensities);
            if !divided {
                (cpu.splat(1.0) / intensities).store(&mut inverses, k);
            }
        }
        self.log += logs.totals().sum();
        let mut sums = [cpu.splat(0.0); N];
        for (row, &inverse) in self.rows[..self.count].iter_mut().zip(&inverses) {
            for (v, sum) in sums[..N / S::WIDTH].iter_mut().enumerate() {
                let z = cpu.load(row, v * S::WIDTH) * inverse;
                z.store(row, v * S::WIDTH);
                *sum = *sum + z;
            }
        }
        for (v, &sum) in sums[..N / S::WIDTH].iter().enumerate() {
            let total = &mut self.moments[0];
            (cpu.load(total, v * S::WIDTH) + sum).store(total, v * S::WIDTH);
        }
    }

    /// Like [`add_gram`]. With the sizes known, twelve sums stay in registers and none is wasted.
    #[inline(always)]
    fn add_bands<S: Cpu>(&mut self, cpu: S, order: usize) {
        if S::WIDTH < 4 {
            return;
        }
        self.add_band::<S, 0, 8>(cpu, order);
        self.add_band::<S, 8, 4>(cpu, order);
        if S::WIDTH == 8 {
            self.add_band::<S, 12, 4>(cpu, order);
        } else {
            self.add_band::<S, 12, 2>(cpu, order);
            self.add_band::<S, 14, 2>(cpu, order);
        }
    }

    /// `R` rows of the Gram matrix from the row `FIRST`, as far as the diagonal.
    #[inline(always)]
    fn add_band<S: Cpu, const FIRST: usize, const R: usize>(&mut self, cpu: S, order: usize) {
        if FIRST + R > N || FIRST >= order {
            return;
        }
        let mut sums = [[cpu.splat(0.0); 4]; R];
        for z in &self.rows[..self.count] {
            for (r, sums) in sums.iter_mut().enumerate() {
                let left = cpu.splat(z[FIRST + r]);
                for (v, sum) in sums.iter_mut().enumerate() {
                    if v * S::WIDTH <= FIRST + r {
                        *sum = left.mul_add(cpu.load(z, v * S::WIDTH), *sum);
                    }
                }
            }
        }
        for (r, sums) in sums.iter().enumerate() {
            let out = &mut self.gram[FIRST + r];
            for (v, &sum) in sums.iter().enumerate() {
                if v * S::WIDTH <= FIRST + r {
                    (cpu.load(out, v * S::WIDTH) + sum).store(out, v * S::WIDTH);
                }
            }
        }
    }

    /// Takes an event at which the state is `jets`, and returns its intensity.
    #[inline(always)]
    fn add<S: Cpu, const JET: bool>(&mut self, cpu: S, jets: &[[V<S>; 3]], n_types: usize) -> f64 {
        let first = cpu.load(&self.amplitudes, 0);
        let (mut excitation, mut slope) = (first * jets[0][0], first * jets[0][1]);
        for (v, jet) in jets.iter().enumerate().skip(1) {
            let amplitudes = cpu.load(&self.amplitudes, v * S::WIDTH);
            (excitation, slope) =
                (amplitudes.mul_add(jet[0], excitation), amplitudes.mul_add(jet[1], slope));
        }
        let (intensity, k) = (self.baseline + excitation.sum(), self.count % DEPTH);
        // Without derivatives nothing needs the inverse yet, and it is cheaper in vectors.
        let (inverse, row) = (if JET { intensity.recip() } else { 1.0 }, &mut self.rows[k]);
        for (v, jet) in jets.iter().enumerate() {
            let at = v * S::WIDTH;
            (jet[0] * inverse).store(row, at);
            if JET {
                let ([_, slopes, bends], inverse) = (&mut self.moments, cpu.splat(inverse));
                jet[1].mul_add(inverse, cpu.load(slopes, at)).store(slopes, at);
                jet[2].mul_add(inverse, cpu.load(bends, at)).store(bends, at);
            }
        }
        row[n_types] = inverse;
        if JET {
            row[n_types + 1] = slope.sum() * inverse;
        }
        (self.intensities[k], self.count) = (intensity, k + 1);
        intensity
    }
}

impl<'a, const N: usize> Narrow<'a, N> {
    pub fn new(fused: &'a Fused, pass: &'a Pass) -> Self {
        let (point, n_types) = (&pass.request.point, pass.layout.children.len());
        let of_type = |code: usize| {
            let (mut unit, mut amplitudes) = ([0.0; N], [0.0; N]);
            unit[code] = 1.0;
            amplitudes[..n_types].copy_from_slice(&point.amplitudes[code * n_types..][..n_types]);
            Type {
                unit,
                amplitudes,
                moments: [[0.0; N]; 3],
                rows: [[0.0; N]; DEPTH],
                intensities: [1.0; DEPTH],
                gram: [[0.0; N]; N],
                baseline: point[Block::Baseline][code],
                count: 0,
                log: 0.0,
            }
        };
        let (types, lines) = ((0..n_types).map(of_type).collect(), Aligned([[0.0; STRIDE]; 2]));
        Self { fused, pass, types, lines: Box::new(lines), impossible: usize::MAX }
    }

    #[inline(always)]
    fn rows<S: Cpu, const JET: bool>(&mut self, cpu: S, run: Run, state: &[f64]) {
        let Fused { level, decay, floor, .. } = *self.fused;
        let (types, [gaps, factors]) = (&mut self.types[..], &mut self.lines.0);
        let (n_types, order) = (types.len(), self.pass.layout.children[0].order);
        assert!(N.is_multiple_of(S::WIDTH) && n_types < N - usize::from(JET));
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
                        let older = aged(jet, cpu.splat(gap), cpu.splat(factor), cpu.splat(floor));
                        jets[v] = if JET { older } else { [older[0], zero, zero] };
                        pending[v] = zero;
                    }
                }
                let own = &mut types[code as usize];
                let weight = cpu.splat(weights.map_or(1.0, |all| all[index]));
                for (v, pending) in pending[..vectors].iter_mut().enumerate() {
                    *pending = cpu.load(&own.unit, v * S::WIDTH).mul_add(weight, *pending);
                }
                if own.add::<S, JET>(cpu, &jets[..vectors], n_types) < f64::MIN_POSITIVE {
                    self.impossible = self.impossible.min(index);
                }
                if own.count == DEPTH {
                    own.flush(level, order, JET);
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
        result.impossible = (self.impossible < usize::MAX).then_some(self.impossible);
        for (own, child) in self.types.iter_mut().zip(&self.pass.layout.children) {
            own.flush(self.fused.level, child.order, self.fused.derivatives);
            let sums = &mut result.sums[child.sums.clone()];
            (sums[0], sums[child.baseline]) = (own.log, own.moments[0][n_types]);
            let lines = sums[child.moments..child.gram].chunks_exact_mut(child.width);
            for (line, moments) in lines.zip(&own.moments) {
                line[..n_types].copy_from_slice(&moments[..n_types]);
            }
            for (row, entries) in own.gram[..child.order].iter().enumerate() {
                sums[child.gram + row * padded(child.order)..][..=row]
                    .copy_from_slice(&entries[..=row]);
            }
        }
        result
    }
}
