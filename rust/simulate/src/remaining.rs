//! What a history adds to a window: the children that its events have still to have.

use hawkery_events::{Sequence, Window};
use hawkery_model::{Model, Random};
use hawkery_numeric::{Level, padded};
use hawkery_past::{Decaying, Event, Excitation};

use crate::course::{Course, Given};
use crate::error::Result;
use crate::marks::effect_on;
use crate::offspring::{Birth, MANY_CHILDREN, NO_PARENT, Offspring, Parent, Stream};
use crate::places::{Centre, Space};

const BATCH: usize = 512;

/// A table from which to draw the children of a past within one window.
#[derive(Debug, Default)]
pub(crate) struct RemainingOffspring {
    /// The events that are still within the kernel's reach, indexed within their sequence.
    pub parents: Vec<Parent>,
    /// The running sum of their expected children in the window, less the parents of many children.
    cumulative: Vec<f64>,
    large: Vec<Parent>,
    /// Excitation with no known parent, at the window's start. It follows them in `cumulative`.
    pub terms: Vec<Decaying>,
    /// The whole past, for a model that [needs](Course::is_needed) it.
    pub course: Option<Course>,
    /// The events of the drivers within the window.
    pub given: Vec<Given>,
    /// Under a spread, the place of every event of the history.
    pub centres: Vec<Centre>,
}

impl RemainingOffspring {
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
        let course = Course::is_needed(model).then(|| Course::after(model, history, weights));
        let centres = Space::of(model)?.map_or(Ok(Vec::new()), |space| space.centres(history))?;
        let past = Self::of(parents, Vec::new(), offspring, window);
        Ok(Self { course: course.transpose()?, centres, ..past })
    }

    /// Under a spread, the parents of this past followed by the drivers' events that are to come.
    pub fn with_given(&self, offspring: &Offspring, window: Window) -> Self {
        let (mut parents, mut centres) = (self.parents.clone(), self.centres.clone());
        for Given { parent, place, .. } in &self.given {
            parents.push(Parent { index: centres.len() as i64, ..*parent });
            centres.extend(place.map(|(centre, _)| centre));
        }
        Self { centres, ..Self::of(parents, Vec::new(), offspring, window) }
    }

    /// For forecasts, whose paths name no parents.
    pub fn of_excitation(excitation: &Excitation, offspring: &Offspring, window: Window) -> Self {
        let (terms, events) = excitation.sources();
        let parent = |Event { time, kind, weight, stretch }| Parent {
            index: 0,
            time,
            kind,
            factor: weight,
            stretch,
        };
        let terms = terms.iter().map(|term| term.after(window.start - excitation.time()));
        Self::of(events.iter().map(parent).collect(), terms.collect(), offspring, window)
    }

    pub fn of(
        parents: Vec<Parent>,
        terms: Vec<Decaying>,
        offspring: &Offspring,
        window: Window,
    ) -> Self {
        let mut past = Self { parents, terms, ..Self::default() };
        let (mut cumulative, mut large, mut sum) =
            (Vec::with_capacity(past.parents.len()), Vec::new(), 0.0);
        past.each_mass(offspring, window, |parent, mass| {
            if mass > MANY_CHILDREN {
                large.push(*parent);
            } else {
                sum += mass;
            }
            cumulative.push(sum);
        });
        for term in &past.terms {
            sum += term.integral(window.length());
            cumulative.push(sum);
        }
        (past.cumulative, past.large) = (cumulative, large);
        past
    }

    /// Gives `visit` each parent's expected children in `window`.
    pub fn each_mass(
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

    /// The expected children in any `window` after the history. With terms, it starts as theirs.
    pub fn mass(&self, offspring: &Offspring, window: Window) -> f64 {
        let mut sum = self.terms.iter().map(|term| term.integral(window.length())).sum();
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
                births.push(birth_from(&self.terms[place - self.parents.len()], window, random));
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

/// One event of `term`, given that it comes within `window`, which starts now.
fn birth_from(term: &Decaying, window: Window, random: &mut Random) -> Birth {
    let chance = random.uniform() * (-term.rate * window.length()).exp_m1();
    let time = window.start - chance.ln_1p() / term.rate;
    let time = time.min(window.end).max(window.start.next_up());
    Birth { time, kind: term.kind, parent: NO_PARENT }
}
