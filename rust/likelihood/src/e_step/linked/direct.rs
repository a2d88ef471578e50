//! Columns of any kernel, as sums over the events within its reach.

use hawkery_model::Delay;
use hawkery_numeric::{Buffer, dot, jet, padded};

use crate::data::Batch;
use crate::e_step::Pass;
use crate::e_step::weights::Weights;

/// The events whose delays are evaluated together.
const GROUP: usize = 256;

pub(super) struct Direct<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    weights: &'a Weights,
    reach: f64,
    time: f64,
    /// The events of each type that may be felt.
    parents: Vec<Vec<usize>>,
    /// For each member, the rising delays at which it jumps, bends or peaks.
    breaks: Vec<Vec<f64>>,
    shortest: f64,
    delays: Buffer,
    /// [`GROUP`] weights for each channel.
    sizes: Vec<f64>,
    values: Buffer,
}

fn breaks_of(member: &dyn Delay) -> Vec<f64> {
    let mut breaks = match member.knots() {
        Some(knots) => knots.to_vec(),
        None if member.is_completely_monotone() => Vec::new(),
        None => [1e-14, 1e-3, 0.5, 0.999].map(|chance| member.quantile(chance)).to_vec(),
    };
    // A density that ends is still above 0 just before.
    let reach = member.reach();
    if reach.is_finite() && reach * member.pdf(reach * (1.0 - 1e-6)) > 1e-9 {
        breaks.push(reach);
    }
    breaks.retain(|delay| *delay > 0.0 && delay.is_finite());
    breaks.sort_by(f64::total_cmp);
    breaks
}

impl<'a> Direct<'a> {
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>, weights: &'a Weights, reach: f64) -> Self {
        let least = weights.stretch.iter().flatten().copied().reduce(f64::min).unwrap_or(1.0);
        let delays = pass.members.iter().map(|member| member.quantile(0.3));
        Self {
            pass,
            batch,
            weights,
            reach,
            time: 0.0,
            parents: vec![Vec::new(); pass.template.n_types()],
            breaks: pass.members.iter().map(|member| breaks_of(&**member)).collect(),
            shortest: (least * delays.fold(f64::INFINITY, f64::min))
                .max(1e-15 * pass.request.scales.span),
            delays: Buffer::zeros(GROUP),
            sizes: vec![0.0; GROUP * weights.channels],
            values: Buffer::zeros(GROUP * jet::channels(pass.layout.n_kernel)),
        }
    }

    pub fn shortest(&self, _child: usize) -> f64 {
        self.shortest
    }

    pub fn restart(&mut self, time: f64) {
        self.parents.iter_mut().for_each(Vec::clear);
        self.time = time;
    }

    pub fn advance(&mut self, time: f64) {
        self.time = time;
        for events in &mut self.parents {
            events.drain(
                ..events.partition_point(|&index| time - self.batch.times[index] > self.reach),
            );
        }
    }

    pub fn add(&mut self, index: usize) {
        self.parents[self.batch.types[index] as usize].push(index);
    }

    pub fn row(&mut self, child: usize, offset: f64, out: &mut [f64]) {
        out.fill(0.0);
        self.add_sums(child, offset, None, out);
    }

    pub fn integral(&mut self, child: usize, from: f64, to: f64, out: &mut [f64]) {
        out.fill(0.0);
        self.add_sums(child, to, Some(1.0), out);
        self.add_sums(child, from, Some(-1.0), out);
    }

    fn stretch(&self, index: usize) -> f64 {
        self.weights.stretch.as_ref().map_or(1.0, |all| all[index])
    }

    /// Adds the densities at `offset`, or with a `sign` the distribution functions.
    fn add_sums(&mut self, child: usize, offset: f64, sign: Option<f64>, out: &mut [f64]) {
        let (pass, edges) = (self.pass, self.pass.template.edges());
        let (layout, width) = (&pass.layout, pass.layout.children[child].width);
        for (rank, edge) in edges.into_child(child).enumerate() {
            for events in self.parents[edges.parents()[edge] as usize].chunks(GROUP) {
                let (count, length) = (events.len(), padded(events.len()));
                for (place, &index) in events.iter().enumerate() {
                    let stretch = self.stretch(index);
                    let delay = (self.time - self.batch.times[index] + offset) / stretch;
                    let size = if delay > 0.0 { sign.unwrap_or(stretch.recip()) } else { 0.0 };
                    self.delays[place] = if delay > 0.0 { delay } else { self.shortest };
                    for channel in 0..self.weights.channels {
                        self.sizes[channel * GROUP + place] =
                            size * self.weights.at(channel, index);
                    }
                }
                self.delays[count..length].fill(self.shortest);
                let values = &mut self.values[..length * jet::channels(layout.n_kernel)];
                for term in 0..layout.terms {
                    let member = &pass.members[pass.member(child, edge, term)];
                    match sign {
                        Some(_) => member.cdfs(pass.level, &self.delays[..length], values),
                        None => member.pdfs(pass.level, &self.delays[..length], values),
                    }
                    for (channel, &(kernel, weight)) in layout.channels.iter().enumerate() {
                        out[channel * width + rank * layout.terms + term] +=
                            dot(&self.sizes[weight * GROUP..][..count], &values[kernel * length..]);
                    }
                }
            }
        }
    }

    /// Adds the offsets, strictly between two, at which a column of `child` is not smooth.
    pub fn add_breaks(&self, child: usize, from: f64, to: f64, out: &mut Vec<f64>) {
        for column in hawkery_model::columns_into(self.pass.template, child) {
            let breaks = &self.breaks[column.member];
            for &index in self.parents[column.parent].iter().filter(|_| !breaks.is_empty()) {
                let (age, stretch) = (self.time - self.batch.times[index], self.stretch(index));
                let later =
                    &breaks[breaks.partition_point(|delay| delay * stretch - age <= from)..];
                out.extend(
                    later.iter().map(|delay| delay * stretch - age).take_while(|&own| own < to),
                );
            }
        }
    }
}
