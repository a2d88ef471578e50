//! The functions of one delay agree with each other. A mixture is judged by its first term.

use hawkery::{Delay, Kernel};
use hawkery_model::Random;
use hawkery_numeric::jet::{channels, second};
use hawkery_numeric::{Buffer, Level};

const CHANCES: [f64; 8] = [1e-6, 1e-3, 0.1, 0.3, 0.5, 0.9, 0.999, 1.0 - 1e-6];

fn values(kernel: &Kernel) -> &[f64] {
    &kernel.values()[..kernel.family().parameters().len()]
}

fn delay(kernel: &Kernel) -> Box<dyn Delay> {
    kernel.family().at(values(kernel)).unwrap()
}

/// The midpoints of 4,000 steps that are even in the logarithm, each with its weight.
fn nodes(from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    let step = (to / from).ln() / 4000.0;
    (0..4000).map(move |k| from * ((f64::from(k) + 0.5) * step).exp()).map(move |t| (t, t * step))
}

pub fn the_density_integrates_to_the_distribution_function(kernel: &Kernel) {
    let delay = delay(kernel);
    for ends in CHANCES.map(|chance| delay.quantile(chance)).windows(2) {
        let area: f64 = nodes(ends[0], ends[1]).map(|(t, weight)| delay.pdf(t) * weight).sum();
        let mass = delay.cdf(ends[1]) - delay.cdf(ends[0]);
        assert!((area / mass - 1.0).abs() < 1e-6, "{area} against {mass} on {ends:?}");
    }
}

pub fn the_quantile_inverts_the_distribution_function(kernel: &Kernel) {
    let delay = delay(kernel);
    for chance in CHANCES {
        let found = delay.cdf(delay.quantile(chance));
        assert!((found - chance).abs() < 1e-8 * chance.min(1.0 - chance), "{found} for {chance}");
    }
    assert!(delay.cdf(delay.reach().min(f64::MAX)) > 1.0 - 1e-14);
}

pub fn the_density_stays_below_its_bound(kernel: &Kernel) {
    let delay = delay(kernel);
    let ends = [&[0.0], &CHANCES.map(|chance| delay.quantile(chance))[..]].concat();
    for (place, &from) in ends.iter().enumerate() {
        for &to in &ends[place + 1..] {
            let inside = nodes(from.max(1e-9 * to), to).map(|(t, _)| delay.pdf(t));
            let (highest, bound) = (inside.fold(0.0, f64::max), delay.max_pdf(from, to));
            assert!(highest <= bound * (1.0 + 1e-12), "{highest} > {bound} on {from} to {to}");
            assert!(bound.is_finite() || from == 0.0, "no bound on {from} to {to}");
        }
    }
}

/// Kolmogorov's statistic for values that should be uniform. It passes 1.95 once in a thousand.
pub fn distance_from_uniform(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    let count = values.len() as f64;
    let gap = |(k, value): (usize, &f64)| (value - (k as f64 + 0.5) / count).abs() + 0.5 / count;
    values.iter().enumerate().map(gap).fold(0.0, f64::max) * count.sqrt()
}

pub fn samples_follow_the_distribution_function(kernel: &Kernel) {
    let (delay, mut random) = (delay(kernel), Random::new(1, &[]));
    let chances = (0..20_000).map(|_| delay.cdf(delay.sample(&mut random))).collect();
    let distance = distance_from_uniform(chances);
    assert!(distance < 1.95, "{distance}");
}

pub fn vectors_and_derivatives_match_plain_values(kernel: &Kernel) {
    type Plain = fn(&dyn Delay, f64) -> f64;
    type Vector = fn(&dyn Delay, Level, &[f64], &mut [f64]);
    let functions: [(Plain, Vector); 2] = [
        (|delay, t| delay.pdf(t), |delay, level, t, out| delay.pdfs(level, t, out)),
        (|delay, t| delay.cdf(t), |delay, level, t, out| delay.cdfs(level, t, out)),
    ];
    let (delay, centre) = (delay(kernel), values(kernel));
    let n = if delay.has_derivatives() { centre.len() } else { 0 };
    let times = Buffer::padding(&CHANCES.map(|chance| delay.quantile(chance)));
    for ((plain, vector), level) in functions
        .iter()
        .flat_map(|&pair| Level::available().into_iter().map(move |level| (pair, level)))
    {
        let mut out = Buffer::zeros(channels(n) * times.len());
        vector(&*delay, level, &times, &mut out);
        for (k, &t) in times.iter().enumerate() {
            // The function at `t`, after relative steps in some parameters.
            const STEP: f64 = 1e-4;
            let moved = |steps: &[(usize, f64)]| {
                let mut values = centre.to_vec();
                steps.iter().for_each(|&(a, sign)| values[a] += sign * STEP * centre[a]);
                plain(&*kernel.family().at(&values).unwrap(), t)
            };
            let (value, found) = (moved(&[]), |channel: usize| out[channel * times.len() + k]);
            let agree = |found: f64, expected: f64, tolerance: f64| {
                let is_close = (found - expected).abs() <= tolerance * (value + expected.abs());
                assert!(is_close, "{found} against {expected} at {t} on {level:?}");
            };
            agree(found(0), value, 1e-9);
            for a in 0..n {
                let first = (moved(&[(a, 1.0)]) - moved(&[(a, -1.0)])) / (2.0 * STEP);
                agree(found(1 + a) * centre[a], first, 1e-5);
                for b in 0..=a {
                    let corner = |x: f64, y: f64| x * y * moved(&[(a, x), (b, y)]);
                    let sum = [1.0, -1.0].map(|x| corner(x, 1.0) + corner(x, -1.0));
                    let expected = (sum[0] + sum[1]) / (4.0 * STEP * STEP);
                    agree(found(second(n, a, b)) * centre[a] * centre[b], expected, 1e-4);
                }
            }
        }
    }
}
