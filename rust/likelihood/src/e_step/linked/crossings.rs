//! Where a predictor crosses 0.

/// A place at which the predictor changes sign, and the size of its slope there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Crossing {
    pub offset: f64,
    pub slope: f64,
}

/// An excursion that holds less than this many expected events may be missed.
const NEGLIGIBLE: f64 = 1e-15;

/// `level + Σ coefficient · e^(-decay · offset)`.
#[derive(Clone, Copy)]
pub(super) struct Curve<'a> {
    pub level: f64,
    pub coefficients: &'a [f64],
    pub decays: &'a [f64],
    /// The modes, from the slowest.
    pub order: &'a [usize],
}

/// A curve at one offset. Its positive and its negative modes are summed apart: the sizes of
/// those sums and of their derivatives all fall with the offset, and so bound the curve.
#[derive(Clone, Copy)]
struct Sample {
    offset: f64,
    value: f64,
    /// By sign, positive first, and then by the order of the derivative.
    parts: [[f64; 3]; 2],
}

impl Sample {
    fn slope(&self) -> f64 {
        self.parts[1][1] - self.parts[0][1]
    }

    /// The least and greatest values, up to `later`, of the positive part less the negative.
    fn range(&self, later: &Self, order: usize) -> (f64, f64) {
        (later.parts[0][order] - self.parts[1][order], self.parts[0][order] - later.parts[1][order])
    }
}

impl Curve<'_> {
    fn at(&self, offset: f64) -> Sample {
        let mut parts = [[0.0; 3]; 2];
        for (&coefficient, &decay) in self.coefficients.iter().zip(self.decays) {
            if decay * offset < 300.0 {
                let size =
                    coefficient.abs() * if offset > 0.0 { (-decay * offset).exp() } else { 1.0 };
                let part = &mut parts[usize::from(coefficient < 0.0)];
                *part = [part[0] + size, part[1] + size * decay, part[2] + size * decay * decay];
            }
        }
        Sample { offset, value: self.level + parts[0][0] - parts[1][0], parts }
    }

    /// Adds the crossings between two offsets to `out`, in order, and tells whether the curve
    /// starts above 0.
    #[inline]
    pub fn crossings(&self, (from, to): (f64, f64), out: &mut Vec<Crossing>) -> bool {
        if let ([coefficient], [decay], true) = (self.coefficients, self.decays, self.level > 0.0) {
            let offset = (-coefficient / self.level).max(1.0).ln() / decay;
            if from < offset && offset < to {
                out.push(Crossing { offset, slope: decay * self.level });
            }
            return offset <= from;
        }
        // By Laguerre's rule, there are no more zeros than changes of sign among these sums.
        let (mut sum, mut sign, mut changes) = (self.level, self.level, 0);
        for &mode in self.order {
            sum += self.coefficients[mode];
            if sum != 0.0 {
                changes += usize::from(sign != 0.0 && (sum > 0.0) != (sign > 0.0));
                sign = sum;
            }
        }
        if changes == 0 {
            return sign > 0.0;
        }
        let (first, last) = (self.at(from), self.at(to));
        if changes > 1 {
            self.isolate(first, last, 0, out);
        } else if (first.value > 0.0) != (last.value > 0.0) {
            out.push(self.solve(first, last));
        }
        first.value > 0.0
    }

    /// Halves an interval until each part is known to hold no crossing, or just one.
    fn isolate(&self, a: Sample, b: Sample, depth: usize, out: &mut Vec<Crossing>) {
        let (length, differ) = (b.offset - a.offset, (a.value > 0.0) != (b.value > 0.0));
        let (values, slopes, bends) = (a.range(&b, 0), a.range(&b, 1), a.range(&b, 2));
        // The curve is within this of its chord.
        let sag = 0.125 * bends.0.abs().max(bends.1.abs()) * length * length;
        let is_monotone =
            slopes.0 >= 0.0 || slopes.1 <= 0.0 || (b.value - a.value).abs() > 4.0 * sag;
        let is_clear = self.level + values.0 > 0.0
            || self.level + values.1 <= 0.0
            || (!differ && a.value.abs().min(b.value.abs()) > sag);
        let rounding = 4.0 * f64::EPSILON * (a.parts[0][0] + a.parts[1][0]);
        let is_material = sag * length > NEGLIGIBLE && sag > rounding && depth < 60;
        if is_monotone || is_clear || !is_material {
            return out.extend(differ.then(|| self.solve(a, b)));
        }
        let middle = self.at(between(a.offset, b.offset));
        self.isolate(a, middle, depth + 1, out);
        self.isolate(middle, b, depth + 1, out);
    }

    /// The one crossing between two samples, by Newton's method within a shrinking bracket.
    fn solve(&self, mut a: Sample, mut b: Sample) -> Crossing {
        let mut latest = a;
        for _ in 0..200 {
            // The logarithm of the ratio of the two parts is far straighter than their difference.
            let [above, below] = latest.parts;
            let plus = above[0] + self.level;
            let step = (plus / below[0]).ln() / (above[1] / plus - below[1] / below[0]);
            let next = latest.offset + step;
            if step.abs() <= 1e-13 * next || b.offset - a.offset <= 1e-14 * b.offset {
                break;
            }
            let is_inside = a.offset < next && next < b.offset;
            latest = self.at(if is_inside { next } else { between(a.offset, b.offset) });
            *if (latest.value > 0.0) == (a.value > 0.0) { &mut a } else { &mut b } = latest;
        }
        Crossing { offset: latest.offset, slope: latest.slope().abs() }
    }
}

