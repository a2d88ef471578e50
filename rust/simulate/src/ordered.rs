//! The cluster construction in order of time, which can stop at a count.
//!
//! Events that are drawn but not yet reached wait in a heap. Stopping is exact even when the
//! model explodes, since nothing later can change what came before.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use hawkery_events::Window;

use crate::columns::Columns;
use crate::error::Result;
use crate::memory::{Growth, PENDING_BYTES, room_for_events};
use crate::offspring::{Birth, MANY_CHILDREN, NO_PARENT, Stream, later, poisson_at};
use crate::plan::{Job, Plan};
use crate::recorder::{Recorder, Stretches};

/// An event to come, with the rest of its siblings if they are many. The earliest is the greatest.
struct Waiting(Birth, Option<Box<Stream>>);

impl Ord for Waiting {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.0.time.total_cmp(&self.0.time)
    }
}

impl PartialOrd for Waiting {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Waiting {}

pub(crate) fn simulate(plan: &Plan<'_>, job: &Job<'_>, out: &mut Columns) -> Result<()> {
    let (offspring, mut recorder) = (&plan.offspring, Recorder::new(plan, job, out));
    let (mut births, mut streams) = (Vec::new(), Vec::new());
    room_for_events(job.past.listed_mass() as usize, PENDING_BYTES)?;
    job.past.draw(offspring, job.window, &mut recorder.random, &mut births, &mut streams);
    let adopt = |birth: Birth| Birth { parent: birth.parent + job.first_row as i64, ..birth };
    let mut heap: BinaryHeap<_> =
        births.drain(..).map(|birth| Waiting(adopt(birth), None)).collect();
    for mut stream in streams {
        stream.shift_parent(job.first_row as i64);
        let first = stream.next(offspring, &mut recorder.random);
        heap.extend(first.map(|birth| Waiting(birth, Some(Box::new(stream)))));
    }
    // The background of the current stretch, latest first, kept apart so that the heap is small.
    let mut roots = births;
    let mut stretches = Stretches::new(job.window);
    let mut end = job.window.end.min(f64::MAX);
    let mut growth = Growth::new(PENDING_BYTES / 2);

    while recorder.wanted > 0 {
        growth.check(heap.len())?;
        let given = recorder.next_given();
        let next = heap.peek().map_or(given, |waiting| waiting.0.time.min(given));
        if roots.is_empty() && stretches.reached() < next {
            plan.budget.poll()?;
            let stretch = stretches.next(plan, job);
            plan.background.draw(job.sequence, stretch, &mut recorder.random, |time, kind| {
                roots.push(Birth { time, kind, parent: NO_PARENT })
            });
            plan.far_past(job, stretch, &mut recorder.random, |birth| roots.push(birth));
            roots.sort_unstable_by(|a, b| b.time.total_cmp(&a.time));
            continue;
        }
        let root = roots.pop_if(|root| root.time <= next).map(|root| Waiting(root, None));
        let (parent, rest) = match root.or_else(|| if next < given { heap.pop() } else { None }) {
            Some(Waiting(birth, rest)) if recorder.admits(birth) => {
                (Some(recorder.record(birth)?), rest)
            }
            Some(Waiting(_, rest)) => (None, rest),
            None if given.is_finite() => (Some(recorder.record_given()?), None),
            None => break,
        };
        let random = &mut recorder.random;
        if let Some(mut stream) = rest {
            let sibling = stream.next(offspring, random);
            heap.extend(sibling.map(|birth| Waiting(birth, Some(stream))));
        }
        let Some(parent) = parent else {
            plan.budget.poll()?;
            continue;
        };

        let mean = offspring.mean_of(&parent);
        let size = if plan.is_plain {
            offspring.laws[parent.kind as usize].draw(random)
        } else if mean <= MANY_CHILDREN {
            poisson_at(random.uniform(), mean)
        } else {
            for mut stream in offspring.streams(parent, Window::new(parent.time, end)) {
                let first = stream.next(offspring, random);
                heap.extend(first.map(|birth| Waiting(birth, Some(Box::new(stream)))));
            }
            0
        };
        for _ in 0..size {
            let channel = offspring.channels.draw(parent.kind as usize, random);
            let time = later(
                parent.time,
                parent.stretch * offspring.delays[channel.delay as usize].sample(random),
            );
            if time <= end {
                heap.push(Waiting(Birth { time, kind: channel.child, parent: parent.index }, None));
            }
        }

        // Only the earliest `wanted` can be reached, unless some are lost, so the rest need not
        // take memory.
        if heap.len() / 2 > recorder.wanted.saturating_add(1024)
            && parent.time >= job.start
            && plan.space.is_none()
        {
            let mut waiting = heap.into_vec();
            end = waiting.select_nth_unstable_by(recorder.wanted, |a, b| b.cmp(a)).1.0.time;
            waiting.truncate(recorder.wanted);
            heap = waiting.into();
        }
    }
    recorder.pay()
}
