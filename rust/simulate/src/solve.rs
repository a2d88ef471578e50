//! The inverse of a compensator.

use hawkery_events::Window;

/// The time in `window` at which `mass`, which rises from 0 at its start, reaches `target`.
///
/// `step` is a guess at the distance. It grows until the root is bracketed, and the Illinois
/// method closes the bracket, with a bisection at every fourth step for flat stretches.
pub(crate) fn invert(
    window: Window,
    step: f64,
    target: f64,
    mut mass: impl FnMut(f64) -> f64,
) -> Option<f64> {
    let last = window.end.min(1e300);
    let mut step = step.max(window.start.abs() * f64::EPSILON).max(1e-300);
    let (mut low, mut below) = (window.start, -target);
    let (mut high, mut above) = loop {
        let time = (window.start + step).min(last);
        let excess = mass(time) - target;
        if excess >= 0.0 {
            break (time, excess);
        }
        if time >= last {
            return None;
        }
        (low, below, step) = (time, excess, step * 4.0);
    };
    let mut moved_high = None;
    for round in 1u32.. {
        let secant = low + (high - low) * (below / (below - above));
        let guess =
            if round % 4 == 0 || secant.is_nan() { low + 0.5 * (high - low) } else { secant };
        let time = guess.max(low.next_up()).min(high.next_down());
        if time <= low {
            break;
        }
        let excess = mass(time) - target;
        if excess.abs() <= 1e-12 * target {
            return Some(time);
        }
        let is_high = excess > 0.0;
        let damping = if moved_high == Some(is_high) { 0.5 } else { 1.0 };
        if is_high {
            (high, above, below) = (time, excess, below * damping);
        } else {
            (low, below, above) = (time, excess, above * damping);
        }
        moved_high = Some(is_high);
    }
    Some(high)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_roots_at_any_scale_and_past_flat_stretches() {
        let all = Window::new(0.0, f64::INFINITY);
        for step in [1e-9, 1.0, 1e9] {
            let time = invert(all, step, 3.0, |t| t.ln_1p()).unwrap();
            assert!((time / 3f64.exp_m1() - 1.0).abs() < 1e-10);
            let time = invert(all, step, 0.5, |t| (t - 70.0).clamp(0.0, 1.0)).unwrap();
            assert!((time - 70.5).abs() < 1e-10);
            assert_eq!(invert(all, step, 2.0, |t| t.min(1.0)), None);
        }
    }
}
