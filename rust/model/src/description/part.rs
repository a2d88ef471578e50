//! One part of a model as data, and the reader of its settings.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::value::{Array, Entries, Value};
use crate::{Error, Sharing};

/// A kernel, baseline, productivity or mark law.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Part {
    /// The name in saved models, which can never change.
    pub kind: String,
    /// What defines it and is never estimated.
    pub settings: Entries,
    /// What a fit can estimate, in the shapes of [`Groups`](super::Groups).
    pub parameters: Entries,
}

pub(super) fn lacks(name: &str) -> Error {
    Error::Other(format!("it lacks the entry '{name}'"))
}

pub(super) fn unknown_entry(name: &str) -> Error {
    Error::Other(format!("its entry '{name}' is unknown; a newer hawkery may read it"))
}

impl Part {
    /// A part with no parameters yet.
    pub fn new(kind: &str, settings: Entries) -> Self {
        Self { kind: kind.into(), settings, parameters: Entries::new() }
    }

    /// The part that an object of the file holds, under the name `role`.
    ///
    /// # Errors
    /// Unless it is an object with a `kind`.
    pub fn from_value(role: &str, value: Value) -> Result<Self, Error> {
        let Value::Object(mut settings) = value else {
            return Err(value.refusal(role, "an object with a kind, settings and parameters"));
        };
        let kind = match settings.shift_remove("kind").ok_or_else(|| lacks("kind"))? {
            Value::Text(kind) => kind,
            other => return Err(other.refusal("kind", "text")),
        };
        let parameters = match settings.shift_remove("parameters") {
            None => Entries::new(),
            Some(Value::Object(parameters)) => parameters,
            Some(other) => return Err(other.refusal("parameters", "an object")),
        };
        Ok(Self { kind, settings, parameters })
    }

    /// The kind and the settings, as an object of the file.
    pub(crate) fn heading(kind: String, settings: Entries) -> Entries {
        std::iter::once(("kind".into(), Value::Text(kind))).chain(settings).collect()
    }

    /// Builds something from the settings. One that `build` does not read is refused: it may
    /// come from a newer release, and change what the model means.
    pub(crate) fn read<T>(
        &self,
        build: impl FnOnce(&Settings) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let settings = Settings { part: self, read: RefCell::default() };
        let built = build(&settings)?;
        let read = settings.read.into_inner();
        match self.settings.keys().find(|name| !read.contains(&name.as_str())) {
            Some(name) => Err(unknown_entry(name)),
            None => Ok(built),
        }
    }

    /// The error for a kind that this release does not have in `role`.
    pub fn unknown(&self, role: &str) -> Error {
        Error::Other(format!("the {role} '{}' is unknown; a newer hawkery may have it", self.kind))
    }
}

impl From<Part> for Value {
    fn from(Part { kind, settings, parameters }: Part) -> Self {
        let mut entries = Part::heading(kind, settings);
        entries.insert("parameters".into(), Self::Object(parameters));
        Self::Object(entries)
    }
}

/// The settings of a part that is being built. Null is the same as a setting left out.
pub(crate) struct Settings<'a> {
    pub part: &'a Part,
    read: RefCell<Vec<&'static str>>,
}

impl<'a> Settings<'a> {
    pub fn get(&self, name: &'static str) -> Option<&'a Value> {
        self.read.borrow_mut().push(name);
        self.part.settings.get(name).filter(|value| **value != Value::Null)
    }

    pub fn required(&self, name: &'static str) -> Result<&'a Value, Error> {
        self.get(name).ok_or_else(|| lacks(name))
    }

    fn convert<T>(
        &self,
        name: &'static str,
        rule: &str,
        convert: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        self.get(name)
            .map(|value| convert(value).ok_or_else(|| value.refusal(name, rule)))
            .transpose()
    }

    pub fn optional_number(&self, name: &'static str) -> Result<Option<f64>, Error> {
        self.convert(name, "one number", Value::to_number)
    }

    pub fn number(&self, name: &'static str) -> Result<f64, Error> {
        self.optional_number(name)?.ok_or_else(|| lacks(name))
    }

    pub fn number_or(&self, name: &'static str, default: f64) -> Result<f64, Error> {
        Ok(self.optional_number(name)?.unwrap_or(default))
    }

    pub fn count(&self, name: &'static str) -> Result<Option<usize>, Error> {
        self.convert(name, "a whole number", |value| match value {
            Value::Integer(count) => usize::try_from(*count).ok(),
            _ => None,
        })
    }

    pub fn required_count(&self, name: &'static str) -> Result<usize, Error> {
        self.count(name)?.ok_or_else(|| lacks(name))
    }

    pub fn flag(&self, name: &'static str) -> Result<bool, Error> {
        let flag = self.convert(name, "true or false", |value| match value {
            Value::Bool(flag) => Some(*flag),
            _ => None,
        });
        Ok(flag?.unwrap_or(false))
    }

    pub fn text(&self, name: &'static str) -> Result<Option<&'a str>, Error> {
        self.convert(name, "text", |value| match value {
            Value::Text(text) => Some(text.as_str()),
            _ => None,
        })
    }

    pub fn array(&self, name: &'static str) -> Result<Option<Array>, Error> {
        self.get(name).map(|value| value.to_array(name)).transpose()
    }

    pub fn numbers(&self, name: &'static str) -> Result<Vec<f64>, Error> {
        let value = self.required(name)?;
        let Array { shape, values } = value.to_array(name)?;
        if shape.len() == 1 { Ok(values) } else { Err(value.refusal(name, "a list of numbers")) }
    }

    pub fn sharing(&self, name: &'static str, default: Sharing) -> Result<Sharing, Error> {
        self.text(name)?.map_or(Ok(default), super::groups::sharing_named)
    }

    /// The names in `mark`, which is one or a list. Null is what events call an unnamed mark.
    pub fn marks(&self) -> Result<Vec<String>, Error> {
        let name = |value: &Value| match value {
            Value::Null => Ok("mark".into()),
            Value::Text(name) => Ok(name.clone()),
            other => Err(other.refusal("mark", "the name of a column")),
        };
        match self.get("mark").unwrap_or(&Value::Null) {
            Value::List(names) => names.iter().map(name).collect(),
            one => Ok(vec![name(one)?]),
        }
    }

    pub fn mark(&self) -> Result<String, Error> {
        let mut names = self.marks()?;
        Error::unless_length("mark", names.len(), 1)?;
        Ok(names.remove(0))
    }
}

/// The inverse of [`Settings::marks`].
pub(crate) fn mark_names(names: &[String]) -> Value {
    match names {
        [name] => name.as_str().into(),
        _ => names.iter().map(String::as_str).collect(),
    }
}
