//! Fits in which far parents have stand-ins.
//!
//! The bound on the error of those is far above the error itself, and a tight one is costly. So the
//! whole fit is made under a loose bound, and only the last steps under the stated one.

use hawkery_model::{Template, Values};

use super::Fitter;
use crate::e_step::stand_in_tolerance;
use crate::{EStep, Ending, Fit, FitError, Settings};

/// The loose bound, over the stated one.
const LOOSENING: f64 = 300.0;

impl Fitter<'_> {
    /// The stated bound on the error of an intensity, if there are stand-ins, and the events.
    fn stand_ins(&self) -> Option<(f64, usize)> {
        let n_events = self.data.source().in_memory()?.places().ok()?.x.len();
        let tolerance = stand_in_tolerance(self.template, n_events)?;
        (self.solver.e_step == EStep::Auto).then_some((tolerance, n_events))
    }

    /// The gain that may be hidden because other values choose other stand-ins. It is 0 if there
    /// are none.
    pub(super) fn roughness(&self) -> f64 {
        let each = if self.solver.loosening > Some(1.0) { 3e-7 } else { 3e-9 };
        self.stand_ins().map_or(0.0, |(_, n_events)| each * n_events as f64)
    }

    /// The fit, if it is to be made in two stages.
    pub(super) fn staged(&self, template: &Template) -> Result<Option<Fit>, FitError> {
        if self.solver.loosening.is_some() || self.stand_ins().is_none() {
            return Ok(None);
        }
        let solver = Settings { loosening: Some(LOOSENING), ..self.solver.clone() };
        let mut first = Fitter { template, solver, ..self.clone() };
        first.solver.tol = self.solver.tol.map(|tol| tol.max(first.roughness()));
        let rough = first.run()?;
        if rough.ending == Ending::Interrupted {
            return Ok(Some(rough));
        }
        let solver = Settings { loosening: Some(1.0), ..self.solver.clone() };
        Ok(Some(match self.resumed(&rough, &rough.template, solver) {
            Err(FitError::Interrupted) => interrupted(rough),
            // A smoothed background that has not settled is no better for these steps.
            Ok(fit) if rough.ending == Ending::IterationLimit && is_smoothed(template) => {
                Fit { converged: false, ending: rough.ending, ..fit }
            }
            other => other?,
        }))
    }

    /// `earlier`, and then a climb from its end for `template`, which has its shape.
    pub(super) fn resumed(
        &self,
        earlier: &Fit,
        template: &Template,
        solver: Settings,
    ) -> Result<Fit, FitError> {
        let (init, solver) =
            (Values::of(&earlier.model).fill(template)?, Settings { restarts: None, ..solver });
        let mut fitter = Fitter { template, init: Some(&init), solver, ..self.clone() };
        if let Some(tuning) = &earlier.tuning {
            fitter = fitter.penalty(&tuning.penalty);
        }
        let next = fitter.run()?;
        if next.ending == Ending::Interrupted {
            return Err(FitError::Interrupted);
        }
        // The new start takes the place of the old end, whose objective was a little different.
        fn joined<T: Clone>(earlier: &[T], next: &[T]) -> Vec<T> {
            [&earlier[..earlier.len().saturating_sub(1)], next].concat()
        }
        Ok(Fit {
            passes: earlier.passes + next.passes,
            iterations: earlier.iterations + next.iterations,
            history: joined(&earlier.history, &next.history),
            trace: joined(&earlier.trace, &next.trace),
            unconfirmed_gain: earlier.unconfirmed_gain,
            has_chance_maxima: earlier.has_chance_maxima,
            tuning: earlier.tuning.clone(),
            ..next
        })
    }
}

/// Whether `template` has a background to estimate.
pub(super) fn is_smoothed(template: &Template) -> bool {
    template.spatial().is_some_and(|own| own.background().is_unset())
}

/// `fit`, as the last estimate of work that was stopped.
pub(super) fn interrupted(fit: Fit) -> Fit {
    Fit { converged: false, ending: Ending::Interrupted, ..fit }
}
