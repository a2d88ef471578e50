//! The past as levels that decay, for kernels that are sums of exponentials.
//!
//! A pool is one child type and one rate. Its level is what it adds to that child's intensity.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use hawkery_model::{Delay, Model, Structure, last_delay};
use hawkery_numeric::{Buffer, Cpu, LANES, Level, dispatch, padded};
use hawkery_simulate::{Ancestor, Pool};

use super::power_law::{self, Law};
use crate::error::Result;
use crate::snapshot::{Reader, Writer, damaged};

/// Lower levels count as 0. Subnormal ones would be a hundred times slower.
const LEAST_LEVEL: f64 = 1e-300;

/// What an event of one type adds to the pools of one child.
#[derive(Clone, Copy)]
struct Link {
    /// The first of the pools, and of the shape that spreads the amplitude over them.
    pool: usize,
    shape: usize,
    amplitude: f64,
}

/// What follows from the model alone.
struct Form {
    level: Level,
    /// Each child's pools.
    pools: Vec<Range<usize>>,
    n_pools: usize,
    /// The rates of the first pools. Those of the rest repeat them.
    rates: Buffer,
    /// By parent.
    links: Vec<Vec<Link>>,
    /// The number of pools that one link feeds.
    width: usize,
    /// The weights of each distribution at the delay 0, and at the horizon.
    shapes: [Vec<f64>; 2],
    horizon: f64,
    /// If few pools share one rate, that rate, and by parent what an event adds to each.
    lone: Option<(f64, Vec<f64>)>,
}

pub(super) struct Pools {
    form: Arc<Form>,
    levels: Buffer,
    /// The weight by type of the events at the present time, which are not yet in the levels.
    waiting: Vec<(u32, f64)>,
    /// The events within a finite horizon, to take out of the levels when they pass it.
    queue: VecDeque<Ancestor>,
}

impl Clone for Pools {
    fn clone(&self) -> Self {
        let (form, levels) = (self.form.clone(), Buffer::padding(&self.levels));
        Self { form, levels, waiting: self.waiting.clone(), queue: self.queue.clone() }
    }
}

impl Form {
    fn new(model: &Model, members: &[Box<dyn Delay>]) -> Option<Self> {
        let (mut decays, mut laws, mut horizon) = (Vec::new(), Vec::new(), f64::INFINITY);
        for member in members {
            match member.structure() {
                Structure::Exponential { decay } => decays.push(decay),
                Structure::PowerLaw { exponent, scale, horizon: own, height } => {
                    laws.push(Law { exponent, scale, height: height.value() });
                    horizon = own;
                }
                _ => return None,
            }
        }
        let (grid, shape) = match (laws.is_empty(), decays.is_empty()) {
            (true, _) => (Vec::new(), decays.clone()),
            (false, true) => power_law::expand(&laws, horizon)?,
            (false, false) => return None,
        };
        if laws.iter().all(|law| horizon >= power_law::SPAN * law.scale) {
            horizon = f64::INFINITY;
        }
        let (edges, kernel, amplitudes) = (model.edges(), model.kernel(), model.amplitudes());
        let (terms, width) = (kernel.terms(), grid.len().max(1));
        let (mut rates, mut pools) = (Vec::<f64>::new(), Vec::new());
        let mut links = vec![Vec::new(); model.n_types()];
        for child in 0..model.n_types() {
            let first = rates.len();
            rates.extend(&grid);
            for edge in edges.into_child(child) {
                for term in 0..terms {
                    let member = kernel.sharing().group(child, edge) * terms + term;
                    let mut pool = first;
                    if let Some(decay) = decays.get(member) {
                        let known = rates[first..].iter().position(|rate| rate == decay);
                        pool += known.unwrap_or(rates.len() - first);
                        rates.extend(known.is_none().then_some(decay));
                    }
                    let link = Link {
                        pool,
                        shape: member * width,
                        amplitude: amplitudes[edge * terms + term],
                    };
                    links[edges.parents()[edge] as usize]
                        .extend((link.amplitude > 0.0).then_some(link));
                }
            }
            pools.push(first..rates.len());
        }
        let n_pools = rates.len();
        let is_lone = width == 1 && rates.len() <= 256 && rates.iter().all(|&own| own == rates[0]);
        let lone = rates.first().filter(|_| is_lone).map(|&rate| {
            let mut columns = vec![0.0; links.len() * n_pools.next_multiple_of(2)];
            for (column, links) in columns.chunks_mut(n_pools.next_multiple_of(2)).zip(&links) {
                links.iter().for_each(|link: &Link| column[link.pool] += link.amplitude * rate);
            }
            (rate, columns)
        });
        let repeats = |period: &usize| rates.iter().zip(&rates[*period..]).all(|(a, b)| a == b);
        let mut periods = [padded(width), terms * LANES].into_iter().filter(|&n| n < rates.len());
        rates.truncate(periods.find(repeats).unwrap_or(rates.len()));
        let aged =
            shape.iter().zip(grid.iter().cycle()).map(|(w, rate)| w * (-rate * horizon).exp());
        let aged = if horizon.is_finite() { aged.collect() } else { Vec::new() };
        let (level, rates) = (Level::best(), Buffer::padding(&rates));
        Some(Self {
            level,
            pools,
            n_pools,
            rates,
            links,
            width,
            shapes: [shape, aged],
            horizon,
            lone,
        })
    }

