//! The search for strengths: one at a time, each fit starting from its neighbour's.

use hawkery_model::Model;
use rayon::prelude::*;

use super::settings::{Candidate, Strength, Strengths};
use crate::{Fit, FitError};

/// The fit of one fold's training events, and its score on the others.
pub struct Scored {
    pub fit: Fit,
    pub held_out: f64,
    pub n_edges: usize,
}

/// Fits one fold under some strengths, from a model if one is given.
pub type FitFold<'a> =
    dyn Fn(usize, Strengths, Option<&Model>) -> Result<Scored, FitError> + Sync + 'a;

/// Strengths, their score, and the estimate on each fold.
#[derive(Clone)]
pub struct Trial {
    pub strengths: Strengths,
    pub held_out: f64,
    pub has_edges: bool,
    /// It is empty where they would be no use as starts.
    pub models: Vec<Model>,
}

/// The values that a walk tries, and when it stops.
#[derive(Clone, Copy)]
pub struct Ladder {
    /// The ratio of one value to the next.
    pub ratio: f64,
    /// The most steps each way.
    pub most_steps: i32,
    /// A change in the score that does not matter.
    pub flat: f64,
    /// A fall from the best score after which no further step is tried.
    pub decisive: f64,
    /// The lesser falls in a row after which none is.
    pub patience: usize,
    /// Whether the strength can clear every edge. The choice is then one that was tried, which may
    /// be 0. Otherwise it is the top of the parabola through the best three.
    pub clears_edges: bool,
}

/// What has been tried so far.
pub struct Tuner {
    n_folds: usize,
    /// The strengths that are used with three digits, so that users can repeat them.
    rounded: Vec<Strength>,
    pub candidates: Vec<Candidate>,
    /// The best fit so far, with its score and strengths, for when the search is interrupted.
    pub best: Option<(f64, Strengths, Fit)>,
    /// The trials of the walks on which edges may be cleared, without their models.
    seen: Vec<Trial>,
}

impl Tuner {
    pub fn new(n_folds: usize, rounded: Vec<Strength>) -> Self {
        Self { n_folds, rounded, candidates: Vec::new(), best: None, seen: Vec::new() }
    }

    /// The numbers that stand for `strengths`.
    pub fn used(&self, mut strengths: Strengths) -> Strengths {
        for &own in &self.rounded {
            strengths[own] = format!("{:.2e}", strengths[own]).parse().unwrap_or(strengths[own]);
        }
        strengths
    }

    /// Fits each fold, from its model among `starts` if there is one.
    pub fn trial(
        &mut self,
        fit: &FitFold,
        strengths: Strengths,
        starts: &[Model],
    ) -> Result<Trial, FitError> {
        let used = self.used(strengths);
        let folds = (0..self.n_folds).into_par_iter().map(|k| fit(k, used, starts.get(k)));
        let folds = folds.collect::<Result<Vec<_>, _>>()?;
        let (last, held_out) =
            (&folds[folds.len() - 1], folds.iter().map(|own| own.held_out).sum());
        let n_edges = folds.iter().map(|own| own.n_edges).max().unwrap_or(0);
        self.candidates.push(Candidate {
            n_bases: last.fit.model.kernel().terms(),
            smoothness: used[Strength::Smoothness],
            ridge: used[Strength::Ridge],
            l1: used[Strength::L1],
            l2: used[Strength::L2],
            nuclear: used[Strength::Nuclear],
            held_out,
            n_edges,
            converged: folds.iter().all(|own| own.fit.converged),
        });
        if self.best.as_ref().is_none_or(|best| held_out > best.0) {
            self.best = Some((held_out, used, last.fit.clone()));
        }
        let has_edges = n_edges > 0;
        self.seen.push(Trial { strengths, held_out, has_edges, models: Vec::new() });
        // With no edges, the kernel's values mean nothing.
        let is_sound = has_edges && f64::is_finite(held_out);
        let models = folds.into_iter().filter(|_| is_sound).map(|own| own.fit.model).collect();
        Ok(Trial { strengths, held_out, has_edges, models })
    }

    /// The trial of `from` with `value` for one strength. A search of several strengths comes back
    /// to some, and only their scores are kept.
    fn neighbour(
        &mut self,
        fit: &FitFold,
        from: &Trial,
        (strength, value): (Strength, f64),
        ladder: Ladder,
    ) -> Result<Trial, FitError> {
        let mut strengths = from.strengths;
        strengths[strength] = value;
        match self.seen.iter().rfind(|own| ladder.clears_edges && own.strengths == strengths) {
            Some(seen) => Ok(Trial { models: from.models.clone(), ..seen.clone() }),
            None => self.trial(fit, strengths, &from.models),
        }
    }

    /// Moves one strength each way from `first` until the score clearly falls or levels, and
    /// gives the best trial.
    pub fn walk(
        &mut self,
        fit: &FitFold,
        first: Trial,
        strength: Strength,
        ladder: Ladder,
    ) -> Result<Trial, FitError> {
        let (origin, mut best) = (first.strengths[strength], 0);
        // In the order of the trials, each with its steps from the first.
        let mut path = vec![(0, first)];
        for direction in [1, -1] {
            // If the score rose on the way up, the way down has been seen to fall.
            let (mut end, mut falls, mut levels) = (0, if best > 0 { 2 } else { 0 }, 0);
            for step in 1..=ladder.most_steps {
                let (from, top) = (&path[end].1, path[best].1.held_out);
                let is_bare = ladder.clears_edges && !from.has_edges;
                let has_fallen = from.held_out < top - ladder.decisive || falls >= ladder.patience;
                let is_level = levels >= 2 && step > 3 && !is_bare;
                let tries_zero = is_level && ladder.clears_edges && direction < 0;
                if has_fallen || (is_bare && direction > 0) || (is_level && !tries_zero) {
                    break;
                }
                let factor = if tries_zero { 0.0 } else { ladder.ratio.powi(direction * step) };
                let next = self.neighbour(fit, from, (strength, origin * factor), ladder)?;
                let score = next.held_out;
                levels = if (score - from.held_out).abs() < ladder.flat { levels + 1 } else { 0 };
                falls = if score > top - ladder.flat { 0 } else { falls + 1 };
                end = path.len();
                best = if score > top { end } else { best };
                path.push((direction * step, next));
                if tries_zero {
                    break;
                }
            }
        }
        let fall = |side: i32| {
            let (_, own) = path.iter().find(|own| own.0 == path[best].0 + side)?;
            Some(path[best].1.held_out - own.held_out).filter(|fall| fall.is_finite())
        };
        let steps = match (fall(-1), fall(1)) {
            (Some(left), Some(right)) if !ladder.clears_edges => {
                0.5 * (left - right) / (left + right).max(1e-9)
            }
            _ => 0.0,
        };
        let mut chosen = path.swap_remove(best).1;
        chosen.strengths[strength] *= ladder.ratio.powf(steps);
        Ok(chosen)
    }
}
