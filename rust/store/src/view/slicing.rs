//! Stores made from a store without a full read: slices, and changes of codes or clock.

use std::sync::Arc;

use hawkery_events::{EventsError, MAX_TYPES, Window};

use super::{Store, Track};
use crate::error::{Result, refuse};
use crate::format::Columns;

/// What sets a slice apart from its snapshot, as plain data: for each sequence its stored index,
/// start, end, history and length; the codes; the number of types; the names of the marks; the
/// changes of clock; and the batch size.
pub type View = (
    Vec<(usize, f64, f64, usize, usize)>,
    Option<Vec<u32>>,
    usize,
    Vec<String>,
    Vec<(f64, f64)>,
    usize,
);

#[doc(hidden)]
impl Store {
    /// This slice, to send to another process.
    pub fn view(&self) -> View {
        let plain =
            |own: &Track| (own.sequence, own.window.start, own.window.end, own.n_history, own.len);
        let (tracks, codes) =
            (self.tracks.iter().map(plain).collect(), self.codes.as_deref().map(Vec::from));
        (tracks, codes, self.n_types, self.mark_names.clone(), self.clocks.clone(), self.batch_size)
    }

    /// The slice of this whole store that `view` describes.
    pub fn viewed(&self, view: View) -> Result<Self> {
        let (tracks, codes, n_types, mark_names, clocks, batch_size) = view;
        let track = |(sequence, start, end, n_history, len)| {
            if n_history > len || len > self.track(sequence)?.len {
                return refuse("the slice is not one of this store");
            }
            Ok(Track { sequence, window: Window::new(start, end), n_history, len, offset: 0 })
        };
        let store = self.with_tracks(tracks.into_iter().map(track).collect::<Result<_>>()?);
        let store = Self { clocks, ..store }.batch_size(batch_size).rename_marks(mark_names)?;
        codes.map_or(Ok(store.clone()), |codes| store.recode(&codes, n_types))
    }

    /// The same events, with other names for their marks.
    pub fn rename_marks(&self, mark_names: Vec<String>) -> Result<Self> {
        if mark_names.len() != self.mark_names.len() {
            return refuse("give a name for each mark");
        }
        Ok(Self { mark_names, ..self.clone() })
    }
}

impl Store {
    fn with_tracks(&self, mut tracks: Vec<Track>) -> Self {
        let mut offset = 0;
        for track in &mut tracks {
            track.offset = offset;
            offset += track.len;
        }
        Self { tracks: tracks.into(), survey: Arc::default(), ..self.clone() }
    }

    /// The number of leading events of `track` whose times are `early`. It reads one block at most.
    pub(super) fn count(&self, track: &Track, early: impl Fn(f64) -> bool) -> Result<usize> {
        let blocks = self.snapshot.index.of(track.sequence);
        let early = |time: f64| early(self.convert(time));
        let Some(block) = blocks.get(blocks.partition_point(|block| early(block.last))) else {
            return Ok(track.len);
        };
        let mut columns = Columns::default();
        if early(block.first) && block.place < track.len {
            self.snapshot.read_block(block, &mut columns)?;
        }
        Ok(track.len.min(block.place + columns.times.partition_point(|&time| early(time))))
    }

    /// The part of each window that lies within `window`. Earlier events become history.
    pub fn slice(&self, window: Window) -> Result<Self> {
        let Window { start, end } = window;
        if !(start <= end && start < f64::INFINITY && end > f64::NEG_INFINITY) {
            return refuse(format!(
                "the slice runs from {start} to {end}; its start must be no later than its end"
            ));
        }
        let part = |track: &Track| {
            let last = track.window.end.min(end);
            let len = self.count(track, |time| time <= last)?;
            let n_history = self.count(track, |time| time < start)?.max(track.n_history).min(len);
            let window = Window::new(track.window.start.max(start).min(last), last);
            Ok(Track { window, n_history, len, ..*track })
        };
        Ok(self.with_tracks(self.tracks.iter().map(part).collect::<Result<_>>()?))
    }

    /// Training and test events, split at one time for each sequence.
    ///
    /// An event exactly at the split is training, and the test part keeps all earlier events as
    /// history.
    pub fn split(&self, at: &[f64]) -> Result<(Self, Self)> {
        if at.len() != self.tracks.len() {
            let (found, expected) = (at.len(), self.tracks.len());
            let column = "the split".into();
            return Err(EventsError::Length { column, found, expected, per: "sequence" }.into());
        }
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for (track, &at) in self.tracks.iter().zip(at) {
            if !at.is_finite() {
                return Err(EventsError::SplitTime { value: at }.into());
            }
            let (Window { start, end }, len) =
                (track.window, self.count(track, |time| time <= at)?);
            let window = Window::new(start.min(at), end.min(at));
            before.push(Track { window, n_history: track.n_history.min(len), len, ..*track });
            let window = Window::new(at.clamp(start, end), end);
            after.push(Track { window, n_history: track.n_history.max(len), ..*track });
        }
        Ok((self.with_tracks(before), self.with_tracks(after)))
    }

    /// The sequences at `indices`, in that order.
    pub fn select(&self, indices: &[usize]) -> Result<Self> {
        if indices.is_empty() {
            return refuse("no sequence is selected; give at least one");
        }
        let tracks = indices.iter().map(|&index| self.track(index).copied());
        Ok(self.with_tracks(tracks.collect::<Result<_>>()?))
    }

    /// The same events with type `k` renamed `codes[k]`, among `n_types` types.
    pub fn recode(&self, codes: &[u32], n_types: usize) -> Result<Self> {
        let fits = codes.iter().all(|&code| (code as usize) < n_types);
        if codes.len() != self.n_types || n_types > MAX_TYPES || !fits {
            return refuse(format!("give a code below {n_types} for each of {}", self.n_types));
        }
        let codes = match &self.codes {
            Some(earlier) => earlier.iter().map(|&code| codes[code as usize]).collect(),
            None => codes.into(),
        };
        Ok(Self { codes: Some(codes), n_types, survey: Arc::default(), ..self.clone() })
    }

    /// The same events on another clock, where time `t` reads `t * scale + shift`.
    pub fn rescale(&self, scale: f64, shift: f64) -> Result<Self> {
        let moved = |track: &Track| {
            let Window { start, end } = track.window;
            Track { window: Window::new(start * scale + shift, end * scale + shift), ..*track }
        };
        let mut store = self.with_tracks(self.tracks.iter().map(moved).collect());
        store.clocks.push((scale, shift));
        let is_finite = |track: &Track| {
            let blocks = store.snapshot.index.of(track.sequence);
            let ends =
                blocks.first().zip(blocks.last()).map_or([0.0; 2], |(a, b)| [a.first, b.last]);
            track.window.start.is_finite()
                && ends.iter().all(|&time| store.convert(time).is_finite())
        };
        if scale > 0.0 && store.tracks.iter().all(is_finite) {
            Ok(store)
        } else {
            Err(EventsError::Rescale { scale, shift }.into())
        }
    }
}
