//! `rate(t) = factor · f(t)`, for any function, tabulated once.
//!
//! The window is cut into cells, and each is halved until the polynomial through 16 Chebyshev
//! points also matches the function at both ends. A jump ends up between adjacent floats.

use std::f64::consts::PI;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_numeric::chebyshev::Nodes;

use super::{slack, times};
use crate::description::{Array, Part, Settings, Value, entries};
use crate::{Baseline, BaselineForm, Error, Parameter, TimeScales};

const FIRST_CELLS: usize = 4096;
/// For all columns together: 270 MB.
const MOST_CELLS: usize = 1 << 21;
/// The nodes and the two ends.
const POINTS: usize = 18;
/// The error allowed, as a share of the largest value in a cell.
const TOLERANCE: f64 = 1e-11;

/// The coefficients of a Chebyshev series on [-1, 1].
type Series = [f64; 16];

#[derive(Debug)]
struct Table {
    /// Cell k is `(edges[k], edges[k + 1]]`.
    edges: Vec<f64>,
    /// One for all types, or one for each.
    columns: Vec<Column>,
}

#[derive(Clone, Debug)]
struct Column {
    cells: Vec<Series>,
    /// The integral up to each edge.
    sums: Vec<f64>,
}

impl Baseline {
    /// `factors[type] · f(t)` on `window`, outside which it is refused.
    ///
    /// `function` maps times to rates, by time and then column; there is one column for all
    /// types, or one for each. It is only called here, and is matched to about ten digits.
    /// A spike narrower than 1/40,000 of the window may be missed.
    ///
    /// # Errors
    /// When `function` fails, is negative or not finite, or is too rough to tabulate.
    pub fn function<E: From<Error>>(
        window: Window,
        mut function: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
        factors: impl Into<Vec<f64>>,
    ) -> Result<Self, E> {
        let factors = factors.into();
        if !(window.length() >= 0.0 && window.length().is_finite()) {
            return Err(Error::Other(format!(
                "a function is needed as the baseline from {} to {}; give a finite end",
                window.start, window.end
            ))
            .into());
        }
        let width = function(&[window.start])?.len();
        if width != 1 {
            Error::unless_length("the function's value at one time", width, factors.len())?;
        }
        let checked = |times: &[f64]| {
            let values = function(times)?;
            Error::unless_length("the function's result", values.len(), times.len() * width)?;
            if let Some(k) = values.iter().position(|value| !(*value >= 0.0 && value.is_finite())) {
                let name = format!("the baseline at time {}", times[k / width]);
                return Err(Error::value(&name, values[k], "finite and not negative").into());
            }
            Ok::<_, E>(values)
        };
        Ok(Self::new(Arc::new(tabulate(window, width.max(1), checked)?), factors))
    }

    /// A function with no table yet, which refuses every window.
    #[doc(hidden)]
    pub fn untabulated(factors: Vec<f64>) -> Self {
        Self::new(Arc::new(Table { edges: Vec::new(), columns: Vec::new() }), factors)
    }
}

