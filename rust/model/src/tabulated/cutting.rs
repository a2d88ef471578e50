//! Cutting the line of `u = ln t` into pieces on which a distribution is a polynomial.

use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::jet;

use super::table::{Piece, TERMS, Table};
use super::{Axis, Source};
use crate::Error;

/// The error allowed in `ln f` and in the distribution function.
const TOLERANCE: f64 = 2e-12;
/// A source with noise of its own may raise the tolerance as far as this.
const LOOSEST: f64 = 1e-7;
/// `ln(t f(t))` below which no event would ever notice the density.
const NEGLIGIBLE: f64 = -58.0;
/// The step of the fourth-order differences, on the scale of the search.
const STEP: f64 = 1e-3;

fn refusal(reason: &str) -> Error {
    Error::Other(reason.into())
}

pub(super) fn tabulate(source: &dyn Source, axes: &[Axis], values: &[f64]) -> Result<Table, Error> {
    let [low, first, median, third, high] = source.landmarks(values)?;
    if low < 0.0 {
        return Err(refusal("it allows negative delays"));
    }
    let (ends, centre) = ((low.ln().max(-690.0), high.ln().min(690.0)), median.ln());
    let spread = (third.ln().min(ends.1) - first.ln().max(ends.0)).min(4.0);
    if !(ends.0 < centre && centre < ends.1 && spread > 1e-9) {
        return Err(refusal("its parameters are out of range, or its quartiles are not distinct"));
    }
    let nodes = Nodes::<TERMS>::default();
    let mut pieces = cut(source, values, &nodes, first_cuts(ends, centre, spread))?;
    let stencil = Stencil::new(axes, values, spread);
    let live = pieces.iter().filter(|piece| piece.is_live());
    let delays = delays_in(&nodes, live.map(|piece| piece.span));
    if !stencil.rows.is_empty() {
        let [logs, masses] = source.evaluate(&stencil.rows, &delays)?;
        for (k, piece) in pieces.iter_mut().filter(|piece| piece.is_live()).enumerate() {
            stencil.differentiate(&mut piece.log, &logs[k * TERMS..], delays.len());
            stencil.differentiate(&mut piece.mass, &masses[k * TERMS..], delays.len());
        }
    }
    let table = Table::new(&nodes, &pieces, values.len(), centre, spread);
    let misfit = |piece: &Piece| (piece.area(&nodes) - table.mass_within(piece.span)).abs();
    if pieces.iter().map(misfit).sum::<f64>() < 0.01 {
        Ok(table)
    } else {
        Err(refusal("its density does not add up to its distribution function"))
    }
}

/// Pieces that double in width away from the median.
fn first_cuts(ends: (f64, f64), centre: f64, spread: f64) -> Vec<(f64, f64)> {
    let offsets = (-2..64).map(|power| spread * 2f64.powi(power));
    let mut cuts: Vec<f64> =
        offsets.flat_map(|offset| [centre - offset, centre + offset]).collect();
    cuts.retain(|&cut| ends.0 < cut && cut < ends.1);
    cuts.extend([ends.0, centre, ends.1]);
    cuts.sort_by(f64::total_cmp);
    cuts.windows(2).map(|pair| (pair[0], pair[1])).collect()
}

fn delays_in(nodes: &Nodes<TERMS>, spans: impl Iterator<Item = (f64, f64)>) -> Vec<f64> {
    spans.flat_map(|(a, b)| nodes.points.map(|x| (a + x * (b - a)).exp())).collect()
}

/// Splits `pending` until every piece is resolved, with one call to the source for each round.
fn cut(
    source: &dyn Source,
    values: &[f64],
    nodes: &Nodes<TERMS>,
    mut pending: Vec<(f64, f64)>,
) -> Result<Vec<Piece>, Error> {
    let (mut pieces, mut tolerance, mut round) = (Vec::new(), TOLERANCE, 0);
    while !pending.is_empty() {
        let [logs, masses] = source.evaluate(values, &delays_in(nodes, pending.iter().copied()))?;
        let (logs, masses) = (logs.as_chunks().0, masses.as_chunks().0);
        let parts = if round < 3 { 3 } else { 4 };
        for (k, (a, b)) in std::mem::take(&mut pending).into_iter().enumerate() {
            let piece = Piece { span: (a, b), log: vec![logs[k]], mass: vec![masses[k]] };
            match verdict(nodes, &piece, tolerance, round) {
                Verdict::Keep => pieces.push(piece),
                Verdict::Empty => pieces.push(Piece { span: (a, b), log: vec![], mass: vec![] }),
                Verdict::Split => {
                    let at = |part| {
                        if part == parts {
                            b
                        } else {
                            a + (b - a) * f64::from(part) / f64::from(parts)
                        }
                    };
                    pending.extend((0..parts).map(|part| (at(part), at(part + 1))));
                }
            }
        }
        round += 1;
        // A kink or a jump keeps a few pieces splitting, but noise keeps them all.
        if pending.len() > 1024 {
            tolerance *= 40.0;
        }
        if tolerance > 2.0 * LOOSEST || pieces.len() + pending.len() > 100_000 {
            return Err(refusal("its density is too rough, or not computed to seven digits"));
        }
    }
    pieces.sort_by(|a, b| a.span.0.total_cmp(&b.span.0));
    Ok(pieces)
}

