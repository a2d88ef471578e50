//! The past as weighted events, for kernels that are not sums of exponentials.

mod far_field;
mod sums;

use std::collections::BTreeMap;
use std::sync::Arc;

use far_field::FarField;
use hawkery_model::Column;

use crate::{Compressor, Event, WeightedEvents};

const LEAST_ADDED: usize = 16;

/// What follows from the model alone.
struct Form {
    kernel: Compressor,
    /// By child.
    inward: Vec<Vec<Column>>,
    /// By parent: the total amplitude of each member.
    outward: Vec<BTreeMap<usize, f64>>,
}

#[derive(Clone)]
pub(crate) struct Parents {
    form: Arc<Form>,
    /// By type.
    events: Vec<WeightedEvents>,
    /// For each type, the number of events at which they are next compressed.
    pub due: Vec<usize>,
    /// For each type, unless its events were changed since.
    far_fields: Vec<Option<FarField>>,
}

impl Form {
    /// Events are compressed when they have grown by [`LEAST_ADDED`] and by one part in this many.
    fn patience(&self) -> usize {
        if self.kernel.is_stretched { 2 } else { 8 }
    }
}

impl Parents {
    pub fn new(n_types: usize, columns: impl Iterator<Item = Column>, kernel: Compressor) -> Self {
        let (mut inward, mut outward) = (vec![Vec::new(); n_types], vec![BTreeMap::new(); n_types]);
        for column in columns.filter(Column::is_active) {
            inward[column.child].push(column);
            *outward[column.parent].entry(column.member).or_insert(0.0) += column.amplitude;
        }
        Self {
            form: Arc::new(Form { kernel, inward, outward }),
            events: vec![WeightedEvents::default(); n_types],
            due: vec![0; n_types],
            far_fields: vec![None; n_types],
        }
    }

    /// Adds an event at the present time.
    ///
    /// Only this drops and compresses, so the state does not depend on how the time moved on.
    pub fn add(&mut self, event: Event) {
        let (kind, kernel) = (event.kind as usize, &self.form.kernel);
        let (events, outward) = (&mut self.events[kind], &self.form.outward[kind]);
        if outward.is_empty() {
            return;
        }
        events.push(event);
        if events.len() >= self.due[kind] {
            kernel.compress(&outward.keys().copied().collect::<Vec<_>>(), events, event.time);
            events.drop_weightless();
            self.due[kind] = events.len() + LEAST_ADDED + events.len() / self.form.patience();
            self.far_fields[kind] = None;
        }
    }

    /// Makes the sums at `time`, which no event is after, quick.
    pub fn prepare(&mut self, time: f64) {
        let (form, patience) = (&*self.form, self.form.patience());
        for (kind, field) in self.far_fields.iter_mut().enumerate() {
            if field.as_ref().is_none_or(|field| field.end < time) {
                let (events, members) = (&self.events[kind], form.outward[kind].keys().copied());
                // No more than were left by the last compression.
                let settled =
                    self.due[kind].saturating_sub(LEAST_ADDED) / (patience + 1) * patience;
                *field = Some(FarField::new(
                    &form.kernel,
                    members,
                    events,
                    settled.min(events.len()),
                    time,
                ));
            }
        }
    }

    /// The excitation of `child` just before `time`, which no event is after.
    pub fn intensity(&self, child: usize, time: f64) -> f64 {
        let kernel = &self.form.kernel;
        let term = |&Column { parent, member, amplitude, .. }: &Column| {
            let (events, field) = (&self.events[parent], self.far_fields[parent].as_ref());
            let felt = kernel.felt(events, member, time);
            let (first, far) =
                field.and_then(|field| field.density(member, time)).unwrap_or((felt.start, 0.0));
            amplitude * (far + kernel.density(events, first..felt.end, member, (time, 0.0)))
        };
        self.form.inward[child].iter().map(term).sum()
    }

    /// The integral of all the excitation between two times, which no event is after.
    pub fn integral(&self, from: f64, to: f64) -> f64 {
        let (kernel, mut sum) = (&self.form.kernel, 0.0);
        for (kind, events) in self.events.iter().enumerate() {
            for (&member, amplitude) in &self.form.outward[kind] {
                let far =
                    self.far_fields[kind].as_ref().and_then(|field| field.mass(member, from, to));
                let (first, far) =
                    far.unwrap_or_else(|| (kernel.felt(events, member, from).start, 0.0));
                sum += amplitude
                    * (far + kernel.mass(events, first..events.len(), member, (from, to)));
            }
        }
        sum
    }

    /// A number that the excitation of `child` does not exceed between those times.
    pub fn bound(&self, child: usize, from: f64, to: f64) -> f64 {
        let term = |column: &Column| {
            let member = &self.form.kernel.members[column.member];
            let most = |Event { time, weight, stretch, .. }| {
                weight / stretch * member.max_pdf((from - time) / stretch, (to - time) / stretch)
            };
            let events = self.events[column.parent].iter().filter(|event| event.weight > 0.0);
            column.amplitude * events.map(most).sum::<f64>()
        };
        // What inhibits can only lower it.
        self.form.inward[child].iter().filter(|column| column.amplitude > 0.0).map(term).sum()
    }

    /// The events of all types, in order of time.
    pub fn events(&self) -> WeightedEvents {
        let mut all = WeightedEvents::default();
        self.events.iter().for_each(|events| all.append(events));
        all.sort();
        all
    }

    pub fn replace(&mut self, events: &WeightedEvents) {
        self.far_fields.fill(None);
        self.events.fill(WeightedEvents::default());
        events.iter().for_each(|event| self.events[event.kind as usize].push(event));
    }
}
