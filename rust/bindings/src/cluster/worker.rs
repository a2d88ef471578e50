//! One shard's part in a pass.

use std::ops::Range;

use hawkery_events::Window;
use hawkery_likelihood::Settings;
use hawkery_likelihood::data::{Batch, BatchCarry, Piece};
use hawkery_likelihood::e_step::{Pass, Statistics};
use hawkery_store::Store;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use super::wire;
use crate::errors::{detached, guarded, parameter_error};
use crate::fit::fit_error;
use crate::model::PyTemplate;
use crate::store::{PyStore, store_error};

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Integers<'py> = PyReadonlyArray1<'py, i64>;

/// A shard's events, and the whole sequences that it has any part of, from the `first`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Columns<'py> {
    times: Floats<'py>,
    types: PyReadonlyArray1<'py, u32>,
    marks: Vec<(String, Floats<'py>)>,
    first: usize,
    offsets: Integers<'py>,
    n_history: Integers<'py>,
    starts: Floats<'py>,
    ends: Floats<'py>,
}

#[derive(FromPyObject)]
#[allow(clippy::large_enum_variant)]
pub enum Held<'py> {
    Store(Py<PyStore>),
    Columns(Columns<'py>),
}

impl Columns<'_> {
    /// These events, which are at `range` among all.
    fn batch(&self, range: &Range<usize>, n_types: usize) -> PyResult<Batch<'_>> {
        let (offsets, n_history) = (self.offsets.as_slice()?, self.n_history.as_slice()?);
        let windows = self.starts.as_slice()?.iter().zip(self.ends.as_slice()?);
        let place = |index: i64| (index as usize).clamp(range.start, range.end) - range.start;
        let piece = |(k, (&start, &end)): (usize, (&f64, &f64))| Piece {
            sequence: self.first + k,
            window: Window::new(start, end),
            range: place(offsets[k])..place(offsets[k + 1]),
            n_context: 0,
            n_unscored: place(offsets[k] + n_history[k]) - place(offsets[k]),
            opens: offsets[k] as usize >= range.start,
        };
        let marks = self.marks.iter().map(|(name, own)| Ok((name.clone(), own.as_slice()?.into())));
        let (marks, pieces) =
            (marks.collect::<PyResult<_>>()?, windows.enumerate().map(piece).collect());
        let (times, types) = (self.times.as_slice()?, self.types.as_slice()?);
        detached(self.times.py(), || {
            Ok(Batch::new(times.into(), types.into(), marks, pieces, n_types, None))
        })
    }
}

enum Shard<'a> {
    Store(&'a Store),
    Memory(Box<Batch<'a>>),
}

impl Shard<'_> {
    fn hand_on(&self, carry: &mut BatchCarry, range: Range<usize>) -> PyResult<()> {
        match self {
            Self::Store(store) => store.hand_on(carry, range).map_err(store_error),
            Self::Memory(batch) => carry.skip(batch).map_err(fit_error),
        }
    }

    fn statistics(&self, mut carry: BatchCarry, range: Range<usize>) -> PyResult<Statistics> {
        match self {
            Self::Store(store) => store.statistics_after(carry, range).map_err(store_error),
            Self::Memory(batch) => {
                let own = carry.run(batch, false).map_err(fit_error)?;
                Ok(Statistics {
                    impossible: own.impossible.map(|index| index + range.start),
                    ..own
                })
            }
        }
    }
}

/// Does `task` on the events from `start` to `stop`: `"past"` gives what they leave to later
/// events, and `"statistics"` their statistics, given the `past` before them.
#[pyfunction]
#[pyo3(signature = (task, request, past, *, template, events, start, stop, threads))]
#[allow(clippy::too_many_arguments)]
pub fn work_on_shard<'py>(
    task: &str,
    request: Floats<'py>,
    past: Floats<'py>,
    template: &PyTemplate,
    events: Held<'py>,
    start: usize,
    stop: usize,
    threads: usize,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (py, request, past) = (request.py(), request.as_slice()?, past.as_slice()?);
    let shard = guarded(|| {
        Ok(match &events {
            Held::Store(store) => Shard::Store(&store.get().inner),
            Held::Columns(own) => {
                Shard::Memory(own.batch(&(start..stop), template.inner.n_types())?.into())
            }
        })
    })?;
    let work = || {
        let (request, template) =
            wire::read_request(request, &template.inner).map_err(parameter_error)?;
        let pass = Pass::new(&template, request, &Settings::default(), &()).map_err(fit_error)?;
        let mut carry = BatchCarry::new(&pass, wire::read_past(past));
        if task == "past" {
            shard.hand_on(&mut carry, start..stop)?;
            return Ok(wire::write_past(&carry.into_past()));
        }
        shard.statistics(carry, start..stop).map(|own| wire::write_statistics(&own))
    };
    let run = || hawkery_numeric::pool::install(Some(threads), work).map_err(parameter_error)?;
    Ok(detached(py, run)?.into_pyarray(py))
}
