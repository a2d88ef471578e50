//! Forecasts from an excitation, and the limits on what is drawn.

use hawkery_events::Events;
use hawkery_model::families::{Exponential, Pareto, PowerLaw};
use hawkery_model::{Baseline, Branching, Kernel, Model};
use hawkery_past::{Conditions, Excitation};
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
            Forecaster::after(&model, excitation, Conditions::new(0), 1.0).seed(1),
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

#[test]
fn paths_are_shared_among_models_whatever_the_threads() {
    let (models, events) =
        ([0.0, 0.5].map(exponential), Events::builder(vec![0.0]).build().unwrap());
    let run = |models: &[Model], threads| {
        Forecaster::among(models, &events, 5.0).n_paths(4001).threads(threads).run().unwrap()
    };
    let (both, alone) = (run(&models, 2), [run(&models[..1], 1), run(&models[1..], 1)]);
    let counts = both.counts(None).unwrap();
    assert_eq!(counts[..2000], alone[0].counts(None).unwrap()[..2000]);
    assert_eq!(counts[2000..], alone[1].counts(None).unwrap()[2000..]);
    let paths = both.paths(None).unwrap();
    assert!(paths.sequences().map(|path| path.times().len()).eq(counts));
    assert_eq!(paths.times(), run(&models, 1).paths(None).unwrap().times());
    let chance = (alone[0].p_none(&[1.0])[0] + alone[1].p_none(&[1.0])[0]) / 2.0;
    assert!((both.p_none(&[1.0])[0] / chance - 1.0).abs() < 1e-12);
    assert!((both.time_to_next(1.0 - chance) - 1.0).abs() < 1e-9);
    assert!(Forecaster::among(&[], &events, 5.0).run().is_err());
}

#[test]
fn the_paths_of_explosive_draws_share_their_own_limit() {
    let (models, events) =
        ([0.5, 1.5].map(exponential), Events::builder(vec![0.0]).build().unwrap());
    let forecast = Forecaster::among(&models, &events, 1.0).run().unwrap();
    assert_eq!((forecast.n_explosive(), forecast.max_events()), (1, 20_000));
}

#[test]
fn a_final_size_is_that_of_the_paths() {
    let kernel = Kernel::new(PowerLaw::new()).with_values([1.8, 0.5]);
    let branching = Branching::dense(1, vec![0.6]).unwrap();
    let model = Model::new(Baseline::constant([0.0]), branching, kernel).unwrap();
    let events = Events::builder(vec![0.0, 0.1, 0.2, 0.4, 0.5]).build().unwrap();
    let forecast = Forecaster::new(&model, &events, f64::INFINITY).n_paths(40_000).run().unwrap();
    let (total, counts) =
        (forecast.total(&[0.5, 0.9], None).unwrap(), forecast.counts(None).unwrap());
    let share = |most: usize| counts.iter().filter(|&&count| count <= most).count() as f64 / 4e4;
    assert!(total.is_exact);
    assert!((counts.iter().sum::<usize>() as f64 / 4e4 / total.mean - 1.0).abs() < 0.03);
    for (&count, chance) in total.quantiles.iter().zip([0.5, 0.9]) {
        assert!(share(count) > chance - 0.01 && share(count - 1) < chance + 0.01);
    }
}
