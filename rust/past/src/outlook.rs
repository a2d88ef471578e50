//! The total rate after a past while no event comes, under any link and modulation.
//!
//! Time is cut wherever the baseline or the modulation jumps, and then into panels on which the
//! polynomial through 17 Chebyshev points resolves the rate. A panel that it does not resolve is
//! halved, which also closes in on the corners of a clipped rate. A kernel that is not made of
//! exponentials could hide between the points, so a panel must also give its exact integral.

use std::f64::consts::PI;
use std::sync::LazyLock;

use hawkery_events::Window;
use hawkery_model::Model;
use hawkery_numeric::dot;

use crate::conditions::linked;
use crate::{Conditions, Decaying, Excitation};

const POINTS: usize = 17;
/// The errors allowed on one panel, in expected events.
const INTEGRAL_TOLERANCE: f64 = 1e-10;
const WAIT_TOLERANCE: f64 = 1e-7;
/// Once so many events are expected, the chance that none has come no longer matters.
const CERTAIN: f64 = 18.0;

type Values = [f64; POINTS];

/// Interpolation on [0, 1].
struct Rule {
    points: Values,
    /// The weights of the last three coefficients of the Chebyshev series.
    tail: [Values; 3],
    /// The weights of the integral from 0 to each point.
    partial: [Values; POINTS],
}

static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let last = POINTS - 1;
    let angle = |j: usize| PI * j as f64 / last as f64;
    let half_at_ends = |k: usize| if k == 0 || k == last { 0.5 } else { 1.0 };
    // With x = (1 - cos θ) / 2, the rate is Σ c[m] cos(m θ), and dx = sin θ dθ / 2.
    let coefficient = |m: usize, j: usize| {
        2.0 / last as f64 * half_at_ends(m) * half_at_ends(j) * (m as f64 * angle(j)).cos()
    };
    let sine = |k: f64, to: f64| if k == 0.0 { 0.0 } else { (1.0 - (k * to).cos()) / k };
    let integral = |m: usize, to: f64| 0.25 * (sine(1.0 + m as f64, to) + sine(1.0 - m as f64, to));
    Rule {
        points: std::array::from_fn(|j| 0.5 * (1.0 - angle(j).cos())),
        tail: std::array::from_fn(|k| std::array::from_fn(|j| coefficient(last - k, j))),
        partial: std::array::from_fn(|i| {
            std::array::from_fn(|j| {
                (0..POINTS).map(|m| coefficient(m, j) * integral(m, angle(i))).sum()
            })
        }),
    }
});

/// The future of a sequence, if no event comes after the present time of its excitation.
pub struct Outlook<'a> {
    model: &'a Model,
    excitation: &'a Excitation,
    conditions: &'a Conditions,
    /// All the excitation, by rising rate of decay, if it is made of exponentials.
    terms: Option<Vec<Decaying>>,
    is_stepped: bool,
    baselines: Vec<f64>,
    factors: Vec<f64>,
    sums: Vec<f64>,
    /// With no link, the modulated terms of all types, one for each rate of decay.
    merged: Option<(f64, Vec<Decaying>)>,
}

impl<'a> Outlook<'a> {
    /// The outlook from the present time of `excitation`, which is finite.
    pub fn new(model: &'a Model, excitation: &'a Excitation, conditions: &'a Conditions) -> Self {
        let mut terms = excitation.decaying();
        terms.iter_mut().for_each(|all| all.sort_by(|a, b| a.rate.total_cmp(&b.rate)));
        let is_stepped = model.baseline().form().next_edge(excitation.time()).is_some()
            && model.modulation().is_none_or(|own| own.is_piecewise_constant());
        let [baselines, factors, sums] = [(); 3].map(|()| vec![0.0; model.n_types()]);
        Self {
            model,
            excitation,
            conditions,
            terms,
            is_stepped,
            baselines,
            factors,
            sums,
            merged: None,
        }
    }

    /// The integral of the rates of all types up to `until`, which may be infinite.
    pub fn integral(&mut self, until: f64) -> f64 {
        let mut total = 0.0;
        self.march(until, INTEGRAL_TOLERANCE, f64::INFINITY, |length, rates| {
            total += length * dot(&RULE.partial[POINTS - 1], rates);
            // In an endless window, only whether an event is certain can matter.
            if until.is_infinite() && total > 1e3 {
                total = f64::INFINITY;
            }
            total.is_finite()
        });
        total
    }

