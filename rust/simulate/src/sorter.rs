//! Orders a block's events in linear time.
//!
//! Two radix passes sort them by their cell in a grid of about a hundred cells to an event.
//! Comparisons settle the few that share a cell, or all of a cluster that is narrower than one.

/// An event of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Node {
    pub time: f64,
    pub kind: u32,
    /// One more than the parent's place in the block, or 0.
    pub parent: u32,
}

const MOST_BITS: u32 = 11;
const DIGITS: usize = 1 << MOST_BITS;
/// Below this, clearing the counters costs more than comparing.
const FEW: usize = 48;

#[derive(Debug, Default)]
pub(crate) struct Sorter {
    /// The cell in the high half and the node's place in the low half.
    keys: Vec<u64>,
    spare: Vec<u64>,
    counters: Vec<[u32; DIGITS]>,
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
        let bits = ((nodes.len().max(1).ilog2() + 8) / 2).min(MOST_BITS);
        let scale = f64::from((1u32 << (2 * bits)) - 1) / (span.1 - span.0);
        let mut count = 0;
        if nodes.len() < FEW || !scale.is_finite() {
            for (place, node) in nodes.iter().enumerate() {
                self.keys[count] = place as u64;
                count += usize::from(node.time < limit);
            }
            self.keys[..count].sort_unstable_by(by_time);
            return &self.keys[..count];
        }

        self.counters.resize(2, [0; DIGITS]);
        let [lows, highs] = &mut self.counters[..] else {
            unreachable!("there are two tables");
        };
        lows[..1 << bits].fill(0);
        highs[..1 << bits].fill(0);
        let mask = ((1 << bits) - 1) % DIGITS;
        let low = |key: u64| (key >> 32) as usize & mask;
        let high = |key: u64| (key >> (32 + bits)) as usize & mask;
        for (place, node) in nodes.iter().enumerate() {
            if node.time < limit {
                // Adding 2^52 leaves the rounded cell in the low bits.
                let cell = ((node.time - span.0) * scale + (1u64 << 52) as f64).to_bits();
                let key = cell << 32 | place as u64;
                self.keys[count] = key;
                count += 1;
                lows[low(key)] += 1;
                highs[high(key)] += 1;
            }
        }
        let (keys, spare) = (&mut self.keys[..count], &mut self.spare[..count]);
        scatter(keys, spare, lows, bits, low);
        scatter(spare, keys, highs, bits, high);

        let mut from = 0;
        while let Some(gap) =
            keys[from..].windows(2).position(|pair| (pair[0] ^ pair[1]) >> 32 == 0)
        {
            let first = from + gap;
            let cell = keys[first] >> 32;
            from = first + keys[first..].iter().take_while(|&&key| key >> 32 == cell).count();
            keys[first..from].sort_unstable_by(by_time);
        }
        keys
    }
}

#[inline(always)]
fn scatter(
    keys: &[u64],
    out: &mut [u64],
    counters: &mut [u32; DIGITS],
    bits: u32,
    digit: impl Fn(u64) -> usize,
) {
    let mut sum = 0;
    for counter in &mut counters[..1 << bits] {
        sum += std::mem::replace(counter, sum);
    }
    for &key in keys {
        let next = &mut counters[digit(key)];
        out[*next as usize] = key;
        *next += 1;
    }
}

#[cfg(test)]
mod tests {
    use hawkery_model::Random;

    use super::*;

    #[test]
    fn matches_a_comparison_sort() {
        let (mut random, mut sorter) = (Random::new(1, &[]), Sorter::default());
        for (count, power) in [(0, 1), (5, 1), (60, 1), (9000, 1), (9000, 40), (100, 0), (300, 3)] {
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
