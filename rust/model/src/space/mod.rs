//! Models of places as well as times.
//!
//! With a [`Spread`] and a [`Background`], the intensity of type i for each unit of area is
//!
//! ```text
//! baseline_i(t) · background(x)
//!     + Σ branching[i, type_n] · productivity(mark_n) · f(t - t_n) · spread(x - x_n)
//! ```
//!
//! The branching counts children anywhere in the plane, so fewer are seen near the region's edge.

mod background;
mod boundary;
mod family;
mod gaussian;
mod power_law;
mod raster;
mod smoothed;
mod spread;

use std::sync::Arc;

pub use background::Background;
use background::Density;
pub use boundary::BoundaryRule;
pub use family::{Offsets, Radial, Scaling, SpreadFamily};
pub use gaussian::Gaussian;
use hawkery_events::Region;
pub use power_law::PowerLaw;
pub(crate) use spread::BLOCK;
pub use spread::Spread;

use crate::description::{Entries, Part, Value, entries};
use crate::{Error, Random, Template};

/// The map of a geographic region, as saved models name it.
const PROJECTION: &str = "lambert_azimuthal_equal_area";

/// What a model says of places: its spread, its background and its region.
#[derive(Clone, Debug)]
pub struct Spatial {
    spread: Spread,
    background: Background,
    region: Option<Region>,
    /// It is known once there is a region, and the background is set.
    density: Option<Arc<Density>>,
}

impl Spatial {
    fn new(spread: Spread, background: Background, region: Option<Region>) -> Result<Self, Error> {
        spread.check(false)?;
        let density = region.as_ref().map(|region| background.over(region, None)).transpose()?;
        Ok(Self { spread, background, region, density: density.flatten().map(Arc::new) })
    }

    /// The spread.
    pub fn spread(&self) -> &Spread {
        &self.spread
    }

    /// The background.
    pub fn background(&self) -> &Background {
        &self.background
    }

    /// The region, unless it is left to a fit to take from the events.
    pub fn region(&self) -> Option<&Region> {
        self.region.as_ref()
    }

    /// The background's density at a point of the region's plane. It integrates to 1 over the
    /// region, and goes on beyond it. It is NaN with no region, or with an unset background.
    pub fn density(&self, point: [f64; 2]) -> f64 {
        self.density.as_ref().map_or(f64::NAN, |density| density.at(point))
    }

    /// A random place of an event with no parent, in the region's plane. It is NaN where
    /// [`density`](Self::density) is.
    #[doc(hidden)]
    pub fn draw_place(&self, random: &mut Random) -> [f64; 2] {
        let Some((density, region)) = self.density.as_ref().zip(self.region()) else {
            return [f64::NAN; 2];
        };
        loop {
            let place = density.propose(random);
            if region.contains(place) {
                return place;
            }
        }
    }

    /// Whether `other` has this very background over this region, and not just an equal one.
    #[doc(hidden)]
    pub fn shares_density(&self, other: &Self) -> bool {
        self.density.as_ref().zip(other.density.as_ref()).is_some_and(|(a, b)| Arc::ptr_eq(a, b))
    }

    /// Checks it as a part of `template`.
    #[doc(hidden)]
    pub fn check(&self, template: &Template, complete: bool) -> Result<(), Error> {
        crate::Operation::Space.check(template)?;
        self.spread.check(complete)?;
        if complete && self.background.is_unset() {
            return Err(Error::Other(
                "a smoothed background is estimated from events, but a model needs every value; \
                 fit the model, or give a uniform background, a raster or that of a fitted model"
                    .into(),
            ));
        }
        Ok(())
    }

    /// Its entries in a description.
    pub(crate) fn describe(&self) -> Entries {
        let parts =
            [("spread", self.spread.describe()), ("background", self.background.describe())];
        let parts = parts.into_iter().chain(self.region().map(|own| ("region", describe(own))));
        parts.map(|(role, part)| (role.into(), part.into())).collect()
    }
}

