//! A state of many types that is aged only now and then.

use hawkery_numeric::{Cpu, LANES};

use super::super::aged;

/// A window on this picks out one lane.
const ONE_LANE: [f64; 2 * LANES] = {
    let mut lanes = [0.0; 2 * LANES];
    lanes[LANES] = 1.0;
    lanes
};

/// The state is aged once it would shrink to less than this. Lower, the products of its floor
/// would be subnormal.
pub(super) const LEAST_FACTOR: f64 = 1e-30;

/// By how much the state is out of date. Ageing it at each event would cost as much as using it,
/// so a new parent enters as of the state's own time, at a negative delay.
#[derive(Clone, Copy)]
pub(super) struct Age {
    pub elapsed: f64,
    /// `e^(-decay elapsed)`.
    pub factor: f64,
}

impl Age {
    pub const NONE: Self = Self { elapsed: 0.0, factor: 1.0 };

    #[inline(always)]
    pub fn add_parent<S: Cpu, const JET: bool>(
        self,
        cpu: S,
        decay: f64,
        parent: usize,
        weight: f64,
        state: &mut [f64],
    ) {
        // A whole vector is written, since a load of one cannot follow a lone store.
        let (at, lane) = (parent - parent % S::WIDTH, parent % S::WIDTH);
        let added = cpu.load(&ONE_LANE, LANES - lane) * (weight / self.factor);
        let (width, rise) = (state.len() / 3, decay * self.elapsed);
        let jet = [decay, 1.0 + rise, self.elapsed * (2.0 + rise)];
        for (channel, &value) in jet.iter().enumerate().take(if JET { 3 } else { 1 }) {
            let at = channel * width + at;
            added.mul_add(cpu.splat(value), cpu.load(state, at)).store(state, at);
        }
    }

    /// Ages `state` by this and then by `later`. Their product might underflow.
    #[inline(always)]
    pub fn apply<S: Cpu, const JET: bool>(
        self,
        cpu: S,
        later: Self,
        floor: f64,
        state: &mut [f64],
    ) {
        let (first, second) = (cpu.splat(self.factor), cpu.splat(later.factor));
        let (elapsed, floor) = (cpu.splat(self.elapsed + later.elapsed), cpu.splat(floor));
        if !JET {
            for value in cpu.registers_mut(state) {
                *value = (cpu.wrap(*value) * first).mul_add(second, floor).raw;
            }
            return;
        }
        let (width, mut jet) = (state.len() / 3, [floor; 3]);
        for at in (0..width).step_by(S::WIDTH) {
            for (channel, value) in jet.iter_mut().enumerate() {
                *value = cpu.load(state, channel * width + at) * first;
            }
            for (channel, value) in aged(jet, elapsed, second, floor).iter().enumerate() {
                value.store(state, channel * width + at);
            }
        }
    }

    /// Adds the row to `moments`. `scale` is the factor over the intensity.
    #[inline(always)]
    pub fn add_row<S: Cpu, const JET: bool>(
        self,
        cpu: S,
        state: &[f64],
        scale: f64,
        moments: &mut [f64],
    ) {
        let (state, moments) = (cpu.registers(state), cpu.registers_mut(moments));
        let (scale, back) = (cpu.splat(scale), cpu.splat(-self.elapsed));
        if !JET {
            for (sum, &value) in moments.iter_mut().zip(state) {
                *sum = cpu.wrap(value).mul_add(scale, cpu.wrap(*sum)).raw;
            }
            return;
        }
        let vectors = moments.len() / 3;
        let state = &state[..3 * vectors];
        for v in 0..vectors {
            let (value, gradient) = (cpu.wrap(state[v]), cpu.wrap(state[vectors + v]));
            let moved = back.mul_add(value, gradient);
            let hessian = back.mul_add(gradient + moved, cpu.wrap(state[2 * vectors + v]));
            for (channel, value) in [value, moved, hessian].into_iter().enumerate() {
                let sum = &mut moments[channel * vectors + v];
                *sum = value.mul_add(scale, cpu.wrap(*sum)).raw;
            }
        }
    }
}
