//! Adaptive quadrature by the rules of Gauss on 7 nodes and of Kronrod on 15.

/// The nodes, and one of no weight that fills the vectors.
pub(super) const NODES: usize = 16;

/// A panel is cut until the two rules agree within this many expected events, or within this share
/// of its integral. The finer rule, which is the one used, is then far closer.
pub(super) const TOLERANCE: f64 = 1e-6;
/// The most cuts of one panel, and of its parts.
const MOST_CUTS: usize = 2000;

/// From the edge to the centre: the node on [-1, 1], Kronrod's weight, and Gauss's.
const HALF: [[f64; 3]; 8] = [
    [0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0],
    [0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7],
    [0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0],
    [0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64],
    [0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0],
    [0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9],
    [0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0],
    [0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4],
];

/// Likewise for the rules on 3 and 7 nodes.
const SHORT_HALF: [[f64; 3]; 4] = [
    [0.960_491_268_708_020_3, 0.104_656_226_026_467_27, 0.0],
    [0.774_596_669_241_483_4, 0.268_488_089_868_333_45, 5.0 / 9.0],
    [0.434_243_749_346_802_55, 0.401_397_414_775_962_2, 0.0],
    [0.0, 0.450_916_538_658_474_14, 8.0 / 9.0],
];

/// A rule on [0, 1].
pub(super) struct Rule {
    /// The nodes in use, of which the last has no weight.
    pub count: usize,
    pub nodes: [f64; NODES],
    pub weights: [f64; NODES],
    /// Kronrod's weights less Gauss's.
    pub errors: [f64; NODES],
}

pub(super) const RULE: Rule = Rule::new(&HALF);
/// For a panel over which the integrand changes little.
pub(super) const SHORT_RULE: Rule = Rule::new(&SHORT_HALF);

impl Rule {
    const fn new(half: &[[f64; 3]]) -> Self {
        let (count, mut k) = (2 * half.len(), 0);
        let mut rule =
            Self { count, nodes: [0.5; NODES], weights: [0.0; NODES], errors: [0.0; NODES] };
        while k < count - 1 {
            let ([node, fine, coarse], side) =
                if k < half.len() { (half[k], -0.5) } else { (half[count - 2 - k], 0.5) };
            rule.nodes[k] = 0.5 + side * node;
            (rule.weights[k], rule.errors[k]) = (0.5 * fine, 0.5 * (fine - coarse));
            k += 1;
        }
        rule
    }
}

/// The parts of a panel that are still to be integrated.
#[derive(Default)]
pub(super) struct Panels {
    stack: Vec<(f64, f64)>,
    cuts: usize,
    /// Whether any was taken although the rules disagreed.
    pub has_failed: bool,
}

impl Panels {
    #[inline]
    pub fn start(&mut self, from: f64, to: f64) {
        self.stack.push((from, to));
        self.cuts = 0;
    }

    #[inline]
    pub fn take(&mut self) -> Option<(f64, f64)> {
        self.stack.pop()
    }

    /// Whether to use a panel with this `value` and estimate of its `error`. If not, its parts wait.
    ///
    /// Where the integrand `may_be_singular` at 0, the finer rule is no better than the other.
    #[inline]
    pub fn accepts(
        &mut self,
        (from, to): (f64, f64),
        value: f64,
        error: f64,
        may_be_singular: bool,
    ) -> bool {
        let is_first = may_be_singular && 16.0 * from < to;
        let allowed = TOLERANCE * value.abs().max(1.0) * if is_first { 1e-4 } else { 1.0 };
        if error.abs() <= allowed {
            return true;
        }
        let middle = if is_first { to / 8.0 } else { 0.5 * (from + to) };
        if self.cuts == MOST_CUTS || !(from < middle && middle < to && error.is_finite()) {
            self.has_failed = true;
            return true;
        }
        self.cuts += 1;
        self.stack.extend([(middle, to), (from, middle)]);
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rules_have_their_degrees() {
        for (rule, fine, coarse) in [(RULE, 22, 13), (SHORT_RULE, 11, 5)] {
            let sum = |weights: [f64; NODES], power| -> f64 {
                rule.nodes.iter().zip(weights).map(|(node, weight)| weight * node.powi(power)).sum()
            };
            for power in 0..=fine {
                assert!((sum(rule.weights, power) * f64::from(power + 1) - 1.0).abs() < 1e-14);
                assert_eq!(sum(rule.errors, power).abs() < 1e-15, power <= coarse);
            }
        }
    }
}
