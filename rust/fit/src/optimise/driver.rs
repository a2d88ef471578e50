//! The one loop that every climb runs.
//!
//! A [`Stepper`] knows how to gain, and how much is left to gain: its *distance*. The driver
//! decides when to stop and why, keeps the record, reports progress and obeys the monitor. It
//! stops on the distance, since a small step is no evidence: EM takes them far from the maximum.

use crate::{Ending, FitError};

/// Models with more values than this keep no trace.
pub const MOST_TRACED: usize = 200;

/// How far a climb goes, and how.
#[derive(Clone, Copy)]
pub struct Rule {
    pub tol: f64,
    pub max_iter: usize,
    pub accelerate: bool,
    /// Whether the linear values are only a guess, which a step of EM mends best.
    pub crude: bool,
    /// Whether only the last point is wanted, to rank a start.
    pub searching: bool,
}

/// One kind of step. The objective never falls.
pub trait Stepper {
    /// The current point, and the objective there.
    fn point(&self) -> (&[f64], f64);

    /// What the objective has still to gain, or NaN if that is not known. It is asked before
    /// each step, so it may plan the step. Unless `last`, any figure above the tolerance serves
    /// for one that is above it.
    fn distance(&mut self, history: &[f64], last: bool) -> Result<f64, FitError>;

    /// Tries a step, which may fail to move. False when further tries would gain nothing.
    fn step(&mut self) -> Result<bool, FitError>;

    /// The distance below which rounding may be what keeps a step from gaining.
    fn rounding(&self) -> f64;

    /// Tidies the point at which the climb has converged.
    fn polish(&mut self) -> Result<(), FitError> {
        Ok(())
    }

    /// The most values of a point that is traced.
    fn most_traced(&self) -> usize {
        MOST_TRACED
    }
}

/// Follows a climb.
pub trait Observer {
    /// Takes note of a point, so that an interrupted fit can return the best.
    fn report(&self, x: &[f64], objective: f64, distance: f64, searching: bool);

    /// Whether the climb is to be interrupted.
    fn stopped(&self) -> bool;
}

/// How a climb went.
pub struct Record {
    pub ending: Ending,
    pub distance: f64,
    /// The objective at the start and after each step that moved.
    pub history: Vec<f64>,
    /// The points there, unless they are large or the climb is part of a search.
    pub trace: Vec<Vec<f64>>,
}

/// Climbs until `rule` is met. A start with no finite objective is left as it is, stalled.
pub fn drive(
    stepper: &mut dyn Stepper,
    observer: &dyn Observer,
    rule: Rule,
) -> Result<Record, FitError> {
    let (history, trace) = (Vec::new(), Vec::new());
    let mut record = Record { ending: Ending::Stalled, distance: f64::NAN, history, trace };
    if !stepper.point().1.is_finite() {
        return Ok(record);
    }
    record.note(stepper, observer, rule);
    record.ending = loop {
        if observer.stopped() {
            return Err(FitError::Interrupted);
        }
        let exhausted = record.history.len() > rule.max_iter;
        record.distance = stepper.distance(&record.history, exhausted)?;
        if record.distance <= rule.tol {
            break Ending::Converged;
        }
        if exhausted {
            break Ending::IterationLimit;
        }
        let goes_on = stepper.step()?;
        record.note(stepper, observer, rule);
        if !goes_on {
            record.distance = stepper.distance(&record.history, true)?;
            let is_close = record.distance <= stepper.rounding().max(rule.tol);
            break if is_close { Ending::Converged } else { Ending::Stalled };
        }
    };
    if record.ending == Ending::Converged && !rule.searching {
        stepper.polish()?;
        record.amend(stepper);
    }
    Ok(record)
}

impl Record {
    /// Adds the stepper's point, if it has gained.
    fn note(&mut self, stepper: &dyn Stepper, observer: &dyn Observer, rule: Rule) {
        let (x, objective) = stepper.point();
        if self.history.last().is_some_and(|&last| objective <= last) {
            return;
        }
        self.history.push(objective);
        if !rule.searching && x.len() <= stepper.most_traced() {
            self.trace.push(x.to_vec());
        }
        observer.report(x, objective, self.distance, rule.searching);
    }

    /// Puts the stepper's point in place of the last.
    fn amend(&mut self, stepper: &dyn Stepper) {
        let (x, objective) = stepper.point();
        self.history.last_mut().into_iter().for_each(|last| *last = objective);
        self.trace.last_mut().into_iter().for_each(|last| last.copy_from_slice(x));
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// Halves its way up -x² until `floor`, below which it cannot gain.
    struct Halving {
        x: [f64; 1],
        floor: f64,
    }

    impl Stepper for Halving {
        fn point(&self) -> (&[f64], f64) {
            (&self.x, -self.x[0].powi(2))
        }

        fn distance(&mut self, _: &[f64], _: bool) -> Result<f64, FitError> {
            Ok(self.x[0].powi(2))
        }

        fn step(&mut self) -> Result<bool, FitError> {
            let goes_on = self.x[0] > self.floor;
            self.x[0] *= if goes_on { 0.5 } else { 1.0 };
            Ok(goes_on)
        }

        fn rounding(&self) -> f64 {
            1e-2
        }
    }

    /// Asks for a stop after so many reports.
    struct Patience(Cell<usize>);

    impl Observer for Patience {
        fn report(&self, _: &[f64], _: f64, _: f64, _: bool) {
            self.0.set(self.0.get() - 1);
        }

        fn stopped(&self) -> bool {
            self.0.get() == 0
        }
    }

    fn climb(from: f64, floor: f64, max_iter: usize, patience: usize) -> Result<Record, FitError> {
        let rule = Rule { tol: 1e-3, max_iter, accelerate: true, crude: false, searching: false };
        drive(&mut Halving { x: [from], floor }, &Patience(patience.into()), rule)
    }

    #[test]
    fn each_ending_has_its_cause() {
        let ended = |record: Record| (record.ending, record.history.len());
        assert_eq!(climb(1.0, 0.0, 99, 99).map(ended), Ok((Ending::Converged, 6)));
        assert_eq!(climb(1.0, 0.0, 2, 99).map(ended), Ok((Ending::IterationLimit, 3)));
        assert_eq!(climb(1.0, 0.3, 99, 99).map(ended), Ok((Ending::Stalled, 3)));
        assert_eq!(climb(1.0, 0.1, 99, 99).map(ended), Ok((Ending::Converged, 5)));
        assert_eq!(climb(f64::NAN, 0.0, 99, 99).map(ended), Ok((Ending::Stalled, 0)));
        assert_eq!(climb(1.0, 0.0, 99, 2).map(ended), Err(FitError::Interrupted));
    }

    #[test]
    fn the_trace_goes_with_the_history() {
        let record = climb(1.0, 0.3, 99, 99).unwrap();
        assert_eq!(record.trace, [[1.0], [0.5], [0.25]]);
        assert_eq!((record.history, record.distance), (vec![-1.0, -0.25, -0.0625], 0.0625));
    }
}
