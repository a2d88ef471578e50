//! Where each statistic lies in the flat arrays of a pass.

#![expect(missing_docs)]

use std::ops::Range;

use hawkery_model::{Block, Sharing, Template};
use hawkery_numeric::{Arrow, LANES, jet, padded};

use super::{Request, Wanted};

/// The sizes of one pass.
#[derive(Debug)]
pub struct Layout {
    pub terms: usize,
    pub sharing: Sharing,
    /// The parameters of one type's baseline.
    pub n_baseline: usize,
    /// Whether the baseline is always one of its values. Its gradient is then 1 in one bin, so
    /// the bins share one place in the Gram matrix, and each has its own row beside it.
    pub stepped: bool,
    /// The size of the baseline's curvature: 0 if it is linear.
    pub n_bends: usize,
    /// The kernel's parameters that derivatives are taken in: all or none.
    pub n_kernel: usize,
    /// Likewise for the productivity. They follow the kernel's in a jet.
    pub n_productivity: usize,
    /// Likewise for the spread. They come last.
    pub n_spread: usize,
    /// Each channel of a column is a kernel channel summed with a channel of weights.
    pub channels: Vec<(usize, usize)>,
    pub children: Vec<Child>,
    /// The length of the sums.
    pub size: usize,
    /// Where the baselines start in the exposure.
    baseline_exposure: usize,
}

/// The sizes for one child.
#[derive(Debug)]
pub struct Child {
    /// Its columns, among all.
    pub columns: Range<usize>,
    /// The padded number of columns. A row is one such stretch for each channel.
    pub width: usize,
    /// The columns that the Gram matrix covers, counted from the child's first.
    pub active: Vec<u32>,
    /// The size of the Gram matrix: active columns, then the baseline's parameters, then
    /// [`slots`](Layout::slot). It is 0 without one.
    pub order: usize,
    /// The size of the matrix as it is stored, in which a stepped baseline has one place.
    pub packed: usize,
    /// Its part of the sums: the sum of log intensities, then the four below.
    pub sums: Range<usize>,
    /// `Σ row / intensity`, from the start of its part.
    pub moments: usize,
    /// The lower triangle of `Σ z zᵀ`, where z is the gradient of the log intensity.
    pub gram: usize,
    /// `Σ (gradient, curvature of the baseline) / intensity`.
    pub baseline: usize,
    /// For each bin of a stepped baseline, `Σ z / intensity` over the events in it.
    pub by_bin: usize,
}

impl Layout {
    pub fn new(template: &Template, request: &Request) -> Self {
        let (kernel, edges) = (template.kernel(), template.edges());
        let baseline = template.baseline().form().parameters();
        let n_baseline = baseline.len();
        let linear = baseline.iter().all(hawkery_model::Parameter::is_linear);
        let varied =
            |block: Block, count: usize| count * usize::from(request.derivatives.contains(&block));
        let n_kernel = varied(Block::Kernel, kernel.family().parameters().len());
        let n_productivity = varied(Block::Productivity, request.point[Block::Productivity].len());
        let n_spread = varied(Block::Spread, request.point[Block::Spread].len());
        let units = if kernel.sharing() == Sharing::All { edges.n_types() } else { edges.count() };
        let channels = pair_channels(n_kernel, n_productivity + n_spread);
        let mut layout = Self {
            terms: kernel.terms(),
            sharing: kernel.sharing(),
            n_baseline,
            // A bin of counts may overlap several steps.
            stepped: template.baseline().is_stepped() && request.method != super::Method::Bins,
            n_bends: if linear { 0 } else { n_baseline * n_baseline },
            n_kernel,
            n_productivity,
            n_spread,
            baseline_exposure: units * kernel.terms() * channels.len(),
            channels,
            children: Vec::with_capacity(edges.n_types()),
            size: 0,
        };
        for child in 0..edges.n_types() {
            let own = edges.into_child(child);
            let columns = own.start * layout.terms..own.end * layout.terms;
            let width = padded(columns.len());
            let (active, order) = match &request.wanted {
                Wanted::Curvature(active) => {
                    (active[child].clone(), layout.order(active[child].len()))
                }
                _ => (Vec::new(), 0),
            };
            let gram = LANES + width * layout.channels.len();
            let packed = order.saturating_sub(layout.n_folded());
            let baseline = gram + packed.next_multiple_of(4) * padded(packed);
            let by_bin = baseline + padded(n_baseline + layout.n_bends);
            let rows = if layout.stepped { n_baseline } else { 0 };
            let sums = layout.size..layout.size + by_bin + rows * padded(packed);
            layout.size = sums.end;
            layout.children.push(Child {
                columns,
                width,
                active,
                order,
                packed,
                sums,
                moments: LANES,
                gram,
                baseline,
                by_bin,
            });
        }
        layout
    }

