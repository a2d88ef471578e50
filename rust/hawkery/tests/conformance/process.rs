//! A model of two types with the kernel is scored, simulated and fitted correctly.

use std::sync::Arc;

use hawkery::*;
use hawkery_model::Operation;

use crate::delay::distance_from_uniform;

const BASELINE: [f64; 2] = [0.2, 0.15];
const BRANCHING: [f64; 4] = [0.35, 0.2, 0.25, 0.3];

fn truth(kernel: &Kernel) -> Model {
    let branching = Branching::dense(2, BRANCHING.into()).unwrap();
    let sizes = marks::Uniform::within(vec![("size".into(), (0.5, 2.0))]).unwrap();
    let template = Template::new(Baseline::constant(BASELINE), branching, kernel.clone()).unwrap();
    template.with_mark_law(Arc::new(sizes)).try_into().unwrap()
}

fn sample(model: &Model, end: f64, method: Method) -> Events {
    Simulator::new(model).end(end).method(method).seed(1).run().unwrap().events().clone()
}

/// The textbook log-likelihood of one sequence, in O(N²).
fn plain_log_likelihood(model: &Model, events: &Events) -> f64 {
    let (kernel, sequence) = (model.kernel(), events.sequence(0));
    let (times, types, window) = (sequence.times(), sequence.types(), sequence.window());
    let delays = kernel.delays(model.edges()).unwrap();
    let stretches = kernel.stretch().map(|by| by.factors(sequence.mark("size").unwrap()));
    let stretch = |parent: usize| stretches.as_ref().map_or(1.0, |all| all[parent]);
    let mixed = |function: fn(&dyn Delay, f64) -> f64, parent: usize, time: f64| -> f64 {
        let t = (time - times[parent]) / stretch(parent);
        let terms = delays.iter().zip(kernel.weights());
        if t > 0.0 {
            terms.map(|(delay, weight)| weight * function(&**delay, t)).sum()
        } else {
            0.0
        }
    };
    let branching = |child: u32, parent: usize| BRANCHING[(2 * child + types[parent]) as usize];
    let mut total = -(BASELINE[0] + BASELINE[1]) * (window.end - window.start);
    for (k, (&time, &child)) in times.iter().zip(types).enumerate() {
        let share = |end: f64| mixed(|delay, t| delay.cdf(t), k, end);
        total -= (branching(0, k) + branching(1, k)) * (share(window.end) - share(window.start));
        if k >= sequence.n_history() {
            let rate =
                |n| branching(child, n) * mixed(|delay, t| delay.pdf(t), n, time) / stretch(n);
            total += (BASELINE[child as usize] + (0..k).map(rate).sum::<f64>()).ln();
        }
    }
    total
}

pub fn the_likelihood_is_the_sum_over_all_pairs(kernel: &Kernel) {
    let model = truth(kernel);
    let events = sample(&model, 1200.0, Method::Auto).split(&[200.0]).unwrap().1;
    let expected = plain_log_likelihood(&model, &events);
    for (e_step, tolerance) in [(EStep::Exact, 1e-11), (EStep::Auto, 1e-7)] {
        let evaluator = Evaluator::new(&model).solver(Solver::default().e_step(e_step));
        let found = evaluator.log_likelihood(&events).unwrap().log_likelihood;
        assert!((found - expected).abs() < tolerance * events.len() as f64, "{found} {expected}");
    }
}

pub fn every_method_of_simulation_leaves_exponential_residuals(kernel: &Kernel) {
    let model = truth(kernel);
    for method in [Method::Cluster, Method::Inversion, Method::Thinning] {
        if method == Method::Thinning && !Operation::Thinning.allows(&model) {
            assert!(Simulator::new(&model).end(1.0).method(method).run().is_err());
            continue;
        }
        let gaps = Residuals::new(&model, &sample(&model, 1200.0, method)).unwrap().gaps;
        let distance = distance_from_uniform(gaps.iter().map(|gap| -(-gap).exp_m1()).collect());
        assert!(distance < 1.95, "{distance} by {method:?}");
    }
}

pub fn a_fit_recovers_what_was_simulated(kernel: &Kernel) {
    let model = truth(kernel);
    let events = sample(&model, 4000.0, Method::Auto);
    // Base functions are learned under a penalty, and have no standard errors.
    let is_given = kernel.family().is_nonparametric();
    let unset = if is_given { kernel.clone() } else { kernel.clone().with_values([]) };
    let fit = Fitter::new(&events, &Template::unset(2, unset.with_weights([])).unwrap()).run();
    let fit = fit.unwrap();
    let at_truth = Evaluator::new(&model).log_likelihood(&events).unwrap().log_likelihood;
    assert!(fit.converged && fit.log_likelihood > at_truth, "{:?}", fit.ending);

    let information = Information::new(&events, &fit.template, &fit.model, &Solver::default());
    let information = information.unwrap();
    let within_errors = |quantity: fn(usize) -> Quantity, found: &[f64], expected: &[f64]| {
        for (k, (found, expected)) in found.iter().zip(expected).enumerate() {
            let error = information.standard_error(quantity(k));
            assert!((found - expected).abs() < 4.0 * error, "{found} ± {error} for {expected}");
        }
    };
    within_errors(Quantity::Baseline, fit.model.baseline().values(), &BASELINE);
    within_errors(Quantity::Branching, fit.model.branching().values(), &BRANCHING);
    if !is_given {
        within_errors(Quantity::Kernel, fit.model.kernel().values(), kernel.values());
    }
}
