//! The values of a model as one vector: the baseline, the amplitudes, the heights and the
//! productivity.
//!
//! An amplitude is branching times weight, by edge and then term. A *curve* is one base function
//! of one group. Its heights are those of a density in the coordinate that runs from 0 to 1 and
//! in which the nodes are evenly spaced, so they do not depend on the unit of time.

use std::ops::Range;

use hawkery_model::{Axis, Block, Column, Error, Grid, Model, Sharing, Template, Values, columns};
use hawkery_numeric::dot;

use crate::FitError;
use crate::data::Source;
use crate::e_step::Point;

/// A value to estimate that the intensity is not linear in.
pub struct Nonlinear {
    pub id: usize,
    /// Its block, and its place there.
    pub block: Block,
    pub place: usize,
    pub axis: Axis,
    /// The linear values whose terms it shapes, if they are free to make up for its changes.
    pub shaped: Range<usize>,
}

/// What the penalties know of one amplitude.
#[derive(Clone, Copy)]
pub struct Role {
    pub curve: u32,
    /// Its term, and whether its edge leads from a type to itself. Those of an edge whose branching
    /// is given have no class.
    pub class: Option<u32>,
}

pub struct Space {
    pub template: Template,
    pub terms: usize,
    pub nodes: usize,
    pub amplitudes: Range<usize>,
    pub heights: Range<usize>,
    pub productivity: Range<usize>,
    pub nonlinear: Vec<Nonlinear>,
    /// For each value of the baseline, whether it is linear and to be estimated.
    pub free_rates: Vec<bool>,
    /// For each node, what divides a height to give a density in time.
    pub paces: Vec<f64>,
    /// For each node, the mass of a unit height.
    pub areas: Vec<f64>,
    /// For each amplitude.
    pub roles: Vec<Role>,
    pub free_curves: Vec<bool>,
    /// For each edge, its first weight. It is empty when every amplitude is free on its own.
    pub first_weights: Vec<usize>,
    baseline_size: usize,
}

impl Space {
    pub fn new(template: Template, grid: &Grid, source: &dyn Source) -> Result<Self, FitError> {
        let (kernel, edges, nodes) = (template.kernel(), template.edges(), grid.nodes().len());
        let (terms, baseline_end) = (kernel.terms(), template.baseline().values().len());
        let amplitudes = baseline_end..baseline_end + edges.count() * terms;
        let firsts = |sharing: Sharing| -> Vec<usize> {
            let edges = edges.pairs().enumerate();
            edges.map(|(edge, (child, _))| sharing.group(child, edge) * terms).collect()
        };
        let unset = |values: &[f64]| values.iter().all(|value| value.is_nan());
        let own_weights = kernel.weight_sharing() == Sharing::Pair && unset(kernel.weights());
        let untied = unset(template.branching().values()) && (terms == 1 || own_weights);
        for values in kernel.values().chunks(nodes).filter(|values| !unset(values)) {
            if values.iter().any(|value| value.is_nan()) {
                let message = "a base function is partly NaN; give all of its heights, or none";
                return Err(Error::Other(message.into()).into());
            }
            kernel.family().at(values)?;
        }
        let role = |column: Column| Role {
            curve: column.member as u32,
            class: template.branching().values()[column.edge].is_nan().then_some(
                (usize::from(column.child == column.parent) * terms + column.term) as u32,
            ),
        };
        let heights = amplitudes.end..amplitudes.end + kernel.values().len();
        let productivity = heights.end..heights.end + Block::Productivity.values(&template).len();
        let parameters = template.baseline().form().parameters();
        let rates = parameters.iter().cycle().zip(template.baseline().values());
        Ok(Self {
            terms,
            nodes,
            nonlinear: nonlinear(&template, source, &amplitudes, productivity.start),
            free_rates: rates.map(|(own, value)| own.is_linear() && value.is_nan()).collect(),
            amplitudes,
            heights,
            productivity,
            paces: (0..nodes).map(|node| grid.pace(node)).collect(),
            areas: (0..nodes).map(|node| grid.area(node) / grid.pace(node)).collect(),
            roles: columns(&template).map(role).collect(),
            free_curves: kernel.values().chunks(nodes).map(unset).collect(),
            first_weights: if untied { Vec::new() } else { firsts(kernel.weight_sharing()) },
            baseline_size: baseline_end / template.n_types(),
            template,
        })
    }

    pub fn is_tied(&self) -> bool {
        !self.first_weights.is_empty()
    }

    pub fn n_curves(&self) -> usize {
        self.free_curves.len()
    }

    pub fn curve(&self, curve: usize) -> Range<usize> {
        let start = self.heights.start + curve * self.nodes;
        start..start + self.nodes
    }

    pub fn baseline_of(&self, child: usize) -> Range<usize> {
        child * self.baseline_size..(child + 1) * self.baseline_size
    }

    pub fn amplitudes_of(&self, child: usize) -> Range<usize> {
        let (edges, start) = (self.template.edges().into_child(child), self.amplitudes.start);
        start + edges.start * self.terms..start + edges.end * self.terms
    }

