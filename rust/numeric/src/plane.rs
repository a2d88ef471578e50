//! Points of the plane in a k-d tree: distances to neighbours, and sums of Gaussians.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::{Cpu, LANES, Level, dispatch, padded};

/// The most points in a leaf: a multiple of [`LANES`].
const LEAF: usize = 32;
/// A sum of Gaussians leaves out at most this share of itself.
const LEFT_OUT: f64 = 1e-8;

#[derive(Debug)]
struct Node {
    /// It starts at a multiple of [`LANES`].
    points: Range<usize>,
    /// The least and greatest x, and then y.
    bounds: [f64; 4],
    /// The second child. The first follows its parent, and a leaf has 0.
    second: usize,
}

impl Node {
    #[inline(always)]
    fn squared_distance(&self, [x, y]: [f64; 2]) -> f64 {
        let [x0, x1, y0, y1] = self.bounds;
        (x0 - x).max(x - x1).max(0.0).powi(2) + (y0 - y).max(y - y1).max(0.0).powi(2)
    }
}

/// A k-d tree over finite points.
#[derive(Debug)]
pub struct PlaneTree {
    /// The index that each point was given at.
    order: Vec<usize>,
    /// In the tree's order, and padded.
    x: Vec<f64>,
    y: Vec<f64>,
    nodes: Vec<Node>,
}

impl PlaneTree {
    /// The tree over the points with these coordinates.
    pub fn new(x: &[f64], y: &[f64]) -> Self {
        let (mut order, mut nodes): (Vec<usize>, _) = ((0..x.len()).collect(), Vec::new());
        divide([x, y], &mut order, 0, &mut nodes);
        let (x, y) = (arranged(&order, |k| x[k]), arranged(&order, |k| y[k]));
        Self { order, x, y, nodes }
    }

    /// For each point, the distance to the `rank`th nearest of the others, or else to the farthest.
    pub fn neighbour_distances(&self, rank: usize) -> Vec<f64> {
        let (count, mut distances) = (rank.saturating_add(1), vec![0.0; self.order.len()]);
        let each = (0..self.order.len()).into_par_iter().map_init(Vec::new, |nearest, place| {
            nearest.clear();
            self.collect_nearest(0, [self.x[place], self.y[place]], count, nearest);
            nearest[nearest.len() - 1].sqrt()
        });
        let found: Vec<f64> = each.collect();
        self.order.iter().zip(found).for_each(|(&index, distance)| distances[index] = distance);
        distances
    }

    /// Keeps the `count` least squared distances from `point` in `nearest`, rising.
    fn collect_nearest(&self, at: usize, point: [f64; 2], count: usize, nearest: &mut Vec<f64>) {
        let node = &self.nodes[at];
        let limit = |nearest: &[f64]| nearest.get(count - 1).copied().unwrap_or(f64::INFINITY);
        if node.squared_distance(point) >= limit(nearest) {
            return;
        }
        if node.second == 0 {
            for place in node.points.clone() {
                let own = (self.x[place] - point[0]).powi(2) + (self.y[place] - point[1]).powi(2);
                if own < limit(nearest) {
                    nearest.insert(nearest.partition_point(|&other| other <= own), own);
                    nearest.truncate(count);
                }
            }
            return;
        }
        let mut children = [at + 1, node.second];
        let distances = children.map(|child| self.nodes[child].squared_distance(point));
        children.rotate_left(usize::from(distances[1] < distances[0]));
        children.into_iter().for_each(|child| self.collect_nearest(child, point, count, nearest));
    }
}

fn arranged(order: &[usize], value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = order.iter().map(|&index| value(index)).collect();
    values.resize(padded(order.len()), 0.0);
    values
}

fn divide(axes: [&[f64]; 2], order: &mut [usize], first: usize, nodes: &mut Vec<Node>) {
    let [(x0, x1), (y0, y1)] = axes.map(|axis| {
        let widen = |(low, high): (f64, f64), &k: &usize| (low.min(axis[k]), high.max(axis[k]));
        order.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
    });
    let own = nodes.len();
    nodes.push(Node { points: first..first + order.len(), bounds: [x0, x1, y0, y1], second: 0 });
    if order.len() <= LEAF {
        return;
    }
    let (axis, middle) = (axes[usize::from(y1 - y0 > x1 - x0)], order.len() / 2 / LANES * LANES);
    order.select_nth_unstable_by(middle, |&a, &b| axis[a].total_cmp(&axis[b]));
    let (lower, upper) = order.split_at_mut(middle);
    divide(axes, lower, first, nodes);
    nodes[own].second = nodes.len();
    divide(axes, upper, first + middle, nodes);
}

