//! The pass under a link g or a modulation m.
//!
//! ```text
//! LL = Σ ln(m g(η)) at each event - ∫ m g(η),   η = baseline + Σ amplitude · column
//! ```
//!
//! The integral is no longer a sum over parents, so a [`walk`] takes it gap by gap, with the
//! columns from a [`history`]. Its derivatives still have the plain form. A column's moment is
//! `Σ column g'/g`, its exposure is `∫ column m g'`, and the Gram matrix gains `∫ m g'' z zᵀ`,
//! where z is the gradient of η. For relu, g'' is a point mass wherever η crosses 0.

mod blind;
mod crossings;
mod direct;
mod exponentials;
mod history;
mod mixture;
mod objective;
mod panels;
mod pool;
mod quadrature;
mod response;
mod setting;
mod sums;
mod walk;

use std::ops::Range;

use hawkery_model::{Block, Factor, Template};
use hawkery_numeric::{Buffer, LANES, padded};
pub use objective::LinkedTerm;

use self::response::Response;
use self::walk::Walk;
use super::weights::Weights;
use super::{Layout, Pass, Request, Statistics, Wanted, add, exposure, fold_in_order};
use crate::FitError;
use crate::data::Batch;

/// What a pass under a link or a modulation prepares.
pub(super) struct Linked {
    response: Response,
    places: Vec<Places>,
    /// The number of a child's values in the modulation.
    n_values: usize,
    /// Whether the baseline and the modulation are constant between their jumps.
    is_stepwise: bool,
    /// Whether the integral is the plain one, less its part where the predictor is negative. The
    /// plain one costs little, and most gaps then need no work for each child.
    is_complement: bool,
    /// Under a modulation, the size of the [`pool`] that the plain integral comes from.
    pool: Option<usize>,
}

/// Where a child's further sums lie, after those of the plain [`Layout`].
struct Places {
    /// The number of its events, of those below the floor, and under a blind time the
    /// log-likelihood of their marks.
    counts: usize,
    /// The columns' exposures, laid out as their moments are.
    exposures: usize,
    /// The integral of the intensity, then the baseline's gradient and curvature in it.
    baseline: usize,
    /// For each factor, the sum of its logarithms at the events.
    logs: usize,
    /// For each value of the modulation, `Σ u` and then `∫ m g u`, where u is the derivative of
    /// `ln m`. Here and below, the cells of a table have derivatives in their logarithms.
    scores: usize,
    /// For each of those values `∫ m g' u z`, with z packed, and then by bin of the baseline.
    cross: usize,
    cross_stride: usize,
    /// The curvature among those values, unless they are the cells of one table.
    pairs: Option<usize>,
}

impl Linked {
    /// Gives every column curvature, since an amplitude at 0 may leave it either way.
    pub fn widen(template: &Template, request: &mut Request) {
        let Wanted::Curvature(active) = &mut request.wanted else { return };
        for (child, active) in active.iter_mut().enumerate() {
            let count = template.edges().into_child(child).len() * template.kernel().terms();
            *active = (0..count as u32).collect();
        }
    }

    /// Makes room in `layout` for the further sums.
    pub fn new(template: &Template, request: &Request, layout: &mut Layout) -> Self {
        let factors = template.modulation().map_or(&[][..], |own| own.factors());
        // A blind time has no modulation beside it, and its two values take that one's places.
        let blind = request.point[Block::BlindTime].first().copied();
        let n_values = blind.map_or(factors.iter().map(Factor::size).sum(), |_| 2);
        let has_pairs =
            blind.is_some() || factors.len() > 1 || !factors.iter().all(Factor::is_table);
        let mut size = layout.size;
        let mut take = |length: usize| {
            size += padded(length);
            size - padded(length)
        };
        let places = layout.children.iter().map(|child| {
            let bins = if layout.stepped { padded(layout.n_baseline) } else { 0 };
            let cross_stride = if child.order > 0 { padded(child.packed) + bins } else { 0 };
            Places {
                counts: take(LANES),
                exposures: take(child.width * layout.channels.len()),
                baseline: take(1 + layout.n_baseline + layout.n_bends),
                logs: take(factors.len()),
                scores: take(2 * n_values),
                cross: take(n_values * cross_stride),
                cross_stride,
                pairs: (has_pairs && child.order > 0).then(|| take(n_values * n_values)),
            }
        });
        let places = places.collect();
        layout.size = size;
        let response =
            blind.map_or(Response::of(template.link()), |length| Response::Blind { length });
        let is_stepwise = template.baseline().form().next_edge(0.0).is_some()
            && factors.iter().all(Factor::is_piecewise_constant);
        Self { response, places, n_values, is_stepwise, is_complement: false, pool: None }
    }

