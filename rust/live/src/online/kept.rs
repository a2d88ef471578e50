//! The events that an online fit keeps: a short summary of the past, then those still to learn from.
//!
//! Old events of one type that lie within a sixteenth of their age of each other are merged into
//! one at their centre of mass. That errs by about `f'' age² / 12000` on each of them, whatever
//! the parameters become, and leaves a number that grows as the logarithm of the stream's length.

use std::borrow::Cow;

use hawkery_events::Window;
use hawkery_likelihood::data::{Batch, Piece};
use hawkery_model::{Model, Structure, Template};

use crate::Arrivals;
use crate::arrivals::functions;
use crate::error::Result;
use crate::snapshot::{Reader, Writer, damaged};

/// The least age of a merged event, in units of its extent.
const REMOTENESS: f64 = 16.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub time: f64,
    pub kind: u32,
    /// The marks of the model's functions, in their order.
    pub marks: [f64; 2],
    /// How many events it stands for, and the times of the first and the last.
    count: f64,
    extent: (f64, f64),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Kept {
    pub past: Vec<Entry>,
    pub fresh: Vec<Entry>,
    /// The length of the past when it was last shortened.
    shortened: usize,
}

pub(super) fn entries(events: &Arrivals<'_>, template: &Template) -> Result<Vec<Entry>> {
    let columns = functions(template).map(|function| events.column(function));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    let entry = |(index, &time): (usize, &f64)| {
        let marks = [0, 1].map(|k| columns.get(k).map_or(0.0, |column| column[index]));
        Entry { time, kind: events.kind(index), marks, count: 1.0, extent: (time, time) }
    };
    Ok(events.times.iter().enumerate().map(entry).collect())
}

/// `fresh` as the events in `window`, with `past` as their history.
pub(super) fn batch(
    template: &Template,
    past: &[Entry],
    fresh: &[Entry],
    window: Window,
) -> Batch<'static> {
    let all = || past.iter().chain(fresh);
    let times: Vec<f64> = all().map(|entry| entry.time).collect();
    let gaps = times[past.len().saturating_sub(1)..].windows(2).map(|pair| pair[1] - pair[0]);
    let smallest_gap = gaps.filter(|&gap| gap > 0.0).reduce(f64::min);
    let column =
        |(k, name): (usize, &str)| (name.into(), all().map(|entry| entry.marks[k]).collect());
    let marks =
        functions(template).map(|function| function.mark()).enumerate().map(column).collect();
    let (range, n_unscored) = (0..times.len(), past.len());
    let piece = Piece { sequence: 0, window, range, n_context: 0, n_unscored, opens: true };
    let types = Cow::Owned(all().map(|entry| entry.kind).collect());
    let batch =
        Batch::new(times.into(), types, marks, vec![piece], template.n_types(), smallest_gap);
    if past.iter().all(|entry| entry.count == 1.0) {
        return batch;
    }
    batch.weighted(all().map(|entry| entry.count).collect())
}

impl Kept {
    /// Drops and merges what has grown old by `now`, if the past has doubled since the last time.
    pub fn shorten(&mut self, model: &Model, now: f64) -> Result<()> {
        if self.past.len() < 2 * self.shortened + 32 {
            return Ok(());
        }
        let members = model.kernel().delays(model.edges())?;
        let reach = members.iter().map(|member| member.reach()).fold(0.0, f64::max);
        if let Some(stretch) = model.kernel().stretch() {
            let place = functions(model).count() - 1;
            let marks: Vec<f64> = self.past.iter().map(|entry| entry.marks[place]).collect();
            let mut factors = stretch.factors(&marks).into_iter();
            self.past.retain(|old| now - old.time <= 2.0 * reach * factors.next().unwrap_or(1.0));
        } else {
            // The margin allows for a kernel that grows longer.
            self.past.drain(..self.past.partition_point(|old| now - old.time > 2.0 * reach));
            // Any kernel but these may have sharp features, which merging would move.
            let rough = members.iter().filter(|own| matches!(own.structure(), Structure::General));
            let youngest = rough.map(|member| 4.0 * member.quantile(0.5)).fold(0.0, f64::max);
            self.merge(model, now, youngest);
        }
        self.shortened = self.past.len();
        Ok(())
    }

    fn merge(&mut self, model: &Model, now: f64, youngest: f64) {
        let factors = |entries: &[Entry]| match model.productivity() {
            Some(own) => {
                own.factors(&entries.iter().map(|entry| entry.marks[0]).collect::<Vec<_>>())
            }
            None => vec![1.0; entries.len()],
        };
        let (mut merged, mut weights) = (Vec::<Entry>::new(), Vec::<f64>::new());
        let mut open = vec![usize::MAX; model.n_types()];
        for (entry, factor) in self.past.iter().zip(factors(&self.past)) {
            let (place, weight) = (open[entry.kind as usize], entry.count * factor);
            let age = now - entry.extent.1;
            let near = |old: &&mut Entry| {
                age >= youngest && REMOTENESS * (entry.extent.1 - old.extent.0) <= age
            };
            let Some(old) = merged.get_mut(place).filter(near) else {
                open[entry.kind as usize] = merged.len();
                merged.push(*entry);
                weights.push(weight);
                continue;
            };
            weights[place] += weight;
            let share = if weight > 0.0 { weight / weights[place] } else { 0.0 };
            let between = |a: f64, b: f64| (a + share * (b - a)).clamp(a.min(b), a.max(b));
            old.time = between(old.time, entry.time);
            old.marks[0] = between(old.marks[0], entry.marks[0]);
            old.count += entry.count;
            old.extent.1 = entry.extent.1;
        }
        let factors = factors(&merged);
        for ((entry, weight), factor) in merged.iter_mut().zip(weights).zip(factors) {
            entry.count = if factor > 0.0 { weight / factor } else { entry.count };
        }
        merged.sort_by(|a, b| a.time.total_cmp(&b.time));
        self.past = merged;
    }

    pub fn write(&self, out: &mut Writer) {
        for entries in [&self.past, &self.fresh] {
            let numbers = entries.iter().flat_map(|&Entry { time, kind, marks, count, extent }| {
                [time, kind.into(), marks[0], marks[1], count, extent.0, extent.1]
            });
            out.numbers(&numbers.collect::<Vec<_>>());
        }
        out.count(self.shortened as u64);
    }

    pub fn read(reader: &mut Reader, n_types: usize) -> Result<Self> {
        let entry = |&[time, kind, a, b, count, first, last]: &[f64; 7]| {
            let entry =
                Entry { time, kind: kind as u32, marks: [a, b], count, extent: (first, last) };
            if (kind as usize) < n_types { Ok(entry) } else { damaged() }
        };
        let mut entries =
            || reader.numbers()?.as_chunks().0.iter().map(entry).collect::<Result<_>>();
        Ok(Self { past: entries()?, fresh: entries()?, shortened: reader.count()? as usize })
    }
}
