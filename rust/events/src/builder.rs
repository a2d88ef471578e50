//! Checks raw columns into [`Events`].

use std::borrow::Cow;

use crate::columns::{Columns, ensure_room};
use crate::events::Changes;
use crate::gaps::Gaps;
use crate::sorting::Unsorted;
use crate::{Bound, Events, EventsError, Locations, MergeRule, Region, Ties, Window, ties, window};

/// The largest number of types.
pub const MAX_TYPES: usize = 1 << 20;
/// The largest number of sequences.
pub const MAX_SEQUENCES: usize = 1 << 28;

/// Raw columns and choices, from [`Events::builder`]. Owned columns are moved, not copied.
#[derive(Clone, Debug)]
#[must_use]
pub struct EventsBuilder<'a> {
    times: Cow<'a, [f64]>,
    types: Option<(Cow<'a, [u32]>, usize)>,
    sequences: Option<(Cow<'a, [u32]>, usize)>,
    marks: Vec<(String, Cow<'a, [f64]>)>,
    locations: Option<[Cow<'a, [f64]>; 2]>,
    region: Option<Region>,
    rows: Option<Vec<usize>>,
    start: Bound,
    end: Option<Bound>,
    open_starts: Option<Vec<bool>>,
    ties: Ties,
    merge_rules: Vec<(String, MergeRule)>,
    resolution: Option<f64>,
}

impl<'a> EventsBuilder<'a> {
    pub(crate) fn new(times: Cow<'a, [f64]>) -> Self {
        Self {
            times,
            types: None,
            sequences: None,
            marks: Vec::new(),
            locations: None,
            region: None,
            rows: None,
            start: Bound::Own,
            end: None,
            open_starts: None,
            ties: Ties::Keep,
            merge_rules: Vec::new(),
            resolution: None,
        }
    }

    /// The type of each event, as a code below `n_types`. By default there is one type.
    pub fn types(mut self, codes: impl Into<Cow<'a, [u32]>>, n_types: usize) -> Self {
        self.types = Some((codes.into(), n_types));
        self
    }

    /// The sequence of each event, as a code below `n_sequences`. By default there is one.
    pub fn sequences(mut self, codes: impl Into<Cow<'a, [u32]>>, n_sequences: usize) -> Self {
        self.sequences = Some((codes.into(), n_sequences));
        self
    }

    /// Adds a mark: one finite number for each event.
    pub fn mark(mut self, name: impl Into<String>, values: impl Into<Cow<'a, [f64]>>) -> Self {
        self.marks.push((name.into(), values.into()));
        self
    }

    /// The place of each event: its longitude and latitude if the region is geographic.
    pub fn locations(mut self, x: impl Into<Cow<'a, [f64]>>, y: impl Into<Cow<'a, [f64]>>) -> Self {
        self.locations = Some([x.into(), y.into()]);
        self
    }

    /// The region observed. By default it is the bounding box of the locations, in the plane.
    pub fn region(mut self, region: Region) -> Self {
        self.region = Some(region);
        self
    }

    /// The source row of each event. By default it is the event's position in `times`.
    pub fn rows(mut self, rows: Vec<usize>) -> Self {
        self.rows = Some(rows);
        self
    }

    /// Where windows start. By default each starts at its sequence's first event.
    pub fn start(mut self, start: Bound) -> Self {
        self.start = start;
        self
    }

    /// Where windows end. One sequence ends by default at its last event; several need a choice.
    pub fn end(mut self, end: Bound) -> Self {
        self.end = Some(end);
        self
    }

    /// Gives every sequence this window.
    pub fn window(self, window: Window) -> Self {
        self.start(Bound::At(window.start)).end(Bound::At(window.end))
    }

    /// For each sequence, whether events exactly at its start are history, as after a split.
    pub fn open_starts(mut self, open: Vec<bool>) -> Self {
        self.open_starts = Some(open);
        self
    }

    /// The treatment of events at the same time. By default they are kept.
    pub fn ties(mut self, ties: Ties) -> Self {
        self.ties = ties;
        self
    }

    /// How [`Ties::Merge`] combines the named mark. By default the largest is kept.
    pub fn merge_mark(mut self, name: impl Into<String>, rule: MergeRule) -> Self {
        self.merge_rules.push((name.into(), rule));
        self
    }

    /// Declares the step of the clock. Without it, jitter takes the smallest positive gap.
    pub fn resolution(mut self, resolution: f64) -> Self {
        self.resolution = Some(resolution);
        self
    }

    /// The same builder with copies of the columns that it borrows, to hand to another thread.
    #[doc(hidden)]
    pub fn into_owned(self) -> Result<EventsBuilder<'static>, EventsError> {
        ensure_room(self.times.len(), 16 + 8 * self.marks.len(), 1)?;
        let codes = |(codes, count): (Cow<[u32]>, usize)| (codes.into_owned().into(), count);
        let mark = |(name, mark): (String, Cow<[f64]>)| (name, mark.into_owned().into());
        Ok(EventsBuilder {
            times: self.times.into_owned().into(),
            types: self.types.map(codes),
            sequences: self.sequences.map(codes),
            marks: self.marks.into_iter().map(mark).collect(),
            locations: self.locations.map(|pair| pair.map(|values| values.into_owned().into())),
            region: self.region,
            rows: self.rows,
            start: self.start,
            end: self.end,
            open_starts: self.open_starts,
            ties: self.ties,
            merge_rules: self.merge_rules,
            resolution: self.resolution,
        })
    }

    /// Checks and sorts the events, treats ties, and leaves out those after their window.
    pub fn build(self) -> Result<Events, EventsError> {
        self.check()?;
        let rules = self.rule_of_each_mark()?;
        let n = self.times.len();
        let (offsets, scattered) = match &self.sequences {
            Some((codes, count)) => {
                ensure_room(n, 0, *count)?;
                (offsets_of(codes, *count), (!codes.is_sorted()).then_some(&**codes))
            }
            None => (vec![0, n], None),
        };
        let end = match (self.end, offsets.len() - 1) {
            (Some(end), _) => end,
            (None, 1) => Bound::Own,
            (None, n_sequences) => return Err(EventsError::EndRequired { n_sequences }),
        };
        let n_types = self.types.as_ref().map_or(1, |(_, count)| *count);
        let types = self.types.map(|(codes, _)| codes);
        let locations = match (self.locations, self.region) {
            (Some(pair), region) => {
                ensure_room(n, 2 * Locations::BYTES, 1)?;
                Some(Locations::new(pair.map(Cow::into_owned), region, n)?)
            }
            (None, Some(_)) => return Err(EventsError::LocationsRequired),
            (None, None) => None,
        };
        let given =
            Unsorted { times: self.times, types, marks: self.marks, locations, rows: self.rows };
        let (mut columns, mut gaps) = given.sorted(offsets, scattered)?;

        let mut windows = window::resolve(&columns.times, &columns.offsets, &self.start, &end)?;
        let mut changes = Changes::default();
        if let Some(kept) = without_late_events(&columns, &windows)? {
            columns = kept;
            changes.n_after_end = n - columns.times.len();
            gaps = Gaps::scan(&columns.times, &columns.offsets);
        }
        match self.ties {
            Ties::Merge if gaps.n_ties > 0 => {
                columns.ensure_copies(2)?;
                columns = ties::merge(&columns, &rules);
                changes.n_merged = n - changes.n_after_end - columns.times.len();
                gaps.n_ties -= changes.n_merged;
            }
            Ties::Jitter { seed } if gaps.n_ties > 0 => {
                let step = self.resolution.unwrap_or(gaps.smallest);
                if !step.is_finite() {
                    return Err(EventsError::UnknownResolution);
                }
                // An end taken from the events follows them; a given end holds them in.
                let slack = if end.is_guess() { step } else { 0.0 };
                let room: Vec<_> =
                    windows.iter().map(|w| Window::new(w.start, w.end + slack)).collect();
                columns.ensure_copies(2)?;
                changes.jitter_step = Some(step);
                changes.n_jittered = ties::jitter(&mut columns, &room, step, seed);
                columns = columns.sorted(None);
                gaps = Gaps::scan(&columns.times, &columns.offsets);
                let starts = Bound::Each(windows.iter().map(|window| window.start).collect());
                windows = window::resolve(&columns.times, &columns.offsets, &starts, &end)?;
            }
            _ => {}
        }

        let n_history = (columns.offsets.windows(2).zip(&windows).enumerate())
            .map(|(index, (pair, window))| {
                let open = self.open_starts.as_ref().is_some_and(|open| open[index]);
                columns.times[pair[0]..pair[1]]
                    .partition_point(|&time| time < window.start || (open && time == window.start))
            })
            .collect();
        let events = Events::assemble(columns, windows, n_history, n_types, gaps);
        Ok(Events { resolution: self.resolution, changes, ..events })
    }

    /// Every check that needs neither sorting nor memory.
    fn check(&self) -> Result<(), EventsError> {
        let n = self.times.len();
        if let Some((codes, count)) = &self.types {
            check_length("types", codes.len(), n, "time")?;
            check_codes("type", codes, *count, MAX_TYPES)?;
        }
        if let Some((codes, count)) = &self.sequences {
            check_length("sequences", codes.len(), n, "time")?;
            check_codes("sequence", codes, *count, MAX_SEQUENCES)?;
        }
        for (index, (name, mark)) in self.marks.iter().enumerate() {
            let column = format!("the mark {name:?}");
            check_length(&column, mark.len(), n, "time")?;
            check_finite(&column, mark)?;
            if self.marks[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(EventsError::DuplicateMark { name: name.clone() });
            }
        }
        if let Some(rows) = &self.rows {
            check_length("rows", rows.len(), n, "time")?;
        }
        if let Some(open) = &self.open_starts {
            let n_sequences = self.sequences.as_ref().map_or(1, |(_, count)| *count);
            check_length("open_starts", open.len(), n_sequences, "sequence")?;
        }
        match self.resolution {
            Some(value) if !(value > 0.0 && value.is_finite()) => {
                Err(EventsError::Resolution { value })
            }
            _ => Ok(()),
        }
    }

    fn rule_of_each_mark(&self) -> Result<Vec<MergeRule>, EventsError> {
        let mut rules = vec![MergeRule::default(); self.marks.len()];
        for (name, rule) in &self.merge_rules {
            let index = self.marks.iter().position(|(own, _)| own == name);
            rules[index.ok_or_else(|| EventsError::UnknownMark { name: name.clone() })?] = *rule;
        }
        Ok(rules)
    }
}

pub(crate) fn check_length(
    column: &str,
    found: usize,
    expected: usize,
    per: &'static str,
) -> Result<(), EventsError> {
    if found == expected {
        return Ok(());
    }
    Err(EventsError::Length { column: column.into(), found, expected, per })
}

pub(crate) fn check_finite(column: &str, values: &[f64]) -> Result<(), EventsError> {
    // As in `check_codes`, the fold vectorises.
    if values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY)) {
        return Ok(());
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(row) => Err(EventsError::NotFinite { column: column.into(), row, value: values[row] }),
        None => Ok(()),
    }
}

