//! A background that is constant on the cells of a grid.
//!
//! Its integral over a region is `∮ F dy` along the boundary, where F is the integral along x
//! within a row. In degrees, dy is weighted by the cosine of the latitude.

use std::sync::{Arc, OnceLock};

use super::Region;
use crate::{Error, Random};

/// Values by row and then column, between rising edges in the region's own coordinates.
#[derive(Debug)]
pub(super) struct Raster {
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub values: Vec<f64>,
}

impl Raster {
    pub fn new(x: Vec<f64>, y: Vec<f64>, values: Vec<f64>) -> Result<Self, Error> {
        for (name, edges) in [("x", &x), ("y", &y)] {
            let rises = edges.len() > 1 && edges.is_sorted_by(|a, b| a < b);
            if !(rises && edges.iter().all(|edge| edge.is_finite())) {
                let rule = "must be two or more finite numbers that rise";
                return Err(Error::Other(format!("the raster's edges in {name} {rule}")));
            }
        }
        Error::unless_length("the raster", values.len(), (x.len() - 1) * (y.len() - 1))?;
        if let Some(&value) = values.iter().find(|value| !(value.is_finite() && **value >= 0.0)) {
            let rule = "finite and not negative; put 0 where there are no data";
            return Err(Error::value("a cell of the raster", value, rule));
        }
        Ok(Self { x, y, values })
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.values[row * (self.x.len() - 1)..][..self.x.len() - 1]
    }

    /// The integral over `rings`, which lie `shift` further along x.
    fn integral(&self, region: &Region, shift: f64) -> f64 {
        let running = |row: usize| {
            let cells = self.row(row).iter().zip(self.x.windows(2));
            let sums = cells.scan(0.0, |sum, (value, ends)| {
                *sum += value * (ends[1] - ends[0]);
                Some(*sum)
            });
            std::iter::once(0.0).chain(sums).collect::<Vec<f64>>()
        };
        let sums: Vec<Vec<f64>> = (0..self.y.len() - 1).map(running).collect();
        let up_to = |[x, y]: [f64; 2]| {
            let x = (x + shift).clamp(self.x[0], self.x[self.x.len() - 1]);
            let Some((row, column)) = cell(&self.y, y).zip(cell(&self.x, x)) else { return 0.0 };
            sums[row][column] + self.row(row)[column] * (x - self.x[column])
        };
        let cuts = |a: [f64; 2], b: [f64; 2]| {
            crossings(&self.x, a[0] + shift, b[0] + shift).chain(crossings(&self.y, a[1], b[1]))
        };
        around(region, up_to, |a, b| cuts(a, b).collect())
    }
}

/// `∮ function dy` around `region` in its own coordinates. The function is linear between the
/// shares of each side that `cuts` gives.
fn around(
    region: &Region,
    function: impl Fn([f64; 2]) -> f64,
    cuts: impl Fn([f64; 2], [f64; 2]) -> Vec<f64>,
) -> f64 {
    let (mut total, node) = (0.0, 0.15_f64.sqrt());
    for ring in region.given_rings() {
        for (&a, &b) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            let mut shares = [cuts(a, b), vec![0.0, 0.25, 0.5, 0.75, 1.0]].concat();
            shares.sort_by(f64::total_cmp);
            for ends in shares.windows(2) {
                for (place, weight) in [(0.5 - node, 5.0), (0.5, 8.0), (0.5 + node, 5.0)] {
                    let share = ends[0] + place * (ends[1] - ends[0]);
                    let point = [0, 1].map(|k| a[k] + share * (b[k] - a[k]));
                    let width =
                        if region.is_geographic() { point[1].to_radians().cos() } else { 1.0 };
                    let rise = (ends[1] - ends[0]) * (b[1] - a[1]);
                    total += weight / 18.0 * rise * width * function(point);
                }
            }
        }
    }
    total
}

/// The shares of the way from `a` to `b` at which lie `edges`.
fn crossings(edges: &[f64], a: f64, b: f64) -> impl Iterator<Item = f64> {
    let later = &edges[edges.partition_point(|&edge| edge <= a.min(b))..];
    later.iter().take_while(move |&&edge| edge < a.max(b)).map(move |edge| (edge - a) / (b - a))
}

/// The cell that holds `value`. Rounding may put a value on an outer edge just beyond it.
fn cell(edges: &[f64], value: f64) -> Option<usize> {
    let (first, last) = (edges[0], edges[edges.len() - 1]);
    let slack = 1e-9 * (last - first);
    let inner = &edges[1..edges.len() - 1];
    (first - slack..=last + slack).contains(&value).then(|| inner.partition_point(|&e| e <= value))
}

