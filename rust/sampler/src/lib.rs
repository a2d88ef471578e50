//! The No-U-Turn sampler, through nuts-rs, and the diagnostics of its chains.
//!
//! This crate is an implementation detail of `hawkery`, and its interface changes freely. It knows
//! nothing of events, so that the sampler is compiled once.

mod chain;
mod diagnostics;

pub use chain::{Chain, Density, Draw, MAX_DEPTH};
pub use diagnostics::{Mixing, mixing, normal_quantile};