    /// The expected time to the next event, which is infinite if none need ever come.
    ///
    /// It is NaN if `is_stopped` says so on the way.
    pub fn wait(&mut self, is_stopped: impl Fn() -> bool) -> f64 {
        let (mut wait, mut hazard, mut latest, mut count) = (0.0, 0.0, 0.0, 0_usize);
        self.march(f64::INFINITY, WAIT_TOLERANCE, 6.0, |length, rates| {
            let hazards = RULE.partial.map(|weights| hazard + length * dot(&weights, rates));
            wait += length * dot(&RULE.partial[POINTS - 1], &hazards.map(|own| (-own).exp()));
            (hazard, latest, count) = (hazards[POINTS - 1], rates[POINTS - 1], count + 1);
            if count % 4096 == 0 && is_stopped() {
                hazard = f64::NAN;
            }
            hazard < CERTAIN
        });
        match hazard {
            _ if hazard.is_nan() => f64::NAN,
            ..CERTAIN => f64::INFINITY,
            _ if latest > 0.0 => wait + (-hazard).exp() / latest,
            _ => wait,
        }
    }

    /// Sets the baselines and the factors to those at `time`.
    fn settle(&mut self, time: f64) {
        let (model, sequence) = (self.model, self.conditions.sequence);
        let always = Window::new(f64::NEG_INFINITY, f64::INFINITY);
        self.conditions.modulation(model, time, always, &mut self.factors);
        let (form, values) = (model.baseline().form(), model.baseline().values());
        let rows = values.chunks(values.len() / model.n_types());
        for (child, (out, own)) in self.baselines.iter_mut().zip(rows).enumerate() {
            *out = form.rate(own, child, sequence, time, &mut [], &mut []);
        }
        let is_linear = self.is_stepped && model.link().is_none();
        self.merged = self.terms.as_ref().filter(|_| is_linear).map(|terms| {
            let merge = |same: &[Decaying]| Decaying {
                level: same.iter().map(|term| term.level * self.factors[term.kind as usize]).sum(),
                ..same[0]
            };
            let merged = terms.chunk_by(|a, b| a.rate == b.rate).map(merge).collect();
            (dot(&self.baselines, &self.factors), merged)
        });
    }

    /// The total rate and the total excitation, `elapsed` after the present and within `piece`.
    fn totals(&mut self, elapsed: f64, piece: Window) -> (f64, f64) {
        if let Some((baseline, terms)) = &self.merged {
            return (
                baseline + terms.iter().map(|term| term.after(elapsed).level).sum::<f64>(),
                0.0,
            );
        }
        let now = self.excitation.time();
        let time = (now + elapsed).max(now.next_up());
        if !self.is_stepped {
            let margin = (1e-13 * (time.abs() + elapsed)).min(0.25 * piece.length());
            self.settle(time.max(piece.start + margin).min(piece.end - margin));
        }
        if let Some(terms) = &self.terms {
            self.sums.fill(0.0);
            for same in terms.chunk_by(|a, b| a.rate == b.rate) {
                let left = (-same[0].rate * elapsed).exp();
                same.iter().for_each(|term| self.sums[term.kind as usize] += term.level * left);
            }
        } else {
            self.sums = self.excitation.intensities(time);
        }
        let types = self.sums.iter().zip(&self.baselines).zip(&self.factors);
        let rates = types.map(|((sum, base), factor)| factor * linked(self.model, base + sum));
        (rates.sum(), self.sums.iter().sum())
    }

