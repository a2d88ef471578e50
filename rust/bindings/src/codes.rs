//! Integer labels as codes, through a table over their range instead of a sort.

use std::borrow::Cow;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{data_error, detached};

fn ensure_room(n_codes: usize) -> PyResult<()> {
    let remedy = "take fewer, or keep them on disk in a store";
    hawkery_likelihood::ensure_memory(n_codes, 4, "coding the events' labels", remedy)
        .map_err(data_error)
}

/// Codes from Python. A few labels take one byte each, which saves time on the way here.
#[derive(FromPyObject)]
pub enum Codes<'py> {
    Wide(PyReadonlyArray1<'py, u32>),
    Narrow(PyReadonlyArray1<'py, u8>),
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

/// The least value, and the distance from it to the greatest.
fn extent(values: &[i64]) -> Option<(i64, usize)> {
    let (lowest, highest) = pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            values
                .iter()
                .fold((i64::MAX, i64::MIN), |(low, high), &value| (low.min(value), high.max(value)))
        },
    );
    Some((lowest, highest.checked_sub(lowest)?.try_into().ok()?))
}

/// Codes, and the distinct values in rising order. `narrow` must keep all of `0..=range`.
fn code<C: Copy + Into<u32>>(
    values: &[i64],
    lowest: i64,
    range: usize,
    narrow: impl Fn(i64) -> C,
) -> (Vec<C>, Vec<i64>) {
    let mut codes = vec![narrow(0); values.len()];
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || codes.iter_mut().zip(values).for_each(|(code, value)| *code = narrow(value - lowest)),
    );
    let (mut seen, mut n_seen) = (vec![false; range + 1], 0);
    for &code in &codes {
        if !seen[code.into() as usize] {
            seen[code.into() as usize] = true;
            n_seen += 1;
            if n_seen > range {
                return (codes, (lowest..=lowest + range as i64).collect());
            }
        }
    }
    let (mut table, mut labels) = (Vec::with_capacity(range + 1), Vec::new());
    for (slot, is_seen) in seen.into_iter().enumerate() {
        table.push(narrow(labels.len() as i64));
        labels.extend(is_seen.then_some(lowest + slot as i64));
    }
    codes.iter_mut().for_each(|code| *code = table[(*code).into() as usize]);
    (codes, labels)
}

/// Codes and sorted labels of integers, or `None` when their range is too wide for a table.
#[pyfunction]
pub fn code_integers<'py>(
    values: PyReadonlyArray1<'py, i64>,
) -> PyResult<Option<(Bound<'py, PyAny>, Vec<i64>)>> {
    let (py, values) = (values.py(), values.as_slice()?);
    ensure_room(values.len())?;
    Ok(match extent(values) {
        Some((lowest, range)) if range < 256 => {
            let (codes, labels) =
                detached(py, || Ok(code(values, lowest, range, |slot| slot as u8)))?;
            Some((codes.into_pyarray(py).into_any(), labels))
        }
        Some((lowest, range)) if range <= values.len().clamp(1 << 12, 1 << 30) => {
            let (codes, labels) =
                detached(py, || Ok(code(values, lowest, range, |slot| slot as u32)))?;
            Some((codes.into_pyarray(py).into_any(), labels))
        }
        _ => None,
    })
}
