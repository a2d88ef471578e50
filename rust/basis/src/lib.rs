//! Kernel shapes learned from events, after the MMEL method of Zhou, Zha and Song (2013).
//!
//! The kernel of each edge is `Σ a[edge, k] g[k](t)`, over a few piecewise-linear base functions.
//! [`BasisFitter`] maximises
//!
//! ```text
//! log-likelihood - smoothness · Σ (∫ g[k]'² + Σ a[edge, k]²)
//! ```
//!
//! with time in units of the support. Scaling `g[k]` up and `a[·, k]` down leaves the likelihood
//! alone, and the best such scale makes the two penalties equal. So this crate keeps each `g[k]`
//! a density, and uses the equivalent penalty `2 · smoothness · Σ ‖a[·, k]‖ ‖g[k]'‖`.
//!
//! That ties the shrinking of the amplitudes to the smoothing, and a large network needs more of
//! the first than its shapes can bear. So a further ridge may pull the amplitudes of each base
//! function towards their mean.

mod ascent;
mod data;
mod e_step;
mod euler_lagrange;
mod fitter;
mod kernels;
mod links;
mod m_step;
mod objective;
mod ridge;
mod sample;
mod selection;
mod space;
mod start;

pub use fitter::{BasisFit, BasisFitter};
pub use selection::Candidate;
