//! The priors' share of a child's objective.
//!
//! Those on the baseline's rates and the branching are [`Cost`](crate::regulariser::Cost)s, and
//! are not here. The first child bears the priors on what all children share.

use hawkery_model::{Block, Sharing};

use super::Problem;
use super::chain::{System, derivatives};
use super::space::Space;
use crate::Prior;
use crate::e_step::{Coordinate, Derivatives};

/// The estimated variables of `child` that have a prior of their own.
fn on_variables<'a>(problem: &Problem<'a>, child: usize) -> Vec<(usize, Prior)> {
    let (space, priors) = (&**problem.space, &problem.context.regulariser.priors);
    let is_shared = |block: &Block| block.sharing(&space.template) == Sharing::All;
    let shared = Block::ALL.into_iter().filter(|block| child == 0 && is_shared(block));
    let with_prior = |id: usize| {
        let is_cost = id < space.columns.start && space.kind(id).is_linear();
        if is_cost || (space.columns.start..space.sticks.end).contains(&id) {
            return None;
        }
        let (block, index) = Block::of(space.quantity(id));
        Some((id, priors.get(block, index).filter(|_| space.given[id].is_nan())?))
    };
    let ids = space.own_ids(child).chain(shared.flat_map(|block| space.ids(block)));
    ids.filter_map(with_prior).collect()
}

/// The estimated weights of `child` that have a prior: the group, the term and the prior.
fn on_weights(problem: &Problem, child: usize) -> Vec<(usize, usize, Prior)> {
    let (space, priors) = (&**problem.space, &problem.context.regulariser.priors);
    let kernel = space.template.kernel();
    let groups = match kernel.weight_sharing() {
        Sharing::Pair => space.template.edges().into_child(child),
        Sharing::Child => child..child + 1,
        _ => 0..usize::from(child == 0),
    };
    let with_prior = |index: usize| {
        let prior =
            priors.get(Block::Weight, index).filter(|_| kernel.weights()[index].is_nan())?;
        Some((index / space.terms, index % space.terms, prior))
    };
    (groups.start * space.terms..groups.end * space.terms).filter_map(with_prior).collect()
}

/// Whether the weights of `group` are the shares of an edge's amplitudes, and not made of sticks.
fn are_shares(space: &Space, group: usize) -> bool {
    space.template.kernel().weight_sharing() == Sharing::Pair && space.is_direct(group)
}

/// The joint prior's coordinates, its log density, gradient and Hessian.
type Joint = (Vec<Coordinate>, f64, Vec<f64>, Vec<f64>);

fn joint(problem: &Problem, x: &[f64]) -> Option<Joint> {
    let (space, joint) = (problem.space, problem.context.regulariser.priors.joint.as_ref()?);
    // The search tries wider mixtures and other families, of which the prior knows nothing.
    let is_absent = |(block, index): (Block, usize)| index >= space.ids(block).len();
    if space.terms > 1 || joint.quantities().into_iter().map(Block::of).any(is_absent) {
        return None;
    }
    let place = |quantity| match Block::of(quantity) {
        (Block::Branching, index) => (Coordinate::Amplitude(index), x[space.columns.start + index]),
        (block, index) => (Coordinate::Value(block, index), x[space.ids(block).start + index]),
    };
    let (coordinates, values): (Vec<_>, Vec<_>) = joint.quantities().into_iter().map(place).unzip();
    let (mut gradient, mut hessian) = (vec![0.0; values.len()], vec![0.0; values.len().pow(2)]);
    let value = joint.log_density(&values, &mut gradient, &mut hessian);
    Some((coordinates, value, gradient, hessian))
}

