//! The folder of a store, held by its one writer.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use crate::StoreError;
use crate::error::{Result, at, refuse};
use crate::format::{MANIFEST, UNFINISHED, sync_parent};

const LOCK: &str = "lock";

/// The lock is the system's, so it goes when its holder dies.
#[derive(Debug)]
pub(super) struct Folder {
    pub path: PathBuf,
    lock: File,
    /// Whether this writer is the store's first.
    pub is_new: bool,
    /// Whether this writer made the folder itself.
    is_made: bool,
}

impl Folder {
    /// Holds a folder that has a store in it.
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.join(LOCK);
        let lock =
            File::options().create(true).append(true).read(true).open(&name).map_err(at(&name))?;
        match lock.try_lock() {
            Ok(()) => {
                let path = std::path::absolute(path).map_err(at(path))?;
                Ok(Self { path, lock, is_new: false, is_made: false })
            }
            Err(TryLockError::WouldBlock) => Err(StoreError::Busy { path: path.into() }),
            Err(TryLockError::Error(error)) => Err(at(&name)(error)),
        }
    }

    /// Holds a folder that is new, empty, or left by a creation that did not finish.
    pub fn create(path: &Path) -> Result<Self> {
        let vacant = || {
            let mut names = std::fs::read_dir(path).map_err(at(path))?.flatten();
            if path.join(MANIFEST).exists() {
                refuse(format!(
                    "{} is a store already; append to it, or choose another path",
                    path.display()
                ))
            } else if path.join(UNFINISHED).exists() || names.all(|own| own.file_name() == LOCK) {
                Ok(())
            } else {
                refuse(format!(
                    "{} is not empty; a store needs a new or empty folder",
                    path.display()
                ))
            }
        };
        let is_made = !path.exists();
        if !is_made && !path.is_dir() {
            return refuse(format!(
                "{} is a file; a store needs a new or empty folder",
                path.display()
            ));
        }
        let whole = std::path::absolute(path).map_err(at(path))?;
        let missing: Vec<&Path> = whole.ancestors().take_while(|folder| !folder.exists()).collect();
        std::fs::create_dir_all(path).map_err(at(path))?;
        missing.into_iter().for_each(sync_parent);
        vacant()?;
        let mut folder = Self::open(path)?;
        // Another writer may have come and gone since the first look.
        vacant()?;
        (folder.is_new, folder.is_made) = (true, is_made);
        File::create(path.join(UNFINISHED)).map_err(at(path))?;
        Ok(folder)
    }
}

impl Drop for Folder {
    /// Leaves nothing of a creation that failed.
    fn drop(&mut self) {
        let has_failed = self.is_new && !self.path.join(MANIFEST).exists();
        let is_ours = |name: &str| {
            let mark = name.strip_prefix("mark-").and_then(|rest| rest.strip_suffix(".npy"));
            ["blocks.npy", "times.npy", "types.npy"].contains(&name)
                || mark.is_some_and(|number| number.parse::<usize>().is_ok())
        };
        if has_failed {
            let entries = std::fs::read_dir(&self.path).into_iter().flatten().flatten();
            for entry in entries.filter(|entry| entry.file_name().to_str().is_some_and(is_ours)) {
                let _ = std::fs::remove_file(entry.path());
            }
        }
        let _ = std::fs::remove_file(self.path.join(UNFINISHED));
        if has_failed && self.is_made {
            let _ = std::fs::remove_file(self.path.join(LOCK));
            let _ = std::fs::remove_dir(&self.path);
        }
        // A forked child shares the lock, so closing the file would not be enough.
        let _ = self.lock.unlock();
    }
}
