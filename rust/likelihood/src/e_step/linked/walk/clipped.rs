//! The walk under relu for one shared exponential and constant baselines, in vectors of children.
//!
//! A child whose excitation c is below minus its baseline μ stays clipped for the time
//! `ln(-c / μ) / decay`, and then crosses 0 with the slope `decay · μ`.

use std::ops::Range;

use hawkery_model::Block;
use hawkery_numeric::{Buffer, Cpu, LogSum, dispatch};

use super::super::history::{History, TINY};
use super::super::response::Response;
use super::super::sums::{add_scaled, inner};
use super::Walk;
use crate::FitError;
use crate::e_step::Pass;

/// The events between two looks at the monitor.
const CHUNK: usize = 4096;

// The lines of `Clipped::lines`. Each has a lane for each type.
/// Three: the jets of the columns.
const LEVELS: usize = 0;
/// Two: each child's excitation, and its derivative in the decay.
const EXCITATIONS: usize = 3;
const BASELINES: usize = 5;
/// Minus their reciprocals.
const INVERSES: usize = 6;
/// In the last gap: the time clipped, what was left of the excitation then, and three moments.
const CLIPPED: usize = 7;
const LEFT: usize = 8;
const MOMENTS: usize = 9;
/// Over all gaps: the time clipped, and the integral of the predictor there.
const TOTAL_TIME: usize = 12;
const TOTAL_AREA: usize = 13;
const N_LINES: usize = 14;

pub(super) struct Clipped {
    decay: f64,
    width: usize,
    lines: Buffer,
    /// By parent, its amplitude on each child.
    pushes: Buffer,
    /// For each child, the root of the weight of a crossing.
    roots: Vec<f64>,
    logs: Vec<LogSum>,
    /// Room to list the children that are clipped, and those that cross.
    lists: [Vec<usize>; 2],
}

impl Clipped {
    /// For a pass that integrates the complement, if it is of this kind.
    pub fn new(pass: &Pass, history: &History) -> Option<Self> {
        let (layout, template, baselines) =
            (&pass.layout, pass.template, &pass.request.point[Block::Baseline]);
        let suits = matches!(history, History::Exponentials(_))
            && super::history::is_shared(pass)
            && (layout.terms, layout.n_productivity) == (1, 0)
            && template.modulation().is_none()
            && template.baseline().is_constant()
            && baselines.iter().all(|&baseline| baseline > 1e-100);
        let decay = pass.members.first().filter(|_| suits)?.decay()?;
        let (count, width) = (template.n_types(), layout.children[0].width);
        let (mut lines, mut pushes) =
            (Buffer::zeros(N_LINES * width), Buffer::zeros(count * width));
        for (child, baseline) in baselines.iter().enumerate() {
            (lines[BASELINES * width + child], lines[INVERSES * width + child]) =
                (*baseline, -baseline.recip());
            (0..count).for_each(|parent| {
                pushes[parent * width + child] = pass.amplitudes_of(child)[parent]
            });
        }
        let roots = baselines.iter().map(|baseline| (decay * baseline).sqrt().recip()).collect();
        let (logs, lists) = (vec![LogSum::ZERO; count], [vec![0; count + 1], vec![0; count + 1]]);
        Some(Self { decay, width, lines, pushes, roots, logs, lists })
    }
}