    /// Chooses how to take the integral, for the `pass` that this is to be part of.
    pub fn planned(self, pass: &Pass) -> Self {
        let suits = !self.response.is_curved()
            && self.is_stepwise
            && matches!(pass.request.wanted, Wanted::Gradient | Wanted::Curvature(_));
        let pool = pool::combinations(pass).filter(|_| suits);
        Self { is_complement: suits && (self.n_values == 0 || pool.is_some()), pool, ..self }
    }
}

/// Consecutive events of one piece, with the time since the event before them.
struct Stretch {
    piece: usize,
    events: Range<usize>,
    /// Whether it goes on to the end of the window.
    closes: bool,
}

/// The stretches of each task. They depend on the problem alone.
fn divide(pass: &Pass, batch: &Batch, is_cut: bool, reach: f64) -> Vec<Vec<Stretch>> {
    let (length, n_types) = (batch.times.len(), pass.layout.children.len());
    let is_light =
        pass.linked.as_ref().is_some_and(|linked| linked.is_complement && linked.pool.is_none());
    let work = length * (100 + n_types * if is_light { 5 } else { 200 });
    // Each task first takes in all the events that it can feel.
    let most =
        if 64.0 * reach < pass.request.scales.span || batch.pieces.len() > 8 { 64 } else { 8 };
    let count = 1 << (work / (500_000 + 20 * pass.layout.size)).clamp(1, most).ilog2();
    let size = pass.block.unwrap_or(length.div_ceil(count)).max(1);
    let may_split = pass.request.wanted != Wanted::Compensators;
    let (mut tasks, mut room) = (vec![Vec::new()], size);
    for (piece, own) in batch.pieces.iter().enumerate() {
        let mut start = own.range.start + own.n_context;
        loop {
            if room == 0 {
                tasks.push(Vec::new());
                room = size;
            }
            let end = if may_split { own.range.end.min(start + room) } else { own.range.end };
            let closes = end == own.range.end && !(is_cut && piece + 1 == batch.pieces.len());
            let last = tasks.len() - 1;
            tasks[last].push(Stretch { piece, events: start..end, closes });
            (room, start) = (room.saturating_sub(end - start), end);
            if end == own.range.end {
                break;
            }
        }
    }
    tasks
}

/// The statistics of `batch`. If its last sequence `is_cut`, the time after it is left out.
pub(super) fn run(
    pass: &Pass,
    linked: &Linked,
    batch: &Batch,
    weights: &Weights,
    is_cut: bool,
) -> Result<Statistics, FitError> {
    let (layout, reach) = (&pass.layout, history::reach(pass, weights));
    let walk = |stretches: &Vec<Stretch>| {
        let mut walk = Walk::new(pass, linked, batch, weights, reach);
        stretches.iter().try_for_each(|stretch| walk.run(stretch))?;
        Ok(walk.finish())
    };
    let mut total = Statistics { sums: Buffer::zeros(layout.size), ..Statistics::default() };
    total.values.resize(if pass.records() { batch.times.len() } else { 0 }, f64::NAN);
    fold_in_order(&divide(pass, batch, is_cut, reach), layout.size, walk, |part| {
        add(&mut total.sums, &part.sums);
        total.impossible = total.impossible.or(part.impossible);
        if pass.records() {
            part.values.into_iter().for_each(|(index, value)| total.values[index] = value);
        } else {
            total.values.extend(part.values.into_iter().map(|(index, _)| index as f64));
        }
    })?;
    total.exposure = if linked.is_complement && linked.pool.is_none() {
        exposure::run(pass, batch, weights)?
    } else {
        vec![0.0; layout.exposure_size()]
    };
    for (child, places) in linked.places.iter().enumerate() {
        add(&mut total.exposure[layout.baseline_exposure(child)], &total.sums[places.baseline..]);
    }
    Ok(total)
}
