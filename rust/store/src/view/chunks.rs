//! Reading a store in batches.

use std::borrow::Cow;
use std::ops::Range;

use hawkery_events::{Bound, Events, Window};
use hawkery_likelihood::data::{Batch, Piece};

use super::{Store, pooled};
use crate::error::{Result, refuse};
use crate::format::{Columns, Part};

/// Consecutive events of a store, in memory.
#[derive(Clone, Debug, Default)]
pub struct Chunk {
    /// Their places among all the events.
    pub range: Range<usize>,
    /// Their values.
    pub columns: Columns,
    /// The pieces that cover them. An empty sequence goes with the events that follow it.
    pub pieces: Vec<Piece>,
    /// Whether the last sequence goes on in the next chunk.
    pub is_cut: bool,
    names: Vec<String>,
    n_types: usize,
}

impl Chunk {
    /// These events for a pass.
    pub fn batch(&self) -> Batch<'_> {
        let Columns { times, types, marks } = &self.columns;
        let marks = self.names.iter().cloned().zip(marks.iter().map(Cow::from)).collect();
        Batch::new(times.into(), types.into(), marks, self.pieces.clone(), self.n_types, None)
    }
}

#[doc(hidden)]
impl Store {
    /// The first place, at or after `index`, at which a block ends and no tie is split.
    pub fn cut(&self, index: usize) -> usize {
        if index == 0 || index >= self.n_stored() {
            return index.min(self.n_stored());
        }
        let track = &self.tracks[self.track_at(index - 1)];
        let mut pairs =
            self.snapshot.index.since(track.sequence, index - 1 - track.offset).windows(2);
        let apart = pairs.find(|pair| self.convert(pair[0].last) < self.convert(pair[1].first));
        track.offset + apart.map_or(track.len, |pair| pair[1].place.min(track.len))
    }

    /// The events at `range`.
    pub fn read(&self, range: Range<usize>) -> Result<Columns> {
        let mut columns = Columns::default();
        pooled(|| self.read_into(range, &mut columns))?;
        Ok(columns)
    }

    /// The events at `range`, whose ends are [cuts](Self::cut), one batch after another.
    pub fn batches(&self, range: Range<usize>) -> impl Iterator<Item = Result<Chunk>> {
        self.ranges(range, self.batch_size).into_iter().map(|range| {
            let mut chunk = Chunk::default();
            pooled(|| self.fill(range, &mut chunk))?;
            Ok(chunk)
        })
    }
}

impl Store {
    /// All the events in memory, with their history. Their rows are those of the store's columns.
    pub fn load(&self) -> Result<Events> {
        let mut chunk = Chunk::default();
        pooled(|| self.fill(0..self.n_stored(), &mut chunk))?;
        self.to_events(chunk)
    }

    /// The scored events in memory, without reading their history.
    pub fn load_scored(&self) -> Result<Events> {
        let mut chunk = Chunk { pieces: self.sequences(), ..Chunk::default() };
        let parts: Vec<_> = chunk.pieces.iter().flat_map(|own| self.parts(own.scored())).collect();
        pooled(|| self.snapshot.read(&parts, &mut chunk.columns))?;
        self.translate(&mut chunk.columns);
        let mut start = 0;
        for piece in &mut chunk.pieces {
            (piece.range, piece.n_unscored) = (start..start + piece.scored().len(), 0);
            start = piece.range.end;
        }
        self.assemble(chunk.columns, &chunk.pieces, &parts)
    }

    /// Ranges of about `size` events that cover `whole`. There is always at least one.
    pub(super) fn ranges(&self, whole: Range<usize>, size: usize) -> Vec<Range<usize>> {
        let (mut ranges, mut start) = (Vec::new(), whole.start);
        while start < whole.end || ranges.is_empty() {
            let end = self.cut(start.saturating_add(size)).min(whole.end);
            ranges.push(start..end);
            start = end;
        }
        ranges
    }

    pub(super) fn time_at(&self, index: usize) -> Result<f64> {
        let ((block, place), mut columns) = (self.block_at(index), Columns::default());
        Ok(self.convert(match place {
            0 => block.first,
            _ if place + 1 == block.len as usize => block.last,
            _ => self.snapshot.read_block(block, &mut columns).map(|()| columns.times[place])?,
        }))
    }

