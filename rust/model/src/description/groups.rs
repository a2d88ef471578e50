//! The shapes in which parameters are saved.
//!
//! A parameter has no axis if all edges share it, one if each child has its own, and the axes
//! child and parent if each pair does; in a masked model, one axis over the edges stands for those
//! two. Its own axes, such as the terms, come last. The value of one group may stand for all.

use std::ops::Range;
use std::sync::Arc;

use super::part::lacks;
use super::value::{Array, Entries, Value, entries};
use crate::{Edges, Error, Parameter, Sharing};

const SHARINGS: [(Sharing, &str); 3] =
    [(Sharing::All, "all"), (Sharing::Child, "child"), (Sharing::Pair, "pair")];

/// The sharing that is called `name`.
///
/// # Errors
/// When there is none.
pub fn sharing_named(name: &str) -> Result<Sharing, Error> {
    let found = SHARINGS.iter().find(|entry| entry.1 == name).map(|entry| entry.0);
    found.ok_or_else(|| Value::from(name).refusal("per", "\"all\", \"child\" or \"pair\""))
}

impl From<Sharing> for Value {
    fn from(sharing: Sharing) -> Self {
        SHARINGS.iter().find(|entry| entry.0 == sharing).map(|entry| entry.1).into()
    }
}

/// The edges of a model, which give the groups that share a parameter.
#[derive(Clone, Debug)]
pub struct Groups {
    /// The edges.
    pub edges: Arc<Edges>,
    /// Whether they are listed, even if they are all the pairs.
    pub is_masked: bool,
}

/// Where one named parameter lies among the values of a group.
pub(crate) struct Field {
    name: String,
    /// Its own axes.
    tail: Vec<usize>,
    /// Its place among the values of each term.
    columns: Range<usize>,
}

impl Field {
    /// A field for each run of parameters with one name. It has an axis for the `terms` if there
    /// are any, and then one for the run if its name is among `lists`.
    pub fn each(parameters: &[Parameter], terms: Option<usize>, lists: &[&str]) -> Vec<Self> {
        let mut first = 0;
        let field = |run: &[Parameter]| {
            let (name, columns) = (run[0].name(), first..first + run.len());
            first = columns.end;
            let length = (run.len() > 1 || lists.contains(&name)).then_some(run.len());
            Self { name: name.into(), tail: terms.into_iter().chain(length).collect(), columns }
        };
        parameters.chunk_by(|a, b| a.name() == b.name()).map(field).collect()
    }
}

fn width(fields: &[Field]) -> usize {
    fields.last().map_or(1, |last| last.columns.end)
}

impl Groups {
    /// Those of a function of a mark, whose parameters all edges share.
    pub(crate) fn one_type() -> Self {
        Self { edges: Edges::all(1).expect("one type is allowed"), is_masked: false }
    }

    /// The groups of `n_types` types, with the entry `edges` of a file if it has one.
    pub(super) fn from_value(n_types: usize, listed: Option<&Value>) -> Result<Self, Error> {
        let Some(listed) = listed else {
            return Ok(Self { edges: Edges::all(n_types)?, is_masked: false });
        };
        let Value::Object(lists) = listed else {
            return Err(listed.refusal("edges", "an object with children and parents"));
        };
        let codes = |name: &str| lists.get(name).ok_or_else(|| lacks(name))?.to_array(name);
        let (children, parents) = (codes("children")?, codes("parents")?);
        let is_type = |code: &f64| code.fract() == 0.0 && (0.0..n_types as f64).contains(code);
        let codes = children.values.iter().zip(&parents.values);
        let pairs: Vec<_> = codes.map(|(&child, &parent)| (child as u32, parent as u32)).collect();
        if children.shape != [pairs.len()]
            || parents.shape != children.shape
            || !children.values.iter().chain(&parents.values).all(is_type)
            || !pairs.is_sorted_by(|a, b| a < b)
        {
            return Err(Error::Other(
                "the edges must be distinct pairs of types, by child and then parent".into(),
            ));
        }
        Ok(Self { edges: Edges::from_pairs(n_types, pairs)?, is_masked: true })
    }

