//! The labels of types and sequences.

use std::fmt;

use hawkery_model::description::Value;

/// The label of a type or a sequence: text, a number, or true or false.
///
/// It is made with `into()`, and shows as Python would print it.
#[derive(Clone, Debug, PartialEq)]
pub struct Label(pub(super) Value);

impl Label {
    /// The label, if it is text.
    pub fn as_str(&self) -> Option<&str> {
        if let Value::Text(text) = &self.0 { Some(text) } else { None }
    }

    /// The label, if it is a whole number.
    pub fn as_integer(&self) -> Option<i128> {
        if let Value::Integer(number) = self.0 { Some(number) } else { None }
    }

    /// Its place among `names`. A number matches its own text, as 1 does "1".
    pub(super) fn place(&self, names: &[Self]) -> Option<usize> {
        let by_text = || names.iter().position(|name| name.to_string() == self.to_string());
        names.iter().position(|name| name == self).or_else(by_text)
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Value::Bool(flag) => formatter.pad(if *flag { "True" } else { "False" }),
            Value::Integer(number) => number.fmt(formatter),
            Value::Number(number) => number.fmt(formatter),
            Value::Text(text) | Value::Verbatim(text) => formatter.pad(text),
            other => write!(formatter, "{other:?}"),
        }
    }
}

macro_rules! label_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Label {
            fn from(label: $source) -> Self {
                Self(Value::$variant(label.into()))
            }
        }
    )*};
}

label_from!(&str => Text, String => Text, bool => Bool, f64 => Number);
label_from!(i32 => Integer, u32 => Integer, i64 => Integer, u64 => Integer);
