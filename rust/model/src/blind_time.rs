//! A blind time T: an event is missed if a larger one came within T before it (Hainzl, 2021).
//!
//! Let R be the true rate, and S(m) the chance of a mark above m under an exponential law. Taking
//! the events within T as Poisson, one of mark m is seen with the chance `exp(-T R S(m))`. So those
//! above m are seen at the rate `(1 - exp(-T R S(m))) / T`, and all at `(1 - exp(-T R)) / T`.
//!
//! The marks that are seen thus depend on R, and the rate of their law is estimated with the rest.

use std::any::Any;
use std::sync::Arc;

use crate::blocks::Definition;
use crate::description::{Part, entries};
use crate::marks::Exponential;
use crate::parameter::check_rows;
use crate::{Axis, Error, Model, Parameter, Quantity, Sharing, Template};

fn parameters() -> [Parameter; 2] {
    [Parameter::positive("blind_time"), Parameter::positive("mark_rate")]
}

impl Template {
    /// Misses each event that comes within `length` after a larger one. NaN is to be estimated.
    ///
    /// The mark law must be exponential. With `estimates_rate`, its rate is estimated too, from
    /// its own as a start. The likelihood and the intensities are then those of the events that
    /// are seen, and a fit's objective includes their marks.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use hawkery_model::{Baseline, Branching, Kernel, Model, Template, families, marks};
    ///
    /// let kernel = Kernel::new(families::PowerLaw::new()).with_values([1.2, 0.01]);
    /// let model: Model = Template::new(Baseline::constant([1.0]), Branching::dense(1, vec![0.5])?, kernel)?
    ///     .with_mark_law(Arc::new(marks::Exponential::new("magnitude", 2.3, 2.5)?))
    ///     .with_blind_time(0.001, false)?
    ///     .try_into()?;
    /// assert_eq!(model.blind_time(), Some(0.001));
    /// // Simulations and forecasts are those of this model.
    /// assert_eq!(model.without_blind_time().blind_time(), None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// Unless `length` is positive or NaN, and the model has one type and such a law.
    pub fn with_blind_time(mut self, length: f64, estimates_rate: bool) -> Result<Self, Error> {
        self.blind = vec![length, f64::NAN];
        let rate = self.blind_law().filter(|_| !estimates_rate).map(Exponential::rate);
        self.blind[1] = rate.unwrap_or(f64::NAN);
        self.check_blind_time(false)?;
        Ok(self)
    }

    /// The blind time, if there is one.
    pub fn blind_time(&self) -> Option<f64> {
        self.blind.first().copied()
    }

    /// The law of the marks by which events hide each other, if there is a blind time.
    #[doc(hidden)]
    pub fn blind_law(&self) -> Option<&Exponential> {
        let law: &dyn Any = &**self.mark_law().filter(|_| !self.blind.is_empty())?;
        law.downcast_ref()
    }

    /// The same template, with every event seen.
    #[doc(hidden)]
    #[must_use]
    pub fn unblinded(mut self) -> Self {
        self.blind.clear();
        self
    }

    pub(crate) fn check_blind_time(&self, complete: bool) -> Result<(), Error> {
        if self.blind.is_empty() {
            return Ok(());
        }
        let is_plain = self.link().is_none() && self.modulation().is_none();
        if !(is_plain && self.n_types() == 1 && self.blind_law().is_some()) {
            return Err(Error::Other(
                "a blind time needs one type, an exponential mark law, and no link or \
                 modulation; leave it out, or leave those out"
                    .into(),
            ));
        }
        check_rows(&parameters(), &self.blind, complete)
    }

    /// Gives the mark law the rate that the block holds, if that is set.
    pub(crate) fn follow_blind_rate(self) -> Self {
        let law = self.blind_law().filter(|_| !self.blind[1].is_nan());
        match law.map(|law| law.with_rate(self.blind[1])) {
            Some(law) => self.with_mark_law(Arc::new(law)),
            None => self,
        }
    }

    pub(crate) fn describe_blind_time(&self) -> Option<Part> {
        Some(Part::new("after_larger", entries([("length", self.blind_time()?.into())])))
    }

    pub(crate) fn with_blind_time_of(self, part: &Part) -> Result<Self, Error> {
        let length = part.read(|settings| match part.kind.as_str() {
            "after_larger" => settings.number("length"),
            _ => Err(part.unknown("blind time")),
        })?;
        self.with_blind_time(length, false)
    }
}

impl Model {
    /// The model of the true events, seen or not.
    #[must_use]
    pub fn without_blind_time(&self) -> Self {
        Self::try_from(Template::clone(self).unblinded()).expect("no other value has changed")
    }
}

/// Whether each event of one sequence has no larger mark within `length` before it.
#[doc(hidden)]
pub fn seen(times: &[f64], marks: &[f64], length: f64) -> Vec<bool> {
    // The earlier events that no later one has reached, so their marks fall.
    let mut peaks: Vec<(f64, f64)> = Vec::new();
    let is_seen = |(&time, &mark): (&f64, &f64)| {
        while peaks.pop_if(|peak| peak.1 <= mark).is_some() {}
        let is_hidden = peaks.last().is_some_and(|peak| time - peak.0 <= length);
        peaks.push((time, mark));
        !is_hidden
    };
    times.iter().zip(marks).map(is_seen).collect()
}

pub(crate) const BLOCK: Definition = Definition {
    name: "blind_time",
    quantity: Quantity::BlindTime,
    sharing: |_| Sharing::All,
    values: |template| &template.blind,
    values_mut: |template| &mut template.blind,
    axes: |template, events| {
        let Some(rate) = template.blind_law().map(Exponential::rate) else { return Vec::new() };
        let ([length, slope], gap, span) =
            (parameters(), events.scales().smallest_gap, events.scales().span);
        // An event may follow a smaller one at once, so some gaps are far below the blind time.
        let start = (10.0 * gap).min(0.1 * span);
        vec![
            Axis { start, ..Axis::new(length, (1e-4 * gap, span)) },
            Axis { start: rate, unit: 0.25, ..Axis::new(slope, (0.02 * rate, 50.0 * rate)) },
        ]
    },
};
