//! The kernels of the edges into one child, and the gradient that builds up in their values.

use super::links::Link;

pub trait Kernels {
    /// What `link` adds to the intensity, as two numbers to add.
    fn value(&self, link: Link) -> [f64; 2];

    /// Adds `share` times the gradient of that value.
    fn credit(&mut self, link: Link, share: f64);

    /// The sums for the amplitudes and for the heights.
    fn gradients(self) -> [Vec<f64>; 2];

    /// What all of `links` add to the intensity.
    #[inline(always)]
    fn excitation(&self, links: &[Link]) -> f64 {
        let (pairs, rest) = links.as_chunks::<2>();
        let (mut even, mut odd) = (rest.first().map_or([0.0; 2], |&own| self.value(own)), [0.0; 2]);
        for &[first, second] in pairs {
            let (first, second) = (self.value(first), self.value(second));
            even = [even[0] + first[0], even[1] + first[1]];
            odd = [odd[0] + second[0], odd[1] + second[1]];
        }
        (even[0] + odd[0]) + (even[1] + odd[1])
    }
}

/// The values of one child's kernels.
#[derive(Clone, Copy)]
pub struct ChildValues<'a> {
    pub terms: usize,
    pub bins: usize,
    /// The bits of a cell that hold its bin.
    pub shift: u32,
    /// The nodes from one edge's heights to the next's.
    pub stride: usize,
    /// By edge and term.
    pub amplitudes: &'a [f64],
    /// By group, node and term.
    pub heights: &'a [f64],
}

/// The values as they are. `TERMS` is the number of terms, so that their loops unroll, or 0 for
/// any number.
pub struct Factors<'a, const TERMS: usize> {
    values: ChildValues<'a>,
    gradients: [Vec<f64>; 2],
}

impl<'a, const TERMS: usize> Factors<'a, TERMS> {
    pub fn new(values: ChildValues<'a>) -> Self {
        let gradients = [values.amplitudes, values.heights].map(|own| vec![0.0; own.len()]);
        Self { values, gradients }
    }

    /// The number of terms, and where the link's amplitudes and heights start.
    #[inline(always)]
    fn places(&self, link: Link) -> (usize, usize, usize) {
        let ChildValues { terms, shift, stride, .. } = self.values;
        let terms = if TERMS == 0 { terms } else { TERMS };
        let (edge, bin) = ((link.cell >> shift) as usize, (link.cell & !(!0 << shift)) as usize);
        (terms, edge * terms, (edge * stride + bin) * terms)
    }
}

impl<const TERMS: usize> Kernels for Factors<'_, TERMS> {
    #[inline(always)]
    fn value(&self, link: Link) -> [f64; 2] {
        let (terms, first, node) = self.places(link);
        let own = &self.values.amplitudes[first..][..terms];
        let ends = &self.values.heights[node..][..2 * terms];
        let (mut left, mut right) = (own[0] * ends[0], own[0] * ends[terms]);
        for k in 1..terms {
            left += own[k] * ends[k];
            right += own[k] * ends[terms + k];
        }
        [link.left * left, link.right * right]
    }

    #[inline(always)]
    fn credit(&mut self, link: Link, share: f64) {
        let (terms, first, node) = self.places(link);
        let own = &self.values.amplitudes[first..][..terms];
        let ends = &self.values.heights[node..][..2 * terms];
        let [of_own, of_ends] = &mut self.gradients;
        let (of_own, of_ends) = (&mut of_own[first..][..terms], &mut of_ends[node..][..2 * terms]);
        let (left, right) = (share * link.left, share * link.right);
        for k in 0..terms {
            of_own[k] += left * ends[k] + right * ends[terms + k];
            of_ends[k] += left * own[k];
            of_ends[terms + k] += right * own[k];
        }
    }

    fn gradients(self) -> [Vec<f64>; 2] {
        self.gradients
    }
}

/// The factors multiplied out, which is quicker where the links outnumber the cells.
pub struct Table<'a> {
    factors: Factors<'a, 0>,
    /// The kernel at the two ends of each cell's bin, and then the sums for those.
    cells: Vec<[f64; 4]>,
}

impl ChildValues<'_> {
    fn n_edges(&self) -> usize {
        self.amplitudes.len() / self.terms
    }

    pub fn n_cells(&self) -> usize {
        self.n_edges() * self.bins
    }

    fn cells(&self) -> impl Iterator<Item = u32> + use<> {
        let (bins, shift) = (self.bins as u32, self.shift);
        (0..self.n_edges() as u32).flat_map(move |edge| (0..bins).map(move |b| edge << shift | b))
    }
}

impl<'a> Table<'a> {
    pub fn new(values: ChildValues<'a>) -> Self {
        let factors = Factors::new(values);
        let mut cells = vec![[0.0; 4]; values.n_edges() << values.shift];
        values.cells().for_each(|cell| {
            let [left, right] = factors.value(Link { left: 1.0, right: 1.0, cell });
            cells[cell as usize] = [left, right, 0.0, 0.0];
        });
        Self { factors, cells }
    }
}

impl Kernels for Table<'_> {
    #[inline(always)]
    fn value(&self, link: Link) -> [f64; 2] {
        let cell = &self.cells[link.cell as usize];
        [link.left * cell[0], link.right * cell[1]]
    }

    #[inline(always)]
    fn credit(&mut self, link: Link, share: f64) {
        let cell = &mut self.cells[link.cell as usize];
        cell[2] += share * link.left;
        cell[3] += share * link.right;
    }

    fn gradients(mut self) -> [Vec<f64>; 2] {
        self.factors.values.cells().for_each(|cell| {
            let [.., left, right] = self.cells[cell as usize];
            self.factors.credit(Link { left, right, cell }, 1.0);
        });
        self.factors.gradients
    }
}
