//! A Newton step within bounds and a trust region.
//!
//! Each child's block is solved for a given step of the global variables. Eliminating the
//! blocks leaves a small problem in those, and the two alternate until the bounds settle.

use hawkery_numeric::{Arrow, BoxQp, FreeSet, dot};
use rayon::prelude::*;

use super::chain::{LogExposure, System, baseline_tilt};
use super::local::Local;
use super::space::Kind;
use super::{Problem, State, working_set};

/// The widest trust region. A curved variable moves by at most the radius, and a linear one
/// falls by at most the factor `e^-radius`, which keeps intensities from collapsing.
pub const FULL_RADIUS: f64 = 2.0;
/// The longest step in the logarithm of a factor of the modulation.
const MOST_LOG_STEP: f64 = 4.0;

pub struct Step {
    /// For each child, the step of its own variables and then of the global ones.
    pub moves: Vec<Vec<f64>>,
    /// For each child, the gain that its model predicts.
    pub gains: Vec<f64>,
}

/// A quadratic problem whose curvature is raised until it is concave.
struct Subproblem {
    size: usize,
    curvature: Arrow,
    scale: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    x: Vec<f64>,
    free: FreeSet,
    /// The cells of the modulation's tables.
    cells: Vec<usize>,
}

impl Subproblem {
    fn new(mut curvature: Arrow, scale: &[f64], bounds: impl Iterator<Item = (f64, f64)>) -> Self {
        let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.unzip();
        let size = lower.len();
        for (k, scale) in scale[..size].iter().enumerate() {
            let diagonal = curvature.diagonal_mut(k);
            *diagonal = (diagonal.abs() + 1e-11 * scale).max(1e-300);
        }
        let (scale, x, free) = (scale.to_vec(), vec![0.0; size], FreeSet::default());
        Self { size, curvature, scale, lower, upper, x, free, cells: Vec::new() }
    }

    /// Returns whether the free set changed.
    fn solve(&mut self, gradient: &[f64]) -> bool {
        for attempt in 0..20 * (self.size - self.curvature.leading() + 1) {
            let problem = BoxQp {
                curvature: &self.curvature,
                gradient,
                lower: &self.lower,
                upper: &self.upper,
            };
            match problem.solve(&mut self.x) {
                Ok(free) => {
                    return std::mem::replace(&mut self.free, free).indices != self.free.indices;
                }
                // The problem is concave in the factors alone, and in the linear values alone.
                Err(_) if attempt < 8 && !self.cells.is_empty() => {
                    self.loosen(0.95 - 0.1 * attempt as f64);
                    self.x.fill(0.0);
                }
                Err((k, pivot)) if pivot.is_finite() => {
                    // Turn the pivot's sign, so that the step along it is uphill and of a like size.
                    let diagonal = self.curvature.diagonal_mut(k);
                    *diagonal += 2.0 * pivot.abs()
                        + 1e-9 * (attempt + 1) as f64 * diagonal.max(self.scale[k]);
                    self.x.fill(0.0);
                }
                Err(_) => break,
            }
        }
        self.x.fill(f64::NAN);
        self.free = FreeSet::default();
        false
    }

    /// Multiplies the curvature between the cells and all else by `factor`.
    fn loosen(&mut self, factor: f64) {
        for other in (0..self.curvature.size()).filter(|k| self.cells.binary_search(k).is_err()) {
            for &cell in &self.cells {
                let change = (factor - 1.0) * self.curvature.get(cell, other);
                self.curvature.add(cell, other, change);
                self.curvature.add(other, cell, change);
            }
        }
    }

    /// The gain of this child's model at its step and `global`.
    fn gain(&self, gradient: &[f64], global: &[f64]) -> f64 {
        let all = [&self.x, global].concat();
        dot(&all, gradient) - 0.5 * self.curvature.quadratic_form(&all)
    }

    /// Adds the gradient and curvature in the global variables, with the free ones optimised out.
    fn eliminate(&self, gradient: &[f64], global: &[f64], reduced: &mut [f64], schur: &mut [f64]) {
        let (all, m) = ([&self.x, global].concat(), global.len());
        let row = |g: usize| self.curvature.row(self.size + g);
        let whitened = |g: usize| {
            let mut border: Vec<f64> = self.free.indices.iter().map(|&k| row(g)[k]).collect();
            self.free.factor.whiten(&mut border);
            border
        };
        let borders: Vec<Vec<f64>> = (0..m).map(whitened).collect();
        for g in 0..m {
            reduced[g] += gradient[self.size + g] - dot(&all, row(g));
            (0..m).for_each(|h| {
                schur[g * m + h] += row(g)[self.size + h] - dot(&borders[g], &borders[h])
            });
        }
    }
}

