//! Modulation: positive factors on the whole rate of each type.

mod described;
mod factor;
mod states;

use std::sync::Arc;

pub(crate) use described::for_each_factor;
pub use factor::{Factor, Situation};
use hawkery_events::Window;
pub use states::States;

use self::factor::Form;
use crate::blocks::Definition;
use crate::parameter::check_rows;
use crate::{Axis, Baseline, Error, Parameter, Quantity, Sharing};

/// A product of positive factors on the whole rate of each type. NaN means "estimate".
///
/// A fit scales each factor so that its geometric mean at a type's events is 1, and shrinks the
/// values of a table towards each other, so that none is 0.
#[derive(Clone, Debug)]
pub struct Modulation {
    n_types: usize,
    factors: Vec<Factor>,
    /// By child, factor and parameter.
    values: Vec<f64>,
}

impl Modulation {
    /// The most values for each type. A step of a fit costs the cube of their number.
    pub const MOST_VALUES: usize = 2048;

    /// A factor by the type of the last event and the time since it, which the rising `edges` cut
    /// into one more bin than their number. Values run by child, last type and bin. The factor is
    /// 1 until a sequence's first event.
    ///
    /// # Errors
    /// Unless the edges are finite, positive and rising, or if the values would be too many.
    pub fn last_event(n_types: usize, edges: impl Into<Vec<f64>>) -> Result<Self, Error> {
        let edges = edges.into();
        let mut before = 0.0;
        for &edge in &edges {
            if !(edge > before && edge.is_finite()) {
                let rule = format!("finite and above {before}");
                return Err(Error::value("an edge of the time since the last event", edge, rule));
            }
            before = edge;
        }
        Self::of(n_types, Form::LastEvent { n_types, edges })
    }

    /// A factor by an observed state. Values run by child and state.
    ///
    /// # Errors
    /// If the values would be too many.
    pub fn states(n_types: usize, states: States) -> Result<Self, Error> {
        Self::of(n_types, Form::States(Arc::new(states)))
    }

    /// A factor with the shape and the values of a varying baseline.
    ///
    /// A shape that is not made of steps has its first rate fixed at 1 unless that is given.
    ///
    /// # Errors
    /// When the baseline is constant, or a rate is 0.
    pub fn shape(n_types: usize, baseline: &Baseline) -> Result<Self, Error> {
        if baseline.is_constant() {
            return Err(Error::Other("a constant modulates nothing; give a varying shape".into()));
        }
        if baseline.is_product() {
            let rows = || baseline.values().chunks(baseline.form().parameters().len());
            if let Some(row) = rows().find(|row| !(row[0].is_nan() || row[0] == 1.0)) {
                return Err(Error::value("the level of a modulation", row[0], "1, or unset"));
            }
            let shapes = baseline.factors().map(|(form, places)| {
                let values = rows().flat_map(|row| &row[places.clone()]).copied().collect();
                Self::shape(n_types, &Baseline::new(form.clone(), values))
            });
            return shapes.reduce(|all, next| all?.times(&next?)).expect("there is a factor");
        }
        if baseline.is_product() {
            return Err(Error::Other(
                "give each factor of the product, and join them with times".into(),
            ));
        }
        let unset = Self::of(n_types, Form::Shape(baseline.form().clone()))?;
        let (factor, mut values) = (&unset.factors[0], baseline.values().to_vec());
        if !factor.is_piecewise_constant() {
            let levels = values.iter_mut().step_by(factor.size().max(1));
            levels.filter(|level| level.is_nan()).for_each(|level| *level = 1.0);
        }
        unset.with_values(values)
    }

    fn of(n_types: usize, form: Form) -> Result<Self, Error> {
        let factor = Factor::new(form);
        Self::check_width(factor.size())?;
        Ok(Self { n_types, values: vec![f64::NAN; n_types * factor.size()], factors: vec![factor] })
    }

    fn check_width(width: usize) -> Result<(), Error> {
        if (1..=Self::MOST_VALUES).contains(&width) {
            return Ok(());
        }
        let rule = format!("from 1 to {}; use fewer bins or states", Self::MOST_VALUES);
        Err(Error::value("the number of the modulation's values for each type", width as f64, rule))
    }

    /// Sets the values, by child, then factor, then parameter.
    ///
    /// # Errors
    /// With the wrong number of values, or one out of range.
    pub fn with_values(self, values: impl Into<Vec<f64>>) -> Result<Self, Error> {
        let modulation = Self { values: values.into(), ..self };
        modulation.check(modulation.n_types, false)?;
        Ok(modulation)
    }

    /// Sets how strongly a fit shrinks the values of each factor so far. The default is 1.
    ///
    /// # Errors
    /// Unless it is finite and above 0.
    pub fn with_shrinkage(mut self, shrinkage: f64) -> Result<Self, Error> {
        if !(shrinkage.is_normal() && shrinkage > 0.0) {
            return Err(Error::value("shrinkage", shrinkage, "finite and above 0"));
        }
        self.factors.iter_mut().for_each(|factor| factor.shrinkage = shrinkage);
        Ok(self)
    }

