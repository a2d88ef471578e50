//! Kernel shapes learned from events, after the MMEL method of Zhou, Zha and Song (2013).
//!
//! The kernel of each edge is `Σ a[edge, k] g[k](t)`, over a few piecewise-linear base functions.
//! A fit maximises
//!
//! ```text
//! log-likelihood - smoothness · Σ (∫ g[k]'² + Σ a[edge, k]²)
//! ```
//!
//! with time in units of the support. Scaling `g[k]` up and `a[·, k]` down leaves the likelihood
//! alone, and the best such scale makes the two penalties equal. So this module keeps each `g[k]`
//! a density, and uses the equivalent penalty `2 · smoothness · Σ ‖a[·, k]‖ ‖g[k]'‖`.
//!
//! That ties the shrinking of the amplitudes to the smoothing, and a large network needs more of
//! the first than its shapes can bear. So a further ridge may pull the amplitudes of each base
//! function towards their mean.

mod coordinates;
mod euler_lagrange;
mod fitter;
mod lbfgs;
mod learner;
mod low_rank;
mod m_step;
mod mean_productivity;
mod objective;
mod passes;
mod ridge;
mod space;
mod start;
#[cfg(test)]
mod tests;

pub use fitter::{BasisFit, BasisFitter};
pub(crate) use learner::{Effort, Learner};
pub(crate) use passes::Passes;
pub(crate) use space::Space;
