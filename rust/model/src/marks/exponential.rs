//! The density `rate e^(-rate x) / (1 - e^(-rate W))` of the excess x over the minimum, up to W.
//!
//! With a step h, a mark stands for its bin, and the law is geometric on the bins' centres; W is
//! then h times their number. In both cases the mean excess is `M(h) - M(W)`, where
//! `M(w) = w / (e^(rate w) - 1)`, and the estimate of the rate makes that the marks' own mean.

use hawkery_numeric::{Jet, root};

use super::outside;
use super::quadrature::integrate;
use crate::description::{Part, Settings, entries};
use crate::productivities::finite;
use crate::productivity::Tail;
use crate::{Error, MarkLaw, Productivity, Random};

/// A mean over more bins than this is taken as an integral.
const MOST_BINS: f64 = 1e6;

/// Exponential marks: the Gutenberg-Richter law, whose b-value is `rate / ln 10`.
#[derive(Clone, Debug, PartialEq)]
pub struct Exponential {
    mark: String,
    rate: f64,
    minimum: f64,
    maximum: f64,
    step: f64,
}

/// `∫ e^(-rate x) dx` from 0 to `width`.
fn area(rate: f64, width: f64) -> f64 {
    if rate == 0.0 { width } else { -(-rate * width).exp_m1() / rate }
}

/// `M(width)`, and minus its derivative in the rate.
fn moments(rate: f64, width: f64) -> (f64, f64) {
    match rate * width {
        0.0 => (rate.recip(), rate.powi(-2)),
        f64::INFINITY => (0.0, 0.0),
        x => (width / x.exp_m1(), (0.5 * width / (0.5 * x).sinh()).powi(2)),
    }
}

impl Exponential {
    /// The law of the column `mark`, from `minimum` up.
    ///
    /// # Errors
    /// Unless both numbers are finite and `rate` is positive.
    pub fn new(mark: &str, rate: f64, minimum: f64) -> Result<Self, Error> {
        if !(rate > 0.0 && rate.is_finite()) {
            return Err(Error::value("rate", rate, "finite and above 0"));
        }
        let minimum = finite("minimum", minimum)?;
        Ok(Self { mark: mark.into(), rate, minimum, maximum: f64::INFINITY, step: 0.0 })
    }

    /// Truncates the law.
    ///
    /// # Errors
    /// Unless `maximum` is above the minimum.
    pub fn with_maximum(self, maximum: f64) -> Result<Self, Error> {
        if maximum > self.minimum {
            return Ok(Self { maximum, ..self });
        }
        Err(Error::value("maximum", maximum, format!("above the minimum, {}", self.minimum)))
    }

    /// Takes marks as rounded to the minimum plus a multiple of `step`. With 0 they are exact.
    ///
    /// # Errors
    /// When `step` is negative or not finite.
    pub fn with_step(self, step: f64) -> Result<Self, Error> {
        if step >= 0.0 && step.is_finite() {
            return Ok(Self { step, ..self });
        }
        Err(Error::value("step", step, "finite and not negative"))
    }

    /// The rate.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// This law with the rate that makes `marks` most likely.
    ///
    /// # Errors
    /// When a mark is out of range, or no positive rate is best.
    pub fn fitted(self, marks: &[f64]) -> Result<Self, Error> {
        let mut sum = 0.0;
        for &mark in marks {
            let range = (self.minimum, self.maximum);
            sum += self.excess(mark).ok_or_else(|| outside(&self.mark, mark, range))?;
        }
        self.with_mean_excess(sum / marks.len() as f64)
    }

    pub(super) fn with_mean_excess(self, mean: f64) -> Result<Self, Error> {
        let (step, width) = (self.step, self.width());
        if !(mean > 0.0 && mean < 0.5 * (width - step)) {
            let why = if mean > 0.0 { "do not thin out towards the maximum" } else { "never vary" };
            return Err(Error::Other(format!(
                "the values of the mark {:?} {why}, so its law cannot be estimated; \
                 give its parameters, or use an empirical law",
                self.mark
            )));
        }
        let open = if step > 0.0 { (step / mean).ln_1p() / step } else { mean.recip() };
        let is_steep_enough = |rate| moments(rate, step).0 - moments(rate, width).0 <= mean;
        let rate = match width {
            f64::INFINITY => open,
            _ => root::first_where(1e-7 * open, open, is_steep_enough),
        };
        Ok(Self { rate, ..self })
    }

    /// The standard error of a rate that was fitted to `count` marks.
    pub fn standard_error(&self, count: usize) -> f64 {
        let variance = moments(self.rate, self.step).1 - moments(self.rate, self.width()).1;
        (count as f64 * variance).sqrt().recip()
    }

    /// The chance of a mark of at least `mark`.
    pub fn exceedance(&self, mark: f64) -> f64 {
        let (mut excess, width) = (mark - self.minimum, self.width());
        if self.step > 0.0 {
            excess = (excess / self.step - 1e-6).ceil() * self.step;
        }
        if excess >= width {
            return 0.0;
        }
        let excess = excess.max(0.0);
        (-self.rate * excess).exp() * area(self.rate, width - excess) / area(self.rate, width)
    }

    /// The name of its column.
    #[doc(hidden)]
    pub fn mark(&self) -> &str {
        &self.mark
    }

