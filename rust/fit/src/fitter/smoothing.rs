//! Fitting a model whose background is smoothed from its own declustered events.
//!
//! Each event's Gaussian is weighted by its chance of having no parent, which depends on the
//! background and on the other values. Updates of the weights alternate with steps of the fit until
//! neither moves. Anderson's acceleration shortens the way to that fixed point.

use hawkery_model::{Model, Template};

use super::Fitter;
use super::staging::{interrupted, is_smoothed};
use crate::data::Batch;
use crate::optimise::Anderson;
use crate::{Ending, Evaluator, Fit, FitError, Settings};

const MOST_ROUNDS: usize = 100;
/// The updates of the weights for each pass that finds the excitation, which costs far more.
const UPDATES: usize = 3;
/// The mean change of a weight at which the rounds end, unless the tolerance is loose.
const SETTLED: f64 = 3e-7;
/// For each event, what may be left to gain under the first background, whose weights are all 1.
const FIRST_TOLERANCE: f64 = 1e-3;
/// Likewise under the last. Small updates of the weights prompt no step at the usual tolerance, so
/// the estimate would end anywhere within it, and not far inside it as after a step of Newton's.
const LAST_TOLERANCE: f64 = 1e-14;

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

    /// The fit, if `template` has a background to estimate.
    pub(super) fn smoothed(&self, template: &Template) -> Result<Option<Fit>, FitError> {
        let Some(batch) = self.data.source().in_memory().filter(|_| is_smoothed(template)) else {
            return Ok(None);
        };
        let places = batch.places()?;
        let template = template.smoothed_about(places.x, places.y)?;
        let tol = self.solver.tol.unwrap_or(0.0).max(FIRST_TOLERANCE * places.x.len() as f64);
        let solver = Settings { tol: Some(tol), ..self.solver.clone() };
        let mut fit = Fitter { template: &template, solver, ..self.clone() }.run()?;
        if fit.ending == Ending::Interrupted {
            return Ok(Some(fit));
        }
        match self.alternate(batch, vec![1.0; places.x.len()], &mut fit) {
            Err(FitError::Interrupted) => Ok(Some(interrupted(fit))),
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
        let tol = self.solver.tol.unwrap_or(0.0).max(self.roughness());
        let settled = SETTLED.max(30.0 * tol / weights.len() as f64);
        let limit = self.solver.max_iter.unwrap_or(MOST_ROUNDS).clamp(1, MOST_ROUNDS);
        let mut anderson = Anderson::default();
        for round in 1..=limit {
            let chances = self.background_chances(batch, &fit.model)?;
            let changes: Vec<f64> =
                chances.iter().zip(&weights).map(|(new, old)| new - old).collect();
            let change = changes.iter().map(|own| own.abs()).sum::<f64>() / changes.len() as f64;
            let is_last = change <= settled || round == limit || fit.ending == Ending::Degenerate;
            // The first round is too far from the fixed point to tell the way there.
            let next = if round == 1 || is_last {
                chances.clone()
            } else {
                anderson.next(&weights, changes)
            };
            weights =
                next.iter().zip(chances).map(|(next, own)| next.clamp(0.1 * own, 1.0)).collect();
            let mut solver = self.solver.clone();
            if is_last && solver.accelerate && tol == 0.0 {
                solver.tol = Some(LAST_TOLERANCE * weights.len() as f64);
            } else if !is_last && solver.accelerate {
                // One of Newton's steps leaves about the square of the change.
                solver.max_iter = Some(if change > 0.03 { 2 } else { 1 });
            }
            *fit = self.resumed(fit, &fit.template.reweighted(&weights)?, solver)?;
            fit.passes += 1.0;
            if is_last {
                if fit.converged && change > settled {
                    (fit.converged, fit.ending) = (false, Ending::IterationLimit);
                }
                break;
            }
        }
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
