//! The sum over some parents, at one time and place, of kernel times productivity times spread.

use std::ops::Range;

use hawkery_model::space::{Offsets, Radial, Scaling};
use hawkery_numeric::{Buffer, Cpu, LANES, dispatch, jet, padded};

use super::Scene;
use super::etas::Terms;

/// The parents whose terms are made together.
const CHUNK: usize = 128;

// The columns of [`Parents`].
pub(super) const TIME: usize = 0;
pub(super) const X: usize = 1;
pub(super) const Y: usize = 2;
/// The mark that scales the spread, less its reference.
pub(super) const MARK: usize = 3;
/// The reciprocal of what that does to the area.
pub(super) const SHRINK: usize = 4;
/// The reciprocal of the stretch of the delays.
pub(super) const SQUEEZE: usize = 5;
/// The first channel of the weight.
pub(super) const WEIGHT: usize = 6;

/// Parents in columns.
pub(super) struct Parents {
    pub columns: Vec<Vec<f64>>,
    count: usize,
}

impl Parents {
    /// None yet, with so many columns.
    pub fn new(width: usize) -> Self {
        Self { columns: vec![Vec::new(); width], count: 0 }
    }

    pub fn clear(&mut self) {
        self.columns.iter_mut().for_each(Vec::clear);
        self.count = 0;
    }

    pub fn push(&mut self, row: &[f64]) {
        self.columns.iter_mut().zip(row).for_each(|(column, &value)| column.push(value));
        self.count += 1;
    }

    /// Adds the rows that start at these places in `rows`.
    pub fn gather(&mut self, rows: &[f64], starts: &[usize]) {
        for (place, column) in self.columns.iter_mut().enumerate() {
            column.extend(starts.iter().map(|start| rows[start + place]));
        }
        self.count += starts.len();
    }

    /// Ends the columns with parents that never act, so that sums can run in whole vectors.
    pub fn close(&mut self) {
        for (place, column) in self.columns.iter_mut().enumerate() {
            let filler = match place {
                TIME => f64::INFINITY,
                SHRINK | SQUEEZE => 1.0,
                _ => 0.0,
            };
            column.resize(self.count + LANES, filler);
        }
    }

    pub fn times(&self) -> &[f64] {
        &self.columns[TIME][..self.count]
    }
}

/// A time and place at which to sum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Target {
    pub time: f64,
    pub place: [f64; 2],
    /// The intensity there is known to be at least this.
    pub floor: f64,
}

/// The channels of a column that have one channel of the kernel and one of the weight. Their
/// channels of the spread count up from 0.
struct Product {
    kernel: usize,
    weight: usize,
    channels: Vec<usize>,
}

/// Room for one thread to sum in.
pub(super) struct Summer<'a> {
    scene: &'a Scene<'a>,
    products: Vec<Product>,
    delays: Buffer,
    /// 0 for a parent that is not earlier, and otherwise its squeeze.
    kept: Buffer,
    squared: Buffer,
    logs: Buffer,
    kernel: Buffer,
    radial: Buffer,
}

impl<'a> Summer<'a> {
    pub fn new(scene: &'a Scene<'a>) -> Self {
        let (layout, further) = (&scene.pass.layout, scene.pass.layout.further_channels());
        let mut products: Vec<Product> = Vec::new();
        for (channel, &(kernel, rest)) in layout.channels.iter().enumerate() {
            let (weight, radial) = further[rest];
            let is_own = |own: &Product| (own.kernel, own.weight) == (kernel, weight);
            let place = products.iter().position(is_own).unwrap_or(products.len());
            if place == products.len() {
                products.push(Product { kernel, weight, channels: Vec::new() });
            }
            debug_assert_eq!(products[place].channels.len(), radial);
            products[place].channels.push(channel);
        }
        Self {
            scene,
            products,
            delays: Buffer::zeros(CHUNK),
            kept: Buffer::zeros(CHUNK),
            squared: Buffer::zeros(CHUNK),
            logs: Buffer::zeros(2 * CHUNK),
            kernel: Buffer::zeros(CHUNK * jet::channels(layout.n_kernel)),
            radial: Buffer::zeros(CHUNK * jet::channels(layout.n_spread)),
        }
    }

    /// Adds to `out`, by member and then channel, the sums over those of `parents` in `range` that
    /// are earlier than `target`. No parent after the range may be earlier.
    pub fn add(
        &mut self,
        parents: &Parents,
        range: Range<usize>,
        target: &Target,
        members: Range<usize>,
        out: &mut [f64],
    ) {
        let level = self.scene.pass.level;
        for start in range.clone().step_by(CHUNK) {
            let chunk = start..start + padded((range.end - start).min(CHUNK));
            dispatch!(level, cpu => self.add_chunk(cpu, parents, chunk, target, members.clone(), out));
        }
    }

