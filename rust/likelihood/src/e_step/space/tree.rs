//! A k-d tree over a block of parents, and the choice of its nodes for some targets.

use std::ops::Range;

use hawkery_model::Delay;
use hawkery_model::space::Spread;

use super::stand_ins::{Extent, Moments, Smooth};
use super::sums::{MARK, Parents, SHRINK, SQUEEZE, TIME, WEIGHT, X, Y};

/// The most parents in a leaf, where nodes have stand-ins and where they have none.
const LEAVES: [usize; 2] = [4, 16];
/// The fewest parents that a simplex stands for.
const FEWEST_FOR_CORNERS: usize = 10;

/// What the trees of one column share.
#[derive(Clone, Copy)]
pub(super) struct Shapes<'a> {
    pub member: &'a dyn Delay,
    pub spread: &'a Spread,
    pub smooth: Option<Smooth>,
}

impl Shapes<'_> {
    /// The most that the kernel is between parents in `extent` and targets from `first` to `last`.
    pub fn highest_kernel(&self, extent: &Extent, [first, last]: [f64; 2]) -> f64 {
        let (least, most) = (extent.low[SQUEEZE], extent.high[SQUEEZE]);
        let shortest = (first - extent.high[TIME]).max(0.0);
        most * self.member.max_pdf(shortest * least, (last - extent.low[TIME]) * most)
    }

    /// The most that a spread with a shrink in this range is, from a `squared` distance on.
    pub fn highest_spread(&self, [least, most]: [f64; 2], squared: f64) -> f64 {
        most * self.spread.family().density(self.spread.family_values(), squared * least)
    }
}

struct Node {
    /// Its parents, in the tree's order.
    parents: Range<usize>,
    /// The second child. The first follows its parent, and a leaf has 0.
    second: usize,
    /// Where its stand-ins start.
    stand_ins: usize,
    /// The least and greatest x, then y, then shrink, of its parents and its stand-ins.
    bounds: [[f64; 2]; 3],
    /// Its mass, or if it has no stand-ins its weight, times the most that the kernel is.
    peak: f64,
    least_area: f64,
    /// See [`Moments::errors`].
    errors: [[f64; 5]; 2],
}

/// The parents of one block, as seen by the targets of another.
pub(super) struct Tree<'a> {
    shapes: Shapes<'a>,
    /// The times of the first and last targets.
    times: [f64; 2],
    width: usize,
    rows: Vec<f64>,
    order: Vec<usize>,
    stand_ins: Vec<f64>,
    nodes: Vec<Node>,
    spare: Vec<Moments>,
}

/// A node, and bounds on the error of leaving it out, of its centre, and of its corners.
#[derive(Clone, Copy)]
struct Candidate {
    node: usize,
    errors: [f64; 3],
}

/// Room for [`Tree::choose`].
#[derive(Default)]
pub(super) struct Lists {
    open: Vec<Candidate>,
    kept: Vec<Candidate>,
    starts: Vec<usize>,
}

/// A number from `x^-power` up to `1.07^(power + 1)` times that, for a fraction of the cost.
///
/// The bits of a float are a logarithm that is never too high, and are read back as an exponential
/// that is never too low.
fn power_bound(x: f64, power: f64) -> f64 {
    const ONE: i64 = 1f64.to_bits() as i64;
    let log = -power * (x.to_bits() as i64 - ONE) as f64;
    f64::from_bits(((log + ONE as f64) as i64).clamp(1 << 52, f64::INFINITY.to_bits() as i64) as u64)
}

impl<'a> Tree<'a> {
    pub fn new(
        shapes: Shapes<'a>,
        parents: &Parents,
        block: Range<usize>,
        times: [f64; 2],
    ) -> Self {
        let (width, order) = (parents.columns.len(), (0..block.len()).collect());
        let mut rows = Vec::with_capacity(width * block.len());
        block.for_each(|k| rows.extend(parents.columns.iter().map(|column| column[k])));
        let (stand_ins, nodes, spare) = (Vec::new(), Vec::new(), Vec::new());
        let mut tree = Self { shapes, times, width, rows, order, stand_ins, nodes, spare };
        tree.grow(0..tree.order.len());
        tree
    }

    fn row(&self, place: usize) -> &[f64] {
        &self.rows[self.order[place] * self.width..][..self.width]
    }

    fn blank(&mut self) -> Moments {
        let mut moments = self.spare.pop().unwrap_or_else(|| Moments::new(self.width));
        moments.mass = 0.0;
        moments
    }

    /// Adds the node of `parents` and those below it. Returns their moments, which without
    /// stand-ins are just their weight.
    fn grow(&mut self, parents: Range<usize>) -> Moments {
        let extent = parents.clone().fold(Extent::EMPTY, |extent, k| extent.with(self.row(k)));
        let (at, smooth) = (self.nodes.len(), self.shapes.smooth);
        self.nodes.push(Node {
            parents: parents.clone(),
            second: 0,
            stand_ins: 0,
            bounds: [[0.0; 2]; 3],
            peak: 0.0,
            least_area: 0.0,
            errors: [[f64::INFINITY; 5]; 2],
        });
        let add = |total: &mut Moments, part: &Moments| match smooth {
            Some(_) => total.merge(part),
            None => total.mass += part.mass,
        };
        let (mut moments, mut part);
        if parents.len() <= LEAVES[usize::from(smooth.is_none())] {
            (moments, part) = (self.blank(), self.blank());
            for row in parents.map(|place| self.row(place)) {
                match &smooth {
                    Some(smooth) => part.set(smooth, row),
                    None => part.mass = row[WEIGHT],
                }
                add(&mut moments, &part);
            }
        } else {
            let (axis, half) = (self.axis(&extent, parents.len()), parents.len() / 2);
            let key = |&k: &usize| self.rows[k * self.width + axis];
            self.order[parents.clone()]
                .select_nth_unstable_by(half, |a, b| key(a).total_cmp(&key(b)));
            moments = self.grow(parents.start..parents.start + half);
            self.nodes[at].second = self.nodes.len();
            part = self.grow(parents.start + half..parents.end);
            add(&mut moments, &part);
        }
        self.spare.push(part);
        self.describe(at, &moments, &extent);
        moments
    }

