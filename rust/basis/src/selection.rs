//! The penalties' strengths and the number of base functions, chosen by held-out likelihood.
//!
//! The pieces are dealt into folds. A piece keeps its history wherever that falls, so the folds'
//! log-likelihoods add up to that of all the events.

use hawkery_likelihood::FitError;
use hawkery_model::Template;
use rayon::prelude::*;

use crate::ascent::{Rule, ascend};
use crate::data::Data;
use crate::objective::{Objective, Strengths};
use crate::ridge;
use crate::sample::Sample;
use crate::space::Space;
use crate::start::start;

const FOLDS: usize = 4;
/// Folds are held out in turn until this many events have been, or amplitudes been fitted.
const ENOUGH_HELD_OUT: usize = 5000;
const ENOUGH_AMPLITUDES: usize = 40_000;
/// The most steps each way along a path.
const MOST_STEPS: usize = 10;
/// A difference in held-out log-likelihood that is too small to count.
pub const MARGIN: f64 = 0.5;

/// Picks one of the strengths.
pub type Strength = fn(&mut Strengths) -> &mut f64;

/// One choice that was tried.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Candidate {
    /// The number of base functions.
    pub n_bases: usize,
    /// The strength of the paper's penalty.
    pub smoothness: f64,
    /// That of the further ridge.
    pub ridge: f64,
    /// The log-likelihood of the held-out events.
    pub held_out: f64,
}

/// Strengths, their score, and the estimate on each fold.
pub struct Trial {
    pub strengths: Strengths,
    pub held_out: f64,
    pub points: Vec<Vec<f64>>,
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
        let amplitudes = (data.template.edges().count() * data.template.kernel().terms()).max(1);
        let count = (ENOUGH_HELD_OUT * FOLDS).div_ceil(data.events.len());
        let count = count.min(ENOUGH_AMPLITUDES.div_ceil(amplitudes)).min(FOLDS);
        let fold = |fold: usize| {
            let part = |held_out: bool| Sample::new(data, |k| (k % FOLDS == fold) == held_out);
            Ok([part(false)?, part(true)?])
        };
        let folds = (0..count).into_par_iter().map(fold).collect::<Result<_, FitError>>()?;
        let floor = 0.1 / duration.max(data.grid.support());
        Ok(Self { data, init, folds, floor, candidates: Vec::new() })
    }

    /// The mean of the estimated amplitudes, if about half the events were children.
    pub fn typical(&self, space: &Space) -> f64 {
        let strengths = Strengths { smoothness: 0.0, ridge: 0.0 };
        let objective = Objective { data: self.data, sample: &self.folds[0][0], space, strengths };
        let x = start(&objective, None, None);
        ridge::members(space, &x).map(|own| own.1).sum::<f64>()
            / ridge::members(space, &x).count() as f64
    }

    /// Fits each fold, from where `near` ended if it is given.
    pub fn trial(
        &mut self,
        space: &Space,
        strengths: Strengths,
        near: Option<&Trial>,
        rule: Rule,
    ) -> Result<Trial, FitError> {
        let fold = |(fold, [sample, held_out]): (usize, &[Sample; 2])| {
            let objective = Objective { data: self.data, sample, space, strengths };
            let x = near
                .map_or_else(|| start(&objective, self.init, None), |own| own.points[fold].clone());
            let x = ascend(&objective, x, rule)?.state.x;
            let state = Objective { sample: held_out, ..objective }.with_floor(x, self.floor)?;
            Ok((state.log_likelihood, state.x))
        };
        let results: Result<Vec<_>, FitError> =
            self.folds.par_iter().enumerate().map(fold).collect();
        let (scores, points): (Vec<f64>, _) = results?.into_iter().unzip();
        let (Strengths { smoothness, ridge }, held_out) = (strengths, scores.iter().sum());
        self.candidates.push(Candidate { n_bases: space.terms, smoothness, ridge, held_out });
        Ok(Trial { strengths, held_out, points })
    }

    /// Moves one strength each way from `first` until the score clearly falls or levels. The best
    /// trial comes back, with that strength at the top of the parabola through its neighbours.
    pub fn walk(
        &mut self,
        space: &Space,
        first: Trial,
        strength: Strength,
        ratio: f64,
        rule: Rule,
    ) -> Result<Trial, FitError> {
        let best = |path: &[Trial]| {
            (0..path.len())
                .max_by(|&a, &b| path[a].held_out.total_cmp(&path[b].held_out))
                .unwrap_or(0)
        };
        let mut path = vec![first];
        for factor in [ratio, ratio.recip()] {
            path.reverse();
            for step in 0..MOST_STEPS {
                let end = &path[path.len() - 1];
                let is_level = step >= 3
                    && path[path.len() - 3..]
                        .windows(2)
                        .all(|pair| (pair[1].held_out - pair[0].held_out).abs() < 0.2 * MARGIN);
                if is_level || end.held_out < path[best(&path)].held_out - MARGIN {
                    break;
                }
                let mut strengths = end.strengths;
                *strength(&mut strengths) *= factor;
                path.push(self.trial(space, strengths, Some(end), rule)?);
            }
        }
        let (place, mut steps) = (best(&path), 0.0);
        if let (Some(above), Some(below)) = (path.get(place.wrapping_sub(1)), path.get(place + 1)) {
            let [left, right] = [below, above].map(|own| path[place].held_out - own.held_out);
            steps = 0.5 * (left - right) / (left + right).max(1e-9);
        }
        let mut chosen = path.swap_remove(place);
        *strength(&mut chosen.strengths) *= ratio.powf(steps);
        Ok(chosen)
    }
}
