//! The search under a link or a modulation.
//!
//! One start is the best of the plain model, which these nest. That cannot see inhibition, and may
//! have bent its kernel to mimic a state. So the others come from a scan of time scales, at each
//! of which the problem is concave.
//!
//! Under relu, a step that clips the rate at one event loses everything. The climbs here put a
//! *floor* under the rate at events (see `Response::at_event`), and lower it until none is on it.

use std::sync::Arc;

use hawkery_model::families::Exponential;
use hawkery_model::{Block, Kernel, Link, Sharing, Template};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::climbs::{self, Start, climb_all};
use super::survey::Gaps;
use super::{Found, SMALLEST_SAMPLE, marginal, start};
use crate::FitError;
use crate::e_step::Wanted;
use crate::optimise::ascent::{Rule, ascend};
use crate::optimise::space::{Kind, Space};
use crate::optimise::{Context, Problem, factors, signed};

/// The most floors, and the ratio of each to the one before.
const MOST_FLOORS: i32 = 5;
const LOWERING: f64 = 0.02;
/// The most time scales that are scanned, and the least ratio of two.
const MOST_SCALES: usize = 14;
const RATIO: f64 = 3.5;
/// The plain model is fitted to a sample if there are over twice this many events.
const PLAIN_SAMPLE: usize = 100_000;

/// As [`super::search`].
pub fn search(whole: &Problem, given: &[f64]) -> Result<Found, FitError> {
    let (space, restarts) = (&**whole.space, whole.context.solver.restarts.unwrap_or(0));
    let floored = with_floor(whole);
    let is_warm = (0..given.len()).any(|id| space.free[id] && !given[id].is_nan());
    let has_kernel = !given[space.kernel.clone()].iter().any(|value| value.is_nan());
    let mut best = if is_warm && has_kernel && restarts == 0 {
        flat(whole, given)
    } else {
        let found = through_samples(&floored, restarts)?;
        let pick = |id: usize| {
            if given[id].is_nan() && space.kernel.contains(&id) { found.x[id] } else { given[id] }
        };
        let warm = flat(whole, &(0..given.len()).map(pick).collect::<Vec<_>>());
        match (is_warm, restarts) {
            (false, _) => found,
            (true, 0) => warm,
            (true, _) => race(&floored, vec![found, warm])?.swap_remove(0),
        }
    };
    best.x = settled(&floored, best.x, false)?;
    if marginal::climb(&floored, &mut best.x, 4)? {
        return Ok(vec![Start::near(best.x)].into());
    }
    for stage in (0..MOST_FLOORS).filter(|_| floored.floor > 0.0) {
        let problem = Problem { floor: floored.floor * LOWERING.powi(stage), ..*whole };
        let state = ascend(&problem, best.x, climbs::rough(&problem, 0.5))?.state;
        let is_clear = state.locals.iter().all(|local| local.linked.n_floored == 0.0);
        best = Start::near(state.x);
        if is_clear {
            break;
        }
    }
    Ok(vec![best].into())
}

/// `problem` with its first floor, if it is under relu. The least rate at n events is about the
/// mean rate over √n.
fn with_floor<'a>(problem: &Problem<'a>) -> Problem<'a> {
    let is_relu = problem.space.template.link() == Some(Link::relu());
    let floor = (1.2 / (problem.n_events() as f64).sqrt()).min(0.03);
    Problem { floor: if is_relu { floor } else { 0.0 }, ..*problem }
}

/// The best start that climbs on ever larger samples lead to.
fn through_samples(whole: &Problem, restarts: usize) -> Result<Start, FitError> {
    let (space, n_events) = (whole.space, whole.n_events());
    let n_factors = space.free[space.ids(Block::Modulation)].iter().filter(|&&free| free).count();
    let first = SMALLEST_SAMPLE.max(40 * (space.n_free() - n_factors) + 4 * n_factors);
    let fits =
        |size: &usize| 3 * size <= n_events && *size <= whole.source.largest_sample().max(first);
    let sizes: Vec<usize> =
        std::iter::successors(Some(first), |size| Some(8 * size)).take_while(fits).collect();
    let plain = from_plain(whole)?;
    let mut starts = Vec::new();
    for stage in 0..=sizes.len() {
        let sample = sizes.get(stage).map(|&size| whole.source.sample(size)).transpose()?;
        let problem = sample
            .as_ref()
            .map_or(*whole, |sample| with_floor(&Problem { source: sample, ..*whole }));
        if stage == 0 {
            starts = candidates(&problem, plain.clone(), restarts)?;
        }
        if sample.is_none() && starts.len() == 1 {
            break;
        }
        // A later sample only has to bring the one start nearer.
        let before = starts[0].x.clone();
        if stage > 0 && starts.len() == 1 {
            marginal::climb(&problem, &mut starts[0].x, 2)?;
        }
        if starts[0].x == before {
            starts = race(&problem, starts)?;
        }
        for own in starts.iter_mut().filter(|_| sample.is_some()) {
            start::lift_baselines(whole, &mut own.x);
        }
    }
    Ok(starts.swap_remove(0))
}

