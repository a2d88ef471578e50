//! Whether cascades die out, and the rates at which a model settles if they do.

use crate::perron::spectral_radius;
use crate::{Branching, Model, Productivity};

/// Up to this many types, rates are found by elimination.
const MOST_DIRECT: usize = 400;

impl Branching {
    /// The largest modulus of an eigenvalue, or NaN while a value is unset.
    pub fn spectral_radius(&self) -> f64 {
        if self.values().iter().any(|value| value.is_nan()) {
            return f64::NAN;
        }
        spectral_radius(self.edges(), self.values())
    }

    /// The rates `r = baseline + branching · r`, or `None` unless the spectral radius is below 1
    /// and there is one baseline for each type.
    pub fn stationary_rates(&self, baseline: &[f64]) -> Option<Vec<f64>> {
        if baseline.len() != self.edges().n_types() {
            return None;
        }
        if self.spectral_radius().partial_cmp(&1.0)?.is_ge() {
            return None;
        }
        if baseline.len() <= MOST_DIRECT {
            self.eliminate(baseline.to_vec())
        } else {
            Some(self.sum_generations(baseline))
        }
    }

    /// Gaussian elimination, which needs no pivoting on the M-matrix `I - branching`.
    fn eliminate(&self, mut rates: Vec<f64>) -> Option<Vec<f64>> {
        let n = rates.len();
        let mut rows = vec![vec![0.0; n]; n];
        for ((child, parent), &value) in self.edges().pairs().zip(self.values()) {
            rows[child][parent] = value;
        }
        for k in 0..n {
            let (row, below) = rows[k..].split_first_mut()?;
            let pivot = Some(1.0 - row[k]).filter(|pivot| *pivot > 0.0)?;
            row.iter_mut().for_each(|value| *value /= pivot);
            rates[k] /= pivot;
            for (i, other) in below.iter_mut().enumerate() {
                let factor = other[k];
                rates[k + 1 + i] += factor * rates[k];
                for (value, above) in other[k + 1..].iter_mut().zip(&row[k + 1..]) {
                    *value += factor * above;
                }
            }
        }
        for k in (0..n).rev() {
            rates[k] += hawkery_numeric::dot(&rows[k][k + 1..], &rates[k + 1..]);
        }
        Some(rates)
    }

    /// Adds the steps of damped Gauss-Seidel sweeps, and the rest as a geometric series once
    /// they form one. The damping keeps a periodic matrix from making them oscillate.
    fn sum_generations(&self, baseline: &[f64]) -> Vec<f64> {
        const DAMPING: f64 = 0.9;
        let edges = self.edges();
        let (mut rates, mut step) = (vec![0.0; baseline.len()], vec![0.0; baseline.len()]);
        let mut source = baseline.to_vec();
        loop {
            let last = step.clone();
            for child in 0..step.len() {
                let (mut own, mut inflow) = (0.0, std::mem::take(&mut source[child]));
                for edge in edges.into_child(child) {
                    match edges.parents()[edge] as usize {
                        parent if parent == child => own = self.values()[edge],
                        parent => inflow += self.values()[edge] * step[parent],
                    }
                }
                step[child] += DAMPING * (inflow / (1.0 - own) - step[child]);
                rates[child] += step[child];
            }
            let size: f64 = step.iter().sum();
            if size == 0.0 || !size.is_finite() {
                return rates;
            }
            let ratio = size / last.iter().sum::<f64>();
            let tail = ratio / (1.0 - ratio);
            let settled = |k: usize| {
                let misfit = (step[k] - ratio * last[k]).abs();
                misfit <= 1e-14 * (step[k] + rates[k] / (1.0 + tail).powi(2))
            };
            if ratio < 1.0 && (0..step.len()).all(settled) {
                return rates.iter().zip(step).map(|(r, s)| r + s * tail).collect();
            }
        }
    }
}

impl Model {
    /// The productivity averaged over the marks: 1 if marks do not matter, and NaN if their
    /// law is unknown. Where it differs by the parent's type, it is the greatest.
    pub fn mean_productivity(&self) -> f64 {
        self.mean_productivities().into_iter().reduce(f64::max).unwrap_or(1.0)
    }

    /// The [mean productivity](Self::mean_productivity) of each type of parent.
    pub fn mean_productivities(&self) -> Vec<f64> {
        let mean = |own: &Productivity| self.mark_law().map_or(f64::NAN, |law| law.mean(own));
        match self.productivity() {
            Some(all) if all.is_per_parent() => {
                (0..self.n_types()).map(|parent| mean(&all.of_parent(parent))).collect()
            }
            shared => vec![shared.map_or(1.0, mean); self.n_types()],
        }
    }

    /// For each edge, the expected number of children of one parent, averaged over its marks.
    pub fn mean_branching(&self) -> Vec<f64> {
        let factors = self.mean_productivities();
        let mean = |(&value, &parent): (&f64, &u32)| {
            if value == 0.0 { 0.0 } else { value * factors[parent as usize] }
        };
        self.branching().values().iter().zip(self.edges().parents()).map(mean).collect()
    }

    /// The spectral radius of the [mean branching](Self::mean_branching). Below 1, every
    /// cascade dies out.
    ///
    /// Under a link or a modulation it is an upper bound: that of the positive terms alone, each
    /// times its child's largest factor. Below 1 is then sufficient for stability, not necessary.
    pub fn spectral_radius(&self) -> f64 {
        let radius = if self.is_additive() {
            self.branching().spectral_radius()
        } else {
            self.radius_bound()
        };
        if radius == 0.0 {
            return 0.0;
        }
        let (factors, most) = (self.mean_productivities(), self.mean_productivity());
        if !(most.is_normal() && self.is_additive()) || factors.iter().all(|&factor| factor == most)
        {
            return radius * most;
        }
        let edges = self.branching().values().iter().zip(self.edges().parents());
        let means = edges.map(|(value, &parent)| value * factors[parent as usize]).collect();
        Branching::signed(self.edges().clone(), means).map_or(f64::NAN, |own| own.spectral_radius())
    }

    /// That bound, for a productivity of 1.
    #[doc(hidden)]
    pub fn radius_bound(&self) -> f64 {
        let peak = |child| self.modulation().map_or(1.0, |modulation| modulation.peak(child));
        let peaks: Vec<f64> = (0..self.n_types()).map(peak).collect();
        let mut bounds = vec![0.0; self.edges().count()];
        for column in crate::columns(self).filter(|column| column.amplitude > 0.0) {
            bounds[column.edge] += column.amplitude * peaks[column.child];
        }
        if bounds.contains(&f64::INFINITY) {
            return f64::INFINITY;
        }
        spectral_radius(self.edges(), &bounds)
    }

    /// The long-run rate of each type, if the baseline is constant and the
    /// [spectral radius](Self::spectral_radius) is below 1.
    pub fn stationary_rates(&self) -> Option<Vec<f64>> {
        crate::Operation::StationaryRates.check(self).ok()?;
        let mean = Branching::new(self.edges().clone(), self.mean_branching()).ok()?;
        mean.stationary_rates(self.baseline().values())
    }
}
