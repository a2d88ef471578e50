//! What can be wrong with a model.

/// A model, or a part of one, that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A value outside its parameter's range.
    #[error("{name} is {value}, but must be {rule}")]
    #[non_exhaustive]
    Value {
        /// The parameter.
        name: String,
        /// Its value.
        value: f64,
        /// What it must be.
        rule: String,
    },
    /// A parameter left to be estimated, where a value is needed.
    #[error("{name} is not set (NaN), but a model needs every value; give it, or fit the model")]
    #[non_exhaustive]
    Unset {
        /// The parameter.
        name: String,
    },
    /// The wrong number of values.
    #[error("{name} has {found} values, but needs {expected}")]
    #[non_exhaustive]
    Length {
        /// The parameter.
        name: String,
        /// How many it has.
        found: usize,
        /// How many it needs.
        expected: usize,
    },
    /// Anything else, in words. Kernels from other crates report through this.
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// `name` is `value`, but must be `rule`.
    pub fn value(name: &str, value: f64, rule: impl Into<String>) -> Self {
        Self::Value { name: name.into(), value, rule: rule.into() }
    }

    pub(crate) fn unless_length(name: &str, found: usize, expected: usize) -> Result<(), Self> {
        if found == expected {
            return Ok(());
        }
        Err(Self::Length { name: name.into(), found, expected })
    }
}
