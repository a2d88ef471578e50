//! Kernels, baselines and Hawkes models for hawkery.
//!
//! The intensity of type i is
//!
//! ```text
//! baseline_i(t) + Σ branching[i, type_n] · productivity(mark_n) · f(t - t_n)
//! ```
//!
//! over earlier events n, where the kernel f is a probability density of the delay.

mod baseline;
mod baselines;
mod blind_time;
mod blocks;
mod branching;
mod capabilities;
mod columns;
pub mod description;
mod differenced;
mod drivers;
mod error;
pub mod families;
mod family;
mod grid;
mod kernel;
mod link;
mod mark_law;
pub mod marks;
mod model;
mod modulation;
mod parameter;
mod per_parent;
mod perron;
mod productivities;
mod productivity;
mod random;
pub mod space;
mod spectrum;
mod stability;
#[doc(hidden)]
pub mod tabulated;

pub use baseline::{Baseline, BaselineForm};
pub use baselines::{Covariate, Cycle, Intervals};
#[doc(hidden)]
pub use blind_time::seen;
pub use blocks::{Axis, Block, Extent, Quantity, Values};
pub use branching::{Branching, Edges};
pub use capabilities::{Operation, RESTRICTIONS, Restriction};
pub use columns::{Column, columns, columns_into, columns_on};
pub use description::fingerprint;
pub use error::Error;
#[doc(hidden)]
pub use family::last_delay;
pub use family::{Delay, Family};
pub use grid::Grid;
pub use kernel::{Kernel, Sharing};
pub use link::Link;
pub use mark_law::MarkLaw;
pub use model::{Model, Template};
#[doc(hidden)]
pub use modulation::{Factor, Situation};
pub use modulation::{Modulation, States};
pub use parameter::{Parameter, TimeScales};
#[doc(hidden)]
pub use productivity::Tail;
pub use productivity::{Productivity, ProductivityForm};
#[doc(hidden)]
pub use random::Random;
pub use spectrum::{Exponentials, Spectrum};
