//! Marks drawn from those that were seen.

use super::check_columns;
use crate::description::{Array, Part, Settings, Value, entries, mark_names};
use crate::productivities::finite;
use crate::{Error, MarkLaw, Productivity, Random};

/// Rows of marks, drawn whole. It has no density, so its log-likelihood is NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct Empirical {
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
    /// The weights of the rows, and their running sums, unless all are equal.
    weights: Option<(Vec<f64>, Vec<f64>)>,
}

impl Empirical {
    /// The law in which each row of the named `columns` is equally likely.
    ///
    /// # Errors
    /// Unless the columns have distinct names, one positive length and finite values.
    pub fn new(columns: Vec<(String, Vec<f64>)>) -> Result<Self, Error> {
        let (names, columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        check_columns(&names)?;
        for (name, column) in names.iter().zip(&columns) {
            Error::unless_length(name, column.len(), columns[0].len().max(1))?;
            column.iter().try_for_each(|&mark| finite(name, mark).map(drop))?;
        }
        Ok(Self { names, columns, weights: None })
    }

    /// Makes each row as likely as its weight.
    ///
    /// # Errors
    /// Unless there is a finite, positive weight for each row.
    pub fn with_weights(self, weights: Vec<f64>) -> Result<Self, Error> {
        Error::unless_length("weights", weights.len(), self.columns[0].len())?;
        let (mut sums, mut sum) = (Vec::with_capacity(weights.len()), 0.0);
        for &weight in &weights {
            sum += weight;
            if !(weight > 0.0 && f64::is_finite(sum)) {
                return Err(Error::value("a weight", weight, "finite and above 0"));
            }
            sums.push(sum);
        }
        Ok(Self { weights: Some((weights, sums)), ..self })
    }

    fn total(&self) -> f64 {
        let rows = self.columns[0].len();
        self.weights.as_ref().map_or(rows as f64, |(_, sums)| sums[rows - 1])
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let (names, table) = (settings.marks()?, settings.required("values")?);
        let (Array { shape, values }, width) = (table.to_array("values")?, names.len());
        if !(matches!(shape[..], [_] if width == 1)
            || matches!(shape[..], [_, columns] if columns == width))
        {
            return Err(table.refusal("values", "a list of rows, with a column for each mark"));
        }
        let column = |(k, name)| (name, values.iter().skip(k).step_by(width).copied().collect());
        let law = Self::new(names.into_iter().enumerate().map(column).collect())?;
        match settings.get("weights") {
            Some(_) => law.with_weights(settings.numbers("weights")?),
            None => Ok(law),
        }
    }
}

impl MarkLaw for Empirical {
    fn describe(&self) -> Option<Part> {
        let (rows, width) = (self.columns[0].len(), self.names.len());
        let values = (0..rows).flat_map(|row| self.columns.iter().map(move |column| column[row]));
        let shape = if width == 1 { vec![rows] } else { vec![rows, width] };
        let settings = entries([
            ("values", Value::shaped(shape, values.collect())),
            ("weights", self.weights.as_ref().map(|(weights, _)| &weights[..]).into()),
            ("mark", mark_names(&self.names)),
        ]);
        Some(Part::new("empirical", settings))
    }

    fn columns(&self) -> Vec<String> {
        self.names.clone()
    }

    fn sample(&self, random: &mut Random, row: &mut [f64]) {
        let point = random.uniform() * self.total();
        let index = match &self.weights {
            Some((_, sums)) => sums.partition_point(|&sum| sum <= point),
            None => point as usize,
        };
        for (mark, column) in row.iter_mut().zip(&self.columns) {
            *mark = column[index.min(column.len() - 1)];
        }
    }

    fn mean(&self, productivity: &Productivity) -> f64 {
        let Some(column) = self.names.iter().position(|name| name == productivity.mark()) else {
            return f64::NAN;
        };
        let factors = productivity.factors(&self.columns[column]);
        let sum = match &self.weights {
            Some((weights, _)) => hawkery_numeric::dot(weights, &factors),
            None => factors.iter().sum(),
        };
        sum / self.total()
    }
}