    pub(super) fn parts(&self, range: Range<usize>) -> Vec<Part<'_>> {
        let mut parts = Vec::new();
        let tracks = self.tracks[self.track_at(range.start)..].iter();
        for track in tracks.take_while(|track| track.offset < range.end) {
            let from = range.start.saturating_sub(track.offset);
            let to = (range.end - track.offset).min(track.len);
            let blocks = self.snapshot.index.since(track.sequence, from).iter();
            for block in blocks.take_while(|block| block.place < to && from < to) {
                let rows = from.saturating_sub(block.place)..to.min(block.stop()) - block.place;
                parts.push((block, rows));
            }
        }
        parts
    }

    fn read_into(&self, range: Range<usize>, columns: &mut Columns) -> Result<()> {
        if range.start > range.end || range.end > self.n_stored() {
            return refuse(format!("{range:?} is not within the {} events", self.n_stored()));
        }
        self.snapshot.read(&self.parts(range), columns)?;
        self.translate(columns);
        Ok(())
    }

    /// Makes `chunk` the events at `range`, in the memory that it already has.
    pub(super) fn fill(&self, range: Range<usize>, chunk: &mut Chunk) -> Result<()> {
        self.read_into(range.clone(), &mut chunk.columns)?;
        let is_last = range.end == self.n_stored();
        let first = self.tracks.partition_point(|track| track.offset < range.start);
        let first = first.min(self.track_at(range.start));
        let tracks = self.tracks.iter().enumerate().skip(first);
        chunk.pieces.clear();
        chunk.is_cut = false;
        for (sequence, track) in tracks.take_while(|(_, own)| is_last || own.offset < range.end) {
            let start = track.offset.max(range.start);
            let end = (track.offset + track.len).min(range.end);
            let n_unscored = (track.offset + track.n_history).clamp(start, end) - start;
            let own = start - range.start..end - range.start;
            let (history, scored) = chunk.columns.times[own.clone()].split_at(n_unscored);
            let is_late = history.last().is_some_and(|&last| last > track.window.start);
            let is_early = |first| first < &track.window.start || Some(first) == history.last();
            if is_late || scored.first().is_some_and(is_early) {
                return Err(self.history_fault());
            }
            chunk.is_cut = end < track.offset + track.len;
            let (window, opens) = (track.window, start == track.offset);
            chunk.pieces.push(Piece {
                sequence,
                window,
                range: own,
                n_context: 0,
                n_unscored,
                opens,
            });
        }
        chunk.names.clone_from(&self.mark_names);
        (chunk.range, chunk.n_types) = (range, self.n_types);
        Ok(())
    }

    /// A sequence for each piece, whose window runs between the last events before its cuts.
    pub(super) fn to_events(&self, mut chunk: Chunk) -> Result<Events> {
        if let Some(first) = chunk.pieces.first_mut().filter(|piece| !piece.opens) {
            first.window.start = first.window.start.max(self.time_at(chunk.range.start - 1)?);
        }
        if let Some(last) = chunk.pieces.last_mut().filter(|_| chunk.is_cut) {
            last.window.end = last.window.start.max(chunk.columns.times[last.range.end - 1]);
        }
        self.assemble(chunk.columns, &chunk.pieces, &self.parts(chunk.range))
    }

    /// Events from columns that were read from `parts`, if from anywhere.
    pub(super) fn assemble(
        &self,
        columns: Columns,
        pieces: &[Piece],
        parts: &[Part],
    ) -> Result<Events> {
        let is_open = |piece: &Piece| {
            piece.n_unscored > 0 && columns.times[piece.scored().start - 1] == piece.window.start
        };
        let open = pieces.iter().map(is_open).collect();
        let bounds = |bound: fn(Window) -> f64| {
            Bound::Each(pieces.iter().map(|piece| bound(piece.window)).collect())
        };
        let mut builder = Events::builder(columns.times)
            .types(columns.types, self.n_types)
            .start(bounds(|window| window.start))
            .end(bounds(|window| window.end))
            .open_starts(open);
        if pieces.len() > 1 {
            let codes =
                (0..).zip(pieces).flat_map(|(code, own)| own.range.clone().map(move |_| code));
            builder = builder.sequences(codes.collect::<Vec<u32>>(), pieces.len());
        }
        let rows =
            || parts.iter().flat_map(|(block, own)| block.row + own.start..block.row + own.end);
        if rows().enumerate().any(|(index, row)| index != row) {
            builder = builder.rows(rows().collect());
        }
        for (name, mark) in self.mark_names().zip(columns.marks) {
            builder = builder.mark(name, mark);
        }
        if let Some(step) = self.resolution() {
            builder = builder.resolution(step);
        }
        Ok(builder.build()?)
    }
}
