//! The clusters whose first events fall in one stretch of time, small enough to stay in cache.

use std::cell::RefCell;

use hawkery_events::Window;
use hawkery_model::Random;

use crate::columns::Rows;
use crate::draws::Draws;
use crate::error::Result;
use crate::litters::Litters;
use crate::marks::Effects;
use crate::offspring::{Birth, LARGE_LITTER, NO_PARENT, Parent, Stream, later, poisson_at};
use crate::plan::{Job, Plan};
use crate::sorter::{Node, Sorter};

/// The number of parents whose children are drawn together.
const BATCH: usize = 512;

/// Room that a thread reuses from block to block.
#[derive(Default)]
struct Scratch {
    litters: Litters,
    draws: Draws,
    effects: Effects,
    sorter: Sorter,
    ranks: Vec<i64>,
}

thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());

/// Runs `work` with the thread's scratch, which is kept only while it is small.
fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    let mut scratch = SCRATCH.take();
    let result = work(&mut scratch);
    if scratch.ranks.len().max(scratch.litters.capacity()) < 1 << 16 {
        SCRATCH.set(scratch);
    }
    result
}

/// Events that blocks hand on to a later one, each with a ticket that stands for its row.
#[derive(Debug, Default)]
pub(crate) struct Inbox {
    pub nodes: Vec<Node>,
    pub marks: Vec<f64>,
    pub tickets: Vec<usize>,
}

/// A ticket where a row is expected, and back again.
pub(crate) fn flip(value: i64) -> i64 {
    -2 - value
}

#[derive(Debug, Default)]
pub(crate) struct Block {
    /// The first `len` are in use, each after its parent.
    nodes: Vec<Node>,
    len: usize,
    pub marks: Vec<f64>,
    /// The rows of the parents of the first nodes, which are not in this block.
    adopted: Vec<i64>,
    start: f64,
    /// Nodes at this time or later belong to later blocks.
    limit: f64,
    /// The places of those nodes, whose tickets count up from `first_ticket`.
    pub leaving: Vec<usize>,
    pub first_ticket: usize,
    pub inbox: Inbox,
    /// After `write`: the parent of each that left, and the row of each that came.
    pub links: Vec<i64>,
    pub arrivals: Vec<i64>,
}

impl Block {
    pub fn node(&self, place: usize) -> Node {
        self.nodes[place]
    }

    /// The number of rows that it will write.
    pub fn n_rows(&self) -> usize {
        self.len - self.leaving.len() + self.inbox.nodes.len()
    }

    #[inline(always)]
    fn push(&mut self, node: Node) {
        self.make_room(1);
        self.nodes[self.len] = node;
        self.len += 1;
    }

    #[inline(always)]
    fn make_room(&mut self, count: usize) {
        if self.nodes.len() < self.len + count {
            self.nodes.resize(self.len + count + BATCH, Node::default());
        }
    }

    /// Draws the background within `stretch` and all its descendants. The first block of a
    /// sequence also takes the children of the past.
    pub fn grow(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        index: usize,
        stretch: Window,
        is_last: bool,
    ) -> Result<()> {
        let mut random = Random::new(plan.seed, &[job.index as u64, index as u64]);
        (self.len, self.start) = (0, stretch.start);
        self.limit = if is_last { f64::INFINITY } else { stretch.end };
        self.marks.clear();
        self.adopted.clear();
        if index == 0 {
            self.adopt(plan, job, &mut random)?;
        }
        with_scratch(|scratch| {
            self.plant(plan, job, stretch, &mut random, &mut scratch.draws);
            let (mut done, mut paid) = (0, 0);
            while done < self.len {
                let until = self.len.min(done + BATCH);
                self.breed(plan, job, done..until, &mut random, scratch)?;
                done = until;
                if self.len >= paid + 16 * BATCH || done == self.len {
                    plan.budget.spend(self.len - paid)?;
                    paid = self.len;
                }
                if self.len > 1 << 31 {
                    return Err(plan.budget.exceeded());
                }
            }
            Ok(())
        })?;
        self.leaving.clear();
        if !is_last {
            let (nodes, limit) = (&self.nodes[..self.len], self.limit);
            // Few leave, so groups are tested first, without a branch for each node.
            for (first, group) in (0..).step_by(16).zip(nodes.chunks(16)) {
                if group.iter().fold(false, |any, node| any | (node.time >= limit)) {
                    let places = first..first + group.len();
                    self.leaving.extend(places.filter(|&place| nodes[place].time >= limit));
                }
            }
        }
        Ok(())
    }

    /// Adds the background within `stretch`.
    fn plant(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        stretch: Window,
        random: &mut Random,
        draws: &mut Draws,
    ) {
        let background = &plan.background;
        if background.constant.is_none() {
            let push = |time, kind| self.push(Node { time, kind, parent: 0 });
            return background.draw(job.sequence, stretch, random, push);
        }
        let count = random.poisson(background.mass(job.sequence, stretch));
        self.make_room(count);
        background.scatter(stretch, random, &mut draws.words, &mut self.nodes[self.len..][..count]);
        self.len += count;
    }

