//! A family of spreads with its values, and the mark that scales it.

use std::any::Any;
use std::sync::Arc;

use super::{BoundaryRule, Gaussian, PowerLaw, Region, SpreadFamily};
use crate::blocks::Definition;
use crate::description::{Field, Groups, Part, foreign};
use crate::parameter::check_rows;
use crate::productivities::finite;
use crate::{Axis, Error, Extent, Parameter, Quantity, Random, Sharing, Template};

/// The density of a child's place around its parent's, which all edges share.
///
/// If it is scaled by a mark, its area is multiplied by `exp(growth · (mark - reference))`, and
/// the growth is the last of its values. NaN means "estimate". Where a method takes a parent's
/// `mark`, a spread that is not scaled ignores it.
#[derive(Clone, Debug)]
pub struct Spread {
    family: Arc<dyn SpreadFamily>,
    values: Vec<f64>,
    /// The mark and its reference.
    scaling: Option<(String, f64)>,
}

impl Spread {
    /// A member of `family`, with its values left to be estimated.
    pub fn new(family: impl SpreadFamily) -> Self {
        let values = vec![f64::NAN; family.parameters().len()];
        Self { family: Arc::new(family), values, scaling: None }
    }

    /// Sets the family's values.
    #[must_use]
    pub fn with_values(self, values: impl Into<Vec<f64>>) -> Self {
        let mut values = values.into();
        values.extend(self.growth());
        Self { values, ..self }
    }

    /// Makes the area grow with the parent's `mark`. A `growth` of NaN is estimated.
    #[must_use]
    pub fn scaled_by(self, mark: &str, growth: f64, reference: f64) -> Self {
        let values = [self.family_values(), &[growth]].concat();
        Self { values, scaling: Some((mark.into(), reference)), ..self }
    }

    /// The family.
    pub fn family(&self) -> &Arc<dyn SpreadFamily> {
        &self.family
    }

    /// The family's values, and then the growth if there is one.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The name of the mark that scales it.
    pub fn mark(&self) -> Option<&str> {
        self.scaling.as_ref().map(|(mark, _)| mark.as_str())
    }

    /// The mark at which the family's values apply as they are; 0 if there is none.
    pub fn reference(&self) -> f64 {
        self.scaling.as_ref().map_or(0.0, |(_, reference)| *reference)
    }

    /// The density, for each unit of area, at a `squared` distance from a parent.
    pub fn density(&self, squared: f64, mark: f64) -> f64 {
        let area = self.area(mark);
        self.family.density(self.family_values(), squared / area) / area
    }

    /// The chance that a child lies beyond a `squared` distance.
    pub fn tail(&self, squared: f64, mark: f64) -> f64 {
        self.family.tail(self.family_values(), squared / self.area(mark))
    }

    /// The distance within which a child lies with this `chance`. It may be infinite.
    pub fn distance(&self, chance: f64, mark: f64) -> f64 {
        (self.area(mark) * self.family.inverse_tail(self.family_values(), 1.0 - chance)).sqrt()
    }

    /// The chance that a child of a parent at `point`, in the region's plane, lies inside it.
    pub fn share(&self, region: &Region, point: [f64; 2], mark: f64) -> f64 {
        let mut rule = BoundaryRule::default();
        rule.set(region, point, self.distance(1.0 - 1e-15, mark).powi(2));
        rule.share(|squared| self.tail(squared, mark))
    }

    /// A random step from a parent to its child. It is finite, however heavy the tail.
    #[doc(hidden)]
    pub fn draw_offset(&self, mark: f64, random: &mut Random) -> [f64; 2] {
        let distance = self.distance(random.uniform(), mark).min(1e90);
        let (sin, cos) = (std::f64::consts::TAU * random.uniform()).sin_cos();
        [distance * cos, distance * sin]
    }

    /// The same spread with all its [`values`](Self::values) replaced.
    #[doc(hidden)]
    #[must_use]
    pub fn at(&self, values: &[f64]) -> Self {
        Self { values: values.into(), ..self.clone() }
    }

