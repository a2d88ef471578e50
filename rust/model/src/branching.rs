//! Which types may excite which, and by how much.

use std::ops::Range;
use std::sync::Arc;

use crate::blocks::Definition;
use crate::{Axis, Error, Parameter, Quantity, Sharing};

/// The (child, parent) pairs along which excitation is allowed, numbered by child and then parent.
#[derive(Debug, PartialEq, Eq)]
pub struct Edges {
    offsets: Vec<usize>,
    parents: Vec<u32>,
}

impl Edges {
    /// The most types for which all pairs are allowed. A fit needs about 200 bytes a pair.
    pub const MOST_DENSE_TYPES: usize = 4096;

    /// Every pair, so that edge `child * n_types + parent` is that entry of the matrix.
    ///
    /// # Errors
    /// With no types, or more than [`MOST_DENSE_TYPES`](Self::MOST_DENSE_TYPES).
    pub fn all(n_types: usize) -> Result<Arc<Self>, Error> {
        Self::check_types(n_types)?;
        if n_types > Self::MOST_DENSE_TYPES {
            return Err(Error::Other(format!(
                "{n_types} types make {:.1e} pairs, and the limit without a mask is {} types; \
                 check that the types are not ids, or give a mask of the allowed edges",
                (n_types as f64).powi(2),
                Self::MOST_DENSE_TYPES
            )));
        }
        let offsets = (0..=n_types).map(|child| child * n_types).collect();
        let parents = (0..n_types).flat_map(|_| 0..n_types as u32).collect();
        Ok(Arc::new(Self { offsets, parents }))
    }

    /// The given (child, parent) pairs, in any order.
    ///
    /// # Errors
    /// With no types, or a type that is not below `n_types`.
    pub fn from_pairs(n_types: usize, mut pairs: Vec<(u32, u32)>) -> Result<Arc<Self>, Error> {
        Self::check_types(n_types)?;
        pairs.sort_unstable();
        pairs.dedup();
        if let Some(code) = pairs.iter().map(|&(a, b)| a.max(b)).find(|&c| c as usize >= n_types) {
            let rule = format!("below the number of types, {n_types}");
            return Err(Error::value("a type in the mask", code.into(), rule));
        }
        let start = |child| pairs.partition_point(|pair| (pair.0 as usize) < child);
        let offsets = (0..=n_types).map(start).collect();
        Ok(Arc::new(Self { offsets, parents: pairs.iter().map(|pair| pair.1).collect() }))
    }

    fn check_types(n_types: usize) -> Result<(), Error> {
        if n_types == 0 || u32::try_from(n_types).is_err() {
            return Err(Error::value("the number of types", n_types as f64, "from 1 to 2^32 - 1"));
        }
        Ok(())
    }

    /// The number of types.
    pub fn n_types(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The parent of each edge.
    #[inline]
    pub fn parents(&self) -> &[u32] {
        &self.parents
    }

    /// The number of edges.
    pub fn count(&self) -> usize {
        self.parents.len()
    }

    /// Whether every pair is an edge.
    pub fn is_dense(&self) -> bool {
        self.n_types().checked_pow(2) == Some(self.count())
    }

    /// The edges into `child`.
    #[inline]
    pub fn into_child(&self, child: usize) -> Range<usize> {
        self.offsets[child]..self.offsets[child + 1]
    }

    /// The edge from `parent` to `child`, if it is allowed.
    pub fn find(&self, child: usize, parent: usize) -> Option<usize> {
        let range = self.into_child(child);
        let place = self.parents[range.clone()].binary_search(&u32::try_from(parent).ok()?);
        place.ok().map(|place| range.start + place)
    }

    /// The (child, parent) of each edge, in order.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.n_types()).flat_map(move |child| {
            self.parents[self.into_child(child)].iter().map(move |&parent| (child, parent as usize))
        })
    }
}

/// For each edge, the expected number of children of one parent. NaN means "estimate".
#[derive(Clone, Debug)]
pub struct Branching {
    edges: Arc<Edges>,
    values: Vec<f64>,
}

impl Branching {
    /// One value for each of `edges`.
    ///
    /// # Errors
    /// With the wrong number of values, or a negative or infinite one.
    pub fn new(edges: Arc<Edges>, values: Vec<f64>) -> Result<Self, Error> {
        let branching = Self::signed(edges, values)?;
        branching.check(false, false)?;
        Ok(branching)
    }

    /// Like [`new`](Self::new), for a model with a link: a negative value is inhibition.
    ///
    /// # Errors
    /// With the wrong number of values, or an infinite one.
    pub fn signed(edges: Arc<Edges>, values: Vec<f64>) -> Result<Self, Error> {
        Error::unless_length("branching", values.len(), edges.count())?;
        let branching = Self { edges, values };
        branching.check(false, true)?;
        Ok(branching)
    }

    /// A full matrix, row by row: `values[child * n_types + parent]`.
    ///
    /// # Errors
    /// As [`new`](Self::new) and [`Edges::all`].
    pub fn dense(n_types: usize, values: Vec<f64>) -> Result<Self, Error> {
        Self::new(Edges::all(n_types)?, values)
    }

    /// Every one of `edges` left to be estimated.
    pub fn unset(edges: Arc<Edges>) -> Self {
        Self { values: vec![f64::NAN; edges.count()], edges }
    }

    /// The edges.
    pub fn edges(&self) -> &Arc<Edges> {
        &self.edges
    }

    /// The value on each edge.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn check(&self, complete: bool, signed: bool) -> Result<(), Error> {
        crate::parameter::check_amplitudes("branching", &self.values, complete, signed)
    }
}

pub(crate) const BLOCK: Definition = Definition {
    name: "branching",
    quantity: Quantity::Branching,
    sharing: |_| Sharing::Pair,
    values: |template| &template.branching.values,
    values_mut: |template| &mut template.branching.values,
    axes: |_, _| vec![Axis::new(Parameter::linear("branching"), (0.0, f64::INFINITY))],
};
