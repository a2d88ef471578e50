//! From the derivatives of a pass to a quadratic model in the free variables.
//!
//! A pass gives derivatives in *natural* coordinates: amplitudes, and the parameters as they
//! are named. The chain rule takes them to the coordinates that steps are made in.
//!
//! When a problem is *rescaled by exposure*, a free amplitude A is replaced by `a = A C / C₀`,
//! where C is its exposure, so that a step in the kernel alone keeps the expected number of
//! children. That removes the long curved ridges along which branching grows as a kernel widens.
//! The linear value of a baseline whose shape is free is treated likewise, to first order.

use hawkery_numeric::{Arrow, dot, jet};
use smallvec::SmallVec;

use super::Problem;
use super::coupling::Coupling;
use super::space::{Kind, Space};
use crate::e_step::{ChildTerm, Coordinate, Derivatives};

/// A child's quadratic model. Its own variables come first, linear ones before the others, and
/// then all the global ones.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// Its own variables.
    pub ids: Vec<usize>,
    pub gradient: Vec<f64>,
    /// Minus the Hessian.
    pub curvature: Arrow,
    /// The diagonal of the curvature's outer-product part. It is 0 for a variable without effect.
    pub scale: Vec<f64>,
    /// What joins it to the other children, if anything does.
    pub coupling: Coupling,
}

/// The derivatives of the natural coordinates in the variables, by rising coordinate.
struct Chain {
    /// Coordinate, variable and derivative.
    jacobian: Vec<(usize, usize, f64)>,
    /// Coordinate, two variables and derivative. Both orders of a mixed derivative are listed.
    hessians: Vec<(usize, usize, usize, f64)>,
}

/// The first two derivatives of a variable's value in its coordinate.
pub fn derivatives(space: &Space, x: &[f64], id: usize) -> (f64, f64) {
    match space.kind(id) {
        _ if !space.free[id] => (0.0, 0.0),
        Kind::Curved(axis) => axis.parameter.slopes(x[id]),
        _ => (1.0, 0.0),
    }
}

/// The derivatives of the logarithm of a column's exposure, in the variables of its jet.
pub struct LogExposure {
    ids: SmallVec<[usize; 4]>,
    gradient: SmallVec<[f64; 4]>,
    hessian: SmallVec<[f64; 16]>,
}

impl LogExposure {
    /// For `column`, counted among all, which is one of `child`'s.
    pub fn new(space: &Space, x: &[f64], child: usize, term: &ChildTerm, column: usize) -> Self {
        let first = space.template.edges().into_child(child).start * space.terms;
        let (n, exposure) = (term.n_variables, term.exposure(column - first));
        let member = space.member(child, column / space.terms, column % space.terms);
        let ids: SmallVec<_> = (0..n).map(|v| space.jet_id(member, term.n_kernel, v)).collect();
        let moves: SmallVec<[_; 4]> = ids.iter().map(|&id| derivatives(space, x, id)).collect();
        let inverse = if exposure[0] > 1e-12 { exposure[0].recip() } else { 0.0 };
        let gradient: SmallVec<[f64; 4]> =
            (0..n).map(|v| exposure[1 + v] * moves[v].0 * inverse).collect();
        let second = |(u, v): (usize, usize)| {
            let diagonal = if u == v { exposure[1 + v] * moves[v].1 } else { 0.0 };
            (exposure[jet::second(n, u, v)] * moves[u].0 * moves[v].0 + diagonal) * inverse
                - gradient[u] * gradient[v]
        };
        let hessian = (0..n).flat_map(|u| (0..n).map(move |v| (u, v))).map(second).collect();
        Self { ids, gradient, hessian }
    }

    /// Each variable, and the derivative in its coordinate.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, f64)> {
        self.ids.iter().copied().zip(self.gradient.iter().copied())
    }

    /// Its change, to second order, when each variable moves by its one of `steps`.
    pub fn change(&self, steps: &[f64]) -> f64 {
        let moves: SmallVec<[f64; 4]> = self.ids.iter().map(|&id| steps[id]).collect();
        let rows = self.hessian.chunks(moves.len()).zip(&moves);
        let second: f64 = rows.map(|(row, step)| step * dot(&moves, row)).sum();
        dot(&moves, &self.gradient) + 0.5 * second
    }
}

