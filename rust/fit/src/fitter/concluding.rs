//! From the end of a climb to the `Fit` that reports it.

use super::Fitter;
use crate::e_step::Method;
use crate::optimise::ascent::Run;
use crate::optimise::diagnosis::Diagnosis;
use crate::optimise::space::Space;
use crate::optimise::{Context, Problem};
use crate::{EStep, Ending, Evaluator, Fit, FitError, MStep, Truncation};

impl Fitter<'_> {
    pub(super) fn conclude(
        &self,
        problem: &Problem,
        run: Run,
        diagnosis: Diagnosis,
    ) -> Result<Fit, FitError> {
        let (space, model) = (problem.space, problem.space.model(&cleared(problem, &run))?);
        let truncation = match (self.solver.e_step, problem.method) {
            (EStep::Truncated, Method::Window(width)) => {
                let left_out = |delay: &dyn hawkery_model::Delay, stretch| {
                    if width.is_finite() { 1.0 - delay.cdf(width / stretch) } else { 0.0 }
                };
                Some(Truncation { width, mass: self.most(&model, left_out)? })
            }
            _ => None,
        };
        let log_likelihood = if truncation.is_some() || self.solver.m_step == MStep::Approximate {
            let solver = crate::Solver::from(self.solver.clone()).e_step(EStep::Auto);
            Evaluator::new(&model)
                .solver(solver)
                .monitor(self.monitor)
                .score(problem.source)?
                .log_likelihood
        } else {
            run.state.locals.iter().map(|local| local.log_likelihood - local.linked.marks).sum()
        };
        let ending = match run.ending {
            _ if !diagnosis.collapsed.is_empty() => Ending::Degenerate,
            Ending::Converged | Ending::Stalled if diagnosis.global_bound => Ending::Boundary,
            ending => ending,
        };
        Ok(Fit {
            model,
            template: space.template.clone(),
            log_likelihood,
            objective: run.state.objective(),
            converged: ending == Ending::Converged,
            ending,
            distance: run.distance,
            iterations: run.history.len() - 1,
            passes: problem.context.passes(),
            n_parameters: space.n_parameters(),
            trace: run.trace.iter().map(|x| space.model(x)).collect::<Result<_, _>>()?,
            history: run.history,
            bounds: diagnosis.bounds,
            collapsed: diagnosis.collapsed,
            truncation,
            unconfirmed_gain: 0.0,
            has_chance_maxima: false,
            tuning: None,
        })
    }

    pub(super) fn interrupted(&self, context: &Context, space: &Space) -> Result<Fit, FitError> {
        let latest = context.take_latest(space).ok_or(FitError::Interrupted)?;
        let whole = latest.n_events == context.whole.size();
        let plain = self.regulariser.is_empty() && space.template.is_additive();
        let textbook =
            plain && self.solver.m_step == MStep::Exact && self.solver.e_step != EStep::Truncated;
        let objective = if whole { latest.objective } else { f64::NAN };
        Ok(Fit {
            model: latest.space.model(&latest.x)?,
            template: space.template.clone(),
            log_likelihood: if textbook { objective } else { f64::NAN },
            objective,
            converged: false,
            ending: Ending::Interrupted,
            distance: f64::NAN,
            iterations: 0,
            passes: context.passes(),
            n_parameters: space.n_parameters(),
            history: Vec::new(),
            trace: Vec::new(),
            bounds: Vec::new(),
            collapsed: Vec::new(),
            truncation: None,
            unconfirmed_gain: 0.0,
            has_chance_maxima: false,
            tuning: None,
        })
    }
}

/// The end of `run`, with 0 in place of its start for each edge on which nothing has a bearing.
fn cleared(problem: &Problem, run: &Run) -> Vec<f64> {
    let (space, regulariser) = (problem.space, &problem.context.regulariser);
    let mut x = run.state.x.clone();
    for (child, local) in run.state.locals.iter().enumerate() {
        for (place, edge) in space.template.edges().into_child(child).enumerate() {
            // A recursion keeps its state a little above 0.
            let is_idle =
                |column| local.exposure(column)[0] == 0.0 && local.moment(column)[0] < 1e-30;
            if (place * space.terms..(place + 1) * space.terms).all(is_idle)
                && regulariser.branching.at(edge, 1.0).log == 0.0
                && regulariser.priors.get(hawkery_model::Block::Branching, edge).is_none()
            {
                space.edge_ids(edge).filter(|&id| space.free[id]).for_each(|id| x[id] = 0.0);
            }
        }
    }
    x
}
