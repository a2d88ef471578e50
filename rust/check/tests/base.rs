//! Events at 1, 2 and 4 on [0, 5], with baseline 0.5, branching 0.5 and decay 2.

use hawkery_check::{Parents, Residuals};
use hawkery_events::{Events, Window};
use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Branching, Kernel, Model};

fn base(baseline: f64) -> (Model, Events) {
    let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
    let branching = Branching::dense(1, vec![0.5]).unwrap();
    let model = Model::new(Baseline::constant([baseline]), branching, kernel).unwrap();
    (model, Events::new([1.0, 2.0, 4.0], Window::new(0.0, 5.0)).unwrap())
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
}

#[test]
fn gaps_and_background_have_their_known_values() {
    let (model, events) = base(0.5);
    let residuals = Residuals::new(&model, &events).unwrap();
    assert_close(&residuals.gaps, &[0.5, 0.932332, 1.557270]);
    assert_close(&residuals.censored, &[0.941323]);
    assert_close(&Parents::new(&model, &events).background().unwrap(), &[1.0, 0.786986, 0.960072]);
}

#[test]
fn with_no_baseline_every_event_but_the_root_has_a_parent() {
    let (model, events) = base(0.0);
    let parents = Parents::new(&model, &events);
    assert_eq!(parents.likely().unwrap().parents, [None, Some(0), Some(1)]);
    assert_eq!(parents.sample(1).unwrap()[..2], [None, Some(0)]);
}
