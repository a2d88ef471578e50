//! The sums of one task.

use hawkery_model::Sharing;
use hawkery_numeric::{Buffer, Cpu, dispatch, padded};

use super::Linked;
use super::blind::Slopes;
use super::setting::Setting;
use crate::e_step::Pass;
use crate::e_step::gram::add_gram;

/// The rows of a Gram matrix that are added together.
const TILE: usize = 32;

/// The jets of a child's columns, channel after channel, and what stands for 1 beside them. At an
/// instant that is 1, and in an integral it is the integral of the weight.
#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub jets: &'a [f64],
    pub unit: f64,
}

/// What a task leaves.
pub(super) struct Partial {
    pub sums: Buffer,
    pub impossible: Option<usize>,
    /// Each event's index and value, where the pass asks for one.
    pub values: Vec<(usize, f64)>,
}

pub(super) struct Sums<'a> {
    pass: &'a Pass<'a>,
    linked: &'a Linked,
    pub sums: Buffer,
    /// For each child, the rows that its Gram matrix still lacks, and their number.
    waiting: Vec<(Buffer, usize)>,
    scratch: Buffer,
    /// The integral of each child's intensity in the present stretch.
    pub running: Vec<f64>,
}

/// `y += factor · x`, over the whole vectors of `x`.
#[inline(always)]
pub(super) fn add_scaled<S: Cpu>(cpu: S, factor: f64, x: &[f64], y: &mut [f64]) {
    let factor = cpu.splat(factor);
    for (y, &x) in cpu.registers_mut(&mut y[..x.len()]).iter_mut().zip(cpu.registers(x)) {
        *y = cpu.wrap(x).mul_add(factor, cpu.wrap(*y)).raw;
    }
}

/// The dot product, over the whole vectors of `a`.
#[inline(always)]
pub(super) fn inner<S: Cpu>(cpu: S, a: &[f64], b: &[f64]) -> f64 {
    let mut sum = cpu.splat(0.0);
    for (&a, &b) in cpu.registers(a).iter().zip(cpu.registers(b)) {
        sum = cpu.wrap(a).mul_add(cpu.wrap(b), sum);
    }
    sum.sum()
}

impl Pass<'_> {
    /// The padded amplitudes of `child`.
    #[inline(always)]
    pub(super) fn amplitudes_of(&self, child: usize) -> &[f64] {
        &self.amplitudes[self.amplitudes_at[child]..][..self.layout.children[child].width]
    }

    /// The excitation of `child`, or its integral, from the jets of its columns.
    #[inline]
    pub(super) fn excitation(&self, child: usize, jets: &[f64]) -> f64 {
        dispatch!(self.level, cpu => inner(cpu, self.amplitudes_of(child), jets))
    }
}

/// Writes `factor` times the gradient of the predictor to `z`, packed as in the Gram matrix.
#[inline(always)]
fn pack<S: Cpu>(
    cpu: S,
    pass: &Pass,
    child: usize,
    setting: &Setting,
    row: Row,
    factor: f64,
    z: &mut [f64],
) {
    let (layout, part) = (&pass.layout, &pass.layout.children[child]);
    let (count, width, scale) = (part.columns.len(), part.width, cpu.splat(factor));
    let (columns, rest) = cpu.registers_mut(z).split_at_mut(width / S::WIDTH);
    for (z, &jet) in columns.iter_mut().zip(cpu.registers(row.jets)) {
        *z = (cpu.wrap(jet) * scale).raw;
    }
    for z in rest {
        *z = cpu.splat(0.0).raw;
    }
    for (z, slope) in z[count..].iter_mut().zip(&setting.gradient) {
        *z = factor * row.unit * slope;
    }
    let (first, amplitudes) = (count + setting.gradient.len(), pass.amplitudes_of(child));
    for variable in 0..layout.n_variables() {
        let jets = &row.jets[(1 + variable) * width..][..width];
        if variable >= layout.n_kernel {
            z[part.packed - layout.n_variables() + variable] =
                factor * inner(cpu, amplitudes, jets);
        } else if layout.sharing == Sharing::Pair {
            for column in 0..count {
                z[first + column * layout.n_kernel + variable] =
                    factor * amplitudes[column] * jets[column];
            }
        } else {
            // In a mixture, the amplitudes of each term alone follow those of all.
            let alone = pass.amplitudes_at[child] + if layout.terms > 1 { width } else { 0 };
            for term in 0..layout.terms {
                let own = &pass.amplitudes[alone + term * width..][..width];
                z[first + term * layout.n_kernel + variable] = factor * inner(cpu, own, jets);
            }
        }
    }
}

