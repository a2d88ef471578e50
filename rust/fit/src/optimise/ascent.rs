//! Climbing from one start, by the kind of step that suits the problem.

pub use super::driver::Rule;
use super::driver::{Record, Stepper, drive};
use super::em::Em;
use super::low_rank::Proximal;
use super::trust_region::TrustRegion;
use super::{Problem, State};
use crate::{Ending, FitError};

/// The end of a climb, and the way there. See [`Record`].
pub struct Run {
    pub state: State,
    pub ending: Ending,
    pub distance: f64,
    pub history: Vec<f64>,
    pub trace: Vec<Vec<f64>>,
    /// The step that each variable would take next. It is empty where that is not known.
    pub drift: Vec<f64>,
}

/// A stepper whose points are those of a [`Problem`].
pub(super) trait Climber: Stepper {
    /// The state that it has reached, and its drift.
    fn finish(self) -> (State, Vec<f64>);
}

/// About where rounding hides a gain.
pub fn noise(n_events: usize) -> f64 {
    (1e-11 * n_events as f64).max(1e-9)
}

/// The tolerance when none is given. A gain of 1e-10 an event is an error in about the fifth digit
/// of a parameter. Small fits, whose passes cost little, go on as far as rounding allows.
pub fn default_tol(n_events: usize) -> f64 {
    noise(n_events) * (n_events as f64 / 1e4).clamp(1.0, 10.0)
}

/// Climbs from `x`. A start with no finite objective is returned as it is, stalled.
pub fn ascend(problem: &Problem, mut x: Vec<f64>, rule: Rule) -> Result<Run, FitError> {
    // A search for starts only ranks time scales, which it can do without the norm.
    if problem.context.regulariser.nuclear > 0.0 && !rule.searching {
        if rule.crude {
            let tol = 0.05 * problem.space.n_free() as f64;
            x = ascend(problem, x, Rule { tol, searching: true, ..rule })?.state.x;
        }
        let rule = Proximal::rule(problem, rule);
        run(Proximal::new(problem, x, rule)?, problem, rule)
    } else if rule.accelerate {
        run(TrustRegion::new(problem, x, rule)?, problem, rule)
    } else {
        run(Em::new(problem, x, rule)?, problem, rule)
    }
}

fn run(mut climber: impl Climber, problem: &Problem, rule: Rule) -> Result<Run, FitError> {
    let Record { ending, distance, history, trace } = drive(&mut climber, problem, rule)?;
    let (state, drift) = climber.finish();
    Ok(Run { state, ending, distance, history, trace, drift })
}
