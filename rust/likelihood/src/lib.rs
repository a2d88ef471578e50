//! Passes over events, and the likelihoods of Hawkes models, for hawkery.
//!
//! A [`data::Source`] gives events in batches, and an [`e_step::Pass`] turns each batch into
//! statistics that add. Optimisers, checks and stores see events through nothing else.

pub mod data;
pub mod e_step;
mod error;
mod evaluate;
mod monitor;
mod solver;

pub use data::Data;
pub use data::{Counts, Series};
pub use e_step::BinPrediction;
pub use error::{FitError, ensure_memory};
pub use evaluate::{Evaluator, Score, Terms};
pub use monitor::{Monitor, Progress};
pub use solver::{EStep, MStep, Settings, Solver};
