//! The values of a model as one vector, and which of them a fit may move.
//!
//! The vector holds the baseline, the columns, the sticks, the kernel, and then the model's
//! further blocks in their order. Those need nothing here, nor in the steps.
//!
//! An edge whose branching and weights are both free has its amplitudes as its columns, which
//! keeps the likelihood concave in them. Any other edge of a mixture has its branching in its
//! first column, and weights that are fixed or made from sticks s in [0, 1]:
//! `weight[c] = s[c] ∏ (1 - s[m])` over m < c, where the last s is 1.

use std::ops::Range;

use hawkery_model::{Axis, Block, Model, Sharing, Template, Values};

use super::factors::{Member, Precision};
use crate::data::Source;
use crate::e_step::Point;
use crate::{FitError, Quantity};

/// How a variable moves.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'a> {
    /// By addition, and not below 0.
    Linear,
    /// By addition, to either side of 0: an amplitude under a link, or a baseline under softplus.
    Signed,
    /// By addition, within [0, 1].
    Stick,
    /// On its parameter's scale.
    Curved(&'a Axis),
}

impl Kind<'_> {
    /// Whether the predictor is linear in it.
    pub fn is_linear(self) -> bool {
        matches!(self, Self::Linear | Self::Signed)
    }
}

/// The variables of one block.
#[derive(Clone, Debug)]
struct Section {
    ids: Range<usize>,
    sharing: Sharing,
    axes: Vec<Axis>,
}

#[derive(Clone, Debug)]
pub struct Space {
    pub template: Template,
    pub terms: usize,
    /// One for each block.
    sections: Vec<Section>,
    pub baseline_axes: Vec<Axis>,
    pub kernel_axes: Vec<Axis>,
    pub columns: Range<usize>,
    pub sticks: Range<usize>,
    pub kernel: Range<usize>,
    /// All that follows the kernel, such as the productivity.
    pub further: Range<usize>,
    /// Those of them that a pass takes derivatives in.
    varied_further: Vec<usize>,
    /// The fixed values, and NaN for the rest.
    pub given: Vec<f64>,
    pub free: Vec<bool>,
    /// The free variables that all children share.
    pub globals: Vec<usize>,
    /// The variables that may be negative although they are linear.
    signed: Range<usize>,
    /// For each factor of the modulation, the precision of its prior.
    pub precisions: Vec<Option<Precision>>,
}

impl Space {
    pub fn new(template: &Template, source: &dyn Source) -> Self {
        let (terms, mut end) = (template.kernel().terms(), 0);
        let section = |block: Block| {
            let length = match (block, block.values(template).len()) {
                (Block::Branching, length) => length * terms,
                (Block::Weight, length) => length / terms * (terms - 1),
                (_, length) => length,
            };
            end += length;
            let (sharing, axes) = (block.sharing(template), block.axes(template, &source));
            Section { ids: end - length..end, sharing, axes }
        };
        let sections = Block::ALL.map(section).to_vec();
        let of = |block: Block| &sections[block as usize];
        let columns = of(Block::Branching).ids.clone();
        let first_signed = if template.has_signed_baseline() { 0 } else { columns.start };
        let factors = template.modulation().map_or(&[][..], |own| own.factors());
        let mut space = Self {
            signed: if template.is_signed() { first_signed..columns.end } else { 0..0 },
            precisions: factors.iter().map(Precision::of).collect(),
            template: template.clone(),
            terms,
            baseline_axes: of(Block::Baseline).axes.clone(),
            kernel_axes: of(Block::Kernel).axes.clone(),
            columns: of(Block::Branching).ids.clone(),
            sticks: of(Block::Weight).ids.clone(),
            kernel: of(Block::Kernel).ids.clone(),
            further: of(Block::Kernel).ids.end..end,
            sections,
            varied_further: Vec::new(),
            given: Vec::new(),
            free: Vec::new(),
            globals: Vec::new(),
        };
        space.given = space.vector(template);
        space.set_free(space.given.iter().map(|value| value.is_nan()).collect());
        space
    }

    fn set_free(&mut self, free: Vec<bool>) {
        let shared = self.sections.iter().filter(|section| section.sharing == Sharing::All);
        self.globals =
            shared.flat_map(|section| section.ids.clone()).filter(|&id| free[id]).collect();
        self.free = free;
        let varied = self.varied().into_iter().filter(|&block| {
            block > Block::Kernel && ![Block::Modulation, Block::BlindTime].contains(&block)
        });
        self.varied_further = varied.flat_map(|block| self.ids(block)).collect();
    }

    /// The same space with the kernel's values, and all further ones, held where they are.
    pub fn linear_part(&self) -> Self {
        self.holding(|id| id >= self.kernel.start)
    }

