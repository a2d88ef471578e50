//! Fitting a template to events.

mod concluding;
mod imputing;
mod penalised_marks;
mod screening;
mod smoothing;
mod staging;

use std::sync::Arc;

use hawkery_model::{Block, Model, Operation, Template};

use crate::data::{self, Data, Source};
use crate::e_step::Method;
use crate::optimise::ascent::{Rule, Run, ascend, default_tol};
use crate::optimise::diagnosis::Diagnosis;
use crate::optimise::space::Space;
use crate::optimise::{Context, Problem};
use crate::regulariser::Regulariser;
use crate::search::{self, Found, Start, start};
use crate::{EStep, Ending, Fit, FitError, Monitor, Penalty, Settings, Solver};

/// Estimates the values that a [`Template`] leaves unset.
#[derive(Clone)]
pub struct Fitter<'a> {
    pub(crate) data: Data<'a>,
    pub(crate) template: &'a Template,
    pub(crate) solver: Settings,
    pub(crate) init: Option<&'a Template>,
    pub(crate) monitor: &'a dyn Monitor,
    pub(crate) penalty: Option<&'a Penalty>,
    pub(crate) regulariser: Regulariser,
}

impl<'a> Fitter<'a> {
    /// A fit with the default settings.
    pub fn new(events: impl Into<Data<'a>>, template: &'a Template) -> Self {
        Self {
            data: events.into(),
            template,
            solver: Settings::default(),
            init: None,
            monitor: &(),
            penalty: None,
            regulariser: Regulariser::default(),
        }
    }

