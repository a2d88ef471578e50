//! The M-step for the kernel's parameters.
//!
//! It maximises `Σ p ln f(delay) - Σ amplitude · exposure` over pairs with probabilities p.
//! The pairs are never stored. Their count and mean score come out of the pass, and 16 delays
//! are weighted to have the same two. For an exponential family (exponential, Pareto, log-normal,
//! Gamma) those are sufficient statistics, so the step is exact; for others it is right to first
//! order. A free amplitude is profiled out. The root of the derivative is found by Newton's
//! method from the closed form that ignores the window's end, halving any step that loses.

use hawkery_numeric::{Arrow, BoxQp, Cholesky, dot, jet};

use super::chain::derivatives;
use super::space::Space;
use super::{Problem, State};
use crate::FitError;
use crate::e_step::Wanted;

const NODES: usize = 16;
/// The furthest that one M-step moves a parameter, in its coordinate.
const FURTHEST: f64 = 4.0;

/// A column that one member serves.
struct Use {
    edge: usize,
    amplitude: f64,
    /// The events it caused, if its amplitude is profiled out.
    profiled: Option<f64>,
}

/// The search for one term of one group.
struct Member {
    index: usize,
    uses: Vec<Use>,
    delays: [f64; NODES],
    /// They sum to the expected number of events.
    weights: [f64; NODES],
    /// The best step so far and its value, and the step to try next.
    best: (Vec<f64>, f64),
    trial: Vec<f64>,
    closed_form: Option<Vec<f64>>,
    /// Newton's step, while the closed form is tried in its place.
    postponed: Option<Vec<f64>>,
    done: bool,
}

/// The step of each variable, which is 0 outside the kernel.
pub fn steps(problem: &Problem, state: &State) -> Result<Vec<f64>, FitError> {
    let space = &**problem.space;
    let mut steps = vec![0.0; state.x.len()];
    if !space.any_free(&space.kernel) {
        return Ok(steps);
    }
    let mut members = members(problem, state)?;
    for _ in 0..40 {
        if members.iter().all(|member| member.done) {
            break;
        }
        let mut x = state.x.clone();
        for member in &members {
            for ((id, axis), &step) in
                space.member_ids(member.index).zip(&space.kernel_axes).zip(&member.trial)
            {
                x[id] = axis.parameter.moved(x[id], step);
            }
        }
        let (pass, statistics) = problem.statistics(&x, Wanted::Exposure)?;
        for member in members.iter_mut().filter(|member| !member.done) {
            let parents = space.template.edges().parents();
            let exposure = |edge: usize| {
                &statistics.exposure
                    [pass.layout.exposure(parents[edge] as usize, edge, member.index % space.terms)]
            };
            let objective = member.objective(problem, &x, pass.layout.n_variables(), exposure)?;
            member.advance(space, &state.x, &x, &objective);
        }
    }
    members
        .iter()
        .for_each(|member| steps[space.member_ids(member.index)].copy_from_slice(&member.best.0));
    Ok(steps)
}

