//! States as bytes.
//!
//! A state is the version as a little-endian 64-bit word, then in postcard its role, its model's
//! fingerprint and its fields, then zeros up to a whole word, and a checksum of all that.

pub(crate) mod version_1;

use hawkery_model::Template;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Result, refuse};

const VERSION: u64 = 2;
const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;

/// What saved a state.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Tracker,
    Online,
}

/// FNV-1a.
fn hashed(seed: u64, bytes: impl IntoIterator<Item = u8>) -> u64 {
    bytes
        .into_iter()
        .fold(seed, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

pub(crate) fn damaged<T>() -> Result<T> {
    refuse("this saved state is damaged, or belongs to another model; restore it with its own")
}

fn fingerprint(template: &Template) -> [u8; 16] {
    hawkery_model::fingerprint(template).to_le_bytes()
}

pub(crate) fn write(role: Role, template: &Template, fields: &impl Serialize) -> Vec<u8> {
    let content = (role, fingerprint(template), fields);
    let mut bytes = postcard::to_extend(&content, VERSION.to_le_bytes().to_vec())
        .expect("lists of numbers have a known length");
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes.extend(hashed(FNV_OFFSET, bytes.iter().copied()).to_le_bytes());
    bytes
}

/// The fields of a state of this role and model. `migrate` reads those of the first version.
pub(crate) fn read<T: DeserializeOwned>(
    role: Role,
    template: &Template,
    bytes: &[u8],
    migrate: impl FnOnce(&mut version_1::Reader) -> Result<T>,
) -> Result<T> {
    let ([version, words @ .., checksum], []) = bytes.as_chunks::<8>() else { return damaged() };
    let is_whole = |seed: u64| {
        hashed(seed, bytes[..bytes.len() - 8].iter().copied()) == u64::from_le_bytes(*checksum)
    };
    match u64::from_le_bytes(*version) {
        1 if is_whole(version_1::fingerprint(role, template)) => {
            return migrate(&mut version_1::Reader(words));
        }
        VERSION if is_whole(FNV_OFFSET) => {}
        version if (VERSION + 1..1000).contains(&version) => {
            return refuse("this state was saved by a newer hawkery; upgrade to restore it");
        }
        _ => return damaged(),
    }
    match postcard::take_from_bytes::<(Role, [u8; 16])>(words.as_flattened()) {
        Ok((header, fields)) if header == (role, fingerprint(template)) => {
            postcard::from_bytes(fields).or_else(|_| damaged())
        }
        _ => refuse(
            "this saved state belongs to another model, which differs in a value or a setting; \
             restore it with its own",
        ),
    }
}
