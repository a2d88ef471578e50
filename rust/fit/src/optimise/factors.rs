//! The modulation's share of a child's objective: its shrinkage, and its normalisation.
//!
//! Both are quadratic in the logarithms θ of the factors, which are also the coordinates of steps.
//!
//! - A table has a Gaussian prior. For the last event, θ[type, bin] is a level for the type, plus
//!   a shape in the bins that all types share, plus a smaller shape of its own.
//! - A factor and the rate that it multiplies can trade any constant. A stiff penalty on the mean
//!   of θ at the child's events removes that freedom, and otherwise costs nothing.

use std::ops::Range;

use hawkery_model::{Block, Factor};
use hawkery_numeric::{Arrow, Cholesky, dot};

use super::chain::{System, derivatives};
use super::space::{Kind, Space};
use super::{Problem, State};
use crate::e_step::ChildTerm;

/// The prior variance of θ in a table of states or of times.
const CELL: f64 = 4.0;
/// Those of the three parts of θ for the last event.
const LEVEL: f64 = 9.0;
const COMMON_SHAPE: f64 = 4.0;
const OWN_SHAPE: f64 = 1.0;
/// The share of the bins over which the correlation of a shape falls to 1/e.
const SMOOTHNESS: f64 = 0.5;

/// The precision of the prior of a table, whose cells are `rows` of equal length.
#[derive(Clone, Debug)]
pub struct Precision {
    rows: usize,
    /// Between two cells of one row, in addition to `between`.
    within: Vec<f64>,
    /// Between two cells of any rows.
    between: Vec<f64>,
}

impl Precision {
    /// That of `factor`, if it is a table.
    pub fn of(factor: &Factor) -> Option<Self> {
        let Some(bins) = factor.n_bins() else {
            let (within, between) = (vec![factor.shrinkage() / CELL], vec![0.0]);
            return factor.is_table().then(|| Self { rows: factor.size(), within, between });
        };
        let rows = factor.size() / bins;
        let inverse = |shape: f64| {
            let near =
                |a: usize, b: usize| (-(a.abs_diff(b) as f64) / (SMOOTHNESS * bins as f64)).exp();
            let covariance = Cholesky::new(bins, |a, b| LEVEL + shape * near(a, b));
            let covariance = covariance.expect("an exponential correlation is positive definite");
            let mut inverse = vec![0.0; bins * bins];
            for (bin, line) in inverse.chunks_mut(bins).enumerate() {
                line[bin] = factor.shrinkage();
                covariance.solve(line);
            }
            inverse
        };
        // The mean of the rows holds the common shape, and their deviations do not.
        let (within, of_mean) =
            (inverse(OWN_SHAPE), inverse(OWN_SHAPE + rows as f64 * COMMON_SHAPE));
        let between =
            of_mean.iter().zip(&within).map(|(mean, own)| (mean - own) / rows as f64).collect();
        Some(Self { rows, within, between })
    }

    fn entry(&self, bins: usize, a: usize, b: usize) -> f64 {
        let place = a % bins * bins + b % bins;
        self.between[place] + if a / bins == b / bins { self.within[place] } else { 0.0 }
    }

    /// The precision times `logs`.
    fn times(&self, logs: &[f64]) -> Vec<f64> {
        let bins = logs.len() / self.rows;
        let sums: Vec<f64> = (0..bins).map(|bin| logs[bin..].iter().step_by(bins).sum()).collect();
        let entry = |cell: usize| {
            let (row, line) = (&logs[cell / bins * bins..][..bins], cell % bins * bins);
            dot(row, &self.within[line..]) + dot(&sums, &self.between[line..])
        };
        (0..logs.len()).map(entry).collect()
    }
}

/// One factor of one child.
pub struct Member<'a> {
    pub factor: &'a Factor,
    /// Its place among the factors.
    pub rank: usize,
    /// Its variables.
    pub ids: Range<usize>,
    /// Those that scale it, if it is to be normalised.
    pub levels: Option<Range<usize>>,
}

