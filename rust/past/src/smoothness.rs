//! Over which intervals of delay a kernel is a polynomial of degree 15.
//!
//! This is measured, not assumed, so narrow peaks, jumps and kinks are all safe: around them
//! the intervals shrink, and sums fall back on single events.

use hawkery_model::Delay;
use hawkery_numeric::Level;
use hawkery_numeric::chebyshev::Nodes;

const MOST_STEPS: usize = 5000;

/// A function of the delay that is summed over earlier events.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Curve {
    /// The density.
    Density,
    /// The chance of a longer delay.
    Survival,
}

impl Curve {
    /// Its values at `delays`, as [`Delay::pdfs`] gives them.
    #[inline]
    pub fn fill(self, member: &dyn Delay, level: Level, delays: &[f64], out: &mut [f64]) {
        if self == Self::Survival {
            member.cdfs(level, delays, out);
            out.iter_mut().for_each(|value| *value = 1.0 - *value);
        } else {
            member.pdfs(level, delays, out);
        }
    }
}

/// Overlapping intervals on each of which the kernel passed the test.
#[derive(Debug)]
pub struct Smoothness {
    /// Rising. There is one more than there are intervals.
    starts: Vec<f64>,
    ends: Vec<f64>,
    /// From each start on, the least width that passes everywhere, and its least share of the delay.
    lasting: Vec<(f64, f64)>,
    /// The delay beyond which the kernel is negligible.
    pub reach: f64,
}

impl Smoothness {
    /// Measures `curve` between two delays. Errors are held to 2e-8 of the density plus `floor`.
    pub fn new(
        member: &dyn Delay,
        curve: Curve,
        level: Level,
        (shortest, span): (f64, f64),
        floor: f64,
    ) -> Self {
        if let Some(knots) = member.knots() {
            return Self::of(knots.to_vec(), knots[1..].to_vec(), member.reach(), true);
        }
        let is_survival = curve == Curve::Survival;
        // Sums of chances are differenced into residuals, so they need more digits.
        let (tolerance, floor) =
            if is_survival { (1e-11, 1e-3) } else { (2e-8, floor.max(1e-290)) };
        let nodes = Nodes::sixteen();
        // Whether the interval passes and, if so, whether the kernel is negligible on it.
        let test = |low: f64, high: f64| {
            let mut values = [0.0; 24];
            curve.fill(member, level, &nodes.with_ends(low, high), &mut values);
            let least = values.iter().copied().fold(f64::INFINITY, f64::min);
            let smooth = nodes.error(&values) <= tolerance * (least.max(0.0) + floor);
            // A peak can hide between the nodes, but its mass cannot.
            let seen = || {
                let mass = member.cdf(high) - member.cdf(low);
                (nodes.mean(&values) * (high - low) - mass).abs() <= 1e-4 * mass + 1e-9
            };
            (smooth && (is_survival || seen()))
                .then(|| values.iter().all(|&value| value <= 0.1 * tolerance * floor))
        };
        let mut start = shortest.min(span);
        let (mut starts, mut ends, mut reach) = (vec![start], Vec::new(), start);
        let mut width = start;
        while start < span && ends.len() < MOST_STEPS {
            width = (1.6 * width).min(3.0 * start);
            let mut outcome = test(start, start + width);
            while outcome.is_none() && width > 1e-7 * start {
                width *= 0.7;
                outcome = test(start, start + width);
            }
            ends.push(if outcome.is_some() { start + width } else { start });
            start += if outcome.is_some() { 0.15 * width } else { width };
            starts.push(start);
            if outcome != Some(true) {
                reach = start;
            }
        }
        if start < span {
            reach = if floor > 1e-290 { member.reach().max(start) * 2.0 } else { f64::INFINITY };
        }
        Self::of(starts, ends, reach, start >= span)
    }

    fn of(starts: Vec<f64>, ends: Vec<f64>, reach: f64, is_complete: bool) -> Self {
        let beyond = if is_complete { f64::INFINITY } else { 0.0 };
        let mut lasting = vec![(beyond, beyond); starts.len()];
        for step in (0..ends.len()).rev() {
            let (width, later) = ((ends[step] - starts[step + 1]).max(0.0), lasting[step + 1]);
            lasting[step] = (later.0.min(width), later.1.min(width / starts[step + 1]));
        }
        Self { starts, ends, lasting, reach }
    }

    /// A width with which every interval that starts at `delay` or later lies in one that passed,
    /// and a share of its start that does the same. Both rise with the delay.
    pub fn lasting(&self, delay: f64) -> (f64, f64) {
        let step = self.starts.partition_point(|&start| start <= delay).checked_sub(1);
        step.map_or((0.0, 0.0), |step| self.lasting[step])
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
