//! The rate of events that have no parent.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use hawkery_events::Window;

use crate::blocks::Definition;
use crate::parameter::check_rows;
use crate::{Axis, Error, Parameter, Quantity, Sharing, TimeScales};

/// A window with no ends.
pub(crate) const ALWAYS: Window = Window::new(f64::NEG_INFINITY, f64::INFINITY);

/// Which of its values a stepped baseline has at some time.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// The place of the value.
    pub bin: usize,
    /// It keeps that value at least until just before this time.
    pub until: f64,
}

/// How a baseline varies with time. Each type has its own values of the parameters.
///
/// Gradients and curvatures are in the parameters, and are added to the slices given, which
/// are empty when they are not wanted. A curvature is a full square matrix, row by row.
/// Forms whose parameters are all linear have none.
#[doc(hidden)]
pub trait BaselineForm: Any + Debug + Send + Sync {
    /// A short name, such as `"constant"`.
    fn name(&self) -> &str;

    /// Its kind and settings, from which [`baseline_form`](crate::description::baseline_form)
    /// makes it again.
    fn describe(&self) -> crate::description::Part;

    /// The parameters of one type. The rate is proportional to those that are linear, taken
    /// together.
    fn parameters(&self) -> Vec<Parameter>;

    /// Values under which the rate of `child` averages about `rate`, when those in `given` that
    /// are not NaN replace them.
    fn start(&self, child: usize, given: &[f64], rate: f64, scales: TimeScales) -> Vec<f64>;

    /// More starts, if the likelihood may have several maxima in the baseline.
    fn other_starts(&self, _rate: f64, _scales: TimeScales) -> Vec<Vec<f64>> {
        Vec::new()
    }

    /// The linear parameter whose term depends on those that are not linear. No other term may.
    fn shaped(&self) -> Option<usize> {
        None
    }

    /// A large step of a parameter that is not linear, on the scale on which it is searched.
    fn unit(&self, _parameter: usize) -> f64 {
        1.0
    }

    /// If the rate is always one of the values, which one it is for an event at `time`. One on
    /// an edge that is also an end of its `window` has the value inside the window.
    fn step(&self, _time: f64, _window: Window) -> Option<Step> {
        None
    }

    /// If the rate is constant between jumps, the first of them after `time`. It may be infinite.
    fn next_edge(&self, _time: f64) -> Option<f64> {
        None
    }

    /// The least and greatest values that a fit tries for a parameter that is not linear.
    fn search_range(&self, _parameter: usize, _scales: TimeScales) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The rate of `child` at `time` in `sequence`, as a left limit.
    fn rate(
        &self,
        values: &[f64],
        child: usize,
        sequence: usize,
        time: f64,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64;

    /// The integral of the rate over `window`, whose end may be infinite.
    fn integral(
        &self,
        values: &[f64],
        child: usize,
        sequence: usize,
        window: Window,
        gradient: &mut [f64],
        curvature: &mut [f64],
    ) -> f64;

    /// A number that the rate never exceeds on `window`, which is finite; infinity if none is
    /// known. Thinning needs one, and the other simulators are faster with a tight one.
    fn max_rate(&self, _values: &[f64], _child: usize, _sequence: usize, _window: Window) -> f64 {
        f64::INFINITY
    }

    /// Whether `values`, where NaN is unknown, make the rate 0 at all times.
    fn vanishes(&self, values: &[f64]) -> bool {
        let parameters = self.parameters();
        let mut linear = parameters.iter().zip(values).filter(|(p, _)| p.is_linear()).peekable();
        linear.peek().is_some() && linear.all(|(_, &value)| value == 0.0)
    }

    /// Refuses values of one type that the ranges of its parameters allow, and the form does not.
    ///
    /// # Errors
    /// With the value and the rule.
    fn check_values(&self, _values: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    /// Refuses a window on which the rate is not defined.
    ///
    /// # Errors
    /// With the reason and the remedy.
    fn check(&self, _sequence: usize, _window: Window) -> Result<(), Error> {
        Ok(())
    }
}

#[derive(Debug)]
struct Constant;

impl BaselineForm for Constant {
    fn name(&self) -> &str {
        "constant"
    }

    fn describe(&self) -> crate::description::Part {
        crate::description::Part::new("constant", Default::default())
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::linear("baseline")]
    }

    fn start(&self, _: usize, _: &[f64], rate: f64, _: TimeScales) -> Vec<f64> {
        vec![rate]
    }

    fn next_edge(&self, _: f64) -> Option<f64> {
        Some(f64::INFINITY)
    }

    fn max_rate(&self, values: &[f64], _: usize, _: usize, _: Window) -> f64 {
        values[0]
    }

    fn rate(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        _: f64,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        gradient.iter_mut().for_each(|slope| *slope += 1.0);
        values[0]
    }

    fn integral(
        &self,
        values: &[f64],
        _: usize,
        _: usize,
        window: Window,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        let length = window.end - window.start;
        gradient.iter_mut().for_each(|slope| *slope += length);
        if values[0] == 0.0 { 0.0 } else { values[0] * length }
    }
}

/// The baseline of every type. NaN means "estimate".
#[derive(Clone, Debug)]
pub struct Baseline {
    form: Arc<dyn BaselineForm>,
    values: Vec<f64>,
}

impl Baseline {
    /// A constant rate for each type.
    pub fn constant(rates: impl Into<Vec<f64>>) -> Self {
        Self::new(Arc::new(Constant), rates.into())
    }

