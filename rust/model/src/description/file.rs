//! Descriptions as the JSON of saved models.

use std::collections::HashSet;

use super::part::{lacks, unknown_entry};
use super::{Description, Entries, FOREIGN, Part, Value, added, entries, json, kernel};
use crate::baselines::for_each_factor;
use crate::{Cycle, Error, Model};

const FORMAT: &str = "hawkery-model";
const VERSION: usize = 2;
const CLOCK: [&str; 4] = ["unit", "origin", "timezone", "time_format"];

impl Description {
    /// That of `model`, which a file can hold whole, but for the changes of a periodic
    /// baseline's clock. Those are left out, since a reader takes them from the model's clock.
    ///
    /// # Errors
    /// With the name of a part that no file can hold.
    pub fn for_saving(model: &Model) -> Result<Self, Error> {
        kernel::check_savable(model.kernel())?;
        let kernel = kernel::normalised(model.kernel());
        let template =
            model.with_parts(model.baseline().clone(), model.branching().clone(), kernel);
        let mut description = Self::of(&template?);
        let baseline = model.baseline();
        let mut forms = baseline.factors().map(|factor| factor.0).chain([baseline.form()]);
        if forms.any(|form| form.name() == "function") {
            return Err(Error::Other(
                "the baseline is a function, which JSON cannot hold; give its values as a \
                 piecewise baseline"
                    .into(),
            ));
        }
        let stretch = model.kernel().stretch().map(|by| by.describe());
        let spread = model.spatial().map(|own| own.spread().describe());
        let parts = [
            ("spread", spread.as_ref()),
            ("productivity", description.productivity.as_ref()),
            ("stretch", stretch.as_ref()),
            ("mark law", description.mark_law.as_ref()),
        ];
        if let Some((role, Some(part))) =
            parts.iter().find(|(_, part)| part.is_some_and(|part| part.kind == FOREIGN))
        {
            return Err(Error::Other(format!(
                "the {role} {} is not one of hawkery's own, so JSON cannot name it",
                json::write(&part.settings["name"], None)
            )));
        }
        for_each_factor(&mut description.baseline.settings, &mut |settings| {
            settings.retain(|name, _| !Cycle::RESETS.contains(&name.as_str()));
            settings.shift_remove(Cycle::FRAME);
        });
        if description.factors()?.iter().any(|factor| factor.kind == "function") {
            return Err(Error::Other(
                "the modulation is a function, which JSON cannot hold; give its values as a \
                 piecewise shape"
                    .into(),
            ));
        }
        crate::modulation::for_each_factor(description.added.get_mut("modulation"), |factor| {
            factor.retain(|name, _| !Cycle::RESETS.contains(&name.as_str()));
            factor.shift_remove(Cycle::FRAME);
        });
        Ok(description)
    }

    /// The saved model in `text`, which may also be what `hawkery fit --json` printed.
    ///
    /// The parts are checked when they are built.
    ///
    /// # Errors
    /// When it is not a saved model of this version of the format, or of an earlier one.
    pub fn from_json(text: &str) -> Result<Self, Error> {
        let mut value = json::read(text)?;
        if let Value::Object(printed) = &mut value {
            value = printed.shift_remove("model").unwrap_or(value);
        }
        let mut file = if let Value::Object(file) = value { file } else { Entries::new() };
        if file.shift_remove("format") != Some(FORMAT.into()) {
            return Err(Error::Other(format!(
                "it lacks \"format\": \"{FORMAT}\"; give a file written by Model.save"
            )));
        }
        let version = file.shift_remove("version").unwrap_or(Value::Null);
        if !(1..=VERSION).any(|known| version == known.into()) {
            return Err(Error::Other(format!(
                "its format is version {}, and this hawkery reads up to {VERSION}; upgrade",
                json::write(&version, None)
            )));
        }
        let description = Self::from_entries(file)?;
        let type_names = labels("type_names", &Value::List(description.type_names))?;
        Ok(Self { type_names, ..description })
    }

