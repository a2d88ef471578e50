//! Time-rescaled residuals.
//!
//! Measured by its own compensator, each type of each sequence is a Poisson process of rate 1
//! that is cut off at the window's end. Leaving out the unfinished last gap of every sequence
//! would favour short gaps. Laid end to end, the sequences make one such process again, so an
//! unfinished gap is carried into the next sequence, and the gaps stay independent exponentials.

use hawkery_events::Events;
use hawkery_likelihood::{Evaluator, FitError, Monitor};
use hawkery_model::Model;

/// Gaps between events on the scale of their type's compensator.
///
/// Under the right model they are independent and exponential with mean 1.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Residuals {
    /// For each stored event, the gap since the one before it of its type, which may be in an
    /// earlier sequence. It is NaN for history, drivers and given roots.
    pub gaps: Vec<f64>,
    /// For each type, the unfinished gap after its last event.
    pub censored: Vec<f64>,
}

impl Residuals {
    /// The residuals of `events`, whose type codes are the model's.
    ///
    /// # Errors
    /// When the events and the model do not go together.
    pub fn new(model: &Model, events: &Events) -> Result<Self, FitError> {
        Self::monitored(model, events, &())
    }

    /// Like [`new`](Self::new), and `monitor` may stop the work.
    ///
    /// # Errors
    /// As [`new`](Self::new), or when stopped.
    pub fn monitored(
        model: &Model,
        events: &Events,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let evaluator = Evaluator::new(model).monitor(monitor);
        let mut gaps = evaluator.event_compensators(events)?;
        let ends = evaluator.end_compensators(events)?;
        // Where each type's last event lies, as counted from the present sequence's start.
        let mut last = vec![0.0; model.n_types()];
        let has_roots = model.has_roots();
        for (sequence, ends) in events.sequences().zip(ends.chunks(model.n_types())) {
            let (gaps, times) = (&mut gaps[sequence.range()], sequence.times());
            let n_given = match sequence.n_history() {
                0 if has_roots => times.partition_point(|&time| time <= times[0]),
                n_history => n_history,
            };
            gaps[..n_given].fill(f64::NAN);
            for (gap, &code) in gaps.iter_mut().zip(sequence.types()).skip(n_given) {
                // Under a spread, an event outside the region has no compensator.
                if model.is_driver(code as usize) || (gap.is_nan() && model.spatial().is_some()) {
                    *gap = f64::NAN;
                    continue;
                }
                // Rounding must not make a gap negative.
                let reached = gap.max(last[code as usize]);
                *gap = reached - std::mem::replace(&mut last[code as usize], reached);
            }
            last.iter_mut().zip(ends).for_each(|(last, end)| *last = (*last - end).min(0.0));
        }
        Ok(Self { gaps, censored: last.into_iter().map(f64::abs).collect() })
    }
}