    /// The same space with some variables held where they are.
    pub fn holding(&self, is_held: impl Fn(usize) -> bool) -> Self {
        let mut space = self.clone();
        space.set_free((0..self.free.len()).map(|id| self.free[id] && !is_held(id)).collect());
        space
    }

    /// The variables of `block`. Those of the branching are the columns, and of the weights the
    /// sticks.
    pub fn ids(&self, block: Block) -> Range<usize> {
        self.sections[block as usize].ids.clone()
    }

    /// The blocks that the columns depend on and that have a free value.
    pub fn varied(&self) -> Vec<Block> {
        let varies = |&block: &Block| block >= Block::Kernel && self.any_free(&self.ids(block));
        Block::ALL.into_iter().filter(varies).collect()
    }

    pub fn any_free(&self, ids: &Range<usize>) -> bool {
        self.free[ids.clone()].contains(&true)
    }

    pub fn n_free(&self) -> usize {
        self.free.iter().filter(|&&free| free).count()
    }

    /// The free values, less those that act only on edges whose branching is fixed at 0.
    pub fn n_parameters(&self) -> usize {
        let mut acts = vec![false; self.free.len()];
        acts[..self.columns.end].fill(true);
        let branching = self.template.branching().values();
        let pairs = self.template.edges().pairs().enumerate();
        for (edge, (child, _)) in pairs.filter(|&(edge, _)| branching[edge] != 0.0) {
            let first = self.member_ids(self.member(child, edge, 0)).start;
            acts[first..][..self.terms * self.kernel_axes.len()].fill(true);
            acts[self.stick_ids(self.weight_group(child, edge))].fill(true);
            acts[self.further.clone()].fill(true);
        }
        let mut normalised = 0;
        for child in 0..self.template.n_types() {
            let is_scored = !self.template.is_driver(child);
            for Member { ids, levels, .. } in super::factors::members(self, child) {
                acts[ids].fill(is_scored);
                normalised +=
                    usize::from(is_scored && levels.is_some_and(|ids| self.any_free(&ids)));
            }
        }
        acts.iter().zip(&self.free).filter(|(acts, free)| **acts && **free).count() - normalised
    }

