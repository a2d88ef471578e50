//! ADMM on a quadratic model q less `ν ‖B‖*`.
//!
//! The matrix has two copies, B for the model and its bounds and Z for the norm, which a
//! multiplier Y draws together. With `V = Z + Y / ρ`, one iteration is
//!
//! ```text
//! Y = ρ V with its singular values clipped at ν,   Z = V - Y / ρ
//! B = argmax q(B) - Y · B - ρ |B - Z|² / 2,        V += B - Z
//! ```
//!
//! No singular value of Y exceeds ν, so `Y · B <= ν ‖B‖*` for every B. The maximum of
//! `q - Y · B` is therefore a ceiling on the objective, and says when to stop.

use hawkery_numeric::{Level, dot};

use super::anderson::Anderson;
use super::quadratic::Quadratic;
use super::spectrum::{clipped, nuclear_norm};
use crate::FitError;
use crate::optimise::newton::Step;

/// The iterations between measurements, each of which costs about one more.
const ROUND: usize = 5;
const MOST_ROUNDS: usize = 40;
/// The share of a step's gain that may be left to the next pass.
const SLACK: f64 = 0.01;

/// The iteration's state, which carries over from one pass to the next.
pub struct Admm {
    level: Level,
    strength: f64,
    rho: f64,
    low_rank: Vec<f64>,
    pub multiplier: Vec<f64>,
}

/// A step, with each child's gain before the norm.
pub struct Proposal {
    pub step: Step,
    /// Its gain with the norm.
    pub gain: f64,
    /// The largest difference between the two copies.
    pub residual: f64,
}

impl Admm {
    pub fn new(model: &Quadratic, strength: f64) -> Self {
        // ρ should lie between the curvatures of the model and of the norm, which is ν / σ.
        let origin = &model.origin;
        let typical = (dot(origin, origin) / origin.len().isqrt() as f64).sqrt().max(0.01);
        let rho = (model.stiffness().unwrap_or(1.0) * strength / typical).sqrt();
        let level = model.problem.context.solver.level;
        let mut admm = Self { level, strength, rho, low_rank: Vec::new(), multiplier: Vec::new() };
        admm.split(origin);
        admm.low_rank.clone_from(origin);
        admm
    }

    fn split(&mut self, point: &[f64]) {
        self.multiplier = clipped(self.level, point, self.strength / self.rho);
        self.low_rank = point.iter().zip(&self.multiplier).map(|(v, u)| v - u).collect();
        self.multiplier.iter_mut().for_each(|u| *u *= self.rho);
    }

    fn point(&self) -> Vec<f64> {
        self.low_rank.iter().zip(&self.multiplier).map(|(z, y)| z + y / self.rho).collect()
    }

    /// The most that the model can gain within `radii`, from a point whose penalty is `penalty`.
    ///
    /// The kernel stays where `step` takes it, since without the norm's curvature the model need
    /// not be concave in it.
    pub fn ceiling(&self, model: &mut Quadratic, step: &Step, penalty: f64, radii: &[f64]) -> f64 {
        // A slight ridge keeps an entry that the events say nothing of from running off.
        model.step(&self.multiplier, 1e-3 * self.rho, Some(step), radii).map_or(f64::NAN, |best| {
            let gain: f64 = model.gains(&best).iter().sum();
            gain + penalty - dot(&self.multiplier, &model.after(&best))
        })
    }

    /// Iterates until the step is within `tol` of the best, or has nearly all of its gain.
    pub fn solve(
        &mut self,
        model: &mut Quadratic,
        penalty: f64,
        radii: &[f64],
        tol: f64,
    ) -> Result<Option<Proposal>, FitError> {
        let (mut anderson, mut point) = (Anderson::default(), self.point());
        for iteration in 1.. {
            if model.problem.context.monitor.stopped() {
                return Err(FitError::Interrupted);
            }
            let copies = model.origin.iter().zip(&self.low_rank).zip(&self.multiplier);
            let slope: Vec<f64> = copies.map(|((b, z), y)| y + self.rho * (b - z)).collect();
            let Some(mut step) = model.step(&slope, self.rho, None, radii) else { break };
            let matrix = model.after(&step);
            let residual: Vec<f64> =
                matrix.iter().zip(&self.low_rank).map(|(b, z)| b - z).collect();
            if iteration % ROUND == 2 {
                step.gains = model.gains(&step);
                let (norm, ceiling) = rayon::join(
                    || nuclear_norm(self.level, &matrix),
                    || self.ceiling(model, &step, penalty, radii),
                );
                let gain = step.gain() + penalty - self.strength * norm;
                let gap = ceiling - gain;
                let apart = self.strength * norm - dot(&self.multiplier, &matrix);
                if gap <= tol.max(SLACK * gain) || iteration > ROUND * MOST_ROUNDS {
                    let residual = residual.iter().fold(0.0, |most: f64, r| most.max(r.abs()));
                    return Ok(Some(Proposal { step, gain, residual }));
                }
                // A larger ρ draws the copies together, and a smaller one frees the model.
                let factor = match gap - apart {
                    rest if apart > 100.0 * rest => 2.0,
                    rest if rest > 10.0 * apart => 0.5,
                    _ => 1.0,
                };
                if factor != 1.0 && iteration % (2 * ROUND) > ROUND {
                    self.rho *= factor;
                    (anderson, point) = (Anderson::default(), self.point());
                    continue;
                }
            }
            point = anderson.next(&point, residual);
            if !dot(&point, &point).is_finite() {
                break;
            }
            self.split(&point);
        }
        Ok(None)
    }
}