/// The variables of `child` that together scale its rate.
pub fn linear_ids(space: &Space, child: usize) -> impl Iterator<Item = usize> {
    let (size, edges) = (space.baseline_axes.len(), space.template.edges().into_child(child));
    let baseline = (child * size..(child + 1) * size).filter(|&id| space.kind(id).is_linear());
    baseline.chain(space.edge_ids(edges.start).start..space.edge_ids(edges.end).start)
}

/// The factors of `child`.
pub fn members(space: &Space, child: usize) -> Vec<Member<'_>> {
    let Some(modulation) = space.template.modulation() else { return Vec::new() };
    let first = space.ids(Block::Modulation).start + child * modulation.width();
    // If a rate or a branching is given, the first factor has to set the scale.
    let mut has_scale =
        linear_ids(space, child).all(|id| space.given[id].is_nan() || space.given[id] == 0.0);
    let member = |(rank, factor): (usize, _)| {
        let ids = first + Factor::range(factor).start..first + factor.range().end;
        let levels = if factor.is_table() { ids.clone() } else { ids.start..ids.start + 1 };
        let can_trade =
            factor.is_piecewise_constant() && levels.clone().all(|id| space.given[id].is_nan());
        let is_normalised = can_trade && std::mem::replace(&mut has_scale, true);
        Member { factor, rank, ids, levels: is_normalised.then_some(levels) }
    };
    modulation.factors().iter().enumerate().map(member).collect()
}

/// What is taken from `child`'s objective. Its derivatives are taken from `system`.
pub fn penalty(
    problem: &Problem,
    x: &[f64],
    child: usize,
    term: &ChildTerm,
    mut system: Option<&mut System>,
) -> f64 {
    let (space, own, mut total) = (&**problem.space, &term.linked, 0.0);
    for Member { factor, rank, ids, levels } in members(space, child) {
        if !space.any_free(&ids) {
            continue;
        }
        let known = system.as_ref().map_or(&[][..], |system| &system.ids);
        let places = known.iter().enumerate().filter(|(_, id)| ids.contains(id));
        let places: Vec<(usize, usize)> =
            places.map(|(place, id)| (place, id - ids.start)).collect();
        if let Some(precision) = space.precisions[rank].as_ref() {
            // A value that is given is no evidence about the others.
            let log = |id: usize| if space.given[id].is_nan() { x[id].ln() } else { 0.0 };
            let (logs, share): (Vec<f64>, _) = (ids.clone().map(log).collect(), problem.share());
            let (pulls, bins) = (precision.times(&logs), logs.len() / precision.rows);
            total += 0.5 * share * dot(&logs, &pulls);
            for &(place, a) in &places {
                let Some(system) = &mut system else { break };
                system.gradient[place] -= share * pulls[a];
                system.scale[place] += share * precision.entry(bins, a, a);
                let row = system.curvature.row_mut(place);
                places
                    .iter()
                    .for_each(|&(other, b)| row[other] += share * precision.entry(bins, a, b));
            }
        }
        if levels.is_some() && own.n_events > 0.0 {
            let (mean, stiffness) = (own.logs[rank] / own.n_events, 1e6 + 100.0 * own.n_events);
            total += 0.5 * stiffness * mean * mean;
            let slope = |&(_, k): &(usize, usize)| {
                own.moments[factor.range().start + k] * derivatives(space, x, ids.start + k).0
                    / own.n_events
            };
            let slopes: Vec<f64> = places.iter().map(slope).collect();
            for (&(place, _), slope) in places.iter().zip(&slopes) {
                let Some(system) = &mut system else { break };
                system.gradient[place] -= stiffness * mean * slope;
                let row = system.curvature.row_mut(place);
                places
                    .iter()
                    .zip(&slopes)
                    .for_each(|(&(other, _), its)| row[other] += stiffness * slope * its);
            }
        }
    }
    total
}

