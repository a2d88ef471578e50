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
/// When the allocator refuses them, as under a cap on the address space or beyond the machine's
/// memory and swap, or when they exceed what a Linux container is allowed in all.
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
    if granted && bytes <= container_limit() { Ok(()) } else { Err(Shortage { bytes }) }
}

/// The memory and swap of this control group. Past them the allocator still says yes, and the
/// kernel kills the process.
fn container_limit() -> f64 {
    static LIMIT: std::sync::OnceLock<f64> = std::sync::OnceLock::new();
    let read = |name: &str| {
        let text = std::fs::read_to_string(format!("/sys/fs/cgroup/memory.{name}")).ok()?;
        Some(text.trim().parse().unwrap_or(f64::INFINITY))
    };
    *LIMIT.get_or_init(|| read("max").unwrap_or(f64::INFINITY) + read("swap.max").unwrap_or(0.0))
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
}
