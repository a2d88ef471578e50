//! The error of a difference between two models' log-likelihoods of held-out events.

use hawkery_model::Model;

use super::block_sums::{BlockSums, FEWEST_BLOCKS};
use crate::data::{self, Data};
use crate::e_step::{Method, Pass, Request, Wanted};
use crate::{Evaluator, FitError, Monitor, Settings, Solver};

/// A model's log-likelihood of some events, block by block.
///
/// ```
/// use hawkery_events::Events;
/// use hawkery_fit::HeldOut;
/// use hawkery_likelihood::Solver;
/// use hawkery_model::{Baseline, Branching, Kernel, Model, families::Exponential};
///
/// let times = (0..400).map(|k| f64::from(k / 2 * 5) + 0.1 * f64::from(k % 2));
/// let test = Events::builder(times.collect::<Vec<_>>()).build()?;
/// let score = |decay: f64| -> Result<HeldOut, Box<dyn std::error::Error>> {
///     let kernel = Kernel::new(Exponential::new()).with_values([decay]);
///     let model = Model::new(Baseline::constant([0.2]), Branching::dense(1, vec![0.5])?, kernel)?;
///     Ok(HeldOut::new(&test, &model, &Solver::default())?)
/// };
/// let (fast, slow) = (score(10.0)?, score(1.0)?);
/// assert!(fast.log_likelihood() - slow.log_likelihood() > 2.0 * fast.difference_error(&slow));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct HeldOut(BlockSums);

impl HeldOut {
    /// That of `events` under `model`.
    ///
    /// # Errors
    /// When they do not go together.
    pub fn new<'a>(
        events: impl Into<Data<'a>>,
        model: &Model,
        solver: &Solver,
    ) -> Result<Self, FitError> {
        Self::monitored(events.into(), model, solver, &())
    }

    /// The same, unless `monitor` stops it.
    #[doc(hidden)]
    pub fn monitored(
        data: Data,
        model: &Model,
        solver: &Solver,
        monitor: &dyn Monitor,
    ) -> Result<Self, FitError> {
        let settings = Settings::from(solver.clone());
        settings.install(|| {
            let data = data.imputed(model, monitor)?;
            let source = data.source();
            data::check(source, model)?;
            let scales = source.summary().scales;
            let request = Request::plain(model, Wanted::Gradient, Method::Auto, scales);
            let pass = Pass::new(model, request, &settings, monitor)?;
            let (evaluator, mut sums) =
                (Evaluator::new(model).monitor(monitor), BlockSums::zeros(source, 1));
            source.in_blocks(sums.len(), &pass, &mut |block, events| {
                sums.rows[block][0] += evaluator.score(events)?.log_likelihood;
                sums.sizes[block] += events.size() as f64;
                Ok(())
            })?;
            Ok(Self(sums))
        })
    }

    /// The sum over the blocks.
    pub fn log_likelihood(&self) -> f64 {
        self.0.rows.iter().map(|row| row[0]).sum()
    }

    /// The standard error of this log-likelihood less that of `other`. It is NaN if either is not
    /// finite, or if their events are very few or not the same.
    pub fn difference_error(&self, other: &Self) -> f64 {
        let mut sums = self.0.clone();
        sums.rows.iter_mut().zip(&other.0.rows).for_each(|(own, other)| own[0] -= other[0]);
        sums.compact();
        if sums.len() < FEWEST_BLOCKS || self.0.sizes != other.0.sizes {
            return f64::NAN;
        }
        sums.centre(0..1);
        sums.long_enough(&[vec![0]]).variance(0).sqrt()
    }
}
