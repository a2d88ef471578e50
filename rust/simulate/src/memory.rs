//! Asking for memory before taking it, since an allocation that fails aborts the process.

use hawkery_numeric::memory::ensure;

use crate::error::{Result, refuse};

/// What a sequence takes beside its events, here and as a Python object.
const SEQUENCE_BYTES: usize = 200;
/// The most that an event takes, without its marks, while it waits to be sorted or reached.
pub(crate) const PENDING_BYTES: usize = 96;

/// Refuses `count` more events of `bytes` each, unless the process can have them.
pub(crate) fn room_for_events(count: usize, bytes: usize) -> Result<()> {
    ensure(count, bytes).or_else(|shortage| {
        refuse(format!(
            "a simulation of {count} events or more {shortage}; shorten the window, lower \
             n_events, n_paths or max_events, or simulate in pieces, each with the last as history"
        ))
    })
}

/// Likewise for sequences, which the setting `name` asks for.
pub(crate) fn room_for_sequences(count: usize, name: &str) -> Result<()> {
    ensure(count, SEQUENCE_BYTES).or_else(|shortage| {
        refuse(format!(
            "{name} is {count}, and that {shortage}; draw fewer at once, with several seeds"
        ))
    })
}

/// Watches a list of events that grows bit by bit, and asks ahead whenever it has grown by half.
#[derive(Debug)]
pub(crate) struct Growth {
    next: usize,
    bytes: usize,
}

impl Growth {
    pub fn new(bytes: usize) -> Self {
        Self { next: 1 << 16, bytes }
    }

    #[inline]
    pub fn check(&mut self, length: usize) -> Result<()> {
        if length < self.next {
            return Ok(());
        }
        self.next = length + length / 2;
        room_for_events(length, 2 * self.bytes)
    }
}