/// The linear value of `child`'s baseline that a rescaled problem moves with the baseline's shape,
/// and the derivative of the logarithm of its exposure in each free coordinate of that shape.
pub fn baseline_tilt(
    problem: &Problem,
    x: &[f64],
    child: usize,
    term: &ChildTerm,
) -> Option<(usize, Vec<(usize, f64)>)> {
    let (space, first) = (problem.space, child * problem.space.baseline_axes.len());
    let id = first + space.template.baseline().form().shaped()?;
    let exposure = term.baseline_exposures[id - first];
    let tilts = (first..)
        .zip(&term.shape_exposures)
        .filter(|&(id, _)| space.free[id] && matches!(space.kind(id), Kind::Curved(_)))
        .map(|(id, gradient)| (id, gradient / exposure * derivatives(space, x, id).0));
    (space.free[id] && exposure.is_normal()).then(|| (id, tilts.collect()))
}

/// The quadratic model of `child`, from the derivatives of its share of the objective.
pub fn system(
    problem: &Problem,
    x: &[f64],
    child: usize,
    term: &ChildTerm,
    natural: &Derivatives,
) -> System {
    let (space, chain) = (problem.space, chain(problem, x, child, term, &natural.coordinates));
    let mut ids: Vec<usize> = chain.jacobian.iter().map(|&(_, id, _)| id).collect();
    let key = |id: usize| (!space.kind(id).is_linear(), id);
    ids.retain(|&id| space.globals.binary_search(&id).is_err());
    ids.sort_unstable();
    ids.dedup();
    ids.sort_by_cached_key(|&id| key(id).0);
    let n_linear = ids.partition_point(|&id| !key(id).0);
    let place = |id: usize| {
        let (linear, curved) = ids.split_at(n_linear);
        let later = || match space.globals.binary_search(&id) {
            Ok(global) => ids.len() + global,
            Err(_) => n_linear + curved.partition_point(|&other| other < id),
        };
        linear.binary_search(&id).unwrap_or_else(|_| later())
    };
    let placed: Vec<(usize, usize, f64)> =
        chain.jacobian.iter().map(|&(k, id, derivative)| (k, place(id), derivative)).collect();
    // A free bin is a variable of its own, and these come first.
    let leading = placed.partition_point(|&(k, ..)| k < natural.curvature.leading());
    let n = ids.len() + space.globals.len();
    let (mut gradient, mut scale) = (vec![0.0; n], vec![0.0; n]);
    let (mut curvature, mut line) = (Arrow::zeros(leading, n), vec![0.0; n]);
    let mut entries = chain.jacobian.iter();
    for group in placed.chunk_by(|a, b| a.0 == b.0) {
        let k = group[0].0;
        if k < natural.curvature.leading() {
            *curvature.diagonal_mut(group[0].1) = natural.curvature.get(k, k);
        } else {
            let row = natural.curvature.row(k);
            line.fill(0.0);
            placed.iter().for_each(|&(other, variable, d)| line[variable] += row[other] * d);
            for &(_, variable, derivative) in group {
                let entries = curvature.row_mut(variable).iter_mut().zip(&line);
                entries.for_each(|(entry, line)| *entry += derivative * line);
            }
        }
        for (rank, (&(_, variable, derivative), &(_, id, _))) in
            group.iter().zip(&mut entries).enumerate()
        {
            gradient[variable] += natural.gradient[k] * derivative;
            if rank == 0 || space.sticks.contains(&id) {
                scale[variable] += derivative * derivative * natural.outer[k];
            }
        }
    }
    for &(k, a, b, second) in &chain.hessians {
        curvature.add(place(a), place(b), -natural.gradient[k] * second);
    }
    // A factor of the baseline that no event meets still has its exposure to lower.
    for (k, &id) in ids.iter().enumerate().skip(n_linear) {
        if id < space.columns.start && scale[k] == 0.0 {
            scale[k] = gradient[k].abs();
        }
    }
    let coupling = match problem.source.binned() {
        Some(_) => Coupling { order: natural.gradient.len(), jacobian: placed, rows: Vec::new() },
        None => Coupling::default(),
    };
    System { ids, gradient, curvature, scale, coupling }
}

