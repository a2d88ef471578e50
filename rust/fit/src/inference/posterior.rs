//! Draws from a posterior, and how well they mixed.

use hawkery_model::{Block, Model, Quantity, Template, Values};
use hawkery_sampler::{Mixing, mixing};

/// How a posterior is drawn from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampling {
    /// By the No-U-Turn sampler, which takes about ten passes over the events for each draw.
    #[default]
    Nuts,
    /// From a normal approximation, which takes about thirty passes in all.
    Laplace,
    /// From that approximation where it is close or the problem is large, and otherwise by NUTS.
    Auto,
}

/// What a [`Sampler`](crate::Sampler) returns. The draws of each chain follow those of the last.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Posterior {
    /// The method that was used, which is never [`Sampling::Auto`].
    pub method: Sampling,
    /// The number of chains, which have equally many draws. It is 1 for an approximation.
    pub n_chains: usize,
    /// For each draw, whether its path diverged. If more than a few did, the draws are biased.
    pub diverged: Vec<bool>,
    /// The number of draws whose path was cut short at its greatest length.
    pub n_saturated: usize,
    /// How far the normal approximation's log density is off, for each variable. Below about 0.1
    /// it is close. NaN where it was not measured.
    pub misfit: f64,
    /// The amplitudes that an approximation held at their estimate of 0, because their child has
    /// too many for all to be drawn.
    pub n_held: usize,
    pub(super) template: Template,
    /// Those of each draw in turn.
    pub(super) values: Values,
}

impl Posterior {
    /// The number of draws.
    pub fn n_draws(&self) -> usize {
        self.diverged.len()
    }

    /// The draws of one value. There are none if the model has no such value.
    pub fn draws(&self, quantity: Quantity) -> Vec<f64> {
        let (block, index) = Block::of(quantity);
        let rows = self.values[block].chunks(block.values(&self.template).len().max(1));
        rows.filter_map(|row| row.get(index).copied()).collect()
    }

    /// The model of each draw.
    pub fn models(&self) -> Vec<Model> {
        let model = |draw: usize| {
            let values = Values::from_fn(|block| {
                let size = block.values(&self.template).len();
                self.values[block][draw * size..][..size].to_vec()
            });
            values.fill(&self.template).and_then(Model::try_from).expect("each draw was a model")
        };
        (0..self.n_draws()).map(model).collect()
    }

    /// The bounds that leave `(1 - level) / 2` of one value's draws on each side.
    pub fn interval(&self, quantity: Quantity, level: f64) -> (f64, f64) {
        let mut draws = self.draws(quantity);
        draws.sort_unstable_by(f64::total_cmp);
        let last = draws.len().saturating_sub(1);
        let rank = ((0.5 - 0.5 * level) * last as f64).round().min(0.5 * last as f64) as usize;
        draws.get(rank).map_or((f64::NAN, f64::NAN), |&low| (low, draws[last - rank]))
    }

    /// The ratio of the spread of one value's draws to that within a chain, which should be below
    /// about 1.02. NaN for a fixed value.
    pub fn r_hat(&self, quantity: Quantity) -> f64 {
        self.mixing(quantity).r_hat
    }

    /// The number of independent draws that one value's are worth. NaN for a fixed value.
    pub fn ess(&self, quantity: Quantity) -> f64 {
        self.mixing(quantity).ess
    }

    #[doc(hidden)]
    pub fn mixing(&self, quantity: Quantity) -> Mixing {
        mixing(&self.draws(quantity), self.n_chains)
    }

    /// The values of `block` at each draw in turn.
    #[doc(hidden)]
    pub fn rows(&self, block: Block) -> &[f64] {
        &self.values[block]
    }
}
