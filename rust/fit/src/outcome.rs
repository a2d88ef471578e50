//! What a fit returns.

use hawkery_model::{Model, Quantity, Template};

use crate::Tuning;

/// Why a fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It is within the tolerance of a local maximum.
    Converged,
    /// It ran out of iterations.
    IterationLimit,
    /// No step gained, although the slope says that one should.
    Stalled,
    /// The monitor asked for a stop.
    Interrupted,
    /// The kernel collapsed on one delay.
    Degenerate,
    /// A parameter that all pairs share ran to a bound, so there is no maximum to find.
    Boundary,
}

/// A parameter at the end of its range, or still running towards it when the gains died out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bounded {
    /// The parameter.
    pub quantity: Quantity,
    /// Whether that is the upper end.
    pub upper: bool,
}

/// What a truncated E-step left out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Truncation {
    /// The longest delay that counted.
    pub width: f64,
    /// The greatest share of any fitted kernel's mass beyond it.
    pub mass: f64,
}

/// An estimate, and how far to trust it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The estimate.
    pub model: Model,
    /// What was asked for, with the settings that were taken from the data.
    pub template: Template,
    /// The log-likelihood of `model`, never truncated or penalised. NaN only when the fit was
    /// interrupted before it was known.
    pub log_likelihood: f64,
    /// What was maximised.
    pub objective: f64,
    /// Whether `ending` is [`Ending::Converged`].
    pub converged: bool,
    /// Why it stopped.
    pub ending: Ending,
    /// An estimate of what the objective has still to gain.
    pub distance: f64,
    /// The iterations of the run that gave the estimate.
    pub iterations: usize,
    /// All the work done, in passes over all the events.
    pub passes: f64,
    /// The number of values estimated.
    pub n_parameters: usize,
    /// The objective at the start of that run and after each iteration.
    pub history: Vec<f64>,
    /// The models at those points. It is empty for large models.
    pub trace: Vec<Model>,
    /// The parameters that ran to a bound.
    pub bounds: Vec<Bounded>,
    /// The groups of the kernel that collapsed on one delay.
    pub collapsed: Vec<usize>,
    /// What a truncated E-step left out.
    pub truncation: Option<Truncation>,
    /// What the search gained by luck, from a random start or move that no other confirmed, or
    /// was still gaining when it stopped. Above 0, a better maximum may well have been missed.
    pub unconfirmed_gain: f64,
    /// Whether a kernel that can be narrow has other maxima nearly as high. The excitation is then
    /// so weak that a chance cluster of delays may be this maximum, or a higher one.
    pub has_chance_maxima: bool,
    /// The strengths that were used, if any was chosen or base functions were learned.
    pub tuning: Option<Tuning>,
}

impl Fit {
    /// An estimate of which nothing is known yet.
    pub(crate) fn blank(model: Model, template: Template) -> Self {
        Self {
            model,
            template,
            log_likelihood: f64::NAN,
            objective: f64::NAN,
            converged: false,
            ending: Ending::Interrupted,
            distance: f64::NAN,
            iterations: 0,
            passes: 0.0,
            n_parameters: 0,
            history: Vec::new(),
            trace: Vec::new(),
            bounds: Vec::new(),
            collapsed: Vec::new(),
            truncation: None,
            unconfirmed_gain: 0.0,
            has_chance_maxima: false,
            tuning: None,
        }
    }
}
