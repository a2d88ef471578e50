//! Fit, simulate, check and forecast Hawkes processes.

pub use hawkery_basis::{BasisFit, BasisFitter, Candidate};
pub use hawkery_check::{Likely, Parents, Residuals};
pub use hawkery_events::{Bound, Events, EventsError, Window};
pub use hawkery_fit::{Data, Evaluator, Fit, FitError, Fitter, Solver};
pub use hawkery_fit::{GammaPrior, Penalty};
pub use hawkery_live::{Arrivals, LiveError, Observation, Online, Tracker};
pub use hawkery_model::families::PiecewiseLinear;
pub use hawkery_model::{Baseline, Branching, Kernel, Model, Template, families};
pub use hawkery_model::{Covariate, Cycle, Grid, Intervals, MarkLaw, Productivity, marks};
pub use hawkery_simulate::{Forecast, Forecaster, Method, Simulation, SimulationError, Simulator};

/// Events on disk, which fits stream from: give [`Store::data`](store::Store::data) to a fitter.
pub mod store {
    pub use hawkery_store::{Scored, Store, StoreError, Writer};
}
