//! Columns that are exponentials, by recursion.
//!
//! After the present, the excitation of a child is `Σ coefficient · e^(-decay · offset)` over a
//! few *modes*: the terms of the kernel, or the columns if each pair has its own decays. So any
//! integral of the columns' jets follows from three moments of each mode.

use hawkery_model::Sharing;
use hawkery_numeric::{Buffer, Cpu, V, dispatch};

use super::crossings::Curve;
use super::history::{TINY, is_shared};
use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::weights::Weights;

/// The columns of one child, or of all if they are the same.
struct Unit {
    /// For each column, padded. The first few are those of the modes.
    decays: Buffer,
    n_modes: usize,
    /// The modes, from the slowest.
    order: Vec<usize>,
    /// The columns' jets at the present.
    levels: Buffer,
}

pub(super) struct Exponentials<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    weights: &'a Weights,
    time: f64,
    units: Vec<Unit>,
    is_shared: bool,
    /// For each parent, the unit and first column of each edge that leaves it.
    leaving: Vec<Vec<(usize, usize)>>,
    /// For each channel: its order in the decay, and the channels one and two orders lower.
    channels: Vec<[usize; 3]>,
    /// With shared columns, the coefficients by mode and padded child; and what an event of each
    /// parent adds to them.
    coefficients: Buffer,
    pushes: Buffer,
    /// Those of one child.
    own: Vec<f64>,
    /// For each padded child, a number that its excitation stays above.
    least: Buffer,
}

/// Turns `jets` at the present into their integrals under a weight w, where `moments` gives
/// `∫ w offsetᵖ e^(-decay offset)` for p up to 2, for the columns from some place on.
#[inline(always)]
fn transform<S: Cpu>(
    cpu: S,
    channels: &[[usize; 3]],
    jets: &mut [f64],
    (width, n_modes): (usize, usize),
    moments: impl Fn(usize) -> [V<S>; 3],
) {
    let (jets, count) = (cpu.registers_mut(jets), width / S::WIDTH);
    let (zero, tiny) = (cpu.splat(0.0), cpu.splat(TINY));
    // After so many vectors, the same modes are in the same lanes again.
    let period = n_modes.max(1) >> n_modes.max(1).trailing_zeros().min(S::WIDTH.trailing_zeros());
    for start in 0..period.min(count) {
        let ([zeroth, first, second], mut place) = (moments(start * S::WIDTH), start);
        while place < count {
            for (channel, &[order, lower, lowest]) in channels.iter().enumerate().rev() {
                let mut jet = cpu.wrap(jets[channel * count + place]) * zeroth;
                if order == 1 {
                    jet = jet - cpu.wrap(jets[lower * count + place]) * first;
                } else if order == 2 {
                    jet = jet - cpu.wrap(jets[lower * count + place]) * (first + first);
                    jet = cpu.wrap(jets[lowest * count + place]).mul_add(second, jet);
                }
                jets[channel * count + place] = jet.abs().if_below(tiny, zero, jet).raw;
            }
            place += period;
        }
    }
}

/// Moves `jets` on by `offset`.
#[inline(always)]
fn age<S: Cpu>(
    cpu: S,
    channels: &[[usize; 3]],
    (decays, n_modes): (&[f64], usize),
    offset: f64,
    jets: &mut [f64],
) {
    transform(
        cpu,
        channels,
        jets,
        (decays.len(), n_modes),
        #[inline(always)]
        |at| {
            let left = (cpu.load(decays, at) * -offset).exp();
            [left, left * offset, left * (offset * offset)]
        },
    );
}