    /// The product of this and `other`.
    ///
    /// # Errors
    /// When they are for different numbers of types, or the values would be too many.
    pub fn times(mut self, other: &Self) -> Result<Self, Error> {
        Error::unless_length("the types of a modulation", other.n_types, self.n_types)?;
        let width = self.width();
        Self::check_width(width + other.width())?;
        let rows = self.values.chunks(width).zip(other.values.chunks(other.width()));
        self.values = rows.flat_map(|(own, other)| [own, other].concat()).collect();
        self.factors.extend(other.factors.iter().map(|factor| factor.after(width)));
        Ok(self)
    }

    /// The values, by child, then factor, then parameter.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The factors.
    #[doc(hidden)]
    pub fn factors(&self) -> &[Factor] {
        &self.factors
    }

    /// The number of values of each child.
    #[doc(hidden)]
    pub fn width(&self) -> usize {
        self.factors.last().map_or(0, |last| last.range().end)
    }

    fn of_child(&self, child: usize) -> impl Iterator<Item = (&Factor, &[f64])> {
        let own = &self.values[child * self.width()..];
        self.factors.iter().map(move |factor| (factor, &own[factor.range()]))
    }

    /// The factor on the rate of `child` just before `time`.
    #[doc(hidden)]
    pub fn at(&self, child: usize, situation: Situation, time: f64) -> f64 {
        let at = |(factor, values): (&Factor, _)| factor.at(values, child, situation, time);
        self.of_child(child).map(at).product()
    }

    /// The first time after `time` at which a factor jumps, if no event comes. It may be infinite.
    #[doc(hidden)]
    pub fn next_change(&self, situation: Situation, time: f64) -> f64 {
        let changes = self.factors.iter().map(|factor| factor.next_change(situation, time));
        changes.fold(f64::INFINITY, f64::min)
    }

    /// Whether the factors change only at the times that [`next_change`](Self::next_change) gives.
    #[doc(hidden)]
    pub fn is_piecewise_constant(&self) -> bool {
        self.factors.iter().all(Factor::is_piecewise_constant)
    }

    /// A number that the factor of `child` never exceeds inside `window`, if no event comes. The
    /// window is finite, and ends no later than the next change after its start.
    #[doc(hidden)]
    pub fn bound(&self, child: usize, situation: Situation, window: Window) -> f64 {
        let bound = |(factor, values): (&Factor, _)| factor.bound(values, child, situation, window);
        self.of_child(child).map(bound).product()
    }

    /// A number that the factor of `child` never exceeds. It is infinite if none is known.
    #[doc(hidden)]
    pub fn peak(&self, child: usize) -> f64 {
        self.of_child(child).map(|(factor, values)| factor.peak(values)).product()
    }

    /// The observed states of each factor that has them.
    #[doc(hidden)]
    pub fn observed(&self) -> impl Iterator<Item = &States> {
        self.factors.iter().filter_map(Factor::states)
    }

    /// The same values, with `states` in place of the `rank`th of [`observed`](Self::observed).
    ///
    /// # Errors
    /// When there is no such factor, or it has another number of states.
    #[doc(hidden)]
    pub fn with_states(mut self, rank: usize, states: States) -> Result<Self, Error> {
        let Some(factor) = self.factors.iter_mut().filter(|own| own.states().is_some()).nth(rank)
        else {
            return Err(Error::Other("the modulation has no such observed state".into()));
        };
        Error::unless_length("the states", states.n_states(), factor.size())?;
        factor.form = Form::States(Arc::new(states));
        Ok(self)
    }

    /// Refuses a window on which a factor is not defined.
    ///
    /// # Errors
    /// With the reason and the remedy.
    #[doc(hidden)]
    pub fn check_window(&self, sequence: usize, window: Window) -> Result<(), Error> {
        self.factors.iter().try_for_each(|factor| factor.check(sequence, window))
    }

    pub(crate) fn check(&self, n_types: usize, complete: bool) -> Result<(), Error> {
        Error::unless_length("the types of the modulation", self.n_types, n_types)?;
        Error::unless_length("modulation", self.values.len(), n_types * self.width())?;
        let parameters: Vec<Parameter> = self.factors.iter().flat_map(Factor::parameters).collect();
        check_rows(&parameters, &self.values, complete)
            .map_err(|error| Error::Other(format!("in the modulation, {error}")))
    }
}

pub(crate) const BLOCK: Definition = Definition {
    name: "modulation",
    quantity: Quantity::Modulation,
    sharing: |_| Sharing::Child,
    values: |template| template.modulation.as_ref().map_or(&[], |part| &part.values),
    values_mut: |template| template.modulation.as_mut().map_or(&mut [], |part| &mut part.values),
    axes: |template, events| -> Vec<Axis> {
        let factors = template.modulation.iter().flat_map(|part| &part.factors);
        factors.flat_map(|factor| factor.axes(events.scales())).collect()
    },
};
