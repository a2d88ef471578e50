//! Which earlier event is the parent of a new one, for the simulators that follow the intensity.
//!
//! An `Excitation` sums parents away. This keeps each one's share, and so every parent in reach.

use hawkery_model::Random;

use crate::offspring::{Birth, Offspring, Parent, chance_by};

/// One parent's share in a [`Pool`].
struct Entry {
    /// `ln(level) + decay * time` just after the parent. It rises from entry to entry, and
    /// `exp(key - decay * t)` is the level at t that is due to this entry and those before it.
    key: f64,
    parent: i64,
    lane: usize,
}

/// All the exponential excitation that has one decay, whatever the types.
struct Pool {
    decay: f64,
    /// The rate now.
    level: f64,
    /// The factor by which it falls up to the time last probed.
    fall: f64,
    entries: Vec<Entry>,
}

/// One parent's children in one lane, for kernels with no recursion.
struct Source {
    parent: Parent,
    lane: usize,
    /// The distribution function now.
    chance: f64,
    /// The rate at the time last probed.
    rate: f64,
}

/// Uses pools if every delay is exponential, and otherwise sources.
pub(crate) struct Attribution<'a> {
    offspring: &'a Offspring,
    origin: f64,
    now: f64,
    probed: f64,
    pools: Vec<Pool>,
    sources: Vec<Source>,
}

impl<'a> Attribution<'a> {
    pub fn new(offspring: &'a Offspring, is_recursive: bool, now: f64) -> Self {
        let decays = offspring.decays.iter().flatten().filter(|_| is_recursive);
        let pools = decays.map(|&decay| Pool { decay, level: 0.0, fall: 1.0, entries: Vec::new() });
        Self {
            offspring,
            origin: now,
            now,
            probed: now,
            pools: pools.collect(),
            sources: Vec::new(),
        }
    }

    /// Whether nothing is left to come.
    pub fn is_spent(&self) -> bool {
        self.sources.is_empty() && self.pools.iter().all(|pool| pool.level < 1e-20 * pool.decay)
    }

    /// Adds an event that came now or earlier.
    pub fn add(&mut self, parent: Parent) {
        for lane in self.offspring.lanes_of(parent.kind).filter(|_| parent.factor > 0.0) {
            let (delay, mean) = (self.offspring.lanes[lane].delay, self.offspring.lanes[lane].mean);
            let Some(pool) = self.pools.get_mut(delay) else {
                self.sources.push(Source { parent, lane, chance: 0.0, rate: 0.0 });
                continue;
            };
            let age = self.now - parent.time;
            let left = if age == 0.0 { 1.0 } else { (-pool.decay * age).exp() };
            pool.level += mean * parent.factor * pool.decay * left;
            let key = pool.level.ln() + pool.decay * (self.now - self.origin);
            if pool.entries.len() == pool.entries.capacity() {
                let faded = pool.entries.partition_point(|entry| entry.key < key - 40.0);
                pool.entries.drain(..faded);
                pool.entries.reserve(pool.entries.len());
            }
            pool.entries.push(Entry { key, parent: parent.index, lane });
        }
    }

    /// A number that the rate does not exceed from now to `until`.
    pub fn bound(&self, until: f64) -> f64 {
        let bound = |Source { parent, lane, .. }: &Source| {
            let lane = self.offspring.lanes[*lane];
            let age = |time: f64| (time - parent.time) / parent.stretch;
            lane.mean * parent.factor / parent.stretch
                * self.offspring.delays[lane.delay].max_pdf(age(self.now), age(until))
        };
        self.pools.iter().map(|pool| pool.level).chain(self.sources.iter().map(bound)).sum()
    }

    /// Prepares [`mass`](Self::mass) for the present time.
    pub fn settle(&mut self) {
        for Source { parent, lane, chance, .. } in &mut self.sources {
            let delay = &*self.offspring.delays[self.offspring.lanes[*lane].delay];
            *chance = chance_by(delay, (self.now - parent.time) / parent.stretch);
        }
    }

    /// The integral of the rate from now to `until`.
    pub fn mass(&self, until: f64) -> f64 {
        let pool =
            |pool: &Pool| -pool.level / pool.decay * (pool.decay * (self.now - until)).exp_m1();
        let source = |Source { parent, lane, chance, .. }: &Source| {
            let lane = self.offspring.lanes[*lane];
            let by = chance_by(
                &*self.offspring.delays[lane.delay],
                (until - parent.time) / parent.stretch,
            );
            lane.mean * parent.factor * (by - chance)
        };
        self.pools.iter().map(pool).chain(self.sources.iter().map(source)).sum()
    }

    /// The rate at `time`, which is later than now.
    pub fn probe(&mut self, time: f64) -> f64 {
        self.probed = time;
        let mut total = 0.0;
        for pool in &mut self.pools {
            pool.fall = (pool.decay * (self.now - time)).exp();
            total += pool.level * pool.fall;
        }
        for Source { parent, lane, rate, .. } in &mut self.sources {
            let lane = self.offspring.lanes[*lane];
            let age = ((time - parent.time) / parent.stretch).clamp(1e-300, 1e300);
            *rate = lane.mean * parent.factor / parent.stretch
                * self.offspring.delays[lane.delay].pdf(age);
            total += *rate;
        }
        total
    }

    /// The child at the time last probed, whose parent is at `share` in the rate there.
    pub fn attribute(&self, mut share: f64, random: &mut Random) -> Option<Birth> {
        let mut birth = |parent, lane| Birth {
            time: self.probed,
            kind: self.offspring.child_in(lane, random),
            parent,
        };
        for pool in &self.pools {
            let rate = pool.level * pool.fall;
            if share < rate {
                let key = pool.entries.last()?.key + (-share / rate).ln_1p();
                let entry = &pool.entries[pool
                    .entries
                    .partition_point(|entry| entry.key < key)
                    .min(pool.entries.len() - 1)];
                return Some(birth(entry.parent, entry.lane));
            }
            share -= rate;
        }
        let source = self.sources.iter().rev().find(|source| {
            share -= source.rate;
            share < 0.0
        })?;
        Some(birth(source.parent.index, source.lane))
    }

    /// Moves to the time last probed, and forgets parents that are out of reach.
    pub fn advance(&mut self) {
        self.now = self.probed;
        self.pools.iter_mut().for_each(|pool| pool.level *= pool.fall);
        let (offspring, now) = (self.offspring, self.now);
        self.sources.retain(|Source { parent, lane, .. }| {
            now - parent.time <= offspring.reaches[offspring.lanes[*lane].delay] * parent.stretch
        });
    }
}
