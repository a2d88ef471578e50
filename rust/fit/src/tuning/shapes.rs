//! Choosing the smoothness, the ridge and the number of base functions.

use hawkery_model::{Model, Template};

use super::branching::with_unseen_bins;
use super::settings::{Strength, Strengths};
use super::walk::{Ladder, Scored, Trial, Tuner};
use super::{Search, branching};
use crate::FitError;
use crate::basis::{Effort, Learner, Passes, Space};
use crate::data::Data;

/// With this many events for each amplitude, a ridge is not worth choosing.
const AMPLE: usize = 1000;
/// A difference in held-out log-likelihood that is too small to count.
const MARGIN: f64 = 0.5;

const COARSE: Ladder = Ladder {
    ratio: 4.0,
    most_steps: 10,
    flat: 0.2 * MARGIN,
    decisive: MARGIN,
    patience: usize::MAX,
    clears_edges: false,
};
/// The score is lopsided in the ridge, so that the coarse ladder overshoots.
const FINE: Ladder = Ladder { ratio: 1.6, ..COARSE };

/// The trials of one fit that learns shapes.
pub struct ShapeTrials<'a> {
    search: &'a Search<'a>,
    learner: &'a Learner<'a>,
    /// Over the training and the held-out events of each fold.
    passes: Vec<[Passes<'a>; 2]>,
}

impl<'a> ShapeTrials<'a> {
    pub fn new(search: &'a Search<'a>, learner: &'a Learner<'a>) -> Self {
        let duration = search.share * learner.context.whole.summary().duration;
        let both = |[training, held_out]: &'a [Data<'static>; 2]| {
            let mut held_out = Passes::new(learner, held_out.source());
            // One unexplained event must not decide the choice.
            held_out.floor = 0.1 / duration.max(learner.grid.support());
            [Passes::new(learner, training.source()), held_out]
        };
        Self { search, learner, passes: search.folds.iter().map(both).collect() }
    }

    /// Adds base functions for as long as they clearly raise the held-out likelihood, and then
    /// chooses any strengths on the branching.
    pub fn choose(
        &self,
        tuner: &mut Tuner,
        template: &Template,
    ) -> Result<(Space, Trial), FitError> {
        let (penalty, most) = (self.search.penalty, template.kernel().terms());
        let space = |terms: usize| {
            let mut kernel = template.kernel().clone();
            if terms < most {
                kernel = kernel.with_terms(terms).with_values([]).with_weights([]);
            }
            let (baseline, branching) = (template.baseline().clone(), template.branching().clone());
            self.learner.space(template.with_parts(baseline, branching, kernel)?)
        };
        let least = if penalty.choices.terms { 1 } else { most };
        let mut chosen = space(least)?;
        let mut best = self.strengths(tuner, &chosen, None)?;
        for terms in least + 1..=most {
            let larger = space(terms)?;
            let next =
                self.strengths(tuner, &larger, Some(best.strengths[Strength::Smoothness]))?;
            // The score of a rough trial is uncertain by several times its tolerance.
            let tol = Effort::rough_tol(&larger, self.search.n_events);
            let needed = best.held_out + 2.0 * MARGIN + 10.0 * tol;
            // Stopping early can hide how much more bases overfit, so they are fitted further.
            let closer = self.fitter(&larger, Effort::Close(self.search.n_events));
            if next.held_out <= needed
                || tuner.trial(&closer, next.strengths, &next.models)?.held_out <= needed
            {
                break;
            }
            drop(closer);
            (chosen, best) = (larger, next);
        }
        if !self.search.open.is_empty() {
            let fit = self.fitter(&chosen, Effort::Close(self.search.n_events));
            best = branching::choose(tuner, &fit, &self.search.open, best, self.search.n_fitted())?;
        }
        Ok((chosen, best))
    }

    /// Chooses the ridge, the smoothness and the ridge again, where they are open.
    fn strengths(
        &self,
        tuner: &mut Tuner,
        space: &Space,
        smoothness: Option<f64>,
    ) -> Result<Trial, FitError> {
        let is_open = |strength| self.search.penalty.is_open(strength, &space.template);
        let (mut strengths, count) =
            (self.search.given(), space.roles.iter().filter_map(|own| own.class).count());
        let has_ridge =
            is_open(Strength::Ridge) && count > space.terms && self.search.n_events < AMPLE * count;
        let is_needed = has_ridge || (is_open(Strength::Smoothness) && smoothness.is_none());
        let typical =
            if is_needed { self.learner.typical(&self.passes[0][0], space)? } else { 1.0 };
        if is_open(Strength::Smoothness) {
            // The penalty grows with the amplitudes, which a productivity can put far above 1.
            strengths[Strength::Smoothness] = smoothness.unwrap_or(typical.recip().min(1.0));
        }
        if is_open(Strength::Ridge) {
            // A ridge of 1 / (2 a²) would suit amplitudes that varied as much as their mean a.
            let first = (0.125 / typical.powi(2)).min(1e20);
            strengths[Strength::Ridge] = if has_ridge { first } else { 0.0 };
        }
        let fit = self.fitter(space, Effort::Rough(self.search.n_events));
        let mut best = tuner.trial(&fit, strengths, &[])?;
        let walks = [
            has_ridge.then_some((Strength::Ridge, COARSE)),
            is_open(Strength::Smoothness).then_some((Strength::Smoothness, COARSE)),
            has_ridge.then_some((Strength::Ridge, FINE)),
        ];
        for (place, (strength, ladder)) in walks.into_iter().flatten().enumerate() {
            if place > 0 {
                best = tuner.trial(&fit, best.strengths, &best.models)?;
            }
            best = tuner.walk(&fit, best, strength, ladder)?;
        }
        Ok(best)
    }

    fn fitter(
        &self,
        space: &Space,
        effort: Effort,
    ) -> impl Fn(usize, Strengths, Option<&Model>) -> Result<Scored, FitError> + Sync {
        move |fold, strengths, near| {
            let ([training, held_out], penalty) =
                (&self.passes[fold], self.search.penalty(strengths));
            let (fit, n_edges) = self.learner.trial(training, space, &penalty, near, effort)?;
            let values =
                with_unseen_bins(&fit.model, self.search.template, training.source.summary());
            let model = values.fill(&fit.model)?.try_into()?;
            Ok(Scored { held_out: self.learner.score(held_out, space, &model)?, fit, n_edges })
        }
    }
}
