//! The sums of a tile whose child has few columns and a constant baseline.
//!
//! Such a row fills little of a vector, so the tile is turned on its side, and vectors run
//! across its events.

use hawkery_model::Block;
use hawkery_numeric::{Buffer, Cpu, LogSums, V, padded};

use super::Pass;

/// A child with no more columns than this has few.
pub(super) const MOST_COLUMNS: usize = 3;

/// One child's rows.
pub(super) struct FewColumns<'a> {
    pub pass: &'a Pass<'a>,
    pub child: usize,
    pub rows: &'a [f64],
    pub count: usize,
}

impl FewColumns<'_> {
    /// Adds the rows to the child's `sums`, and returns the least intensity. If that is too near 0
    /// to have a logarithm, nothing is added.
    #[inline(always)]
    pub fn absorb<S: Cpu>(&self, cpu: S, scratch: &mut Buffer, sums: &mut [f64]) -> f64 {
        let (layout, point) = (&self.pass.layout, &self.pass.request.point);
        let (child, length) = (&layout.children[self.child], padded(self.count));
        let (amplitudes, channels) =
            (&point.amplitudes[child.columns.clone()], layout.channels.len());
        let n_lines = amplitudes.len() * channels;
        if scratch.len() < (1 + n_lines + child.order) * length {
            *scratch = Buffer::zeros((1 + n_lines + child.order) * length);
        }
        let (inverse, rest) = scratch.split_at_mut(length);
        let (lines, z) = rest.split_at_mut(n_lines * length);
        let line = |column: usize, channel: usize| (column * channels + channel) * length;
        for column in 0..amplitudes.len() {
            for channel in 0..channels {
                let out = &mut lines[line(column, channel)..][..length];
                let (first, stride) = (channel * child.width + column, channels * child.width);
                for (k, out) in out[..self.count].iter_mut().enumerate() {
                    *out = self.rows[first + k * stride];
                }
                out[self.count..].fill(0.0);
            }
        }
        let (zero, one) = (cpu.splat(0.0), cpu.splat(1.0));
        let (mut least, mut inverses) = (cpu.splat(f64::INFINITY), zero);
        let mut logs = LogSums::new(cpu);
        let places = cpu.load(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0);
        for k in (0..length).step_by(S::WIDTH) {
            let mut intensity = cpu.splat(point[Block::Baseline][self.child]);
            for (column, &amplitude) in amplitudes.iter().enumerate() {
                let value = cpu.load(lines, line(column, 0) + k);
                intensity = value.mul_add(cpu.splat(amplitude), intensity);
            }
            let left = cpu.splat(self.count as f64 - k as f64);
            least = places.if_below(left, least.min(intensity), least);
            logs.add(places.if_below(left, intensity, one));
            let reciprocal = places.if_below(left, one / intensity, zero);
            reciprocal.store(inverse, k);
            inverses = inverses + reciprocal;
        }
        if least.least() < f64::MIN_POSITIVE {
            return least.least();
        }
        sums[0] += logs.totals().sum();
        sums[child.baseline] += inverses.sum();
        for column in 0..amplitudes.len() {
            for channel in 0..channels {
                let moment = dot(cpu, inverse, &lines[line(column, channel)..]);
                sums[child.moments + channel * child.width + column] += moment.sum();
            }
        }
        if child.order == 0 {
            return least.least();
        }
        z[..child.order * length].fill(0.0);
        z[child.active.len() * length..][..length].copy_from_slice(inverse);
        for (rank, &column) in child.active.iter().enumerate() {
            for channel in 0..=layout.n_variables() {
                let (place, factor) = match channel {
                    0 => (rank, 1.0),
                    _ => (layout.slot(child, rank, channel - 1), amplitudes[column as usize]),
                };
                let out = cpu.registers_mut(&mut z[place * length..][..length]);
                let values = cpu.registers(&lines[line(column as usize, channel)..]);
                for ((out, &value), &inverse) in
                    out.iter_mut().zip(values).zip(cpu.registers(inverse))
                {
                    *out =
                        (cpu.wrap(value) * factor).mul_add(cpu.wrap(inverse), cpu.wrap(*out)).raw;
                }
            }
        }
        for row in 0..child.order {
            for column in 0..=row {
                let entry = dot(cpu, &z[row * length..][..length], &z[column * length..]);
                sums[child.gram + row * padded(child.order) + column] += entry.sum();
            }
        }
        least.least()
    }
}

#[inline(always)]
fn dot<S: Cpu>(cpu: S, left: &[f64], right: &[f64]) -> V<S> {
    let mut sum = cpu.splat(0.0);
    for (&left, &right) in cpu.registers(left).iter().zip(cpu.registers(right)) {
        sum = cpu.wrap(left).mul_add(cpu.wrap(right), sum);
    }
    sum
}
