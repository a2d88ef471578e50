//! Asking for memory before work that needs much of it.
//!
//! A failed allocation aborts the process. So work whose size the caller chooses first estimates
//! its peak, and is refused if the process could not have that much more.

use std::fmt::{self, Display};

/// Needs below this are not worth the question, which might then disturb the allocator's heap.
const NEGLIGIBLE: f64 = 4e7;

/// A need that cannot be met. It reads on from the name of what has it: "… needs about 3.2 GB".
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shortage {
    bytes: f64,
}

impl Display for Shortage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (amount, unit) = match self.bytes {
            ..1e9 => (self.bytes / 1e6, "MB"),
            ..1e12 => (self.bytes / 1e9, "GB"),
            _ => (self.bytes / 1e12, "TB"),
        };
        let digits = usize::from(amount < 10.0);
        write!(out, "needs about {amount:.digits$} {unit} of memory, which this process cannot get")
    }
}

/// Whether `count` more values of `size` bytes each can be allocated now.
///
/// # Errors
/// When the allocator refuses them, as under a cap on the address space, or when Linux says that
/// the machine or the container has less left.
pub fn ensure(count: usize, size: usize) -> Result<(), Shortage> {
    // Unlike integers, these cannot overflow, and the conversion back saturates.
    let bytes = count as f64 * size as f64;
    if bytes < NEGLIGIBLE {
        return Ok(());
    }
    let mut trial = Vec::<u8>::new();
    let granted = trial.try_reserve_exact(bytes as usize).is_ok();
    // The optimiser would remove an allocation that nothing uses.
    std::hint::black_box(&trial);
    if granted && bytes <= left() { Ok(()) } else { Err(Shortage { bytes }) }
}

/// What Linux has left of the machine's memory, and of a container's, with the swap. Past that the
/// allocator still says yes, and the kernel kills the process. Elsewhere it is infinite.
fn left() -> f64 {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let machine = read("/proc/meminfo");
    let kilobytes = |name: &str| figure(&machine, name).map(|count| 1024.0 * count);
    let in_group = |(folder, limit, used): (&str, &str, &str)| {
        let limit: f64 = read(&format!("{folder}/{limit}")).trim().parse().ok()?;
        Some(limit - figure(&read(&format!("{folder}/memory.stat")), used).unwrap_or(0.0))
    };
    let groups = [
        ("/sys/fs/cgroup", "memory.max", "anon"),
        ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
    ];
    let allowances = groups.into_iter().filter_map(in_group).chain(kilobytes("MemAvailable:"));
    allowances.fold(f64::INFINITY, f64::min) + kilobytes("SwapFree:").unwrap_or(0.0)
}

/// The number that follows `name` at the start of a line.
fn figure(text: &str, name: &str) -> Option<f64> {
    let mut lines = text.lines().map(str::split_whitespace);
    lines.find_map(|mut words| (words.next()? == name).then(|| words.next()?.parse().ok())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_modest_need_is_met_and_an_absurd_one_is_named() {
        assert_eq!(ensure(1 << 23, 8), Ok(()));
        assert!(ensure(usize::MAX, usize::MAX).is_err());
        let shortage = ensure(10_usize.pow(17), 8).unwrap_err();
        assert!(shortage.to_string().starts_with("needs about 800000 TB of memory"));
    }

    #[test]
    fn figures_are_found_by_their_whole_name() {
        let text = "anon_thp 7\n\nanon 4096\nMemAvailable:   12 kB\n";
        let found = ["anon", "MemAvailable:", "file"].map(|name| figure(text, name));
        assert_eq!(found, [Some(4096.0), Some(12.0), None]);
    }
}
