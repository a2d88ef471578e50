//! The possible parents of one event, as weights on the nodes of the grid.
//!
//! Links are made for one event at a time and never kept. Where a type has many more events
//! within the support than there are bins, running sums give one link for each bin. So a pass
//! takes linear time however long the support is.

use std::ops::Range;

use crate::data::Data;
use crate::sample::Target;

/// One link for each bin is quicker from about this many parents a bin.
const CROWD: usize = 3;
/// Searching an edge's events costs about as much as skipping this many of other types.
const SEARCH: usize = 24;

/// Up to this many possible parents are always taken one by one, so their targets need no order.
pub const FEW: usize = 16;

/// Parents on one edge whose delays are in one bin. They add `left` times the height at the
/// bin's start, and `right` times that at its end.
#[derive(Clone, Copy, Default)]
pub struct Link {
    /// Among the child's edges.
    pub edge: u32,
    pub bin: u32,
    pub left: f64,
    pub right: f64,
}

/// A sum with its rounding error, so that the difference of two long sums keeps its digits.
#[derive(Clone, Copy, Default)]
struct Running(f64, f64);

impl Running {
    fn plus(self, term: f64) -> Self {
        let sum = self.0 + term;
        let taken = sum - self.0;
        Self(sum, self.1 + ((self.0 - (sum - taken)) + (term - taken)))
    }

    #[inline(always)]
    fn since(self, earlier: Self) -> f64 {
        (self.0 - earlier.0) + (self.1 - earlier.1)
    }
}

/// The events by type, and then in order.
pub struct ByType {
    offsets: Vec<usize>,
    events: Vec<u32>,
    times: Vec<f64>,
    /// Before each place, the sums of the weights, and of the weights times the time since the
    /// sequence's first event.
    sums: Vec<[Running; 2]>,
}

impl ByType {
    pub fn new(data: &Data) -> Self {
        let (types, n_types) = (data.events.types(), data.events.n_types());
        let mut offsets = vec![0; n_types + 1];
        types.iter().for_each(|&code| offsets[code as usize + 1] += 1);
        (0..n_types).for_each(|code| offsets[code + 1] += offsets[code]);
        let (mut next, count) = (offsets.clone(), types.len());
        let (mut events, mut times) = (vec![0; count], vec![0.0; count]);
        let mut sums = vec![[Running::default(); 2]; count + 1];
        for sequence in data.events.sequences() {
            for (event, &time) in sequence.range().zip(sequence.times()) {
                let place = next[types[event] as usize];
                next[types[event] as usize] += 1;
                (events[place], times[place]) = (event as u32, time);
                let terms = [1.0, time - sequence.times()[0]];
                sums[place + 1] = terms.map(|term| Running(data.weight(event) * term, 0.0));
            }
        }
        for place in 0..count {
            sums[place + 1] = [0, 1].map(|k| sums[place][k].plus(sums[place + 1][k].0));
        }
        Self { offsets, events, times, sums }
    }
}

/// The first place in `range` that is not `before`, found by doubling steps from its start.
#[inline(always)]
fn gallop<T>(values: &[T], range: Range<usize>, before: impl Fn(&T) -> bool) -> usize {
    let (mut low, mut step) = (range.start, 4);
    while low + step <= range.end && before(&values[low + step - 1]) {
        low += step;
        step *= 2;
    }
    low + values[low..range.end.min(low + step)].partition_point(before)
}

/// Makes the links of one child's targets. Those with more than [`FEW`] must come in order.
pub struct Linker<'a> {
    data: &'a Data<'a>,
    times: &'a [f64],
    types: &'a [u32],
    parents: &'a [u32],
    dense: bool,
    /// With equal bins, all edges and no marks: the bins in a unit of time, and nearly their number.
    plain: Option<(f64, f64)>,
    /// With more possible parents than this, they are taken by type.
    most_scanned: usize,
    /// For each edge and node, where the last target's search ended.
    cursors: Vec<usize>,
    links: Vec<Link>,
}

impl<'a> Linker<'a> {
    pub fn new(data: &'a Data<'a>, child: usize) -> Self {
        let (edges, grid, bins) = (data.template.edges(), data.grid, data.grid.bins());
        let parents = &edges.parents()[edges.into_child(child)];
        let dense = parents.len() == edges.n_types();
        let each = if dense { CROWD * bins } else { SEARCH };
        let plain = dense && data.weights.is_none() && grid.pace(0) == grid.pace(bins);
        Self {
            data,
            times: data.events.times(),
            types: data.events.types(),
            parents,
            dense,
            plain: plain.then(|| (bins as f64 / grid.support(), (bins as f64).next_down())),
            most_scanned: if data.exact { usize::MAX } else { FEW.max(each * parents.len()) },
            cursors: Vec::new(),
            links: Vec::new(),
        }
    }

