//! The model seen from the parent: how many children, of which types, and how much later.

use std::collections::HashMap;
use std::ops::Range;

use hawkery_events::Window;
use hawkery_model::{Delay, Model, Random, columns};

use crate::alias::Aliases;
use crate::error::{Result, refuse};

/// A parent that expects more children than this has them through [`Stream`]s.
pub(crate) const MANY_CHILDREN: f64 = 1000.0;
/// The parent of an event that has none.
pub(crate) const NO_PARENT: i64 = -1;

/// An event whose marks are not yet drawn.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Birth {
    pub time: f64,
    pub kind: u32,
    pub parent: i64,
}

/// An event as its children see it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parent {
    pub index: i64,
    pub time: f64,
    pub kind: u32,
    pub factor: f64,
    pub stretch: f64,
}

/// A child's type, and the distribution of its delay.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Channel {
    pub child: u32,
    pub delay: u32,
}

/// The children of one parent type that share a distribution of the delay.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lane {
    pub parent: usize,
    pub delay: usize,
    /// Their expected number at the reference mark.
    pub mean: f64,
}

/// A Poisson law, with its first cumulative chances so that most draws take no branch.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Poisson {
    pub mean: f64,
    chances: [f64; 4],
}

impl Poisson {
    fn new(mean: f64) -> Self {
        let (mut chance, mut sum) = ((-mean).exp(), 0.0);
        let chances = [1.0, 2.0, 3.0, 4.0].map(|next| {
            sum += chance;
            chance *= mean / next;
            sum
        });
        Self { mean, chances }
    }

    #[inline(always)]
    pub fn draw(&self, random: &mut Random) -> usize {
        let uniform = random.uniform();
        let count = self.chances.iter().map(|&chance| usize::from(uniform > chance)).sum();
        if count < 4 { count } else { poisson_at(uniform, self.mean) }
    }
}

/// The quantile of the Poisson law, in about `mean` steps.
#[cold]
pub(crate) fn poisson_at(mut uniform: f64, mean: f64) -> usize {
    // Scaling both sides by e^(mean / 2) keeps them in range for any mean up to `MANY_CHILDREN`.
    let mut chance = (-0.5 * mean).exp();
    uniform /= chance;
    let (mut count, least) = (0, uniform * 1e-18);
    while uniform > chance && (chance > least || (count as f64) < mean) {
        uniform -= chance;
        count += 1;
        chance *= mean / count as f64;
    }
    count
}

/// `time + delay`, and never `time` itself: an event cannot excite one at the same time.
#[inline(always)]
pub(crate) fn later(time: f64, delay: f64) -> f64 {
    let least = time.abs() * f64::EPSILON + 1e-300;
    time + if delay > least { delay } else { least }
}

/// The distribution function on the whole line.
pub(crate) fn chance_by(delay: &dyn Delay, age: f64) -> f64 {
    if age <= 0.0 {
        0.0
    } else if age.is_finite() {
        delay.cdf(age)
    } else {
        1.0
    }
}

pub(crate) struct Offspring {
    /// The distinct distributions in use, and the reach of each.
    pub delays: Vec<Box<dyn Delay>>,
    pub reaches: Vec<f64>,
    /// The decay of each distribution, if all are exponential.
    pub decays: Option<Vec<f64>>,
    /// By parent type.
    pub laws: Vec<Poisson>,
    /// The largest of their means, and each one's share of that, out of 2^64.
    pub largest_mean: f64,
    pub mean_shares: Vec<u64>,
    pub channels: Aliases<Channel>,
    lane_offsets: Vec<usize>,
    pub lanes: Vec<Lane>,
    /// By lane: the child types and their expected numbers.
    children: Aliases<u32>,
    pub amplitudes: Vec<Vec<(u32, f64)>>,
}

