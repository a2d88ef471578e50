//! Further starts for a fit with both a penalty on the branching and an estimated productivity.
//!
//! The productivity sets the scale of the branching. At a poor one the penalty can clear every
//! edge, and the productivity then has no slope. A steep one needs less branching, so the best
//! may be far steeper than it is without the penalty.

use std::sync::Arc;

use hawkery_model::{Block, Model, Template, Values};

use super::Fitter;
use crate::optimise::space::{Kind, Space};
use crate::regulariser::Regulariser;
use crate::search::NEGLIGIBLE;
use crate::{Ending, Fit, FitError};

/// How many of its large steps each value is moved from its estimate without the penalty.
const STEPS: [f64; 2] = [-3.0, 3.0];

impl Fitter<'_> {
    /// The best of `fit` and the climbs from at and around the maximum without the penalty.
    pub(super) fn or_from_plain(&self, space: &Arc<Space>, mut fit: Fit) -> Result<Fit, FitError> {
        match self.climb_from_plain(space, &mut fit) {
            Err(FitError::Interrupted) => {
                Ok(Fit { converged: false, ending: Ending::Interrupted, ..fit })
            }
            other => other.map(|()| fit),
        }
    }

    fn climb_from_plain(&self, space: &Arc<Space>, best: &mut Fit) -> Result<(), FitError> {
        let run = |init: Option<&Template>, regulariser| {
            let (data, solver) = (self.data.clone(), self.solver.clone());
            match (Fitter { data, solver, init, regulariser, ..*self }).run_once(space)? {
                fit if fit.ending == Ending::Interrupted => Err(FitError::Interrupted),
                fit => Ok(fit),
            }
        };
        let plain = run(None, Regulariser::default())?;
        best.passes += plain.passes;
        for (rank, init) in starts(space, &plain.model)?.iter().enumerate() {
            let fit = run(Some(init), self.regulariser.clone())?;
            let (passes, gain) = (best.passes + fit.passes, fit.objective - best.objective);
            if gain > 1e-6 {
                *best = fit;
            }
            best.passes = passes;
            // A steep productivity rests on a few marks, which can be fitted in many ways.
            if rank > 0 && gain > NEGLIGIBLE {
                best.unconfirmed_gain = gain;
            }
        }
        Ok(())
    }
}

/// `plain`, and then its kernel with each free value of the productivity moved to either side.
fn starts(space: &Space, plain: &Model) -> Result<Vec<Template>, FitError> {
    let mut starts = vec![Template::clone(plain)];
    for (index, id) in space.ids(Block::Productivity).enumerate().filter(|&(_, id)| space.free[id])
    {
        let Kind::Curved(axis) = space.kind(id) else { continue };
        for steps in STEPS {
            let mut values = Values::of(plain);
            values[Block::Branching] = space.template.branching().values().to_vec();
            let value = &mut values[Block::Productivity][index];
            let moved = axis.parameter.moved(*value, steps * axis.unit);
            *value = moved.max(axis.range.0).min(axis.range.1);
            starts.push(values.fill(&space.template)?);
        }
    }
    Ok(starts)
}
