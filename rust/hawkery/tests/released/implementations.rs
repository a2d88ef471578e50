//! Users' implementations of the traits, with only the methods that were required.
//!
//! `MarkLaw` is absent because it could never be implemented outside hawkery.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

#[derive(Debug)]
struct Rayleigh;

struct RayleighDelay(f64);

impl Family for Rayleigh {
    fn name(&self) -> &str {
        "rayleigh"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("scale")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, ModelError> {
        Ok(Box::new(RayleighDelay(values[0])))
    }
}

impl Delay for RayleighDelay {
    fn pdf(&self, delay: f64) -> f64 {
        let x = delay / self.0;
        x * (-0.5 * x * x).exp() / self.0
    }

    fn cdf(&self, delay: f64) -> f64 {
        -(-0.5 * (delay / self.0).powi(2)).exp_m1()
    }
}

struct Silent;

impl Monitor for Silent {}

struct Counter(AtomicUsize);

impl Monitor for Counter {
    fn stopped(&self) -> bool {
        false
    }

    fn progress(&self, _: &Progress) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

implements!(Box<dyn Delay>: Send, Sync);
implements!(Arc<dyn Family>: Debug, Send, Sync);
implements!(Arc<dyn MarkLaw>: Debug, Send, Sync);
implements!(&'static dyn Monitor: Send);
const _: fn(&dyn Family) -> &dyn std::any::Any = |family| family;
const _: fn(&dyn MarkLaw) -> &dyn std::any::Any = |law| law;

#[test]
fn a_kernel_of_the_users_own_is_simulated_fitted_checked_and_tracked() -> Result<(), Box<dyn Error>>
{
    let kernel = Kernel::new(Rayleigh).with_values([0.3]);
    let truth = Model::new(Baseline::constant([0.5]), Branching::dense(1, vec![0.5])?, kernel)?;
    let simulation = Simulator::new(&truth).end(3000.0).seed(1).run()?;
    let events = simulation.events();

    let (template, counter) = (Template::unset(1, Kernel::new(Rayleigh))?, Counter(0.into()));
    let fit = Fitter::new(events, &template).monitor(&counter).run()?;
    let information = Information::new(events, &fit.template, &fit.model, &Solver::default())?;
    let error = information.standard_error(Quantity::Kernel(0));
    assert!(fit.converged && (fit.model.kernel().values()[0] - 0.3).abs() < 4.0 * error);
    assert!(counter.0.into_inner() > 0);

    let score = Evaluator::new(&fit.model).monitor(&Silent).log_likelihood(events)?;
    assert!((score.log_likelihood - fit.log_likelihood).abs() < 1e-3);
    let gaps = Residuals::new(&fit.model, events)?.gaps;
    assert!((gaps.iter().sum::<f64>() / gaps.len() as f64 - 1.0).abs() < 0.01);

    let mut tracker = Tracker::new(fit.model.clone())?;
    tracker.advance(0.0)?;
    let intensities = Evaluator::new(&fit.model).event_intensities(events)?;
    for (&time, expected) in events.times().iter().zip(intensities) {
        assert!((tracker.observe(time, 0)?.intensity / expected - 1.0).abs() < 1e-4);
    }
    Ok(())
}
