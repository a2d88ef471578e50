//! The integral of softplus over exponential columns.
//!
//! The predictor, its gradient and its curvature all lie in the span of a few functions: 1, each
//! mode, and each mode times the offset. So the nodes only gather moments of those, whatever the
//! number of columns, and the moments are expanded to the columns afterwards.

use hawkery_numeric::{Cpu, LANES, Level, dispatch};

use super::crossings::Curve;
use super::history::next_panel;
use super::panels::{NODES, Panels, RULE};
use super::response::softplus;

/// The most modes for which this pays.
pub(super) const MOST_MODES: usize = 16;
const MOST_FUNCTIONS: usize = 1 + 2 * MOST_MODES;
/// The share of the curvature in any function that may be left out.
const LEFT_OUT: f64 = 1e-7;

type Lanes = [f64; LANES];

/// Moments under softplus.
pub(super) struct Moments {
    level: Level,
    scale: f64,
    /// Whether derivatives in the decays are taken.
    has_slopes: bool,
    pub panels: Panels,
    /// The functions at the nodes of a panel.
    functions: [[f64; NODES]; MOST_FUNCTIONS],
    /// The lower triangle of `∫ m g''` times each pair of functions, lane by lane.
    products: Vec<Lanes>,
    /// For each mode, `∫ g' offsetᵖ e^(-decay offset)` for p up to 2.
    pub modes: Vec<[f64; 3]>,
    matrix: Vec<f64>,
}

impl Moments {
    pub fn new(level: Level, scale: f64, has_slopes: bool) -> Self {
        Self {
            level,
            scale,
            has_slopes,
            panels: Panels::default(),
            functions: [[1.0; NODES]; MOST_FUNCTIONS],
            products: vec![[0.0; LANES]; MOST_FUNCTIONS * (MOST_FUNCTIONS + 1) / 2],
            modes: Vec::new(),
            matrix: Vec::new(),
        }
    }

    fn n_functions(&self) -> usize {
        1 + self.modes.len() * (1 + usize::from(self.has_slopes))
    }

    /// Gives `∫ g` and `∫ g'` between two offsets, and sets the moments of the modes. The
    /// modulation there is `factor`. With `curvature`, it adds to the products.
    pub fn integrate(
        &mut self,
        curve: Curve,
        (from, to): (f64, f64),
        factor: f64,
        curvature: bool,
    ) -> [f64; 2] {
        let shortest = curve.order.last().map_or(f64::INFINITY, |&mode| curve.decays[mode].recip());
        self.modes.clear();
        self.modes.resize(curve.decays.len(), [0.0; 3]);
        let (mut totals, mut start) = ([0.0; 2], from);
        while start < to {
            let end = next_panel(start, shortest).min(to);
            self.panels.start(start, end);
            while let Some(panel) = self.panels.take() {
                dispatch!(self.level, cpu => self.add_panel(cpu, curve, panel, factor, curvature, &mut totals));
            }
            start = end;
        }
        totals
    }

