//! The trait that a spread implements.

use std::any::Any;
use std::fmt::Debug;

use hawkery_numeric::{Cpu, Level, V, jet, root};

use crate::Parameter;

/// A parametric family of distributions of a child's place around its parent's, alike in every
/// direction.
///
/// Implement the five required methods. Fitting, standard errors, integrals over a region,
/// scaling by a mark and simulation then work, with derivatives taken numerically.
///
/// ```
/// # use hawkery_model::{Parameter, space::{Spread, SpreadFamily}};
/// /// The density falls exponentially with the distance.
/// #[derive(Debug)]
/// struct Laplace;
///
/// impl SpreadFamily for Laplace {
///     fn name(&self) -> &str {
///         "laplace"
///     }
///     fn parameters(&self) -> Vec<Parameter> {
///         vec![Parameter::positive("length")]
///     }
///     fn start(&self, distance: f64) -> Vec<f64> {
///         vec![distance / 2.0]
///     }
///     fn density(&self, values: &[f64], squared: f64) -> f64 {
///         (-squared.sqrt() / values[0]).exp() / (std::f64::consts::TAU * values[0].powi(2))
///     }
///     fn tail(&self, values: &[f64], squared: f64) -> f64 {
///         let r = squared.sqrt() / values[0];
///         (1.0 + r) * (-r).exp()
///     }
/// }
///
/// let median = Spread::new(Laplace).with_values([1.0]).distance(0.5, 0.0);
/// assert!((median - 1.678_347).abs() < 1e-6);
/// ```
pub trait SpreadFamily: Any + Debug + Send + Sync {
    /// A short name, such as `"gaussian"`.
    fn name(&self) -> &str;

    /// The parameters, in the order in which values are given everywhere else. The first sets
    /// the width, and falls as the spread narrows.
    fn parameters(&self) -> Vec<Parameter>;

    /// Values under which a typical child lies at about `distance`.
    fn start(&self, distance: f64) -> Vec<f64>;

    /// The density, for each unit of area, at a `squared` distance. It is finite at 0.
    fn density(&self, values: &[f64], squared: f64) -> f64;

    /// The chance of a squared distance above `squared`. It must be smooth, as integrals over a
    /// region are taken from a few of its values.
    fn tail(&self, values: &[f64], squared: f64) -> f64;

    /// The squared distance whose [`tail`](Self::tail) is `chance`. It may be infinite.
    fn inverse_tail(&self, values: &[f64], chance: f64) -> f64 {
        let reached = |squared: f64| squared > 1e300 || self.tail(values, squared) <= chance;
        root::first_where(0.0, f64::INFINITY, reached)
    }

    /// Whether the density never rises with the distance. If so, fits can skip distant pairs.
    fn is_decreasing(&self) -> bool {
        false
    }

    /// For each parameter, the least and greatest values that a fit tries, when the spread is to
    /// range from the `shortest` distance to the `longest`.
    fn search_range(&self, shortest: f64, longest: f64) -> Vec<(f64, f64)> {
        let (short, long) = (self.start(shortest), self.start(longest));
        let range = |(parameter, (a, b)): (&Parameter, (&f64, &f64))| {
            let margin = if a == b { 8.0 } else { 0.0 };
            (parameter.moved(a.min(*b), -margin), parameter.moved(a.max(*b), margin))
        };
        self.parameters().iter().zip(short.iter().zip(&long)).map(range).collect()
    }

    /// `[scale, exponent]`, if the density is that of [`PowerLaw`](super::PowerLaw).
    #[doc(hidden)]
    fn as_power_law(&self, _values: &[f64]) -> Option<[f64; 2]> {
        None
    }