/// A raster as a density over a region.
#[derive(Debug)]
pub(super) struct RasterDensity {
    raster: Arc<Raster>,
    region: Region,
    /// The region's least and greatest x, and then y, in its own coordinates.
    bounds: [f64; 4],
    /// The whole turns of longitude by which the region can meet the raster.
    shifts: Vec<f64>,
    integral: f64,
    /// The parts of cells within the bounds, and their running mass.
    pieces: OnceLock<Vec<([f64; 4], f64)>>,
}

impl RasterDensity {
    pub fn new(raster: Arc<Raster>, region: &Region) -> Result<Self, Error> {
        let widen = |[x0, x1, y0, y1]: [f64; 4], &[x, y]: &[f64; 2]| {
            [x0.min(x), x1.max(x), y0.min(y), y1.max(y)]
        };
        let corners = region.given_rings().iter().flatten();
        let bounds = corners.fold([f64::MAX, f64::MIN, f64::MAX, f64::MIN], widen);
        let (west, east) = (raster.x[0], raster.x[raster.x.len() - 1]);
        if region.is_geographic() && east - west > 360.000_001 {
            let rule = "at most 360, as the region is in degrees; give longitudes and latitudes";
            return Err(Error::value("the raster's width", east - west, rule));
        }
        let turns = if region.is_geographic() { -3..=3 } else { 0..=0 };
        let meets = |shift: &f64| bounds[0] + shift < east && bounds[1] + shift > west;
        let shifts: Vec<f64> = turns.map(|turn| 360.0 * f64::from(turn)).filter(meets).collect();
        let sum: f64 = shifts.iter().map(|&shift| raster.integral(region, shift)).sum();
        let mean = sum / around(region, |[x, _]| x - bounds[0], |_, _| Vec::new());
        if mean <= 1e-12 * raster.values.iter().fold(0.0, |most: f64, &value| most.max(value)) {
            return Err(Error::Other(
                "the raster is 0 all over the region, or does not reach it; give its edges in the \
                 coordinates of the region"
                    .into(),
            ));
        }
        let (integral, region) = (mean * region.area(), region.clone());
        Ok(Self { raster, region, bounds, shifts, integral, pieces: OnceLock::new() })
    }

    pub fn at(&self, point: [f64; 2]) -> f64 {
        let [mut x, y] = self.region.from_plane(point);
        let Raster { x: columns, y: rows, .. } = &*self.raster;
        if self.region.is_geographic() {
            let middle = 0.5 * (columns[0] + columns[columns.len() - 1]);
            x -= 360.0 * ((x - middle) / 360.0).round();
        }
        let value = |(row, column): (usize, usize)| self.raster.row(row)[column];
        cell(rows, y).zip(cell(columns, x)).map_or(0.0, value) / self.integral
    }

    /// A place within the region's bounds.
    pub fn propose(&self, random: &mut Random) -> [f64; 2] {
        let pieces = self.pieces.get_or_init(|| self.cut());
        let mass = random.uniform() * pieces[pieces.len() - 1].1;
        let [x0, x1, y0, y1] = pieces[pieces.partition_point(|piece| piece.1 < mass)].0;
        let (x, y) = (x0 + random.uniform() * (x1 - x0), y0 + random.uniform() * (y1 - y0));
        let y = if self.region.is_geographic() { y.asin().to_degrees() } else { y };
        self.region.to_plane([x, y])
    }

    /// The pieces, with the sine of a latitude in place of it, so that areas are true.
    fn cut(&self) -> Vec<([f64; 4], f64)> {
        let ([x0, x1, y0, y1], raster) = (self.bounds, &*self.raster);
        let height = |y: f64| if self.region.is_geographic() { y.to_radians().sin() } else { y };
        let (mut pieces, mut mass) = (Vec::new(), 0.0);
        for (row, ys) in raster.y.windows(2).enumerate().filter(|(_, ys)| ys[0] < y1 && ys[1] > y0)
        {
            let (low, high) = (height(ys[0].max(y0)), height(ys[1].min(y1)));
            for (xs, &value) in raster.x.windows(2).zip(raster.row(row)) {
                for shift in &self.shifts {
                    let (left, right) = ((xs[0] - shift).max(x0), (xs[1] - shift).min(x1));
                    if left < right && value > 0.0 {
                        mass += value * (right - left) * (high - low);
                        pieces.push(([left, right, low, high], mass));
                    }
                }
            }
        }
        pieces
    }
}
