//! The sums over the scored events.

use std::ops::Range;

use hawkery_model::{Block, Sharing};
use hawkery_numeric::{Buffer, LogSum};

use super::ShapeLayout;
use super::kernels::{ChildValues, Factors, Kernels, Table};
use super::links::{Link, Linker, Parents, TaskLinks};
use super::targets::{Target, Targets, Task};
use crate::FitError;
use crate::data::Batch;
use crate::e_step::{Pass, Statistics, Wanted, add, fold_in_order};

/// A table of up to this many cells stays in the processor's cache.
const SMALL_TABLE: usize = 1 << 13;

/// The statistics without the exposure. `kept` has some links of each task, or is empty.
pub fn run(
    pass: &Pass,
    batch: &Batch,
    parents: &Parents,
    targets: &Targets,
    kept: &[TaskLinks],
) -> Result<Statistics, FitError> {
    let (layout, point) = (ShapeLayout::of(pass), &pass.request.point);
    let (terms, nodes, edges) = (pass.layout.terms, layout.nodes, pass.template.edges());
    let heights = transposed(&point[Block::Kernel], terms, nodes);
    let heights_of = |child: usize| -> Range<usize> {
        let groups = match pass.layout.sharing {
            Sharing::All => 0..1,
            Sharing::Child => child..child + 1,
            _ => edges.into_child(child),
        };
        groups.start * terms * nodes..groups.end * terms * nodes
    };
    let none = TaskLinks::default();
    let work = |&(place, task): &(usize, &Task)| {
        let values = ChildValues {
            terms,
            bins: nodes - 1,
            shift: parents.shift,
            stride: if pass.layout.sharing == Sharing::Pair { nodes } else { 0 },
            amplitudes: &point.amplitudes[pass.layout.children[task.child].columns.clone()],
            heights: &heights[heights_of(task.child)],
        };
        let (part, cells) = (Part::new(pass, batch, parents, task.child), values.n_cells());
        let (targets, kept) = (targets.of(task), kept.get(place).unwrap_or(&none));
        let is_small = cells <= SMALL_TABLE && 2 * cells <= task.most_links;
        match terms {
            _ if is_small || cells <= targets.len() => part.sum(targets, kept, Table::new(values)),
            1 => part.sum(targets, kept, Factors::<1>::new(values)),
            3 => part.sum(targets, kept, Factors::<3>::new(values)),
            _ => part.sum(targets, kept, Factors::<0>::new(values)),
        }
    };
    let (mut sums, mut impossible) = (Buffer::zeros(layout.productivity_information.end), None);
    let merge = |(part, [amplitudes, heights]): (Part, [Vec<f64>; 2])| {
        let (child, first) = (part.child, part.child * pass.layout.n_baseline);
        sums[layout.logs] += part.logs.total();
        impossible = impossible.into_iter().chain(part.impossible).min();
        add(&mut sums[layout.baseline.clone()][first..], &part.baseline);
        let columns = pass.layout.children[child].columns.clone();
        add(&mut sums[layout.amplitudes.clone()][columns], &amplitudes);
        add(&mut sums[layout.heights.clone()][heights_of(child)], &heights);
        add(&mut sums[layout.productivity.clone()], &part.productivity);
        if !part.baseline_information.is_empty() {
            let own = &mut sums[layout.baseline_information.clone()][3 * first..];
            add(own, part.baseline_information.as_flattened());
        }
        let own = &mut sums[layout.productivity_information.clone()];
        add(own, part.productivity_information.as_flattened());
    };
    let tasks: Vec<_> = targets.tasks.iter().enumerate().collect();
    let size = |&(_, task): &(usize, &Task)| {
        heights_of(task.child).len() + pass.layout.children[task.child].columns.len()
    };
    fold_in_order(&tasks, tasks.iter().map(size).max().unwrap_or(0), work, merge)?;
    let by_term = transposed(&sums[layout.heights.clone()], nodes, terms);
    sums[layout.heights].copy_from_slice(&by_term);
    Ok(Statistics { sums, impossible, ..Statistics::default() })
}

/// The transposes of consecutive matrices.
fn transposed(values: &[f64], rows: usize, columns: usize) -> Vec<f64> {
    let mut out = Vec::with_capacity(values.len());
    for matrix in values.chunks(rows * columns) {
        (0..columns).for_each(|column| out.extend(matrix[column..].iter().step_by(columns)));
    }
    out
}

/// The sums of one task, but for those that its kernels hold.
struct Part<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    parents: &'a Parents,
    child: usize,
    /// The child's values of the baseline.
    values: &'a [f64],
    is_constant: bool,
    floor: f64,
    /// The gradient of the baseline at the event in hand.
    rate_gradient: Vec<f64>,
    /// One for each derivative in the productivity.
    linkers: Vec<Linker<'a>>,
    logs: LogSum,
    impossible: Option<usize>,
    baseline: Vec<f64>,
    productivity: Vec<f64>,
    baseline_information: Vec<[f64; 3]>,
    productivity_information: Vec<[f64; 3]>,
}