/// How far variable `id` may move. `count` is the number of events that a linear one explains.
fn bounds(
    problem: &Problem,
    x: &[f64],
    id: usize,
    radius: f64,
    scale: f64,
    count: f64,
) -> (f64, f64) {
    match problem.space.kind(id) {
        Kind::Linear => {
            let bold = radius >= FULL_RADIUS && id >= problem.space.columns.start;
            let kept = if count.is_finite() && (bold || count < 0.1 * radius) {
                0.0
            } else {
                (-radius).exp()
            };
            // Such a column is only the recursion's floor, which a huge amplitude could exploit.
            let absent = id >= problem.space.columns.start && count.is_finite() && scale <= 1e-120;
            ((kept - 1.0) * x[id], if absent { 0.0 } else { f64::INFINITY })
        }
        Kind::Signed => (f64::NEG_INFINITY, f64::INFINITY),
        _ if scale <= 1e-60 => (0.0, 0.0),
        Kind::Stick => (-x[id].min(0.25 * radius), (1.0 - x[id]).min(0.25 * radius)),
        Kind::Curved(axis) => {
            let (here, reach) = (axis.parameter.coordinate(x[id]), radius * axis.unit);
            let room = |end: f64| axis.parameter.coordinate(end) - here;
            (room(axis.range.0).max(-reach).min(0.0), room(axis.range.1).min(reach).max(0.0))
        }
    }
}

fn subproblem(
    problem: &Problem,
    x: &[f64],
    child: usize,
    local: &Local,
    system: &System,
    radius: f64,
) -> Subproblem {
    let space = problem.space;
    let first = space.edge_ids(space.template.edges().into_child(child).start).start;
    let costs = problem.edge_costs();
    // A logarithmic penalty must never meet 0.
    let count = |id: usize| match space.kind(id) {
        Kind::Linear if id < space.columns.start => {
            if problem.baseline_cost(id).bars_zero() {
                f64::INFINITY
            } else {
                x[id] * local.baseline_moments[id % space.baseline_axes.len()]
            }
        }
        Kind::Linear => {
            let edge = (id - space.columns.start) / space.terms;
            let barred = costs.as_ref().is_some_and(|cost| cost(edge).bars_zero())
                && x[id] > 0.5 * space.branching(x, edge) / space.terms as f64;
            if barred { f64::INFINITY } else { x[id] * local.moment(id - first)[0] }
        }
        _ => 0.0,
    };
    let limits = system.ids.iter().zip(&system.scale).map(|(&id, &scale)| match space.kind(id) {
        Kind::Signed => super::signed::bounds(problem, x, (child, local), id, radius, scale),
        _ => bounds(problem, x, id, radius, scale, count(id)),
    });
    let mut curvature = system.curvature.clone();
    // ADMM, which never rescales, needs the model to stay the same from step to step.
    if radius >= FULL_RADIUS && problem.rescale_by_exposure && !space.template.is_signed() {
        curvature.scale(&eased(problem, first, local, system));
    }
    let cells = super::factors::cells(space, child, local, x, system);
    super::factors::temper(space, &cells, &system.scale, &mut curvature);
    if radius < FULL_RADIUS && !space.template.is_additive() {
        // Signed values and factors have no bound to shrink towards, so the whole step shortens.
        curvature.scale(&vec![(FULL_RADIUS / radius).sqrt(); system.gradient.len()]);
    }
    let mut block = Subproblem::new(curvature, &system.scale, limits);
    for (place, &id) in system.ids.iter().enumerate().filter(|_| !space.template.is_additive()) {
        // With no curvature of its own, a value could exploit a step in the factors without limit.
        if matches!(space.kind(id), Kind::Linear) {
            let is_idle = x[id] == 0.0 && system.gradient[place] <= 0.0;
            let (_, reach) = super::signed::bounds(
                problem,
                x,
                (child, local),
                id,
                FULL_RADIUS,
                system.scale[place],
            );
            block.upper[place] = if is_idle { 0.0 } else { block.upper[place].min(reach) };
        }
    }
    for (place, _) in cells {
        (block.lower[place], block.upper[place]) = (-MOST_LOG_STEP, MOST_LOG_STEP);
        block.cells.push(place);
    }
    block
}

