//! The built-in functions of a mark m, each 1 at its reference mark r.
//!
//! ```text
//! exponential   exp(growth (m - r))
//! power         ((m + offset) / (r + offset))^power
//! linear        max(0, 1 + slope (m - r))
//! ```

use std::sync::Arc;

use hawkery_numeric::{Cpu, Level, V, dispatch};

use crate::description::{Entries, Field, Groups, Part, entries, foreign};
use crate::productivity::Tail;
use crate::{Error, Parameter, Productivity, ProductivityForm, Sharing};

/// A fit keeps every factor within `e^±WIDEST` of that at the reference.
const WIDEST: f64 = 100.0;

impl Productivity {
    /// `exp(growth (m - reference))` of the column `mark`. A `growth` of NaN is estimated.
    ///
    /// # Errors
    /// When a number is infinite.
    pub fn exponential(mark: &str, growth: f64, reference: f64) -> Result<Self, Error> {
        Self::checked(Exponential { reference: finite("reference", reference)? }, mark, growth)
    }

    /// `((m + offset) / (reference + offset))^power` of the column `mark`. A `power` of NaN is
    /// estimated. An `offset` of 1 suits counts that can be 0.
    ///
    /// # Errors
    /// When a number is infinite, or `reference + offset` is not positive.
    pub fn power(mark: &str, power: f64, reference: f64, offset: f64) -> Result<Self, Error> {
        let unit = finite("reference", reference)? + finite("offset", offset)?;
        if unit <= 0.0 {
            return Err(Error::value("reference + offset", unit, "above 0"));
        }
        Self::checked(Power { reference, unit, offset }, mark, power)
    }

    /// `max(0, 1 + slope (m - reference))` of the column `mark`. A `slope` of NaN is estimated,
    /// among those that give no event of the data a factor of 0.
    ///
    /// # Errors
    /// When a number is infinite.
    pub fn linear(mark: &str, slope: f64, reference: f64) -> Result<Self, Error> {
        Self::checked(Linear { reference: finite("reference", reference)? }, mark, slope)
    }

    pub(crate) fn describe(&self) -> Part {
        let form = self.form();
        let settings = form.settings().map(|settings| Part::new(form.name(), settings));
        let mut part = settings.unwrap_or_else(|| foreign(form.name()));
        part.settings.insert("mark".into(), self.mark().into());
        let fields = Field::each(&form.parameters(), None, &[]);
        part.parameters = Groups::one_type().describe(&fields, Sharing::All, self.values());
        part
    }

    /// The productivity of a model with these `groups`, whose parameter may be by parent.
    pub(crate) fn from_part(part: &Part, groups: &Groups) -> Result<Self, Error> {
        let mut shared = part.clone();
        match shared.settings.shift_remove("per") {
            None => return productivity(part),
            Some(per) if per == "parent".into() => {}
            Some(other) => return Err(other.refusal("per", "\"parent\", or left out")),
        }
        shared.parameters.values_mut().for_each(|value| *value = f64::NAN.into());
        let shared = productivity(&shared)?;
        let fields = Field::each(&shared.form().parameters(), None, &[]);
        shared.per_parent(groups.values(&fields, Sharing::Child, &part.parameters)?)
    }

    fn checked(form: impl ProductivityForm, mark: &str, value: f64) -> Result<Self, Error> {
        let productivity = Self::new(Arc::new(form), mark, vec![value]);
        productivity.check(false).map(|()| productivity)
    }
}

/// The function of a mark that `part` describes.
///
/// # Errors
/// When the kind is unknown, or a setting or the parameter is wrong.
pub fn productivity(part: &Part) -> Result<Productivity, Error> {
    let unset = part.read(|settings| {
        let (mark, reference) = (&settings.mark()?, settings.optional_number("reference")?);
        match part.kind.as_str() {
            "exponential" => Productivity::exponential(mark, f64::NAN, reference.unwrap_or(0.0)),
            "linear" => Productivity::linear(mark, f64::NAN, reference.unwrap_or(0.0)),
            "power" => {
                let offset = settings.number_or("offset", 0.0)?;
                Productivity::power(mark, f64::NAN, reference.unwrap_or(1.0 - offset), offset)
            }
            _ => Err(part.unknown("productivity")),
        }
    })?;
    let fields = Field::each(&unset.form().parameters(), None, &[]);
    let values = Groups::one_type().values(&fields, Sharing::All, &part.parameters)?;
    let function = Productivity::new(unset.form().clone(), unset.mark(), values);
    function.check(false).map(|()| function)
}

