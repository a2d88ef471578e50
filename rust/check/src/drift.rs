//! Would a baseline that differs from one part of the data to another explain more?
//!
//! Multiply the baseline by `a[k]` in part `k`, and all excitation by `c`. If `p` is an event's
//! chance of being background, the log-likelihood gains
//!
//! ```text
//! sum over events of ln(a[k] p + c (1 - p))  -  sum over k of (a[k] - 1) B[k]  -  (c - 1) E
//! ```
//!
//! where `B[k]` and `E` are the integrals of the baseline and the excitation. That is concave.
//! Residuals can miss a drifting baseline, because a slow kernel follows the drift; this does not.
//!
//! Under a link or a modulation no event is background, so `a[k]` multiplies the whole rate.

use hawkery_events::{Events, Window};
use hawkery_likelihood::{Evaluator, FitError, Monitor};
use hawkery_model::Model;

use crate::Parents;

/// A division of the data into parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parts {
    /// Steps of time from `origin`, numbered from 0 to `count - 1` and then from 0 again.
    Steps {
        /// Where a part numbered 0 begins.
        origin: f64,
        /// The length of a step.
        width: f64,
        /// The number of parts.
        count: usize,
    },
    /// Each sequence.
    Sequences,
}

/// The best factors for one division.
#[derive(Clone, Debug, PartialEq)]
pub struct Drift {
    /// The log-likelihood that they gain.
    pub gain: f64,
    /// The factor on the baseline in each part; NaN where no background is expected.
    pub baseline: Vec<f64>,
    /// The factor on all excitation.
    pub excitation: f64,
}

/// The drift under each of `divisions`. The windows must be finite.
///
/// # Errors
/// When the events and the model do not go together, or `monitor` stops the work.
pub fn drifts(
    model: &Model,
    events: &Events,
    divisions: &[Parts],
    monitor: &dyn Monitor,
) -> Result<Vec<Drift>, FitError> {
    if !model.is_additive() {
        let evaluator = Evaluator::new(model).monitor(monitor);
        return divisions
            .iter()
            .map(|&parts| of_whole_rate(model, &evaluator, events, parts))
            .collect();
    }
    let shares = Parents::new(model, events).monitor(monitor).background()?;
    let total: f64 = Evaluator::new(model).monitor(monitor).end_compensators(events)?.iter().sum();
    let one = |&parts: &Parts| {
        if monitor.stopped() {
            return Err(FitError::Interrupted);
        }
        let mut found = divide(model, events, &shares, parts);
        // A part in which nothing is expected has no factor, even if an event lies on its edge.
        found.iter_mut().filter(|part| part.expected == 0.0).for_each(|part| part.shares.clear());
        let excited = total - found.iter().map(|part| part.expected).sum::<f64>();
        Ok(maximise(&found, if excited > 1e-9 * total { excited } else { 0.0 }))
    };
    divisions.iter().map(one).collect()
}

/// The best factors on the whole rate, each of which is a count over its compensator.
fn of_whole_rate(
    model: &Model,
    evaluator: &Evaluator,
    events: &Events,
    parts: Parts,
) -> Result<Drift, FitError> {
    let count = if let Parts::Steps { count, .. } = parts { count } else { events.n_sequences() };
    let (mut seen, mut expected, n_types) = (vec![0.0; count], vec![0.0; count], model.n_types());
    if parts == Parts::Sequences {
        let ends = evaluator.end_compensators(events)?;
        expected = ends.chunks(n_types).map(|own| own.iter().sum()).collect();
    }
    for sequence in events.sequences() {
        let (index, window) = (sequence.index(), sequence.window());
        let scored = sequence.times().iter().zip(sequence.types()).skip(sequence.n_history());
        let times = scored.filter(|own| !model.is_driver(*own.1 as usize)).map(|own| *own.0);
        let Parts::Steps { origin, width, .. } = parts else {
            seen[index] = times.count() as f64;
            continue;
        };
        let step = |time: f64| ((time - origin) / width).floor() as i64;
        let part = |step: i64| step.rem_euclid(count as i64) as usize;
        times.for_each(|time| seen[part(step(time))] += 1.0);
        let steps = step(window.start)..=step(window.end);
        let end = |step: i64| (origin + (step + 1) as f64 * width).clamp(window.start, window.end);
        let ends: Vec<f64> = steps.clone().map(end).collect();
        let mut before = 0.0;
        for (step, own) in steps.zip(evaluator.compensator(events, index, &ends)?.chunks(n_types)) {
            let total: f64 = own.iter().sum();
            expected[part(step)] += total - std::mem::replace(&mut before, total);
        }
    }
    let factor =
        |(seen, &expected): (&f64, &f64)| if expected > 0.0 { seen / expected } else { f64::NAN };
    let baseline: Vec<f64> = seen.iter().zip(&expected).map(factor).collect();
    let known = baseline.iter().zip(&expected).filter(|own| !own.0.is_nan());
    let gain = known.map(|(a, expected)| expected * (a * a.max(1e-300).ln() - a + 1.0)).sum();
    Ok(Drift { gain, baseline, excitation: 1.0 })
}

