//! Score tests of a bank of time scales, on all the events of a problem.
//!
//! The model is widened by one term for each scale, with no amplitude, and a pass gives its
//! gradient and curvature in the linear values. Their quadratic model tells what each scale would
//! gain as a further term, and what each present term would then lose by giving up its place.
//! The likelihood is concave in amplitudes, so a scale with no slope can gain nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use hawkery_model::{Branching, Kernel, Sharing};
use rayon::prelude::*;

use super::score::{Addition, ChildTests};
use super::{first, is_shared, start};
use crate::FitError;
use crate::e_step::Wanted;
use crate::optimise::space::{Kind, Space};
use crate::optimise::{NARROW, Problem};

/// The most parents of one child that are tested together at one scale.
const MOST_PARENTS: usize = 12;
/// The most numbers in the curvature of one pass, unless a single scale needs more.
const MOST_NUMBERS: usize = 1 << 23;
/// The most columns of all children that one pass over counts adds.
const MOST_COUPLED: usize = 1024;
/// A baseline with more values than this for each type is held in the tests.
const MOST_BASELINE_VALUES: usize = 64;

/// The additions that would gain, by group and then place among the scales.
pub type Additions = BTreeMap<(usize, usize), Addition>;

/// Whether a term of a shared mixture has no amplitude, or repeats another.
pub fn has_dead_term(space: &Space, x: &[f64]) -> Result<bool, FitError> {
    if space.terms == 1 || !is_shared(space) || space.n_members() == 0 {
        return Ok(false);
    }
    let (amplitudes, medians) = (space.point(x).amplitudes, start::medians(space, x)?);
    let is_dead = |term: usize| {
        let repeats =
            |other: usize| other != term && (medians[other] / medians[term]).ln().abs() < 0.02;
        amplitudes.iter().skip(term).step_by(space.terms).all(|&amplitude| amplitude == 0.0)
            || (0..space.terms).any(repeats)
    };
    Ok((0..space.terms).any(|term| space.any_free(&space.member_ids(term)) && is_dead(term)))
}

/// Tests `scales` at `x`, which is a local maximum.
pub fn test(problem: &Problem, x: &[f64], scales: &[f64]) -> Result<Additions, FitError> {
    let (space, mut additions) = (problem.space, Additions::new());
    let mut at_once = scales_at_once(space, scales.len());
    if problem.source.binned().is_some() {
        // Counts couple the children, so the columns of them all share one curvature.
        at_once = at_once.min((MOST_COUPLED / (MOST_PARENTS * space.template.n_types())).max(1));
    }
    // The losses with no addition. Those of an addition are first found relative to them.
    let mut losses = vec![0.0; space.n_members()];
    for (chunk, scales) in scales.chunks(at_once.max(1)).enumerate().filter(|_| at_once > 0) {
        let (wide, x) = widened(problem, x, scales)?;
        let wide = Problem { space: &wide, ..*problem };
        let wanted = candidates(&wide, space.terms, &x)?;
        let locals = wide.evaluate(x.clone(), wanted)?.locals;
        let test =
            |(child, local)| Some(ChildTests::new(&wide, space.terms, &x, child, local)?.run());
        let children: Vec<_> = locals.par_iter().enumerate().filter_map(test).collect();
        for (group, place, found) in children.into_iter().flatten() {
            let total = match place {
                Some(place) => {
                    let sum = additions.entry((group, chunk * at_once + place)).or_default();
                    sum.gain += found.gain;
                    sum.amplitudes.extend(found.amplitudes);
                    sum.losses.resize(space.terms, 0.0);
                    &mut sum.losses[..]
                }
                None if chunk == 0 => &mut losses[group * space.terms..],
                None => continue,
            };
            total.iter_mut().zip(found.losses).for_each(|(total, loss)| *total += loss);
        }
    }
    for (&(group, _), addition) in &mut additions {
        let alone = &losses[group * space.terms..];
        addition.losses.iter_mut().zip(alone).for_each(|(loss, alone)| *loss += alone);
    }
    Ok(additions)
}

