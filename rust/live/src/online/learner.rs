//! Stepwise EM (Cappé and Moulines), with an average of its iterates as the estimate.
//!
//! After n events the statistics remember about `n^0.6` of them. That is short enough for EM to
//! keep up, however slow its rate. The average, in which the nth event has the weight n, takes
//! out the noise that so short a memory leaves, and it is the average that has the half-life.

use std::f64::consts::LN_2;

use hawkery_events::Window;
use hawkery_likelihood::Settings;
use hawkery_likelihood::data::Source;
use hawkery_likelihood::e_step::{Expected, Method, Pass, Request, Wanted};
use hawkery_model::{Block, Model, Template, TimeScales, Values};
use hawkery_past::WeightedEvents;

use super::buffer;
use crate::error::{Result, refuse};
use crate::snapshot::damaged;

/// The statistics of a type, or of a kernel, never hold fewer events than this.
pub(super) const LEAST_EVENTS: f64 = 50.0;
/// The number of steps in the length of the memory.
const STEPS: f64 = 4.0;
/// The number of lengths of the memory in a half-life.
const HASTE: f64 = 16.0;

/// What stays the same from step to step, or grows with the stream.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub template: &'a Template,
    /// The fixed values, and NaN for the rest.
    pub given: &'a Values,
    pub half_life: f64,
    pub scales: TimeScales,
    /// The least and greatest marks of the productivity.
    pub marks: (f64, f64),
}

/// What the parts of one M-step share.
pub(super) struct Step<'a> {
    pub template: &'a Template,
    pub given: &'a Values,
    pub scales: TimeScales,
    pub window: Window,
    pub expected: Expected,
    pub amplitudes: Vec<f64>,
    /// The factor by which old statistics fade, and that for each type's.
    pub keep: f64,
    pub keeps: Vec<f64>,
    /// How many such steps a statistic with no past starts from.
    pub prior_steps: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Learner {
    /// The latest iterate, and the average.
    pub values: Values,
    pub mean: Values,
    /// The events learnt from, with those that the start stands for.
    n_events: f64,
    least_memory: f64,
    /// The weight in the average: in all, of the start, and of each value of the baseline.
    weight: f64,
    start_weight: f64,
    baseline_weights: Vec<f64>,
    /// The statistics: by type, by value of the baseline, by column, and by member of the kernel.
    counts: Vec<f64>,
    pub durations: Vec<f64>,
    pub baseline_exposures: Vec<f64>,
    pub exposures: Vec<f64>,
    pub children: Vec<f64>,
    pub productivity_information: Vec<f64>,
}

impl Learner {
    /// Starts from `values`, as if they were estimated from `n_events`.
    pub fn new(template: &Template, values: Values, n_events: f64) -> Self {
        let (kernel, n_baseline) = (template.kernel(), values[Block::Baseline].len());
        Self {
            n_events,
            least_memory: (10.0 * Values::of(template).n_unset() as f64).max(200.0),
            weight: 0.5 * n_events * n_events,
            start_weight: 0.5 * n_events * n_events,
            baseline_weights: vec![0.0; n_baseline],
            counts: vec![0.0; template.n_types()],
            durations: vec![0.0; template.n_types()],
            baseline_exposures: vec![0.0; n_baseline],
            exposures: vec![0.0; template.edges().count() * kernel.terms()],
            children: vec![0.0; kernel.sharing().groups(template.edges()) * kernel.terms()],
            productivity_information: vec![0.0; values[Block::Productivity].len().pow(2)],
            mean: values.clone(),
            values,
        }
    }

    /// Weighs the start of each piece of the baseline by its share of the first fit's `window`.
    pub fn seen_over(mut self, template: &Template, window: Window) -> Self {
        if template.baseline().is_stepped() {
            let (form, size) =
                (template.baseline().form(), self.baseline_weights.len() / template.n_types());
            for weights in self.baseline_weights.chunks_mut(size) {
                form.integral(
                    &self.values[Block::Baseline][..size],
                    0,
                    0,
                    window,
                    weights,
                    &mut [],
                );
                weights.iter_mut().for_each(|weight| *weight *= 0.5 * self.n_events);
            }
        }
        self
    }

