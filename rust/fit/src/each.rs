//! One fit for each sequence, side by side.

use std::sync::atomic::{AtomicUsize, Ordering};

use hawkery_events::{Events, MAX_SEQUENCES};
use hawkery_likelihood::ensure_memory;
use hawkery_model::{Block, Template};

use crate::{Fit, FitError, Fitter, Monitor, Penalty, Progress, Settings, Solver};

/// Fits a [`Template`] to each sequence alone, as [`Fitter`] would, with a sequence on each thread.
#[derive(Clone)]
pub struct EachFitter<'a> {
    events: &'a Events,
    template: &'a Template,
    solver: Solver,
    init: Option<&'a Template>,
    penalty: Option<&'a Penalty>,
    monitor: &'a dyn Monitor,
}

impl<'a> EachFitter<'a> {
    /// Fits with the default settings.
    pub fn new(events: &'a Events, template: &'a Template) -> Self {
        let solver = Solver::default();
        Self { events, template, solver, init: None, penalty: None, monitor: &() }
    }

    /// Sets the solver of every fit. They share its threads.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Starts every fit from the values that `init` sets, in place of a search.
    #[must_use]
    pub fn init(self, init: &'a Template) -> Self {
        Self { init: Some(init), ..self }
    }

    /// Takes `penalty` from each log-likelihood.
    #[must_use]
    pub fn penalty(self, penalty: &'a Penalty) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// Reports to `monitor` after each sequence, with the number done in [`Progress::passes`].
    ///
    /// If it stops the work, the unfinished sequences give [`FitError::Interrupted`].
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The fit of each sequence in order, or why it has none. One failure stops no other fit.
    ///
    /// # Errors
    /// When a setting is out of range, the baseline's covariates differ by sequence, or the
    /// fits would not all have room in memory.
    pub fn run(&self) -> Result<Vec<Result<Fit, FitError>>, FitError> {
        // A sequence that stands alone is number 0, and would get the covariates of the first.
        let (baseline, window) =
            (self.template.baseline().form(), self.events.sequence(0).window());
        if baseline.check(0, window).is_ok() && baseline.check(MAX_SEQUENCES, window).is_err() {
            return Err(FitError::Input(
                "the baseline's covariates differ by sequence, so one template cannot serve each \
                 sequence alone; give each its own, in a loop of Fitter"
                    .into(),
            ));
        }
        ensure_room_for_fits(self.events.n_sequences(), self.template)?;
        let fits = map_sequences(self.events, &self.solver, self.monitor, |_, sequence, stop| {
            let fitter = Fitter::new(sequence, self.template).solver(self.solver.clone());
            let fitter = self.init.into_iter().fold(fitter.monitor(stop), Fitter::init);
            self.penalty.into_iter().fold(fitter, Fitter::penalty).run()
        })?;
        Ok(fits.into_iter().map(Result::flatten).collect())
    }
}

/// Refuses `count` fits of `template` that could not all be kept.
///
/// # Errors
/// When the process cannot get that memory.
pub fn ensure_room_for_fits(count: usize, template: &Template) -> Result<(), FitError> {
    let values: usize = Block::ALL.iter().map(|block| block.values(template).len()).sum();
    // A fit holds each value as given and as estimated, and a small one its trace besides.
    let what = format!("keeping {count} fits of {values} values each");
    ensure_memory(count, 2400 + 24 * values, &what, "fit fewer sequences at a time, or give a mask")
}

/// Passes on a monitor's request to stop, and keeps the progress of single fits from it.
struct StopOnly<'a>(&'a dyn Monitor);

impl Monitor for StopOnly<'_> {
    fn stopped(&self) -> bool {
        self.0.stopped()
    }
}

/// `work(index, sequence, monitor)` for each sequence in order, or why it was not done.
///
/// Each thread takes the next sequence, longest first, and finishes it. So the small parallel
/// loops of one fit stay on its thread, until other threads run out of sequences and help.
///
/// # Errors
/// When a setting of `solver` is out of range.
pub fn map_sequences<T: Send>(
    events: &Events,
    solver: &Solver,
    monitor: &dyn Monitor,
    work: impl Fn(usize, &Events, &dyn Monitor) -> T + Sync,
) -> Result<Vec<Result<T, FitError>>, FitError> {
    let mut order: Vec<usize> = (0..events.n_sequences()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(events.sequence(index).times().len()));
    let (taken, done) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let next = || {
        let index = *order.get(taken.fetch_add(1, Ordering::Relaxed))?;
        let sequence = events.select(&[index]).map_err(|error| FitError::Input(error.to_string()));
        let result = sequence.map(|sequence| work(index, &sequence, &StopOnly(monitor)));
        if monitor.stopped() {
            return None;
        }
        let count = done.fetch_add(1, Ordering::Relaxed) + 1;
        monitor.progress(&Progress::new(count, f64::NAN, f64::NAN, false));
        Some((index, result))
    };
    let by_thread: Vec<Vec<_>> = Settings::from(solver.clone())
        .install(|| Ok(rayon::broadcast(|_| std::iter::from_fn(next).collect())))?;
    let mut results: Vec<_> = order.iter().map(|_| Err(FitError::Interrupted)).collect();
    by_thread.into_iter().flatten().for_each(|(index, result)| results[index] = result);
    Ok(results)
}
