//! Counts through the public interface.

use hawkery::families::Exponential;
use hawkery::{Baseline, Branching, Counts, Evaluator, Fitter, Kernel, Model, Series, Template};

fn model(baseline: f64, branching: f64, decay: f64) -> Model {
    let kernel = Kernel::new(Exponential::new()).with_values([decay]);
    let branching = Branching::dense(1, vec![branching]).unwrap();
    Model::new(Baseline::constant([baseline]), branching, kernel).unwrap()
}

fn score(model: &Model, series: Series) -> f64 {
    let counts = Counts::new([series]).unwrap();
    Evaluator::new(model).log_likelihood(&counts).unwrap().log_likelihood
}

#[test]
fn one_type_has_the_generalised_poisson_law() {
    let kept = (-1.0_f64).exp();
    let (within, next) = (0.5 * kept, 0.5 * (1.0 - kept).powi(2));
    let term = |mean: f64, count: f64, factorial: f64| {
        let total = mean + within * count;
        mean.ln() + (count - 1.0) * total.ln() - total - factorial.ln()
    };
    let expected = term(0.4, 3.0, 6.0) + term(0.4 + 3.0 * next, 2.0, 2.0);
    let found = score(&model(0.4, 0.5, 1.0), Series::regular(1, &[3.0, 2.0], 0.0, 1.0).unwrap());
    assert!((found - expected).abs() < 1e-12, "{found} is not {expected}");
}

#[test]
fn empty_bins_may_be_merged() {
    let model = model(0.4, 0.5, 0.7);
    let fine = Series::regular(1, &[3.0, 0.0, 0.0, 0.0, 2.0], 0.0, 1.0).unwrap();
    let merged = Series::new(1, &[3.0, 0.0, 2.0], &[0.0, 1.0, 4.0, 5.0]).unwrap();
    assert!((score(&model, fine) - score(&model, merged)).abs() < 1e-12);
}

#[test]
fn a_fit_with_a_gap_has_the_likelihood_of_its_model() {
    let weekly = [0., 1., 4., 9., 7., f64::NAN, 3., 0., 1., 0., 0., 2., 6., 11., 5., 2., 0., 1.];
    let series = Series::regular(1, &weekly, 0.0, 7.0).unwrap();
    let counts = Counts::new([series.clone()]).unwrap();
    let template = Template::unset(1, Kernel::new(Exponential::new())).unwrap();
    let fit = Fitter::new(&counts, &template).run().unwrap();
    assert!(fit.converged && fit.model.branching().values()[0] > 0.3);
    assert!((fit.log_likelihood - score(&fit.model, series)).abs() < 1e-4);
}

#[test]
fn what_is_no_count_is_refused() {
    for count in [-1.0, 0.5, f64::INFINITY] {
        assert!(Series::regular(1, &[1.0, count], 0.0, 1.0).is_err());
    }
    assert!(Series::new(1, &[1.0, 2.0], &[0.0, 2.0, 1.0]).is_err());
    assert!(Series::new(2, &[1.0, 2.0, 3.0], &[0.0, 1.0]).is_err());
}
