//! The link: a function that turns a signed sum of baseline and excitation into a rate.

use crate::Error;
use crate::description::{Part, entries};

/// The function that gives the rate from the *predictor*, the baseline plus the excitation.
///
/// With a link, the branching and the weights of a mixture may be negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link(Form);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Relu,
    Softplus { scale: f64 },
}

impl Link {
    /// `max(0, x)`.
    pub fn relu() -> Self {
        Self(Form::Relu)
    }

    /// `scale · ln(1 + exp(x / scale))`, where `scale` is a rate.
    ///
    /// # Errors
    /// Unless `scale` is finite and above 0.
    pub fn softplus(scale: f64) -> Result<Self, Error> {
        if !(scale.is_normal() && scale > 0.0) {
            return Err(Error::value("the scale of softplus", scale, "finite and above 0"));
        }
        Ok(Self(Form::Softplus { scale }))
    }

    /// `"relu"` or `"softplus"`.
    pub fn name(&self) -> &'static str {
        match self.0 {
            Form::Relu => "relu",
            Form::Softplus { .. } => "softplus",
        }
    }

    /// The scale of softplus.
    pub fn scale(&self) -> Option<f64> {
        match self.0 {
            Form::Relu => None,
            Form::Softplus { scale } => Some(scale),
        }
    }

    /// The rate at the predictor `x`. It never falls as `x` rises.
    #[inline]
    pub fn rate(&self, x: f64) -> f64 {
        let clipped = if x < 0.0 { 0.0 } else { x };
        match self.0 {
            Form::Relu => clipped,
            Form::Softplus { scale } => clipped + scale * (-(x / scale).abs()).exp().ln_1p(),
        }
    }

    pub(crate) fn describe(&self) -> Part {
        let settings = self.scale().map(|scale| entries([("scale", scale.into())]));
        Part::new(self.name(), settings.unwrap_or_default())
    }

    /// The link that a part of a description stands for.
    ///
    /// # Errors
    /// When the kind is unknown, or a setting is wrong.
    #[doc(hidden)]
    pub fn from_part(part: &Part) -> Result<Self, Error> {
        part.read(|settings| match part.kind.as_str() {
            "relu" => Ok(Self::relu()),
            "softplus" => Self::softplus(settings.number("scale")?),
            _ => Err(part.unknown("link")),
        })
    }
}
