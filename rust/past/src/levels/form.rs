//! Which levels a model has, and what each event adds to them.

use std::ops::Range;

use hawkery_model::{Column, Delay, Exponentials, Model};
use hawkery_numeric::{Buffer, LANES, Level, padded};

/// The relative error of a power law as exponentials.
const TOLERANCE: f64 = 2e-9;

/// What an event of one type adds to the levels of one child.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub child: u32,
    /// The first of the levels, and of the shape that spreads the amplitude over them.
    pub level: u32,
    pub shape: usize,
    pub amplitude: f64,
}

/// What follows from the model alone. Saved states hold the levels in this order, so a change to
/// it needs a new version of the state.
pub(super) struct Form {
    pub instructions: Level,
    /// Each child's levels.
    pub children: Vec<Range<usize>>,
    pub n_levels: usize,
    /// The rates of the first levels. Those of the rest repeat them.
    pub rates: Buffer,
    /// By parent.
    pub links: Vec<Vec<Link>>,
    /// The number of levels that one link feeds.
    pub width: usize,
    /// The weights of each distribution at the delay 0, and at the horizon.
    pub shapes: [Vec<f64>; 2],
    pub horizon: f64,
    /// Whether a level may be negative. Otherwise a negative one is only rounding.
    pub is_signed: bool,
    /// If few levels share one rate, that rate, and by parent what an event adds to each.
    pub one_rate: Option<(f64, Vec<f64>)>,
}

impl Form {
    /// `None` unless `members` are all exponential, or all mixtures of exponentials.
    pub fn new(model: &Model, columns: &[Column], members: &[Box<dyn Delay>]) -> Option<Self> {
        let decays: Option<Vec<f64>> = members.iter().map(|member| member.decay()).collect();
        let Exponentials { rates: grid, weights: shape, horizon } = match &decays {
            Some(decays) => {
                Exponentials { rates: Vec::new(), weights: decays.clone(), horizon: f64::INFINITY }
            }
            None => Exponentials::positive(members, TOLERANCE)?,
        };
        let (terms, width) = (model.kernel().terms(), grid.len().max(1));
        let (mut rates, mut children) = (Vec::<f64>::new(), Vec::new());
        let mut links = vec![Vec::new(); model.n_types()];
        for child in 0..model.n_types() {
            let (first, edges) = (rates.len(), model.edges().into_child(child));
            rates.extend(&grid);
            for column in &columns[edges.start * terms..edges.end * terms] {
                let mut level = first;
                if let Some(decay) = decays.as_ref().map(|decays| decays[column.member]) {
                    let known = rates[first..].iter().position(|&rate| rate == decay);
                    level += known.unwrap_or(rates.len() - first);
                    rates.extend(known.is_none().then_some(decay));
                }
                let (shape, amplitude) = (column.member * width, column.amplitude);
                let link =
                    Link { child: child as u32, level: level.try_into().ok()?, shape, amplitude };
                links[column.parent].extend(column.is_active().then_some(link));
            }
            children.push(first..rates.len());
        }
        let n_levels = rates.len();
        let is_one = width == 1 && n_levels <= 256 && rates.iter().all(|&rate| rate == rates[0]);
        let one_rate = rates.first().filter(|_| is_one).map(|&rate| {
            let mut gains = vec![0.0; links.len() * n_levels.next_multiple_of(2)];
            for (gains, links) in gains.chunks_mut(n_levels.next_multiple_of(2)).zip(&links) {
                links.iter().for_each(|to: &Link| gains[to.level as usize] += to.amplitude * rate);
            }
            (rate, gains)
        });
        let repeats = |period: &usize| rates.iter().zip(&rates[*period..]).all(|(a, b)| a == b);
        let mut periods = [padded(width), terms * LANES].into_iter().filter(|&n| n < rates.len());
        rates.truncate(periods.find(repeats).unwrap_or(rates.len()));
        let aged =
            shape.iter().zip(grid.iter().cycle()).map(|(w, rate)| w * (-rate * horizon).exp());
        let aged = if horizon.is_finite() { aged.collect() } else { Vec::new() };
        Some(Self {
            instructions: Level::best(),
            children,
            n_levels,
            rates: Buffer::padding(&rates),
            links,
            width,
            shapes: [shape, aged],
            horizon,
            is_signed: columns.iter().any(|column| column.amplitude < 0.0),
            one_rate,
        })
    }

    /// Adds to `levels` an event of type `kind`, as one of the two `shapes` spreads it.
    #[inline(always)]
    pub fn add(&self, levels: &mut [f64], shapes: &[f64], kind: u32, weight: f64) {
        let links = &self.links[kind as usize];
        if self.width == 1 {
            for link in links {
                levels[link.level as usize] += weight * link.amplitude * shapes[link.shape];
            }
            return;
        }
        for link in links {
            let (fed, gain) =
                (&mut levels[link.level as usize..][..self.width], weight * link.amplitude);
            for (level, shape) in fed.iter_mut().zip(&shapes[link.shape..]) {
                *level += gain * shape;
            }
        }
    }
}
