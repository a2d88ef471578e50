//! Fitting a template whose kernel is a mixture of piecewise-linear base functions.

use std::any::Any;
use std::sync::atomic::Ordering;

use hawkery_events::Events;
use hawkery_fit::{Ending, Fit};
use hawkery_likelihood::data::{self, Batch, Source};
use hawkery_likelihood::{EStep, FitError, MStep, Monitor, Settings, Solver};
use hawkery_model::families::PiecewiseLinear;
use hawkery_model::{Error, Grid, Random, Template};

use crate::ascent::{Rule, Run, ascend};
use crate::data::Data;
use crate::objective::{Objective, Strengths};
use crate::sample::Sample;
use crate::selection::{Candidate, MARGIN, Selection, Strength, Trial};
use crate::space::Space;
use crate::start::start;

/// With this many events for each amplitude, a ridge is not worth choosing.
const AMPLE: usize = 1000;
/// The ratio of one strength to the next in a first search, and in a second.
const COARSE: f64 = 4.0;
const FINE: f64 = 1.6;

/// An estimate, with the choices that led to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BasisFit {
    /// The estimate. Its `objective` includes the penalty.
    pub fit: Fit,
    /// The strength of the paper's penalty, as given or chosen.
    pub smoothness: f64,
    /// That of the further ridge.
    pub ridge: f64,
    /// All that was tried, in order. It is empty if there was nothing to choose.
    pub candidates: Vec<Candidate>,
}

/// Learns the base functions of a [`PiecewiseLinear`] kernel, with the rest of a template.
///
/// ```
/// use hawkery_basis::BasisFitter;
/// use hawkery_events::{Events, Window};
/// use hawkery_model::{Grid, Kernel, Template, families::PiecewiseLinear};
///
/// // Every event at a multiple of 10 is echoed about 1 later.
/// let times = (0..200).flat_map(|k| [0.0, 0.9 + 0.001 * k as f64].map(|t| t + 10.0 * k as f64));
/// let events = Events::new(times.collect::<Vec<_>>(), Window::new(0.0, 2000.0))?;
/// let kernel = Kernel::new(PiecewiseLinear::new(Grid::uniform(4.0, 40)?));
/// let model = BasisFitter::new(&events, &Template::unset(1, kernel)?).run()?.fit.model;
/// let median = model.kernel().delays(model.edges())?[0].quantile(0.5);
/// assert!((median - 1.0).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct BasisFitter<'a> {
    events: &'a Events,
    template: &'a Template,
    smoothness: Option<f64>,
    ridge: Option<f64>,
    choose_terms: bool,
    solver: Settings,
    init: Option<&'a Template>,
    monitor: &'a dyn Monitor,
}

fn refusal(message: &str) -> FitError {
    Error::Other(message.into()).into()
}

impl<'a> BasisFitter<'a> {
    /// A fit with one base function for each of the kernel's terms, which chooses both strengths.
    pub fn new(events: &'a Events, template: &'a Template) -> Self {
        let (smoothness, ridge, solver) = (None, None, Settings::default());
        Self {
            events,
            template,
            smoothness,
            ridge,
            choose_terms: false,
            solver,
            init: None,
            monitor: &(),
        }
    }

