//! Maps from the whole line onto the range of a variable's coordinate.

/// How a free position u gives a coordinate s.
#[derive(Clone, Copy, Debug)]
pub enum Transform {
    /// `s = width u`.
    Line { width: f64 },
    /// `s = e^u`, which straightens ridges along which a product is constant.
    Log,
    /// A line that bends, within about `width` of each end, so as never to reach it:
    /// `s = low + width (softplus(u) - softplus(u - (high - low) / width))`. `high` may be infinite.
    Between { low: f64, high: f64, width: f64 },
}

/// A coordinate, its derivative in the position, and the jet of that derivative's logarithm.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mapped {
    pub value: f64,
    pub slope: f64,
    pub log_slope: [f64; 3],
}

/// `ln(1 + e^u)`, and the logistic function at u and at -u.
fn softplus(u: f64) -> [f64; 3] {
    let small = (-u.abs()).exp();
    let (more, less) = ((1.0 + small).recip(), small / (1.0 + small));
    if u > 0.0 { [u + small.ln_1p(), more, less] } else { [small.ln_1p(), less, more] }
}

impl Transform {
    /// The one for coordinates from `low` to `high`, of which `width` is a modest change.
    pub fn onto(low: f64, high: f64, width: f64) -> Self {
        // An end that is out of reach would only cost precision.
        if low < -1e6 * width {
            return Self::Line { width };
        }
        Self::Between { low, high, width: width.min(high - low) }
    }

    pub fn map(self, u: f64) -> Mapped {
        match self {
            Self::Line { width } => Mapped { value: width * u, slope: width, ..Mapped::default() },
            Self::Log => Mapped { value: u.exp(), slope: u.exp(), log_slope: [u, 1.0, 0.0] },
            Self::Between { low, high, width } => {
                let length = (high - low) / width;
                let ([above, rise, rest], [beyond, over, under]) =
                    (softplus(u), softplus(u - length));
                Mapped {
                    value: (low + width * (above - beyond)).min(high),
                    slope: -width * rise * under * (-length).exp_m1(),
                    log_slope: [u - above - beyond, rest - over, -rise * rest - over * under],
                }
            }
        }
    }

    /// The position of `value`, or of a coordinate just inside the range if it is at an end.
    pub fn position(self, value: f64) -> f64 {
        match self {
            Self::Line { width } => value / width,
            Self::Log => value.ln(),
            Self::Between { low, high, width } => {
                let length = (high - low) / width;
                let y = ((value - low) / width).max(0.05).min(length - 0.05);
                y + (-(-y).exp_m1()).ln() - (-(y - length).exp_m1()).ln()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_and_inverses_agree_with_the_maps() {
        let ends = [(f64::NEG_INFINITY, f64::INFINITY), (0.0, f64::INFINITY), (-1.0, 0.5)];
        let all = ends.map(|(low, high)| Transform::onto(low, high, 0.4));
        for transform in all.into_iter().chain([Transform::Log]) {
            for u in [-2.0, 0.3, 4.0] {
                let [before, at, after] = [-1e-5, 0.0, 1e-5].map(|step| transform.map(u + step));
                let change = |read: fn(Mapped) -> f64| (read(after) - read(before)) / 2e-5;
                assert!((change(|own| own.value) - at.slope).abs() < 1e-6);
                assert!((change(|own| own.slope.ln()) - at.log_slope[1]).abs() < 1e-6);
                assert!((change(|own| own.log_slope[0]) - at.log_slope[1]).abs() < 1e-6);
                assert!((change(|own| own.log_slope[1]) - at.log_slope[2]).abs() < 1e-6);
                assert!((transform.position(at.value) - u).abs() < 1e-9);
            }
        }
    }
}
