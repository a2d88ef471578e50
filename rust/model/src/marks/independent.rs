//! The product of laws of different marks.

use std::ops::Range;
use std::sync::Arc;

use super::check_columns;
use crate::description::{Part, Settings, Value, entries, mark_law};
use crate::{Error, MarkLaw, Productivity, Random};

/// Several laws at once, such as that of a magnitude and that of a location.
#[derive(Clone, Debug)]
pub struct Independent {
    names: Vec<String>,
    /// Each law, with its place among the columns.
    laws: Vec<(Arc<dyn MarkLaw>, Range<usize>)>,
}

impl Independent {
    /// The law under which each of `laws` holds, whatever the others give.
    ///
    /// # Errors
    /// When there are none, or two share a mark.
    pub fn new(laws: Vec<Arc<dyn MarkLaw>>) -> Result<Self, Error> {
        let mut names = Vec::new();
        let place = |law: Arc<dyn MarkLaw>| {
            let first = names.len();
            names.extend(law.columns());
            (law, first..names.len())
        };
        let laws = laws.into_iter().map(place).collect();
        check_columns(&names)?;
        Ok(Self { names, laws })
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let list = settings.required("laws")?;
        let laws = list.to_list().ok_or_else(|| list.refusal("laws", "a list of laws"))?;
        let law = |law| mark_law(&Part::from_value("a law", law)?);
        Self::new(laws.into_iter().map(law).collect::<Result<_, _>>()?)
    }
}

impl MarkLaw for Independent {
    fn describe(&self) -> Option<Part> {
        let laws: Option<Value> = self.laws.iter().map(|(law, _)| law.describe()).collect();
        let settings = entries([("laws", laws?)]);
        Some(Part::new("independent", settings))
    }

    fn columns(&self) -> Vec<String> {
        self.names.clone()
    }

    fn sample(&self, random: &mut Random, row: &mut [f64]) {
        self.laws.iter().for_each(|(law, place)| law.sample(random, &mut row[place.clone()]));
    }

    fn mean(&self, productivity: &Productivity) -> f64 {
        let column = self.names.iter().position(|name| name == productivity.mark());
        let owner = self.laws.iter().find(|(_, place)| column.is_some_and(|k| place.contains(&k)));
        owner.map_or(f64::NAN, |(law, _)| law.mean(productivity))
    }

    fn log_likelihood(&self, columns: &[&[f64]]) -> f64 {
        self.laws.iter().map(|(law, place)| law.log_likelihood(&columns[place.clone()])).sum()
    }
}