impl<'a> Sums<'a> {
    pub fn new(pass: &'a Pass<'a>, linked: &'a Linked) -> Self {
        let strides = || pass.layout.children.iter().map(|child| padded(child.packed));
        Self {
            pass,
            linked,
            sums: Buffer::zeros(pass.layout.size),
            waiting: strides().map(|stride| (Buffer::zeros(TILE * stride), 0)).collect(),
            scratch: Buffer::zeros(strides().max().unwrap_or(0)),
            running: vec![0.0; pass.layout.children.len()],
        }
    }

    /// Whether the pass takes curvature.
    #[inline]
    pub fn has_curvature(&self, child: usize) -> bool {
        self.pass.layout.children[child].order > 0
    }

    /// Adds an event, whose term has this value and derivatives in the predictor.
    pub fn add_event(
        &mut self,
        child: usize,
        setting: &Setting,
        jets: &[f64],
        term: [f64; 3],
        is_floored: bool,
    ) {
        let (part, places) = (&self.pass.layout.children[child], &self.linked.places[child]);
        let (sums, [value, slope, bend]) = (&mut *self.sums, term);
        sums[places.counts] += 1.0;
        sums[places.counts + 1] += f64::from(u8::from(is_floored));
        let own = &mut sums[part.sums.clone()];
        own[0] += value;
        dispatch!(self.pass.level, cpu => add_scaled(cpu, slope, jets, &mut own[part.moments..]));
        add_baseline(setting, self.pass.layout.n_baseline, slope, &mut own[part.baseline..]);
        for (factor, each) in setting.each.iter().enumerate() {
            let log = each.ln();
            sums[part.sums.start] += log;
            sums[places.logs + factor] += log;
        }
        for feature in &setting.features {
            sums[places.scores + feature.index] += feature.slope;
        }
        if let Some(pairs) = places.pairs {
            let at = |a: usize, b: usize| pairs + a * self.linked.n_values + b;
            for a in &setting.features {
                for b in setting.features.iter().filter(|b| b.factor == a.factor) {
                    sums[at(a.index, b.index)] += a.slope * b.slope;
                }
            }
            setting.seconds.iter().for_each(|&(a, b, second)| sums[at(a, b)] -= second);
        }
        self.add_curvature(child, setting, Row { jets, unit: 1.0 }, -bend);
    }

    /// Adds a part of the integral over which `setting` holds. Before the modulation, its value is
    /// `value`, and its derivatives are `slope` times `row`.
    pub fn add_integral(
        &mut self,
        child: usize,
        setting: &Setting,
        value: f64,
        slope: f64,
        row: Row,
    ) {
        let (pass, places, sums) = (self.pass, &self.linked.places[child], &mut *self.sums);
        let (value, slope) = (value * setting.product, slope * setting.product);
        let (n_values, stride) = (self.linked.n_values, padded(pass.layout.children[child].packed));
        self.running[child] += value;
        sums[places.baseline] += value;
        add_baseline(
            setting,
            pass.layout.n_baseline,
            slope * row.unit,
            &mut sums[places.baseline + 1..],
        );
        let z = &mut self.scratch[..stride];
        dispatch!(pass.level, cpu => {
            add_scaled(cpu, slope, row.jets, &mut sums[places.exposures..]);
            if stride > 0 && !setting.features.is_empty() {
                pack(cpu, pass, child, setting, row, slope, z);
                for feature in &setting.features {
                    let cross = &mut sums[places.cross + feature.index * places.cross_stride..];
                    add_scaled(cpu, feature.slope, z, cross);
                    if pass.layout.stepped {
                        cross[stride + setting.bin] += feature.slope * slope * row.unit;
                    }
                }
            }
        });
        for feature in &setting.features {
            sums[places.scores + n_values + feature.index] += value * feature.slope;
        }
        let Some(pairs) = places.pairs else { return };
        for a in &setting.features {
            for b in setting.features.iter().filter(|b| b.factor != a.factor) {
                sums[pairs + a.index * n_values + b.index] += value * a.slope * b.slope;
            }
        }
        for &(a, b, second) in &setting.seconds {
            sums[pairs + a * n_values + b] += value * second;
        }
    }

    /// Adds the log density of an event's mark under a blind time.
    pub fn add_mark(&mut self, child: usize, value: f64) {
        self.sums[self.linked.places[child].counts + 2] += value;
    }

