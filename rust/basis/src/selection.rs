//! The smoothness and the number of base functions, chosen by held-out likelihood.
//!
//! The pieces are dealt into folds. A piece keeps its history wherever that falls, so the folds'
//! log-likelihoods add up to that of all the events.

use std::collections::VecDeque;

use hawkery_fit::FitError;
use hawkery_model::Template;
use rayon::prelude::*;

use crate::ascent::{Rule, ascend};
use crate::data::Data;
use crate::objective::Objective;
use crate::sample::Sample;
use crate::space::Space;
use crate::start::start;

const FOLDS: usize = 4;
/// Folds are held out in turn until this many events have been.
const ENOUGH_HELD_OUT: usize = 10_000;
/// The ratio of one smoothness on a path to the one before, and the range of the path.
const RATIO: f64 = 4.0;
const RANGE: std::ops::RangeInclusive<f64> = 1e-6..=1e7;
/// A difference in held-out log-likelihood that is too small to count.
pub const MARGIN: f64 = 0.5;

/// One choice that was tried.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The number of base functions.
    pub n_bases: usize,
    /// The strength of the penalty.
    pub smoothness: f64,
    /// The log-likelihood of the held-out events.
    pub held_out: f64,
}

/// A candidate, and its estimate on each fold.
struct Trial {
    candidate: Candidate,
    points: Vec<Vec<f64>>,
}

/// The best that one number of base functions can do.
pub struct Choice {
    pub smoothness: f64,
    pub held_out: f64,
    /// An estimate to start from.
    pub x: Vec<f64>,
}

pub struct Selection<'a> {
    data: &'a Data<'a>,
    init: Option<&'a Template>,
    /// Training and held-out events.
    folds: Vec<[Sample; 2]>,
    /// Added to held-out intensities, so that one unexplained event cannot decide the choice.
    floor: f64,
    pub candidates: Vec<Candidate>,
}

impl<'a> Selection<'a> {
    pub fn new(
        data: &'a Data<'a>,
        init: Option<&'a Template>,
        duration: f64,
    ) -> Result<Self, FitError> {
        let count = (ENOUGH_HELD_OUT * FOLDS).div_ceil(data.events.len()).min(FOLDS);
        let fold = |fold: usize| {
            let part = |held_out: bool| Sample::new(data, |k| (k % FOLDS == fold) == held_out);
            Ok([part(false)?, part(true)?])
        };
        let folds = (0..count).into_par_iter().map(fold).collect::<Result<_, FitError>>()?;
        let floor = 0.1 / duration.max(data.grid.support());
        Ok(Self { data, init, folds, floor, candidates: Vec::new() })
    }

    fn trial(
        &mut self,
        space: &Space,
        smoothness: f64,
        near: Option<&Trial>,
        rule: Rule,
    ) -> Result<Trial, FitError> {
        let fold = |(fold, [sample, held_out]): (usize, &[Sample; 2])| {
            let objective = Objective { data: self.data, sample, space, smoothness };
            let x = near
                .map_or_else(|| start(&objective, self.init, None), |own| own.points[fold].clone());
            let x = ascend(&objective, x, rule)?.state.x;
            let state = Objective { sample: held_out, ..objective }.with_floor(x, self.floor)?;
            Ok((state.log_likelihood, state.x))
        };
        let results: Result<Vec<_>, FitError> =
            self.folds.par_iter().enumerate().map(fold).collect();
        let (scores, points): (Vec<f64>, _) = results?.into_iter().unzip();
        let candidate =
            Candidate { n_bases: space.terms, smoothness, held_out: scores.iter().sum() };
        self.candidates.push(candidate);
        Ok(Trial { candidate, points })
    }

    /// Tries `smoothness`. If it is `free`, goes on each way until the score clearly falls.
    pub fn choose(
        &mut self,
        space: &Space,
        smoothness: f64,
        free: bool,
        rule: Rule,
    ) -> Result<Choice, FitError> {
        let score = |trial: &Trial| trial.candidate.held_out;
        let best = |path: &VecDeque<Trial>| {
            (0..path.len())
                .max_by(|&a, &b| score(&path[a]).total_cmp(&score(&path[b])))
                .unwrap_or(0)
        };
        let mut path = VecDeque::from([self.trial(space, smoothness, None, rule)?]);
        for rising in [true, false].into_iter().filter(|_| free) {
            loop {
                let end = &path[if rising { path.len() - 1 } else { 0 }];
                let next = end.candidate.smoothness * if rising { RATIO } else { RATIO.recip() };
                if score(end) < score(&path[best(&path)]) - MARGIN || !RANGE.contains(&next) {
                    break;
                }
                let trial = self.trial(space, next, Some(end), rule)?;
                path.insert(if rising { path.len() } else { 0 }, trial);
            }
        }
        let place = best(&path);
        let Candidate { mut smoothness, held_out, .. } = path[place].candidate;
        if let (Some(below), Some(above)) = (path.get(place.wrapping_sub(1)), path.get(place + 1)) {
            // The top of the parabola through three scores.
            let (left, right) = (held_out - score(below), held_out - score(above));
            if left + right > 0.0 {
                smoothness *= RATIO.powf(0.5 * (left - right) / (left + right));
            }
        }
        Ok(Choice { smoothness, held_out, x: path[place].points.swap_remove(0) })
    }
}
