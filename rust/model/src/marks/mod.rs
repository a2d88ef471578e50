//! Distributions of marks, for [`Template::with_mark_law`](crate::Template::with_mark_law).
//!
//! Marks are independent of the times and of each other, so their likelihood is a separate
//! factor, and a law is fitted on its own.

pub(crate) mod described;
mod empirical;
mod exponential;
mod independent;
mod pareto;
mod quadrature;
mod uniform;

pub use empirical::Empirical;
pub use exponential::Exponential;
pub use independent::Independent;
pub use pareto::Pareto;
pub use uniform::Uniform;

use crate::Error;

/// Refuses a list of columns that is empty or names one twice.
fn check_columns(names: &[String]) -> Result<(), Error> {
    match names.iter().enumerate().find(|(k, name)| names[..*k].contains(name)) {
        _ if names.is_empty() => Err(Error::Other("a mark law needs at least one mark".into())),
        Some((_, name)) => Err(Error::Other(format!(
            "the mark {name:?} is named twice; each mark can have only one law"
        ))),
        None => Ok(()),
    }
}

/// The error for a mark that a law is to be fitted to, but cannot give.
fn outside(name: &str, mark: f64, (minimum, maximum): (f64, f64)) -> Error {
    Error::Other(format!(
        "the mark {name:?} has the value {mark}, outside its law's range of {minimum} to \
         {maximum}; widen the range, or leave such events out"
    ))
}
