//! Penalties and priors.

use std::sync::Arc;

use hawkery_model::{Error, Operation, Parameter, Quantity, Template};

use crate::prior::Priors;
use crate::regulariser::{Cost, Regulariser, Separable};
use crate::tuning::Choices;
use crate::{FitError, JointPrior, Prior, Settings};

/// The most types under a nuclear norm, whose cost grows as the cube of their number.
const MOST_NUCLEAR_TYPES: usize = 2048;

/// What a fit takes from the log-likelihood. For branching `B`, it maximises
///
/// ```text
/// LL - l1 Σ B - l2 Σ B² / 2 - nuclear Σ (singular values of B) + ln priors
/// ```
///
/// Under a link, B is the sum of the absolute values of an edge's terms. Fixed values count only in the singular values. The default is no penalty.
///
/// ```
/// use hawkery_fit::{GammaPrior, Penalty};
///
/// let penalty = Penalty::default().l1(5.0).baseline_prior(GammaPrior::new(2.0, 1.0));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Penalty {
    pub(crate) l1: f64,
    pub(crate) l2: f64,
    pub(crate) nuclear: f64,
    pub(crate) branching: GammaPrior,
    pub(crate) baseline: GammaPrior,
    pub(crate) choices: Choices,
    pub(crate) priors: Priors,
}

/// A prior that adds `(shape - 1) ln x - rate x` to the objective for each estimated value x.
///
/// Shapes are at least 1, since below that the posterior has no maximum. The default is flat.
#[derive(Clone, Debug, PartialEq)]
pub struct GammaPrior {
    shapes: Vec<f64>,
    rates: Vec<f64>,
}

impl Default for GammaPrior {
    fn default() -> Self {
        Self::new(1.0, 0.0)
    }
}

impl GammaPrior {
    /// The same prior for every value.
    pub fn new(shape: f64, rate: f64) -> Self {
        Self::each(vec![shape], vec![rate])
    }

    /// Priors that differ. Each list has one number for all, or follows the part's `values()`.
    pub fn each(shapes: Vec<f64>, rates: Vec<f64>) -> Self {
        Self { shapes, rates }
    }

    fn check(&self, part: &str, count: usize) -> Result<(), FitError> {
        for (name, list, least) in [("shape", &self.shapes, 1.0), ("rate", &self.rates, 0.0)] {
            let name = format!("the {name} of the prior on the {part}");
            if list.len() != 1 && list.len() != count {
                let length = list.len();
                return Err(FitError::Input(format!(
                    "{name} has {length} values; give 1 or {count}"
                )));
            }
            list.iter().try_for_each(|&value| at_least(&name, value, least))?;
        }
        Ok(())
    }

    /// Minus its logarithm, plus the other two terms. Lists of zeros are left empty.
    fn cost(&self, linear: f64, quadratic: f64) -> Separable {
        let shifted = |list: &[f64], by: f64| {
            let list: Vec<f64> = list.iter().map(|value| value + by).collect();
            if list.iter().all(|&value| value == 0.0) { Vec::new() } else { list }
        };
        Separable {
            linear: shifted(&self.rates, linear),
            quadratic: shifted(&[quadratic], 0.0),
            log: shifted(&self.shapes, -1.0),
        }
    }
}

impl Penalty {
    /// Sets the strength on the sum of the branching, which makes weak edges exactly 0.
    #[must_use]
    pub fn l1(self, l1: f64) -> Self {
        Self { l1, ..self }
    }

    /// Sets the strength on half the sum of squares, which shrinks strong edges most.
    #[must_use]
    pub fn l2(self, l2: f64) -> Self {
        Self { l2, ..self }
    }

    /// Sets the strength on the sum of singular values, which favours a matrix of low rank.
    #[must_use]
    pub fn nuclear(self, nuclear: f64) -> Self {
        Self { nuclear, ..self }
    }

    /// Sets the prior on the branching of each edge.
    #[must_use]
    pub fn branching_prior(self, branching: GammaPrior) -> Self {
        Self { branching, ..self }
    }