    fn memory(&self) -> f64 {
        self.n_events.powf(0.6).max(self.least_memory)
    }

    /// How many of the events at `times` the next step should take.
    pub fn stride(&self, times: &[f64], half_life: f64) -> usize {
        let soon = times.partition_point(|time| time - times[0] <= half_life / HASTE / STEPS);
        (soon as f64).clamp(self.least_memory / STEPS, self.memory() / STEPS) as usize
    }

    /// Learns from `fresh`, which are all the events in `window`, and gives the model it used.
    pub fn step(
        &mut self,
        setting: Setting,
        past: &WeightedEvents,
        fresh: &WeightedEvents,
        window: Window,
    ) -> Result<Model> {
        let Setting { template, given, half_life, scales, marks } = setting;
        let (size, is_first) = (fresh.len() as f64, self.counts.iter().all(|&count| count == 0.0));
        self.revive(setting, size / window.length());
        if is_first
            && self.values[Block::Branching].iter().all(|&value| value == 0.0)
            && window.length() > 0.0
        {
            self.place_kernel(setting, window.length() / size);
        }
        let model = Model::try_from(self.values.fill(template)?)?;
        if is_first {
            self.prime(&model, fresh);
        }
        let batch = buffer::batch(template, past, fresh, window);
        let mut request =
            Request::plain(&model, Wanted::Gradient, Method::Auto, batch.summary().scales);
        let unset = |values: &[f64]| values.iter().any(|value| value.is_nan());
        request.derivatives =
            Block::ALL.into_iter().filter(|&block| unset(&given[block])).collect();
        request.roots &= is_first;
        let pass = Pass::new(&model, request, &Settings::default(), &())?;
        let statistics = pass.run(&batch, None)?;
        if let Some(index) = statistics.impossible {
            return refuse(format!(
                "the event at {} has zero intensity, so no model of this form can explain it; \
                 leave its type's baseline to be estimated",
                fresh.times[index - past.len()]
            ));
        }
        let haste = (size / self.memory()).max(HASTE * window.length() / half_life);
        let keep = (-haste.min(size / self.least_memory)).exp();
        let keeps =
            self.counts.iter().map(|count| keep.max((LEAST_EVENTS / count).min(1.0))).collect();
        let (expected, amplitudes) = (pass.expected(&statistics), model.amplitudes());
        let prior_steps = self.memory() / size;
        let step = Step {
            template,
            given,
            scales,
            window,
            expected,
            amplitudes,
            keep,
            keeps,
            prior_steps,
        };
        for ((count, keep), &new) in
            self.counts.iter_mut().zip(&step.keeps).zip(&batch.summary().counts)
        {
            *count = keep * *count + new as f64;
        }
        self.step_baseline(&step);
        if template.baseline().is_stepped() {
            self.carry_level(&step);
        }
        self.step_edges(&step);
        if unset(&given[Block::Kernel]) {
            self.step_kernel(&step)?;
        }
        if unset(&given[Block::Productivity]) {
            self.step_productivity(&step, fresh, marks);
        }
        if !self.values.iter().flatten().all(|value| value.is_finite()) {
            return refuse("the estimate overflows on these events; check their times and marks");
        }
        self.average(&step, size, (-LN_2 * window.length() / half_life).exp());
        drop(pass);
        Ok(model)
    }

    /// Gives a baseline that starts at 0 a value from which EM can move it.
    fn revive(&mut self, Setting { template, given, scales, .. }: Setting, rate: f64) {
        let (form, rate) = (template.baseline().form(), 0.1 * rate / template.n_types() as f64);
        let rows = given[Block::Baseline]
            .chunks(given[Block::Baseline].len() / template.n_types())
            .enumerate();
        let starts = rows.flat_map(|(child, given)| form.start(child, given, rate, scales));
        let values =
            self.values[Block::Baseline].iter_mut().zip(&given[Block::Baseline]).zip(starts);
        for ((value, given), start) in values {
            *value = if *value == 0.0 && given.is_nan() { start } else { *value };
        }
    }