impl Offspring {
    pub fn new(model: &Model) -> Result<Self> {
        let (kernel, terms) = (model.kernel(), model.kernel().terms());
        let size = kernel.family().parameters().len();
        let (mut delays, mut known) = (Vec::new(), HashMap::new());
        let mut places = vec![None; kernel.sharing().groups(model.edges()) * terms];
        let mut by_parent = vec![Vec::new(); model.n_types()];
        // Under a link or a modulation, no event has children of its own.
        for column in columns(model).filter(|column| column.is_active() && model.is_additive()) {
            if column.amplitude < 0.0 {
                return refuse("an edge that inhibits has no children, so it cannot be simulated");
            }
            if places[column.member].is_none() {
                let values = &kernel.values()[column.member * size..][..size];
                let key: Vec<u64> = values.iter().map(|value| value.to_bits()).collect();
                let place = *known.entry(key).or_insert(delays.len());
                if place == delays.len() {
                    delays.push(kernel.family().at(values)?);
                }
                places[column.member] = Some(place as u32);
            }
            let delay = places[column.member].unwrap_or(0);
            let channel = Channel { child: column.child as u32, delay };
            by_parent[column.parent].push((channel, column.amplitude));
        }
        let mut offspring = Self {
            reaches: delays.iter().map(|delay| delay.reach()).collect(),
            decays: delays.iter().map(|delay| delay.decay()).collect(),
            delays,
            laws: Vec::new(),
            largest_mean: 0.0,
            mean_shares: Vec::new(),
            channels: Aliases::default(),
            lane_offsets: vec![0],
            lanes: Vec::new(),
            children: Aliases::default(),
            amplitudes: Vec::new(),
        };
        by_parent.into_iter().for_each(|channels| offspring.add_parent(channels));
        let share = |law: &Poisson| law.mean / offspring.largest_mean * u64::MAX as f64;
        offspring.mean_shares = offspring.laws.iter().map(|one| share(one) as u64).collect();
        Ok(offspring)
    }

    fn add_parent(&mut self, mut channels: Vec<(Channel, f64)>) {
        channels.sort_by_key(|(channel, _)| channel.delay);
        for run in channels.chunk_by(|a, b| a.0.delay == b.0.delay) {
            let children: Vec<_> =
                run.iter().map(|&(channel, mean)| (channel.child, mean)).collect();
            self.lanes.push(Lane {
                parent: self.laws.len(),
                delay: run[0].0.delay as usize,
                mean: run.iter().map(|item| item.1).sum(),
            });
            self.children.push(&children);
            self.amplitudes.push(children);
        }
        self.lane_offsets.push(self.lanes.len());
        let mean = channels.iter().map(|item| item.1).sum();
        self.laws.push(Poisson::new(mean));
        self.largest_mean = self.largest_mean.max(mean);
        self.channels.push(&channels);
    }

    pub fn lanes_of(&self, kind: u32) -> Range<usize> {
        self.lane_offsets[kind as usize]..self.lane_offsets[kind as usize + 1]
    }

    pub fn child_in(&self, lane: usize, random: &mut Random) -> u32 {
        self.children.draw(lane, random)
    }

    /// The expected children of `parent` over all time.
    pub fn mean_of(&self, parent: &Parent) -> f64 {
        let mean = self.laws[parent.kind as usize].mean;
        if mean == 0.0 { 0.0 } else { mean * parent.factor }
    }

    /// The chances that a child of `parent` in `lane` comes by the start and the end of `window`.
    pub fn chances(&self, parent: &Parent, lane: usize, window: Window) -> (f64, f64) {
        let delay = &*self.delays[self.lanes[lane].delay];
        let by = |time: f64| chance_by(delay, (time - parent.time) / parent.stretch);
        let from = by(window.start);
        (from, by(window.end).max(from))
    }

    /// The expected children of `parent` in `lane` within `window`.
    pub fn mass(&self, parent: &Parent, lane: usize, window: Window) -> f64 {
        let (from, to) = self.chances(parent, lane, window);
        parent.factor * (self.lanes[lane].mean * (to - from))
    }

