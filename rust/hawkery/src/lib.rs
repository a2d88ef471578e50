#![doc = include_str!("../README.md")]

mod saved;

pub use hawkery_check::{Likely, Parents, Residuals};
pub use hawkery_events::{
    Bound, Events, EventsBuilder, EventsError, Locations, MergeRule, Region, RegionError, Sequence,
    Ties, Window,
};
pub use hawkery_fit::{
    BasisFit, BasisFitter, Bounded, Candidate, EachFitter, Ending, Fit, Fitter, GammaPrior,
    Information, Penalty, Quantity, Split, Strength, Truncation, Tuning,
};
pub use hawkery_fit::{Posterior, Prior, Sampler, Sampling};
pub use hawkery_likelihood::{
    Data, EStep, Evaluator, FitError, MStep, Monitor, Progress, Score, Solver, Terms,
};
pub use hawkery_live::{Arrivals, LiveError, Observation, Online, Tracker};
pub use hawkery_model::{
    Baseline, Branching, Covariate, Cycle, Delay, Edges, Error as ModelError, Family, Grid,
    Intervals, Kernel, MarkLaw, Model, Parameter, Productivity, Sharing, Template, TimeScales,
    families, marks,
};
pub use hawkery_model::{Link, Modulation, States};
pub use hawkery_simulate::Total;
pub use hawkery_simulate::{Forecast, Forecaster, Method, Simulation, SimulationError, Simulator};
pub use saved::{Clock, Label, ModelFileError, SavedModel};

/// Events on disk, which fits stream from: give [`Store::data`](store::Store::data) to a fitter.
pub mod store {
    pub use hawkery_store::{Scored, Store, StoreError, Writer};
}
