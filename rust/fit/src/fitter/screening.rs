//! Fitting a network with more edges than its events can support.
//!
//! A maximum has no more edges above 0 than there are events, so nearly all are 0. The model is
//! fitted on a short list of edges, one pass over all of them then finds those that would leave
//! 0, and the two alternate until there are none. That is the maximum over all the edges.

use std::sync::Arc;

use hawkery_model::{Branching, Edges, Model, Sharing, Template};

use super::Fitter;
use crate::optimise::space::Space;
use crate::optimise::{Context, Problem, shortlist};
use crate::{EStep, Ending, Fit, FitError, Settings};

const LEAST_COLUMNS: usize = 1 << 16;
/// For each child, on average.
const LEAST_WIDTH: usize = 200;
/// With more events for each column, so many edges are used that a list saves nothing.
const MOST_EVENTS: usize = 2;

impl Fitter<'_> {
    pub(super) fn screening_pays(&self, space: &Space) -> bool {
        let (template, columns) = (&space.template, space.columns.len());
        let (baseline, penalty) = (template.baseline(), &self.regulariser);
        // Without a baseline, an edge that is left out could leave an event unexplained.
        let mut baselines = baseline.values().chunks(space.baseline_axes.len().max(1));
        columns >= LEAST_COLUMNS.max(LEAST_WIDTH * template.n_types())
            && self.data.source().summary().n_events() <= MOST_EVENTS * columns
            && self.solver.accelerate
            && template.is_additive()
            && self.solver.e_step == EStep::Auto
            && template.kernel().sharing() != Sharing::Pair
            && penalty.nuclear == 0.0
            && penalty.priors.is_empty()
            && penalty.branching.log.is_empty()
            && !baselines.any(|own| {
                own.contains(&0.0)
                    || (!own.iter().any(|v| v.is_nan()) && baseline.form().vanishes(own))
            })
    }

    pub(super) fn screened(&self, space: &Space) -> Result<Fit, FitError> {
        let linear = Arc::new(space.linear_part());
        let source = self.data.source();
        let context = Context::new(&self.solver, self.monitor, &self.regulariser, source);
        let problem = Problem::new(&context, source, &linear);
        let rule = self.rule(&problem);
        let mut list = shortlist::first(&problem, space, &self.given(space)?)?;
        let mut solver = Settings { tol: Some(rule.tol.max(1.0)), ..self.solver.clone() };
        let mut fit = self.on_list(space, &list, self.init, &solver)?;
        let mut budget = rule.max_iter.saturating_sub(fit.iterations);
        while fit.ending != Ending::Interrupted {
            let (longer, gain) = match shortlist::next(&problem, space.vector(&fit.model), &list) {
                Err(FitError::Interrupted) => {
                    fit.ending = Ending::Interrupted;
                    break;
                }
                other => other?,
            };
            fit.distance += gain;
            if gain <= rule.tol && solver.tol == Some(rule.tol) {
                break;
            }
            if budget == 0 {
                fit.ending = Ending::IterationLimit;
                break;
            }
            let tol = if gain < 1.0 { rule.tol } else { (1e-3 * gain).min(1.0).max(rule.tol) };
            (solver.tol, solver.max_iter, solver.restarts) = (Some(tol), Some(budget), None);
            let mut next = match self.on_list(space, &longer, Some(&fit.model), &solver) {
                Err(FitError::Interrupted) => {
                    fit.ending = Ending::Interrupted;
                    break;
                }
                other => other?,
            };
            budget = budget.saturating_sub(next.iterations.max(1));
            next.history.splice(..0, fit.history.drain(..fit.iterations));
            next.iterations += fit.iterations;
            next.passes += fit.passes;
            next.unconfirmed_gain = fit.unconfirmed_gain;
            next.has_chance_maxima = fit.has_chance_maxima;
            (fit, list) = (next, longer);
        }
        fit.converged = fit.ending == Ending::Converged;
        fit.passes += context.passes();
        Ok(fit)
    }

    /// The fit with the edges that are not on `list` held at 0.
    fn on_list(
        &self,
        space: &Space,
        list: &[usize],
        init: Option<&Template>,
        solver: &Settings,
    ) -> Result<Fit, FitError> {
        let whole = &space.template;
        let mut wanted = list.iter().peekable();
        let pairs = whole.edges().pairs().enumerate();
        let pairs = pairs.filter(|(edge, _)| wanted.next_if_eq(&edge).is_some());
        let pairs = pairs.map(|(_, (child, parent))| (child as u32, parent as u32));
        let edges = Edges::from_pairs(whole.n_types(), pairs.collect())?;
        let template = restricted(whole, &edges, list)?;
        let init = init.map(|init| restricted(init, &edges, list)).transpose()?;
        let mut regulariser = self.regulariser.clone();
        for costs in [&mut regulariser.branching.linear, &mut regulariser.branching.quadratic] {
            if costs.len() > 1 {
                *costs = picked(costs, list, 1);
            }
        }
        let (data, init, solver) = (self.data.clone(), init.as_ref(), solver.clone());
        let fitter = Fitter { data, template: &template, init, solver, regulariser, ..*self };
        let fit = fitter.run_on(&Arc::new(Space::new(&template, self.data.source())))?;
        let model = extended(&fit.model, whole, list)?;
        let (template, n_parameters) = (whole.clone(), space.n_parameters());
        Ok(Fit { model, template, n_parameters, trace: Vec::new(), ..fit })
    }
}

/// The `size` values of each edge on `list`.
fn picked(values: &[f64], list: &[usize], size: usize) -> Vec<f64> {
    list.iter().flat_map(|edge| &values[edge * size..][..size]).copied().collect()
}

fn restricted(whole: &Template, edges: &Arc<Edges>, list: &[usize]) -> Result<Template, FitError> {
    let mut kernel = whole.kernel().clone();
    if kernel.weight_sharing() == Sharing::Pair {
        kernel =
            kernel.with_weights(picked(whole.kernel().weights(), list, whole.kernel().terms()));
    }
    let branching = Branching::new(edges.clone(), picked(whole.branching().values(), list, 1))?;
    Ok(whole.with_parts(whole.baseline().clone(), branching, kernel)?)
}

/// `model`, whose edges are `list`, on all the edges of `whole`.
fn extended(model: &Model, whole: &Template, list: &[usize]) -> Result<Model, FitError> {
    let spread = |own: &[f64], given: &[f64], size: usize, unset: f64| {
        let mut all: Vec<f64> = given.iter().map(|&v| if v.is_nan() { unset } else { v }).collect();
        for (edge, own) in list.iter().zip(own.chunks(size)) {
            all[edge * size..][..size].copy_from_slice(own);
        }
        all
    };
    let (mut kernel, terms) = (model.kernel().clone(), model.kernel().terms());
    if kernel.weight_sharing() == Sharing::Pair {
        let weights = spread(kernel.weights(), whole.kernel().weights(), terms, 1.0 / terms as f64);
        kernel = kernel.with_weights(weights);
    }
    let values = spread(model.branching().values(), whole.branching().values(), 1, 0.0);
    let branching = Branching::new(whole.edges().clone(), values)?;
    Ok(model.with_parts(model.baseline().clone(), branching, kernel)?.try_into()?)
}