impl<'a> Exponentials<'a> {
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, weights: &'a Weights) -> Option<Self> {
        let (layout, edges, is_shared) = (&pass.layout, pass.template.edges(), is_shared(pass));
        let decays: Vec<f64> = pass.members.iter().map(|own| own.decay()).collect::<Option<_>>()?;
        let (terms, mut leaving) = (layout.terms, vec![Vec::new(); edges.n_types()]);
        let unit = |child: usize| {
            let columns = layout.children[child].columns.clone();
            let decay = |column: usize| decays[pass.member(child, column / terms, column % terms)];
            let decays = Buffer::padding(&columns.clone().map(decay).collect::<Vec<_>>());
            let is_apart = layout.sharing == Sharing::Pair;
            let n_modes = if is_apart { columns.len() } else { terms.min(columns.len()) };
            let mut order: Vec<usize> = (0..n_modes).collect();
            order.sort_by(|&a, &b| decays[a].total_cmp(&decays[b]));
            for (rank, edge) in edges.into_child(child).enumerate() {
                leaving[edges.parents()[edge] as usize].push((child, rank * terms));
            }
            let levels = Buffer::zeros(decays.len() * layout.channels.len());
            Unit { decays, n_modes, order, levels }
        };
        let units: Vec<Unit> = (0..if is_shared { 1 } else { edges.n_types() }).map(unit).collect();
        let place = |pair| layout.channels.iter().position(|&own| own == pair).unwrap_or(0);
        let channel = |&(order, weight): &(usize, usize)| {
            [order, place((order.saturating_sub(1), weight)), place((0, weight))]
        };
        let lanes = hawkery_numeric::padded(edges.n_types());
        let size = if is_shared { terms * lanes } else { 0 };
        let mut pushes = Buffer::zeros(size * edges.n_types());
        for (column, amplitude) in
            pass.request.point.amplitudes.iter().enumerate().filter(|_| is_shared)
        {
            let (edge, term) = (column / terms, column % terms);
            let (child, parent) = (edge / edges.n_types(), edge % edges.n_types());
            pushes[parent * size + term * lanes + child] = amplitude * units[0].decays[term];
        }
        Some(Self {
            pass,
            batch,
            weights,
            time: 0.0,
            units,
            is_shared,
            leaving,
            channels: layout.channels.iter().map(channel).collect(),
            coefficients: Buffer::zeros(size),
            pushes,
            own: Vec::new(),
            least: Buffer::zeros(lanes),
        })
    }

    #[inline]
    fn unit(&self, child: usize) -> &Unit {
        &self.units[if self.is_shared { 0 } else { child }]
    }

    /// The jets of `child`'s columns at the present.
    #[inline]
    pub fn levels(&self, child: usize) -> &[f64] {
        &self.unit(child).levels
    }

    pub fn n_modes(&self, child: usize) -> usize {
        self.unit(child).n_modes
    }

    pub fn shortest(&self, child: usize) -> f64 {
        let unit = self.unit(child);
        unit.order.last().map_or(f64::INFINITY, |&mode| unit.decays[mode].recip())
    }

    pub fn restart(&mut self, time: f64) {
        self.units.iter_mut().for_each(|unit| unit.levels.fill(0.0));
        self.coefficients.fill(0.0);
        self.time = time;
    }

    pub fn advance(&mut self, time: f64) {
        let (elapsed, lanes) = (time - std::mem::replace(&mut self.time, time), self.least.len());
        dispatch!(self.pass.level, cpu => {
            for unit in &mut self.units {
                age(cpu, &self.channels, (&unit.decays, unit.n_modes), elapsed, &mut unit.levels);
            }
            let (zero, tiny) = (cpu.splat(0.0), cpu.splat(TINY));
            for (line, &decay) in self.coefficients.chunks_exact_mut(lanes).zip(&*self.units[0].decays) {
                let left = cpu.splat(-decay * elapsed).exp();
                for own in cpu.registers_mut(line) {
                    let aged = cpu.wrap(*own) * left;
                    *own = aged.abs().if_below(tiny, zero, aged).raw;
                }
            }
        });
    }

    pub fn add(&mut self, index: usize) {
        let (layout, lanes) = (&self.pass.layout, self.least.len());
        let (parent, age) = (self.batch.types[index] as usize, self.time - self.batch.times[index]);
        for &(unit, first) in &self.leaving[parent] {
            let Unit { decays, levels, .. } = &mut self.units[unit];
            let (decays, levels) = (&**decays, &mut **levels);
            for (term, column) in (first..first + layout.terms).enumerate() {
                let decay = decays[column];
                if decay * age > 300.0 {
                    continue;
                }
                let left = if age > 0.0 { (-decay * age).exp() } else { 1.0 };
                let jet = [decay, 1.0 - decay * age, age * (decay * age - 2.0)];
                for (channel, &(order, weight)) in layout.channels.iter().enumerate() {
                    levels[channel * decays.len() + column] +=
                        jet[order] * left * self.weights.at(weight, index);
                }
                if self.is_shared {
                    let size = left * self.weights.at(0, index);
                    let pushes = &self.pushes[(parent * layout.terms + term) * lanes..][..lanes];
                    for (own, push) in self.coefficients[term * lanes..].iter_mut().zip(pushes) {
                        *own += size * push;
                    }
                }
            }
        }
    }

    pub fn row(&self, child: usize, offset: f64, out: &mut [f64]) {
        let unit = self.unit(child);
        out.copy_from_slice(&unit.levels);
        dispatch!(self.pass.level, cpu => age(cpu, &self.channels, (&unit.decays, unit.n_modes), offset, out));
    }

    pub fn integral(&self, child: usize, from: f64, to: f64, out: &mut [f64]) {
        let (unit, length) = (self.unit(child), to - from);
        out.copy_from_slice(&unit.levels);
        dispatch!(self.pass.level, cpu => transform(
            cpu,
            &self.channels,
            out,
            (unit.decays.len(), unit.n_modes),
            #[inline(always)]
            |at| {
                let decays = cpu.load(&unit.decays, at);
                let size = if from > 0.0 { (decays * -from).exp() * length } else { cpu.splat(length) };
                let [a, b, c] = (decays * -length).exp_moments();
                let (a, b, c) = (a * size, b * size * length, c * size * (length * length));
                [a, a * from + b, (a * from + b * 2.0) * from + c]
            },
        ));
    }

    /// Writes the jets of integrals under a weight, from the three `moments` of each mode.
    #[inline]
    pub fn expand(&self, child: usize, moments: &[[f64; 3]], out: &mut [f64]) {
        let (unit, count) = (self.unit(child), self.pass.layout.children[child].columns.len());
        let (width, levels) = (unit.decays.len(), &*unit.levels);
        for (channel, &[order, lower, lowest]) in self.channels.iter().enumerate() {
            let line = |channel: usize| &levels[channel * width..][..count];
            let (out, padding) = out[channel * width..][..width].split_at_mut(count);
            let own = out.iter_mut().zip(line(channel)).zip(moments.iter().cycle());
            padding.fill(0.0);
            if order == 0 {
                own.for_each(|((out, level), moments)| *out = level * moments[0]);
                continue;
            }
            let (once, twice) = (order as f64, (order - 1) as f64);
            for (((out, level), [a, b, c]), (lower, lowest)) in
                own.zip(line(lower).iter().zip(line(lowest)))
            {
                *out = level * a - once * lower * b + twice * lowest * c;
            }
        }
    }

    /// For each child, a number that its excitation stays above until the next event.
    pub fn least(&mut self) -> &[f64] {
        if self.is_shared {
            let (mut lines, least) =
                (self.coefficients.chunks_exact(self.least.len()), &mut *self.least);
            let negative = |own: f64| if own < 0.0 { own } else { 0.0 };
            least
                .iter_mut()
                .zip(lines.next().unwrap_or(&[]))
                .for_each(|(sum, &own)| *sum = negative(own));
            lines.for_each(|line| {
                least.iter_mut().zip(line).for_each(|(sum, &own)| *sum += negative(own))
            });
            return &self.least;
        }
        for (child, unit) in self.units.iter().enumerate() {
            let terms = self.pass.amplitudes_of(child).iter().zip(&*unit.levels);
            self.least[child] = terms.map(|(amplitude, level)| (amplitude * level).min(0.0)).sum();
        }
        &self.least
    }

    /// The predictor of `child`, on a baseline of `level`.
    #[inline]
    pub fn curve(&mut self, child: usize, level: f64) -> Curve<'_> {
        let unit = &self.units[if self.is_shared { 0 } else { child }];
        self.own.clear();
        if self.is_shared {
            self.own.extend(self.coefficients[child..].iter().step_by(self.least.len()));
        } else {
            self.own.resize(unit.n_modes, 0.0);
            let terms = self.pass.amplitudes_of(child).iter().zip(&*unit.levels);
            for ((amplitude, level), mode) in terms.zip((0..unit.n_modes).cycle()) {
                self.own[mode] += amplitude * level;
            }
        }
        Curve {
            level,
            coefficients: &self.own,
            decays: &unit.decays[..unit.n_modes],
            order: &unit.order,
        }
    }
}
