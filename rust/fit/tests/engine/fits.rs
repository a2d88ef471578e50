//! Fits reach a maximum, by every route.

use hawkery_events::{Events, Window};
use hawkery_model::families::{Exponential, Gamma, LogNormal, Pareto, PowerLaw};
use hawkery_model::{Baseline, Branching, Kernel, Model, Sharing, Template};
use proptest::prelude::*;
use rand::RngExt;

use super::brute::Brute;
use super::cases::{self, FAMILIES, Weibull};
use hawkery_fit::{Ending, Fit, Fitter, Information, Quantity};
use hawkery_likelihood::{EStep, Evaluator, MStep, Solver};

fn truths() -> Vec<Model> {
    let kernels = [
        Kernel::new(Exponential::new()).with_values([2.0]),
        Kernel::new(Exponential::new()).per(Sharing::Pair).with_values([2.0, 0.7, 30.0, 5.0]),
        Kernel::new(Exponential::new())
            .with_terms(2)
            .with_values([20.0, 0.5])
            .weights_per(Sharing::All)
            .with_weights([0.4, 0.6]),
        Kernel::new(PowerLaw::new()).with_values([1.8, 0.1]),
        Kernel::new(Pareto::with_cutoff(0.05).unwrap()).with_values([1.2]),
        Kernel::new(LogNormal::new()).per(Sharing::Child).with_values([-1.0, 0.5, -2.0, 1.0]),
        Kernel::new(Gamma::new()).with_values([3.0, 0.1]),
        Kernel::new(Weibull(1.0, 1.0)).with_values([1.5, 0.4]),
    ];
    let branching = Branching::dense(2, vec![0.4, 0.2, 0.25, 0.35]).unwrap();
    kernels
        .map(|kernel| {
            Model::new(Baseline::constant([0.2, 0.1]), branching.clone(), kernel).unwrap()
        })
        .into()
}

fn fit(events: &Events, template: &Template, solver: Solver) -> Fit {
    let fit = Fitter::new(events, template).solver(solver).run().unwrap();
    assert!(fit.history.windows(2).all(|pair| pair[1] >= pair[0] - 1e-9), "{:?}", fit.history);
    fit
}

#[test]
fn the_edge_of_the_window_is_accounted_for() {
    let events = Events::new([0.0, 3.0, 7.0, 9.5, 9.8, 9.9, 10.0], Window::new(0.0, 10.0)).unwrap();
    let template = Template::unset(1, Kernel::new(Exponential::new())).unwrap();
    for accelerate in [true, false] {
        let fit = fit(&events, &template, Solver::default().accelerate(accelerate));
        assert!(fit.converged && (fit.log_likelihood + 8.12235).abs() < 1e-5, "{fit:?}");
    }
}

#[test]
fn every_route_reaches_the_same_maximum() {
    for truth in truths() {
        let (events, template) =
            (cases::simulate(&mut cases::rng(3), &truth, 700.0), cases::unset(&truth));
        let best = fit(&events, &template, Solver::default());
        assert!(best.converged && best.iterations < 40, "{:?} {:?}", best.ending, best.history);
        assert!(
            (best.log_likelihood - Brute::new(&best.model).log_likelihood(&events)).abs() < 1e-5
        );
        assert!(best.log_likelihood > Brute::new(&truth).log_likelihood(&events));
        let routes = [
            (Solver::default().accelerate(false).tol(1e-5), 1e-4),
            (Solver::default().e_step(EStep::Exact), 1e-6),
            (Solver::default().e_step(EStep::Truncated).tail(1e-6), 0.01),
            (Solver::default().m_step(MStep::Approximate), 0.3),
            (Solver::default().m_step(MStep::Approximate).accelerate(false).tol(1e-3), 0.3),
        ];
        for (solver, tolerance) in routes {
            let other = fit(&events, &template, solver.clone());
            let shortfall = best.log_likelihood - other.log_likelihood;
            assert!(
                other.converged && (-1e-6..tolerance).contains(&shortfall),
                "{solver:?} {:?} {shortfall} {truth:?}",
                other.ending
            );
        }
    }
}

#[test]
fn samples_lead_to_the_truth_whatever_the_threads() {
    for truth in truths().into_iter().take(6) {
        let (events, template) =
            (cases::simulate(&mut cases::rng(4), &truth, 25_000.0), cases::unset(&truth));
        let [one, three] =
            [1, 3].map(|threads| fit(&events, &template, Solver::default().threads(threads)));
        assert!(one.converged && one.history == three.history);
        assert!(
            one.log_likelihood
                > Evaluator::new(&truth).log_likelihood(&events).unwrap().log_likelihood
        );
        let information =
            Information::new(&events, &one.template, &one.model, &Solver::default()).unwrap();
        for (edge, (got, want)) in
            one.model.branching().values().iter().zip(truth.branching().values()).enumerate()
        {
            let error = information.standard_error(Quantity::Branching(edge));
            assert!((got - want).abs() < 4.0 * error && error < 0.03, "{got} {want} {error}");
        }
    }
}

proptest! {
    #![proptest_config(cases::config(60))]

    /// The model is wrong for these events, and many maxima are at bounds.
    #[test]
    fn no_fit_stalls(seed: u64, family in 0..2 * FAMILIES, count in 5..200_usize) {
        let (rng, family) = (&mut cases::rng(seed), family.saturating_sub(FAMILIES));
        let n_types = rng.random_range(1..4);
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, family));
        prop_assume!(!events.is_empty());
        let fit = fit(&events, &cases::unset(&model), Solver::default());
        prop_assert!(matches!(fit.ending, Ending::Converged | Ending::Boundary | Ending::Degenerate), "{:?} {} {:?}", fit.ending, fit.distance, fit.model);
        let want = Brute::new(&fit.model).log_likelihood(&events);
        prop_assert!((fit.log_likelihood - want).abs() < 1e-5, "{} {want} {:?}", fit.log_likelihood, fit.model);
    }
}
