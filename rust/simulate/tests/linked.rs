//! Simulation under a link, and with drivers.

use hawkery_events::Events;
use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Branching, Kernel, Link, Model, Template};
use hawkery_simulate::{Method, Simulator};

#[test]
fn strong_inhibition_is_a_dead_time() {
    let kernel = Kernel::new(Exponential::new()).with_values([20.0]);
    let edges = Branching::dense(1, vec![0.0]).unwrap().edges().clone();
    let branching = Branching::signed(edges, vec![-1000.0]).unwrap();
    let template =
        Template::from_parts(Some(Link::relu()), Baseline::constant([1.0]), branching, kernel);
    let model = Model::try_from(template.unwrap()).unwrap();
    // The rate is 0 until 20,000 exp(-20 t) has fallen to 1, and then lacks 1/20 of an event.
    let silence = 20_000f64.ln() / 20.0;
    for method in [Method::Thinning, Method::Inversion] {
        let drawn = Simulator::new(&model).n_events(4000).method(method).seed(1).run().unwrap();
        let times = drawn.events().times();
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] > silence));
        assert!((times[3999] / 4000.0 - (silence + 1.05)).abs() < 0.06);
    }
}

#[test]
fn drivers_are_kept_and_have_their_children() {
    let kernel = Kernel::new(Exponential::new()).with_values([5.0]);
    let branching = Branching::dense(2, vec![0.0, 2.0, 0.0, 0.0]).unwrap();
    let template = Template::new(Baseline::constant([0.0, 0.0]), branching, kernel).unwrap();
    let model = Model::try_from(template.with_drivers([1]).unwrap()).unwrap();
    let times: Vec<f64> = (1..1000).map(f64::from).collect();
    let given = Events::builder(times).types(vec![1; 999], 2).build().unwrap();
    let simulator = Simulator::new(&model).end(1010.0).drivers(&given);
    let drawn = simulator.seed(1).run().unwrap();
    let count = |kind| drawn.events().types().iter().filter(|&&own| own == kind).count();
    assert_eq!(count(1), 999);
    assert!(count(0).abs_diff(1998) < 160);
}
