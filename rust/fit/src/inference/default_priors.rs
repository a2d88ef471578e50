//! The prior and the transform of each variable that is drawn.
//!
//! The defaults are proper and weak, and take their scales from the events, so that a change of
//! unit changes nothing:
//!
//! - A rate of the baseline is exponential, with the type's mean rate as its mean.
//! - An amplitude is gamma, with about the weight of two parents. Its scale is the *ceiling*: the
//!   amplitude at which its edge alone would bear all the events of its child. The ceiling moves
//!   with the productivity, so the reference mark does not matter.
//! - What a link lets be negative is normal about 0, on the same scales.
//! - Shared weights are uniform on their simplex.
//! - Any other value is normal on the scale on which it is searched. A time scale covers those
//!   from the smallest gap to the span within two standard deviations.
//!
//! The priors that users give are part of the objective. What is added here for them only turns
//! a density in the value, or in its logarithm, into one in the coordinate.

use hawkery_model::{Axis, Block, Sharing};

use super::transform::Transform;
use crate::Prior;
use crate::optimise::local::Local;
use crate::optimise::space::Kind;
use crate::optimise::{LogExposure, Problem, State, baseline_tilt};
use crate::prior::Law;

/// A term of the log density, in the coordinate s of a variable whose value is x.
#[derive(Clone, Debug)]
pub enum Term {
    /// s is normal.
    Normal { centre: f64, sd: f64 },
    /// x is gamma. Each tilt is another variable, a slope and a coordinate: the rate grows by the
    /// factor `e^(slope (s - coordinate))` with that variable.
    Gamma { shape: f64, rate: f64, tilts: Vec<(usize, f64, f64)> },
    /// `power ln x`.
    Power(f64),
    /// `power ln(branching)`, for the edge whose first amplitude this is.
    EdgePower(f64),
    /// `power ln(1 - x)`.
    Remainder(f64),
    /// s itself, which is the logarithm of the derivative of x in it.
    Coordinate,
}

/// A variable that is drawn.
#[derive(Clone, Debug)]
pub struct Variable {
    pub id: usize,
    pub transform: Transform,
    pub terms: Vec<Term>,
    /// A coordinate that is typical under the prior.
    pub typical: f64,
}

/// Variable `id`, which belongs to `child` unless it is global. `state` is at the estimate, with
/// every child of an event counted as exposed.
pub fn variable(problem: &Problem, state: &State, child: usize, id: usize) -> Variable {
    let space = &**problem.space;
    if space.columns.contains(&id) {
        return amplitude(problem, state, child, id);
    }
    if space.sticks.contains(&id) {
        return stick(problem, id);
    }
    let (block, index) = Block::of(space.quantity(id));
    let given = problem.context.regulariser.priors.get(block, index);
    if let Kind::Curved(axis) = space.kind(id) {
        return curved(problem, id, axis, given);
    }
    let count = problem.source.summary().counts[child] as f64 + 1.0;
    if block != Block::Baseline {
        let mean = [space.axis(id).start, state.x[id]].into_iter().fold(1.0, f64::max);
        let default = Term::Gamma { shape: 1.0, rate: mean.recip(), tilts: Vec::new() };
        return positive(id, given, Some(default), mean, count);
    }
    let (summary, size) = (problem.source.summary(), space.baseline_axes.len());
    let rate = count / if summary.duration > 0.0 { summary.duration } else { summary.scales.span };
    let fixed = &space.given[child * size..][..size];
    let start = space.template.baseline().form().start(child, fixed, rate, summary.scales);
    let local = &state.locals[child];
    // A modulation changes the scale of the rates that it multiplies.
    let exposure: f64 = local.baseline_exposures.iter().sum();
    let factor = (count / rate / exposure).clamp(1.0, 1e6);
    let factor = if space.template.modulation().is_some() && exposure > 0.0 { factor } else { 1.0 };
    let (mean, tilts) = match baseline_tilt(problem, &state.x, child, local) {
        Some((level, tilts)) if level == id => (count / local.baseline_exposures[id % size], tilts),
        _ => {
            let mean = Some(start[id % size]).filter(|mean| mean.is_normal()).unwrap_or(rate);
            (factor * mean, Vec::new())
        }
    };
    if matches!(space.kind(id), Kind::Signed) && !given.is_some_and(Prior::is_positive) {
        let sd = 5.0 * unit(local, id, count).max(mean.abs());
        let terms = Vec::from_iter(given.is_none().then_some(Term::Normal { centre: 0.0, sd }));
        let transform = Transform::Line { width: sd / count.sqrt() };
        return Variable { id, transform, terms, typical: rate };
    }
    let cost = problem.baseline_cost(id);
    let default = Term::Gamma { shape: 1.0, rate: mean.recip(), tilts: at(problem, state, tilts) };
    positive(id, given, (cost.linear + cost.quadratic <= 0.0).then_some(default), mean, count)
}