/// `Σ weight · exp(-r² / (2 width²)) / (2π width²)` over the points of a tree.
#[derive(Debug)]
pub struct GaussianSum {
    tree: Arc<PlaneTree>,
    /// Each term at its centre, and `-1 / (2 width²)`, in the tree's order.
    peaks: Vec<f64>,
    rates: Vec<f64>,
    all_peaks: f64,
    /// For each node, the greatest `2 width²`.
    widest: Vec<f64>,
}

impl GaussianSum {
    /// With a positive width, and a weight that is not negative, for each point as it was given.
    pub fn new(tree: Arc<PlaneTree>, widths: &[f64], weights: &[f64]) -> Self {
        let area = |k: usize| std::f64::consts::TAU * widths[k].powi(2);
        let peaks = arranged(&tree.order, |k| weights[k] / area(k));
        let rates = arranged(&tree.order, |k| -0.5 / widths[k].powi(2));
        let mut widest = vec![0.0_f64; tree.nodes.len()];
        for (at, node) in tree.nodes.iter().enumerate().rev() {
            widest[at] = match node.second {
                0 => rates[node.points.clone()].iter().fold(0.0, |most, r| (-1.0 / r).max(most)),
                second => widest[at + 1].max(widest[second]),
            };
        }
        Self { all_peaks: peaks.iter().sum(), tree, peaks, rates, widest }
    }

    /// The sum at `point`.
    pub fn at(&self, level: Level, point: [f64; 2]) -> f64 {
        const USUAL: f64 = 32.0;
        let mut cut = USUAL;
        loop {
            let sum = dispatch!(level, cpu => self.within(cpu, point, cut));
            // All the terms that were left out add up to less than `all_peaks · e^-cut`.
            let needed = (self.all_peaks / (LEFT_OUT * sum)).ln().min(708.0);
            if needed <= cut {
                return sum;
            }
            cut = needed.min(2.0 * cut);
        }
    }

    /// The sum over the leaves in which some exponent may be above `-cut`.
    #[inline(always)]
    fn within<S: Cpu>(&self, cpu: S, point: [f64; 2], cut: f64) -> f64 {
        let (tree, mut sum) = (&*self.tree, cpu.splat(0.0));
        let (mut waiting, mut depth) = ([0; 64], 1);
        while depth > 0 {
            depth -= 1;
            let (at, node) = (waiting[depth], &tree.nodes[waiting[depth]]);
            if node.squared_distance(point) > cut * self.widest[at] {
                continue;
            }
            if node.second != 0 {
                (waiting[depth], waiting[depth + 1]) = (node.second, at + 1);
                depth += 2;
                continue;
            }
            for k in (node.points.start..padded(node.points.end)).step_by(S::WIDTH) {
                let (dx, dy) = (cpu.load(&tree.x, k) - point[0], cpu.load(&tree.y, k) - point[1]);
                let exponent = dx.mul_add(dx, dy * dy) * cpu.load(&self.rates, k);
                sum = exponent.exp().mul_add(cpu.load(&self.peaks, k), sum);
            }
        }
        sum.sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_agrees_with_plain_sums() {
        let column = |step: f64| (0..333).map(|k| (f64::from(k) * step).fract().powi(3)).collect();
        let (x, y, weights): (Vec<f64>, Vec<f64>, Vec<f64>) =
            (column(0.618_034), column(0.414_214), column(0.732_051));
        let squared = |k: usize, [a, b]: [f64; 2]| (x[k] - a).powi(2) + (y[k] - b).powi(2);
        let tree = Arc::new(PlaneTree::new(&x, &y));
        let widths = tree.neighbour_distances(3);
        for (k, &width) in widths.iter().enumerate() {
            let mut all: Vec<f64> = (0..333).map(|j| squared(j, [x[k], y[k]])).collect();
            all.sort_by(f64::total_cmp);
            assert_eq!(width, all[3].sqrt());
        }
        let sum = GaussianSum::new(tree, &widths, &weights);
        for point in [[0.001, 0.002], [0.5, 0.5], [1.5, 0.2], [3.0, 3.0]] {
            let term = |k: usize| {
                let variance = widths[k].powi(2);
                weights[k] * (-0.5 * squared(k, point) / variance).exp() / variance
            };
            let plain = (0..333).map(term).sum::<f64>() / std::f64::consts::TAU;
            for level in Level::available() {
                assert!((sum.at(level, point) / plain - 1.0).abs() < LEFT_OUT, "{point:?}");
            }
        }
    }
}
