//! The spectral radius of a sparse matrix with no negative entry.
//!
//! It is the largest radius of a strongly connected block. Within a block, any positive vector
//! `x` brackets it between the least and greatest `(Ax)_i / x_i`, and an iteration closes the
//! bracket. Where that is slow, as on long cycles and chains, elimination is cheap: `s` is above
//! the radius exactly when all the pivots of `sI - A` are positive.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use crate::Edges;

const TOLERANCE: f64 = 1e-13;

/// The radius of the matrix with finite `values` on `edges`.
pub(crate) fn spectral_radius(edges: &Edges, values: &[f64]) -> f64 {
    let n = edges.n_types();
    let mut whole = Block { diagonal: vec![0.0; n], rows: vec![Vec::new(); n] };
    for ((child, parent), &value) in edges.pairs().zip(values) {
        if child == parent {
            whole.diagonal[child] = value;
        } else if value > 0.0 {
            whole.rows[child].push((parent, value));
        }
    }
    let mut radius = whole.largest_diagonal();
    let mut places = vec![usize::MAX; n];
    for members in whole.components().into_iter().filter(|members| members.len() > 1) {
        members.iter().enumerate().for_each(|(place, &node)| places[node] = place);
        let row = |&node: &usize| {
            let inside = whole.rows[node].iter().filter(|entry| places[entry.0] != usize::MAX);
            inside.map(|&(parent, value)| (places[parent], value)).collect()
        };
        let block = Block {
            diagonal: members.iter().map(|&node| whole.diagonal[node]).collect(),
            rows: members.iter().map(row).collect(),
        };
        radius = radius.max(block.radius());
        members.iter().for_each(|&node| places[node] = usize::MAX);
    }
    radius
}

struct Block {
    diagonal: Vec<f64>,
    /// The positive entries off the diagonal, with their columns.
    rows: Vec<Vec<(usize, f64)>>,
}

struct Bracket {
    low: f64,
    high: f64,
    estimate: f64,
}

impl Bracket {
    fn is_closed(&self) -> bool {
        self.low >= self.high * (1.0 - TOLERANCE)
    }
}

impl Block {
    fn largest_diagonal(&self) -> f64 {
        self.diagonal.iter().copied().fold(0.0, f64::max)
    }

    /// The strongly connected components, by Tarjan's method with no recursion.
    fn components(&self) -> Vec<Vec<usize>> {
        const UNSEEN: usize = 0;
        let mut low = vec![UNSEEN; self.rows.len()];
        let (mut open, mut components) = (Vec::new(), Vec::new());
        for root in 0..low.len() {
            // Each step of the path holds a node, its next entry and its height in `open`.
            let mut path = Vec::from_iter((low[root] == UNSEEN).then_some((root, 0, 0)));
            while let Some((node, next, mut height)) = path.pop() {
                if low[node] == UNSEEN {
                    open.push(node);
                    (height, low[node]) = (open.len(), open.len());
                }
                match self.rows[node].get(next) {
                    Some(&(other, _)) if low[other] == UNSEEN => {
                        path.extend([(node, next, height), (other, 0, 0)]);
                    }
                    Some(&(other, _)) => {
                        low[node] = low[node].min(low[other]);
                        path.push((node, next + 1, height));
                    }
                    None if low[node] == height => {
                        let members = open.split_off(height - 1);
                        members.iter().for_each(|&member| low[member] = usize::MAX);
                        components.push(members);
                    }
                    None => {}
                }
            }
        }
        components
    }

    /// The radius of a strongly connected block.
    fn radius(&self) -> f64 {
        let size: usize = self.rows.iter().map(|row| row.len() + 8).sum();
        let mut vector = vec![(self.rows.len() as f64).recip(); self.rows.len()];
        let mut bracket = Bracket { low: self.largest_diagonal(), high: f64::MAX, estimate: 0.0 };
        self.iterate(&mut vector, &mut bracket, 500);
        while !bracket.is_closed() {
            let middle = bracket.low.max(f64::MIN_POSITIVE).sqrt() * bracket.high.sqrt();
            if middle >= bracket.high {
                break;
            }
            match self.is_below(middle, 20 * size + 100_000) {
                Some(true) => bracket.high = middle,
                Some(false) => bracket.low = middle,
                None => {
                    self.iterate(&mut vector, &mut bracket, 2_000_000_000 / size);
                    break;
                }
            }
        }
        bracket.estimate.max(bracket.low).min(bracket.high)
    }

