//! One tabulated distribution.

use std::sync::Arc;

use hawkery_numeric::chebyshev::Nodes;
use hawkery_numeric::{Cpu, LANES, Level, dispatch, jet, padded};

use crate::Delay;

/// The coefficients of each polynomial.
pub(super) const TERMS: usize = 14;
/// The cells of the grid that finds a delay's piece.
const CELLS: usize = 2048;
/// How far past an end of the support, in `ln t`, rounding may put a delay that is at it.
const SLACK: f64 = 1e-12;
/// A log density whose exponential is 0.
const NOTHING: f64 = -1000.0;

/// Values at the nodes of one span of `ln t`, by channel. Where there is no mass there are none.
pub(super) struct Piece {
    pub span: (f64, f64),
    pub log: Vec<[f64; TERMS]>,
    pub mass: Vec<[f64; TERMS]>,
}

impl Piece {
    pub fn is_live(&self) -> bool {
        !self.log.is_empty()
    }

    fn logs_of_delays(&self, nodes: &Nodes<TERMS>) -> [f64; TERMS] {
        nodes.points.map(|x| self.span.0 + x * (self.span.1 - self.span.0))
    }

    /// `ln(t f(t))` at the nodes: the log density of `ln t`.
    pub fn heights(&self, nodes: &Nodes<TERMS>) -> [f64; TERMS] {
        let (u, log) = (self.logs_of_delays(nodes), self.log.first());
        std::array::from_fn(|k| log.map_or(f64::NEG_INFINITY, |log| log[k] + u[k]))
    }

    /// The integral of the density.
    pub fn area(&self, nodes: &Nodes<TERMS>) -> f64 {
        nodes.mean(&self.heights(nodes).map(f64::exp)) * (self.span.1 - self.span.0)
    }
}

/// The coefficients, in powers of x on [-1, 1], of the polynomial through values at the nodes.
///
/// The Chebyshev coefficients fall quickly on a resolved piece, so powers lose no precision.
struct Interpolation {
    at_nodes: [[f64; TERMS]; TERMS],
    powers: [[f64; TERMS]; TERMS],
}

impl Interpolation {
    fn new(nodes: &Nodes<TERMS>) -> Self {
        let (mut at_nodes, mut powers) = ([[1.0; TERMS]; TERMS], [[0.0; TERMS]; TERMS]);
        at_nodes[1] = nodes.points.map(|x| 2.0 * x - 1.0);
        (powers[0][0], powers[1][1]) = (1.0, 1.0);
        for m in 2..TERMS {
            for k in 0..TERMS {
                at_nodes[m][k] = 2.0 * at_nodes[1][k] * at_nodes[m - 1][k] - at_nodes[m - 2][k];
                let raised = k.checked_sub(1).map_or(0.0, |k| powers[m - 1][k]);
                powers[m][k] = 2.0 * raised - powers[m - 2][k];
            }
        }
        Self { at_nodes, powers }
    }

    fn coefficients(&self, values: &[f64; TERMS]) -> [f64; TERMS] {
        let mean = values.iter().sum::<f64>() / TERMS as f64;
        let (centred, mut result) = (values.map(|value| value - mean), [0.0; TERMS]);
        for m in 1..TERMS {
            let weight = hawkery_numeric::dot(&self.at_nodes[m], &centred) * 2.0 / TERMS as f64;
            result.iter_mut().zip(self.powers[m]).for_each(|(sum, power)| *sum += weight * power);
        }
        result[0] += mean;
        result
    }
}

/// A bound on the first channel over [-1, 1], from a grid and a bound on the curvature.
fn upper_bound(powers: &[[f64; LANES]; TERMS]) -> f64 {
    let at = |x: f64| powers.iter().rev().fold(0.0, |sum, row| sum * x + row[0]);
    let curvature: f64 = (2..TERMS).map(|k| (k * (k - 1)) as f64 * powers[k][0].abs()).sum();
    let grid = (-8..=8).map(|step| at(f64::from(step) / 8.0));
    grid.fold(NOTHING, f64::max) + curvature / 512.0 + 1e-9
}

