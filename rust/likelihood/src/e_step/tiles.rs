//! Turning rows into sums.
//!
//! Rows wait in a tile for each child, so that the work is done on many rows that share their
//! amplitudes and their sums.

use std::ops::Range;

use hawkery_model::{Block, Sharing};
use hawkery_numeric::{Buffer, Cpu, LANES, dispatch, padded};

use super::bins::find_bins;
use super::few_columns::{self, FewColumns};
use super::gram::add_gram;
use super::layout::Child;
use super::row_cache;
use super::{Pass, Statistics, Wanted, add};
use crate::data::Batch;

const MOST_ROWS: usize = 64;

/// The waiting rows and the sums of one task.
pub(super) struct Tiles<'a> {
    pub pass: &'a Pass<'a>,
    pub batch: &'a Batch<'a>,
    first_child: usize,
    /// The rows in a tile: a multiple of 4.
    depth: usize,
    tiles: Vec<Tile>,
    rows: Buffer,
    /// The event of each row.
    events: Vec<usize>,
    /// For each row of a tile, the gradient and curvature of the baseline.
    baseline: Vec<f64>,
    /// For each row of a tile, the bin of a stepped baseline.
    bins: [usize; MOST_ROWS],
    z: Buffer,
    pub result: Partial,
    scratch: Buffer,
}

#[derive(Clone, Copy)]
struct Tile {
    start: usize,
    stride: usize,
    count: usize,
}

/// What one task found.
pub(super) struct Partial {
    /// Where `sums` starts in the sums of all children.
    start: usize,
    pub sums: Buffer,
    pub impossible: Option<usize>,
    pub least_intensity: f64,
    values: Vec<(usize, f64)>,
    rows: row_cache::Rows,
}

impl Partial {
    /// Sums of no events, for all the children.
    pub fn zeros(pass: &Pass) -> Self {
        Self::over(0..pass.layout.size)
    }

    fn over(sums: Range<usize>) -> Self {
        Self {
            start: sums.start,
            sums: Buffer::zeros(sums.len()),
            impossible: None,
            least_intensity: f64::INFINITY,
            values: Vec::new(),
            rows: row_cache::Rows::default(),
        }
    }

    /// Statistics of no events, to add to.
    pub fn nothing(pass: &Pass, batch: &Batch) -> Statistics {
        let values = if pass.records() { vec![f64::NAN; batch.times.len()] } else { Vec::new() };
        Statistics { values, ..Statistics::default() }
    }

    pub fn add_to(self, total: &mut Statistics, size: usize) {
        total.impossible = total.impossible.into_iter().chain(self.impossible).min();
        self.values.iter().for_each(|&(index, value)| total.values[index] = value);
        if !self.rows.events.is_empty() {
            total.rows.push(self.rows);
        }
        if total.sums.is_empty() && self.sums.len() == size {
            total.sums = self.sums;
            return;
        }
        if total.sums.is_empty() {
            total.sums = Buffer::zeros(size);
        }
        add(&mut total.sums[self.start..], &self.sums);
    }

    pub fn note_impossible(&mut self, index: usize) {
        self.impossible = Some(self.impossible.map_or(index, |first| first.min(index)));
    }
}

