//! The eigenvectors of a symmetric matrix: Householder reflections, then shifted QR steps.
//!
//! Compiled for the widest vectors, it takes about 0.6
//! of nalgebra's time from 30 to 300 rows; and faer adds over two minutes to a build.

use hawkery_numeric::dot;

/// `target += factor * source`.
#[inline(always)]
pub fn add_multiple(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// Orthonormal eigenvectors, one in each row, of a `matrix` that is finite and not all 0.
#[inline(always)]
pub fn eigenvectors(mut matrix: Vec<f64>) -> Vec<f64> {
    let size = matrix.len().isqrt();
    let largest = matrix.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    matrix.iter_mut().for_each(|entry| *entry /= largest);
    let mut beside = tridiagonalise(&mut matrix, size);
    let mut diagonal: Vec<f64> = matrix.iter().step_by(size + 1).copied().collect();
    let mut vectors = vec![0.0; size * size];
    vectors.iter_mut().step_by(size + 1).for_each(|entry| *entry = 1.0);
    for k in (1..size).rev() {
        let normal = &matrix[(k - 1) * size + k..k * size];
        for row in vectors.chunks_exact_mut(size).skip(k) {
            let along = dot(normal, &row[k..]);
            add_multiple(&mut row[k..], -along, normal);
        }
    }
    let mut last = size - 1;
    // Wilkinson's shift always converges, in about two steps for each value.
    for _ in 0..60 * size {
        let coupled = |k: usize| beside[k].abs() > f64::EPSILON;
        while last > 0 && !coupled(last - 1) {
            last -= 1;
        }
        let Some(first) = (0..last).rev().take_while(|&k| coupled(k)).last() else { break };
        let rows = &mut vectors[first * size..(last + 1) * size];
        qr_step(&mut diagonal[first..=last], &mut beside[first..last], rows, size);
    }
    vectors
}

/// Returns the entries beside the diagonal. Right of the diagonal, each row is left holding the
/// v of its reflection `I - v vᵀ`.
#[inline(always)]
fn tridiagonalise(matrix: &mut [f64], size: usize) -> Vec<f64> {
    let mut beside = vec![0.0; size - 1];
    let mut image = vec![0.0; size];
    for k in 1..size {
        let (done, rest) = matrix.split_at_mut(k * size);
        let normal = &mut done[(k - 1) * size + k..];
        let length = dot(normal, normal).sqrt().copysign(normal[0]);
        if length.abs() < 1e-100 {
            normal.fill(0.0);
            continue;
        }
        beside[k - 1] = -length;
        normal[0] += length;
        let scale = (length * normal[0]).sqrt().recip();
        normal.iter_mut().for_each(|entry| *entry *= scale);
        let image = &mut image[k..];
        for (entry, row) in image.iter_mut().zip(rest.chunks_exact(size)) {
            *entry = dot(normal, &row[k..]);
        }
        let along = dot(normal, image);
        add_multiple(image, -0.5 * along, normal);
        for (place, row) in rest.chunks_exact_mut(size).enumerate() {
            add_multiple(&mut row[k..], -normal[place], image);
            add_multiple(&mut row[k..], -image[place], normal);
        }
    }
    beside
}

/// Chases the bulge of one implicit shift down a tridiagonal block, and turns `rows` with it.
#[inline(always)]
fn qr_step(diagonal: &mut [f64], beside: &mut [f64], rows: &mut [f64], size: usize) {
    let last = beside.len();
    let (half, corner) = (0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1]);
    let shift = diagonal[last] - corner * corner / (half + half.hypot(corner).copysign(half));
    let (mut kept, mut bulge) = (diagonal[0] - shift, beside[0]);
    for k in 0..last {
        let length = (kept * kept + bulge * bulge).sqrt();
        let (cos, sin) = if length > 1e-140 { (kept / length, bulge / length) } else { (1.0, 0.0) };
        if k > 0 {
            beside[k - 1] = length;
        }
        let turned = sin * (diagonal[k + 1] - diagonal[k]) + 2.0 * cos * beside[k];
        diagonal[k] += sin * turned;
        diagonal[k + 1] -= sin * turned;
        beside[k] = cos * turned - beside[k];
        if k + 1 < last {
            (kept, bulge) = (beside[k], sin * beside[k + 1]);
            beside[k + 1] *= cos;
        }
        let (upper, lower) = rows[k * size..][..2 * size].split_at_mut(size);
        for (a, b) in upper.iter_mut().zip(lower) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
}

#[cfg(test)]
mod tests {
    use hawkery_numeric::dot;

    #[test]
    fn the_rows_are_orthonormal_eigenvectors() {
        type Entry = fn(usize, usize) -> f64;
        let kinds: [Entry; 4] = [
            |i, j| ((i * j + i + j) as f64).sin(),
            |i, j| 1e150 / (1 + i + j) as f64,
            |i, j| f64::from(i == j),
            |i, j| f64::from(i / 3 == j / 3),
        ];
        for (entry, size) in
            kinds.into_iter().flat_map(|entry| [2, 7, 40].map(|size| (entry, size)))
        {
            let matrix: Vec<f64> = (0..size * size).map(|k| entry(k / size, k % size)).collect();
            let largest = matrix.iter().copied().fold(0.0, f64::max);
            let vectors = super::eigenvectors(matrix.clone());
            for (i, left) in vectors.chunks(size).enumerate() {
                let image: Vec<f64> =
                    matrix.chunks(size).map(|row| dot(row, left) / largest).collect();
                for (j, right) in vectors.chunks(size).enumerate() {
                    assert!((dot(left, right) - f64::from(i == j)).abs() < 1e-13);
                    assert!(i == j || dot(&image, right).abs() < 1e-12);
                }
            }
        }
    }
}