/// Polynomials by piece, with a constant piece before the first and after the last.
pub(super) struct Table {
    n_parameters: usize,
    /// The end of each piece in `ln t`. The last is infinite.
    ends: Vec<f64>,
    /// The middle of each piece, and the reciprocal of its half-width.
    frames: Vec<(f64, f64)>,
    /// The start of the grid, its cells in one unit of `ln t`, and the first piece of each cell.
    grid: (f64, f64, Vec<u32>),
    /// Coefficients by piece, then block of channels, then power.
    log: Vec<[[f64; LANES]; TERMS]>,
    mass: Vec<[[f64; LANES]; TERMS]>,
    blocks: usize,
    reach: f64,
    /// A bound on `ln f` in each piece, and the greatest that counts as finite.
    tops: Vec<f64>,
    ceiling: f64,
}

impl Table {
    pub fn new(
        nodes: &Nodes<TERMS>,
        pieces: &[Piece],
        n_parameters: usize,
        centre: f64,
        spread: f64,
    ) -> Self {
        let blocks = padded(jet::channels(n_parameters)) / LANES;
        let interpolation = Interpolation::new(nodes);
        let append =
            |table: &mut Vec<[[f64; LANES]; TERMS]>, channels: &[[f64; TERMS]], constant| {
                let first = table.len();
                table.resize(first + blocks, [[0.0; LANES]; TERMS]);
                table[first][0][0] = constant;
                for (c, values) in channels.iter().enumerate() {
                    let powers = table[first + c / LANES].iter_mut();
                    powers
                        .zip(interpolation.coefficients(values))
                        .for_each(|(row, value)| row[c % LANES] = value);
                }
            };
        let (start, end) = (pieces[0].span.0, pieces[pieces.len() - 1].span.1);
        let empty = |span| Piece { span, log: vec![], mass: vec![] };
        let outside = [empty((start - 1.0, start - SLACK)), empty((end, f64::INFINITY))];
        let (mut ends, mut frames, mut log, mut mass) = (vec![], vec![], vec![], vec![]);
        let (mut so_far, mut reach) = (0.0, start);
        for piece in outside[..1].iter().chain(pieces).chain(&outside[1..]) {
            let (a, b) = piece.span;
            ends.push(if b == end { b + SLACK } else { b });
            frames.push(if piece.is_live() { (0.5 * (a + b), 2.0 / (b - a)) } else { (0.0, 0.0) });
            append(&mut log, &piece.log, NOTHING);
            append(&mut mass, &piece.mass, so_far);
            so_far = mass[mass.len() - blocks].iter().map(|row| row[0]).sum();
            if let Some(last) = piece.heights(nodes).iter().rposition(|&height| height > -40.0) {
                reach =
                    piece.logs_of_delays(nodes).get(last + 2).copied().unwrap_or(b + 2.0 * SLACK);
            }
        }
        let (origin, density) = (centre - 16.0 * spread, CELLS as f64 / (32.0 * spread));
        let first_piece = |cell| {
            ends.partition_point(|&end| end < origin + (cell as f64 - 0.01) / density) as u32
        };
        let grid = (origin, density, (0..CELLS).map(first_piece).collect());
        let reach = if reach > 680.0 { f64::INFINITY } else { reach.exp() };
        Self {
            tops: log.iter().step_by(blocks).map(upper_bound).collect(),
            ceiling: 14.0 - centre - spread.ln(),
            n_parameters,
            ends,
            frames,
            grid,
            log,
            mass,
            blocks,
            reach,
        }
    }

    pub fn mass_within(&self, span: (f64, f64)) -> f64 {
        self.value(&self.mass, span.1) - self.value(&self.mass, span.0)
    }

    /// The piece that holds `u = ln t`, and the place in it on [-1, 1].
    #[inline(always)]
    fn locate(&self, u: f64) -> (usize, f64) {
        let cell = (u - self.grid.0) * self.grid.1;
        let guess = self.grid.2.get(cell as usize).filter(|_| cell >= 0.0);
        let piece = match guess.map(|&piece| piece as usize) {
            Some(piece) if u <= self.ends[piece] => piece,
            _ => self.ends.partition_point(|&end| end < u),
        };
        let (middle, scale) = self.frames[piece];
        (piece, ((u - middle) * scale).clamp(-1.0, 1.0))
    }

    #[inline(always)]
    fn value(&self, table: &[[[f64; LANES]; TERMS]], u: f64) -> f64 {
        let (piece, x) = self.locate(u.clamp(-700.0, 700.0));
        let pairs = table[piece * self.blocks].as_chunks::<2>().0.iter().rev();
        pairs.fold(0.0, |sum, [even, odd]| sum * (x * x) + (even[0] + x * odd[0]))
    }

