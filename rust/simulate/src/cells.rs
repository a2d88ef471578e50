//! The events that a model expects in each cell of a grid.
//!
//! The integral of the intensity over a cell is the background's share there, plus each event's
//! expected children times its spread's share there. Those shares are found by laying weighted
//! points about each event, at evenly spaced quantiles of the distance and a golden angle apart.
//! That is unbiased, works for any spread and any region, and errs far less than random points.

use std::f64::consts::TAU;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hawkery_events::{Events, Region, Sequence, Window};
use hawkery_model::{Model, Random};

use crate::background::Background;
use crate::error::{Result, refuse};
use crate::offspring::Offspring;
use crate::places::{Centre, Space};
use crate::remaining::RemainingOffspring;
use crate::simulator::check_types;
use crate::{Forecast, SimulationError};

const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
const MOST_CELLS: usize = 10_000_000;

/// Square cells over a region, in its own coordinates: degrees if it is geographic.
///
/// Arrays over them go row by row, from the least y and the least x.
///
/// ```
/// # use hawkery_events::Region;
/// # use hawkery_model::space::{Background, Gaussian, Spread};
/// # use hawkery_model::{Baseline, Branching, Kernel, Model, Template, families::Exponential};
/// # use hawkery_simulate::{Cells, Forecaster, Simulator};
/// let region = Region::rectangle(0.0, 4.0, 0.0, 2.0)?;
/// let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
/// let model = Model::try_from(
///     Template::new(Baseline::constant([1.0]), Branching::dense(1, vec![0.5])?, kernel)?
///         .with_spread(Spread::new(Gaussian::new()).with_values([0.1]), Background::uniform())?
///         .with_region(region.clone())?,
/// )?;
/// let simulation = Simulator::new(&model).end(100.0).run()?;
/// let forecast = Forecaster::new(&model, simulation.events(), 10.0).run()?;
/// let paths = forecast.paths(None)?;
/// let counts = Cells::new(&region, 1.0)?.n_points(10_000).forecast(&forecast, &paths, None)?;
/// assert_eq!(counts.len(), 8);
/// assert!((counts.iter().sum::<f64>() - paths.len() as f64 / 1000.0).abs() < 0.5);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Cells {
    region: Region,
    side: f64,
    /// The least x and y, and the numbers of columns and rows.
    corner: [f64; 2],
    shape: [usize; 2],
    n_points: usize,
    child: Option<usize>,
}

