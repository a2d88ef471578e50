//! Columns that are power laws, as sums of exponentials with the same [`Rates`].

use hawkery_model::TimeScales;
use hawkery_numeric::{Buffer, Cpu, dispatch, jet};

use super::history::TINY;
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::recursive::rates::Rates;
use crate::e_step::weights::Weights;

pub(super) struct Mixture<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    weights: &'a Weights,
    time: f64,
    rates: Buffer,
    /// By member, channel of the kernel and rate.
    heights: Buffer,
    /// By parent, channel of the weights and rate.
    levels: Buffer,
    /// What each level is multiplied by.
    factors: Buffer,
    shortest: f64,
}

impl<'a> Mixture<'a> {
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, weights: &'a Weights) -> Option<Self> {
        let span = pass.request.scales.span;
        let spectra =
            pass.members.iter().map(|own| own.spectrum().filter(|law| law.horizon >= span));
        let laws: Vec<_> = spectra.collect::<Option<_>>()?;
        // The integral needs delays down to 0.
        let rates = Rates::new(&laws, TimeScales::new(0.0, span))?;
        let (count, channels) = (rates.values.len(), jet::channels(pass.layout.n_kernel));
        let mut heights = Buffer::zeros(laws.len() * channels * count);
        for (law, lines) in laws.iter().zip(heights.chunks_exact_mut(channels * count)) {
            for (rate, jet) in rates.weights(law).into_iter().enumerate() {
                lines[rate..]
                    .iter_mut()
                    .step_by(count)
                    .zip(jet.0)
                    .for_each(|(own, value)| *own = value);
            }
        }
        let widths = laws.iter().map(|law| 0.25 * law.scale / law.exponent.max(1.0));
        Some(Self {
            pass,
            batch,
            weights,
            time: 0.0,
            rates: rates.values,
            heights,
            levels: Buffer::zeros(pass.template.n_types() * weights.channels * count),
            factors: Buffer::zeros(count),
            shortest: widths.fold(f64::INFINITY, f64::min),
        })
    }

    pub fn shortest(&self, _child: usize) -> f64 {
        self.shortest
    }

    pub fn restart(&mut self, time: f64) {
        self.levels.fill(0.0);
        self.time = time;
    }

    /// Sets the factors to `e^(-rate · offset)`, or to its integral over a further `length`.
    fn set_factors(&mut self, offset: f64, length: Option<f64>) {
        dispatch!(self.pass.level, cpu => {
            let (zero, tiny) = (cpu.splat(0.0), cpu.splat(TINY));
            for (factor, &rate) in cpu.registers_mut(&mut self.factors).iter_mut().zip(cpu.registers(&self.rates)) {
                let mut left = (cpu.wrap(rate) * -offset).exp();
                if let Some(length) = length {
                    left = left * (cpu.wrap(rate) * -length).exp_moments()[0] * length;
                }
                *factor = left.if_below(tiny, zero, left).raw;
            }
        });
    }

    pub fn advance(&mut self, time: f64) {
        let elapsed = time - std::mem::replace(&mut self.time, time);
        self.set_factors(elapsed, None);
        for line in self.levels.chunks_exact_mut(self.rates.len()) {
            for (level, factor) in line.iter_mut().zip(&*self.factors) {
                *level = if level.abs() < TINY { 0.0 } else { *level * factor };
            }
        }
    }

    pub fn add(&mut self, index: usize) {
        self.set_factors(self.time - self.batch.times[index], None);
        let (count, channels) = (self.rates.len(), self.weights.channels);
        let lines = &mut self.levels[self.batch.types[index] as usize * channels * count..];
        for (channel, line) in lines.chunks_exact_mut(count).take(channels).enumerate() {
            let weight = self.weights.at(channel, index);
            line.iter_mut()
                .zip(&*self.factors)
                .for_each(|(level, factor)| *level += weight * factor);
        }
    }

    pub fn row(&mut self, child: usize, offset: f64, out: &mut [f64]) {
        self.set_factors(offset, None);
        self.combine(child, out);
    }

    pub fn integral(&mut self, child: usize, from: f64, to: f64, out: &mut [f64]) {
        self.set_factors(from, Some(to - from));
        self.combine(child, out);
    }

    /// Writes the jets of `child`'s columns, under the factors.
    fn combine(&self, child: usize, out: &mut [f64]) {
        let (pass, count) = (self.pass, self.rates.len());
        let (layout, part) = (&pass.layout, &pass.layout.children[child]);
        out.fill(0.0);
        dispatch!(pass.level, cpu => for (place, column) in part.columns.clone().enumerate() {
            let edge = column / layout.terms;
            let member = pass.member(child, edge, column % layout.terms) * jet::channels(layout.n_kernel);
            let parent = pass.template.edges().parents()[edge] as usize * self.weights.channels;
            for (channel, &(kernel, weight)) in layout.channels.iter().enumerate() {
                let heights = cpu.registers(&self.heights[(member + kernel) * count..][..count]);
                let levels = cpu.registers(&self.levels[(parent + weight) * count..][..count]);
                let mut sum = cpu.splat(0.0);
                for ((&height, &level), &factor) in heights.iter().zip(levels).zip(cpu.registers(&self.factors)) {
                    sum = (cpu.wrap(level) * cpu.wrap(factor)).mul_add(cpu.wrap(height), sum);
                }
                out[channel * part.width + place] = sum.sum();
            }
        });
    }
}
