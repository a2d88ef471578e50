//! States as bytes.
//!
//! A state is a series of little-endian 64-bit words: the version, the fields, and a checksum
//! that also covers the model. So a damaged state, or one of another model, is refused.

use hawkery_model::Template;

use crate::error::{Result, refuse};

const VERSION: u64 = 1;

/// FNV-1a.
fn hashed(seed: u64, bytes: impl IntoIterator<Item = u8>) -> u64 {
    bytes
        .into_iter()
        .fold(seed, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

/// What tells the states of one `role` and one model from the rest.
pub(crate) fn fingerprint(role: &str, template: &Template) -> u64 {
    let kernel = template.kernel();
    let productivity = template.productivity().map_or(&[][..], |own| own.values());
    let values = [template.branching().values(), kernel.values(), kernel.weights(), productivity];
    let words = values.into_iter().flatten().map(|value| match value.is_nan() {
        true => u64::MAX,
        false => value.to_bits(),
    });
    let edges =
        template.edges().pairs().map(|(child, parent)| (child as u64) << 32 | parent as u64);
    let sizes = [template.n_types() as u64, template.baseline().values().len() as u64];
    let names = role.bytes().chain(kernel.family().name().bytes());
    let seed = hashed(0xcbf2_9ce4_8422_2325, names);
    hashed(seed, words.chain(edges).chain(sizes).flat_map(u64::to_le_bytes))
}

pub(crate) struct Writer(Vec<u8>);

impl Writer {
    pub fn new() -> Self {
        Self(VERSION.to_le_bytes().into())
    }

    pub fn count(&mut self, count: u64) {
        self.0.extend(count.to_le_bytes());
    }

    pub fn numbers(&mut self, values: &[f64]) {
        self.count(values.len() as u64);
        values.iter().for_each(|value| self.count(value.to_bits()));
    }

    pub fn finish(mut self, fingerprint: u64) -> Vec<u8> {
        self.count(hashed(fingerprint, self.0.iter().copied()));
        self.0
    }
}

pub(crate) struct Reader<'a>(&'a [[u8; 8]]);

pub(crate) fn damaged<T>() -> Result<T> {
    refuse("this saved state is damaged, or belongs to another model; restore it with its own")
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8], fingerprint: u64) -> Result<Self> {
        let ([version, fields @ .., checksum], []) = bytes.as_chunks::<8>() else {
            return damaged();
        };
        let version = u64::from_le_bytes(*version);
        if (VERSION + 1..1000).contains(&version) {
            return refuse("this state was saved by a newer hawkery; upgrade to restore it");
        }
        let expected = hashed(fingerprint, bytes[..bytes.len() - 8].iter().copied());
        if u64::from_le_bytes(*checksum) != expected {
            return damaged();
        }
        Ok(Self(fields))
    }

    pub fn count(&mut self) -> Result<u64> {
        self.0.split_off_first().map_or_else(damaged, |word| Ok(u64::from_le_bytes(*word)))
    }

    pub fn numbers(&mut self) -> Result<Vec<f64>> {
        let length = self.count()? as usize;
        let Some(words) = self.0.split_off(..length) else { return damaged() };
        Ok(words.iter().copied().map(f64::from_le_bytes).collect())
    }

    /// Reads as many numbers as `out` holds.
    pub fn fill(&mut self, out: &mut [f64]) -> Result<()> {
        let values = self.numbers()?;
        if values.len() != out.len() {
            return damaged();
        }
        out.copy_from_slice(&values);
        Ok(())
    }

    pub fn array<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.numbers()?.try_into().or_else(|_| damaged())
    }
}