impl Cells {
    /// Cells of this `side`. They start at the region's own bound along an axis that they divide
    /// exactly, and otherwise at a multiple of the side.
    ///
    /// # Errors
    /// When the side is not positive, or makes over ten million cells.
    pub fn new(region: &Region, side: f64) -> std::result::Result<Self, SimulationError> {
        if !(side > 0.0 && side.is_finite()) {
            return refuse(format!("cell is {side}; it must be a positive length"));
        }
        let [x, y] = [0, 1].map(|axis| {
            let values = || region.given_rings().iter().flatten().map(|corner| corner[axis]);
            let (low, high) =
                (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max));
            let count = (high - low) / side;
            let divides = (count - count.round()).abs() < 1e-6;
            let first = if divides { low } else { (low / side).floor() * side };
            (first, ((high - first) / side - 1e-6).ceil().max(1.0))
        });
        if x.1 * y.1 > MOST_CELLS as f64 {
            return refuse(format!(
                "cell is {side}, which makes {} by {} cells; there may be ten million, so give a larger one",
                x.1, y.1
            ));
        }
        let (corner, shape) = ([x.0, y.0], [x.1 as usize, y.1 as usize]);
        Ok(Self { region: region.clone(), side, corner, shape, n_points: 1_000_000, child: None })
    }

    /// The points that each integral is taken on: a million by default.
    pub fn n_points(self, count: usize) -> Self {
        Self { n_points: count.max(1), ..self }
    }

    /// Counts only the events of this type.
    pub fn only(self, child: usize) -> Self {
        Self { child: Some(child), ..self }
    }

    /// The edges of the columns, and of the rows. Longitudes run on past the date line.
    pub fn edges(&self) -> [Vec<f64>; 2] {
        let edge = |axis: usize, k: usize| self.corner[axis] + k as f64 * self.side;
        [0, 1].map(|axis| (0..=self.shape[axis]).map(|k| edge(axis, k)).collect())
    }

    /// The cell of a point that is in the region, given in the region's coordinates.
    pub fn index(&self, [mut x, y]: [f64; 2]) -> usize {
        if self.region.is_geographic() {
            let middle = self.corner[0] + 0.5 * self.side * self.shape[0] as f64;
            x -= 360.0 * ((x - middle) / 360.0).round();
        }
        // A rounded location on an edge belongs to the later cell, whichever way its float errs.
        let along = |axis: usize, value: f64| {
            (((value - self.corner[axis]) / self.side + 1e-9) as usize).min(self.shape[axis] - 1)
        };
        along(1, y) * self.shape[0] + along(0, x)
    }

    /// The area of each cell that is in the region. Together they make that of the region.
    pub fn areas(&self) -> Vec<f64> {
        scaled(self.on_lattice(|_| 1.0), self.region.area())
    }

    /// The scored events in each cell.
    pub fn observed(&self, events: &Events) -> Vec<usize> {
        let mut counts = vec![0; self.shape[0] * self.shape[1]];
        let Some([x, y]) = events.locations().map(|all| all.given()) else { return counts };
        for index in events.sequences().flat_map(|own| own.range().skip(own.n_history())) {
            let is_wanted = self.child.is_none_or(|child| child == events.types()[index] as usize);
            if is_wanted && self.region.contains_given([x[index], y[index]]) {
                counts[self.index([x[index], y[index]])] += 1;
            }
        }
        counts
    }

    /// The integral of the intensity over each cell and the windows of `events`.
    ///
    /// # Errors
    /// When the model, the events and the cells have not one region, or `stop` is raised.
    pub fn expected(
        &self,
        model: &Model,
        events: &Events,
        stop: Option<&AtomicBool>,
    ) -> std::result::Result<Vec<f64>, SimulationError> {
        check_types(model, events)?;
        let (space, offspring) = (self.space(model)?, Offspring::new(model)?);
        let (mut roots, mut sources) = (0.0, Vec::new());
        for sequence in events.sequences() {
            roots += self.roots(model, sequence.index(), sequence.window());
            sources.extend(self.sources_in(model, &offspring, sequence)?);
        }
        let mut scatter = Scatter::new(self, space, 0, stop);
        scatter.background(roots)?;
        scatter.children(space, &sources, 1.0, self.n_points)?;
        Ok(scatter.sums)
    }

    /// The expected count in each cell over a forecast's window, given its `paths`.
    ///
    /// It is the mean over the paths of the integral of the intensity, which has the same
    /// expectation as their counts, and far less noise.
    ///
    /// # Errors
    /// When the forecast, the paths and the cells have not one region, or `stop` is raised.
    pub fn forecast(
        &self,
        forecast: &Forecast,
        paths: &Events,
        stop: Option<&AtomicBool>,
    ) -> std::result::Result<Vec<f64>, SimulationError> {
        if paths.n_sequences() != forecast.n_paths {
            return refuse("the paths are not those of this forecast; give its own");
        }
        let mut scatter =
            Scatter::new(self, self.space(&forecast.members[0].model)?, forecast.seed, stop);
        let mut roots = 0.0;
        for (member, places) in forecast.shares() {
            let (model, offspring) = (&member.model, &member.offspring);
            let (space, weight) =
                (self.space(model)?, places.len() as f64 / forecast.n_paths as f64);
            roots += weight * self.roots(model, member.sequence, member.window);
            let mut sources = self.sources(member.known(), offspring, member.window);
            let each = (places.len() as f64).recip();
            for path in places {
                let own = self.sources_in(model, offspring, paths.sequence(path))?;
                sources.extend(own.into_iter().map(|(centre, mass)| (centre, each * mass)));
            }
            scatter.children(
                space,
                &sources,
                weight,
                (weight * self.n_points as f64) as usize + 1,
            )?;
        }
        scatter.background(roots)?;
        Ok(scatter.sums)
    }

    fn space<'a>(&self, model: &'a Model) -> Result<Space<'a>> {
        if let Some(child) = self.child.filter(|&child| child >= model.n_types()) {
            return refuse(format!("there is no type {child}; there are {}", model.n_types()));
        }
        match Space::of(model)? {
            Some(space) if *space.region == self.region => Ok(space),
            _ => refuse("cells need a model with a spread over their own region; give one"),
        }
    }

    /// The expected events with no parent.
    fn roots(&self, model: &Model, sequence: usize, window: Window) -> f64 {
        let background = Background::new(model);
        match self.child {
            Some(child) if !model.baseline().is_zero() => {
                background.mass_of(child, sequence, window)
            }
            _ => background.mass(sequence, window),
        }
    }

    fn sources_in(
        &self,
        model: &Model,
        offspring: &Offspring,
        events: Sequence<'_>,
    ) -> Result<Sources> {
        let all = RemainingOffspring::new(model, offspring, events, events.window())?;
        Ok(self.sources(&all, offspring, events.window()))
    }

    fn sources(&self, past: &RemainingOffspring, offspring: &Offspring, window: Window) -> Sources {
        let mut sources = Vec::with_capacity(past.parents.len());
        past.each_mass(offspring, window, |parent, all| {
            let of_type = |child: usize, lane: usize| {
                let (from, to) = offspring.chances(parent, lane, window);
                let own = offspring.amplitudes[lane].iter().filter(|pair| pair.0 as usize == child);
                parent.factor * (to - from) * own.map(|pair| pair.1).sum::<f64>()
            };
            let mass = self.child.map_or(all, |child| {
                offspring.lanes_of(parent.kind).map(|lane| of_type(child, lane)).sum()
            });
            sources.push((past.centres[parent.index as usize], mass));
        });
        sources
    }

    /// In proportion, the integral of `density` over each cell's part of the region.
    fn on_lattice(&self, density: impl Fn([f64; 2]) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.shape[0] * self.shape[1]];
        let [x0, x1, y0, y1] = self
            .region
            .given_rings()
            .iter()
            .flatten()
            .fold([f64::MAX, f64::MIN, f64::MAX, f64::MIN], |b, &[x, y]| {
                [b[0].min(x), b[1].max(x), b[2].min(y), b[3].max(y)]
            });
        let spacing = ((x1 - x0) * (y1 - y0) / self.n_points as f64).sqrt();
        // The midpoints and widths of equal steps through each cell's part of the bounds.
        let steps = |edges: &[f64], low: f64, high: f64| -> Vec<(usize, f64, f64)> {
            let cell = |(cell, pair): (usize, &[f64])| {
                let (from, to) = (pair[0].max(low), pair[1].min(high));
                let count = ((to - from) / spacing).ceil().min(4096.0);
                let width = (to - from) / count;
                (0..count as usize).map(move |k| (cell, from + (k as f64 + 0.5) * width, width))
            };
            edges.windows(2).enumerate().flat_map(cell).collect()
        };
        let [x_edges, y_edges] = self.edges();
        let columns = steps(&x_edges, x0, x1);
        for (row, y, height) in steps(&y_edges, y0, y1) {
            let shrink = if self.region.is_geographic() { y.to_radians().cos() } else { 1.0 };
            for &(column, x, width) in &columns {
                if self.region.contains_given([x, y]) {
                    sums[row * self.shape[0] + column] += shrink * height * width * density([x, y]);
                }
            }
        }
        sums
    }
}

