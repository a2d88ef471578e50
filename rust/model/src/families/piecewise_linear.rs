//! `f(t)` joins its heights at the nodes of a grid by straight lines, and is 0 past the last.

use std::any::Any;
use std::sync::Arc;

use crate::{Delay, Error, Family, Grid, Kernel, Parameter};

/// Delays of any shape. The parameters are the heights at the nodes, up to a common factor.
#[derive(Clone, Debug)]
pub struct PiecewiseLinear {
    grid: Arc<Grid>,
}

impl PiecewiseLinear {
    /// The family with its nodes on `grid`.
    pub fn new(grid: Grid) -> Self {
        Self { grid: Arc::new(grid) }
    }

    /// The grid.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The grid of `kernel`, if it is of this family.
    pub fn grid_of(kernel: &Kernel) -> Option<&Grid> {
        (&**kernel.family() as &dyn Any).downcast_ref().map(Self::grid)
    }
}

impl Family for PiecewiseLinear {
    fn name(&self) -> &str {
        "piecewise_linear"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::linear("bases"); self.grid.nodes().len()]
    }

    fn start(&self, _scale: f64) -> Vec<f64> {
        vec![self.grid.support().recip(); self.grid.nodes().len()]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        let nodes = self.grid.nodes();
        Error::unless_length("bases", values.len(), nodes.len())?;
        let (mut masses, mut total) = (vec![0.0], 0.0);
        for (ends, heights) in nodes.windows(2).zip(values.windows(2)) {
            total += 0.5 * (heights[0] + heights[1]) * (ends[1] - ends[0]);
            masses.push(total);
        }
        Parameter::positive("the area under a base function").check(total, true)?;
        masses.iter_mut().for_each(|mass| *mass /= total);
        let heights = values.iter().map(|value| value / total).collect();
        Ok(Box::new(Member { grid: self.grid.clone(), heights, masses }))
    }

    fn settings(&self) -> Vec<(&'static str, f64)> {
        vec![("support", self.grid.support())]
    }

    fn is_nonparametric(&self) -> bool {
        true
    }
}

struct Member {
    grid: Arc<Grid>,
    heights: Vec<f64>,
    /// The distribution function at each node.
    masses: Vec<f64>,
}

impl Member {
    fn width(&self, bin: usize) -> f64 {
        self.grid.nodes()[bin + 1] - self.grid.nodes()[bin]
    }

    #[inline(always)]
    fn height(&self, bin: usize, share: f64) -> f64 {
        self.heights[bin] * (1.0 - share) + self.heights[bin + 1] * share
    }
}

impl Delay for Member {
    #[inline]
    fn pdf(&self, delay: f64) -> f64 {
        let (bin, share) = self.grid.locate(delay);
        if delay > self.grid.limit() { 0.0 } else { self.height(bin, share) }
    }

    #[inline]
    fn cdf(&self, delay: f64) -> f64 {
        if delay >= self.grid.support() {
            return 1.0;
        }
        let (bin, share) = self.grid.locate(delay);
        let mean = 0.5 * (self.heights[bin] + self.height(bin, share));
        (self.masses[bin] + mean * share * self.width(bin)).min(1.0)
    }

    fn quantile(&self, chance: f64) -> f64 {
        let bin = self.masses[1..self.grid.bins()].partition_point(|&mass| mass < chance);
        let (start, width) = (self.grid.nodes()[bin], self.width(bin));
        let rest = chance - self.masses[bin];
        if rest <= 0.0 {
            return start;
        }
        // The root of low x + (high - low) x² / 2 = rest, in the form that does not cancel.
        let (low, high) = (self.heights[bin] * width, self.heights[bin + 1] * width);
        let root = (low * low + 2.0 * (high - low) * rest).max(0.0).sqrt();
        start + width * (2.0 * rest / (low + root)).min(1.0)
    }

    fn reach(&self) -> f64 {
        self.grid.limit()
    }

    fn max_pdf(&self, from: f64, to: f64) -> f64 {
        if from > self.grid.limit() {
            return 0.0;
        }
        let (first, last) = (self.grid.locate(from).0, self.grid.locate(to.max(from)).0);
        self.heights[first..=last + 1].iter().copied().fold(0.0, f64::max)
    }

    fn knots(&self) -> Option<&[f64]> {
        Some(self.grid.nodes())
    }
}
