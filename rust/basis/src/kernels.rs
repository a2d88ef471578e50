//! The kernels of the edges into one child, and the gradient that builds up in their values.

use hawkery_model::Sharing;

use crate::links::Link;
use crate::space::Space;

pub trait Kernels {
    /// What `link` adds to the intensity.
    fn value(&self, link: &Link) -> f64;

    /// Adds `share` times the gradient of that value.
    fn credit(&mut self, link: &Link, share: f64);

    /// The sums for the amplitudes and for the densities.
    fn slopes(self) -> [Vec<f64>; 2];
}

/// Amplitudes by edge and term, and densities by group, node and term.
///
/// `TERMS` is the number of terms, so that their loops unroll, or 0 for any number.
pub struct Factors<'a, const TERMS: usize> {
    terms: usize,
    nodes: usize,
    /// The nodes from one edge's densities to the next's.
    stride: usize,
    amplitudes: &'a [f64],
    densities: &'a [f64],
    slopes: [Vec<f64>; 2],
}

impl<'a, const TERMS: usize> Factors<'a, TERMS> {
    pub fn new(space: &Space, amplitudes: &'a [f64], densities: &'a [f64]) -> Self {
        let (terms, nodes) = (space.terms, space.nodes);
        let stride = if space.template.kernel().sharing() == Sharing::Pair { nodes } else { 0 };
        let slopes = [amplitudes, densities].map(|values| vec![0.0; values.len()]);
        Self { terms, nodes, stride, amplitudes, densities, slopes }
    }

    /// The number of terms, and where the link's amplitudes and densities start.
    #[inline(always)]
    fn places(&self, link: &Link) -> (usize, usize, usize) {
        let (terms, edge) = (if TERMS == 0 { self.terms } else { TERMS }, link.edge as usize);
        (terms, edge * terms, (edge * self.stride + link.bin as usize) * terms)
    }
}

impl<const TERMS: usize> Kernels for Factors<'_, TERMS> {
    #[inline(always)]
    fn value(&self, link: &Link) -> f64 {
        let (terms, first, node) = self.places(link);
        let (own, ends) =
            (&self.amplitudes[first..][..terms], &self.densities[node..][..2 * terms]);
        let mut sum = 0.0;
        for k in 0..terms {
            sum += own[k] * (link.left * ends[k] + link.right * ends[terms + k]);
        }
        sum
    }

    #[inline(always)]
    fn credit(&mut self, link: &Link, share: f64) {
        let (terms, first, node) = self.places(link);
        let (own, ends) =
            (&self.amplitudes[first..][..terms], &self.densities[node..][..2 * terms]);
        let [of_own, of_ends] = &mut self.slopes;
        let (of_own, of_ends) = (&mut of_own[first..][..terms], &mut of_ends[node..][..2 * terms]);
        let (left, right) = (share * link.left, share * link.right);
        for k in 0..terms {
            of_own[k] += left * ends[k] + right * ends[terms + k];
            of_ends[k] += left * own[k];
            of_ends[terms + k] += right * own[k];
        }
    }

    fn slopes(self) -> [Vec<f64>; 2] {
        self.slopes
    }
}

/// The factors multiplied out, which is quicker where the links outnumber the cells.
pub struct Table<'a> {
    factors: Factors<'a, 0>,
    bins: usize,
    /// By edge and bin: the kernel at the bin's two ends, and then the sums for those.
    cells: Vec<[f64; 4]>,
}

impl<'a> Table<'a> {
    pub fn new(factors: Factors<'a, 0>) -> Self {
        let (edges, bins) = (factors.amplitudes.len() / factors.terms, factors.nodes - 1);
        let cell = |index: usize| {
            let end = |left: f64| factors.value(&link(index, bins, left, 1.0 - left));
            [end(1.0), end(0.0), 0.0, 0.0]
        };
        let cells = (0..edges * bins).map(cell).collect();
        Self { factors, bins, cells }
    }
}

fn link(index: usize, bins: usize, left: f64, right: f64) -> Link {
    let (index, bins) = (index as u32, bins as u32);
    Link { edge: index / bins, bin: index % bins, left, right }
}

impl Kernels for Table<'_> {
    #[inline(always)]
    fn value(&self, link: &Link) -> f64 {
        let cell = &self.cells[link.edge as usize * self.bins + link.bin as usize];
        link.left * cell[0] + link.right * cell[1]
    }

    #[inline(always)]
    fn credit(&mut self, link: &Link, share: f64) {
        let cell = &mut self.cells[link.edge as usize * self.bins + link.bin as usize];
        cell[2] += share * link.left;
        cell[3] += share * link.right;
    }

    fn slopes(mut self) -> [Vec<f64>; 2] {
        for (index, cell) in self.cells.iter().enumerate() {
            self.factors.credit(&link(index, self.bins, cell[2], cell[3]), 1.0);
        }
        self.factors.slopes
    }
}
