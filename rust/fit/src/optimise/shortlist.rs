//! The edges worth fitting, out of very many. Lists of edges rise.

use super::space::Space;
use super::{Problem, working_set};
use crate::FitError;
use crate::e_step::Wanted;
use crate::search::survey::Gaps;
use crate::search::{scan, start};

/// The parents that each child takes from each time scale.
const PER_SCALE: usize = 2;

/// The edges to begin with: those that `given` uses, and each type's own. If the kernel is still
/// to be found, also the most promising at each time scale, so that its search can see them all.
///
/// Only the linear values of `problem` are free. `given` has NaN for values with no start.
pub fn first(problem: &Problem, whole: &Space, given: &[f64]) -> Result<Vec<usize>, FitError> {
    let edges = whole.template.edges();
    let used = edges.pairs().enumerate().filter(|&(edge, (child, parent))| {
        child == parent || given[whole.edge_ids(edge)].iter().any(|&value| value > 0.0)
    });
    let mut list: Vec<usize> = used.map(|(edge, _)| edge).collect();
    if given[whole.kernel.clone()].iter().any(|value| value.is_nan()) {
        let mut x = given.to_vec();
        x[whole.columns.clone()].fill(0.0);
        start::fill_linear(problem, &mut x);
        for scale in scan::ladder(problem, Gaps::of(problem)?.range())?.into_iter().step_by(2) {
            (0..whole.n_members()).for_each(|member| start::place(whole, &mut x, member, scale));
            list.extend(promising(problem, x.clone())?);
        }
    }
    Ok(in_order(list))
}

/// For each child, the free edges whose slopes at `x` stand out most from their noise.
fn promising(problem: &Problem, x: Vec<f64>) -> Result<Vec<usize>, FitError> {
    let (space, costs) = (problem.space, problem.edge_costs());
    let mut list = Vec::new();
    for (child, local) in problem.evaluate(x, Wanted::Gradient)?.locals.iter().enumerate() {
        let own = space.template.edges().into_child(child);
        let merit = |edge: usize| {
            let column = (edge - own.start) * space.terms;
            let (moment, exposure) = (local.moment(column)[0], local.exposure(column)[0]);
            let cost = exposure + costs.as_ref().map_or(0.0, |cost| cost(edge).linear);
            let rising = moment > cost && exposure > 0.0 && space.free[space.edge_ids(edge).start];
            rising.then(|| ((moment - cost) / moment * cost.sqrt(), edge))
        };
        let mut merits: Vec<(f64, usize)> = own.clone().filter_map(merit).collect();
        merits.sort_by(|a, b| b.0.total_cmp(&a.0));
        list.extend(merits.iter().take(PER_SCALE).map(|&(_, edge)| edge));
    }
    Ok(list)
}

/// The edges to fit after `list` has led to `x`, and what all those left out of `list` could gain.
pub fn next(problem: &Problem, x: Vec<f64>, list: &[usize]) -> Result<(Vec<usize>, f64), FitError> {
    let (edges, terms) = (problem.space.template.edges(), problem.space.terms);
    let mut state = problem.evaluate(x, Wanted::Gradient)?;
    let mut gain = 0.0;
    for (child, local) in state.locals.iter_mut().enumerate() {
        let own = edges.into_child(child);
        let place = |edge: usize| list.partition_point(|&other| other < edge);
        let listed = list[place(own.start)..place(own.end)].iter().map(|edge| edge - own.start);
        local.term.active =
            listed.flat_map(|k| k * terms..(k + 1) * terms).map(|k| k as u32).collect();
        gain += working_set::outside_gain(problem, &state.x, child, local);
    }
    // Near the end nothing is dropped, since an edge at 0 might only be called back.
    let mut next = if gain < 1.0 { list.to_vec() } else { Vec::new() };
    if let Wanted::Curvature(children) = working_set::choose(problem, &state.x, &state) {
        for (child, columns) in children.iter().enumerate() {
            let first = edges.into_child(child).start;
            next.extend(columns.iter().map(|&column| first + column as usize / terms));
        }
    }
    Ok((in_order(next), gain))
}

fn in_order(mut list: Vec<usize>) -> Vec<usize> {
    list.sort_unstable();
    list.dedup();
    list
}
