//! The share of a spread that lies inside a region, as an integral along its boundary.
//!
//! With T the spread's tail and θ the direction from its centre, the share is
//!
//! ```text
//! winding number - ∮ T(r²) dθ / 2π
//! ```
//!
//! On a side at the distance d, `r = d cosh v` and `dθ = dv / cosh v`. The integrand is smooth in
//! v however near the side is, so Gauss-Legendre panels of width 1 give about 12 digits.

use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

use hawkery_events::Region;
use hawkery_numeric::chebyshev::Nodes;

/// `constant + Σ weight · tail(squared)` is the share of any spread about one point.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct BoundaryRule {
    /// The winding number, which on the boundary is the share of directions that lead inside.
    pub constant: f64,
    /// The squared distances at which to take the tail.
    pub squared: Vec<f64>,
    /// Their weights.
    pub weights: Vec<f64>,
}

impl BoundaryRule {
    /// Becomes the rule about `point`, for spreads with no tail beyond the squared distance `reach`.
    pub fn set(&mut self, region: &Region, point: [f64; 2], reach: f64) {
        self.squared.clear();
        self.weights.clear();
        let mut is_near = false;
        for side in region.sides().map(|side| Side::new(side, point)) {
            let gap = side.from.max(-side.to).max(0.0);
            if side.offset.powi(2) + gap.powi(2) < reach {
                is_near |= side.offset.abs() + gap < 1e-6 * (side.to - side.from);
                self.add(&side, reach);
            }
        }
        self.constant = if is_near {
            region.sides().map(|side| Side::new(side, point).angle()).sum::<f64>() / TAU
        } else {
            f64::from(region.contains(point))
        };
    }

    fn add(&mut self, side: &Side, reach: f64) {
        if side.is_edge_on() {
            return;
        }
        let distance = side.offset.abs();
        let end = (reach - distance.powi(2)).sqrt();
        let [low, high] = [side.from.max(-end), side.to.min(end)].map(|l| (l / distance).asinh());
        let panels = (high - low).ceil().max(1.0);
        let width = (high - low) / panels;
        let rule = &GAUSS[usize::from(width > 0.05) + usize::from(width > 0.25)];
        for panel in 0..panels as usize {
            for &(node, weight) in rule {
                let growth = (low + width * (panel as f64 + node)).exp();
                let cosh = 0.5 * (growth + growth.recip());
                self.squared.push((distance * cosh).powi(2));
                self.weights.push(-side.offset.signum() * weight * width / (TAU * cosh));
            }
        }
    }

    /// The same rule on 16 nodes for each doubling of the distance, if that takes fewer.
    #[must_use]
    pub fn condensed(&self) -> Self {
        let octaves = || self.squared.iter().map(|squared| 0.5 * squared.log2());
        let (low, high) = octaves().fold((f64::MAX, f64::MIN), |(a, b), x| (a.min(x), b.max(x)));
        let count = (high - low).max(0.0) as usize + 1;
        if 16 * count >= self.squared.len() {
            return self.clone();
        }
        let (nodes, mut weights) = (Nodes::sixteen(), vec![0.0; 16 * count]);
        for (octave, weight) in octaves().map(|octave| octave - low).zip(&self.weights) {
            let own = weights[16 * octave as usize..].iter_mut();
            own.zip(nodes.basis(octave.fract())).for_each(|(sum, basis)| *sum += weight * basis);
        }
        let places = nodes.with_ends(0.0, 1.0);
        let squared = |k: usize| (2.0 * (low + (k / 16) as f64 + places[k % 16])).exp2();
        Self { constant: self.constant, squared: (0..16 * count).map(squared).collect(), weights }
    }

    /// The share of the spread with this `tail`.
    pub fn share(&self, tail: impl Fn(f64) -> f64) -> f64 {
        let terms = self.squared.iter().zip(&self.weights).map(|(&at, weight)| weight * tail(at));
        (self.constant + terms.sum::<f64>()).clamp(0.0, 1.0)
    }
}

/// A side as a point sees it.
struct Side {
    /// The distance to its line, which is positive if the point is on its left.
    offset: f64,
    /// Its ends along that line, from the foot of the perpendicular.
    from: f64,
    to: f64,
}

impl Side {
    fn new((a, b): ([f64; 2], [f64; 2]), point: [f64; 2]) -> Self {
        let (dx, dy, x, y) = (b[0] - a[0], b[1] - a[1], a[0] - point[0], a[1] - point[1]);
        let length = (dx * dx + dy * dy).sqrt();
        let from = (x * dx + y * dy) / length;
        Self { offset: (x * dy - y * dx) / length, from, to: from + length }
    }

    fn is_edge_on(&self) -> bool {
        self.offset.abs() <= 1e-13 * (self.from.abs() + self.to.abs())
    }

    fn angle(&self) -> f64 {
        let bearing = |along: f64| (along / self.offset).atan();
        if self.is_edge_on() { 0.0 } else { bearing(self.to) - bearing(self.from) }
    }
}

/// Gauss-Legendre nodes and weights on [0, 1], for panels from narrow to wide.
static GAUSS: LazyLock<[Vec<(f64, f64)>; 3]> = LazyLock::new(|| [4, 6, 12].map(gauss_legendre));

fn gauss_legendre(count: u32) -> Vec<(f64, f64)> {
    let n = f64::from(count);
    let node = |k: u32| {
        let (mut x, mut slope) = ((PI * (f64::from(k) + 0.75) / (n + 0.5)).cos(), 0.0);
        for _ in 0..8 {
            let next = |(lower, own): (f64, f64), j: f64| {
                (own, ((2.0 * j + 1.0) * x * own - j * lower) / (j + 1.0))
            };
            let (lower, value) = (1..count).map(f64::from).fold((1.0, x), next);
            slope = n * (lower - x * value) / (1.0 - x * x);
            x -= value / slope;
        }
        (0.5 * (1.0 - x), ((1.0 - x * x) * slope * slope).recip())
    };
    (0..count).map(node).collect()
}
