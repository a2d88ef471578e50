//! The index of blocks. A block is consecutive rows of one sequence, in order of time.

use super::{Array, Manifest};
use crate::error::{Result, damaged};

/// The rows of the index that are read at once.
const STRIDE: usize = 1 << 14;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Block {
    pub sequence: u32,
    pub len: u32,
    pub first: f64,
    pub last: f64,
    /// Its first row in the columns.
    pub row: usize,
    /// The number of events of its sequence before it.
    pub place: usize,
    /// Its row in the index.
    pub id: usize,
}

impl Block {
    /// The number of events of its sequence up to its end.
    pub fn stop(&self) -> usize {
        self.place + self.len as usize
    }

    /// Its row of the index, but for the checksums.
    pub fn encode(&self, out: &mut Vec<u8>) {
        out.extend([self.sequence, self.len].into_iter().flat_map(u32::to_le_bytes));
        out.extend([self.first, self.last].into_iter().flat_map(f64::to_le_bytes));
    }
}

#[derive(Debug)]
pub(crate) struct Index {
    /// By sequence, then time.
    blocks: Vec<Block>,
    /// Where each sequence's blocks start, and then their number.
    offsets: Vec<usize>,
    /// By id, then column.
    checksums: Vec<u32>,
    n_columns: usize,
}

impl Index {
    /// Reads the index, and checks it against the manifest.
    pub fn read(array: &Array, manifest: &Manifest) -> Result<Self> {
        let fault = |reason: &str| Err(damaged(&array.path, reason));
        let (n_columns, n_blocks) = (2 + manifest.marks.len(), manifest.n_blocks);
        let (mut blocks, mut checksums) = (Vec::with_capacity(n_blocks), Vec::new());
        let (mut hasher, mut row) = (crc32fast::Hasher::new(), 0_usize);
        for first in (0..n_blocks).step_by(STRIDE) {
            let mut words = vec![0_u32; STRIDE.min(n_blocks - first) * (6 + n_columns)];
            array.read(first, bytemuck::cast_slice_mut(&mut words))?;
            hasher.update(bytemuck::cast_slice(&words));
            for (id, words) in (first..).zip(words.chunks_exact(6 + n_columns)) {
                let time = |at: usize| bytemuck::cast([words[at], words[at + 1]]);
                let (sequence, len, first, last) = (words[0], words[1], time(2), time(4));
                blocks.push(Block { sequence, len, first, last, row, place: 0, id });
                checksums.extend(&words[6..]);
                row = row.saturating_add(len as usize);
            }
        }
        if hasher.finalize() != manifest.blocks_checksum {
            return fault("its checksum is not the one in manifest.json");
        }
        if row != manifest.n_rows {
            return fault("its blocks do not hold the n_rows of manifest.json");
        }
        blocks.sort_unstable_by_key(|block| (block.sequence, block.id));
        let mut offsets = vec![0; manifest.windows.len() + 1];
        for own in blocks.chunk_by_mut(|a, b| a.sequence == b.sequence) {
            let Some(window) = manifest.windows.get(own[0].sequence as usize) else {
                return fault("it has a sequence that manifest.json lacks");
            };
            offsets[own[0].sequence as usize + 1] = own.len();
            let (mut place, mut latest) = (0, f64::MIN);
            for block in own {
                let times = [latest, block.first, block.last, window.end.min(f64::MAX)];
                if block.len == 0 || !times.is_sorted() {
                    return fault("a block is empty, out of order, or beyond its window");
                }
                block.place = place;
                (place, latest) = (block.stop(), block.last);
            }
        }
        (1..offsets.len()).for_each(|k| offsets[k] += offsets[k - 1]);
        let index = Self { blocks, offsets, checksums, n_columns };
        if manifest.n_history.iter().enumerate().any(|(k, &count)| count > index.len(k)) {
            return fault("it has fewer events than the n_history of manifest.json");
        }
        Ok(index)
    }

    /// The blocks of one sequence.
    pub fn of(&self, sequence: usize) -> &[Block] {
        &self.blocks[self.offsets[sequence]..self.offsets[sequence + 1]]
    }

    /// Those from the one that holds the event at `place` on.
    pub fn since(&self, sequence: usize, place: usize) -> &[Block] {
        let blocks = self.of(sequence);
        &blocks[blocks.partition_point(|block| block.stop() <= place)..]
    }

    /// The number of events of one sequence.
    pub fn len(&self, sequence: usize) -> usize {
        self.of(sequence).last().map_or(0, Block::stop)
    }

    pub fn checksum(&self, block: &Block, column: usize) -> u32 {
        self.checksums[block.id * self.n_columns + column]
    }
}
