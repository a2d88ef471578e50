//! The past as weighted events, for kernels that are not sums of exponentials.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hawkery_model::Column;
use hawkery_numeric::{Level, dot, padded};

use crate::compression::LONGEST;
use crate::{Compressor, Event, WeightedEvents};

/// The events whose densities are taken together.
const GROUP: usize = 128;
/// A gap is integrated by Gauss's rule where the kernel is a polynomial over so many such gaps.
const GAPS: f64 = 32.0;
/// That rule on [0, 1]. It is quicker than a difference of two chances near 1, and more precise.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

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
}

impl Form {
    /// The events that `member` carries to `time`: those before it and within reach.
    fn felt(&self, events: &WeightedEvents, member: usize, time: f64) -> Range<usize> {
        let reach =
            if self.kernel.is_stretched { f64::INFINITY } else { self.kernel.reaches[member] };
        let first = events.times.partition_point(|&earlier| time - earlier > reach);
        first..events.times.partition_point(|&earlier| earlier < time).max(first)
    }

    /// The delays from the events at `range` to `offset` after `time`, before any stretch.
    ///
    /// The offset is added to the ages, which have more digits to spare than the time.
    fn delays<'a>(
        &self,
        events: &WeightedEvents,
        range: Range<usize>,
        (time, offset): (f64, f64),
        room: &'a mut [f64; GROUP],
    ) -> &'a [f64] {
        let delays = &mut room[..range.len()];
        for (delay, earlier) in delays.iter_mut().zip(&events.times[range.clone()]) {
            *delay = (time - earlier) + offset;
        }
        if self.kernel.is_stretched {
            delays.iter_mut().zip(&events.stretches[range.clone()]).for_each(|(x, by)| *x /= by);
        }
        delays.iter_mut().for_each(|delay| *delay = delay.clamp(1e-300, LONGEST));
        &room[..padded(range.len())]
    }

    /// The weighted sum of `member`'s density over the events at `range`.
    fn density(
        &self,
        events: &WeightedEvents,
        range: Range<usize>,
        member: usize,
        at: (f64, f64),
    ) -> f64 {
        let (mut room, mut values, mut sum) = ([1.0; GROUP], [0.0; GROUP], 0.0);
        for group in groups(range) {
            let delays = self.delays(events, group.clone(), at, &mut room);
            self.kernel.members[member].pdfs(Level::best(), delays, &mut values[..delays.len()]);
            if self.kernel.is_stretched {
                values
                    .iter_mut()
                    .zip(&events.stretches[group.clone()])
                    .for_each(|(x, by)| *x /= by);
            }
            sum += dot(&values[..group.len()], &events.weights[group]);
        }
        sum
    }

    /// Its integral between two times with no event between them.
    fn mass(&self, events: &WeightedEvents, member: usize, from: f64, to: f64) -> f64 {
        let (mut rest, gap) = (self.felt(events, member, from).start..events.len(), to - from);
        let mut sum = 0.0;
        if rest.len() > 2 * GAPS as usize {
            let stretches = events.stretches.iter().filter(|_| self.kernel.is_stretched);
            let longest = stretches.copied().reduce(f64::max).unwrap_or(1.0);
            let is_smooth =
                |time: &f64| self.kernel.width(member, from - time, longest) >= GAPS * gap;
            let old =
                rest.start..rest.start + events.times[rest.clone()].partition_point(is_smooth);
            for (node, share) in GAUSS {
                sum += share * gap * self.density(events, old.clone(), member, (from, node * gap));
            }
            rest.start = old.end;
        }
        let (mut room, mut chances) = ([1.0; GROUP], [[0.0; GROUP]; 2]);
        for group in groups(rest) {
            for (time, chances) in [from, to].into_iter().zip(&mut chances) {
                let delays = self.delays(events, group.clone(), (time, 0.0), &mut room);
                self.kernel.members[member].cdfs(
                    Level::best(),
                    delays,
                    &mut chances[..delays.len()],
                );
            }
            for (k, index) in group.enumerate() {
                let before = if events.times[index] < from { chances[0][k] } else { 0.0 };
                sum += events.weights[index] * (chances[1][k] - before).max(0.0);
            }
        }
        sum
    }
}

fn groups(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(GROUP).map(move |first| first..range.end.min(first + GROUP))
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
            self.due[kind] =
                events.len() + 16 + events.len() / if kernel.is_stretched { 2 } else { 8 };
        }
    }

    /// The excitation of `child` just before `time`, which no event is after.
    pub fn intensity(&self, child: usize, time: f64) -> f64 {
        let term = |&Column { parent, member, amplitude, .. }: &Column| {
            let events = &self.events[parent];
            let felt = self.form.felt(events, member, time);
            amplitude * self.form.density(events, felt, member, (time, 0.0))
        };
        self.form.inward[child].iter().map(term).sum()
    }

    /// The integral of all the excitation between two times, which no event is after.
    pub fn integral(&self, from: f64, to: f64) -> f64 {
        let mut sum = 0.0;
        for (events, outward) in self.events.iter().zip(&self.form.outward) {
            for (&member, amplitude) in outward {
                sum += amplitude * self.form.mass(events, member, from, to);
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
        self.events.fill(WeightedEvents::default());
        events.iter().for_each(|event| self.events[event.kind as usize].push(event));
    }
}
