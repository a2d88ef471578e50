//! A power-law kernel and a power-law spread together, as in ETAS, with one exponential for both.
//!
//! ```text
//! kernel · spread = height · shrink · exp(-p ln(1 + delay / c) - q ln(1 + shrink · r² / scale))
//! ```
//!
//! The logarithms and the exponential each have a loop of their own. In one loop they make a chain
//! so long that the processor cannot overlap its rounds.

use hawkery_model::Delay;
use hawkery_model::space::Spread;
use hawkery_numeric::{Cpu, Jet};

/// The values of the two.
pub(super) struct Etas {
    p: f64,
    c: f64,
    last_delay: f64,
    q: f64,
    scale: f64,
    /// Their product at no delay and no distance.
    height: f64,
    /// The logarithm of the kernel's part of that, as a jet in p and c.
    log_height: Jet,
}

/// Some parents as a target sees them, in whole vectors.
pub(super) struct Terms<'a, T> {
    /// These two are overwritten.
    pub delays: &'a mut [T],
    pub squared: &'a mut [T],
    pub marks: &'a [T],
    pub shrinks: &'a [T],
    /// Room for twice as many vectors.
    pub logs: &'a mut [T],
}

impl Etas {
    /// `None` unless both are power laws.
    pub fn new(member: &dyn Delay, spread: &Spread) -> Option<Self> {
        let [scale, q] = spread.family().as_power_law(spread.family_values())?;
        let kernel = member.spectrum()?;
        Some(Self {
            p: kernel.exponent,
            c: kernel.scale,
            last_delay: hawkery_model::last_delay(kernel.horizon),
            q,
            scale,
            height: kernel.height.value() * (q - 1.0) / (std::f64::consts::PI * scale),
            log_height: kernel.height.ln(),
        })
    }

    /// Fills the channels of the `kernel` over its value, and those of the `spread` times that
    /// value. Each has room for one channel, or for all.
    #[inline(always)]
    pub fn fill<S: Cpu>(
        &self,
        cpu: S,
        terms: Terms<S::f64s>,
        kernel: &mut [S::f64s],
        spread: &mut [S::f64s],
    ) {
        let Self { p, c, q, scale, .. } = *self;
        let (count, one, zero) = (terms.shrinks.len(), cpu.splat(1.0), cpu.splat(0.0));
        let (late, far) = (&mut terms.delays[..count], &mut terms.squared[..count]);
        let (late_logs, far_logs) = terms.logs[..2 * count].split_at_mut(count);
        let (values, spread) = spread.split_at_mut(count);
        for k in 0..count {
            let (delay, shrink) = (cpu.wrap(late[k]), cpu.wrap(terms.shrinks[k]));
            values[k] = cpu.splat(self.last_delay).if_below(delay, zero, shrink * self.height).raw;
            late[k] = delay.mul_add(cpu.splat(c.recip()), one).raw;
            far[k] = cpu.wrap(far[k]).mul_add(shrink * scale.recip(), one).raw;
        }
        for (logs, bases) in [(&mut *late_logs, &*late), (&mut *far_logs, &*far)] {
            for (log, &base) in logs.iter_mut().zip(bases) {
                *log = cpu.wrap(base).ln().raw;
            }
        }
        for k in 0..count {
            let power = cpu.wrap(late_logs[k]).mul_add(cpu.splat(-p), cpu.wrap(far_logs[k]) * -q);
            values[k] = (cpu.wrap(values[k]) * power.exp()).raw;
        }
        let (ones, kernel) = kernel.split_at_mut(count);
        ones.fill(one.raw);
        if !kernel.is_empty() {
            let [_, by_p, by_c, by_pp, by_pc, by_cc] = self.log_height.0;
            let [ps, cs, pps, pcs, ccs] = lines(kernel, count);
            for k in 0..count {
                // Minus the derivative of the logarithm in c.
                let pull = (one - one / cpu.wrap(late[k])) * c.recip();
                let (a, b) = (cpu.splat(by_p) - cpu.wrap(late_logs[k]), pull * p + by_c);
                (ps[k], cs[k]) = (a.raw, b.raw);
                pps[k] = a.mul_add(a, cpu.splat(by_pp)).raw;
                pcs[k] = a.mul_add(b, pull + by_pc).raw;
                ccs[k] = b.mul_add(b, (pull * p).mul_add(pull - 2.0 / c, cpu.splat(by_cc))).raw;
            }
        }
        if spread.is_empty() {
            return;
        }
        let (inverse, excess, is_scaled) =
            (scale.recip(), (q - 1.0).recip(), spread.len() == 9 * count);
        let (firsts, seconds) = spread.split_at_mut((2 + usize::from(is_scaled)) * count);
        let ([ds, qs, gs], [dds, dqs, qqs, dgs, qgs, ggs]) =
            (lines(firsts, count), lines(seconds, count));
        for k in 0..count {
            // First in the logarithm of the area, which both the scale and the growth move.
            let (value, rest) = (cpu.wrap(values[k]), one / cpu.wrap(far[k]));
            let (a, b) = ((one - rest) * q - 1.0, cpu.splat(excess) - cpu.wrap(far_logs[k]));
            let (slope, bend) = (value * a, value * (a * a - (a + 1.0) * rest));
            let mixed = value * a.mul_add(b, one - rest);
            (ds[k], qs[k]) = ((slope * inverse).raw, (value * b).raw);
            (dds[k], dqs[k]) = (((bend - slope) * (inverse * inverse)).raw, (mixed * inverse).raw);
            qqs[k] = (value * (b * b - excess * excess)).raw;
            if is_scaled {
                let mark = cpu.wrap(terms.marks[k]);
                (gs[k], dgs[k]) = ((slope * mark).raw, (bend * mark * inverse).raw);
                (qgs[k], ggs[k]) = ((mixed * mark).raw, (bend * mark * mark).raw);
            }
        }
    }
}

/// The first `N` lines of this length. Those that `values` lacks are empty.
#[inline(always)]
fn lines<T, const N: usize>(values: &mut [T], length: usize) -> [&mut [T]; N] {
    let mut each = values.chunks_exact_mut(length);
    std::array::from_fn(|_| each.next().unwrap_or_default())
}