/// Takes a few steps from each start, and climbs on from those that may still win.
fn race(problem: &Problem, mut starts: Vec<Start>) -> Result<Vec<Start>, FitError> {
    for start in &mut starts {
        start.x = settled(problem, std::mem::take(&mut start.x), false)?;
    }
    if starts.len() > 1 {
        let rule = climbs::rough(problem, 0.01);
        let runs = climb_all(problem, starts, Rule { max_iter: rule.max_iter.min(10), ..rule })?;
        let (best, mut last) = (runs[0].0.state.objective(), f64::INFINITY);
        starts = Vec::new();
        for (run, _) in runs {
            let (objective, hope) = (run.state.objective(), 10.0 + 3.0 * run.distance.min(20.0));
            if starts.is_empty() || (objective + hope > best && (last - objective).abs() > 0.05) {
                starts.push(Start::near(run.state.x));
            }
            last = objective;
        }
        if starts.len() == 1 {
            return Ok(starts);
        }
    }
    climbs::contenders(problem, starts, 10.0)
}

/// The starts on the first sample.
fn candidates(
    problem: &Problem,
    plain: Option<Vec<f64>>,
    restarts: usize,
) -> Result<Vec<Start>, FitError> {
    let space = &**problem.space;
    let at = |scale: &dyn Fn(usize) -> f64| {
        let mut x = space.given.clone();
        (0..space.n_members())
            .for_each(|member| start::place(space, &mut x, member, scale(member)));
        flat(problem, &x)
    };
    let mut starts: Vec<Start> = plain.iter().cloned().map(Start::near).collect();
    if !space.any_free(&space.kernel) {
        // With no modulation the problem is concave, so any start leads to the one maximum.
        let objective =
            |x: &[f64]| problem.evaluate(x.to_vec(), Wanted::Gradient).map(|own| own.objective());
        let flat = at(&|_| 1.0);
        if starts.is_empty()
            || (space.template.is_signed() && objective(&flat.x)? > objective(&starts[0].x)?)
        {
            starts = vec![flat];
        }
    } else {
        let gaps = Gaps::of(problem)?;
        let (shortest, longest) = gaps.likely_range();
        if space.terms > 1 {
            let share = |member: usize| ((member % space.terms) as f64 + 0.5) / space.terms as f64;
            starts.push(at(&|member| shortest * (longest / shortest).powf(share(member))));
        }
        if space.template.blind_time().is_some() {
            // Missed events flatten the decay, so the plain fit may be far out on a ridge.
            starts.push(at(&|_| (shortest * longest).sqrt()));
        } else if space.terms <= 3 {
            let scan = scan(problem, shortest, longest)?;
            let medians = plain.as_ref().map(|x| start::medians(space, x)).transpose()?;
            starts.extend(
                from_scan(space, &scan, medians).iter().map(|scales| at(&|member| scales[member])),
            );
        }
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(problem.context.solver.seed);
        starts.extend(start::random(problem, &gaps, restarts, &mut rng));
    }
    for start in &mut starts {
        start.x = settled(problem, std::mem::take(&mut start.x), true)?;
    }
    Ok(starts)
}

/// `given`, whose kernel is complete, with the rest of its values at a first guess. Under a link
/// that is a Poisson process, since each edge may have either sign.
fn flat(problem: &Problem, given: &[f64]) -> Start {
    let (space, mut x) = (&**problem.space, given.to_vec());
    let crude = given[..space.columns.end].iter().any(|value| value.is_nan());
    if space.template.is_signed() && !space.template.has_roots() {
        x[space.columns.clone()]
            .iter_mut()
            .filter(|value| value.is_nan())
            .for_each(|value| *value = 0.0);
    }
    start::fill_linear(problem, &mut x);
    for id in
        (0..space.columns.start).filter(|&id| given[id].is_nan() && space.template.is_signed())
    {
        if space.kind(id).is_linear() {
            x[id] = predictor(problem, id, 2.0 * x[id]);
        }
    }
    Start { x, crude }
}

/// The value of the baseline's variable `id` that alone gives this `rate`.
fn predictor(problem: &Problem, id: usize, rate: f64) -> f64 {
    let scale = problem.space.template.link().and_then(|link| link.scale());
    let is_free = matches!(problem.space.kind(id), Kind::Signed)
        && !signed::keeps_positive(problem.baseline_cost(id));
    match scale.filter(|_| is_free) {
        Some(scale) => rate + scale * (-(-rate / scale).exp_m1()).ln(),
        None => rate,
    }
}

/// `x` with its factors normalised, after a first guess at them if `is_fresh`.
fn settled(problem: &Problem, mut x: Vec<f64>, is_fresh: bool) -> Result<Vec<f64>, FitError> {
    let space = problem.space;
    if !space.any_free(&space.ids(Block::Modulation)) {
        return Ok(x);
    }
    let count =
        space.template.modulation().filter(|_| is_fresh).map_or(1, |own| own.factors().len());
    for rank in 0..count {
        let state = problem.evaluate(x, Wanted::Gradient)?;
        x = factors::normalised(problem, &state, is_fresh.then_some(rank));
    }
    Ok(x)
}

