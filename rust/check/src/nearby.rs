//! Parents under a model with a spread, and how far their children fall.
//!
//! A bound in time says little once places count. So earlier events are tried from the latest
//! back, until what is left of the child's intensity cannot change the answer.

use hawkery_events::{Events, Locations};
use hawkery_likelihood::FitError;
use hawkery_model::Model;
use hawkery_model::space::Spread;

use crate::candidates::{CandidateRange, Candidates, Child};

/// The share of an excitation by which its given sum may fall short of the exact one.
const SLACK: f64 = 1e-3;

/// The places of the events, with the spread about each.
pub(crate) struct Nearby<'a> {
    spread: &'a Spread,
    locations: &'a Locations,
    marks: Option<&'a [f64]>,
}

impl<'a> Nearby<'a> {
    /// `None` if the model has no spread.
    pub fn new(model: &'a Model, events: &'a Events) -> Result<Option<Self>, FitError> {
        let Some(spread) = model.spatial().map(|spatial| spatial.spread()) else { return Ok(None) };
        let lacking = |what: &str| FitError::Input(format!("the events lack {what}; give it"));
        let locations = events.locations().ok_or_else(|| lacking("a location"))?;
        let mark = |name| events.mark(name).ok_or_else(|| lacking(&format!("the mark {name:?}")));
        Ok(Some(Self { spread, locations, marks: spread.mark().map(mark).transpose()? }))
    }

    fn point(&self, index: usize) -> [f64; 2] {
        [self.locations.x()[index], self.locations.y()[index]]
    }

    fn mark(&self, index: usize) -> f64 {
        self.marks.map_or(0.0, |marks| marks[index])
    }

    /// Each place of `runs`, and what it adds to the intensity of the event at `index`.
    fn terms(
        &self,
        candidates: &Candidates,
        (index, child): (usize, Child),
        runs: &[CandidateRange],
    ) -> impl Iterator<Item = (usize, f64)> {
        let [x, y] = self.point(index);
        let places = runs.iter().flat_map(|run| run.places.clone().rev().map(|at| (run.edge, at)));
        places.map(move |(edge, place)| {
            let parent = candidates.indices[place];
            let [px, py] = self.point(parent);
            let density =
                self.spread.density((x - px).powi(2) + (y - py).powi(2), self.mark(parent));
            let single = CandidateRange { edge, places: place..place + 1, skipped: 0 };
            (place, if density > 0.0 { density * candidates.most(&single, child) } else { 0.0 })
        })
    }

    /// The place that adds most to `intensity` and what it adds, if that is above `floor`, which
    /// is the background's part.
    pub fn likeliest(
        &self,
        candidates: &Candidates,
        child: (usize, Child),
        runs: &[CandidateRange],
        floor: f64,
        intensity: f64,
    ) -> Option<(usize, f64)> {
        let (mut best, mut found, mut left) = (floor, None, intensity * (1.0 + SLACK) - floor);
        for (place, rate) in self.terms(candidates, child, runs) {
            if rate > best {
                (best, found) = (rate, Some(place));
            }
            left -= rate;
            if left <= best {
                break;
            }
        }
        found.map(|place| (place, best))
    }

    /// The place at which the terms add up to `target`, or the largest if they fall short of it.
    pub fn pick(
        &self,
        candidates: &Candidates,
        child: (usize, Child),
        runs: &[CandidateRange],
        mut target: f64,
    ) -> Option<usize> {
        let (mut best, mut found) = (0.0, None);
        for (place, rate) in self.terms(candidates, child, runs) {
            target -= rate;
            if target < 0.0 {
                return Some(place);
            }
            if rate > best {
                (best, found) = (rate, Some(place));
            }
        }
        found
    }

    /// The chance that a child of `parent` is nearer than `child`, given that it is in the region
    /// and in the same direction.
    pub fn distance_rank(&self, parent: usize, child: usize) -> f64 {
        let ([x, y], [to_x, to_y]) = (self.point(parent), self.point(child));
        let distance = (to_x - x).hypot(to_y - y);
        if distance == 0.0 {
            return 0.0;
        }
        let (cos, sin) = ((to_x - x) / distance, (to_y - y) / distance);
        let turned =
            |[a, b]: [f64; 2]| [(a - x) * cos + (b - y) * sin, (b - y) * cos - (a - x) * sin];
        let tail = |radius: f64| self.spread.tail(radius * radius, self.mark(parent));
        // The ray is inside where more exits than entries lie ahead. Whole numbers are kept apart
        // from tails, which would be lost beside them.
        let (mut exits, mut beyond_nearer, mut beyond_all) = (0.0, 0.0, 0.0);
        for (a, b) in self.locations.region().sides().map(|(a, b)| (turned(a), turned(b))) {
            if (a[1] > 0.0) != (b[1] > 0.0) {
                let radius = (a[0] + (b[0] - a[0]) * a[1] / (a[1] - b[1])).max(0.0);
                let sign = if b[1] > 0.0 { 1.0 } else { -1.0 };
                if radius > 0.0 {
                    exits += sign;
                    beyond_nearer += sign * tail(radius.min(distance));
                    beyond_all += sign * tail(radius);
                }
            }
        }
        let all = exits - beyond_all;
        if all > 0.0 { ((exits - beyond_nearer) / all).clamp(0.0, 1.0) } else { f64::NAN }
    }
}
