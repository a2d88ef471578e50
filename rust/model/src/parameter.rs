//! Named parameters, their ranges, and the time scales that starting values come from.

use std::borrow::Cow;

use crate::Error;

/// The name and range of one parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    name: Cow<'static, str>,
    lower: f64,
    linear: bool,
}

impl Parameter {
    /// Any finite number above `lower`. It is searched on the scale `ln(value - lower)`.
    pub fn above(name: impl Into<Cow<'static, str>>, lower: f64) -> Self {
        Self { name: name.into(), lower, linear: false }
    }

    /// Any finite number above 0.
    pub fn positive(name: impl Into<Cow<'static, str>>) -> Self {
        Self::above(name, 0.0)
    }

    /// Any finite number. A change of 1 should be a large one.
    pub fn real(name: impl Into<Cow<'static, str>>) -> Self {
        Self::above(name, f64::NEG_INFINITY)
    }

    /// A factor of one term of the intensity, which may be exactly 0.
    pub fn linear(name: impl Into<Cow<'static, str>>) -> Self {
        Self { name: name.into(), lower: 0.0, linear: true }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The lower end of the range.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// Whether it was made by [`linear`](Self::linear).
    pub fn is_linear(&self) -> bool {
        self.linear
    }

    /// `value` on the scale on which it is searched.
    #[doc(hidden)]
    pub fn coordinate(&self, value: f64) -> f64 {
        if self.is_logarithmic() { (value - self.lower).ln() } else { value }
    }

    /// The value at `step` from `value`, on the scale on which it is searched.
    #[doc(hidden)]
    pub fn moved(&self, value: f64, step: f64) -> f64 {
        if !self.is_logarithmic() {
            value + step
        } else if step == 0.0 {
            value
        } else {
            self.lower + (value - self.lower) * step.exp()
        }
    }

    /// The first two derivatives of [`moved`](Self::moved) in the step, at 0.
    #[doc(hidden)]
    pub fn slopes(&self, value: f64) -> (f64, f64) {
        if self.is_logarithmic() { (value - self.lower, value - self.lower) } else { (1.0, 0.0) }
    }

    fn is_logarithmic(&self) -> bool {
        !self.linear && self.lower.is_finite()
    }

    /// Checks one value. NaN stands for "estimate", and passes unless `complete`.
    pub(crate) fn check(&self, value: f64, complete: bool) -> Result<(), Error> {
        if value.is_nan() && complete {
            return Err(Error::Unset { name: self.name().into() });
        }
        let inside = value > self.lower || (self.linear && value == 0.0);
        if value.is_nan() || (value.is_finite() && inside) {
            return Ok(());
        }
        let rule = match (self.linear, self.lower.is_finite()) {
            (true, _) => "finite and not negative".into(),
            (false, true) => format!("finite and above {}", self.lower),
            (false, false) => "finite".into(),
        };
        Err(Error::value(self.name(), value, rule))
    }
}

/// Checks rows of values that each hold one value for each parameter.
pub(crate) fn check_rows(
    parameters: &[Parameter],
    values: &[f64],
    complete: bool,
) -> Result<(), Error> {
    let mut pairs = parameters.iter().cycle().zip(values);
    pairs.try_for_each(|(parameter, &value)| parameter.check(value, complete))
}

/// Checks factors of the excitation, which only a link lets be negative.
pub(crate) fn check_amplitudes(
    name: &'static str,
    values: &[f64],
    complete: bool,
    signed: bool,
) -> Result<(), Error> {
    check_rows(&[Parameter::real(name)], values, complete)?;
    match values.iter().find(|&&value| value < 0.0 && !signed) {
        Some(&value) => {
            Err(Error::value(name, value, "finite and not negative; for inhibition, give a link"))
        }
        None => Ok(()),
    }
}

/// The shortest and longest times that the data can speak of.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct TimeScales {
    /// The smallest positive gap between events.
    pub smallest_gap: f64,
    /// The longest time from a sequence's first event, or its start, to its end.
    pub span: f64,
}

impl TimeScales {
    /// Scales from `smallest_gap` to `span`.
    pub fn new(smallest_gap: f64, span: f64) -> Self {
        Self { smallest_gap, span }
    }
}
