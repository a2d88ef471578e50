//! Replacing a file whole.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

/// Writes `bytes` so that the file at `path` holds all of them, or what it held before.
///
/// A file keeps its permissions, a link stays a link, and a device is simply written to.
///
/// # Errors
/// When the file, or a draft beside it, cannot be written.
pub fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    static DRAFTS: AtomicU64 = AtomicU64::new(0);
    // These may lead to a file that the shell opened, and that holds other output too.
    let streams = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];
    if streams.iter().any(|stream| path.starts_with(stream)) || (path.exists() && !path.is_file()) {
        return File::options().append(true).open(path)?.write_all(bytes);
    }
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut draft = path.clone().into_os_string();
    draft.push(format!(".{}-{}.part", std::process::id(), DRAFTS.fetch_add(1, Ordering::Relaxed)));
    replace_through(&path, draft.as_ref(), bytes)
}

/// Like [`replace_file`], through a `draft` that no other writer uses.
pub(crate) fn replace_through(path: &Path, draft: &Path, bytes: &[u8]) -> io::Result<()> {
    let write = || {
        let mut file = File::create(draft)?;
        if let Ok(old) = path.metadata() {
            // Some file systems have no permissions to set.
            let _ = file.set_permissions(old.permissions());
        }
        file.write_all(bytes)?;
        file.sync_all()?;
        drop(file);
        std::fs::rename(draft, path)
    };
    write().inspect_err(|_| drop(std::fs::remove_file(draft)))?;
    sync_parent(path);
    Ok(())
}

/// Makes the name of `path` survive a loss of power, where the system can sync a folder. What is
/// named is in place already, so an error would mislead.
pub(crate) fn sync_parent(path: &Path) {
    let _ = path.parent().map(|folder| File::open(folder).and_then(|folder| folder.sync_all()));
}
