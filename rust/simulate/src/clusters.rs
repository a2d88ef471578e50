//! The cluster construction, on all threads within one sequence.
//!
//! The window is cut into stretches. The background of each, with all its descendants, is a
//! [`ClusterGroup`] with its own random stream. A wave of blocks is grown in parallel; events past
//! their stretch are handed on in order; and each block then sorts and writes its own rows.
//! An event that was handed on learns its parent's row at the end, through its ticket.

use hawkery_events::Window;
use rayon::prelude::*;

use crate::block::{ClusterGroup, Inbox, flip};
use crate::columns::Columns;
use crate::error::Result;
use crate::memory::Growth;
use crate::plan::{Job, Plan};

/// The expected events in a block.
pub(crate) const BLOCK_EVENTS: f64 = 8000.0;
/// The blocks in a wave, for each thread.
const WAVE: usize = 6;

pub(crate) fn simulate(
    plan: &Plan<'_>,
    job: &Job<'_>,
    blocks: &mut Vec<ClusterGroup>,
    out: &mut Columns,
) -> Result<()> {
    let Window { start, end } = job.window;
    let mass = plan.background.mass(job.sequence, job.window);
    let n_blocks = if end.is_finite() {
        (mass * plan.cluster_size / BLOCK_EVENTS).ceil().max(1.0) as usize
    } else {
        1
    };
    let length = job.window.length() / n_blocks as f64;
    let edge = |index: usize| match index {
        0 => start,
        _ if index >= n_blocks => end,
        _ => (start + length * index as f64).min(end),
    };
    let parallel = plan.threads > 1 && n_blocks > 1;
    let wave = if parallel {
        (WAVE * plan.threads).min(n_blocks.div_ceil(4).next_multiple_of(plan.threads))
    } else {
        1
    };
    if blocks.len() < wave {
        blocks.resize_with(wave, ClusterGroup::default);
    }
    let mut inboxes = std::collections::HashMap::<usize, Inbox>::new();
    // By ticket: the parent, as a row or a flipped ticket, and the event's own row.
    let (mut links, mut ticket_rows) = (Vec::new(), Vec::new());
    let (width, first_row) = (plan.marks.width(), out.len);
    let mut handed_on = Growth::new(plan.pending_bytes() / 2);

    for first in (0..n_blocks).step_by(wave) {
        let blocks = &mut blocks[..wave.min(n_blocks - first)];
        let grow = |(k, block): (usize, &mut ClusterGroup)| {
            let index = first + k;
            block.grow(
                plan,
                job,
                index,
                Window::new(edge(index), edge(index + 1)),
                index + 1 == n_blocks,
            )
        };
        if parallel {
            blocks.par_iter_mut().enumerate().try_for_each(grow)?;
        } else {
            blocks.iter_mut().enumerate().try_for_each(grow)?;
        }

        for (index, block) in (first..).zip(blocks.iter_mut()) {
            block.inbox = inboxes.remove(&index).unwrap_or_default();
            handed_on.check(ticket_rows.len() + block.leaving.len())?;
            block.first_ticket = ticket_rows.len();
            for &place in &block.leaving {
                let node = block.node(place);
                let mut target =
                    (((node.time - start) / length) as usize).clamp(index + 1, n_blocks - 1);
                while edge(target) > node.time {
                    target -= 1;
                }
                while target + 1 < n_blocks && edge(target + 1) <= node.time {
                    target += 1;
                }
                let inbox = inboxes.entry(target).or_default();
                inbox.nodes.push(node);
                inbox.marks.extend(&block.marks[place * width..][..width]);
                inbox.tickets.push(ticket_rows.len());
                ticket_rows.push(0);
            }
        }

        let (count, done) =
            (blocks.iter().map(ClusterGroup::n_rows).sum::<usize>(), first + blocks.len());
        let each_block = (out.len - first_row + count) / done;
        let to_come = (each_block + each_block / 8).saturating_mul(n_blocks - done);
        let reserved = out.reserve(count, to_come.min(plan.budget.limit(to_come)).min(1 << 28));
        // Only under a constant baseline do the first blocks tell what is to come.
        if plan.background.constant.is_some() {
            reserved?;
        }
        let mut rows = out.extend(count)?;
        let tasks = blocks.iter_mut().map(|block| (rows.split_off(block.n_rows()), block));
        if parallel {
            tasks.collect::<Vec<_>>().into_par_iter().for_each(|(rows, block)| block.write(rows));
        } else {
            tasks.for_each(|(rows, block)| block.write(rows));
        }
        for block in blocks {
            links.extend(&block.links);
            for (&ticket, &row) in block.inbox.tickets.iter().zip(&block.arrivals) {
                ticket_rows[ticket] = row;
            }
        }
    }
    for (&row, &link) in ticket_rows.iter().zip(&links) {
        out.parents[row as usize] = if link < -1 { ticket_rows[flip(link) as usize] } else { link };
    }
    Ok(())
}