/// Events, each with its expected children anywhere in the plane.
type Sources = Vec<(Centre, f64)>;

fn scaled(mut values: Vec<f64>, total: f64) -> Vec<f64> {
    let sum = values.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    values.iter_mut().for_each(|value| *value = *value / sum * total);
    values
}

/// The sums in the cells of weighted points.
struct Scatter<'a> {
    cells: &'a Cells,
    space: Space<'a>,
    sums: Vec<f64>,
    random: Random,
    stop: Option<&'a AtomicBool>,
}

impl<'a> Scatter<'a> {
    fn new(cells: &'a Cells, space: Space<'a>, seed: u64, stop: Option<&'a AtomicBool>) -> Self {
        let sums = vec![0.0; cells.shape[0] * cells.shape[1]];
        Self { cells, space, sums, random: Random::new(seed, &[u64::MAX]), stop }
    }

    fn background(&mut self, total: f64) -> Result<()> {
        if !total.is_finite() {
            return refuse("the baseline expects infinitely many events; give a finite end");
        }
        let Space { spatial, region } = self.space;
        let shares = if let Some(points) = spatial.background().points() {
            let source =
                |[x, y, width, weight]: [f64; 4]| (Centre { point: [x, y], mark: width }, weight);
            let sources: Sources = points.into_iter().map(source).collect();
            let mut own = Self::new(self.cells, self.space, 1, self.stop);
            own.lay(&sources, 1.0, self.cells.n_points, |tail, width| {
                width * (-2.0 * tail.ln()).sqrt()
            })?;
            own.sums
        } else if spatial.background().name() == "uniform" {
            self.cells.on_lattice(|_| 1.0)
        } else {
            self.cells.on_lattice(|given| spatial.density(region.to_plane(given)))
        };
        self.sums.iter_mut().zip(scaled(shares, total)).for_each(|(sum, own)| *sum += own);
        Ok(())
    }

    fn children(
        &mut self,
        space: Space<'_>,
        sources: &Sources,
        weight: f64,
        n_points: usize,
    ) -> Result<()> {
        self.lay(sources, weight, n_points, |tail, mark| {
            space.spatial.spread().distance(1.0 - tail, mark)
        })
    }

    /// Shares `n_points` among the sources by their masses. `distance` is that which a child passes
    /// with some chance, given the source's mark.
    fn lay(
        &mut self,
        sources: &Sources,
        weight: f64,
        n_points: usize,
        distance: impl Fn(f64, f64) -> f64,
    ) -> Result<()> {
        let step = sources.iter().map(|source| source.1).sum::<f64>() / n_points as f64;
        if !step.is_finite() {
            return refuse("the events expect infinitely many children; bound the productivity");
        }
        let mut reached = self.random.uniform();
        for &(Centre { point: [x, y], mark }, mass) in sources.iter().filter(|_| step > 0.0) {
            if self.stop.is_some_and(|stop| stop.load(Relaxed)) {
                return Err(SimulationError::Interrupted);
            }
            reached += mass / step;
            let count = reached.floor();
            reached -= count;
            let (shift, turn) = (self.random.uniform(), TAU * self.random.uniform());
            for k in (0..count as usize).map(|k| k as f64) {
                // Ring k holds the chances from (k / count)² on, so the tail gets more points.
                let share = (2.0 * k + 1.0) / (count * count);
                let radius = distance((k / count).powi(2) + shift * share, mark).min(1e90);
                let (sin, cos) = (turn + GOLDEN_ANGLE * k).sin_cos();
                if let Some(given) = self.space.inside([x + radius * cos, y + radius * sin]) {
                    self.sums[self.cells.index(given)] += weight * step * count * share;
                }
            }
        }
        Ok(())
    }
}
