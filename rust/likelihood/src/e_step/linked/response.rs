//! The link, with its derivatives.

use hawkery_model::Link;
use hawkery_numeric::{Cpu, V};

/// How the rate follows the predictor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Response {
    /// No link: the predictor is never negative.
    Identity,
    Relu,
    Softplus {
        scale: f64,
    },
    /// The rate that is seen under a [blind time](super::blind).
    Blind {
        length: f64,
    },
}

impl Response {
    pub fn of(link: Option<Link>) -> Self {
        match link.map(|link| link.scale()) {
            None => Self::Identity,
            Some(None) => Self::Relu,
            Some(Some(scale)) => Self::Softplus { scale },
        }
    }

    /// Whether it bends anywhere but at 0, so that its integral needs quadrature.
    pub fn is_curved(self) -> bool {
        !matches!(self, Self::Identity | Self::Relu)
    }

    /// The rate at the predictor `x`, and its two derivatives.
    #[inline]
    pub fn rate(self, x: f64) -> [f64; 3] {
        match self {
            Self::Relu if x <= 0.0 => [0.0; 3],
            Self::Identity | Self::Relu => [x, 1.0, 0.0],
            Self::Blind { length } => {
                let left = (-length * x).exp();
                [-(-length * x).exp_m1() / length, left, -length * left]
            }
            Self::Softplus { scale } => {
                let small = (-(x / scale).abs()).exp();
                let share = (1.0 + small).recip();
                let slope = if x < 0.0 { small * share } else { share };
                [x.max(0.0) + scale * small.ln_1p(), slope, small * share * share / scale]
            }
        }
    }

    /// The term of an event at the predictor `x`, and its two derivatives; `None` if no event can
    /// happen there.
    ///
    /// Below `floor`, the logarithm of a clipped rate goes on as its Taylor polynomial. That keeps
    /// the objective finite and concave, and leaves a maximum with no event there as it is.
    #[inline]
    pub fn at_event(self, x: f64, floor: f64) -> Option<[f64; 3]> {
        match self {
            Self::Relu if x < floor && floor > 0.0 => {
                let (excess, inverse) = (x / floor - 1.0, floor.recip());
                let value = floor.ln() + excess * (1.0 - 0.5 * excess);
                Some([value, (1.0 - excess) * inverse, -inverse * inverse])
            }
            Self::Identity | Self::Relu if x < f64::MIN_POSITIVE => None,
            Self::Identity | Self::Relu => {
                let inverse = x.recip();
                Some([x.ln(), inverse, -inverse * inverse])
            }
            Self::Softplus { scale } if x < -20.0 * scale => {
                let half = 0.5 * (x / scale).exp();
                Some([scale.ln() + x / scale - half, (1.0 - half) / scale, -half / (scale * scale)])
            }
            Self::Softplus { .. } | Self::Blind { .. } => {
                let [rate, slope, bend] = self.rate(x);
                Some([rate.ln(), slope / rate, bend / rate - (slope / rate).powi(2)])
            }
        }
    }
}

/// [`Response::rate`] of softplus, in vectors.
#[inline(always)]
pub(super) fn softplus<S: Cpu>(x: V<S>, scale: f64) -> [V<S>; 3] {
    let (zero, inverse) = (x.cpu.splat(0.0), scale.recip());
    let small = (x.abs() * -inverse).max(x.cpu.splat(-200.0)).exp();
    let share = x.cpu.splat(1.0) / (small + 1.0);
    let lesser = small * share;
    [x.max(zero) + small.ln_1p() * scale, x.if_below(zero, lesser, share), lesser * share * inverse]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_match_differences() {
        for response in [Response::Relu, Response::Softplus { scale: 0.7 }] {
            let event = |x| response.at_event(x, 0.5).unwrap();
            let functions: [&dyn Fn(f64) -> [f64; 3]; 2] = [&event, &|x| response.rate(x)];
            for x in [-40.0, -14.0, -2.0, 0.2, 0.9, 30.0] {
                for (function, k) in functions.iter().flat_map(|own| [(own, 0), (own, 1)]) {
                    let slope = (function(x + 1e-4)[k] - function(x - 1e-4)[k]) / 2e-4;
                    assert!((slope - function(x)[k + 1]).abs() < 1e-6, "{response:?} {x} {k}");
                }
            }
        }
        assert_eq!(Response::Relu.at_event(0.0, 0.0), None);
    }
}