fn tabulate<E: From<Error>>(
    window: Window,
    width: usize,
    mut function: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
) -> Result<Table, E> {
    let nodes = Nodes::sixteen();
    let cosines: [Series; 16] = std::array::from_fn(|m| {
        let weight = if m == 0 { 1.0 / 16.0 } else { 1.0 / 8.0 };
        std::array::from_fn(|k| weight * (m as f64 * PI * (15.5 - k as f64) / 16.0).cos())
    });
    let cut = |k: usize| match k {
        FIRST_CELLS => window.end,
        _ => (window.start + window.length() * (k as f64 / FIRST_CELLS as f64)).min(window.end),
    };
    let mut open: Vec<_> = (0..FIRST_CELLS).map(|k| (cut(k), cut(k + 1))).collect();
    open.retain(|(low, high)| low < high);
    // A first cell of no length holds the value at the very start.
    open.push((window.start, window.start));
    let (mut done, mut peaks) = (Vec::new(), vec![0.0_f64; width]);
    while !open.is_empty() {
        if (done.len() + open.len()) * width > MOST_CELLS.max(2 * FIRST_CELLS * width) {
            return Err(Error::Other(format!(
                "the baseline's function is too rough to tabulate from {} to {}; smooth it, or \
                 give its steps as a piecewise or periodic baseline",
                window.start, window.end
            ))
            .into());
        }
        let points = |&(low, high): &(f64, f64)| {
            nodes.with_ends(low, high).into_iter().take(POINTS).map(move |time| time.min(high))
        };
        let values = function(&open.iter().flat_map(points).collect::<Vec<_>>())?;
        for row in values.chunks(width) {
            peaks.iter_mut().zip(row).for_each(|(peak, &value)| *peak = peak.max(value));
        }
        for ((low, high), values) in
            std::mem::take(&mut open).into_iter().zip(values.chunks(POINTS * width))
        {
            let middle = low + 0.5 * (high - low);
            let atom = middle <= low || middle >= high || high - low < 1e-30 * window.length();
            let series = |column: usize| {
                let own: [f64; POINTS] = std::array::from_fn(|k| values[k * width + column]);
                let (least, most) =
                    own.iter().fold((f64::MAX, 0.0_f64), |(a, b), &x| (a.min(x), b.max(x)));
                if atom || least == most {
                    return Some(std::array::from_fn(|m| if m == 0 { own[17] } else { 0.0 }));
                }
                // Rounding a time moves the value by this much, which no halving can mend.
                let noise = slack(low.abs().max(high.abs())) * 8.0 * (most - least) / (high - low);
                let floor = noise.min(1e-6 * peaks[column]) + 1e-14 * peaks[column];
                (nodes.error(&own) <= TOLERANCE * most + floor)
                    .then(|| cosines.map(|row| hawkery_numeric::dot(&row, &own)))
            };
            match (0..width).map(series).collect::<Option<Vec<Series>>>() {
                Some(series) => done.push((low, high, series)),
                None => open.extend([(low, middle), (middle, high)]),
            }
        }
    }
    done.sort_by(|a, b| a.1.total_cmp(&b.1));
    let edges: Vec<f64> =
        std::iter::once(window.start).chain(done.iter().map(|cell| cell.1)).collect();
    let column = |k: usize| Column::new(&edges, done.iter().map(|cell| cell.2[k]).collect());
    Ok(Table { columns: (0..width).map(column).collect(), edges })
}

impl Column {
    fn new(edges: &[f64], cells: Vec<Series>) -> Self {
        let mut sums = vec![0.0];
        for (ends, series) in edges.windows(2).zip(&cells) {
            let area =
                0.5 * (ends[1] - ends[0]) * (primitive(series, 1.0) - primitive(series, -1.0));
            sums.push(sums[sums.len() - 1] + area);
        }
        Self { cells, sums }
    }
}

/// The table has its `edges`, and its `series` by column and cell.
pub(super) fn from_settings(settings: &Settings) -> Result<Baseline, Error> {
    let edges = settings.numbers("edges")?;
    let Array { shape, values } = settings.required("series")?.to_array("series")?;
    if edges.is_empty() {
        return Ok(Baseline::untabulated(Vec::new()));
    }
    let count = edges.len() - 1;
    if values.is_empty() || shape[1.min(shape.len())..] != [count, 16] {
        return Err(Error::Other("a tabulated function needs 16 coefficients in each cell".into()));
    }
    let column = |cells: &[Series]| Column::new(&edges, cells.into());
    let columns = values.as_chunks().0.chunks(count).map(column).collect();
    Ok(Baseline::new(Arc::new(Table { edges, columns }), Vec::new()))
}

/// `Σ coefficient(m) T_m(x)` up to `degree`, by Clenshaw's recurrence.
fn sum(coefficient: impl Fn(usize) -> f64, degree: usize, x: f64) -> f64 {
    let step = |(next, after): (f64, f64), m| (coefficient(m) + 2.0 * x * next - after, next);
    let (next, after) = (1..=degree).rev().fold((0.0, 0.0), step);
    coefficient(0) + x * next - after
}

