//! A density proportional to `(m + offset)^-(shape + 1)`, from the minimum to the maximum.
//!
//! Then `ln((m + offset) / (minimum + offset))` is exponential, with the shape as its rate.

use super::{Exponential, outside};
use crate::description::{Part, Settings, entries};
use crate::productivities::finite;
use crate::productivity::Tail;
use crate::{Error, MarkLaw, Productivity, Random};

/// Marks with a power-law tail, such as counts of followers.
#[derive(Clone, Debug, PartialEq)]
pub struct Pareto {
    mark: String,
    minimum: f64,
    maximum: f64,
    offset: f64,
    logarithm: Exponential,
}

impl Pareto {
    /// The law of the column `mark`, from `minimum` up. An `offset` of 1 suits counts from 0.
    ///
    /// # Errors
    /// Unless the numbers are finite, and `shape` and `minimum + offset` are positive.
    pub fn new(mark: &str, shape: f64, minimum: f64, offset: f64) -> Result<Self, Error> {
        if !(shape > 0.0 && shape.is_finite()) {
            return Err(Error::value("shape", shape, "finite and above 0"));
        }
        if finite("minimum", minimum)? + finite("offset", offset)? <= 0.0 {
            let rule = format!("above 0; give a larger offset, as in offset={}", 1.0 - minimum);
            return Err(Error::value("minimum + offset", minimum + offset, rule));
        }
        let logarithm = Exponential::new(mark, shape, 0.0)?;
        Ok(Self { mark: mark.into(), minimum, maximum: f64::INFINITY, offset, logarithm })
    }

    /// Truncates the law.
    ///
    /// # Errors
    /// Unless `maximum` is above the minimum.
    pub fn with_maximum(self, maximum: f64) -> Result<Self, Error> {
        if maximum > self.minimum {
            let logarithm = self.logarithm.clone().with_maximum(self.log(maximum))?;
            return Ok(Self { maximum, logarithm, ..self });
        }
        Err(Error::value("maximum", maximum, format!("above the minimum, {}", self.minimum)))
    }

    /// The index of the tail: the smaller, the heavier.
    pub fn shape(&self) -> f64 {
        self.logarithm.rate()
    }

    /// This law with the shape that makes `marks` most likely.
    ///
    /// # Errors
    /// When a mark is out of range, or no positive shape is best.
    pub fn fitted(self, marks: &[f64]) -> Result<Self, Error> {
        let sum = self
            .sum_of_logs(marks)
            .map_err(|mark| outside(&self.mark, mark, (self.minimum, self.maximum)))?;
        Ok(Self { logarithm: self.logarithm.with_mean_excess(sum / marks.len() as f64)?, ..self })
    }

    /// The standard error of a shape that was fitted to `count` marks.
    pub fn standard_error(&self, count: usize) -> f64 {
        self.logarithm.standard_error(count)
    }

    fn log(&self, mark: f64) -> f64 {
        ((mark - self.minimum) / (self.minimum + self.offset)).ln_1p()
    }

    fn mark_at(&self, log: f64) -> f64 {
        self.minimum + (self.minimum + self.offset) * log.exp_m1()
    }

    /// The error is the first mark out of range.
    fn sum_of_logs(&self, marks: &[f64]) -> Result<f64, f64> {
        let range = self.minimum..=self.maximum;
        marks.iter().map(|&m| if range.contains(&m) { Ok(self.log(m)) } else { Err(m) }).sum()
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        let minimum = settings.optional_number("minimum")?;
        let offset = settings.number_or("offset", f64::from(minimum == Some(0.0)))?;
        Self::new(
            &settings.mark()?,
            settings.number("shape")?,
            minimum.unwrap_or(1.0 - offset),
            offset,
        )?
        .with_maximum(settings.number_or("maximum", f64::INFINITY)?)
    }
}

impl MarkLaw for Pareto {
    fn describe(&self) -> Option<Part> {
        let settings = entries([
            ("shape", self.shape().into()),
            ("minimum", self.minimum.into()),
            ("maximum", self.maximum.into()),
            ("offset", self.offset.into()),
            ("mark", self.mark.as_str().into()),
        ]);
        Some(Part::new("pareto", settings))
    }

    fn columns(&self) -> Vec<String> {
        vec![self.mark.clone()]
    }

    fn sample(&self, random: &mut Random, row: &mut [f64]) {
        row[0] = self.mark_at(self.logarithm.draw_excess(random)).min(self.maximum.min(f64::MAX));
    }

    fn mean(&self, productivity: &Productivity) -> f64 {
        if productivity.mark() != self.mark {
            return f64::NAN;
        }
        let at = |log: f64| productivity.factors(&[self.mark_at(log)])[0];
        let is_endless = self.maximum == f64::INFINITY;
        let (far, growth) = match productivity.tail() {
            _ if at(0.0).is_nan() => return f64::NAN,
            Tail::Exponential(growth) if growth > 0.0 && is_endless => return f64::INFINITY,
            Tail::Power(power) if power >= self.shape() && is_endless => return f64::INFINITY,
            Tail::Exponential(growth) if growth > 0.0 => (f64::INFINITY, 0.0),
            Tail::Exponential(_) => (60.0, 0.0),
            // By then any offset is lost in rounding.
            Tail::Power(power) => (60f64.min(500.0 / power.abs()), power),
        };
        self.logarithm.mean_of(at, far, growth)
    }

    fn log_likelihood(&self, columns: &[&[f64]]) -> f64 {
        let height = self.logarithm.height() / (self.minimum + self.offset);
        let sum = self.sum_of_logs(columns[0]).unwrap_or(f64::INFINITY);
        columns[0].len() as f64 * height.ln() - (self.shape() + 1.0) * sum
    }
}
