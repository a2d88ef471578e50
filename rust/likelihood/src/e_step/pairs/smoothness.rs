//! Over which intervals of delay a kernel is a polynomial of degree 15.
//!
//! This is measured, not assumed, so narrow peaks, jumps and kinks are all safe: around them
//! the intervals shrink, and the walk falls back on pairs of events.

use hawkery_model::Delay;
use hawkery_numeric::chebyshev::Nodes;

use super::curve;
use crate::e_step::{Pass, Wanted};

const MOST_STEPS: usize = 5000;

/// Overlapping intervals on each of which the kernel passed the test.
#[derive(Debug)]
pub(super) struct Smoothness {
    /// Rising. There is one more than there are intervals.
    starts: Vec<f64>,
    ends: Vec<f64>,
    /// The delay beyond which the kernel is negligible.
    pub reach: f64,
}

impl Smoothness {
    /// Errors are held to a small fraction of the density plus `floor`.
    pub fn new(pass: &Pass, member: &dyn Delay, floor: f64) -> Self {
        if let Some(knots) = member.knots() {
            let (starts, ends) = (knots.to_vec(), knots[1..].to_vec());
            return Self { starts, ends, reach: member.reach() };
        }
        let remaining = pass.request.wanted == Wanted::RemainingOffspring;
        // Sums of chances are differenced into residuals, so they need more digits.
        let (tolerance, floor) = if remaining { (1e-11, 1e-3) } else { (2e-8, floor.max(1e-290)) };
        let (nodes, span) = (Nodes::sixteen(), pass.request.scales.span);
        // Whether the interval passes and, if so, whether the kernel is negligible on it.
        let test = |low: f64, high: f64| {
            let mut values = [0.0; 24];
            curve(pass, member, &nodes.with_ends(low, high), &mut values);
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            let smooth = nodes.error(&values) <= tolerance * (least.max(0.0) + floor);
            // A peak can hide between the nodes, but its mass cannot.
            let seen = || {
                let mass = member.cdf(high) - member.cdf(low);
                (nodes.mean(&values) * (high - low) - mass).abs() <= 1e-4 * mass + 1e-9
            };
            (smooth && (remaining || seen()))
                .then(|| values.iter().all(|&value| value <= 0.1 * tolerance * floor))
        };
        let mut start = pass.request.scales.smallest_gap.min(span);
        let mut smoothness = Self { starts: vec![start], ends: Vec::new(), reach: start };
        let mut width = start;
        while start < span && smoothness.ends.len() < MOST_STEPS {
            width = (1.6 * width).min(3.0 * start);
            let mut outcome = test(start, start + width);
            while outcome.is_none() && width > 1e-7 * start {
                width *= 0.7;
                outcome = test(start, start + width);
            }
            smoothness.ends.push(if outcome.is_some() { start + width } else { start });
            start += if outcome.is_some() { 0.15 * width } else { width };
            smoothness.starts.push(start);
            if outcome != Some(true) {
                smoothness.reach = start;
            }
        }
        if start < span {
            smoothness.reach =
                if floor > 1e-290 { member.reach().max(start) * 2.0 } else { f64::INFINITY };
        }
        smoothness
    }

    /// Whether every interval of `width` within `[low, high]` lies in one that passed.
    #[inline]
    pub fn covers(&self, low: f64, high: f64, width: f64) -> bool {
        if width == 0.0 {
            return true;
        }
        let Some(first) = self.starts.partition_point(|&start| start <= low).checked_sub(1) else {
            return false;
        };
        for step in first..self.ends.len() {
            if self.ends[step] >= high {
                return true;
            }
            if self.starts[step + 1] + width > self.ends[step] {
                return false;
            }
        }
        false
    }
}