    #[inline(always)]
    fn add_chunk<S: Cpu>(
        &mut self,
        cpu: S,
        parents: &Parents,
        chunk: Range<usize>,
        target: &Target,
        members: Range<usize>,
        out: &mut [f64],
    ) {
        let (scene, spread, length) = (self.scene, &self.scene.spread, chunk.len());
        let (layout, level) = (&scene.pass.layout, scene.pass.level);
        let column = |place: usize| &parents.columns[place][chunk.clone()];
        let count = length / S::WIDTH;
        let (times, squeezes) = (cpu.registers(column(TIME)), cpu.registers(column(SQUEEZE)));
        let (xs, ys) = (cpu.registers(column(X)), cpu.registers(column(Y)));
        let (delays, kept) =
            (cpu.registers_mut(&mut self.delays), cpu.registers_mut(&mut self.kept));
        let (squared, zero) = (cpu.registers_mut(&mut self.squared), cpu.splat(0.0));
        for k in 0..count {
            let (delay, squeeze) =
                (cpu.splat(target.time) - cpu.wrap(times[k]), cpu.wrap(squeezes[k]));
            kept[k] = zero.if_below(delay, squeeze, zero).raw;
            delays[k] = zero.if_below(delay, delay * squeeze, cpu.splat(1.0)).raw;
            let (dx, dy) = (cpu.wrap(xs[k]) - target.place[0], cpu.wrap(ys[k]) - target.place[1]);
            squared[k] = dx.mul_add(dx, dy * dy).raw;
        }
        let (marks, shrinks, kept) = (column(MARK), column(SHRINK), &kept[..count]);
        let radial = &mut self.radial[..length * jet::channels(layout.n_spread)];
        let kernel = &mut self.kernel[..length * jet::channels(layout.n_kernel)];
        let etas = scene.etas[members.start].as_ref().filter(|_| members.len() == 1);
        if let Some(etas) = etas {
            let (marks, shrinks) = (cpu.registers(marks), cpu.registers(shrinks));
            let terms =
                Terms { delays, squared, marks, shrinks, logs: cpu.registers_mut(&mut self.logs) };
            etas.fill(cpu, terms, cpu.registers_mut(kernel), cpu.registers_mut(radial));
        } else {
            let scaling = spread.mark().and(Some(Scaling { marks, shrinks }));
            let offsets = Offsets { squared: &self.squared[..length], scaling };
            spread.family().fill(level, Radial::Density, spread.values(), offsets, radial);
        }
        let radial = cpu.registers(radial);
        for (member, out) in members.zip(out.chunks_exact_mut(layout.channels.len())) {
            if etas.is_none() {
                scene.pass.members[member].pdfs(level, &self.delays[..length], kernel);
            }
            for Product { kernel: line, weight, channels } in &self.products {
                let factors = [
                    &cpu.registers(kernel)[line * count..][..count],
                    cpu.registers(column(WEIGHT + weight)),
                    kept,
                ];
                let mut done = 0;
                while done < channels.len() {
                    let (lines, to) = (&radial[done * count..], &channels[done..]);
                    done += match to.len() {
                        10.. => add_products::<S, 10>(cpu, factors, lines, to, out),
                        6.. => add_products::<S, 6>(cpu, factors, lines, to, out),
                        4.. => add_products::<S, 4>(cpu, factors, lines, to, out),
                        3 => add_products::<S, 3>(cpu, factors, lines, to, out),
                        _ => add_products::<S, 1>(cpu, factors, lines, to, out),
                    };
                }
            }
        }
    }
}

/// Adds the dot products of the first `N` of `lines` with the product of `factors` to the
/// `channels` of `out`. Returns `N`.
#[inline(always)]
fn add_products<S: Cpu, const N: usize>(
    cpu: S,
    [a, b, c]: [&[S::f64s]; 3],
    lines: &[S::f64s],
    channels: &[usize],
    out: &mut [f64],
) -> usize {
    let count = a.len();
    let (b, c, mut each) = (&b[..count], &c[..count], [a; N]);
    for (line, own) in each.iter_mut().enumerate() {
        *own = &lines[line * count..][..count];
    }
    let mut sums = [cpu.splat(0.0); N];
    for k in 0..count {
        let factor = cpu.wrap(a[k]) * (cpu.wrap(b[k]) * cpu.wrap(c[k]));
        for line in 0..N {
            sums[line] = factor.mul_add(cpu.wrap(each[line][k]), sums[line]);
        }
    }
    for line in 0..N {
        out[channels[line]] += sums[line].sum();
    }
    N
}