/// The factor on each variable's row and column of the curvature. `first` is the child's first
/// column.
///
/// The gradient in a linear value is `M - C`, where M sums over events and falls like a reciprocal
/// as the value grows. Newton's method can only double such a value at each step. With the
/// curvature times `C / M`, it solves `1 / M = 1 / C`, which is nearly linear, and at a maximum
/// nothing has changed.
fn eased(problem: &Problem, first: usize, local: &Local, system: &System) -> Vec<f64> {
    let (space, costs) = (problem.space, problem.edge_costs());
    let mut factors = vec![1.0; system.gradient.len()];
    for ((factor, &id), gradient) in factors.iter_mut().zip(&system.ids).zip(&system.gradient) {
        let edge = id.saturating_sub(space.columns.start) / space.terms;
        let (moment, cost) = match space.kind(id) {
            Kind::Linear if id < space.columns.start => {
                (local.baseline_moments[id % space.baseline_axes.len()], problem.baseline_cost(id))
            }
            Kind::Linear if space.is_direct(edge) => {
                let cost = costs.as_ref().map(|cost| cost(edge)).unwrap_or_default();
                (local.moment(id - first)[0], cost)
            }
            _ => continue,
        };
        if moment > 1e-60 && cost.quadratic == 0.0 && cost.log == 0.0 && cost.prior.is_none() {
            *factor = (1.0 - gradient / moment).clamp(0.02, 4.0).sqrt();
        }
    }
    factors
}

/// The step from `state` in the widest trust region, and the distance: what the quadratic model,
/// with exact curvature, says is left to gain. Both need the state to have curvature.
pub fn measure(problem: &Problem, state: &State) -> (Option<Step>, f64) {
    let step = step(problem, state, &vec![FULL_RADIUS; state.locals.len() + 1]);
    let distance =
        |step: &Step| step.gain().max(0.0) + working_set::total_outside_gain(problem, state);
    let distance = step.as_ref().map_or(f64::NAN, distance);
    (step, distance)
}

/// The step from `state` within `radii`: one for each child, and last the global one.
pub fn step(problem: &Problem, state: &State, radii: &[f64]) -> Option<Step> {
    let systems: Vec<&System> =
        state.locals.iter().map(|local| local.system.as_ref()).collect::<Option<_>>()?;
    let (globals, x) = (&problem.space.globals, &state.x);
    let m = globals.len();
    let grain = if systems.iter().any(|system| system.ids.len() > 24) { 1 } else { 16 };
    let make = |(child, system): (usize, &&System)| {
        subproblem(problem, x, child, &state.locals[child], system, radii[child])
    };
    let mut blocks: Vec<Subproblem> =
        systems.par_iter().with_min_len(grain).enumerate().map(make).collect();
    let scale: Vec<f64> = (0..m)
        .map(|g| systems.iter().map(|system| system.scale[system.ids.len() + g]).sum())
        .collect();
    let limits: Vec<_> = (0..m)
        .map(|g| bounds(problem, x, globals[g], radii[systems.len()], scale[g], 0.0))
        .collect();
    if let Some(joint) = super::coupling::joint(&systems, m) {
        return coupled_step(joint, &blocks, &limits);
    }
    let (mut global, mut best_global) = (vec![0.0; m], vec![0.0; m]);
    let mut best: Option<Step> = None;
    for round in 0..10 {
        let solve = |(block, system): (&mut Subproblem, &&System)| {
            if problem.context.monitor.stopped() {
                return (false, f64::NAN);
            }
            let mut gradient = system.gradient[..block.size].to_vec();
            for (g, &step) in global.iter().enumerate() {
                block.curvature.subtract_row(block.size + g, step, &mut gradient);
            }
            (block.solve(&gradient), block.gain(&system.gradient, &global))
        };
        let (changed, gains): (Vec<bool>, Vec<f64>) =
            blocks.par_iter_mut().with_min_len(grain).zip(&systems).map(solve).unzip();
        let (gain, earlier) =
            (gains.iter().sum::<f64>(), best.as_ref().map_or(f64::NEG_INFINITY, Step::gain));
        if !gain.is_finite() {
            break;
        }
        if gain < earlier {
            global
                .iter_mut()
                .zip(&best_global)
                .for_each(|(step, best)| *step = 0.7 * best + 0.3 * *step);
            continue;
        }
        best = Some(Step {
            moves: blocks.iter().map(|block| [&block.x[..], &global].concat()).collect(),
            gains,
        });
        best_global.clone_from(&global);
        if m == 0 || (round > 0 && (!changed.contains(&true) || gain - earlier <= 0.01 * gain)) {
            break;
        }
        let (mut gradient, mut schur) = (vec![0.0; m], vec![0.0; m * m]);
        blocks.iter().zip(&systems).for_each(|(block, system)| {
            block.eliminate(&system.gradient, &global, &mut gradient, &mut schur)
        });
        let room = limits
            .iter()
            .zip(&global)
            .map(|(limit, at)| ((limit.0 - at).min(0.0), (limit.1 - at).max(0.0)));
        let mut reduced = Subproblem::new(Arrow::dense(schur), &scale, room);
        reduced.solve(&gradient);
        global.iter_mut().zip(&reduced.x).for_each(|(step, more)| *step += more);
    }
    best
}

