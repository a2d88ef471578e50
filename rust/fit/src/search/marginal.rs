//! Climbs under relu on many events, in few passes.
//!
//! Near its maximum the likelihood is almost quadratic, but for the terms of a few *marginal*
//! events, whose rate is nearly clipped. Those are what make Newton's steps fail. So each pass
//! gives a quadratic model of all the rest, and that plus the marginal events' own terms is
//! maximised with no further pass.

use hawkery_numeric::{Arrow, dot};

use crate::FitError;
use crate::e_step::Wanted;
use crate::optimise::local::Local;
use crate::optimise::newton::{self, FULL_RADIUS, Step};
use crate::optimise::{Problem, State, supporting};

/// With fewer events, too many are marginal.
const LEAST_EVENTS: usize = 30_000;
/// The share of a kernel that the marginal events' own terms may leave out.
const TAIL: f64 = 1e-7;
const MOST_STEPS: usize = 60;

/// Moves `x` towards the maximum, in up to `passes`. It is unchanged where this does not pay. True
/// if it is then so near that no event can be clipped.
pub fn climb(problem: &Problem, x: &mut Vec<f64>, passes: usize) -> Result<bool, FitError> {
    let (space, problem) = (&**problem.space, Problem { rescale_by_exposure: false, ..*problem });
    let (template, context) = (&space.template, problem.context);
    let suits = problem.floor > 0.0
        && problem.n_events() >= LEAST_EVENTS
        && context.regulariser.is_empty()
        && context.solver.max_iter != Some(0)
        && template.modulation().is_none()
        && template.kernel().stretch().is_none()
        && !template.has_roots();
    let Some(batch) = problem.source.in_memory().filter(|_| suits) else { return Ok(false) };
    let mut best = (f64::NEG_INFINITY, x.clone());
    for _ in 0..passes {
        let (pass, statistics) = problem.statistics(x, supporting(space, x))?;
        let local = |child| Local::new(&problem, &pass, &statistics, x, child);
        let locals = (0..template.n_types()).map(local).collect();
        let state = State { x: x.clone(), locals, impossible: statistics.impossible };
        if state.objective() <= best.0 {
            *x = best.1;
            return Ok(false);
        }
        best = (state.objective(), x.clone());
        let mut reach = 0.0_f64;
        for member in 0..space.n_members() {
            let delay = template.kernel().member(&x[space.member_ids(member)], false)?;
            reach = reach.max(delay.quantile(1.0 - TAIL));
        }
        let events: Vec<usize> = statistics.values.iter().map(|&index| index as usize).collect();
        let Some(marginal) = batch.instants(&events, reach, problem.n_events() / 3) else {
            return Ok(false);
        };
        let is_safe;
        (*x, is_safe) = maximise(&problem, &Problem { source: &marginal, ..problem }, state)?;
        if is_safe {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The maximum of the model at `state`, and whether it surely clips no event.
fn maximise(
    problem: &Problem,
    marginal: &Problem,
    mut state: State,
) -> Result<(Vec<f64>, bool), FitError> {
    let evaluate = |x: Vec<f64>| -> Result<State, FitError> {
        let wanted: Wanted = supporting(problem.space, &x);
        marginal.evaluate(x, wanted)
    };
    let mut own = evaluate(state.x.clone())?;
    if !own.objective().is_finite() {
        return Ok((state.x, false));
    }
    let mut rests: Vec<_> = state.locals.iter().filter_map(|local| local.system.clone()).collect();
    for (rest, part) in rests.iter_mut().zip(own.locals.iter().flat_map(|local| &local.system)) {
        for a in 0..rest.gradient.len() {
            rest.gradient[a] -= part.gradient[a];
        }
        add(&mut rest.curvature, -1.0, &part.curvature);
    }
    let mut moved: Vec<Vec<f64>> =
        rests.iter().map(|rest| vec![0.0; rest.gradient.len()]).collect();
    let (radii, mut objective) = (vec![FULL_RADIUS; rests.len() + 1], own.objective());
    'steps: for _ in 0..MOST_STEPS {
        let Some(mut step) =
            newton::step(problem, &state, &radii).filter(|step| step.gain() > 1e-7)
        else {
            break;
        };
        for _ in 0..12 {
            let trial = evaluate(step.target(problem, &state))?;
            let sum =
                |(a, b): (&Vec<f64>, &Vec<f64>)| a.iter().zip(b).map(|(a, b)| a + b).collect();
            let further: Vec<Vec<f64>> = moved.iter().zip(&step.moves).map(sum).collect();
            let gains = rests.iter().zip(&further).map(|(rest, own)| {
                dot(own, &rest.gradient) - 0.5 * rest.curvature.quadratic_form(own)
            });
            let reached = trial.objective() + gains.sum::<f64>();
            if reached > objective {
                (own, moved, objective) = (trial, further, reached);
                state.x.clone_from(&own.x);
                for (child, (local, rest)) in state.locals.iter_mut().zip(&rests).enumerate() {
                    let (Some(system), Some(part)) = (&mut local.system, &own.locals[child].system)
                    else {
                        continue;
                    };
                    system.curvature.clone_from(&rest.curvature);
                    for a in 0..rest.gradient.len() {
                        system.gradient[a] = part.gradient[a] + rest.gradient[a]
                            - rest.curvature.row_dot(a, &moved[child]);
                    }
                    add(&mut system.curvature, 1.0, &part.curvature);
                }
                continue 'steps;
            }
            shorten(&mut step);
        }
        break;
    }
    // The curvature holds the square of each event's relative change of rate.
    let is_near =
        rests.iter().zip(&moved).all(|(rest, own)| rest.curvature.quadratic_form(own).abs() < 0.8);
    let is_clear = own.locals.iter().all(|local| local.linked.n_floored == 0.0);
    Ok((state.x, is_near && is_clear))
}

fn shorten(step: &mut Step) {
    step.moves.iter_mut().flatten().for_each(|own| *own *= 0.4);
}

/// Adds `factor` times `other`, which has the same shape.
fn add(matrix: &mut Arrow, factor: f64, other: &Arrow) {
    (0..other.leading()).for_each(|a| *matrix.diagonal_mut(a) += factor * other.get(a, a));
    for a in other.leading()..other.size() {
        matrix.row_mut(a).iter_mut().zip(other.row(a)).for_each(|(own, its)| *own += factor * its);
    }
}
