//! One factor of a modulation.

use std::ops::Range;
use std::sync::Arc;

use hawkery_events::Window;

use super::States;
use crate::baseline::ALWAYS;
use crate::{Axis, BaselineForm, Error, Parameter, TimeScales};

/// What a factor may depend on, besides the time.
#[derive(Clone, Copy, Debug)]
pub struct Situation {
    /// The index of the sequence.
    pub sequence: usize,
    /// The time and type of the last event before the present.
    pub last: Option<(f64, u32)>,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    LastEvent { n_types: usize, edges: Vec<f64> },
    States(Arc<States>),
    Shape(Arc<dyn BaselineForm>),
}

/// How one factor varies. A *table* is always one of its values, those of its *cells*, or 1.
#[derive(Clone, Debug)]
pub struct Factor {
    pub(super) form: Form,
    pub(super) shrinkage: f64,
    range: Range<usize>,
}

impl Factor {
    pub(super) fn new(form: Form) -> Self {
        let size = match &form {
            Form::LastEvent { n_types, edges } => n_types * (edges.len() + 1),
            Form::States(states) => states.n_states(),
            Form::Shape(form) => form.parameters().len(),
        };
        Self { form, shrinkage: 1.0, range: 0..size }
    }

    /// The same factor, after `width` more values.
    pub(super) fn after(&self, width: usize) -> Self {
        Self { range: self.range.start + width..self.range.end + width, ..self.clone() }
    }

    /// Its place among a child's values.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// The number of its values for each child.
    pub fn size(&self) -> usize {
        self.range.len()
    }

    /// The factor on the precision of its prior.
    pub fn shrinkage(&self) -> f64 {
        self.shrinkage
    }

    /// The number of bins, if it depends on the last event.
    pub fn n_bins(&self) -> Option<usize> {
        if let Form::LastEvent { edges, .. } = &self.form { Some(edges.len() + 1) } else { None }
    }

    /// The observed states, if it depends on any.
    pub fn states(&self) -> Option<&States> {
        if let Form::States(states) = &self.form { Some(states) } else { None }
    }

    /// The form of a baseline, if it has that shape.
    pub fn shape(&self) -> Option<&Arc<dyn BaselineForm>> {
        if let Form::Shape(form) = &self.form { Some(form) } else { None }
    }

    /// Whether it is a table.
    pub fn is_table(&self) -> bool {
        self.shape().is_none_or(|form| form.step(0.0, ALWAYS).is_some())
    }

    /// Whether it changes only at the times that [`next_change`](Self::next_change) gives.
    pub fn is_piecewise_constant(&self) -> bool {
        self.shape().is_none_or(|form| form.next_edge(0.0).is_some())
    }

    /// The cell of a table just before `time`, in a sequence with this `window`.
    #[inline]
    pub fn cell(&self, situation: Situation, time: f64, window: Window) -> Option<usize> {
        match &self.form {
            Form::LastEvent { edges, .. } => situation.last.map(|(last, kind)| {
                kind as usize * (edges.len() + 1) + edges.partition_point(|edge| last + edge < time)
            }),
            Form::States(states) => Some(states.code(situation.sequence, time)),
            Form::Shape(form) => form.step(time, window).map(|step| step.bin),
        }
    }

    /// Its value just before `time`, where `values` are its own for `child`.
    pub fn at(&self, values: &[f64], child: usize, situation: Situation, time: f64) -> f64 {
        match &self.form {
            Form::Shape(form) => {
                form.rate(values, child, situation.sequence, time, &mut [], &mut [])
            }
            _ => self.cell(situation, time, ALWAYS).map_or(1.0, |cell| values[cell]),
        }
    }

    /// The first time after `time` at which it jumps, if no event comes.
    #[inline]
    pub fn next_change(&self, situation: Situation, time: f64) -> f64 {
        let next = match &self.form {
            Form::LastEvent { edges, .. } => situation.last.and_then(|(last, _)| {
                Some(last + edges.get(edges.partition_point(|edge| last + edge <= time))?)
            }),
            Form::States(states) => Some(states.next_change(situation.sequence, time)),
            Form::Shape(form) => form.next_edge(time),
        };
        next.unwrap_or(f64::INFINITY)
    }

    pub(super) fn bound(
        &self,
        values: &[f64],
        child: usize,
        situation: Situation,
        window: Window,
    ) -> f64 {
        match &self.form {
            Form::Shape(form) => form.max_rate(values, child, situation.sequence, window),
            _ => self.at(values, child, situation, window.end),
        }
    }

    pub(super) fn peak(&self, values: &[f64]) -> f64 {
        match &self.form {
            Form::Shape(_) if !self.is_table() => f64::INFINITY,
            Form::LastEvent { .. } => values.iter().copied().fold(1.0, f64::max),
            _ => values.iter().copied().fold(0.0, f64::max),
        }
    }

    pub(super) fn check(&self, sequence: usize, window: Window) -> Result<(), Error> {
        let checked = match &self.form {
            Form::LastEvent { .. } => Ok(()),
            Form::States(states) => states.check(sequence, window),
            Form::Shape(form) => form.check(sequence, window),
        };
        checked.map_err(|error| Error::Other(error.to_string().replace("baseline", "modulation")))
    }

    /// A factor is never 0, so the rates of a shape are positive, and move in the logarithm.
    pub(super) fn parameters(&self) -> Vec<Parameter> {
        let positive = |own: Parameter| {
            if own.is_linear() { Parameter::positive(own.name().to_owned()) } else { own }
        };
        match &self.form {
            Form::Shape(form) => form.parameters().into_iter().map(positive).collect(),
            _ => vec![Parameter::positive("factors"); self.size()],
        }
    }

    pub(super) fn axes(&self, scales: TimeScales) -> Vec<Axis> {
        let rate = |parameter| Axis { start: 1.0, ..Axis::new(parameter, (1e-130, 1e130)) };
        let mut axes: Vec<Axis> = self.parameters().into_iter().map(rate).collect();
        let Some(form) = self.shape() else { return axes };
        let starts = form.start(0, &vec![f64::NAN; self.size()], 1.0, scales);
        for (k, _) in form.parameters().iter().enumerate().filter(|(_, own)| !own.is_linear()) {
            (axes[k].range, axes[k].unit) = (form.search_range(k, scales), form.unit(k));
            axes[k].start = starts[k];
        }
        axes
    }
}
