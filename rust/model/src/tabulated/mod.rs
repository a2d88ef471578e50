//! Families known only through a slow, vectorised function, such as SciPy's distributions.
//!
//! Each member is tabulated once: `ln f` and the distribution function, with their derivatives in
//! the parameters, as piecewise polynomials in `ln t`. Events then cost no call to the source.

mod cutting;
mod table;

use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};

use crate::{Delay, Error, Family, Parameter, TimeScales};
use table::Table;

/// The members kept, since a fit asks for the same ones in each of its steps.
const KEPT: usize = 64;

/// A family of distributions on the positive line whose last parameter is a scale.
pub trait Source: Debug + Send + Sync + 'static {
    /// The start of the support, the three quartiles, and the end of the support.
    ///
    /// # Errors
    /// When there is no member at `values`.
    fn landmarks(&self, values: &[f64]) -> Result<[f64; 5], Error>;

    /// The log density and the distribution function at `delays`, for each row of values in turn.
    ///
    /// # Errors
    /// When they cannot be computed.
    fn evaluate(&self, rows: &[f64], delays: &[f64]) -> Result<[Vec<f64>; 2], Error>;
}

/// One parameter of a [`Tabulated`] family.
#[derive(Clone, Debug)]
pub struct Axis {
    /// Its name and range.
    pub parameter: Parameter,
    /// Its value in a member whose median is 1.
    pub start: f64,
    /// The values that a fit tries, in multiples of the data's time scales for the scale. It is
    /// `None` if the parameter cannot be estimated, and its derivatives are then left at 0.
    pub range: Option<(f64, f64)>,
}

/// The family that tabulates a [`Source`].
pub struct Tabulated {
    name: String,
    axes: Vec<Axis>,
    source: Box<dyn Source>,
    recent: Mutex<VecDeque<(Vec<f64>, Arc<Table>)>>,
}

impl Debug for Tabulated {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Tabulated").field(&self.name).finish()
    }
}

impl Tabulated {
    /// The family of `source`, with these parameters.
    pub fn new(name: impl Into<String>, axes: Vec<Axis>, source: impl Source) -> Self {
        Self { name: name.into(), axes, source: Box::new(source), recent: Mutex::default() }
    }
}

impl Family for Tabulated {
    fn name(&self) -> &str {
        &self.name
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.axes.iter().map(|axis| axis.parameter.clone()).collect()
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        let mut values: Vec<f64> = self.axes.iter().map(|axis| axis.start).collect();
        values.last_mut().into_iter().for_each(|value| *value *= scale);
        values
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        // The lock is not held while the source runs, as that may wait for an interpreter.
        let recent = || self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent().iter().find(|entry| entry.0 == values).map(|entry| entry.1.clone());
        if let Some(table) = known {
            return Ok(Box::new(table));
        }
        let table = cutting::tabulate(&*self.source, &self.axes, values).map_err(|error| {
            Error::Other(format!("{} at {values:?} cannot be a kernel: {error}", self.name))
        })?;
        let (table, mut recent) = (Arc::new(table), recent());
        recent.push_front((values.to_vec(), table.clone()));
        recent.truncate(KEPT);
        Ok(Box::new(table))
    }

    fn search_range(&self, scales: TimeScales) -> Vec<(f64, f64)> {
        let range = |axis: &Axis| axis.range.unwrap_or((axis.parameter.lower(), f64::INFINITY));
        let mut ranges: Vec<_> = self.axes.iter().map(range).collect();
        if let Some((low, high)) = ranges.last_mut() {
            (*low, *high) = (*low * scales.smallest_gap, *high * scales.span);
        }
        ranges
    }
}
