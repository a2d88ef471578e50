//! The distribution of the marks.

use std::any::Any;
use std::fmt::Debug;

use crate::description::Part;
use crate::{Productivity, Random};

/// The joint distribution of one event's marks, which is independent of everything else.
///
/// The laws are in [`marks`](crate::marks). This trait is not for other crates to implement.
pub trait MarkLaw: Any + Debug + Send + Sync {
    /// The names of the mark columns.
    fn columns(&self) -> Vec<String>;

    /// Its kind and settings; `None` if it is not built in.
    #[doc(hidden)]
    fn describe(&self) -> Option<Part> {
        None
    }

    /// Draws one event's marks into `row`: a finite number for each column.
    #[doc(hidden)]
    fn sample(&self, random: &mut Random, row: &mut [f64]);

    /// The mean of `productivity`. It may be infinite, and is NaN if its mark is not a column.
    fn mean(&self, productivity: &Productivity) -> f64;

    /// The log-likelihood of events' marks, given as one slice for each column, all of one
    /// length. It is NaN if the law has no density.
    fn log_likelihood(&self, _columns: &[&[f64]]) -> f64 {
        f64::NAN
    }
}
