//! Solvers, jets, buffers and pools against their definitions.

use hawkery_numeric::jet::{channels, second};
use hawkery_numeric::{
    Arrow, Buffer, Cholesky, Cpu, Jet, LANES, Level, dispatch, dot, padded, pool, root,
};

/// Numbers between -1 and 1 with no pattern that matters here.
fn scattered(count: usize, seed: f64) -> Vec<f64> {
    (0..count).map(|k| (seed + (k * k) as f64).sin()).collect()
}

fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * (1.0 + b.abs());
    assert!(found.iter().zip(expected).all(is_close), "{found:?} against {expected:?}");
}

/// A positive definite arrow, and its entries row by row.
fn arrow(leading: usize, size: usize) -> (Arrow, Vec<f64>) {
    let (mut arrow, mut entries) = (Arrow::zeros(leading, size), vec![0.0; size * size]);
    for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
        if a == b || a.max(b) >= leading {
            let value =
                ((a * b + a + b) as f64).cos() + if a == b { size as f64 + 1.0 } else { 0.0 };
            arrow.add(a, b, value);
            entries[a * size + b] = value;
        }
    }
    (arrow, entries)
}

fn product(entries: &[f64], x: &[f64]) -> Vec<f64> {
    entries.chunks(x.len()).map(|row| row.iter().zip(x).map(|(a, b)| a * b).sum()).collect()
}

#[test]
fn a_dot_product_of_any_length_is_the_plain_sum() {
    for length in 1..35 {
        let (a, b) = (scattered(length, 1.0), scattered(length, 2.0));
        assert_close(&[dot(&a, &b)], &product(&a, &b), 1e-14);
    }
}

#[test]
fn an_arrow_acts_as_its_full_matrix() {
    for (leading, size) in [(0, 4), (3, 7), (5, 5)] {
        let ((mut arrow, entries), x) = (arrow(leading, size), scattered(size, 1.0));
        let expected = product(&entries, &x);
        let rows: Vec<f64> = (0..size).map(|a| arrow.row_dot(a, &x)).collect();
        assert_close(&rows, &expected, 1e-14);
        let mut rest = expected.clone();
        (0..size).for_each(|a| arrow.subtract_row(a, x[a], &mut rest));
        assert_close(&rest, &vec![0.0; size], 1e-13);
        assert_close(&[arrow.quadratic_form(&x)], &product(&expected, &x), 1e-14);
        arrow.scale(&x);
        assert_close(&[arrow.quadratic_form(&vec![1.0; size])], &product(&expected, &x), 1e-14);
    }
}

#[test]
fn a_cholesky_factor_solves_and_whitens() {
    for (leading, size) in [(0, 1), (0, 12), (3, 14), (5, 5)] {
        let ((arrow, entries), x) = (arrow(leading, size), scattered(size, 1.0));
        let factor = Cholesky::of_part(&arrow, &(0..size).collect::<Vec<_>>()).unwrap();
        let right = product(&entries, &x);
        let (mut solved, mut white) = (right.clone(), right.clone());
        factor.solve(&mut solved);
        assert_close(&solved, &x, 1e-13);
        factor.whiten(&mut white);
        assert_close(&[dot(&white, &white)], &[dot(&right, &x)], 1e-13);
        let sparse = factor.whiten_sparse(&right.into_iter().enumerate().rev().collect::<Vec<_>>());
        assert_close(&sparse.iter().map(|entry| entry.1).collect::<Vec<_>>(), &white, 1e-13);
    }
}

#[test]
fn a_matrix_that_is_not_positive_is_refused_at_its_row() {
    let row = |corner: f64| {
        let entries = [[4.0, 0.0, 2.0], [0.0, 1.0, 1.0], [2.0, 1.0, corner]];
        Cholesky::new(3, |i, j| entries[i][j]).err().map(|(row, _)| row)
    };
    assert_eq!([2.1, 2.0, 1.0, f64::NAN].map(row), [None, Some(2), Some(2), Some(2)]);
}

#[test]
fn jets_carry_the_numerical_derivatives() {
    let jet = |a: f64, b: f64| {
        let (a, b) = (Jet::parameter(0, a), Jet::parameter(1, b));
        ((a * b).exp() - b.scaled(0.5) + 2.0).ln() * (a + b * b).recip()
    };
    let step = 1e-4;
    let f = |i: f64, j: f64| {
        let (a, b) = (0.7 + i * step, 1.3 + j * step);
        ((a * b).exp() - 0.5 * b + 2.0).ln() / (a + b * b)
    };
    let mut expected = [f(0.0, 0.0); channels(2)];
    expected[1] = (f(1.0, 0.0) - f(-1.0, 0.0)) / (2.0 * step);
    expected[2] = (f(0.0, 1.0) - f(0.0, -1.0)) / (2.0 * step);
    expected[second(2, 0, 0)] = (f(1.0, 0.0) + f(-1.0, 0.0) - 2.0 * f(0.0, 0.0)) / (step * step);
    expected[second(2, 1, 1)] = (f(0.0, 1.0) + f(0.0, -1.0) - 2.0 * f(0.0, 0.0)) / (step * step);
    expected[second(2, 1, 0)] =
        (f(1.0, 1.0) + f(-1.0, -1.0) - f(1.0, -1.0) - f(-1.0, 1.0)) / (4.0 * step * step);
    assert_close(&jet(0.7, 1.3).0, &expected, 1e-6);
}

#[test]
fn a_root_is_found_to_the_last_bit_at_any_scale() {
    for edge in [0.0, 5e-324, 1e-200, 0.1, 3e250, f64::INFINITY] {
        assert_eq!(root::first_where(0.0, f64::INFINITY, |x| x >= edge), edge);
    }
    assert_eq!(root::first_where(1.0, 2.0, |_| false), 2.0);
}

#[test]
fn buffers_are_aligned_and_padded_with_zeros() {
    for length in 0..20 {
        let values = scattered(length, 1.0);
        let buffer = Buffer::padding(&values);
        assert_eq!((buffer.len(), &buffer[..length]), (padded(length), &values[..]));
        assert!(buffer[length..].iter().all(|&value| value == 0.0));
        assert_eq!(buffer.as_ptr().addr() % (LANES * size_of::<f64>()), 0);
    }
}

#[test]
fn a_pool_has_the_threads_asked_for() {
    assert_eq!(pool::install(Some(3), rayon::current_num_threads), Ok(3));
    assert!(pool::install(Some(0), || ()).unwrap_err().contains("threads is 0"));
}

#[test]
fn a_bound_replaces_nan_at_every_level() {
    for level in Level::available() {
        let found = dispatch!(level, cpu => {
            let (nan, one, two) = (cpu.splat(f64::NAN), cpu.splat(1.0), cpu.splat(2.0));
            [nan.max(one), nan.min(two), two.max(one), two.min(one)].map(|lanes| lanes.least())
        });
        assert_eq!(found, [1.0, 2.0, 2.0, 1.0], "{}", level.name());
    }
}
