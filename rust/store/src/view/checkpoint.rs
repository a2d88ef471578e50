//! The results of passes, kept on disk.
//!
//! A fit is deterministic, so one that starts again asks for the same passes in the same order.
//! Each result is filed under a hash of all that it depends on, and ends with a hash of itself.
//! Resuming is then exact whatever the optimiser was doing, and a file that is cut short, damaged
//! or foreign only costs its pass.

use std::path::{Path, PathBuf};

use hawkery_likelihood::data::{Batch, Summary};
use hawkery_likelihood::e_step::{Pass, Statistics};
use hawkery_model::description::Description;
use serde::Serialize;
use xxhash_rust::xxh3::xxh3_128;

use super::Store;
use crate::error::{Result, StoreError, at};

/// The events of the sample that tells apart kernels which users define under one name.
const WITNESSES: usize = 256;

#[derive(Debug)]
pub(super) struct Checkpoint {
    folder: PathBuf,
    /// The hash of the release and the events.
    key: u128,
    witnesses: Batch<'static>,
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a pass has only what postcard can encode")
}

impl Checkpoint {
    pub fn new(folder: &Path, store: &Store, summary: &Summary) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(at(folder))?;
        let key = xxh3_128(&encode(&(env!("CARGO_PKG_VERSION"), store.manifest(), store.view())));
        Ok(Self { folder: folder.into(), key, witnesses: store.sample(summary, WITNESSES)? })
    }

    /// The statistics that were kept for `pass`, or else those of `run`, which are then kept.
    pub fn recall_or(
        &self,
        pass: &Pass,
        run: impl FnOnce() -> Result<Statistics>,
    ) -> Result<Statistics> {
        let (model, witness) =
            (Description::of_intensity(pass.template()), pass.run(&self.witnesses, None)?);
        let key = xxh3_128(&encode(&(self.key, model, pass.request(), witness)));
        let path = self.folder.join(format!("{key:032x}.pass"));
        if let Some(statistics) = std::fs::read(&path).ok().and_then(|bytes| decode(&bytes)) {
            return Ok(statistics);
        }
        let statistics = run()?;
        let mut bytes = encode(&statistics);
        bytes.extend(xxh3_128(&bytes).to_le_bytes());
        if let Err(source) = std::fs::write(&path, bytes) {
            let _ = std::fs::remove_file(&path);
            return Err(StoreError::Checkpoint { path, source });
        }
        Ok(statistics)
    }
}

fn decode(bytes: &[u8]) -> Option<Statistics> {
    let (body, hash) = bytes.split_last_chunk()?;
    (u128::from_le_bytes(*hash) == xxh3_128(body)).then(|| postcard::from_bytes(body).ok())?
}
