//! Baselines that vary in time, or between sequences.

mod cycle;
mod decaying;
mod function;
mod intervals;
mod log_linear;
mod stepped;

pub use cycle::Cycle;
pub use intervals::Intervals;
pub use log_linear::Covariate;

/// Times this close to an edge are on it: a change of unit rounds both by about as much.
fn slack(size: f64) -> f64 {
    4.0 * f64::EPSILON * size
}

/// `factor · amount`, where nothing times infinity is nothing.
fn times(factor: f64, amount: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { factor * amount }
}