    /// Sets the prior on the baseline's rates. It has no effect on values that are not rates.
    #[must_use]
    pub fn baseline_prior(self, baseline: GammaPrior) -> Self {
        Self { baseline, ..self }
    }

    /// Sets the prior on one value. It has no effect on one that is fixed.
    #[must_use]
    pub fn prior(mut self, quantity: Quantity, prior: Prior) -> Self {
        self.priors.set(quantity, prior);
        self
    }

    /// Sets a prior on a few values together.
    #[doc(hidden)]
    #[must_use]
    pub fn joint_prior(mut self, prior: Arc<dyn JointPrior>) -> Self {
        self.priors.set_joint(prior);
        self
    }

    /// Refuses what is no prior for `template`.
    pub(crate) fn check_priors(&self, template: &Template) -> Result<(), FitError> {
        for (name, value) in [("l1", self.l1), ("l2", self.l2), ("nuclear", self.nuclear)] {
            at_least(name, value, 0.0)?;
        }
        self.branching.check("branching", template.edges().count())?;
        self.baseline.check("baseline", template.baseline().values().len())?;
        self.priors.check(template)
    }

    /// Refuses what has no maximum, or does not suit `template` or `solver`.
    pub(crate) fn check(&self, template: &Template, solver: &Settings) -> Result<(), FitError> {
        self.check_priors(template)?;
        self.priors.check_mode()?;
        if !self.priors.is_empty() {
            Operation::Priors.check(template)?;
            if self.is_for_shapes(template) {
                Operation::Priors.check_part("a Basis that is to be learned")?;
            }
            if !solver.accelerate {
                let refusal = "textbook EM has no step under these priors; leave accelerate on";
                return Err(FitError::Input(refusal.into()));
            }
        }
        if self.nuclear > 0.0 {
            Operation::NuclearNorm.check(template)?;
        }
        if self.branching.shapes.iter().any(|&shape| shape != 1.0)
            || self.priors.of(hawkery_model::Block::Branching).any(|own| own.1.bars_zero())
        {
            Operation::BranchingPrior.check(template)?;
        }
        let (costs, baseline) = (self.regulariser(), template.baseline());
        // Only a constant baseline is sure to have exposure, which bounds it as a rate would.
        let parts = [
            ("branching", &costs.branching, template.branching().values()),
            (
                "baseline",
                &costs.baseline,
                if baseline.is_constant() { &[] } else { baseline.values() },
            ),
        ];
        let unbounded = parts.into_iter().find(|(_, costs, values)| {
            let rising = |cost: Cost| cost.log > 0.0 && cost.linear + cost.quadratic == 0.0;
            values.iter().enumerate().any(|(k, value)| value.is_nan() && rising(costs.at(k, 1.0)))
        });
        let refusal = if let Some((part, ..)) = unbounded {
            format!(
                "the prior on the {part} has a shape above 1 and a rate of 0, so it grows without \
                 limit; give a rate above 0"
            )
        } else if !costs.baseline.is_empty()
            && !baseline.form().parameters().iter().any(Parameter::is_linear)
        {
            "this baseline has no rates for a prior to act on; leave the baseline's prior out"
                .into()
        } else if let Err(refusal) = Operation::Em.check_part("a nuclear norm")
            && self.nuclear > 0.0
            && !solver.accelerate
        {
            refusal.to_string()
        } else if self.nuclear > 0.0 && template.n_types() > MOST_NUCLEAR_TYPES {
            format!(
                "there are {} types, and a nuclear norm is limited to {MOST_NUCLEAR_TYPES}, since \
                 it needs the whole matrix; use l1 or l2",
                template.n_types()
            )
        } else {
            return Ok(());
        };
        Err(FitError::Input(refusal))
    }

    pub(crate) fn regulariser(&self) -> Regulariser {
        Regulariser {
            branching: self.branching.cost(self.l1, self.l2),
            baseline: self.baseline.cost(0.0, 0.0),
            nuclear: self.nuclear,
            priors: self.priors.clone(),
        }
    }
}

fn at_least(name: &str, value: f64, least: f64) -> Result<(), Error> {
    if value >= least && value.is_finite() {
        return Ok(());
    }
    Err(Error::value(name, value, format!("finite and at least {least}")))
}
