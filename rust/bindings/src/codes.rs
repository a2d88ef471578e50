//! Integer labels as codes.

use std::borrow::Cow;

use hawkery_events::IntegerCodes;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::aligned::Aligned;
use crate::errors::{data_error, detached};

fn ensure_room(n_codes: usize) -> PyResult<()> {
    let remedy = "take fewer, or keep them on disk in a store";
    hawkery_likelihood::ensure_memory(n_codes, 4, "coding the events' labels", remedy)
        .map_err(data_error)
}

/// Codes from Python. A few labels take one byte each, which saves time on the way here.
#[derive(FromPyObject)]
pub enum Codes<'py> {
    Wide(Aligned<'py, u32>),
    Narrow(Aligned<'py, u8>),
}

impl Codes<'_> {
    pub fn widened(&self) -> PyResult<Cow<'_, [u32]>> {
        Ok(match self {
            Self::Wide(codes) => Cow::Borrowed(codes.as_slice()?),
            Self::Narrow(codes) => {
                let codes = codes.as_slice()?;
                ensure_room(codes.len())?;
                codes.iter().map(|&code| u32::from(code)).collect()
            }
        })
    }
}

/// Codes and sorted labels of integers, or `None` when their range is too wide for a table.
#[pyfunction]
pub fn code_integers<'py>(
    values: Aligned<'py, i64>,
) -> PyResult<Option<(Bound<'py, PyAny>, Vec<i64>)>> {
    let (py, values) = (values.py(), values.as_slice()?);
    ensure_room(values.len())?;
    let coded = detached(py, || Ok(hawkery_events::code_integers(values)))?;
    Ok(coded.map(|(codes, labels)| match codes {
        IntegerCodes::Narrow(codes) => (codes.into_pyarray(py).into_any(), labels),
        IntegerCodes::Wide(codes) => (codes.into_pyarray(py).into_any(), labels),
    }))
}
