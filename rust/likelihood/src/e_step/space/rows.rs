//! The rows of one child at any times and places.

use rayon::prelude::*;

use super::far::{Far, first_near};
use super::sums::{Summer, Target};
use super::{ByType, Scene};
use crate::FitError;
use crate::e_step::Method;

/// The targets that a thread takes at a time.
const TASK: usize = 32;

impl Scene<'_> {
    /// The rows of `child` at `targets`, which are in the order of time: by target, column and
    /// channel.
    pub(super) fn rows(
        &self,
        parents: &ByType,
        child: usize,
        mut targets: Vec<Target>,
    ) -> Result<Vec<f64>, FitError> {
        let (pass, edges, size) = (self.pass, self.pass.template.edges(), self.row_size(child));
        let (terms, channels) = (pass.layout.terms, pass.layout.channels.len());
        let window =
            if let Method::Window(width) = pass.request.method { width } else { f64::INFINITY };
        // For each edge whose parent has events: those, its first member, and how to sum the far ones.
        let of_edge = |edge: usize| {
            let (parents, first) =
                (parents.get(&edges.parents()[edge])?, pass.member(child, edge, 0));
            let far = (first..first + terms).map(|own| Far::new(self, parents, own, targets.len()));
            Some((parents, first, far.collect::<Option<Vec<Far>>>().unwrap_or_default()))
        };
        let incoming: Vec<_> = edges.into_child(child).map(of_edge).collect();
        let mut rows = vec![0.0; targets.len() * size];
        let tasks = rows.par_chunks_mut((TASK * size).max(1)).zip(targets.par_chunks_mut(TASK));
        tasks.with_max_len(4).try_for_each(|(rows, targets)| {
            let mut summer = Summer::new(self);
            for (row, target) in rows.chunks_exact_mut(size).zip(targets) {
                pass.check_stop()?;
                for (edge, out) in incoming.iter().zip(row.chunks_exact_mut(terms * channels)) {
                    let Some((parents, first, far)) = edge else { continue };
                    let end = parents.times().partition_point(|&time| time < target.time);
                    let start = match far.first() {
                        Some(far) => first_near(end, far.block),
                        None => {
                            parents.times().partition_point(|&time| target.time - time > window)
                        }
                    };
                    summer.add(parents, start..end, target, *first..first + terms, out);
                }
                target.floor += self.excitation(child, row);
            }
            Ok::<(), FitError>(())
        })?;
        let amplitudes =
            &pass.request.point.amplitudes[pass.layout.children[child].columns.clone()];
        // A column with little or no amplitude must still be right, for its derivative's sake.
        let least = 0.1
            * amplitudes.iter().copied().filter(|&own| own > 0.0).reduce(f64::max).unwrap_or(1.0);
        let share = (amplitudes.len() as f64).recip();
        for (rank, edge) in incoming.iter().enumerate() {
            for (column, far) in (rank * terms..).zip(edge.iter().flat_map(|own| &own.2)) {
                far.sum(&mut targets, (amplitudes[column].max(least), share), |place, jet| {
                    let own = rows[place * size + column * channels..].iter_mut();
                    own.zip(jet).for_each(|(sum, value)| *sum += value);
                    amplitudes[column] * jet[0]
                })?;
            }
        }
        Ok(rows)
    }
}
