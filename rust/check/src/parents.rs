//! What caused each event.
//!
//! The intensity at an event is a sum, and each term's share of it is the chance that the event
//! came from that term: the baseline, or one earlier event. Given the times, the origins of
//! different events are independent.

use hawkery_events::Events;
use hawkery_likelihood::{Evaluator, FitError, Monitor};
use hawkery_model::{Model, Random};
use hawkery_numeric::pool;
use rayon::prelude::*;

use crate::candidates::{CandidateRange, Candidates, Child};
use crate::nearby::Nearby;
use crate::search::{self, Pending};

/// The likeliest origin of each stored event.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Likely {
    /// The index of the parent. `None` for history, and where the background is likeliest.
    pub parents: Vec<Option<usize>>,
    /// The chance of that origin. NaN for history and for events with zero intensity.
    pub probabilities: Vec<f64>,
}

/// Finds the origins of events whose type codes are the model's.
///
/// The work is near-linear for every kernel that gives [`Delay::max_pdf`](hawkery_model::Delay).
/// Every method fails when the events and the model do not go together, or the monitor stops it.
#[derive(Clone, Copy)]
pub struct Parents<'a> {
    model: &'a Model,
    events: &'a Events,
    monitor: &'a dyn Monitor,
}

/// What the search of one block of events keeps from one event to the next.
struct Scratch {
    pending: Pending,
    random: Random,
}

impl<'a> Parents<'a> {
    /// For these events under this model.
    pub fn new(model: &'a Model, events: &'a Events) -> Self {
        Self { model, events, monitor: &() }
    }

    /// Lets `monitor` stop the work.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// For each stored event, the chance that it has no parent.
    ///
    /// It is 1 for given roots, and NaN for history and for events with zero intensity.
    pub fn background(&self) -> Result<Vec<f64>, FitError> {
        Ok(self.shares()?.1)
    }

    /// The likeliest origin of each event.
    pub fn likely(&self) -> Result<Likely, FitError> {
        let (intensities, background) = self.shares()?;
        let nearby = Nearby::new(self.model, self.events)?;
        let found = self.search(0, &background, |candidates, index, child, runs, scratch| {
            let floor = background[index] * intensities[index];
            let (place, rate) = match &nearby {
                Some(own) => {
                    own.likeliest(candidates, (index, child), runs, floor, intensities[index])
                }
                None => search::likeliest(candidates, child, runs, floor, &mut scratch.pending),
            }?;
            Some((candidates.indices[place], (rate / intensities[index]).min(1.0)))
        })?;
        let chances =
            found.iter().zip(background).map(|(best, none)| best.map_or(none, |best| best.1));
        let probabilities = chances.collect();
        Ok(Likely {
            parents: found.iter().map(|best| best.map(|best| best.0)).collect(),
            probabilities,
        })
    }

    /// One random family tree: the index of each event's parent, or `None`, as for history.
    ///
    /// One seed gives one tree, whatever the number of threads.
    pub fn sample(&self, seed: u64) -> Result<Vec<Option<usize>>, FitError> {
        let (intensities, background) = self.shares()?;
        let nearby = Nearby::new(self.model, self.events)?;
        self.search(
            seed,
            &background,
            |candidates, index, child, runs, Scratch { pending, random }| {
                if random.uniform() < background[index] {
                    return None;
                }
                let excitation = intensities[index] * (1.0 - background[index]);
                match &nearby {
                    Some(own) => {
                        own.pick(candidates, (index, child), runs, excitation * random.uniform())
                    }
                    None => search::draw(candidates, child, runs, excitation, random, pending),
                }
                .map(|at| candidates.indices[at])
            },
        )
    }

    /// For each child in the tree that [`sample`](Self::sample) draws, the chance that another
    /// child in the region and in the same direction would be nearer to its parent.
    ///
    /// Under the right spread these are uniform from 0 to 1. They are NaN for the other events.
    pub fn distance_ranks(&self, seed: u64) -> Result<Vec<f64>, FitError> {
        let refusal =
            || FitError::Input("distances need a model with a spread; give it one".into());
        let nearby = Nearby::new(self.model, self.events)?.ok_or_else(refusal)?;
        let rank = |(child, parent): (usize, Option<usize>)| {
            parent.map_or(f64::NAN, |parent| nearby.distance_rank(parent, child))
        };
        Ok(self.sample(seed)?.into_iter().enumerate().map(rank).collect())
    }

