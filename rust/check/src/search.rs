//! The likeliest parent of one event, and a random one, without a look at every earlier event.
//!
//! Both are exact. They cut runs of earlier events in two only while a run's bound leaves the
//! answer open, which takes a logarithmic number of cuts where the kernel gives a tight bound.

use hawkery_model::Random;

use crate::candidates::{CandidateRange, Candidates, Child};

/// Runs, each with a bound. It is kept from one event to the next for its memory.
pub(crate) type Pending = Vec<(f64, CandidateRange)>;

/// The place that adds most to the child's intensity and what it adds, if that is above `floor`.
pub(crate) fn likeliest(
    candidates: &Candidates,
    child: Child,
    runs: &[CandidateRange],
    floor: f64,
    pending: &mut Pending,
) -> Option<(usize, f64)> {
    let (mut best, mut found) = (floor, None);
    for run in runs {
        pending.push((candidates.most(run, child), run.clone()));
        while let Some((bound, run)) = pending.pop() {
            if bound <= best || bound.is_nan() {
                continue;
            }
            if run.places.len() == 1 {
                (best, found) = (bound, Some(run.places.start));
                continue;
            }
            let (earlier, later) = run.halves();
            let mut both = [earlier, later].map(|run| (candidates.most(&run, child), run));
            if both[0].0 > both[1].0 {
                both.reverse();
            }
            pending.extend(both);
        }
    }
    found.map(|place| (place, best))
}

/// A place drawn in proportion to what it adds to the child's intensity, by adaptive rejection.
///
/// `excitation`, the sum of what they add, only sets how fine the first envelope is.
pub(crate) fn draw(
    candidates: &Candidates,
    child: Child,
    runs: &[CandidateRange],
    excitation: f64,
    random: &mut Random,
    envelope: &mut Pending,
) -> Option<usize> {
    envelope.clear();
    for run in runs {
        let (mut run, mut mass) = (run.clone(), candidates.mass(run, child));
        while mass * runs.len() as f64 > excitation && run.places.len() > run.skipped + 1 {
            let (earlier, later) = run.halves();
            cover(candidates, child, candidates.mass(&later, child), later, envelope);
            (mass, run) = (candidates.mass(&earlier, child), earlier);
        }
        cover(candidates, child, mass, run, envelope);
    }
    // Each rejection cuts a run, and a run of one is always accepted, so this ends.
    loop {
        let mut left = random.uniform() * envelope.iter().map(|(mass, _)| mass).sum::<f64>();
        let reached = envelope.iter().position(|(mass, _)| {
            left -= mass;
            left <= 0.0
        });
        let (_, run) = envelope.swap_remove(reached.or(envelope.len().checked_sub(1))?);
        if run.places.len() == 1 {
            return Some(run.places.start);
        }
        let place = candidates.pick(&run, random.uniform());
        let single = CandidateRange { places: place..place + 1, ..run };
        if random.uniform() * candidates.height(&run, child) < candidates.height(&single, child) {
            return Some(place);
        }
        for half in <[CandidateRange; 2]>::from(run.halves()) {
            cover(candidates, child, candidates.mass(&half, child), half, envelope);
        }
    }
}

/// Adds a run to the envelope, cut up as far as is needed for finite bounds.
fn cover(
    candidates: &Candidates,
    child: Child,
    mass: f64,
    run: CandidateRange,
    envelope: &mut Pending,
) {
    if mass == f64::INFINITY && run.places.len() > 1 {
        for half in <[CandidateRange; 2]>::from(run.halves()) {
            cover(candidates, child, candidates.mass(&half, child), half, envelope);
        }
    } else if mass > 0.0 {
        envelope.push((mass, run));
    }
}