/// Each event's chance of being background, and the integral of the baseline.
#[derive(Clone, Default)]
struct Part {
    shares: Vec<f64>,
    expected: f64,
}

fn divide(model: &Model, events: &Events, shares: &[f64], parts: Parts) -> Vec<Part> {
    let baseline = model.baseline();
    let size = baseline.values().len() / model.n_types();
    let constant = baseline.is_constant().then(|| baseline.values().iter().sum::<f64>());
    let integral = |sequence: usize, window: Window| match constant {
        Some(rate) => rate * (window.end - window.start),
        None => (0..model.n_types()).fold(0.0, |sum, child| {
            let values = &baseline.values()[child * size..][..size];
            sum + baseline.form().integral(values, child, sequence, window, &mut [], &mut [])
        }),
    };
    let count = if let Parts::Steps { count, .. } = parts { count } else { events.n_sequences() };
    let mut found = vec![Part::default(); count];
    for sequence in events.sequences() {
        let (index, window) = (sequence.index(), sequence.window());
        let known =
            sequence.times().iter().zip(&shares[sequence.range()]).filter(|x| !x.1.is_nan());
        let Parts::Steps { origin, width, .. } = parts else {
            let shares = known.map(|(_, &share)| share).collect();
            found[index] = Part { shares, expected: integral(index, window) };
            continue;
        };
        let step = |time: f64| ((time - origin) / width).floor() as i64;
        let part = |step: i64| step.rem_euclid(count as i64) as usize;
        for step in step(window.start)..=step(window.end) {
            let edge = |step: i64| (origin + step as f64 * width).clamp(window.start, window.end);
            found[part(step)].expected += integral(index, Window::new(edge(step), edge(step + 1)));
        }
        known.for_each(|(&time, &share)| found[part(step(time))].shares.push(share));
    }
    found
}

/// The gain at some factors, with its slopes and its curvatures negated.
#[derive(Default)]
struct Point {
    gain: f64,
    /// For each part, the slope and curvature in `a[k]`, and the curvature across `a[k]` and `c`.
    parts: Vec<[f64; 3]>,
    gradient: f64,
    curvature: f64,
}

fn evaluate(parts: &[Part], excited: f64, factors: &[f64], c: f64) -> Point {
    let mut point = Point { gain: (1.0 - c) * excited, gradient: -excited, ..Point::default() };
    for (part, &a) in parts.iter().zip(factors) {
        let mut sums = [-part.expected, 0.0, 0.0];
        point.gain += (1.0 - a) * part.expected;
        // No factor falls below 1e-30, so a product of eight does not underflow.
        for shares in part.shares.chunks(8) {
            let mut product = 1.0;
            for &p in shares {
                let ratio = a * p + c * (1.0 - p);
                let inverse = ratio.recip();
                let (x, y) = (p * inverse, (1.0 - p) * inverse);
                sums = [sums[0] + x, sums[1] + x * x, sums[2] + x * y];
                (point.gradient, point.curvature) = (point.gradient + y, point.curvature + y * y);
                product *= ratio;
            }
            point.gain += f64::ln(product);
        }
        point.parts.push(sums);
    }
    point
}

/// Newton's method, in which one step takes no factor below a tenth of itself.
fn maximise(parts: &[Part], excited: f64) -> Drift {
    let (mut factors, mut c) = (vec![1.0; parts.len()], 1.0);
    let mut point = evaluate(parts, excited, &factors, c);
    for _ in 0..30 {
        let (mut gradient, mut curvature) = (point.gradient, point.curvature);
        for (&[score, hessian, cross], a) in point.parts.iter().zip(&factors) {
            if hessian > 0.0 && score / hessian > -0.9 * a {
                (gradient, curvature) =
                    (gradient - cross * score / hessian, curvature - cross * cross / hessian);
            }
        }
        let curvature = curvature.max(1e-9 * point.curvature);
        let change = if excited > 0.0 && curvature > 0.0 { gradient / curvature } else { 0.0 };
        // With `c` held still the step always ascends, so the last tries are of that kind.
        let tries = [(1.0, 1.0), (0.25, 1.0), (0.05, 1.0), (0.0, 0.5), (0.0, 0.05)];
        let better = tries.into_iter().find_map(|(joint, length): (f64, f64)| {
            let change = joint * change.clamp(-0.9 * c, 9.0 * c);
            let moved = |(&[score, hessian, cross], &a): (&[f64; 3], &f64)| {
                let step = if hessian > 0.0 { (score - cross * change) / hessian } else { -a };
                a + length * step.max(-0.9 * a)
            };
            let factors: Vec<f64> = point.parts.iter().zip(&factors).map(moved).collect();
            let there = evaluate(parts, excited, &factors, c + change);
            (there.gain > point.gain).then_some((there, factors, c + change))
        });
        let Some(better) = better else { break };
        let gained = better.0.gain - point.gain;
        (point, factors, c) = better;
        if gained < 1e-4 {
            break;
        }
    }
    let shown = |(part, a): (&Part, f64)| if part.expected > 0.0 { a } else { f64::NAN };
    Drift {
        gain: point.gain,
        baseline: parts.iter().zip(factors).map(shown).collect(),
        excitation: c,
    }
}
