//! From the sums of a pass to a quadratic model in the free variables.
//!
//! The sums give derivatives in *natural* coordinates: amplitudes, and the parameters as they
//! are named. The chain rule takes them to the coordinates that steps are made in.
//!
//! When a problem is *straightened*, a free amplitude A is replaced by `a = A C / C₀`, where C
//! is its exposure, so that a step in the kernel alone keeps the expected number of children.
//! That removes the long curved ridges along which branching grows as a kernel widens.
//! The linear value of a baseline whose shape is free is treated likewise, to first order.

use hawkery_numeric::jet;

use super::Problem;
use super::local::Local;
use super::space::{Kind, Space};
use crate::e_step::{Pass, Statistics};

/// A child's quadratic model. Its own variables come first, linear ones before the others, and
/// then all the global ones.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// Its own variables.
    pub ids: Vec<usize>,
    pub gradient: Vec<f64>,
    /// Minus the Hessian, row by row.
    pub curvature: Vec<f64>,
    /// The diagonal of the curvature's outer-product part. It is 0 for a variable without effect.
    pub scale: Vec<f64>,
}

/// A natural coordinate as a function of the variables.
#[derive(Default, Clone)]
struct Link {
    slopes: Vec<(usize, f64)>,
    /// Both orders of a mixed derivative are listed.
    bends: Vec<(usize, usize, f64)>,
}

/// The first two derivatives of a variable's value in its coordinate.
pub fn slopes(space: &Space, x: &[f64], id: usize) -> (f64, f64) {
    match space.kind(id) {
        _ if !space.free[id] => (0.0, 0.0),
        Kind::Curved(axis) => axis.parameter.slopes(x[id]),
        _ => (1.0, 0.0),
    }
}

/// The gradient and Hessian of the logarithm of an `exposure` in the coordinates of `ids`.
pub fn log_exposure(
    space: &Space,
    x: &[f64],
    ids: &[usize],
    exposure: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let n = ids.len();
    let inverse = if exposure[0] > 1e-12 { exposure[0].recip() } else { 0.0 };
    let slope = |v: usize| slopes(space, x, ids[v]);
    let first: Vec<f64> = (0..n).map(|v| exposure[1 + v] * slope(v).0 * inverse).collect();
    let second = |k: usize| {
        let (u, v) = (k / n, k % n);
        let own = if u == v { exposure[1 + v] * slope(v).1 } else { 0.0 };
        (exposure[jet::second(n, u, v)] * slope(u).0 * slope(v).0 + own) * inverse
            - first[u] * first[v]
    };
    let second = (0..n * n).map(second).collect();
    (first, second)
}

/// The linear value of `child`'s baseline that a straightened problem moves with the baseline's
/// shape, and the slope of the logarithm of its exposure in each free coordinate of that shape.
pub fn baseline_tilt(
    problem: &Problem,
    x: &[f64],
    child: usize,
    local: &Local,
) -> Option<(usize, Vec<(usize, f64)>)> {
    let (space, first) = (problem.space, child * problem.space.baseline_axes.len());
    let id = first + space.template.baseline().form().shaped()?;
    let exposure = local.baseline_exposures[id - first];
    let tilts = (first..)
        .zip(&local.shape_exposures)
        .filter(|&(id, _)| space.free[id] && matches!(space.kind(id), Kind::Curved(_)))
        .map(|(id, slope)| (id, slope / exposure * slopes(space, x, id).0));
    (space.free[id] && exposure.is_normal()).then(|| (id, tilts.collect()))
}

