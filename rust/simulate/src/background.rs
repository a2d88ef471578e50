//! The events that have no parent.

use hawkery_events::Window;
use hawkery_model::{Baseline, Model, Random};

use crate::alias::Aliases;
use crate::draws::{Words, uniform};
use crate::solve::invert;
use crate::sorter::Node;

pub(crate) struct Background<'a> {
    baseline: &'a Baseline,
    n_types: usize,
    /// The total rate, if it is constant.
    pub constant: Option<f64>,
    kinds: Aliases<u32>,
}

impl<'a> Background<'a> {
    pub fn new(model: &'a Model) -> Self {
        let (baseline, mut kinds) = (model.baseline(), Aliases::default());
        let mut constant = baseline.is_zero().then_some(0.0);
        if baseline.is_constant() {
            let rates = (0..).zip(baseline.values().iter().copied());
            kinds.push(&rates.filter(|item| item.1 > 0.0).collect::<Vec<_>>());
            constant = Some(baseline.values().iter().sum());
        }
        Self { baseline, n_types: model.n_types(), constant, kinds }
    }

    fn values(&self, kind: usize) -> &[f64] {
        let size = self.baseline.values().len() / self.n_types;
        &self.baseline.values()[kind * size..][..size]
    }

    fn rate_of(&self, kind: usize, sequence: usize, time: f64) -> f64 {
        self.baseline.form().rate(self.values(kind), kind, sequence, time, &mut [], &mut [])
    }

    pub fn mass_of(&self, kind: usize, sequence: usize, window: Window) -> f64 {
        self.baseline.form().integral(self.values(kind), kind, sequence, window, &mut [], &mut [])
    }

    fn bound_of(&self, kind: usize, sequence: usize, window: Window) -> f64 {
        self.baseline.form().max_rate(self.values(kind), kind, sequence, window)
    }

    fn total(&self, each: impl Fn(usize) -> f64) -> f64 {
        self.constant.unwrap_or_else(|| (0..self.n_types).map(each).sum())
    }

    pub fn rate(&self, sequence: usize, time: f64) -> f64 {
        self.total(|kind| self.rate_of(kind, sequence, time))
    }

    pub fn bound(&self, sequence: usize, window: Window) -> f64 {
        self.total(|kind| self.bound_of(kind, sequence, window))
    }

    /// The expected number within `window`.
    pub fn mass(&self, sequence: usize, window: Window) -> f64 {
        match self.constant {
            Some(0.0) => 0.0,
            Some(rate) => rate * window.length(),
            None => self.total(|kind| self.mass_of(kind, sequence, window)),
        }
    }

    /// The type of one that comes at `time`.
    pub fn kind_at(&self, sequence: usize, time: f64, random: &mut Random) -> u32 {
        if self.constant.is_some() {
            return self.kinds.draw(0, random);
        }
        let mut rest = random.uniform() * self.rate(sequence, time);
        let reached = |&kind: &usize| {
            rest -= self.rate_of(kind, sequence, time);
            rest <= 0.0
        };
        (0..self.n_types).find(reached).unwrap_or(self.n_types - 1) as u32
    }

    /// Gives `emit` the time and type of each within `window`, in no order.
    #[inline(always)]
    pub fn draw(
        &self,
        sequence: usize,
        window: Window,
        random: &mut Random,
        mut emit: impl FnMut(f64, u32),
    ) {
        if self.constant.is_none() {
            for kind in 0..self.n_types {
                self.draw_varying(kind, sequence, window, 0, random, &mut |time| {
                    emit(time, kind as u32)
                });
            }
            return;
        }
        for _ in 0..random.poisson(self.mass(sequence, window)) {
            emit(within(window, random), self.kinds.draw(0, random));
        }
    }

    /// Fills `nodes` with events of a constant baseline within `window`.
    pub fn scatter(
        &self,
        window: Window,
        random: &mut Random,
        words: &mut Words,
        nodes: &mut [Node],
    ) {
        let (only, count) = (self.kinds.only(), nodes.len());
        let (earliest, length) = (window.start.next_up(), window.length());
        for (node, &word) in nodes.iter_mut().zip(words.draw(count, random)) {
            let time = window.start + uniform(word) * length;
            let time = if time > earliest { time } else { earliest };
            let time = if time < window.end { time } else { window.end };
            *node = Node { time, kind: only.unwrap_or(0), parent: 0 };
        }
        if only.is_none() {
            for (node, &word) in nodes.iter_mut().zip(words.draw(count, random)) {
                node.kind = self.kinds.pick(0, word);
            }
        }
    }

    /// Thins where the bound is tight, halves the window where that may tighten it, and
    /// otherwise inverts the integral.
    fn draw_varying(
        &self,
        kind: usize,
        sequence: usize,
        window: Window,
        depth: u32,
        random: &mut Random,
        emit: &mut dyn FnMut(f64),
    ) {
        let mass = self.mass_of(kind, sequence, window);
        if mass <= 0.0 {
            return;
        }
        let length = window.length();
        let bound =
            if length.is_finite() { self.bound_of(kind, sequence, window) } else { f64::INFINITY };
        if bound * length <= 4.0 * mass + 8.0 {
            for _ in 0..random.poisson(bound * length) {
                let time = within(window, random);
                if random.uniform() * bound < self.rate_of(kind, sequence, time) {
                    emit(time);
                }
            }
        } else if bound.is_finite() && mass > 2.0 && depth < 40 {
            let middle = window.start + 0.5 * length;
            for half in [Window::new(window.start, middle), Window::new(middle, window.end)] {
                self.draw_varying(kind, sequence, half, depth + 1, random, emit);
            }
        } else {
            let mut rest = window;
            let mut step = if length.is_finite() { length / mass } else { 1.0 };
            while let Some(time) = invert(rest, step, random.exponential(), |time| {
                self.mass_of(kind, sequence, Window::new(rest.start, time))
            }) {
                emit(time);
                (step, rest.start) = (time - rest.start, time);
            }
        }
    }
}

/// A uniform time in `window`. Rounding never puts it on the start, which may be history's.
#[inline(always)]
pub(crate) fn within(window: Window, random: &mut Random) -> f64 {
    let time = window.start + random.uniform() * (window.end - window.start);
    if time > window.start && time <= window.end { time } else { time.next_up().min(window.end) }
}
