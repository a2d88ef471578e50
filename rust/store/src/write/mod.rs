//! Creating a store, and appending to one.

mod appender;
mod folder;
mod sorter;

use std::path::Path;

use appender::Appender;
use folder::Folder;
use hawkery_events::{Events, Sequence, Window};
use hawkery_likelihood::Monitor;
use sorter::Sorter;

use crate::Store;
use crate::error::{Result, check_stop, refuse};
use crate::format::{Manifest, Snapshot};

const BLOCK_SIZE: usize = 1 << 13;

/// What is known of one sequence.
#[derive(Clone, Copy, Debug)]
struct Tally {
    window: Window,
    /// Whether events exactly at the start are history, as after a split.
    is_open: bool,
    /// The number of events, and the last time, that were committed before this writer began.
    stored: Option<(usize, f64)>,
    n_history: usize,
    /// Whether this writer has taken any history.
    took_history: bool,
    /// The number of events and the last time, with those pushed since.
    seen: (usize, f64),
}

/// One atomic addition to a store: all that is pushed is there after [`commit`](Self::commit),
/// and none of it if the writer is dropped, the process is killed or the disk fills.
///
/// A store has one writer at a time. Readers need no lock, and are never disturbed.
#[derive(Debug)]
pub struct Writer {
    // The sorter goes first, so that its file is gone before the lock is.
    sorter: Option<Sorter>,
    folder: Folder,
    manifest: Manifest,
    tallies: Vec<Tally>,
    /// The rows in a block, and in a run of the sorter.
    sizes: (usize, Option<usize>),
    /// The final code of each type and of each sequence.
    renumbering: Option<(Vec<u32>, Vec<u32>)>,
    /// Whether a push failed part of the way.
    is_spoilt: bool,
}