pub fn system(
    problem: &Problem,
    pass: &Pass,
    statistics: &Statistics,
    x: &[f64],
    child: usize,
    local: &Local,
) -> System {
    let (gradient, curvature, outer) = natural(problem, pass, statistics, x, child, local);
    let links = links(problem, pass, x, child, local);
    let space = problem.space;
    let mut ids: Vec<usize> =
        links.iter().flat_map(|link| link.slopes.iter().map(|slope| slope.0)).collect();
    let key = |id: usize| (!matches!(space.kind(id), Kind::Linear), id);
    ids.sort_unstable_by_key(|&id| key(id));
    ids.dedup();
    ids.retain(|id| !space.globals.contains(id));
    let place = |id: usize| match space.globals.iter().position(|&global| global == id) {
        Some(global) => ids.len() + global,
        None => ids.partition_point(|&other| key(other) < key(id)),
    };
    let placed: Vec<Vec<(usize, f64)>> = links
        .iter()
        .map(|link| link.slopes.iter().map(|&(id, d)| (place(id), d)).collect())
        .collect();
    let (n, order) = (ids.len() + space.globals.len(), links.len());
    let mut system = System {
        ids: Vec::new(),
        gradient: vec![0.0; n],
        curvature: vec![0.0; n * n],
        scale: vec![0.0; n],
    };
    let mut line = vec![0.0; n];
    for (k, own) in placed.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
        line.fill(0.0);
        for (others, entry) in placed.iter().zip(&curvature[k * order..]) {
            others.iter().for_each(|&(other, slope)| line[other] += entry * slope);
        }
        for (rank, &(variable, slope)) in own.iter().enumerate() {
            system.gradient[variable] += gradient[k] * slope;
            let row = &mut system.curvature[variable * n..][..n];
            row.iter_mut().zip(&line).for_each(|(entry, line)| *entry += slope * line);
            if rank == 0 || matches!(space.kind(links[k].slopes[rank].0), Kind::Stick) {
                system.scale[variable] += slope * slope * outer[k];
            }
        }
        for &(a, b, bend) in &links[k].bends {
            system.curvature[place(a) * n + place(b)] -= gradient[k] * bend;
        }
    }
    System { ids, ..system }
}

/// The gradient, the curvature and the Gram matrix's diagonal, in that matrix's order.
fn natural(
    problem: &Problem,
    pass: &Pass,
    statistics: &Statistics,
    x: &[f64],
    child: usize,
    local: &Local,
) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
    let (layout, own) = (&pass.layout, &pass.layout.children[child]);
    let (order, sums) = (own.order, &statistics.sums[own.sums.clone()]);
    let (mut gradient, mut curvature) = (vec![0.0; order], layout.gram(own, sums));
    let outer = (0..order).map(|k| curvature[k * order + k]).collect();
    let costs = problem.edge_costs();
    for (rank, &column) in own.active.iter().enumerate() {
        let (moment, exposure) = (local.moment(column as usize), local.exposure(column as usize));
        let excess = |channel: usize| moment[channel] - exposure[channel];
        let amplitude = pass.request.point.amplitudes[own.columns.start + column as usize];
        gradient[rank] = excess(0);
        for v in 0..local.n_variables {
            let slot = layout.slot(own, rank, v);
            gradient[slot] += amplitude * excess(1 + v);
            curvature[rank * order + slot] -= excess(1 + v);
            curvature[slot * order + rank] -= excess(1 + v);
            for u in 0..local.n_variables {
                curvature[slot * order + layout.slot(own, rank, u)] -=
                    amplitude * excess(jet::second(local.n_variables, u, v));
            }
        }
        if let Some(cost) = &costs {
            let edge = (own.columns.start + column as usize) / layout.terms;
            let [_, slope, bend] = cost(edge).jet(problem.space.branching(x, edge));
            gradient[rank] -= slope;
            let near = rank.saturating_sub(layout.terms)..own.active.len().min(rank + layout.terms);
            for other in near.filter(|&other| {
                (own.columns.start + own.active[other] as usize) / layout.terms == edge
            }) {
                curvature[rank * order + other] += bend;
            }
        }
    }
    let (n, first) = (layout.n_baseline, own.active.len());
    let (moments, exposures) =
        (&sums[own.baseline + n..], &statistics.exposure[layout.baseline_exposure(child)][1 + n..]);
    for k in 0..n {
        let [_, slope, bend] = problem.baseline_cost(child * n + k).jet(x[child * n + k]);
        gradient[first + k] = local.baseline_moments[k] - local.baseline_exposures[k] - slope;
        curvature[(first + k) * (order + 1)] += bend;
    }
    for k in 0..layout.n_bends {
        curvature[(first + k / n) * order + first + k % n] -= moments[k] - exposures[k];
    }
    (gradient, curvature, outer)
}