    /// The intensity at each event, and the baseline's share of it.
    fn shares(&self) -> Result<(Vec<f64>, Vec<f64>), FitError> {
        hawkery_model::Operation::Parents.check(self.model)?;
        let (events, baseline) = (self.events, self.model.baseline());
        // Causes share the true rate, whatever part of it is seen.
        let unblinded = self.model.blind_time().map(|_| self.model.without_blind_time());
        let intensities = Evaluator::new(unblinded.as_ref().unwrap_or(self.model))
            .monitor(self.monitor)
            .event_intensities(events)?;
        let size = baseline.values().len() / self.model.n_types();
        let mut shares = vec![f64::NAN; intensities.len()];
        for sequence in events.sequences() {
            for index in sequence.range().skip(sequence.n_history()) {
                let (code, time) = (events.types()[index] as usize, events.times()[index]);
                if self.model.is_driver(code) {
                    continue;
                }
                let values = &baseline.values()[code * size..][..size];
                let rate =
                    baseline.at_event(values, code, sequence.index(), time, sequence.window());
                let rate = match self.model.spatial().zip(events.locations()) {
                    Some((_, places)) if !places.inside()[index] => continue,
                    Some((own, places)) => {
                        rate * own.density([places.x()[index], places.y()[index]])
                    }
                    None => rate,
                };
                let is_root = intensities[index].is_nan();
                shares[index] =
                    if is_root { 1.0 } else { (rate / intensities[index]).clamp(0.0, 1.0) };
            }
        }
        Ok((intensities, shares))
    }

    /// Calls `find` for each event that may have a parent, with the runs that may hold it.
    fn search<T: Clone + Send>(
        &self,
        seed: u64,
        background: &[f64],
        find: impl Fn(&Candidates, usize, Child, &[CandidateRange], &mut Scratch) -> Option<T> + Sync,
    ) -> Result<Vec<Option<T>>, FitError> {
        let (edges, branching) = (self.model.edges(), self.model.branching().values());
        let (times, types) = (self.events.times(), self.events.types());
        let candidates = Candidates::new(self.model, self.events)?;
        let ends: Vec<usize> =
            self.events.sequences().map(|sequence| sequence.range().end).collect();
        let block = 4096.max(8 * edges.n_types());
        let search_block = |(number, found): (usize, &mut [Option<T>])| {
            let first = number * block;
            let random = Random::new(seed, &[number as u64]);
            let (mut scratch, mut runs) = (Scratch { pending: Vec::new(), random }, Vec::new());
            let mut sequence = ends.partition_point(|&end| end <= first);
            // `waiting` is the first event that is not earlier than the child, since ties do not
            // excite, and `next` has the first such place of each type.
            let events = self.events.sequence(sequence);
            let mut waiting =
                events.range().start + events.times().partition_point(|&t| t < times[first]);
            let place = |of: &[usize]| {
                of[0] + candidates.indices[of[0]..of[1]].partition_point(|&i| i < waiting)
            };
            let mut next: Vec<usize> = candidates.offsets.windows(2).map(place).collect();
            for (index, found) in (first..).zip(found) {
                while ends[sequence] <= index {
                    sequence += 1;
                }
                let opening = if sequence == 0 { 0 } else { ends[sequence - 1] };
                while waiting < opening || times[waiting] < times[index] {
                    next[types[waiting] as usize] += 1;
                    waiting += 1;
                }
                if background[index].is_nan() || background[index] == 1.0 {
                    continue;
                }
                if index % 64 == 0 && self.monitor.stopped() {
                    return Err(FitError::Interrupted);
                }
                let child = Child { code: types[index] as usize, time: times[index] };
                runs.clear();
                for edge in edges.into_child(child.code).filter(|&edge| branching[edge] != 0.0) {
                    let parent = edges.parents()[edge] as usize;
                    let end = next[parent];
                    if end > candidates.offsets[parent] && candidates.indices[end - 1] >= opening {
                        runs.push(CandidateRange {
                            edge,
                            places: candidates.openings[end - 1]..end,
                            skipped: 0,
                        });
                    }
                }
                *found = find(&candidates, index, child, &runs, &mut scratch);
            }
            Ok(())
        };
        let mut found = vec![None; times.len()];
        let all = || found.par_chunks_mut(block).enumerate().try_for_each(search_block);
        pool::install(None, all).map_err(FitError::Input)??;
        Ok(found)
    }
}