/// An antiderivative of a series.
fn primitive(series: &Series, x: f64) -> f64 {
    let at = |m: usize| series.get(m).copied().unwrap_or(0.0);
    let coefficient = |m: usize| match m {
        0 => 0.0,
        1 => at(0) - 0.5 * at(2),
        _ => (at(m - 1) - at(m + 1)) / (2 * m) as f64,
    };
    sum(coefficient, 16, x)
}

impl Table {
    fn column(&self, child: usize) -> &Column {
        &self.columns[child.min(self.columns.len() - 1)]
    }

    /// The cell of `time`, and the place in it from -1 to 1.
    fn place(&self, time: f64) -> (usize, f64) {
        let cell = self.edges[1..self.edges.len() - 1].partition_point(|&edge| edge < time);
        let (low, high) = (self.edges[cell], self.edges[cell + 1]);
        (cell, if high > low { (2.0 * (time - low) / (high - low) - 1.0).min(1.0) } else { 0.0 })
    }

    fn area(&self, child: usize, window: Window) -> f64 {
        let column = self.column(child);
        let part = |cell: usize, from: f64, to: f64| {
            let series = &column.cells[cell];
            let half = 0.5 * (self.edges[cell + 1] - self.edges[cell]);
            half * (primitive(series, to) - primitive(series, from))
        };
        let ((first, from), (last, to)) = (self.place(window.start), self.place(window.end));
        if first >= last {
            return part(first, from, to).max(0.0);
        }
        let between = column.sums[last] - column.sums[first + 1];
        (part(first, from, 1.0) + between + part(last, -1.0, to)).max(0.0)
    }
}

fn scaled(values: &[f64], shape: f64, gradient: &mut [f64]) -> f64 {
    gradient.iter_mut().for_each(|slope| *slope += shape);
    times(values[0], shape)
}

impl BaselineForm for Table {
    fn name(&self) -> &str {
        "function"
    }

    fn describe(&self) -> Part {
        let series = self.columns.iter().flat_map(|column| column.cells.as_flattened());
        let shape = [self.columns.len(), self.edges.len().saturating_sub(1), 16];
        let series = Value::shaped(shape, series.copied().collect());
        Part::new("function", entries([("edges", self.edges[..].into()), ("series", series)]))
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::linear("factor")]
    }

    fn start(&self, child: usize, _: &[f64], rate: f64, _: TimeScales) -> Vec<f64> {
        let [first, .., last] = self.edges[..] else { return vec![0.0] };
        let window = Window::new(first, last);
        let factor = rate * window.length() / self.area(child, window);
        vec![if factor.is_finite() { factor } else { 0.0 }]
    }

    fn rate(
        &self,
        values: &[f64],
        child: usize,
        _: usize,
        time: f64,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        let (cell, x) = self.place(time);
        let series = &self.column(child).cells[cell];
        scaled(values, sum(|m| series[m], 15, x).max(0.0), gradient)
    }

    fn integral(
        &self,
        values: &[f64],
        child: usize,
        _: usize,
        window: Window,
        gradient: &mut [f64],
        _: &mut [f64],
    ) -> f64 {
        // Past the table, `rate` holds the last value.
        let is_endless = window.end == f64::INFINITY
            && self.rate(&[1.0], child, 0, f64::MAX, &mut [], &mut []) > 0.0;
        scaled(values, if is_endless { f64::INFINITY } else { self.area(child, window) }, gradient)
    }

    fn max_rate(&self, values: &[f64], child: usize, _: usize, window: Window) -> f64 {
        let cells = self.place(window.start).0..=self.place(window.end).0;
        let bound = |series: &Series| series.iter().map(|own| own.abs()).sum();
        values[0] * self.column(child).cells[cells].iter().map(bound).fold(0.0, f64::max)
    }

    fn check(&self, _: usize, window: Window) -> Result<(), Error> {
        let ends = self.edges.first().zip(self.edges.last());
        if ends.is_some_and(|(&first, &last)| first <= window.start && window.end <= last) {
            return Ok(());
        }
        Err(Error::Other(format!(
            "the baseline is a function that was not tabulated from {} to {}; here, give its \
             steps as a piecewise baseline",
            window.start, window.end
        )))
    }
}
