//! A productivity whose parameters differ by the parent's type.
//!
//! It is one function of all the types' parameters, whose derivatives in those of other types
//! than the parent's are 0. So passes and fits need to know nothing of it but the events' types.

use std::any::Any;
use std::sync::Arc;

use hawkery_numeric::{Level, jet};

use crate::description::Entries;
use crate::{Error, Parameter, Productivity, ProductivityForm};

#[derive(Debug)]
struct PerParent {
    form: Arc<dyn ProductivityForm>,
    n_types: usize,
}

impl Productivity {
    /// The same function with a value of its parameter for each type of parent. NaN is estimated.
    ///
    /// ```
    /// # use hawkery_model as hawkery;
    /// let by_size = hawkery::Productivity::linear("size", f64::NAN, 0.0)?.per_parent([0.0, 0.5])?;
    /// assert_eq!(by_size.factors_of(&[2.0, 2.0], &[0, 1]), [1.0, 2.0]);
    /// # Ok::<(), hawkery::Error>(())
    /// ```
    ///
    /// # Errors
    /// When there is no value, or one is out of range.
    pub fn per_parent(self, values: impl Into<Vec<f64>>) -> Result<Self, Error> {
        let (values, shared): (Vec<f64>, _) = (values.into(), self.of_parent(0));
        if values.is_empty() || shared.values().len() != 1 {
            return Err(Error::Other("a productivity needs one value for each parent".into()));
        }
        let form = PerParent { form: shared.form().clone(), n_types: values.len() };
        let productivity = Self::new(Arc::new(form), self.mark(), values);
        productivity.check(false).map(|()| productivity)
    }

    fn by_parent(&self) -> Option<&PerParent> {
        (&**self.form() as &dyn Any).downcast_ref()
    }

    /// Whether it was made by [`per_parent`](Self::per_parent).
    pub fn is_per_parent(&self) -> bool {
        self.by_parent().is_some()
    }

    /// The function that applies to parents of one type.
    ///
    /// # Panics
    /// If it has values by type, and none for this one.
    pub fn of_parent(&self, code: usize) -> Self {
        self.by_parent().map_or_else(
            || self.clone(),
            |own| Self::new(own.form.clone(), self.mark(), vec![self.values()[code]]),
        )
    }

    /// The factor for each of `marks`, of parents of these `types`.
    pub fn factors_of(&self, marks: &[f64], types: &[u32]) -> Vec<f64> {
        let mut factors = vec![0.0; marks.len()];
        self.form().fill_typed(Level::best(), self.values(), marks, types, &mut factors);
        factors
    }
}

impl PerParent {
    fn repeated<T: Clone>(&self, one: Vec<T>) -> Vec<T> {
        one.iter().cycle().take(self.n_types).cloned().collect()
    }
}

impl ProductivityForm for PerParent {
    fn name(&self) -> &str {
        self.form.name()
    }

    fn settings(&self) -> Option<Entries> {
        let mut settings = self.form.settings()?;
        settings.insert("per".into(), "parent".into());
        Some(settings)
    }

    fn parameters(&self) -> Vec<Parameter> {
        self.repeated(self.form.parameters())
    }

    fn axes(&self, marks: (f64, f64)) -> Vec<Parameter> {
        self.repeated(self.form.axes(marks))
    }

    fn search(&self, marks: (f64, f64)) -> Vec<[f64; 3]> {
        self.repeated(self.form.search(marks))
    }

    fn units(&self, marks: (f64, f64)) -> Vec<f64> {
        self.repeated(self.form.units(marks))
    }

    fn check(&self, values: &[f64], marks: (f64, f64)) -> Result<(), Error> {
        values.iter().try_for_each(|&value| self.form.check(&[value], marks))
    }

    /// Without the types there is no answer.
    fn fill(&self, _: Level, _: &[f64], _: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
    }

    fn fill_typed(
        &self,
        level: Level,
        values: &[f64],
        marks: &[f64],
        types: &[u32],
        out: &mut [f64],
    ) {
        let (length, has_jets) = (marks.len(), out.len() > marks.len());
        out.fill(0.0);
        out[..length].fill(f64::NAN);
        let mut by_type = vec![Vec::new(); self.n_types];
        for (index, &code) in types.iter().enumerate().take(length) {
            by_type.get_mut(code as usize).into_iter().for_each(|own| own.push(index));
        }
        for (code, events) in by_type.iter().enumerate().filter(|(_, events)| !events.is_empty()) {
            let own: Vec<f64> = events.iter().map(|&index| marks[index]).collect();
            let mut jets = vec![0.0; own.len() * if has_jets { 3 } else { 1 }];
            self.form.fill(level, &values[code..=code], &own, &mut jets);
            let channels = [0, 1 + code, jet::second(self.n_types, code, code)];
            for (channel, jets) in channels.into_iter().zip(jets.chunks(own.len())) {
                let out = &mut out[channel * length..][..length];
                events.iter().zip(jets).for_each(|(&index, &value)| out[index] = value);
            }
        }
    }
}