    pub(crate) fn with_rate(&self, rate: f64) -> Self {
        Self { rate, ..self.clone() }
    }

    /// Under another `rate`: the log density of `mark` or the log chance of its bin, the chance
    /// above that bin, and the chance within it. `None` if the law cannot give the mark.
    #[doc(hidden)]
    pub fn chances(&self, mark: f64, rate: Jet) -> Option<[Jet; 3]> {
        let (excess, width) = (self.excess(mark)?, self.width());
        let fall = |length: f64| rate.scaled(-length).exp();
        let beyond = if width.is_finite() { fall(width) } else { Jet::constant(0.0) };
        let (whole, drop) = (-beyond + 1.0, -fall(self.step) + 1.0);
        let height = if self.step > 0.0 { drop } else { rate };
        Some([
            height.ln() - rate.scaled(excess) - whole.ln(),
            (fall(excess + self.step) - beyond) * whole.recip(),
            fall(excess) * drop * whole.recip(),
        ])
    }

    fn width(&self) -> f64 {
        let range = self.maximum - self.minimum;
        if self.step > 0.0 { ((range / self.step + 1e-6).floor() + 1.0) * self.step } else { range }
    }

    /// The excess of a mark, or of its bin's centre, unless the law cannot give it.
    fn excess(&self, mark: f64) -> Option<f64> {
        if self.step == 0.0 {
            return (self.minimum..=self.maximum).contains(&mark).then_some(mark - self.minimum);
        }
        let bin = ((mark - self.minimum) / self.step + 0.5 + 1e-6).floor();
        (bin >= 0.0 && (bin + 0.5) * self.step < self.width()).then_some(bin * self.step)
    }

    /// The density at the minimum, or the chance of the first bin.
    pub(super) fn height(&self) -> f64 {
        let first = if self.step > 0.0 { area(self.rate, self.step) } else { 1.0 };
        first / area(self.rate, self.width())
    }

    pub(super) fn draw_excess(&self, random: &mut Random) -> f64 {
        match self.width() {
            f64::INFINITY => random.exponential() / self.rate,
            width => -(random.uniform() * (-self.rate * width).exp_m1()).ln_1p() / self.rate,
        }
    }

    /// The mean of a function of the excess, which from `far` on goes as `e^(growth x)`.
    pub(super) fn mean_of(&self, function: impl Fn(f64) -> f64, far: f64, growth: f64) -> f64 {
        let (width, weighted) = (self.width(), |x: f64| function(x) * (-self.rate * x).exp());
        let mut sum = integrate(0.0, far.min(width), weighted);
        if width > far && weighted(far) > 0.0 {
            sum += weighted(far) * area(self.rate - growth, width - far);
        }
        sum / area(self.rate, width)
    }

    pub(super) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        Self::new(&settings.mark()?, settings.number("rate")?, settings.number_or("minimum", 0.0)?)?
            .with_maximum(settings.number_or("maximum", f64::INFINITY)?)?
            .with_step(settings.number_or("step", 0.0)?)
    }
}

impl MarkLaw for Exponential {
    fn describe(&self) -> Option<Part> {
        let settings = entries([
            ("rate", self.rate.into()),
            ("minimum", self.minimum.into()),
            ("maximum", self.maximum.into()),
            ("step", self.step.into()),
            ("mark", self.mark.as_str().into()),
        ]);
        Some(Part::new("exponential", settings))
    }

    fn columns(&self) -> Vec<String> {
        vec![self.mark.clone()]
    }

    fn sample(&self, random: &mut Random, row: &mut [f64]) {
        let excess = self.draw_excess(random);
        row[0] = if self.step > 0.0 {
            // Rounding gives the same double as the decimal that a catalogue would print.
            ((self.minimum + (excess / self.step).floor() * self.step) * 1e10).round() / 1e10
        } else {
            self.minimum + excess
        }
        .clamp(self.minimum, self.maximum);
    }

    fn mean(&self, productivity: &Productivity) -> f64 {
        if productivity.mark() != self.mark {
            return f64::NAN;
        }
        let Self { rate, minimum, step, .. } = *self;
        let at = |excess: f64| productivity.factors(&[minimum + excess])[0];
        match productivity.tail() {
            Tail::Exponential(growth) => {
                let first = if step > 0.0 { area(rate - growth, step) } else { 1.0 };
                at(0.0) * self.height() * area(rate - growth, self.width()) / first
            }
            Tail::Power(power) => {
                let far = ((45.0 + 5.0 * power.max(0.0)) / rate).min(self.width());
                if at(0.0).is_nan() || (at(0.0) == f64::INFINITY && power <= -1.0) {
                    at(0.0)
                } else if far < MOST_BINS * step {
                    let bins = (0..(far / step).round().max(1.0) as u32).map(f64::from);
                    let terms = bins.map(|bin| at(bin * step) * (-rate * bin * step).exp());
                    self.height() * terms.sum::<f64>()
                } else {
                    self.mean_of(at, far, 0.0)
                }
            }
        }
    }

    fn log_likelihood(&self, columns: &[&[f64]]) -> f64 {
        let excesses = columns[0].iter().map(|&mark| self.excess(mark).unwrap_or(f64::INFINITY));
        columns[0].len() as f64 * self.height().ln() - self.rate * excesses.sum::<f64>()
    }
}
