//! Events made from other events: splits, selections, and changes of codes or clock.

use crate::builder::{check_codes, check_length, without_late_events};
use crate::columns::Columns;
use crate::gaps::Gaps;
use crate::{Events, EventsError, MAX_TYPES, Sequence, Window};

impl Events {
    pub(crate) fn with_columns(
        &self,
        columns: Columns,
        windows: Vec<Window>,
        n_history: Vec<usize>,
    ) -> Self {
        let gaps = Gaps::scan(&columns.times, &columns.offsets);
        let events = Self::assemble(columns, windows, n_history, self.n_types(), gaps);
        Self { resolution: self.resolution, ..events }
    }

    /// Training and test events, split at one time for each sequence.
    ///
    /// An event exactly at the split is training. The test part keeps all earlier events as
    /// history, so the log-likelihoods of the two parts add up to that of the whole.
    pub fn split(&self, at: &[f64]) -> Result<(Self, Self), EventsError> {
        check_length("the split", at.len(), self.n_sequences(), "sequence")?;
        if let Some(&value) = at.iter().find(|time| !time.is_finite()) {
            return Err(EventsError::SplitTime { value });
        }
        let (mut before, mut after) = (Vec::new(), Vec::new());
        let (mut history_before, mut history_after) = (Vec::new(), Vec::new());
        for (sequence, &at) in self.sequences().zip(at) {
            let Window { start, end } = sequence.window();
            let n_before = sequence.times().partition_point(|&time| time <= at);
            before.push(Window::new(start.min(at), end.min(at)));
            after.push(Window::new(at.clamp(start, end), end));
            history_before.push(sequence.n_history().min(n_before));
            history_after.push(sequence.n_history().max(n_before));
        }
        let early = without_late_events(&self.columns, &before)?;
        self.columns.ensure_copies(1 + usize::from(early.is_none()))?;
        let early = early.unwrap_or_else(|| self.columns.clone());
        Ok((
            self.with_columns(early, before, history_before),
            self.with_columns(self.columns.clone(), after, history_after),
        ))
    }

    /// Each sequence up to `length` after its own first event, or after its start if it has none.
    pub fn since_first(&self, length: f64) -> Result<Self, EventsError> {
        if !(length >= 0.0 && length.is_finite()) {
            return Err(EventsError::Window { sequence: 0, start: 0.0, end: length });
        }
        let cut = |sequence: Sequence<'_>| {
            sequence.times().first().unwrap_or(&sequence.window().start) + length
        };
        Ok(self.split(&self.sequences().map(cut).collect::<Vec<_>>())?.0)
    }

    /// The part of each window that lies within `window`, both ends included. Earlier events
    /// become history.
    pub fn slice(&self, window: Window) -> Result<Self, EventsError> {
        let Window { start, end } = window;
        if !(start <= end && start < f64::INFINITY && end > f64::NEG_INFINITY) {
            return Err(EventsError::Window { sequence: 0, start, end });
        }
        let part = |sequence: Sequence<'_>| {
            let (times, last) = (sequence.times(), sequence.window().end.min(end));
            let n_early = times.partition_point(|&time| time < start).max(sequence.n_history());
            let n_history = n_early.min(times.partition_point(|&time| time <= last));
            (Window::new(sequence.window().start.max(start).min(last), last), n_history)
        };
        let (windows, n_history): (Vec<_>, _) = self.sequences().map(part).unzip();
        let columns = without_late_events(&self.columns, &windows)?;
        self.columns.ensure_copies(usize::from(columns.is_none()))?;
        Ok(self.with_columns(columns.unwrap_or_else(|| self.columns.clone()), windows, n_history))
    }

    /// The sequences at `indices`, in that order; one may be taken several times.
    pub fn select(&self, indices: &[usize]) -> Result<Self, EventsError> {
        let n_sequences = self.n_sequences();
        if let Some(&index) = indices.iter().find(|&&index| index >= n_sequences) {
            return Err(EventsError::UnknownSequence { index, n_sequences });
        }
        check_codes("sequence", &[], indices.len(), crate::MAX_SEQUENCES)?;
        let chosen = || indices.iter().map(|&index| self.sequence(index));
        Ok(self.with_columns(
            self.columns.take_ranges(chosen().map(|sequence| sequence.range()))?,
            chosen().map(|sequence| sequence.window()).collect(),
            chosen().map(|sequence| sequence.n_history()).collect(),
        ))
    }

    /// The same events with type `k` renamed `codes[k]`, among `n_types` types.
    pub fn recode(&self, codes: &[u32], n_types: usize) -> Result<Self, EventsError> {
        check_length("the new codes", codes.len(), self.n_types(), "type")?;
        check_codes("type", codes, n_types, MAX_TYPES)?;
        self.columns.ensure_copies(1)?;
        let mut events = self.clone();
        events.columns.types = self.types().iter().map(|&code| codes[code as usize]).collect();
        events.counts = vec![0; n_types];
        for (&code, count) in codes.iter().zip(&self.counts) {
            events.counts[code as usize] += count;
        }
        Ok(events)
    }

    /// The same events on another clock, where time `t` reads `t * scale + shift`.
    pub fn rescale(&self, scale: f64, shift: f64) -> Result<Self, EventsError> {
        self.columns.ensure_copies(1)?;
        let convert = |time: f64| time * scale + shift;
        let mut events = self.clone();
        events.columns.times.iter_mut().for_each(|time| *time = convert(*time));
        for window in &mut events.windows {
            *window = Window::new(convert(window.start), convert(window.end));
        }
        events.gaps = Gaps::scan(&events.columns.times, &events.columns.offsets);
        events.resolution = self.resolution.map(|step| step * scale);
        events.changes.jitter_step = self.jitter_step().map(|step| step * scale);
        let finite = events.windows.iter().all(|window| window.start.is_finite());
        if scale > 0.0 && finite && events.gaps.ordered {
            Ok(events)
        } else {
            Err(EventsError::Rescale { scale, shift })
        }
    }
}
