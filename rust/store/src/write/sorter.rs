//! Sorting more rows than memory holds: sorted runs in one file, and then one merge.
//!
//! A row is words of 64 bits: its sequence and type, its time, and each of its marks.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use crate::error::{Result, at};

/// The words held at once: 32 MB.
const WORDS: usize = 1 << 22;

/// The sequence, and a number that is ordered as the time is.
type Key = (u32, u64);

fn key(row: &[u64]) -> Key {
    let flips = ((row[1] as i64 >> 63) as u64) | (1 << 63);
    ((row[0] >> 32) as u32, row[1] ^ flips)
}

/// Sorts stably by sequence and then time.
#[derive(Debug)]
pub(super) struct Sorter {
    path: PathBuf,
    file: Option<File>,
    width: usize,
    /// The most rows in a run.
    pub capacity: usize,
    words: Vec<u64>,
    /// The words of each run in the file.
    runs: Vec<Range<usize>>,
}

/// What is left of one run.
struct Remainder {
    words: Vec<u64>,
    at: usize,
    unread: Range<usize>,
}

impl Sorter {
    /// The file at `path` is made only if the rows outgrow memory, and is removed at the end.
    pub fn new(path: PathBuf, n_marks: usize) -> Self {
        let width = 2 + n_marks;
        let capacity = (WORDS / width).max(1);
        Self { path, file: None, width, capacity, words: Vec::new(), runs: Vec::new() }
    }

    pub fn push(
        &mut self,
        sequence: u32,
        time: f64,
        code: u32,
        marks: impl Iterator<Item = f64>,
    ) -> Result<()> {
        if self.words.len() >= self.capacity * self.width {
            self.spill()?;
        }
        // Adding zero turns -0.0 into 0.0, which its bits would set apart.
        self.words.extend([u64::from(sequence) << 32 | u64::from(code), (time + 0.0).to_bits()]);
        self.words.extend(marks.map(f64::to_bits));
        Ok(())
    }

    fn sort(&mut self) {
        let rows = self.words.chunks_exact(self.width);
        if rows.clone().map(key).is_sorted() {
            return;
        }
        let pack = |(place, (sequence, time)): (usize, Key)| {
            u128::from(sequence) << 96 | u128::from(time) << 32 | place as u128
        };
        let mut keys: Vec<u128> = rows.map(key).enumerate().map(pack).collect();
        keys.sort_unstable();
        let mut sorted = Vec::with_capacity(self.words.len());
        for key in keys {
            sorted.extend_from_slice(&self.words[key as u32 as usize * self.width..][..self.width]);
        }
        self.words = sorted;
    }

    fn spill(&mut self) -> Result<()> {
        self.sort();
        let mut file = match self.file.take() {
            Some(file) => file,
            None => {
                let mut options = File::options();
                options.read(true).write(true).create(true).truncate(true);
                options.open(&self.path).map_err(at(&self.path))?
            }
        };
        file.write_all(bytemuck::cast_slice(&self.words)).map_err(at(&self.path))?;
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs.push(start..start + self.words.len());
        self.words.clear();
        self.file = Some(file);
        Ok(())
    }

    /// Gives `take` the sequence, time, type and bits of the marks of each row, in order.
    pub fn drain(
        &mut self,
        mut take: impl FnMut(u32, f64, u32, &[u64]) -> Result<()>,
    ) -> Result<()> {
        self.sort();
        let width = self.width;
        let stride = (self.capacity / self.runs.len().max(1)).clamp(256, 1 << 14) * width;
        let waiting = |unread| Remainder { words: Vec::new(), at: 0, unread };
        let mut runs: Vec<_> = self.runs.drain(..).map(waiting).collect();
        runs.push(Remainder { words: std::mem::take(&mut self.words), at: 0, unread: 0..0 });
        let next = |run: &mut Remainder| -> Result<Option<Key>> {
            if let Some(mut file) = self.file.as_ref().filter(|_| run.at == run.words.len()) {
                run.words.resize(stride.min(run.unread.len()), 0);
                file.seek(SeekFrom::Start(8 * run.unread.start as u64))
                    .and_then(|_| file.read_exact(bytemuck::cast_slice_mut(&mut run.words)))
                    .map_err(at(&self.path))?;
                (run.at, run.unread.start) = (0, run.unread.start + run.words.len());
            }
            Ok(run.words.get(run.at..run.at + width).map(key))
        };
        let mut heap = BinaryHeap::new();
        for (place, run) in runs.iter_mut().enumerate() {
            heap.extend(next(run)?.map(|key| Reverse((key, place))));
        }
        while let Some(mut least) = heap.peek_mut() {
            let run = &mut runs[least.0.1];
            let row = &run.words[run.at..run.at + width];
            take((row[0] >> 32) as u32, f64::from_bits(row[1]), row[0] as u32, &row[2..])?;
            run.at += width;
            match next(run)? {
                Some(key) => least.0.0 = key,
                None => drop(std::collections::binary_heap::PeekMut::pop(least)),
            }
        }
        Ok(())
    }
}

impl Drop for Sorter {
    fn drop(&mut self) {
        self.file = None;
        let _ = std::fs::remove_file(&self.path);
    }
}
