//! The integral of softplus over exponential columns.
//!
//! The predictor, its gradient and its curvature all lie in the span of a few functions: 1, each
//! mode, and each mode times the offset. So the nodes only gather moments of those, whatever the
//! number of columns, and the moments are expanded to the columns afterwards.

use hawkery_numeric::{Cpu, LANES, Level, dispatch};

use super::crossings::Curve;
use super::history::next_panel;
use super::panels::{NODES, Panels, RULE, Rule, SHORT_RULE, TOLERANCE};
use super::response::softplus;

/// The most modes for which this pays.
pub(super) const MOST_MODES: usize = 16;
const MOST_FUNCTIONS: usize = 1 + 2 * MOST_MODES;
/// The share of the curvature in any function that may be left out.
const LEFT_OUT: f64 = 1e-7;

/// The most panels whose functions are kept.
const MOST_SEEN: usize = 96;

type Lanes = [f64; LANES];

/// Moments under softplus.
pub(super) struct Moments {
    level: Level,
    scale: f64,
    /// Whether derivatives in the decays are taken.
    has_slopes: bool,
    pub panels: Panels,
    /// The panels seen since the columns last changed, with the nodes of their rules.
    seen: Vec<(f64, f64, usize)>,
    /// The one that is likely to be next: each child tends to go through the same.
    next: usize,
    /// For each of them, the functions at the nodes.
    functions: Vec<[f64; NODES]>,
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
            seen: Vec::new(),
            next: 0,
            functions: Vec::new(),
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
            let is_short = end - start <= (0.6 * start).max(2.0 * shortest);
            let is_done = is_short
                && dispatch!(self.level, cpu => self.add_panel(cpu, &SHORT_RULE, curve, (start, end), (factor, curvature), &mut totals));
            if !is_done {
                self.panels.start(start, end);
            }
            while let Some(panel) = self.panels.take() {
                dispatch!(self.level, cpu => self.add_panel(cpu, &RULE, curve, panel, (factor, curvature), &mut totals));
            }
            start = end;
        }
        totals
    }

    /// To be called when the modes or their present change.
    #[inline]
    pub fn forget(&mut self) {
        self.seen.clear();
    }

    /// Where the functions at the nodes of a panel start.
    #[inline(always)]
    fn find_functions<S: Cpu>(
        &mut self,
        cpu: S,
        rule: &Rule,
        decays: &[f64],
        (from, to): (f64, f64),
    ) -> usize {
        let (key, size, count) = ((from, to, rule.count), self.n_functions(), self.seen.len());
        let later = self.next.min(count);
        if let Some(place) = (later..count).chain(0..later).find(|&place| self.seen[place] == key) {
            self.next = place + 1;
            return place * size;
        }
        let place = if count < MOST_SEEN { count } else { 0 };
        self.seen.truncate(place);
        self.seen.push(key);
        self.functions.resize(self.functions.len().max((place + 1) * size), [0.0; NODES]);
        let functions = &mut self.functions[place * size..][..size];
        functions[0] = [1.0; NODES];
        for step in 0..rule.count / S::WIDTH {
            let at = step * S::WIDTH;
            let offset = cpu.load(&rule.nodes, at) * (to - from) + from;
            for (mode, &decay) in decays.iter().enumerate() {
                let left = if decay * from > 60.0 {
                    cpu.splat(0.0)
                } else {
                    (offset * -decay).max(cpu.splat(-100.0)).exp()
                };
                left.store(&mut functions[1 + mode], at);
                if self.has_slopes {
                    (left * offset).store(&mut functions[1 + decays.len() + mode], at);
                }
            }
        }
        place * size
    }

    /// Adds a panel and gives true, unless the rule is not close enough there.
    #[inline(always)]
    fn add_panel<S: Cpu>(
        &mut self,
        cpu: S,
        rule: &Rule,
        curve: Curve,
        (from, to): (f64, f64),
        (factor, curvature): (f64, bool),
        totals: &mut [f64; 2],
    ) -> bool {
        let (first, size) =
            (self.find_functions(cpu, rule, curve.decays, (from, to)), self.n_functions());
        let (functions, length, zero) =
            (&self.functions[first..][..size], to - from, cpu.splat(0.0));
        let steps = rule.count / S::WIDTH;
        let [mut slopes, mut bends] = [[0.0; NODES]; 2];
        let [mut value, mut error, mut mass, mut mass_error] = [zero; 4];
        for step in 0..steps {
            let (at, mut predictor) = (step * S::WIDTH, cpu.splat(curve.level));
            for (function, &size) in functions[1..].iter().zip(curve.coefficients) {
                predictor = cpu.load(function, at).mul_add(cpu.splat(size), predictor);
            }
            let ([rate, slope, bend], weight) =
                (softplus(predictor, self.scale), cpu.load(&rule.weights, at) * length);
            value = rate.mul_add(weight, value);
            error = rate.mul_add(cpu.load(&rule.errors, at), error);
            mass = slope.mul_add(weight, mass);
            mass_error = slope.mul_add(cpu.load(&rule.errors, at), mass_error);
            (slope * weight).store(&mut slopes, at);
            (bend * weight * factor).store(&mut bends, at);
        }
        // Across a sharp bend the rules may agree on g by chance, but hardly on g' as well.
        let error = error.sum().abs().max(self.scale * mass_error.sum().abs());
        let (value, error) = (value.sum(), factor * length * error);
        let is_close = error.abs() <= TOLERANCE
            || (rule.count == NODES
                && self.panels.accepts((from, to), factor * value, error, false));
        if !is_close {
            return false;
        }
        *totals = [totals[0] + value, totals[1] + mass.sum()];
        for (function, moments) in functions[1..].iter().zip(&mut self.modes) {
            let mut sums = [zero; 3];
            for step in 0..steps {
                let at = step * S::WIDTH;
                let (term, offset) = (
                    cpu.load(function, at) * cpu.load(&slopes, at),
                    cpu.load(&rule.nodes, at) * length + from,
                );
                sums = [
                    sums[0] + term,
                    term.mul_add(offset, sums[1]),
                    (term * offset).mul_add(offset, sums[2]),
                ];
            }
            moments[0] += sums[0].sum();
            if self.has_slopes {
                moments[1] += sums[1].sum();
                moments[2] += sums[2].sum();
            }
        }
        let mut products = self.products.iter_mut();
        for (a, function) in functions[..if curvature { size } else { 0 }].iter().enumerate() {
            let mut weighted = [0.0; NODES];
            for step in 0..steps {
                (cpu.load(function, step * S::WIDTH) * cpu.load(&bends, step * S::WIDTH))
                    .store(&mut weighted, step * S::WIDTH);
            }
            for (other, lanes) in functions[..=a].iter().zip(&mut products) {
                let mut sum = cpu.load(lanes, 0);
                for step in 0..steps {
                    sum = cpu
                        .load(&weighted, step * S::WIDTH)
                        .mul_add(cpu.load(other, step * S::WIDTH), sum);
                }
                sum.store(lanes, 0);
            }
        }
        true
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
