//! A model's values as plain arrays.

use hawkery_model::{Baseline, Branching, Model, Productivity, Template};

use crate::error::Result;

#[derive(Clone, Debug)]
pub(super) struct Values {
    pub baseline: Vec<f64>,
    pub branching: Vec<f64>,
    pub weights: Vec<f64>,
    pub kernel: Vec<f64>,
    pub productivity: Vec<f64>,
}

impl Values {
    pub fn of(template: &Template) -> Self {
        Self {
            baseline: template.baseline().values().into(),
            branching: template.branching().values().into(),
            weights: template.kernel().weights().into(),
            kernel: template.kernel().values().into(),
            productivity: template.productivity().map_or_else(Vec::new, |own| own.values().into()),
        }
    }

    pub fn arrays(&self) -> [&[f64]; 5] {
        [&self.baseline, &self.branching, &self.weights, &self.kernel, &self.productivity]
    }

    pub fn arrays_mut(&mut self) -> [&mut [f64]; 5] {
        let Self { baseline, branching, weights, kernel, productivity } = self;
        [baseline, branching, weights, kernel, productivity]
    }

    /// The number that are NaN.
    pub fn n_unset(&self) -> usize {
        self.arrays().into_iter().flatten().filter(|value| value.is_nan()).count()
    }

    /// `template` with these values.
    pub fn model(&self, template: &Template) -> Result<Model> {
        let mut filled = template.with_parts(
            Baseline::new(template.baseline().form().clone(), self.baseline.clone()),
            Branching::new(template.edges().clone(), self.branching.clone())?,
            template.kernel().clone().with_values(&*self.kernel).with_weights(&*self.weights),
        )?;
        if let Some(own) = template.productivity() {
            let new = Productivity::new(own.form().clone(), own.mark(), self.productivity.clone());
            filled = filled.with_productivity(new)?;
        }
        Ok(filled.try_into()?)
    }
}
