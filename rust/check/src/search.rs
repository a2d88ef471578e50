//! The likeliest parent of one event, and a random one, without a look at every earlier event.
//!
//! Both are exact. They cut runs of earlier events in two only while a run's bound leaves the
//! answer open, which takes a logarithmic number of cuts where the kernel gives a tight bound.

use hawkery_model::Random;

use crate::past::{Child, Past, Run};

/// Runs, each with a bound. It is kept from one event to the next for its memory.
pub(crate) type Pending = Vec<(f64, Run)>;

/// The place that adds most to the child's intensity and what it adds, if that is above `floor`.
pub(crate) fn likeliest(
    past: &Past,
    child: Child,
    runs: &[Run],
    floor: f64,
    pending: &mut Pending,
) -> Option<(usize, f64)> {
    let (mut best, mut found) = (floor, None);
    for run in runs {
        pending.push((past.most(run, child), run.clone()));
        while let Some((bound, run)) = pending.pop() {
            if bound <= best || bound.is_nan() {
                continue;
            }
            if run.places.len() == 1 {
                (best, found) = (bound, Some(run.places.start));
                continue;
            }
            let (earlier, later) = run.halves();
            let mut both = [earlier, later].map(|run| (past.most(&run, child), run));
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
    past: &Past,
    child: Child,
    runs: &[Run],
    excitation: f64,
    random: &mut Random,
    envelope: &mut Pending,
) -> Option<usize> {
    envelope.clear();
    for run in runs {
        let (mut run, mut mass) = (run.clone(), past.mass(run, child));
        while mass * runs.len() as f64 > excitation && run.places.len() > run.skipped + 1 {
            let (earlier, later) = run.halves();
            cover(past, child, past.mass(&later, child), later, envelope);
            (mass, run) = (past.mass(&earlier, child), earlier);
        }
        cover(past, child, mass, run, envelope);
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
        let place = past.pick(&run, random.uniform());
        let single = Run { places: place..place + 1, ..run };
        if random.uniform() * past.height(&run, child) < past.height(&single, child) {
            return Some(place);
        }
        for half in <[Run; 2]>::from(run.halves()) {
            cover(past, child, past.mass(&half, child), half, envelope);
        }
    }
}

/// Adds a run to the envelope, cut up as far as is needed for finite bounds.
fn cover(past: &Past, child: Child, mass: f64, run: Run, envelope: &mut Pending) {
    if mass == f64::INFINITY && run.places.len() > 1 {
        for half in <[Run; 2]>::from(run.halves()) {
            cover(past, child, past.mass(&half, child), half, envelope);
        }
    } else if mass > 0.0 {
        envelope.push((mass, run));
    }
}
