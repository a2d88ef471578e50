//! Choosing the strengths on the branching matrix, on a ladder of doublings.

use hawkery_model::{Block, Model, Template, Values};

use super::settings::Strength;
use super::walk::{FitFold, Ladder, Trial, Tuner};
use crate::FitError;
use crate::data::Summary;

const DOUBLINGS: Ladder = Ladder {
    ratio: 2.0,
    most_steps: 24,
    flat: 0.02,
    decisive: 10.0,
    patience: 2,
    clears_edges: true,
};

/// The best trial of the `open` strengths, with the others as in `near`, for fits of `n_events`.
pub fn choose(
    tuner: &mut Tuner,
    fit: &FitFold,
    open: &[Strength],
    near: Trial,
    n_events: f64,
) -> Result<Trial, FitError> {
    let mut strengths = near.strengths;
    // The gradient of the likelihood in an absent edge is noise of about this size.
    open.iter().for_each(|&own| strengths[own] = n_events.sqrt() / open.len() as f64);
    let mut best = tuner.trial(fit, strengths, &near.models)?;
    for _ in 0..if open.len() > 1 { 4 } else { 1 } {
        let before = best.held_out;
        for &strength in open {
            best = tuner.walk(fit, best, strength, DOUBLINGS)?;
        }
        if best.held_out <= before + 1.0 {
            break;
        }
    }
    if !best.held_out.is_finite() {
        return Err(FitError::Input(
            "no strength gives a sound fit with a finite held-out likelihood, so 'auto' cannot \
             choose; leave the baseline to be estimated, try another kernel, or give a number"
                .into(),
        ));
    }
    Ok(best)
}

/// The values of `model`, in which each estimated bin of the baseline that `training` never
/// reaches has the rate before it.
pub fn with_unseen_bins(model: &Model, given: &Template, training: &Summary) -> Values {
    let mut values = Values::of(model);
    let size = values[Block::Baseline].len() / model.n_types();
    for bin in model.baseline().unobserved(training.windows.iter().map(|&(_, window)| window)) {
        let given = given.baseline().values().chunks(size);
        for (rates, given) in values[Block::Baseline].chunks_mut(size).zip(given) {
            if given[bin].is_nan() {
                rates[bin] = rates[(bin + size - 1) % size];
            }
        }
    }
    values
}

/// The `score` of `model`, which was fitted to `training`, with estimates of 0 lifted until that
/// is finite. Otherwise one event of a type that training lacks would decide the whole search.
pub fn floored_score(
    model: &Model,
    given: &Template,
    training: &Summary,
    score: impl Fn(&Model) -> Result<f64, FitError>,
) -> Result<f64, FitError> {
    let (mut values, baseline) = (with_unseen_bins(model, given, training), model.baseline());
    let duration: f64 = training.windows.iter().map(|(_, window)| window.length()).sum();
    let has_rates = (baseline.is_constant() || baseline.is_stepped()) && duration > 0.0;
    let floors = [
        (Block::Baseline, if has_rates { 0.5 / duration } else { f64::NEG_INFINITY }),
        (Block::Branching, 1e-3 / training.n_events() as f64),
    ];
    for (block, floor) in floors {
        let pairs = values[block].iter_mut().zip(block.values(given));
        pairs
            .filter(|(own, given)| given.is_nan() && **own >= 0.0)
            .for_each(|(own, _)| *own = own.max(floor));
        let score = score(&values.fill(model)?.try_into()?)?;
        if score.is_finite() {
            return Ok(score);
        }
    }
    Ok(f64::NEG_INFINITY)
}
