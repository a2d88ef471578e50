//! The moves that the bank's tests suggest: to take a term to a scale at which the gain peaks.

use super::{bank, start};
use crate::FitError;
use crate::optimise::Problem;

/// A move is tried unless its loss is this many times its gain. Both are estimated with the other
/// terms held in place, which makes a move look worse than it is.
const OPTIMISM: f64 = 4.0;
/// From within so many steps of the ladder, a climb would only take a live term back.
const NEAR: f64 = 1.2;

/// One term of one group, at a new scale.
pub struct Relocation {
    pub member: usize,
    pub scale: f64,
    /// The edges that use it there, and their amplitudes.
    pub amplitudes: Vec<(usize, f64)>,
}

pub struct Suggestion {
    pub relocation: Relocation,
    /// A child that the term leads into.
    pub child: usize,
    pub gain: f64,
    pub loss: f64,
    /// The group, and the places on the ladder that the term leaves and takes.
    pub key: (usize, usize, usize),
}

/// The moves from the local maximum `x` to one of `scales`, with the most promising last.
pub fn at(
    problem: &Problem,
    x: &[f64],
    scales: &[f64],
    least_gain: f64,
) -> Result<Vec<Suggestion>, FitError> {
    let (space, additions) = (problem.space, bank::test(problem, x, scales)?);
    let (medians, spacing) = (start::medians(space, x)?, (scales[1] / scales[0]).ln());
    let family = space.template.kernel().family();
    let first = family.at(&family.start(scales[0]))?.quantile(0.5);
    let children: Vec<usize> = space.template.edges().pairs().map(|(child, _)| child).collect();
    let mut suggestions = Vec::new();
    for (&(group, place), addition) in &additions {
        let gain_at = |place: usize| additions.get(&(group, place)).map_or(0.0, |other| other.gain);
        let gain = addition.gain;
        if gain < least_gain || gain <= gain_at(place.wrapping_sub(1)) || gain < gain_at(place + 1)
        {
            continue;
        }
        for (term, &loss) in addition.losses.iter().enumerate() {
            let member = group * space.terms + term;
            let from = (medians[member] / first).ln() / spacing;
            let is_near = (from - place as f64).abs() < NEAR && loss > 0.02;
            let loss = loss * left_after_merging(&medians[member - term..][..space.terms], term);
            if space.any_free(&space.member_ids(member)) && !is_near && loss < OPTIMISM * gain + 1.0
            {
                let (amplitudes, child) =
                    (addition.amplitudes.clone(), children[addition.amplitudes[0].0]);
                let relocation = Relocation { member, scale: scales[place], amplitudes };
                let key = (group, (from + 2.5).max(0.0) as usize, place);
                suggestions.push(Suggestion { relocation, child, gain, loss, key });
            }
        }
    }
    let merit = |suggestion: &Suggestion| suggestion.gain - 0.5 * suggestion.loss;
    suggestions.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
    Ok(suggestions)
}

/// A low guess at the share of a term's loss that is left once its neighbour has moved to stand
/// for both. It vanishes fast as they draw together.
fn left_after_merging(medians: &[f64], term: usize) -> f64 {
    let others = (0..medians.len()).filter(|&other| other != term);
    let nearest =
        others.map(|other| (medians[other] / medians[term]).ln().abs()).fold(1.5, f64::min);
    (nearest / 1.5).powi(4)
}