    /// `curve` at `offsets`. `out` has room for the values alone, or for all the channels of a jet
    /// in `values`, one whole channel after another. Those end with the growth, if there is one.
    #[doc(hidden)]
    fn fill(&self, _: Level, curve: Radial, values: &[f64], offsets: Offsets, out: &mut [f64]) {
        let (length, mut parameters) = (offsets.squared.len(), self.parameters());
        let size = parameters.len();
        parameters.extend(offsets.scaling.map(|_| Parameter::real("growth")));
        let at = |values: &[f64], k: usize| {
            let shrink = offsets.scaling.map_or(1.0, |own| (-values[size] * own.marks[k]).exp());
            match curve {
                Radial::Density => {
                    shrink * self.density(&values[..size], shrink * offsets.squared[k])
                }
                Radial::Tail => self.tail(&values[..size], shrink * offsets.squared[k]),
            }
        };
        out.iter_mut().take(length).enumerate().for_each(|(k, out)| *out = at(values, k));
        let (centre, derivatives) = out.split_at_mut(length);
        if derivatives.is_empty() {
            return;
        }
        derivatives.fill(0.0);
        let step = |a: usize| 1e-4 * parameters[a].slopes(values[a]).0;
        let mut add = |moves: &[(usize, f64)], to: &[(usize, f64)]| {
            let mut moved = values.to_vec();
            moves.iter().for_each(|&(a, sign)| moved[a] += sign * step(a));
            for (k, centre) in centre.iter().enumerate() {
                let change = at(&moved, k) - centre;
                to.iter().for_each(|(to, by)| derivatives[(to - 1) * length + k] += by * change);
            }
        };
        for (b, sign) in (0..values.len()).flat_map(|b| [(b, 1.0), (b, -1.0)]) {
            let second = |a: usize| jet::second(values.len(), a, b);
            add(&[(b, sign)], &[(1 + b, 0.5 * sign / step(b)), (second(b), step(b).powi(-2))]);
            for (a, other) in (0..b).flat_map(|a| [(a, 1.0), (a, -1.0)]) {
                let weight = 0.25 * sign * other / (step(a) * step(b));
                add(&[(a, other), (b, sign)], &[(second(a), weight)]);
            }
        }
    }
}

/// A function of the distance.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radial {
    /// [`SpreadFamily::density`].
    Density,
    /// [`SpreadFamily::tail`].
    Tail,
}

/// Finite squared distances from parents, a multiple of `LANES` in number.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Offsets<'a> {
    /// The squared distances.
    pub squared: &'a [f64],
    /// The parents, if their marks scale the spread.
    pub scaling: Option<Scaling<'a>>,
}

/// What the marks of some parents do to their spreads.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Scaling<'a> {
    /// Each mark less the reference.
    pub marks: &'a [f64],
    /// `exp(-growth · that)`.
    pub shrinks: &'a [f64],
}

/// Fills `out` as [`SpreadFamily::fill`] does, for a family whose first parameter is a `width`
/// of which the area is the given `power`, and which has one more parameter if `SHAPED`.
///
/// From a squared distance and a shrink, `formula` gives a [`Jet`](hawkery_numeric::Jet) in the
/// logarithm of the area and that other parameter.
#[inline(always)]
pub(super) fn fill_jets<S: Cpu, const SHAPED: bool>(
    cpu: S,
    (width, power): (f64, f64),
    offsets: Offsets,
    out: &mut [f64],
    formula: impl Fn(V<S>, V<S>) -> [V<S>; 6],
) {
    let (squared, out, one) =
        (cpu.registers(offsets.squared), cpu.registers_mut(out), cpu.splat(1.0));
    let (length, slope, bend) = (squared.len(), power / width, -power / (width * width));
    let (marks, shrinks) = match offsets.scaling {
        Some(own) => (cpu.registers(own.marks), cpu.registers(own.shrinks)),
        None => (&[][..], &[][..]),
    };
    let is_scaled = !shrinks.is_empty();
    if out.len() == length {
        for k in 0..length {
            let shrink = if is_scaled { cpu.wrap(shrinks[k]) } else { one };
            out[k] = formula(cpu.wrap(squared[k]), shrink)[0].raw;
        }
        return;
    }
    let last = 1 + usize::from(SHAPED);
    let seconds = 1 + last + usize::from(is_scaled);
    let of_growth = seconds + last * (last + 1) / 2;
    for k in 0..length {
        let shrink = if is_scaled { cpu.wrap(shrinks[k]) } else { one };
        let [value, a, b, aa, ab, bb] = formula(cpu.wrap(squared[k]), shrink);
        out[k] = value.raw;
        out[length + k] = (a * slope).raw;
        out[seconds * length + k] = (aa * (slope * slope) + a * bend).raw;
        if SHAPED {
            out[2 * length + k] = b.raw;
            out[(seconds + 1) * length + k] = (ab * slope).raw;
            out[(seconds + 2) * length + k] = bb.raw;
        }
        if is_scaled {
            let mark = cpu.wrap(marks[k]);
            out[(1 + last) * length + k] = (a * mark).raw;
            out[of_growth * length + k] = (aa * mark * slope).raw;
            if SHAPED {
                out[(of_growth + 1) * length + k] = (ab * mark).raw;
            }
            out[(of_growth + last) * length + k] = (aa * mark * mark).raw;
        }
    }
}
