//! A snapshot of a store, or a slice of one.

mod checkpoint;
mod chunks;
mod history;
mod sample;
mod scoring;
mod slicing;
mod source;
mod survey;

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub use chunks::Chunk;
use hawkery_events::{Events, Window};
use hawkery_likelihood::Data;
use hawkery_likelihood::data::Piece;
pub use scoring::{Cursor, Scored};
pub use slicing::View;
pub use source::Streamed;
pub use survey::Survey;

use crate::Writer;
use crate::error::{Result, StoreError, damaged, refuse};
use crate::format::{Block, Columns, MANIFEST, Snapshot};

const BATCH_SIZE: usize = 1 << 19;

/// The leading events of one stored sequence.
#[derive(Clone, Copy, Debug)]
struct Track {
    sequence: usize,
    window: Window,
    n_history: usize,
    len: usize,
    /// The number of events in the tracks before it.
    offset: usize,
}

/// Events on disk, as they were when the store was opened. Clones and slices are cheap.
///
/// Its methods fail when a file cannot be read or is damaged, and the error names that file.
///
/// ```
/// use hawkery_events::{Events, Window};
/// use hawkery_store::Store;
///
/// # let path = std::env::temp_dir().join(format!("hawkery-doc-{}", std::process::id()));
/// let mut store = Store::create(&path, &Events::new([1.0, 2.0], Window::new(0.0, 3.0))?)?;
/// store.append(&Events::new([4.0], Window::new(3.0, 5.0))?)?;
/// assert_eq!(Store::open(&path)?.load()?.times(), [1.0, 2.0, 4.0]);
/// # std::fs::remove_dir_all(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Store {
    snapshot: Arc<Snapshot>,
    tracks: Arc<[Track]>,
    /// The code that each stored code reads as, where they differ.
    codes: Option<Arc<[u32]>>,
    n_types: usize,
    mark_names: Vec<String>,
    /// The scale and shift of each change of clock, in order.
    clocks: Vec<(f64, f64)>,
    survey: Arc<OnceLock<Survey>>,
    batch_size: usize,
    checkpoint: Option<PathBuf>,
}

impl Store {
    /// Makes a store of `events` in a new or empty folder. A [`Writer`] takes many batches.
    pub fn create(path: impl AsRef<Path>, events: &Events) -> Result<Self> {
        let mut writer = Writer::create(path)?;
        writer.push(events)?;
        writer.commit()
    }

