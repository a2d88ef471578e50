//! The pass over counts.
//!
//! Each event is taken to lie anywhere in its bin. Then a bin *inherits* a Poisson number of
//! events of each type, with the mean m, from the baseline and the earlier bins; and each event of
//! type j in it has a Poisson number of children of type i in the same bin, with the mean `R[i, j]`.
//! The counts y are the totals of that branching process, whose law is
//!
//! ```text
//! P(y) = det(M) ∏ λ[i]^(y[i] - 1) e^(-λ[i]) / y[i]!      λ = m + R y,   M = diag(λ) - R diag(y)
//! ```
//!
//! where a type with no event gives only its `e^(-λ[i])`, and has no row in M. With one type this is
//! the generalised Poisson distribution. The statistics have the layout of any other pass. As the
//! determinant couples the children, the curvature between children follows them in the sums.

mod curvature;
mod lags;
mod predict;
mod row;
mod survival;
mod tile;

use std::ops::Range;

use hawkery_model::Sharing;
use hawkery_numeric::special::ln_factorial;
use hawkery_numeric::{Buffer, dispatch};
pub use predict::BinPrediction;
pub(crate) use predict::predict;
use rayon::prelude::*;

use self::lags::{Jet, Lags};
use self::row::TILE;
use self::tile::Tile;
use super::{Method, Pass, Statistics, Wanted, fold_in_order, gaps};
use crate::data::Counts;
use crate::{FitError, ensure_memory};

/// Each bin needs the inverse of a matrix of this order.
const MOST_TYPES: usize = 256;
/// The most values that have curvature together.
const MOST_COUPLED: usize = 4096;
const SMALLER: &str = "merge some types, give a mask of the allowed edges, or use fewer terms, or \
                       fewer bins in the baseline";

/// One term of the kernel over the counts of one parent. There is one for each jet of the exposure.
struct Stream {
    parent: usize,
    member: usize,
}

/// What the tasks of one pass share.
struct Plan<'a> {
    pass: &'a Pass<'a>,
    lags: Vec<Lags>,
    streams: Vec<Stream>,
    /// The stream of each column.
    stream_of: Vec<usize>,
    /// Where each child's coupling starts in the sums, and last their length.
    couplings: Vec<usize>,
}

/// Bins of one sequence, with the level of each stream before them.
struct Piece {
    sequence: usize,
    bins: Range<usize>,
    levels: Vec<Jet>,
}

impl<'a> Plan<'a> {
    fn new(pass: &'a Pass<'a>, counts: &Counts) -> Result<Self, FitError> {
        let (layout, edges) = (&pass.layout, pass.template.edges());
        if pass.request.method != Method::Bins {
            return Err(FitError::Input("this needs the time of each event, not counts".into()));
        }
        let order = layout.children.iter().map(|child| child.order);
        let coupled = if pass.couples_children() { order.sum() } else { order.max().unwrap_or(0) };
        for (number, most, what) in
            [(edges.n_types(), MOST_TYPES, "types"), (coupled, MOST_COUPLED, "values in use")]
        {
            if number > most {
                return Err(FitError::Input(format!(
                    "this model of counts has {number} {what}, and the limit is {most}; {SMALLER}"
                )));
            }
        }
        let is_shared = layout.sharing == Sharing::All;
        let mut streams: Vec<Stream> = (0..if is_shared { edges.n_types() } else { 0 })
            .flat_map(|parent| (0..layout.terms).map(move |member| Stream { parent, member }))
            .collect();
        let mut stream_of = Vec::new();
        for column in hawkery_model::columns(pass.template) {
            let (parent, member) = (column.parent, column.member);
            stream_of.push(if is_shared {
                parent * layout.terms + column.term
            } else {
                column.index
            });
            streams.extend((!is_shared).then_some(Stream { parent, member }));
        }
        let rows = 2 * streams.len() * layout.channels.len()
            + edges.n_types() * (edges.n_types() + layout.n_baseline + layout.n_bends);
        let tiles = rayon::current_num_threads();
        ensure_memory(
            tiles * rows * TILE + 8 * coupled * coupled,
            8,
            "a pass of this model",
            SMALLER,
        )?;
        let lags = pass
            .members
            .par_iter()
            .with_min_len(4)
            .map(|delay| Lags::new(&**delay, pass.level, layout.channels.len(), counts));
        let couplings = (0..=edges.n_types()).map(|child| pass.coupling_start(child)).collect();
        Ok(Self { pass, lags: lags.collect(), streams, stream_of, couplings })
    }

    /// The scored bins, cut into pieces of at most `most`.
    fn pieces(&self, counts: &Counts, most: usize) -> Result<Vec<Piece>, FitError> {
        let mut pieces = Vec::new();
        for (sequence, bins) in &counts.stretches {
            let (series, sequence) = (&counts.series[*sequence], *sequence);
            let given = if self.pass.request.roots { series.root_bin() + 1 } else { 0 };
            for start in (bins.start.max(given)..bins.end).step_by(most) {
                let bins = start..bins.end.min(start + most);
                pieces.push(Piece { sequence, bins, levels: Vec::new() });
            }
        }
        ensure_memory(pieces.len() * self.streams.len(), 48, "a pass of this model", SMALLER)?;
        let of_stream = |&Stream { parent, member }: &Stream| {
            let (lags, mut last) = (&self.lags[member], (usize::MAX, 0, [0.0; 3]));
            let level = |&Piece { sequence, bins: Range { start, .. }, .. }: &Piece| {
                let series = &counts.series[sequence];
                let (_, from, level) = if last.0 == sequence { last } else { (0, 0, [0.0; 3]) };
                let level = match counts.is_sample {
                    _ if self.pass.is_stopped() => level,
                    true => lags.rough_level(series, parent, start),
                    false => lags.advance(series, parent, from..start, level),
                };
                last = (sequence, start, level);
                level
            };
            pieces.iter().map(level).collect()
        };
        let grain = if pieces.len() > 1 { 1 } else { usize::MAX };
        let levels: Vec<Vec<Jet>> =
            self.streams.par_iter().with_min_len(grain).map(of_stream).collect();
        for (place, piece) in pieces.iter_mut().enumerate() {
            piece.levels = levels.iter().map(|own| own[place]).collect();
        }
        Ok(pieces)
    }