impl Writer {
    /// Starts a store in a new or empty folder. The first push sets its marks and resolution.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let manifest = Manifest {
            n_rows: 0,
            n_blocks: 0,
            blocks_checksum: 0,
            n_types: 1,
            marks: Vec::new(),
            resolution: None,
            windows: Vec::new(),
            n_history: Vec::new(),
            labels: "{}".into(),
        };
        Ok(Self::new(Folder::create(path.as_ref())?, manifest, Vec::new()))
    }

    /// Starts an append. It fails with [`Busy`](crate::StoreError::Busy) if another is under way.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        // No lock file is left in a folder that is no store.
        Snapshot::check_exists(path.as_ref())?;
        let folder = Folder::open(path.as_ref())?;
        let Snapshot { manifest, index, .. } = Snapshot::open(&folder.path, None)?;
        let tally = |(sequence, (&window, &n_history)): (usize, (&Window, &usize))| {
            let last = index.of(sequence).last().map_or(f64::NEG_INFINITY, |block| block.last);
            let seen = (index.len(sequence), last);
            let is_open = n_history == seen.0 && last == window.start;
            Tally { window, is_open, stored: Some(seen), n_history, took_history: false, seen }
        };
        let tallies =
            manifest.windows.iter().zip(&manifest.n_history).enumerate().map(tally).collect();
        Ok(Self::new(folder, manifest, tallies))
    }

    fn new(folder: Folder, manifest: Manifest, tallies: Vec<Tally>) -> Self {
        let sizes = (BLOCK_SIZE, None);
        Self { sorter: None, folder, manifest, tallies, sizes, renumbering: None, is_spoilt: false }
    }

    /// Adds events, whose sequences and types are the store's of the same index, or new ones.
    ///
    /// Pushes may come in any order, but no event may precede one of its sequence that is already
    /// committed. A sequence's windows are joined, with any time between them taken as observed.
    /// History that repeats the end of the sequence so far, as after a split, is not added again.
    /// Once other history has been pushed, no window may start earlier.
    pub fn push(&mut self, events: &Events) -> Result<()> {
        let all = |count: usize| (0..count as u32).collect::<Vec<_>>();
        self.push_as(events, &all(events.n_types()), &all(events.n_sequences()), false)
    }

    /// Sets the JSON object that [`Store::labels`] gives. Python reads `type_names`,
    /// `sequence_names` and `clock` from it.
    pub fn labels(&mut self, json: impl Into<String>) {
        self.manifest.labels = json.into();
    }

    /// Sorts and writes the events, makes them durable, and returns the whole store.
    pub fn commit(self) -> Result<Store> {
        self.monitored_commit(&())
    }

    /// The number of leading events of `sequence` that the store's sequence `code` has already.
    fn join(&mut self, code: usize, sequence: Sequence, seamless: bool) -> Result<usize> {
        let (times, window, n_history) =
            (sequence.times(), sequence.window(), sequence.n_history());
        let is_open = n_history > 0 && times[n_history - 1] == window.start;
        if code == self.tallies.len() {
            let seen = (0, f64::NEG_INFINITY);
            self.tallies.push(Tally {
                window,
                is_open,
                stored: None,
                n_history: 0,
                took_history: false,
                seen,
            });
        }
        let Some(tally) = self.tallies.get_mut(code) else {
            return refuse(format!(
                "sequence {code} skips a number; new sequences must come in order"
            ));
        };
        let (old, name) = (tally.window, format!("sequence {code}"));
        if seamless && window.start - old.end > 1e-12 * (old.length() + old.end.abs()) {
            return refuse(format!(
                "the window of {name} ends at time {}, and that of the new events starts at time \
                 {}; the time between would count as observed, so start them at that end, or make \
                 them a sequence of their own",
                old.end, window.start
            ));
        }
        if tally.stored.is_none() && window.start < old.start {
            if tally.took_history {
                return refuse(format!(
                    "the new events of {name} start before time {}, where earlier ones brought \
                     history that would now count as observed; give the batches in order of time, \
                     or leave the history out",
                    old.start
                ));
            }
            (tally.window.start, tally.is_open) = (window.start, is_open);
        }
        let is_known = (is_open || window.start > old.start)
            && (1..=tally.seen.0).contains(&n_history)
            && times[n_history - 1] == tally.seen.1;
        tally.is_open |= is_open && !is_known && window.start == tally.window.start;
        if !is_known && n_history > 0 && times[n_history - 1] > tally.window.start {
            return refuse(format!(
                "the new events of {name} have history, up to time {}, that is not the end of what \
                 the store holds; start their window earlier, or leave the history out",
                times[n_history - 1]
            ));
        }
        let skipped = if is_known { n_history } else { 0 };
        if let (Some(&first), Some((_, last))) = (times.get(skipped), tally.stored)
            && first < last
        {
            return refuse(format!(
                "an event of {name} at time {first} precedes the last one stored, at time {last}; \
                 a store takes only later events, so leave it out or build the store again"
            ));
        }
        tally.took_history |= n_history > skipped;
        tally.window.end = old.end.max(window.end);
        tally.seen.0 += times.len() - skipped;
        tally.seen.1 = times.last().map_or(tally.seen.1, |last| last.max(tally.seen.1));
        Ok(skipped)
    }

    fn check_whole(&self) -> Result<()> {
        if self.is_spoilt {
            refuse("an earlier push failed; drop this writer, and start again")
        } else {
            Ok(())
        }
    }
}

#[doc(hidden)]
impl Writer {
    /// Sets the rows in a block and in a sorted run, so that tests can have many of each.
    pub fn tune(&mut self, block: usize, run: usize) {
        self.sizes = (block.max(1), Some(run.max(1)));
    }

    /// Gives the types and sequences of a new store their final codes, which are permutations.
    pub fn renumber(&mut self, types: Vec<u32>, sequences: Vec<u32>) -> Result<()> {
        let permutes = |codes: &[u32], count: usize| {
            let mut sorted = codes.to_vec();
            sorted.sort_unstable();
            sorted.into_iter().eq(0..count as u32)
        };
        let fits =
            permutes(&types, self.manifest.n_types) && permutes(&sequences, self.tallies.len());
        if !(self.folder.is_new && fits) {
            return refuse("only a new store can be renumbered, and only by permutations");
        }
        self.renumbering = Some((types, sequences));
        Ok(())
    }

