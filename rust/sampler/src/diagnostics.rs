//! Whether chains agree, and how many independent draws they are worth.
//!
//! Each chain is split in two, so that a drift shows, and the draws are replaced by the normal
//! scores of their ranks, so that heavy tails do no harm.

use std::f64::consts::{SQRT_2, TAU};

/// How well the chains of one value mixed. Both are NaN if it never changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mixing {
    /// The ratio of the spread of all draws to that within a chain: the larger of those for the
    /// draws and for their distances from the median.
    pub r_hat: f64,
    /// The effective number of draws, in the bulk of the distribution.
    pub ess: f64,
}

/// The mixing of `draws`, which are `n_chains` of equal length, one after another.
pub fn mixing(draws: &[f64], n_chains: usize) -> Mixing {
    let length = draws.len() / n_chains.max(1);
    let half = length / 2;
    if half < 2 || draws.iter().all(|&draw| draw == draws[0]) {
        return Mixing { r_hat: f64::NAN, ess: f64::NAN };
    }
    let halves = draws.chunks_exact(length).flat_map(|own| [&own[..half], &own[length - half..]]);
    let draws: Vec<f64> = halves.flatten().copied().collect();
    let table: Vec<f64> = (1..=draws.len())
        .map(|rank| normal_quantile((rank as f64 - 0.375) / (draws.len() as f64 + 0.25)))
        .collect();
    let (scores, median) = normal_scores(&draws, &table);
    let distances: Vec<f64> = draws.iter().map(|draw| (draw - median).abs()).collect();
    let bulk = Variances::of(&scores, half);
    let tails = Variances::of(&normal_scores(&distances, &table).0, half);
    Mixing { r_hat: bulk.r_hat().max(tails.r_hat()), ess: bulk.ess() }
}

/// The value that a standard normal variable stays below with `chance`, which is in (0, 1).
pub fn normal_quantile(chance: f64) -> f64 {
    let tail = chance.min(1.0 - chance);
    // The log of the tail is concave, so Newton's steps fall to the root from any point beyond it.
    let mut z = (-2.0 * tail.ln()).sqrt();
    for _ in 0..50 {
        let beyond = 0.5 * libm::erfc(z / SQRT_2);
        let step = (beyond / tail).ln() * beyond * TAU.sqrt() * (0.5 * z * z).exp();
        z += step;
        if step.abs() < 1e-8 {
            break;
        }
    }
    z.copysign(chance - 0.5)
}

/// The entry of `table` at the rank of each value, and their median. Ties share the middle one.
fn normal_scores(values: &[f64], table: &[f64]) -> (Vec<f64>, f64) {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let (mut scores, mut below) = (vec![0.0; values.len()], 0);
    for tied in order.chunk_by(|&a, &b| values[a] == values[b]) {
        let score = 0.5 * (table[below + (tied.len() - 1) / 2] + table[below + tied.len() / 2]);
        tied.iter().for_each(|&index| scores[index] = score);
        below += tied.len();
    }
    (scores, 0.5 * (values[order[(below - 1) / 2]] + values[order[below / 2]]))
}

struct Variances {
    /// Each chain less its mean.
    centred: Vec<f64>,
    length: usize,
    within: f64,
    /// An estimate of the distribution's, which counts the spread of the chains' means.
    total: f64,
}

impl Variances {
    fn of(draws: &[f64], length: usize) -> Self {
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let means: Vec<f64> = draws.chunks(length).map(mean).collect();
        let centred: Vec<f64> =
            draws.iter().enumerate().map(|(k, draw)| draw - means[k / length]).collect();
        let (squares, grand) = (centred.iter().map(|x| x * x).sum::<f64>(), mean(&means));
        let between = means.iter().map(|own| (own - grand).powi(2)).sum::<f64>();
        let within = squares / (draws.len() - means.len()) as f64;
        let total = squares / draws.len() as f64 + between / (means.len() - 1) as f64;
        Self { centred, length, within, total }
    }

    fn r_hat(&self) -> f64 {
        (self.total / self.within).sqrt()
    }

    /// Correlations are summed in pairs of lags, for as long as those are positive and falling.
    fn ess(&self) -> f64 {
        let count = self.centred.len() as f64;
        let correlation = |lag: usize| {
            let products = self
                .centred
                .chunks(self.length)
                .map(|own| own.iter().zip(&own[lag..]).map(|(a, b)| a * b).sum::<f64>());
            if lag == 0 {
                1.0
            } else {
                1.0 - (self.within - products.sum::<f64>() / count) / self.total
            }
        };
        let (mut time, mut last) = (-1.0, f64::INFINITY);
        // Past this many lags the draws are worth next to nothing, however the sum goes on.
        for lag in (0..(self.length - 1).min(2000)).step_by(2) {
            last = last.min(correlation(lag) + correlation(lag + 1));
            if last <= 0.0 {
                break;
            }
            time += 2.0 * last;
        }
        count / f64::max(time, count.log10().recip())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn autoregression(factor: f64) -> Vec<f64> {
        let (mut random, mut x) = (rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(3), 0.0);
        let mut next = |_| {
            x = factor * x + normal_quantile(random.random());
            x
        };
        (0..40_000).map(&mut next).collect()
    }

    #[test]
    fn known_quantiles() {
        assert!((normal_quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-12);
        assert!((normal_quantile(1e-9) + 5.997_807_015_007_686).abs() < 1e-10);
        assert!(normal_quantile(0.5).abs() < 1e-12);
    }

    #[test]
    fn an_autoregression_has_its_known_worth() {
        for factor in [0.0, 0.8] {
            let found = mixing(&autoregression(factor), 4);
            let expected = 40_000.0 * (1.0 - factor) / (1.0 + factor);
            assert!((found.ess / expected - 1.0).abs() < 0.15 && found.r_hat < 1.01, "{found:?}");
        }
    }

    #[test]
    fn a_chain_with_another_mean_or_spread_shows() {
        for change in [|x: f64| x + 1.0, |x: f64| 3.0 * x] {
            let mut draws = autoregression(0.0);
            draws[..10_000].iter_mut().for_each(|draw| *draw = change(*draw));
            assert!(mixing(&draws, 4).r_hat > 1.05);
        }
    }
}
