//! Storage aligned to the widest vector.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The widest vector, in `f64`. Rows padded to it need no remainder loop at any level.
pub const LANES: usize = 8;

/// `length` rounded up to a multiple of [`LANES`].
pub const fn padded(length: usize) -> usize {
    length.next_multiple_of(LANES)
}

/// Numbers that start on a cache line, so that no vector load straddles two.
#[derive(Debug, Default)]
pub struct Buffer {
    storage: Vec<f64>,
    start: usize,
    length: usize,
}

impl Buffer {
    /// `length` zeros.
    pub fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + LANES];
        let start = (storage.as_ptr().addr() / size_of::<f64>()).wrapping_neg() % LANES;
        Self { storage, start, length }
    }

    /// A copy of `values`, with zeros up to a multiple of [`LANES`].
    pub fn padding(values: &[f64]) -> Self {
        let mut buffer = Self::zeros(padded(values.len()));
        buffer[..values.len()].copy_from_slice(values);
        buffer
    }
}

impl Deref for Buffer {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.storage[self.start..][..self.length]
    }
}

impl DerefMut for Buffer {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.storage[self.start..][..self.length]
    }
}

impl Serialize for Buffer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (**self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Buffer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let values = Vec::<f64>::deserialize(deserializer)?;
        let mut buffer = Self::zeros(values.len());
        buffer.copy_from_slice(&values);
        Ok(buffer)
    }
}