    /// Like [`push`](Self::push), with the store's code for each type and sequence of `events`.
    /// If `seamless`, a window must not start after the end of the one that it joins.
    pub fn push_as(
        &mut self,
        events: &Events,
        types: &[u32],
        sequences: &[u32],
        seamless: bool,
    ) -> Result<()> {
        self.check_whole()?;
        if events.locations().is_some() {
            return refuse(
                "a store cannot hold locations; keep these events in memory, or store the two coordinates as marks",
            );
        }
        if (types.len(), sequences.len()) != (events.n_types(), events.n_sequences()) {
            return refuse("give a code for each type and for each sequence");
        }
        if self.tallies.is_empty() {
            self.manifest.marks = events.mark_names().map(String::from).collect();
            self.manifest.resolution = events.resolution().or(events.jitter_step());
        }
        let names = self.manifest.marks.clone();
        if names.len() != events.mark_names().len()
            || names.iter().any(|name| events.mark(name).is_none())
        {
            let found: Vec<_> = events.mark_names().collect();
            return refuse(format!(
                "the new events have the marks {found:?}, but the store has {names:?}; give the same"
            ));
        }
        self.is_spoilt = true;
        let n_types = types.iter().map(|&code| code as usize + 1);
        self.manifest.n_types = n_types.fold(self.manifest.n_types, usize::max);
        for (sequence, &code) in events.sequences().zip(sequences) {
            let skipped = self.join(code as usize, sequence, seamless)?;
            let sorter = self.sorter.get_or_insert_with(|| {
                let mut sorter = Sorter::new(self.folder.path.join("sorting.part"), names.len());
                sorter.capacity = self.sizes.1.unwrap_or(sorter.capacity);
                sorter
            });
            let marks: Vec<&[f64]> = names.iter().filter_map(|name| sequence.mark(name)).collect();
            for (place, (&time, &own)) in
                sequence.times().iter().zip(sequence.types()).enumerate().skip(skipped)
            {
                sorter.push(
                    code,
                    time,
                    types[own as usize],
                    marks.iter().map(|mark| mark[place]),
                )?;
            }
        }
        self.is_spoilt = false;
        Ok(())
    }

    /// Like [`commit`](Self::commit), and `monitor` may abandon it.
    pub fn monitored_commit(mut self, monitor: &dyn Monitor) -> Result<Store> {
        self.check_whole()?;
        if self.tallies.is_empty() {
            return refuse("there are no events to store; give at least one batch");
        }
        let all = |count: usize| (0..count as u32).collect();
        let unchanged = || (all(self.manifest.n_types), all(self.tallies.len()));
        let (types, sequences): (Vec<u32>, Vec<u32>) =
            self.renumbering.take().unwrap_or_else(unchanged);
        let mut tallies = self.tallies.clone();
        sequences
            .iter()
            .zip(&self.tallies)
            .for_each(|(&code, tally)| tallies[code as usize] = *tally);
        let mut manifest = self.manifest.clone();
        manifest.windows = tallies.iter().map(|tally| tally.window).collect();
        manifest.n_history = tallies.iter().map(|tally| tally.n_history).collect();
        if let Some(fault) = manifest.fault() {
            return refuse(format!("the store cannot be written, as {fault}"));
        }
        let Folder { path, is_new, .. } = &self.folder;
        let (mut appender, mut count) =
            (Appender::new(path, manifest, *is_new, self.sizes.0)?, 0_u16);
        if let Some(mut sorter) = self.sorter.take() {
            sorter.drain(|sequence, time, code, marks| {
                count = count.wrapping_add(1);
                if count == 0 {
                    check_stop(monitor)?;
                }
                let sequence = sequences[sequence as usize];
                let Tally { window, is_open, .. } = tallies[sequence as usize];
                if time < window.start || (is_open && time == window.start) {
                    appender.manifest.n_history[sequence as usize] += 1;
                }
                appender.push(sequence, time, types[code as usize], marks)
            })?;
        }
        check_stop(monitor)?;
        Store::open_at(path, Some(appender.commit(path)?))
    }
}