/// The step of all the children at once, within the bounds of their `blocks` and the global
/// `limits`. Its gain is shared out evenly.
fn coupled_step(joint: System, blocks: &[Subproblem], limits: &[(f64, f64)]) -> Option<Step> {
    let own = blocks.iter().flat_map(|block| block.lower.iter().copied().zip(block.upper.clone()));
    let mut whole = Subproblem::new(joint.curvature, &joint.scale, own.chain(limits.to_vec()));
    whole.solve(&joint.gradient);
    let gain = whole.gain(&joint.gradient, &[]);
    let (mut rest, global) = whole.x.split_at(joint.ids.len());
    let moves = blocks.iter().map(|block| Some([rest.split_off(..block.size)?, global].concat()));
    let (moves, gains) =
        (moves.collect::<Option<_>>()?, vec![gain / blocks.len() as f64; blocks.len()]);
    gain.is_finite().then_some(Step { moves, gains })
}

impl Step {
    pub fn gain(&self) -> f64 {
        self.gains.iter().sum()
    }

    /// Each variable's step, in its coordinate.
    pub fn by_id(&self, problem: &Problem, state: &State) -> Vec<f64> {
        let mut steps = vec![0.0; state.x.len()];
        for (system, moves) in state.locals.iter().flat_map(|local| &local.system).zip(&self.moves)
        {
            system
                .ids
                .iter()
                .chain(&problem.space.globals)
                .zip(moves)
                .for_each(|(&id, &step)| steps[id] = step);
        }
        steps
    }

    /// Where the step leads.
    pub fn target(&self, problem: &Problem, state: &State) -> Vec<f64> {
        let (space, steps) = (&**problem.space, self.by_id(problem, state));
        let mut x = state.x.clone();
        for (id, &step) in steps.iter().enumerate().filter(|(_, step)| **step != 0.0) {
            x[id] = match space.kind(id) {
                Kind::Linear => (x[id] + step).max(0.0),
                Kind::Signed => x[id] + step,
                Kind::Stick => (x[id] + step).clamp(0.0, 1.0),
                Kind::Curved(axis) => axis.parameter.moved(x[id], step),
            };
        }
        for (child, local) in
            state.locals.iter().enumerate().filter(|_| problem.rescale_by_exposure)
        {
            if let Some((id, tilts)) = baseline_tilt(problem, &state.x, child, local) {
                let growth: f64 = tilts.iter().map(|&(id, tilt)| tilt * steps[id]).sum();
                x[id] *= (-growth).min(700.0).exp();
            }
        }
        for (child, local) in state
            .locals
            .iter()
            .enumerate()
            .filter(|(_, local)| problem.rescale_by_exposure && local.n_variables > 0)
        {
            let first = space.template.edges().into_child(child).start * space.terms;
            for column in local.active.iter().map(|&column| column as usize) {
                let (id, edge) =
                    (space.columns.start + first + column, (first + column) / space.terms);
                if space.free[id] && space.is_direct(edge) && x[id] != 0.0 {
                    let log = LogExposure::new(space, &state.x, child, local, first + column);
                    x[id] *= (-log.change(&steps)).clamp(-8.0, 8.0).exp();
                }
            }
        }
        x
    }
}