    pub fn n_classes(&self) -> usize {
        2 * self.terms
    }

    pub fn n_free(&self) -> usize {
        let unset = |values: &[f64]| values.iter().filter(|value| value.is_nan()).count();
        let template = &self.template;
        unset(template.baseline().values())
            + unset(template.branching().values())
            + unset(template.kernel().weights()) / self.terms * (self.terms - 1)
            + unset(template.kernel().values()) / self.nodes * (self.nodes - 1)
            + unset(Block::Productivity.values(template))
    }

    /// The sum of each edge's amplitudes.
    pub fn branching(&self, x: &[f64]) -> Vec<f64> {
        x[self.amplitudes.clone()].chunks(self.terms).map(|own| own.iter().sum()).collect()
    }

    /// The branching and the weights that are nearest to `amplitudes`, or as they were given.
    pub fn split(&self, amplitudes: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (given, terms) = (self.template.kernel().weights(), self.terms);
        let mut weights = vec![0.0; given.len()];
        let mut branching = self.template.branching().values().to_vec();
        for (edge, own) in amplitudes.chunks(terms).enumerate() {
            if branching[edge].is_nan() {
                branching[edge] = own.iter().sum();
            }
            let untied = if terms == 1 { 0 } else { edge * terms };
            let first = self.first_weights.get(edge).copied().unwrap_or(untied);
            weights[first..].iter_mut().zip(own).for_each(|(weight, own)| *weight += own);
        }
        for (weights, given) in weights.chunks_mut(terms).zip(given.chunks(terms)) {
            let total: f64 = weights.iter().sum();
            if !given[0].is_nan() {
                weights.copy_from_slice(given);
            } else if total > 1e-290 {
                weights.iter_mut().for_each(|weight| *weight /= total);
            } else {
                weights.fill((terms as f64).recip());
            }
        }
        (branching, weights)
    }

    /// The inverse of [`split`](Self::split), where the amplitudes are tied.
    pub fn join(&self, branching: &[f64], weights: &[f64], amplitudes: &mut [f64]) {
        let edges = branching.iter().zip(&self.first_weights);
        for (own, (branching, &first)) in amplitudes.chunks_mut(self.terms).zip(edges) {
            own.iter_mut().zip(&weights[first..]).for_each(|(own, w)| *own = branching * w);
        }
    }

    /// The values of the baseline and the productivity that are fixed, with their places.
    fn given(&self) -> impl Iterator<Item = (usize, f64)> {
        let values = |block: Block| block.values(&self.template).iter().copied();
        let productivity = self.productivity.clone().zip(values(Block::Productivity));
        values(Block::Baseline).enumerate().chain(productivity).filter(|own| !own.1.is_nan())
    }

    /// Restores what is fixed or shared, and gives each curve a mass of 1.
    pub fn project(&self, x: &mut [f64]) {
        self.given().for_each(|(id, given)| x[id] = given);
        if self.is_tied() {
            let (branching, weights) = self.split(&x[self.amplitudes.clone()]);
            self.join(&branching, &weights, &mut x[self.amplitudes.clone()]);
        }
        for (curve, given) in self.template.kernel().values().chunks(self.nodes).enumerate() {
            let heights = &mut x[self.curve(curve)];
            if !self.free_curves[curve] {
                self.set_heights(given, heights);
            }
            if dot(heights, &self.areas) < 1e-290 {
                heights.fill(1.0);
            }
            let mass = dot(heights, &self.areas);
            heights.iter_mut().for_each(|height| *height /= mass);
        }
    }

