//! The one description of a model or a template, as plain data.
//!
//! It is the saved JSON, with [`Description::from_json`] and [`Description::to_json`]; it goes to
//! the workers of a cluster as bytes; and its [`fingerprint`] tells which model a checkpoint or a
//! tracker's state belongs to. Each part writes and reads its own settings, in its own file.
//!
//! A description holds a little more than a file can: a tabulated function, a mixture of any
//! family, the changes of a local clock, and the name of a part from another crate.
//! [`Description::for_saving`] refuses those by name.

mod added;
mod file;
mod fingerprint;
mod groups;
mod json;
mod kernel;
mod part;
mod value;

use std::sync::Arc;

pub use file::labels;
pub use fingerprint::fingerprint;
pub(crate) use groups::Field;
pub use groups::{Groups, sharing_named};
pub use kernel::{family, is_foreign};
pub use part::Part;
pub(crate) use part::{Settings, mark_names};
use serde::{Deserialize, Serialize};
pub use value::{Array, Entries, Value, entries};

pub use crate::baselines::{Calendar, baseline_form, factor_parts, product_form};
pub use crate::marks::described::mark_law;
pub use crate::productivities::productivity;
use crate::{Baseline, BaselineForm, Branching, Error, Family, Kernel, Productivity};
use crate::{Sharing, Template};

/// The kind of a part that has no description.
pub(crate) const FOREIGN: &str = "foreign";

/// A model, or a template with NaN for what is unset.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Description {
    /// The label of each type.
    pub type_names: Vec<Value>,
    /// The `unit`, `origin`, `timezone` and `time_format`, each text or null.
    pub clock: Entries,
    /// In a masked model, the `children` and `parents` of the edges.
    pub edges: Option<Value>,
    /// A parameter for each pair.
    pub branching: Value,
    /// The baseline.
    pub baseline: Part,
    /// The kernel.
    pub kernel: Part,
    /// The productivity, if marks matter.
    pub productivity: Option<Part>,
    /// The distribution of the marks, if it is known.
    pub mark_law: Option<Part>,
    /// The entries that version 2 of the format added. It stays the last field, for fingerprints.
    pub added: Entries,
}

/// What a description only names, and whoever builds it must give.
#[derive(Clone, Debug, Default)]
pub struct Supplied {
    /// The kernel's family, if it is not built in.
    pub family: Option<Arc<dyn Family>>,
    /// The form of the baseline, in place of the one that its settings would give.
    pub baseline: Option<Arc<dyn BaselineForm>>,
    /// The dates and the zone, for a periodic baseline in a model that has an origin.
    pub calendar: Option<Calendar>,
    /// Likewise for each factor of the modulation.
    pub factor_calendars: Vec<Option<Calendar>>,
}

impl Description {
    /// That of `template`, with the codes as the labels and no clock.
    pub fn of(template: &Template) -> Self {
        let law = template.mark_law();
        let law =
            law.map(|law| law.describe().unwrap_or_else(|| foreign(&law.columns().join(" "))));
        Self { mark_law: law, ..Self::of_intensity(template) }
    }

    /// Like [`of`](Self::of), without the mark law, which can be large and enters no pass.
    pub fn of_intensity(template: &Template) -> Self {
        Self::around(template, template.baseline().form().describe())
    }

    /// Like [`of_intensity`](Self::of_intensity), for a reader that will supply the baseline's form.
    pub fn brief(template: &Template) -> Self {
        Self::around(template, foreign(template.baseline().form().name()))
    }

    fn around(template: &Template, mut baseline: Part) -> Self {
        let edges = template.edges().clone();
        let groups = Groups { is_masked: !edges.is_dense(), edges };
        let (form, rates) = (template.baseline().form(), template.baseline().values());
        baseline.parameters = groups.describe(&baseline_fields(&**form), Sharing::Child, rates);
        Self {
            type_names: (0..template.n_types()).map(Value::from).collect(),
            clock: Entries::new(),
            edges: groups.to_value(),
            branching: groups.shaped(Sharing::Pair, &[], template.branching().values().into()),
            baseline,
            kernel: template.kernel().describe(&groups),
            productivity: template.productivity().map(Productivity::describe),
            mark_law: None,
            added: added::describe(template, &groups),
        }
    }

    /// The edges, checked.
    ///
    /// # Errors
    /// When they are not distinct pairs of the types, in order.
    pub fn groups(&self) -> Result<Groups, Error> {
        Groups::from_value(self.type_names.len(), self.edges.as_ref())
    }

    /// The template that is described.
    ///
    /// # Errors
    /// When a part is unknown, wrong or not supplied.
    pub fn template(&self, supplied: &Supplied) -> Result<Template, Error> {
        let groups = self.groups()?;
        let branching = groups.by_group("branching", &self.branching, Sharing::Pair, &[])?;
        let form = match &supplied.baseline {
            Some(form) => form.clone(),
            None => baseline_form(&self.baseline, supplied.calendar.as_ref())?,
        };
        let fields = baseline_fields(&*form);
        let rates = groups.values(&fields, Sharing::Child, &self.baseline.parameters)?;
        let mut template = Template::from_parts(
            self.link()?,
            Baseline::new(form, rates),
            Branching::signed(groups.edges.clone(), branching)?,
            Kernel::from_part(&self.kernel, &groups, supplied.family.as_ref())?,
        )?;
        if let Some(part) = &self.productivity {
            template = template.with_productivity(Productivity::from_part(part, &groups)?)?;
        }
        if let Some(part) = &self.mark_law {
            template = template.with_mark_law(mark_law(part)?);
        }
        self.with_added(self.with_modulation(template, &supplied.factor_calendars)?)
    }

    /// Bytes for another copy of this release.
    pub fn to_bytes(&self) -> Vec<u8> {
        postcard::to_allocvec(self).expect("a description has only what postcard can encode")
    }

    /// The inverse of [`to_bytes`](Self::to_bytes).
    ///
    /// # Errors
    /// When the bytes are not a description.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let damaged = |error| Error::Other(format!("the model's description is damaged: {error}"));
        postcard::from_bytes(bytes).map_err(damaged)
    }
}

/// The part that stands for one with no description.
pub(crate) fn foreign(name: &str) -> Part {
    Part::new(FOREIGN, entries([("name", name.into())]))
}

fn baseline_fields(form: &dyn BaselineForm) -> Vec<Field> {
    let parameters = form.parameters();
    // A product numbers these by their factor.
    let is_list = |name: &&str| name.starts_with("rates") || name.starts_with("coefficients");
    let mut lists: Vec<&str> = parameters.iter().map(|own| own.name()).filter(is_list).collect();
    lists.dedup();
    Field::each(&parameters, None, &lists)
}
