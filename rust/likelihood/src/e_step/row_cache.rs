//! Passes that differ only in the baseline and the amplitudes.
//!
//! Their rows and the exposures of their columns are all the same, so the first pass keeps those.

use std::sync::OnceLock;

use super::tiles::{Partial, Tiles};
use super::weights::Weights;
use super::{Pass, Statistics, exposure};
use crate::FitError;
use crate::data::Batch;

/// The most numbers in the rows of one cache: 16 MB.
const MOST_KEPT: usize = 1 << 21;

/// Rows without their padding, one after another, and the event of each.
#[derive(Debug, Default)]
pub struct Rows {
    pub(super) events: Vec<usize>,
    pub(super) values: Vec<f64>,
}

/// What passes over one batch, at one kernel and productivity, have in common.
pub struct RowCache<'a> {
    batch: &'a Batch<'a>,
    /// The rows of each task, unless they are not worth keeping, and the exposure.
    kept: OnceLock<(Vec<Rows>, Vec<f64>)>,
}

impl<'a> RowCache<'a> {
    /// A blank one.
    pub fn new(batch: &'a Batch<'a>) -> Self {
        Self { batch, kept: OnceLock::new() }
    }

    /// Whether a pass will need no way to make rows.
    pub fn has_rows(&self) -> bool {
        self.kept.get().is_some_and(|(rows, _)| !rows.is_empty())
    }

    /// What [`Pass::run`] gives.
    ///
    /// # Errors
    /// When it is interrupted.
    pub fn run(&self, pass: &mut Pass) -> Result<Statistics, FitError> {
        let Some((rows, exposure)) = self.kept.get() else {
            pass.keeps_rows = self.rows_pay(pass);
            let mut statistics = pass.run(self.batch, None)?;
            let rows = std::mem::take(&mut statistics.rows);
            self.kept.get_or_init(|| (rows, statistics.exposure.clone()));
            return Ok(statistics);
        };
        let (pass, batch) = (&*pass, self.batch);
        pass.check_stop()?;
        let mut statistics = if rows.is_empty() {
            pass.sums(batch, &Weights::new(pass, batch)?, None)?
        } else {
            let mut statistics = self.replay(pass, rows);
            if let Some(scene) = super::Scene::new(pass, batch)? {
                scene.restore_densities(&mut statistics)?;
            }
            statistics
        };
        pass.check_stop()?;
        statistics.exposure.clone_from(exposure);
        statistics.exposure[pass.layout.baseline_exposure(0).start..].fill(0.0);
        exposure::baselines(pass, batch, &mut statistics.exposure);
        Ok(statistics)
    }

    /// The recursion of an exponential is as quick as a copy.
    fn rows_pay(&self, pass: &Pass) -> bool {
        let children = pass.layout.children.iter().zip(&self.batch.summary.counts);
        let size: usize = children.map(|(child, count)| child.columns.len() * count).sum();
        let is_quick =
            pass.is_recursive() && pass.members.iter().all(|member| member.decay().is_some());
        !is_quick && pass.layout.channels.len() == 1 && size <= MOST_KEPT
    }

    fn replay(&self, pass: &Pass, tasks: &[Rows]) -> Statistics {
        let mut tiles = Tiles::new(pass, self.batch, 0..pass.layout.children.len());
        for Rows { events, values } in tasks {
            let mut rest = &values[..];
            for &event in events {
                let child = self.batch.types[event] as usize;
                let (own, later) = rest.split_at(pass.layout.children[child].columns.len());
                tiles.row(child, event).iter_mut().zip(own).for_each(|(out, &value)| *out = value);
                rest = later;
            }
        }
        let mut total = Partial::nothing(pass, self.batch);
        tiles.finish().add_to(&mut total, pass.layout.size);
        total
    }
}
