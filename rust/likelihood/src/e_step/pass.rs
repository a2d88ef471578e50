//! What a pass computes, prepared once and then run on any batch.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hawkery_model::{Block, Delay, Model, Sharing, Template, TimeScales, Values};
use hawkery_numeric::{Buffer, Level};

use super::linked::{self, Linked};
use super::recursive::{self, Recursion};
use super::weights::Weights;
use super::{Layout, Past, Scene, Statistics, exposure, pairs};
use crate::data::Batch;
use crate::{FitError, Monitor, Settings, ensure_memory};

/// The most numbers in the sums of one pass: 2 GB.
const MOST_SUMS: usize = 1 << 28;
const SMALLER_MODEL: &str =
    "use fewer types, terms, bins or covariates, a mask of the allowed edges, or an L1 penalty";
/// What to do when there are too many events for a pass.
pub(super) const FEWER_EVENTS: &str = "take fewer at a time, or keep them on disk in a store";

/// The values at which a pass is made. It is indexed by [`Block`].
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Point {
    /// By edge, then term. They stand for the branching and the weights, whose blocks are empty.
    pub amplitudes: Vec<f64>,
    values: Values,
    /// Under relu, for each child, the predictor below which an event's term is continued smoothly
    /// in place of falling to minus infinity. It is empty for the likelihood itself.
    pub floors: Vec<f64>,
}

impl Point {
    /// A point with `amplitudes`, and what `values` gives for the blocks that they leave.
    pub fn new(amplitudes: Vec<f64>, mut values: impl FnMut(Block) -> Vec<f64>) -> Self {
        let values = Values::from_fn(|block| match block {
            Block::Branching | Block::Weight => Vec::new(),
            _ => values(block),
        });
        Self { amplitudes, values, floors: Vec::new() }
    }

    /// The values of `model`.
    pub fn of(model: &Model) -> Self {
        Self::new(model.amplitudes(), |block| block.values(model).to_vec())
    }
}

impl std::ops::Index<Block> for Point {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, block: Block) -> &[f64] {
        &self.values[block]
    }
}

/// How rows are made.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Method {
    /// By a recursion where there is one, and otherwise by interpolating the far past.
    Auto,
    /// From all pairs of events at most this far apart, which may be infinite.
    Window(f64),
    /// From counts in bins, which take no other.
    Bins,
}

/// What a pass returns.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Wanted {
    /// The exposure alone.
    Exposure,
    /// The exposure, and the sums without a Gram matrix.
    Gradient,
    /// Everything. The Gram matrix of each child covers the columns listed for it, which rise
    /// and include all those with an amplitude.
    Curvature(Vec<Vec<u32>>),
    /// Each event's intensity.
    Intensities,
    /// For each event, the expected children of its type that earlier events have still to bear.
    RemainingOffspring,
    /// For a piecewise-linear kernel, the gradient in every height, for a
    /// [`ShapeTerm`](super::ShapeTerm). The method is a window of its support.
    Shapes {
        /// What is added to the intensity at each event.
        floor: f64,
        /// Whether to visit every pair, and never sum a bin at once.
        by_pair: bool,
    },
    /// As the sums, the number of gaps in each [bin](super::gap_of_bin), whatever the model.
    Gaps,
    /// Under a link or a modulation, the compensator of each event's type.
    Compensators,
}

impl Wanted {
    /// Whether it sums over the events before each one.
    pub fn needs_past(&self) -> bool {
        !matches!(self, Self::Exposure | Self::Gaps)
    }
}

/// Everything that defines a pass besides the template. It is plain data, to send to a worker.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Request {
    /// The values.
    pub point: Point,
    /// What to return.
    pub wanted: Wanted,
    /// How to make rows.
    pub method: Method,
    /// The blocks to take the columns' derivatives in.
    pub derivatives: Vec<Block>,
    /// Whether every child of an event counts as exposed, wherever the window ends.
    pub open_ended: bool,
    /// Whether a sequence's first events are given, and not scored.
    pub roots: bool,
    /// The scales of all the events.
    pub scales: TimeScales,
}

impl Request {
    /// A pass over `model` without derivatives.
    pub fn plain(model: &Model, wanted: Wanted, method: Method, scales: TimeScales) -> Self {
        Self {
            point: Point::of(model),
            wanted,
            method,
            derivatives: Vec::new(),
            open_ended: false,
            roots: model.baseline().is_zero(),
            scales,
        }
    }
}