    /// Damped steps of `x = (s - diagonal)⁻¹ · rest · x`, with the `s` that keeps the sum at 1.
    ///
    /// Unlike the power method, this is not slowed by a strong diagonal or by periodicity.
    fn iterate(&self, x: &mut [f64], bracket: &mut Bracket, steps: usize) {
        let top = self.largest_diagonal();
        let gaps: Vec<f64> = self.diagonal.iter().map(|value| top - value).collect();
        let mut flows = vec![0.0; x.len()];
        for _ in 0..steps {
            let (mut low, mut high, mut excess) = (f64::MAX, 0f64, f64::MIN_POSITIVE);
            for (i, row) in self.rows.iter().enumerate() {
                flows[i] = row.iter().map(|&(j, value)| value * x[j]).sum();
                let ratio = self.diagonal[i] + flows[i] / x[i];
                (low, high) = (low.min(ratio), high.max(ratio));
                excess = excess.max(flows[i] - gaps[i]);
            }
            (bracket.low, bracket.high) = (bracket.low.max(low), bracket.high.min(high));
            // The reciprocal of the sum is concave in s, so Newton's steps rise to the root.
            for _ in 0..50 {
                let (mut sum, mut slope) = (0.0, 0.0);
                for (flow, gap) in flows.iter().zip(&gaps) {
                    let inverse = (excess + gap).recip();
                    sum += flow * inverse;
                    slope += flow * inverse * inverse;
                }
                excess += (sum * (sum - 1.0) / slope).max(0.0);
                if sum < 1.0 + 1e-8 {
                    break;
                }
            }
            bracket.estimate = top + excess;
            if bracket.is_closed() {
                return;
            }
            for ((x, flow), gap) in x.iter_mut().zip(&flows).zip(&gaps) {
                *x = (0.25 * *x + 0.75 * flow / (excess + gap)).max(1e-280);
            }
        }
    }

    /// Whether the radius is below `shift`, or `None` if elimination needs more than `work`.
    ///
    /// Entries are kept as logarithms, since products along a long cycle leave the floats' range.
    fn is_below(&self, shift: f64, mut work: usize) -> Option<bool> {
        let mut pivots: Vec<f64> = self.diagonal.iter().map(|value| 1.0 - value / shift).collect();
        let mut rows = vec![BTreeMap::new(); pivots.len()];
        let mut columns = vec![BTreeSet::new(); pivots.len()];
        for (i, row) in self.rows.iter().enumerate() {
            for &(j, value) in row {
                rows[i].insert(j, (value / shift).ln());
                columns[j].insert(i);
            }
        }
        let mut queue: BinaryHeap<_> = (0..pivots.len()).map(|k| Reverse((0, k))).collect();
        while let Some(Reverse((queued, k))) = queue.pop() {
            let fill = rows[k].len() * columns[k].len();
            if fill > queued {
                queue.push(Reverse((fill, k)));
                continue;
            }
            if pivots[k] <= 0.0 {
                return Some(false);
            }
            work = work.checked_sub(fill)?;
            let row = std::mem::take(&mut rows[k]);
            for i in std::mem::take(&mut columns[k]) {
                let factor = rows[i].remove(&k)? - pivots[k].ln();
                for (&j, log) in &row {
                    let log = log + factor;
                    if i == j {
                        pivots[i] -= log.exp();
                    } else {
                        let entry = rows[i].entry(j).or_insert(f64::NEG_INFINITY);
                        *entry = entry.max(log) + (-(*entry - log).abs()).exp().ln_1p();
                        columns[j].insert(i);
                    }
                }
            }
            for &j in row.keys() {
                columns[j].remove(&k);
            }
        }
        Some(true)
    }
}
