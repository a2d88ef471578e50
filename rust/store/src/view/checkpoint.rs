//! The results of passes, kept on disk.
//!
//! A fit is deterministic, so one that starts again asks for the same passes in the same order.
//! Each result is filed under a hash of all that it depends on. Resuming is then exact whatever
//! the optimiser was doing, and a file that is damaged or foreign only costs its pass.

use std::fmt::{self, Write};
use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};

use hawkery_likelihood::data::{Batch, Summary};
use hawkery_likelihood::e_step::{Pass, Statistics};
use hawkery_numeric::Buffer;

use super::Store;
use crate::error::{Result, at};
use crate::format::replace_file;

/// The events of the sample that tells apart models whose descriptions are alike.
const WITNESSES: usize = 256;

/// A hash of 128 bits, to write text or bytes into.
#[derive(Clone, Debug)]
struct Key([DefaultHasher; 2]);

impl Key {
    fn add(&mut self, bytes: &[u8]) {
        self.0.iter_mut().for_each(|hasher| hasher.write(bytes));
    }
}

impl Write for Key {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.add(text.as_bytes());
        Ok(())
    }
}

#[derive(Debug)]
pub(super) struct Checkpoint {
    folder: PathBuf,
    /// The hash of the release and the events.
    key: Key,
    witnesses: Batch<'static>,
}

impl Checkpoint {
    pub fn new(folder: &Path, store: &Store, summary: &Summary) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(at(folder))?;
        let mut key = Key(Default::default());
        key.0[1].write_u8(1);
        key.add(store.manifest());
        let view = store.view();
        let _ = write!(key, "{} {view:?}", env!("CARGO_PKG_VERSION"));
        Ok(Self { folder: folder.into(), key, witnesses: store.sample(summary, WITNESSES)? })
    }

    /// The statistics that were kept for `pass`, or else those of `run`, which are then kept.
    pub fn recall_or(
        &self,
        pass: &Pass,
        run: impl FnOnce() -> Result<Statistics>,
    ) -> Result<Statistics> {
        let mut key = self.key.clone();
        let _ = write!(key, "{:?} {:?}", pass.template(), pass.request());
        // A kernel that users define may be known only by what it computes.
        key.add(&encode(&pass.run(&self.witnesses, None)?));
        let name = format!("{:016x}{:016x}", key.0[0].finish(), key.0[1].finish());
        let path = self.folder.join(format!("{name}.pass"));
        if let Some(statistics) = std::fs::read(&path).ok().and_then(|bytes| decode(&bytes)) {
            return Ok(statistics);
        }
        let statistics = run()?;
        replace_file(&path, &encode(&statistics)).map_err(at(&path))?;
        Ok(statistics)
    }
}

/// Words of 64 bits: the first impossible event plus one, the number of sums, the sums, the
/// exposure, and a checksum.
fn encode(statistics: &Statistics) -> Vec<u8> {
    let head = [statistics.impossible.map_or(0, |index| index + 1), statistics.sums.len()];
    let mut bytes: Vec<u8> = head.iter().flat_map(|&word| (word as u64).to_le_bytes()).collect();
    bytes.extend_from_slice(bytemuck::cast_slice(&statistics.sums));
    bytes.extend_from_slice(bytemuck::cast_slice(&statistics.exposure));
    bytes.extend(u64::from(crc32fast::hash(&bytes)).to_le_bytes());
    bytes
}

fn decode(bytes: &[u8]) -> Option<Statistics> {
    let (body, checksum) = bytes.split_last_chunk()?;
    let ([impossible, n_sums, values @ ..], []) = body.as_chunks::<8>() else { return None };
    if u64::from_le_bytes(*checksum) != u64::from(crc32fast::hash(body)) {
        return None;
    }
    let (sums, exposure) = values.split_at_checked(u64::from_le_bytes(*n_sums) as usize)?;
    let mut statistics = Statistics {
        sums: Buffer::zeros(sums.len()),
        exposure: exposure.iter().copied().map(f64::from_le_bytes).collect(),
        impossible: (u64::from_le_bytes(*impossible) as usize).checked_sub(1),
        ..Statistics::default()
    };
    statistics.sums.iter_mut().zip(sums).for_each(|(out, &sum)| *out = f64::from_le_bytes(sum));
    Some(statistics)
}