    fn blank(&self) -> Statistics {
        let size = self.couplings[self.couplings.len() - 1];
        let exposure = vec![0.0; self.pass.layout.exposure_size()];
        Statistics { sums: Buffer::zeros(size), exposure, ..Statistics::default() }
    }

    /// The statistics of some pieces. An impossible bin is known by its place among all bins.
    fn task(&self, counts: &Counts, pieces: &[Piece]) -> Result<Statistics, FitError> {
        let (mut statistics, mut tile) = (self.blank(), Tile::new(self));
        for Piece { sequence, bins, levels } in pieces {
            let (series, mut levels) = (&counts.series[*sequence], levels.clone());
            for start in bins.clone().step_by(TILE) {
                self.pass.check_stop()?;
                let bins = start..bins.end.min(start + TILE);
                let impossible = dispatch!(self.pass.level, cpu => {
                    tile.load(series, *sequence, bins, &mut levels);
                    tile.add_to(cpu, &mut statistics)
                });
                if let Some(place) = impossible {
                    let before: usize =
                        counts.series[..*sequence].iter().map(|own| own.n_bins()).sum();
                    return Ok(Statistics {
                        impossible: Some(before + start + place),
                        ..statistics
                    });
                }
            }
        }
        Ok(statistics)
    }
}

/// The statistics of `counts`.
pub(crate) fn run(pass: &Pass, counts: &Counts) -> Result<Statistics, FitError> {
    pass.check_stop()?;
    match pass.request.wanted {
        Wanted::Gaps => return Ok(typical_gaps(pass, counts)),
        Wanted::Exposure | Wanted::Gradient | Wanted::Curvature(_) => {}
        _ => return Err(FitError::Input("this needs the time of each event, not counts".into())),
    }
    let plan = Plan::new(pass, counts)?;
    let most = ((1 << 15) / plan.streams.len().max(1)).max(4 * TILE).next_multiple_of(TILE);
    let (pieces, mut filled) = (plan.pieces(counts, most)?, 0);
    let mut tasks = Vec::new();
    let mut first = 0;
    for (place, piece) in pieces.iter().enumerate() {
        filled += piece.bins.len().next_multiple_of(TILE);
        if filled >= most || place + 1 == pieces.len() {
            tasks.push(&pieces[first..=place]);
            (first, filled) = (place + 1, 0);
        }
    }
    let mut total = plan.blank();
    let size = total.sums.len();
    fold_in_order(&tasks, size, |task| plan.task(counts, task), |own| total.merge(&own, 0))?;
    for (code, child) in pass.layout.children.iter().enumerate() {
        if pass.template.is_driver(code) {
            continue;
        }
        total.sums[child.sums.start] -= counts.ln_factorials[code];
        for (sequence, bins) in counts.stretches.iter().filter(|_| pass.request.roots) {
            let series = &counts.series[*sequence];
            let root =
                Some(series.root_bin()).filter(|bin| bins.contains(bin) && series.complete[*bin]);
            total.sums[child.sums.start] +=
                root.map_or(0.0, |bin| ln_factorial(series.counts[code][bin]));
        }
    }
    Ok(total)
}

/// For each bin with events, one gap that is short among theirs. It shows the search which time
/// scales to try, and whether a sample has missed a burst.
fn typical_gaps(pass: &Pass, counts: &Counts) -> Statistics {
    let gaps = counts.stretches.iter().flat_map(|(sequence, bins)| {
        let series = &counts.series[*sequence];
        bins.clone().map(move |bin| {
            let total: f64 = series.counts.iter().map(|own| own[bin]).sum();
            if total > 0.0 && series.complete[bin] {
                series.width(bin) / (4.0 * total)
            } else {
                0.0
            }
        })
    });
    gaps::histogram(gaps, pass.request.scales)
}

impl Pass<'_> {
    /// Whether one child's term depends on the values of another.
    fn couples_children(&self) -> bool {
        self.request.method == Method::Bins
            && self.template.edges().pairs().any(|(child, parent)| child != parent)
    }

    fn coupling_start(&self, child: usize) -> usize {
        let (mut start, mut before) = (self.layout.size, 0);
        for own in &self.layout.children[..if self.couples_children() { child } else { 0 }] {
            start += own.order * before;
            before += own.order;
        }
        start
    }

    /// Minus the Hessian between `child` and the children before it, where the likelihood is not a
    /// sum over children. It has a row for each coordinate of its
    /// [`derivatives`](Self::derivatives), and a column for each of theirs in turn.
    pub fn coupling<'s>(&self, statistics: &'s Statistics, child: usize) -> &'s [f64] {
        if self.request.method != Method::Bins {
            return &[];
        }
        &statistics.sums[self.coupling_start(child)..self.coupling_start(child + 1)]
    }
}
