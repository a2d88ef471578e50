//! What every kernel must do. A new one joins by a line at the end of this file.

mod delay;
mod process;

use hawkery::families::*;
use hawkery::{Family, Grid, Kernel, Productivity};

fn kernel(family: impl Family, values: &[f64]) -> Kernel {
    Kernel::new(family).with_values(values)
}

macro_rules! conform {
    ($($name:ident: $kernel:expr;)*) => {$(
        mod $name {
            use super::*;

            conform!(@tests $kernel;
                delay::the_density_integrates_to_the_distribution_function,
                delay::the_quantile_inverts_the_distribution_function,
                delay::the_density_stays_below_its_bound,
                delay::samples_follow_the_distribution_function,
                delay::vectors_and_derivatives_match_plain_values,
                process::the_likelihood_is_the_sum_over_all_pairs,
                process::every_method_of_simulation_leaves_exponential_residuals,
                process::a_fit_recovers_what_was_simulated
            );
        }
    )*};
    (@tests $kernel:expr; $($module:ident::$test:ident),*) => {$(
        #[test]
        fn $test() {
            $module::$test(&$kernel);
        }
    )*};
}

conform! {
    exponential: kernel(Exponential::new(), &[3.0]);
    two_exponentials: kernel(Exponential::new(), &[0.8, 40.0]).with_terms(2).with_weights([0.4, 0.6]);
    pareto: kernel(Pareto::with_cutoff(0.05).unwrap(), &[1.2]);
    power_law: kernel(PowerLaw::new(), &[1.8, 0.03]);
    power_law_with_horizon: kernel(PowerLaw::with_horizon(2.0).unwrap(), &[0.9, 0.004]);
    log_normal: kernel(LogNormal::new(), &[-1.5, 0.8]);
    gamma: kernel(Gamma::new(), &[2.5, 0.15]);
    unbounded_gamma: kernel(Gamma::new(), &[0.6, 0.4]);
    uniform: kernel(Uniform::new(0.4).unwrap(), &[]);
    piecewise_linear: kernel(PiecewiseLinear::new(Grid::uniform(1.0, 3).unwrap()), &[1.0, 3.0, 0.5, 0.2]);
    stretched: kernel(LogNormal::new(), &[-1.5, 0.8]).with_stretch(Productivity::power("size", 1.0, 1.0, 0.0).unwrap());
}