    /// The column to split a node by. A larger node is taken from further away, where a larger
    /// relative error will do, so it may span more time.
    fn axis(&self, extent: &Extent, count: usize) -> usize {
        let size = |axis: usize| extent.high[axis] - extent.low[axis];
        let longer = if size(X) > size(Y) { X } else { Y };
        let Some(smooth) = &self.shapes.smooth else { return longer };
        let change = size(TIME) * smooth.slopes(self.times[0] - extent.high[TIME])[0];
        let root = |row: &[f64]| smooth.area(row).sqrt();
        if change > 0.5 * (count as f64).sqrt().sqrt() {
            TIME
        } else if root(&extent.low) - root(&extent.high) > size(longer) {
            MARK
        } else {
            longer
        }
    }

    fn describe(&mut self, at: usize, moments: &Moments, extent: &Extent) {
        let (node, mut hull) = (&mut self.nodes[at], *extent);
        if let Some(smooth) = self.shapes.smooth.as_ref().filter(|_| moments.mass > 0.0) {
            node.stand_ins = self.stand_ins.len();
            moments.write(smooth, node.parents.len() >= FEWEST_FOR_CORNERS, &mut self.stand_ins);
            let rows = &self.stand_ins[node.stand_ins..];
            hull = rows.chunks_exact(self.width).fold(hull, Extent::with);
            let (shortest, longest) =
                (self.times[0] - hull.high[TIME], self.times[1] - hull.low[TIME]);
            if smooth.is_smooth(shortest, longest) {
                node.errors = moments.errors(smooth, rows, extent, smooth.slopes(shortest));
            }
        }
        node.least_area = self.shapes.smooth.map_or(0.0, |smooth| smooth.area(&hull.high));
        node.bounds = [X, Y, SHRINK].map(|axis| [hull.low[axis], hull.high[axis]]);
        if moments.mass > 0.0 {
            node.peak = moments.mass * self.shapes.highest_kernel(&hull, self.times);
        }
    }

    /// `at`, as targets within `bounds` see it.
    fn candidate(&self, at: usize, bounds: &[[f64; 2]; 2]) -> Candidate {
        let node = &self.nodes[at];
        let gap = |k: usize| {
            (node.bounds[k][0] - bounds[k][1]).max(bounds[k][0] - node.bounds[k][1]).max(0.0)
        };
        let squared = gap(0).powi(2) + gap(1).powi(2);
        let Some(smooth) = &self.shapes.smooth else {
            let most = node.peak * self.shapes.highest_spread(node.bounds[2], squared);
            return Candidate { node: at, errors: [most, f64::INFINITY, f64::INFINITY] };
        };
        let squared = squared + node.least_area;
        let (most, k) = (node.peak * power_bound(squared, smooth.exponent), squared.sqrt().recip());
        let [centre, corners] =
            node.errors.map(|[a, b, c, d, e]| a + k * (b + k * (c + k * (d + k * e))));
        Candidate { node: at, errors: [most, most * centre, most * corners] }
    }

    /// Fills `chosen` with parents and stand-ins whose sum errs by at most `budget`, at any target
    /// within `bounds`. Nodes are opened until each term errs by about as much as any other.
    pub fn choose(
        &self,
        bounds: &[[f64; 2]; 2],
        budget: f64,
        chosen: &mut Parents,
        Lists { open, kept, starts }: &mut Lists,
    ) {
        let corners = self.shapes.smooth.map_or(0, |smooth| smooth.n_corners());
        // Leaving a node out always errs the same way, so it is for the least of them.
        let allowances = [if corners > 0 { 0.2 } else { 1.0 }, 1.0, corners as f64];
        let way =
            |own: &Candidate, each: f64| (0..3).find(|&k| own.errors[k] <= allowances[k] * each);
        chosen.clear();
        starts.clear();
        kept.clear();
        kept.push(self.candidate(0, bounds));
        let mut each = budget / 16.0;
        loop {
            std::mem::swap(open, kept);
            kept.clear();
            let mut total = 0.0;
            while let Some(own) = open.pop() {
                let node = &self.nodes[own.node];
                if let Some(way) = way(&own, each) {
                    total += own.errors[way];
                    kept.push(own);
                } else if node.second == 0 {
                    starts.extend(self.order[node.parents.clone()].iter().map(|k| k * self.width));
                } else {
                    open.extend([own.node + 1, node.second].map(|at| self.candidate(at, bounds)));
                }
            }
            if total <= budget {
                break;
            }
            each *= 0.5;
        }
        chosen.gather(&self.rows, starts);
        starts.clear();
        for own in kept.iter() {
            let (first, end) = [(0, 0), (0, 1), (1, 1 + corners)][way(own, each).unwrap_or(0)];
            starts.extend((first..end).map(|k| self.nodes[own.node].stand_ins + k * self.width));
        }
        chosen.gather(&self.stand_ins, starts);
        chosen.close();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_quick_power_is_an_upper_bound() {
        for (step, power) in (-900..900).zip([1.001, 1.5, 2.0, 7.9].into_iter().cycle()) {
            let x = 1.037_f64.powi(step);
            let ratio = super::power_bound(x, power) * x.powf(power);
            assert!((1.0 - 1e-12..1.07_f64.powf(power + 1.0)).contains(&ratio), "{x} {power}");
        }
    }
}