pub(crate) fn finite(name: &str, value: f64) -> Result<f64, Error> {
    if value.is_finite() { Ok(value) } else { Err(Error::value(name, value, "finite")) }
}

/// Fills `out` as [`ProductivityForm::fill`] does, from the value and two derivatives.
#[inline(always)]
fn fill<S: Cpu>(cpu: S, marks: &[f64], out: &mut [f64], formula: impl Fn(V<S>) -> [V<S>; 3]) {
    let (values, rest) = out.split_at_mut(marks.len());
    let (slopes, bends) = rest.split_at_mut(rest.len() / 2);
    for at in (0..marks.len()).step_by(S::WIDTH) {
        let [value, slope, bend] = formula(cpu.load_or(marks, at, marks[at]));
        value.store_within(values, at);
        if !slopes.is_empty() {
            slope.store_within(slopes, at);
            bend.store_within(bends, at);
        }
    }
}

/// `exp(rate x)` and its derivatives in the rate.
#[inline(always)]
fn tilted<S: Cpu>(x: V<S>, rate: f64) -> [V<S>; 3] {
    let value = (x * rate).exp();
    [value, value * x, value * x * x]
}

/// The search for the rate in `exp(rate x)`, and its unit, where x runs from `low` to `high`.
fn rate_search(low: f64, high: f64) -> ([f64; 3], f64) {
    let farthest = low.abs().max(high.abs());
    let most = if farthest > 0.0 { WIDEST / farthest } else { 1.0 };
    let unit = if high > low { 4.0 / (high - low) } else { most };
    ([-most, 0.0, most], unit.min(most))
}

/// Refuses a given rate at which `exp(rate x)` overflows.
fn check_overflow(name: &str, rate: f64, low: f64, high: f64) -> Result<(), Error> {
    match (rate * low).max(rate * high) {
        log if log > 600.0 => Err(Error::Other(format!(
            "with {name} {rate}, a mark has the productivity e^{log:.0}, which is too large to \
             compute with; give a reference among the marks, or a {name} nearer 0"
        ))),
        _ => Ok(()),
    }
}

#[derive(Debug)]
struct Exponential {
    reference: f64,
}

impl ProductivityForm for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }

    fn settings(&self) -> Option<Entries> {
        Some(entries([("reference", self.reference.into())]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("growth")]
    }

    fn search(&self, (low, high): (f64, f64)) -> Vec<[f64; 3]> {
        vec![rate_search(low - self.reference, high - self.reference).0]
    }

    fn units(&self, (low, high): (f64, f64)) -> Vec<f64> {
        vec![rate_search(low - self.reference, high - self.reference).1]
    }

    fn check(&self, values: &[f64], (low, high): (f64, f64)) -> Result<(), Error> {
        check_overflow("growth", values[0], low - self.reference, high - self.reference)
    }

    fn fill(&self, level: Level, values: &[f64], marks: &[f64], out: &mut [f64]) {
        dispatch!(level, cpu => fill(cpu, marks, out, #[inline(always)] |mark| {
            tilted(mark - self.reference, values[0])
        }));
    }

    fn tail(&self, values: &[f64]) -> Tail {
        Tail::Exponential(values[0])
    }
}

#[derive(Debug)]
struct Power {
    reference: f64,
    /// The reference plus the offset.
    unit: f64,
    offset: f64,
}

impl Power {
    fn log(&self, mark: f64) -> f64 {
        ((mark + self.offset) / self.unit).max(f64::MIN_POSITIVE).ln()
    }
}

impl ProductivityForm for Power {
    fn name(&self) -> &str {
        "power"
    }

