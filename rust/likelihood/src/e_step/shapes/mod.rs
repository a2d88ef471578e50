//! The pass that learns a piecewise-linear kernel: the gradient in every height.
//!
//! A kernel of many parameters cannot carry them in jets. But it is linear in its heights, so an
//! event's parents are only weights on the nodes of the grid, which [`links`] makes. [`sums`]
//! takes the intensity from those and credits each height, amplitude and rate with its share of
//! the event, and [`exposure`] integrates each node's triangle over the windows.
//! [`objective`] puts the two together.

mod exposure;
mod kernels;
mod links;
mod objective;
mod running_sums;
mod sums;
mod targets;

use std::ops::Range;
use std::sync::OnceLock;

use hawkery_model::families::PiecewiseLinear;
use hawkery_model::{Block, Error, Grid};
use rayon::prelude::*;

use self::links::{Parents, TaskLinks};
pub use self::objective::{NodeExposure, ShapeTerm};
use self::targets::Targets;
use super::{Pass, Statistics};
use crate::FitError;
use crate::data::Batch;

/// The most links that a [`LinkCache`] keeps: 320 MB.
const MOST_LINKS: usize = 1 << 24;

/// Where each statistic of a pass for [`Shapes`](super::Wanted::Shapes) lies.
///
/// The sums begin with the gradient of the sum of the log intensities.
#[derive(Clone, Debug)]
struct ShapeLayout {
    /// The gradient in the baseline's values.
    pub baseline: Range<usize>,
    /// That in the amplitudes.
    pub amplitudes: Range<usize>,
    /// That in the kernel's values.
    pub heights: Range<usize>,
    /// That in the productivity's, where it is wanted.
    pub productivity: Range<usize>,
    /// The sum of the log intensities.
    pub logs: usize,
    /// [`ShapeTerm::information`], for a baseline that is not linear.
    pub baseline_information: Range<usize>,
    /// Likewise for the productivity.
    pub productivity_information: Range<usize>,
    /// The nodes of the grid.
    pub nodes: usize,
    /// Where the nodes' integrals start in the exposure, after the baselines'.
    node_exposure: usize,
    n_types: usize,
}

impl ShapeLayout {
    /// That of `pass`.
    pub fn of(pass: &Pass) -> Self {
        let (point, layout, mut end) = (&pass.request.point, &pass.layout, 0);
        let mut next = |length: usize| {
            end += length;
            end - length..end
        };
        let n_baseline = point[Block::Baseline].len();
        Self {
            baseline: next(n_baseline),
            amplitudes: next(point.amplitudes.len()),
            heights: next(point[Block::Kernel].len()),
            productivity: next(layout.n_productivity),
            logs: next(1).start,
            baseline_information: next(if layout.n_bends > 0 { 3 * n_baseline } else { 0 }),
            productivity_information: next(3 * layout.n_productivity),
            nodes: PiecewiseLinear::grid_of(pass.template.kernel()).map_or(0, |g| g.nodes().len()),
            node_exposure: layout.exposure_size(),
            n_types: layout.children.len(),
        }
    }

    /// Where the exposure holds, by parent and node, the integral over the windows of the
    /// excitation of a unit height. Channel 0 is that, and each later one a derivative of it in
    /// the productivity.
    pub fn node_exposure(&self, channel: usize) -> Range<usize> {
        let size = self.n_types * self.nodes;
        self.node_exposure + channel * size..self.node_exposure + (channel + 1) * size
    }
}

fn grid<'a>(pass: &Pass<'a>) -> Result<&'a Grid, FitError> {
    let refusal = || Error::Other("base functions need a PiecewiseLinear kernel".into()).into();
    PiecewiseLinear::grid_of(pass.template.kernel()).ok_or_else(refusal)
}

/// The statistics of `batch`, with nothing kept.
pub(super) fn run(pass: &Pass, batch: &Batch) -> Result<Statistics, FitError> {
    let parents = Parents::new(pass, batch)?;
    afresh(pass, batch, &parents, &Targets::new(pass, batch, &parents)?)
}

fn afresh(
    pass: &Pass,
    batch: &Batch,
    parents: &Parents,
    targets: &Targets,
) -> Result<Statistics, FitError> {
    let statistics = sums::run(pass, batch, parents, targets, &[])?;
    let mut exposure = exposure::of_nodes(pass, batch, parents);
    super::exposure::baselines(pass, batch, &mut exposure);
    Ok(Statistics { exposure, ..statistics })
}

