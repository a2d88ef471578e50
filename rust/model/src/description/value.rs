//! The data that descriptions are made of: that of JSON, with any float and with dense arrays.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::Error;

/// Named values, in the order given.
pub type Entries = IndexMap<String, Value>;

/// Entries from their names and values.
pub fn entries<const N: usize>(pairs: [(&str, Value); N]) -> Entries {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

/// A setting, a label or the values of a parameter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    /// Nothing.
    Null,
    /// True or false.
    Bool(bool),
    /// A whole number.
    Integer(i128),
    /// Any float.
    Number(f64),
    /// Text.
    Text(String),
    /// The JSON of a label that only Python can hold: a huge integer, or text that is not Unicode.
    Verbatim(String),
    /// Floats in a regular shape.
    Array(Array),
    /// Anything else in a row.
    List(Vec<Value>),
    /// Named values.
    Object(Entries),
}

/// Floats in a regular shape, with the last axis varying fastest.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Array {
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// As many numbers as the shape holds.
    pub values: Vec<f64>,
}

impl Array {
    /// Arrays of one shape along a new first axis; `None` if their shapes differ.
    pub(super) fn stack(rows: impl Iterator<Item = Option<Self>>) -> Option<Self> {
        let mut all = Self { shape: vec![0], values: Vec::new() };
        for row in rows {
            let row = row?;
            if all.shape[0] == 0 {
                all.shape.extend(&row.shape);
            } else if all.shape[1..] != row.shape {
                return None;
            }
            all.shape[0] += 1;
            all.values.extend(row.values);
        }
        Some(all)
    }
}

impl Value {
    /// `values` in `shape`, or the one number of a shape with no axes.
    pub fn shaped(shape: impl Into<Vec<usize>>, mut values: Vec<f64>) -> Self {
        // NaN has many bit patterns, and fingerprints read bits.
        values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::NAN);
        match shape.into() {
            shape if shape.is_empty() => Self::Number(values[0]),
            shape => Self::Array(Array { shape, values }),
        }
    }

    /// One number. Null is NaN, and text such as `"Infinity"` is read.
    pub fn to_number(&self) -> Option<f64> {
        match self {
            Self::Null => Some(f64::NAN),
            Self::Bool(value) => Some(f64::from(*value)),
            Self::Integer(value) => Some(*value as f64),
            Self::Number(value) => Some(*value),
            Self::Text(text) | Self::Verbatim(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    /// The numbers of the setting or parameter `name`.
    ///
    /// # Errors
    /// Unless this is a number, or lists of numbers in a regular shape.
    pub fn to_array(&self, name: &str) -> Result<Array, Error> {
        self.regular().ok_or_else(|| self.refusal(name, "a number or a regular array of numbers"))
    }

    fn regular(&self) -> Option<Array> {
        match self {
            Self::Array(array) => Some(array.clone()),
            Self::List(items) => Array::stack(items.iter().map(Self::regular)),
            _ => Some(Array { shape: Vec::new(), values: vec![self.to_number()?] }),
        }
    }

    /// The items of a list, or of an array with one axis.
    pub fn to_list(&self) -> Option<Vec<Self>> {
        match self {
            Self::List(items) => Some(items.clone()),
            Self::Array(Array { shape, values }) if shape.len() == 1 => {
                Some(values.iter().copied().map(Self::Number).collect())
            }
            _ => None,
        }
    }

    /// The error that `name`, which is this, must be `rule`.
    pub fn refusal(&self, name: &str, rule: &str) -> Error {
        let shown: String = super::json::write(self, None).chars().take(80).collect();
        Error::Other(format!("{name} is {shown}; it must be {rule}"))
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::shaped([], vec![value])
    }
}

impl From<&[f64]> for Value {
    fn from(values: &[f64]) -> Self {
        Self::shaped([values.len()], values.into())
    }
}

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Self::Integer(value as i128)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}