    fn settings(&self) -> Option<Entries> {
        Some(entries([("reference", self.reference.into()), ("offset", self.offset.into())]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("power")]
    }

    fn search(&self, (low, high): (f64, f64)) -> Vec<[f64; 3]> {
        vec![rate_search(self.log(low), self.log(high)).0]
    }

    fn units(&self, (low, high): (f64, f64)) -> Vec<f64> {
        vec![rate_search(self.log(low), self.log(high)).1]
    }

    fn check(&self, values: &[f64], (low, high): (f64, f64)) -> Result<(), Error> {
        let least = low + self.offset;
        if least > 0.0 || (least == 0.0 && values[0] >= 0.0) {
            return check_overflow("power", values[0], self.log(low), self.log(high));
        }
        Err(Error::Other(format!(
            "the least mark is {low}, but a power needs every mark plus the offset, {}, to be \
             above 0; give a larger offset, as in offset={}",
            self.offset,
            1.0 - low
        )))
    }

    fn fill(&self, level: Level, values: &[f64], marks: &[f64], out: &mut [f64]) {
        let (power, inverse) = (values[0], self.unit.recip());
        if power == 1.0 && out.len() == marks.len() && marks.iter().all(|m| m + self.offset >= 0.0)
        {
            // Exact, so that a delay equal to the mark that stretches it stays inside the support.
            out.iter_mut().zip(marks).for_each(|(out, m)| *out = (m + self.offset) / self.unit);
            return;
        }
        dispatch!(level, cpu => fill(cpu, marks, out, #[inline(always)] |mark| {
            let (base, zero) = ((mark + self.offset) * inverse, cpu.splat(0.0));
            let least = cpu.splat(f64::MIN_POSITIVE);
            let edge = base.if_below(zero, cpu.splat(f64::NAN), cpu.splat(0f64.powf(power)));
            let [value, slope, bend] = tilted(base.max(least).ln(), power);
            [
                base.if_below(least, edge, value),
                base.if_below(least, zero, slope),
                base.if_below(least, zero, bend),
            ]
        }));
    }

    fn tail(&self, values: &[f64]) -> Tail {
        Tail::Power(values[0])
    }
}

#[derive(Debug)]
struct Linear {
    reference: f64,
}

impl Linear {
    /// The slopes between which every factor is positive. An end that the marks leave open is
    /// put where the 1 no longer matters.
    fn slopes(&self, (low, high): (f64, f64)) -> (f64, f64) {
        let (below, above) = (self.reference - low, high - self.reference);
        let farthest = Some(below.max(above)).filter(|&far| far > 0.0).unwrap_or(1.0);
        (-above.max(1e-9 * farthest).recip(), below.max(1e-9 * farthest).recip())
    }
}

impl ProductivityForm for Linear {
    fn name(&self) -> &str {
        "linear"
    }

    fn settings(&self) -> Option<Entries> {
        Some(entries([("reference", self.reference.into())]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("slope")]
    }

    /// The logarithm of the factor at the greatest mark, since heavy-tailed marks make slopes of
    /// very different sizes plausible.
    fn axes(&self, marks: (f64, f64)) -> Vec<Parameter> {
        if marks.1 > self.reference {
            return vec![Parameter::above("slope", self.slopes(marks).0)];
        }
        self.parameters()
    }

    fn search(&self, marks: (f64, f64)) -> Vec<[f64; 3]> {
        let (least, most) = self.slopes(marks);
        vec![[least * (1.0 - 1e-6), 0.0, most * (1.0 - 1e-6)]]
    }

    fn units(&self, marks: (f64, f64)) -> Vec<f64> {
        vec![if marks.1 > self.reference { 1.0 } else { self.slopes(marks).1 }]
    }

    fn check(&self, _values: &[f64], _marks: (f64, f64)) -> Result<(), Error> {
        Ok(())
    }

    fn fill(&self, level: Level, values: &[f64], marks: &[f64], out: &mut [f64]) {
        let (slope, intercept) = (values[0], 1.0 - values[0] * self.reference);
        dispatch!(level, cpu => fill(cpu, marks, out, #[inline(always)] |mark| {
            let (value, zero) = (mark * slope + intercept, cpu.splat(0.0));
            [value.max(zero), value.if_below(zero, zero, mark - self.reference), zero]
        }));
    }

    fn tail(&self, values: &[f64]) -> Tail {
        Tail::Power(if values[0] > 0.0 { 1.0 } else { 0.0 })
    }
}
