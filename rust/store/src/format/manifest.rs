//! The JSON file that says what a store holds. Replacing it is the commit.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use hawkery_events::{MAX_SEQUENCES, MAX_TYPES, Window};
use serde_json::value::RawValue;
use serde_json::{from_slice, from_str, json};

use super::UNFINISHED;
use super::array::Kind;
use crate::StoreError;
use crate::error::{Result, at, damaged};

pub(crate) const MANIFEST: &str = "manifest.json";
pub(crate) const VERSION: u64 = 1;
const FORMAT: &str = "hawkery-store";

#[derive(Clone, Debug)]
pub(crate) struct Manifest {
    pub n_rows: usize,
    pub n_blocks: usize,
    /// The CRC-32 of the committed rows of the index.
    pub blocks_checksum: u32,
    pub n_types: usize,
    pub marks: Vec<String>,
    pub resolution: Option<f64>,
    pub windows: Vec<Window>,
    pub n_history: Vec<usize>,
    /// A JSON object with the names of the types and sequences, and the clock.
    pub labels: String,
}

/// The text of the manifest in `folder`.
pub(super) fn read(folder: &Path) -> Result<Vec<u8>> {
    let path = folder.join(MANIFEST);
    std::fs::read(&path).map_err(|error| {
        let reason = match error.kind() {
            ErrorKind::NotFound if folder.join(UNFINISHED).exists() => {
                "its creation has not finished; wait for that, or create it again"
            }
            ErrorKind::NotFound if folder.is_dir() => "the folder has no manifest.json",
            ErrorKind::NotFound => "there is no such folder",
            ErrorKind::NotADirectory => "it is a file, and a store is a folder",
            _ => return at(&path)(error),
        };
        StoreError::Missing { path: folder.into(), reason }
    })
}

/// The first line, which holds the checksum of all the others.
fn first_line(rest: &[u8]) -> String {
    format!("{{\"checksum\": \"{:08x}\",\n", crc32fast::hash(rest))
}

impl Manifest {
    /// The name, kind and committed rows of the index, the times, the types and each mark.
    pub fn arrays(&self) -> Vec<(String, Kind, usize)> {
        let n_columns = 2 + self.marks.len();
        let block = format!(
            "[('sequence', '<u4'), ('rows', '<u4'), ('first', '<f8'), ('last', '<f8'), \
             ('checksums', '<u4', ({n_columns},))]"
        );
        let column = |name: String, kind: &str, size| (name, (kind.into(), size), self.n_rows);
        let mut arrays = vec![
            ("blocks.npy".into(), (block, 24 + 4 * n_columns), self.n_blocks),
            column("times.npy".into(), "'<f8'", 8),
            column("types.npy".into(), "'<u4'", 4),
        ];
        arrays.extend((0..self.marks.len()).map(|k| column(format!("mark-{k}.npy"), "'<f8'", 8)));
        arrays
    }

    pub fn to_text(&self) -> Vec<u8> {
        // JSON has no infinity, and writes it as null.
        let bounds = |bound: fn(&Window) -> f64| {
            json!(self.windows.iter().map(bound).collect::<Vec<_>>()).to_string()
        };
        let entries = [
            ("format", json!(FORMAT).to_string()),
            ("version", VERSION.to_string()),
            ("n_rows", self.n_rows.to_string()),
            ("n_blocks", self.n_blocks.to_string()),
            ("blocks_checksum", self.blocks_checksum.to_string()),
            ("n_types", self.n_types.to_string()),
            ("marks", json!(self.marks).to_string()),
            ("resolution", json!(self.resolution).to_string()),
            ("starts", bounds(|window| window.start)),
            ("ends", bounds(|window| window.end)),
            ("n_history", json!(self.n_history).to_string()),
            ("labels", self.labels.clone()),
        ];
        let rest =
            entries.map(|(key, value)| format!("  \"{key}\": {value}")).join(",\n") + "\n}\n";
        (first_line(rest.as_bytes()) + &rest).into_bytes()
    }

    pub fn parse(text: &[u8], path: &Path) -> Result<Self> {
        let entries: BTreeMap<String, &RawValue> = from_slice(text)
            .map_err(|error| damaged(path, format!("it is not a JSON object ({error})")))?;
        let raw = |key: &str| entries.get(key).map_or("", |value| value.get());
        macro_rules! entry {
            ($key:literal) => {
                from_str(raw($key)).map_err(|_| damaged(path, concat!("it has no valid ", $key)))?
            };
        }
        let (format, version): (String, u64) = (entry!("format"), entry!("version"));
        if format == FORMAT && version > VERSION {
            return Err(StoreError::Newer { path: path.into(), version });
        }
        let rest = text.splitn(2, |&byte| byte == b'\n').nth(1).unwrap_or_default();
        if !text.starts_with(first_line(rest).as_bytes()) {
            return Err(damaged(path, "its checksum does not match"));
        }
        let (starts, ends): (Vec<f64>, Vec<Option<f64>>) = (entry!("starts"), entry!("ends"));
        let window =
            |(&start, end): (_, &Option<_>)| Window::new(start, end.unwrap_or(f64::INFINITY));
        let manifest = Self {
            n_rows: entry!("n_rows"),
            n_blocks: entry!("n_blocks"),
            blocks_checksum: entry!("blocks_checksum"),
            n_types: entry!("n_types"),
            marks: entry!("marks"),
            resolution: entry!("resolution"),
            windows: starts.iter().zip(&ends).map(window).collect(),
            n_history: entry!("n_history"),
            labels: raw("labels").into(),
        };
        if format != FORMAT || version == 0 {
            return Err(damaged(path, format!("it is not version 1 of {FORMAT}")));
        }
        match manifest.fault() {
            Some(fault) => Err(damaged(path, fault)),
            None if starts.len() != ends.len() => Err(damaged(path, "it lacks a start or an end")),
            None => Ok(manifest),
        }
    }

    /// What is not consistent, if anything.
    pub fn fault(&self) -> Option<&'static str> {
        let mut names: Vec<_> = self.marks.iter().collect();
        names.sort();
        let valid = |window: &Window| window.start.is_finite() && window.start <= window.end;
        let rules = [
            ((1..=MAX_TYPES).contains(&self.n_types), "the number of types is out of range"),
            (
                (1..=MAX_SEQUENCES).contains(&self.windows.len()),
                "the number of sequences is out of range",
            ),
            (self.n_history.len() == self.windows.len(), "n_history has the wrong length"),
            (self.windows.iter().all(valid), "a window ends before it starts"),
            (names.windows(2).all(|pair| pair[0] != pair[1]), "two marks have one name"),
            (
                self.resolution.is_none_or(|step| step > 0.0 && step.is_finite()),
                "the resolution is not positive",
            ),
            (
                self.labels.starts_with('{') && from_str::<&RawValue>(&self.labels).is_ok(),
                "the labels are not a JSON object",
            ),
        ];
        rules.into_iter().find(|rule| !rule.0).map(|rule| rule.1)
    }
}
