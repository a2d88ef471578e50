//! A few made-up parents that stand for many, and bounds on the error of that.
//!
//! Under a power-law spread, a parent at time t and place x, with the area s, adds
//!
//! ```text
//! mass · g(delay) · R^(-2q),    R² = r² + s,    mass = weight · s^(q - 1) (q - 1) / π
//! ```
//!
//! One parent at the centre of mass, in time, place and mark, matches the first moments. The
//! corners of a simplex about it match the second too. Taylor's remainder bounds the rest: along
//! any direction, the kth derivative of `R^(-2q)` is at most `2q (2q + 1) … (2q + k - 1) / R^k`
//! times it, and likewise for an exponential or power-law g.

use std::f64::consts::PI;

use hawkery_model::Delay;
use hawkery_model::space::Spread;

use super::sums::{MARK, SHRINK, TIME, WEIGHT, X, Y};

/// The coordinates whose moments are matched: the first columns of a row.
const AXES: usize = 4;
/// The place of the area among the variables. Those after it are the weight's log derivatives.
const AREA: usize = AXES;

/// A kernel and a spread whose derivatives are bounded.
#[derive(Clone, Copy)]
pub(super) struct Smooth {
    scale: f64,
    pub exponent: f64,
    growth: Option<f64>,
    kernel: Kernel,
}

#[derive(Clone, Copy)]
enum Kernel {
    Exponential { decay: f64 },
    PowerLaw { exponent: f64, scale: f64, horizon: f64 },
}

impl Smooth {
    pub fn new(member: &dyn Delay, spread: &Spread) -> Option<Self> {
        let [scale, exponent] = spread.family().as_power_law(spread.family_values())?;
        let kernel = match (member.decay(), member.spectrum()) {
            (Some(decay), _) => Kernel::Exponential { decay },
            (_, own) => own.map(|own| Kernel::PowerLaw {
                exponent: own.exponent,
                scale: own.scale,
                horizon: own.horizon,
            })?,
        };
        let growth = spread.mark().and(spread.values().last().copied());
        // Beyond this the powers could overflow, and the tail is so light that skipping serves.
        (exponent <= 8.0).then_some(Self { scale, exponent, growth, kernel })
    }

    /// The corners of a simplex.
    pub fn n_corners(&self) -> usize {
        AXES + usize::from(self.growth.is_some())
    }

    pub fn area(&self, row: &[f64]) -> f64 {
        self.scale / row[SHRINK]
    }

    /// The mass of a weight of 1.
    fn height(&self, row: &[f64]) -> f64 {
        self.area(row).powf(self.exponent - 1.0) * (self.exponent - 1.0) / PI
    }

    /// Bounds on the kernel's first three derivatives, over its value, from the `shortest` delay on.
    pub fn slopes(&self, shortest: f64) -> [f64; 3] {
        match self.kernel {
            Kernel::Exponential { decay } => [decay, decay.powi(2), decay.powi(3)],
            Kernel::PowerLaw { exponent, scale, .. } => {
                rising(exponent, (scale + shortest).recip())
            }
        }
    }

    /// Whether the kernel has no jump between these delays.
    pub fn is_smooth(&self, shortest: f64, longest: f64) -> bool {
        let end =
            if let Kernel::PowerLaw { horizon, .. } = self.kernel { horizon } else { longest };
        shortest > 0.0 && longest <= hawkery_model::last_delay(end)
    }
}

/// `x k`, `x (x + 1) k²` and `x (x + 1) (x + 2) k³`.
fn rising(x: f64, k: f64) -> [f64; 3] {
    [x * k, x * (x + 1.0) * k * k, x * (x + 1.0) * (x + 2.0) * k * k * k]
}

/// The moments of some parents, weighted by their masses.
pub(super) struct Moments {
    pub mass: f64,
    /// For each variable its mean, and its sums of products with each axis, about the means.
    variables: Vec<(f64, [f64; AXES])>,
    /// The area's sum of squares about its mean.
    area_squares: f64,
}

