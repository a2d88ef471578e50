//! Priors on single values, and on a few together.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use hawkery_model::{Block, Error, Quantity, Template};

use crate::FitError;

/// The prior of one value, cut to that value's range.
///
/// Given to a [`Penalty`](crate::Penalty), it makes a fit find the posterior's mode, and it
/// replaces the default prior of a [`Sampler`](crate::Sampler).
///
/// ```
/// use hawkery_fit::{Penalty, Prior, Quantity};
///
/// let penalty = Penalty::default().prior(Quantity::Kernel(0), Prior::log_normal(2.0, 0.5));
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prior(pub(crate) Law);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    Normal {
        mean: f64,
        sd: f64,
    },
    LogNormal {
        median: f64,
        sigma: f64,
    },
    Gamma {
        shape: f64,
        rate: f64,
    },
    /// The value is one of a [`JointPrior`]'s.
    Joint,
}

impl Prior {
    /// Normal, with the standard deviation `sd`.
    pub fn normal(mean: f64, sd: f64) -> Self {
        Self(Law::Normal { mean, sd })
    }

    /// The logarithm is normal, with the standard deviation `sigma`. A fit finds the mode of the
    /// logarithm, so with no data its estimate is the `median`.
    pub fn log_normal(median: f64, sigma: f64) -> Self {
        Self(Law::LogNormal { median, sigma })
    }

    /// Gamma, with the mean `shape / rate`. A fit needs a shape of at least 1.
    pub fn gamma(shape: f64, rate: f64) -> Self {
        Self(Law::Gamma { shape, rate })
    }

    /// Minus the log density, up to a constant, and its two derivatives.
    pub(crate) fn jet(self, x: f64) -> [f64; 3] {
        match self.0 {
            Law::Normal { mean, sd } => {
                let z = (x - mean) / sd;
                [0.5 * z * z, z / sd, (sd * sd).recip()]
            }
            Law::Joint => [0.0; 3],
            _ if x < 0.0 || (x == 0.0 && self.bars_zero()) => [f64::INFINITY, 0.0, 0.0],
            Law::LogNormal { median, sigma } => {
                let (log, slope) = ((x / median).ln(), (sigma * sigma * x).recip());
                [0.5 * (log / sigma).powi(2), log * slope, (1.0 - log) * slope / x]
            }
            Law::Gamma { shape: 1.0, rate } => [rate * x, rate, 0.0],
            Law::Gamma { shape, rate } => {
                let power = shape - 1.0;
                [rate * x - power * x.ln(), rate - power / x, power / (x * x)]
            }
        }
    }

    /// Whether a value of 0 is impossible.
    pub(crate) fn bars_zero(self) -> bool {
        !matches!(self.0, Law::Normal { .. } | Law::Gamma { shape: 1.0, .. })
    }

    /// Whether it has no density below 0.
    pub(crate) fn is_positive(self) -> bool {
        !matches!(self.0, Law::Normal { .. })
    }

    /// A typical value, if it is known and above 0.
    pub(crate) fn typical(self) -> Option<f64> {
        match self.0 {
            Law::Normal { mean, .. } => Some(mean).filter(|mean| *mean > 0.0),
            Law::LogNormal { median, .. } => Some(median),
            Law::Gamma { shape, rate } => Some(shape / rate),
            Law::Joint => None,
        }
    }

    fn check(self) -> Result<(), Error> {
        let (positive, mean) = match self.0 {
            Law::Normal { mean, sd } => (vec![("sd", sd)], mean),
            Law::LogNormal { median, sigma } => (vec![("median", median), ("sigma", sigma)], 0.0),
            Law::Gamma { shape, rate } => (vec![("shape", shape), ("rate", rate)], 0.0),
            Law::Joint => return Ok(()),
        };
        match positive.into_iter().find(|&(_, value)| !(value > 0.0 && value.is_finite())) {
            Some((name, value)) => {
                Err(Error::value(&format!("a prior's {name}"), value, "finite and above 0"))
            }
            None if !mean.is_finite() => Err(Error::value("a prior's mean", mean, "finite")),
            None => Ok(()),
        }
    }
}

/// A prior on a few values of a model with one type and one term.
#[doc(hidden)]
pub trait JointPrior: Debug + Send + Sync + RefUnwindSafe {
    /// The values, in the order in which they are given.
    fn quantities(&self) -> Vec<Quantity>;

    /// The log density, with respect to the logarithm of each value that must be positive, and to
    /// any other as it is. It writes the derivatives in the values themselves, the second ones row
    /// by row.
    fn log_density(&self, values: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64;
}

/// The priors of a fit, by block and place.
#[derive(Clone, Debug, Default)]
pub struct Priors {
    single: BTreeMap<(Block, usize), Prior>,
    pub(crate) joint: Option<Arc<dyn JointPrior>>,
}

impl PartialEq for Priors {
    fn eq(&self, other: &Self) -> bool {
        let address = |own: &Self| own.joint.as_ref().map(|joint| Arc::as_ptr(joint).addr());
        self.single == other.single && address(self) == address(other)
    }
}

impl Priors {
    pub(crate) fn set(&mut self, quantity: Quantity, prior: Prior) {
        self.single.insert(Block::of(quantity), prior);
    }

    pub(crate) fn set_joint(&mut self, joint: Arc<dyn JointPrior>) {
        for quantity in joint.quantities() {
            self.single.entry(Block::of(quantity)).or_insert(Prior(Law::Joint));
        }
        self.joint = Some(joint);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.single.is_empty()
    }

    pub(crate) fn get(&self, block: Block, index: usize) -> Option<Prior> {
        self.single.get(&(block, index)).copied()
    }

    /// Those of one block, with their places.
    pub(crate) fn of(&self, block: Block) -> impl Iterator<Item = (usize, Prior)> {
        self.single.range((block, 0)..(block, usize::MAX)).map(|(key, &prior)| (key.1, prior))
    }

    /// Whether the terms of a mixture have the same priors, so that they can be swapped.
    pub(crate) fn treat_terms_alike(&self, template: &Template) -> bool {
        let (terms, size) = (template.kernel().terms(), template.kernel().family().parameters());
        [(Block::Weight, 1), (Block::Kernel, size.len())].into_iter().all(|(block, size)| {
            self.of(block).all(|(index, prior)| {
                let first = index - index / size % terms * size;
                (0..terms).all(|term| self.get(block, first + term * size) == Some(prior))
            })
        })
    }

    /// Refuses priors that are malformed, or on values that `template` lacks.
    pub(crate) fn check(&self, template: &Template) -> Result<(), FitError> {
        for (&(block, index), prior) in &self.single {
            prior.check()?;
            let (name, count) = (block.name(), block.values(template).len());
            if index >= count {
                return Err(FitError::Input(format!(
                    "there is a prior on value {index} of the {name}, which has {count} values"
                )));
            }
        }
        if self.joint.is_some() && template.n_types() * template.kernel().terms() > 1 {
            return Err(FitError::Input("a joint prior needs one type and one term".into()));
        }
        Ok(())
    }

    /// Refuses a prior under which there is no mode.
    pub(crate) fn check_mode(&self) -> Result<(), Error> {
        self.single.values().try_for_each(|prior| match prior.0 {
            Law::Gamma { shape, .. } if shape < 1.0 => Err(Error::value(
                "a prior's shape",
                shape,
                "at least 1 in a fit, since below that the posterior has no maximum",
            )),
            _ => Ok(()),
        })
    }
}
