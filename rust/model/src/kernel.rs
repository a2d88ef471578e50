//! A family of delay distributions with its values for every pair of types.

use std::sync::Arc;

use crate::blocks::Definition;
use crate::differenced::Differenced;
use crate::parameter::{check_amplitudes, check_rows};
use crate::{Axis, Delay, Edges, Error, Family, Parameter, Productivity, Quantity};

/// Which edges share one set of values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sharing {
    /// All of them.
    #[default]
    All,
    /// Those with the same child.
    Child,
    /// None.
    Pair,
}

impl Sharing {
    /// The number of sets of values.
    pub fn groups(self, edges: &Edges) -> usize {
        match self {
            Self::All => 1,
            Self::Child => edges.n_types(),
            Self::Pair => edges.count(),
        }
    }

    /// The set that `edge`, which leads into `child`, uses.
    #[inline]
    pub fn group(self, child: usize, edge: usize) -> usize {
        match self {
            Self::All => 0,
            Self::Child => child,
            Self::Pair => edge,
        }
    }
}

/// The density of the delay on each edge: a mixture of one or more terms of one family.
///
/// Values are ordered by group (see [`Sharing`]), then term, then parameter, and weights by
/// group and then term. The values of one group may stand for all. NaN means "estimate".
#[derive(Clone, Debug)]
pub struct Kernel {
    family: Arc<dyn Family>,
    terms: usize,
    sharing: Sharing,
    values: Vec<f64>,
    weight_sharing: Sharing,
    weights: Vec<f64>,
    stretch: Option<Productivity>,
}

impl Kernel {
    /// The most terms that a mixture may have.
    pub const MOST_TERMS: usize = 256;

    /// One term of `family`, shared by all edges, with its values left to be estimated.
    pub fn new(family: impl Family) -> Self {
        Self::from_arc(Arc::new(family))
    }

    /// Like [`new`](Self::new), for a family that is already shared.
    pub fn from_arc(family: Arc<dyn Family>) -> Self {
        let (sharing, values, weights) = (Sharing::All, Vec::new(), Vec::new());
        Self {
            family,
            terms: 1,
            sharing,
            values,
            weight_sharing: Sharing::Pair,
            weights,
            stretch: None,
        }
    }

    /// Sets which edges share the family's values.
    #[must_use]
    pub fn per(self, sharing: Sharing) -> Self {
        Self { sharing, ..self }
    }

    /// Sets the family's values.
    #[must_use]
    pub fn with_values(self, values: impl Into<Vec<f64>>) -> Self {
        Self { values: values.into(), ..self }
    }

    /// Makes the kernel a mixture of `terms` members of the family.
    #[must_use]
    pub fn with_terms(self, terms: usize) -> Self {
        Self { terms, ..self }
    }

    /// Sets which edges share the mixture's weights. By default none do.
    #[must_use]
    pub fn weights_per(self, weight_sharing: Sharing) -> Self {
        Self { weight_sharing, ..self }
    }