fn stick(problem: &Problem, id: usize) -> Variable {
    let (terms, priors) = (problem.space.terms, &problem.context.regulariser.priors);
    let place = id - problem.space.sticks.start;
    let (group, term) = (place / (terms - 1), place % (terms - 1));
    // A weight is its own stick times the remainders of the earlier ones.
    let power = |term: usize| match priors.get(Block::Weight, group * terms + term) {
        Some(Prior(Law::LogNormal { .. })) => -1.0,
        _ => 0.0,
    };
    let (later, powers) = ((terms - 2 - term) as f64, (term + 1..terms).map(power).sum::<f64>());
    let terms = vec![Term::Power(power(term)), Term::Remainder(later + powers)];
    Variable { id, transform: Transform::onto(0.0, 1.0, 0.5), terms, typical: 1.0 / (later + 2.0) }
}

/// The error that one of `count` events would leave in the variable `id` of a child; 0 if unknown.
///
/// Softplus flattens small rates, so that the values which give them can be many times their size.
fn unit(local: &Local, id: usize, count: f64) -> f64 {
    let found = local
        .system
        .as_ref()
        .and_then(|system| Some(system.scale[system.ids.iter().position(|&own| own == id)?]));
    found.filter(|&scale| scale > 1e-60).map_or(0.0, |scale| (count / scale).sqrt())
}

/// Variables and slopes, each with the coordinate of the estimate.
fn at(problem: &Problem, state: &State, tilts: Vec<(usize, f64)>) -> Vec<(usize, f64, f64)> {
    let placed = |(id, slope): (usize, f64)| match problem.space.kind(id) {
        Kind::Curved(axis) if problem.space.free[id] && slope.is_normal() => {
            Some((id, slope, axis.parameter.coordinate(state.x[id])))
        }
        _ => None,
    };
    tilts.into_iter().filter_map(placed).collect()
}

/// A variable above 0, of about the size `typical`, on which `count` events bear.
fn positive(
    id: usize,
    given: Option<Prior>,
    default: Option<Term>,
    typical: f64,
    count: f64,
) -> Variable {
    let is_logarithmic = matches!(given, Some(Prior(Law::LogNormal { .. } | Law::Joint)));
    let is_tilted = matches!(&default, Some(Term::Gamma { tilts, .. }) if !tilts.is_empty());
    let typical = given.and_then(Prior::typical).unwrap_or(typical);
    let transform = if is_logarithmic || is_tilted {
        Transform::Log
    } else {
        Transform::onto(0.0, f64::INFINITY, 2.0 * typical / count.sqrt())
    };
    let term = if given.is_some() { is_logarithmic.then_some(Term::Power(-1.0)) } else { default };
    Variable { id, transform, terms: term.into_iter().collect(), typical }
}

