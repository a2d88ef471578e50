//! Events as possible parents, and bounds on what a run of them adds to an intensity.

use std::ops::Range;

use hawkery_events::Events;
use hawkery_likelihood::FitError;
use hawkery_model::{Delay, Model, Operation, Productivity, columns_on};

use crate::extremes::Greatest;

/// Consecutive events of one type and sequence, as possible parents along one edge.
#[derive(Clone)]
pub(crate) struct CandidateRange {
    pub edge: usize,
    pub places: Range<usize>,
    /// How many later events of the type also come before the child.
    pub skipped: usize,
}

impl CandidateRange {
    /// The earlier part and the later. Parts double in length with their distance from the
    /// child, since the likely parents are most often the latest.
    pub fn halves(&self) -> (Self, Self) {
        let later = (self.skipped + 1).min(self.places.len() / 2);
        let (edge, cut) = (self.edge, self.places.end - later);
        (
            Self { edge, places: self.places.start..cut, skipped: self.skipped + later },
            Self { edge, places: cut..self.places.end, skipped: self.skipped },
        )
    }
}

/// An event whose parent is sought.
#[derive(Clone, Copy)]
pub(crate) struct Child {
    pub code: usize,
    pub time: f64,
}

/// The events in *places*, which are ordered by type, then sequence, then time.
pub(crate) struct Candidates<'a> {
    model: &'a Model,
    delays: Vec<Box<dyn Delay>>,
    /// The first place of each type, and the number of places.
    pub offsets: Vec<usize>,
    /// The event at each place.
    pub indices: Vec<usize>,
    /// For each place, the first one of its type and sequence.
    pub openings: Vec<usize>,
    times: Vec<f64>,
    /// The productivities, and their sums before each place.
    weights: Option<(Greatest, Vec<f64>)>,
    /// The factors on the delays, and their reciprocals.
    stretches: Option<(Greatest, Greatest)>,
}

impl<'a> Candidates<'a> {
    pub fn new(model: &'a Model, events: &Events) -> Result<Self, FitError> {
        Operation::Parents.check(model)?;
        let mut offsets = vec![0; model.n_types() + 1];
        events.types().iter().for_each(|&code| offsets[code as usize + 1] += 1);
        (0..model.n_types()).for_each(|code| offsets[code + 1] += offsets[code]);
        let (mut next, length) = (offsets.clone(), events.times().len());
        let (mut indices, mut openings) = (vec![0; length], vec![0; length]);
        for sequence in events.sequences() {
            for (index, &code) in sequence.range().zip(sequence.types()) {
                let place = next[code as usize];
                let follows =
                    place > offsets[code as usize] && indices[place - 1] >= sequence.range().start;
                openings[place] = if follows { openings[place - 1] } else { place };
                indices[place] = index;
                next[code as usize] += 1;
            }
        }
        let gather =
            |values: &[f64]| indices.iter().map(|&index| values[index]).collect::<Vec<_>>();
        let factors = |function: &Productivity| match events.mark(function.mark()) {
            Some(marks) => Ok(gather(&function.factors_of(marks, events.types()))),
            None => Err(FitError::Input(format!("the events lack the mark {:?}", function.mark()))),
        };
        let weights = model.productivity().map(factors).transpose()?.map(|weights| {
            let mut sums = vec![0.0; length + 1];
            (0..length).for_each(|place| sums[place + 1] = sums[place] + weights[place]);
            (Greatest::new(weights.into_iter()), sums)
        });
        let stretches = model.kernel().stretch().map(factors).transpose()?.map(|factors| {
            let factors = factors.iter().map(|factor| factor.max(1e-100));
            (Greatest::new(factors.clone()), Greatest::new(factors.map(f64::recip)))
        });
        let (times, delays) = (gather(events.times()), model.kernel().delays(model.edges())?);
        Ok(Self { model, delays, offsets, indices, openings, times, weights, stretches })
    }

    /// The most that any one event of `run` adds to the child's intensity; exact for a run of one.
    pub fn most(&self, run: &CandidateRange, child: Child) -> f64 {
        let weight = self.weights.as_ref().map_or(1.0, |(each, _)| each.within(&run.places));
        if weight == 0.0 { 0.0 } else { weight * self.height(run, child) }
    }

    /// The most that all of `run` adds; exact for a run of one.
    pub fn mass(&self, run: &CandidateRange, child: Child) -> f64 {
        let Range { start, end } = run.places;
        let weight = match &self.weights {
            Some(_) if end - start == 1 => return self.most(run, child),
            Some((_, sums)) => sums[end] - sums[start],
            None => (end - start) as f64,
        };
        if weight == 0.0 { 0.0 } else { weight * self.height(run, child) }
    }

    /// The place of `run` at which its productivities add up to `share` of their sum.
    pub fn pick(&self, run: &CandidateRange, share: f64) -> usize {
        let Range { start, end } = run.places;
        let offset = match &self.weights {
            Some((_, sums)) => {
                let wanted = sums[start] + share * (sums[end] - sums[start]);
                sums[start + 1..=end].partition_point(|&sum| sum <= wanted)
            }
            None => (share * (end - start) as f64) as usize,
        };
        (start + offset).min(end - 1)
    }

    /// A bound on branching times density over the delays from `run`; exact for a run of one.
    pub fn height(&self, run: &CandidateRange, child: Child) -> f64 {
        let (longest, squeeze) =
            self.stretches.as_ref().map_or((1.0, 1.0), |(factors, inverses)| {
                (factors.within(&run.places), inverses.within(&run.places))
            });
        let near = (child.time - self.times[run.places.end - 1]) / longest;
        let far = ((child.time - self.times[run.places.start]) * squeeze).max(near);
        let columns = columns_on(self.model, child.code, run.edge);
        let heights = columns.filter(|column| column.is_active()).map(|column| {
            let delay = &self.delays[column.member];
            column.amplitude
                * if run.places.len() == 1 { delay.pdf(near) } else { delay.max_pdf(near, far) }
        });
        heights.sum::<f64>() * squeeze
    }
}
