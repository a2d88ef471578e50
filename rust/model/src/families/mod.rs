//! The built-in families of delay distributions.

mod exponential;
mod gamma;
mod log_normal;
mod pareto;
mod piecewise_linear;
mod power_law;
mod uniform;

use std::sync::Arc;

pub use exponential::Exponential;
pub use gamma::Gamma;
pub use log_normal::LogNormal;
pub use pareto::Pareto;
pub use piecewise_linear::PiecewiseLinear;
pub use power_law::PowerLaw;
pub use uniform::Uniform;

use crate::description::Settings;
use crate::{Error, Family, Grid};

/// The family of each kind of saved kernel. A family's line here reads the settings that its
/// [`Family::settings`] gives, under the kind that is its [`Family::name`].
pub(crate) fn from_settings(settings: &Settings) -> Result<Arc<dyn Family>, Error> {
    Ok(match settings.part.kind.as_str() {
        "exponential" | "sum_exponential" => Arc::new(Exponential::new()),
        "gamma" => Arc::new(Gamma::new()),
        "log_normal" => Arc::new(LogNormal::new()),
        "pareto" => Arc::new(match settings.number_or("cutoff", f64::NAN)? {
            open if open.is_nan() => Pareto::new(),
            cutoff => Pareto::with_cutoff(cutoff)?,
        }),
        "power_law" | "omori" => {
            Arc::new(PowerLaw::with_horizon(settings.number_or("horizon", f64::INFINITY)?)?)
        }
        "uniform" => Arc::new(Uniform::new(settings.number_or("support", 1.0)?)?),
        "basis" => Arc::new(PiecewiseLinear::new(Grid::from_settings(settings)?)),
        _ => return Err(settings.part.unknown("kernel")),
    })
}