impl Moments {
    /// Those of no parents, whose rows have this `width`.
    pub fn new(width: usize) -> Self {
        Self {
            mass: 0.0,
            variables: vec![(0.0, [0.0; AXES]); AREA + width - WEIGHT],
            area_squares: 0.0,
        }
    }

    /// Becomes those of the parent in `row`.
    pub fn set(&mut self, smooth: &Smooth, row: &[f64]) {
        (self.mass, self.area_squares) = (row[WEIGHT] * smooth.height(row), 0.0);
        let slopes = row[WEIGHT + 1..].iter().map(|slope| slope / row[WEIGHT]);
        let values = row[..AXES].iter().copied().chain([smooth.area(row)]).chain(slopes);
        self.variables.iter_mut().zip(values).for_each(|(own, value)| *own = (value, [0.0; AXES]));
    }

    pub fn merge(&mut self, other: &Self) {
        if other.mass == 0.0 {
            return;
        }
        if self.mass == 0.0 {
            (self.mass, self.area_squares) = (other.mass, other.area_squares);
            return self.variables.copy_from_slice(&other.variables);
        }
        let share = other.mass / (self.mass + other.mass);
        let gap = |k: usize| other.variables[k].0 - self.variables[k].0;
        let pulls: [f64; AXES] = std::array::from_fn(|k| gap(k) * self.mass * share);
        self.area_squares += other.area_squares + gap(AREA).powi(2) * self.mass * share;
        for ((mean, sums), (theirs, more)) in self.variables.iter_mut().zip(&other.variables) {
            (0..AXES).for_each(|k| sums[k] += more[k] + (theirs - *mean) * pulls[k]);
            *mean += share * (theirs - *mean);
        }
        self.mass += other.mass;
    }

    /// Appends the row of the centre to `rows`, and then those of the corners if `with_corners`.
    pub fn write(&self, smooth: &Smooth, with_corners: bool, rows: &mut Vec<f64>) {
        self.write_row(smooth, self.mass, |k| self.variables[k].0, rows);
        if !with_corners {
            return;
        }
        // Cholesky's factor of the covariance of the axes, and the other variables' regressions.
        let mut factor: Vec<[f64; AXES]> = self.variables.iter().map(|own| own.1).collect();
        for axis in 0..AXES {
            let (pivot, own) = (factor[axis][axis], self.variables[axis].1[axis]);
            let inverse = if pivot > 1e-10 * own { pivot.sqrt().recip() } else { 0.0 };
            let column: [f64; AXES] = std::array::from_fn(|k| factor[k][axis] * inverse);
            for (k, row) in factor.iter_mut().enumerate() {
                row[axis] *= if k < axis { 0.0 } else { inverse };
                (axis + 1..AXES).for_each(|later| row[later] -= row[axis] * column[later]);
            }
        }
        let count = smooth.n_corners();
        for corner in 0..count {
            // Helmert's contrasts have the mean 0, and are orthogonal.
            let contrast = |axis: usize| {
                let rank = (axis + 1) as f64;
                let unit = (count as f64 / (rank * (rank + 1.0) * self.mass)).sqrt();
                if corner <= axis { -unit } else { unit * rank * f64::from(corner == axis + 1) }
            };
            let steps: [f64; AXES] = std::array::from_fn(contrast);
            let value = |k: usize| {
                self.variables[k].0 + (0..count - 1).map(|a| factor[k][a] * steps[a]).sum::<f64>()
            };
            self.write_row(smooth, self.mass / count as f64, value, rows);
        }
    }

