//! Residuals and likely parents for hawkery: does a model fit, and what caused what.

mod candidates;
#[doc(hidden)]
pub mod drift;
mod extremes;
mod parents;
mod residuals;
mod search;

pub use parents::{Likely, Parents};
pub use residuals::Residuals;
