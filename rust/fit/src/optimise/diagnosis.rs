//! Whether the end of a climb is a maximum worth having.

use hawkery_model::{Block, Quantity, Sharing};

use super::Problem;
use super::ascent::Run;
use super::space::Kind;
use crate::{Bounded, Ending, FitError};

#[derive(Default)]
pub struct Diagnosis {
    pub bounds: Vec<Bounded>,
    /// Whether one of them is shared by all pairs.
    pub global_bound: bool,
    /// The groups of the kernel that are a spike, and the children they lead into.
    pub collapsed: Vec<usize>,
    pub collapsed_children: Vec<usize>,
    /// Whether there is no excitation at all.
    idle: bool,
}

impl Diagnosis {
    pub fn new(problem: &Problem, run: &Run) -> Result<Self, FitError> {
        let (space, x) = (&**problem.space, &run.state.x);
        let (kernel, amplitudes) = (space.template.kernel(), space.point(x).amplitudes);
        // For each member that has any effect, a child that it leads into.
        let mut used = vec![None; space.n_members()];
        for (edge, (child, _)) in space.template.edges().pairs().enumerate() {
            for term in (0..space.terms).filter(|term| amplitudes[edge * space.terms + term] != 0.0)
            {
                used[space.member(child, edge, term)] = Some(child);
            }
        }
        let mut diagnosis = Self { idle: used.iter().all(Option::is_none), ..Self::default() };
        let side = |id: usize| {
            let Kind::Curved(axis) = space.kind(id) else { return None };
            let room = |end: f64| {
                (axis.parameter.coordinate(end) - axis.parameter.coordinate(x[id])) / axis.unit
            };
            // A long step that gains nothing is on a ridge that never ends.
            let drift = run
                .drift
                .get(id)
                .filter(|_| run.ending == Ending::Converged)
                .map_or(0.0, |step| step / axis.unit);
            let running = drift.abs() > 0.2 && run.distance < 1e-4;
            let (low, high) = (room(axis.range.0) > -1e-3, room(axis.range.1) < 1e-3);
            (space.free[id] && (low || high || running)).then_some(high || (!low && drift > 0.0))
        };
        let members =
            || used.iter().enumerate().filter_map(|(member, child)| Some((member, (*child)?)));
        let further = space.further.clone().filter(|_| !diagnosis.idle);
        for id in (0..space.columns.start)
            .chain(members().flat_map(|(member, _)| space.member_ids(member)))
            .chain(further)
        {
            if let Some(upper) = side(id) {
                diagnosis.bounds.push(Bounded { quantity: space.quantity(id), upper });
                let alone = kernel.sharing() != Sharing::All
                    && space.template.n_types() == 1
                    && id >= space.kernel.start;
                diagnosis.global_bound |= alone || space.globals.contains(&id);
            }
        }
        // Where no child ever follows a parent closely, no inhibition is too strong.
        for id in space.columns.clone().filter(|&id| x[id] < -1.0 && run.distance < 1e-4) {
            let quantity = crate::Quantity::Branching((id - space.columns.start) / space.terms);
            let bound = Bounded { quantity, upper: false };
            let is_running = run.drift.get(id).is_some_and(|&step| step < 0.02 * x[id]);
            diagnosis
                .bounds
                .extend((is_running && diagnosis.bounds.last() != Some(&bound)).then_some(bound));
        }
        for (member, child) in
            members().filter(|&(member, _)| space.any_free(&space.member_ids(member)))
        {
            let delay = kernel.member(&x[space.member_ids(member)], false)?;
            // These two peak at 0, where no delay lies, so they cannot sit on one.
            if delay.is_completely_monotone() {
                continue;
            }
            let (early, late) = (delay.quantile(0.1), delay.quantile(0.9));
            let bounded = space.member_ids(member).any(|id| side(id).is_some());
            let resolution = if kernel.stretch().is_some() {
                0.0
            } else {
                problem.context.whole.summary().resolution
            };
            if (late - early < resolution && late >= 0.5 * resolution)
                || (bounded && late - early < 0.1 * late)
            {
                diagnosis.collapsed.push(member / space.terms);
                diagnosis.collapsed_children.push(child);
            }
        }
        if !diagnosis.idle && spread_has_collapsed(problem, x) {
            diagnosis.bounds.retain(|bound| !matches!(bound.quantity, Quantity::Spread(_)));
            diagnosis.bounds.push(Bounded { quantity: Quantity::Spread(0), upper: false });
            diagnosis.collapsed.insert(0, 0);
            diagnosis.collapsed_children.extend(used.iter().flatten());
        }
        diagnosis.collapsed.dedup();
        Ok(diagnosis)
    }
}

/// Whether an estimated spread has a peak so narrow that only events at one place feel it.
fn spread_has_collapsed(problem: &Problem, x: &[f64]) -> bool {
    let (space, whole) = (problem.space, problem.context.whole);
    let ids = space.ids(Block::Spread);
    let Some(spatial) = space.template.spatial().filter(|_| space.any_free(&ids)) else {
        return false;
    };
    let Some(least) = whole.in_memory().and_then(|batch| batch.place_resolution()) else {
        return false;
    };
    let spread = spatial.spread().at(&x[ids]);
    let (low, high) = spread.mark().and_then(|name| whole.mark_range(name)).unwrap_or_default();
    [low, high].into_iter().any(|mark| {
        let peak = spread.density(0.0, mark);
        spread.density(least.min(1e100).powi(2), mark) < 0.01 * peak
    })
}

/// Sorts runs from the best. A spike can raise the likelihood without limit, so any other fit
/// beats it, unless that fit finds nothing where the spike finds much.
pub fn rank(runs: &mut [(Run, Diagnosis)]) {
    let top = runs.iter().map(|(run, _)| run.state.objective()).fold(f64::NEG_INFINITY, f64::max);
    let class = |(run, diagnosis): &(Run, Diagnosis)| match run.state.objective() {
        objective if !objective.is_finite() => usize::MAX,
        objective if diagnosis.idle && objective < top - 20.0 => usize::MAX - 1,
        _ => diagnosis.collapsed.len(),
    };
    // Of two runs at one maximum, the one that knows it is there.
    let merit = |run: &Run| {
        run.state.objective() + if run.ending == Ending::Converged { 1e-6 } else { 0.0 }
    };
    runs.sort_by(|a, b| class(a).cmp(&class(b)).then(merit(&b.0).total_cmp(&merit(&a.0))));
}
