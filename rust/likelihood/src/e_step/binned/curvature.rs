//! The outer-product part of the curvature of a tile of bins.
//!
//! A value a of child i changes λ[i] and only row i of M. With `u[a, k]` the change of that row times
//! column k of G, minus the Hessian between a and a value b of child k is `u[a, k] u[b, i]`, and
//! where i is k also `(y[i] - 1) / λ[i]²` times the two changes of λ[i].

use hawkery_numeric::{Cpu, padded};

use super::row::Row;
use super::tile::Tile;

impl Tile<'_> {
    /// Adds each child's Gram matrix, and the coupling between children, to `sums`.
    #[inline(always)]
    pub fn add_curvature<S: Cpu>(&mut self, cpu: S, sums: &mut [f64]) {
        let (plan, [mut first, mut second]) = (self.plan, std::mem::take(&mut self.spare));
        let (layout, n) = (&plan.pass.layout, self.n_types);
        for (child, part) in layout.children.iter().enumerate() {
            let (powers, reciprocals) = (self.powers(child), self.reciprocals(child));
            let roots = Row::of(|t| powers[t].sqrt() * reciprocals[t]);
            self.changes(child, &roots, None, &mut first);
            self.changes(child, &self.matrix[child * n + child], Some(child), &mut second);
            // The stored matrix has the columns before the baseline.
            let (n_active, n_baseline) = (part.active.len(), layout.n_baseline);
            let stored = |k: usize| match k.checked_sub(n_baseline) {
                None => n_active + k,
                Some(rank) if rank < n_active => rank,
                Some(_) => k,
            };
            let (gram, live) = (part.sums.start + part.gram, nonzero(&second[..part.order]));
            for (rank, &a) in live.iter().enumerate() {
                for &b in &live[..=rank] {
                    let (row, column) = (stored(a).max(stored(b)), stored(a).min(stored(b)));
                    sums[gram + row * padded(part.packed) + column] +=
                        first[a].dot(cpu, &first[b]) + second[a].dot(cpu, &second[b]);
                }
            }
            let coupling = &mut sums[plan.couplings[child]..plan.couplings[child + 1]];
            let (stride, mut offset) = (coupling.len() / part.order.max(1), 0);
            for (other, earlier) in layout.children[..child].iter().enumerate() {
                if stride == 0 {
                    break;
                }
                self.changes(child, &self.matrix[child * n + other], Some(other), &mut first);
                self.changes(other, &self.matrix[other * n + child], Some(child), &mut second);
                let theirs = nonzero(&second[..earlier.order]);
                for a in nonzero(&first[..part.order]) {
                    for &b in &theirs {
                        coupling[a * stride + offset + b] += first[a].dot(cpu, &second[b]);
                    }
                }
                offset += earlier.order;
            }
        }
        self.spare = [first, second];
    }

    /// For each of `child`'s coordinates, `factor` times the change of its λ, less what its own
    /// bin's parents bring times their entries in the `column` of G.
    #[inline(always)]
    fn changes(&self, child: usize, factor: &Row, column: Option<usize>, out: &mut [Row]) {
        let (plan, layout) = (self.plan, &self.plan.pass.layout);
        let (part, n) = (&layout.children[child], layout.n_baseline);
        for (out, gradient) in out[..n].iter_mut().zip(&self.baseline_of(child)[1..]) {
            out.set(|t| factor[t] * gradient[t]);
        }
        out[n + part.active.len()..part.order].fill(Row::ZERO);
        for (rank, &active) in part.active.iter().enumerate() {
            let index = part.columns.start + active as usize;
            let (stream, amplitude) =
                (plan.stream_of[index], plan.pass.request.point.amplitudes[index]);
            let mut own_factor = *factor;
            if let Some(column) = column {
                let back = &self.matrix[plan.streams[stream].parent * self.n_types + column];
                own_factor.add(|t| -back[t]);
            }
            let (lagged, own) =
                (&self.lagged[stream * self.channels..], &self.own[stream * self.channels..]);
            let (value, own_value) = (&lagged[0], &own[0]);
            out[n + rank].set(|t| factor[t] * value[t] + own_factor[t] * own_value[t]);
            for variable in 0..if amplitude == 0.0 { 0 } else { layout.n_kernel } {
                let (lagged, own) = (&lagged[1 + variable], &own[1 + variable]);
                out[layout.slot(part, rank, variable)]
                    .add(|t| amplitude * (factor[t] * lagged[t] + own_factor[t] * own[t]));
            }
        }
    }
}

/// The places of the rows that are not all 0.
#[inline(always)]
fn nonzero(rows: &[Row]) -> Vec<usize> {
    let mut places = Vec::with_capacity(rows.len());
    for (place, row) in rows.iter().enumerate() {
        if !row.is_zero() {
            places.push(place);
        }
    }
    places
}
