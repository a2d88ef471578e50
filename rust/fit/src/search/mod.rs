//! The search for the highest of the likelihood's local maxima.
//!
//! It begins on a sample, from the starts of [`first`], and carries its best through samples
//! eight times larger to all the events. Where one time scale plainly wins, and a [`survey`] of
//! all the events shows that nothing could overturn it, that is all. Otherwise each stage also
//! tests a [`bank`] of time scales on all its events, and makes the [`moves`] that they suggest.

mod bank;
mod climbs;
mod fewer_terms;
mod first;
mod incumbent;
mod least_squares;
mod linked;
mod marginal;
mod moves;
pub mod scan;
mod score;
mod spatial;
pub mod start;
mod subnetwork;
mod suggestions;
pub mod survey;

use hawkery_model::Sharing;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub use self::climbs::{Start, climb_all};
pub use self::incumbent::NEGLIGIBLE;
use self::incumbent::{Doubts, Incumbent};
use self::moves::Effort;
use self::survey::Gaps;
use crate::FitError;
use crate::data::Source;
use crate::optimise::Problem;
use crate::optimise::space::Space;

const SMALLEST_SAMPLE: usize = 4096;
/// With fewer events than this, a kernel of several parameters often has several maxima.
const FEW_EVENTS: usize = 2000;
/// Random starts are made on the first sample, and on later ones up to this size.
const MOST_RESTARTED: usize = 40_000;
/// Random moves are made on the largest sample up to this size, or else on the first.
const MOST_SHUFFLED: usize = 400_000;

/// The starts for the final climbs.
pub struct Found {
    pub starts: Vec<Start>,
    pub doubts: Doubts,
}

impl From<Vec<Start>> for Found {
    fn from(starts: Vec<Start>) -> Self {
        Self { starts, doubts: Doubts::default() }
    }
}

impl From<Incumbent> for Found {
    fn from(best: Incumbent) -> Self {
        Self { doubts: best.doubts, starts: vec![Start::near(best.x)] }
    }
}

/// Searches all the events. `given` holds the fixed and the starting values, and NaN elsewhere.
///
/// Starting values replace the search, unless restarts are asked for: then they join it.
pub fn search(whole: &Problem, given: &[f64]) -> Result<Found, FitError> {
    let (space, solver) = (&**whole.space, whole.context.solver);
    if !space.template.is_additive() {
        return linked::search(whole, given);
    }
    let is_warm = (0..given.len()).any(|id| space.free[id] && !given[id].is_nan());
    let restarts = solver.restarts.unwrap_or(0);
    if is_warm && restarts == 0 && !given[space.kernel.clone()].iter().any(|value| value.is_nan()) {
        return Ok(vec![start::completed(whole, given, given)].into());
    }
    let found = match space.template.spatial() {
        Some(spatial) => spatial::search(whole, spatial)?,
        None => from_nothing(whole)?,
    };
    let warm = is_warm.then(|| start::completed(whole, given, &found.starts[0].x));
    if restarts == 0 {
        return Ok(warm.map_or(found, |warm| vec![warm].into()));
    }
    let gaps = Gaps::of(whole)?;
    let mut best = Incumbent::new(whole, found.starts)?;
    best.doubts = found.doubts;
    best.doubts.unconfirmed.resize(space.template.n_types(), 0.0);
    best.challenge(whole, warm.into_iter().collect())?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(solver.seed.wrapping_add(1));
    best.restart(whole, start::random(whole, &gaps, restarts, &mut rng))?;
    moves::improve(
        whole,
        &gaps,
        &mut best,
        Effort::new(whole).with_shuffles(space, restarts),
        &mut rng,
    )?;
    Ok(best.into())
}

