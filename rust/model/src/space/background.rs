//! Where events with no parent fall.

use std::sync::Arc;

use super::Region;
use super::raster::{Raster, RasterDensity};
use super::smoothed::{Gaussians, SmoothedDensity};
use crate::description::{Array, Entries, Part, Value, entries};
use crate::{Error, Random};

/// The most neighbours that a bandwidth may be taken from.
const MOST_NEIGHBOURS: usize = 1000;

/// The distribution of the places of events that have no parent.
///
/// A model scales it to integrate to 1 over its region, so the baseline stays a rate for the whole
/// region.
#[derive(Clone, Debug)]
pub struct Background(Form);

#[derive(Clone, Debug)]
enum Form {
    Uniform,
    Raster(Arc<Raster>),
    Smoothed { neighbours: usize, least: Option<f64>, fitted: Option<Weighted> },
}

type Weighted = (Arc<Gaussians>, Arc<[f64]>);

impl Background {
    /// The same everywhere.
    pub fn uniform() -> Self {
        Self(Form::Uniform)
    }

    /// Proportional to `values`, which go by row in y and then by column in x, and 0 beyond them.
    /// The edges of the cells are in the region's own coordinates, so in degrees if it is
    /// geographic.
    ///
    /// # Errors
    /// When the edges do not rise, or the values are negative or of the wrong number.
    pub fn raster(x_edges: Vec<f64>, y_edges: Vec<f64>, values: Vec<f64>) -> Result<Self, Error> {
        Ok(Self(Form::Raster(Arc::new(Raster::new(x_edges, y_edges, values)?))))
    }

    /// To be estimated by a fit: a Gaussian about each event, weighted by its chance of having no
    /// parent. Its bandwidth is the distance to the event's `neighbours`th neighbour, and at least
    /// `min_bandwidth`, which by default is 1/200 of the square root of the region's area.
    ///
    /// # Errors
    /// When there are over 1,000 neighbours, or the bandwidth is not positive.
    pub fn smoothed(neighbours: usize, min_bandwidth: Option<f64>) -> Result<Self, Error> {
        if neighbours > MOST_NEIGHBOURS {
            let rule = format!("at most {MOST_NEIGHBOURS}; for more smoothing, give min_bandwidth");
            return Err(Error::value("neighbours", neighbours as f64, rule));
        }
        match min_bandwidth {
            Some(least) if !(1e-100..1e100).contains(&least) => {
                Err(Error::value("min_bandwidth", least, "finite and above 0"))
            }
            least => Ok(Self(Form::Smoothed { neighbours, least, fitted: None })),
        }
    }

