//! The integral of one child's intensity over a span.

use super::super::crossings::{self, Crossing};
use super::super::history::History;
use super::super::panels::{NODES, RULE};
use super::super::quadrature::MOST_MODES;
use super::super::response::Response;
use super::super::sums::Row;
use super::{ALWAYS, Walk};

impl Walk<'_> {
    pub(super) fn integrate(&mut self, child: usize) {
        let span = (self.edges[0], self.edges[self.edges.len() - 1]);
        self.set_baseline(child, 0.5 * (span.0 + span.1));
        if self.linked.is_stepwise && self.by_modes(child) {
            return;
        }
        self.crossings.clear();
        let mut is_above =
            self.linked.response != Response::Relu || self.find_crossings(child, span);
        let mut next = 0;
        for segment in 0..self.edges.len() - 1 {
            let (mut from, end) = (self.edges[segment], self.edges[segment + 1]);
            self.set_factors(child, segment, 0.5 * (from + end));
            loop {
                let crossing = self.crossings.get(next).copied().filter(|own| own.offset <= end);
                let to = crossing.map_or(end, |own| own.offset.max(from));
                if from < to && is_above != self.linked.is_complement {
                    if self.linked.is_stepwise && !self.linked.response.is_curved() {
                        self.exactly(child, segment, (from, to));
                    } else {
                        self.by_nodes(child, segment, (from, to));
                    }
                }
                let Some(crossing) = crossing else { break };
                self.add_crossing(child, segment, crossing);
                (from, next, is_above) = (to, next + 1, !is_above);
            }
        }
    }

    #[inline]
    fn set_baseline(&mut self, child: usize, offset: f64) {
        self.setting.set_baseline(child, self.situation.sequence, self.time + offset, ALWAYS);
    }

    #[inline]
    fn set_factors(&mut self, child: usize, segment: usize, offset: f64) {
        let cells = &self.cells[segment * self.setting.factors.len()..];
        self.setting.set_factors(child, self.situation.sequence, self.time + offset, cells);
    }

    /// Follows a baseline or a modulation that varies within a segment to `offset`.
    #[inline]
    fn follow(&mut self, child: usize, segment: usize, offset: f64) {
        if !self.linked.is_stepwise {
            self.set_baseline(child, offset);
            self.set_factors(child, segment, offset);
        }
    }

    /// Finds where the predictor crosses 0 in `span`, and tells whether it starts above.
    fn find_crossings(&mut self, child: usize, span: (f64, f64)) -> bool {
        let (pass, size) = (self.pass, self.size(child));
        let is_level = self.linked.is_stepwise;
        if let (true, History::Exponentials(history)) = (is_level, &mut self.history) {
            return history.curve(child, self.setting.level).crossings(span, &mut self.crossings);
        }
        let amplitudes = pass.amplitudes_of(child);
        if amplitudes.iter().all(|&amplitude| amplitude >= 0.0) {
            return !is_level
                || self.setting.level > 0.0
                || amplitudes.iter().any(|&own| own > 0.0);
        }
        self.history.panels(child, span, &mut self.breaks);
        let predictor = |offset: f64| {
            if !is_level {
                self.setting.set_baseline(
                    child,
                    self.situation.sequence,
                    self.time + offset,
                    ALWAYS,
                );
            }
            self.history.row(child, offset, &mut self.jets[..size]);
            self.setting.level + pass.excitation(child, &self.jets[..size])
        };
        crossings::sampled(predictor, &self.breaks, &mut self.crossings)
    }

    /// The edge of the clipped time moves with the values, which is all the curvature of relu.
    #[inline]
    fn add_crossing(&mut self, child: usize, segment: usize, Crossing { offset, slope }: Crossing) {
        if !(self.sums.has_curvature(child) && slope > 1e-100) {
            return;
        }
        self.follow(child, segment, offset);
        let size = self.size(child);
        let jets = &mut self.jets[..size];
        self.history.row(child, offset, jets);
        let weight = self.setting.product / slope;
        self.sums.add_curvature(child, &self.setting, Row { jets, unit: 1.0 }, weight);
    }

    /// Adds a part of `segment` on which the rate is linear in the columns.
    #[inline]
    fn exactly(&mut self, child: usize, segment: usize, (from, to): (f64, f64)) {
        let size = self.size(child);
        let is_whole = (from, to) == (self.edges[segment], self.edges[segment + 1]);
        let jets = if is_whole {
            &mut self.wholes[segment * size..][..size]
        } else {
            &mut self.jets[..size]
        };
        if !is_whole || self.known >> segment & 1 == 0 {
            self.history.integral(child, (from, to), jets);
            self.known |= u64::from(is_whole) << segment;
        }
        let value = self.setting.level * (to - from) + self.pass.excitation(child, jets);
        let sign = if self.linked.is_complement { -1.0 } else { 1.0 };
        self.sums.add_integral(
            child,
            &self.setting,
            sign * value,
            sign,
            Row { jets, unit: to - from },
        );
    }

    /// Adds the span by the moments of its modes, if the link and the columns allow that.
    #[inline]
    fn by_modes(&mut self, child: usize) -> bool {
        let size = self.size(child);
        let (Some(moments), History::Exponentials(history)) =
            (&mut self.moments, &mut self.history)
        else {
            return false;
        };
        if history.n_modes(child) > MOST_MODES {
            return false;
        }
        let (setting, sums, jets) = (&mut self.setting, &mut self.sums, &mut self.jets[..size]);
        let curvature = sums.has_curvature(child);
        for (segment, edges) in self.edges.windows(2).enumerate() {
            let (middle, cells) =
                (0.5 * (edges[0] + edges[1]), &self.cells[segment * setting.factors.len()..]);
            setting.set_factors(child, self.situation.sequence, self.time + middle, cells);
            let curve = history.curve(child, setting.level);
            let [value, unit] =
                moments.integrate(curve, (edges[0], edges[1]), setting.product, curvature);
            history.expand(child, &moments.modes, jets);
            sums.add_integral(child, setting, value, 1.0, Row { jets, unit });
        }
        if curvature {
            moments.drain_curvature(|unit, modes| {
                history.expand(child, modes, jets);
                sums.add_curvature(child, setting, Row { jets, unit }, 1.0);
            });
        }
        if std::mem::take(&mut moments.panels.has_failed) {
            sums.spoil(child);
        }
        true
    }

    /// Adds a part of `segment` by quadrature, with a row of the columns at each node.
    fn by_nodes(&mut self, child: usize, segment: usize, part: (f64, f64)) {
        let (pass, size, response) = (self.pass, self.size(child), self.linked.response);
        let count = pass.layout.children[child].columns.len();
        let may_be_singular = !pass.members.iter().take(1).all(|own| own.is_completely_monotone());
        self.history.panels(child, part, &mut self.breaks);
        for place in 1..self.breaks.len() {
            self.panels.start(self.breaks[place - 1], self.breaks[place]);
            while let Some((from, to)) = self.panels.take() {
                let (length, mut rates) = (to - from, [[0.0; 3]; NODES - 1]);
                // The columns count too, since their exposures matter even with no amplitude.
                let (mut value, mut errors) = (0.0, [0.0; 2]);
                for (node, rate) in rates.iter_mut().enumerate() {
                    let offset = from + length * RULE.nodes[node];
                    self.follow(child, segment, offset);
                    let jets = &mut self.jets[node * size..][..size];
                    self.history.row(child, offset, jets);
                    *rate = response.rate(self.setting.level + pass.excitation(child, jets));
                    let weight = length * self.setting.product;
                    value += weight * RULE.weights[node] * rate[0];
                    errors[0] += weight * RULE.errors[node] * rate[0];
                    errors[1] +=
                        weight * RULE.errors[node] * rate[1] * jets[..count].iter().sum::<f64>();
                }
                let error = errors[0].abs() + 0.01 * errors[1].abs();
                if !self.panels.accepts((from, to), value, error, may_be_singular) {
                    continue;
                }
                for (node, [rate, slope, bend]) in rates.into_iter().enumerate() {
                    self.follow(child, segment, from + length * RULE.nodes[node]);
                    let (weight, setting) = (length * RULE.weights[node], &self.setting);
                    let row = Row { jets: &self.jets[node * size..][..size], unit: 1.0 };
                    self.sums.add_integral(child, setting, weight * rate, weight * slope, row);
                    self.sums.add_curvature(child, setting, row, weight * bend * setting.product);
                    if let Some(blind) = self.blind {
                        let slopes =
                            blind.at_node(setting.level + pass.excitation(child, row.jets));
                        self.sums.add_blind(child, setting, row.jets, slopes, Some(weight));
                    }
                }
            }
        }
        if std::mem::take(&mut self.panels.has_failed) {
            self.sums.spoil(child);
        }
    }
}