/// A better start than `x`, if `x` wastes a term of a shared mixture that could be of use.
pub fn revive_terms(whole: &Problem, x: &[f64]) -> Result<Option<Vec<f64>>, FitError> {
    if !whole.space.template.is_additive() || !bank::has_dead_term(whole.space, x)? {
        return Ok(None);
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(whole.context.solver.seed);
    let mut best = Incumbent::new(whole, vec![Start::near(x.to_vec())])?;
    let gained = moves::improve(whole, &Gaps::of(whole)?, &mut best, Effort::new(whole), &mut rng)?;
    Ok(gained.then_some(best.x))
}

/// Whether all edges have the same kernel.
fn is_shared(space: &Space) -> bool {
    space.template.kernel().sharing() == Sharing::All || space.template.n_types() == 1
}

/// Whether the kernel is estimated, and can peak at a delay above 0. Each chance cluster of
/// similar delays is then a local maximum.
fn can_be_narrow(problem: &Problem) -> Result<bool, FitError> {
    let (space, family) = (problem.space, problem.space.template.kernel().family());
    let values = family.start(problem.context.whole.summary().scales.span);
    Ok(space.any_free(&space.kernel) && !family.at(&values)?.is_completely_monotone())
}

/// The sizes of the samples before all the events, which rise.
fn sample_sizes(whole: &Problem) -> Vec<usize> {
    let (space, n_events) = (whole.space, whole.n_events());
    let first = SMALLEST_SAMPLE.max(40 * space.n_free().min(n_events));
    let saving = if space.terms == 1 { 2 } else { 4 };
    let larger = |size: &usize| {
        Some(8 * size).filter(|&size| 4 * size <= n_events && size <= whole.source.largest_sample())
    };
    std::iter::successors((saving * first <= n_events).then_some(first), larger).collect()
}

/// The problem on `sample`, or on all the events.
fn on<'a>(whole: &Problem<'a>, sample: Option<&'a dyn Source>) -> Problem<'a> {
    sample.map_or(*whole, |sample| Problem { source: sample, ..*whole })
}

fn from_nothing(whole: &Problem) -> Result<Found, FitError> {
    let (space, sizes) = (&**whole.space, sample_sizes(whole));
    if let Some(starts) = subnetwork::starts(whole)? {
        return through_samples(whole, starts, f64::INFINITY, &sizes);
    }
    let sample = sizes.first().map(|&size| whole.source.subset(size)).transpose()?;
    let problem = on(whole, sample.as_deref());
    let gaps = Gaps::of(&problem)?;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(whole.context.solver.seed);
    let (mut starts, lead) = first::starts(&problem, &gaps, &mut rng)?;
    let restarts = own_restarts(&problem)?;
    let mut seen = problem.source.summary().counts.clone();
    let is_plain =
        if sample.is_some() && !start::rare_baselines(whole, &starts[0].x, &seen).is_empty() {
            false
        } else if space.any_free(&space.kernel) {
            let needed = 40.0 + space.n_free() as f64;
            let hidden = || Ok::<_, FitError>(Gaps::of(whole)?.hidden_from(&gaps));
            space.terms == 1
                && is_shared(space)
                && lead > needed
                && if sample.is_some() { lead > needed + 3.0 * hidden()? } else { restarts == 0 }
        } else {
            restarts == 0
        };
    if is_plain {
        starts.extend(start::random(&problem, &gaps, restarts / 2, &mut rng));
        if sample.is_none() {
            return Ok(starts.into());
        }
        let starts = climbs::contenders(&problem, starts, 10.0 + 0.25 * lead)?;
        return through_samples(whole, starts, lead / sizes[0] as f64, &sizes[1..]);
    }
    starts.extend(first::without_baseline(&problem, &gaps, &rng)?);
    let shuffled = sizes
        .iter()
        .chain([&whole.n_events()])
        .skip(1)
        .filter(|&&size| size <= MOST_SHUFFLED)
        .count();
    let effort = |problem: &Problem, stage: usize| match Effort::new(problem) {
        effort if stage == shuffled => effort.with_shuffles(space, 0),
        effort => effort,
    };
    let mut best = settle(&problem, &gaps, starts, restarts, effort(&problem, 0), &mut rng)?;
    for stage in 1..=sizes.len() {
        let sample = sizes.get(stage).map(|&size| whole.source.subset(size)).transpose()?;
        let problem = on(whole, sample.as_deref());
        let restarts =
            if problem.n_events() <= MOST_RESTARTED { own_restarts(&problem)? } else { 0 };
        start::lift_baselines(&problem, &mut best.x);
        let mut starts = vec![Start::crude(best.x)];
        if can_be_narrow(&problem)? {
            starts.extend(start::reshaped(space, &starts[0].x));
        }
        starts.extend(start::rare_baselines(&problem, &starts[0].x, &seen));
        seen.clone_from(&problem.source.summary().counts);
        let gaps = Gaps::of(&problem)?;
        best = settle(&problem, &gaps, starts, restarts, effort(&problem, stage), &mut rng)?;
    }
    if let Some(nested) = fewer_terms::start(whole)?
        && best.challenge(whole, vec![nested])?[0].iter().any(|&gain| gain > 0.02)
    {
        moves::improve(whole, &Gaps::of(whole)?, &mut best, Effort::new(whole), &mut rng)?;
    }
    Ok(best.into())
}

/// Climbs from `starts` on samples of `sizes`, and drops those that fall behind. `lead` is what
/// the best time scale was seen to gain for each event.
fn through_samples(
    whole: &Problem,
    mut starts: Vec<Start>,
    lead: f64,
    sizes: &[usize],
) -> Result<Found, FitError> {
    for &size in sizes {
        let sample = whole.source.subset(size)?;
        let problem = on(whole, Some(&*sample));
        starts.iter_mut().for_each(|start| start::lift_baselines(&problem, &mut start.x));
        starts = climbs::contenders(&problem, starts, 10.0 + 0.25 * lead * size as f64)?;
    }
    if whole.n_events() >= 2 * SMALLEST_SAMPLE {
        starts.iter_mut().for_each(|start| start::lift_baselines(whole, &mut start.x));
    }
    Ok(starts.into())
}

/// The best that climbs from `starts`, moves and `restarts` random starts reach on one stage.
fn settle(
    problem: &Problem,
    gaps: &Gaps,
    starts: Vec<Start>,
    restarts: usize,
    effort: Effort,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<Incumbent, FitError> {
    let mut best = Incumbent::new(problem, starts)?;
    moves::improve(problem, gaps, &mut best, effort, rng)?;
    // More starts of a kernel that can be narrow would only find more chance clusters.
    let is_worthwhile = problem.n_events() < 2 * FEW_EVENTS && !can_be_narrow(problem)?;
    let batches = if is_worthwhile { 6 } else { 2 };
    for _ in 0..if restarts > 0 { batches } else { 0 } {
        let shown = best.restart(problem, start::random(problem, gaps, restarts, rng))?;
        if shown.gained {
            moves::improve(problem, gaps, &mut best, Effort::new(problem), rng)?;
        }
        if !shown.met_rival {
            break;
        }
    }
    Ok(best)
}

/// The number of random starts that the search adds for what time scales alone do not cover: the
/// shape of a kernel, the effect of marks, and which term takes which of the given weights.
fn own_restarts(problem: &Problem) -> Result<usize, FitError> {
    let (space, few) = (problem.space, problem.n_events() < FEW_EVENTS);
    let shaped = can_be_narrow(problem)?
        || (few && space.any_free(&space.kernel) && space.kernel_axes.len() > 1);
    let tied = space.terms > 1
        && space.any_free(&space.kernel)
        && (few
            || !space.template.kernel().weights().iter().all(|weight| weight.is_nan())
            || space.template.kernel().weight_sharing() != Sharing::Pair
            || space.template.branching().values().iter().any(|&value| value > 0.0));
    let wanted = shaped || tied || (few && space.any_free(&space.further));
    Ok(if wanted && problem.context.solver.restarts != Some(0) { 4 } else { 0 })
}
