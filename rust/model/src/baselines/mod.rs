//! Baselines that vary in time, or between sequences.

mod calendar;
mod cycle;
mod decaying;
mod function;
mod intervals;
mod log_linear;
mod product;
mod stepped;
mod year;

use std::sync::Arc;

pub use calendar::Calendar;
pub use cycle::Cycle;
pub use intervals::Intervals;
pub use log_linear::Covariate;
pub use product::{factor_parts, product_form};

use crate::description::{Entries, Part, Value};
use crate::{Baseline, BaselineForm, Error};

/// The form that a kind and its settings stand for. A periodic one follows the `calendar`.
///
/// # Errors
/// When the kind is unknown, or a setting is wrong.
pub fn baseline_form(
    part: &Part,
    calendar: Option<&Calendar>,
) -> Result<Arc<dyn BaselineForm>, Error> {
    if part.kind == "product" {
        let forms = factor_parts(part)?.into_iter().map(|own| baseline_form(&own, calendar));
        return product_form(forms.collect::<Result<_, _>>()?);
    }
    let baseline = part.read(|settings| match part.kind.as_str() {
        "constant" => Ok(Baseline::constant([])),
        "piecewise" => Ok(Baseline::piecewise(Intervals::from_settings(settings)?, [])),
        "periodic" => Ok(Baseline::periodic(Cycle::from_settings(settings, calendar)?, [])),
        "decaying" => Baseline::decaying(settings.number_or("start", 0.0)?, []),
        "covariates" => log_linear::from_settings(settings),
        "function" => function::from_settings(settings),
        _ => Err(part.unknown("baseline")),
    });
    Ok(baseline?.form().clone())
}

/// Calls `change` on the `settings` of a baseline, and on those of each factor of a product.
pub(crate) fn for_each_factor(settings: &mut Entries, change: &mut impl FnMut(&mut Entries)) {
    change(settings);
    if let Some(Value::List(factors)) = settings.get_mut("factors") {
        for factor in factors {
            if let Value::Object(own) = factor {
                change(own);
            }
        }
    }
}

/// Times this close to an edge are on it: a change of unit rounds both by about as much.
fn slack(size: f64) -> f64 {
    4.0 * f64::EPSILON * size
}

/// `factor · amount`, where nothing times infinity is nothing.
fn times(factor: f64, amount: f64) -> f64 {
    if factor == 0.0 { 0.0 } else { factor * amount }
}