    #[inline(always)]
    fn add(&self, levels: &mut [f64], shapes: &[f64], kind: u32, weight: f64) {
        let links = &self.links[kind as usize];
        if self.width == 1 {
            links.iter().for_each(|to| levels[to.pool] += weight * to.amplitude * shapes[to.shape]);
            return;
        }
        for link in links {
            let (own, gain) = (&mut levels[link.pool..][..self.width], weight * link.amplitude);
            for (level, shape) in own.iter_mut().zip(&shapes[link.shape..]) {
                *level += gain * shape;
            }
        }
    }

    /// Lets `gap` pass, and gives the integral of the levels over it.
    #[inline(always)]
    fn age<S: Cpu>(&self, cpu: S, levels: &mut [f64], gap: f64) -> f64 {
        let (levels, rates) = (cpu.registers_mut(levels), cpu.registers(&self.rates));
        let (zero, least) = (cpu.splat(0.0), cpu.splat(LEAST_LEVEL));
        let mut mass = zero;
        for (first, &rate) in rates.iter().enumerate() {
            let exponent = cpu.wrap(rate) * -gap;
            let (factor, mean) = (exponent.exp(), exponent.exp_moments()[0]);
            let (mut at, mut sum) = (first, zero);
            while let Some(level) = levels.get_mut(at) {
                sum = sum + cpu.wrap(*level);
                let left = cpu.wrap(*level) * factor;
                *level = left.if_below(least, zero, left).raw;
                at += rates.len();
            }
            mass = sum.mul_add(mean, mass);
        }
        mass.sum() * gap
    }

    /// Moves `levels` on, and gives their integral and the number of events that left the queue.
    #[inline(always)]
    fn elapse<S: Cpu>(
        &self,
        cpu: S,
        levels: &mut [f64],
        (waiting, queue): (&[(u32, f64)], &VecDeque<Ancestor>),
        (mut from, to): (f64, f64),
    ) -> (f64, usize) {
        for &(kind, weight) in waiting {
            self.add(levels, &self.shapes[0], kind, weight);
        }
        let (mut mass, mut gone) = (0.0, 0);
        loop {
            let leaving = queue.get(gone).filter(|old| to - old.time > last_delay(self.horizon));
            let until = leaving.map_or(to, |old| (old.time + self.horizon).max(from).min(to));
            mass += self.age(cpu, levels, until - from);
            let Some(old) = leaving else { return (mass, gone) };
            self.add(levels, &self.shapes[1], old.kind, -old.factor);
            (from, gone) = (until, gone + 1);
            if gone == queue.len() {
                levels.fill(0.0);
            }
        }
    }

    #[inline]
    fn sum(&self, levels: &[f64], child: usize) -> f64 {
        let own = &levels[self.pools[child].clone()];
        if self.width == 1 {
            return own.iter().sum();
        }
        let mut sums = [0.0; LANES];
        for line in own.as_chunks::<LANES>().0 {
            sums.iter_mut().zip(line).for_each(|(sum, level)| *sum += level);
        }
        sums.iter().sum()
    }
}

impl Pools {
    /// Empty pools, if the kernel has a recursion.
    pub fn new(model: &Model, members: &[Box<dyn Delay>]) -> Option<Self> {
        let form = Form::new(model, members).filter(|_| model.kernel().stretch().is_none())?;
        let levels = Buffer::zeros(padded(form.n_pools));
        Some(Self { form: Arc::new(form), levels, waiting: Vec::new(), queue: VecDeque::new() })
    }