enum Verdict {
    Keep,
    Empty,
    Split,
}

fn verdict(nodes: &Nodes<TERMS>, piece: &Piece, tolerance: f64, round: usize) -> Verdict {
    let (a, b) = piece.span;
    // The share of the piece by which rounding moves a node.
    let blur = 16.0 * f64::EPSILON * (1.0 + a.abs()) / (b - a);
    let resolved = |values: &[f64; TERMS]| {
        let low = values.iter().copied().fold(f64::MAX, f64::min);
        let high = values.iter().copied().fold(f64::MIN, f64::max);
        let allowed = tolerance * (1.0 + 0.05 * high.abs()) + blur * (high - low);
        values.iter().all(|value| value.is_finite()) && nodes.tail(values) <= allowed
    };
    let top = piece.heights(nodes).into_iter().fold(f64::NEG_INFINITY, f64::max);
    if top > -700.0 && resolved(&piece.log[0]) && resolved(&piece.mass[0]) {
        Verdict::Keep
    } else if top < -300.0 || (top < NEGLIGIBLE && round >= 2) || blur > 1.0 {
        Verdict::Empty
    } else {
        Verdict::Split
    }
}

/// Members one and two steps either way along each parameter and each pair of them.
struct Stencil {
    steps: Vec<f64>,
    /// Each diagonal comes before the mixed terms that are corrected with it.
    directions: Vec<(usize, usize)>,
    rows: Vec<f64>,
}

impl Stencil {
    fn new(axes: &[Axis], values: &[f64], spread: f64) -> Self {
        let n = values.len();
        // A narrow distribution changes quickly with its scale.
        let step = |k: usize| {
            let narrowing = if k == n - 1 { spread.min(1.0) } else { 1.0 };
            STEP * narrowing * axes[k].parameter.slopes(values[k]).0
        };
        let steps: Vec<f64> = (0..n).map(step).collect();
        let pairs = (0..n).flat_map(|b| (0..=b).rev().map(move |a| (a, b)));
        let directions: Vec<_> =
            pairs.filter(|&(a, b)| axes[a].range.and(axes[b].range).is_some()).collect();
        let mut rows = Vec::new();
        for &(a, b) in &directions {
            for multiple in [1.0, -1.0, 2.0, -2.0] {
                let moved = |k| {
                    if k == a || k == b { multiple * steps[k] } else { 0.0 }
                };
                rows.extend((0..n).map(|k| values[k] + moved(k)));
            }
        }
        Self { steps, directions, rows }
    }

    /// Extends one piece's values to all the channels of a jet.
    fn differentiate(&self, channels: &mut Vec<[f64; TERMS]>, neighbours: &[f64], stride: usize) {
        let n = self.steps.len();
        channels.resize(jet::channels(n), [0.0; TERMS]);
        for (direction, &(a, b)) in self.directions.iter().enumerate() {
            let (h, k) = (self.steps[a], self.steps[b]);
            for node in 0..TERMS {
                let [up, down, far_up, far_down] = std::array::from_fn(|row| {
                    neighbours[(4 * direction + row) * stride + node] - channels[0][node]
                });
                let bend = (16.0 * (up + down) - far_up - far_down) / 12.0;
                channels[jet::second(n, a, b)][node] = if a == b {
                    channels[1 + a][node] = (8.0 * (up - down) - far_up + far_down) / (12.0 * h);
                    bend / (h * h)
                } else {
                    let pure = |c, step: f64| step * step * channels[jet::second(n, c, c)][node];
                    (bend - pure(a, h) - pure(b, k)) / (2.0 * h * k)
                };
            }
        }
        // A neighbour underflows only where the density is next to nothing.
        for channel in &mut channels[1..] {
            if !channel.iter().all(|value| value.is_finite()) {
                *channel = [0.0; TERMS];
            }
        }
    }
}
