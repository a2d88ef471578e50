//! A modulation as data: a product, whose factors are parts with their own parameters.

use super::factor::Form;
use super::{Modulation, States};
use crate::description::{Calendar, Field, Groups, Part, Value, baseline_form, entries};
use crate::{Error, Factor, Sharing};

const PRODUCT: &str = "product";

fn fields(factor: &Factor) -> Vec<Field> {
    Field::each(&factor.parameters(), None, &["rates", "coefficients", "factors"])
}

impl Modulation {
    pub(crate) fn describe(&self, groups: &Groups) -> Part {
        let describe = |factor: &Factor| {
            let mut part = match &factor.form {
                Form::LastEvent { edges, .. } => {
                    Part::new("last_event", entries([("edges", edges[..].into())]))
                }
                Form::States(states) => Part::new("states", states.settings()),
                Form::Shape(form) => form.describe(),
            };
            if factor.shrinkage != 1.0 {
                part.settings.insert("shrinkage".into(), factor.shrinkage.into());
            }
            let rows = self.values.chunks(self.width());
            let values: Vec<f64> = rows.flat_map(|row| &row[factor.range()]).copied().collect();
            part.parameters = groups.describe(&fields(factor), Sharing::Child, &values);
            part
        };
        Part::new(PRODUCT, entries([("factors", self.factors.iter().map(describe).collect())]))
    }

    /// The parts of the factors, from that of the whole.
    ///
    /// # Errors
    /// Unless it is a product of at least one.
    #[doc(hidden)]
    pub fn factors_of(part: &Part) -> Result<Vec<Part>, Error> {
        if part.kind != PRODUCT {
            return Err(part.unknown("modulation"));
        }
        part.read(|settings| {
            let factors = settings.required("factors")?;
            let listed = factors.to_list().filter(|listed| !listed.is_empty());
            let listed = listed.ok_or_else(|| factors.refusal("factors", "a list of parts"))?;
            listed.into_iter().map(|own: Value| Part::from_value("a factor", own)).collect()
        })
    }

    /// One factor of a kind and settings, with its values unset.
    ///
    /// # Errors
    /// When the kind is unknown, or a setting is wrong.
    #[doc(hidden)]
    pub fn unset_factor(
        n_types: usize,
        mut part: Part,
        calendar: Option<&Calendar>,
    ) -> Result<Self, Error> {
        let given = part.settings.shift_remove("shrinkage").unwrap_or(1.0.into());
        let shrinkage = given.to_number().ok_or_else(|| given.refusal("shrinkage", "a number"))?;
        let modulation = match part.kind.as_str() {
            "last_event" => part.read(|own| Self::last_event(n_types, own.numbers("edges")?)),
            "states" => Self::states(n_types, part.read(States::from_settings)?),
            _ => Self::of(n_types, Form::Shape(baseline_form(&part, calendar)?)),
        };
        modulation?.with_shrinkage(shrinkage)
    }

    /// The inverse of [`describe`](Self::describe). `calendars` are those of the factors.
    pub(crate) fn from_part(
        part: &Part,
        groups: &Groups,
        calendars: &[Option<Calendar>],
    ) -> Result<Self, Error> {
        let factor = |(k, part): (usize, Part)| {
            let (parameters, calendar) = (part.parameters.clone(), calendars.get(k));
            let unset = Self::unset_factor(
                groups.edges.n_types(),
                part,
                calendar.and_then(Option::as_ref),
            )?;
            let values = groups.values(&fields(&unset.factors[0]), Sharing::Child, &parameters)?;
            unset.with_values(values)
        };
        let factors = Self::factors_of(part)?.into_iter().enumerate().map(factor);
        factors.reduce(|product, next| product?.times(&next?)).expect("there is a factor")
    }
}

/// Applies `change` to the kind and the settings of each factor in the entry of a description.
pub(crate) fn for_each_factor(
    modulation: Option<&mut Value>,
    change: impl FnMut(&mut crate::description::Entries),
) {
    let Some(Value::Object(modulation)) = modulation else { return };
    let Some(Value::List(factors)) = modulation.get_mut("factors") else { return };
    let objects = factors.iter_mut().filter_map(|factor| match factor {
        Value::Object(factor) => Some(factor),
        _ => None,
    });
    objects.for_each(change);
}
