//! Events on disk for hawkery, and fits that stream from them.
//!
//! A store is a folder of NumPy columns that only ever grow, an index of their blocks with a
//! checksum for each, and a manifest that says how much of them is committed. A [`Writer`] adds
//! events atomically. A [`Store`] is a snapshot, which later appends never change.

mod error;
mod format;
mod view;
mod write;

pub use error::StoreError;
#[doc(hidden)]
pub use format::Columns;
pub use format::replace_file;
#[doc(hidden)]
pub use view::{Chunk, Cursor, Streamed, Survey, View};
pub use view::{Scored, Store};
pub use write::Writer;

const _: () = assert!(cfg!(target_endian = "little"), "columns are read and written as they lie");