fn amplitude(problem: &Problem, state: &State, child: usize, id: usize) -> Variable {
    let (space, local) = (&**problem.space, &state.locals[child]);
    let (edges, counts) = (space.template.edges(), &problem.source.summary().counts);
    let column = id - space.columns.start;
    let (edge, own) = (column / space.terms, edges.into_child(child));
    let count = counts[child] as f64 + 1.0;
    let exposure = local.exposure(column - own.start * space.terms)[0];
    let parents = counts[edges.parents()[edge] as usize] as f64 + 1.0;
    let is_weighed =
        space.template.productivity().is_some() || space.template.modulation().is_some();
    let is_weighed = is_weighed && exposure > 1e-100;
    let ceiling = count / if is_weighed { exposure } else { parents };
    let terms = if space.is_direct(edge) { space.terms } else { 1 };
    let given = problem.context.regulariser.priors.get(Block::Branching, edge);
    let cost = problem.edge_costs().map(|cost| cost(edge)).unwrap_or_default();
    let is_given = given.is_some() || cost.linear + cost.quadratic > 0.0;
    if space.template.is_signed() && !(terms == 1 && given.is_some_and(Prior::is_positive)) {
        let flattened =
            if space.template.has_signed_baseline() { unit(local, id, count) } else { 0.0 };
        let ceiling = ceiling.max(flattened.min(1e3 * ceiling));
        let default = Term::Normal { centre: 0.0, sd: ceiling };
        let is_logarithmic = matches!(given, Some(Prior(Law::LogNormal { .. })));
        let first =
            (is_logarithmic && column.is_multiple_of(terms)).then_some(Term::EdgePower(-1.0));
        return Variable {
            id,
            transform: Transform::Line { width: 2.0 * ceiling / count.sqrt() },
            terms: (!is_given || terms > 1).then_some(default).into_iter().chain(first).collect(),
            typical: 0.1 * ceiling / (own.len() * terms) as f64,
        };
    }
    let mut tilts = Vec::new();
    if is_weighed {
        let slopes = LogExposure::new(space, &state.x, child, local, column);
        tilts.extend(slopes.slopes().filter(|(id, _)| space.ids(Block::Productivity).contains(id)));
    }
    // Where there are several, most are small, and a shape of 1 would add a child to each.
    let shape = if own.len() * terms == 1 { 1.0 } else { 0.5 };
    let default = Term::Gamma { shape, rate: 2.0 / ceiling, tilts: at(problem, state, tilts) };
    let typical = 0.5 * ceiling / (own.len() * terms) as f64;
    let mut variable = positive(id, given, (!is_given).then_some(default), typical, count);
    if terms > 1 && is_given {
        // The prior is on the sum, and the shares are uniform on their simplex.
        let power = if variable.terms.is_empty() { 1.0 } else { 0.0 } - terms as f64;
        variable.terms =
            Vec::from_iter((column.is_multiple_of(terms)).then_some(Term::EdgePower(power)));
    }
    let is_weight = space.template.kernel().weight_sharing() == Sharing::Pair && terms > 1;
    if is_weight
        && let Some(Prior(Law::LogNormal { .. })) =
            problem.context.regulariser.priors.get(Block::Weight, column)
    {
        variable.terms.extend([Term::Power(-1.0), Term::EdgePower(1.0)]);
    }
    variable
}

fn curved(problem: &Problem, id: usize, axis: &Axis, given: Option<Prior>) -> Variable {
    let (space, parameter) = (&**problem.space, &axis.parameter);
    let (mut low, high) = (parameter.coordinate(axis.range.0), parameter.coordinate(axis.range.1));
    let (centre, sd) = if space.kernel.contains(&id) {
        let (family, scales) = (space.template.kernel().family(), problem.source.summary().scales);
        let place = (id - space.kernel.start) % space.kernel_axes.len();
        let [short, long] = [scales.smallest_gap, scales.span]
            .map(|scale| parameter.coordinate(family.start(scale)[place]));
        (0.5 * (short + long), (0.25 * (long - short).abs()).max(1.5 * axis.unit))
    } else if space.ids(Block::Modulation).contains(&id) && axis.start == 1.0 {
        // A table has its shrinkage, which is in the objective.
        (0.0, 10.0)
    } else if axis.start.is_finite() {
        let spread = if parameter.lower().is_finite() { (high - low) / 12.0 } else { 0.0 };
        (parameter.coordinate(axis.start), spread.clamp(2.5 * axis.unit, 5.0 * axis.unit))
    } else if parameter.lower().is_finite() && (high - low).is_finite() {
        (0.5 * (low + high), (0.25 * (high - low)).max(1.5 * axis.unit))
    } else {
        (0.0, 2.5 * axis.unit)
    };
    let (mut terms, is_log_scale) = (Vec::new(), parameter.lower().is_finite());
    match given.map(|prior| prior.0) {
        None => terms.push(Term::Normal { centre, sd }),
        Some(Law::Normal { .. }) => {}
        Some(Law::Joint) => terms.extend((parameter.lower() >= 0.0).then_some(Term::Power(-1.0))),
        Some(law) => {
            terms.extend(matches!(law, Law::LogNormal { .. }).then_some(Term::Power(-1.0)));
            if parameter.lower() < 0.0 && axis.range.1 > 0.0 {
                low = low.max(parameter.coordinate(0.0));
            }
        }
    }
    terms.extend((given.is_some() && is_log_scale).then_some(Term::Coordinate));
    let typical = given.and_then(Prior::typical).map(|value| parameter.coordinate(value));
    let typical = typical.filter(|value| value.is_finite()).unwrap_or(centre);
    Variable { id, transform: Transform::onto(low, high, 0.5 * axis.unit), terms, typical }
}
