//! The files of a store, and one committed state of them.

mod array;
mod blocks;
mod manifest;
mod reading;
mod replace;

use std::path::{Path, PathBuf};

pub(crate) use array::Array;
pub(crate) use blocks::{Block, Index};
pub(crate) use manifest::{MANIFEST, Manifest, VERSION};
pub use reading::Columns;
pub(crate) use reading::Part;
pub use replace::replace_file;
pub(crate) use replace::{replace_through, sync_parent};

use crate::error::{Result, at};

/// The file that marks a store whose first commit is still to come.
pub(crate) const UNFINISHED: &str = "unfinished";

/// One committed state of a store, open for reading. Committed bytes never change.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub path: PathBuf,
    /// The manifest as it was read.
    pub text: Vec<u8>,
    pub manifest: Manifest,
    pub index: Index,
    /// The times, the types, and then each mark.
    columns: Vec<Array>,
}

impl Snapshot {
    /// Refuses a path that has no manifest.
    pub fn check_exists(path: &Path) -> Result<()> {
        if path.join(MANIFEST).exists() { Ok(()) } else { manifest::read(path).map(drop) }
    }

    /// The state that the manifest `text` describes, or else the latest.
    pub fn open(path: &Path, text: Option<Vec<u8>>) -> Result<Self> {
        let path = std::path::absolute(path).map_err(at(path))?;
        let text = text.map_or_else(|| manifest::read(&path), Ok)?;
        let manifest = Manifest::parse(&text, &path.join(MANIFEST))?;
        let mut columns = Vec::new();
        for (name, kind, rows) in manifest.arrays() {
            columns.push(Array::open(path.join(name), kind, rows, false)?);
        }
        let index = Index::read(&columns.remove(0), &manifest)?;
        Ok(Self { path, text, manifest, index, columns })
    }
}
