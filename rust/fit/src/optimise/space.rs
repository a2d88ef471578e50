//! The values of a model as one vector, and which of them a fit may move.
//!
//! The vector holds the baseline, the columns, the sticks, the kernel and the productivity.
//! An edge whose branching and weights are both free has its amplitudes as its columns, which
//! keeps the likelihood concave in them. Any other edge of a mixture has its branching in its
//! first column, and weights that are fixed or made from sticks s in [0, 1]:
//! `weight[c] = s[c] ∏ (1 - s[m])` over m < c, where the last s is 1.

use std::ops::Range;

use hawkery_model::{Baseline, Branching, Model, Parameter, Productivity, Sharing, Template};

use crate::data::Source;
use crate::e_step::Point;
use crate::{FitError, Quantity};

/// How a variable moves.
#[derive(Clone, Copy, Debug)]
pub enum Kind<'a> {
    /// By addition, and not below 0.
    Linear,
    /// By addition, within [0, 1].
    Stick,
    /// On its parameter's scale.
    Curved(&'a Axis),
}

/// A parameter and the values that a fit tries for it.
#[derive(Clone, Debug)]
pub struct Axis {
    pub parameter: Parameter,
    pub range: (f64, f64),
    /// A large step.
    pub unit: f64,
}

#[derive(Clone, Debug)]
pub struct Space {
    pub template: Template,
    pub terms: usize,
    pub baseline_axes: Vec<Axis>,
    pub kernel_axes: Vec<Axis>,
    pub productivity_axes: Vec<Axis>,
    pub productivity_start: Vec<f64>,
    pub columns: Range<usize>,
    pub sticks: Range<usize>,
    pub kernel: Range<usize>,
    pub productivity: Range<usize>,
    /// The fixed values, and NaN for the rest.
    pub given: Vec<f64>,
    pub free: Vec<bool>,
    /// The free variables that all children share.
    pub globals: Vec<usize>,
}

impl Space {
    pub fn new(template: &Template, source: &dyn Source) -> Self {
        let (kernel, scales) = (template.kernel(), source.summary().scales);
        let axis = |(parameter, range)| Axis { parameter, range, unit: 1.0 };
        let form = template.baseline().form();
        let baseline_axes = form.parameters().into_iter().enumerate().map(|(k, parameter)| Axis {
            parameter,
            range: form.search_range(k, scales),
            unit: form.unit(k),
        });
        let kernel_axes = kernel
            .family()
            .parameters()
            .into_iter()
            .zip(kernel.family().search_range(scales))
            .map(axis);
        let (mut productivity_axes, mut productivity_start) = (Vec::new(), Vec::new());
        if let Some(productivity) = template.productivity() {
            let (form, marks) =
                (productivity.form(), source.mark_range(productivity.mark()).unwrap_or((0.0, 0.0)));
            for ((parameter, [low, start, high]), unit) in
                form.axes(marks).into_iter().zip(form.search(marks)).zip(form.units(marks))
            {
                productivity_axes.push(Axis { parameter, range: (low, high), unit });
                productivity_start.push(start);
            }
        }
        let terms = kernel.terms();
        let after = |earlier: usize, length: usize| earlier..earlier + length;
        let columns = after(template.baseline().values().len(), template.edges().count() * terms);
        let sticks = after(columns.end, kernel.weights().len() / terms * (terms - 1));
        let kernel_range = after(sticks.end, kernel.values().len());
        let mut space = Self {
            template: template.clone(),
            terms,
            baseline_axes: baseline_axes.collect(),
            kernel_axes: kernel_axes.collect(),
            productivity: after(kernel_range.end, productivity_axes.len()),
            productivity_axes,
            productivity_start,
            columns,
            sticks,
            kernel: kernel_range,
            given: Vec::new(),
            free: Vec::new(),
            globals: Vec::new(),
        };
        space.given = space.vector(template);
        space.set_free(space.given.iter().map(|value| value.is_nan()).collect());
        space
    }