fn members(problem: &Problem, state: &State) -> Result<Vec<Member>, FitError> {
    let (space, n) = (&**problem.space, problem.space.kernel_axes.len());
    let (amplitudes, unpenalised) =
        (space.point(&state.x).amplitudes, problem.edge_costs().is_none());
    // For each member its uses, then the count and the sums of the scores.
    let mut found: Vec<(Vec<Use>, Vec<f64>)> =
        (0..space.n_members()).map(|_| (Vec::new(), vec![0.0; 1 + n])).collect();
    for (child, local) in state.locals.iter().enumerate() {
        let edges = space.template.edges().into_child(child);
        for (column, &amplitude) in amplitudes[edges.start * space.terms..edges.end * space.terms]
            .iter()
            .enumerate()
            .filter(|(_, a)| **a > 0.0)
        {
            let (edge, term, moment) =
                (edges.start + column / space.terms, column % space.terms, local.moment(column));
            let (uses, sums) = &mut found[space.member(child, edge, term)];
            let free =
                unpenalised && space.is_direct(edge) && space.free[space.edge_ids(edge).start];
            uses.push(Use { edge, amplitude, profiled: free.then(|| amplitude * moment[0]) });
            sums.iter_mut().zip(moment).for_each(|(sum, moment)| *sum += amplitude * moment);
        }
    }
    let mut members = Vec::new();
    for (index, (uses, sums)) in found.into_iter().enumerate() {
        let ids = space.member_ids(index);
        if sums[0] < 1e-30 || !space.any_free(&ids) {
            continue;
        }
        let (values, score) =
            (&state.x[ids.clone()], sums[1..].iter().map(|sum| sum / sums[0]).collect::<Vec<_>>());
        let Some((delays, weights)) = stand_ins(problem, values, &score)? else { continue };
        let solved = space
            .template
            .kernel()
            .family()
            .closed_form(values, &score)
            .filter(|_| !space.free[ids].contains(&false));
        let step = |((axis, old), new): ((&hawkery_model::Axis, &f64), f64)| {
            axis.parameter.coordinate(new.max(axis.range.0).min(axis.range.1))
                - axis.parameter.coordinate(*old)
        };
        let closed_form = solved
            .map(|solved| space.kernel_axes.iter().zip(values).zip(solved).map(step).collect());
        let (weights, zero) = (weights.map(|weight| weight * sums[0]), vec![0.0; n]);
        members.push(Member {
            index,
            uses,
            delays,
            weights,
            best: (zero.clone(), f64::NEG_INFINITY),
            trial: zero,
            closed_form,
            postponed: None,
            done: false,
        });
    }
    Ok(members)
}

type Nodes = [f64; NODES];

/// Delays, and weights near the kernel's own that sum to 1 and have `score` as their mean score.
fn stand_ins(
    problem: &Problem,
    values: &[f64],
    score: &[f64],
) -> Result<Option<(Nodes, Nodes)>, FitError> {
    let (member, n) = (problem.space.template.kernel().member(values, true)?, values.len());
    let (low, high) =
        (member.quantile(0.01).max(1e-100).ln(), member.quantile(0.99).min(1e100).ln());
    let delays: Nodes =
        std::array::from_fn(|k| (low + (high - low) * (k as f64 + 0.5) / NODES as f64).exp());
    let mut jets = vec![0.0; NODES * jet::channels(n)];
    member.pdfs(problem.context.solver.level, &delays, &mut jets);
    let total = dot(&delays, &jets);
    let mut weights: Nodes = std::array::from_fn(|k| delays[k] * jets[k] / total);
    let mut deviations: Vec<Nodes> =
        (0..n).map(|v| std::array::from_fn(|k| jets[(1 + v) * NODES + k] / jets[k])).collect();
    let mut tilt = score.to_vec();
    for (scores, tilt) in deviations.iter_mut().zip(&mut tilt) {
        let mean = dot(&weights, scores);
        scores.iter_mut().for_each(|score| *score -= mean);
        *tilt -= mean;
    }
    let covariance = |a: usize, b: usize| {
        (0..NODES).map(|k| weights[k] * deviations[a][k] * deviations[b][k]).sum()
    };
    let Ok(factor) = Cholesky::new(n, covariance) else { return Ok(None) };
    factor.solve(&mut tilt);
    for (k, weight) in weights.iter_mut().enumerate() {
        *weight *= 1.0 + (0..n).map(|v| tilt[v] * deviations[v][k]).sum::<f64>();
    }
    Ok(Some((delays, weights)))
}