fn scales_at_once(space: &Space, n_scales: usize) -> usize {
    let edges = space.template.edges();
    let numbers = |count: usize| -> usize {
        let of_child = |parents: usize| {
            (parents.min(MOST_PARENTS) * (space.terms + count)).pow(2) + 8 * parents * count
        };
        (0..edges.n_types()).map(|child| of_child(edges.into_child(child).len())).sum()
    };
    let fitting = (1..=n_scales).rev().find(|&count| numbers(count) <= MOST_NUMBERS);
    fitting.unwrap_or(1).min(Kernel::MOST_TERMS - space.terms)
}

/// The space with a further term at each of `scales`, in which only linear values are free, and
/// the point in it that is the same model as `x`.
fn widened(
    problem: &Problem,
    x: &[f64],
    scales: &[f64],
) -> Result<(Arc<Space>, Vec<f64>), FitError> {
    let (space, template) = (problem.space, &problem.space.template);
    let (terms, mut values) = (space.terms + scales.len(), Vec::new());
    for first in (0..space.n_members()).step_by(space.terms) {
        let members = first..first + space.terms;
        members.clone().for_each(|member| values.extend(&x[space.member_ids(member)]));
        let movable = members.clone().find(|&member| space.any_free(&space.member_ids(member)));
        for &scale in scales {
            values.extend(start::at_scale(space, movable.unwrap_or(first), scale));
        }
    }
    let kernel = template.kernel().clone().with_terms(terms).with_values(values);
    let unless_zero = |&value: &f64| if value == 0.0 { 0.0 } else { f64::NAN };
    let branching = template.branching().values().iter().map(unless_zero).collect();
    let template = template.with_parts(
        template.baseline().clone(),
        Branching::new(template.edges().clone(), branching)?,
        kernel.weights_per(Sharing::Pair).with_weights([]),
    )?;
    let wide = first::space_like(problem, &template);
    let many = space.baseline_axes.len() > MOST_BASELINE_VALUES;
    let wide = wide
        .holding(|id| !matches!(wide.kind(id), Kind::Linear) || (many && id < wide.columns.start));
    let mut point = wide.given.clone();
    point[..wide.columns.start].copy_from_slice(&x[..space.columns.start]);
    point[wide.columns.start..wide.sticks.end].fill(0.0);
    for (edge, amplitudes) in space.point(x).amplitudes.chunks(space.terms).enumerate() {
        point[wide.edge_ids(edge)][..space.terms].copy_from_slice(amplitudes);
    }
    point[wide.further.clone()].copy_from_slice(&x[space.further.clone()]);
    Ok((Arc::new(wide), point))
}

/// The pass with curvature for the columns in use, and for those that rise most at each scale.
fn candidates(wide: &Problem, present: usize, x: &[f64]) -> Result<Wanted, FitError> {
    let (space, edges) = (wide.space, wide.space.template.edges());
    if (0..edges.n_types()).all(|child| edges.into_child(child).len() * space.terms <= NARROW) {
        return Ok(crate::optimise::supporting(space, x));
    }
    let (state, costs) = (wide.evaluate(x.to_vec(), Wanted::Gradient)?, wide.edge_costs());
    let columns = |child: usize| {
        let own = edges.into_child(child);
        let (first, count) = (space.edge_ids(own.start).start, own.len() * space.terms);
        let mut columns: Vec<usize> = (0..count).filter(|column| x[first + column] > 0.0).collect();
        let merit = |column: usize| {
            let (local, edge) = (state.locals.get(child)?, own.start + column / space.terms);
            let cost = costs.as_ref().map_or(0.0, |cost| cost(edge).linear);
            let (moment, exposure) = (local.moment(column)[0], local.exposure(column)[0] + cost);
            // The score of a Poisson count of this size, which stays modest for one lucky pair.
            (moment > exposure && space.free[first + column])
                .then(|| ((moment - exposure) / moment * exposure.sqrt(), column))
        };
        for term in present..space.terms {
            let mut rising: Vec<_> = (term..count).step_by(space.terms).filter_map(merit).collect();
            rising.sort_by(|a, b| b.0.total_cmp(&a.0));
            columns.extend(rising.iter().take(MOST_PARENTS).map(|&(_, column)| column));
        }
        columns.sort_unstable();
        columns.into_iter().map(|column| column as u32).collect()
    };
    Ok(Wanted::Curvature((0..edges.n_types()).map(columns).collect()))
}

