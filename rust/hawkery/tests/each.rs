//! Fits of each sequence alone, and slices of events.

use std::sync::atomic::{AtomicUsize, Ordering};

use hawkery::families::Exponential;
use hawkery::*;

fn sample() -> Events {
    let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
    let branching = Branching::dense(1, vec![0.5]).unwrap();
    let truth = Model::new(Baseline::constant([1.0]), branching, kernel).unwrap();
    let drawn = Simulator::new(&truth).end(100.0).n_sequences(6).seed(1).run().unwrap();
    // Sequence 2 is left with no event to score.
    drawn.events().split(&[0.0, 30.0, 100.0, 0.0, 0.0, 50.0]).unwrap().1
}

fn template() -> Template {
    Template::unset(1, Kernel::new(Exponential::new())).unwrap()
}

#[test]
fn each_result_is_that_of_the_sequence_alone_on_any_threads() {
    let (events, template, penalty) = (sample(), template(), Penalty::default().l2(3.0));
    for threads in [1, 3] {
        let fitter = EachFitter::new(&events, &template).penalty(&penalty);
        let fits = fitter.solver(Solver::default().threads(threads)).run().unwrap();
        assert_eq!(fits.iter().map(Result::is_ok).filter(|&is_ok| is_ok).count(), 5);
        for (index, fit) in fits.into_iter().enumerate() {
            let sequence = events.select(&[index]).unwrap();
            let alone = Fitter::new(&sequence, &template).penalty(&penalty).run();
            assert_eq!(fit.map(|fit| fit.objective), alone.map(|fit| fit.objective));
        }
    }
}

#[test]
fn a_stop_keeps_the_fits_that_were_finished() {
    struct AfterTwo(AtomicUsize);
    impl Monitor for AfterTwo {
        fn stopped(&self) -> bool {
            self.0.load(Ordering::Relaxed) >= 2
        }

        fn progress(&self, progress: &Progress) {
            self.0.store(progress.passes, Ordering::Relaxed);
        }
    }
    let (events, template, monitor) = (sample(), template(), AfterTwo(0.into()));
    let fitter = EachFitter::new(&events, &template).solver(Solver::default().threads(1));
    let fits = fitter.monitor(&monitor).run().unwrap();
    assert_eq!(fits.iter().filter(|fit| matches!(fit, Err(FitError::Interrupted))).count(), 4);
}

#[test]
fn covariates_by_sequence_are_refused() {
    let sizes = vec![Covariate::BySequence(vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0])];
    let baseline = Baseline::log_linear(Intervals::whole(), sizes, [f64::NAN, 0.5]).unwrap();
    let plain = template();
    let template = plain.with_parts(baseline, plain.branching().clone(), plain.kernel().clone());
    let error = EachFitter::new(&sample(), &template.unwrap()).run().unwrap_err();
    assert!(error.to_string().contains("differ by sequence"));
}

#[test]
fn a_slice_keeps_both_ends_and_its_past() {
    let events = Events::new([1.0, 2.0, 3.0, 4.0, 5.0], Window::new(0.0, 6.0)).unwrap();
    let part = events.slice(Window::new(2.0, 4.0)).unwrap();
    assert_eq!((part.times(), part.len()), (&[1.0, 2.0, 3.0, 4.0][..], 3));
    assert_eq!(part.sequence(0).window(), Window::new(2.0, 4.0));
    let wider = part.slice(Window::new(0.0, f64::INFINITY)).unwrap();
    assert_eq!((wider.len(), wider.sequence(0).window()), (3, Window::new(2.0, 4.0)));
    assert!(events.slice(Window::new(4.0, 2.0)).is_err());
    assert!(events.slice(Window::new(f64::NAN, 2.0)).is_err());
}