impl<'a> Tiles<'a> {
    /// Empty tiles for `children`.
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, children: Range<usize>) -> Self {
        let layout = &pass.layout;
        let own = &layout.children[children.clone()];
        let stride = |child: &Child| child.width * layout.channels.len();
        let total: usize = own.iter().map(stride).sum();
        let order = own.iter().map(|child| child.packed).max().unwrap_or(0);
        // Tiles should stay in the cache, but a large Gram matrix needs depth to pay for its loads.
        let budget = if order > 24 { 1 << 18 } else { 1 << 15 };
        let baseline = layout.n_baseline - layout.n_folded() + layout.n_bends;
        let depth = (budget / total.max(baseline).max(1)).clamp(4, MOST_ROWS) / 4 * 4;
        let mut start = 0;
        let tile = |child| {
            let tile = Tile { start, stride: stride(child), count: 0 };
            start += depth * tile.stride;
            tile
        };
        let sums = own[0].sums.start..own[own.len() - 1].sums.end;
        Self {
            pass,
            batch,
            first_child: children.start,
            depth,
            tiles: own.iter().map(tile).collect(),
            rows: Buffer::zeros(depth * total),
            events: vec![0; depth * own.len()],
            baseline: vec![1.0; depth * baseline],
            bins: [0; MOST_ROWS],
            z: Buffer::zeros(depth * padded(order)),
            result: Partial::over(sums),
            scratch: Buffer::default(),
        }
    }

    /// The row to fill for the event at `index`. Its padding may be left with any finite value.
    #[inline(always)]
    pub fn row(&mut self, child: usize, index: usize) -> &mut [f64] {
        let place = child - self.first_child;
        if self.tiles[place].count == self.depth {
            self.flush(place);
        }
        let tile = &mut self.tiles[place];
        self.events[place * self.depth + tile.count] = index;
        tile.count += 1;
        &mut self.rows[tile.start + (tile.count - 1) * tile.stride..][..tile.stride]
    }

    pub fn finish(mut self) -> Partial {
        for place in 0..self.tiles.len() {
            if self.tiles[place].count > 0 {
                self.flush(place);
            }
        }
        self.result
    }

    #[inline(never)]
    fn flush(&mut self, place: usize) {
        if self.pass.keeps_rows {
            let (Tile { start, stride, count }, kept) = (self.tiles[place], &mut self.result.rows);
            kept.events.extend(&self.events[place * self.depth..][..count]);
            let columns = self.pass.layout.children[self.first_child + place].columns.len();
            let rows = (0..count).map(|k| &self.rows[start + k * stride..][..columns]);
            kept.values.extend(rows.flatten());
        }
        if !self.pass.is_stopped() && !self.absorb_few(place) {
            let mut intensity = [1.0; MOST_ROWS];
            self.baselines(place, &mut intensity);
            dispatch!(self.pass.level, cpu => self.absorb(cpu, place, &mut intensity));
        }
        self.tiles[place].count = 0;
    }

    /// Returns whether the tile could be taken as [`FewColumns`].
    fn absorb_few(&mut self, place: usize) -> bool {
        let (pass, child, tile) = (self.pass, self.first_child + place, self.tiles[place]);
        let own = &pass.layout.children[child];
        let few = own.columns.len() <= few_columns::MOST_COLUMNS && tile.count >= 2 * LANES;
        if !few || pass.records() || !pass.template.baseline().is_constant() {
            return false;
        }
        let rows = FewColumns { pass, child, rows: &self.rows[tile.start..], count: tile.count };
        let sums = &mut self.result.sums[own.sums.start - self.result.start..];
        let least = dispatch!(pass.level, cpu => rows.absorb(cpu, &mut self.scratch, sums));
        self.result.least_intensity = self.result.least_intensity.min(least);
        least >= f64::MIN_POSITIVE
    }

    fn baselines(&mut self, place: usize, out: &mut [f64]) {
        let (pass, child, count) = (self.pass, self.first_child + place, self.tiles[place].count);
        let (baseline, n) = (pass.template.baseline(), pass.layout.n_baseline);
        let values = &pass.request.point[Block::Baseline][child * n..][..n];
        if pass.request.wanted == Wanted::RemainingOffspring {
            out[..count].fill(0.0);
        } else if baseline.is_constant() {
            out[..count].fill(values[0]);
        } else if pass.layout.stepped {
            let events = self.events[place * self.depth..][..count].iter().copied();
            find_bins(pass, self.batch, events, &mut self.bins);
            out[..count].iter_mut().zip(&self.bins).for_each(|(out, &bin)| *out = values[bin]);
        } else if pass.template.is_driver(child) {
            self.baseline.fill(0.0);
            out[..count].fill(1.0);
        } else {
            self.baseline.fill(0.0);
            let size = n + pass.layout.n_bends;
            for (k, &index) in self.events[place * self.depth..][..count].iter().enumerate() {
                let (gradient, curvature) = self.baseline[k * size..][..size].split_at_mut(n);
                let (sequence, time) =
                    (self.batch.piece_of(index).sequence, self.batch.times[index]);
                out[k] = baseline.form().rate(values, child, sequence, time, gradient, curvature);
            }
        }
    }

    #[inline(always)]
    fn absorb<S: Cpu>(&mut self, cpu: S, place: usize, intensity: &mut [f64; MOST_ROWS]) {
        let (pass, layout) = (self.pass, &self.pass.layout);
        let Tile { start, stride, count } = self.tiles[place];
        let child = &layout.children[self.first_child + place];
        let rows = &self.rows[start..][..self.depth * stride];
        let amplitudes = &pass.amplitudes[pass.amplitudes_at[self.first_child + place]..];
        let events = &self.events[place * self.depth..][..count];
        let mut excitation = [0.0; MOST_ROWS];
        dots(cpu, &amplitudes[..child.width], rows, stride, count, &mut excitation);
        for k in 0..count {
            intensity[k] += excitation[k];
        }
        let mut least = cpu.splat(f64::INFINITY);
        for k in (0..padded(count)).step_by(S::WIDTH) {
            least = least.min(cpu.load_or(&intensity[..count.max(k)], k, f64::INFINITY));
        }
        self.result.least_intensity = self.result.least_intensity.min(least.least());
        if pass.records() {
            self.result.values.extend(events.iter().copied().zip(*intensity));
            return;
        }
        if least.least() < f64::MIN_POSITIVE {
            for k in 0..count {
                if intensity[k] < f64::MIN_POSITIVE {
                    self.result.note_impossible(events[k]);
                    intensity[k] = 1.0;
                }
            }
        }
        let sums =
            &mut self.result.sums[child.sums.start - self.result.start..][..child.sums.len()];
        let (mut inverse, mut log) = ([0.0; MOST_ROWS], cpu.splat(0.0));
        for k in (0..padded(count)).step_by(S::WIDTH) {
            let value = cpu.load(intensity, k);
            log = log + value.ln();
            (cpu.splat(1.0) / value).store(&mut inverse, k);
        }
        inverse[count..padded(count)].fill(0.0);
        sums[0] += log.sum();
        add_moments(
            cpu,
            rows,
            &inverse[..count.next_multiple_of(4)],
            &mut sums[child.moments..child.gram],
        );
        let size = layout.n_baseline + layout.n_bends;
        if layout.stepped {
            let pairs = self.bins.iter().zip(&inverse[..count]);
            pairs.for_each(|(&bin, inverse)| sums[child.baseline + bin] += inverse);
        } else if size == 1 {
            sums[child.baseline] += hawkery_numeric::dot(&self.baseline[..count], &inverse);
        } else {
            for (k, &inverse) in inverse[..count].iter().enumerate() {
                let pairs =
                    sums[child.baseline..].iter_mut().zip(&self.baseline[k * size..][..size]);
                pairs.for_each(|(sum, jet)| *sum += jet * inverse);
            }
        }
        if child.order == 0 {
            return;
        }
        let z = &mut self.z[..count * padded(child.packed)];
        let tile =
            Rows { rows, stride, inverse: &inverse[..count], amplitudes, baseline: &self.baseline };
        tile.log_gradients(cpu, pass, child, z);
        let stride = padded(child.packed);
        add_gram(pass.level, z, child.packed, stride, &mut sums[child.gram..child.baseline]);
        if layout.stepped {
            for ((z, &bin), &inverse) in z.chunks_exact(stride).zip(&self.bins).zip(&inverse) {
                let row = &mut sums[child.by_bin + bin * stride..][..stride];
                for (sum, &z) in cpu.registers_mut(row).iter_mut().zip(cpu.registers(z)) {
                    *sum = cpu.wrap(z).mul_add(cpu.splat(inverse), cpu.wrap(*sum)).raw;
                }
            }
        }
    }
}