    /// The parameters in a column's jet.
    pub fn n_variables(&self) -> usize {
        self.n_kernel + self.n_productivity + self.n_spread
    }

    /// Each channel of the weights, as a channel of the productivity and one of the spread.
    pub fn further_channels(&self) -> Vec<(usize, usize)> {
        pair_channels(self.n_productivity, self.n_spread)
    }

    /// How much earlier the variables after the baseline lie in a stored Gram matrix.
    pub fn n_folded(&self) -> usize {
        if self.stepped { self.n_baseline - 1 } else { 0 }
    }

    /// `child`'s Gram matrix, from its part of the sums, with the baseline before the columns.
    pub fn gram(&self, child: &Child, sums: &[f64]) -> Arrow {
        let (first, stride) = (child.active.len(), padded(child.packed));
        let bins = if self.stepped { self.n_baseline } else { 0 };
        let unpacked = |place: usize| match place {
            _ if place < first => place + self.n_baseline,
            _ if place + self.n_folded() < first + self.n_baseline => place - first,
            _ => place + self.n_folded(),
        };
        let kept = |&place: &usize| !(self.stepped && place == first);
        let mut gram = Arrow::zeros(bins, child.order);
        for row in (0..child.packed).filter(kept) {
            for column in (0..=row).filter(kept) {
                let (a, b, entry) =
                    (unpacked(row), unpacked(column), sums[child.gram + row * stride + column]);
                gram.row_mut(a)[b] = entry;
                gram.row_mut(b)[a] = entry;
            }
        }
        for (bin, row) in sums[child.by_bin..].chunks_exact(stride.max(1)).take(bins).enumerate() {
            for (place, &entry) in row[..child.packed].iter().enumerate() {
                gram.add(if place == first { bin } else { unpacked(place) }, bin, entry);
            }
        }
        gram
    }

    /// The value behind one variable in the jet of a column of `member`.
    pub fn variable(&self, member: usize, variable: usize) -> (Block, usize) {
        match variable.checked_sub(self.n_kernel) {
            None => (Block::Kernel, member * self.n_kernel + variable),
            Some(index) if index < self.n_productivity => (Block::Productivity, index),
            Some(index) => (Block::Spread, index - self.n_productivity),
        }
    }

    fn order(&self, n_active: usize) -> usize {
        let members = if self.sharing == Sharing::Pair { n_active } else { self.terms };
        n_active + self.n_baseline + members * self.n_kernel + self.n_productivity + self.n_spread
    }

    /// The place in `child`'s Gram matrix of one variable of the jet of its `rank`th active
    /// column. Columns that share a parameter share its place.
    pub fn slot(&self, child: &Child, rank: usize, variable: usize) -> usize {
        if variable >= self.n_kernel {
            return child.order - self.n_variables() + variable;
        }
        let member = if self.sharing == Sharing::Pair {
            rank
        } else {
            child.active[rank] as usize % self.terms
        };
        child.active.len() + self.n_baseline + member * self.n_kernel + variable
    }

    /// Where the exposure holds the jet of one term on `edge`, which leads from `parent`.
    pub fn exposure(&self, parent: usize, edge: usize, term: usize) -> Range<usize> {
        let unit = if self.sharing == Sharing::All { parent } else { edge };
        let start = (unit * self.terms + term) * self.channels.len();
        start..start + self.channels.len()
    }

    /// Where the exposure holds `child`'s baseline: its integral, gradient and curvature.
    pub fn baseline_exposure(&self, child: usize) -> Range<usize> {
        let size = 1 + self.n_baseline + self.n_bends;
        let start = self.baseline_exposure + child * size;
        start..start + size
    }

    /// The length of the exposure.
    pub fn exposure_size(&self) -> usize {
        self.baseline_exposure(self.children.len()).start
    }
}

fn pair_channels(kernel: usize, weight: usize) -> Vec<(usize, usize)> {
    let all = kernel + weight;
    let first = |a: usize| if a < kernel { (1 + a, 0) } else { (0, 1 + a - kernel) };
    let second = |a: usize, b: usize| match (a < kernel, b < kernel) {
        (true, true) => (jet::second(kernel, a, b), 0),
        (true, false) => (1 + a, 1 + b - kernel),
        _ => (0, jet::second(weight, a - kernel, b - kernel)),
    };
    let seconds = (0..all).flat_map(|b| (0..=b).map(move |a| second(a, b)));
    std::iter::once((0, 0)).chain((0..all).map(first)).chain(seconds).collect()
}
