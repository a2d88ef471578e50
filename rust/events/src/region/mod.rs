//! The part of a plane, or of the Earth, over which events were observed.

mod polygon;
mod projection;

use std::sync::Arc;

use polygon::Polygon;
use projection::Projection;

type Point = [f64; 2];
type Rings = Vec<Vec<Point>>;

/// The most corners that a region may have.
const MOST_CORNERS: usize = 100_000;

/// Why a shape is no region. Rings are counted from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant and fields")]
pub enum RegionError {
    #[error("ring {ring} of the region has {count} distinct corners; give at least 3")]
    FewCorners { ring: usize, count: usize },
    #[error("the region has {count} corners; it may have {MOST_CORNERS}, so simplify it")]
    ManyCorners { count: usize },
    #[error(
        "the region has a corner at ({x:?}, {y:?}); coordinates must be finite and below 1e100, so correct it"
    )]
    NotFinite { x: f64, y: f64 },
    #[error("the region has no area; give corners that do not all lie on one line")]
    NoArea,
    #[error(
        "the box runs from {x0} to {x1} and from {y0} to {y1}; give x0, x1, y0, y1 in that order, with each pair rising"
    )]
    Rectangle { x0: f64, x1: f64, y0: f64, y1: f64 },
    #[error(
        "the region's boundary crosses itself at ({x:.6}, {y:.6}); list each ring's corners in order around it, and unite polygons that overlap"
    )]
    Crossing { x: f64, y: f64 },
    #[error(
        "the region's boundary crosses or covers itself near ({x:.6}, {y:.6}); outer rings must run anticlockwise and not overlap, and holes must run clockwise inside them"
    )]
    Overlap { x: f64, y: f64 },
    #[error(
        "the region has a corner at longitude {x} and latitude {y}, which is not on the Earth; give degrees with the longitude first, or leave out geographic for plane coordinates"
    )]
    NotDegrees { x: f64, y: f64 },
    #[error(
        "the region goes round a pole or reaches beyond one hemisphere, so no flat map can show it; take a smaller one, or project the coordinates yourself"
    )]
    TooLarge,
}

/// Polygons, which may have holes, in plane coordinates or in degrees. Clones are cheap.
///
/// Models work in the plane. A geographic region brings its own: Lambert's azimuthal equal-area
/// map of a sphere, in km, about the middle of the region.
///
/// ```
/// # use hawkery_events::{Events, Region};
/// let fiji = Region::geographic_rectangle(177.0, -178.0, -19.0, -16.0)?;
/// assert!((fiji.area() / 176_900.0 - 1.0).abs() < 1e-3);
///
/// let events = Events::builder(&[1.0, 2.0, 3.0])
///     .locations(&[178.4, -179.9, 170.0], &[-18.1, -16.8, -17.0])
///     .region(fiji)
///     .build()?;
/// assert_eq!(events.locations().unwrap().inside(), [true, true, false]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Region(Arc<Shapes>);

#[derive(Debug)]
struct Shapes {
    plane: Polygon,
    /// The polygon in degrees, with no jump at the date line, and its map.
    earth: Option<(Polygon, Projection)>,
}

impl PartialEq for Region {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
            || (self.is_geographic() == other.is_geographic()
                && self.given_rings() == other.given_rings())
    }
}

impl Region {
    /// A region of the plane. Outer rings run anticlockwise and holes clockwise, or all the other
    /// way. Rings may be closed or not, and may touch but not cross.
    pub fn new(rings: Rings) -> Result<Self, RegionError> {
        Self::of(rings, false)
    }

    /// A region with corners in degrees of longitude and latitude. As in GeoJSON, sides are
    /// straight in those coordinates. Each takes the shorter way round, across the date line too.
    pub fn geographic(rings: Rings) -> Result<Self, RegionError> {
        Self::of(rings, true)
    }

