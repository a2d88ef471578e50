//! Events sorted by type, and the trees over them.

use std::ops::Range;
use std::sync::OnceLock;

use hawkery_numeric::Level;
use hawkery_numeric::chebyshev::Nodes;

use crate::data::Batch;
use crate::e_step::weights::Weights;

/// The most events in a leaf, and the number of nodes that stand for a larger group.
pub(super) const LEAF: usize = 16;

/// A node of a tree: a range of places among the events by type. Trees are implicit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub start: usize,
    pub end: usize,
}

impl Node {
    pub fn of(places: &Range<usize>) -> Self {
        Self { start: places.start, end: places.end }
    }

    pub fn is_leaf(self) -> bool {
        self.end - self.start <= LEAF
    }

    fn middle(self) -> usize {
        self.start + LEAF * (self.end - self.start).div_ceil(LEAF).div_ceil(2)
    }

    pub fn halves(self) -> [Self; 2] {
        [
            Self { start: self.start, end: self.middle() },
            Self { start: self.middle(), end: self.end },
        ]
    }

    /// A number that no other inner node of any tree has, since their middles are a leaf apart.
    fn slot(self) -> usize {
        self.middle() / LEAF
    }
}

/// The events of one type in one piece.
#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub piece: usize,
    pub places: Range<usize>,
}

/// A batch's events by type, then piece, then time.
#[derive(Debug)]
pub(crate) struct ByType {
    pub times: Vec<f64>,
    /// The index in the batch of the event at each place.
    pub events: Vec<usize>,
    segments: Vec<Vec<Segment>>,
    /// The sources when marks play no part, and so the same in every pass.
    pub(super) plain: OnceLock<Sources>,
}

impl ByType {
    pub fn new(batch: &Batch) -> Self {
        let n_types = batch.summary.counts.len();
        let mut next = vec![0; n_types + 1];
        batch.types.iter().for_each(|&code| next[code as usize + 1] += 1);
        (0..n_types).for_each(|code| next[code + 1] += next[code]);
        let (mut times, mut events) = (vec![0.0; batch.times.len()], vec![0; batch.times.len()]);
        let mut segments = vec![Vec::<Segment>::new(); n_types];
        for (piece, own) in batch.pieces.iter().enumerate() {
            for index in own.range.clone() {
                let code = batch.types[index] as usize;
                let place = next[code];
                next[code] += 1;
                (times[place], events[place]) = (batch.times[index], index);
                match segments[code].last_mut() {
                    Some(segment) if segment.piece == piece => segment.places.end += 1,
                    _ => segments[code].push(Segment { piece, places: place..place + 1 }),
                }
            }
        }
        Self { times, events, segments, plain: OnceLock::new() }
    }

    pub fn segments(&self, code: usize) -> &[Segment] {
        &self.segments[code]
    }

    pub fn find(&self, code: usize, piece: usize) -> Option<&Segment> {
        let segments = &self.segments[code];
        segments
            .binary_search_by_key(&piece, |segment| segment.piece)
            .ok()
            .map(|place| &segments[place])
    }

    /// The first and last times in `node`.
    #[inline(always)]
    pub(super) fn interval(&self, node: Node) -> (f64, f64) {
        (self.times[node.start], self.times[node.end - 1])
    }
}

/// The weights of the events as parents, and of the nodes that stand for them.
#[derive(Debug)]
pub(super) struct Sources {
    /// For each channel, by place. Empty when every weight is 1.
    weights: Vec<Vec<f64>>,
    /// The reciprocal of each place's stretch, and the longest stretch.
    pub squeeze: Option<(Vec<f64>, f64)>,
    /// By slot, then channel.
    charges: Vec<[f64; LEAF]>,
    channels: usize,
}

impl Sources {
    pub fn new(by_type: &ByType, weights: &Weights, level: Level) -> Self {
        let gather =
            |column: &[f64]| by_type.events.iter().map(|&event| column[event]).collect::<Vec<_>>();
        let squeeze = weights.stretch.as_ref().map(|stretch| {
            let longest = stretch.iter().copied().fold(0.0, f64::max);
            (gather(stretch).into_iter().map(f64::recip).collect(), longest)
        });
        let mut sources = Self {
            weights: (0..weights.channels)
                .filter_map(|channel| weights.channel(channel).map(gather))
                .collect(),
            squeeze,
            charges: vec![[0.0; LEAF]; (by_type.times.len() / LEAF + 1) * weights.channels],
            channels: weights.channels,
        };
        for segment in by_type.segments.iter().flatten() {
            sources.charge(by_type, Node::of(&segment.places), level);
        }
        sources
    }

    /// The weights of a leaf's events, or of an inner node's Chebyshev nodes.
    #[inline(always)]
    pub fn weights(&self, node: Node, channel: usize) -> &[f64] {
        if !node.is_leaf() {
            &self.charges[node.slot() * self.channels + channel]
        } else if self.weights.is_empty() {
            &[1.0; LEAF][..node.end - node.start]
        } else {
            &self.weights[channel][node.start..node.end]
        }
    }

    fn charge(&mut self, by_type: &ByType, node: Node, level: Level) {
        if node.is_leaf() {
            return;
        }
        let (first, last) = by_type.interval(node);
        for half in node.halves() {
            self.charge(by_type, half, level);
            let mut offsets = [0.0; LEAF];
            let count = points(by_type, half, first, &mut offsets);
            for channel in 0..self.channels {
                let mut charges = self.charges[node.slot() * self.channels + channel];
                let weights = self.weights(half, channel);
                Nodes::sixteen().project(
                    level,
                    &offsets[..count],
                    weights,
                    0.0,
                    last - first,
                    &mut charges,
                );
                self.charges[node.slot() * self.channels + channel] = charges;
            }
        }
    }
}

/// Writes the times of a leaf's events, or of an inner node's Chebyshev nodes, counted from
/// `origin`, and returns how many. The rest of `out` repeats the last.
#[inline(always)]
pub(super) fn points(by_type: &ByType, node: Node, origin: f64, out: &mut [f64; LEAF]) -> usize {
    let (first, last) = by_type.interval(node);
    if node.is_leaf() {
        *out = [last - origin; LEAF];
        out.iter_mut()
            .zip(&by_type.times[node.start..node.end])
            .for_each(|(out, time)| *out = time - origin);
        return node.end - node.start;
    }
    for (out, point) in out.iter_mut().zip(&Nodes::sixteen().points) {
        *out = (first - origin) + (last - first) * point;
    }
    LEAF
}