    /// The description from the entries of a file, other than its format and version.
    ///
    /// # Errors
    /// When one is missing, unknown, or of the wrong kind.
    pub fn from_entries(mut file: Entries) -> Result<Self, Error> {
        let [type_names, clock, edges, branching, baseline, kernel, productivity, mark_law] = [
            "type_names",
            "clock",
            "edges",
            "branching",
            "baseline",
            "kernel",
            "productivity",
            "mark_law",
        ]
        .map(|name| (name, file.shift_remove(name).filter(|value| *value != Value::Null)));
        let added = added::ENTRIES.iter().filter_map(|&name| file.shift_remove_entry(name));
        let added = added.filter(|(_, value)| *value != Value::Null).collect();
        if let Some(name) = file.keys().next() {
            return Err(unknown_entry(name));
        }
        let required = |(name, value): (&str, Option<Value>)| value.ok_or_else(|| lacks(name));
        let part = |(role, value): (&str, Option<Value>)| {
            value.map(|value| Part::from_value(role, value)).transpose()
        };
        let names = required(type_names)?;
        Ok(Self {
            type_names: names
                .to_list()
                .ok_or_else(|| names.refusal("type_names", "a list of labels"))?,
            clock: clock_entries(clock.1)?,
            edges: edges.1,
            branching: required(branching)?,
            baseline: Part::from_value("baseline", required(baseline)?)?,
            kernel: Part::from_value("kernel", required(kernel)?)?,
            productivity: part(productivity)?,
            mark_law: part(mark_law)?,
            added,
        })
    }

    /// The inverse of [`from_entries`](Self::from_entries).
    pub fn into_entries(self) -> Entries {
        let clock = CLOCK.map(|name| (name, self.clock.get(name).cloned().into()));
        let mut file = entries([
            ("type_names", Value::List(self.type_names)),
            ("clock", Value::Object(entries(clock))),
        ]);
        let rest = [
            ("edges", self.edges),
            ("branching", Some(self.branching)),
            ("baseline", Some(self.baseline.into())),
            ("kernel", Some(self.kernel.into())),
            ("productivity", self.productivity.map(Value::from)),
            ("mark_law", self.mark_law.map(Value::from)),
        ];
        file.extend(rest.into_iter().filter_map(|(name, value)| Some((name.into(), value?))));
        file.extend(self.added);
        file
    }

    /// The text of the file, with a line for each entry and each row of a matrix.
    pub fn to_json(self) -> String {
        let mut file = entries([("format", FORMAT.into()), ("version", self.version().into())]);
        file.extend(self.into_entries());
        json::write(&Value::Object(file), Some(0)) + "\n"
    }
}

/// The distinct labels in the list `name`, with whole floats as integers.
///
/// # Errors
/// When one repeats, or is neither text, a finite number, true nor false.
pub fn labels(name: &str, list: &Value) -> Result<Vec<Value>, Error> {
    let mut labels = list.to_list().ok_or_else(|| list.refusal(name, "a list of labels"))?;
    let mut seen = HashSet::new();
    for label in &mut labels {
        match label {
            Value::Number(x) if x.fract() == 0.0 && x.abs() < 1e38 => {
                *label = Value::Integer(*x as i128)
            }
            Value::Number(x) if x.is_finite() => {}
            Value::Bool(_) | Value::Integer(_) | Value::Text(_) | Value::Verbatim(_) => {}
            _ => {
                return Err(label.refusal(&format!("a label in {name}"), "text or a finite number"));
            }
        }
        // To Python, true is 1.
        let key = if let Value::Bool(flag) = label { &usize::from(*flag).into() } else { &*label };
        if !seen.insert(json::write(key, None)) {
            let label = json::write(label, None);
            return Err(Error::Other(format!("{name} repeats the label {label}; give each once")));
        }
    }
    Ok(labels)
}

fn clock_entries(clock: Option<Value>) -> Result<Entries, Error> {
    let is_text = |value: &Value| matches!(value, Value::Text(_) | Value::Null);
    match clock {
        None => Ok(Entries::new()),
        Some(Value::Object(clock)) if clock.values().all(is_text) => Ok(clock),
        Some(other) => {
            Err(other.refusal("the clock", "a map of unit, origin and timezone to text"))
        }
    }
}
