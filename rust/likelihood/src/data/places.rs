//! The places of a batch's events, and what is worth remembering about them between passes.
//!
//! They are three mark columns with reserved names, so every batch that is made from another
//! keeps them.

use std::borrow::Cow;
use std::sync::{Arc, Mutex, OnceLock};

use hawkery_events::{Events, Region};
use hawkery_model::Template;
use hawkery_model::space::{BoundaryRule, Spatial};
use hawkery_numeric::PlaneTree;
use rayon::prelude::*;

use super::{Batch, Source};
use crate::{FitError, Monitor, ensure_memory};

const NAMES: [&str; 3] = ["\0x", "\0y", "\0inside"];

/// The place of each event of a batch, in the region's plane.
#[derive(Clone, Copy)]
pub struct Places<'a> {
    /// Each x.
    pub x: &'a [f64],
    /// Each y.
    pub y: &'a [f64],
    inside: &'a [f64],
}

impl Places<'_> {
    /// The place of the event at `index`.
    pub fn at(&self, index: usize) -> [f64; 2] {
        [self.x[index], self.y[index]]
    }

    /// Whether that event is in the region.
    pub fn is_inside(&self, index: usize) -> bool {
        self.inside[index] != 0.0
    }
}

/// The last value that was computed, and what it was computed for.
type Latest<K, V> = Mutex<Option<(K, Arc<[V]>)>>;

#[derive(Debug, Default)]
pub(crate) struct PlaceCache {
    /// The region of the events, unless the batch was made from another.
    region: Option<Region>,
    densities: Latest<Spatial, f64>,
    rules: Latest<Region, BoundaryRule>,
    resolution: OnceLock<Option<f64>>,
}

impl PlaceCache {
    pub fn of(events: &Events) -> Self {
        Self { region: events.locations().map(|own| own.region().clone()), ..Self::default() }
    }
}

/// The columns that hold the places of `events`, if they have any.
pub(super) fn columns(events: &Events) -> impl Iterator<Item = (String, Cow<'_, [f64]>)> {
    events.locations().into_iter().flat_map(|own| {
        let inside = own.inside().iter().map(|&inside| f64::from(inside)).collect();
        NAMES.map(String::from).into_iter().zip([own.x().into(), own.y().into(), inside])
    })
}

/// No lock is held while `each` runs, as a thread that waits for others may take up another pass.
fn remembered<K: Clone, V: Send>(
    latest: &Latest<K, V>,
    (key, is_same): (&K, fn(&K, &K) -> bool),
    count: usize,
    monitor: &dyn Monitor,
    each: impl Fn(usize) -> V + Sync,
) -> Result<Arc<[V]>, FitError> {
    let known = latest.lock().ok().and_then(|latest| latest.clone());
    if let Some((_, values)) = known.filter(|(own, _)| is_same(own, key)) {
        return Ok(values);
    }
    let unless_stopped = |index: usize| (!monitor.stopped()).then(|| each(index));
    let values: Option<Vec<V>> = (0..count).into_par_iter().map(unless_stopped).collect();
    let values: Arc<[V]> = values.ok_or(FitError::Interrupted)?.into();
    if let Ok(mut latest) = latest.lock() {
        *latest = Some((key.clone(), values.clone()));
    }
    Ok(values)
}

fn unplaced() -> FitError {
    FitError::Input("the model has a spread, but the events have no locations; give those".into())
}

impl Batch<'_> {
    /// The places of the events.
    ///
    /// # Errors
    /// When they have none.
    pub fn places(&self) -> Result<Places<'_>, FitError> {
        let [Some(x), Some(y), Some(inside)] = NAMES.map(|name| self.mark(name)) else {
            return Err(unplaced());
        };
        Ok(Places { x, y, inside })
    }

    /// The region of the events, unless the batch was made from another.
    pub fn region(&self) -> Option<&Region> {
        self.place_cache.region.as_ref()
    }

    /// The number of events that are inside both their window and the region.
    pub fn n_inside(&self) -> usize {
        let scored = self.pieces.iter().flat_map(super::Piece::scored);
        self.places().map_or(0, |places| scored.filter(|&index| places.is_inside(index)).count())
    }

    /// The density of `spatial`'s background at each event.
    ///
    /// # Errors
    /// When the events have no places, or `monitor` stops the work.
    pub fn densities(
        &self,
        spatial: &Spatial,
        monitor: &dyn Monitor,
    ) -> Result<Arc<[f64]>, FitError> {
        let (places, latest) = (self.places()?, &self.place_cache.densities);
        let density = |index: usize| spatial.density(places.at(index));
        remembered(latest, (spatial, Spatial::shares_density), places.x.len(), monitor, density)
    }

    /// For each event, the rule that gives the share of any spread about it that is in `region`.
    pub(crate) fn boundary_rules(
        &self,
        region: &Region,
        monitor: &dyn Monitor,
    ) -> Result<Arc<[BoundaryRule]>, FitError> {
        let (places, latest) = (self.places()?, &self.place_cache.rules);
        if latest.lock().is_ok_and(|latest| latest.is_none()) {
            let what = "integrating the spread over the region";
            ensure_memory(places.x.len(), 1500, what, "take fewer events")?;
        }
        let rule = |index: usize| {
            let mut rule = BoundaryRule::default();
            rule.set(region, places.at(index), f64::INFINITY);
            rule.condensed()
        };
        remembered(latest, (region, Region::eq), places.x.len(), monitor, rule)
    }

    /// If some events share a place, the least distance between two that do not.
    pub fn place_resolution(&self) -> Option<f64> {
        if let Some(&known) = self.place_cache.resolution.get() {
            return known;
        }
        let places = self.places().ok()?;
        let mut points: Vec<[f64; 2]> = (0..places.x.len()).map(|k| places.at(k)).collect();
        points.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        points.dedup();
        let least = (points.len() < places.x.len()).then(|| {
            let (x, y): (Vec<f64>, Vec<f64>) = points.iter().map(|&[x, y]| (x, y)).unzip();
            let distances = PlaneTree::new(&x, &y).neighbour_distances(1).into_iter();
            distances.filter(|&distance| distance > 0.0).fold(f64::INFINITY, f64::min)
        });
        *self.place_cache.resolution.get_or_init(|| least)
    }
}

/// Refuses events that `spatial` cannot describe.
pub(super) fn check(
    source: &dyn Source,
    template: &Template,
    spatial: &Spatial,
) -> Result<(), FitError> {
    spatial.check(template, false)?;
    let batch = source.in_memory().ok_or_else(unplaced)?;
    batch.places()?;
    if spatial.region().zip(batch.region()).is_some_and(|(ours, theirs)| ours != theirs) {
        return Err(FitError::Input(
            "the events are in another region than the model; give them the model's, by with_region"
                .into(),
        ));
    }
    let Some(name) = spatial.spread().mark() else { return Ok(()) };
    let missing =
        || FitError::Input(format!("the model needs the mark {name:?}, which the events lack"));
    let (low, high) = source.mark_range(name).ok_or_else(missing)?;
    let is_extreme = |mark: &f64| spatial.spread().area(*mark).ln().abs() > 200.0;
    match [low, high].into_iter().find(is_extreme).filter(|_| low <= high) {
        Some(mark) => Err(FitError::Input(format!(
            "the mark {mark} scales the spread by a factor too extreme to compute with; give a \
             reference among the marks, or a growth nearer 0"
        ))),
        None => Ok(()),
    }
}