    /// Fixes the strength of the paper's penalty. By default held-out likelihood chooses it.
    #[must_use]
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness: Some(smoothness), ..self }
    }

    /// Fixes the strength of the further ridge, which is 0 in the paper. By default held-out
    /// likelihood chooses it.
    #[must_use]
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge: Some(ridge), ..self }
    }

    /// Lets held-out likelihood choose the number of base functions, up to the kernel's terms.
    #[must_use]
    pub fn choose_terms(self, choose_terms: bool) -> Self {
        Self { choose_terms, ..self }
    }

    /// Sets the solver.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver: solver.into(), ..self }
    }

    /// Starts from the values that `init` sets. It has the template's types, edges and baseline.
    #[must_use]
    pub fn init(self, init: &'a Template) -> Self {
        Self { init: Some(init), ..self }
    }

    /// Reports to `monitor`, which may stop the fit.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Runs the fit. One that does not converge still returns its estimate, and says so.
    ///
    /// # Errors
    /// When the kernel is of another family; when the productivity, or a value that the baseline
    /// is not linear in, is unset; and as [`Fitter::run`](hawkery_fit::Fitter::run).
    pub fn run(&self) -> Result<BasisFit, FitError> {
        let (grid, duration) = (self.checked_grid()?, self.checked_duration()?);
        self.solver.install(|| {
            let exact = self.solver.e_step == EStep::Exact;
            let data = Data::new(self.events, self.template, grid, exact, self.monitor)?;
            let sample = Sample::new(&data, |_| true)?;
            let (space, strengths, x, candidates) = match (self.smoothness, self.ridge) {
                (Some(smoothness), Some(ridge)) if !self.choose_terms => {
                    let space = Space::new(self.template.clone(), grid)?;
                    (space, Strengths { smoothness, ridge }, None, Vec::new())
                }
                _ => {
                    let mut selection = Selection::new(&data, self.init, duration)?;
                    let (space, mut best) = self.select(&mut selection, grid)?;
                    (space, best.strengths, best.points.pop(), selection.candidates)
                }
            };
            let objective = Objective { data: &data, sample: &sample, space: &space, strengths };
            let fit = self.conclude(&objective, self.best(&objective, x)?)?;
            Ok(BasisFit {
                fit,
                smoothness: strengths.smoothness,
                ridge: strengths.ridge,
                candidates,
            })
        })
    }

    fn checked_grid(&self) -> Result<&'a Grid, FitError> {
        let (template, kernel) = (self.template, self.template.kernel());
        let unset = |values: &[f64]| values.iter().any(|value| value.is_nan());
        let given = |values: &[f64]| values.iter().any(|value| !value.is_nan());
        let family = (&**kernel.family() as &dyn Any).downcast_ref::<PiecewiseLinear>();
        let Some(family) = family.filter(|_| kernel.stretch().is_none()) else {
            return Err(refusal("base functions need a PiecewiseLinear kernel with no stretch"));
        };
        for (name, value) in [("smoothness", self.smoothness), ("ridge", self.ridge)] {
            if let Some(value) = value.filter(|value| !(0.0..=1e30).contains(value)) {
                return Err(Error::value(name, value, "from 0 to 1e30").into());
            }
        }
        if self.solver.m_step == MStep::Approximate {
            return Err(refusal("base functions are learned with the exact m_step; leave it out"));
        }
        if template.productivity().is_some_and(|own| unset(own.values())) {
            return Err(refusal(
                "the productivity cannot be estimated while base functions are learned; give its \
                 parameters, and then estimate them in a second fit with the learned bases given",
            ));
        }
        let parameters = template.baseline().form().parameters();
        let mut baseline = parameters.iter().cycle().zip(template.baseline().values());
        if let Some((own, _)) = baseline.find(|(own, value)| value.is_nan() && !own.is_linear()) {
            return Err(refusal(&format!(
                "the baseline's {} cannot be estimated while base functions are learned; give it, \
                 and then estimate it in a second fit with the learned bases given",
                own.name()
            )));
        }
        if self.choose_terms
            && kernel.terms() > 1
            && (given(kernel.values()) || given(kernel.weights()))
        {
            return Err(refusal(
                "the number of bases cannot be chosen when bases or weights are given",
            ));
        }
        let size = |own: &Template| own.baseline().values().len();
        if self
            .init
            .is_some_and(|own| own.edges() != template.edges() || size(own) != size(template))
        {
            return Err(refusal(
                "init must have the same types, edges and baseline as the model being fitted",
            ));
        }
        Ok(family.grid())
    }

    /// The total length of the windows.
    fn checked_duration(&self) -> Result<f64, FitError> {
        let batch = Batch::of(self.events);
        data::check(&batch, self.template)?;
        let summary = batch.summary();
        let ends = summary.windows.iter().all(|(_, window)| window.end.is_finite());
        if self.events.is_empty() || (summary.duration <= 0.0 && ends) {
            return Err(FitError::Input(
                "the window has no events to fit, or no length; check its start and end".into(),
            ));
        }
        Ok(summary.duration)
    }

    fn rule(&self, space: &Space, searching: bool) -> Rule {
        let Settings { tol, max_iter, accelerate, .. } = self.solver;
        let (events, amplitudes) = (self.events.len() as f64, space.amplitudes.len() as f64);
        if searching {
            // Each trial goes on from the last, so what one leaves to gain flatters the next.
            let tol = 0.1 + 3e-6 * (events + amplitudes);
            return Rule { tol, max_iter: 60, accelerate: true, searching };
        }
        let size = events + 100.0 * amplitudes;
        let max_iter = max_iter.unwrap_or(if accelerate { 2000 } else { 20_000 });
        Rule { tol: tol.unwrap_or(1e-6 + 3e-8 * size), max_iter, accelerate, searching }
    }

    /// Adds base functions for as long as they clearly raise the held-out likelihood.
    fn select(&self, selection: &mut Selection, grid: &Grid) -> Result<(Space, Trial), FitError> {
        let (template, most) = (self.template, self.template.kernel().terms());
        let attempt = |selection: &mut Selection, terms: usize, smoothness: Option<f64>| {
            let mut kernel = template.kernel().clone();
            if terms < most {
                kernel = kernel.with_terms(terms).with_values([]).with_weights([]);
            }
            let (baseline, branching) = (template.baseline().clone(), template.branching().clone());
            let space = Space::new(template.with_parts(baseline, branching, kernel)?, grid)?;
            // The penalty grows with the amplitudes, which a productivity can put far above 1.
            let first = || selection.typical(&space).recip().min(1.0);
            let smoothness = smoothness.unwrap_or_else(first);
            self.tune(selection, &space, smoothness).map(|trial| (space, trial))
        };
        let least = if self.choose_terms { 1 } else { most };
        let mut best = attempt(selection, least, self.smoothness)?;
        for terms in least + 1..=most {
            let next = attempt(selection, terms, Some(best.1.strengths.smoothness))?;
            let rule = self.rule(&next.0, true);
            // The score of a rough trial is uncertain by several times its tolerance.
            let needed = best.1.held_out + 2.0 * MARGIN + 10.0 * rule.tol;
            if next.1.held_out <= needed {
                break;
            }
            // Stopping early can hide how much more bases overfit, so they are fitted further.
            let thorough = Rule { tol: 0.03 * rule.tol, max_iter: 300, ..rule };
            if selection.trial(&next.0, next.1.strengths, Some(&next.1), thorough)?.held_out
                <= needed
            {
                break;
            }
            best = next;
        }
        Ok(best)
    }

    /// Chooses the ridge, the smoothness and the ridge again, where they are not given.
    fn tune(
        &self,
        selection: &mut Selection,
        space: &Space,
        smoothness: f64,
    ) -> Result<Trial, FitError> {
        let (count, rule) = (space.classes().flatten().count(), self.rule(space, true));
        let open = self.ridge.is_none() && count > space.terms && self.events.len() < AMPLE * count;
        // A ridge of 1 / (2 a²) would suit amplitudes that varied as much as their mean a.
        let first = || 0.125 / selection.typical(space).powi(2);
        let ridge = self.ridge.unwrap_or(if open { first().min(1e20) } else { 0.0 });
        let mut best = selection.trial(space, Strengths { smoothness, ridge }, None, rule)?;
        let ridge: Strength = |own| &mut own.ridge;
        let walks = [
            open.then_some((ridge, COARSE)),
            self.smoothness.is_none().then_some((|own| &mut own.smoothness, COARSE)),
            // The score is lopsided in the ridge, so that the coarse search overshoots.
            open.then_some((ridge, FINE)),
        ];
        for (place, (strength, ratio)) in walks.into_iter().flatten().enumerate() {
            if place > 0 {
                best = selection.trial(space, best.strengths, Some(&best), rule)?;
            }
            best = selection.walk(space, best, strength, ratio, rule)?;
        }
        Ok(best)
    }

    /// The best of the climbs from the estimate of a fold, if there is one, and from the restarts.
    fn best(&self, objective: &Objective, estimate: Option<Vec<f64>>) -> Result<Run, FitError> {
        let (rule, Settings { restarts, seed, .. }) =
            (self.rule(objective.space, false), self.solver.clone());
        let mut x = start(objective, self.init, None);
        // The fold may have put at 0 what the events held out from it need.
        for (own, estimate) in x.iter_mut().zip(estimate.iter().flatten()) {
            *own = estimate + 1e-3 * (*own - estimate);
        }
        let mut best = ascend(objective, x, rule)?;
        for restart in 0..restarts.unwrap_or(0) as u64 {
            let x = start(objective, None, Some(Random::new(seed, &[restart])));
            match ascend(objective, x, rule) {
                Ok(run) if run.state.objective > best.state.objective + rule.tol => best = run,
                Ok(_) | Err(FitError::Interrupted) => {}
                Err(error) => return Err(error),
            }
            if self.monitor.stopped() {
                best.ending = Ending::Interrupted;
                break;
            }
        }
        Ok(best)
    }

    fn conclude(&self, objective: &Objective, run: Run) -> Result<Fit, FitError> {
        let space = objective.space;
        let mut fit = Fit::blank(space.model(&run.state.x)?, space.template.clone());
        (fit.log_likelihood, fit.objective) = (run.state.log_likelihood, run.state.objective);
        (fit.converged, fit.ending) = (run.ending == Ending::Converged, run.ending);
        (fit.distance, fit.iterations) = (run.distance, run.history.len() - 1);
        fit.passes =
            objective.data.visits.load(Ordering::Relaxed) as f64 / self.events.len() as f64;
        fit.n_parameters = space.n_free();
        fit.trace = run.trace.iter().map(|x| space.model(x)).collect::<Result<_, _>>()?;
        fit.history = run.history;
        Ok(fit)
    }
}
