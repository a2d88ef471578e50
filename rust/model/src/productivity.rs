//! Functions of a parent's mark.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use hawkery_numeric::Level;

use crate::blocks::Definition;
use crate::parameter::check_rows;
use crate::{Axis, Error, Parameter, Quantity, Sharing};

/// A parametric function of a mark, never negative.
#[doc(hidden)]
pub trait ProductivityForm: Any + Debug + Send + Sync {
    /// A short name, such as `"exponential"`.
    fn name(&self) -> &str;

    /// The settings under which it is saved, with its name as the kind; `None` if it is not
    /// built in.
    fn settings(&self) -> Option<crate::description::Entries> {
        None
    }

    /// The parameters, none of them linear.
    fn parameters(&self) -> Vec<Parameter>;

    /// The parameters with the scales on which they are searched, given the least and greatest
    /// marks.
    fn axes(&self, _marks: (f64, f64)) -> Vec<Parameter> {
        self.parameters()
    }

    /// For each parameter, the least value that a fit tries, the one it starts from, and the
    /// greatest, given the least and greatest marks.
    fn search(&self, marks: (f64, f64)) -> Vec<[f64; 3]>;

    /// For each parameter, a change on the scale of its search that is a large one.
    fn units(&self, _marks: (f64, f64)) -> Vec<f64> {
        vec![1.0; self.parameters().len()]
    }

    /// Refuses marks, known by the least and the greatest, for which the function is undefined
    /// or negative. `values` may hold NaN.
    ///
    /// # Errors
    /// With the reason and the remedy.
    fn check(&self, values: &[f64], marks: (f64, f64)) -> Result<(), Error>;

    /// The function at any number of `marks`. `out` has room for the values alone, or for all
    /// the channels of a jet in the parameters, one whole channel after another.
    fn fill(&self, level: Level, values: &[f64], marks: &[f64], out: &mut [f64]);

    /// Like [`fill`](Self::fill), for parents of these `types`.
    fn fill_typed(
        &self,
        level: Level,
        values: &[f64],
        marks: &[f64],
        _types: &[u32],
        out: &mut [f64],
    ) {
        self.fill(level, values, marks, out);
    }

    /// How the function goes at large marks.
    fn tail(&self, _values: &[f64]) -> Tail {
        Tail::Power(0.0)
    }
}

/// What decides whether a productivity has a finite mean.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Tail {
    /// It is everywhere proportional to the exponential of the mark times this.
    Exponential(f64),
    /// At large marks it is 0, or proportional to the mark to this power.
    Power(f64),
}

/// The factor by which a parent's mark multiplies its number of children. NaN means "estimate".
#[derive(Clone, Debug)]
pub struct Productivity {
    form: Arc<dyn ProductivityForm>,
    mark: String,
    values: Vec<f64>,
}

impl Productivity {
    /// `form` at `values`, applied to the mark column named `mark`.
    #[doc(hidden)]
    pub fn new(form: Arc<dyn ProductivityForm>, mark: impl Into<String>, values: Vec<f64>) -> Self {
        Self { form, mark: mark.into(), values }
    }

    /// The function.
    #[doc(hidden)]
    pub fn form(&self) -> &Arc<dyn ProductivityForm> {
        &self.form
    }

    /// The name of the mark column.
    pub fn mark(&self) -> &str {
        &self.mark
    }

    /// The values of the parameters.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The factor for each of `marks`. It is NaN if it depends on the parent's type too; see
    /// [`factors_of`](Self::factors_of).
    pub fn factors(&self, marks: &[f64]) -> Vec<f64> {
        let mut factors = vec![0.0; marks.len()];
        self.form.fill(Level::best(), &self.values, marks, &mut factors);
        factors
    }

    pub(crate) fn tail(&self) -> Tail {
        self.form.tail(&self.values)
    }

    pub(crate) fn check(&self, complete: bool) -> Result<(), Error> {
        let parameters = self.form.parameters();
        Error::unless_length("productivity", self.values.len(), parameters.len())?;
        check_rows(&parameters, &self.values, complete)
    }
}

pub(crate) const BLOCK: Definition = Definition {
    name: "productivity",
    quantity: Quantity::Productivity,
    sharing: |_| Sharing::All,
    values: |template| template.productivity.as_ref().map_or(&[], |part| &part.values),
    values_mut: |template| template.productivity.as_mut().map_or(&mut [], |part| &mut part.values),
    axes: |template, events| {
        let Some(Productivity { form, mark, .. }) = &template.productivity else {
            return Vec::new();
        };
        let marks = events.marks(mark).unwrap_or((0.0, 0.0));
        let searched = form.axes(marks).into_iter().zip(form.search(marks)).zip(form.units(marks));
        let axis = |((parameter, [low, start, high]), unit): ((_, [f64; 3]), _)| Axis {
            parameter,
            range: (low, high),
            unit,
            start,
        };
        searched.map(axis).collect()
    },
};