    /// Adds the derivatives in a blind time's values: of an event's term, or with a `weight` of the
    /// integrand at a node.
    pub fn add_blind(
        &mut self,
        child: usize,
        setting: &Setting,
        jets: &[f64],
        slopes: Slopes,
        weight: Option<f64>,
    ) {
        let (pass, places, sums) = (self.pass, &self.linked.places[child], &mut *self.sums);
        let first = places.scores + if weight.is_some() { 2 } else { 0 };
        (0..2).for_each(|k| sums[first + k] += weight.unwrap_or(1.0) * slopes.first[k]);
        let (Some(pairs), weight) = (places.pairs, weight.unwrap_or(-1.0)) else { return };
        (0..4).for_each(|k| sums[pairs + k] += weight * slopes.second[k]);
        let stride = padded(pass.layout.children[child].packed);
        let z = &mut self.scratch[..stride];
        dispatch!(pass.level, cpu => {
            pack(cpu, pass, child, setting, Row { jets, unit: 1.0 }, weight, z);
            for k in 0..2 {
                let cross = &mut sums[places.cross + k * places.cross_stride..];
                add_scaled(cpu, slopes.mixed[k], z, cross);
                if pass.layout.stepped {
                    cross[stride + setting.bin] += weight * slopes.mixed[k];
                }
            }
        });
    }

    /// Adds `weight z zᵀ` to the Gram matrix, where z is the predictor's gradient from `row`.
    pub fn add_curvature(&mut self, child: usize, setting: &Setting, row: Row, weight: f64) {
        let (pass, part) = (self.pass, &self.pass.layout.children[child]);
        if part.order == 0 || weight == 0.0 {
            return;
        }
        let (stride, root) = (padded(part.packed), weight.abs().sqrt());
        let (rows, count) = &mut self.waiting[child];
        let (z, sums) = (&mut rows[*count * stride..][..stride], &mut self.sums[part.sums.clone()]);
        dispatch!(pass.level, cpu => {
            pack(cpu, pass, child, setting, row, root, z);
            if pass.layout.stepped {
                let by_bin = &mut sums[part.by_bin + setting.bin * stride..];
                add_scaled(cpu, root.copysign(weight) * row.unit, z, by_bin);
            }
        });
        if weight < 0.0 {
            // Only a link that is not convex, or whose logarithm is not concave, comes here.
            for (a, line) in sums[part.gram..].chunks_mut(stride).take(part.packed).enumerate() {
                line.iter_mut().zip(&z[..=a]).for_each(|(entry, other)| *entry -= z[a] * other);
            }
            return;
        }
        *count += 1;
        if *count == TILE {
            self.flush(child);
        }
    }

    /// Adds the outer product of a row whose `columns`, times `factor`, are followed by `rest`: its
    /// entries for a constant baseline and, if that has a place, for one decay.
    #[inline(always)]
    pub fn add_short_row<S: Cpu>(
        &mut self,
        cpu: S,
        child: usize,
        columns: &[f64],
        factor: f64,
        rest: [f64; 2],
    ) {
        let (part, (rows, count)) = (&self.pass.layout.children[child], &mut self.waiting[child]);
        let stride = part.packed.next_multiple_of(hawkery_numeric::LANES);
        let z = &mut rows[*count * stride..][..stride];
        for (z, &column) in cpu.registers_mut(z).iter_mut().zip(cpu.registers(columns)) {
            *z = (cpu.wrap(column) * factor).raw;
        }
        z[part.columns.len()] = rest[0];
        if self.pass.layout.n_kernel > 0 {
            z[part.columns.len() + 1] = rest[1];
        }
        *count += 1;
        if *count == TILE {
            self.flush(child);
        }
    }

    #[inline(never)]
    fn flush(&mut self, child: usize) {
        let (part, (rows, count)) = (&self.pass.layout.children[child], &mut self.waiting[child]);
        let (stride, gram) = (padded(part.packed), &mut self.sums[part.sums.start + part.gram..]);
        if *count > 0 {
            add_gram(self.pass.level, &rows[..*count * stride], part.packed, stride, gram);
        }
        *count = 0;
    }

    /// Marks the integral of `child` as not known to the stated error.
    pub fn spoil(&mut self, child: usize) {
        (self.sums[self.linked.places[child].baseline], self.running[child]) = (f64::NAN, f64::NAN);
    }

    pub fn finish(mut self) -> Buffer {
        (0..self.waiting.len()).for_each(|child| self.flush(child));
        self.sums
    }
}

/// Adds `factor` times the baseline's gradient, and after `size` places its curvature, to `out`.
#[inline(always)]
fn add_baseline(setting: &Setting, size: usize, factor: f64, out: &mut [f64]) {
    for (out, slope) in out[setting.bin..].iter_mut().zip(&setting.gradient) {
        *out += factor * slope;
    }
    for (out, bend) in out[size..].iter_mut().zip(&setting.bends) {
        *out += factor * bend;
    }
}