    /// Fills `out` with one polynomial's channels, as [`Delay::pdfs`] lays them out.
    #[inline(always)]
    fn fill<S: Cpu>(
        &self,
        cpu: S,
        table: &[[[f64; LANES]; TERMS]],
        delays: &[f64],
        out: &mut [f64],
    ) {
        let count = delays.len();
        for (out, &delay) in cpu.registers_mut(out).iter_mut().zip(cpu.registers(delays)) {
            *out = cpu.wrap(delay).max(cpu.splat(1e-305)).ln().raw;
        }
        if out.len() == count {
            out.iter_mut().for_each(|u| *u = self.value(table, *u));
            return;
        }
        let (channels, width) = (out.len() / count, size_of::<S::f64s>() / size_of::<f64>());
        for k in 0..count {
            let (piece, x) = self.locate(out[k]);
            let (x, square) = (cpu.splat(x), cpu.splat(x * x));
            for (block, powers) in table[piece * self.blocks..][..self.blocks].iter().enumerate() {
                let mut sums = [0.0; LANES];
                for lane in (0..LANES).step_by(width) {
                    let mut sum = cpu.splat(0.0);
                    for [even, odd] in powers.as_chunks::<2>().0.iter().rev() {
                        sum = sum
                            .mul_add(square, cpu.load(odd, lane).mul_add(x, cpu.load(even, lane)));
                    }
                    sum.store(&mut sums, lane);
                }
                for (channel, sum) in (block * LANES..channels).zip(sums) {
                    out[channel * count + k] = sum;
                }
            }
        }
    }

    /// Turns the channels of `ln f` into those of `f`.
    #[inline(always)]
    fn exponentiate<S: Cpu>(&self, cpu: S, count: usize, out: &mut [f64]) {
        let n = if out.len() == count { 0 } else { self.n_parameters };
        for k in (0..count).step_by(size_of::<S::f64s>() / size_of::<f64>()) {
            let density = cpu.load(out, k).exp();
            density.store(out, k);
            for b in 0..n {
                for a in 0..=b {
                    let at = jet::second(n, a, b) * count + k;
                    let (first, other) =
                        (cpu.load(out, (1 + a) * count + k), cpu.load(out, (1 + b) * count + k));
                    (first.mul_add(other, cpu.load(out, at)) * density).store(out, at);
                }
            }
            for a in 1..=n {
                (cpu.load(out, a * count + k) * density).store(out, a * count + k);
            }
        }
    }
}

impl Delay for Arc<Table> {
    fn pdf(&self, delay: f64) -> f64 {
        self.value(&self.log, delay.ln()).exp()
    }

    fn cdf(&self, delay: f64) -> f64 {
        if delay >= self.reach {
            return 1.0;
        }
        self.value(&self.mass, delay.ln()).clamp(0.0, 1.0)
    }

    /// Newton's method within the piece that holds the answer, kept to a bracket.
    fn quantile(&self, chance: f64) -> f64 {
        let ends = &self.ends[..self.ends.len() - 1];
        let piece = ends.partition_point(|&end| self.value(&self.mass, end) < chance);
        if piece == ends.len() || chance >= 1.0 {
            return self.reach;
        }
        let (mut low, mut high) = (ends[piece.max(1) - 1], ends[piece]);
        let mut u = 0.5 * (low + high);
        for _ in 0..100 {
            let excess = self.value(&self.mass, u) - chance;
            *(if excess < 0.0 { &mut low } else { &mut high }) = u;
            let next = u - excess / (self.value(&self.log, u) + u).exp();
            if excess.abs() <= 4.0 * f64::EPSILON * chance || high - low <= 1e-14 * (1.0 + u.abs())
            {
                break;
            }
            u = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        u.exp().min(self.reach)
    }

    fn reach(&self) -> f64 {
        self.reach
    }

    /// A peak so far above the bulk of the density stands for one that is infinite.
    fn max_pdf(&self, from: f64, to: f64) -> f64 {
        let [first, last] = [from, to].map(|delay| self.locate(delay.ln().clamp(-700.0, 700.0)).0);
        let top = self.tops[first..=last.max(first)].iter().copied().fold(NOTHING, f64::max);
        if top > self.ceiling { f64::INFINITY } else { top.exp() }
    }

    fn has_derivatives(&self) -> bool {
        true
    }

    fn pdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        dispatch!(level, cpu => {
            self.fill(cpu, &self.log, delays, out);
            self.exponentiate(cpu, delays.len(), out);
        });
    }

    fn cdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        dispatch!(level, cpu => self.fill(cpu, &self.mass, delays, out));
    }
}