    /// Puts a kernel that no edge has used near the mean `gap`, from where EM can find one.
    fn place_kernel(&mut self, Setting { template, given, .. }: Setting, gap: f64) {
        let (family, terms) = (template.kernel().family(), template.kernel().terms());
        let scale = |term: usize| gap * 10_f64.powf(term as f64 - 0.5 * (terms - 1) as f64);
        let starts: Vec<f64> = (0..terms).flat_map(|term| family.start(scale(term))).collect();
        let values = self.values[Block::Kernel]
            .iter_mut()
            .zip(&given[Block::Kernel])
            .zip(starts.iter().cycle());
        values.filter(|((_, given), _)| given.is_nan()).for_each(|((value, _), new)| *value = *new);
        self.mean[Block::Kernel].clone_from(&self.values[Block::Kernel]);
    }

    /// Fills the statistics, as if a memory of events had agreed with the starting values.
    fn prime(&mut self, model: &Model, fresh: &WeightedEvents) {
        let total = model
            .productivity()
            .map(|function| function.factors(&fresh.marks[0]).iter().sum::<f64>());
        let factor =
            total.filter(|&total| total > 0.0).map_or(1.0, |total| total / fresh.len() as f64);
        let (each, children) = (self.memory() / model.n_types() as f64, 0.5 * self.memory());
        self.counts.fill(each);
        self.exposures.fill(each * factor);
        let n_members = self.children.len() as f64;
        self.children.fill(children / n_members);
    }

    fn average(&mut self, step: &Step, size: f64, fade: f64) {
        self.n_events += size;
        self.weight = fade * self.weight + size * self.n_events;
        self.start_weight *= fade;
        let (gain, mean, new) = (size * self.n_events / self.weight, &mut self.mean, &self.values);
        // A piece of the baseline is averaged over the time for which it is in force.
        for (id, (weight, &(_, exposure))) in
            self.baseline_weights.iter_mut().zip(&step.expected.baseline).enumerate()
        {
            let start = if mean[Block::Baseline][id] > 0.0 { self.start_weight } else { 0.0 };
            *weight = if *weight > 0.0 { fade * *weight } else { exposure / size * start };
            if exposure > 0.0 {
                *weight += exposure * self.n_events;
                let gain = (exposure * self.n_events / *weight).min(1.0);
                mean[Block::Baseline][id] +=
                    gain * (new[Block::Baseline][id] - mean[Block::Baseline][id]);
            }
        }
        let axes = step.template.kernel().family().parameters();
        for ((mean, &new), axis) in
            mean[Block::Kernel].iter_mut().zip(&new[Block::Kernel]).zip(axes.iter().cycle())
        {
            *mean = axis.moved(*mean, gain * (axis.coordinate(new) - axis.coordinate(*mean)));
        }
        for block in
            Block::ALL.into_iter().filter(|b| !matches!(b, Block::Baseline | Block::Kernel))
        {
            let pairs = mean[block].iter_mut().zip(&new[block]);
            pairs.for_each(|(mean, new)| *mean += gain * (new - *mean));
        }
    }

    /// Empty ones are left out, so that a new block changes no state of a model without it.
    fn arrays(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let one = std::slice::from_mut;
        let statistics: [&mut [f64]; 10] = [
            one(&mut self.n_events),
            one(&mut self.weight),
            one(&mut self.start_weight),
            &mut self.baseline_weights,
            &mut self.counts,
            &mut self.durations,
            &mut self.baseline_exposures,
            &mut self.exposures,
            &mut self.children,
            &mut self.productivity_information,
        ];
        self.values
            .iter_mut()
            .chain(self.mean.iter_mut())
            .chain(statistics)
            .filter(|array| !array.is_empty())
    }

    pub fn to_arrays(&self) -> Vec<Vec<f64>> {
        self.clone().arrays().map(|array| array.to_vec()).collect()
    }

    pub fn from_arrays(template: &Template, arrays: &[Vec<f64>]) -> Result<Self> {
        let mut learner = Self::new(template, Values::of(template), 0.0);
        if !learner.arrays().map(|array| array.len()).eq(arrays.iter().map(Vec::len)) {
            return damaged();
        }
        learner.arrays().zip(arrays).for_each(|(array, saved)| array.copy_from_slice(saved));
        Ok(learner)
    }
}
