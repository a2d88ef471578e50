//! Forecasts from an excitation, and the limits on what is drawn.

use hawkery_events::Events;
use hawkery_model::families::{Exponential, Pareto, PowerLaw};
use hawkery_model::{Baseline, Branching, Kernel, Model};
use hawkery_past::Excitation;
use hawkery_simulate::{Forecaster, SimulationError, Simulator};

fn model(branching: f64, kernel: Kernel) -> Model {
    let branching = Branching::dense(1, vec![branching]).unwrap();
    Model::new(Baseline::constant([1.0]), branching, kernel).unwrap()
}

fn exponential(branching: f64) -> Model {
    model(branching, Kernel::new(Exponential::new()).with_values([2.0]))
}

#[test]
fn levels_and_weighted_events_forecast_as_the_whole_history_does() {
    let power_law = Kernel::new(PowerLaw::new()).with_values([1.2, 0.5]);
    let pareto = Kernel::new(Pareto::with_cutoff(0.1).unwrap()).with_values([0.2]);
    for model in [exponential(0.8), model(0.8, power_law), model(0.8, pareto)] {
        let simulation = Simulator::new(&model).n_events(3000).seed(1).run().unwrap();
        let mut excitation = Excitation::new(&model).unwrap();
        for &time in simulation.events().times() {
            excitation.skip(time);
            excitation.add(0, 1.0, 1.0);
        }
        let forecasts = [
            Forecaster::after(&model, excitation, 0, 1.0).seed(1),
            Forecaster::new(&model, simulation.events(), 1.0).seed(2),
        ];
        let [short, whole] = forecasts.map(|forecaster| forecaster.n_paths(20_000).run().unwrap());
        assert!((short.p_none(&[1.0])[0] / whole.p_none(&[1.0])[0] - 1.0).abs() < 1e-8);
        let [ours, theirs] =
            [short, whole].map(|forecast| forecast.paths(None).unwrap().len() as f64);
        assert!((ours / theirs - 1.0).abs() < 0.03, "{ours} {theirs}");
    }
}

#[test]
fn an_explosive_forecast_shares_fewer_events_among_its_paths() {
    let events = Events::builder(vec![0.0]).build().unwrap();
    let limit = |branching: f64, given: Option<usize>| {
        let model = exponential(branching);
        let forecaster = Forecaster::new(&model, &events, 1.0);
        given.into_iter().fold(forecaster, Forecaster::max_events).run().unwrap().max_events()
    };
    assert_eq!([limit(0.5, None), limit(1.5, None), limit(1.5, Some(7))], [50_000, 10_000, 7]);
}

#[test]
fn a_run_is_refused_ahead_only_if_it_cannot_fit() {
    let model = exponential(0.5);
    let run = |end: f64, limit: usize| Simulator::new(&model).end(end).max_events(limit).run();
    assert!(run(1.1e6, 2_220_000).is_ok());
    assert!(matches!(run(9e11, 1_000_000_000_000), Err(SimulationError::TooMany { .. })));
}
