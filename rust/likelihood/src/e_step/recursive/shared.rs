//! Exponentials whose decays all pairs share. The state is the row itself, for every child.

use hawkery_numeric::{Buffer, Cpu, Level, dispatch, padded};

use super::{Recursion, Run, Scanner, aged, floor, newborn, reach, tiled};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::tiles::Tiles;

/// Events whose gaps and decay factors are taken together.
const STRIDE: usize = 128;

pub(super) struct Shared {
    level: Level,
    terms: usize,
    width: usize,
    derivatives: bool,
    /// For each column.
    decays: Buffer,
    newborn: Buffer,
    /// `terms` ones amid zeros. A window on it picks out one parent's columns.
    selector: Vec<f64>,
    floor: f64,
    /// For each term.
    reaches: Vec<f64>,
}

impl Shared {
    pub fn new(pass: &Pass, decays: &[f64]) -> Self {
        let (terms, width) = (decays.len(), pass.layout.children[0].width);
        let by_column: Vec<f64> = decays.iter().copied().cycle().take(width).collect();
        let mut selector = vec![0.0; 2 * width];
        selector[width..width + terms].fill(1.0);
        Self {
            level: pass.level,
            terms,
            width,
            derivatives: pass.layout.n_kernel > 0,
            newborn: Buffer::padding(
                &by_column.iter().map(|&decay| newborn(pass, decay)).collect::<Vec<_>>(),
            ),
            decays: Buffer::padding(&by_column),
            selector,
            floor: floor(pass),
            reaches: decays.iter().map(|&decay| reach(pass, decay)).collect(),
        }
    }

