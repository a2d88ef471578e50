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
#[derive(Clone, Debug, Default)]
pub struct Solver(Settings);

/// What a [`Solver`] holds, as hawkery's crates read it. Its methods tell what each means.
#[derive(Clone, Debug)]
#[expect(missing_docs)]
pub struct Settings {
    pub e_step: EStep,
    pub tail: f64,
    pub m_step: MStep,
    pub accelerate: bool,
    pub tol: Option<f64>,
    pub max_iter: Option<usize>,
    pub restarts: Option<usize>,
    pub seed: u64,
    pub threads: Option<usize>,
    /// The vector instructions, which tests force.
    pub level: Level,
    /// The number of events in a block, likewise.
    pub block: Option<usize>,
    /// The factor on the tolerance for stand-ins of far parents, once a fit has set it.
    pub loosening: Option<f64>,
}

impl From<Solver> for Settings {
    fn from(solver: Solver) -> Self {
        solver.0
    }
}

impl From<Settings> for Solver {
    fn from(settings: Settings) -> Self {
        Self(settings)
    }
}

impl Default for Settings {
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
            loosening: None,
        }
    }
}

impl Solver {
    /// Sets the E-step.
    #[must_use]
    pub fn e_step(self, e_step: EStep) -> Self {
        Self(Settings { e_step, ..self.0 })
    }

    /// Sets the most of a kernel's mass that [`EStep::Truncated`] leaves out. Default 0.001.
    #[must_use]
    pub fn tail(self, tail: f64) -> Self {
        Self(Settings { tail, ..self.0 })
    }

    /// Sets the M-step.
    #[must_use]
    pub fn m_step(self, m_step: MStep) -> Self {
        Self(Settings { m_step, ..self.0 })
    }

    /// Chooses between Newton steps that fall back on EM (the default) and textbook EM.
    #[must_use]
    pub fn accelerate(self, accelerate: bool) -> Self {
        Self(Settings { accelerate, ..self.0 })
    }

    /// Stops when the objective is estimated to be within `tol` of its maximum.
    ///
    /// The default is 1e-10 for each event, and down to a tenth of that in a small fit.
    #[must_use]
    pub fn tol(self, tol: f64) -> Self {
        Self(Settings { tol: Some(tol), ..self.0 })
    }

    /// Limits the iterations from each start. The default is 500, or 20,000 for textbook EM.
    #[must_use]
    pub fn max_iter(self, max_iter: usize) -> Self {
        Self(Settings { max_iter: Some(max_iter), ..self.0 })
    }

    /// Sets the number of random starts, tried besides those from the data's time scales.
    #[must_use]
    pub fn restarts(self, restarts: usize) -> Self {
        Self(Settings { restarts: Some(restarts), ..self.0 })
    }

    /// Seeds the random starts.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self(Settings { seed, ..self.0 })
    }

    /// Sets the number of threads, which never changes a result. The default is all cores.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self(Settings { threads: Some(threads), ..self.0 })
    }

    /// Forces the vector instructions and the number of events in a block.
    #[doc(hidden)]
    #[must_use]
    pub fn tuning(self, level: Level, block: Option<usize>) -> Self {
        Self(Settings { level, block, ..self.0 })
    }
}

impl Settings {
    /// Checks the settings, and runs `work` on their threads.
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
