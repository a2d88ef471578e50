//! The past as levels that decay, for kernels that are sums of exponentials.
//!
//! There is a level for each child type and rate: what it adds to that child's intensity.

mod form;

use std::collections::VecDeque;
use std::sync::Arc;

use form::Form;
use hawkery_model::{Column, Delay, Model, last_delay};
use hawkery_numeric::{Buffer, Cpu, LANES, dispatch, padded};

use crate::{Event, Past, WeightedEvents};

/// Smaller levels count as 0. Subnormal ones would be a hundred times slower.
const LEAST_LEVEL: f64 = 1e-300;

/// A part of one type's intensity that decays exponentially.
#[derive(Clone, Copy, Debug)]
pub struct Decaying {
    /// The type.
    pub kind: u32,
    /// The rate of decay, which is positive.
    pub rate: f64,
    /// The intensity.
    pub level: f64,
}

impl Decaying {
    /// The same, `elapsed` later.
    #[must_use]
    pub fn after(self, elapsed: f64) -> Self {
        Self { level: self.level * (-self.rate * elapsed).exp(), ..self }
    }

    /// Its integral over the next `length` of time.
    pub fn integral(&self, length: f64) -> f64 {
        -self.level * (-self.rate * length).exp_m1() / self.rate
    }
}

pub(crate) struct Levels {
    form: Arc<Form>,
    levels: Buffer,
    /// The weight by type of the events at the present time, which are not yet in the levels.
    waiting: Vec<(u32, f64)>,
    /// The events within a finite horizon, to take out of the levels when they pass it.
    queue: VecDeque<Event>,
}

impl Clone for Levels {
    fn clone(&self) -> Self {
        Self { queue: self.queue.clone(), ..self.copy_until(f64::NEG_INFINITY) }
    }
}

/// Lets `gap` pass, and gives the integral of the levels over it.
#[inline(always)]
fn age<S: Cpu, const SIGNED: bool>(cpu: S, form: &Form, levels: &mut [f64], gap: f64) -> f64 {
    let (levels, rates) = (cpu.registers_mut(levels), cpu.registers(&form.rates));
    let (zero, least) = (cpu.splat(0.0), cpu.splat(LEAST_LEVEL));
    let mut mass = zero;
    for (first, &rate) in rates.iter().enumerate() {
        let exponent = cpu.wrap(rate) * -gap;
        let (factor, mean) = (exponent.exp(), exponent.exp_moments()[0]);
        let (mut at, mut sum) = (first, zero);
        while let Some(level) = levels.get_mut(at) {
            sum = sum + cpu.wrap(*level);
            let left = cpu.wrap(*level) * factor;
            let size = if SIGNED { left.abs() } else { left };
            *level = size.if_below(least, zero, left).raw;
            at += rates.len();
        }
        mass = sum.mul_add(mean, mass);
    }
    mass.sum() * gap
}

impl Levels {
    /// Levels of 0, if the kernel has any.
    pub fn new(model: &Model, columns: &[Column], members: &[Box<dyn Delay>]) -> Option<Self> {
        if model.kernel().stretch().is_some() {
            return None;
        }
        let form = Arc::new(Form::new(model, columns, members)?);
        let levels = Buffer::zeros(padded(form.n_levels));
        Some(Self { form, levels, waiting: Vec::new(), queue: VecDeque::new() })
    }

    /// A copy that can be moved on as far as `until`, without the events that stay beyond it.
    pub fn copy_until(&self, until: f64) -> Self {
        let leaving = self.queue.partition_point(|old| until - old.time > self.form.horizon);
        // One that stays keeps the levels from being cleared.
        let queue = self.queue.iter().take(leaving + 1).copied().collect();
        let (form, levels) = (self.form.clone(), Buffer::padding(&self.levels));
        Self { form, levels, waiting: self.waiting.clone(), queue }
    }

    /// Whether no event ever leaves the levels.
    pub fn is_endless(&self) -> bool {
        self.form.horizon.is_infinite()
    }

    pub fn len(&self) -> usize {
        self.levels.len()
    }

    #[inline]
    pub fn add(&mut self, event: Event) {
        match self.waiting.iter_mut().find(|(kind, _)| *kind == event.kind) {
            Some((_, weight)) => *weight += event.weight,
            None => self.waiting.push((event.kind, event.weight)),
        }
        if self.form.horizon.is_finite() {
            self.queue.push_back(event);
        }
    }

