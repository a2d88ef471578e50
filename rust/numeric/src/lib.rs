//! Vector arithmetic, jets and small solvers for hawkery.
//!
//! This crate is an implementation detail of `hawkery`, and its interface changes freely.

mod arrow;
mod box_qp;
mod buffer;
pub mod chebyshev;
mod cholesky;
mod elementary;
pub mod jet;
mod level;
mod log_sum;
pub mod memory;
mod plane;
pub mod pool;
pub mod root;
pub mod special;
mod vector;

pub use arrow::Arrow;
pub use box_qp::{BoxQp, FreeSet};
pub use buffer::{Buffer, LANES, padded};
pub use cholesky::{Cholesky, dot};
pub use jet::Jet;
pub use level::Level;
#[doc(hidden)]
pub use level::{Instructions, vectorized};
pub use log_sum::{LogSum, LogSums};
pub use plane::{GaussianSum, PlaneTree};
#[doc(hidden)]
pub use pulp;
pub use vector::{Cpu, V};
