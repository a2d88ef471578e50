//! Each varying baseline's derivatives, integral and bound against its own rate.

use hawkery_events::Window;
use hawkery_model::{Baseline, Covariate, Cycle, Error, Intervals};

const WINDOWS: [Window; 3] =
    [Window::new(0.0, 10.0), Window::new(2.5, 2.625), Window::new(3.25, 9.5)];

fn examples() -> Result<Vec<Baseline>, Error> {
    let intervals = Intervals::new([0.0, 1.5, 4.0, 10.0])?;
    let all = Window::new(0.0, 10.0);
    let cycle = Cycle::new(3.0, 3)?.on_clock(vec![4.5, 7.25], vec![0.25, 1.25, 0.25], all)?;
    let covariates = vec![
        Covariate::OverTime(vec![1.0, -2.0, 0.5]),
        Covariate::BySequence(vec![3.0, 0.7]),
        Covariate::Both(vec![0.0, 1.0, 2.0, 0.3, -0.4, 1.1]),
    ];
    let wave = |times: &[f64]| Ok::<_, Error>(times.iter().map(|t| t.sin().abs()).collect());
    Ok(vec![
        Baseline::piecewise(intervals.clone(), [0.5, 2.0, 1.0]),
        Baseline::periodic(cycle, [0.5, 2.0, 1.0]),
        Baseline::decaying(1.0, [0.5, 3.0, 0.8])?,
        Baseline::decaying(-2.0, [0.5, 3.0, 0.01])?,
        Baseline::log_linear(intervals, covariates, [0.8, 0.3, -0.2, 0.5])?,
        Baseline::function(all, wave, [1.5])?,
    ])
}

/// Compares the gradient and curvature that `function` adds with central differences.
fn assert_derivatives(values: &[f64], function: impl Fn(&[f64], &mut [f64], &mut [f64]) -> f64) {
    let (n, step) = (values.len(), 1e-6);
    let jet = |k: usize, change: f64| {
        let (mut moved, mut gradient, mut curvature) =
            (values.to_vec(), vec![0.0; n], vec![0.0; n * n]);
        moved[k] += change;
        (function(&moved, &mut gradient, &mut curvature), gradient, curvature)
    };
    let assert_close = |exact: f64, up: f64, down: f64| {
        let numerical = (up - down) / (2.0 * step);
        assert!((exact - numerical).abs() < 1e-7 * (1.0 + exact.abs()), "{exact} {numerical}");
    };
    for k in 0..n {
        let (here, up, down) = (jet(k, 0.0), jet(k, step), jet(k, -step));
        assert_close(here.1[k], up.0, down.0);
        (0..n).for_each(|j| assert_close(here.2[k * n + j], up.1[j], down.1[j]));
    }
}

#[test]
fn derivatives_match_differences() -> Result<(), Error> {
    for baseline in examples()? {
        let form = baseline.form();
        for window in WINDOWS {
            assert_derivatives(baseline.values(), |values, gradient, curvature| {
                form.rate(values, 0, 1, window.end, gradient, curvature)
            });
            assert_derivatives(baseline.values(), |values, gradient, curvature| {
                form.integral(values, 0, 1, window, gradient, curvature)
            });
        }
    }
    Ok(())
}

#[test]
fn the_integral_and_the_bound_match_the_rate() -> Result<(), Error> {
    // Every jump is on the grid, so the midpoint rule is accurate.
    let step = 1.0 / 8192.0;
    for baseline in examples()? {
        let (form, values) = (baseline.form(), baseline.values());
        for window in WINDOWS {
            let middles = (0..(window.length() / step) as u32)
                .map(|k| window.start + (f64::from(k) + 0.5) * step);
            let rates: Vec<f64> =
                middles.map(|time| form.rate(values, 0, 1, time, &mut [], &mut [])).collect();
            let integral = form.integral(values, 0, 1, window, &mut [], &mut []);
            assert!((rates.iter().sum::<f64>() * step / integral - 1.0).abs() < 1e-8);
            let most = rates.iter().copied().fold(0.0, f64::max);
            assert!((most..1.01 * most).contains(&form.max_rate(values, 0, 1, window)));
        }
    }
    Ok(())
}