/// One child's rows, with the reciprocals of their intensities.
struct Rows<'a> {
    rows: &'a [f64],
    stride: usize,
    inverse: &'a [f64],
    amplitudes: &'a [f64],
    baseline: &'a [f64],
}

impl Rows<'_> {
    /// Writes the gradient of each log intensity, in the order of the Gram matrix.
    #[inline(always)]
    fn log_gradients<S: Cpu>(&self, cpu: S, pass: &Pass, child: &Child, z: &mut [f64]) {
        let (layout, width, z_stride) = (&pass.layout, child.width, padded(child.packed));
        let folded = layout.n_folded();
        let (n_active, size) = (child.active.len(), layout.n_baseline - folded + layout.n_bends);
        let by_pair = layout.sharing == Sharing::Pair;
        for (k, (z, &inverse)) in z.chunks_exact_mut(z_stride).zip(self.inverse).enumerate() {
            let row = &self.rows[k * self.stride..][..self.stride];
            if n_active == child.columns.len() {
                for (z, &row) in cpu.registers_mut(z).iter_mut().zip(cpu.registers(&row[..width])) {
                    *z = (cpu.wrap(row) * inverse).raw;
                }
            } else {
                z.iter_mut()
                    .zip(&child.active)
                    .for_each(|(z, &column)| *z = row[column as usize] * inverse);
            }
            if size == 1 {
                z[n_active] = self.baseline[k] * inverse;
            } else {
                let gradient = &self.baseline[k * size..][..layout.n_baseline];
                z[n_active..].iter_mut().zip(gradient).for_each(|(z, slope)| *z = slope * inverse);
            }
            for variable in 0..if by_pair { layout.n_kernel } else { 0 } {
                for (rank, &column) in child.active.iter().enumerate() {
                    let slope = row[(1 + variable) * width + column as usize];
                    z[layout.slot(child, rank, variable) - folded] =
                        self.amplitudes[column as usize] * slope * inverse;
                }
            }
        }
        let mut slopes = [0.0; MOST_ROWS];
        for variable in if by_pair { layout.n_kernel } else { 0 }..layout.n_variables() {
            let of_kernel = variable < layout.n_kernel;
            for term in 0..if of_kernel { layout.terms } else { 1 } {
                let copy = if of_kernel && layout.terms > 1 { 1 + term } else { 0 };
                let (amplitudes, rows) = (
                    &self.amplitudes[copy * width..][..width],
                    &self.rows[(1 + variable) * width..],
                );
                dots(cpu, amplitudes, rows, self.stride, self.inverse.len(), &mut slopes);
                let slot = if of_kernel {
                    n_active + layout.n_baseline + term * layout.n_kernel + variable
                } else {
                    layout.slot(child, 0, variable)
                };
                for ((z, slope), inverse) in
                    z.chunks_exact_mut(z_stride).zip(&slopes).zip(self.inverse)
                {
                    z[slot - folded] = slope * inverse;
                }
            }
        }
    }
}