/// The plain model's best, as a point of `whole`. There is none if a given value is negative.
fn from_plain(whole: &Problem) -> Result<Option<Vec<f64>>, FitError> {
    let (space, context) = (&**whole.space, whole.context);
    let Ok(template) = space.template.without_modulation().unblinded().without_link() else {
        return Ok(None);
    };
    let sample = (whole.n_events() > 2 * PLAIN_SAMPLE)
        .then(|| whole.source.sample(PLAIN_SAMPLE))
        .transpose()?;
    // An interrupted fit must not return a plain model, so this has a context of its own.
    let own = Context::new(context.solver, context.monitor, context.regulariser, context.whole);
    let plain = Arc::new(Space::new(&template, context.whole));
    let problem = Problem::new(&own, sample.as_ref().map_or(whole.source, |sample| sample), &plain);
    let starts = super::search(&problem, &plain.given)?.starts;
    let state = climb_all(&problem, starts, climbs::rough(&problem, 0.5))?.swap_remove(0).0.state;
    context.add_work(&own);
    if !state.objective().is_finite() {
        return Ok(None);
    }
    let mut x = space.given.clone();
    for block in Block::ALL
        .into_iter()
        .filter(|block| ![Block::Modulation, Block::BlindTime].contains(block))
    {
        x[space.ids(block)].copy_from_slice(&state.x[plain.ids(block)]);
    }
    start::fill_linear(whole, &mut x);
    let crude = start::with_crude_linear(whole, &x);
    for id in (0..space.columns.start).filter(|&id| space.free[id] && space.kind(id).is_linear()) {
        x[id] = predictor(whole, id, x[id].max(0.05 * crude[id]));
    }
    Ok(Some(x))
}

/// Time scales, each with the objective of each child under one exponential of that median.
type Scan = Vec<(f64, Vec<f64>)>;

fn scan(problem: &Problem, shortest: f64, longest: f64) -> Result<Scan, FitError> {
    let template = &problem.space.template;
    let (baseline, branching) = (template.baseline().clone(), template.branching().clone());
    let single: Template =
        template.with_parts(baseline, branching, Kernel::new(Exponential::new()))?;
    let space = Arc::new(Space::new(&single, problem.context.whole));
    let (linear, context) = (Arc::new(space.linear_part()), problem.context);
    let own = Context::new(context.solver, context.monitor, context.regulariser, context.whole);
    let problem = Problem { space: &space, context: &own, ..*problem };
    let count = ((longest / shortest).log(RATIO).ceil() as usize + 1).clamp(2, MOST_SCALES);
    let rung = |k: usize| {
        let (scale, mut x) = (
            shortest * (longest / shortest).powf(k as f64 / (count - 1) as f64),
            space.given.clone(),
        );
        start::place(&space, &mut x, 0, scale);
        let x = settled(&problem, flat(&problem, &x).x, true)?;
        let rule = Rule { max_iter: 8, crude: true, ..climbs::rough(&problem, 0.3) };
        let state = ascend(&Problem { space: &linear, ..problem }, x, rule)?.state;
        let mut objectives: Vec<f64> = state.locals.iter().map(|local| local.objective).collect();
        objectives.resize(single.n_types(), f64::NEG_INFINITY);
        Ok((scale, objectives))
    };
    let scan = (0..count).map(rung).collect();
    context.add_work(&own);
    scan
}

/// For each start that `scan` suggests, the scale of each member. `plain` has the plain model's.
fn from_scan(space: &Space, scan: &Scan, plain: Option<Vec<f64>>) -> Vec<Vec<f64>> {
    let totals: Vec<f64> = scan.iter().map(|(_, children)| children.iter().sum()).collect();
    let is_peak = |&k: &usize| {
        totals[k.saturating_sub(1)..totals.len().min(k + 2)].iter().all(|own| *own <= totals[k])
    };
    let mut peaks: Vec<usize> = (0..totals.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| totals[b].total_cmp(&totals[a]));
    let (terms, count, mut starts) = (space.terms, space.n_members(), Vec::new());
    for scale in peaks.iter().take(2).map(|&peak| scan[peak].0) {
        // The peak is each term in turn, with the others on either side.
        for term in 0..terms {
            let apart = |member: usize| scale * 6.0_f64.powi((member % terms) as i32 - term as i32);
            starts.push((0..count).map(apart).collect());
        }
        for term in (0..terms).filter(|_| terms > 1 && scale == scan[peaks[0]].0) {
            let Some(mut scales) = plain.clone() else { break };
            scales[term..].iter_mut().step_by(terms).for_each(|own| *own = scale);
            starts.push(scales);
        }
    }
    if terms == 1 && space.template.kernel().sharing() != Sharing::All {
        let mut scales = vec![scan[0].0; count];
        for column in hawkery_model::columns(&space.template) {
            let best = scan.iter().max_by(|a, b| a.1[column.child].total_cmp(&b.1[column.child]));
            scales[column.member] = best.map_or(scan[0].0, |rung| rung.0);
        }
        starts.push(scales);
    }
    starts
}
