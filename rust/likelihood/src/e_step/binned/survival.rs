//! A table of `R(x) = ∫₀ˣ (1 - F)`, for any distribution function F of the delay.
//!
//! A parent that lies anywhere in [c, d) has its child in a later bin [a, b) with the chance
//! `(R(b - d) - R(a - d) - R(b - c) + R(a - c)) / (d - c)`, and in its own with the chance
//! `1 - R(d - c) / (d - c)`. The nodes do not depend on F, so the table is smooth in its parameters.

use hawkery_model::Delay;
use hawkery_numeric::{Level, padded};

/// The nodes in each doubling of the delay, which are evenly spaced there, as a power of 2.
const NODE_BITS: u32 = 4;
/// Below the first node, R is integrated over this many doublings, in four steps each.
const DOUBLINGS_BELOW: i32 = 16;

pub struct Survival {
    pub channels: usize,
    nodes: Vec<f64>,
    /// For each node, the jet of R.
    values: Vec<f64>,
    /// Likewise for its slope, 1 - F.
    slopes: Vec<f64>,
    /// A delay beyond which there is no child.
    pub reach: f64,
}

/// The place of `ratio` among numbers that are [`NODE_BITS`] to a doubling, from 1.
#[inline(always)]
fn place(ratio: f64) -> usize {
    (ratio.to_bits().saturating_sub(1.0_f64.to_bits()) >> (52 - NODE_BITS)) as usize
}

impl Survival {
    /// For delays of 0, and from `shortest` to `longest`.
    pub fn new(
        delay: &dyn Delay,
        level: Level,
        channels: usize,
        (shortest, longest): (f64, f64),
    ) -> Self {
        let first = shortest / 8.0;
        let node = |k: usize| f64::from_bits(1.0_f64.to_bits() + ((k as u64) << (52 - NODE_BITS)));
        let below = (-4 * DOUBLINGS_BELOW..0).map(|k| (f64::from(k) / 4.0).exp2());
        let (n_below, above) = (below.len(), (0..place(longest / first) + 2).map(node));
        let all: Vec<f64> = below.chain(above).map(|ratio| ratio * first).collect();
        let middles = all.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
        let mut delays: Vec<f64> = all.iter().copied().chain(middles).collect();
        delays.resize(padded(delays.len()), first);
        let mut cdfs = vec![0.0; channels * delays.len()];
        delay.cdfs(level, &delays, &mut cdfs);
        let nodes = all[n_below..].to_vec();
        let mut values = vec![0.0; channels * nodes.len()];
        let mut slopes = values.clone();
        for (channel, cdfs) in cdfs.chunks(delays.len()).enumerate() {
            let survival = |k: usize| f64::from(u8::from(channel == 0)) - cdfs[k];
            let mut integral = all[0] * survival(0);
            for k in 1..all.len() {
                let simpson = survival(k - 1) + 4.0 * survival(all.len() + k - 1) + survival(k);
                integral += (all[k] - all[k - 1]) / 6.0 * simpson;
                if let Some(node) = k.checked_sub(n_below) {
                    values[node * channels + channel] = integral;
                    slopes[node * channels + channel] = survival(k);
                }
            }
        }
        let is_spent = |&node: &usize| slopes[node * channels] <= 1e-15;
        let reach = (0..nodes.len()).find(is_spent).map_or(f64::INFINITY, |node| nodes[node]);
        Self { channels, nodes, values, slopes, reach }
    }

    /// Adds `factor` times the jet of `R(x)` to `out`, by Hermite's cubic.
    #[inline(always)]
    pub fn add(&self, x: f64, factor: f64, out: &mut [f64]) {
        if x <= 0.0 {
            return;
        }
        let node = place(x / self.nodes[0]).min(self.nodes.len() - 2);
        let step = self.nodes[node + 1] - self.nodes[node];
        let u = ((x - self.nodes[node]) / step).min(1.0);
        let rise = u * u * (3.0 - 2.0 * u);
        let (early, late) = (step * u * (1.0 - u) * (1.0 - u), step * u * u * (u - 1.0));
        let n = self.channels;
        let (values, slopes) =
            (&self.values[node * n..][..2 * n], &self.slopes[node * n..][..2 * n]);
        for (k, out) in out[..n].iter_mut().enumerate() {
            let change =
                rise * (values[n + k] - values[k]) + early * slopes[k] + late * slopes[n + k];
            *out += factor * (values[k] + change);
        }
    }

    /// The jet of the chance that a parent in a stretch of `length` has its child in a bin of
    /// `width`, which begins `gap` after that stretch ends.
    #[inline(always)]
    pub fn chance(&self, length: f64, gap: f64, width: f64, out: &mut [f64]) {
        let factor = length.recip();
        out.fill(0.0);
        self.add(gap + width, factor, out);
        self.add(gap, -factor, out);
        self.add(gap + length + width, -factor, out);
        self.add(gap + length, factor, out);
        // Rounding, or the cubic beside a corner of F, can leave a trace below 0.
        if out[0] < 0.0 {
            out.fill(0.0);
        }
    }

    /// The jet of the chance that a parent has its child in its own bin.
    #[inline(always)]
    pub fn own_chance(&self, width: f64, out: &mut [f64]) {
        out.fill(0.0);
        self.add(width, -width.recip(), out);
        out[0] = (1.0 + out[0]).max(0.0);
    }
}
