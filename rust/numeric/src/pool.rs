//! Thread pools that survive a fork.
//!
//! A forked child inherits a pool's handle but none of its threads, and would wait on it for
//! ever. So pools are kept by process, and rayon's global pool is never used.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

const MOST_THREADS: usize = 1024;
/// Pools of a given size are kept for the next call, but their idle threads must not pile up.
const MOST_KEPT: usize = 4;

type Key = (u32, Option<usize>);

/// Runs `work` on a pool of `threads`, by default one for each core.
///
/// # Errors
/// A message, when the number is out of range or the threads cannot be started.
pub fn install<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> T + Send,
) -> Result<T, String> {
    static POOLS: Mutex<Vec<(Key, Arc<ThreadPool>)>> = Mutex::new(Vec::new());
    if let Some(count) = threads.filter(|count| !(1..=MOST_THREADS).contains(count)) {
        return Err(format!("threads is {count}, but must be from 1 to {MOST_THREADS}"));
    }
    let key = (std::process::id(), threads);
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let pool = if let Some((_, pool)) = pools.iter().find(|entry| entry.0 == key) {
        Arc::clone(pool)
    } else {
        let is_sized = |entry: &(Key, _)| entry.0.0 == key.0 && entry.0.1.is_some();
        if pools.iter().filter(|entry| is_sized(entry)).count() >= MOST_KEPT {
            pools.iter().position(is_sized).map(|oldest| pools.remove(oldest));
        }
        let built = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build();
        let pool = Arc::new(
            built.map_err(|error| format!("threads could not be started ({error}); give fewer"))?,
        );
        pools.push((key, Arc::clone(&pool)));
        pool
    };
    drop(pools);
    Ok(pool.install(work))
}
