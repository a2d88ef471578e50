//! The clusters whose first events fall in one stretch of time, small enough to stay in cache.

mod births;

use std::cell::RefCell;

use hawkery_events::Window;
use hawkery_model::Random;

use crate::columns::Rows;
use crate::draws::Draws;
use crate::error::Result;
use crate::marks::Effects;
use crate::memory::Growth;
use crate::offspring::NO_PARENT;
use crate::offspring_counts::OffspringCounts;
use crate::plan::{Job, Plan};
use crate::sorter::{Node, Sorter};

/// The number of parents whose children are drawn together.
const BATCH: usize = 512;

/// Room that a thread reuses from block to block.
#[derive(Default)]
struct Scratch {
    counts: OffspringCounts,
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
    if scratch.ranks.len().max(scratch.counts.capacity()) < 1 << 16 {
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
pub(crate) struct ClusterGroup {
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

impl ClusterGroup {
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
            self.plant(plan, job, stretch, &mut random, &mut scratch.draws)?;
            let mut growth = Growth::new(plan.pending_bytes());
            let (mut done, mut paid) = (0, 0);
            while done < self.len {
                let until = self.len.min(done + BATCH);
                self.breed(plan, job, done..until, &mut random, scratch)?;
                done = until;
                growth.check(self.len)?;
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

    /// Writes the nodes that stay, and those of the inbox, in order of time.
    pub fn write(&mut self, rows: Rows<'_>) {
        let (n_grown, inbox) = (self.len, std::mem::take(&mut self.inbox.nodes));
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
            self.arrivals.extend(&ranks[n_grown + 1..=nodes.len()]);
        });
    }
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
