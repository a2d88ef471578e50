//! Lambert's azimuthal equal-area map of a sphere.
//!
//! A point at the angle `c` from the centre goes to the distance `2 R sin(c / 2)`, in its true
//! direction. Lengths along that direction shrink by `cos(c / 2)`, and those across it grow by the
//! inverse, so areas are true.

use super::polygon::{Polygon, sides_of, squared_distance};
use super::{Point, RegionError, Rings};

/// The radius in km of the sphere that has the Earth's area.
const RADIUS: f64 = 6371.0072;
/// How far a straight piece may stray from a side, as a share of the region's diagonal.
const STRAY: f64 = 2e-4;

#[derive(Debug)]
pub(super) struct Projection {
    /// The centre's longitude in degrees, and the sine and cosine of its latitude.
    longitude: f64,
    sin: f64,
    cos: f64,
}

/// `longitude` after the whole turns that bring it nearest to `target`.
fn nearest_turn(longitude: f64, target: f64) -> f64 {
    longitude - 360.0 * ((longitude - target) / 360.0).round_ties_even()
}

/// Removes the jumps at the date line, within rings and between them.
pub(super) fn unwrap_longitudes(rings: &mut Rings) -> Result<(), RegionError> {
    let is_off = |[x, y]: &&Point| x.abs() > 720.0 || y.abs() > 90.0;
    if let Some(&[x, y]) = rings.iter().flatten().find(is_off) {
        return Err(RegionError::NotDegrees { x, y });
    }
    let mut anchor = None;
    for ring in rings.iter_mut().filter(|ring| !ring.is_empty()) {
        let mut last = anchor.unwrap_or(ring[0][0]);
        for [x, _] in ring.iter_mut() {
            *x = nearest_turn(*x, last);
            last = *x;
        }
        if (last - ring[0][0]).abs() > 180.0 {
            return Err(RegionError::TooLarge);
        }
        anchor.get_or_insert(ring[0][0]);
    }
    Ok(())
}

/// The largest relative error of a short distance, up to `reach` km from the centre of the map.
pub(super) fn distortion(reach: f64) -> f64 {
    (1.0 - (0.5 * reach / RADIUS).powi(2)).sqrt().recip() - 1.0
}

impl Projection {
    /// The map about the middle of a polygon's ranges of longitude and latitude.
    pub fn about(degrees: &Polygon) -> Result<Self, RegionError> {
        let [west, east, south, north] = degrees.bounds;
        let (sin, cos) = (0.5 * (south + north)).to_radians().sin_cos();
        let map = Self { longitude: 0.5 * (west + east), sin, cos };
        if east - west < 360.0 && map.reach(degrees) <= RADIUS * std::f64::consts::SQRT_2 {
            Ok(map)
        } else {
            Err(RegionError::TooLarge)
        }
    }

    /// The distance on the map from the centre to the farthest corner.
    fn reach(&self, degrees: &Polygon) -> f64 {
        let corners = degrees.rings.iter().flatten().map(|&corner| self.forward(corner));
        corners.map(|[x, y]| x.hypot(y)).fold(0.0, f64::max)
    }

    pub fn nearest_turn(&self, longitude: f64) -> f64 {
        nearest_turn(longitude, self.longitude)
    }

    pub fn forward(&self, [longitude, latitude]: Point) -> Point {
        let (sin_east, cos_east) = (longitude - self.longitude).to_radians().sin_cos();
        let (sin, cos) = latitude.to_radians().sin_cos();
        // The point's components towards the centre's east, north and zenith.
        let east = cos * sin_east;
        let north = self.cos * sin - self.sin * cos * cos_east;
        let up = self.sin * sin + self.cos * cos * cos_east;
        if up < -1.0 + 1e-12 {
            return [2.0 * RADIUS, 0.0]; // The antipode is the whole rim.
        }
        let scale = RADIUS * (2.0 / (1.0 + up)).sqrt();
        [scale * east, scale * north]
    }

    /// Points beyond the rim of the map go to the antipode.
    pub fn inverse(&self, [x, y]: Point) -> Point {
        let half = (0.5 * x.hypot(y) / RADIUS).min(1.0).powi(2);
        let scale = (1.0 - half).sqrt() / RADIUS;
        let (east, north, up) = (scale * x, scale * y, 1.0 - 2.0 * half);
        let (axial, outward) = (self.sin * up + self.cos * north, self.cos * up - self.sin * north);
        let longitude = self.longitude + east.atan2(outward).to_degrees();
        [nearest_turn(longitude, 0.0), axial.atan2(east.hypot(outward)).to_degrees()]
    }

    /// The rings on the map, with each side halved until its pieces are straight enough.
    pub fn outline(&self, degrees: &Polygon) -> Rings {
        let tolerance = 2.0 * STRAY * self.reach(degrees);
        let ring = |ring: &Vec<Point>| {
            let mut corners = Vec::new();
            sides_of(ring).for_each(|(a, b)| self.trace(a, b, tolerance, &mut corners));
            // A side along a pole is one point.
            corners.dedup_by(|a, b| (a[0] - b[0]).hypot(a[1] - b[1]) < 1e-6 * tolerance);
            corners
        };
        degrees.rings.iter().map(ring).collect()
    }

    fn trace(&self, a: Point, b: Point, tolerance: f64, corners: &mut Vec<Point>) {
        let at = |share: f64| [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])];
        let chord = (self.forward(a), self.forward(b));
        let strays = |share| squared_distance(chord, self.forward(at(share))) > tolerance.powi(2);
        // Below a millimetre, what seems a bend is rounding.
        let is_long = (a[0] - b[0]).hypot(a[1] - b[1]) > 1e-8;
        if is_long && [0.25, 0.5, 0.75].into_iter().any(strays) {
            self.trace(a, at(0.5), tolerance, corners);
            self.trace(at(0.5), b, tolerance, corners);
        } else {
            corners.push(chord.0);
        }
    }
}