    pub fn kind(&self, id: usize) -> Kind<'_> {
        if self.signed.contains(&id) {
            return Kind::Signed;
        }
        if self.columns.contains(&id) {
            return Kind::Linear;
        }
        if self.sticks.contains(&id) {
            return Kind::Stick;
        }
        let axis = self.axis(id);
        if axis.parameter.is_linear() { Kind::Linear } else { Kind::Curved(axis) }
    }

    /// The block of a variable, and its place there.
    fn place(&self, id: usize) -> (Block, usize) {
        let block = self.sections.iter().take_while(|section| section.ids.end <= id).count();
        (Block::ALL[block], id - self.sections[block].ids.start)
    }

    pub fn axis(&self, id: usize) -> &Axis {
        let (block, index) = self.place(id);
        let axes = &self.sections[block as usize].axes;
        &axes[index % axes.len()]
    }

    /// The quantity that a [`Kind::Curved`] variable is.
    pub fn quantity(&self, id: usize) -> Quantity {
        let (block, index) = self.place(id);
        block.quantity(index)
    }

    /// Whether the columns of `edge` are its amplitudes.
    #[inline]
    pub fn is_direct(&self, edge: usize) -> bool {
        let kernel = self.template.kernel();
        self.terms == 1
            || (kernel.weight_sharing() == Sharing::Pair
                && kernel.weights()[edge * self.terms].is_nan()
                && self.template.branching().values()[edge].is_nan())
    }

    pub fn edge_ids(&self, edge: usize) -> Range<usize> {
        let start = self.columns.start + edge * self.terms;
        start..start + self.terms
    }

    /// The sticks of one group of weights.
    pub fn stick_ids(&self, group: usize) -> Range<usize> {
        let start = self.sticks.start + group * (self.terms - 1);
        start..start + self.terms - 1
    }

    /// The values of one term of one group of the kernel.
    pub fn member_ids(&self, member: usize) -> Range<usize> {
        let start = self.kernel.start + member * self.kernel_axes.len();
        start..start + self.kernel_axes.len()
    }

    pub fn member(&self, child: usize, edge: usize, term: usize) -> usize {
        self.template.kernel().sharing().group(child, edge) * self.terms + term
    }

    pub fn n_members(&self) -> usize {
        self.template.kernel().sharing().groups(self.template.edges()) * self.terms
    }

    /// The variable behind one place in the jet of a column of `member`.
    pub fn jet_id(&self, member: usize, n_kernel: usize, variable: usize) -> usize {
        if variable < n_kernel {
            self.member_ids(member).start + variable
        } else {
            self.varied_further[variable - n_kernel]
        }
    }

    /// All the variables that belong to `child` alone.
    pub fn own_ids(&self, child: usize) -> impl Iterator<Item = usize> + use<> {
        let edges = self.template.edges();
        let ranges = Block::ALL.map(|block| {
            let Section { ids, sharing, .. } = &self.sections[block as usize];
            let size = ids.len() / sharing.groups(edges).max(1);
            let groups = match sharing {
                Sharing::Child => child..child + 1,
                Sharing::Pair => edges.into_child(child),
                _ => 0..0,
            };
            ids.start + groups.start * size..ids.start + groups.end * size
        });
        ranges.into_iter().flatten()
    }

    pub fn weight_group(&self, child: usize, edge: usize) -> usize {
        self.template.kernel().weight_sharing().group(child, edge)
    }

    /// One weight of a group, or its derivative in the sticks at `by`, which differ.
    pub fn weight(&self, x: &[f64], group: usize, term: usize, by: &[usize]) -> f64 {
        let given = self.template.kernel().weights()[group * self.terms + term];
        if !given.is_nan() {
            return if by.is_empty() { given } else { 0.0 };
        }
        let factor = |(place, &stick): (usize, &f64)| match (place.cmp(&term), by.contains(&place))
        {
            (std::cmp::Ordering::Less, false) => 1.0 - stick,
            (std::cmp::Ordering::Less, true) => -1.0,
            (std::cmp::Ordering::Equal, false) => stick,
            (std::cmp::Ordering::Greater, true) => 0.0,
            _ => 1.0,
        };
        x[self.stick_ids(group)].iter().enumerate().map(factor).product()
    }

    pub fn branching(&self, x: &[f64], edge: usize) -> f64 {
        x[self.edge_ids(edge)].iter().sum()
    }

    /// What a penalty acts on: the branching, with each of its signed terms counted as positive.
    pub fn size(&self, x: &[f64], edge: usize) -> f64 {
        x[self.edge_ids(edge)].iter().map(|value| value.abs()).sum()
    }

    /// The values of `source`, which has this space's shape, as a vector. NaN stays NaN.
    pub fn vector(&self, source: &Template) -> Vec<f64> {
        let mut x = source.baseline().values().to_vec();
        let (kernel, branching) = (source.kernel(), source.branching().values());
        if self.terms == 1 {
            x.extend(branching);
        } else {
            for (edge, (child, _)) in source.edges().pairs().enumerate() {
                let weights =
                    &kernel.weights()[self.weight_group(child, edge) * self.terms..][..self.terms];
                let share = |term: usize| match weights[term] {
                    _ if !self.is_direct(edge) => {
                        if term == 0 {
                            branching[edge]
                        } else {
                            0.0
                        }
                    }
                    weight if weight.is_nan() => branching[edge] / self.terms as f64,
                    weight => branching[edge] * weight,
                };
                x.extend((0..self.terms).map(share));
            }
            for (group, weights) in kernel.weights().chunks(self.terms).enumerate() {
                let unused = kernel.weight_sharing() == Sharing::Pair && self.is_direct(group);
                for term in 0..self.terms - 1 {
                    let rest: f64 = weights[term..].iter().sum();
                    x.push(if unused || rest == 0.0 { 0.0 } else { weights[term] / rest });
                }
            }
        }
        for block in Block::ALL.into_iter().filter(|&block| block >= Block::Kernel) {
            x.extend(block.values(source));
        }
        x
    }

    pub fn point(&self, x: &[f64]) -> Point {
        let mut amplitudes = x[self.columns.clone()].to_vec();
        if self.terms > 1 {
            for (edge, (child, _)) in
                self.template.edges().pairs().enumerate().filter(|&(edge, _)| !self.is_direct(edge))
            {
                for term in 0..self.terms {
                    let weight = self.weight(x, self.weight_group(child, edge), term, &[]);
                    amplitudes[edge * self.terms + term] = self.branching(x, edge) * weight;
                }
            }
        }
        Point::new(amplitudes, |block| x[self.ids(block)].to_vec())
    }

    pub fn model(&self, x: &[f64]) -> Result<Model, FitError> {
        let (template, kernel) = (&self.template, self.template.kernel());
        let branching: Vec<f64> =
            (0..template.edges().count()).map(|edge| self.branching(x, edge)).collect();
        let weight = |index: usize| {
            let (group, term) = (index / self.terms, index % self.terms);
            match self.terms > 1
                && kernel.weight_sharing() == Sharing::Pair
                && self.is_direct(group)
            {
                true if branching[group] != 0.0 => x[self.columns.start + index] / branching[group],
                true => 1.0 / self.terms as f64,
                false => self.weight(x, group, term, &[]),
            }
        };
        let values = Values::from_fn(|block| match block {
            Block::Branching => branching.clone(),
            Block::Weight => (0..kernel.weights().len()).map(weight).collect(),
            _ => x[self.ids(block)].to_vec(),
        });
        Ok(values.fill(template)?.try_into()?)
    }
}