    /// Sets the mixture's weights. Those of a group sum to 1, or are all NaN.
    #[must_use]
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { weights: weights.into(), ..self }
    }

    /// Multiplies the delays of each parent's children by a fixed function of its mark.
    #[must_use]
    pub fn with_stretch(self, stretch: Productivity) -> Self {
        Self { stretch: Some(stretch), ..self }
    }

    /// Replaces the family with one that has the same parameters.
    #[doc(hidden)]
    #[must_use]
    pub fn with_family(self, family: Arc<dyn Family>) -> Self {
        Self { family, ..self }
    }

    /// The family.
    pub fn family(&self) -> &Arc<dyn Family> {
        &self.family
    }

    /// The number of terms.
    pub fn terms(&self) -> usize {
        self.terms
    }

    /// Which edges share the family's values.
    pub fn sharing(&self) -> Sharing {
        self.sharing
    }

    /// The family's values. Within a model or template, every group has its own.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Which edges share the weights.
    pub fn weight_sharing(&self) -> Sharing {
        self.weight_sharing
    }

    /// The weights. Within a model or template, every group has its own.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The function of the parent's mark that multiplies delays.
    pub fn stretch(&self) -> Option<&Productivity> {
        self.stretch.as_ref()
    }

    /// The distribution of each term of each group, in the order of the values.
    ///
    /// # Errors
    /// When a value is unset or out of range.
    pub fn delays(&self, edges: &Edges) -> Result<Vec<Box<dyn Delay>>, Error> {
        let kernel = self.clone().expanded(edges)?;
        kernel.check(true, true)?;
        let count = self.sharing.groups(edges) * self.terms;
        let size = self.family.parameters().len();
        (0..count).map(|k| self.family.at(&kernel.values[k * size..][..size])).collect()
    }

    /// The family's member at `values`, able to give derivatives if they are wanted.
    #[doc(hidden)]
    pub fn member(&self, values: &[f64], derivatives: bool) -> Result<Box<dyn Delay>, Error> {
        let member = self.family.at(values)?;
        if !derivatives || member.has_derivatives() {
            return Ok(member);
        }
        Ok(Box::new(Differenced::new(&*self.family, values, member)?))
    }

    /// The same kernel with values and weights spelt out for every group.
    pub(crate) fn expanded(mut self, edges: &Edges) -> Result<Self, Error> {
        if !(1..=Self::MOST_TERMS).contains(&self.terms) {
            let rule = format!("from 1 to {}", Self::MOST_TERMS);
            return Err(Error::value("terms", self.terms as f64, rule));
        }
        if self.terms == 1 && self.weights.iter().all(|weight| weight.is_nan() || *weight == 1.0) {
            (self.weight_sharing, self.weights) = (Sharing::All, vec![1.0]);
        }
        let size = self.terms * self.family.parameters().len();
        self.values = expand("the kernel", self.values, size, self.sharing.groups(edges))?;
        self.weights =
            expand("weights", self.weights, self.terms, self.weight_sharing.groups(edges))?;
        Ok(self)
    }

    pub(crate) fn check(&self, complete: bool, signed: bool) -> Result<(), Error> {
        if self.stretch().is_some_and(Productivity::is_per_parent) {
            return Err(Error::Other(
                "a stretch cannot differ by the parent's type; give one".into(),
            ));
        }
        check_rows(&self.family.parameters(), &self.values, complete)?;
        check_amplitudes("weights", &self.weights, complete, signed)?;
        for weights in self.weights.chunks(self.terms) {
            let sum: f64 = weights.iter().sum();
            let size: f64 = weights.iter().map(|weight| weight.abs()).sum();
            if !((sum - 1.0).abs() <= 1e-9 * size || weights.iter().all(|weight| weight.is_nan())) {
                let rule =
                    "1; give all the weights of a mixture, or leave them all to be estimated";
                return Err(Error::value("the sum of the weights", sum, rule));
            }
        }
        let open = self.family.settings().into_iter().find(|(_, value)| value.is_nan());
        if let (true, Some((name, _))) = (complete, open) {
            return Err(Error::Unset { name: name.into() });
        }
        self.stretch.as_ref().map_or(Ok(()), |stretch| stretch.check(true))
    }
}

fn expand(name: &str, values: Vec<f64>, size: usize, groups: usize) -> Result<Vec<f64>, Error> {
    if values.is_empty() {
        return Ok(vec![f64::NAN; size * groups]);
    }
    if values.len() == size {
        return Ok(values.repeat(groups));
    }
    Error::unless_length(name, values.len(), size * groups)?;
    Ok(values)
}

pub(crate) const WEIGHT_BLOCK: Definition = Definition {
    name: "weight",
    quantity: Quantity::Weight,
    sharing: |template| template.kernel.weight_sharing,
    values: |template| &template.kernel.weights,
    values_mut: |template| &mut template.kernel.weights,
    axes: |_, _| vec![Axis::new(Parameter::linear("weights"), (0.0, 1.0))],
};

pub(crate) const BLOCK: Definition = Definition {
    name: "kernel",
    quantity: Quantity::Kernel,
    sharing: |template| template.kernel.sharing,
    values: |template| &template.kernel.values,
    values_mut: |template| &mut template.kernel.values,
    axes: |template, events| {
        let family = &template.kernel.family;
        let ranged = family.parameters().into_iter().zip(family.search_range(events.scales()));
        ranged.map(|(parameter, range)| Axis::new(parameter, range)).collect()
    },
};