    fn write_row(
        &self,
        smooth: &Smooth,
        mass: f64,
        value: impl Fn(usize) -> f64,
        rows: &mut Vec<f64>,
    ) {
        let (start, shrink) =
            (rows.len(), smooth.growth.map_or(1.0, |own| (-own * value(MARK)).exp()));
        rows.extend((0..AXES).map(&value).chain([shrink, 1.0]));
        let weight = mass / smooth.height(&rows[start..]);
        rows.push(weight);
        rows.extend((AREA + 1..self.variables.len()).map(|k| weight * value(k)));
    }

    /// Bounds on the errors of the centre and of the corners, over the most that the parents could
    /// add, as polynomials in `1 / R`. `rows` is what [`write`](Self::write) gave, `extent` holds
    /// the real parents, and `slopes` are the kernel's.
    pub fn errors(
        &self,
        smooth: &Smooth,
        rows: &[f64],
        extent: &Extent,
        [g1, g2, g3]: [f64; 3],
    ) -> [[f64; 5]; 2] {
        let mean = |k: usize| self.variables[k].0;
        let variance = |k: usize| self.variables[k].1[k] / self.mass;
        let (in_time, in_space, q) = (variance(TIME), variance(X) + variance(Y), smooth.exponent);
        let [f1, f2, f3] = rising(2.0 * q, 1.0);
        // What areas add that have this mean square about the real mean, beyond their own mean.
        let of_areas = |square: f64| {
            let (a, b) = (g1 * (square * in_time).sqrt(), (f1 + 2.0) * (square * in_space).sqrt());
            [0.0, 0.0, q * a, q * b, 0.5 * q * (q + 1.0) * square]
        };
        let real = of_areas(self.area_squares / self.mass);
        let (centre, corners) = rows.split_at(WEIGHT + self.variables.len() - AREA);
        let bias = q * (smooth.area(centre) - mean(AREA)).abs();
        let cross = g1 * f1 * (in_time * in_space).sqrt();
        let second = [0.5 * g2 * in_time, cross, 0.5 * f2 * in_space + bias, 0.0, 0.0];
        let of_centre = std::array::from_fn(|k| second[k] + real[k]);
        if corners.is_empty() {
            return [of_centre, [f64::INFINITY; 5]];
        }
        let (mut time, mut squared, mut bias, mut square) = (0.0_f64, 0.0_f64, 0.0, 0.0);
        for row in corners.chunks_exact(centre.len()) {
            time = time.max((row[TIME] - mean(TIME)).abs());
            squared = squared.max((row[X] - mean(X)).powi(2) + (row[Y] - mean(Y)).powi(2));
            let gap = smooth.area(row) - mean(AREA);
            (bias, square) = (bias + gap, square + gap * gap);
        }
        let farthest = |k: usize| (mean(k) - extent.low[k]).max(extent.high[k] - mean(k));
        let (time, count) = (time + farthest(TIME), smooth.n_corners() as f64);
        let space = squared.sqrt() + (farthest(X).powi(2) + farthest(Y).powi(2)).sqrt();
        let third = [
            g3 * time * in_time / 6.0,
            0.5 * g2 * f1 * space * in_time,
            0.5 * g1 * f2 * time * in_space + q * bias.abs() / count,
            f3 * space * in_space / 6.0,
            0.0,
        ];
        let made_up = of_areas(square / count);
        [of_centre, std::array::from_fn(|k| third[k] + real[k] + made_up[k])]
    }
}

/// The least and greatest values of the columns before the weight.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub low: [f64; WEIGHT],
    pub high: [f64; WEIGHT],
}

impl Extent {
    pub const EMPTY: Self =
        Self { low: [f64::INFINITY; WEIGHT], high: [f64::NEG_INFINITY; WEIGHT] };

    #[inline]
    pub fn with(mut self, row: &[f64]) -> Self {
        for (k, &value) in row[..WEIGHT].iter().enumerate() {
            self.low[k] = if value < self.low[k] { value } else { self.low[k] };
            self.high[k] = if value > self.high[k] { value } else { self.high[k] };
        }
        self
    }
}
