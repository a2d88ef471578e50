//! Choosing a penalty by held-out likelihood, and the fit that follows.
//!
//! [`folds`] divides the events, or a sample of those that are not in memory. A [`walk`] moves one
//! strength at a time, and knows a fit only as a function from strengths to a held-out score.
//! [`branching`] and [`shapes`] say which walks to take.

mod branching;
mod folds;
mod settings;
mod shapes;
mod walk;

use std::sync::Mutex;

use hawkery_model::{Error, Model, Template};
pub(crate) use settings::Choices;
pub use settings::{Candidate, Split, Strength, Tuning};

use self::settings::{ON_BRANCHING, Strengths};
use self::shapes::ShapeTrials;
use self::walk::{Scored, Trial, Tuner};
use crate::basis::Learner;
use crate::data::{Batch, Data};
use crate::optimise::Context;
use crate::{Ending, Evaluator, Fit, FitError, Fitter, Penalty, Settings};

/// What the trials of one fit share.
struct Search<'a> {
    /// With the settings that come from all the events.
    template: &'a Template,
    penalty: &'a Penalty,
    /// The strengths on the branching that are to be chosen.
    open: Vec<Strength>,
    /// The training and the held-out events of each fold.
    folds: Vec<[Data<'static>; 2]>,
    /// The number of events that were divided, and their share of all.
    n_events: usize,
    share: f64,
}

/// The fit, if it has strengths to choose or shapes to learn. `template` is checked.
pub(crate) fn run(fitter: &Fitter, template: &Template) -> Result<Option<Fit>, FitError> {
    let default = Penalty::default();
    let penalty = fitter.penalty.unwrap_or(&default);
    penalty.check_choices()?;
    let open: Vec<_> =
        ON_BRANCHING.into_iter().filter(|&own| penalty.is_open(own, template)).collect();
    let mut strengths = penalty.strengths();
    open.iter().for_each(|&own| strengths[own] = 1.0);
    let active = penalty.with_strengths(strengths, false);
    if !open.is_empty() {
        active.check(template, &fitter.solver)?;
    }
    let search = Search { template, penalty, open, folds: Vec::new(), n_events: 0, share: 1.0 };
    if penalty.is_for_shapes(template) {
        search.learn_shapes(fitter).map(Some)
    } else if search.open.is_empty() {
        Ok(None)
    } else {
        search.choose_on_branching(fitter).map(Some)
    }
}