/// A request, ready to run.
pub struct Pass<'a> {
    pub(crate) template: &'a Template,
    /// What was asked for.
    pub request: Request,
    /// Where each statistic lies.
    pub layout: Layout,
    /// The distribution of each term of each group.
    pub(super) members: Vec<Box<dyn Delay>>,
    /// For each child its padded amplitudes, then, in a mixture, those of each term alone.
    pub(super) amplitudes: Buffer,
    pub(super) amplitudes_at: Vec<usize>,
    pub(super) recursion: Option<Box<dyn Recursion>>,
    pub(super) linked: Option<Linked>,
    pub(super) level: Level,
    pub(super) block: Option<usize>,
    pub(super) loosening: f64,
    /// Whether the statistics are to hold the rows.
    pub(super) keeps_rows: bool,
    monitor: &'a dyn Monitor,
    stopped: AtomicBool,
}

impl<'a> Pass<'a> {
    /// Prepares `request` for the form of model that `template` gives.
    ///
    /// # Errors
    /// When the kernel has no member at the values, or the sums would not fit in memory.
    pub fn new(
        template: &'a Template,
        mut request: Request,
        solver: &Settings,
        monitor: &'a dyn Monitor,
    ) -> Result<Self, FitError> {
        // A driver's intensity counts as 1 at its events and has no integral, so its term is 0.
        let size = template.baseline().values().len() / template.n_types();
        for &driver in template.drivers() {
            request.point.values[Block::Baseline][driver as usize * size..][..size].fill(1.0);
        }
        let is_linked = !template.is_additive() && request.wanted != Wanted::Gaps;
        if is_linked {
            Linked::widen(template, &mut request);
        }
        let mut layout = Layout::new(template, &request);
        let linked = is_linked.then(|| Linked::new(template, &request, &mut layout));
        if layout.size > MOST_SUMS {
            return Err(FitError::Input(format!(
                "the sums of this model need {:.0} GB, and the limit is 2; {SMALLER_MODEL}",
                layout.size as f64 * 8e-9
            )));
        }
        let kernel = template.kernel();
        let size = kernel.family().parameters().len();
        let member = |k: usize| {
            kernel.member(&request.point[Block::Kernel][k * size..][..size], layout.n_kernel > 0)
        };
        let count = kernel.sharing().groups(template.edges()) * kernel.terms();
        // The tasks' sums and their total, and then what is derived from those.
        let copies = if matches!(request.wanted, Wanted::Curvature(_)) { 5 } else { 3 };
        let numbers = copies * (layout.size + layout.exposure_size()) + 16 * count;
        ensure_memory(numbers, 8, "a pass of this model", SMALLER_MODEL)?;
        let members = (0..count).map(member).collect::<Result<_, _>>()?;
        let (amplitudes, amplitudes_at) = pad_amplitudes(&layout, &request.point.amplitudes);
        let (level, block) = (solver.level, solver.block);
        let mut pass = Self {
            template,
            request,
            layout,
            members,
            amplitudes,
            amplitudes_at,
            recursion: None,
            linked: None,
            level,
            block,
            loosening: solver.loosening.unwrap_or(1.0),
            keeps_rows: false,
            monitor,
            stopped: AtomicBool::new(false),
        };
        pass.linked = linked.map(|own| own.planned(&pass));
        let may_recur = pass.request.method == Method::Auto && template.spatial().is_none();
        if may_recur && pass.request.wanted.needs_past() && !is_linked {
            pass.recursion = recursive::choose(&pass);
        }
        Ok(pass)
    }

    /// What was asked for.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Whether the past enters through its levels. If not, a piece that continues its
    /// sequence must bring the events that matter as context.
    pub fn is_recursive(&self) -> bool {
        self.recursion.is_some()
    }

    /// The statistics of `batch`. `carried` is what its first piece remembers from before.
    ///
    /// # Errors
    /// When it is interrupted.
    pub fn run(&self, batch: &Batch, carried: Option<&Past>) -> Result<Statistics, FitError> {
        self.run_part(batch, carried, false)
    }

    /// Like [`run`](Self::run). `is_cut` tells whether the last sequence goes on in a later batch.
    pub(crate) fn run_part(
        &self,
        batch: &Batch,
        carried: Option<&Past>,
        is_cut: bool,
    ) -> Result<Statistics, FitError> {
        self.check_stop()?;
        if matches!(self.request.wanted, Wanted::Shapes { .. }) {
            return super::shapes::run(self, batch);
        }
        if self.request.wanted == Wanted::Gaps {
            return Ok(super::gaps::count(batch, self.request.scales));
        }
        if self.records() {
            ensure_memory(batch.times.len(), 16, "a value for each event", FEWER_EVENTS)?;
        }
        let weights = Weights::new(self, batch)?;
        if let Some(own) = &self.linked {
            return linked::run(self, own, batch, &weights, is_cut);
        }
        let mut statistics = self.sums(batch, &weights, carried)?;
        if self.request.wanted == Wanted::Intensities && !self.template.drivers().is_empty() {
            // A driver's event is not scored, and a probe of its type reads 0.
            for (index, value) in statistics.values.iter_mut().enumerate() {
                if self.template.is_driver(batch.types[index] as usize) {
                    let is_probe = batch.multiplicity.as_ref().is_some_and(|all| all[index] == 0.0);
                    *value = if is_probe { 0.0 } else { f64::NAN };
                }
            }
        }
        if !self.records() {
            let weights = match Scene::new(self, batch)? {
                Some(scene) => weights.times_shares(self, &scene.shares()?),
                None => weights,
            };
            statistics.exposure = exposure::run(self, batch, &weights)?;
        }
        Ok(statistics)
    }

