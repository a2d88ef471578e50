//! One-dimensional arrays in NumPy's `.npy` format, which grow at the end.
//!
//! The header has a fixed length, so that the count in it can be rewritten in place. That count
//! is for other tools: the manifest says how many rows are committed.

use std::fs::{File, OpenOptions};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::error::{Result, at, damaged};

const HEADER: usize = 256;
/// The width of the count, which is padded with spaces.
const DIGITS: usize = 20;

/// NumPy's description of a row, and its size in bytes.
pub(crate) type Kind = (String, usize);

#[derive(Debug)]
pub(crate) struct Array {
    pub path: PathBuf,
    file: File,
    kind: Kind,
}

/// The header for `rows`, and where the count starts in it.
fn header(kind: &Kind, rows: usize) -> (Vec<u8>, usize) {
    let mut bytes = b"\x93NUMPY\x01\x00".to_vec();
    bytes.extend((HEADER as u16 - 10).to_le_bytes());
    bytes.extend(format!("{{'descr': {}, 'fortran_order': False, 'shape': (", kind.0).bytes());
    let count = bytes.len();
    bytes.extend(format!("{rows:DIGITS$},), }}").bytes());
    bytes.resize(HEADER - 1, b' ');
    bytes.push(b'\n');
    (bytes, count)
}

impl Array {
    /// Makes an empty array, in place of any file of that name.
    pub fn create(path: &Path, kind: &Kind) -> Result<()> {
        std::fs::write(path, header(kind, 0).0).map_err(at(path))
    }

    /// Opens an array that must hold at least `rows`.
    pub fn open(path: PathBuf, kind: Kind, rows: usize, writable: bool) -> Result<Self> {
        let file = match OpenOptions::new().read(true).write(writable).open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(damaged(&path, "the file is missing"));
            }
            other => other.map_err(at(&path))?,
        };
        let array = Self { path, file, kind };
        let length = array.file.metadata().map_err(at(&array.path))?.len();
        if length < array.offset(rows) {
            let reason = format!("it has {length} bytes, and should have {}", array.offset(rows));
            return Err(damaged(&array.path, reason));
        }
        let ((expected, count), mut found) = (header(&array.kind, 0), [0; HEADER]);
        read_at(&array.file, &mut found, 0).map_err(at(&array.path))?;
        found[count..][..DIGITS].copy_from_slice(&expected[count..][..DIGITS]);
        if found[..] != expected {
            return Err(damaged(&array.path, "its header is not that of this column"));
        }
        Ok(array)
    }

    fn offset(&self, row: usize) -> u64 {
        (row as u64).saturating_mul(self.kind.1 as u64).saturating_add(HEADER as u64)
    }

    /// Fills `bytes` from `row` on.
    pub fn read(&self, row: usize, bytes: &mut [u8]) -> Result<()> {
        read_at(&self.file, bytes, self.offset(row)).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => damaged(&self.path, "it has been cut short"),
            _ => at(&self.path)(error),
        })
    }

    /// Discards everything after `rows`, and writes on from there.
    pub fn truncate(&self, rows: usize) -> Result<()> {
        self.file.set_len(self.offset(rows)).map_err(at(&self.path))?;
        (&self.file).seek(SeekFrom::End(0)).map(drop).map_err(at(&self.path))
    }

    pub fn append(&self, bytes: &[u8]) -> Result<()> {
        (&self.file).write_all(bytes).map_err(at(&self.path))
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_all().map_err(at(&self.path))
    }

    /// Shows other tools `rows`.
    pub fn publish(&self, rows: usize) -> Result<()> {
        (&self.file).rewind().map_err(at(&self.path))?;
        self.append(&header(&self.kind, rows).0)
    }
}

#[cfg(unix)]
fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(windows)]
fn read_at(file: &File, mut bytes: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        match std::os::windows::fs::FileExt::seek_read(file, bytes, offset)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => (bytes, offset) = (&mut bytes[count..], offset + count as u64),
        }
    }
    Ok(())
}
