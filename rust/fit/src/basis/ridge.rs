//! The further ridge: `strength · Σ (a - mean)²` over the amplitudes `a` of each class.
//!
//! One that pulled towards 0 would bend the base functions towards the delays that the windows
//! see most of, since smaller amplitudes would then do.

use super::space::Space;

/// The mean of each class of the amplitudes in `x`.
pub fn means(space: &Space, x: &[f64]) -> Vec<f64> {
    let mut sums = vec![[0.0; 2]; space.n_classes()];
    for (class, own) in members(space, x) {
        sums[class][0] += 1.0;
        sums[class][1] += own;
    }
    sums.into_iter().map(|[count, sum]| sum / count.max(1.0)).collect()
}

/// `Σ (a - mean)²`
pub fn spread(space: &Space, x: &[f64], means: &[f64]) -> f64 {
    members(space, x).map(|(class, own)| (own - means[class]).powi(2)).sum()
}

/// The class and the value of each amplitude that has a class.
pub fn members(space: &Space, x: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let pairs = space.roles.iter().zip(&x[space.amplitudes.clone()]);
    pairs.filter_map(|(role, &own)| Some((role.class? as usize, own)))
}
