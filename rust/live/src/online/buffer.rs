//! The events that an online fit keeps: a short summary of the past, then those still to learn from.
//!
//! Old events of one type that lie within a twelfth of their age of each other are merged into one
//! at their centre of mass. That errs by about `f'' age² / 7000` on each of them, whatever the
//! parameters become, and leaves a number that grows as the logarithm of the stream's length.

use hawkery_events::Window;
use hawkery_likelihood::data::{Batch, Piece};
use hawkery_model::{Model, Template};
use hawkery_past::WeightedEvents;
use serde::{Deserialize, Serialize};

use crate::Arrivals;
use crate::arrivals::functions;
use crate::error::Result;

/// The least age of a merged event, in units of its extent.
const REMOTENESS: f64 = 12.0;
/// The stretches of merged events differ by less than this, in the logarithm.
const STRETCH_BAND: f64 = 1.0 / 12.0;

/// The columns of marks are those of the model's [`functions`], in their order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct EventBuffer {
    pub past: WeightedEvents,
    pub fresh: WeightedEvents,
    /// The length of the past when it was last shortened.
    pub shortened: usize,
}

pub(super) fn weighted(events: &Arrivals<'_>, template: &Template) -> Result<WeightedEvents> {
    let marks = functions(template).map(|function| Ok(events.column(function)?.to_vec()));
    Ok(WeightedEvents {
        times: events.times.to_vec(),
        types: (0..events.times.len()).map(|index| events.kind(index)).collect(),
        weights: vec![1.0; events.times.len()],
        marks: marks.collect::<Result<_>>()?,
        ..WeightedEvents::default()
    })
}

/// `fresh` as the events in `window`, with `past` as their history.
pub(super) fn batch(
    template: &Template,
    past: &WeightedEvents,
    fresh: &WeightedEvents,
    window: Window,
) -> Batch<'static> {
    let mut all = past.clone();
    all.append(fresh);
    let WeightedEvents { times, types, weights, marks, .. } = all;
    let gaps = times[past.len().saturating_sub(1)..].windows(2).map(|pair| pair[1] - pair[0]);
    let smallest_gap = gaps.filter(|&gap| gap > 0.0).reduce(f64::min);
    let names = functions(template).map(|function| function.mark().into());
    let marks = names.zip(marks.into_iter().map(Into::into)).collect();
    let (range, n_unscored) = (0..times.len(), past.len());
    let piece = Piece { sequence: 0, window, range, n_context: 0, n_unscored, opens: true };
    let batch = Batch::new(
        times.into(),
        types.into(),
        marks,
        vec![piece],
        template.n_types(),
        smallest_gap,
    );
    if past.weights.iter().all(|&weight| weight == 1.0) { batch } else { batch.weighted(weights) }
}

impl EventBuffer {
    /// Drops and merges what has grown old by `now`, if the past has doubled since the last time.
    pub fn shorten(&mut self, model: &Model, now: f64) -> Result<()> {
        let past = &mut self.past;
        if past.len() < 2 * self.shortened + 32 {
            return Ok(());
        }
        let members = model.kernel().delays(model.edges())?;
        // The margin allows for a kernel that grows longer.
        let reach = 2.0 * members.iter().map(|member| member.reach()).fold(0.0, f64::max);
        // Any kernel but these may have sharp features, which merging would move.
        let rough = members.iter().filter(|member| !member.is_completely_monotone());
        let youngest = rough.map(|member| 4.0 * member.quantile(0.5)).fold(0.0, f64::max);
        let (mut classes, mut youngest_of_all) = (None, youngest);
        if let (Some(stretch), Some(place)) =
            (model.kernel().stretch(), past.marks.len().checked_sub(1))
        {
            let stretches = stretch.factors(&past.marks[place]);
            let is_felt = |&index: &usize| now - past.times[index] <= reach * stretches[index];
            past.select(&(0..past.len()).filter(is_felt).collect::<Vec<_>>());
            let stretches = stretch.factors(&past.marks[place]);
            let is_young = |index: usize| now - past.times[index] < youngest * stretches[index];
            (classes, youngest_of_all) = (Some(bands(past, place, &stretches, is_young)), 0.0);
        } else {
            past.drop_first(past.times.partition_point(|time| now - time > reach));
        }
        let productivity = model.productivity().map(|function| (function, 0));
        past.merge_at_centres(classes, productivity, |time| {
            if now - time < youngest_of_all { 0.0 } else { (now - time) / REMOTENESS }
        });
        self.shortened = past.len();
        Ok(())
    }
}

