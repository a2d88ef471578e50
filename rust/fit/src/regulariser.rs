//! Penalties as the optimiser sees them.

use hawkery_model::Block;

use crate::Prior;
use crate::prior::Priors;

/// `linear x + quadratic x² / 2 - log ln x`, summed over values x.
///
/// Each list is empty for 0, has one number for all values, or has one for each. `quadratic`
/// and `log` are never negative, so the penalty is convex.
#[derive(Clone, Debug, Default)]
pub struct Separable {
    /// The factor of x.
    pub linear: Vec<f64>,
    /// The factor of x² / 2.
    pub quadratic: Vec<f64>,
    /// The factor of -ln x.
    pub log: Vec<f64>,
}

/// What is taken from the log-likelihood to make the objective.
#[derive(Clone, Debug, Default)]
pub struct Regulariser {
    /// On the branching of each edge that is estimated.
    pub branching: Separable,
    /// On each linear value of the baseline that is estimated.
    pub baseline: Separable,
    /// The factor of the sum of the branching matrix's singular values.
    pub nuclear: f64,
    /// On single values that are estimated.
    pub priors: Priors,
}

impl Regulariser {
    pub(crate) fn is_empty(&self) -> bool {
        self.branching.is_empty()
            && self.baseline.is_empty()
            && self.nuclear == 0.0
            && self.priors.is_empty()
    }

    /// Whether some edge cannot be 0.
    pub(crate) fn bars_an_edge(&self) -> bool {
        !self.branching.log.is_empty()
            || self.priors.of(Block::Branching).any(|own| own.1.bars_zero())
    }
}

/// The penalty on one value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    pub linear: f64,
    pub quadratic: f64,
    pub log: f64,
    /// A prior, and the factor of minus its logarithm.
    pub prior: Option<(Prior, f64)>,
}

impl Separable {
    pub(crate) fn is_empty(&self) -> bool {
        self.linear.is_empty() && self.quadratic.is_empty() && self.log.is_empty()
    }

    /// The penalty on value `index`, times `share`.
    pub(crate) fn at(&self, index: usize, share: f64) -> Cost {
        let pick = |list: &[f64]| share * list.get(index).or(list.first()).unwrap_or(&0.0);
        Cost {
            linear: pick(&self.linear),
            quadratic: pick(&self.quadratic),
            log: pick(&self.log),
            prior: None,
        }
    }
}

impl Cost {
    /// Whether it is infinite at 0.
    pub fn bars_zero(self) -> bool {
        self.log > 0.0 || self.prior.is_some_and(|(prior, _)| prior.bars_zero())
    }

    /// The value and its two derivatives.
    pub fn jet(self, x: f64) -> [f64; 3] {
        if let Some((prior, share)) = self.prior {
            let (rest, own) = (Self { prior: None, ..self }.jet(x), prior.jet(x));
            return [0, 1, 2].map(|k| rest[k] + share * own[k]);
        }
        let plain = [
            x * (self.linear + 0.5 * self.quadratic * x),
            self.linear + self.quadratic * x,
            self.quadratic,
        ];
        if self.log == 0.0 {
            return plain;
        }
        [plain[0] - self.log * x.ln(), plain[1] - self.log / x, plain[2] + self.log / (x * x)]
    }

    /// The x that maximises `count ln x - exposure x` less this penalty: EM's update.
    pub fn best(self, count: f64, exposure: f64) -> f64 {
        if self.prior.is_some() {
            let falls = |x: f64| count / x <= exposure + self.jet(x)[1];
            return hawkery_numeric::root::first_where(1e-150, 1e150, falls);
        }
        let (count, slope) = (count + self.log, exposure + self.linear);
        let root = (slope * slope + 4.0 * self.quadratic * count).sqrt();
        if slope > 0.0 {
            2.0 * count / (slope + root)
        } else if self.quadratic > 0.0 {
            (root - slope) / (2.0 * self.quadratic)
        } else {
            0.0
        }
    }
}