    #[inline]
    pub fn add(&mut self, event: Ancestor) {
        match self.waiting.iter_mut().find(|(kind, _)| *kind == event.kind) {
            Some((_, weight)) => *weight += event.factor,
            None => self.waiting.push((event.kind, event.factor)),
        }
        if self.form.horizon.is_finite() {
            self.queue.push_back(event);
        }
    }

    /// Moves to a later time, and gives the integral of the excitation on the way.
    #[inline]
    pub fn elapse(&mut self, from: f64, to: f64) -> f64 {
        let (Some((rate, columns)), &[(kind, weight)]) = (&self.form.lone, &self.waiting[..])
        else {
            return self.elapse_in_vectors(from, to);
        };
        // One factor serves every pool, and wide vectors would only add to the wait for it.
        let (gap, count) = (to - from, self.form.n_pools.next_multiple_of(2));
        let (x, mut sums) = (rate * gap, [0.0; 2]);
        let factor = (-x).exp();
        let gains = columns[kind as usize * count..][..count].as_chunks::<2>().0;
        for (levels, gains) in self.levels[..count].as_chunks_mut::<2>().0.iter_mut().zip(gains) {
            let before = [levels[0] + weight * gains[0], levels[1] + weight * gains[1]];
            let left = [before[0] * factor, before[1] * factor];
            *levels = left.map(|left| if left < LEAST_LEVEL { 0.0 } else { left });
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

    fn elapse_in_vectors(&mut self, from: f64, to: f64) -> f64 {
        let Self { form, levels, waiting, queue } = self;
        let (mass, gone) =
            dispatch!(form.level, cpu => form.elapse(cpu, levels, (waiting, queue), (from, to)));
        waiting.clear();
        if gone > 0 {
            queue.drain(..gone);
        }
        mass
    }

    /// The excitation of `child` at the present time.
    #[inline]
    pub fn excitation(&self, child: usize) -> f64 {
        self.form.sum(&self.levels, child)
    }

    fn levels_at(&self, from: f64, to: f64) -> Buffer {
        let (form, mut levels) = (&*self.form, Buffer::padding(&self.levels));
        let events = (&self.waiting[..], &self.queue);
        dispatch!(form.level, cpu => form.elapse(cpu, &mut levels, events, (from, to)));
        levels
    }

    /// The excitation of every type at `time`, if nothing comes after `now`.
    pub fn excitations(&self, now: f64, time: f64) -> Vec<f64> {
        let later = (time > now).then(|| self.levels_at(now, time));
        let levels = later.as_ref().unwrap_or(&self.levels);
        (0..self.form.pools.len()).map(|child| self.form.sum(levels, child)).collect()
    }

    /// What the future depends on.
    pub fn legacy(&self) -> (Vec<Ancestor>, Vec<Pool>) {
        if self.form.horizon.is_finite() {
            return (self.queue.iter().copied().collect(), Vec::new());
        }
        let (levels, rates) = (self.levels_at(0.0, 0.0), &self.form.rates);
        let places =
            (0..).zip(&self.form.pools).flat_map(|(kind, own)| own.clone().map(move |k| (kind, k)));
        let pools =
            places.map(|(kind, k)| Pool { kind, rate: rates[k % rates.len()], level: levels[k] });
        (Vec::new(), pools.filter(|pool| pool.level > 0.0).collect())
    }

    pub fn write(&self, out: &mut Writer) {
        out.numbers(&self.levels);
        let waiting = self.waiting.iter().flat_map(|&(kind, weight)| [f64::from(kind), weight]);
        out.numbers(&waiting.collect::<Vec<_>>());
        super::write_ancestors(self.queue.iter().copied(), out);
    }

    pub fn read(&mut self, reader: &mut Reader) -> Result<()> {
        let n_types = self.form.pools.len();
        reader.fill(&mut self.levels)?;
        let numbers = reader.numbers()?;
        self.waiting = numbers.as_chunks().0.iter().map(|&[kind, w]| (kind as u32, w)).collect();
        self.queue = super::read_ancestors(reader, n_types)?.into();
        if self.waiting.iter().any(|own| own.0 as usize >= n_types) { damaged() } else { Ok(()) }
    }
}