fn chain(
    problem: &Problem,
    x: &[f64],
    child: usize,
    term: &ChildTerm,
    coordinates: &[Coordinate],
) -> Chain {
    let (space, tilt) = (&**problem.space, baseline_tilt(problem, x, child, term));
    let mut chain = Chain { jacobian: Vec::with_capacity(2 * coordinates.len()), hessians: vec![] };
    for (k, &coordinate) in coordinates.iter().enumerate() {
        match coordinate {
            Coordinate::Unused => {}
            Coordinate::Value(block, index) => {
                let id = space.ids(block).start + index;
                chain.plain(space, x, k, id);
                if let Some((_, tilts)) = tilt.as_ref().filter(|&&(level, _)| level == id) {
                    chain.tilted(problem, x, k, id, tilts);
                }
            }
            Coordinate::Amplitude(column) if space.is_direct(column / space.terms) => {
                let id = space.columns.start + column;
                chain.plain(space, x, k, id);
                if problem.rescale_by_exposure && space.free[id] && term.n_variables > 0 {
                    chain.rescaled(
                        k,
                        id,
                        x[id],
                        space,
                        &LogExposure::new(space, x, child, term, column),
                    );
                }
            }
            Coordinate::Amplitude(column) => chain.product(space, x, k, child, column),
        }
    }
    chain
}

impl Chain {
    /// Coordinate `k` is the value of variable `id`.
    fn plain(&mut self, space: &Space, x: &[f64], k: usize, id: usize) {
        let (first, second) = derivatives(space, x, id);
        self.jacobian.extend(space.free[id].then_some((k, id, first)));
        self.hessians.extend((second != 0.0).then_some((k, id, id, second)));
    }

    /// That value is an `amplitude`, which moves against its exposure.
    fn rescaled(&mut self, k: usize, id: usize, amplitude: f64, space: &Space, log: &LogExposure) {
        let moving = || log.ids.iter().copied().enumerate().filter(|&(_, id)| space.free[id]);
        for (v, a) in moving() {
            let first = log.gradient[v];
            self.jacobian.push((k, a, -amplitude * first));
            self.hessians.extend([(k, id, a, -first), (k, a, id, -first)]);
            let second = |u: usize| log.gradient[u] * first - log.hessian[u * log.ids.len() + v];
            self.hessians.extend(moving().map(|(u, b)| (k, b, a, amplitude * second(u))));
        }
    }

    /// That value is the level of a shaped baseline, which moves against its exposure.
    fn tilted(
        &mut self,
        problem: &Problem,
        x: &[f64],
        k: usize,
        id: usize,
        tilts: &[(usize, f64)],
    ) {
        // Without rescaling, the curvature is still the rescaled one, carried back. The two differ
        // by the last trace of the gradient times the square of the tilt, which can be large.
        let signed = if problem.rescale_by_exposure { x[id] } else { -x[id] };
        for &(v, tilt) in tilts {
            self.jacobian.extend(problem.rescale_by_exposure.then_some((k, v, -x[id] * tilt)));
            self.hessians.extend([(k, id, v, -tilt), (k, v, id, -tilt)]);
            self.hessians.extend(tilts.iter().map(|&(u, other)| (k, u, v, signed * tilt * other)));
        }
    }

    /// Coordinate `k` is the amplitude of `column`, which is branching times weight.
    fn product(&mut self, space: &Space, x: &[f64], k: usize, child: usize, column: usize) {
        let (edge, term) = (column / space.terms, column % space.terms);
        let (id, group) = (space.edge_ids(edge).start, space.weight_group(child, edge));
        let weight = |by: &[usize]| space.weight(x, group, term, by);
        let sticks = || space.stick_ids(group).enumerate().filter(|&(_, stick)| space.free[stick]);
        self.jacobian.extend(space.free[id].then(|| (k, id, weight(&[]))));
        for (a, stick) in sticks() {
            self.jacobian.push((k, stick, x[id] * weight(&[a])));
            if space.free[id] {
                self.hessians.extend([(k, id, stick, weight(&[a])), (k, stick, id, weight(&[a]))]);
            }
            let others = sticks().filter(|&(b, _)| b != a);
            self.hessians
                .extend(others.map(|(b, other)| (k, stick, other, x[id] * weight(&[a, b]))));
        }
    }
}