fn inform(sums: &mut [f64; 3], derivative: f64, shaped: f64, part: f64, share: f64) {
    if part > 1e-290 {
        let (derivative, shaped, chance) = (derivative / part, shaped / part, part * share);
        let terms = [derivative * derivative, derivative * shaped, shaped * shaped];
        add(sums, &terms.map(|term| chance * term));
    }
}

impl<'a> Part<'a> {
    fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, parents: &'a Parents, child: usize) -> Self {
        let (size, count) = (pass.layout.n_baseline, pass.layout.n_productivity);
        Self {
            pass,
            batch,
            parents,
            child,
            values: &pass.request.point[Block::Baseline][child * size..][..size],
            is_constant: pass.template.baseline().is_constant() || pass.template.is_driver(child),
            floor: match pass.request.wanted {
                Wanted::Shapes { floor, .. } if !pass.template.is_driver(child) => floor,
                _ => 0.0,
            },
            rate_gradient: vec![0.0; size],
            linkers: (1..=count).map(|k| Linker::new(pass, batch, parents, child, k)).collect(),
            logs: LogSum::ZERO,
            impossible: None,
            baseline: vec![0.0; size],
            productivity: vec![0.0; count],
            baseline_information: vec![[0.0; 3]; if pass.layout.n_bends > 0 { size } else { 0 }],
            productivity_information: vec![[0.0; 3]; count],
        }
    }

    #[inline(never)]
    fn sum(
        mut self,
        targets: &[Target],
        kept: &TaskLinks,
        mut kernels: impl Kernels,
    ) -> Result<(Self, [Vec<f64>; 2]), FitError> {
        self.pass.check_stop()?;
        for (links, &target) in kept.iter().zip(targets) {
            self.event(target, links, &mut kernels);
        }
        let mut linker = Linker::new(self.pass, self.batch, self.parents, self.child, 0);
        for targets in targets[kept.iter().len()..].chunks(128) {
            self.pass.check_stop()?;
            linker.fetch(targets);
            for &target in targets {
                self.event(target, linker.links(target), &mut kernels);
            }
        }
        self.linkers.clear();
        Ok((self, kernels.gradients()))
    }

    #[inline(always)]
    fn event(&mut self, target: Target, links: &[Link], kernels: &mut impl Kernels) {
        let (rate, bin) =
            if self.is_constant { (self.values[0], Some(0)) } else { self.rate(target) };
        let excitation = kernels.excitation(links);
        let intensity = self.floor + rate + excitation;
        if intensity < 1e-290 {
            self.impossible = self.impossible.into_iter().chain([target.event as usize]).min();
            return;
        }
        self.logs.add(intensity);
        let share = intensity.recip();
        for &link in links {
            kernels.credit(link, share);
        }
        match bin {
            Some(bin) => self.baseline[bin] += share,
            None => self.credit_baseline(rate, share),
        }
        if !self.linkers.is_empty() {
            self.credit_productivity(target, excitation, share, kernels);
        }
    }

    /// A baseline that varies, with its bin if it has steps, and otherwise with its gradient.
    #[inline(never)]
    fn rate(&mut self, target: Target) -> (f64, Option<usize>) {
        let (form, time) =
            (self.pass.template.baseline().form(), self.batch.times[target.event as usize]);
        let piece = &self.batch.pieces[target.piece as usize];
        if let Some(step) = form.step(time, piece.window) {
            return (self.values[step.bin], Some(step.bin));
        }
        self.rate_gradient.fill(0.0);
        let gradient = &mut self.rate_gradient;
        (form.rate(self.values, self.child, piece.sequence, time, gradient, &mut []), None)
    }

    #[inline(never)]
    fn credit_baseline(&mut self, rate: f64, share: f64) {
        let gradient = &self.rate_gradient;
        self.baseline.iter_mut().zip(gradient).for_each(|(sum, own)| *sum += share * own);
        let shaped = self.pass.template.baseline().form().shaped();
        let shaped = shaped.map_or(0.0, |k| self.values[k] * gradient[k]);
        for (sums, &derivative) in self.baseline_information.iter_mut().zip(gradient) {
            inform(sums, derivative, shaped, rate, share);
        }
    }

    #[inline(never)]
    fn credit_productivity(
        &mut self,
        target: Target,
        excitation: f64,
        share: f64,
        kernels: &impl Kernels,
    ) {
        for (k, linker) in self.linkers.iter_mut().enumerate() {
            let derivative = kernels.excitation(linker.links(target));
            self.productivity[k] += share * derivative;
            inform(
                &mut self.productivity_information[k],
                derivative,
                excitation,
                excitation,
                share,
            );
        }
    }
}
