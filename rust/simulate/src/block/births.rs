//! How a block gains events: from the background, from the past, and from its own.

use hawkery_events::Window;
use hawkery_model::Random;

use super::{ClusterGroup, Scratch};
use crate::draws::Draws;
use crate::error::Result;
use crate::offspring::{Birth, MANY_CHILDREN, Parent, Stream, later, poisson_at};
use crate::plan::{Job, Plan};
use crate::sorter::Node;

impl ClusterGroup {
    /// Adds the background within `stretch`.
    pub(super) fn plant(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        stretch: Window,
        random: &mut Random,
        draws: &mut Draws,
    ) -> Result<()> {
        let (background, mass) = (&plan.background, plan.background.mass(job.sequence, stretch));
        plan.budget.foresee(mass, plan.pending_bytes())?;
        if background.constant.is_none() {
            let push = |time, kind| self.push(Node { time, kind, parent: 0 });
            background.draw(job.sequence, stretch, random, push);
            return Ok(());
        }
        let count = random.poisson(mass);
        self.make_room(count);
        background.scatter(stretch, random, &mut draws.words, &mut self.nodes[self.len..][..count]);
        self.len += count;
        Ok(())
    }

    pub(super) fn adopt(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        random: &mut Random,
    ) -> Result<()> {
        let (mut births, mut streams) = (Vec::new(), Vec::new());
        plan.budget.foresee(job.past.listed_mass(), plan.pending_bytes())?;
        job.past.draw(&plan.offspring, job.window, random, &mut births, &mut streams);
        for stream in streams {
            drain(plan, stream, random, |birth| births.push(birth))?;
        }
        births.iter_mut().for_each(|birth| birth.parent += job.first_row as i64);
        plan.far_past(job, job.window, random, |birth| births.push(birth));
        for Birth { time, kind, parent } in births {
            self.adopted.push(parent);
            self.push(Node { time, kind, parent: 0 });
        }
        Ok(())
    }

    /// Adds the children, up to the end of the window, of the nodes at `places`.
    pub(super) fn breed(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        places: std::ops::Range<usize>,
        stream: &mut Random,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let (offspring, end) = (&plan.offspring, job.window.end.min(f64::MAX));
        let Scratch { counts, draws, effects, .. } = scratch;
        counts.clear();
        if plan.is_plain {
            counts.draw(
                offspring,
                &self.nodes[places.clone()],
                places.start,
                stream,
                &mut draws.words,
            );
        } else {
            plan.marks.draw(places.len(), stream, &mut self.marks, effects)?;
            for (k, place) in places.clone().enumerate() {
                let Node { time, kind, .. } = self.nodes[place];
                let parent = Parent {
                    index: 0,
                    time,
                    kind,
                    factor: effects.factor(k, kind),
                    stretch: effects.stretches[k].max(1e-300),
                };
                let mean = offspring.mean_of(&parent);
                if mean <= MANY_CHILDREN {
                    counts.add(place, poisson_at(stream.uniform(), mean));
                    continue;
                }
                for siblings in offspring.streams(parent, Window::new(time, end)) {
                    drain(plan, siblings, stream, |Birth { time, kind, .. }| {
                        self.push(Node { time, kind, parent: place as u32 + 1 })
                    })?;
                    plan.budget.foresee(self.len as f64, plan.pending_bytes())?;
                }
            }
        }

        let parent_places = counts.places();
        self.make_room(parent_places.len());
        let (parents, rest) = self.nodes.split_at_mut(self.len);
        let children = &mut rest[..parent_places.len()];
        let is_late = match plan.mean_delays.as_deref() {
            Some(means) => {
                let logs = draws.logs.draw(parent_places.len(), stream);
                if let Some(only) = offspring.channels.only() {
                    let scale = -means[only.delay as usize];
                    fill_children(parents, parent_places, children, logs, end, |_, log| {
                        (only.child, log * scale)
                    })
                } else {
                    let both = logs.iter().zip(draws.words.draw(parent_places.len(), stream));
                    fill_children(
                        parents,
                        parent_places,
                        children,
                        both,
                        end,
                        |kind, (log, &word)| {
                            let channel = offspring.channels.pick(kind, word);
                            (channel.child, -log * means[channel.delay as usize])
                        },
                    )
                }
            }
            None => fill_children(
                parents,
                parent_places,
                children,
                parent_places,
                end,
                |kind, &place| {
                    let channel = offspring.channels.draw(kind, stream);
                    let mut delay = offspring.delays[channel.delay as usize].sample(stream);
                    if !plan.is_plain {
                        delay *= effects.stretches[place as usize - places.start];
                    }
                    (channel.child, delay)
                },
            ),
        };
        self.len += if is_late { keep_until(children, end) } else { children.len() };
        Ok(())
    }
}

/// Fills in the child of the parent at each of `places`, and tells whether any is after `end`.
///
/// `child_of` gives its type and its delay, from the parent's type and one of `draws`.
#[inline(never)]
fn fill_children<T>(
    parents: &[Node],
    places: &[u32],
    children: &mut [Node],
    draws: impl IntoIterator<Item = T>,
    end: f64,
    mut child_of: impl FnMut(usize, T) -> (u32, f64),
) -> bool {
    let mut latest = f64::MIN;
    for ((child, &place), draw) in children.iter_mut().zip(places).zip(draws) {
        let parent = &parents[place as usize];
        let (kind, delay) = child_of(parent.kind as usize, draw);
        let time = later(parent.time, delay);
        latest = if latest > time { latest } else { time };
        *child = Node { time, kind, parent: place + 1 };
    }
    latest > end
}

/// Moves the nodes that come by `end` to the front, and counts them.
fn keep_until(nodes: &mut [Node], end: f64) -> usize {
    let mut kept = 0;
    for at in 0..nodes.len() {
        let node = nodes[at];
        nodes[kept] = node;
        kept += usize::from(node.time <= end);
    }
    kept
}

/// Draws all of a stream, unless it cannot fit.
fn drain(
    plan: &Plan<'_>,
    mut stream: Stream,
    random: &mut Random,
    mut emit: impl FnMut(Birth),
) -> Result<()> {
    plan.budget.foresee(stream.mass(&plan.offspring), plan.pending_bytes())?;
    while let Some(birth) = stream.next(&plan.offspring, random) {
        plan.budget.poll()?;
        emit(birth);
    }
    Ok(())
}