    /// The child of `parent` in `lane` that comes after `delay`, held in `window` against rounding.
    fn child_after(
        &self,
        parent: &Parent,
        lane: usize,
        delay: f64,
        window: Window,
        random: &mut Random,
    ) -> Birth {
        let time = later(parent.time, delay * parent.stretch);
        let time = time.min(window.end).max(window.start.next_up());
        Birth { time, kind: self.child_in(lane, random), parent: parent.index }
    }

    /// A child of `parent` in `lane`, given that it comes within `window`.
    pub fn child_within(
        &self,
        parent: &Parent,
        lane: usize,
        window: Window,
        random: &mut Random,
    ) -> Birth {
        let law = &*self.delays[self.lanes[lane].delay];
        let (from, to) = self.chances(parent, lane, window);
        // A quantile may take a long search, so a likely delay is first sought by rejection.
        let tries = if to - from > 0.05 { 100 } else { 0 };
        let age = |time: f64| (time - parent.time) / parent.stretch;
        let ages = age(window.start)..=age(window.end);
        let found = (0..tries).map(|_| law.sample(random)).find(|delay| ages.contains(delay));
        let delay = found.unwrap_or_else(|| {
            law.quantile((from + random.uniform() * (to - from)).min(1f64.next_down()))
        });
        self.child_after(parent, lane, delay, window, random)
    }

    /// The streams that together give the children of `parent` within `window`.
    pub fn streams(&self, parent: Parent, window: Window) -> impl Iterator<Item = Stream> {
        self.lanes_of(parent.kind).map(move |lane| {
            let (chance, last) = self.chances(&parent, lane, window);
            Stream { parent, lane, window, chance, last }
        })
    }

    /// The expected children by type of parents that number `parents` by type.
    pub fn next_generation(&self, parents: &[f64], productivity: f64) -> Vec<f64> {
        let mut children = vec![0.0; parents.len()];
        for (lane, amplitudes) in self.lanes.iter().zip(&self.amplitudes) {
            for &(child, mean) in amplitudes {
                children[child as usize] += mean * productivity * parents[lane.parent];
            }
        }
        children
    }
}

/// One parent's children in one lane, in order of time and in constant memory.
///
/// The quantiles of their delays are a Poisson process on [0, 1].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream {
    parent: Parent,
    lane: usize,
    window: Window,
    chance: f64,
    last: f64,
}

impl Stream {
    /// Moves the parent's index from its sequence's frame to that of all rows.
    pub fn shift_parent(&mut self, rows: i64) {
        self.parent.index += rows;
    }

    /// The expected number still to come.
    pub fn mass(&self, offspring: &Offspring) -> f64 {
        offspring.lanes[self.lane].mean * self.parent.factor * (self.last - self.chance)
    }

    pub fn next(&mut self, offspring: &Offspring, random: &mut Random) -> Option<Birth> {
        self.chance +=
            random.exponential() / (offspring.lanes[self.lane].mean * self.parent.factor);
        (self.chance < self.last && self.window.start < self.window.end).then(|| {
            let delay = offspring.delays[offspring.lanes[self.lane].delay].quantile(self.chance);
            offspring.child_after(&self.parent, self.lane, delay, self.window, random)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_have_poisson_moments() {
        let mut random = Random::new(1, &[]);
        for mean in [0.0, 0.6, 5.0, MANY_CHILDREN] {
            let law = Poisson::new(mean);
            let counts: Vec<f64> =
                (0..40_000).map(|_| law.draw(&mut random) as f64 - mean).collect();
            let moment = |power| counts.iter().map(|x| x.powi(power)).sum::<f64>() / 40_000.0;
            assert!(moment(1).abs() <= 0.02 * mean.sqrt(), "{mean}");
            assert!((moment(2) - mean).abs() <= 0.04 * mean, "{mean}");
        }
    }
}
