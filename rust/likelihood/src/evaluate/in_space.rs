//! The intensity of a model with a spread: at places, and over its whole region.

use hawkery_events::{Events, Window};
use hawkery_model::{Error, Model};

use super::Evaluator;
use crate::data::Batch;
use crate::e_step::{Scene, Target, Wanted};
use crate::{FitError, ensure_memory};

impl Evaluator<'_> {
    /// The intensity for each unit of area, just before each of `times` in one sequence, at the
    /// place in the region's plane that goes with it. It is by time and then type.
    ///
    /// # Errors
    /// Also when the model has no spread.
    pub fn intensity_at(
        &self,
        events: &Events,
        sequence: usize,
        times: &[f64],
        places: &[[f64; 2]],
    ) -> Result<Vec<f64>, FitError> {
        if sequence >= events.n_sequences() {
            let rule = format!("below {}", events.n_sequences());
            return Err(Error::value("sequence", sequence as f64, rule).into());
        }
        if places.len() != times.len() {
            let (places, times) = (places.len(), times.len());
            let message = format!("there are {places} places for {times} times; give one for each");
            return Err(FitError::Input(message));
        }
        if let Some(&value) = times.iter().chain(places.as_flattened()).find(|x| !x.is_finite()) {
            return Err(Error::value("a time or place to evaluate at", value, "finite").into());
        }
        let n_types = self.model.n_types();
        ensure_memory(times.len(), 120 + 8 * n_types, "a value for each place", "give fewer")?;
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        self.solver.install(|| {
            let batch = self.checked(events)?;
            if let (Some(&first), Some(&last)) = (order.first(), order.last()) {
                self.model
                    .baseline()
                    .form()
                    .check(sequence, Window::new(times[first], times[last]))?;
            }
            self.with_scene(&batch, |scene| {
                let (piece, densities) = (&batch.pieces[sequence], scene.densities_at(places)?);
                let mut values = vec![0.0; times.len() * n_types];
                for child in 0..n_types {
                    let target = |&k: &usize| {
                        let floor = densities[k] * scene.baseline(piece, child, times[k]);
                        Target { time: times[k], place: places[k], floor }
                    };
                    let targets: Vec<Target> = order.iter().map(target).collect();
                    let excitations = scene.excitations(piece, child, &targets)?;
                    for ((k, target), excitation) in order.iter().zip(&targets).zip(excitations) {
                        values[k * n_types + child] = target.floor + excitation;
                    }
                }
                Ok(values)
            })
        })
    }

    /// At every stored event, even outside its window or the region, the background's part of its
    /// type's intensity for each unit of area, and the whole.
    #[doc(hidden)]
    pub fn event_rates(&self, events: &Events) -> Result<[Vec<f64>; 2], FitError> {
        self.solver.install(|| {
            let batch = self.checked(events)?;
            let [mut background, mut total] = self.event_parts(&batch)?;
            let spatial = self.model.spatial().ok_or_else(no_spread)?;
            for (k, density) in batch.densities(spatial, self.monitor)?.iter().enumerate() {
                background[k] *= density;
                total[k] += background[k];
            }
            Ok([background, total])
        })
    }

    /// At every event of `batch`, the baseline of its type and its excitation.
    #[doc(hidden)]
    pub fn event_parts(&self, batch: &Batch) -> Result<[Vec<f64>; 2], FitError> {
        self.with_scene(batch, |scene| scene.event_parts())
    }

    fn with_scene<T>(
        &self,
        batch: &Batch,
        work: impl FnOnce(&Scene) -> Result<T, FitError>,
    ) -> Result<T, FitError> {
        let pass = self.pass(Wanted::Intensities, false, batch.summary.scales)?;
        work(&Scene::new(&pass, batch)?.ok_or_else(no_spread)?)
    }

    /// Does `work` on times alone. Over the whole region, a model with a spread is one without,
    /// in which each parent counts for the share of its spread that is inside.
    pub(super) fn over_region<T>(
        &self,
        batch: &Batch,
        work: impl FnOnce(&Evaluator, &Batch) -> Result<T, FitError>,
    ) -> Result<T, FitError> {
        if self.model.spatial().is_none() {
            return work(self, batch);
        }
        let mut shares = self.with_scene(batch, |scene| scene.shares())?;
        let counts = batch.multiplicity.iter().flatten();
        shares.iter_mut().zip(counts).for_each(|(share, count)| *share *= count);
        let model = Model::try_from(self.model.without_space())?;
        let evaluator =
            Evaluator { model: &model, solver: self.solver.clone(), monitor: self.monitor };
        work(&evaluator, &batch.borrowed().weighted(shares))
    }

    /// Whether the stored event at `index` goes unscored for being outside the region.
    pub(super) fn is_outside(&self, events: &Events, index: usize) -> bool {
        self.model.spatial().and(events.locations()).is_some_and(|own| !own.inside()[index])
    }
}

fn no_spread() -> FitError {
    FitError::Input(
        "the model has no spread, so it has no intensity at a place; give it one".into(),
    )
}
