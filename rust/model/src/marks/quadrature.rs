//! Adaptive Gauss-Legendre quadrature, for means of productivities that have no closed form.

const NODES: [f64; 5] = [
    -0.906_179_845_938_664,
    -0.538_469_310_105_683,
    0.0,
    0.538_469_310_105_683,
    0.906_179_845_938_664,
];
const WEIGHTS: [f64; 5] = [
    0.236_926_885_056_189,
    0.478_628_670_499_366,
    0.568_888_888_888_889,
    0.478_628_670_499_366,
    0.236_926_885_056_189,
];
const PANELS: u32 = 32;
const MOST_SPLITS: u32 = 4000;

/// The integral of `function` from `low` to `high`, to about 12 digits.
pub(super) fn integrate(low: f64, high: f64, function: impl Fn(f64) -> f64) -> f64 {
    let panel = |a: f64, b: f64| {
        let term =
            |(node, weight): (&f64, f64)| weight * function(a + 0.5 * (b - a) * (1.0 + node));
        (a, b, 0.5 * (b - a) * NODES.iter().zip(WEIGHTS).map(term).sum::<f64>())
    };
    let edge = |k: u32| low + (high - low) * f64::from(k) / f64::from(PANELS);
    let mut open: Vec<_> = (0..PANELS).map(|k| panel(edge(k), edge(k + 1))).collect();
    let tolerance = 1e-13 * open.iter().map(|(_, _, area)| area.abs()).sum::<f64>();
    let (mut total, mut splits) = (0.0, 0);
    while let Some((a, b, area)) = open.pop() {
        let halves = [panel(a, 0.5 * (a + b)), panel(0.5 * (a + b), b)];
        let finer = halves[0].2 + halves[1].2;
        if !finer.is_finite() {
            // A node has rounded on to a pole.
            total += area;
        } else if (finer - area).abs() > tolerance && splits < MOST_SPLITS {
            splits += 1;
            open.extend(halves);
        } else {
            total += finer;
        }
    }
    total
}