/// The dot product of `amplitudes` with each of `count` rows, rounded up to four.
#[inline(always)]
fn dots<S: Cpu>(
    cpu: S,
    amplitudes: &[f64],
    rows: &[f64],
    stride: usize,
    count: usize,
    out: &mut [f64; MOST_ROWS],
) {
    let width = amplitudes.len();
    for k in (0..count).step_by(4) {
        let [a, b, c, d] = four(cpu, &rows[k * stride..], stride, width);
        let mut sums = [cpu.splat(0.0); 4];
        for ((((&x, &a), &b), &c), &d) in
            cpu.registers(amplitudes).iter().zip(a).zip(b).zip(c).zip(d)
        {
            for (sum, row) in sums.iter_mut().zip([a, b, c, d]) {
                *sum = cpu.wrap(x).mul_add(cpu.wrap(row), *sum);
            }
        }
        out[k..k + 4].copy_from_slice(&[
            sums[0].sum(),
            sums[1].sum(),
            sums[2].sum(),
            sums[3].sum(),
        ]);
    }
}

#[inline(always)]
fn add_moments<S: Cpu>(cpu: S, rows: &[f64], inverse: &[f64], moments: &mut [f64]) {
    let stride = moments.len();
    debug_assert_eq!(stride % LANES, 0);
    for (k, by) in inverse.chunks_exact(4).enumerate() {
        let [a, b, c, d] = four(cpu, &rows[4 * k * stride..], stride, stride);
        let by = [cpu.splat(by[0]), cpu.splat(by[1]), cpu.splat(by[2]), cpu.splat(by[3])];
        for ((((sum, &a), &b), &c), &d) in
            cpu.registers_mut(moments).iter_mut().zip(a).zip(b).zip(c).zip(d)
        {
            let first = cpu.wrap(a).mul_add(by[0], cpu.wrap(b) * by[1]);
            let all = cpu.wrap(c).mul_add(by[2], cpu.wrap(d).mul_add(by[3], first));
            *sum = (cpu.wrap(*sum) + all).raw;
        }
    }
}

/// The first `width` numbers of four consecutive rows.
#[inline(always)]
fn four<S: Cpu>(cpu: S, rows: &[f64], stride: usize, width: usize) -> [&[S::f64s]; 4] {
    [
        cpu.registers(&rows[..width]),
        cpu.registers(&rows[stride..][..width]),
        cpu.registers(&rows[2 * stride..][..width]),
        cpu.registers(&rows[3 * stride..][..width]),
    ]
}
