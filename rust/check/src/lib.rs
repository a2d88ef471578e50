//! Residuals and likely parents for hawkery: does a model fit, and what caused what.

mod candidates;
#[doc(hidden)]
pub mod drift;
mod extremes;
#[doc(hidden)]
pub mod inhibition;
mod nearby;
mod parents;
mod prediction;
mod residuals;
mod search;

pub use parents::{Likely, Parents};
pub use prediction::{Predictions, Predictor};
pub use residuals::Residuals;
