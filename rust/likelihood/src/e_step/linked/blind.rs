//! The terms of a blind time T, at the true rate x.
//!
//! With `y = T x` and `φ(y) = (1 - e^-y) / y`, events are seen at the rate `x φ(y)`. Let a mark
//! have the density or chance p, let the chance S lie above its bin, and the chance P within it.
//! The rate at which that mark is seen is then
//!
//! ```text
//! x p e^(-y S) φ(y P)
//! ```
//!
//! Derivatives in T and in the rate of the marks' law are multiplied by those values.

use hawkery_model::Block;
use hawkery_model::marks::Exponential;
use hawkery_numeric::Jet;

use crate::data::Batch;
use crate::e_step::Pass;

/// The derivatives of one term that involve the blind time and the rate of the law.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slopes {
    pub first: [f64; 2],
    pub second: [f64; 4],
    /// In each of them and x.
    pub mixed: [f64; 2],
}

/// What an event adds.
pub(super) struct Event {
    /// The logarithm of the seen rate, and then the derivatives in x of the whole term.
    pub term: [f64; 3],
    /// The rest of its value: the log density of the mark, given that an event is seen.
    pub mark: f64,
    pub slopes: Slopes,
}

/// `φ(y)` and its two derivatives.
#[inline]
pub(super) fn seen_share(y: f64) -> [f64; 3] {
    if y > 0.1 {
        let (left, value) = ((-y).exp(), -(-y).exp_m1() / y);
        let slope = (left - value) / y;
        return [value, slope, -(left + 2.0 * slope) / y];
    }
    // The k-th derivative is that of ∫ e^(-y s) ds over s from 0 to 1.
    let (mut sums, mut term, mut k) = ([0.0; 3], 1.0f64, 1.0);
    while term.abs() > 1e-17 {
        sums = [sums[0] + term / k, sums[1] - term / (k + 1.0), sums[2] + term / (k + 2.0)];
        (term, k) = (-term * y / k, k + 1.0);
    }
    sums
}

#[derive(Clone, Copy)]
pub(super) struct Blind<'a> {
    length: f64,
    rate: f64,
    law: &'a Exponential,
    marks: &'a [f64],
}

impl<'a> Blind<'a> {
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>) -> Option<Self> {
        let (law, values) = (pass.template.blind_law()?, &pass.request.point[Block::BlindTime]);
        let marks = batch.mark(law.mark()).unwrap_or_default();
        Some(Self { length: values[0], rate: values[1], law, marks })
    }

    /// Those of the seen rate.
    pub fn at_node(&self, x: f64) -> Slopes {
        let y = self.length * x;
        let [_, slope, bend] = seen_share(y);
        let second = [x * y * y * bend, 0.0, 0.0, 0.0];
        Slopes { first: [x * y * slope, 0.0], second, mixed: [-y * (-y).exp(), 0.0] }
    }

    /// The term of the event at `index`; `None` if it cannot happen.
    pub fn at_event(&self, x: f64, index: usize) -> Option<Event> {
        let (length, rate, y) = (self.length, self.rate, self.length * x);
        let mark = *self.marks.get(index).filter(|_| x >= f64::MIN_POSITIVE)?;
        let [log_chance, above, within] = self.law.chances(mark, Jet::parameter(1, rate))?;
        let hidden = Jet::parameter(0, y);
        let [value, slope, bend] = seen_share(y * within.value());
        let share = (hidden * within).chain(value, slope, bend);
        let Jet([f, by_y, by_rate, yy, y_rate, rate_rate]) =
            log_chance - hidden * above + share.ln();
        let (of_time, inverse, both) = (seen_share(y)[0].ln(), x.recip(), y * rate * y_rate);
        Some(Event {
            term: [
                x.ln() + of_time,
                inverse + length * by_y,
                length * length * yy - inverse * inverse,
            ],
            mark: f - of_time,
            slopes: Slopes {
                first: [y * by_y, rate * by_rate],
                second: [y * y * yy, both, both, rate * rate * rate_rate],
                mixed: [length * (by_y + y * yy), length * rate * y_rate],
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_match_differences() {
        let exact = Exponential::new("m", 2.0, 3.0).unwrap();
        let rounded = exact.clone().with_step(0.2).unwrap().with_maximum(5.0).unwrap();
        for (law, x) in [(&exact, 40.0), (&rounded, 0.3), (&rounded, 40.0)] {
            // Each variable is a multiple of its own value, as the slopes are.
            let at = |by: [f64; 3]| {
                let blind = Blind { length: 0.2 * by[1], rate: 2.2 * by[2], law, marks: &[3.4] };
                let Event { term, mark, slopes } = blind.at_event(x * by[0], 0).unwrap();
                let node = x * by[0] * seen_share(blind.length * x * by[0])[0];
                (term[0] + mark, node, term, slopes, blind.at_node(x))
            };
            let (.., term, event, node) = at([1.0; 3]);
            let moved = |k: usize, a: f64, l: usize, b: f64| {
                let found =
                    at([0, 1, 2].map(|n| 1.0 + a * f64::from(n == k) + b * f64::from(n == l)));
                [found.0, found.1]
            };
            let h = 1e-4;
            let first =
                |k, n: usize| (moved(k, h, 0, 0.0)[n] - moved(k, -h, 0, 0.0)[n]) / (2.0 * h);
            let second = |k, l, n: usize| {
                let corner = |a: f64, b: f64| a * b * moved(k, a * h, l, b * h)[n];
                (corner(1., 1.) + corner(1., -1.) + corner(-1., 1.) + corner(-1., -1.))
                    / (4.0 * h * h)
            };
            let mut pairs = vec![(first(0, 0), x * term[1]), (second(0, 0, 0), x * x * term[2])];
            for (n, slopes) in [event, node].into_iter().enumerate() {
                for k in 0..2 {
                    pairs.push((first(1 + k, n), slopes.first[k]));
                    pairs.push((second(0, 1 + k, n), x * slopes.mixed[k]));
                    pairs.extend(
                        (0..2).map(|l| (second(1 + k, 1 + l, n), slopes.second[2 * k + l])),
                    );
                }
            }
            assert!(pairs.iter().all(|(a, b)| (a - b).abs() < 1e-5), "{pairs:?}");
        }
    }
}
