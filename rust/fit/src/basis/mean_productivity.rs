//! The mean of a productivity that is being estimated.
//!
//! An amplitude counts the children of a parent at the reference mark. A penalty on it could be
//! paid off by tilting the productivity, and the estimate would depend on that reference. So the
//! smoothness and the ridge act on the amplitudes times this mean.

use hawkery_model::{Productivity, Template};
use hawkery_numeric::{Level, jet};

use crate::FitError;
use crate::data::Source;

/// The events whose marks stand for all.
const SAMPLE: usize = 4096;

pub struct MeanProductivity {
    function: Productivity,
    marks: Vec<f64>,
    types: Vec<u32>,
}

impl MeanProductivity {
    /// None unless `template` has a productivity with values to estimate.
    pub fn new(template: &Template, source: &dyn Source) -> Result<Option<Self>, FitError> {
        let is_open = |own: &&Productivity| own.values().iter().any(|value| value.is_nan());
        let Some(function) = template.productivity().filter(is_open) else { return Ok(None) };
        let sample = source.sample(SAMPLE)?;
        let marks = sample.mark(function.mark()).unwrap_or_default().to_vec();
        let types = sample.type_codes().to_vec();
        Ok((!marks.is_empty()).then(|| Self { function: function.clone(), marks, types }))
    }

    /// The mean at `values`, and the gradient of its logarithm.
    pub fn at(&self, level: Level, values: &[f64]) -> (f64, Vec<f64>) {
        let count = self.marks.len();
        let mut jets = vec![0.0; jet::channels(values.len()) * count];
        self.function.form().fill_typed(level, values, &self.marks, &self.types, &mut jets);
        let mut means = jets.chunks(count).map(|own| own.iter().sum::<f64>() / count as f64);
        let mean = means.next().unwrap_or(1.0).max(1e-150);
        (mean, means.take(values.len()).map(|derivative| derivative / mean).collect())
    }
}