fn describe(region: &Region) -> Part {
    let ring = |ring: &Vec<[f64; 2]>| Value::shaped([ring.len(), 2], ring.concat());
    let mut settings = entries([("rings", region.given_rings().iter().map(ring).collect())]);
    if region.is_geographic() {
        settings.insert("projection".into(), PROJECTION.into());
    }
    Part::new(if region.is_geographic() { "geographic" } else { "plane" }, settings)
}

/// The region that a part of a description stands for.
#[doc(hidden)]
pub fn region_from_part(part: &Part) -> Result<Region, Error> {
    part.read(|settings| {
        let is_geographic = match (part.kind.as_str(), settings.text("projection")?) {
            ("plane", None) => false,
            ("geographic", Some(PROJECTION)) => true,
            _ => return Err(part.unknown("projection of the region")),
        };
        let given = settings.required("rings")?;
        let refusal = || given.refusal("rings", "a list of rings, each of rows of x and y");
        let corners = |values: &[f64]| values.as_chunks().0.to_vec();
        let ring = |ring: &Value| match ring.to_array("a ring")? {
            own if matches!(own.shape[..], [_, 2]) => Ok(corners(&own.values)),
            _ => Err(refusal()),
        };
        let rings = match given {
            Value::List(rings) => rings.iter().map(ring).collect::<Result<_, _>>()?,
            // Rings of one length are read as one array.
            Value::Array(all) if matches!(all.shape[..], [_, (1..), 2]) => {
                all.values.chunks(2 * all.shape[1]).map(corners).collect()
            }
            _ => return Err(refusal()),
        };
        Region::of(rings, is_geographic).map_err(|error| Error::Other(error.to_string()))
    })
}

impl Template {
    /// Makes the model one of places too. Children fall around their parents by `spread`, and
    /// events with no parent by `background`.
    ///
    /// # Errors
    /// When a value is out of range, or the background has no mass in the region.
    pub fn with_spread(mut self, spread: Spread, background: Background) -> Result<Self, Error> {
        let region = self.spatial.and_then(|own| own.region);
        self.spatial = Some(Spatial::new(spread, background, region)?);
        self.check(false).map(|()| self)
    }

    /// Sets the region that the baseline is for. Without one, a fit takes that of its events.
    ///
    /// # Errors
    /// When there is no spread, or the background has no mass in the region.
    pub fn with_region(mut self, region: Region) -> Result<Self, Error> {
        let Some(Spatial { spread, background, .. }) = self.spatial else {
            return Err(Error::Other("a region needs a spread; give that too".into()));
        };
        self.spatial = Some(Spatial::new(spread, background, Some(region))?);
        Ok(self)
    }

    /// The spread, the background and the region, if the model has places.
    pub fn spatial(&self) -> Option<&Spatial> {
        self.spatial.as_ref()
    }

    /// The same template with no places.
    #[doc(hidden)]
    #[must_use]
    pub fn without_space(&self) -> Self {
        let mut template = self.clone();
        template.spatial = None;
        template
    }

    /// The same template, whose smoothed background has a Gaussian of weight 1 about each point.
    #[doc(hidden)]
    pub fn smoothed_about(&self, x: &[f64], y: &[f64]) -> Result<Self, Error> {
        match &self.spatial {
            Some(Spatial { spread, background, region: Some(region), .. }) => {
                self.clone().with_spread(spread.clone(), background.about(x, y, region))
            }
            _ => Ok(self.clone()),
        }
    }

    /// The same template with other `weights` for those Gaussians.
    #[doc(hidden)]
    pub fn reweighted(&self, weights: &[f64]) -> Result<Self, Error> {
        let mut template = self.clone();
        if let Some(Spatial { background, region: Some(region), density, .. }) =
            &mut template.spatial
        {
            *background = background.reweighted(weights);
            *density = background.over(region, density.as_deref())?.map(Arc::new);
        }
        Ok(template)
    }
}
