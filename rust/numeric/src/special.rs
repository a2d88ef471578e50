//! The gamma functions, with derivatives.

use crate::Jet;

/// `ln Γ(x)` for `x > 0`.
pub fn ln_gamma(x: Jet) -> Jet {
    // Digamma and trigamma: recur up to where their asymptotic series reach full precision.
    let (mut z, mut first, mut second) = (x.value(), 0.0, 0.0);
    while z < 16.0 {
        first -= 1.0 / z;
        second += 1.0 / (z * z);
        z += 1.0;
    }
    first += z.ln() - 0.5 / z;
    second += (1.0 + 0.5 / z) / z;
    let mut power = 1.0;
    let bernoulli = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0];
    for (k, number) in (1..).zip(bernoulli) {
        power /= z * z;
        first -= number * power / f64::from(2 * k);
        second += number * power / z;
    }
    x.chain(libm::lgamma(x.value()), first, second)
}

/// `ln(count!)`.
pub fn ln_factorial(count: f64) -> f64 {
    libm::lgamma(count + 1.0)
}

/// `ln |Γ(x + iy)|` to about three digits, from Stirling's formula.
pub fn ln_gamma_modulus(x: f64, y: f64) -> f64 {
    (x - 0.5) * x.hypot(y).ln() - y * y.atan2(x) - x + 0.5 * std::f64::consts::TAU.ln()
}

/// The regularised lower incomplete gamma function `P(a, x)`, given `ln Γ(a)`.
///
/// Below `a + 1` it sums the power series. Above, it evaluates Legendre's continued
/// fraction for `1 - P` by its three-term recurrence.
pub fn gamma_cdf(a: Jet, x: Jet, ln_gamma_a: Jet) -> Jet {
    const TERMS: u32 = 100_000;
    let front = (a * x.ln() - x - ln_gamma_a).exp();
    let low = x.value() < a.value() + 1.0;
    if front.value() == 0.0 {
        return Jet::constant(if low { 0.0 } else { 1.0 });
    }
    if low {
        let mut term = a.recip();
        let mut sum = term;
        for n in 1..TERMS {
            term = term * x * (a + f64::from(n)).recip();
            sum = sum + term;
            if term.value() < 1e-17 * sum.value() {
                break;
            }
        }
        return front * sum;
    }
    let mut ratio = (x - a + 1.0).recip();
    let (mut step, mut sum) = (ratio, ratio);
    for n in (1..TERMS).map(f64::from) {
        let numerator = (a + -n).scaled(n);
        let next = (x - a + (2.0 * n + 1.0) + numerator * ratio).recip();
        step = -(step * numerator * ratio * next);
        ratio = next;
        sum = sum + step;
        // At a whole number a the fraction ends, but its derivatives in a do not.
        if step.0.iter().zip(sum.0).all(|(step, sum)| step.abs() <= 1e-15 * sum.abs()) {
            break;
        }
    }
    -(front * sum) + 1.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_values() {
        let one = ln_gamma(Jet::parameter(0, 1.0));
        assert!((one.0[1] + 0.577_215_664_901_532_9).abs() < 1e-14);
        assert!((one.0[3] - std::f64::consts::PI.powi(2) / 6.0).abs() < 1e-14);
        for x in [1e-8, 0.3, 1.4, 1.6, 9.0, 50.0] {
            let cdf = |a| {
                let a = Jet::constant(a);
                gamma_cdf(a, Jet::constant(x), ln_gamma(a)).value()
            };
            assert!((cdf(0.5) - libm::erf(x.sqrt())).abs() < 1e-14);
            assert!((cdf(2.0) - 1.0 + (1.0 + x) * (-x).exp()).abs() < 1e-14);
        }
    }
}