impl Search<'_> {
    /// Makes the folds, for a kernel that is felt up to `reach`.
    fn divide(&mut self, fitter: &Fitter, reach: f64) -> Result<Tuner, FitError> {
        let (source, choices) = (fitter.data.source(), &self.penalty.choices);
        if let Some(counts) = source.binned() {
            self.folds =
                vec![folds::split_counts(counts, choices, fitter.solver.seed)?.map(Data::new)];
            self.n_events = source.summary().n_events();
            return Ok(Tuner::new(1, self.open.clone()));
        }
        let divide = |batch: &Batch| match self.open[..] {
            [] => Ok(folds::dealt(batch, self.template, reach)),
            _ => Ok(vec![folds::split(batch, source.summary(), choices, fitter.solver.seed)?]),
        };
        let (folds, n_events) = folds::of_sample(source, self.template, divide)?;
        self.folds =
            folds.into_iter().map(|own| [own.training, own.held_out].map(Data::new)).collect();
        (self.n_events, self.share) =
            (n_events, n_events as f64 / source.summary().n_events() as f64);
        Ok(Tuner::new(self.folds.len(), self.open.clone()))
    }

    /// The strengths that are given, and 0 for those on the branching that are not.
    fn given(&self) -> Strengths {
        let mut strengths = self.penalty.strengths();
        self.open.iter().for_each(|&own| strengths[own] = 0.0);
        strengths
    }

    /// The events that a trial stands for the fit of.
    fn n_fitted(&self) -> f64 {
        self.folds[0][0].source().summary().n_events() as f64 / self.share
    }

    /// The penalty of a trial. The L1 and nuclear norms have to outweigh noise in the gradient,
    /// which on a sample is less by the square root of its share.
    fn penalty(&self, mut strengths: Strengths) -> Penalty {
        for own in [Strength::L1, Strength::Nuclear] {
            strengths[own] *= self.share.sqrt();
        }
        self.penalty.with_strengths(strengths, self.penalty.is_for_shapes(self.template))
    }

    fn record(&self, tuner: Tuner, strengths: Strengths) -> Tuning {
        let held_out = self.folds.iter().map(|[_, own]| own.source().summary().n_events());
        Tuning {
            penalty: self
                .penalty
                .with_strengths(strengths, self.penalty.is_for_shapes(self.template)),
            candidates: tuner.candidates,
            n_held_out: held_out.sum(),
            sample: (self.share < 1.0).then_some(self.n_events),
        }
    }

    /// What a search that ends in `error` comes to: if it is interrupted, its best trial.
    fn abandoned(&self, mut tuner: Tuner, error: FitError) -> Result<Fit, FitError> {
        let Some((_, strengths, best)) =
            tuner.best.take().filter(|_| error == FitError::Interrupted)
        else {
            return Err(error);
        };
        let tuning = Some(self.record(tuner, strengths));
        Ok(Fit { tuning, ..Fit::blank(best.model, best.template) })
    }

    fn choose_on_branching(mut self, fitter: &Fitter) -> Result<Fit, FitError> {
        let mut tuner = self.divide(fitter, f64::INFINITY)?;
        let tol = fitter.solver.tol.or(Some(1e-3));
        let (solver, passes) =
            (Settings { accelerate: true, tol, ..fitter.solver.clone() }, Mutex::new(0.0));
        let fit_fold = |fold: usize, strengths: Strengths, near: Option<&Model>| {
            let ([training, held_out], penalty) = (&self.folds[fold], self.penalty(strengths));
            let (data, init) = (training.clone(), near.map(|model| &**model).or(fitter.init));
            let trial = Fitter { data, init, solver: solver.clone(), ..fitter.clone() };
            let fit = trial.penalty(&penalty).run()?;
            let score = |model: &Model| {
                let evaluator = Evaluator::new(model).solver(solver.clone().into());
                Ok(evaluator
                    .monitor(fitter.monitor)
                    .log_likelihood(held_out.clone())?
                    .log_likelihood)
            };
            let summary = training.source().summary();
            let held_out = match fit.ending {
                Ending::Interrupted => return Err(FitError::Interrupted),
                Ending::Degenerate => f64::NEG_INFINITY,
                _ => branching::floored_score(&fit.model, self.template, summary, score)?,
            };
            if let Ok(mut passes) = passes.lock() {
                *passes +=
                    fit.passes * self.share * summary.n_events() as f64 / self.n_events as f64;
            }
            let n_edges = fit.model.branching().values().iter().filter(|&&own| own != 0.0).count();
            Ok(Scored { fit, held_out, n_edges })
        };
        let none =
            Trial { strengths: self.given(), held_out: 0.0, has_edges: false, models: Vec::new() };
        let best = branching::choose(&mut tuner, &fit_fold, &self.open, none, self.n_fitted());
        let whole = |strengths| {
            let penalty = self.penalty.with_strengths(strengths, false);
            fitter.clone().penalty(&penalty).run()
        };
        let best = best.map_err(|error| located(error, || whole(self.given())));
        let chosen = best.map(|best| tuner.used(best.strengths));
        match chosen.and_then(|strengths| Ok((strengths, whole(strengths)?))) {
            Ok((strengths, fit)) => {
                let passes = fit.passes + passes.into_inner().unwrap_or(0.0);
                Ok(Fit { passes, tuning: Some(self.record(tuner, strengths)), ..fit })
            }
            Err(error) => self.abandoned(tuner, error),
        }
    }

    fn learn_shapes(mut self, fitter: &Fitter) -> Result<Fit, FitError> {
        let (template, penalty, kernel) = (self.template, self.penalty, self.template.kernel());
        let (source, solver) = (fitter.data.source(), &fitter.solver);
        let context = Context::new(solver, fitter.monitor, &fitter.regulariser, source);
        let learner = Learner::new(&context, template, fitter.init)?;
        let is_given = |values: &[f64]| values.iter().any(|value| !value.is_nan());
        let counts = penalty.choices.terms && kernel.terms() > 1;
        if counts && (is_given(kernel.values()) || is_given(kernel.weights())) {
            let message = "the number of bases cannot be chosen when bases or weights are given";
            return Err(Error::Other(message.into()).into());
        }
        let given = penalty.with_strengths(self.given(), true);
        let whole = || learner.fit(&learner.space(template.clone())?, &given, None);
        let shaping =
            [Strength::Smoothness, Strength::Ridge].map(|own| penalty.is_open(own, template));
        if !(counts || shaping.contains(&true)) && self.open.is_empty() {
            let tuning = self.record(Tuner::new(0, Vec::new()), self.given());
            return Ok(Fit { tuning: Some(tuning), ..whole()? });
        }
        let mut tuner = self.divide(fitter, learner.reach)?;
        let chosen = ShapeTrials::new(&self, &learner).choose(&mut tuner, template);
        let outcome = chosen.map_err(|error| located(error, whole)).and_then(|(space, best)| {
            let strengths = tuner.used(best.strengths);
            let penalty = penalty.with_strengths(strengths, true);
            Ok((strengths, learner.fit(&space, &penalty, best.models.last())?))
        });
        match outcome {
            Ok((strengths, fit)) => Ok(Fit { tuning: Some(self.record(tuner, strengths)), ..fit }),
            Err(error) => self.abandoned(tuner, error),
        }
    }
}

/// `error`, with the index that a fit of the `whole` gives for an event that a fold cannot explain.
fn located(error: FitError, whole: impl FnOnce() -> Result<Fit, FitError>) -> FitError {
    if !matches!(error, FitError::Impossible { .. }) {
        return error;
    }
    whole().err().unwrap_or_else(|| {
        FitError::Input(
            "an event of the sample that 'auto' chooses on has zero intensity; leave the baseline \
             to be estimated, or give each strength as a number"
                .into(),
        )
    })
}
