//! A batch of new events, and its checks.

use std::ops::Range;

use hawkery_events::Window;
use hawkery_model::{Productivity, Template};

use crate::LiveError;
use crate::error::{Result, refuse};

/// New events, in order of time.
#[derive(Clone, Debug)]
#[must_use]
pub struct Arrivals<'a> {
    pub(crate) times: &'a [f64],
    types: Option<&'a [u32]>,
    marks: Vec<(&'a str, &'a [f64])>,
}

impl<'a> Arrivals<'a> {
    /// Events of type 0, with no marks.
    pub fn new(times: &'a [f64]) -> Self {
        Self { times, types: None, marks: Vec::new() }
    }

    /// Sets the type of each event.
    pub fn types(self, types: &'a [u32]) -> Self {
        Self { types: Some(types), ..self }
    }

    /// Adds a column of marks. Those that the model does not use are ignored.
    pub fn mark(mut self, name: &'a str, values: &'a [f64]) -> Self {
        self.marks.push((name, values));
        self
    }

    /// The events at `range`, which is within every column.
    #[doc(hidden)]
    pub fn slice(&self, range: Range<usize>) -> Self {
        let cut = |&(name, values): &(&'a str, &'a [f64])| (name, &values[range.clone()]);
        Self {
            times: &self.times[range.clone()],
            types: self.types.map(|types| &types[range.clone()]),
            marks: self.marks.iter().map(cut).collect(),
        }
    }

    /// Refuses columns of unequal lengths.
    #[doc(hidden)]
    pub fn check_lengths(&self) -> Result<()> {
        let marks = self.marks.iter().map(|&(name, values)| (name, values.len()));
        let mut lengths = self.types.map(|types| ("types", types.len())).into_iter().chain(marks);
        match lengths.find(|&(_, length)| length != self.times.len()) {
            None => Ok(()),
            Some((name, length)) => refuse(format!(
                "there are {} times but {length} values of {name}; give one for each event",
                self.times.len()
            )),
        }
    }

    #[inline]
    pub(crate) fn kind(&self, index: usize) -> u32 {
        self.types.map_or(0, |types| types[index])
    }

    /// The marks that `function` applies to.
    pub(crate) fn column(&self, function: &Productivity) -> Result<&'a [f64]> {
        match self.marks.iter().find(|(name, _)| *name == function.mark()) {
            Some((_, values)) => Ok(values),
            None if self.times.is_empty() => Ok(&[]),
            None => refuse(format!(
                "the model needs the mark {:?}, which the events lack",
                function.mark()
            )),
        }
    }

    /// Refuses events that cannot follow the time `now` under a model of this form.
    pub(crate) fn check(&self, template: &Template, mut now: f64) -> Result<()> {
        self.check_lengths()?;
        for (index, &time) in self.times.iter().enumerate() {
            check_time(time, now)?;
            check_kind(self.kind(index), template.n_types())?;
            now = time;
        }
        for function in functions(template).filter(|_| !self.times.is_empty()) {
            let marks = self.column(function)?;
            if let Some(mark) = marks.iter().find(|mark| !mark.is_finite()) {
                let name = function.mark();
                return refuse(format!("the mark {name:?} is {mark}, but must be finite"));
            }
            function.form().check(function.values(), widened(NO_RANGE, marks))?;
        }
        Ok(())
    }
}

/// The least and greatest of no values.
pub(crate) const NO_RANGE: (f64, f64) = (f64::INFINITY, f64::NEG_INFINITY);

pub(crate) fn widened(range: (f64, f64), values: &[f64]) -> (f64, f64) {
    values.iter().fold(range, |(low, high), &value| (low.min(value), high.max(value)))
}

/// The functions of marks in a model: the productivity, and then the stretch.
pub(crate) fn functions(template: &Template) -> impl Iterator<Item = &Productivity> {
    template.productivity().into_iter().chain(template.kernel().stretch())
}

#[inline]
pub(crate) fn check_time(time: f64, now: f64) -> Result<()> {
    if !time.is_finite() {
        return refuse(format!("a time is {time}, but every time must be finite"));
    }
    if time < now { Err(LiveError::Late { time, now }) } else { Ok(()) }
}

#[inline]
pub(crate) fn check_kind(kind: u32, n_types: usize) -> Result<()> {
    if (kind as usize) < n_types {
        return Ok(());
    }
    refuse(format!("a type is {kind}, but the model's types are 0 to {}", n_types - 1))
}

/// Refuses a stretch of time on which the baseline is not defined. `from` is minus infinity
/// before the stream starts, and then it starts at `first`.
pub(crate) fn check_baseline(
    template: &Template,
    sequence: usize,
    (from, first): (f64, f64),
    to: f64,
) -> Result<()> {
    let window = Window::new(if from.is_finite() { from } else { first }, to);
    Ok(template.baseline().form().check(sequence, window)?)
}
