//! The M-step of EM.
//!
//! The kernel moves first, by [`kernel_step`]. Each linear value then becomes the number of
//! events it is expected to have caused, over its exposure. Values with no such update (shared
//! weights, productivity, a baseline's shape) take a short step along the gradient, which the
//! caller shortens further if the objective would fall.

use super::space::Kind;
use super::{Problem, State, kernel_step};
use crate::FitError;
use crate::e_step::Wanted;
use crate::regulariser::Cost;

/// The free variables that EM has no update for.
pub fn others<'a>(problem: &'a Problem) -> impl Iterator<Item = usize> + 'a {
    let space = problem.space;
    let ids = (0..space.columns.start).chain(space.sticks.clone()).chain(space.further.clone());
    ids.filter(|&id| space.free[id] && !matches!(space.kind(id), Kind::Linear))
}

/// The step of each variable that is not linear, in its coordinate.
pub fn curved_steps(problem: &Problem, state: &State) -> Result<Vec<f64>, FitError> {
    let space = problem.space;
    let mut steps = kernel_step::steps(problem, state)?;
    let (mut gradient, mut scale) = (vec![0.0; steps.len()], vec![0.0; steps.len()]);
    for system in state.locals.iter().flat_map(|local| &local.system) {
        for (k, &id) in system.ids.iter().chain(&space.globals).enumerate() {
            gradient[id] += system.gradient[k];
            scale[id] += system.scale[k];
        }
    }
    for id in others(problem).filter(|&id| scale[id] > 1e-60) {
        let limit = if let Kind::Curved(axis) = space.kind(id) { 0.5 * axis.unit } else { 0.1 };
        steps[id] = (0.5 * gradient[id] / scale[id]).clamp(-limit, limit);
    }
    Ok(steps)
}

/// The point after `fraction` of `steps`, with the linear values that are then best.
pub fn target(
    problem: &Problem,
    state: &State,
    steps: &[f64],
    fraction: f64,
) -> Result<Vec<f64>, FitError> {
    let (space, old) = (&**problem.space, &state.x);
    let mut x = old.clone();
    for (id, step) in
        steps.iter().map(|step| step * fraction).enumerate().filter(|(_, step)| *step != 0.0)
    {
        x[id] = match space.kind(id) {
            Kind::Curved(axis) => axis
                .parameter
                .moved(x[id], step)
                .clamp(axis.range.0.min(x[id]), axis.range.1.max(x[id])),
            _ => (x[id] + step).clamp(0.0, 1.0),
        };
    }
    let fresh = if x == *old { None } else { Some(problem.statistics(&x, Wanted::Exposure)?) };
    let (edges, n_baseline, costs) =
        (space.template.edges(), space.baseline_axes.len(), problem.edge_costs());
    for (child, local) in state.locals.iter().enumerate() {
        for (k, id) in (child * n_baseline..(child + 1) * n_baseline).enumerate() {
            if space.free[id] && matches!(space.kind(id), Kind::Linear) {
                let exposure = match &fresh {
                    Some((pass, fresh)) => {
                        fresh.exposure[pass.layout.baseline_exposure(child)][1 + k]
                    }
                    None => local.baseline_exposures[k],
                };
                // A sample says nothing of a bin that it misses.
                if exposure > 0.0 {
                    let count = old[id] * local.baseline_moments[k];
                    x[id] = problem.baseline_cost(id).best(count, exposure);
                }
            }
        }
        let own = edges.into_child(child);
        for edge in own.clone().filter(|&edge| space.free[space.edge_ids(edge).start]) {
            let column = |term: usize| (edge - own.start) * space.terms + term;
            let exposure = |term: usize| match &fresh {
                Some((pass, fresh)) => {
                    fresh.exposure[pass.layout.exposure(edges.parents()[edge] as usize, edge, term)]
                        [0]
                }
                None => local.exposure(column(term))[0],
            };
            let (ids, branching) = (space.edge_ids(edge), space.branching(old, edge));
            let cost = costs.as_ref().map_or_else(Cost::default, |cost| cost(edge));
            if space.is_direct(edge) {
                for (term, id) in
                    ids.enumerate().filter(|&(_, id)| old[id] > 0.0 || space.terms == 1)
                {
                    // Jensen's inequality shares a penalty on the sum out among the terms.
                    let share = if space.terms == 1 { 1.0 } else { old[id] / branching };
                    let cost =
                        Cost { quadratic: cost.quadratic / share, log: cost.log * share, ..cost };
                    x[id] = cost.best(old[id] * local.moment(column(term))[0], exposure(term));
                }
            } else {
                let weight =
                    |x: &[f64], term| space.weight(x, space.weight_group(child, edge), term, &[]);
                let count: f64 = (0..space.terms)
                    .map(|term| weight(old, term) * local.moment(column(term))[0])
                    .sum();
                x[ids.start] = cost.best(
                    branching * count,
                    (0..space.terms).map(|term| weight(&x, term) * exposure(term)).sum(),
                );
            }
        }
    }
    Ok(x)
}
