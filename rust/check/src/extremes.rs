//! The greatest value in any range of an array, in logarithmic time.

use std::ops::Range;

/// A binary tree of maxima, with the values as its leaves.
pub(crate) struct Greatest {
    nodes: Vec<f64>,
}

impl Greatest {
    pub fn new(values: impl ExactSizeIterator<Item = f64>) -> Self {
        let length = values.len();
        let mut nodes = vec![0.0; length];
        nodes.extend(values);
        for node in (1..length).rev() {
            nodes[node] = nodes[2 * node].max(nodes[2 * node + 1]);
        }
        Self { nodes }
    }

    /// The greatest value in `range`; 0 if it is empty, since no value is negative.
    pub fn within(&self, range: &Range<usize>) -> f64 {
        let leaves = self.nodes.len() / 2;
        let (mut low, mut high, mut greatest) = (range.start + leaves, range.end + leaves, 0.0);
        while low < high {
            if low % 2 == 1 {
                greatest = self.nodes[low].max(greatest);
            }
            if high % 2 == 1 {
                greatest = self.nodes[high - 1].max(greatest);
            }
            (low, high) = (low.div_ceil(2), high / 2);
        }
        greatest
    }
}
