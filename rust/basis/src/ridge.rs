//! The further ridge: `strength · Σ (a - mean)²` over the amplitudes `a` of each class.
//!
//! One that pulled towards 0 would bend the base functions towards the delays that the windows
//! see most of, since smaller amplitudes would then do.

use crate::space::Space;

/// The mean of each class of the amplitudes in `x`.
pub fn means(space: &Space, x: &[f64]) -> Vec<f64> {
    let mut sums = vec![[0.0; 2]; space.n_classes()];
    for (class, own) in space.classes().zip(&x[space.amplitudes.clone()]) {
        sums[class][0] += 1.0;
        sums[class][1] += own;
    }
    sums.into_iter().map(|[count, sum]| sum / count.max(1.0)).collect()
}

/// `Σ (a - mean)²`
pub fn spread(space: &Space, x: &[f64], means: &[f64]) -> f64 {
    let amplitudes = space.classes().zip(&x[space.amplitudes.clone()]);
    amplitudes.map(|(class, own)| (own - means[class]).powi(2)).sum()
}
