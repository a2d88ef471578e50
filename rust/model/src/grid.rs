//! The delays at which a piecewise-linear density has its nodes.

use hawkery_numeric::root;

use crate::description::{Entries, Settings, entries};
use crate::{Error, Parameter};

/// The most cells in the table that finds the bin of a delay on an uneven grid.
const MOST_CELLS: u64 = 1 << 14;

/// Bins that cover the delays from 0 to a support, of equal or geometrically growing widths.
#[derive(Clone, Debug)]
pub struct Grid {
    nodes: Vec<f64>,
    /// The reciprocal of each bin's width.
    slopes: Vec<f64>,
    /// The log of the ratio of one width to the one before.
    growth: f64,
    /// The first width as it was asked for, on a logarithmic grid.
    shortest: Option<f64>,
    /// The bits of positive floats rise with them. Less this many low ones, they number cells.
    shift: u32,
    first_cell: u64,
    /// The bin in which each cell starts. It is empty when the widths are equal.
    cells: Vec<u32>,
}

impl Grid {
    /// The most bins.
    pub const MOST_BINS: usize = 10_000;

    /// `bins` of equal width.
    ///
    /// # Errors
    /// Unless `support` is finite and positive, and `bins` from 1 to [`Self::MOST_BINS`].
    pub fn uniform(support: f64, bins: usize) -> Result<Self, Error> {
        Self::check(support, bins)?;
        Self::with_growth(support, bins, 0.0)
    }

    /// `bins` whose widths grow by a constant factor from `shortest`.
    ///
    /// # Errors
    /// As [`uniform`](Self::uniform), and when `shortest` is above `support / bins`.
    pub fn logarithmic(support: f64, bins: usize, shortest: f64) -> Result<Self, Error> {
        Self::check(support, bins)?;
        let (count, share) = (bins as f64, shortest / support);
        if !(share >= 1e-15 && share * count <= 1.0 + 1e-9) {
            let (least, most) = (support * 1e-15, support / count);
            let rule = format!("from {least:e} to support / bins, which is {most}");
            return Err(Error::value("shortest", shortest, rule));
        }
        let narrow = |growth: f64| growth.exp_m1() <= share * (growth * count).exp_m1();
        let is_even = bins == 1 || share * count >= 1.0 - 1e-9;
        let growth = if is_even { 0.0 } else { root::first_where(1e-20, 80.0 / count, narrow) };
        Ok(Self { shortest: Some(shortest), ..Self::with_growth(support, bins, growth)? })
    }

    pub(crate) fn settings(&self) -> Entries {
        entries([
            ("support", self.support().into()),
            ("bins", self.bins().into()),
            ("spacing", if self.shortest.is_some() { "log" } else { "linear" }.into()),
            ("shortest", self.shortest.into()),
        ])
    }

    pub(crate) fn from_settings(settings: &Settings) -> Result<Self, Error> {
        // These record how the shapes were learned, and change no density.
        let _ = ["smoothness", "ridge"].map(|name| settings.get(name));
        let (support, bins) = (settings.number("support")?, settings.count("bins")?.unwrap_or(50));
        match (settings.text("spacing")?, settings.optional_number("shortest")?) {
            (Some("log"), Some(shortest)) => Self::logarithmic(support, bins, shortest),
            (Some("linear") | None, None) => Self::uniform(support, bins),
            _ => Err(Error::Other(
                "spacing must be \"linear\", or \"log\" with shortest, the first bin's width"
                    .into(),
            )),
        }
    }

    fn check(support: f64, bins: usize) -> Result<(), Error> {
        Parameter::positive("support").check(support, true)?;
        if !(1..=Self::MOST_BINS).contains(&bins) {
            let rule = format!("from 1 to {}", Self::MOST_BINS);
            return Err(Error::value("bins", bins as f64, rule));
        }
        Ok(())
    }

    fn with_growth(support: f64, bins: usize, growth: f64) -> Result<Self, Error> {
        if !(1e-100..=1e100).contains(&support) {
            return Err(Error::value("support", support, "from 1e-100 to 1e100; change the unit"));
        }
        let length = |k: usize| if growth > 0.0 { (growth * k as f64).exp_m1() } else { k as f64 };
        let nodes: Vec<f64> = (0..=bins).map(|k| support * (length(k) / length(bins))).collect();
        let slopes = nodes.windows(2).map(|pair| (pair[1] - pair[0]).recip()).collect();
        let (low, high) = (nodes[1].to_bits(), support.to_bits());
        let most = MOST_CELLS.min(32 * bins as u64);
        let shift = (0..63).find(|shift| (high - low) >> shift < most).unwrap_or(63);
        let first_cell = (low >> shift) - 1;
        let bin = |cell: u64| {
            nodes[1..bins].partition_point(|&node| node <= f64::from_bits(cell << shift)) as u32
        };
        let cells = (first_cell..=high >> shift).filter(|_| growth > 0.0).map(bin).collect();
        Ok(Self { nodes, slopes, growth, shortest: None, shift, first_cell, cells })
    }

    /// The ends of the bins, from 0 to the support.
    #[inline(always)]
    pub fn nodes(&self) -> &[f64] {
        &self.nodes
    }

    /// The number of bins, which is one less than that of the nodes.
    #[inline(always)]
    pub fn bins(&self) -> usize {
        self.slopes.len()
    }

    /// The last node.
    #[inline(always)]
    pub fn support(&self) -> f64 {
        self.nodes[self.bins()]
    }

    /// The longest delay that counts as within the support. Equal numbers of ticks of a clock
    /// differ by rounding, and must not fall on both sides of it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn limit(&self) -> f64 {
        self.support() * (1.0 + 1e-9)
    }

    /// The bin of a `delay >= 0`, and how far through it the delay is, from 0 to 1.
    #[doc(hidden)]
    #[inline(always)]
    pub fn locate(&self, delay: f64) -> (usize, f64) {
        let least = |a: f64, b: f64| if a < b { a } else { b };
        let last = self.bins() - 1;
        if self.cells.is_empty() {
            let place = least(delay * self.slopes[0], self.bins() as i32 as f64);
            let bin = (place as i32).min(last as i32);
            return (bin as usize, place - f64::from(bin));
        }
        let cell = (delay.to_bits() >> self.shift).saturating_sub(self.first_cell) as usize;
        let mut bin = self.cells[cell.min(self.cells.len() - 1)] as usize;
        while bin < last && delay >= self.nodes[bin + 1] {
            bin += 1;
        }
        (bin, least((delay - self.nodes[bin]) * self.slopes[bin], 1.0))
    }

    /// The integral of the function that is 1 at `node` and 0 at the others.
    #[doc(hidden)]
    pub fn area(&self, node: usize) -> f64 {
        0.5 * (self.nodes[(node + 1).min(self.bins())] - self.nodes[node.saturating_sub(1)])
    }

    /// At `node`, the derivative of the delay in the coordinate that runs from 0 to 1 and in
    /// which the nodes are evenly spaced.
    #[doc(hidden)]
    pub fn pace(&self, node: usize) -> f64 {
        if self.growth == 0.0 {
            return self.support();
        }
        let whole = self.growth * self.bins() as f64;
        self.support() * whole * (self.growth * node as f64).exp() / whole.exp_m1()
    }
}
