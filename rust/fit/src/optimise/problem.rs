//! An objective that can be evaluated.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hawkery_model::Block;
use rayon::prelude::*;

use super::chain::{self, System};
use super::driver::Observer;
use super::local::Local;
use super::space::Space;
use crate::data::Source;
use crate::e_step::{Method, Pass, Request, RowCache, Statistics, Wanted};
use crate::regulariser::{Cost, Regulariser};
use crate::{FitError, MStep, Monitor, Progress, Settings};

/// What all the runs of one fit share.
pub struct Context<'a> {
    pub solver: &'a Settings,
    pub monitor: &'a dyn Monitor,
    pub regulariser: &'a Regulariser,
    /// All the events.
    pub whole: &'a dyn Source,
    passes: AtomicUsize,
    events_scored: AtomicUsize,
    /// The best estimate so far on the most events, for when the fit is interrupted.
    /// A search also climbs in simpler models, so there is one for each shape of model.
    latest: Mutex<Vec<Latest>>,
}

pub struct Latest {
    pub n_events: usize,
    pub objective: f64,
    pub space: std::sync::Arc<Space>,
    pub x: Vec<f64>,
}

impl<'a> Context<'a> {
    pub fn new(
        solver: &'a Settings,
        monitor: &'a dyn Monitor,
        regulariser: &'a Regulariser,
        whole: &'a dyn Source,
    ) -> Self {
        Self {
            solver,
            monitor,
            regulariser,
            whole,
            passes: 0.into(),
            events_scored: 0.into(),
            latest: Mutex::default(),
        }
    }

    /// The work so far, in passes over all the events.
    pub fn passes(&self) -> f64 {
        self.events_scored.load(Relaxed) as f64 / self.whole.size().max(1) as f64
    }

    /// Counts one pass over `n_events`.
    pub fn count_pass(&self, n_events: usize) {
        self.passes.fetch_add(1, Relaxed);
        self.events_scored.fetch_add(n_events, Relaxed);
    }

    /// Tells the monitor where a climb stands.
    pub fn report(&self, objective: f64, distance: f64, searching: bool) {
        let passes = self.passes.load(Relaxed);
        self.monitor.progress(&Progress::new(passes, objective, distance, searching));
    }

    /// Counts the work that was done under `other`.
    pub fn add_work(&self, other: &Context) {
        self.events_scored.fetch_add(other.events_scored.load(Relaxed), Relaxed);
    }

    /// The best estimate so far with the shape of `space`. It forgets them all.
    pub fn take_latest(&self, space: &Space) -> Option<Latest> {
        let all = std::mem::take(&mut *self.latest.lock().ok()?);
        all.into_iter().find(|latest| same_shape(&latest.space, space))
    }
}

fn same_shape(a: &Space, b: &Space) -> bool {
    Block::ALL.into_iter().all(|block| a.ids(block) == b.ids(block))
        && a.template.link() == b.template.link()
}

/// One objective: a space of models, on all the events or a sample.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub context: &'a Context<'a>,
    pub source: &'a dyn Source,
    pub space: &'a std::sync::Arc<Space>,
    pub method: Method,
    /// Whether a column's variable is its expected number of children. See [`super::chain`].
    pub rescale_by_exposure: bool,
    /// Where only linear values move, what the passes share.
    pub row_cache: Option<&'a RowCache<'a>>,
    /// Under relu, the [floor](crate::e_step::Point::floors) as a share of each type's mean rate.
    pub floor: f64,
}

/// A point and what one pass found there.
pub struct State {
    pub x: Vec<f64>,
    pub locals: Vec<Local>,
    /// The first event with zero intensity. There are then no locals.
    pub impossible: Option<usize>,
}

impl State {
    pub fn has_curvature(&self) -> bool {
        self.locals.iter().all(|local| local.system.is_some())
    }

    pub fn objective(&self) -> f64 {
        let sum: f64 = self.locals.iter().map(|local| local.objective).sum();
        if self.impossible.is_some() || !sum.is_finite() { f64::NEG_INFINITY } else { sum }
    }
}

impl<'a> Problem<'a> {
    pub fn new(
        context: &'a Context<'a>,
        source: &'a dyn Source,
        space: &'a std::sync::Arc<Space>,
    ) -> Self {
        Self {
            context,
            source,
            space,
            method: Method::Auto,
            rescale_by_exposure: true,
            row_cache: None,
            floor: 0.0,
        }
    }

    pub fn n_events(&self) -> usize {
        self.source.size()
    }

