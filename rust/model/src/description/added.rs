//! The parts that version 2 of the format added.
//!
//! A model with none of them is written as version 1, and keeps the fingerprint that it had. A
//! model with any is version 2, which a release that would ignore the part refuses.

use super::{Description, Entries, Part, Value};
use crate::space::{Background, Spatial, Spread, region_from_part};
use crate::{Error, Link, Modulation, Template};

/// The entries of a file that version 1 lacks, in the order in which they are written.
pub(super) const ENTRIES: &[&str] =
    &["link", "modulation", "drivers", "spread", "background", "region", "blind_time"];

/// The kinds of baseline, kernel, productivity and mark law that version 1 lacks.
const KINDS: &[&str] = &["product"];

/// Likewise for the settings of a baseline and of a productivity.
const SETTINGS: [&str; 2] = ["calendar", "per"];

/// Those of the [`ENTRIES`] that `template` has.
pub(super) fn describe(template: &Template, groups: &super::Groups) -> Entries {
    let mut added = Entries::new();
    if let Some(link) = template.link() {
        added.insert("link".into(), link.describe().into());
    }
    if let Some(modulation) = template.modulation() {
        added.insert("modulation".into(), modulation.describe(groups).into());
    }
    added.extend(template.describe_drivers().map(|part| ("drivers".into(), part.into())));
    added.extend(template.spatial().map(Spatial::describe).unwrap_or_default());
    added.extend(template.describe_blind_time().map(|part| ("blind_time".into(), part.into())));
    added
}

impl Description {
    /// The earliest version of the format that can hold it.
    pub fn version(&self) -> usize {
        let parts = [&self.baseline, &self.kernel].into_iter();
        let mut parts = parts.chain(&self.productivity).chain(&self.mark_law);
        let has_new_kind = parts.any(|part| KINDS.contains(&part.kind.as_str()));
        let mut owners =
            [Some(&self.baseline), self.productivity.as_ref()].into_iter().zip(SETTINGS);
        let has_new_setting =
            owners.any(|(part, name)| part.is_some_and(|part| part.settings.contains_key(name)));
        if has_new_kind || has_new_setting || !self.added.is_empty() { 2 } else { 1 }
    }

    /// The added entry `role`, as a part.
    fn added_part(&self, role: &str) -> Result<Option<Part>, Error> {
        self.added.get(role).map(|value| Part::from_value(role, Value::clone(value))).transpose()
    }

    /// The link, which is read first because it decides what values the other parts may have.
    pub(super) fn link(&self) -> Result<Option<Link>, Error> {
        self.added_part("link")?.as_ref().map(Link::from_part).transpose()
    }

    /// The factors of the modulation, or none.
    ///
    /// # Errors
    /// When its entry is not a product of parts.
    pub fn factors(&self) -> Result<Vec<Part>, Error> {
        self.added_part("modulation")?.as_ref().map_or(Ok(Vec::new()), Modulation::factors_of)
    }

    /// `template` with the modulation, if there is one. `calendars` are those of its factors.
    pub(super) fn with_modulation(
        &self,
        template: Template,
        calendars: &[Option<super::Calendar>],
    ) -> Result<Template, Error> {
        let Some(part) = self.added_part("modulation")? else { return Ok(template) };
        template.with_modulation(Modulation::from_part(&part, &self.groups()?, calendars)?)
    }

    /// `template` with the added parts.
    pub(super) fn with_added(&self, mut template: Template) -> Result<Template, Error> {
        for role in self.added.keys() {
            match role.as_str() {
                "link" | "modulation" => {}
                "drivers" => {
                    template = template.with_described_drivers(&Part::from_value(
                        role,
                        self.added[role].clone(),
                    )?)?
                }
                "spread" | "background" | "region" => {}
                "blind_time" => {
                    template = template
                        .with_blind_time_of(&Part::from_value(role, self.added[role].clone())?)?
                }
                unknown => return Err(super::part::unknown_entry(unknown)),
            }
        }
        self.with_space(template)
    }

    fn with_space(&self, mut template: Template) -> Result<Template, Error> {
        match (self.added_part("spread")?, self.added_part("background")?) {
            (Some(spread), Some(background)) => {
                let background = Background::from_part(&background)?;
                template = template.with_spread(Spread::from_part(&spread)?, background)?;
            }
            (None, None) => {}
            (None, _) => return Err(super::part::lacks("spread")),
            (_, None) => return Err(super::part::lacks("background")),
        }
        match self.added_part("region")? {
            Some(region) => template.with_region(region_from_part(&region)?),
            None => Ok(template),
        }
    }
}
