//! Finding the maximum.
//!
//! [`search`] picks starts and [`ascent`] climbs from each, by the steps of [`newton`] and
//! [`m_step`]. They see the events only through [`Problem::evaluate`], which makes one pass and
//! returns each child's share of the objective and its derivatives, as [`local`] describes.

pub mod ascent;
mod chain;
pub mod diagnosis;
mod escape;
mod kernel_step;
pub mod local;
mod low_rank;
mod m_step;
pub mod newton;
mod problem;
mod scan;
pub mod search;
pub mod shortlist;
pub mod space;
mod start;
mod working_set;

pub use chain::slopes;
pub use problem::{Context, Problem, State};
pub use working_set::supporting;
