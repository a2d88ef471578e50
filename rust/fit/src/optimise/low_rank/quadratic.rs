//! The quadratic model of one pass, as a function of the branching matrix.

use hawkery_numeric::dot;

use crate::optimise::chain::System;
use crate::optimise::newton::{self, Step};
use crate::optimise::space::{Kind, Space};
use crate::optimise::{Problem, State};

/// The curvature that holds a variable in place, in units of its own.
const HOLD: f64 = 1e3;

/// The branching at `x`, row by row.
pub fn matrix(space: &Space, x: &[f64]) -> Vec<f64> {
    let size = space.template.n_types();
    let mut matrix = vec![0.0; size * size];
    for (edge, (child, parent)) in space.template.edges().pairs().enumerate() {
        matrix[child * size + parent] = space.branching(x, edge);
    }
    matrix
}

/// The objective without its nuclear norm, near one state.
pub struct Quadratic<'a> {
    pub problem: &'a Problem<'a>,
    /// Its systems are scratch space for [`step`](Self::step).
    state: &'a mut State,
    systems: Vec<System>,
    /// For each child, the place of each variable that adds to the matrix, and its cell there.
    cells: Vec<Vec<(usize, usize)>>,
    /// The branching at the state.
    pub origin: Vec<f64>,
}

impl<'a> Quadratic<'a> {
    /// From a state with curvature that is not rescaled by exposure.
    pub fn new(problem: &'a Problem<'a>, state: &'a mut State) -> Self {
        let (space, edges) = (&**problem.space, problem.space.template.edges());
        let systems: Vec<System> =
            state.locals.iter().flat_map(|local| local.system.clone()).collect();
        let own = |(child, system): (usize, &System)| {
            let columns =
                system.ids.iter().enumerate().filter(|(_, id)| space.columns.contains(id));
            let parent = |id: usize| edges.parents()[(id - space.columns.start) / space.terms];
            columns.map(|(k, &id)| (k, child * edges.n_types() + parent(id) as usize)).collect()
        };
        let cells = systems.iter().enumerate().map(own).collect();
        Self { problem, origin: matrix(space, &state.x), state, systems, cells }
    }

    /// The typical curvature in an entry of the matrix.
    pub fn stiffness(&self) -> Option<f64> {
        let own = self.systems.iter().zip(&self.cells);
        let scales = own.flat_map(|(system, cells)| cells.iter().map(|&(k, _)| system.scale[k]));
        let mut scales: Vec<f64> = scales.filter(|&scale| scale > 1e-6).collect();
        let middle = scales.len().checked_sub(1)? / 2;
        Some(*scales.select_nth_unstable_by(middle, f64::total_cmp).1)
    }

    /// The step that maximises the model less `slope · change + ridge |change|² / 2`, where the
    /// change is that of the matrix. Variables that are not linear are held near `anchor`.
    pub fn step(
        &mut self,
        slope: &[f64],
        ridge: f64,
        anchor: Option<&Step>,
        radii: &[f64],
    ) -> Option<Step> {
        let scratch = self.state.locals.iter_mut().flat_map(|local| &mut local.system);
        let children = scratch.zip(&self.systems).zip(&self.cells).enumerate();
        for (child, ((system, plain), cells)) in children {
            let (order, space) = (plain.gradient.len(), self.problem.space);
            for k in plain.ids.partition_point(|&id| matches!(space.kind(id), Kind::Linear))..order
            {
                let (hold, at) =
                    anchor.map_or((0.0, 0.0), |step| (HOLD * plain.scale[k], step.moves[child][k]));
                system.gradient[k] = plain.gradient[k] + hold * at;
                *system.curvature.diagonal_mut(k) = plain.curvature.get(k, k) + hold;
            }
            for terms in cells.chunk_by(|a, b| a.1 == b.1) {
                for &(k, cell) in terms {
                    system.gradient[k] = plain.gradient[k] - slope[cell];
                    for &(other, _) in terms {
                        system.curvature.row_mut(k)[other] = plain.curvature.get(k, other) + ridge;
                    }
                }
            }
        }
        newton::step(self.problem, self.state, radii)
    }

    /// The branching after `step`.
    pub fn after(&self, step: &Step) -> Vec<f64> {
        let mut matrix = self.origin.clone();
        for (cells, moves) in self.cells.iter().zip(&step.moves) {
            cells.iter().for_each(|&(k, cell)| matrix[cell] += moves[k]);
        }
        matrix
    }

    /// What the model itself says that each child gains by `step`.
    pub fn gains(&self, step: &Step) -> Vec<f64> {
        let own = |(system, moves): (&System, &Vec<f64>)| {
            dot(moves, &system.gradient) - 0.5 * system.curvature.quadratic_form(moves)
        };
        self.systems.iter().zip(&step.moves).map(own).collect()
    }
}

impl Drop for Quadratic<'_> {
    fn drop(&mut self) {
        let systems = self.state.locals.iter_mut().zip(self.systems.drain(..));
        systems.for_each(|(local, system)| local.system = Some(system));
    }
}
