//! Maximum-likelihood fits for hawkery.
//!
//! Data flows one way: events in batches, the E-step, statistics that add, the optimiser, a model.

mod basis;
mod each;
mod fitter;
mod generic_prior;
mod inference;
mod memory;
#[doc(hidden)]
pub mod optimise;
mod ordering;
mod outcome;
mod penalty;
mod prior;
#[doc(hidden)]
pub mod regulariser;
mod search;
mod tuning;

pub use basis::{BasisFit, BasisFitter};
pub use each::{EachFitter, ensure_room_for_fits, map_sequences};
pub use fitter::Fitter;
pub use generic_prior::GenericPrior;
use hawkery_likelihood::{
    EStep, Evaluator, FitError, MStep, Monitor, Progress, Settings, Solver, data, e_step,
};
pub use hawkery_model::Quantity;
pub use inference::{EdgeTest, EdgeTester, HeldOut, Information, Posterior, Sampler, Sampling};
pub use outcome::{Bounded, Ending, Fit, Truncation};
pub use penalty::{GammaPrior, Penalty};
pub use prior::{JointPrior, Prior};
pub use tuning::{Candidate, Split, Strength, Tuning};
