//! Every fast path equals the plain sums.

use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Model};
use hawkery_numeric::Level;
use proptest::prelude::*;
use rand::RngExt;

use super::brute::Brute;
use super::cases::{self, END, FAMILIES};
use hawkery_likelihood::{EStep, Evaluator, Solver};

fn close(got: f64, want: f64, tolerance: f64) -> bool {
    got == want || (got - want).abs() <= tolerance * want.abs()
}

proptest! {
    #![proptest_config(cases::config(150))]

    #[test]
    fn exponentials_are_exact_at_every_level_block_size_and_thread_count(seed: u64, count in 1..300_usize) {
        let rng = &mut cases::rng(seed);
        let n_types = [1, 1, 2, 3, 7, 8, 11, 15, 17][rng.random_range(0..9)];
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, 0));
        let want = Brute::new(&model).log_likelihood(&events);
        for level in Level::available() {
            for block in [None, Some(1), Some(2), Some(7), Some(64), Some(rng.random_range(1..300))] {
                let score = |threads| {
                    let solver = Solver::default().tuning(level, block).threads(threads);
                    Evaluator::new(&model).solver(solver).log_likelihood(&events).unwrap().log_likelihood
                };
                let got = score(1);
                prop_assert!(close(got, want, 1e-9), "{got} {want} {level:?} {block:?}");
                prop_assert_eq!([got, got], [score(2), score(5)]);
            }
        }
    }

    #[test]
    fn every_kernel_matches_at_every_event(seed: u64, family in 0..FAMILIES, count in 1..900_usize) {
        let rng = &mut cases::rng(seed);
        let n_types = [1, 1, 2, 3][rng.random_range(0..4)];
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, family));
        let brute = Brute::new(&model);
        let mut want = vec![f64::NAN; events.times().len()];
        for own in events.sequences() {
            for index in own.range().skip(own.n_history()) {
                want[index] = brute.intensity(own, events.types()[index] as usize, events.times()[index]);
            }
        }
        let total = brute.log_likelihood(&events);
        for level in Level::available() {
            for (e_step, tolerance) in [(EStep::Auto, 1e-7), (EStep::Exact, 1e-10)] {
                let block = [None, Some(40), Some(300)][rng.random_range(0..3)];
                let evaluator = Evaluator::new(&model).solver(Solver::default().tuning(level, block).e_step(e_step));
                for (got, &want) in evaluator.event_intensities(&events).unwrap().into_iter().zip(&want) {
                    prop_assert!(close(got, want, tolerance) || (got.is_nan() && want.is_nan()), "{got} {want} {e_step:?} {model:?}");
                }
                let got = evaluator.log_likelihood(&events).unwrap().log_likelihood;
                prop_assert!((got - total).abs() < 0.1 * tolerance * (total.abs() + count as f64), "{got} {total} {e_step:?} {model:?}");
            }
        }
    }

    #[test]
    fn compensators_probes_and_terms_match(seed: u64, family in 0..FAMILIES, count in 1..200_usize) {
        let rng = &mut cases::rng(seed);
        let n_types = rng.random_range(1..4);
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, family));
        let (brute, evaluator) = (Brute::new(&model), Evaluator::new(&model));
        let near = |got: f64, want: f64| (got - want).abs() < 1e-9 * (1.0 + want.abs());
        let (at_events, at_ends) = (evaluator.event_compensators(&events).unwrap(), evaluator.end_compensators(&events).unwrap());
        for own in events.sequences() {
            for index in own.range().skip(own.n_history()).step_by(3) {
                let want = brute.compensator(own, events.types()[index] as usize, events.times()[index]);
                prop_assert!(near(at_events[index], want), "{} {want} {model:?}", at_events[index]);
            }
            for child in 0..n_types {
                prop_assert!(near(at_ends[own.index() * n_types + child], brute.compensator(own, child, END)));
            }
        }
        let own = events.sequence(0);
        let mut times = vec![END + 9.0, 0.0, 50.0, 50.0];
        times.extend(own.times()[own.n_history()..].iter().step_by(11).flat_map(|&time| [time + 1e-7, time]));
        let (intensity, compensator) = (evaluator.intensity(&events, 0, &times).unwrap(), evaluator.compensator(&events, 0, &times).unwrap());
        for k in 0..intensity.len() {
            let (time, child) = (times[k / n_types], k % n_types);
            prop_assert!(close(intensity[k], brute.intensity(own, child, time), 1e-7), "{time} {model:?}");
            prop_assert!(near(compensator[k], brute.compensator(own, child, time)), "{time} {model:?}");
        }
        let (terms, total) = (evaluator.event_terms(&events).unwrap(), brute.log_likelihood(&events));
        prop_assert!((terms.events.iter().chain(&terms.quiet).sum::<f64>() - total).abs() < 1e-8 * (total.abs() + count as f64));
    }

    /// Without a baseline nothing hides the error in a kernel's far tail.
    #[test]
    fn cascades_keep_their_relative_accuracy(seed: u64, family in 0..FAMILIES, count in 1..500_usize) {
        let rng = &mut cases::rng(seed);
        let (events, model) = (cases::events(rng, 1, count), cases::model(rng, 1, family));
        let template = model.with_parts(Baseline::constant([0.0]), model.branching().clone(), model.kernel().clone());
        let model = Model::try_from(template.unwrap()).unwrap();
        let (brute, got) = (Brute::new(&model), Evaluator::new(&model).event_intensities(&events).unwrap());
        for own in events.sequences() {
            for index in own.range().skip(own.n_history()) {
                let (time, got) = (events.times()[index], got[index]);
                let want = brute.intensity(own, 0, time);
                prop_assert_eq!(got.is_nan(), own.n_history() == 0 && time == own.times()[0]);
                prop_assert!(got.is_nan() || (got - want).abs() <= 1e-6 * want + 1e-280, "{got} {want} {model:?}");
            }
        }
    }
}

/// Only a long sequence with no ties is scanned in lanes, and only one fills many tiles.
#[test]
fn long_sequences_are_exact() {
    for seed in 0..40 {
        let (rng, n_types) = (&mut cases::rng(seed), [1, 1, 2, 9, 20][seed as usize % 5]);
        let (model, events) = cases::plain(rng, n_types, 1500);
        let want = Brute::new(&model).log_likelihood(&events);
        for level in Level::available() {
            let evaluator = Evaluator::new(&model).solver(Solver::default().tuning(level, None));
            let got = evaluator.log_likelihood(&events).unwrap().log_likelihood;
            assert!(close(got, want, 1e-11), "{got} {want} {level:?} {seed}");
        }
    }
}

#[test]
fn an_unexplained_event_is_named() {
    let events = hawkery_events::Events::builder(vec![1.0, 2.0, 3.0])
        .types(vec![0, 0, 1], 2)
        .build()
        .unwrap();
    let branching = hawkery_model::Branching::dense(2, vec![0.5, 0.0, 0.0, 0.5]).unwrap();
    let kernel = hawkery_model::Kernel::new(Exponential::new()).with_values([2.0]);
    let model = Model::new(Baseline::constant([1.0, 0.0]), branching, kernel).unwrap();
    let score = Evaluator::new(&model).log_likelihood(&events).unwrap();
    assert_eq!((score.log_likelihood, score.impossible), (f64::NEG_INFINITY, Some(2)));
}
