//! Finding the maximum.
//!
//! [`driver`] climbs from each start by the steps that [`ascent`] chooses.
//! Steps see the events only through [`Problem::evaluate`], which makes one pass and returns each
//! child's share of the objective and its derivatives.

pub mod ascent;
mod chain;
pub mod coupling;
pub mod diagnosis;
pub mod driver;
mod em;
pub mod factors;
mod kernel_step;
pub mod local;
mod low_rank;
mod m_step;
pub mod newton;
mod priors;
mod problem;
pub mod shortlist;
pub mod signed;
pub mod space;
mod trust_region;
mod working_set;

pub use chain::derivatives;
pub(crate) use chain::{LogExposure, baseline_tilt};
pub use low_rank::Anderson;
pub(crate) use low_rank::{clipped, nuclear_norm};
pub use problem::{Context, Problem, State};
pub use working_set::{NARROW, supporting};
