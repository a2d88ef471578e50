//! The normal approximation to a posterior, at its mode in the positions.
//!
//! It also starts and scales the chains, which move in its whitened coordinates.

use hawkery_model::Random;
use hawkery_numeric::dot;

use super::default_priors::Variable;
use super::density::{Density, Evaluated};
use super::factor::Factor;
use super::transform::Transform;
use crate::FitError;
use crate::optimise::space::Kind;

/// About the longest step of a position.
const REACH: f64 = 3.0;
/// With fewer events, the estimate may be a chance peak far from the posterior's mass.
const FEW_EVENTS: usize = 2000;
const MOST_STEPS: usize = 100;
/// The draws at which the approximation is compared with the density.
const PROBES: usize = 16;

pub struct Laplace {
    mode: Vec<f64>,
    value: f64,
    pub factor: Factor,
}

impl Laplace {
    /// The approximation near the estimate, or near the prior's centre if that has more mass.
    pub fn new(density: &Density) -> Result<Self, FitError> {
        let (space, x) = (&**density.problem.space, &density.held);
        let estimate = |own: &Variable| match (space.kind(own.id), own.transform) {
            (Kind::Curved(axis), _) => axis.parameter.coordinate(x[own.id]),
            (_, Transform::Log) if x[own.id] <= 0.0 => 0.01 * own.typical,
            _ => x[own.id],
        };
        let mut best = Self::near(density, density.position(estimate))?;
        if best.is_none() || density.problem.n_events() < FEW_EVENTS {
            let other = Self::near(density, density.position(|own| own.typical))?;
            best =
                best.into_iter().chain(other).max_by(|a, b| a.log_mass().total_cmp(&b.log_mass()));
        }
        best.ok_or_else(|| {
            FitError::Input(
            "the posterior has no density near the estimate, nor near the centre of the priors; \
             check that each prior allows the values in its parameter's range"
                .into(),
        )
        })
    }

    /// From the position `u`. The estimate may lie on a bound, where no position does, so the mode
    /// is a few of Newton's steps away. `None` if the density is 0 there.
    fn near(density: &Density, mut u: Vec<f64>) -> Result<Option<Self>, FitError> {
        let Some(mut at) = density.evaluate(&u)? else { return Ok(None) };
        let tol = 1e-3 * density.variables.len() as f64;
        for _ in 0..MOST_STEPS {
            let damping = |id: usize| at.gradient[id].abs() / REACH;
            let Some(factor) = density.factor(&at, damping) else { break };
            let mut step = at.gradient.clone();
            factor.whiten(&mut step);
            if dot(&step, &step) < tol {
                break;
            }
            factor.colour(&mut step);
            let Some(next) = uphill(density, &u, &step, at.value)? else { break };
            (u, at) = next;
        }
        let factor = density.factor(&at, |_| 0.0);
        if density.problem.context.monitor.stopped() {
            return Err(FitError::Interrupted);
        }
        Ok(factor.map(|factor| Self { mode: u, value: at.value, factor }))
    }

    /// The logarithm of the mass near the mode, up to a constant.
    fn log_mass(&self) -> f64 {
        self.value - self.factor.log_determinant()
    }

    /// The position at `z`, which has a whitened coordinate for each variable that is drawn.
    pub fn position(&self, density: &Density, z: &[f64]) -> Vec<f64> {
        let mut u = vec![0.0; self.mode.len()];
        density.variables.iter().zip(z).for_each(|(own, &z)| u[own.id] = z);
        self.factor.colour(&mut u);
        u.iter_mut().zip(&self.mode).for_each(|(u, mode)| *u += mode);
        u
    }

    /// Brings `z` towards the mode, until the density there is not far below the approximation's.
    pub fn draw_in(&self, density: &Density, z: &mut [f64]) -> Result<(), FitError> {
        let least = self.value - dot(z, z) - 4.0;
        while density.evaluate(&self.position(density, z))?.is_none_or(|at| at.value < least) {
            z.iter_mut().for_each(|z| *z *= 0.7);
        }
        Ok(())
    }

    /// The root mean square of the error in the log density at a few draws, over the root of the
    /// number of variables. On that scale an error counts as at most 10, and a draw with no density,
    /// as beyond the clipping of a link, counts as 0.5.
    pub fn misfit(&self, density: &Density, random: &mut Random) -> Result<f64, FitError> {
        let (size, mut sum) = (density.variables.len(), 0.0);
        for _ in 0..PROBES {
            let z = normals(size, random);
            let found = density.evaluate(&self.position(density, &z))?;
            let error = found.map(|at| at.value - self.value + 0.5 * dot(&z, &z));
            sum += error.map_or(0.25, |error| (error * error / size.max(1) as f64).min(100.0));
        }
        Ok((sum / PROBES as f64).sqrt())
    }
}

pub fn normals(count: usize, random: &mut Random) -> Vec<f64> {
    (0..count).map(|_| random.normal()).collect()
}

/// The first position along `step` from `u`, going ever less far, whose density exceeds `value`.
fn uphill(
    density: &Density,
    u: &[f64],
    step: &[f64],
    value: f64,
) -> Result<Option<(Vec<f64>, Evaluated)>, FitError> {
    for fraction in [1.0, 0.4, 0.1, 0.02, 0.003, 1e-4] {
        let next: Vec<f64> = u.iter().zip(step).map(|(u, step)| u + fraction * step).collect();
        if let Some(at) = density.evaluate(&next)?.filter(|at| at.value > value) {
            return Ok(Some((next, at)));
        }
    }
    Ok(None)
}