    /// The values without the growth.
    #[doc(hidden)]
    pub fn family_values(&self) -> &[f64] {
        &self.values[..self.values.len() - usize::from(self.scaling.is_some())]
    }

    /// The factor by which `mark` multiplies the area.
    #[doc(hidden)]
    pub fn area(&self, mark: f64) -> f64 {
        self.growth().map_or(1.0, |growth| (growth * (mark - self.reference())).exp())
    }

    fn growth(&self) -> Option<f64> {
        self.scaling.as_ref().and(self.values.last().copied())
    }

    fn parameters(&self) -> Vec<Parameter> {
        let growth = self.scaling.as_ref().map(|_| Parameter::real("growth"));
        self.family.parameters().into_iter().chain(growth).collect()
    }

    /// Refuses values out of range, and if `complete`, those that are unset.
    #[doc(hidden)]
    pub fn check(&self, complete: bool) -> Result<(), Error> {
        let parameters = self.parameters();
        Error::unless_length("the spread", self.values.len(), parameters.len())?;
        finite("reference", self.reference())?;
        check_rows(&parameters, &self.values, complete)
    }

    pub(crate) fn describe(&self) -> Part {
        let family = &*self.family as &dyn Any;
        let mut part = if family.is::<Gaussian>() || family.is::<PowerLaw>() {
            Part::new(self.family.name(), Default::default())
        } else {
            foreign(self.family.name())
        };
        if let Some((mark, reference)) = &self.scaling {
            part.settings.insert("reference".into(), (*reference).into());
            part.settings.insert("mark".into(), mark.as_str().into());
        }
        let fields = Field::each(&self.parameters(), None, &[]);
        part.parameters = Groups::one_type().describe(&fields, Sharing::All, &self.values);
        part
    }

    /// The spread that a part of a description stands for. It is scaled if it has a reference.
    #[doc(hidden)]
    pub fn from_part(part: &Part) -> Result<Self, Error> {
        let unset = part.read(|settings| {
            let spread = match part.kind.as_str() {
                "gaussian" => Self::new(Gaussian),
                "power_law" => Self::new(PowerLaw),
                _ => return Err(part.unknown("spread")),
            };
            let mark = settings.mark()?;
            Ok(match settings.optional_number("reference")? {
                Some(reference) => spread.scaled_by(&mark, f64::NAN, reference),
                None => spread,
            })
        })?;
        let fields = Field::each(&unset.parameters(), None, &[]);
        let spread =
            unset.at(&Groups::one_type().values(&fields, Sharing::All, &part.parameters)?);
        spread.check(false).map(|()| spread)
    }
}

fn axes(template: &Template, events: &dyn Extent) -> Vec<Axis> {
    let Some(spatial) = template.spatial() else { return Vec::new() };
    let (spread, size) = (spatial.spread(), spatial.region().map_or(1.0, |own| own.area().sqrt()));
    let family = &spread.family;
    let ranged = family.parameters().into_iter().zip(family.search_range(1e-9 * size, 1e3 * size));
    let axis = |((parameter, range), start)| Axis { start, ..Axis::new(parameter, range) };
    let mut axes: Vec<Axis> = ranged.zip(family.start(0.02 * size)).map(axis).collect();
    if let Some((mark, reference)) = &spread.scaling {
        let (low, high) = events.marks(mark).unwrap_or((0.0, 0.0));
        let farthest = (low - reference).abs().max((high - reference).abs());
        let most = if farthest > 0.0 { 50.0 / farthest } else { 1.0 };
        let unit = if high > low { most.min(4.0 / (high - low)) } else { most };
        axes.push(Axis { unit, start: 0.0, ..Axis::new(Parameter::real("growth"), (-most, most)) });
    }
    axes
}

pub(crate) const BLOCK: Definition = Definition {
    name: "spread",
    quantity: Quantity::Spread,
    sharing: |_| Sharing::All,
    values: |template| template.spatial.as_ref().map_or(&[], |own| &own.spread.values),
    values_mut: |template| template.spatial.as_mut().map_or(&mut [], |own| &mut own.spread.values),
    axes,
};
