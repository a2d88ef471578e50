//! A start for a wide network whose one decay is given: the least-squares estimate.
//!
//! From a guess, the first passes only find which parents matter. Least squares finds them from
//! one pass, because for an exponential the integral of the product of two columns is itself a
//! sum over events. If `M[k][l]` sums the column of parent `l` over the events of type `k`,
//!
//! ```text
//! ∫ column_k column_l = (M[k][l] + M[l][k]) / 2, plus decay · count_k / 2 if k = l
//! ```
//!
//! apart from the window's ends. Every child has that same matrix.

use hawkery_model::Operation;
use hawkery_numeric::{Arrow, BoxQp};
use rayon::prelude::*;

use super::{Start, is_shared, start};
use crate::FitError;
use crate::e_step::Wanted;
use crate::optimise::local::{Local, keeps_curvature};
use crate::optimise::{NARROW, Problem};

/// With fewer events than this for each edge, most edges end at 0, and a sparse guess is nearer.
const LEAST_EVENTS: usize = 8;

/// The estimate, if the problem is of that kind.
pub fn start(problem: &Problem) -> Result<Option<Start>, FitError> {
    let Some(decay) = given_decay(problem)? else { return Ok(None) };
    let (space, n_types) = (problem.space, problem.space.template.n_types());
    // With an intensity of 1, the moments are plain sums.
    let mut x = space.given.clone();
    x[..space.columns.start].fill(1.0);
    x[space.columns.clone()].fill(0.0);
    let locals = problem.evaluate(x.clone(), Wanted::Gradient)?.locals;
    if locals.is_empty() {
        return Ok(None);
    }
    let products = products(&locals, decay);
    let (lower, upper) = (&vec![0.0; n_types + 1], &vec![f64::INFINITY; n_types + 1]);
    let solve = |local: &Local| {
        let gradient = &[&local.baseline_moments[..], &local.moments].concat();
        let mut values = vec![0.0; n_types + 1];
        BoxQp { curvature: &products, gradient, lower, upper }.solve(&mut values).ok()?;
        values.iter().all(|value| value.is_finite()).then_some(values)
    };
    // Many tied events can leave the matrix indefinite.
    let Some(children) = locals.par_iter().map(solve).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    for (child, values) in children.iter().enumerate() {
        x[child] = values[0];
        x[space.columns.start + child * n_types..][..n_types].copy_from_slice(&values[1..]);
    }
    start::lift_baselines(problem, &mut x);
    // A step of EM costs little, and shows which of the other edges need curvature.
    Ok(Some(Start::crude(x)))
}

/// The decay, if it is all that is given of a wide and dense exponential model.
fn given_decay(problem: &Problem) -> Result<Option<f64>, FitError> {
    let (space, template) = (problem.space, &problem.space.template);
    let suits = template.n_types() > NARROW
        && problem.n_events() >= LEAST_EVENTS * space.columns.len()
        && problem.source.binned().is_none()
        && space.terms == 1
        && problem.source.binned().is_none()
        && is_shared(space)
        && template.edges().is_dense()
        && space.further.is_empty()
        && space.free[..space.columns.end].iter().all(|&free| free)
        && !space.any_free(&space.kernel)
        && problem.context.solver.accelerate
        && problem.context.regulariser.is_empty()
        && keeps_curvature(problem)
        && Operation::ClosedFormMean.allows(template);
    if !suits {
        return Ok(None);
    }
    Ok(template.kernel().member(&space.given[space.kernel.clone()], false)?.decay())
}

/// The integrals of the products of a constant and the columns, in that order.
fn products(locals: &[Local], decay: f64) -> Arrow {
    let (first, size) = (&locals[0], locals.len() + 1);
    let entry = |row: usize, column: usize| match (row.checked_sub(1), column.checked_sub(1)) {
        (None, None) => first.baseline_exposures[0],
        (None, Some(k)) | (Some(k), None) => first.exposures[k],
        (Some(k), Some(l)) => {
            // The half keeps a type with no events from making the matrix singular.
            let alone = if k == l { decay * (first.exposures[k] + 0.5) } else { 0.0 };
            0.5 * (locals[k].moments[l] + locals[l].moments[k] + alone)
        }
    };
    Arrow::dense((0..size * size).map(|place| entry(place / size, place % size)).collect())
}
