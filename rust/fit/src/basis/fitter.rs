//! A fitter whose settings are those of base functions.

use hawkery_events::Events;
use hawkery_model::Template;

use crate::{Candidate, Fit, FitError, Fitter, Monitor, Penalty, Solver, Strength};

/// An estimate, with the choices that led to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BasisFit {
    /// The estimate. Its `objective` includes the penalty.
    pub fit: Fit,
    /// The strength of the paper's penalty, as given or chosen.
    pub smoothness: f64,
    /// That of the further ridge.
    pub ridge: f64,
    /// All that was tried, in order. It is empty if there was nothing to choose.
    pub candidates: Vec<Candidate>,
}

/// Learns the base functions of a [`PiecewiseLinear`](hawkery_model::families::PiecewiseLinear)
/// kernel, with the rest of a template.
///
/// It is a [`Fitter`] under a [`Penalty`] that chooses the smoothness and the ridge. Use those
/// to add penalties on the branching.
///
/// ```
/// use hawkery_fit::BasisFitter;
/// use hawkery_events::{Events, Window};
/// use hawkery_model::{Grid, Kernel, Template, families::PiecewiseLinear};
///
/// // Every event at a multiple of 10 is echoed about 1 later.
/// let times = (0..200).flat_map(|k| [0.0, 0.9 + 0.001 * k as f64].map(|t| t + 10.0 * k as f64));
/// let events = Events::new(times.collect::<Vec<_>>(), Window::new(0.0, 2000.0))?;
/// let kernel = Kernel::new(PiecewiseLinear::new(Grid::uniform(4.0, 40)?));
/// let model = BasisFitter::new(&events, &Template::unset(1, kernel)?).run()?.fit.model;
/// let median = model.kernel().delays(model.edges())?[0].quantile(0.5);
/// assert!((median - 1.0).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct BasisFitter<'a> {
    fitter: Fitter<'a>,
    smoothness: Option<f64>,
    ridge: Option<f64>,
    choose_terms: bool,
}

impl<'a> BasisFitter<'a> {
    /// A fit with one base function for each of the kernel's terms, which chooses both strengths.
    pub fn new(events: &'a Events, template: &'a Template) -> Self {
        let fitter = Fitter::new(events, template);
        Self { fitter, smoothness: None, ridge: None, choose_terms: false }
    }

    /// Fixes the strength of the paper's penalty. By default held-out likelihood chooses it.
    #[must_use]
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness: Some(smoothness), ..self }
    }

    /// Fixes the strength of the further ridge, which is 0 in the paper. By default held-out
    /// likelihood chooses it.
    #[must_use]
    pub fn ridge(self, ridge: f64) -> Self {
        Self { ridge: Some(ridge), ..self }
    }

    /// Lets held-out likelihood choose the number of base functions, up to the kernel's terms.
    #[must_use]
    pub fn choose_terms(self, choose_terms: bool) -> Self {
        Self { choose_terms, ..self }
    }

    /// Sets the solver.
    #[must_use]
    pub fn solver(self, solver: Solver) -> Self {
        Self { fitter: self.fitter.solver(solver), ..self }
    }

    /// Starts from the values that `init` sets. It has the template's types, edges and baseline.
    #[must_use]
    pub fn init(self, init: &'a Template) -> Self {
        Self { fitter: self.fitter.init(init), ..self }
    }

    /// Reports to `monitor`, which may stop the fit.
    #[must_use]
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { fitter: self.fitter.monitor(monitor), ..self }
    }

    /// Runs the fit. One that does not converge still returns its estimate, and says so.
    ///
    /// # Errors
    /// When the kernel is of another family, and as [`Fitter::run`].
    pub fn run(&self) -> Result<BasisFit, FitError> {
        let mut penalty = Penalty::default().choose_terms(self.choose_terms);
        penalty = match self.smoothness {
            Some(smoothness) => penalty.smoothness(smoothness),
            None => penalty.choose(Strength::Smoothness),
        };
        penalty = match self.ridge {
            Some(ridge) => penalty.ridge(ridge),
            None => penalty.choose(Strength::Ridge),
        };
        let fit = self.fitter.clone().penalty(&penalty).run()?;
        let (penalty, candidates) = match &fit.tuning {
            Some(tuning) => (&tuning.penalty, tuning.candidates.clone()),
            None => (&penalty, Vec::new()),
        };
        let [smoothness, ridge] =
            [Strength::Smoothness, Strength::Ridge].map(|own| penalty.strength(own));
        Ok(BasisFit { fit, smoothness, ridge, candidates })
    }
}