    /// [`geographic`](Self::geographic) or [`new`](Self::new), by a flag.
    pub fn of(mut rings: Rings, geographic: bool) -> Result<Self, RegionError> {
        let corners = || rings.iter().flatten();
        let count = corners().count();
        if count > MOST_CORNERS {
            return Err(RegionError::ManyCorners { count });
        }
        if let Some(&[x, y]) = corners().find(|[x, y]| !(x.abs() < 1e100 && y.abs() < 1e100)) {
            return Err(RegionError::NotFinite { x, y });
        }
        if !geographic {
            return Ok(Self(Arc::new(Shapes { plane: Polygon::checked(rings)?, earth: None })));
        }
        projection::unwrap_longitudes(&mut rings)?;
        let degrees = Polygon::checked(rings)?;
        let map = Projection::about(&degrees)?;
        let plane = Polygon::new(map.outline(&degrees));
        Ok(Self(Arc::new(Shapes { plane, earth: Some((degrees, map)) })))
    }

    /// A rectangle of the plane.
    pub fn rectangle(x0: f64, x1: f64, y0: f64, y1: f64) -> Result<Self, RegionError> {
        if !(x0 < x1 && y0 < y1) {
            return Err(RegionError::Rectangle { x0, x1, y0, y1 });
        }
        Self::new(vec![vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1]]])
    }

    /// The region between two meridians and two parallels. It runs eastwards from `west`, so
    /// across the date line if `east` is less.
    pub fn geographic_rectangle(
        west: f64,
        east: f64,
        south: f64,
        north: f64,
    ) -> Result<Self, RegionError> {
        let far = if east < west { east + 360.0 } else { east };
        if !(west < far && south < north) {
            return Err(RegionError::Rectangle { x0: west, x1: east, y0: south, y1: north });
        }
        let mut ring = vec![[west, south], [far, south], [far, north], [west, north]];
        if far - west >= 360.0 {
            return Err(RegionError::TooLarge);
        } else if far - west >= 180.0 {
            let middle = 0.5 * (west + far);
            ring.insert(3, [middle, north]);
            ring.insert(1, [middle, south]);
        }
        Self::geographic(vec![ring])
    }

    /// Whether coordinates are given in degrees.
    pub fn is_geographic(&self) -> bool {
        self.0.earth.is_some()
    }

    fn given(&self) -> &Polygon {
        self.0.earth.as_ref().map_or(&self.0.plane, |(degrees, _)| degrees)
    }

    /// The rings in the coordinates given, from which [`of`](Self::of) makes the same region.
    pub fn given_rings(&self) -> &[Vec<Point>] {
        &self.given().rings
    }

    /// The rings in the plane, not closed, with the region on their left.
    ///
    /// Sides of a geographic region bend on its map, so they are cut into straight pieces that
    /// stray by at most 0.0002 of its diagonal.
    pub fn rings(&self) -> &[Vec<Point>] {
        &self.0.plane.rings
    }

    /// The start and end of each side of [`rings`](Self::rings).
    pub fn sides(&self) -> impl ExactSizeIterator<Item = (Point, Point)> + Clone {
        self.0.plane.sides.iter().copied()
    }

    /// The area in the plane; in km² if geographic.
    pub fn area(&self) -> f64 {
        self.0.plane.area
    }

    /// The least and greatest x, and then y, in the plane.
    pub fn bounds(&self) -> [f64; 4] {
        self.0.plane.bounds
    }

    /// Whether a point of the plane is within [`rings`](Self::rings) or on them.
    pub fn contains(&self, point: Point) -> bool {
        self.0.plane.contains(point)
    }

    /// Whether a point in the coordinates given is in the region or on its boundary.
    pub fn contains_given(&self, [x, y]: Point) -> bool {
        let x = self.0.earth.as_ref().map_or(x, |(_, map)| map.nearest_turn(x));
        self.given().contains([x, y])
    }

    /// Where a point in the coordinates given lies in the plane.
    pub fn to_plane(&self, point: Point) -> Point {
        self.0.earth.as_ref().map_or(point, |(_, map)| map.forward(point))
    }

    /// The inverse of [`to_plane`](Self::to_plane). Longitudes are from -180 to 180.
    pub fn from_plane(&self, point: Point) -> Point {
        self.0.earth.as_ref().map_or(point, |(_, map)| map.inverse(point))
    }

    /// The largest share by which the map stretches or shrinks a short distance in the region.
    pub fn distortion(&self) -> f64 {
        let corners = self.rings().iter().flatten();
        let reach = corners.map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max);
        if self.is_geographic() { projection::distortion(reach) } else { 0.0 }
    }
}