#[cfg(test)]
mod tests {
    use hawkery_events::{Events, Window};
    use hawkery_model::families::Exponential;
    use hawkery_model::{Baseline, Template};
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::data::Batch;
    use crate::optimise::Context;
    use crate::regulariser::Regulariser;
    use crate::{Fitter, Settings};

    const END: f64 = 2000.0;

    /// Clusters in which most children come after about 0.1, and some after about 5.
    fn two_scales() -> Vec<f64> {
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let mut times: Vec<f64> = (0..800).map(|_| rng.random_range(0.0..END)).collect();
        let mut next = 0;
        while next < times.len() {
            for (chance, mean) in [(0.35, 0.1), (0.25, 5.0)] {
                let child = times[next] - mean * rng.random::<f64>().ln();
                times.extend((rng.random_bool(chance) && child < END).then_some(child));
            }
            next += 1;
        }
        times.sort_by(f64::total_cmp);
        times
    }

    /// The most that the likelihood can be with these decays, by EM on sums over all pairs.
    fn plain_maximum(times: &[f64], decays: &[f64]) -> f64 {
        let column = |n: usize, decay: f64| -> f64 {
            times[..n].iter().map(|earlier| decay * (decay * (earlier - times[n])).exp()).sum()
        };
        let row = |n| [1.0].into_iter().chain(decays.iter().map(move |&decay| column(n, decay)));
        let rows: Vec<Vec<f64>> = (0..times.len()).map(|n| row(n).collect()).collect();
        let exposure = |decay: &f64| times.iter().map(|t| -(decay * (t - END)).exp_m1()).sum();
        let exposures: Vec<f64> = [END].into_iter().chain(decays.iter().map(exposure)).collect();
        let (mut values, dot) = (vec![0.2; exposures.len()], hawkery_numeric::dot);
        for _ in 0..1000 {
            let moment = |k: usize| rows.iter().map(|row| row[k] / dot(row, &values)).sum::<f64>();
            values = (0..values.len()).map(|k| values[k] * moment(k) / exposures[k]).collect();
        }
        rows.iter().map(|row| dot(row, &values).ln()).sum::<f64>() - dot(&exposures, &values)
    }

    #[test]
    fn each_scale_gains_about_what_a_plain_refit_with_it_gains() {
        let times = two_scales();
        let events =
            Events::builder(times.clone()).window(Window { start: 0.0, end: END }).build().unwrap();
        let unset = Template::unset(1, Kernel::new(Exponential::new())).unwrap();
        let kernel = Kernel::new(Exponential::new()).with_values([8.0]);
        let given =
            Template::new(Baseline::constant([f64::NAN]), unset.branching().clone(), kernel);
        let fit = Fitter::new(&events, &given.unwrap()).run().unwrap();

        let (batch, settings, plain) =
            (Batch::of(&events), Settings::default(), Regulariser::default());
        let space = Arc::new(Space::new(&unset, &batch));
        let context = Context::new(&settings, &(), &plain, &batch);
        let scales = [0.001, 1.0, 5.0, 30.0];
        let found =
            test(&Problem::new(&context, &batch, &space), &space.vector(&fit.model), &scales);
        let (found, alone) = (found.unwrap(), plain_maximum(&times, &[8.0]));
        assert!((alone - fit.log_likelihood).abs() < 1e-6);
        for (place, &scale) in scales.iter().enumerate() {
            let decay = start::at_scale(&space, 0, scale).next().unwrap();
            let want = plain_maximum(&times, &[8.0, decay]) - alone;
            let got = found.get(&(0, place)).map_or(0.0, |addition| addition.gain);
            assert!((got - want).abs() < 0.1 + 0.25 * want, "{scale}: {got} {want}");
            assert!(scale != 5.0 || want > 10.0);
        }
    }
}
