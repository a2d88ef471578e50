//! Trackers and online fits.

use super::*;

implements!(Arrivals<'static>: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Arrivals;
    fn new['a](times: &'a [f64]) -> Arrivals<'a>;
    fn types['a](this: Arrivals<'a>, types: &'a [u32]) -> Arrivals<'a>;
    fn mark['a](this: Arrivals<'a>, name: &'a str, values: &'a [f64]) -> Arrivals<'a>;
}

implements!(LiveError: Clone, Debug, Display, Error, From<FitError>, From<ModelError>, PartialEq,
    RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(LiveError) = |value| match value {
    LiveError::Late { time, now, .. } => is::<(f64, f64)>((time, now)),
    LiveError::Input(a) => is::<String>(a),
    LiveError::Model(a) => is::<ModelError>(a),
    LiveError::Fit(a) => is::<FitError>(a),
    _ => (),
};

implements!(Observation: Clone, Copy, Debug, PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
fields!(Observation; intensity: f64, gap: f64, surprise: f64);

implements!(Online: Clone, Debug, Send, Sync);
methods! { Online;
    fn new(template: Template) -> Result<Online, LiveError>;
    fn half_life(this: Online, half_life: f64) -> Result<Online, LiveError>;
    fn warm_up(this: Online, n_events: usize) -> Online;
    fn init(this: Online, init: &Template, n_events: Option<usize>) -> Result<Online, LiveError>;
    fn time(this: &Online) -> Option<f64>;
    fn n_events(this: &Online) -> u64;
    fn model(this: &Online) -> Result<Model, LiveError>;
    fn at_bounds(this: &Online, model: &Model) -> Vec<String>;
    fn remember(this: &mut Online, history: &Arrivals<'_>, start: f64) -> Result<(), LiveError>;
    fn update(this: &mut Online, events: &Arrivals<'_>) -> Result<(), LiveError>;
    fn advance(this: &mut Online, time: f64) -> Result<(), LiveError>;
    fn save(this: &Online) -> Vec<u8>;
    fn restore(this: &mut Online, state: &[u8]) -> Result<(), LiveError>;
}

implements!(Tracker: Clone, Debug, Send, Sync);
methods! { Tracker;
    fn new(model: impl Into<Arc<Model>>) -> Result<Tracker, LiveError>;
    fn sequence(this: Tracker, sequence: usize) -> Tracker;
    fn model(this: &Tracker) -> &Model;
    fn time(this: &Tracker) -> Option<f64>;
    fn n_events(this: &Tracker) -> u64;
    fn log_likelihood(this: &Tracker) -> f64;
    fn observe(this: &mut Tracker, time: f64, kind: u32) -> Result<Observation, LiveError>;
    fn update(this: &mut Tracker, events: &Arrivals<'_>) -> Result<Vec<Observation>, LiveError>;
    fn remember(this: &mut Tracker, history: &Arrivals<'_>, start: f64) -> Result<(), LiveError>;
    fn advance(this: &mut Tracker, time: f64) -> Result<(), LiveError>;
    fn intensity(this: &Tracker, time: f64) -> Result<Vec<f64>, LiveError>;
    fn forecaster(this: &Tracker, horizon: f64) -> Forecaster<'_>;
    fn save(this: &Tracker) -> Vec<u8>;
    fn restore(this: &mut Tracker, state: &[u8]) -> Result<(), LiveError>;
}
