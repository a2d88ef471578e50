//! What can go wrong with a store.

use std::io;
use std::path::{Path, PathBuf};

use hawkery_events::EventsError;
use hawkery_likelihood::FitError;

/// Why a store could not be read or written. After any of these it holds what it held before,
/// or all of an append.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant and fields")]
pub enum StoreError {
    #[error("{path}: {source}")]
    #[non_exhaustive]
    Io { path: PathBuf, source: io::Error },
    #[error(
        "{path} is damaged: {reason}. Restore the store from a copy, or build it again from its \
         sources"
    )]
    #[non_exhaustive]
    Damaged { path: PathBuf, reason: String },
    #[error(
        "{path} is in format version {version}, and this hawkery reads up to version {}; upgrade",
        crate::format::VERSION
    )]
    #[non_exhaustive]
    Newer { path: PathBuf, version: u64 },
    #[error("{path} is not a store: {reason}")]
    #[non_exhaustive]
    Missing { path: PathBuf, reason: &'static str },
    #[error("{path} is being written by another writer; try again when that has finished")]
    #[non_exhaustive]
    Busy { path: PathBuf },
    #[error("the checkpoint cannot be written: {path}: {source}")]
    #[non_exhaustive]
    Checkpoint { path: PathBuf, source: io::Error },
    /// The events or the settings do not suit the store.
    #[error("{0}")]
    Input(String),
    #[error(transparent)]
    Events(#[from] EventsError),
    #[error(transparent)]
    Fit(#[from] FitError),
}

pub(crate) type Result<T> = std::result::Result<T, StoreError>;

pub(crate) fn damaged(path: &Path, reason: impl Into<String>) -> StoreError {
    StoreError::Damaged { path: path.into(), reason: reason.into() }
}

pub(crate) fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(StoreError::Input(message.into()))
}

/// For `map_err`: names the file.
pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> StoreError {
    move |source| StoreError::Io { path: path.into(), source }
}

pub(crate) fn check_stop(monitor: &dyn hawkery_likelihood::Monitor) -> Result<()> {
    if monitor.stopped() { Err(FitError::Interrupted.into()) } else { Ok(()) }
}

impl From<StoreError> for FitError {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Fit(error) => error,
            StoreError::Input(_) | StoreError::Events(_) => Self::Input(error.to_string()),
            _ => Self::Storage(error.to_string()),
        }
    }
}
