//! One pass over the events.
//!
//! A *column* is one term of the kernel on one edge. At an event of the edge's child, its value
//! is the sum of that term's density over the parent's earlier events, so that
//!
//! ```text
//! intensity = baseline + Σ amplitude · column
//! ```
//!
//! where the amplitude is branching times weight. A *row* holds all of a child's columns at one
//! event, each as a jet in the kernel's and the productivity's parameters. The methods in
//! [`recursive`] and [`pairs`] only make rows; [`tiles`] turns rows into sums; and [`exposure`]
//! integrates the columns over the windows. Together these give the likelihood, its gradient
//! and curvature, and the expected counts of EM.

pub(crate) mod binned;
mod bins;
mod expected;
mod exposure;
mod few_columns;
mod gaps;
mod gram;
mod layout;
mod linked;
mod objective;
mod pairs;
mod pass;
mod recursive;
mod row_cache;
mod shapes;
mod space;
mod tiles;
mod weights;

pub use binned::BinPrediction;
pub use expected::Expected;
pub use gaps::gap_of_bin;
use hawkery_numeric::Buffer;
pub use hawkery_past::{Past, WeightedEvents};
pub use layout::Layout;
pub use linked::LinkedTerm;
pub use objective::{ChildTerm, Coordinate, Derivatives};
pub(crate) use pairs::ByType;
pub use pairs::Condenser;
pub use pass::{Method, Pass, Point, Request, Wanted};
use rayon::prelude::*;
pub use row_cache::{RowCache, Rows};
pub use shapes::{LinkCache, NodeExposure, ShapeTerm};
pub use space::{Clustering, clusterings, stand_in_tolerance};
pub(crate) use space::{Scene, Target};

use crate::FitError;

/// What a pass returns. Statistics of different batches add.
#[derive(Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Statistics {
    /// Sums over events, as the pass's layout arranges them.
    pub sums: Buffer,
    /// Integrals over windows, likewise.
    pub exposure: Vec<f64>,
    /// The first event with zero intensity.
    pub impossible: Option<usize>,
    /// A value for each event of a batch, where the pass asks for one. NaN where unscored. With
    /// [floors](Point::floors), the indices of the events that are near them.
    pub values: Vec<f64>,
    /// The rows, where a [`RowCache`] asks for them.
    #[serde(skip)]
    pub rows: Vec<Rows>,
}

impl Statistics {
    /// Adds the statistics of a later batch, whose first event is at `offset` among all.
    pub fn merge(&mut self, later: &Self, offset: usize) {
        if self.sums.is_empty() {
            self.sums = Buffer::zeros(later.sums.len());
        }
        self.exposure.resize(later.exposure.len(), 0.0);
        add(&mut self.sums, &later.sums);
        add(&mut self.exposure, &later.exposure);
        self.impossible = self.impossible.or(later.impossible.map(|index| index + offset));
    }
}

fn add(total: &mut [f64], part: &[f64]) {
    total.iter_mut().zip(part).for_each(|(total, part)| *total += part);
}

/// Runs `tasks` in parallel and merges their results in order, so that the sum does not depend
/// on the threads. Each result has about `size` numbers, and only some are held at once.
fn fold_in_order<T: Sync, R: Send>(
    tasks: &[T],
    size: usize,
    run: impl Fn(&T) -> Result<R, FitError> + Sync + Send,
    mut merge: impl FnMut(R),
) -> Result<(), FitError> {
    let wave = ((1 << 19) / size.max(1)).max(rayon::current_num_threads());
    for tasks in tasks.chunks(wave) {
        let results: Result<Vec<R>, FitError> =
            tasks.par_iter().with_max_len(1).map(&run).collect();
        results?.into_iter().for_each(&mut merge);
    }
    Ok(())
}
