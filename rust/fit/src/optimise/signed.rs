//! Steps in values that a link lets be negative.
//!
//! A penalty acts on the sum of the absolute amplitudes of an edge. That is smooth within an
//! orthant, so a step stays in one, and a value at 0 takes the side to which the likelihood rises.

use super::Problem;
use super::local::Local;
use super::newton::FULL_RADIUS;
use super::space::Space;
use crate::e_step::ChildTerm;
use crate::regulariser::Cost;

/// The variable that holds the amplitude of `column`, or the branching that it is a share of.
fn variable(space: &Space, column: usize) -> usize {
    let edge = column / space.terms;
    if space.is_direct(edge) { space.columns.start + column } else { space.edge_ids(edge).start }
}

/// What `term` has for that variable: the sum of `each` over its columns, with their weights.
fn total(
    space: &Space,
    x: &[f64],
    child: usize,
    column: usize,
    each: impl Fn(usize) -> f64,
) -> f64 {
    let (edge, first) =
        (column / space.terms, space.template.edges().into_child(child).start * space.terms);
    if space.is_direct(edge) {
        return each(column - first);
    }
    let weight = |term: usize| space.weight(x, space.weight_group(child, edge), term, &[]);
    (0..space.terms).map(|term| weight(term) * each(edge * space.terms + term - first)).sum()
}

/// The jets of the penalty in the size of `edge`, and of the prior in its branching.
pub fn costs(space: &Space, x: &[f64], edge: usize, cost: Cost) -> [[f64; 3]; 2] {
    let prior = Cost { prior: cost.prior, ..Cost::default() }.jet(space.branching(x, edge));
    [Cost { prior: None, ..cost }.jet(space.size(x, edge)), prior]
}

/// Whether the `cost` of a baseline's rate has a meaning only above 0.
pub fn keeps_positive(cost: Cost) -> bool {
    cost.bars_zero() || cost.linear > 0.0
}

/// The side of 0, as 1 or -1, that the variable of `column` is on or would move to.
pub fn side(space: &Space, x: &[f64], child: usize, term: &ChildTerm, column: usize) -> f64 {
    let value = x[variable(space, column)];
    if !space.template.is_signed() {
        1.0
    } else if value != 0.0 {
        value.signum()
    } else {
        total(space, x, child, column, |own| term.moment(own)[0] - term.exposure(own)[0]).signum()
    }
}

/// How far the signed variable `id` of `child` may move. `scale` is its own curvature.
///
/// Where the link is straight there may be no curvature at all, so a step may change the expected
/// number of events only by a few times the number seen.
pub fn bounds(
    problem: &Problem,
    x: &[f64],
    (child, local): (usize, &Local),
    id: usize,
    radius: f64,
    scale: f64,
) -> (f64, f64) {
    let space = &**problem.space;
    let reach = |exposure: f64| {
        let events = 2.0 * (local.linked.n_events + 1.0) / exposure.abs().max(1e-3 * scale.sqrt());
        let is_idle = exposure.abs() <= 1e-60 && scale <= 1e-120;
        if is_idle { 0.0 } else { radius / FULL_RADIUS * (4.0 * x[id].abs() + events) }
    };
    let Some(column) = id.checked_sub(space.columns.start) else {
        let reach = reach(local.baseline_exposures[id % space.baseline_axes.len()]);
        let is_free = !keeps_positive(problem.baseline_cost(id));
        return (if is_free { -reach } else { (-radius).exp_m1() * x[id] }, reach);
    };
    let reach = reach(total(space, x, child, column, |own| local.exposure(own)[0]));
    let cost = problem.edge_costs().map(|cost| cost(column / space.terms)).unwrap_or_default();
    if cost.linear == 0.0 && (cost.quadratic == 0.0 || space.terms == 1) {
        (-reach, reach)
    } else if side(space, x, child, local, column) > 0.0 {
        (-x[id].min(reach), reach)
    } else {
        (-reach, (-x[id]).min(reach))
    }
}
