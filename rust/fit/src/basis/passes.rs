//! Passes for shapes over one set of events, in the terms of a [`Space`].

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use hawkery_model::Block;

use super::Learner;
use super::space::Space;
use crate::data::Source;
use crate::e_step::{LinkCache, Method, Pass, Request, ShapeLayout, Wanted};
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

/// What one pass found.
#[derive(Clone)]
pub struct Sums {
    /// The sum of the log intensities.
    pub logs: f64,
    /// Its gradient. Times a linear value, an entry is the number of events that it explains.
    pub gradient: Vec<f64>,
    /// The first event with zero intensity.
    pub impossible: Option<usize>,
    pub baseline_integral: f64,
    /// Its gradient in the values that are estimated, and 0 for the others.
    pub baseline_exposure: Vec<f64>,
    /// By parent and node: the integral, over the windows, of the excitation of a unit height.
    /// Its derivatives in the productivity follow, if that is estimated.
    pub node_exposure: Vec<Vec<f64>>,
    /// For each of [`Space::nonlinear`], the sums of [`ShapeLayout::baseline_information`].
    pub information: Vec<[f64; 3]>,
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
        let (learner, template) = (self.learner, &space.template);
        let is_open = space.nonlinear.last().is_some_and(|own| own.id >= space.productivity.start);
        let by_pair = learner.solver.e_step == EStep::Exact;
        let request = Request {
            point: space.point(x),
            wanted: Wanted::Shapes { floor: self.floor, by_pair },
            method: Method::Window(learner.reach),
            derivatives: if is_open { vec![Block::Productivity] } else { Vec::new() },
            open_ended: self.open_ended,
            roots: template.baseline().is_zero(),
            scales: learner.whole.summary().scales,
        };
        let pass = Pass::new(template, request, learner.solver, learner.monitor)?;
        let statistics = match &self.cache {
            Some(cache) => cache.run(&pass)?,
            None => self.source.statistics(&pass)?,
        };
        learner.events_scored.fetch_add(self.source.summary().n_events(), Relaxed);

        let (layout, sums, exposure) =
            (ShapeLayout::of(&pass), statistics.sums, statistics.exposure);
        let per_height = |densities: &[f64]| -> Vec<f64> {
            densities.iter().zip(space.paces.iter().cycle()).map(|(own, pace)| own / pace).collect()
        };
        let mut gradient = sums[..layout.productivity.end].to_vec();
        gradient[space.heights.clone()].copy_from_slice(&per_height(&sums[layout.heights.clone()]));
        let mut node_exposure: Vec<Vec<f64>> = (0..=layout.productivity.len())
            .map(|channel| per_height(&exposure[layout.node_exposure(channel)]))
            .collect();
        // What two edges of a window leave of an event in its history can round below 0.
        node_exposure[0].iter_mut().for_each(|own| *own = own.max(0.0));
        let (mut baseline_integral, mut baseline_exposure) = (0.0, Vec::new());
        for child in 0..template.n_types() {
            let own = &exposure[pass.layout.baseline_exposure(child)];
            let given = template.baseline().values()[space.baseline_of(child)].iter();
            let if_free = |(given, &slope): (&f64, &f64)| if given.is_nan() { slope } else { 0.0 };
            baseline_integral += own[0];
            baseline_exposure.extend(given.zip(&own[1..]).map(if_free));
        }
        let information = space.nonlinear.iter().map(|own| {
            let (range, place) = match space.place(own.id) {
                (Block::Baseline, place) => (&layout.baseline_information, place),
                (_, place) => (&layout.productivity_information, place),
            };
            [0, 1, 2].map(|k| sums[range.start + 3 * place + k])
        });
        Ok(Sums {
            logs: sums[layout.logs],
            gradient,
            impossible: statistics.impossible,
            baseline_integral,
            baseline_exposure,
            node_exposure,
            information: information.collect(),
        })
    }
}
