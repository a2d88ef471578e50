//! Columns of text, in Arrow's layout of offsets and bytes, parsed into NumPy arrays.

use hawkery_text::{DateOrder, DecimalMark, Pattern, PatternError, Stamp};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use rustc_hash::FxHashMap;

use crate::Array;
use crate::aligned::Aligned;
use crate::errors::{data_error, detached, parameter_error};

/// Seconds, nanoseconds and flags; the flags of an unreadable cell are 0.
type Stamps<'py> = (Array<'py, i64>, Array<'py, u32>, Array<'py, u8>);

#[derive(FromPyObject)]
struct Cells<'py>(Aligned<'py, i32>, Aligned<'py, u8>);

impl<'py> Cells<'py> {
    /// Visits each cell in order, with the GIL released.
    fn for_each<'a>(&'a self, mut visit: impl FnMut(&'a str) + Send) -> PyResult<()> {
        let (offsets, bytes) = (self.0.as_slice()?, self.1.as_slice()?);
        let (Some(&first), Some(&last)) = (offsets.first(), offsets.last()) else {
            return Ok(());
        };
        detached(self.0.py(), || {
            let text =
                std::str::from_utf8(&bytes[first as usize..last as usize]).map_err(data_error)?;
            for pair in offsets.windows(2) {
                visit(&text[(pair[0] - first) as usize..(pair[1] - first) as usize]);
            }
            Ok(())
        })
    }

    fn len(&self) -> usize {
        self.0.as_array().len().saturating_sub(1)
    }

    fn stamps(&self, parse: impl Fn(&str) -> Option<Stamp> + Sync) -> PyResult<Stamps<'py>> {
        let (py, n) = (self.0.py(), self.len());
        let (mut seconds, mut nanos, mut flags) =
            (Vec::with_capacity(n), Vec::with_capacity(n), Vec::with_capacity(n));
        self.for_each(|cell| {
            let stamp = parse(cell).unwrap_or_default();
            seconds.push(stamp.seconds);
            nanos.push(stamp.nanos);
            flags.push(
                u8::from(stamp.has_date)
                    | u8::from(stamp.has_clock) << 1
                    | u8::from(stamp.has_offset) << 2
                    | u8::from(stamp.needs_order) << 3
                    | u8::from(stamp.needs_year) << 4,
            );
        })?;
        Ok((seconds.into_pyarray(py), nanos.into_pyarray(py), flags.into_pyarray(py)))
    }
}

fn decimal_mark(comma: bool) -> DecimalMark {
    if comma { DecimalMark::Comma } else { DecimalMark::Point }
}

/// The number in each cell, or NaN.
#[pyfunction]
fn parse_numbers(cells: Cells<'_>, comma: bool) -> PyResult<Array<'_, f64>> {
    let (mark, mut values) = (decimal_mark(comma), Vec::with_capacity(cells.len()));
    cells
        .for_each(|cell| values.push(hawkery_text::parse_number(cell, mark).unwrap_or(f64::NAN)))?;
    Ok(values.into_pyarray(cells.0.py()))
}

/// Counts since 1970 in steps of `10^digits` nanoseconds.
#[pyfunction]
fn parse_unix(cells: Cells<'_>, comma: bool, digits: u32) -> PyResult<Stamps<'_>> {
    cells.stamps(|cell| hawkery_text::parse_unix(cell, decimal_mark(comma), digits))
}

/// Dates and clock times, where `layout` is an order of day, month and year, or `strptime` codes.
/// Dates with no year are in `year`.
#[pyfunction]
fn parse_stamps<'py>(cells: Cells<'py>, layout: &str, year: i32) -> PyResult<Stamps<'py>> {
    let order = match layout {
        "day_first" => DateOrder::DayFirst,
        "month_first" => DateOrder::MonthFirst,
        "year_first" => DateOrder::YearFirst,
        _ => {
            let pattern = Pattern::new(layout).map_err(|error| {
                let fault = match error {
                    PatternError::UnknownCode => {
                        "holds an unknown code; use those of strptime, such as %Y-%m-%d"
                    }
                    PatternError::TooLong => "is longer than any date needs; give each field once",
                    PatternError::HalfIsoWeek => {
                        "has half of an ISO week; give its year as %G and its week as %V"
                    }
                };
                parameter_error(format!("time_format {layout:?} {fault}"))
            })?;
            return cells.stamps(|cell| pattern.parse(cell, year));
        }
    };
    cells.stamps(|cell| hawkery_text::parse_stamp(cell, order, year))
}

/// A code for each cell, and for each code the first cell that has it.
#[pyfunction]
fn code_cells(cells: Cells<'_>) -> PyResult<(Array<'_, i32>, Array<'_, i64>)> {
    let (mut codes, mut firsts) = (Vec::with_capacity(cells.len()), Vec::new());
    let mut seen = FxHashMap::default();
    cells.for_each(|cell| {
        let code = *seen.entry(cell).or_insert_with(|| {
            firsts.push(codes.len() as i64);
            firsts.len() as i32 - 1
        });
        codes.push(code);
    })?;
    let py = cells.0.py();
    Ok((codes.into_pyarray(py), firsts.into_pyarray(py)))
}

/// Where a last record with an open quoted cell starts, if that is within `reach` of the end.
#[pyfunction]
fn find_open_record(
    py: Python<'_>,
    block: &[u8],
    separator: &str,
    reach: usize,
) -> PyResult<Option<usize>> {
    detached(py, || Ok(hawkery_text::open_record(block, separator.as_bytes(), reach)))
}

/// Adds this file's functions to the extension module.
pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(code_cells, module)?)?;
    module.add_function(wrap_pyfunction!(find_open_record, module)?)?;
    module.add_function(wrap_pyfunction!(parse_numbers, module)?)?;
    module.add_function(wrap_pyfunction!(parse_unix, module)?)?;
    module.add_function(wrap_pyfunction!(parse_stamps, module)?)
}
