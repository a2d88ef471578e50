//! The settings of a fit.

use hawkery_model::Error;
use hawkery_numeric::Level;

use crate::FitError;

/// How the sums over earlier events are taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EStep {
    /// In near-linear time: exactly for exponentials, and otherwise to 1e-6 or better.
    #[default]
    Auto,
    /// Over all pairs of events.
    Exact,
    /// Over the pairs within a window, which leaves out a tail of the kernel.
    Truncated,
}

/// How the end of the window is treated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MStep {
    /// Children that would fall after the end are known to be unseen.
    #[default]
    Exact,
    /// All children are taken to fall inside the window. This biases long kernels.
    Approximate,
}

/// The settings of a fit. The defaults need no tuning.
#[derive(Clone, Debug)]
pub struct Solver {
    pub(crate) e_step: EStep,
    pub(crate) tail: f64,
    pub(crate) m_step: MStep,
    pub(crate) accelerate: bool,
    pub(crate) tol: Option<f64>,
    pub(crate) max_iter: Option<usize>,
    pub(crate) restarts: Option<usize>,
    pub(crate) seed: u64,
    pub(crate) threads: Option<usize>,
    pub(crate) level: Level,
    pub(crate) block: Option<usize>,
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            e_step: EStep::Auto,
            tail: 1e-3,
            m_step: MStep::Exact,
            accelerate: true,
            tol: None,
            max_iter: None,
            restarts: None,
            seed: 0,
            threads: None,
            level: Level::best(),
            block: None,
        }
    }
}

impl Solver {
    /// Sets the E-step.
    #[must_use]
    pub fn e_step(self, e_step: EStep) -> Self {
        Self { e_step, ..self }
    }

    /// Sets the most of a kernel's mass that [`EStep::Truncated`] leaves out. Default 0.001.
    #[must_use]
    pub fn tail(self, tail: f64) -> Self {
        Self { tail, ..self }
    }

    /// Sets the M-step.
    #[must_use]
    pub fn m_step(self, m_step: MStep) -> Self {
        Self { m_step, ..self }
    }

    /// Chooses between Newton steps that fall back on EM (the default) and textbook EM.
    #[must_use]
    pub fn accelerate(self, accelerate: bool) -> Self {
        Self { accelerate, ..self }
    }

    /// Stops when the objective is estimated to be within `tol` of its maximum.
    ///
    /// The default is 1e-10 for each event, and down to a tenth of that in a small fit.
    #[must_use]
    pub fn tol(self, tol: f64) -> Self {
        Self { tol: Some(tol), ..self }
    }

    /// Limits the iterations from each start. The default is 500, or 20,000 for textbook EM.
    #[must_use]
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self { max_iter: Some(max_iter), ..self }
    }

    /// Sets the number of random starts, tried besides those from the data's time scales.
    #[must_use]
    pub fn restarts(self, restarts: usize) -> Self {
        Self { restarts: Some(restarts), ..self }
    }

    /// Seeds the random starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the number of threads, which never changes a result. The default is all cores.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Forces the vector instructions and the number of events in a block.
    #[doc(hidden)]
    #[must_use]
    pub fn tuning(self, level: Level, block: Option<usize>) -> Self {
        Self { level, block, ..self }
    }

    /// For other learners: the E-step, the M-step, and whether to accelerate.
    #[doc(hidden)]
    pub fn methods(&self) -> (EStep, MStep, bool) {
        (self.e_step, self.m_step, self.accelerate)
    }

    /// For other learners: the tolerance, the most iterations, the restarts and their seed.
    #[doc(hidden)]
    pub fn effort(&self) -> (Option<f64>, Option<usize>, Option<usize>, u64) {
        (self.tol, self.max_iter, self.restarts, self.seed)
    }

    /// Checks the settings, and runs `work` on their threads.
    #[doc(hidden)]
    pub fn install<T: Send>(
        &self,
        work: impl FnOnce() -> Result<T, FitError> + Send,
    ) -> Result<T, FitError> {
        if !(self.tail > 0.0 && self.tail < 1.0) {
            return Err(Error::value("tail", self.tail, "between 0 and 1").into());
        }
        if let Some(tol) = self.tol.filter(|tol| !(*tol >= 0.0 && tol.is_finite())) {
            return Err(Error::value("tol", tol, "finite and not negative").into());
        }
        hawkery_numeric::pool::install(self.threads, work).map_err(FitError::Input)?
    }
}
