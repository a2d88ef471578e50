//! The built-in families of delay distributions.

mod exponential;
mod gamma;
mod log_normal;
mod pareto;
mod piecewise_linear;
mod power_law;
mod uniform;

pub use exponential::Exponential;
pub use gamma::Gamma;
pub use log_normal::LogNormal;
pub use pareto::Pareto;
pub use piecewise_linear::PiecewiseLinear;
pub use power_law::PowerLaw;
pub use uniform::Uniform;