    /// The statistics without the exposure.
    pub(super) fn sums(
        &self,
        batch: &Batch,
        weights: &Weights,
        carried: Option<&Past>,
    ) -> Result<Statistics, FitError> {
        match (&self.request.wanted, &self.recursion) {
            (Wanted::Exposure, _) => Ok(Statistics::default()),
            (_, Some(recursion)) => recursive::run(self, &**recursion, batch, weights, carried),
            (_, None) => match Scene::new(self, batch)? {
                Some(scene) => scene.sums(weights),
                None => pairs::run(self, batch, weights),
            },
        }
    }

    /// The levels that the last piece of `batch` leaves, with those that were `carried` into it.
    /// There are none without a recursion.
    ///
    /// # Errors
    /// When a mark is missing.
    pub fn remember(&self, batch: &Batch, carried: &Past) -> Result<Past, FitError> {
        let (Some(recursion), Some(piece)) = (&self.recursion, batch.pieces.last()) else {
            return Ok(Past::default());
        };
        let events = piece.range.start + piece.n_context..piece.range.end;
        let added = recursive::past_of(&**recursion, batch, &Weights::new(self, batch)?, events);
        let goes_on = batch.pieces.len() == 1 && !piece.opens;
        Ok(if goes_on { self.join(carried.clone(), &added) } else { added })
    }

    /// The past of two consecutive stretches of a sequence.
    pub fn join(&self, earlier: Past, later: &Past) -> Past {
        earlier.join(later, |levels, elapsed| {
            self.recursion.iter().for_each(|recursion| recursion.shift(levels, elapsed));
        })
    }

    pub(super) fn monitor(&self) -> &dyn Monitor {
        self.monitor
    }

    pub(super) fn records(&self) -> bool {
        matches!(
            self.request.wanted,
            Wanted::Intensities | Wanted::RemainingOffspring | Wanted::Compensators
        )
    }

    /// Fails if the monitor asks to stop.
    pub fn check_stop(&self) -> Result<(), FitError> {
        if self.is_stopped() { Err(FitError::Interrupted) } else { Ok(()) }
    }

    /// Whether the monitor has ever asked this pass to stop. Work may then be skipped, as long as
    /// [`Self::check_stop`] follows.
    pub(super) fn is_stopped(&self) -> bool {
        if self.monitor.stopped() {
            self.stopped.store(true, Relaxed);
        }
        self.stopped.load(Relaxed)
    }

    /// The index among the members of one term on `edge`, which leads into `child`.
    pub(super) fn member(&self, child: usize, edge: usize, term: usize) -> usize {
        self.layout.sharing.group(child, edge) * self.layout.terms + term
    }

    /// The least of the baselines, if they are constant or stepped, and otherwise 0.
    pub(super) fn least_baseline(&self) -> f64 {
        if !(self.template.baseline().is_constant() || self.layout.stepped) {
            return 0.0;
        }
        self.request.point[Block::Baseline].iter().copied().fold(f64::INFINITY, f64::min).max(0.0)
    }

    /// For each parent, the (child, edge) of the edges that leave it.
    pub(super) fn edges_from(&self) -> Vec<Vec<(u32, usize)>> {
        let edges = self.template.edges();
        let mut leaving = vec![Vec::new(); edges.n_types()];
        for (edge, (child, parent)) in edges.pairs().enumerate() {
            leaving[parent].push((child as u32, edge));
        }
        leaving
    }
}

fn pad_amplitudes(layout: &Layout, amplitudes: &[f64]) -> (Buffer, Vec<usize>) {
    let by_term = layout.terms > 1 && layout.n_kernel > 0 && layout.sharing != Sharing::Pair;
    let copies = if by_term { 1 + layout.terms } else { 1 };
    let mut padded = Buffer::zeros(layout.children.iter().map(|child| child.width * copies).sum());
    let mut starts = Vec::with_capacity(layout.children.len());
    let mut at = 0;
    for child in &layout.children {
        let own = &amplitudes[child.columns.clone()];
        padded[at..][..own.len()].copy_from_slice(own);
        for (column, &amplitude) in own.iter().enumerate().filter(|_| by_term) {
            padded[at + (1 + column % layout.terms) * child.width + column] = amplitude;
        }
        starts.push(at);
        at += child.width * copies;
    }
    (padded, starts)
}
