//! A small stand-in for many events, on which starting values are found.
//!
//! It is a few slices, spread evenly over the events. Each keeps its whole past, thinned more
//! and more with age and weighted to match, so slow excitation shows as well as fast.

use std::borrow::Cow;

use super::{Batch, Piece, Summary};

const SLICES: usize = 16;

/// Which events a sample needs, so that a source reads only those.
#[derive(Debug, Default)]
pub struct SamplePlan {
    indices: Vec<usize>,
    multiplicity: Vec<f64>,
    /// With whether each was cut from its sequence at the start and at the end.
    pieces: Vec<(Piece, bool, bool)>,
}

impl SamplePlan {
    /// A plan for about `size` of the scored events of `sequences`, each of them whole.
    pub fn new(sequences: &[Piece], summary: &Summary, size: usize) -> Self {
        let total = summary.n_events();
        // A sample with room for all the events and their history thins nothing.
        let stored: usize = sequences.iter().map(|sequence| sequence.range.len()).sum();
        let detail = if size >= stored { usize::MAX } else { 16 * summary.counts.len().min(4) };
        let slices = if size >= total { 1 } else { SLICES };
        let (stride, length) = (total / slices, size.min(total) / slices);
        let mut plan = Self::default();
        let mut before = 0;
        for sequence in sequences {
            let scored = sequence.scored();
            for slice in 0..slices {
                // Slices run from the very first event to about the very last.
                let first = slice * stride + slice * (stride - length) / (SLICES - 1);
                let (from, to) = (first.max(before), (first + length).min(before + scored.len()));
                if from < to || (scored.is_empty() && (first..=first + length).contains(&before)) {
                    let at = |place: usize| scored.start + place - before;
                    plan.add(sequence, at(from), at(to), detail);
                }
            }
            before += scored.len();
        }
        plan
    }

    fn add(&mut self, sequence: &Piece, from: usize, to: usize, detail: usize) {
        let start = self.indices.len();
        let mut end = from;
        while end > sequence.range.start {
            let group = ((from - end) / detail).clamp(1, end - sequence.range.start);
            end -= group;
            self.indices.push(end + group / 2);
            self.multiplicity.push(group as f64);
        }
        self.indices[start..].reverse();
        self.multiplicity[start..].reverse();
        let n_unscored = self.indices.len() - start;
        self.indices.extend(from..to);
        self.multiplicity.resize(self.indices.len(), 1.0);
        let piece = Piece { range: start..self.indices.len(), n_unscored, ..sequence.clone() };
        self.pieces.push((piece, from > sequence.scored().start, to < sequence.range.end));
    }

    /// The places of the events to read. They repeat, and rise only within a slice.
    pub fn indices(&self) -> &[usize] {
        &self.indices
    }

    /// The sample, given the columns at [`indices`](Self::indices).
    pub fn assemble(
        self,
        times: Vec<f64>,
        types: Vec<u32>,
        marks: Vec<(String, Vec<f64>)>,
        whole: &Summary,
    ) -> Batch<'static> {
        let place = |(mut piece, cut_start, cut_end): (Piece, bool, bool)| {
            let own = &times[piece.range.clone()];
            if cut_start {
                piece.window.start = own[piece.n_unscored - 1];
                piece.n_unscored = own.partition_point(|&time| time <= piece.window.start);
            }
            if cut_end {
                piece.window.end = own[own.len() - 1];
            }
            piece
        };
        let pieces = self.pieces.into_iter().map(place).collect();
        let marks = marks.into_iter().map(|(name, column)| (name, Cow::Owned(column))).collect();
        let mut batch =
            Batch::new(times.into(), types.into(), marks, pieces, whole.counts.len(), None);
        batch.summary.scales = whole.scales;
        batch.summary.resolution = whole.resolution;
        if self.multiplicity.iter().any(|&count| count != 1.0) {
            batch.multiplicity = Some(self.multiplicity);
        }
        batch
    }
}

impl Batch<'_> {
    /// The events of the types that have a new code in `codes`. Those count from 0.
    pub fn of_types(&self, codes: &[Option<u32>]) -> Batch<'static> {
        let code = |index: usize| codes[self.types[index] as usize];
        let kept: Vec<usize> =
            (0..self.times.len()).filter(|&index| code(index).is_some()).collect();
        let place = |index: usize| kept.partition_point(|&other| other < index);
        let piece = |piece: &Piece| {
            let start = place(piece.range.start);
            Piece {
                range: start..place(piece.range.end),
                n_context: place(piece.range.start + piece.n_context) - start,
                n_unscored: place(piece.scored().start) - start,
                ..piece.clone()
            }
        };
        let gather = |column: &[f64]| kept.iter().map(|&index| column[index]).collect::<Vec<_>>();
        let mut batch = Batch::new(
            gather(&self.times).into(),
            kept.iter().filter_map(|&index| code(index)).collect(),
            self.marks.iter().map(|(name, column)| (name.clone(), gather(column).into())).collect(),
            self.pieces.iter().map(piece).collect(),
            codes.iter().flatten().count(),
            None,
        );
        batch.summary.scales = self.summary.scales;
        batch.summary.resolution = self.summary.resolution;
        batch.multiplicity = self.multiplicity.as_deref().map(gather);
        batch
    }
}
