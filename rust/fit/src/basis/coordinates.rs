//! The coordinates in which L-BFGS moves.
//!
//! A linear value has its square root, in which a maximum at 0 is an ordinary one. Any other value
//! is on its parameter's scale. Changing one of those, such as the growth of a productivity,
//! mostly rescales the terms that it shapes, which would make a narrow and curved ridge. So the
//! linear values of those terms are first multiplied by the factor that predicts this.

use hawkery_numeric::dot;

use super::m_step;
use super::objective::{Objective, State};
use super::space::{Nonlinear, Space};

/// A point, its gradient and EM's step, all in these coordinates; or the changes in those.
pub struct Local {
    pub point: Vec<f64>,
    pub gradient: Vec<f64>,
    pub step: Vec<f64>,
}

pub struct Coordinates {
    /// For each value that is not linear, its origin, and the derivative there of the logarithm
    /// of the terms that it shapes.
    anchors: Vec<(f64, f64)>,
}

impl Coordinates {
    pub fn around(space: &Space, state: &State) -> Self {
        let anchor = |(own, [_, cross, shaped]): (&Nonlinear, &[f64; 3])| {
            let value = state.x[own.id];
            let acts = !own.shaped.is_empty() && *shaped > 1e-3;
            (value, if acts { own.axis.parameter.slopes(value).0 * cross / shaped } else { 0.0 })
        };
        Self { anchors: space.nonlinear.iter().zip(&state.sums.information).map(anchor).collect() }
    }

    /// The coordinate of a value that is not linear.
    fn offset(own: &Nonlinear, origin: f64, x: &[f64]) -> f64 {
        own.axis.parameter.coordinate(x[own.id]) - own.axis.parameter.coordinate(origin)
    }

    /// Multiplies the entries of `values` that are shaped by this `power` of their factors at `x`.
    fn rescale(&self, space: &Space, x: &[f64], power: f64, values: &mut [f64]) {
        for (own, &(origin, rate)) in space.nonlinear.iter().zip(&self.anchors) {
            let factor = (power * (rate * Self::offset(own, origin, x)).clamp(-300.0, 300.0)).exp();
            values[own.shaped.clone()].iter_mut().for_each(|value| *value *= factor);
        }
    }

    pub fn local(&self, objective: &Objective, state: &State) -> Local {
        let (space, x, plain) = (objective.space, &state.x, objective.gradient(state));
        let mut point: Vec<f64> = x.iter().map(|x| x.abs().sqrt()).collect();
        let (mut gradient, mut step) = (plain.clone(), m_step::run(objective, state));
        for ((slope, step), root) in gradient.iter_mut().zip(&mut step).zip(&point) {
            (*slope, *step) = (2.0 * root * *slope, step.abs().sqrt() - root);
        }
        self.rescale(space, x, 0.5, &mut point);
        self.rescale(space, x, -0.5, &mut gradient);
        self.rescale(space, x, 0.5, &mut step);
        let each = space.nonlinear.iter().zip(&self.anchors).zip(&state.sums.information);
        for ((own, &(origin, rate)), &[square, cross, shaped]) in each {
            let (id, axis, ids) = (own.id, &own.axis, own.shaped.clone());
            let pace = axis.parameter.slopes(x[id]).0;
            let slope = pace * plain[id] - rate * dot(&x[ids.clone()], &plain[ids]);
            // The information that the events would hold if their parents were known.
            let information =
                pace * pace * square - 2.0 * rate * pace * cross + rate * rate * shaped;
            let is_held = if slope > 0.0 { x[id] >= axis.range.1 } else { x[id] <= axis.range.0 };
            let slope = if is_held || !slope.is_finite() { 0.0 } else { slope };
            let least = (2.0 * slope.abs() / axis.unit).max(1e-9 / (axis.unit * axis.unit));
            point[id] = Self::offset(own, origin, x);
            (gradient[id], step[id]) = (slope, slope / information.max(least));
        }
        Local { point, gradient, step }
    }

    /// The values at `length` along `direction` from `local`.
    pub fn moved(&self, space: &Space, local: &Local, direction: &[f64], length: f64) -> Vec<f64> {
        // Values that only ever shrink must not become subnormal, which is slow.
        let moved = |(root, step): (&f64, &f64)| (root + length * step).abs().max(1e-30).powi(2);
        let mut x: Vec<f64> = local.point.iter().zip(direction).map(moved).collect();
        for (Nonlinear { id, axis, .. }, &(origin, _)) in space.nonlinear.iter().zip(&self.anchors)
        {
            let step = (length * direction[*id]).clamp(-2.0 * axis.unit, 2.0 * axis.unit);
            let value = axis.parameter.moved(origin, local.point[*id] + step);
            x[*id] = value.max(axis.range.0).min(axis.range.1);
        }
        if !space.nonlinear.is_empty() {
            self.rescale(space, &x.clone(), -1.0, &mut x);
        }
        x
    }
}