    /// The entry `edges` of a masked model.
    pub fn to_value(&self) -> Option<Value> {
        let children = || self.edges.pairs().map(|pair| pair.0).collect();
        let parents = || self.edges.pairs().map(|pair| pair.1).collect();
        let lists = || Value::Object(entries([("children", children()), ("parents", parents())]));
        self.is_masked.then(lists)
    }

    fn shape(&self, per: Sharing, tail: &[usize]) -> Vec<usize> {
        let n_types = self.edges.n_types();
        let head: &[usize] = match per {
            Sharing::All => &[],
            Sharing::Child => &[n_types],
            Sharing::Pair if self.is_masked => &[self.edges.count()],
            Sharing::Pair => &[n_types, n_types],
        };
        [head, tail].concat()
    }

    /// A parameter as it is saved, from its `values` by group, each of the shape `tail`.
    pub fn shaped(&self, per: Sharing, tail: &[usize], values: Vec<f64>) -> Value {
        if !values.is_empty() && values.iter().all(|value| value.is_nan()) {
            return f64::NAN.into();
        }
        Value::shaped(self.shape(per, tail), values)
    }

    /// The inverse of [`shaped`](Self::shaped), for the parameter `name`.
    ///
    /// # Errors
    /// When `value` has no shape that the parameter can have.
    pub fn by_group(
        &self,
        name: &str,
        value: &Value,
        per: Sharing,
        tail: &[usize],
    ) -> Result<Vec<f64>, Error> {
        let (Array { shape, values }, full) = (value.to_array(name)?, self.shape(per, tail));
        let size = full.iter().try_fold(1_usize, |size, &length| size.checked_mul(length));
        // An empty list says nothing of its later axes.
        if shape == full || (values.is_empty() && size == Some(0)) {
            return Ok(values);
        }
        let n_types = self.edges.n_types();
        let too_many =
            || Error::Other(format!("{name} needs the shape {full:?}, which is too large"));
        if !(shape.is_empty() || shape == tail) {
            return Err(Error::Other(format!(
                "{name} has shape {shape:?}, but with {n_types} type{} it must have shape {full:?}",
                if n_types == 1 { "" } else { "s" }
            )));
        }
        let size = size.filter(|&size| size <= MOST_REPEATED).ok_or_else(too_many)?;
        Ok(values.into_iter().cycle().take(size).collect())
    }

    /// The `fields` by name, from `values` by group, term and parameter.
    pub(crate) fn describe(&self, fields: &[Field], per: Sharing, values: &[f64]) -> Entries {
        let describe = |field: &Field| {
            let rows = values.chunks(width(fields));
            let picked = rows.flat_map(|row| &row[field.columns.clone()]).copied().collect();
            (field.name.clone(), self.shaped(per, &field.tail, picked))
        };
        fields.iter().map(describe).collect()
    }

    /// The inverse of [`describe`](Self::describe).
    pub(crate) fn values(
        &self,
        fields: &[Field],
        per: Sharing,
        parameters: &Entries,
    ) -> Result<Vec<f64>, Error> {
        let mut values = Vec::new();
        for Field { name, tail, columns } in fields {
            let given = parameters.get(name).ok_or_else(|| lacks(name))?;
            let given = self.by_group(name, given, per, tail)?;
            values.resize(given.len() / columns.len() * width(fields), f64::NAN);
            for (row, given) in values.chunks_mut(width(fields)).zip(given.chunks(columns.len())) {
                row[columns.clone()].copy_from_slice(given);
            }
        }
        Ok(values)
    }
}

/// The most values that a few in a file may stand for: 1 GB, or eight terms on the most pairs.
const MOST_REPEATED: usize = 1 << 27;
