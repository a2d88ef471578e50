//! A background that is a weighted sum of Gaussians, one about each event.

use std::sync::Arc;

use hawkery_numeric::{GaussianSum, Level, PlaneTree};

use super::{BoundaryRule, Region};
use crate::{Error, Random};

/// The Gaussians of a smoothed background, in the region's plane.
#[derive(Debug)]
pub(super) struct Gaussians {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub bandwidths: Vec<f64>,
    tree: Arc<PlaneTree>,
}

impl Gaussians {
    /// Each as wide as the distance to its `neighbours`th neighbour, and at least `least`.
    pub fn about(x: &[f64], y: &[f64], neighbours: usize, least: f64) -> Self {
        let tree = Arc::new(PlaneTree::new(x, y));
        let bandwidths =
            tree.neighbour_distances(neighbours).iter().map(|d| d.max(least)).collect();
        Self { x: x.into(), y: y.into(), bandwidths, tree }
    }

    /// From rows of x, y, bandwidth and weight. It returns the weights too.
    pub fn from_rows(rows: &[[f64; 4]]) -> Result<(Self, Vec<f64>), Error> {
        let is_sound = |&[x, y, bandwidth, weight]: &[f64; 4]| {
            [x, y, bandwidth, weight].iter().all(|value| value.abs() < 1e100)
                && bandwidth > 1e-100
                && weight >= 0.0
        };
        if !rows.iter().all(is_sound) {
            return Err(Error::Other(
                "each of the background's points needs a finite x and y, a bandwidth above 0 and \
                 a weight that is not negative"
                    .into(),
            ));
        }
        let [x, y, bandwidths, weights] =
            [0, 1, 2, 3].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<f64>>());
        let tree = Arc::new(PlaneTree::new(&x, &y));
        Ok((Self { x, y, bandwidths, tree }, weights))
    }

    /// The share of each that is inside `region`.
    pub fn shares(&self, region: &Region) -> Arc<[f64]> {
        let mut rule = BoundaryRule::default();
        let share = |((&x, &y), bandwidth): ((&f64, &f64), &f64)| {
            let twice = 2.0 * bandwidth.powi(2);
            rule.set(region, [x, y], 32.0 * twice);
            rule.share(|squared| (-squared / twice).exp())
        };
        self.x.iter().zip(&self.y).zip(&self.bandwidths).map(share).collect()
    }
}

/// Weighted Gaussians as a density over a region.
#[derive(Debug)]
pub(super) struct SmoothedDensity {
    gaussians: Arc<Gaussians>,
    pub shares: Arc<[f64]>,
    sum: GaussianSum,
    integral: f64,
    running_weights: Vec<f64>,
}

impl SmoothedDensity {
    pub fn new(
        gaussians: Arc<Gaussians>,
        weights: &[f64],
        shares: Arc<[f64]>,
    ) -> Result<Self, Error> {
        let integral = hawkery_numeric::dot(weights, &shares);
        let running = weights.iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        let running_weights: Vec<f64> = running.collect();
        if integral <= 1e-7 * running_weights.last().unwrap_or(&0.0) {
            return Err(Error::Other(
                "next to none of the smoothed background lies inside the region; give the region \
                 that it was fitted in, or a min_bandwidth below the region's size"
                    .into(),
            ));
        }
        let sum = GaussianSum::new(gaussians.tree.clone(), &gaussians.bandwidths, weights);
        Ok(Self { gaussians, shares, sum, integral, running_weights })
    }

    pub fn at(&self, point: [f64; 2]) -> f64 {
        self.sum.at(Level::best(), point) / self.integral
    }

    /// A place anywhere in the plane.
    pub fn propose(&self, random: &mut Random) -> [f64; 2] {
        let (running, Gaussians { x, y, bandwidths, .. }) =
            (&self.running_weights, &*self.gaussians);
        let weight = random.uniform() * running[running.len() - 1];
        let k = running.partition_point(|&sum| sum < weight);
        [x[k], y[k]].map(|centre| centre + bandwidths[k] * random.normal())
    }
}
