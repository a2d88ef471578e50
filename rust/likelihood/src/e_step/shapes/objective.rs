//! The log-likelihood and its gradient, from the statistics of a pass for shapes.
//!
//! The form is that of [`ChildTerm`](crate::e_step::ChildTerm), with the exposure of a column
//! written as `Σ height · exposure of its node`. The heights count as they are, with no division
//! by their integral, so the intensity is linear in them too.

use hawkery_model::{Block, Sharing, Template, Values};
use hawkery_numeric::dot;

use super::ShapeLayout;
use crate::e_step::{Pass, Point, Statistics};

/// The log-likelihood of all the children, with the expected counts of EM.
///
/// A linear value times its *moment* is the number of events that it is expected to have caused.
/// For every value, the moment less its *exposure* is the derivative in it.
#[derive(Clone, Debug)]
pub struct ShapeTerm {
    /// The value.
    pub log_likelihood: f64,
    /// The gradient of the sum of the log intensities. It is empty for a productivity whose
    /// derivatives were not asked for.
    pub moments: Point,
    /// Likewise that of the integral of the intensities.
    pub exposures: Point,
    /// For each value that is not linear, three sums over the events: of `d²`, `d s` and `s²`,
    /// each over the intensity times the part of it that the value acts on. Here d is the
    /// derivative of that part, and s the term of it that the value shapes.
    pub information: Values,
    /// What the exposures of the heights are under other amplitudes.
    pub nodes: NodeExposure,
}

/// By parent and node, the integral over the windows of the excitation of a unit height.
#[derive(Clone, Debug)]
pub struct NodeExposure {
    values: Vec<f64>,
    nodes: usize,
}

impl ShapeTerm {
    /// From a pass for [`Shapes`](crate::e_step::Wanted::Shapes).
    pub fn new(pass: &Pass, statistics: &Statistics) -> Self {
        let (layout, point, template) = (ShapeLayout::of(pass), &pass.request.point, pass.template);
        let (sums, heights) = (&statistics.sums, &point[Block::Kernel]);
        let of_channel = |channel: usize| NodeExposure {
            values: statistics.exposure[layout.node_exposure(channel)].to_vec(),
            nodes: layout.nodes,
        };
        let mut nodes = of_channel(0);
        // What two edges of a window leave of an event in its history can round below 0.
        nodes.values.iter_mut().for_each(|own| *own = own.max(0.0));
        let baselines = || {
            (0..template.n_types()).map(|k| &statistics.exposure[pass.layout.baseline_exposure(k)])
        };
        let exposures = Point::new(nodes.of_amplitudes(template, heights), |block| match block {
            Block::Baseline => {
                baselines().flat_map(|own| &own[1..=pass.layout.n_baseline]).copied().collect()
            }
            Block::Kernel => nodes.of_heights(template, &point.amplitudes),
            Block::Productivity => (1..=layout.productivity.len())
                .map(|k| dot(&of_channel(k).of_amplitudes(template, heights), &point.amplitudes))
                .collect(),
            Block::Branching
            | Block::Weight
            | Block::Modulation
            | Block::Spread
            | Block::BlindTime => Vec::new(),
        });
        let places = |block: Block| match block {
            Block::Baseline => (layout.baseline.clone(), layout.baseline_information.clone()),
            Block::Kernel => (layout.heights.clone(), 0..0),
            Block::Productivity => {
                (layout.productivity.clone(), layout.productivity_information.clone())
            }
            Block::Branching
            | Block::Weight
            | Block::Modulation
            | Block::Spread
            | Block::BlindTime => (0..0, 0..0),
        };
        let integral = baselines().map(|own| own[0]).sum::<f64>()
            + dot(&exposures.amplitudes, &point.amplitudes);
        let amplitudes = sums[layout.amplitudes.clone()].to_vec();
        Self {
            log_likelihood: match statistics.impossible {
                Some(_) => f64::NEG_INFINITY,
                None => sums[layout.logs] - integral,
            },
            moments: Point::new(amplitudes, |block| sums[places(block).0].to_vec()),
            exposures,
            information: Values::from_fn(|block| sums[places(block).1].to_vec()),
            nodes,
        }
    }
}

impl NodeExposure {
    fn of_parent(&self, parent: usize) -> &[f64] {
        &self.values[parent * self.nodes..][..self.nodes]
    }

    /// The exposure of each amplitude, under these `heights`.
    fn of_amplitudes(&self, template: &Template, heights: &[f64]) -> Vec<f64> {
        let (kernel, edges) = (template.kernel(), template.edges());
        let (terms, mut exposures) = (kernel.terms(), Vec::new());
        let each = |parent: usize, group: usize| {
            let curves = heights[group * terms * self.nodes..].chunks(self.nodes).take(terms);
            curves.map(move |curve| dot(self.of_parent(parent), curve))
        };
        exposures.reserve(edges.count() * terms);
        if kernel.sharing() == Sharing::All {
            let table: Vec<f64> = (0..edges.n_types()).flat_map(|parent| each(parent, 0)).collect();
            for &parent in edges.parents() {
                exposures.extend(table[parent as usize * terms..][..terms].iter().copied());
            }
        } else {
            for (edge, (child, parent)) in edges.pairs().enumerate() {
                exposures.extend(each(parent, kernel.sharing().group(child, edge)));
            }
        }
        exposures
    }

    /// The exposure of each height, under these `amplitudes`.
    pub fn of_heights(&self, template: &Template, amplitudes: &[f64]) -> Vec<f64> {
        let (kernel, edges, terms) =
            (template.kernel(), template.edges(), template.kernel().terms());
        let mut exposures = vec![0.0; kernel.values().len()];
        let mut add = |parent: usize, group: usize, amplitudes: &[f64]| {
            let curves = exposures[group * terms * self.nodes..].chunks_mut(self.nodes);
            for (totals, amplitude) in curves.zip(amplitudes) {
                let pairs = totals.iter_mut().zip(self.of_parent(parent));
                pairs.for_each(|(sum, exposure)| *sum += amplitude * exposure);
            }
        };
        if kernel.sharing() == Sharing::All {
            let mut totals = vec![0.0; edges.n_types() * terms];
            for (&parent, own) in edges.parents().iter().zip(amplitudes.chunks(terms)) {
                crate::e_step::add(&mut totals[parent as usize * terms..], own);
            }
            totals.chunks(terms).enumerate().for_each(|(parent, own)| add(parent, 0, own));
        } else {
            for (edge, (child, parent)) in edges.pairs().enumerate() {
                add(
                    parent,
                    kernel.sharing().group(child, edge),
                    &amplitudes[edge * terms..][..terms],
                );
            }
        }
        exposures
    }
}