/// A class for each run, in the order of the mark at `place`, of events that have one type and
/// nearly one stretch. An event that `is_alone` has a class to itself.
fn bands(
    events: &WeightedEvents,
    place: usize,
    stretches: &[f64],
    is_alone: impl Fn(usize) -> bool,
) -> Vec<u32> {
    let key = |index: usize| {
        (is_alone(index).then_some(index), events.types[index], events.marks[place][index])
    };
    let mut order: Vec<usize> = (0..events.len()).collect();
    order.sort_by(|&a, &b| {
        let (a, b) = (key(a), key(b));
        (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2))
    });
    let band = |index: usize| {
        (key(index).0, events.types[index], (stretches[index].ln() / STRETCH_BAND).floor())
    };
    let mut classes = vec![0; events.len()];
    for (class, run) in (0..).zip(order.chunk_by(|&a, &b| band(a) == band(b))) {
        run.iter().for_each(|&index| classes[index] = class);
    }
    classes
}

#[cfg(test)]
mod tests {
    use hawkery_model::families::{LogNormal, Pareto};
    use hawkery_model::{Baseline, Branching, Kernel, Productivity, Random};

    use super::*;

    #[test]
    fn a_shortened_past_excites_as_all_its_events_do() {
        let size = Productivity::power("size", 1.0, 1.0, 0.0).unwrap();
        let growth = Productivity::exponential("mass", 1.0, 0.0).unwrap();
        let pareto = Kernel::new(Pareto::with_cutoff(1.0).unwrap()).with_values([0.5]);
        let log_normal = Kernel::new(LogNormal::new()).with_values([1.0, 2.0]);
        let mut random = Random::new(1, &[]);
        let mut draw = || (0..20_000).map(|_| (0.4 * random.normal()).exp()).collect::<Vec<_>>();
        let (times, sizes, masses) = (Vec::from_iter((0..20_000).map(f64::from)), draw(), draw());
        let events = Arrivals::new(&times).mark("size", &sizes).mark("mass", &masses);
        for (kernel, most) in [
            (pareto.clone(), 300),
            (pareto.with_stretch(size.clone()), 4000),
            (log_normal.with_stretch(size), 4000),
        ] {
            let branching = Branching::dense(1, vec![0.5]).unwrap();
            let template = Template::new(Baseline::constant([1.0]), branching, kernel).unwrap();
            let model =
                Model::try_from(template.with_productivity(growth.clone()).unwrap()).unwrap();
            let (all, mut buffer) = (weighted(&events, &model).unwrap(), EventBuffer::default());
            for end in (1000..=all.len()).step_by(1000) {
                buffer.past.append(&all.part(end - 1000..end));
                buffer.shortened = 0;
                buffer.shorten(&model, end as f64).unwrap();
            }
            assert!(buffer.past.len() < most, "{}", buffer.past.len());
            let delay = &model.kernel().delays(model.edges()).unwrap()[0];
            let excitation = |past: &WeightedEvents, time: f64| {
                let term = |k: usize| {
                    let stretch = past.marks.get(1).map_or(1.0, |sizes| sizes[k]);
                    let density = delay.pdf((time - past.times[k]) / stretch) / stretch;
                    past.weights[k] * past.marks[0][k].exp() * density
                };
                (0..past.len()).map(term).sum::<f64>()
            };
            for time in [20_000.5, 20_100.0, 50_000.0] {
                let ratio = excitation(&buffer.past, time) / excitation(&all, time);
                assert!((ratio - 1.0).abs() < 2e-3, "{ratio} at {time}");
            }
        }
    }
}