    /// Moves to a later time, and gives the integral of the excitation on the way.
    #[inline]
    pub fn advance(&mut self, from: f64, to: f64) -> f64 {
        let (Some((rate, gains)), &[(kind, weight)]) = (&self.form.one_rate, &self.waiting[..])
        else {
            return self.advance_in_vectors(from, to);
        };
        // One factor serves every level, and wide vectors would only add to the wait for it.
        let (gap, count) = (to - from, self.form.n_levels.next_multiple_of(2));
        let (x, mut sums) = (rate * gap, [0.0; 2]);
        let factor = (-x).exp();
        let gains = gains[kind as usize * count..][..count].as_chunks::<2>().0;
        for (levels, gains) in self.levels[..count].as_chunks_mut::<2>().0.iter_mut().zip(gains) {
            let before = [levels[0] + weight * gains[0], levels[1] + weight * gains[1]];
            let left = [before[0] * factor, before[1] * factor];
            *levels = left.map(|left| if left.abs() < LEAST_LEVEL { 0.0 } else { left });
            sums = [sums[0] + before[0], sums[1] + before[1]];
        }
        self.waiting.clear();
        let length = if x < 1e-3 {
            gap * (1.0 - x * (0.5 - x * (1.0 / 6.0 - x * (1.0 / 24.0))))
        } else {
            (1.0 - factor) * rate.recip()
        };
        (sums[0] + sums[1]) * length
    }

    fn advance_in_vectors(&mut self, from: f64, to: f64) -> f64 {
        dispatch!(self.form.instructions, cpu => self.advance_with(cpu, from, to))
    }

    #[inline(always)]
    fn advance_with<S: Cpu>(&mut self, cpu: S, mut from: f64, to: f64) -> f64 {
        let Self { form, levels, waiting, queue } = self;
        for (kind, weight) in waiting.drain(..) {
            form.add(levels, &form.shapes[0], kind, weight);
        }
        let mut mass = 0.0;
        loop {
            let leaving =
                queue.front().copied().filter(|old| to - old.time > last_delay(form.horizon));
            let until = leaving.map_or(to, |old| (old.time + form.horizon).max(from).min(to));
            mass += match form.is_signed {
                true => age::<S, true>(cpu, form, levels, until - from),
                false => age::<S, false>(cpu, form, levels, until - from),
            };
            let Some(old) = leaving else { return mass };
            form.add(levels, &form.shapes[1], old.kind, -old.weight);
            from = until;
            queue.pop_front();
            if queue.is_empty() {
                levels.fill(0.0);
            }
        }
    }

    /// The excitation of `child` at the present time.
    #[inline]
    pub fn intensity(&self, child: usize) -> f64 {
        let levels = &self.levels[self.form.children[child].clone()];
        if self.form.width == 1 {
            return levels.iter().sum();
        }
        let mut sums = [0.0; LANES];
        for line in levels.as_chunks::<LANES>().0 {
            sums.iter_mut().zip(line).for_each(|(sum, level)| *sum += level);
        }
        sums.iter().sum()
    }

    /// The levels that are not 0, just after the present time.
    fn terms(&self) -> Vec<Decaying> {
        let (form, mut levels) = (&*self.form, self.levels.to_vec());
        for &(kind, weight) in &self.waiting {
            form.add(&mut levels, &form.shapes[0], kind, weight);
        }
        let children = (0..).zip(&form.children);
        let places = children.flat_map(|(kind, places)| places.clone().map(move |k| (kind, k)));
        let term = |(kind, k): (u32, usize)| Decaying {
            kind,
            rate: form.rates[k % form.rates.len()],
            level: levels[k],
        };
        places.map(term).filter(|term| term.level != 0.0).collect()
    }

    /// For each type, a number that its excitation does not exceed from `now` to `until`.
    pub fn bounds(&self, now: f64, until: f64) -> Vec<f64> {
        let (form, mut bounds) = (&*self.form, vec![0.0; self.form.children.len()]);
        for term in self.terms() {
            bounds[term.kind as usize] += term.level.max(term.after(until - now).level);
        }
        // An event that passes the horizon stops inhibiting.
        for old in self.queue.iter().take_while(|old| until - old.time > form.horizon) {
            for link in form.links[old.kind as usize].iter().filter(|link| link.amplitude < 0.0) {
                let density: f64 = form.shapes[1][link.shape..][..form.width].iter().sum();
                bounds[link.child as usize] -= old.weight * link.amplitude * density;
            }
        }
        bounds
    }

    /// The levels, or under a finite horizon the events, which know when they end.
    pub fn sources(&self) -> (Vec<Decaying>, WeightedEvents) {
        let terms = if self.form.horizon.is_finite() { Vec::new() } else { self.terms() };
        (terms, self.queue.iter().copied().collect())
    }

    /// The levels, and the events that have yet to enter or to leave them.
    pub fn parts(&self, time: f64) -> (Vec<f64>, WeightedEvents) {
        let waiting = self.waiting.iter().filter(|_| self.form.horizon.is_infinite());
        let waiting = waiting.map(|&(kind, weight)| Event { time, kind, weight, stretch: 1.0 });
        (self.levels.to_vec(), self.queue.iter().copied().chain(waiting).collect())
    }

    /// The inverse of [`parts`](Self::parts).
    pub fn replace(&mut self, past: &Past) {
        self.levels.copy_from_slice(&past.levels);
        self.waiting.clear();
        self.queue = past.events.iter().filter(|event| event.time < past.time).collect();
        past.events
            .iter()
            .filter(|event| event.time >= past.time)
            .for_each(|event| self.add(event));
    }
}
