//! Fits of counts, some of which may not have been observed.
//!
//! Such a count is not scored, but its events had children. What the model expects of it, given
//! the earlier bins, stands in for it; and the fit and those values alternate until they agree.

use hawkery_model::Operation;

use super::Fitter;
use crate::data::{Counts, Data};
use crate::{EStep, Ending, Evaluator, Fit, FitError, MStep, Settings};

const MOST_ROUNDS: usize = 100;

impl Fitter<'_> {
    /// The fit of `counts`, which are this fitter's data.
    pub(super) fn run_on_counts(&self, counts: &Counts) -> Result<Fit, FitError> {
        if !self.solver.accelerate {
            Operation::Em.check_part("counts")?;
        }
        if self.solver.e_step != EStep::Auto || self.solver.m_step != MStep::Exact {
            return Err(FitError::Input(
                "counts have one kind of pass, so leave e_step and m_step as they are".into(),
            ));
        }
        let (mut fit, mut counts) = (self.run_as_given()?, counts.clone());
        for _ in 0..MOST_ROUNDS {
            if fit.ending == Ending::Interrupted {
                return Ok(Fit { converged: false, ..fit });
            }
            match self.refitted(&mut counts, &fit) {
                Ok(None) => return Ok(fit),
                Ok(Some(next)) => fit = next,
                Err(FitError::Interrupted) => fit.ending = Ending::Interrupted,
                Err(error) => return Err(error),
            }
        }
        Ok(Fit { converged: false, ending: Ending::Stalled, ..fit })
    }

    /// The fit with what `last` expects in `counts`, unless they hold that already.
    fn refitted(&self, counts: &mut Counts, last: &Fit) -> Result<Option<Fit>, FitError> {
        let evaluator = Evaluator::new(&last.model).solver(self.solver.clone().into());
        let Some(imputed) = evaluator.monitor(self.monitor).imputed(counts)? else {
            return Ok(None);
        };
        *counts = imputed;
        let next = Fitter {
            data: Data::from(&*counts),
            init: Some(&last.model),
            solver: Settings { restarts: None, ..self.solver.clone() },
            regulariser: self.regulariser.clone(),
            ..*self
        };
        // Strengths are chosen once, since a choice that flips would never settle.
        let next = match &last.tuning {
            Some(tuning) => next.penalty(&tuning.penalty),
            None => next,
        };
        let next = next.run_as_given()?;
        Ok(Some(Fit {
            passes: last.passes + next.passes + 1.0,
            iterations: last.iterations + next.iterations,
            unconfirmed_gain: last.unconfirmed_gain,
            has_chance_maxima: last.has_chance_maxima,
            tuning: last.tuning.clone(),
            ..next
        }))
    }
}