impl Walk<'_> {
    /// Goes on from the history through `events`, scoring those from `scored` on, and then to `end`.
    pub(super) fn run_clipped(
        &mut self,
        own: &mut Clipped,
        events: Range<usize>,
        scored: usize,
        end: Option<f64>,
    ) -> Result<(), FitError> {
        let (pass, width, times) = (self.pass, own.width, &self.batch.times);
        let levels = self.history.present(0, &mut self.jets);
        own.lines[..levels.len()].copy_from_slice(levels);
        for (order, jets) in levels.chunks(width).take(2).enumerate() {
            for &child in &self.children {
                own.lines[(EXCITATIONS + order) * width + child] =
                    dispatch!(pass.level, cpu => inner(cpu, pass.amplitudes_of(child), jets));
            }
        }
        let mut next = events.start;
        loop {
            let mut stop = events.end.min(next + CHUNK);
            while stop < events.end && times[stop] == times[stop - 1] {
                stop += 1;
            }
            let end = end.filter(|_| stop == events.end);
            dispatch!(pass.level, cpu => self.scan(cpu, own, next..stop, scored, end));
            pass.check_stop()?;
            if stop == events.end {
                break;
            }
            next = stop;
        }
        for &child in &self.children {
            let (part, places, sums) =
                (&pass.layout.children[child], &self.linked.places[child], &mut self.sums.sums);
            sums[part.sums.start] += std::mem::replace(&mut own.logs[child], LogSum::ZERO).total();
            sums[places.baseline] -= std::mem::take(&mut own.lines[TOTAL_AREA * width + child]);
            sums[places.baseline + 1] -= std::mem::take(&mut own.lines[TOTAL_TIME * width + child]);
        }
        Ok(())
    }

    #[inline(always)]
    fn scan<S: Cpu>(
        &mut self,
        cpu: S,
        own: &mut Clipped,
        events: Range<usize>,
        scored: usize,
        end: Option<f64>,
    ) {
        let (times, types, width) = (&self.batch.times[..], &self.batch.types[..], own.width);
        let (used, mut next) = (own.roots.len().next_multiple_of(S::WIDTH), events.start);
        loop {
            let Some(time) = (if next < events.end { Some(times[next]) } else { end }) else {
                return;
            };
            if time > self.time {
                self.cross_clipped(cpu, own, time - self.time);
                self.time = time;
            }
            if next == events.end {
                return;
            }
            let start = next;
            while next < events.end && times[next] == time {
                if next >= scored && self.is_scored[types[next] as usize] {
                    self.score_clipped(cpu, own, next);
                }
                next += 1;
            }
            for (index, &parent) in (start..next).zip(&types[start..next]) {
                let (parent, weight) = (parent as usize, self.weights.at(0, index));
                let pushes = &own.pushes[parent * width..][..used];
                for (order, size) in [weight * own.decay, weight].into_iter().enumerate() {
                    own.lines[(LEVELS + order) * width + parent] += size;
                    add_scaled(cpu, size, pushes, &mut own.lines[(EXCITATIONS + order) * width..]);
                }
            }
        }
    }

    /// Takes from the plain integral what is clipped in a `gap`, and moves on by it.
    #[inline(always)]
    fn cross_clipped<S: Cpu>(&mut self, cpu: S, own: &mut Clipped, gap: f64) {
        let (count, width, lines) = (own.roots.len(), own.width, &mut *own.lines);
        let (steps, scale, has_slopes) =
            (count.div_ceil(S::WIDTH), own.decay.recip(), self.pass.layout.n_kernel > 0);
        let (one, length, faded) =
            (cpu.splat(1.0), cpu.splat(gap), cpu.splat(-own.decay * gap).exp());
        for step in 0..steps {
            let at = step * S::WIDTH;
            let excitation = cpu.load(lines, EXCITATIONS * width + at);
            let ratio = (excitation * cpu.load(lines, INVERSES * width + at)).max(one);
            let (time, left) = ((ratio.ln() * scale).min(length), (one / ratio).max(faded));
            let zeroth = (one - left) * scale;
            let first = (zeroth - time * left) * scale;
            let area = time.mul_add(cpu.load(lines, BASELINES * width + at), excitation * zeroth);
            time.store(lines, CLIPPED * width + at);
            left.store(lines, LEFT * width + at);
            zeroth.store(lines, MOMENTS * width + at);
            first.store(lines, (MOMENTS + 1) * width + at);
            ((first + first - time * time * left) * scale).store(lines, (MOMENTS + 2) * width + at);
            (cpu.load(lines, TOTAL_TIME * width + at) + time).store(lines, TOTAL_TIME * width + at);
            (cpu.load(lines, TOTAL_AREA * width + at) + area).store(lines, TOTAL_AREA * width + at);
        }
        let ([clipped, crossing], mut counts) = (&mut own.lists, [0; 2]);
        for (child, &time) in lines[CLIPPED * width..][..count].iter().enumerate() {
            (clipped[counts[0]], crossing[counts[1]]) = (child, child);
            counts = [
                counts[0] + usize::from(time > 0.0),
                counts[1] + usize::from((time > 0.0) & (time < gap)),
            ];
        }
        let (used, sums) = (steps * S::WIDTH, &mut *self.sums.sums);
        let values = cpu.registers(&lines[LEVELS * width..][..used]);
        let slopes = cpu.registers(&lines[(LEVELS + 1) * width..][..used]);
        let bends = cpu.registers(&lines[(LEVELS + 2) * width..][..used]);
        for &child in &clipped[..counts[0]] {
            let (out, zeroth) =
                (&mut sums[self.linked.places[child].exposures..], -lines[MOMENTS * width + child]);
            add_scaled(cpu, zeroth, &lines[..used], out);
            if has_slopes {
                let (zeroth, first) =
                    (cpu.splat(zeroth), cpu.splat(lines[(MOMENTS + 1) * width + child]));
                let second = cpu.splat(-lines[(MOMENTS + 2) * width + child]);
                let (once, twice) = out[width..3 * width].split_at_mut(width);
                let outs = cpu.registers_mut(once).iter_mut().zip(cpu.registers_mut(twice));
                for (((&value, &slope), &bend), (once, twice)) in
                    values.iter().zip(slopes).zip(bends).zip(outs)
                {
                    let (value, slope, bend) = (cpu.wrap(value), cpu.wrap(slope), cpu.wrap(bend));
                    *once = slope.mul_add(zeroth, value.mul_add(first, cpu.wrap(*once))).raw;
                    *twice = bend
                        .mul_add(
                            zeroth,
                            slope.mul_add(first + first, value.mul_add(second, cpu.wrap(*twice))),
                        )
                        .raw;
                }
            }
        }
        for &child in &crossing[..if self.sums.has_curvature(0) { counts[1] } else { 0 }] {
            let (root, time) = (own.roots[child], lines[CLIPPED * width + child]);
            let size = root * lines[LEFT * width + child];
            let slope = lines[(EXCITATIONS + 1) * width + child]
                - time * lines[EXCITATIONS * width + child];
            self.sums.add_short_row(cpu, child, &lines[..used], size, [root, size * slope]);
        }
        let tiny = cpu.splat(TINY);
        for step in 0..steps {
            let at = step * S::WIDTH;
            for first in [LEVELS, EXCITATIONS] {
                let (value, slope) = (
                    cpu.load(lines, first * width + at),
                    cpu.load(lines, (first + 1) * width + at),
                );
                let moved = (-length).mul_add(value, slope);
                value.mul_add(faded, tiny).store(lines, first * width + at);
                moved.mul_add(faded, tiny).store(lines, (first + 1) * width + at);
                if first == LEVELS && has_slopes {
                    let bend =
                        (-length).mul_add(slope + moved, cpu.load(lines, (first + 2) * width + at));
                    bend.mul_add(faded, tiny).store(lines, (first + 2) * width + at);
                }
            }
        }
    }

    #[inline(always)]
    fn score_clipped<S: Cpu>(&mut self, cpu: S, own: &mut Clipped, index: usize) {
        let (pass, child, width, lines) =
            (self.pass, self.batch.types[index] as usize, own.width, &*own.lines);
        let (part, counts, sums) =
            (&pass.layout.children[child], self.linked.places[child].counts, &mut *self.sums.sums);
        let predictor = lines[BASELINES * width + child] + lines[EXCITATIONS * width + child];
        let floor = pass.request.point.floors.get(child).copied().unwrap_or(0.0);
        if floor > 0.0 && predictor < super::MARGINAL * floor {
            self.values.push((index, predictor));
        }
        let (slope, root) = if predictor >= floor.max(1e-100) {
            own.logs[child].add(predictor);
            (predictor.recip(), predictor.recip())
        } else if let Some([value, slope, bend]) = Response::Relu.at_event(predictor, floor) {
            sums[part.sums.start] += value;
            sums[counts + 1] += f64::from(u8::from(predictor < floor));
            (slope, (-bend).sqrt())
        } else {
            self.impossible = self.impossible.or(Some(index));
            return;
        };
        sums[counts] += 1.0;
        sums[part.sums.start + part.baseline] += slope;
        add_scaled(
            cpu,
            slope,
            &lines[..pass.layout.channels.len() * width],
            &mut sums[part.sums.start + part.moments..],
        );
        if part.order > 0 {
            let (used, slope) = (
                own.roots.len().next_multiple_of(S::WIDTH),
                lines[(EXCITATIONS + 1) * width + child],
            );
            self.sums.add_short_row(cpu, child, &lines[..used], root, [root, root * slope]);
        }
    }
}