    #[inline(always)]
    fn add_panel<S: Cpu>(
        &mut self,
        cpu: S,
        curve: Curve,
        (from, to): (f64, f64),
        factor: f64,
        curvature: bool,
        totals: &mut [f64; 2],
    ) {
        let (length, zero, count) = (to - from, cpu.splat(0.0), self.modes.len());
        let [mut offsets, mut slopes, mut bends] = [[0.0; NODES]; 3];
        let (mut value, mut error, mut mass) = (zero, zero, zero);
        for at in (0..NODES).step_by(S::WIDTH) {
            let (offset, mut predictor) =
                (cpu.load(&RULE.nodes, at) * length + from, cpu.splat(curve.level));
            for ((function, &decay), &size) in
                self.functions[1..].iter_mut().zip(curve.decays).zip(curve.coefficients)
            {
                let left = if decay * from > 60.0 {
                    zero
                } else {
                    (offset * -decay).max(cpu.splat(-100.0)).exp()
                };
                predictor = left.mul_add(cpu.splat(size), predictor);
                left.store(function, at);
            }
            let ([rate, slope, bend], weight) =
                (softplus(predictor, self.scale), cpu.load(&RULE.weights, at) * length);
            value = rate.mul_add(weight, value);
            error = rate.mul_add(cpu.load(&RULE.errors, at), error);
            mass = slope.mul_add(weight, mass);
            offset.store(&mut offsets, at);
            (slope * weight).store(&mut slopes, at);
            (bend * weight * factor).store(&mut bends, at);
        }
        let value = value.sum();
        if !self.panels.accepts((from, to), factor * value, factor * length * error.sum(), false) {
            return;
        }
        *totals = [totals[0] + value, totals[1] + mass.sum()];
        for (mode, moments) in self.modes.iter_mut().enumerate() {
            let mut sums = [zero; 3];
            for at in (0..NODES).step_by(S::WIDTH) {
                let (left, offset) =
                    (cpu.load(&self.functions[1 + mode], at), cpu.load(&offsets, at));
                let term = left * cpu.load(&slopes, at);
                sums = [
                    sums[0] + term,
                    term.mul_add(offset, sums[1]),
                    (term * offset).mul_add(offset, sums[2]),
                ];
                if self.has_slopes {
                    (left * offset).store(&mut self.functions[1 + count + mode], at);
                }
            }
            moments[0] += sums[0].sum();
            if self.has_slopes {
                moments[1] += sums[1].sum();
                moments[2] += sums[2].sum();
            }
        }
        let functions = &self.functions[..if curvature { self.n_functions() } else { 0 }];
        for at in (0..NODES).step_by(S::WIDTH) {
            let (mut products, lane) = (self.products.iter_mut(), at % LANES);
            for (a, function) in functions.iter().enumerate() {
                let weighted = cpu.load(function, at) * cpu.load(&bends, at);
                for (other, sum) in functions[..=a].iter().zip(&mut products) {
                    weighted.mul_add(cpu.load(other, at), cpu.load(sum, lane)).store(sum, lane);
                }
            }
        }
    }

    /// Empties the products into a few combinations of the functions, whose outer products add up
    /// to them. `add` gets each one's share of 1, and those of the modes as moments.
    pub fn drain_curvature(&mut self, mut add: impl FnMut(f64, &[[f64; 3]])) {
        let (size, count) = (self.n_functions(), self.modes.len());
        self.matrix.resize(size * size, 0.0);
        let (mut products, mut inverses) = (self.products.iter_mut(), [0.0; MOST_FUNCTIONS]);
        for (a, inverse) in inverses[..size].iter_mut().enumerate() {
            for (b, sum) in (0..=a).zip(&mut products) {
                let [p, q, r, s, t, u, v, w] = std::mem::take(sum);
                let entry = ((p + t) + (q + u)) + ((r + v) + (s + w));
                (self.matrix[a * size + b], self.matrix[b * size + a]) = (entry, entry);
            }
            *inverse = Some(self.matrix[a * (size + 1)])
                .filter(|own| *own > 1e-200)
                .map_or(0.0, f64::recip);
        }
        if self.matrix[0] * self.scale * self.scale < 1e-14 {
            return;
        }
        // Cholesky's method, always on the function of which most is left.
        let mut line = [0.0; MOST_FUNCTIONS];
        for _ in 0..size {
            let left = |k: usize| self.matrix[k * (size + 1)] * inverses[k];
            let pivot = (1..size).fold(0, |best, k| if left(k) > left(best) { k } else { best });
            if left(pivot).is_nan() || left(pivot) <= LEFT_OUT {
                return;
            }
            let factor = self.matrix[pivot * (size + 1)].sqrt().recip();
            line.iter_mut()
                .zip(&self.matrix[pivot * size..][..size])
                .for_each(|(own, entry)| *own = entry * factor);
            for (row, own) in self.matrix.chunks_exact_mut(size).zip(&line) {
                row.iter_mut().zip(&line).for_each(|(entry, other)| *entry -= own * other);
            }
            for (mode, moments) in self.modes.iter_mut().enumerate() {
                *moments = [line[1 + mode], line[1 + count + mode], 0.0];
            }
            add(line[0], &self.modes);
        }
    }
}
