//! The columns that get curvature.
//!
//! Curvature costs the square of its columns at each event, and in a large model most
//! amplitudes are 0 and stay there. So a wide child has it only for those that are positive,
//! and for those that the last pass found closest to leaving 0.

use rayon::prelude::*;

use super::local::Local;
use super::space::Space;
use super::{Problem, State};
use crate::FitError;
use crate::e_step::Wanted;

/// A child with no more columns than this has curvature for all of them.
pub const NARROW: usize = 32;
/// A child gains at most this many columns at a time, until it has so many.
const MANY: usize = 24;

fn is_positive(space: &Space, x: &[f64], column: usize) -> bool {
    let edge = column / space.terms;
    if space.is_direct(edge) {
        x[space.columns.start + column] > 0.0
    } else {
        space.branching(x, edge) > 0.0
    }
}

/// The least that a pass at `x` can have.
pub fn supporting(space: &Space, x: &[f64]) -> Wanted {
    Wanted::Curvature(
        (0..space.template.n_types()).map(|child| positive(space, x, child)).collect(),
    )
}

fn positive(space: &Space, x: &[f64], child: usize) -> Vec<u32> {
    let edges = space.template.edges().into_child(child);
    let (first, count) = (edges.start * space.terms, edges.len() * space.terms);
    (0..count)
        .filter(|&k| count <= NARROW || is_positive(space, x, first + k))
        .map(|k| k as u32)
        .collect()
}

/// The columns for a pass at `x`, given the `last` pass.
pub fn choose(problem: &Problem, x: &[f64], last: &State) -> Wanted {
    let columns_of = |(child, local): (usize, &Local)| {
        let mut columns = positive(problem.space, x, child);
        if columns.len() * local.channels() == local.moments.len() {
            return columns;
        }
        let mut others = at_zero(problem, x, child, local);
        let best = others.iter().map(Zero::score).fold(0.0, f64::max);
        let least = match unsettled(problem.space, &last.x, child, local) {
            None => 0.0,
            // So many are mostly there by chance, and the step may lift others that were near.
            Some(score) if columns.len() >= MANY => -0.12 * score,
            // While larger gains are to be had, those that chance alone may offer can wait.
            Some(score) => (0.25 * score).clamp(0.15 * best, 0.5 * best),
        };
        let rising = others.iter().filter(|other| other.score() > least).count();
        let extra = (rising + 2).min(columns.len().max(MANY)).min(others.len());
        if extra < others.len() {
            others.select_nth_unstable_by(extra, |a, b| b.score().total_cmp(&a.score()));
        }
        columns.extend(others[..extra].iter().flat_map(|other| other.columns.clone()));
        // A long step often overshoots to 0, and the slope before it cannot show that.
        columns.extend(positive(problem.space, &last.x, child));
        columns.sort_unstable();
        columns.dedup();
        columns
    };
    Wanted::Curvature(last.locals.par_iter().with_min_len(32).enumerate().map(columns_of).collect())
}

/// The largest score, of either sign, among the free columns that are positive, if `local` has
/// curvature.
fn unsettled(space: &Space, x: &[f64], child: usize, local: &Local) -> Option<f64> {
    let first = space.template.edges().into_child(child).start * space.terms;
    let system = local.system.as_ref()?;
    let score = |(&id, gradient): (&usize, &f64)| {
        let column =
            id.checked_sub(space.columns.start + first).filter(|_| id < space.columns.end)?;
        let size = local.moment(column)[0].max(local.exposure(column)[0]);
        (x[id] > 0.0 && size > 1e-60).then(|| gradient.abs() / size.sqrt())
    };
    Some(system.ids.iter().zip(&system.gradient).filter_map(score).fold(0.0, f64::max))
}

/// Repeats the pass at `state`'s point, with curvature for the columns that it now calls for.
pub fn refresh(problem: &Problem, state: &mut State) -> Result<(), FitError> {
    let wanted = choose(problem, &state.x, state);
    *state = problem.evaluate(state.x.clone(), wanted)?;
    Ok(())
}

/// The sum of [`outside_gain`] over the children.
pub fn total_outside_gain(problem: &Problem, state: &State) -> f64 {
    let gain = |(child, local)| outside_gain(problem, &state.x, child, local);
    let gains: Vec<f64> = state.locals.par_iter().with_min_len(32).enumerate().map(gain).collect();
    gains.iter().sum()
}

/// An estimate of what a child could gain from the columns that its system leaves out.
pub fn outside_gain(problem: &Problem, x: &[f64], child: usize, local: &Local) -> f64 {
    if local.active.len() * local.channels() == local.moments.len() {
        return 0.0;
    }
    // The curvature Σ z² is at least (Σ z)² / n.
    let n = problem.source.summary().counts[child] as f64;
    let outside = |other: &&Zero| {
        other.gradient > 0.0 && local.active.binary_search(&other.columns.start).is_err()
    };
    at_zero(problem, x, child, local)
        .iter()
        .filter(outside)
        .map(|other| 0.5 * n.max(1.0) * (other.gradient / other.size).powi(2))
        .sum()
}

/// A free variable at 0.
struct Zero {
    columns: std::ops::Range<u32>,
    gradient: f64,
    /// The larger of the two terms whose difference is the gradient.
    size: f64,
}

impl Zero {
    fn score(&self) -> f64 {
        self.gradient / self.size.sqrt()
    }
}

fn at_zero(problem: &Problem, x: &[f64], child: usize, local: &Local) -> Vec<Zero> {
    let (space, costs) = (&**problem.space, problem.edge_costs());
    let edges = space.template.edges().into_child(child);
    let mut found = Vec::new();
    for edge in edges.clone() {
        let (first, direct) = ((edge - edges.start) * space.terms, space.is_direct(edge));
        for (term, _) in
            space.edge_ids(edge).enumerate().filter(|&(_, id)| space.free[id] && x[id] == 0.0)
        {
            let columns =
                if direct { first + term..first + term + 1 } else { first..first + space.terms };
            let weight = |column: usize| {
                if direct {
                    1.0
                } else {
                    space.weight(x, space.weight_group(child, edge), column - first, &[])
                }
            };
            let moment: f64 =
                columns.clone().map(|column| weight(column) * local.moment(column)[0]).sum();
            let exposure: f64 =
                columns.clone().map(|column| weight(column) * local.exposure(column)[0]).sum();
            let gradient = moment
                - exposure
                - costs.as_ref().map_or(0.0, |cost| cost(edge).jet(space.branching(x, edge))[1]);
            let size = moment.max(exposure).max(gradient);
            if size > 1e-60 {
                found.push(Zero {
                    columns: columns.start as u32..columns.end as u32,
                    gradient,
                    size,
                });
            }
        }
    }
    found
}
