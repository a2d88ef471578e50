//! Carathéodory's reduction: a few of many weighted points, with the same sums of some functions.
//!
//! If the functions span r dimensions on the points, then r of the points suffice, with weights
//! that are again positive. Elimination writes every point's values in terms of those of a basis.
//! Each other point's weight then moves onto the basis, as in a step of the simplex method: where
//! a weight there would turn negative, the two points change places.

use hawkery_numeric::dot;

/// A function is taken as matched once elimination leaves no more of it than this.
const NEGLIGIBLE: f64 = 1e-12;
/// The most by which any sum may change.
const TOLERANCE: f64 = 1e-10;

/// Sets most of `weights`, which are positive, to 0, and tells whether it did.
///
/// `rows` has each function's values at all the points, scaled so that its sum is about 1 or
/// less. Nothing changes unless a quarter of the points go and every sum is seen to hold.
pub(crate) fn recombine(rows: &[f64], weights: &mut [f64]) -> bool {
    let count = weights.len();
    let mut scales = vec![1e-300_f64; count];
    for row in rows.chunks_exact(count) {
        scales.iter_mut().zip(row).for_each(|(scale, value)| *scale = scale.max(value.abs()));
    }
    let scaled = |row: &[f64]| row.iter().zip(&scales).map(|(value, by)| value / by).collect();
    let Some(mut tableau) = Tableau::new(rows.chunks_exact(count).map(scaled), count * 3 / 4)
    else {
        return false;
    };
    let mut masses: Vec<f64> = weights.iter().zip(&scales).map(|(w, scale)| w * scale).collect();
    for point in 0..count {
        tableau.absorb(point, &mut masses);
    }
    let new: Vec<f64> = masses.iter().zip(&scales).map(|(mass, scale)| mass / scale).collect();
    let holds = |row: &[f64]| (dot(row, &new) - dot(row, weights)).abs() <= TOLERANCE;
    let is_sound = rows.chunks_exact(count).all(holds);
    if is_sound {
        weights.copy_from_slice(&new);
    }
    is_sound
}

/// For each point of the basis, its coefficient in every point.
struct Tableau {
    basis: Vec<usize>,
    rows: Vec<Vec<f64>>,
}

impl Tableau {
    /// By Gauss-Jordan elimination with complete pivoting, unless the rank is above `most`.
    fn new(rows: impl Iterator<Item = Vec<f64>>, most: usize) -> Option<Self> {
        let mut rest: Vec<(f64, Vec<f64>)> = rows.map(|row| (largest(&row), row)).collect();
        let mut tableau = Self { basis: Vec::new(), rows: Vec::new() };
        loop {
            rest.retain(|(size, _)| *size > NEGLIGIBLE);
            let Some(best) = (0..rest.len()).max_by(|&a, &b| rest[a].0.total_cmp(&rest[b].0))
            else {
                return Some(tableau);
            };
            let (size, row) = rest.swap_remove(best);
            let point = row.iter().position(|value| value.abs() == size)?;
            if tableau.basis.len() == most {
                return None;
            }
            let row = tableau.enter(point, row);
            for (size, other) in &mut rest {
                eliminate(other, row, point);
                *size = largest(other);
            }
        }
    }

    /// Makes `point` the one of the basis that `row` belongs to.
    fn enter(&mut self, point: usize, mut row: Vec<f64>) -> &[f64] {
        let inverse = row[point].recip();
        row.iter_mut().for_each(|value| *value *= inverse);
        row[point] = 1.0;
        self.rows.iter_mut().for_each(|other| eliminate(other, &row, point));
        self.basis.push(point);
        self.rows.push(row);
        &self.rows[self.rows.len() - 1]
    }

    /// Takes the mass of `point` into the basis.
    fn absorb(&mut self, point: usize, masses: &mut [f64]) {
        if self.basis.contains(&point) {
            return;
        }
        let (mut moved, mut leaving) = (masses[point], None);
        for (place, (row, &member)) in self.rows.iter().zip(&self.basis).enumerate() {
            if masses[member] + moved * row[point] < 0.0 {
                (moved, leaving) = (masses[member] / -row[point], Some(place));
            }
        }
        for (row, &member) in self.rows.iter().zip(&self.basis) {
            masses[member] = (masses[member] + moved * row[point]).max(0.0);
        }
        masses[point] = (masses[point] - moved).max(0.0);
        if let Some(place) = leaving {
            masses[self.basis.swap_remove(place)] = 0.0;
            let row = self.rows.swap_remove(place);
            self.enter(point, row);
        }
    }
}

/// Subtracts from `row` the multiple of `pivot` that clears it at `point`.
fn eliminate(row: &mut [f64], pivot: &[f64], point: usize) {
    let multiple = row[point];
    row.iter_mut().zip(pivot).for_each(|(value, by)| *value -= multiple * by);
}

fn largest(row: &[f64]) -> f64 {
    let greater = |most: f64, value: &f64| if value.abs() > most { value.abs() } else { most };
    let ((lines, rest), mut lanes) = (row.as_chunks::<8>(), [0.0; 8]);
    for line in lines {
        lanes.iter_mut().zip(line).for_each(|(most, value)| *most = greater(*most, value));
    }
    lanes.iter().chain(rest).fold(0.0, greater)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_few_positive_weights_keep_the_moments(
            points in prop::collection::vec((-1.0..1.0_f64, -8.0..0.0_f64), 12..80),
        ) {
            let before: Vec<f64> = points.iter().map(|point| point.1.exp() / 80.0).collect();
            let powers = |degree| points.iter().map(move |point| point.0.powi(degree));
            let (rows, mut after) = ((0..8).flat_map(powers).collect::<Vec<_>>(), before.clone());
            prop_assert!(recombine(&rows, &mut after));
            prop_assert!(after.iter().all(|&weight| weight >= 0.0));
            prop_assert!(after.iter().filter(|&&weight| weight > 0.0).count() <= 8);
            for row in rows.chunks(points.len()) {
                prop_assert!((dot(row, &after) - dot(row, &before)).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn independent_points_stay() {
        let mut weights = [0.5, 0.25];
        assert!(!recombine(&[1.0, 0.0, 0.0, 1.0], &mut weights));
        assert_eq!(weights, [0.5, 0.25]);
    }
}
