//! Marks spread evenly over a box or a polygon.

use super::check_columns;
use super::quadrature::integrate;
use crate::description::{Part, Settings, Value, entries, mark_names};
use crate::productivities::finite;
use crate::{Error, MarkLaw, Productivity, Random};

type Point = [f64; 2];

/// Locations that are uniform in a region, which includes its boundary.
#[derive(Clone, Debug, PartialEq)]
pub struct Uniform {
    names: Vec<String>,
    bounds: Vec<(f64, f64)>,
    /// The sides of the polygon; none for a box.
    sides: Vec<[Point; 2]>,
    volume: f64,
}

/// Positive if `point` is left of the side, and 0 if it is on its line.
fn turn([a, b]: [Point; 2], point: Point) -> f64 {
    (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
}

impl Uniform {
    /// The box in which each named mark runs from its first bound to its second.
    ///
    /// # Errors
    /// Unless the names are distinct, and each pair of bounds is finite and rising.
    pub fn within(bounds: Vec<(String, (f64, f64))>) -> Result<Self, Error> {
        let (names, bounds): (Vec<_>, Vec<_>) = bounds.into_iter().unzip();
        check_columns(&names)?;
        for (name, &(low, high)) in names.iter().zip(&bounds) {
            if !(low < high && (high - low).is_finite()) {
                return Err(Error::Other(format!(
                    "the mark {name:?} would run from {low} to {high}; \
                     give finite bounds, the second above the first"
                )));
            }
        }
        let volume = bounds.iter().map(|(low, high)| high - low).product();
        Ok(Self { names, bounds, sides: Vec::new(), volume })
    }

    /// The polygon with these corners, in order, in the plane of two marks.
    ///
    /// # Errors
    /// Unless the corners are finite, the sides do not cross, and there is an area inside.
    pub fn polygon(marks: [&str; 2], corners: &[Point]) -> Result<Self, Error> {
        corners.as_flattened().iter().try_for_each(|&x| finite("a corner", x).map(drop))?;
        let range = |axis: usize| {
            let values = || corners.iter().map(|corner| corner[axis]);
            let ends = (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            (marks[axis].to_owned(), ends)
        };
        let next = corners.iter().cycle().skip(1);
        let sides: Vec<_> = corners.iter().zip(next).map(|(&a, &b)| [a, b]).collect();
        let parts = |s: [Point; 2], t: [Point; 2]| turn(s, t[0]) * turn(s, t[1]) < 0.0;
        let crosses =
            |(k, &s): (usize, &[Point; 2])| sides[..k].iter().any(|&t| parts(s, t) && parts(t, s));
        if sides.iter().enumerate().any(crosses) {
            return Err(Error::Other(
                "the polygon's sides cross; give its corners in order".into(),
            ));
        }
        let area = 0.5 * sides.iter().map(|&side| turn(side, corners[0])).sum::<f64>().abs();
        // Points are drawn in the enclosing box until one falls inside.
        match Self::within(vec![range(0), range(1)]) {
            Ok(frame) if area > 1e-6 * frame.volume => Ok(Self { sides, volume: area, ..frame }),
            Err(error) if area > 0.0 => Err(error),
            _ => Err(Error::Other(
                "the polygon has next to no area; give at least three corners, not in a line"
                    .into(),
            )),
        }
    }

    fn contains(&self, mark: impl Fn(usize) -> f64) -> bool {
        if !self.bounds.iter().enumerate().all(|(k, &(low, high))| (low..=high).contains(&mark(k)))
        {
            return false;
        }
        let mut inside = self.sides.is_empty();
        for &[a, b] in &self.sides {
            let point = [mark(0), mark(1)];
            let turn = turn([a, b], point);
            if turn == 0.0 && (0..2).all(|k| (point[k] - a[k]) * (point[k] - b[k]) <= 0.0) {
                return true;
            }
            inside ^= (a[1] > point[1]) != (b[1] > point[1]) && (turn > 0.0) == (b[1] > a[1]);
        }
        inside
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let names = settings.marks()?;
        match (settings.array("bounds")?, settings.array("polygon")?, &names[..]) {
(Some(bounds), None, _) if bounds.shape.last() == Some(&2) && bounds.values.len() == 2 * names.len() => {
let pairs = bounds.values.chunks(2).map(|pair| (pair[0], pair[1]));
Self::within(names.into_iter().zip(pairs).collect())
}
(None, Some(corners), [x, y]) if matches!(corners.shape[..], [_, 2]) => Self::polygon([x, y], corners.values.as_chunks().0),
_ => Err(Error::Other("a uniform law needs a pair of bounds for each mark, or the corners of a polygon and two marks".into())),
}
    }
}

impl MarkLaw for Uniform {
    fn describe(&self) -> Option<Part> {
        let pairs = |pairs: Vec<Point>| Value::shaped([pairs.len(), 2], pairs.into_flattened());
        let (bounds, polygon) = match self.sides[..] {
            [] => (pairs(self.bounds.iter().map(|&pair| pair.into()).collect()), Value::Null),
            _ => (Value::Null, pairs(self.sides.iter().map(|side| side[0]).collect())),
        };
        let settings =
            entries([("bounds", bounds), ("polygon", polygon), ("mark", mark_names(&self.names))]);
        Some(Part::new("uniform", settings))
    }

    fn columns(&self) -> Vec<String> {
        self.names.clone()
    }

    fn sample(&self, random: &mut Random, row: &mut [f64]) {
        loop {
            for (mark, (low, high)) in row.iter_mut().zip(&self.bounds) {
                *mark = (low + (high - low) * random.uniform()).min(*high);
            }
            if self.contains(|k| row[k]) {
                return;
            }
        }
    }

    fn mean(&self, productivity: &Productivity) -> f64 {
        let Some(axis) = self.names.iter().position(|name| name == productivity.mark()) else {
            return f64::NAN;
        };
        let ((low, high), at) = (self.bounds[axis], |mark: f64| productivity.factors(&[mark])[0]);
        if self.sides.is_empty() {
            return integrate(low, high, at) / (high - low);
        }
        // Green's theorem: the integral of g(x) over the area is ∓∮ g(x) y dx.
        let floor = self.bounds[1 - axis].0;
        let along = |[a, b]: &[Point; 2]| {
            let place = |k: usize, share: f64| a[k] + share * (b[k] - a[k]);
            let strip = |share| at(place(axis, share)) * (place(1 - axis, share) - floor);
            (b[axis] - a[axis]) * integrate(0.0, 1.0, strip)
        };
        self.sides.iter().map(along).sum::<f64>().abs() / self.volume
    }

    fn log_likelihood(&self, columns: &[&[f64]]) -> f64 {
        if (0..columns[0].len()).all(|row| self.contains(|k| columns[k][row])) {
            return -(columns[0].len() as f64) * self.volume.ln();
        }
        f64::NEG_INFINITY
    }
}
