//! A store as Rust users see it, and passes over parts of one.

use std::path::PathBuf;

use hawkery_events::{Events, Window};
use hawkery_fit::Fitter;
use hawkery_likelihood::data::{BatchCarry, Source};
use hawkery_likelihood::e_step::{Method, Pass, Past, Request, Statistics, Wanted};
use hawkery_likelihood::{Evaluator, Settings};
use hawkery_model::families::{Exponential, Pareto};
use hawkery_model::{Baseline, Branching, Kernel, Model, Template};
use hawkery_store::{Store, StoreError, Writer};
use rand::{RngExt, SeedableRng};

fn folder(name: &str) -> PathBuf {
    let path = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_dir_all(&path);
    path
}

/// Pairs of close events on [0, 1000], and a store of them in small blocks.
fn stored(name: &str) -> (Events, Store) {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut times: Vec<f64> = (0..1500).map(|_| 990.0 * random.random::<f64>()).collect();
    times.extend(times.clone().iter().map(|time| time + 0.1 * random.random::<f64>()));
    let events = Events::new(times, Window::new(0.0, 1000.0)).unwrap();
    let mut writer = Writer::create(folder(name)).unwrap();
    writer.tune(32, 500);
    writer.push(&events).unwrap();
    (events, writer.commit().unwrap().batch_size(250))
}

fn model(kernel: Kernel) -> Model {
    Model::new(Baseline::constant([1.0]), Branching::dense(1, vec![0.5]).unwrap(), kernel).unwrap()
}

#[test]
fn a_fit_streams_to_the_estimate_from_memory() {
    let (events, store) = stored("fit");
    let branching = Branching::dense(1, vec![f64::NAN]).unwrap();
    let kernel = Kernel::new(Exponential::new());
    let template = Template::new(Baseline::constant([f64::NAN]), branching, kernel).unwrap();
    let streamed = Fitter::new(store.data().unwrap(), &template).run().unwrap();
    let expected = Fitter::new(&events, &template).run().unwrap();
    assert!(streamed.converged);
    assert!((streamed.log_likelihood / expected.log_likelihood - 1.0).abs() < 1e-10);
    let intensities = Evaluator::new(&streamed.model).event_intensities(&events).unwrap();
    let found = store.evaluate(&streamed.model).flat_map(|batch| batch.unwrap().intensities);
    let errors: Vec<f64> = found.zip(intensities).map(|(a, b)| (a / b - 1.0).abs()).collect();
    assert!(errors.len() == 3000 && errors.iter().all(|&error| error < 1e-9));
}

#[test]
fn the_statistics_of_ranges_add_up() {
    let (events, store) = stored("ranges");
    let whole = hawkery_likelihood::data::Batch::of(&events);
    let kernels = [
        Kernel::new(Exponential::new()).with_values([0.01]),
        Kernel::new(Pareto::with_cutoff(0.01).unwrap()).with_values([0.3]),
    ];
    for model in kernels.map(model) {
        let plain = Request::plain(&model, Wanted::Gradient, Method::Auto, whole.summary().scales);
        let request = Request { derivatives: vec![hawkery_model::Block::Kernel], ..plain };
        let pass = Pass::new(&model, request, &Settings::default(), &()).unwrap();
        let mut total = Statistics::default();
        for pair in [0, 700, 2100, 3000].map(|index| store.cut(index)).windows(2) {
            let mut carry = BatchCarry::new(&pass, Past::default());
            store.hand_on(&mut carry, 0..pair[0]).unwrap();
            total.merge(&store.statistics_after(carry, pair[0]..pair[1]).unwrap(), 0);
        }
        let expected = whole.statistics(&pass).unwrap();
        let all = |own: &Statistics| [&own.sums[..], &own.exposure].concat();
        for (found, expected) in all(&total).into_iter().zip(all(&expected)) {
            assert!((found - expected).abs() <= 1e-8 * expected.abs(), "{found} for {expected}");
        }
    }
}

#[test]
fn a_writer_excludes_others_and_adds_nothing_unless_it_commits() {
    let (_, mut store) = stored("writers");
    let later = Events::new([1001.0], Window::new(1000.0, 1002.0)).unwrap();
    let mut writer = Writer::open(store.path()).unwrap();
    writer.push(&later).unwrap();
    assert!(matches!(store.append(&later), Err(StoreError::Busy { .. })));
    assert!(writer.push(&Events::new([5.0], Window::new(0.0, 6.0)).unwrap()).is_err());
    assert!(writer.commit().is_err());
    store.append(&later).unwrap();
    assert_eq!((store.len(), store.windows().next()), (3001, Some(Window::new(0.0, 1002.0))));
}
