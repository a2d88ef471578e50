//! The baseline and the modulation of one child at one time.

use hawkery_events::Window;
use hawkery_model::{Block, Factor, Situation};

use crate::e_step::Pass;

/// A derivative of the logarithm of a factor.
#[derive(Clone, Copy)]
pub(super) struct Feature {
    pub factor: usize,
    /// The place of the value among the child's.
    pub index: usize,
    pub slope: f64,
}

/// What the predictor starts from, and what multiplies the rate.
pub(super) struct Setting<'a> {
    pass: &'a Pass<'a>,
    pub factors: &'a [Factor],
    is_constant: bool,
    /// The baseline.
    pub level: f64,
    /// Its bin, or 0 if it is not stepped.
    pub bin: usize,
    /// Its gradient, in its values from `bin` on.
    pub gradient: Vec<f64>,
    /// Its curvature, if it is not linear.
    pub bends: Vec<f64>,
    /// The product of the factors.
    pub product: f64,
    /// Each of them.
    pub each: Vec<f64>,
    pub features: Vec<Feature>,
    /// The second derivatives of the factors that are not tables, over those factors.
    pub seconds: Vec<(usize, usize, f64)>,
    scratch: Vec<f64>,
}

/// The cell of a factor that is not a table.
pub(super) const NO_TABLE: usize = usize::MAX;

/// Adds to `cells` that of each factor just before `time`.
pub(super) fn find_cells(
    factors: &[Factor],
    situation: Situation,
    (time, window): (f64, Window),
    cells: &mut Vec<Option<usize>>,
) {
    let shaped = |factor: &Factor| factor.shape().map(|_| NO_TABLE);
    cells.extend(factors.iter().map(|own| own.cell(situation, time, window).or(shaped(own))));
}

impl<'a> Setting<'a> {
    pub fn new(pass: &'a Pass<'a>) -> Self {
        let layout = &pass.layout;
        let factors = pass.template.modulation().map_or(&[][..], |own| own.factors());
        Self {
            pass,
            factors,
            is_constant: pass.template.baseline().is_constant(),
            level: 0.0,
            bin: 0,
            gradient: vec![1.0; if layout.stepped { 1 } else { layout.n_baseline }],
            bends: vec![0.0; layout.n_bends],
            product: 1.0,
            each: vec![1.0; factors.len()],
            features: Vec::new(),
            seconds: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Takes the baseline of `child` at `time`, in a sequence with this `window`.
    #[inline]
    pub fn set_baseline(&mut self, child: usize, sequence: usize, time: f64, window: Window) {
        let values = &self.pass.request.point[Block::Baseline];
        if self.is_constant {
            self.level = values[child];
            return;
        }
        let (size, form) = (self.pass.layout.n_baseline, self.pass.template.baseline().form());
        let values = &values[child * size..][..size];
        if let Some(step) = form.step(time, window) {
            (self.level, self.bin) = (values[step.bin], step.bin);
            return;
        }
        self.gradient.fill(0.0);
        self.bends.fill(0.0);
        self.level = form.rate(values, child, sequence, time, &mut self.gradient, &mut self.bends);
    }

    /// Takes the factors of `child` at `time`, where they are in these `cells`.
    #[inline]
    pub fn set_factors(
        &mut self,
        child: usize,
        sequence: usize,
        time: f64,
        cells: &[Option<usize>],
    ) {
        let Some(last) = self.factors.last() else { return };
        let values = &self.pass.request.point[Block::Modulation][child * last.range().end..];
        self.features.clear();
        self.seconds.clear();
        self.product = 1.0;
        for (factor, (own, cell)) in self.factors.iter().zip(cells).enumerate() {
            let (first, size) = (own.range().start, own.size());
            self.each[factor] = match (*cell, own.shape()) {
                (None, _) => 1.0,
                (Some(NO_TABLE), Some(form)) => {
                    self.scratch.clear();
                    self.scratch.resize(size + size * size, 0.0);
                    let (slopes, bends) = self.scratch.split_at_mut(size);
                    let rate =
                        form.rate(&values[own.range()], child, sequence, time, slopes, bends);
                    let inverse = if rate > 0.0 { rate.recip() } else { 0.0 };
                    for (index, slope) in (first..).zip(slopes) {
                        self.features.push(Feature { factor, index, slope: *slope * inverse });
                    }
                    for (k, bend) in bends.iter().enumerate() {
                        self.seconds.push((first + k / size, first + k % size, bend * inverse));
                    }
                    rate
                }
                (Some(cell), _) => {
                    self.features.push(Feature { factor, index: first + cell, slope: 1.0 });
                    values[first + cell]
                }
            };
            self.product *= self.each[factor];
        }
    }
}