    /// Makes a pass at `x`.
    pub fn statistics(
        &self,
        x: &[f64],
        wanted: Wanted,
    ) -> Result<(Pass<'a>, Statistics), FitError> {
        let (space, context) = (&**self.space, self.context);
        if wanted.needs_past() {
            context.count_pass(self.n_events());
        }
        let (mut point, whole) = (space.point(x), context.whole.summary());
        if self.floor > 0.0 {
            let floor = |&count: &usize| self.floor * count.max(1) as f64 / whole.duration;
            point.floors = whole.counts.iter().map(floor).collect();
        }
        let request = Request {
            point,
            wanted,
            // A window needs nothing prepared.
            method: if self.row_cache.is_some_and(RowCache::has_rows) {
                Method::Window(0.0)
            } else if self.source.binned().is_some() {
                Method::Bins
            } else {
                self.method
            },
            derivatives: space.varied(),
            open_ended: context.solver.m_step == MStep::Approximate,
            roots: space.template.baseline().is_zero(),
            scales: context.whole.summary().scales,
        };
        let mut pass = Pass::new(&space.template, request, context.solver, context.monitor)?;
        let statistics = match self.row_cache {
            Some(row_cache) if pass.request.wanted.needs_past() => row_cache.run(&mut pass)?,
            _ => self.source.statistics(&pass)?,
        };
        Ok((pass, statistics))
    }

    pub fn evaluate(&self, x: Vec<f64>, wanted: Wanted) -> Result<State, FitError> {
        let (pass, statistics) = self.statistics(&x, wanted)?;
        if statistics.impossible.is_some() {
            return Ok(State { x, locals: Vec::new(), impossible: statistics.impossible });
        }
        let children = (0..self.space.template.n_types()).into_par_iter().with_min_len(16);
        let locals =
            children.map(|child| Local::new(self, &pass, &statistics, &x, child)).collect();
        Ok(State { x, locals, impossible: None })
    }

    /// Each child's quadratic model of the log-likelihood alone. `wanted` asks for curvature.
    pub fn likelihood(&self, x: &[f64], wanted: Wanted) -> Result<Vec<System>, FitError> {
        let (pass, statistics) = self.statistics(x, wanted)?;
        if let Some(index) = statistics.impossible {
            return Err(FitError::impossible(index));
        }
        let system = |child: usize| {
            let term = pass.child_term(&statistics, child);
            let derivatives = pass.derivatives(&statistics, child, &term)?;
            Some(chain::system(self, x, child, &term, &derivatives))
        };
        let children = (0..self.space.template.n_types()).into_par_iter().with_min_len(16);
        Ok(children.filter_map(system).collect())
    }

    /// A sample bears its share of the penalty.
    pub(super) fn share(&self) -> f64 {
        self.n_events() as f64 / self.context.whole.size().max(1) as f64
    }

    /// The penalty on each edge's branching, if there is one.
    pub fn edge_costs(&self) -> Option<impl Fn(usize) -> Cost + '_> {
        let (penalty, space) = (&self.context.regulariser.branching, self.space);
        let priors = &self.context.regulariser.priors;
        let has_priors = priors.of(Block::Branching).next().is_some();
        let share = (has_priors || !penalty.is_empty()).then(|| self.share())?;
        Some(move |edge| {
            if space.free[space.edge_ids(edge).start] {
                let prior = priors.get(Block::Branching, edge).map(|prior| (prior, share));
                Cost { prior, ..penalty.at(edge, share) }
            } else {
                Cost::default()
            }
        })
    }

    /// The penalty on a linear value of the baseline.
    pub fn baseline_cost(&self, id: usize) -> Cost {
        let penalty = &self.context.regulariser.baseline;
        let linear =
            self.space.baseline_axes[id % self.space.baseline_axes.len()].parameter.is_linear();
        let prior = self.context.regulariser.priors.get(Block::Baseline, id);
        if (penalty.is_empty() && prior.is_none()) || !linear || !self.space.free[id] {
            Cost::default()
        } else {
            Cost { prior: prior.map(|prior| (prior, self.share())), ..penalty.at(id, self.share()) }
        }
    }
}

impl Observer for Problem<'_> {
    fn stopped(&self) -> bool {
        self.context.monitor.stopped()
    }

    fn report(&self, x: &[f64], objective: f64, distance: f64, searching: bool) {
        let n_events = self.n_events();
        self.context.report(objective, distance, searching);
        let Ok(mut all) = self.context.latest.lock() else { return };
        let latest = || Latest { n_events, objective, space: self.space.clone(), x: x.to_vec() };
        match all.iter_mut().find(|best| same_shape(&best.space, self.space)) {
            Some(best) if (n_events, objective) > (best.n_events, best.objective) => {
                *best = latest();
            }
            Some(_) => {}
            None => all.push(latest()),
        }
    }
}
