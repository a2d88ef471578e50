//! The delays and distances at which events cluster, from which fits start.
//!
//! Each pair of a delay and a distance on a grid defines a model whose children fall evenly within
//! both. One count of the pairs of events gives the likelihood of all those models at once.

use hawkery_model::space::Spatial;
use rayon::prelude::*;

use crate::data::Batch;
use crate::{FitError, Monitor};

/// The grid has this many delays, each a quarter of the last, and distances, each half the last.
const SIDE: usize = 20;
/// The shares of children that are tried.
const SHARES: [f64; 3] = [0.03, 0.2, 0.6];
const MOST_TARGETS: usize = 1024;
const MOST_PARENTS: usize = 8192;

/// A local maximum of the likelihood on the grid.
#[derive(Clone, Copy, Debug)]
pub struct Clustering {
    /// A typical delay.
    pub delay: f64,
    /// A typical distance.
    pub distance: f64,
    /// About what it gains in log-likelihood over a Poisson process, on the events that were tried.
    pub gain: f64,
}

/// The step of the grid whose bound, `4^-step`, is the least above `ratio`, which is below 1.
fn step(ratio: f64) -> usize {
    (1022_usize.saturating_sub((ratio.to_bits() >> 52) as usize) / 2).min(SIDE - 1)
}

/// The local maxima, best first. There is at least one. Events at one place are not paired, since
/// they would favour the narrowest spread without limit.
///
/// # Errors
/// When the events have no places, or `monitor` stops the work.
pub fn clusterings(
    batch: &Batch,
    spatial: &Spatial,
    monitor: &dyn Monitor,
) -> Result<Vec<Clustering>, FitError> {
    let (places, densities) = (batch.places()?, batch.densities(spatial, monitor)?);
    let area = spatial.region().map_or(1.0, hawkery_events::Region::area);
    let (longest, widest) = (0.5 * batch.summary.scales.span, area / 16.0);
    let scored = batch.pieces.iter().flat_map(|own| own.scored().map(|k| (own.range.start, k)));
    let scored: Vec<(usize, usize)> = scored.filter(|&(_, k)| places.is_inside(k)).collect();
    let rate = scored.len() as f64 / batch.summary.duration.max(1e-300);
    let targets: Vec<_> = scored.iter().step_by(scored.len() / MOST_TARGETS + 1).collect();
    let bound = |step: usize| 0.25_f64.powi(step as i32);
    let inverses: Vec<f64> = (0..SIDE * SIDE)
        .map(|k| {
            (longest * bound(k / SIDE) * std::f64::consts::PI * widest * bound(k % SIDE)).recip()
        })
        .collect();
    // So few factors that their product cannot overflow.
    let logs = targets.par_chunks(8).map(|targets| {
        let mut products = [[1.0_f64; SHARES.len()]; SIDE * SIDE];
        for &&(first, index) in targets {
            let (mut counts, [x, y]) = ([0.0; SIDE * SIDE], places.at(index));
            for parent in first.max(index.saturating_sub(MOST_PARENTS))..index {
                let delay = batch.times[index] - batch.times[parent];
                let squared = (places.x[parent] - x).powi(2) + (places.y[parent] - y).powi(2);
                if 0.0 < squared && squared < widest && 0.0 < delay && delay < longest {
                    counts[step(delay / longest) * SIDE + step(squared / widest)] +=
                        batch.multiplicity.as_ref().map_or(1.0, |all| all[parent]);
                }
            }
            (0..SIDE * SIDE)
                .rev()
                .filter(|k| k % SIDE > 0)
                .for_each(|k| counts[k - 1] += counts[k]);
            (SIDE..SIDE * SIDE).rev().for_each(|k| counts[k - SIDE] += counts[k]);
            let poisson = (rate * densities[index].max(1e-6 / area)).recip();
            for ((products, count), inverse) in products.iter_mut().zip(counts).zip(&inverses) {
                let ratio = (count * inverse * poisson).min(1e30);
                products
                    .iter_mut()
                    .zip(SHARES)
                    .for_each(|(all, own)| *all *= 1.0 + own * (ratio - 1.0));
            }
        }
        products.map(|products| products.map(f64::ln))
    });
    let logs: Vec<_> = logs.collect();
    let gain = |k: usize| {
        let sums = (0..SHARES.len()).map(|share| logs.iter().map(|own| own[k][share]).sum::<f64>());
        sums.fold(f64::MIN, f64::max)
    };
    let gains: Vec<f64> = (0..SIDE * SIDE).map(gain).collect();
    let is_peak = |&k: &usize| {
        let near = |step: usize| step.saturating_sub(1)..SIDE.min(step + 2);
        let around = near(k / SIDE).flat_map(|row| near(k % SIDE).map(move |own| row * SIDE + own));
        around.into_iter().all(|other| (gains[other], k) <= (gains[k], other))
    };
    let peak = |k: usize| Clustering {
        delay: 0.3 * longest * bound(k / SIDE),
        distance: 0.5 * (widest * bound(k % SIDE)).sqrt(),
        gain: gains[k],
    };
    let mut peaks: Vec<Clustering> = (0..SIDE * SIDE).filter(is_peak).map(peak).collect();
    peaks.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    Ok(peaks)
}