    /// Gives `visit` the length of each panel up to `until` and the total rate at its points, for
    /// as long as it returns true. No panel expects more than `most` events.
    fn march(
        &mut self,
        until: f64,
        tolerance: f64,
        most: f64,
        mut visit: impl FnMut(f64, &Values) -> bool,
    ) {
        let (now, until) = (self.excitation.time(), until.min(1e300));
        let fastest =
            self.terms.iter().flatten().rfind(|own| own.level.abs() > tolerance * own.rate);
        let mut step = fastest.map_or(f64::INFINITY, |term| 4.0 / term.rate);
        let (mut from, mut excited) = (now, 0.0);
        while from < until {
            let edge = self.model.baseline().form().next_edge(from).filter(|&edge| edge > from);
            let to = self.conditions.next_change(self.model, from).min(edge.unwrap_or(until));
            let piece = Window::new(from, to.min(until));
            let length = piece.length().min(1.0 + from.abs());
            self.settle((from + 0.5 * length).max(from.next_up()));
            if step.is_infinite() && piece.end >= 1e300 {
                let rate = self.totals(from - now, piece).0;
                step = if rate > 0.0 { (4.0 / rate).min(1e100) } else { length };
            }
            let (mut elapsed, end) = (from - now, piece.end - now);
            while elapsed < end {
                let least = 64.0 * f64::EPSILON * (now.abs() + elapsed) + 1e-30 * end.min(1.0);
                let length = step.max(least).min(end - elapsed);
                let both = RULE.points.map(|point| self.totals(elapsed + point * length, piece));
                let (mut rates, sums) = (both.map(|own| own.0), both.map(|own| own.1));
                let mass = length * dot(&RULE.partial[POINTS - 1], &rates);
                // Rounding a time moves the rate by this much, which no halving can mend.
                let noise = |all: &Values| {
                    let (low, high) =
                        all.iter().fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
                    (high - low) * least / 16.0
                };
                let error =
                    length * RULE.tail.iter().map(|own| dot(own, &rates).abs()).sum::<f64>();
                let is_exact = self.terms.is_some() && self.is_stepped;
                let allowed =
                    tolerance * (1.0 + 10.0 * mass) + if is_exact { 0.0 } else { noise(&rates) };
                let mut is_resolved = error <= allowed && mass <= most;
                let mut reached = excited;
                if self.terms.is_none() && (is_resolved || length <= least) {
                    reached = self.excitation.integral(now + (elapsed + length));
                    let (exact, found) =
                        (reached - excited, length * dot(&RULE.partial[POINTS - 1], &sums));
                    let allowed = 1e-5 * exact.abs() + 1e-8 * (0.1 + reached.abs()) + noise(&sums);
                    is_resolved &= (exact - found).abs() <= allowed;
                    if length <= least && sums[POINTS - 1] > 0.0 && exact > 0.0 {
                        // A density with no bound outweighs all else in so short a time.
                        rates = [rates[POINTS - 1] / sums[POINTS - 1] * exact / length; POINTS];
                    }
                }
                if !is_resolved && length > least && !mass.is_nan() {
                    step = length * if error > 1e6 * allowed { 0.25 } else { 0.5 };
                    continue;
                }
                if !visit(length, &rates) || mass.is_nan() {
                    return;
                }
                let growth = if error < 1e-3 * allowed { 4.0 } else { 2.0 };
                let longest = if mass > 0.0 { 0.9 * most * length / mass } else { f64::INFINITY };
                step = if length < step { step } else { (growth * length).min(longest) };
                (elapsed, excited) =
                    (if length < end - elapsed { elapsed + length } else { end }, reached);
            }
            from = piece.end;
        }
    }
}

#[cfg(test)]
mod tests {
    use hawkery_model::families::{Exponential, Gamma, LogNormal};
    use hawkery_model::{Baseline, Branching, Kernel, Link, Template};

    use super::*;

    fn after_one_event(link: Option<Link>, amplitude: f64, kernel: Kernel, until: f64) -> [f64; 2] {
        let edges = Branching::dense(1, vec![0.0]).unwrap().edges().clone();
        let branching = Branching::signed(edges, vec![amplitude]).unwrap();
        let template = Template::from_parts(link, Baseline::constant([1.0]), branching, kernel);
        let model = Model::try_from(template.unwrap()).unwrap();
        let mut excitation = Excitation::new(&model).unwrap();
        excitation.skip(100.0);
        excitation.add(0, 1.0, 1.0);
        let conditions = Conditions::new(0);
        let mut outlook = Outlook::new(&model, &excitation, &conditions);
        [outlook.integral(100.0 + until), outlook.wait(|| false)]
    }

    #[test]
    fn a_clipped_rate_has_its_closed_form() {
        let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
        let (silent, [found, _]) =
            (1.6f64.ln() / 2.0, after_one_event(Some(Link::relu()), -0.8, kernel, 3.0));
        assert!((found - (3.0 - silent - 0.5 + 0.8 * (-6.0f64).exp())).abs() < 1e-8, "{found}");
    }

    #[test]
    fn the_wait_has_its_closed_form() {
        // With u = exp(-t), the chance of no event is u exp(-(1 - u) / 2).
        let [_, wait] =
            after_one_event(None, 0.5, Kernel::new(Exponential::new()).with_values([1.0]), 1.0);
        assert!((wait - 2.0 * (1.0 - (-0.5f64).exp())).abs() < 1e-7, "{wait}");
    }

    #[test]
    fn narrow_and_unbounded_kernels_keep_their_mass() {
        let narrow = Kernel::new(LogNormal::new()).with_values([1.6, 1e-4]);
        let unbounded = Kernel::new(Gamma::new()).with_values([0.3, 0.2]);
        for kernel in [narrow, unbounded] {
            let [found, _] = after_one_event(Some(Link::relu()), 0.5, kernel, 9.0);
            assert!((found - 9.5).abs() < 1e-5, "{found}");
        }
    }
}
