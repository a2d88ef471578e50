//! Rings in a plane, with their sides sorted into horizontal strips.

use super::{Point, RegionError, Rings};

type Side = (Point, Point);

#[derive(Debug)]
pub(super) struct Polygon {
    pub rings: Rings,
    pub sides: Vec<Side>,
    pub area: f64,
    pub bounds: [f64; 4],
    /// Points this near a side are on it.
    tolerance: f64,
    /// The sides that reach each of the equal strips from the least y to the greatest.
    strips: Vec<Vec<Side>>,
}

/// Twice the area of a triangle: positive if `point` is on the left of the side.
fn cross((a, b): Side, point: Point) -> f64 {
    (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
}

fn length((a, b): Side) -> f64 {
    (b[0] - a[0]).hypot(b[1] - a[1])
}

fn along((a, b): Side, share: f64) -> Point {
    [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])]
}

/// The square of the distance from a point to the nearest point of a side.
pub(super) fn squared_distance(side @ (a, b): Side, point: Point) -> f64 {
    let (dx, dy) = (b[0] - a[0], b[1] - a[1]);
    let share = ((point[0] - a[0]) * dx + (point[1] - a[1]) * dy) / (dx * dx + dy * dy);
    let [x, y] = along(side, if share > 0.0 { share.min(1.0) } else { 0.0 });
    (point[0] - x).powi(2) + (point[1] - y).powi(2)
}

pub(super) fn sides_of(ring: &[Point]) -> impl Iterator<Item = Side> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

impl Polygon {
    /// Takes rings that are known to be sound.
    pub fn new(rings: Rings) -> Self {
        let sides: Vec<Side> = rings.iter().flat_map(|ring| sides_of(ring)).collect();
        let empty = [f64::INFINITY, f64::NEG_INFINITY, f64::INFINITY, f64::NEG_INFINITY];
        let bounds @ [x0, x1, y0, y1] = sides
            .iter()
            .fold(empty, |b, &([x, y], _)| [b[0].min(x), b[1].max(x), b[2].min(y), b[3].max(y)]);
        let area = 0.5 * sides.iter().map(|&side| cross(side, [x0, y0])).sum::<f64>();
        let magnitude = bounds.iter().fold(0.0, |most, bound| bound.abs().max(most));
        let tolerance = 1e-10 * (x1 - x0).hypot(y1 - y0) + 4.0 * f64::EPSILON * magnitude;
        // So many strips that a side is in about ten of them.
        let heights = sides.iter().map(|(a, b)| (a[1] - b[1]).abs()).sum::<f64>() / (y1 - y0);
        let count = ((8.0 * sides.len() as f64 / heights) as usize).min(sides.len()).max(1);
        let mut polygon =
            Self { rings, sides, area, bounds, tolerance, strips: vec![Vec::new(); count] };
        for index in 0..polygon.sides.len() {
            let side @ (a, b) = polygon.sides[index];
            let (low, high) = (a[1].min(b[1]) - tolerance, a[1].max(b[1]) + tolerance);
            for strip in polygon.strip(low)..=polygon.strip(high) {
                polygon.strips[strip].push(side);
            }
        }
        polygon
    }

    /// Takes finite rings if they wind round every point once or not at all.
    pub fn checked(mut rings: Rings) -> Result<Self, RegionError> {
        for (index, ring) in rings.iter_mut().enumerate() {
            ring.dedup();
            if ring.len() > 1 && ring.first() == ring.last() {
                ring.pop();
            }
            if ring.len() < 3 {
                return Err(RegionError::FewCorners { ring: index, count: ring.len() });
            }
        }
        let mut polygon = Self::new(rings);
        if polygon.area < 0.0 {
            polygon.rings.iter_mut().for_each(|ring| ring[1..].reverse());
            polygon = Self::new(polygon.rings);
        }
        if let Some([x, y]) = polygon.crossing() {
            return Err(RegionError::Crossing { x, y });
        }
        if let Some([x, y]) = polygon.overlap() {
            return Err(RegionError::Overlap { x, y });
        }
        let [x0, x1, y0, y1] = polygon.bounds;
        let has_area = polygon.area > polygon.tolerance * (x1 - x0).hypot(y1 - y0);
        if has_area { Ok(polygon) } else { Err(RegionError::NoArea) }
    }

    fn strip(&self, y: f64) -> usize {
        let share = (y - self.bounds[2]) / (self.bounds[3] - self.bounds[2]);
        ((share * self.strips.len() as f64) as usize).min(self.strips.len() - 1)
    }

    /// How many times the rings go anticlockwise round a point.
    fn winding(&self, point: Point) -> i32 {
        let turns = |&side: &Side| match (side.0[1] <= point[1], side.1[1] <= point[1]) {
            (true, false) => i32::from(cross(side, point) > 0.0),
            (false, true) => -i32::from(cross(side, point) < 0.0),
            _ => 0,
        };
        self.strips[self.strip(point[1])].iter().map(turns).sum()
    }

    pub fn contains(&self, point: Point) -> bool {
        let is_near = |&side: &Side| squared_distance(side, point) <= self.tolerance.powi(2);
        self.winding(point) > 0 || self.strips[self.strip(point[1])].iter().any(is_near)
    }

    /// A point where two sides pass through each other.
    fn crossing(&self) -> Option<Point> {
        // How far along `other` it passes from one side of the line of `side` to the other.
        let cut = |side: Side, other: Side| {
            let (from, to) = (cross(side, other.0), cross(side, other.1));
            let is_cut = (from < 0.0) != (to < 0.0)
                && from.abs().min(to.abs()) > self.tolerance * length(side);
            is_cut.then(|| from / (from - to))
        };
        self.strips.iter().find_map(|strip| {
            strip.iter().enumerate().find_map(|(index, &side)| {
                let meet = |&other: &Side| cut(side, other).and_then(|_| cut(other, side));
                strip[..index].iter().find_map(meet).map(|share| along(side, share))
            })
        })
    }

    /// A point beside some side that is covered twice, or is in a hole in nothing. This finds
    /// nested rings, and rings that cross at a corner.
    fn overlap(&self) -> Option<Point> {
        self.sides.iter().find_map(|&side @ (a, b)| {
            let step = 10.0 * self.tolerance / length(side);
            let (dx, dy) = (step * (a[1] - b[1]), step * (b[0] - a[0]));
            let is_faulty = |&[x, y]: &Point| {
                [[x + dx, y + dy], [x - dx, y - dy]]
                    .into_iter()
                    .any(|point| !matches!(self.winding(point), 0 | 1))
            };
            [0.4, 0.03, 0.97].map(|share| along(side, share)).into_iter().find(is_faulty)
        })
    }
}
