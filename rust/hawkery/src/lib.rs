#![doc = include_str!("../README.md")]

mod saved;

pub use hawkery_check::{Likely, Parents, Predictions, Predictor, Residuals};
pub use hawkery_events::{
    Bound, Events, EventsBuilder, EventsError, Locations, MergeRule, Region, RegionError, Sequence,
    Ties, Window,
};
pub use hawkery_fit::GenericPrior;
pub use hawkery_fit::{
    BasisFit, BasisFitter, Bounded, Candidate, EachFitter, Ending, Fit, Fitter, GammaPrior,
    Information, Penalty, Quantity, Split, Strength, Truncation, Tuning,
};
pub use hawkery_fit::{EdgeTest, EdgeTester, HeldOut, Posterior, Prior, Sampler, Sampling};
/// Counts in bins are fitted like events.
///
/// ```
/// use hawkery::{Counts, Fitter, Kernel, Series, Template, families::Exponential};
///
/// let weekly = [0., 1., 4., 9., 7., f64::NAN, 3., 0., 1., 0., 0., 2., 6., 11., 5., 2., 0., 1.];
/// let counts = Counts::new([Series::regular(1, &weekly, 0.0, 7.0)?])?;
/// let template = Template::unset(1, Kernel::new(Exponential::new()))?;
/// let fit = Fitter::new(&counts, &template).run()?;
/// assert!(fit.converged && fit.model.branching().values()[0] > 0.3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(inline)]
pub use hawkery_likelihood::Counts;
pub use hawkery_likelihood::{BinPrediction, Series};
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
pub use hawkery_simulate::{
    Cells, Forecast, Forecaster, Method, Simulation, SimulationError, Simulator,
};
pub use saved::{Clock, Label, ModelFileError, SavedModel};

/// Models of places: give a [`Spread`](space::Spread) and a [`Background`](space::Background) to
/// [`Template::with_spread`].
///
/// ```
/// use hawkery::families::Exponential;
/// use hawkery::space::{Background, Gaussian, Spread};
/// use hawkery::{Baseline, Bound, Branching, Evaluator, Events, Kernel, Model, Region, Template};
///
/// let square = Region::rectangle(0.0, 2.0, 0.0, 2.0)?;
/// let kernel = Kernel::new(Exponential::new()).with_values([1.0]);
/// let model: Model = Template::new(Baseline::constant([0.4]), Branching::dense(1, vec![0.5])?, kernel)?
///     .with_spread(Spread::new(Gaussian::new()).with_values([0.5]), Background::uniform())?
///     .with_region(square.clone())?
///     .try_into()?;
/// let events = Events::builder(&[1.0, 2.0, 4.0])
///     .locations(&[1.0, 1.0, 0.5], &[1.0, 1.5, 1.5])
///     .region(square)
///     .start(Bound::At(0.0))
///     .end(Bound::At(5.0))
///     .build()?;
/// let score = Evaluator::new(&model).log_likelihood(&events)?;
/// assert!((score.log_likelihood + 9.144_930_302_319).abs() < 1e-10);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub mod space {
    pub use hawkery_model::space::{Background, Gaussian, PowerLaw, Spatial, Spread, SpreadFamily};
}

/// Events on disk, which fits stream from: give [`Store::data`](store::Store::data) to a fitter.
pub mod store {
    pub use hawkery_store::{Scored, Store, StoreError, Writer};
}
