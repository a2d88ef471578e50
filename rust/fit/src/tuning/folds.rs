//! The events that strengths are tried on.

use hawkery_likelihood::ensure_memory;
use hawkery_model::{Error, Random, Template};
use rayon::prelude::*;

use super::settings::{Choices, Split};
use crate::FitError;
use crate::data::{Batch, Counts, Fold, Source, Summary};

/// The size of the sample of events that are not in memory, unless the model needs more.
const SAMPLE: usize = 1 << 21;
const EVENTS_FOR_AN_AMPLITUDE: usize = 100;
/// An event with a mark, on both sides of a fold.
const BYTES_FOR_AN_EVENT: usize = 40;

const HANDS: usize = 4;
/// Hands are held out in turn until this many events have been, or amplitudes been fitted.
const ENOUGH_HELD_OUT: usize = 5000;
const ENOUGH_AMPLITUDES: usize = 40_000;

fn n_amplitudes(template: &Template) -> usize {
    (template.edges().count() * template.kernel().terms()).max(1)
}

/// What `divide` makes of the events, or of a sample if they are not in memory; and their number.
pub fn of_sample(
    source: &dyn Source,
    template: &Template,
    divide: impl FnOnce(&Batch) -> Result<Vec<Fold>, FitError>,
) -> Result<(Vec<Fold>, usize), FitError> {
    let counted = |batch: &Batch| {
        let count = batch.summary().n_events();
        let remedy = "give each strength as a number, or fit from a store";
        ensure_memory(count, BYTES_FOR_AN_EVENT, "holding out events", remedy)?;
        Ok((divide(batch)?, count))
    };
    match source.in_memory() {
        Some(batch) => counted(batch),
        None => {
            counted(&source.sample(SAMPLE.max(EVENTS_FOR_AN_AMPLITUDE * n_amplitudes(template)))?)
        }
    }
}

/// Folds that each hold out stretches from all over the events.
pub fn dealt(batch: &Batch, template: &Template, reach: f64) -> Vec<Fold> {
    let count = (ENOUGH_HELD_OUT * HANDS).div_ceil(batch.summary().n_events().max(1));
    let count = count.min(ENOUGH_AMPLITUDES.div_ceil(n_amplitudes(template))).min(HANDS);
    (0..count).into_par_iter().map(|hand| batch.deal(hand, HANDS, reach)).collect()
}

/// The one fold that `choices` asks for, of a batch that stands for the events of `whole`.
pub fn split(
    batch: &Batch,
    whole: &Summary,
    choices: &Choices,
    seed: u64,
) -> Result<Fold, FitError> {
    let (windows, share) = (&whole.windows, choices.share());
    let is_endless = windows.iter().any(|(_, window)| window.end.is_infinite());
    let default = if is_endless || windows.len() >= 5 { Split::Sequence } else { Split::Time };
    let of_sequences = |indices: &[usize]| {
        let mut chosen = vec![false; windows.len()];
        for &index in indices {
            let rule = || format!("below the number of sequences, which is {}", windows.len());
            let unknown = || Error::value("a held-out sequence", index as f64, rule());
            *chosen.get_mut(index).ok_or_else(unknown)? = true;
        }
        Ok::<_, Error>(("sequence", batch.hold_out_sequences(|index| chosen[index])))
    };
    let (name, fold) = match choices.split.as_ref().unwrap_or(&default) {
        Split::Sequences(indices) => of_sequences(indices)?,
        Split::Sequence => of_sequences(&drawn(windows.len(), share, seed))?,
        // Events can crowd into a part of the window, so the share is of them and not of time.
        Split::Time if windows.len() == 1 => {
            let at = batch.time_before_last(share).unwrap_or(f64::INFINITY);
            ("time", batch.hold_out_after(|_| at))
        }
        Split::Time if is_endless => {
            let message = "an endless window has no fraction to hold out; split by sequences";
            return Err(FitError::Input(message.into()));
        }
        Split::Time => {
            let at =
                |index: usize| windows[index].1.start + (1.0 - share) * windows[index].1.length();
            ("time", batch.hold_out_after(at))
        }
    };
    match [&fold.training, &fold.held_out].map(|side| side.summary().n_events()) {
        [fitted, scored] if fitted == 0 || scored == 0 => Err(FitError::Input(format!(
            "'auto' split the events by {name} into {fitted} to fit and {scored} to score, and it \
             needs some of each; change split or held_out, or give a number"
        ))),
        _ => Ok(fold),
    }
}

/// Like [`split`], for counts: those to fit, and those to score.
pub fn split_counts(
    counts: &Counts,
    choices: &Choices,
    seed: u64,
) -> Result<[Counts; 2], FitError> {
    let (n, share) = (counts.n_sequences(), choices.share());
    let of_sequences = |held_out: &[usize]| {
        counts.hold_out(|sequence| f64::from(u8::from(held_out.contains(&sequence))))
    };
    let sides = match choices.split.as_ref() {
        Some(Split::Sequences(indices)) => of_sequences(indices),
        Some(Split::Sequence) => of_sequences(&drawn(n, share, seed)),
        None if n >= 5 => of_sequences(&drawn(n, share, seed)),
        _ => counts.hold_out(|_| share),
    };
    match sides.each_ref().map(|side| side.summary().n_events()) {
        [fitted, scored] if fitted == 0 || scored == 0 => Err(FitError::Input(format!(
            "'auto' split the counts into {fitted} events to fit and {scored} to score, and it \
             needs some of each; change split or held_out, or give a number"
        ))),
        _ => Ok(sides),
    }
}

/// `share` of `count` indices, and where possible neither none nor all.
fn drawn(count: usize, share: f64, seed: u64) -> Vec<usize> {
    let (mut random, mut indices) = (Random::new(seed, &[]), Vec::from_iter(0..count));
    indices.sort_by_cached_key(|_| random.bits());
    indices.truncate(((share * count as f64).round() as usize).max(1).min(count.saturating_sub(1)));
    indices
}