    fn adopt(&mut self, plan: &Plan<'_>, job: &Job<'_>, random: &mut Random) -> Result<()> {
        let (mut births, mut streams) = (Vec::new(), Vec::new());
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
    fn breed(
        &mut self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        places: std::ops::Range<usize>,
        stream: &mut Random,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let (offspring, end) = (&plan.offspring, job.window.end.min(f64::MAX));
        let Scratch { litters, draws, effects, .. } = scratch;
        litters.clear();
        if plan.is_plain {
            litters.draw(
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
                    factor: effects.factors[k],
                    stretch: effects.stretches[k].max(1e-300),
                };
                let mean = offspring.mean_of(&parent);
                if mean <= LARGE_LITTER {
                    litters.add(place, poisson_at(stream.uniform(), mean));
                    continue;
                }
                for litter in offspring.streams(parent, Window::new(time, end)) {
                    drain(plan, litter, stream, |Birth { time, kind, .. }| {
                        self.push(Node { time, kind, parent: place as u32 + 1 })
                    })?;
                    plan.budget.foresee(self.len as f64)?;
                }
            }
        }

        let litters = litters.places();
        self.make_room(litters.len());
        let (parents, rest) = self.nodes.split_at_mut(self.len);
        let children = &mut rest[..litters.len()];
        let is_late = match plan.mean_delays.as_deref() {
            Some(means) => {
                let logs = draws.logs.draw(litters.len(), stream);
                if let Some(only) = offspring.channels.only() {
                    let scale = -means[only.delay as usize];
                    bear(parents, litters, children, logs, end, |_, log| (only.child, log * scale))
                } else {
                    let both = logs.iter().zip(draws.words.draw(litters.len(), stream));
                    bear(parents, litters, children, both, end, |kind, (log, &word)| {
                        let channel = offspring.channels.pick(kind, word);
                        (channel.child, -log * means[channel.delay as usize])
                    })
                }
            }
            None => bear(parents, litters, children, litters, end, |kind, &place| {
                let channel = offspring.channels.draw(kind, stream);
                let mut delay = offspring.delays[channel.delay as usize].sample(stream);
                if !plan.is_plain {
                    delay *= effects.stretches[place as usize - places.start];
                }
                (channel.child, delay)
            }),
        };
        self.len += if is_late { keep_until(children, end) } else { children.len() };
        Ok(())
    }

    /// Writes the nodes that stay, and those of the inbox, in order of time.
    pub fn write(&mut self, rows: Rows<'_>) {
        let (own, inbox) = (self.len, std::mem::take(&mut self.inbox.nodes));
        inbox.into_iter().for_each(|node| self.push(Node { parent: 0, ..node }));
        self.marks.append(&mut self.inbox.marks);
        let nodes = &self.nodes[..self.len];
        let last = if self.limit.is_finite() {
            self.limit
        } else {
            nodes.iter().fold(self.start, |last, node| last.max(node.time))
        };
        with_scratch(|Scratch { sorter, ranks, .. }| {
            let keys = sorter.sort(nodes, (self.start, last), self.limit);
            let places = || keys.iter().map(|&key| key as u32 as usize);
            // `ranks[place + 1]` is the row of a node, so that `ranks[node.parent]` is its parent's.
            if ranks.len() <= nodes.len() {
                ranks.resize(nodes.len() + nodes.len() / 8 + 1, NO_PARENT);
            }
            gather(nodes, keys, ranks, rows.first, rows.times, rows.parents);
            for (kind, place) in rows.kinds.iter_mut().zip(places()) {
                *kind = nodes[place].kind;
            }
            if let Some(width @ 1..) = self.marks.len().checked_div(nodes.len()) {
                for (row, place) in rows.marks.chunks_exact_mut(width).zip(places()) {
                    row.copy_from_slice(&self.marks[place * width..][..width]);
                }
            }
            self.links.clear();
            for (ticket, &place) in (self.first_ticket as i64..).zip(&self.leaving) {
                ranks[place + 1] = flip(ticket);
                let within = ranks[nodes[place].parent as usize];
                self.links.push(self.adopted.get(place).copied().unwrap_or(within));
            }
            for (&row, &parent) in ranks[1..].iter().zip(&self.adopted).filter(|pair| *pair.0 >= 0)
            {
                rows.parents[row as usize - rows.first] = parent;
            }
            self.arrivals.clear();
            self.arrivals.extend(&ranks[own + 1..=nodes.len()]);
        });
    }
}

/// Fills in the child of the parent at each of `places`, and tells whether any is after `end`.
///
/// `child_of` gives its type and its delay, from the parent's type and one of `draws`.
#[inline(never)]
fn bear<T>(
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

/// Writes the times and parents of `nodes` in the order of `keys`, and notes their rows in `ranks`.
///
/// A parent is earlier than its child, so its row is known by the time it is needed.
#[inline(never)]
fn gather(
    nodes: &[Node],
    keys: &[u64],
    ranks: &mut [i64],
    first: usize,
    times: &mut [f64],
    parents: &mut [i64],
) {
    let (ranks, mut row) = (&mut ranks[..=nodes.len()], first as i64);
    for ((&key, time), parent) in keys.iter().zip(times).zip(parents) {
        let place = key as u32 as usize;
        (*time, *parent) = (nodes[place].time, ranks[nodes[place].parent as usize]);
        ranks[place + 1] = row;
        row += 1;
    }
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

/// Draws all of a large litter, unless it cannot fit.
fn drain(
    plan: &Plan<'_>,
    mut stream: Stream,
    random: &mut Random,
    mut emit: impl FnMut(Birth),
) -> Result<()> {
    plan.budget.foresee(stream.mass(&plan.offspring))?;
    while let Some(birth) = stream.next(&plan.offspring, random) {
        plan.budget.poll()?;
        emit(birth);
    }
    Ok(())
}