    /// Opens a store, reading only its manifest and index.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_at(path.as_ref(), None)
    }

    /// Adds later events, as [`Writer::push`] does, and becomes the whole store with them.
    pub fn append(&mut self, events: &Events) -> Result<()> {
        let mut writer = Writer::open(self.path())?;
        writer.push(events)?;
        *self = writer.commit()?.batch_size(self.batch_size);
        Ok(())
    }

    /// Sets about how many events are read at once: by default 524,288.
    #[must_use]
    pub fn batch_size(self, size: usize) -> Self {
        Self { batch_size: size.max(1), ..self }
    }

    /// Keeps the result of each pass over the events in the folder `path`.
    ///
    /// A fit that is run again takes the passes that it finds there, and so reaches the same
    /// estimate without repeating them. Those of other fits and other events are never taken.
    #[must_use]
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        Self { checkpoint: Some(path.into()), ..self }
    }

    /// The events, to fit or to score in memory that does not grow with their number.
    ///
    /// The first call reads and checks them all.
    pub fn data(&self) -> Result<Data<'static>> {
        Ok(Data::new(self.source(&())?))
    }

    /// The folder.
    pub fn path(&self) -> &Path {
        &self.snapshot.path
    }

    /// The number of types, including those with no events.
    pub fn n_types(&self) -> usize {
        self.n_types
    }

    /// The window of each sequence.
    pub fn windows(&self) -> impl ExactSizeIterator<Item = Window> {
        self.tracks.iter().map(|track| track.window)
    }

    /// The number of scored events: those inside their windows.
    pub fn len(&self) -> usize {
        self.tracks.iter().map(|track| track.len - track.n_history).sum()
    }

    /// Whether no event is scored.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The names of the marks.
    pub fn mark_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.mark_names.iter().map(String::as_str)
    }

    /// The JSON object that names the types, the sequences and the unit of time, as stored.
    pub fn labels(&self) -> &str {
        &self.snapshot.manifest.labels
    }

    /// The step of the clock, if it was declared.
    pub fn resolution(&self) -> Option<f64> {
        let step = self.snapshot.manifest.resolution?;
        Some(self.clocks.iter().fold(step, |step, clock| step * clock.0))
    }

    fn convert(&self, time: f64) -> f64 {
        self.clocks.iter().fold(time, |time, (scale, shift)| time * scale + shift)
    }

    /// Gives stored values this view's codes and clock.
    fn translate(&self, columns: &mut Columns) {
        for (scale, shift) in &self.clocks {
            columns.times.iter_mut().for_each(|time| *time = *time * scale + shift);
        }
        if let Some(codes) = &self.codes {
            columns.types.iter_mut().for_each(|code| *code = codes[*code as usize]);
        }
    }

    /// The track that holds the event at `index`.
    fn track_at(&self, index: usize) -> usize {
        self.tracks.partition_point(|track| track.offset + track.len <= index)
    }

    /// The block that holds the event at `index`, and the event's place in it.
    fn block_at(&self, index: usize) -> (&Block, usize) {
        let track = &self.tracks[self.track_at(index)];
        let block = &self.snapshot.index.since(track.sequence, index - track.offset)[0];
        (block, index - track.offset - block.place)
    }

    fn track(&self, sequence: usize) -> Result<&Track> {
        match self.tracks.get(sequence) {
            Some(track) => Ok(track),
            None => refuse(format!("there is no sequence {sequence} among {}", self.tracks.len())),
        }
    }

    fn history_fault(&self) -> StoreError {
        damaged(&self.path().join(MANIFEST), "its n_history does not fit the times")
    }
}

/// Runs `work` on the pool that this thread is in, or else on the default one.
fn pooled<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if rayon::current_thread_index().is_some() {
        return work();
    }
    hawkery_numeric::pool::install(None, work).map_err(StoreError::Input)?
}

#[doc(hidden)]
impl Store {
    /// Opens the state that the text of an earlier manifest describes, or else the latest.
    pub fn open_at(path: &Path, manifest: Option<Vec<u8>>) -> Result<Self> {
        let snapshot = Snapshot::open(path, manifest)?;
        let (manifest, mut offset) = (&snapshot.manifest, 0);
        let track = |(sequence, (&window, &n_history))| {
            let len = snapshot.index.len(sequence);
            offset += len;
            Track { sequence, window, n_history, len, offset: offset - len }
        };
        Ok(Self {
            tracks: manifest
                .windows
                .iter()
                .zip(&manifest.n_history)
                .enumerate()
                .map(track)
                .collect(),
            codes: None,
            n_types: manifest.n_types,
            mark_names: manifest.marks.clone(),
            snapshot: Arc::new(snapshot),
            clocks: Vec::new(),
            survey: Arc::default(),
            batch_size: BATCH_SIZE,
            checkpoint: None,
        })
    }

    /// The text of the manifest.
    pub fn manifest(&self) -> &[u8] {
        &self.snapshot.text
    }

    /// The number of events, with history.
    pub fn n_stored(&self) -> usize {
        self.tracks.last().map_or(0, |track| track.offset + track.len)
    }

    /// Each sequence as one piece. Their ranges count through all the events.
    pub fn sequences(&self) -> Vec<Piece> {
        let piece = |(sequence, track): (usize, &Track)| Piece {
            sequence,
            window: track.window,
            range: track.offset..track.offset + track.len,
            n_context: 0,
            n_unscored: track.n_history,
            opens: true,
        };
        self.tracks.iter().enumerate().map(piece).collect()
    }
}
