//! The past as the events within the kernel's reach, for kernels with no recursion.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use hawkery_model::{Delay, Model};
use hawkery_numeric::{Level, padded};
use hawkery_simulate::Ancestor;

const GROUP: usize = 64;

/// What follows from the model alone.
struct Form {
    members: Vec<Box<dyn Delay>>,
    /// By child: a parent, a member and the amplitude.
    inward: Vec<Vec<(usize, usize, f64)>>,
    /// By parent: the total amplitude of each member.
    outward: Vec<BTreeMap<usize, f64>>,
    reach: f64,
}

#[derive(Clone)]
pub(super) struct Recent {
    form: Arc<Form>,
    /// By type.
    events: Vec<VecDeque<Ancestor>>,
}

/// Gives `visit` each group of `events` with the values of `function` at their ages at `times`,
/// which are 0 for an event that is not before the time.
fn each_group<const N: usize>(
    events: &VecDeque<Ancestor>,
    times: [f64; N],
    function: impl Fn(&[f64], &mut [f64]),
    mut visit: impl FnMut(&Ancestor, [f64; N]),
) {
    let (mut ages, mut values) = ([1.0; GROUP], [[0.0; GROUP]; N]);
    let (front, back) = events.as_slices();
    for group in front.chunks(GROUP).chain(back.chunks(GROUP)) {
        let size = padded(group.len());
        for (time, values) in times.iter().zip(&mut values) {
            for (age, event) in ages.iter_mut().zip(group) {
                *age = ((time - event.time) / event.stretch).clamp(1e-300, 1e200);
            }
            function(&ages[..size], &mut values[..size]);
        }
        for (k, event) in group.iter().enumerate() {
            visit(
                event,
                std::array::from_fn(|n| if event.time < times[n] { values[n][k] } else { 0.0 }),
            );
        }
    }
}

impl Recent {
    pub fn new(model: &Model, members: Vec<Box<dyn Delay>>) -> Self {
        let (kernel, amplitudes, n_types) = (model.kernel(), model.amplitudes(), model.n_types());
        let (mut inward, mut outward) = (vec![Vec::new(); n_types], vec![BTreeMap::new(); n_types]);
        let mut reach = 0.0_f64;
        for (edge, (child, parent)) in model.edges().pairs().enumerate() {
            let own = amplitudes[edge * kernel.terms()..][..kernel.terms()].iter().enumerate();
            for (term, &amplitude) in own.filter(|(_, amplitude)| **amplitude > 0.0) {
                let member = kernel.sharing().group(child, edge) * kernel.terms() + term;
                inward[child].push((parent, member, amplitude));
                *outward[parent].entry(member).or_insert(0.0) += amplitude;
            }
        }
        for member in outward.iter().flat_map(BTreeMap::keys) {
            reach = reach.max(members[*member].reach());
        }
        // With no baseline, however faint a parent may be the only one.
        let reach = if model.baseline().is_zero() { f64::INFINITY } else { reach };
        let form = Arc::new(Form { members, inward, outward, reach });
        Self { form, events: vec![VecDeque::new(); n_types] }
    }

    pub fn add(&mut self, event: Ancestor) {
        if !self.form.outward[event.kind as usize].is_empty() {
            self.events[event.kind as usize].push_back(event);
        }
    }

    /// The integral of the excitation between two times with no event between them.
    pub fn mass(&self, from: f64, to: f64) -> f64 {
        let mut mass = 0.0;
        for (events, outward) in self.events.iter().zip(&self.form.outward) {
            for (&member, amplitude) in outward {
                let member = &self.form.members[member];
                let chances = |ages: &[f64], out: &mut [f64]| member.cdfs(Level::best(), ages, out);
                each_group(events, [from, to], chances, |event, [before, after]| {
                    mass += amplitude * event.factor * (after - before).max(0.0);
                });
            }
        }
        mass
    }

    /// Drops the events that are out of reach at `time`.
    pub fn forget(&mut self, time: f64) {
        for events in &mut self.events {
            while events.front().is_some_and(|old| time - old.time > self.form.reach * old.stretch)
            {
                events.pop_front();
            }
        }
    }

    pub fn excitation(&self, child: usize, time: f64) -> f64 {
        let mut sum = 0.0;
        for &(parent, member, amplitude) in &self.form.inward[child] {
            let member = &self.form.members[member];
            let densities = |ages: &[f64], out: &mut [f64]| member.pdfs(Level::best(), ages, out);
            each_group(&self.events[parent], [time], densities, |event, [density]| {
                sum += amplitude * event.factor * density / event.stretch;
            });
        }
        sum
    }

    /// The events, by type and then time.
    pub fn ancestors(&self) -> impl Iterator<Item = Ancestor> {
        self.events.iter().flatten().copied()
    }

    pub fn replace(&mut self, events: Vec<Ancestor>) {
        self.events.iter_mut().for_each(VecDeque::clear);
        events.into_iter().for_each(|event| self.add(event));
    }
}