/// What these priors take from `child`'s objective.
pub fn penalty(problem: &Problem, x: &[f64], child: usize) -> f64 {
    if problem.context.regulariser.priors.is_empty() {
        return 0.0;
    }
    let space = &**problem.space;
    let own = on_variables(problem, child).into_iter().map(|(id, prior)| prior.jet(x[id])[0]);
    let weights = on_weights(problem, child).into_iter().map(|(group, term, prior)| {
        let weight = match are_shares(space, group) {
            true if space.branching(x, group) == 0.0 => 1.0 / space.terms as f64,
            true => x[space.edge_ids(group).start + term] / space.branching(x, group),
            false => space.weight(x, group, term, &[]),
        };
        prior.jet(weight)[0]
    });
    let joint = joint(problem, x).map_or(0.0, |(_, value, ..)| value);
    problem.share() * (own.chain(weights).sum::<f64>() - joint)
}

/// Takes the derivatives of those that involve amplitudes from the `natural` ones.
pub fn before_chain(problem: &Problem, x: &[f64], child: usize, natural: &mut Derivatives) {
    if problem.context.regulariser.priors.is_empty() {
        return;
    }
    let (space, share) = (&**problem.space, problem.share());
    let Derivatives { coordinates, gradient, curvature, outer, .. } = natural;
    let place = |coordinate: Coordinate| coordinates.iter().position(|&own| own == coordinate);
    for (edge, term, prior) in on_weights(problem, child) {
        if !are_shares(space, edge) || space.branching(x, edge) == 0.0 {
            continue;
        }
        let sum = space.branching(x, edge);
        let weight = x[space.edge_ids(edge).start + term] / sum;
        let [_, first, second] = prior.jet(weight).map(|value| share * value);
        let slope = |own: usize| {
            let k = place(Coordinate::Amplitude(edge * space.terms + own))?;
            Some((k, (f64::from(u8::from(own == term)) - weight) / sum))
        };
        let slopes: Vec<_> = (0..space.terms).filter_map(slope).collect();
        for &(k, a) in &slopes {
            gradient[k] -= first * a;
            for &(l, b) in &slopes {
                curvature.add(k, l, second * a * b - first * (a + b) / sum);
            }
        }
    }
    let Some((own, _, slopes, hessian)) = joint(problem, x) else { return };
    let places: Vec<_> =
        own.iter().enumerate().filter_map(|(a, &own)| Some((a, place(own)?))).collect();
    for &(a, k) in &places {
        gradient[k] += share * slopes[a];
        outer[k] += share * hessian[a * own.len() + a].abs();
        places.iter().for_each(|&(b, l)| curvature.add(k, l, -share * hessian[a * own.len() + b]));
    }
}

/// Takes the derivatives of the others from `system`.
pub fn after_chain(problem: &Problem, x: &[f64], child: usize, system: &mut System) {
    if problem.context.regulariser.priors.is_empty() {
        return;
    }
    let (space, share) = (&**problem.space, problem.share());
    let System { ids, gradient, curvature, scale, .. } = system;
    let place = |id: usize| ids.iter().chain(&space.globals).position(|&own| own == id);
    for (id, prior) in on_variables(problem, child) {
        let Some(k) = place(id) else { continue };
        let [_, first, second] = prior.jet(x[id]).map(|value| share * value);
        let (slope, bend) = derivatives(space, x, id);
        let added = second * slope * slope + first * bend;
        gradient[k] -= first * slope;
        curvature.add(k, k, added);
        scale[k] += added.abs();
    }
    for (group, term, prior) in on_weights(problem, child) {
        let weight = |by: &[usize]| space.weight(x, group, term, by);
        let [_, first, second] = prior.jet(weight(&[])).map(|value| share * value);
        let sticks: Vec<_> = space
            .stick_ids(group)
            .enumerate()
            .filter_map(|(a, id)| Some((a, place(id)?)))
            .collect();
        for &(a, k) in &sticks {
            gradient[k] -= first * weight(&[a]);
            scale[k] += (second * weight(&[a]).powi(2)).abs();
            for &(b, l) in &sticks {
                let mixed = if a == b { 0.0 } else { first * weight(&[a, b]) };
                curvature.add(k, l, second * weight(&[a]) * weight(&[b]) + mixed);
            }
        }
    }
}
