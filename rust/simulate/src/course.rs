//! Where a sequence stands at the start of a window, for models that have no clusters.

use hawkery_events::{Events, Sequence, Window};
use hawkery_model::Model;
use hawkery_past::{Conditions, Excitation, Outlook};

use crate::error::{Result, refuse};
use crate::marks::{Marks, column, effect_on};
use crate::offspring::Parent;
use crate::places::{Centre, Space};
use crate::simulator::check_types;

/// An event of a driver, with its marks.
#[derive(Clone, Debug)]
pub(crate) struct Given {
    pub parent: Parent,
    pub marks: Vec<f64>,
    /// Under a spread, its place, and that in the region's own coordinates.
    pub place: Option<(Centre, [f64; 2])>,
}

/// The events of the drivers in `window`, from a sequence of `events`. One at the window's very
/// start counts only if `has_start`. Under a spread, those outside the region are given too.
pub(crate) fn given(
    (model, marks): (&Model, &Marks<'_>),
    events: Option<&Events>,
    index: usize,
    (window, has_start): (Window, bool),
) -> Result<Vec<Given>> {
    let events = match (events, model.drivers().is_empty()) {
        (None, true) => return Ok(Vec::new()),
        (Some(events), has_none) if !has_none || model.spatial().is_some() => events,
        (Some(_), _) => return refuse("drivers is given, but the model has none; leave it out"),
        (None, false) => {
            return refuse(
                "the model has drivers, whose events it does not explain, so it cannot draw them; \
                 give those that are to come as drivers",
            );
        }
    };
    check_types(model, events)?;
    if events.n_sequences() > 1 && index >= events.n_sequences() {
        return refuse("drivers lacks a sequence; give one for all, or one for each");
    }
    let own = events.sequence(index % events.n_sequences());
    let columns: Vec<&[f64]> =
        marks.names.iter().map(|name| column(own, name)).collect::<Result<_>>()?;
    let is_inside =
        |time| (time > window.start || (has_start && time == window.start)) && time <= window.end;
    let is_beyond = |parent: &Parent| {
        let all = model.spatial().and(own.locations());
        all.is_some_and(|all| !all.inside()[own.range().start + parent.index as usize])
    };
    let wanted = |parent: &Parent| {
        is_inside(parent.time) && (model.is_driver(parent.kind as usize) || is_beyond(parent))
    };
    let marks = |parent: Parent| columns.iter().map(|all| all[parent.index as usize]).collect();
    let centres = Space::of(model)?.map(|space| space.centres(own)).transpose()?;
    let place = |Parent { index, .. }| {
        let [x, y] = own.locations()?.given().map(|all| all[own.range()][index as usize]);
        Some((centres.as_ref()?[index as usize], [x, y]))
    };
    let parents = parents(model, own)?.filter(wanted);
    Ok(parents.map(|parent| Given { parent, marks: marks(parent), place: place(parent) }).collect())
}

/// All the events of `sequence`, as their children see them.
fn parents(model: &Model, sequence: Sequence<'_>) -> Result<impl Iterator<Item = Parent>> {
    let factors = effect_on(sequence, model.productivity())?;
    let stretches = effect_on(sequence, model.kernel().stretch())?;
    Ok((0..sequence.times().len()).map(move |index| Parent {
        index: index as i64,
        time: sequence.times()[index],
        kind: sequence.types()[index],
        factor: factors.get(index).copied().unwrap_or(1.0),
        stretch: stretches.get(index).map_or(1.0, |stretch| stretch.max(1e-100)),
    }))
}

/// The excitation and the conditions of one sequence, at the same time.
#[derive(Clone, Debug)]
pub(crate) struct Course {
    pub excitation: Excitation,
    pub conditions: Conditions,
}

impl Course {
    /// Whether `model` needs one: it has a link, a modulation or drivers.
    pub fn is_needed(model: &Model) -> bool {
        !(model.is_additive() && model.drivers().is_empty())
    }

    /// That after `history`, of which each event stands for its one of `weights`, if there are any.
    pub fn after(model: &Model, history: Sequence<'_>, weights: &[f64]) -> Result<Self> {
        let conditions = Conditions::new(history.index());
        let mut course = Self { excitation: Excitation::new(model)?, conditions };
        for parent in parents(model, history)? {
            let count = weights.get(parent.index as usize).copied().unwrap_or(1.0);
            course.add(Parent { factor: parent.factor * count, ..parent });
        }
        Ok(course)
    }

    /// Moves on to an event, and takes it.
    #[inline]
    pub fn add(&mut self, parent: Parent) {
        self.excitation.skip(parent.time);
        self.excitation.add(parent.kind, parent.factor, parent.stretch.max(1e-100));
        self.conditions.note(parent.time, parent.kind);
    }

    /// The integral of all rates over `window`, if no event comes but those `given`.
    pub fn hazard(&self, model: &Model, given: &[Given], window: Window) -> f64 {
        let (mut course, mut total) = (self.clone(), 0.0);
        course.excitation.skip(window.start);
        for Given { parent, .. } in given.iter().take_while(|own| own.parent.time < window.end) {
            total += course.outlook(model).integral(parent.time);
            course.add(*parent);
        }
        total + course.outlook(model).integral(window.end)
    }

    pub fn outlook<'a>(&'a self, model: &'a Model) -> Outlook<'a> {
        Outlook::new(model, &self.excitation, &self.conditions)
    }
}
