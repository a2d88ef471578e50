//! Fitting a model whose background is smoothed from its own declustered events.
//!
//! Each event's Gaussian is weighted by its chance of having no parent, which depends on the
//! background and on the other values. Updates of the weights alternate with steps of the fit until
//! neither moves. Anderson's acceleration shortens the way to that fixed point.

use hawkery_model::{Block, Model, Template, Values};

use super::Fitter;
use crate::data::Batch;
use crate::e_step::stand_in_tolerance;
use crate::optimise::Anderson;
use crate::{EStep, Ending, Evaluator, Fit, FitError, Settings};

const MOST_ROUNDS: usize = 100;
/// The updates of the weights for each pass that finds the excitation, which costs far more.
const UPDATES: usize = 3;
/// The mean change of a weight at which the rounds end, unless the tolerance is loose.
const SETTLED: f64 = 1e-7;

impl Fitter<'_> {
    /// `template` with the region of the events, if it has a spread and no region.
    pub(super) fn placed(&self, template: Template) -> Result<Template, FitError> {
        let (Some(spatial), Some(batch)) = (template.spatial(), self.data.source().in_memory())
        else {
            return Ok(template);
        };
        if batch.n_inside() == 0 {
            return Err(FitError::Input(
                "no event in the window is inside the region; check the two, and that x comes first"
                    .into(),
            ));
        }
        match (spatial.region(), batch.region()) {
            (None, Some(region)) => Ok(template.with_region(region.clone())?),
            _ => Ok(template),
        }
    }

    /// Where far parents have stand-ins, the objective is rough at about this scale, because other
    /// values choose other stand-ins. It is 0 elsewhere.
    pub(super) fn roughness(&self) -> f64 {
        let places = self.data.source().in_memory().and_then(|batch| batch.places().ok());
        let n_events =
            places.filter(|_| self.solver.e_step == EStep::Auto).map_or(0, |own| own.x.len());
        stand_in_tolerance(self.template, n_events).map_or(0.0, |own| own.powi(2) * n_events as f64)
    }

    /// The fit, if `template` has a background to estimate.
    pub(super) fn smoothed(&self, template: &Template) -> Result<Option<Fit>, FitError> {
        let is_unset = template.spatial().is_some_and(|own| own.background().is_unset());
        let Some(batch) = self.data.source().in_memory().filter(|_| is_unset) else {
            return Ok(None);
        };
        let places = batch.places()?;
        let (template, weights) =
            (template.smoothed_about(places.x, places.y)?, vec![1.0; places.x.len()]);
        let solver =
            Settings { tol: Some(self.solver.tol.unwrap_or(0.0).max(0.1)), ..self.solver.clone() };
        let mut fit = Fitter { template: &template, solver, ..self.clone() }.run()?;
        match self.alternate(batch, weights, &mut fit) {
            Err(FitError::Interrupted) => {
                Ok(Some(Fit { converged: false, ending: Ending::Interrupted, ..fit }))
            }
            other => other.map(|()| Some(fit)),
        }
    }

    /// Takes `fit`, whose background has these `weights`, to the fixed point.
    fn alternate(
        &self,
        batch: &Batch,
        mut weights: Vec<f64>,
        fit: &mut Fit,
    ) -> Result<(), FitError> {
        let (mut anderson, chosen) = (Anderson::default(), fit.tuning.clone());
        let limit = self.solver.max_iter.unwrap_or(MOST_ROUNDS).min(MOST_ROUNDS);
        let tol = self.solver.tol.unwrap_or(0.0).max(100.0 * self.roughness());
        let settled = SETTLED.max(10.0 * tol / weights.len() as f64);
        for round in 0.. {
            if fit.ending == Ending::Interrupted {
                return Err(FitError::Interrupted);
            }
            let chances = self.background_chances(batch, &fit.model)?;
            let changes: Vec<f64> =
                chances.iter().zip(&weights).map(|(new, old)| new - old).collect();
            let change = changes.iter().map(|own| own.abs()).sum::<f64>() / changes.len() as f64;
            let is_settled = change <= settled;
            let is_last = is_settled || round + 1 >= limit || fit.ending == Ending::Degenerate;
            // The first rounds are too far from the fixed point to tell the way there.
            let next = if round < 1 || is_last {
                chances.clone()
            } else {
                anderson.next(&weights, changes)
            };
            weights =
                next.iter().zip(chances).map(|(next, own)| next.clamp(0.1 * own, 1.0)).collect();
            let template = fit.template.reweighted(&weights)?;
            let init = Values::from_fn(|block: Block| block.values(&fit.model).to_vec())
                .fill(&template)?;
            let mut solver = Settings { restarts: None, ..self.solver.clone() };
            if !is_last && solver.accelerate {
                // Newton's step from the last estimate leaves about the square of this change.
                solver.max_iter = Some(if change > 1e-2 { 3 } else { 1 });
            }
            let mut fitter =
                Fitter { template: &template, init: Some(&init), solver, ..self.clone() };
            if let Some(tuning) = &chosen {
                fitter = fitter.penalty(&tuning.penalty);
            }
            let next = fitter.run()?;
            if next.ending == Ending::Interrupted {
                return Err(FitError::Interrupted);
            }
            *fit = Fit {
                passes: fit.passes + 1.0 + next.passes,
                iterations: fit.iterations + next.iterations,
                history: [&fit.history, &next.history[1..]].concat(),
                trace: [&fit.trace, next.trace.get(1..).unwrap_or_default()].concat(),
                unconfirmed_gain: fit.unconfirmed_gain,
                has_chance_maxima: fit.has_chance_maxima,
                tuning: chosen.clone(),
                ..next
            };
            if is_last {
                if fit.converged && !is_settled {
                    (fit.converged, fit.ending) = (false, Ending::IterationLimit);
                }
                break;
            }
        }
        fit.history.last_mut().into_iter().for_each(|last| *last = fit.objective);
        Ok(())
    }

    /// Each event's chance of having no parent, after some updates of `model`'s background alone.
    fn background_chances(&self, batch: &Batch, model: &Model) -> Result<Vec<f64>, FitError> {
        let evaluator =
            Evaluator::new(model).solver(self.solver.clone().into()).monitor(self.monitor);
        let [baselines, excitations] = evaluator.event_parts(batch)?;
        let (mut template, mut chances) = (Template::clone(model), Vec::new());
        for update in 0..UPDATES {
            if update > 0 {
                template = template.reweighted(&chances)?;
            }
            let Some(spatial) = template.spatial() else { break };
            let densities = batch.densities(spatial, self.monitor)?;
            let chance = |k: usize| match baselines[k] * densities[k] {
                rate if rate > 0.0 => rate / (rate + excitations[k]),
                _ => 0.0,
            };
            chances = (0..densities.len()).map(chance).collect();
            if chances.iter().all(|&chance| chance == 0.0) {
                // With no baseline, the background has no effect.
                return Ok(vec![1.0; chances.len()]);
            }
        }
        Ok(chances)
    }
}