    fn set_free(&mut self, free: Vec<bool>) {
        let kernel = self.template.kernel();
        let sticks = self.sticks.clone().filter(|_| kernel.weight_sharing() == Sharing::All);
        let shared = self.kernel.clone().filter(|_| kernel.sharing() == Sharing::All);
        self.globals =
            sticks.chain(shared).chain(self.productivity.clone()).filter(|&id| free[id]).collect();
        self.free = free;
    }

    /// The same space with the kernel's and productivity's values held where they are.
    pub fn linear_part(&self) -> Self {
        let mut space = self.clone();
        space.set_free(
            self.free
                .iter()
                .enumerate()
                .map(|(id, &free)| free && id < self.kernel.start)
                .collect(),
        );
        space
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
            acts[self.productivity.clone()].fill(true);
        }
        acts.iter().zip(&self.free).filter(|(acts, free)| **acts && **free).count()
    }

    pub fn kind(&self, id: usize) -> Kind<'_> {
        if id < self.columns.start {
            let axis = &self.baseline_axes[id % self.baseline_axes.len()];
            if axis.parameter.is_linear() { Kind::Linear } else { Kind::Curved(axis) }
        } else if id < self.columns.end {
            Kind::Linear
        } else if id < self.sticks.end {
            Kind::Stick
        } else if id < self.kernel.end {
            Kind::Curved(&self.kernel_axes[(id - self.kernel.start) % self.kernel_axes.len()])
        } else {
            Kind::Curved(&self.productivity_axes[id - self.productivity.start])
        }
    }

    /// The quantity that a [`Kind::Curved`] variable is.
    pub fn quantity(&self, id: usize) -> Quantity {
        match id {
            _ if id < self.columns.start => Quantity::Baseline(id),
            _ if id < self.kernel.end => Quantity::Kernel(id - self.kernel.start),
            _ => Quantity::Productivity(id - self.productivity.start),
        }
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
            self.productivity.start + variable - n_kernel
        }
    }

    /// All the variables that belong to `child` alone.
    pub fn own_ids(&self, child: usize) -> impl Iterator<Item = usize> + use<> {
        let (kernel, edges) = (self.template.kernel(), self.template.edges().into_child(child));
        let section = |start: usize, size: usize, sharing: Sharing| match sharing {
            Sharing::Child => start + child * size..start + (child + 1) * size,
            Sharing::Pair => start + edges.start * size..start + edges.end * size,
            _ => 0..0,
        };
        section(0, self.baseline_axes.len(), Sharing::Child)
            .chain(section(self.columns.start, self.terms, Sharing::Pair))
            .chain(section(self.sticks.start, self.terms - 1, kernel.weight_sharing()))
            .chain(section(
                self.kernel.start,
                self.terms * self.kernel_axes.len(),
                kernel.sharing(),
            ))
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
        x.extend(kernel.values());
        x.extend(source.productivity().map_or(&[][..], Productivity::values));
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
        Point {
            baseline: x[..self.columns.start].to_vec(),
            amplitudes,
            kernel: x[self.kernel.clone()].to_vec(),
            productivity: x[self.productivity.clone()].to_vec(),
        }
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
                true if branching[group] > 0.0 => x[self.columns.start + index] / branching[group],
                true => 1.0 / self.terms as f64,
                false => self.weight(x, group, term, &[]),
            }
        };
        let weights: Vec<f64> = (0..kernel.weights().len()).map(weight).collect();
        let mut filled = template.with_parts(
            Baseline::new(template.baseline().form().clone(), x[..self.columns.start].to_vec()),
            Branching::new(template.edges().clone(), branching)?,
            kernel.clone().with_values(&x[self.kernel.clone()]).with_weights(weights),
        )?;
        if let Some(own) = template.productivity() {
            let values = x[self.productivity.clone()].to_vec();
            filled = filled.with_productivity(Productivity::new(
                own.form().clone(),
                own.mark(),
                values,
            ))?;
        }
        Ok(filled.try_into()?)
    }
}