fn links(problem: &Problem, pass: &Pass, x: &[f64], child: usize, local: &Local) -> Vec<Link> {
    let (space, layout, own) = (&**problem.space, &pass.layout, &pass.layout.children[child]);
    let plain = |id: usize| match slopes(space, x, id) {
        _ if !space.free[id] => Link::default(),
        (slope, 0.0) => Link { slopes: vec![(id, slope)], bends: Vec::new() },
        (slope, bend) => Link { slopes: vec![(id, slope)], bends: vec![(id, id, bend)] },
    };
    let mut links = vec![Link::default(); own.order];
    for k in 0..layout.n_baseline {
        links[own.active.len() + k] = plain(child * layout.n_baseline + k);
    }
    if let Some((id, tilts)) = baseline_tilt(problem, x, child, local) {
        let link = &mut links[own.active.len() + id % layout.n_baseline];
        // Unstraightened, the curvature is still the straightened one, carried back. The two differ
        // by the last trace of the gradient times the square of the tilt, which can be large.
        let signed = if problem.straighten { x[id] } else { -x[id] };
        for &(v, tilt) in &tilts {
            link.slopes.extend(problem.straighten.then_some((v, -x[id] * tilt)));
            link.bends.extend([(id, v, -tilt), (v, id, -tilt)]);
            link.bends.extend(tilts.iter().map(|&(u, other)| (u, v, signed * tilt * other)));
        }
    }
    for (rank, &column) in own.active.iter().enumerate() {
        let (edge, term) =
            ((own.columns.start + column as usize) / space.terms, column as usize % space.terms);
        let member = space.member(child, edge, term);
        let ids: Vec<usize> =
            (0..local.n_variables).map(|v| space.jet_id(member, local.n_kernel, v)).collect();
        for (v, &id) in ids.iter().enumerate() {
            let slot = &mut links[layout.slot(own, rank, v)];
            if slot.slopes.is_empty() {
                *slot = plain(id);
            }
        }
        if !space.is_direct(edge) {
            links[rank] = product(space, x, child, edge, term);
            continue;
        }
        let id = space.edge_ids(edge).start + term;
        links[rank] = plain(id);
        if problem.straighten && space.free[id] && !ids.is_empty() {
            let (first, second) = log_exposure(space, x, &ids, local.exposure(column as usize));
            let moving = || (0..ids.len()).filter(|&v| space.free[ids[v]]);
            for v in moving() {
                links[rank].slopes.push((ids[v], -x[id] * first[v]));
                links[rank].bends.extend([(id, ids[v], -first[v]), (ids[v], id, -first[v])]);
                let bend = |u: usize| {
                    (ids[u], ids[v], x[id] * (first[u] * first[v] - second[u * ids.len() + v]))
                };
                links[rank].bends.extend(moving().map(bend));
            }
        }
    }
    links
}

/// An amplitude that is branching times weight.
fn product(space: &Space, x: &[f64], child: usize, edge: usize, term: usize) -> Link {
    let (id, group) = (space.edge_ids(edge).start, space.weight_group(child, edge));
    let weight = |by: &[usize]| space.weight(x, group, term, by);
    let sticks = || space.stick_ids(group).enumerate().filter(|&(_, stick)| space.free[stick]);
    let mut link = Link::default();
    if space.free[id] {
        link.slopes.push((id, weight(&[])));
    }
    for (a, stick) in sticks() {
        link.slopes.push((stick, x[id] * weight(&[a])));
        if space.free[id] {
            link.bends.extend([(id, stick, weight(&[a])), (stick, id, weight(&[a]))]);
        }
        link.bends.extend(
            sticks()
                .filter(|&(b, _)| b != a)
                .map(|(b, other)| (stick, other, x[id] * weight(&[a, b]))),
        );
    }
    link
}