/// The point of `state` with each factor normalised, and the linear values scaled to match.
///
/// The table at `updated` first takes a step like EM's: each cell is multiplied by the events seen
/// there over those expected.
pub fn normalised(problem: &Problem, state: &State, updated: Option<usize>) -> Vec<f64> {
    let (space, mut x) = (&**problem.space, state.x.clone());
    for (child, own) in state.locals.iter().map(|local| &local.linked).enumerate() {
        for Member { factor, rank, ids, levels } in members(space, child) {
            let mut log = own.logs[rank];
            let is_updated = updated == Some(rank) && factor.is_table();
            for (id, k) in ids.zip(factor.range()).filter(|&(id, _)| is_updated && space.free[id]) {
                let (seen, expected) = (own.moments[k] * x[id], own.exposures[k] * x[id]);
                let ratio = (seen + 1.0) / (expected.max(0.0) + 1.0);
                (x[id], log) = (x[id] * ratio, log + seen * ratio.ln());
            }
            let Some(levels) = levels.filter(|_| own.n_events > 0.0) else { continue };
            let size = (log / own.n_events).exp();
            levels.for_each(|id| x[id] /= size);
            linear_ids(space, child).filter(|&id| space.free[id]).for_each(|id| x[id] *= size);
        }
    }
    x
}

/// The cells of tables among the variables of `system`, each with what to add to its curvature.
///
/// Newton's step in θ is `seen / expected - 1`, which overshoots where that is large. With this it
/// is the logarithm of the ratio, and at a maximum nothing is added.
pub fn cells(
    space: &Space,
    child: usize,
    term: &ChildTerm,
    x: &[f64],
    system: &System,
) -> Vec<(usize, f64)> {
    let mut cells = Vec::new();
    for Member { factor, ids, .. } in
        members(space, child).into_iter().filter(|own| own.factor.is_table())
    {
        for (place, &id) in system.ids.iter().enumerate().filter(|(_, id)| ids.contains(id)) {
            debug_assert!(matches!(space.kind(id), Kind::Curved(_)));
            let k = factor.range().start + id - ids.start;
            let (seen, expected) =
                (term.linked.moments[k] * x[id], term.linked.exposures[k] * x[id] + 1.0);
            let excess = system.gradient[place].min(seen) / expected;
            cells.push((
                place,
                if excess > 0.1 { expected * (excess / excess.ln_1p() - 1.0) } else { 0.0 },
            ));
        }
    }
    cells
}

/// Adds to `curvature` what `cells` asks for. It also weakens the coupling of the cells to any
/// variable whose own curvature is too small to bear it, as is that of a parent seldom followed.
pub fn temper(space: &Space, cells: &[(usize, f64)], scale: &[f64], curvature: &mut Arrow) {
    cells.iter().for_each(|&(place, more)| *curvature.diagonal_mut(place) += more);
    let Some(&(first, _)) = cells.first() else { return };
    for other in 0..first {
        let borne = cells
            .iter()
            .map(|&(cell, more)| curvature.get(cell, other).powi(2) / (scale[cell] + more));
        let (borne, room) =
            (borne.sum::<f64>(), space.precisions.len() as f64 * curvature.get(other, other).abs());
        for &(cell, _) in cells.iter().filter(|_| borne > room) {
            let change = ((room / borne).sqrt() - 1.0) * curvature.get(cell, other);
            curvature.add(cell, other, change);
            curvature.add(other, cell, change);
        }
    }
}

#[cfg(test)]
mod tests {
    use hawkery_model::Modulation;

    use super::*;

    #[test]
    fn the_precision_inverts_the_covariance() {
        let modulation = Modulation::last_event(3, [1.0, 2.0, 3.0]).unwrap();
        let precision = Precision::of(&modulation.factors()[0]).unwrap();
        let covariance = |a: usize, b: usize| {
            let near = (-((a % 4).abs_diff(b % 4) as f64) / (4.0 * SMOOTHNESS)).exp();
            COMMON_SHAPE * near + if a / 4 == b / 4 { LEVEL + OWN_SHAPE * near } else { 0.0 }
        };
        for a in 0..12 {
            let column: Vec<f64> = (0..12).map(|b| covariance(a, b)).collect();
            for (b, product) in precision.times(&column).into_iter().enumerate() {
                let by_entries: f64 = (0..12).map(|c| precision.entry(4, b, c) * column[c]).sum();
                assert!((product - f64::from(u8::from(a == b))).abs() < 1e-10);
                assert!((product - by_entries).abs() < 1e-10);
            }
        }
    }
}
