//! Penalties as the optimiser sees them.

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
}

impl Regulariser {
    pub(crate) fn is_empty(&self) -> bool {
        self.branching.is_empty() && self.baseline.is_empty() && self.nuclear == 0.0
    }
}

/// The penalty on one value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    pub linear: f64,
    pub quadratic: f64,
    pub log: f64,
}

impl Separable {
    pub(crate) fn is_empty(&self) -> bool {
        self.linear.is_empty() && self.quadratic.is_empty() && self.log.is_empty()
    }

    /// The penalty on value `index`, times `share`.
    pub(crate) fn at(&self, index: usize, share: f64) -> Cost {
        let pick = |list: &[f64]| share * list.get(index).or(list.first()).unwrap_or(&0.0);
        Cost { linear: pick(&self.linear), quadratic: pick(&self.quadratic), log: pick(&self.log) }
    }
}

impl Cost {
    /// The value and its two derivatives.
    pub fn jet(self, x: f64) -> [f64; 3] {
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