/// Where to cut an interval. Time scales may lie many powers of ten apart.
fn between(from: f64, to: f64) -> f64 {
    if to > 4.0 * from { (from * to).sqrt().max(to / 16.0) } else { 0.5 * (from + to) }
}

/// The samples of each panel in [`sampled`].
const SAMPLES: usize = 12;

/// Like [`Curve::crossings`], for any `predictor` that is smooth between the edges of `panels`. An
/// excursion that lies wholly between two of its samples is missed.
pub(super) fn sampled(
    mut predictor: impl FnMut(f64) -> f64,
    panels: &[f64],
    out: &mut Vec<Crossing>,
) -> bool {
    let (mut last, mut starts_above) = (None::<(f64, f64)>, false);
    for panel in panels.windows(2) {
        let length = panel[1] - panel[0];
        for k in 0..=SAMPLES {
            let share = (k as f64 / SAMPLES as f64).powi(2).clamp(1e-11, 1.0 - 1e-11);
            let offset = panel[0] + share * length;
            let here = (offset, predictor(offset));
            match last.replace(here) {
                None => starts_above = here.1 > 0.0,
                Some(before) if (before.1 > 0.0) == (here.1 > 0.0) => {}
                // A jump has no slope, and does not move with the values.
                Some(_) if k == 0 => out.push(Crossing { offset: panel[0], slope: f64::INFINITY }),
                Some(before) => out.push(bracketed(&mut predictor, before, here)),
            }
        }
    }
    starts_above
}

/// The crossing between two offsets and their values, by the Illinois method.
fn bracketed(
    predictor: &mut impl FnMut(f64) -> f64,
    mut a: (f64, f64),
    mut b: (f64, f64),
) -> Crossing {
    let length = b.0 - a.0;
    for round in 0..200 {
        let secant = (a.0 * b.1 - b.0 * a.1) / (b.1 - a.1);
        let is_inside = a.0.min(b.0) < secant && secant < a.0.max(b.0);
        let offset = if is_inside && round % 4 < 3 { secant } else { 0.5 * (a.0 + b.0) };
        let here = (offset, predictor(offset));
        a = if (here.1 > 0.0) == (b.1 > 0.0) { (a.0, 0.5 * a.1) } else { b };
        b = here;
        if (b.0 - a.0).abs() <= 1e-11 * length.min(b.0) || here.1 == 0.0 {
            break;
        }
    }
    let step = 1e-5 * length.min(b.0);
    let slope = (predictor(b.0 + step) - predictor(b.0 - step)) / (2.0 * step);
    Crossing { offset: b.0, slope: slope.abs() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_zero_of_a_product_of_factors_is_found() {
        // (1 - 2u)(1 - 2.002u)(1 - 50u) with u = e^-offset: two of the zeros are very close.
        let roots = [2.0_f64, 2.002, 50.0];
        let [a, b, c] = roots;
        let coefficients = [-(a + b + c), a * b + a * c + b * c, -a * b * c];
        let curve = Curve {
            level: 1.0,
            coefficients: &coefficients,
            decays: &[1.0, 2.0, 3.0],
            order: &[0, 1, 2],
        };
        let mut found = Vec::new();
        assert!(!curve.crossings((0.0, 1e3), &mut found));
        assert_eq!(found.len(), 3);
        for (crossing, root) in found.iter().zip(roots) {
            assert!((crossing.offset - root.ln()).abs() < 1e-10, "{crossing:?}");
        }
        found.clear();
        assert!(!sampled(|offset| curve.at(offset).value, &[1.0, 9.0], &mut found));
        assert!((found[0].offset - c.ln()).abs() < 1e-9);
        assert!((found[0].slope - curve.at(c.ln()).slope()).abs() < 1e-6);
    }
}
