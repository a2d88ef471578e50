//! Simulations and forecasts.

use super::*;

implements!(Forecast: Debug, Send, Sync);
methods! { Forecast;
    fn window(this: &Forecast) -> Window;
    fn max_events(this: &Forecast) -> usize;
    fn p_none(this: &Forecast, lengths: &[f64]) -> Vec<f64>;
    fn time_to_next(this: &Forecast, chance: f64) -> f64;
    fn exact_mean(this: &Forecast, lengths: &[f64]) -> Option<Vec<f64>>;
    fn paths(this: &Forecast, stop: Option<&AtomicBool>) -> Result<Events, SimulationError>;
}

implements!(Forecaster<'static>: Clone, Debug, Send, Sync);
methods! { Forecaster;
    fn new['a](model: &'a Model, events: &'a Events, horizon: f64) -> Forecaster<'a>;
    fn sequence['a](this: Forecaster<'a>, index: usize) -> Forecaster<'a>;
    fn start['a](this: Forecaster<'a>, start: f64) -> Forecaster<'a>;
    fn weights['a](this: Forecaster<'a>, weights: &'a [f64]) -> Forecaster<'a>;
    fn n_paths['a](this: Forecaster<'a>, n_paths: usize) -> Forecaster<'a>;
    fn max_events['a](this: Forecaster<'a>, count: usize) -> Forecaster<'a>;
    fn seed['a](this: Forecaster<'a>, seed: u64) -> Forecaster<'a>;
    fn threads['a](this: Forecaster<'a>, count: usize) -> Forecaster<'a>;
    fn run['a](this: &Forecaster<'a>) -> Result<Forecast, SimulationError>;
}

implements!(Method: Clone, Copy, Debug, Default, Eq, PartialEq, RefUnwindSafe, Send, Sync,
    UnwindSafe);
const _: fn(Method) = |value| match value {
    Method::Auto => (),
    Method::Cluster => (),
    Method::Thinning => (),
    Method::Inversion => (),
    _ => (),
};

implements!(Simulation: Clone, Debug, RefUnwindSafe, Send, Sync, UnwindSafe);
methods! { Simulation;
    fn events(this: &Simulation) -> &Events;
    fn parents(this: &Simulation) -> &[i64];
    fn generations(this: &Simulation) -> Vec<i64>;
    fn delays(this: &Simulation) -> Vec<f64>;
    fn burn_in(this: &Simulation) -> f64;
    fn uncovered(this: &Simulation) -> f64;
    fn into_parts(this: Simulation) -> (Events, Vec<i64>);
}

implements!(SimulationError: Clone, Debug, Display, Error, From<EventsError>, From<ModelError>,
    PartialEq, RefUnwindSafe, Send, Sync, UnwindSafe);
const _: fn(SimulationError) = |value| match value {
    SimulationError::Model(a) => is::<ModelError>(a),
    SimulationError::Events(a) => is::<EventsError>(a),
    SimulationError::Input(a) => is::<String>(a),
    SimulationError::TooMany { max_events, spectral_radius, .. } => {
        is::<(usize, f64)>((max_events, spectral_radius))
    }
    SimulationError::Interrupted => (),
    _ => (),
};

implements!(Simulator<'static>: Clone, Debug, Send, Sync);
methods! { Simulator;
    fn new['a](model: &'a Model) -> Simulator<'a>;
    fn start['a](this: Simulator<'a>, start: f64) -> Simulator<'a>;
    fn starts['a](this: Simulator<'a>, starts: impl Into<Vec<f64>>) -> Simulator<'a>;
    fn end['a](this: Simulator<'a>, end: f64) -> Simulator<'a>;
    fn ends['a](this: Simulator<'a>, ends: impl Into<Vec<f64>>) -> Simulator<'a>;
    fn n_events['a](this: Simulator<'a>, count: usize) -> Simulator<'a>;
    fn history['a](this: Simulator<'a>, history: &'a Events) -> Simulator<'a>;
    fn n_sequences['a](this: Simulator<'a>, count: usize) -> Simulator<'a>;
    fn stationary['a](this: Simulator<'a>, stationary: bool) -> Simulator<'a>;
    fn burn_in['a](this: Simulator<'a>, length: f64) -> Simulator<'a>;
    fn method['a](this: Simulator<'a>, method: Method) -> Simulator<'a>;
    fn max_events['a](this: Simulator<'a>, count: usize) -> Simulator<'a>;
    fn seed['a](this: Simulator<'a>, seed: u64) -> Simulator<'a>;
    fn threads['a](this: Simulator<'a>, count: usize) -> Simulator<'a>;
    fn stop_flag['a](this: Simulator<'a>, stop: &'a AtomicBool) -> Simulator<'a>;
    fn run['a](this: &Simulator<'a>) -> Result<Simulation, SimulationError>;
}
