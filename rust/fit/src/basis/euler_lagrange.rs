//! The Euler-Lagrange equation of one base function, on the grid.
//!
//! The heights that maximise `Σ (count ln h - cost h) - spring / 2 · Σ (h[m + 1] - h[m])²` obey
//!
//! ```text
//! -count[m] / h[m] + cost[m] - spring (h[m + 1] - 2 h[m] + h[m - 1]) = 0
//! ```
//!
//! with free ends, wherever they are above 0. The left side is concave and its Jacobian is a
//! tridiagonal M-matrix. So a Newton step lands below the solution, and further steps rise to it.
//! A Seidel sweep after each brings back the heights that fell below 0.

const MOST_STEPS: usize = 60;

/// The `x >= 0` that maximises `count ln x - cost x - ridge x²`, or `old` if none does.
#[inline]
pub fn peak(count: f64, cost: f64, ridge: f64, old: f64) -> f64 {
    let root = (cost * cost + 8.0 * ridge * count).sqrt();
    if cost > 0.0 {
        2.0 * count / (cost + root)
    } else if ridge > 0.0 {
        (root - cost) / (4.0 * ridge)
    } else if count > 0.0 {
        old
    } else {
        0.0
    }
}

/// Replaces `heights`, which are the first guess, with the solution.
pub fn solve(counts: &[f64], costs: &[f64], spring: f64, heights: &mut [f64]) {
    let size = heights.len();
    let (mut factors, mut moves) = (vec![0.0; size], vec![0.0; size]);
    let relax = |heights: &mut [f64], node: usize| {
        let around = [node.wrapping_sub(1), node + 1].map(|other| heights.get(other).copied());
        let (number, sum) = around.iter().flatten().fold((0.0, 0.0), |(n, s), h| (n + 1.0, s + h));
        let cost = costs[node] - spring * sum;
        heights[node] = peak(counts[node], cost, 0.5 * spring * number, heights[node]);
    };
    (0..size).for_each(|node| relax(heights, node));
    for step in 0..if spring > 0.0 { MOST_STEPS } else { 0 } {
        // Elimination carries what each pivot has beyond the spring, since that may be tiny.
        let (mut carried, mut pushed) = (0.0, 0.0);
        for node in 0..size {
            let height = heights[node];
            if height < 1e-100 {
                (factors[node], moves[node], carried, pushed) = (0.0, 0.0, spring, 0.0);
                continue;
            }
            let slope = |other: usize| heights.get(other).map_or(0.0, |other| other - height);
            let pull = spring * (slope(node.wrapping_sub(1)) + slope(node + 1));
            let ratio = counts[node] / height;
            let excess = ratio / height + carried;
            let pivot = if node + 1 < size { excess + spring } else { excess.max(1e-100) };
            factors[node] = spring / pivot;
            moves[node] = (ratio - costs[node] + pull + pushed) / pivot;
            (carried, pushed) = (excess * factors[node], spring * moves[node]);
        }
        let (mut next, mut change) = (0.0, 0.0_f64);
        for node in (0..size).rev() {
            next = moves[node] + factors[node] * next;
            change = change.max(next.abs() / (heights[node] + 1e-3));
            heights[node] = (heights[node] + next).max(0.0);
        }
        for place in 0..size {
            let node = if step % 2 == 0 { size - 1 - place } else { place };
            let old = heights[node];
            relax(heights, node);
            change = change.max((heights[node] - old).abs() / (old + 1e-3));
        }
        // The error is about the square of the last change.
        if change < 1e-5 {
            break;
        }
    }
}
