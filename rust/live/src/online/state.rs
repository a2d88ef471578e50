//! What an online fit holds of its stream, and its saving.

use hawkery_model::{Template, TimeScales};
use hawkery_past::WeightedEvents;
use serde::{Deserialize, Serialize};

use super::Online;
use super::buffer::{self, EventBuffer};
use super::learner::Learner;
use crate::Arrivals;
use crate::arrivals::{NO_RANGE, functions, widened};
use crate::error::Result;
use crate::snapshot::version_1::Reader;
use crate::snapshot::{self, Role, damaged};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct State {
    /// The start of the stream, that of the next step, and the latest time.
    pub start: f64,
    pub from: f64,
    pub now: f64,
    pub n_events: u64,
    smallest_gap: f64,
    /// The least and greatest marks of the productivity.
    pub marks: (f64, f64),
    pub buffer: EventBuffer,
    /// The smallest gap and the span from which the first fit took the kernel's open settings.
    pub settled: (f64, f64),
    /// Saved beside the rest, as the arrays that the template does not give.
    #[serde(skip)]
    pub learner: Option<Learner>,
}

type Saved = (State, Option<Vec<Vec<f64>>>);

impl State {
    pub fn new() -> Self {
        let never = f64::NEG_INFINITY;
        Self {
            start: never,
            from: never,
            now: never,
            n_events: 0,
            smallest_gap: f64::INFINITY,
            marks: NO_RANGE,
            buffer: EventBuffer::default(),
            settled: (1.0, 1.0),
            learner: None,
        }
    }

    pub fn reach(&mut self, time: f64) {
        if self.now == f64::NEG_INFINITY {
            (self.start, self.from) = (time, time);
        }
        self.now = time;
    }

    pub fn hold(&mut self, events: &Arrivals<'_>, template: &Template) -> Result<()> {
        let (events, buffer) = (buffer::weighted(events, template)?, &self.buffer);
        let mut last = *buffer.fresh.times.last().or(buffer.past.times.last()).unwrap_or(&f64::MIN);
        for &time in &events.times {
            self.reach(time);
            let gap = time - std::mem::replace(&mut last, time);
            self.smallest_gap =
                if gap > 0.0 { self.smallest_gap.min(gap) } else { self.smallest_gap };
        }
        self.marks = events.marks.first().map_or(self.marks, |marks| widened(self.marks, marks));
        self.n_events += events.len() as u64;
        self.buffer.fresh.append(&events);
        Ok(())
    }

    /// The first place from `count` on that parts no events at one time, and the time there.
    pub fn cut(&self, count: usize) -> (usize, f64) {
        let times = &self.buffer.fresh.times;
        let next = times.partition_point(|&time| time <= times[count - 1]);
        (next, times.get(next).copied().unwrap_or(self.now))
    }

    pub fn scales(&self) -> TimeScales {
        let span = if self.now > self.start { self.now - self.start } else { 1.0 };
        TimeScales::new(self.smallest_gap.min(span), span)
    }
}

impl Online {
    /// The state, without the template and the settings, for [`restore`](Self::restore).
    pub fn save(&self) -> Vec<u8> {
        let arrays = self.state.learner.as_ref().map(Learner::to_arrays);
        snapshot::write(Role::Online, &self.template, &(&self.state, arrays))
    }

    /// Returns to a state that was saved with the same template, in this or an earlier release.
    ///
    /// # Errors
    /// When the state is damaged, or is of a template that differs in any value or setting.
    pub fn restore(&mut self, state: &[u8]) -> Result<()> {
        let template = &self.template;
        let (mut state, arrays): Saved = snapshot::read(Role::Online, template, state, |reader| {
            read_version_1(reader, template)
        })?;
        let EventBuffer { past, fresh, .. } = &state.buffer;
        if ![past, fresh].iter().all(|events| events.is_consistent(template.n_types())) {
            return damaged();
        }
        state.learner = arrays.map(|arrays| Learner::from_arrays(template, &arrays)).transpose()?;
        self.state = state;
        Ok(())
    }
}

/// An event is its time, its type, two marks, its weight, and the extent of those it stands for.
fn read_version_1(reader: &mut Reader, template: &Template) -> Result<Saved> {
    let [start, from, now, smallest_gap, low, high] = reader.array()?;
    let (settled, n_events) = (reader.array::<2>()?.into(), reader.count()?);
    let mut events = || -> Result<WeightedEvents> {
        let numbers = reader.numbers()?;
        let column = |place: usize| numbers.as_chunks::<7>().0.iter().map(move |row| row[place]);
        Ok(WeightedEvents {
            times: column(0).collect(),
            types: column(1).map(|kind| kind as u32).collect(),
            weights: column(4).collect(),
            marks: (0..functions(template).count()).map(|k| column(2 + k).collect()).collect(),
            ..WeightedEvents::default()
        })
    };
    let buffer =
        EventBuffer { past: events()?, fresh: events()?, shortened: reader.count()? as usize };
    let mut arrays = (reader.count()? > 0).then(Vec::new);
    while let Some(arrays) = arrays.as_mut().filter(|_| !reader.is_done()) {
        arrays.extend(Some(reader.numbers()?).filter(|array| !array.is_empty()));
    }
    let (marks, learner) = ((low, high), None);
    Ok((
        State { start, from, now, n_events, smallest_gap, marks, buffer, settled, learner },
        arrays,
    ))
}
