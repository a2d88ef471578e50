//! Reading blocks. Every block is checked each time that it is read.

use std::ops::Range;

use super::{Block, Snapshot};
use crate::error::{Result, damaged};

/// The most rows in one call to the system: few enough to be checked from the cache.
const STRIDE: usize = 1 << 15;

/// Events, column by column.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    /// The times.
    pub times: Vec<f64>,
    /// The type codes.
    pub types: Vec<u32>,
    /// Each mark.
    pub marks: Vec<Vec<f64>>,
}

impl Columns {
    pub(crate) fn resize(&mut self, length: usize, n_marks: usize) {
        self.times.resize(length, 0.0);
        self.types.resize(length, 0);
        self.marks.resize(n_marks, Vec::new());
        self.marks.iter_mut().for_each(|mark| mark.resize(length, 0.0));
    }

    /// The bytes of each column, in the order of the checksums.
    pub(crate) fn bytes(&self) -> impl Iterator<Item = &[u8]> {
        let marks = self.marks.iter().map(|mark| bytemuck::cast_slice(mark));
        [bytemuck::cast_slice(&self.times), bytemuck::cast_slice(&self.types)]
            .into_iter()
            .chain(marks)
    }

    fn room(&mut self) -> Room<'_> {
        let marks = self.marks.iter_mut().map(Vec::as_mut_slice).collect();
        Room { times: &mut self.times, types: &mut self.types, marks }
    }
}

/// Rows of [`Columns`] that are to be filled.
struct Room<'a> {
    times: &'a mut [f64],
    types: &'a mut [u32],
    marks: Vec<&'a mut [f64]>,
}

impl Room<'_> {
    fn split(self, at: usize) -> (Self, Self) {
        let (times, types) = (self.times.split_at_mut(at), self.types.split_at_mut(at));
        let marks: (_, _) = self.marks.into_iter().map(|mark| mark.split_at_mut(at)).unzip();
        (
            Self { times: times.0, types: types.0, marks: marks.0 },
            Self { times: times.1, types: types.1, marks: marks.1 },
        )
    }
}

/// Some of the rows of a block, counted from its first.
pub(crate) type Part<'a> = (&'a Block, Range<usize>);

impl Snapshot {
    /// Reads `parts`, one after another, into `out`. Many are read on the current thread pool.
    pub fn read(&self, parts: &[Part], out: &mut Columns) -> Result<()> {
        out.resize(parts.iter().map(|part| part.1.len()).sum(), self.manifest.marks.len());
        self.fill(parts, out.room())
    }

    /// All of one block.
    pub fn read_block(&self, block: &Block, out: &mut Columns) -> Result<()> {
        self.read(&[(block, 0..block.len as usize)], out)
    }

    fn fill(&self, parts: &[Part], room: Room) -> Result<()> {
        let is_whole = |(block, rows): &Part| rows.len() == block.len as usize;
        let is_run = || {
            parts.iter().all(is_whole) && parts.windows(2).all(|two| two[0].0.id + 1 == two[1].0.id)
        };
        match parts {
            [] => Ok(()),
            [part] if is_whole(part) => self.fill_run(parts, room),
            [(block, rows)] => {
                let mut whole = Columns::default();
                self.read_block(block, &mut whole)?;
                room.times.copy_from_slice(&whole.times[rows.clone()]);
                room.types.copy_from_slice(&whole.types[rows.clone()]);
                for (out, mark) in room.marks.into_iter().zip(&whole.marks) {
                    out.copy_from_slice(&mark[rows.clone()]);
                }
                Ok(())
            }
            _ if room.times.len() <= STRIDE && is_run() => self.fill_run(parts, room),
            _ => {
                let (early, late) = parts.split_at(parts.len() / 2);
                // Outside a pool, rayon would start its global one, which no fork survives.
                let shared = room.times.len() > STRIDE && rayon::current_thread_index().is_some();
                let (first, second) = room.split(early.iter().map(|part| part.1.len()).sum());
                if !shared {
                    return self.fill(early, first).and_then(|()| self.fill(late, second));
                }
                let both = rayon::join(|| self.fill(early, first), || self.fill(late, second));
                both.0.and(both.1)
            }
        }
    }

    /// Reads whole blocks that lie one after another.
    fn fill_run(&self, parts: &[Part], room: Room) -> Result<()> {
        let start = parts[0].0.row;
        let rows = |block: &Block| block.row - start..block.row - start + block.len as usize;
        let fault = |column: usize, block: &Block, what: &str| {
            let (first, last) = (block.row, block.row + block.len as usize - 1);
            Err(damaged(&self.columns[column].path, format!("rows {first} to {last} {what}")))
        };
        let read = |column: usize, bytes: &mut [u8], size: usize| {
            self.columns[column].read(start, bytes)?;
            for (block, _) in parts {
                let own = &bytes[rows(block).start * size..rows(block).end * size];
                if crc32fast::hash(own) != self.index.checksum(block, column) {
                    return fault(column, block, "do not match their checksum");
                }
            }
            Ok(())
        };
        read(0, bytemuck::cast_slice_mut(room.times), 8)?;
        read(1, bytemuck::cast_slice_mut(room.types), 4)?;
        // Checksums vouch for the disk, and these tests for whatever wrote the store. They have
        // no early exit, so that they vectorise.
        let n_types = self.manifest.n_types as u32;
        for (block, _) in parts {
            let times = &room.times[rows(block)];
            let rising = times.iter().zip(&times[1..]).fold(true, |all, (a, b)| all & (a <= b));
            if !(rising && times[0] == block.first && times[times.len() - 1] == block.last) {
                return fault(0, block, "are out of order, or not those of blocks.npy");
            }
            if room.types[rows(block)].iter().fold(false, |any, &code| any | (code >= n_types)) {
                return fault(1, block, "hold a type that manifest.json lacks");
            }
        }
        for (column, mark) in (2..).zip(room.marks) {
            read(column, bytemuck::cast_slice_mut(mark), 8)?;
            for (block, _) in parts {
                if !mark[rows(block)].iter().fold(true, |all, value| all & value.is_finite()) {
                    return fault(column, block, "hold a mark that is not finite");
                }
            }
        }
        Ok(())
    }
}
