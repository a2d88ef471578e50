//! Watching and stopping long computations.

/// Receives progress and may ask for a stop. It is called from any thread.
pub trait Monitor: Sync {
    /// Whether to stop. This is polled often, so it should be no more than an atomic load.
    fn stopped(&self) -> bool {
        false
    }

    /// Called after each iteration.
    fn progress(&self, _progress: &Progress) {}
}

/// The monitor that neither watches nor stops.
impl Monitor for () {}

/// Where a fit stands.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Passes so far, over all the events or a sample of them.
    pub passes: usize,
    /// The objective of the run that reports.
    pub objective: f64,
    /// An estimate of what that run has still to gain. NaN when there is none.
    pub distance: f64,
    /// Whether this is still the search for starting values.
    pub searching: bool,
}

impl Progress {
    /// For the crates that fit.
    #[doc(hidden)]
    pub fn new(passes: usize, objective: f64, distance: f64, searching: bool) -> Self {
        Self { passes, objective, distance, searching }
    }
}
