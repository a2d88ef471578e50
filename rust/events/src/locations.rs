//! Where events happened, and which of them are in the region observed.

use crate::builder::{check_finite, check_length};
use crate::columns::gather;
use crate::{Events, EventsError, Region};

/// The place of each stored event, from [`Events::locations`].
///
/// Under a model with a spread, events outside the region excite but are not scored. Other models
/// take no notice of places; give them [`Events::within_region`].
#[derive(Clone, Debug)]
pub struct Locations {
    region: Region,
    plane: [Vec<f64>; 2],
    /// Longitudes and latitudes, if those were given.
    degrees: Option<[Vec<f64>; 2]>,
    inside: Vec<bool>,
}

impl Locations {
    /// The most memory that one event's place takes.
    pub(crate) const BYTES: usize = 33;

    /// Checks `n` points. With no region, they are in the plane and their bounding box is taken.
    pub(crate) fn new(
        [x, y]: [Vec<f64>; 2],
        region: Option<Region>,
        n: usize,
    ) -> Result<Self, EventsError> {
        for (column, values) in [("the location's x", &x), ("the location's y", &y)] {
            check_length(column, values.len(), n, "time")?;
            check_finite(column, values)?;
        }
        let region = region.map_or_else(|| bounding_box(&x, &y), Ok)?;
        let points = || x.iter().zip(&y).map(|(&x, &y)| [x, y]);
        let inside = points().map(|point| region.contains_given(point)).collect();
        if !region.is_geographic() {
            return Ok(Self { region, plane: [x, y], degrees: None, inside });
        }
        if let Some(row) = points().position(|[x, y]| x.abs() > 360.0 || y.abs() > 90.0) {
            return Err(EventsError::NotDegrees { row, x: x[row], y: y[row] });
        }
        let plane: (Vec<f64>, Vec<f64>) =
            points().map(|point| <(f64, f64)>::from(region.to_plane(point))).unzip();
        Ok(Self { region, plane: plane.into(), degrees: Some([x, y]), inside })
    }

    pub(crate) fn take(&self, order: &[usize]) -> Self {
        let both = |pair: &[Vec<f64>; 2]| pair.each_ref().map(|values| gather(values, order));
        Self {
            region: self.region.clone(),
            plane: both(&self.plane),
            degrees: self.degrees.as_ref().map(both),
            inside: gather(&self.inside, order),
        }
    }

    /// An order of two events in which only those at one place are equal.
    pub(crate) fn compare(&self, a: usize, b: usize) -> std::cmp::Ordering {
        let by = |values: &[f64]| (values[a] + 0.0).total_cmp(&(values[b] + 0.0));
        by(self.x()).then(by(self.y()))
    }

    /// The region observed.
    pub fn region(&self) -> &Region {
        &self.region
    }

    /// Each x in the plane; in km to the east if the region is geographic.
    pub fn x(&self) -> &[f64] {
        &self.plane[0]
    }

    /// Each y in the plane; in km to the north if the region is geographic.
    pub fn y(&self) -> &[f64] {
        &self.plane[1]
    }

    /// The two coordinates as they were given.
    pub fn given(&self) -> [&[f64]; 2] {
        self.degrees.as_ref().unwrap_or(&self.plane).each_ref().map(Vec::as_slice)
    }

    /// Whether each event is in the region or on its boundary.
    pub fn inside(&self) -> &[bool] {
        &self.inside
    }
}

fn bounding_box(x: &[f64], y: &[f64]) -> Result<Region, EventsError> {
    let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
    let most = |values: &[f64]| values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    Region::rectangle(least(x), most(x), least(y), most(y)).map_err(|_| EventsError::RegionRequired)
}

impl Events {
    /// The events' places and their region, if they have any.
    pub fn locations(&self) -> Option<&Locations> {
        self.columns.locations.as_ref()
    }

    /// The number of events of each type that are inside both their window and the region.
    pub fn counts_inside(&self) -> Vec<usize> {
        let mut counts = self.counts.clone();
        let Some(inside) = self.locations().map(Locations::inside) else { return counts };
        for sequence in self.sequences() {
            for index in sequence.range().skip(sequence.n_history()) {
                counts[self.types()[index] as usize] -= usize::from(!inside[index]);
            }
        }
        counts
    }

    /// The same events in another region, in whose coordinates their locations are taken to be.
    pub fn with_region(&self, region: Region) -> Result<Self, EventsError> {
        let given = self.locations().ok_or(EventsError::LocationsRequired)?.given();
        self.columns.ensure_copies(2)?;
        let locations = Locations::new(given.map(<[f64]>::to_vec), Some(region), given[0].len())?;
        let mut events = self.clone();
        events.columns.locations = Some(locations);
        Ok(events)
    }

    /// The events without those outside the region, in the same windows.
    pub fn within_region(&self) -> Result<Self, EventsError> {
        self.columns.ensure_copies(2)?;
        let Some(inside) = self.locations().map(Locations::inside) else { return Ok(self.clone()) };
        let (mut order, mut offsets, mut n_history) = (Vec::new(), vec![0], Vec::new());
        for sequence in self.sequences() {
            let history = &inside[sequence.range()][..sequence.n_history()];
            n_history.push(history.iter().filter(|&&inside| inside).count());
            order.extend(sequence.range().filter(|&index| inside[index]));
            offsets.push(order.len());
        }
        Ok(self.with_columns(self.columns.take(order, offsets), self.windows.clone(), n_history))
    }
}
