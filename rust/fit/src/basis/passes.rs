//! Passes for shapes over one set of events, in the terms of a [`Space`].

use std::sync::Mutex;

use hawkery_model::Block;

use super::Learner;
use super::space::{Nonlinear, Space};
use crate::data::Source;
use crate::e_step::{LinkCache, Method, NodeExposure, Pass, Request, ShapeTerm, Wanted};
use crate::{EStep, FitError};

/// Events to fit or to score.
pub struct Passes<'a> {
    pub learner: &'a Learner<'a>,
    pub source: &'a dyn Source,
    /// Whether every child of an event counts as exposed, wherever the window ends.
    pub open_ended: bool,
    /// What is added to the intensity at each event.
    pub floor: f64,
    cache: Option<LinkCache<'a>>,
    /// Where the last trial ended, and its sums, which the next trial mostly starts from.
    pub last: Mutex<Option<(Vec<f64>, Sums)>>,
}

/// The [`ShapeTerm`] of one pass, with an entry for each value of the space.
#[derive(Clone)]
pub struct Sums {
    pub log_likelihood: f64,
    pub moments: Vec<f64>,
    pub exposures: Vec<f64>,
    /// For each of [`Space::nonlinear`].
    pub information: Vec<[f64; 3]>,
    pub nodes: NodeExposure,
    /// The first event with zero intensity.
    pub impossible: Option<usize>,
}

impl<'a> Passes<'a> {
    pub fn new(learner: &'a Learner<'a>, source: &'a dyn Source) -> Self {
        let cache = source.in_memory().map(LinkCache::new);
        Self { learner, source, open_ended: false, floor: 0.0, cache, last: Mutex::default() }
    }

    /// The same, for only one pass.
    pub fn uncached(self) -> Self {
        Self { cache: None, ..self }
    }

    pub fn run(&self, space: &Space, x: &[f64]) -> Result<Sums, FitError> {
        let (context, template) = (self.learner.context, &space.template);
        let is_open = |&block: &Block| space.nonlinear.iter().any(|own| own.block == block);
        let by_pair = context.solver.e_step == EStep::Exact;
        let request = Request {
            point: space.point(x),
            wanted: Wanted::Shapes { floor: self.floor, by_pair },
            method: Method::Window(self.learner.reach),
            // A baseline always gives its derivatives.
            derivatives: Block::ALL
                .into_iter()
                .filter(|&own| own != Block::Baseline)
                .filter(is_open)
                .collect(),
            open_ended: self.open_ended,
            roots: template.baseline().is_zero(),
            scales: context.whole.summary().scales,
        };
        let pass = Pass::new(template, request, context.solver, context.monitor)?;
        let statistics = match &self.cache {
            Some(cache) => cache.run(&pass)?,
            None => self.source.statistics(&pass)?,
        };
        context.count_pass(self.source.summary().n_events());
        let term = ShapeTerm::new(&pass, &statistics);
        let information =
            |own: &Nonlinear| [0, 1, 2].map(|k| term.information[own.block][3 * own.place + k]);
        Ok(Sums {
            log_likelihood: term.log_likelihood,
            moments: space.gradient_from(&term.moments),
            exposures: space.gradient_from(&term.exposures),
            information: space.nonlinear.iter().map(information).collect(),
            nodes: term.nodes,
            impossible: statistics.impossible,
        })
    }
}