    /// Turns `gradient` into that of the objective after [`project`](Self::project), at a point
    /// that it leaves alone.
    pub fn project_gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.given().for_each(|(id, _)| gradient[id] = 0.0);
        if self.is_tied() {
            self.tie_gradient(&x[self.amplitudes.clone()], &mut gradient[self.amplitudes.clone()]);
        }
        for (curve, &free) in self.free_curves.iter().enumerate() {
            let slopes = &mut gradient[self.curve(curve)];
            let outward = dot(slopes, &x[self.curve(curve)]);
            for (slope, area) in slopes.iter_mut().zip(&self.areas) {
                *slope = if free { *slope - outward * area } else { 0.0 };
            }
        }
    }

    fn tie_gradient(&self, amplitudes: &[f64], gradient: &mut [f64]) {
        let ((branching, weights), terms) = (self.split(amplitudes), self.terms);
        let (mut of_weights, mut totals) = (vec![0.0; weights.len()], vec![0.0; weights.len()]);
        for (edge, slopes) in gradient.chunks(terms).enumerate() {
            let first = self.first_weights[edge];
            totals[first] += branching[edge];
            (0..terms).for_each(|k| of_weights[first + k] += branching[edge] * slopes[k]);
        }
        for (edge, slopes) in gradient.chunks_mut(terms).enumerate() {
            let first = self.first_weights[edge];
            let (weights, of_weights) = (&weights[first..][..terms], &of_weights[first..][..terms]);
            let free = self.template.branching().values()[edge].is_nan();
            slopes.fill(if free { dot(slopes, weights) } else { 0.0 });
            if self.template.kernel().weights()[first].is_nan() && totals[first] > 1e-290 {
                let mean = dot(weights, of_weights);
                (0..terms).for_each(|k| slopes[k] += (of_weights[k] - mean) / totals[first]);
            }
        }
    }

    /// The heights of a curve from its densities in time.
    pub fn set_heights(&self, densities: &[f64], heights: &mut [f64]) {
        let values = densities.iter().zip(&self.paces);
        heights.iter_mut().zip(values).for_each(|(own, (density, pace))| *own = density * pace);
    }

    /// Where `block` lies. The amplitudes stand for the branching and the weights.
    fn range(&self, block: Block) -> Range<usize> {
        match block {
            Block::Baseline => 0..self.amplitudes.start,
            Block::Branching
            | Block::Weight
            | Block::Modulation
            | Block::Spread
            | Block::BlindTime => 0..0,
            Block::Kernel => self.heights.clone(),
            Block::Productivity => self.productivity.clone(),
        }
    }

    /// Turns heights into densities in time, or a gradient in those into one in the heights.
    pub fn divide_by_paces(&self, values: &mut [f64]) {
        values.iter_mut().zip(self.paces.iter().cycle()).for_each(|(own, pace)| *own /= pace);
    }

    fn values(&self, x: &[f64], block: Block) -> Vec<f64> {
        let mut values = x[self.range(block)].to_vec();
        if block == Block::Kernel {
            self.divide_by_paces(&mut values);
        }
        values
    }

    /// `x` for a pass.
    pub fn point(&self, x: &[f64]) -> Point {
        Point::new(x[self.amplitudes.clone()].to_vec(), |block| self.values(x, block))
    }

    /// `point` as a vector, with 0 for the blocks that it lacks.
    fn flattened(&self, point: &Point) -> Vec<f64> {
        let mut x = vec![0.0; self.productivity.end];
        x[self.amplitudes.clone()].copy_from_slice(&point.amplitudes);
        for block in Block::ALL {
            x[self.range(block)].iter_mut().zip(&point[block]).for_each(|(out, &own)| *out = own);
        }
        x
    }

    /// A gradient in the values of a pass as one in these, with 0 for those that are fixed.
    pub fn gradient_from(&self, gradient: &Point) -> Vec<f64> {
        let mut gradient = self.flattened(gradient);
        self.divide_by_paces(&mut gradient[self.heights.clone()]);
        self.given().for_each(|(id, _)| gradient[id] = 0.0);
        gradient
    }

    pub fn model(&self, x: &[f64]) -> Result<Model, FitError> {
        let mut values = Values::from_fn(|block| self.values(x, block));
        (values[Block::Branching], values[Block::Weight]) = self.split(&x[self.amplitudes.clone()]);
        for (own, &given) in values[Block::Kernel].iter_mut().zip(self.template.kernel().values()) {
            *own = if given.is_nan() { *own } else { given };
        }
        Ok(values.fill(&self.template)?.try_into()?)
    }

    /// The inverse of [`model`](Self::model).
    pub fn vector(&self, model: &Model) -> Vec<f64> {
        let mut x = self.flattened(&Point::of(model));
        let heights = x[self.heights.clone()].iter_mut().zip(self.paces.iter().cycle());
        heights.for_each(|(own, pace)| *own *= pace);
        x
    }
}

/// Those of the baseline, and then those of the productivity, which start at `after`.
fn nonlinear(
    template: &Template,
    source: &dyn Source,
    amplitudes: &Range<usize>,
    after: usize,
) -> Vec<Nonlinear> {
    let (baseline, mut found) = (template.baseline(), Vec::new());
    let axes = Block::Baseline.axes(template, &source);
    for ((id, value), axis) in baseline.values().iter().enumerate().zip(axes.iter().cycle()) {
        if value.is_nan() && !axis.parameter.is_linear() {
            let shaped = baseline.form().shaped().map(|place| id - id % axes.len() + place);
            let shaped = shaped.filter(|&own| baseline.values()[own].is_nan());
            let shaped = shaped.map_or(0..0, |own| own..own + 1);
            found.push(Nonlinear {
                id,
                block: Block::Baseline,
                place: id,
                axis: axis.clone(),
                shaped,
            });
        }
    }
    let is_free = !template.branching().values().iter().any(|&given| given > 0.0);
    let values = (after..).zip(Block::Productivity.values(template));
    for ((id, value), axis) in values.zip(Block::Productivity.axes(template, &source)) {
        let shaped = if is_free { amplitudes.clone() } else { 0..0 };
        found.extend(value.is_nan().then_some(Nonlinear {
            id,
            block: Block::Productivity,
            place: id - after,
            axis,
            shaped,
        }));
    }
    found
}
