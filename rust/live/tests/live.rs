//! The Rust interface. The Python suite holds the comparisons with plain sums.

use hawkery_live::{Arrivals, LiveError, Online, Tracker};
use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Branching, Kernel, Model, Template};
use hawkery_simulate::Simulator;

fn model(decay: f64) -> Model {
    let kernel = Kernel::new(Exponential::new()).with_values([decay]);
    Model::new(Baseline::constant([0.5]), Branching::dense(1, vec![0.5]).unwrap(), kernel).unwrap()
}

#[test]
fn a_tracker_forecasts_and_refuses_what_is_not_its_own() {
    let mut tracker = Tracker::new(model(2.0)).unwrap();
    tracker.remember(&Arrivals::new(&[4.7, 4.8, 4.9]), 5.0).unwrap();
    let forecast = tracker.forecaster(1.0).run().unwrap();
    assert!((forecast.exact_mean(&[1.0]).unwrap()[0] - 1.972114).abs() < 1e-6);

    let state = tracker.save();
    assert!(matches!(tracker.observe(4.0, 0), Err(LiveError::Late { .. })));
    assert!(tracker.update(&Arrivals::new(&[6.0, 7.0]).types(&[0, 1])).is_err());
    for place in 0..state.len() {
        let mut damaged = state.clone();
        damaged[place] ^= 1;
        assert!(tracker.restore(&damaged).is_err() && tracker.restore(&state[..place]).is_err());
    }
    assert_eq!(tracker.save(), state);
    assert!(Tracker::new(model(3.0)).unwrap().restore(&state).is_err());
}

#[test]
fn an_online_fit_finds_the_decay() {
    let truth = model(2.0);
    let simulation = Simulator::new(&truth).end(50_000.0).seed(1).run().unwrap();
    let template = Template::unset(1, Kernel::new(Exponential::new())).unwrap();
    let mut online = Online::new(template).unwrap();
    for times in simulation.events().times().chunks(1000) {
        online.update(&Arrivals::new(times)).unwrap();
    }
    assert!((online.model().unwrap().kernel().values()[0] - 2.0).abs() < 0.1);
}