impl Member {
    /// The jet of the objective in the parameters, at `x`. Exposures are jets in `n_variables`.
    fn objective<'e>(
        &self,
        problem: &Problem,
        x: &[f64],
        n_variables: usize,
        exposure: impl Fn(usize) -> &'e [f64],
    ) -> Result<Vec<f64>, FitError> {
        let values = &x[problem.space.member_ids(self.index)];
        let n = values.len();
        let mut total = vec![0.0; jet::channels(n)];
        let mut add = |factor: f64, logarithm: bool, size: usize, jet: &dyn Fn(usize) -> f64| {
            let (value, slope) =
                if logarithm { (jet(0).ln(), jet(0).recip()) } else { (jet(0), 1.0) };
            total[0] += factor * value;
            for b in 0..n {
                total[1 + b] += factor * slope * jet(1 + b);
                for a in 0..=b {
                    let outer =
                        if logarithm { (slope * jet(1 + a)) * (slope * jet(1 + b)) } else { 0.0 };
                    total[jet::second(n, a, b)] +=
                        factor * (slope * jet(jet::second(size, a, b)) - outer);
                }
            }
        };
        let mut jets = vec![0.0; NODES * jet::channels(n)];
        problem.space.template.kernel().member(values, true)?.pdfs(
            problem.context.solver.level,
            &self.delays,
            &mut jets,
        );
        (0..NODES)
            .for_each(|k| add(self.weights[k], true, n, &|channel| jets[channel * NODES + k]));
        for own in self.uses.iter().filter(|own| own.profiled.is_none_or(|count| count > 1e-30)) {
            add(
                -own.profiled.unwrap_or(own.amplitude),
                own.profiled.is_some(),
                n_variables,
                &|channel| exposure(own.edge)[channel],
            );
        }
        Ok(total)
    }

    /// Takes in the `objective` at the trial, which is `x`, and chooses the next.
    fn advance(&mut self, space: &Space, start: &[f64], x: &[f64], objective: &[f64]) {
        let (ids, n) = (space.member_ids(self.index), self.trial.len());
        let gains = objective.iter().all(|value| value.is_finite())
            && objective[0] >= self.best.1 - 1e-14 * objective[0].abs();
        if let Some(newton) = self.postponed.take().filter(|_| !gains) {
            self.trial = newton;
        } else if !gains {
            self.trial
                .iter_mut()
                .zip(&self.best.0)
                .for_each(|(trial, best)| *trial = 0.5 * (*trial + best));
        } else {
            self.best = (self.trial.clone(), objective[0]);
            let slope = |v: usize| derivatives(space, x, ids.start + v);
            let gradient: Vec<f64> = (0..n).map(|v| objective[1 + v] * slope(v).0).collect();
            let entry = |k: usize| {
                let (u, v) = (k / n, k % n);
                let entry = -objective[jet::second(n, u, v)] * slope(u).0 * slope(v).0;
                if u == v {
                    (entry - objective[1 + v] * slope(v).1).abs().max(1e-300)
                } else {
                    entry
                }
            };
            let mut curvature = Arrow::dense((0..n * n).map(entry).collect());
            let room = |v: usize| {
                let axis = &space.kernel_axes[v];
                let to = |end: f64| {
                    (axis.parameter.coordinate(end)
                        - axis.parameter.coordinate(start[ids.start + v]))
                    .clamp(-FURTHEST, FURTHEST)
                };
                (
                    (to(axis.range.0) - self.trial[v]).clamp(-1.0, 0.0),
                    (to(axis.range.1) - self.trial[v]).clamp(0.0, 1.0),
                )
            };
            let (lower, upper): (Vec<f64>, Vec<f64>) = (0..n).map(room).unzip();
            let mut step = vec![0.0; n];
            for _ in 0..20 {
                step.fill(0.0);
                match (BoxQp {
                    curvature: &curvature,
                    gradient: &gradient,
                    lower: &lower,
                    upper: &upper,
                })
                .solve(&mut step)
                {
                    Err((k, pivot)) => {
                        curvature.add(k, k, 2.0 * pivot.abs() + 1e-9 * curvature.get(k, k))
                    }
                    Ok(_) => break,
                }
            }
            self.trial.iter_mut().zip(step).for_each(|(trial, step)| *trial += step);
            if let Some(closed_form) =
                self.closed_form.take().filter(|step| step.iter().all(|step| step.is_finite()))
            {
                self.postponed = Some(std::mem::replace(&mut self.trial, closed_form));
                return;
            }
        }
        self.done =
            !self.trial.iter().zip(&self.best.0).any(|(trial, best)| (trial - best).abs() > 1e-10);
    }
}
