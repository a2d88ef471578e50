//! The law of each kind that a saved model can have.

use std::sync::Arc;

use super::{Empirical, Exponential, Independent, Pareto, Uniform};
use crate::description::Part;
use crate::{Error, MarkLaw};

/// The law that `part` describes.
///
/// # Errors
/// When the kind is unknown, or a setting is wrong.
pub fn mark_law(part: &Part) -> Result<Arc<dyn MarkLaw>, Error> {
    part.read(|settings| -> Result<Arc<dyn MarkLaw>, Error> {
        Ok(match part.kind.as_str() {
            "empirical" => Arc::new(Empirical::from_settings(settings)?),
            "exponential" => Arc::new(Exponential::from_settings(settings)?),
            "independent" => Arc::new(Independent::from_settings(settings)?),
            "pareto" => Arc::new(Pareto::from_settings(settings)?),
            "uniform" => Arc::new(Uniform::from_settings(settings)?),
            _ => return Err(part.unknown("mark_law")),
        })
    })
}