    /// The links of `target`, and the sum of `value` over them.
    #[inline(always)]
    pub fn links(&mut self, target: Target, value: impl Fn(&Link) -> f64) -> (&[Link], f64) {
        /// Adding this rounds a small number to a whole one, which is then the low bits.
        const ROUND: f64 = (3_u64 << 51) as f64;
        let range = target.first as usize..target.end as usize;
        let (now, count) = (self.times[target.event as usize], range.len());
        let Some((rate, top)) = self.plain.filter(|_| count <= self.most_scanned) else {
            self.links.clear();
            if count > self.most_scanned {
                self.by_type(target, now);
            } else {
                self.scan(range, now);
            }
            return (&self.links, self.links.iter().map(value).sum());
        };
        if self.links.len() < count {
            self.links.resize(count, Link::default());
        }
        let (links, mut sum) = (&mut self.links[..count], 0.0);
        let (times, types) = (&self.times[range.clone()], &self.types[range]);
        for k in 0..count {
            let place = (now - times[k]) * rate;
            let place = if place < top { place } else { top };
            let whole = place - 0.5 + ROUND;
            let (bin, right) = (whole.to_bits() as u32, place - (whole - ROUND));
            let link = Link { edge: types[k], bin, left: 1.0 - right, right };
            sum += value(&link);
            links[k] = link;
        }
        (links, sum)
    }

    #[inline(never)]
    fn scan(&mut self, events: Range<usize>, now: f64) {
        for event in events {
            let (data, own) = (self.data, self.types[event]);
            let edge = if self.dense { Ok(own as usize) } else { self.parents.binary_search(&own) };
            if let Ok(edge) = edge {
                let delay = now - self.times[event];
                self.links.push(single(data, edge as u32, delay, data.weight(event)));
            }
        }
    }

    #[inline(never)]
    fn by_type(&mut self, target: Target, now: f64) {
        let (data, sorted) = (self.data, self.data.by_type());
        let (nodes, bins) = (data.grid.nodes(), data.grid.bins());
        let age = now - data.events.sequence(target.sequence as usize).times()[0];
        self.cursors.resize(self.parents.len() * nodes.len(), 0);
        let edges = self.parents.iter().zip(self.cursors.chunks_mut(nodes.len()));
        for (edge, (&parent, cursors)) in (0..).zip(edges) {
            let (start, end) =
                (sorted.offsets[parent as usize], sorted.offsets[parent as usize + 1]);
            let low = gallop(&sorted.events, cursors[bins].max(start)..end, |&e| e < target.first);
            let high = gallop(&sorted.events, cursors[0].max(low)..end, |&e| e < target.end);
            (cursors[bins], cursors[0]) = (low, high);
            let each = |place: usize| {
                let weight = data.weight(sorted.events[place] as usize);
                single(data, edge, now - sorted.times[place], weight)
            };
            if high - low <= CROWD * bins {
                self.links.extend((low..high).map(each));
                continue;
            }
            let mut later = high;
            for bin in 0..bins {
                let (cursor, node) = (&mut cursors[bin + 1], nodes[bin + 1]);
                if bin + 1 < bins {
                    let range = (*cursor).clamp(low, later)..later;
                    *cursor = gallop(&sorted.times, range, |time| now - time >= node);
                }
                let earlier = *cursor;
                // Running sums would lose digits in a narrow bin, but that holds few events.
                if later - earlier <= 2 {
                    self.links.extend((earlier..later).map(each));
                } else {
                    let [weight, moment] =
                        [0, 1].map(|k| sorted.sums[later][k].since(sorted.sums[earlier][k]));
                    let right = (weight * (age - nodes[bin]) - moment) / (node - nodes[bin]);
                    let right = right.min(weight).max(0.0);
                    self.links.push(Link { edge, bin: bin as u32, left: weight - right, right });
                }
                later = earlier;
            }
        }
    }
}

#[inline(always)]
fn single(data: &Data, edge: u32, delay: f64, weight: f64) -> Link {
    let (bin, share) = data.grid.locate(delay);
    Link { edge, bin: bin as u32, left: weight * (1.0 - share), right: weight * share }
}