    #[inline(always)]
    fn add_past<S: Cpu>(&self, cpu: S, run: Run, time: f64, state: &mut [f64]) {
        let mut factors = [0.0; STRIDE];
        for term in 0..self.terms {
            let (decay, newborn) = (self.decays[term], self.newborn[term]);
            for start in (run.first_felt(time, self.reaches[term])..run.times.len()).step_by(STRIDE)
            {
                let times = &run.times[start..run.times.len().min(start + STRIDE)];
                for k in (0..times.len()).step_by(S::WIDTH) {
                    ((cpu.load_or(times, k, time) - time) * decay).exp().store(&mut factors, k);
                }
                for (k, (&own, factor)) in times.iter().zip(factors).enumerate() {
                    let column = run.types[start + k] as usize * self.terms + term;
                    let (left, delay) = (factor * run.weight(0, start + k), time - own);
                    state[column] += left * newborn;
                    if self.derivatives {
                        state[self.width + column] += left * (1.0 - decay * delay);
                        state[2 * self.width + column] += left * delay * (decay * delay - 2.0);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn age<S: Cpu>(&self, cpu: S, state: &mut [f64], elapsed: f64) {
        let zero = cpu.splat(0.0);
        for at in (0..self.width).step_by(S::WIDTH) {
            let mut jet = [zero; 3];
            let channels = state.len() / self.width;
            for (channel, value) in jet.iter_mut().enumerate().take(channels) {
                *value = cpu.load(state, channel * self.width + at);
            }
            let factor = (cpu.load(&self.decays, at) * -elapsed).exp();
            for (channel, value) in
                aged(jet, cpu.splat(elapsed), factor, zero).iter().enumerate().take(channels)
            {
                value.store(state, channel * self.width + at);
            }
        }
    }

    #[inline(always)]
    fn rows<S: Cpu, const JET: bool, const MIXED: bool>(
        &self,
        cpu: S,
        run: Run,
        state: &mut [f64],
        tiles: &mut Tiles,
    ) {
        let (width, floor, zero) = (self.width, cpu.splat(self.floor), cpu.splat(0.0));
        let vectors = width / S::WIDTH;
        let newborn = &cpu.registers(&self.newborn)[..vectors];
        // The terms repeat along a row, so each vector's factors lie within those of its first few.
        let overhang = if self.terms.is_multiple_of(S::WIDTH) { 0 } else { S::WIDTH - 1 };
        let period = (self.terms + overhang).next_multiple_of(S::WIDTH).min(width);
        let mut by_term =
            Buffer::zeros(if MIXED { STRIDE.min(run.times.len()) * period } else { 0 });
        let step = S::WIDTH % self.terms;
        let (mut gaps, mut factors) = ([0.0; STRIDE], [0.0; STRIDE]);
        // Events from `waiting` on share the latest time, and are not yet in the state.
        let mut waiting = 0;
        for start in (0..run.times.len()).step_by(STRIDE) {
            let count = STRIDE.min(run.times.len() - start);
            super::single::gaps_and_factors(
                cpu,
                run.times,
                start,
                count,
                self.decays[0],
                &mut gaps,
                &mut factors,
            );
            for (out, &gap) in by_term.chunks_exact_mut(period).zip(&gaps[..count]) {
                for (out, &decay) in
                    cpu.registers_mut(out).iter_mut().zip(cpu.registers(&self.decays))
                {
                    *out = (cpu.wrap(decay) * -gap).exp().raw;
                }
            }
            for k in 0..count {
                let (place, gap) = (start + k, gaps[k]);
                let last = place.saturating_sub(1);
                let mut weight = 0.0;
                if gap > 0.0 {
                    if waiting < last {
                        self.add_ties(run, waiting..last, state);
                    }
                    (weight, waiting) = (run.weight(0, last), place);
                }
                let selector = cpu.registers(
                    &self.selector[width - run.types[last] as usize * self.terms..][..width],
                );
                let row =
                    cpu.registers_mut(tiles.row(run.types[place] as usize, run.first + place));
                let state = cpu.registers_mut(state);
                let size = if JET { 3 * vectors } else { vectors };
                let (row, state, selector) =
                    (&mut row[..size], &mut state[..size], &selector[..vectors]);
                let (weight, gap, common) =
                    (cpu.splat(weight), cpu.splat(gap), cpu.splat(factors[k]));
                let (by_term, mut term) = (if MIXED { &by_term[k * period..] } else { &[] }, 0);
                for v in 0..vectors {
                    let factor = if MIXED { cpu.load(by_term, term) } else { common };
                    term += step;
                    term -= if term >= self.terms { self.terms } else { 0 };
                    let added = cpu.wrap(selector[v]) * weight;
                    let mut jet =
                        [added.mul_add(cpu.wrap(newborn[v]), cpu.wrap(state[v])), zero, zero];
                    if JET {
                        jet[1] = cpu.wrap(state[vectors + v]) + added;
                        jet[2] = cpu.wrap(state[2 * vectors + v]);
                    }
                    let jet = aged(jet, gap, factor, floor);
                    for (channel, value) in jet.iter().enumerate().take(if JET { 3 } else { 1 }) {
                        state[channel * vectors + v] = value.raw;
                        row[channel * vectors + v] = value.raw;
                    }
                }
            }
        }
    }

    #[cold]
    fn add_ties(&self, run: Run, places: std::ops::Range<usize>, state: &mut [f64]) {
        for place in places {
            let weight = run.weight(0, place);
            for column in (0..self.terms).map(|term| run.types[place] as usize * self.terms + term)
            {
                state[column] += weight * self.newborn[column];
                if self.derivatives {
                    state[self.width + column] += weight;
                }
            }
        }
    }

    pub fn scan(&self, run: Run, state: &mut [f64], tiles: &mut Tiles) {
        match (self.derivatives, self.terms > 1) {
            (false, false) => {
                dispatch!(self.level, cpu => self.rows::<_, false, false>(cpu, run, state, tiles))
            }
            (false, true) => {
                dispatch!(self.level, cpu => self.rows::<_, false, true>(cpu, run, state, tiles))
            }
            (true, false) => {
                dispatch!(self.level, cpu => self.rows::<_, true, false>(cpu, run, state, tiles))
            }
            (true, true) => {
                dispatch!(self.level, cpu => self.rows::<_, true, true>(cpu, run, state, tiles))
            }
        }
    }
}

impl Recursion for Shared {
    fn size(&self) -> usize {
        padded(self.width) * if self.derivatives { 3 } else { 1 }
    }

    fn cost(&self) -> usize {
        15 + self.size() / 3 + self.width.min(100).pow(2) / 100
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
}
