//! One pass over a sample.

use std::ops::Range;
use std::sync::atomic::Ordering;

use hawkery_likelihood::FitError;
use hawkery_model::Sharing;
use hawkery_numeric::LogSum;
use rayon::prelude::*;

use crate::data::Data;
use crate::kernels::{Factors, Kernels, Table};
use crate::links::Linker;
use crate::sample::{Sample, Target};
use crate::space::Space;

/// The tasks whose sums are held at once.
const WAVE: usize = 128;

/// Sums over the events.
pub struct Sums {
    /// That of the log intensities.
    pub logs: f64,
    /// Its gradient. Times a value, an entry is the number of events that the value explains.
    pub slopes: Vec<f64>,
    /// The first event with zero intensity.
    pub impossible: Option<usize>,
}

/// The sums of one task, over its child's values. Heights are by group, node and then term.
struct Part {
    logs: f64,
    baseline: Vec<f64>,
    amplitudes: Vec<f64>,
    heights: Vec<f64>,
    impossible: Option<usize>,
}

struct Pass<'a> {
    data: &'a Data<'a>,
    sample: &'a Sample,
    space: &'a Space,
    x: &'a [f64],
    /// By group, node and then term.
    densities: Vec<f64>,
    floor: f64,
}

/// The sums at `x`, with `floor` added to every intensity.
pub fn run(
    data: &Data,
    sample: &Sample,
    space: &Space,
    x: &[f64],
    floor: f64,
) -> Result<Sums, FitError> {
    let (terms, nodes) = (space.terms, space.nodes);
    let mut densities = vec![0.0; space.heights.len()];
    for curve in 0..space.n_curves() {
        let slots = densities[curve / terms * terms * nodes + curve % terms..].iter_mut();
        let heights = x[space.curve(curve)].iter().zip(&space.paces);
        slots.step_by(terms).zip(heights).for_each(|(slot, (height, pace))| *slot = height / pace);
    }
    let pass = Pass { data, sample, space, x, densities, floor };
    let mut sums = Sums { logs: 0.0, slopes: vec![0.0; x.len()], impossible: None };
    let mut heights = vec![0.0; space.heights.len()];
    let add = |total: &mut [f64], part: &[f64]| {
        total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
    };
    for tasks in sample.tasks.chunks(WAVE) {
        let parts = tasks.par_iter().map(|(child, targets)| pass.task(*child, targets));
        for (&(child, _), part) in tasks.iter().zip(parts.collect::<Result<Vec<_>, _>>()?) {
            sums.logs += part.logs;
            sums.impossible = sums.impossible.into_iter().chain(part.impossible).min();
            add(&mut sums.slopes[space.baseline_of(child)], &part.baseline);
            add(&mut sums.slopes[space.amplitudes_of(child)], &part.amplitudes);
            add(&mut heights[pass.densities_of(child)], &part.heights);
        }
    }
    for curve in 0..space.n_curves() {
        let found = heights[curve / terms * terms * nodes + curve % terms..].iter().step_by(terms);
        let slopes = sums.slopes[space.curve(curve)].iter_mut().zip(&space.paces);
        slopes.zip(found).for_each(|((slope, pace), found)| *slope = found / pace);
    }
    data.visits.fetch_add(sample.targets.len(), Ordering::Relaxed);
    Ok(sums)
}

impl Pass<'_> {
    /// The densities that the edges into `child` use.
    fn densities_of(&self, child: usize) -> Range<usize> {
        let groups = match self.space.template.kernel().sharing() {
            Sharing::All => 0..1,
            Sharing::Child => child..child + 1,
            _ => self.space.template.edges().into_child(child),
        };
        let size = self.space.terms * self.space.nodes;
        groups.start * size..groups.end * size
    }

    fn task(&self, child: usize, targets: &Range<usize>) -> Result<Part, FitError> {
        let (space, targets) = (self.space, &self.sample.targets[targets.clone()]);
        let amplitudes = &self.x[space.amplitudes_of(child)];
        let densities = &self.densities[self.densities_of(child)];
        let factors = || Factors::<0>::new(space, amplitudes, densities);
        if amplitudes.len() / space.terms * space.nodes <= targets.len() {
            return self.sum(child, targets, Table::new(factors()));
        }
        match space.terms {
            1 => self.sum(child, targets, Factors::<1>::new(space, amplitudes, densities)),
            3 => self.sum(child, targets, Factors::<3>::new(space, amplitudes, densities)),
            _ => self.sum(child, targets, factors()),
        }
    }

    /// A baseline that varies, with its step if it has steps, and otherwise with its `slopes`.
    fn rate(&self, child: usize, target: Target, slopes: &mut [f64]) -> (f64, Option<usize>) {
        let (events, form) = (self.data.events, self.space.template.baseline().form());
        let (time, sequence) = (events.times()[target.event as usize], target.sequence as usize);
        let rates = &self.x[self.space.baseline_of(child)];
        if let Some(step) = form.step(time, events.sequence(sequence).window()) {
            return (rates[step.bin], Some(step.bin));
        }
        slopes.fill(0.0);
        (form.rate(rates, child, sequence, time, slopes, &mut []), None)
    }

    /// Brings the events around `targets` into the cache. Those of one child lie far apart, and
    /// here the waits for them overlap.
    fn fetch(&self, targets: &[Target]) {
        let (times, types) = (self.data.events.times(), self.data.events.types());
        let touch = |event: u32| times[event as usize].to_bits() ^ u64::from(types[event as usize]);
        let all = targets.iter().fold(0, |all, own| all ^ touch(own.first) ^ touch(own.event));
        std::hint::black_box(all);
    }

    #[inline(never)]
    fn sum(
        &self,
        child: usize,
        targets: &[Target],
        mut kernels: impl Kernels,
    ) -> Result<Part, FitError> {
        let (baseline, rates) =
            (self.space.template.baseline(), &self.x[self.space.baseline_of(child)]);
        let constant = baseline.is_constant().then(|| rates[0]);
        let (mut of_rates, mut rate_slopes) = (vec![0.0; rates.len()], vec![0.0; rates.len()]);
        let (mut linker, mut shares) = (Linker::new(self.data, child), 0.0);
        let (mut logs, mut impossible) = (LogSum::ZERO, None);
        for targets in targets.chunks(128) {
            if self.data.monitor.stopped() {
                return Err(FitError::Interrupted);
            }
            self.fetch(targets);
            for &target in targets {
                let (rate, step) = match constant {
                    Some(rate) => (rate, None),
                    None => self.rate(child, target, &mut rate_slopes),
                };
                let (links, excitation) = linker.links(target, |link| kernels.value(link));
                let intensity = self.floor + rate + excitation;
                if intensity < 1e-290 {
                    impossible = impossible.into_iter().chain([target.event as usize]).min();
                    continue;
                }
                logs.add(intensity);
                let share = intensity.recip();
                shares += share;
                if let Some(step) = step {
                    of_rates[step] += share;
                } else if constant.is_none() {
                    of_rates
                        .iter_mut()
                        .zip(&rate_slopes)
                        .for_each(|(sum, own)| *sum += share * own);
                }
                for link in links {
                    kernels.credit(link, share);
                }
            }
        }
        let [amplitudes, heights] = kernels.slopes();
        let baseline = if constant.is_some() { vec![shares] } else { of_rates };
        Ok(Part { logs: logs.total(), baseline, amplitudes, heights, impossible })
    }
}