/// What passes for shapes over one batch have in common, whatever their number of terms.
///
/// They must agree in the grid, the edges and the values that the template gives.
pub struct LinkCache<'a> {
    batch: &'a Batch<'a>,
    targets: OnceLock<Targets>,
    kept: OnceLock<Kept>,
}

/// All that depends on the productivity, where that is given.
struct Kept {
    parents: Parents,
    links: Vec<TaskLinks>,
    nodes: Vec<f64>,
    /// The baseline at the first pass, and its part of that pass's exposure.
    baseline: (Vec<f64>, Vec<f64>),
}

impl<'a> LinkCache<'a> {
    /// An empty one.
    pub fn new(batch: &'a Batch<'a>) -> Self {
        Self { batch, targets: OnceLock::new(), kept: OnceLock::new() }
    }

    /// What [`Pass::run`] gives.
    ///
    /// # Errors
    /// When it is interrupted.
    pub fn run(&self, pass: &Pass) -> Result<Statistics, FitError> {
        pass.check_stop()?;
        let (batch, layout) = (self.batch, ShapeLayout::of(pass));
        let kept = match self.kept.get() {
            Some(kept) => kept,
            None => {
                let parents = Parents::new(pass, batch)?;
                let targets = match self.targets.get() {
                    Some(targets) => targets,
                    None => {
                        let targets = Targets::new(pass, batch, &parents)?;
                        self.targets.get_or_init(|| targets)
                    }
                };
                if !layout.productivity.is_empty() {
                    return afresh(pass, batch, &parents, targets);
                }
                let kept = Kept::new(pass, batch, parents, targets)?;
                self.kept.get_or_init(|| kept)
            }
        };
        let targets = self.targets.get().expect("the targets are made before the links");
        let statistics = sums::run(pass, batch, &kept.parents, targets, &kept.links)?;
        Ok(Statistics { exposure: kept.exposure(pass, batch), ..statistics })
    }
}

impl Kept {
    fn new(
        pass: &Pass,
        batch: &Batch,
        parents: Parents,
        targets: &Targets,
    ) -> Result<Self, FitError> {
        let total = targets.tasks.iter().map(|task| task.targets.len()).sum::<usize>().max(1);
        // Where even a quarter of the links would not fit, the memory buys too little.
        let is_worth =
            targets.tasks.iter().map(|task| task.most_links).sum::<usize>() < 4 * MOST_LINKS;
        let keep = |task: &targets::Task| {
            let room = if is_worth { MOST_LINKS * task.targets.len() / total } else { 0 };
            TaskLinks::new(pass, batch, &parents, task.child, targets.of(task), room)
        };
        let links = targets.tasks.par_iter().with_max_len(1).map(keep).collect::<Result<_, _>>()?;
        let mut exposure = exposure::of_nodes(pass, batch, &parents);
        super::exposure::baselines(pass, batch, &mut exposure);
        let nodes = exposure.split_off(pass.layout.exposure_size());
        let integrals = exposure.split_off(pass.layout.baseline_exposure(0).start);
        let baseline = (pass.request.point[Block::Baseline].to_vec(), integrals);
        Ok(Self { parents, links, nodes, baseline })
    }

    /// The baselines are integrated again only if they have values to estimate that are not linear.
    fn exposure(&self, pass: &Pass, batch: &Batch) -> Vec<f64> {
        let (layout, baseline) = (&pass.layout, pass.template.baseline());
        let mut exposure = vec![0.0; layout.exposure_size()];
        let parameters = baseline.form().parameters();
        let mut given = parameters.iter().cycle().zip(baseline.values());
        if given.any(|(parameter, value)| value.is_nan() && !parameter.is_linear()) {
            super::exposure::baselines(pass, batch, &mut exposure);
        } else {
            let (first, integrals) = &self.baseline;
            exposure[layout.baseline_exposure(0).start..].copy_from_slice(integrals);
            let values = pass.request.point[Block::Baseline].iter().zip(first).enumerate();
            for (id, (now, first)) in values.filter(|(_, (now, first))| now != first) {
                let at = layout.baseline_exposure(id / layout.n_baseline).start;
                exposure[at] += (now - first) * exposure[at + 1 + id % layout.n_baseline];
            }
        }
        exposure.extend(&self.nodes);
        exposure
    }
}