    /// `"uniform"`, `"raster"` or `"smoothed"`.
    pub fn name(&self) -> &'static str {
        match self.0 {
            Form::Uniform => "uniform",
            Form::Raster(_) => "raster",
            Form::Smoothed { .. } => "smoothed",
        }
    }

    /// Whether a fit has still to estimate it.
    pub fn is_unset(&self) -> bool {
        matches!(self.0, Form::Smoothed { fitted: None, .. })
    }

    /// The Gaussians of a smoothed background that has been estimated: for each, its x and y in
    /// the region's plane, its bandwidth and its weight. They are in the order of the events.
    pub fn points(&self) -> Option<Vec<[f64; 4]>> {
        let Form::Smoothed { fitted: Some((own, weights)), .. } = &self.0 else { return None };
        let row = |k: usize| [own.x[k], own.y[k], own.bandwidths[k], weights[k]];
        Some((0..weights.len()).map(row).collect())
    }

    /// The least bandwidth of a smoothed background, if it was given or has been set by a fit.
    pub fn min_bandwidth(&self) -> Option<f64> {
        if let Form::Smoothed { least, .. } = self.0 { least } else { None }
    }

    /// If it is smoothed, the same with a Gaussian of weight 1 about each of these points.
    pub(super) fn about(&self, x: &[f64], y: &[f64], region: &Region) -> Self {
        let Form::Smoothed { neighbours, least, .. } = self.0 else { return self.clone() };
        let least = least.unwrap_or(region.area().sqrt() / 200.0);
        let fitted =
            (Arc::new(Gaussians::about(x, y, neighbours, least)), vec![1.0; x.len()].into());
        Self(Form::Smoothed { neighbours, least: Some(least), fitted: Some(fitted) })
    }

    /// If it has Gaussians, the same with these weights.
    pub(super) fn reweighted(&self, weights: &[f64]) -> Self {
        let mut background = self.clone();
        if let Form::Smoothed { fitted: Some(fitted), .. } = &mut background.0 {
            fitted.1 = weights.into();
        }
        background
    }

    /// Its density over `region`, unless it is unset. `earlier` had the same Gaussians and region.
    pub(super) fn over(
        &self,
        region: &Region,
        earlier: Option<&Density>,
    ) -> Result<Option<Density>, Error> {
        Ok(Some(match &self.0 {
            Form::Uniform => Density::Uniform(region.clone()),
            Form::Raster(raster) => Density::Raster(RasterDensity::new(raster.clone(), region)?),
            Form::Smoothed { fitted: None, .. } => return Ok(None),
            Form::Smoothed { fitted: Some((gaussians, weights)), .. } => {
                let shares = match earlier {
                    Some(Density::Smoothed(earlier)) => earlier.shares.clone(),
                    _ => gaussians.shares(region),
                };
                Density::Smoothed(SmoothedDensity::new(gaussians.clone(), weights, shares)?)
            }
        }))
    }

    pub(crate) fn describe(&self) -> Part {
        let settings = match &self.0 {
            Form::Uniform => Entries::new(),
            Form::Raster(raster) => {
                let Raster { x, y, values } = &**raster;
                let values = Value::shaped([y.len() - 1, x.len() - 1], values.clone());
                entries([("values", values), ("x", x[..].into()), ("y", y[..].into())])
            }
            Form::Smoothed { neighbours, least, .. } => {
                let rows = |rows: Vec<[f64; 4]>| Value::shaped([rows.len(), 4], rows.concat());
                entries([
                    ("neighbours", (*neighbours).into()),
                    ("min_bandwidth", (*least).into()),
                    ("points", self.points().map(rows).into()),
                ])
            }
        };
        Part::new(self.name(), settings)
    }

    /// The background that a part of a description stands for.
    #[doc(hidden)]
    pub fn from_part(part: &Part) -> Result<Self, Error> {
        part.read(|settings| match part.kind.as_str() {
            "uniform" => Ok(Self::uniform()),
            "raster" => {
                let values = settings.required("values")?.to_array("values")?.values;
                Self::raster(settings.numbers("x")?, settings.numbers("y")?, values)
            }
            "smoothed" => {
                let least = settings.optional_number("min_bandwidth")?;
                let mut background = Self::smoothed(settings.required_count("neighbours")?, least)?;
                if let (Some(Array { shape, values }), Form::Smoothed { fitted, .. }) =
                    (settings.array("points")?, &mut background.0)
                {
                    if !matches!(shape[..], [(1..), 4]) {
                        let rule = "rows of x, y, bandwidth and weight";
                        return Err(settings.required("points")?.refusal("points", rule));
                    }
                    let (gaussians, weights) = Gaussians::from_rows(values.as_chunks().0)?;
                    *fitted = Some((Arc::new(gaussians), weights.into()));
                }
                Ok(background)
            }
            _ => Err(part.unknown("background")),
        })
    }
}

/// A background that integrates to 1 over a region.
#[derive(Debug)]
pub(super) enum Density {
    Uniform(Region),
    Raster(RasterDensity),
    Smoothed(SmoothedDensity),
}

impl Density {
    pub fn at(&self, point: [f64; 2]) -> f64 {
        match self {
            Self::Uniform(region) => region.area().recip(),
            Self::Raster(raster) => raster.at(point),
            Self::Smoothed(smoothed) => smoothed.at(point),
        }
    }

    /// A place that has this density, given that it is inside the region.
    pub fn propose(&self, random: &mut Random) -> [f64; 2] {
        match self {
            Self::Uniform(region) => {
                let [x0, x1, y0, y1] = region.bounds();
                [x0 + random.uniform() * (x1 - x0), y0 + random.uniform() * (y1 - y0)]
            }
            Self::Raster(raster) => raster.propose(random),
            Self::Smoothed(smoothed) => smoothed.propose(random),
        }
    }
}