    /// Sets the solver.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: solver.into(), ..self }
    }

    /// Starts from the values that `init` sets, in place of a search. It has the template's shape.
    ///
    /// With [`Solver::restarts`] above 0 the search is made too, and the best of all is kept.
    #[must_use]
    pub fn init(self, init: &'a Template) -> Self {
        Self { init: Some(init), ..self }
    }

    /// Reports to `monitor`, which may stop the fit.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Maximises the log-likelihood less `penalty`.
    #[must_use]
    pub fn penalty(self, penalty: &'a Penalty) -> Self {
        Self { penalty: Some(penalty), regulariser: penalty.regulariser(), ..self }
    }

    /// Takes `regulariser` from the log-likelihood.
    #[doc(hidden)]
    #[must_use]
    pub fn regulariser(self, regulariser: Regulariser) -> Self {
        Self { regulariser, ..self }
    }

    /// Runs the fit. One that does not converge still returns its estimate, and says so.
    ///
    /// # Errors
    /// When the events and the template do not go together, or no values can explain an event,
    /// or the monitor stops it before there is any estimate.
    pub fn run(&self) -> Result<Fit, FitError> {
        match self.data.source().binned() {
            Some(counts) => self.run_on_counts(counts),
            None => self.run_as_given(),
        }
    }

    fn run_as_given(&self) -> Result<Fit, FitError> {
        self.solver.install(|| {
            let source = self.data.source();
            let template = self.placed(self.settled(source)?)?;
            if let Some(fit) = self.staged(&template)? {
                return Ok(fit);
            }
            if let Some(fit) = self.smoothed(&template)? {
                return Ok(fit);
            }
            if let Some(fit) = crate::tuning::run(self, &template)? {
                return Ok(fit);
            }
            let space = Arc::new(Space::new(&template, source));
            let fit = self.run_once(&space)?;
            let may_be_trapped = self.init.is_none()
                && space.any_free(&space.ids(Block::Productivity))
                && (!self.regulariser.branching.is_empty() || self.regulariser.nuclear > 0.0)
                && fit.ending != Ending::Interrupted;
            if may_be_trapped { self.or_from_plain(&space, fit) } else { Ok(fit) }
        })
    }

    fn run_once(&self, space: &Arc<Space>) -> Result<Fit, FitError> {
        if self.screening_pays(space) { self.screened(space) } else { self.run_on(space) }
    }

    fn run_on(&self, space: &Arc<Space>) -> Result<Fit, FitError> {
        let source = self.data.source();
        let context = Context::new(&self.solver, self.monitor, &self.regulariser, source);
        match self.maximise(&Problem::new(&context, source, space)) {
            Err(FitError::Interrupted) => self.interrupted(&context, space),
            other if !self.regulariser.priors.treat_terms_alike(&space.template) => other,
            other => crate::ordering::sorted(other?),
        }
    }

    /// The checked template, with the settings that come from the data.
    fn settled(&self, source: &dyn Source) -> Result<Template, FitError> {
        let (template, summary) = (self.template, source.summary());
        data::check(source, template)?;
        if !self.solver.accelerate {
            Operation::Em.check(template)?;
        }
        if self.solver.e_step == EStep::Truncated || self.solver.m_step == crate::MStep::Approximate
        {
            Operation::Approximation.check(template)?;
        }
        crate::memory::ensure_room(template, self.solver.restarts.unwrap_or(0))?;
        self.penalty.map_or(Ok(()), |penalty| penalty.check(template, &self.solver))?;
        if summary.n_events() == 0 {
            return Err(FitError::Input(
                "there are no events in the window to fit; check its start and end".into(),
            ));
        }
        if summary.duration <= 0.0
            && summary.windows.iter().all(|(_, window)| window.end.is_finite())
        {
            return Err(FitError::Input(
                "the window has no length, so no rate can be estimated; give its start and end"
                    .into(),
            ));
        }
        let kernel = template.kernel();
        let kernel = match kernel.family().for_data(summary.scales) {
            Some(family) => kernel.clone().with_family(family),
            None if template.baseline().is_stepped() || template.baseline().is_product() => {
                kernel.clone()
            }
            None => return Ok(template.clone()),
        };
        Ok(template.with_parts(
            data::identified_baseline(source, template)?,
            template.branching().clone(),
            kernel,
        )?)
    }

    /// The fixed values, then the starting ones, then NaN.
    fn given(&self, space: &Space) -> Result<Vec<f64>, FitError> {
        let Some(init) = self.init else { return Ok(space.given.clone()) };
        let shape = |template: &Template| {
            let size = |block: Block| (block.values(template).len(), block.sharing(template));
            let (kernel, weights) = (template.kernel(), Block::Weight.values(template).len());
            let sizes = Block::ALL.map(|block| (block != Block::Weight).then(|| size(block)));
            (sizes, kernel.terms(), weights, template.productivity().is_some())
        };
        let family = |own: &Template| own.kernel().family().parameters();
        if shape(init) != shape(&space.template)
            || init.edges() != space.template.edges()
            || family(init) != family(&space.template)
        {
            return Err(FitError::Input("init must have the same types, edges, baseline and kernel as the model being fitted".into()));
        }
        Ok(space
            .given
            .iter()
            .zip(space.vector(init))
            .map(|(&fixed, start)| if fixed.is_nan() { start } else { fixed })
            .collect())
    }

    fn rule(&self, problem: &Problem) -> Rule {
        let Settings { tol, max_iter, accelerate, .. } = self.solver;
        Rule {
            tol: tol.unwrap_or_else(|| default_tol(problem.n_events()).max(self.roughness())),
            max_iter: max_iter.unwrap_or(if accelerate { 500 } else { 20_000 }),
            accelerate,
            crude: false,
            searching: false,
        }
    }

    fn maximise(&self, auto: &Problem) -> Result<Fit, FitError> {
        let Found { mut starts, doubts } = search::search(auto, &self.given(auto.space)?)?;
        let (rule, mut problem) = (self.rule(auto), *auto);
        if self.init.is_none() && (!rule.accelerate || self.solver.e_step != EStep::Auto) {
            // The slower methods get the one start that leads to the best maximum.
            let quick =
                Rule { tol: 1e-3, accelerate: true, searching: true, max_iter: 200, ..rule };
            let best = self.best(auto, starts.clone(), quick)?.0.state.x;
            starts = vec![if rule.accelerate {
                Start::near(best.clone())
            } else {
                start::textbook(auto, &best)?
            }];
            problem.method = self.method(auto.space, &best)?;
        } else {
            problem.method = self.method(auto.space, &starts[0].x)?;
        }
        let (mut run, mut diagnosis) = self.best(&problem, starts, rule)?;
        // The window only ever widens, which can only raise the objective.
        while let (Method::Window(width), Method::Window(needed)) =
            (problem.method, self.method(auto.space, &run.state.x)?)
        {
            if needed <= width || run.history.len() > rule.max_iter {
                break;
            }
            problem.method = Method::Window(1.05 * needed);
            (run, diagnosis) = continued(&problem, run.state.x.clone(), run, rule)?;
        }
        let unconfirmed_gain = doubts.unconfirmed.iter().fold(0.0, |sum, gain| sum + gain);
        let has_chance_maxima = doubts.has_chance_maxima;
        Ok(Fit { unconfirmed_gain, has_chance_maxima, ..self.conclude(&problem, run, diagnosis)? })
    }

    /// The best of the climbs from `starts`. One from `init` goes on if it has wasted a term.
    fn best(
        &self,
        problem: &Problem,
        starts: Vec<Start>,
        rule: Rule,
    ) -> Result<(Run, Diagnosis), FitError> {
        let mut runs = search::climb_all(problem, starts, rule)?;
        if !runs[0].0.state.objective().is_finite() {
            runs = search::climb_all(problem, vec![start::last_resort(problem)], rule)?;
        }
        if let Some(index) = runs[0].0.state.impossible {
            return Err(FitError::impossible(index));
        }
        if !runs[0].0.state.objective().is_finite() {
            return Err(FitError::Input(
                "the likelihood is not finite at any start; check the fixed values and the window"
                    .into(),
            ));
        }
        let best = runs.swap_remove(0);
        if self.init.is_none() || !rule.accelerate || best.0.ending != Ending::Converged {
            return Ok(best);
        }
        let auto = Problem { method: Method::Auto, ..*problem };
        let Some(x) = search::revive_terms(&auto, &best.0.state.x)? else { return Ok(best) };
        let mut next = search::climb_all(problem, vec![Start::near(x)], rule)?.swap_remove(0);
        if next.0.history.first() <= best.0.history.last() {
            return Ok(best);
        }
        prepend(&mut next.0, best.0);
        Ok(next)
    }

    /// How to make rows at `x`. A truncated window covers all but the tail of every kernel in use.
    fn method(&self, space: &Space, x: &[f64]) -> Result<Method, FitError> {
        Ok(match self.solver.e_step {
            EStep::Exact => Method::Window(f64::INFINITY),
            EStep::Truncated => Method::Window(self.most(&space.model(x)?, |delay, stretch| {
                stretch * delay.quantile(1.0 - self.solver.tail)
            })?),
            _ => Method::Auto,
        })
    }

    /// The most that `measure` gives for a term in use (or any, if none is) and the longest stretch.
    fn most(
        &self,
        model: &Model,
        measure: impl Fn(&dyn hawkery_model::Delay, f64) -> f64,
    ) -> Result<f64, FitError> {
        let (kernel, amplitudes) = (model.kernel(), model.amplitudes());
        let ends = kernel
            .stretch()
            .and_then(|stretch| Some((stretch, self.data.source().mark_range(stretch.mark())?)));
        let stretch = ends.map_or(1.0, |(stretch, (low, high))| {
            stretch.factors(&[low, high]).into_iter().fold(0.0, f64::max)
        });
        let (delays, terms) = (kernel.delays(model.edges())?, kernel.terms());
        let mut used = vec![amplitudes.iter().all(|&amplitude| amplitude == 0.0); delays.len()];
        for (edge, (child, _)) in model.edges().pairs().enumerate() {
            (0..terms).for_each(|term| {
                used[kernel.sharing().group(child, edge) * terms + term] |=
                    amplitudes[edge * terms + term] != 0.0
            });
        }
        Ok(delays
            .iter()
            .zip(used)
            .filter(|(_, used)| *used)
            .map(|(delay, _)| measure(&**delay, stretch))
            .fold(0.0, f64::max))
    }
}

/// Climbs on from `x`, as part of the same run as `earlier`.
fn continued(
    problem: &Problem,
    x: Vec<f64>,
    earlier: Run,
    rule: Rule,
) -> Result<(Run, Diagnosis), FitError> {
    let mut run =
        ascend(problem, x, Rule { max_iter: rule.max_iter + 1 - earlier.history.len(), ..rule })?;
    let diagnosis = Diagnosis::new(problem, &run)?;
    prepend(&mut run, earlier);
    Ok((run, diagnosis))
}

/// Puts the record of `earlier`, which ends where `run` starts, before that of `run`.
fn prepend(run: &mut Run, mut earlier: Run) {
    earlier.history.pop();
    earlier.trace.pop();
    run.history.splice(..0, earlier.history);
    run.trace.splice(..0, earlier.trace);
}