    /// Any form, with values by type and then parameter.
    #[doc(hidden)]
    pub fn new(form: Arc<dyn BaselineForm>, values: Vec<f64>) -> Self {
        Self { form, values }
    }

    /// How it varies with time.
    #[doc(hidden)]
    pub fn form(&self) -> &Arc<dyn BaselineForm> {
        &self.form
    }

    /// The values, by type and then parameter. A constant baseline has one for each type.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Whether it was made by [`constant`](Self::constant).
    pub fn is_constant(&self) -> bool {
        (&*self.form as &dyn Any).is::<Constant>()
    }

    /// Whether its form gives a [`Step`] at all times.
    #[doc(hidden)]
    pub fn is_stepped(&self) -> bool {
        self.form.step(0.0, ALWAYS).is_some()
    }

    /// The rate at an event of `child`, whose values are `own`, in a sequence with this `window`.
    #[doc(hidden)]
    pub fn at_event(
        &self,
        own: &[f64],
        child: usize,
        sequence: usize,
        time: f64,
        window: Window,
    ) -> f64 {
        match self.form.step(time, window) {
            Some(step) => own[step.bin],
            None => self.form.rate(own, child, sequence, time, &mut [], &mut []),
        }
    }

    /// The bins of a stepped baseline that none of `windows` reaches, other than by rounding.
    #[doc(hidden)]
    pub fn unobserved(&self, windows: impl Iterator<Item = Window>) -> Vec<usize> {
        if !self.is_stepped() {
            return Vec::new();
        }
        let (mut lengths, mut rounding) = (vec![0.0; self.form.parameters().len()], 0.0);
        for window in windows {
            self.form.integral(&self.values, 0, 0, window, &mut lengths, &mut []);
            let size =
                window.start.abs() + if window.end.is_finite() { window.end.abs() } else { 0.0 };
            rounding += 16.0 * f64::EPSILON * size;
        }
        let longest = lengths.iter().copied().filter(|own| own.is_finite()).fold(0.0, f64::max);
        let least = (rounding + 1e-12 * longest).min(1e-6 * longest);
        (0..lengths.len()).filter(|&bin| lengths[bin] <= least).collect()
    }

    /// Whether it is 0 for every type at all times.
    pub fn is_zero(&self) -> bool {
        match self.form.parameters().len() {
            0 => self.form.vanishes(&[]),
            size => self.values.chunks(size).all(|values| self.form.vanishes(values)),
        }
    }

    pub(crate) fn check(&self, n_types: usize, complete: bool, signed: bool) -> Result<(), Error> {
        let mut parameters = self.form.parameters();
        if signed {
            parameters.iter_mut().for_each(|own| *own = Parameter::real(own.name().to_owned()));
        }
        Error::unless_length("baseline", self.values.len(), n_types * parameters.len())?;
        self.values
            .chunks(parameters.len().max(1))
            .try_for_each(|own| self.form.check_values(own))?;
        check_rows(&parameters, &self.values, complete)
    }
}

pub(crate) const BLOCK: Definition = Definition {
    name: "baseline",
    quantity: Quantity::Baseline,
    sharing: |_| Sharing::Child,
    values: |template| &template.baseline.values,
    values_mut: |template| &mut template.baseline.values,
    axes: |template, events| {
        let form = &template.baseline.form;
        let axis = |(k, parameter)| Axis {
            unit: form.unit(k),
            ..Axis::new(parameter, form.search_range(k, events.scales()))
        };
        form.parameters().into_iter().enumerate().map(axis).collect()
    },
};
