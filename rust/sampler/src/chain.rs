//! One chain.

use std::collections::HashMap;

use nuts_rs::{
    Chain as _, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings,
};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A path doubles at most this often.
pub const MAX_DEPTH: u32 = 10;

/// The log density at a position, whose gradient it writes. One that is not finite rules the
/// position out, and `None` ends the chain.
pub type Density<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Option<f64>;

/// The settings of one chain.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    /// The draws that tune the step and the scales.
    pub warm_up: usize,
    /// The draws after those.
    pub n_draws: usize,
    /// The mean chance of acceptance that the step is tuned to.
    pub target_accept: f64,
    /// The seed of its random numbers.
    pub seed: u64,
}

/// One draw, and how its path went.
#[derive(Clone, Copy, Debug)]
pub struct Draw<'a> {
    /// Where it is.
    pub position: &'a [f64],
    /// Whether it belongs to the warm-up.
    pub is_warm_up: bool,
    /// Whether the path diverged.
    pub diverged: bool,
    /// The leapfrog steps of the path.
    pub n_steps: usize,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("the density is not finite")]
    RuledOut,
    #[error("the chain was ended")]
    Ended,
}

impl LogpError for Failure {
    fn is_recoverable(&self) -> bool {
        matches!(self, Self::RuledOut)
    }
}

struct Target<'a> {
    density: Density<'a>,
    size: usize,
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.size as u64)])
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = Failure;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.size
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> Result<f64, Failure> {
        let value = (self.density)(position, gradient).ok_or(Failure::Ended)?;
        let is_finite = value.is_finite() && gradient.iter().all(|slope| slope.is_finite());
        if is_finite { Ok(value) } else { Err(Failure::RuledOut) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

impl Chain {
    /// Runs from `start`, and hands each draw to `keep`.
    ///
    /// # Errors
    /// The sampler's message, when the density ends the chain or is not finite at the start.
    pub fn run(
        &self,
        density: Density,
        start: &[f64],
        keep: &mut dyn FnMut(Draw),
    ) -> Result<(), String> {
        let mut settings = DiagNutsSettings {
            num_tune: self.warm_up as u64,
            num_draws: self.n_draws as u64,
            maxdepth: MAX_DEPTH.into(),
            ..DiagNutsSettings::default()
        };
        settings.adapt_options.step_size_settings.target_accept = self.target_accept;
        let math = CpuMath::new(Target { density, size: start.len() });
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut chain = settings.new_chain(0, math, &mut random).map_err(message)?;
        chain.set_position(start).map_err(message)?;
        for count in 0..self.warm_up + self.n_draws {
            let (position, progress) = chain.draw().map_err(message)?;
            keep(Draw {
                position: &position,
                is_warm_up: count < self.warm_up,
                diverged: progress.diverging,
                n_steps: progress.num_steps as usize,
            });
        }
        Ok(())
    }
}

fn message(error: impl std::fmt::Display) -> String {
    format!("{error:#}")
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHAIN: Chain = Chain { warm_up: 200, n_draws: 4000, target_accept: 0.8, seed: 1 };

    #[test]
    fn the_logarithm_of_a_gamma_variable_has_its_mean() {
        let mut density = |u: &[f64], slope: &mut [f64]| {
            slope[0] = 3.0 - u[0].exp();
            Some(3.0 * u[0] - u[0].exp())
        };
        let mut sum = 0.0;
        let mut keep = |draw: Draw| sum += f64::from(!draw.is_warm_up) * draw.position[0].exp();
        CHAIN.run(&mut density, &[0.5], &mut keep).unwrap();
        assert!((sum / 4000.0 - 3.0).abs() < 0.2, "{sum}");
    }

    #[test]
    fn a_density_can_end_the_chain() {
        assert!(CHAIN.run(&mut |_, _| None, &[0.5], &mut |_| ()).is_err());
    }
}
