//! Sorted rows, written as blocks after the committed ones.

use std::path::Path;

use crate::error::{Result, at, refuse};
use crate::format::{Array, Block, Columns, MANIFEST, Manifest, replace_through};

/// The bytes of a column that wait to be written together.
const PENDING: usize = 1 << 18;

/// Until the commit, all that this writes lies beyond the rows that any reader looks at.
pub(super) struct Appender {
    pub manifest: Manifest,
    block_size: usize,
    /// The index and then the columns, each with its committed rows and its waiting bytes.
    arrays: Vec<(Array, usize, Vec<u8>)>,
    sequence: u32,
    block: Columns,
    hasher: crc32fast::Hasher,
}

impl Appender {
    pub fn new(folder: &Path, manifest: Manifest, is_new: bool, block_size: usize) -> Result<Self> {
        let mut arrays = Vec::new();
        for (name, kind, rows) in manifest.arrays() {
            if is_new {
                Array::create(&folder.join(&name), &kind)?;
            }
            let array = Array::open(folder.join(name), kind, rows, true)?;
            array.truncate(rows)?;
            arrays.push((array, rows, Vec::new()));
        }
        let mut block = Columns::default();
        block.resize(0, manifest.marks.len());
        let hasher = crc32fast::Hasher::new_with_initial(manifest.blocks_checksum);
        Ok(Self { manifest, block_size, arrays, sequence: 0, block, hasher })
    }

    pub fn push(&mut self, sequence: u32, time: f64, code: u32, marks: &[u64]) -> Result<()> {
        // Batches are cut between blocks, so a block runs on to the end of a tie.
        let is_full =
            self.block.times.len() >= self.block_size && self.block.times.last() != Some(&time);
        if sequence != self.sequence || is_full {
            self.end_block()?;
            self.sequence = sequence;
        }
        self.block.times.push(time);
        self.block.types.push(code);
        self.block
            .marks
            .iter_mut()
            .zip(marks)
            .for_each(|(out, &bits)| out.push(f64::from_bits(bits)));
        Ok(())
    }

    fn end_block(&mut self) -> Result<()> {
        let times = &self.block.times;
        let (Some(&first), Some(&last)) = (times.first(), times.last()) else { return Ok(()) };
        let Ok(len) = u32::try_from(times.len()) else {
            return refuse(format!(
                "{} events share the time {last}; use a finer clock",
                times.len()
            ));
        };
        let mut entry = Vec::new();
        Block { sequence: self.sequence, len, first, last, ..Block::default() }.encode(&mut entry);
        for ((_, _, pending), bytes) in self.arrays[1..].iter_mut().zip(self.block.bytes()) {
            entry.extend(crc32fast::hash(bytes).to_le_bytes());
            pending.extend_from_slice(bytes);
        }
        self.hasher.update(&entry);
        self.arrays[0].2.extend(entry);
        self.manifest.n_rows += len as usize;
        self.manifest.n_blocks += 1;
        self.block.resize(0, self.manifest.marks.len());
        self.flush(PENDING)
    }

    fn flush(&mut self, least: usize) -> Result<()> {
        for (array, _, pending) in self.arrays.iter_mut().filter(|own| own.2.len() >= least) {
            array.append(pending)?;
            pending.clear();
        }
        Ok(())
    }

    /// Makes the rows durable, and then replaces the manifest. Returns its text.
    pub fn commit(mut self, folder: &Path) -> Result<Vec<u8>> {
        self.end_block()?;
        self.flush(0)?;
        self.arrays.iter().try_for_each(|(array, ..)| array.sync())?;
        self.manifest.blocks_checksum = self.hasher.clone().finalize();
        let text = self.manifest.to_text();
        let manifest = folder.join(MANIFEST);
        replace_through(&manifest, &folder.join("manifest.part"), &text).map_err(at(&manifest))?;
        let committed = std::mem::take(&mut self.arrays);
        for ((array, ..), (_, _, rows)) in committed.iter().zip(self.manifest.arrays()) {
            // The append stands whatever becomes of this, and the next one mends the header.
            let _ = array.publish(rows);
        }
        Ok(text)
    }
}

impl Drop for Appender {
    /// Gives back the space of an append that failed.
    fn drop(&mut self) {
        for (array, committed, _) in &self.arrays {
            let _ = array.truncate(*committed);
        }
    }
}
