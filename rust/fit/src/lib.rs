//! Likelihoods and maximum-likelihood fits for hawkery.
//!
//! Data flows one way: events in batches, the E-step, statistics that add, the optimiser, a model.

#[doc(hidden)]
pub mod data;
#[doc(hidden)]
pub mod e_step;
mod error;
mod evaluate;
mod fitter;
mod information;
mod monitor;
#[doc(hidden)]
pub mod optimise;
mod ordering;
mod outcome;
mod penalty;
#[doc(hidden)]
pub mod regulariser;
mod solver;

pub use data::Data;
pub use error::FitError;
pub use evaluate::{Evaluator, Score, Terms};
pub use fitter::Fitter;
pub use information::Information;
pub use monitor::{Monitor, Progress};
pub use outcome::{Bounded, Ending, Fit, Quantity, Truncation};
pub use penalty::{GammaPrior, Penalty};
pub use solver::{EStep, MStep, Solver};
