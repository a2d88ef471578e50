//! Anderson's acceleration of the iteration `v += residual(v)`.
//!
//! The next point is the mix of the last few whose residuals mix to the shortest.

use std::collections::VecDeque;

use hawkery_numeric::{Cholesky, dot};

const MEMORY: usize = 10;

/// The change from one iteration to the next, in the residual and in the point it leads to.
struct Change {
    residual: Vec<f64>,
    image: Vec<f64>,
}

#[derive(Default)]
pub struct Anderson {
    last: Option<Change>,
    changes: VecDeque<Change>,
    /// For each change, the dot products of its residual with those up to it.
    products: VecDeque<VecDeque<f64>>,
}

impl Anderson {
    /// The point to try after `point`.
    pub fn next(&mut self, point: &[f64], residual: Vec<f64>) -> Vec<f64> {
        let image: Vec<f64> = point.iter().zip(&residual).map(|(v, r)| v + r).collect();
        if let Some(last) = self.last.take() {
            // A plain step never lengthens the residual, so go back and take that.
            let longer = dot(&residual, &residual) > 2.0 * dot(&last.residual, &last.residual);
            if longer && !self.changes.is_empty() {
                *self = Self::default();
                return last.image;
            }
            let minus = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect();
            let (residual, image) = (minus(&residual, &last.residual), minus(&image, &last.image));
            self.remember(Change { residual, image });
        }
        let mut next = image.clone();
        let ridge = 1e-6 * dot(&residual, &residual);
        let entry = |i: usize, j: usize| {
            if i == j { self.products[i][i] * (1.0 + 1e-8) + ridge } else { self.products[i][j] }
        };
        if let Ok(factor) = Cholesky::new(self.changes.len(), entry) {
            let mut shares: Vec<f64> =
                self.changes.iter().map(|change| dot(&change.residual, &residual)).collect();
            factor.solve(&mut shares);
            for (change, share) in self.changes.iter().zip(shares) {
                next.iter_mut().zip(&change.image).for_each(|(v, step)| *v -= share * step);
            }
        }
        self.last = Some(Change { residual, image });
        next
    }

    fn remember(&mut self, change: Change) {
        if self.changes.len() == MEMORY {
            self.changes.pop_front();
            self.products.pop_front();
            self.products.iter_mut().for_each(|row| _ = row.pop_front());
        }
        let with = |other: &Change| dot(&other.residual, &change.residual);
        self.products.push_back(self.changes.iter().chain([&change]).map(with).collect());
        self.changes.push_back(change);
    }
}
