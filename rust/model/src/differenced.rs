//! Numerical derivatives, for families that give only values.

use hawkery_numeric::{Level, jet};

use crate::{Delay, Error, Family};

/// The step on the scale of the search. Central differences then err by about 1e-9 in the
/// gradient, and rounding by about 1e-7 in the curvature.
const STEP: f64 = 5e-5;

/// A distribution and its neighbours in parameter space.
pub(crate) struct Differenced {
    centre: Box<dyn Delay>,
    steps: Vec<f64>,
    /// For each `a <= b`, the members a step up and down in both (in one, if they are equal).
    neighbours: Vec<(usize, usize, Pair)>,
}

type Pair = [Box<dyn Delay>; 2];

impl Differenced {
    pub(crate) fn new(
        family: &dyn Family,
        values: &[f64],
        centre: Box<dyn Delay>,
    ) -> Result<Self, Error> {
        let parameters = family.parameters();
        let steps: Vec<f64> =
            parameters.iter().zip(values).map(|(p, &v)| STEP * p.slopes(v).0).collect();
        let mut neighbours = Vec::new();
        for b in 0..values.len() {
            // Each diagonal comes before the mixed terms that are corrected with it.
            for a in (0..=b).rev() {
                let moved = |sign: f64| {
                    let mut moved = values.to_vec();
                    moved[a] = values[a] + sign * steps[a];
                    moved[b] = values[b] + sign * steps[b];
                    family.at(&moved)
                };
                neighbours.push((a, b, [moved(1.0)?, moved(-1.0)?]));
            }
        }
        Ok(Self { centre, steps, neighbours })
    }

    fn fill(&self, count: usize, out: &mut [f64], evaluate: impl Fn(&dyn Delay, &mut [f64])) {
        evaluate(&*self.centre, &mut out[..count]);
        if out.len() == count {
            return;
        }
        let second = |a, b| jet::second(self.steps.len(), a, b) * count;
        let (mut up, mut down) = (vec![0.0; count], vec![0.0; count]);
        for &(a, b, ref members) in &self.neighbours {
            evaluate(&*members[0], &mut up);
            evaluate(&*members[1], &mut down);
            let (h, k) = (self.steps[a], self.steps[b]);
            for n in 0..count {
                let bend = up[n] + down[n] - 2.0 * out[n];
                if a == b {
                    out[(1 + a) * count + n] = (up[n] - down[n]) / (2.0 * h);
                    out[second(a, a) + n] = bend / (h * h);
                } else {
                    let pure = h * h * out[second(a, a) + n] + k * k * out[second(b, b) + n];
                    out[second(a, b) + n] = (bend - pure) / (2.0 * h * k);
                }
            }
        }
    }
}

impl Delay for Differenced {
    fn pdf(&self, delay: f64) -> f64 {
        self.centre.pdf(delay)
    }

    fn cdf(&self, delay: f64) -> f64 {
        self.centre.cdf(delay)
    }

    fn quantile(&self, chance: f64) -> f64 {
        self.centre.quantile(chance)
    }

    fn reach(&self) -> f64 {
        self.centre.reach()
    }

    fn has_derivatives(&self) -> bool {
        true
    }

    fn pdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        self.fill(delays.len(), out, |member, out| member.pdfs(level, delays, out));
    }

    fn cdfs(&self, level: Level, delays: &[f64], out: &mut [f64]) {
        self.fill(delays.len(), out, |member, out| member.cdfs(level, delays, out));
    }
}
