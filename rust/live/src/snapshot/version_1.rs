//! Reading the first version of the state.
//!
//! It is a series of little-endian 64-bit words: the version, the fields, and a checksum that
//! starts from [`fingerprint`]. A list of numbers is its length and then their bits.

use hawkery_model::Template;

use super::{FNV_OFFSET, Role, damaged, hashed};
use crate::error::Result;

/// All that this version knows of its model, which leaves out the settings and the baseline.
pub(super) fn fingerprint(role: Role, template: &Template) -> u64 {
    let kernel = template.kernel();
    let productivity = template.productivity().map_or(&[][..], |function| function.values());
    let values = [template.branching().values(), kernel.values(), kernel.weights(), productivity];
    let words = values.into_iter().flatten().map(|value| match value.is_nan() {
        true => u64::MAX,
        false => value.to_bits(),
    });
    let edges =
        template.edges().pairs().map(|(child, parent)| (child as u64) << 32 | parent as u64);
    let sizes = [template.n_types() as u64, template.baseline().values().len() as u64];
    let role = if role == Role::Tracker { "tracker" } else { "online" };
    let seed = hashed(FNV_OFFSET, role.bytes().chain(kernel.family().name().bytes()));
    hashed(seed, words.chain(edges).chain(sizes).flat_map(u64::to_le_bytes))
}

/// The fields that are still to be read.
pub(crate) struct Reader<'a>(pub(super) &'a [[u8; 8]]);

impl Reader<'_> {
    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&mut self) -> Result<u64> {
        self.0.split_off_first().map_or_else(damaged, |word| Ok(u64::from_le_bytes(*word)))
    }

    pub fn numbers(&mut self) -> Result<Vec<f64>> {
        let length = self.count()? as usize;
        let Some(words) = self.0.split_off(..length) else { return damaged() };
        Ok(words.iter().copied().map(f64::from_le_bytes).collect())
    }

    pub fn array<const N: usize>(&mut self) -> Result<[f64; N]> {
        self.numbers()?.try_into().or_else(|_| damaged())
    }
}
