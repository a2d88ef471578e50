//! What a history adds to a window: the children that its events have still to bear.

use hawkery_events::{Sequence, Window};
use hawkery_model::{Model, Random};
use hawkery_numeric::{Level, padded};

use crate::error::Result;
use crate::legacy::{Ancestor, Legacy, Pool};
use crate::marks::effect_on;
use crate::offspring::{Birth, LARGE_LITTER, Offspring, Parent, Stream};

const BATCH: usize = 512;

#[derive(Debug, Default)]
pub(crate) struct Past {
    /// The events that are still within the kernel's reach, indexed within their sequence.
    pub parents: Vec<Parent>,
    /// The running sum of their expected children in the window, less the large litters.
    cumulative: Vec<f64>,
    large: Vec<Parent>,
    /// Excitation with no known parent, at the window's start. It follows them in `cumulative`.
    pub pools: Vec<Pool>,
}

impl Past {
    pub fn new(
        model: &Model,
        offspring: &Offspring,
        history: Sequence<'_>,
        window: Window,
    ) -> Result<Self> {
        Self::weighted(model, offspring, history, &[], window)
    }

    /// With how many events each one stands for, unless `weights` is empty.
    pub fn weighted(
        model: &Model,
        offspring: &Offspring,
        history: Sequence<'_>,
        weights: &[f64],
        window: Window,
    ) -> Result<Self> {
        let factors = effect_on(history, model.productivity())?;
        let stretches = effect_on(history, model.kernel().stretch())?;
        let reach = offspring.reaches.iter().copied().fold(0.0, f64::max);
        let longest = reach * stretches.iter().copied().fold(1.0, f64::max);
        let first = history.times().partition_point(|&time| window.start - time > longest);
        let parent = |index: usize| Parent {
            index: index as i64,
            time: history.times()[index],
            kind: history.types()[index],
            factor: factors.get(index).unwrap_or(&1.0) * weights.get(index).unwrap_or(&1.0),
            stretch: stretches.get(index).map_or(1.0, |stretch| stretch.max(1e-300)),
        };
        let parents = (first..history.times().len()).map(parent).collect();
        Ok(Self::of(parents, Vec::new(), offspring, window))
    }

    /// For forecasts, whose paths name no parents.
    pub fn inherited(legacy: &Legacy, offspring: &Offspring, window: Window) -> Self {
        let parent = |&Ancestor { time, kind, factor, stretch }: &Ancestor| Parent {
            index: 0,
            time,
            kind,
            factor,
            stretch,
        };
        let pools = legacy.pools.iter().map(|pool| pool.after(window.start - legacy.time));
        Self::of(legacy.ancestors.iter().map(parent).collect(), pools.collect(), offspring, window)
    }

    fn of(parents: Vec<Parent>, pools: Vec<Pool>, offspring: &Offspring, window: Window) -> Self {
        let mut past = Self { parents, pools, ..Self::default() };
        let (mut cumulative, mut large, mut sum) =
            (Vec::with_capacity(past.parents.len()), Vec::new(), 0.0);
        past.each_mass(offspring, window, |parent, mass| {
            if mass > LARGE_LITTER {
                large.push(*parent);
            } else {
                sum += mass;
            }
            cumulative.push(sum);
        });
        for pool in &past.pools {
            sum += pool.mass(window.length());
            cumulative.push(sum);
        }
        (past.cumulative, past.large) = (cumulative, large);
        past
    }

    /// Gives `visit` each parent's expected children in `window`.
    fn each_mass(
        &self,
        offspring: &Offspring,
        window: Window,
        mut visit: impl FnMut(&Parent, f64),
    ) {
        let ([delay], true) = (&offspring.delays[..], window.end.is_finite()) else {
            for parent in &self.parents {
                let lanes = offspring.lanes_of(parent.kind);
                visit(parent, lanes.map(|lane| offspring.mass(parent, lane, window)).sum());
            }
            return;
        };
        let (mut ages, mut chances) = ([1.0; BATCH], [[0.0; BATCH]; 2]);
        for parents in self.parents.chunks(BATCH) {
            let size = padded(parents.len());
            for (time, chances) in [window.start, window.end].into_iter().zip(&mut chances) {
                for (age, parent) in ages.iter_mut().zip(parents) {
                    *age = ((time - parent.time) / parent.stretch).clamp(1e-300, 1e200);
                }
                delay.cdfs(Level::best(), &ages[..size], &mut chances[..size]);
            }
            for (k, parent) in parents.iter().enumerate() {
                let share = chances[1][k] - chances[0][k];
                visit(parent, if share > 0.0 { offspring.mean_of(parent) * share } else { 0.0 });
            }
        }
    }

    /// The expected children in any `window` after the history. With pools, it starts as theirs.
    pub fn mass(&self, offspring: &Offspring, window: Window) -> f64 {
        let mut sum = self.pools.iter().map(|pool| pool.mass(window.length())).sum();
        self.each_mass(offspring, window, |_, mass| sum += mass);
        sum
    }

    /// The expected number that [`draw`](Self::draw) adds to `births`.
    pub fn listed_mass(&self) -> f64 {
        self.cumulative.last().copied().unwrap_or(0.0)
    }

    /// Draws the children in the window that this past was made for.
    ///
    /// Their number is drawn first and their parents after, so the cost is nearly free of the
    /// length of the history.
    pub fn draw(
        &self,
        offspring: &Offspring,
        window: Window,
        random: &mut Random,
        births: &mut Vec<Birth>,
        streams: &mut Vec<Stream>,
    ) {
        for _ in 0..random.poisson(self.listed_mass()) {
            let target = random.uniform() * self.listed_mass();
            let place = self.cumulative.partition_point(|&sum| sum < target);
            let Some(parent) = self.parents.get(place) else {
                births.push(self.pools[place - self.parents.len()].birth(window, random));
                continue;
            };
            let (mut chosen, mut sum) = (offspring.lanes_of(parent.kind).start, 0.0);
            for lane in offspring.lanes_of(parent.kind) {
                let mass = offspring.mass(parent, lane, window);
                sum += mass;
                if random.uniform() * sum < mass {
                    chosen = lane;
                }
            }
            births.push(offspring.child_within(parent, chosen, window, random));
        }
        for &parent in &self.large {
            streams.extend(offspring.streams(parent, window));
        }
    }
}
