//! Orders a block's events in linear time.
//!
//! Two radix passes sort them by their cell in a grid of about a hundred cells to an event.
//! Comparisons settle the few that share a cell, or all of a cluster that is narrower than one.

use hawkery_numeric::{Level, dispatch};

/// An event of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Node {
    pub time: f64,
    pub kind: u32,
    /// One more than the parent's place in the block, or 0.
    pub parent: u32,
}

/// Below this, clearing the counters costs more than comparing.
const FEW: usize = 48;

#[derive(Debug, Default)]
pub(crate) struct Sorter {
    /// The cell in the high half and the node's place in the low half.
    keys: Vec<u64>,
    spare: Vec<u64>,
}

impl Sorter {
    /// The nodes earlier than `limit`, in order of time: each one's place is the low half of a key.
    ///
    /// `span` holds the times of those nodes, and ends below infinity.
    pub fn sort(&mut self, nodes: &[Node], span: (f64, f64), limit: f64) -> &[u64] {
        let time = |key: &u64| nodes[*key as u32 as usize].time;
        let by_time = |a: &u64, b: &u64| time(a).total_cmp(&time(b));
        if self.keys.len() < nodes.len() {
            self.keys.resize(nodes.len() + nodes.len() / 8, 0);
            self.spare.resize(self.keys.len(), 0);
        }
        let (keys, spare) = (&mut self.keys[..nodes.len()], &mut self.spare[..nodes.len()]);
        if nodes.len() < FEW || !(1e7 / (span.1 - span.0)).is_finite() {
            let mut count = 0;
            for (place, node) in nodes.iter().enumerate() {
                keys[count] = place as u64;
                count += usize::from(node.time < limit);
            }
            keys[..count].sort_unstable_by(by_time);
            return &keys[..count];
        }
        let count = match nodes.len() {
            ..1024 => by_cell::<256>(nodes, span, limit, keys, spare),
            1024..16384 => by_cell::<1024>(nodes, span, limit, keys, spare),
            _ => by_cell::<2048>(nodes, span, limit, keys, spare),
        };
        let (keys, mut from) = (&mut keys[..count], 0);
        while let Some(gap) = first_shared(&keys[from..]) {
            let first = from + gap;
            let cell = keys[first] >> 32;
            from = first + keys[first..].iter().take_while(|&&key| key >> 32 == cell).count();
            keys[first..from].sort_unstable_by(by_time);
        }
        keys
    }
}

/// Sorts the keys of all `nodes` by their cell, of `DIGITS` squared, and counts those before `limit`.
#[inline(never)]
fn by_cell<const DIGITS: usize>(
    nodes: &[Node],
    span: (f64, f64),
    limit: f64,
    keys: &mut [u64],
    spare: &mut [u64],
) -> usize {
    // The last cell is kept for the nodes at `limit` or later.
    let last = (DIGITS * DIGITS - 1) as f64;
    let scale = (last - 1.0) / (span.1 - span.0);
    let count = dispatch!(Level::best(), _cpu => label(nodes, keys, span.0, scale, limit, last));
    let low = |key: u64| (key >> 32) as usize % DIGITS;
    let high = |key: u64| (key >> 32) as usize / DIGITS % DIGITS;
    let (mut lows, mut highs) = ([0; DIGITS], [0; DIGITS]);
    for &key in &*keys {
        lows[low(key)] += 1;
        highs[high(key)] += 1;
    }
    scatter(keys, spare, &mut lows, low);
    scatter(spare, keys, &mut highs, high);
    count
}

#[inline(always)]
fn label(nodes: &[Node], keys: &mut [u64], start: f64, scale: f64, limit: f64, last: f64) -> usize {
    let mut count = 0;
    for (place, (key, node)) in keys.iter_mut().zip(nodes).enumerate() {
        let stays = node.time < limit;
        let cell = if stays { (node.time - start) * scale } else { last };
        // Adding 2^52 leaves the rounded cell in the low bits.
        *key = (cell + (1u64 << 52) as f64).to_bits() << 32 | place as u64;
        count += usize::from(stays);
    }
    count
}

#[inline(always)]
fn scatter<const DIGITS: usize>(
    keys: &[u64],
    out: &mut [u64],
    counters: &mut [u32; DIGITS],
    digit: impl Fn(u64) -> usize,
) {
    let mut sum = 0;
    for counter in counters.iter_mut() {
        sum += std::mem::replace(counter, sum);
    }
    let mut place = |key: u64| {
        let next = &mut counters[digit(key)];
        out[*next as usize] = key;
        *next += 1;
    };
    let (groups, rest) = keys.as_chunks::<4>();
    for &group in groups {
        for key in group {
            place(key);
        }
    }
    rest.iter().copied().for_each(place);
}

/// The place of the first key whose cell is also the next one's.
fn first_shared(keys: &[u64]) -> Option<usize> {
    let shared = |a: u64, b: u64| (a >> 32) as u32 == (b >> 32) as u32;
    let mut from = 0;
    while let Some(group) = keys[from..].first_chunk::<9>()
        && !(0..8).fold(false, |any, k| any | shared(group[k], group[k + 1]))
    {
        from += 8;
    }
    keys[from..].windows(2).position(|pair| shared(pair[0], pair[1])).map(|gap| from + gap)
}

#[cfg(test)]
mod tests {
    use hawkery_model::Random;

    use super::*;

    #[test]
    fn matches_a_comparison_sort() {
        let (mut random, mut sorter) = (Random::new(1, &[]), Sorter::default());
        for (count, power) in
            [(0, 1), (5, 1), (60, 1), (9000, 1), (9000, 40), (20000, 2), (100, 0), (300, 3)]
        {
            let node =
                |_| Node { time: 1.1 * random.uniform().powi(power) - 0.2, ..Node::default() };
            let nodes: Vec<Node> = (0..count).map(node).collect();
            let mut wanted: Vec<f64> =
                nodes.iter().map(|node| node.time).filter(|&t| t < 0.8).collect();
            wanted.sort_by(f64::total_cmp);
            let keys = sorter.sort(&nodes, (-0.2, 0.8), 0.8);
            let got: Vec<f64> = keys.iter().map(|&key| nodes[key as u32 as usize].time).collect();
            assert_eq!(got, wanted);
        }
    }
}