pub(crate) fn check_codes(
    what: &'static str,
    codes: &[u32],
    count: usize,
    limit: usize,
) -> Result<(), EventsError> {
    if !(1..=limit).contains(&count) {
        return Err(EventsError::Count { what, count, limit });
    }
    let is_bad = |&code: &u32| code >= count as u32;
    // The fold has no early exit, so it vectorises; the search runs only on bad input.
    if codes.iter().fold(false, |any, code| any | is_bad(code))
        && let Some(row) = codes.iter().position(is_bad)
    {
        return Err(EventsError::Code { what, row, code: codes[row], count });
    }
    Ok(())
}

fn offsets_of(codes: &[u32], n_sequences: usize) -> Vec<usize> {
    let mut offsets = vec![0; n_sequences + 1];
    for run in codes.chunk_by(|a, b| a == b) {
        offsets[run[0] as usize + 1] += run.len();
    }
    for index in 0..n_sequences {
        offsets[index + 1] += offsets[index];
    }
    offsets
}

/// Sorted `columns` up to the end of each window, or `None` when that is all of them.
pub(crate) fn without_late_events(
    columns: &Columns,
    windows: &[Window],
) -> Result<Option<Columns>, EventsError> {
    let runs = || {
        columns
            .offsets
            .windows(2)
            .map(|pair| (pair[0], &columns.times[pair[0]..pair[1]]))
            .zip(windows)
    };
    let any_late =
        runs().any(|((_, run), window)| run.last().is_some_and(|&last| last > window.end));
    if !any_late {
        return Ok(None);
    }
    let kept = runs().map(|((first, run), window)| {
        first..first + run.partition_point(|&time| time <= window.end)
    });
    columns.take_ranges(kept).map(Some)
}
