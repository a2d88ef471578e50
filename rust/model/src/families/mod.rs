//! The built-in families of delay distributions.

mod exponential;
mod gamma;
mod log_normal;
mod pareto;
mod power_law;

pub use exponential::Exponential;
pub use gamma::Gamma;
pub use log_normal::LogNormal;
pub use pareto::Pareto;
pub use power_law::PowerLaw;
