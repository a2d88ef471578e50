//! The Rust interface. The Python suite holds the comparisons with plain sums.

use hawkery_live::{Arrivals, LiveError, Online, Tracker};
use hawkery_model::families::{Exponential, Pareto, Uniform};
use hawkery_model::{Baseline, Branching, Cycle, Kernel, Model, Template};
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

#[test]
fn a_state_is_refused_by_a_model_that_differs_in_a_setting() {
    let with = |baseline: Baseline, kernel: Kernel| {
        Model::new(baseline, Branching::dense(1, vec![0.5]).unwrap(), kernel).unwrap()
    };
    let flat = || Baseline::constant([0.5]);
    let uniform = |support: f64| Kernel::new(Uniform::new(support).unwrap());
    let pareto = |cutoff: f64| Kernel::new(Pareto::with_cutoff(cutoff).unwrap()).with_values([1.2]);
    let makers: [&dyn Fn(f64) -> Model; 4] = [
        &|x| with(flat(), pareto(x)),
        &|x| with(flat(), uniform(x)),
        &|x| with(Baseline::constant([x]), uniform(1.0)),
        &|x| with(Baseline::periodic(Cycle::new(x, 2).unwrap(), [0.2, 1.0]), uniform(1.0)),
    ];
    for make in makers {
        let mut tracker = Tracker::new(make(1.0)).unwrap();
        tracker.update(&Arrivals::new(&[1.0, 2.5])).unwrap();
        let online = |x: f64| Online::new(Template::clone(&make(x))).unwrap();
        assert!(Tracker::new(make(1.0)).unwrap().restore(&tracker.save()).is_ok());
        assert!(online(1.0).restore(&online(1.0).save()).is_ok());
        for refused in [
            Tracker::new(make(1.01)).unwrap().restore(&tracker.save()),
            online(1.01).restore(&online(1.0).save()),
            online(1.0).restore(&tracker.save()),
        ] {
            assert!(refused.unwrap_err().to_string().contains("belongs to another model"));
        }
    }
}

#[test]
fn a_heavy_tail_gives_the_same_bits_whatever_the_batches_and_restores() {
    let kernel = Kernel::new(Pareto::with_cutoff(0.1).unwrap()).with_values([0.5]);
    let branching = Branching::dense(1, vec![0.5]).unwrap();
    let model = Model::new(Baseline::constant([0.5]), branching, kernel).unwrap();
    let simulation = Simulator::new(&model).n_events(3000).seed(1).run().unwrap();
    let (times, mut whole) = (simulation.events().times(), Tracker::new(model.clone()).unwrap());
    let (mut state, mut seen) = (whole.save(), Vec::new());
    for times in times.chunks(317) {
        let mut tracker = Tracker::new(model.clone()).unwrap();
        tracker.restore(&state).unwrap();
        seen.extend(times.iter().map(|&time| tracker.observe(time, 0).unwrap()));
        state = tracker.save();
    }
    assert_eq!(whole.update(&Arrivals::new(times)).unwrap(), seen);
    assert!(whole.save() == state && state.len() < 15_000, "{}", state.len());
}
