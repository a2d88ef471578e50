//! One pass over a sample.

use std::ops::Range;
use std::sync::atomic::Ordering;

use hawkery_fit::FitError;
use hawkery_model::Sharing;
use rayon::prelude::*;

use crate::data::Data;
use crate::links::Linker;
use crate::sample::Sample;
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
        let parts = tasks.par_iter().map(|(child, targets)| match terms {
            1 => pass.task::<1>(*child, targets),
            2 => pass.task::<2>(*child, targets),
            3 => pass.task::<3>(*child, targets),
            _ => pass.task::<0>(*child, targets),
        });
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

    /// `TERMS` is the number of terms, so that their loops unroll, or 0 for any number.
    fn task<const TERMS: usize>(
        &self,
        child: usize,
        targets: &Range<usize>,
    ) -> Result<Part, FitError> {
        let (space, baseline) = (self.space, self.space.template.baseline());
        let terms = if TERMS == 0 { space.terms } else { TERMS };
        let (rates, amplitudes) =
            (&self.x[space.baseline_of(child)], &self.x[space.amplitudes_of(child)]);
        let densities = &self.densities[self.densities_of(child)];
        let by_edge = space.template.kernel().sharing() == Sharing::Pair;
        let (stride, constant) = (if by_edge { space.nodes } else { 0 }, baseline.is_constant());
        let zeros = |values: &[f64]| vec![0.0; values.len()];
        let (mut of_rates, mut of_amplitudes, mut of_heights) =
            (zeros(rates), zeros(amplitudes), zeros(densities));
        let (mut rate_slopes, mut linker) = (zeros(rates), Linker::new(self.data, child));
        // One logarithm serves for as many intensities as can be multiplied within range.
        let (mut logs, mut product, mut impossible) = (0.0, 1.0, None);
        for targets in self.sample.targets[targets.clone()].chunks(128) {
            if self.data.monitor.stopped() {
                return Err(FitError::Interrupted);
            }
            for &target in targets {
                let mut intensity = self.floor;
                if constant {
                    intensity += rates[0];
                } else {
                    let time = self.data.events.times()[target.event as usize];
                    let (form, sequence) = (baseline.form(), target.sequence as usize);
                    rate_slopes.fill(0.0);
                    intensity += form.rate(rates, child, sequence, time, &mut rate_slopes, &mut []);
                }
                let links = linker.links(target);
                for link in links {
                    let (edge, bin) = (link.edge as usize, link.bin as usize);
                    let own = &amplitudes[edge * terms..][..terms];
                    let ends = &densities[(edge * stride + bin) * terms..][..2 * terms];
                    for k in 0..terms {
                        intensity += own[k] * (link.left * ends[k] + link.right * ends[terms + k]);
                    }
                }
                if intensity < 1e-290 {
                    impossible = impossible.or(Some(target.event as usize));
                    continue;
                }
                if (1e-200..1e200).contains(&(product * intensity)) {
                    product *= intensity;
                } else {
                    logs += f64::ln(std::mem::replace(&mut product, intensity));
                }
                let share = intensity.recip();
                if constant {
                    of_rates[0] += share;
                } else {
                    of_rates
                        .iter_mut()
                        .zip(&rate_slopes)
                        .for_each(|(sum, own)| *sum += share * own);
                }
                for link in links {
                    let (edge, bin) = (link.edge as usize, link.bin as usize);
                    let (left, right) = (share * link.left, share * link.right);
                    let (first, node) = (edge * terms, (edge * stride + bin) * terms);
                    let (own, ends) =
                        (&amplitudes[first..][..terms], &densities[node..][..2 * terms]);
                    let of_own = &mut of_amplitudes[first..][..terms];
                    let of_ends = &mut of_heights[node..][..2 * terms];
                    for k in 0..terms {
                        of_own[k] += left * ends[k] + right * ends[terms + k];
                        of_ends[k] += left * own[k];
                        of_ends[terms + k] += right * own[k];
                    }
                }
            }
        }
        Ok(Part {
            logs: logs + product.ln(),
            baseline: of_rates,
            amplitudes: of_amplitudes,
            heights: of_heights,
            impossible,
        })
    }
}
