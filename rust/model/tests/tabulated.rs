//! A tabulated Gamma against the closed form, derivatives and bounds included.

use hawkery_model::families::Gamma;
use hawkery_model::tabulated::{Axis, Source, Tabulated};
use hawkery_model::{Delay, Error, Family};
use hawkery_numeric::Level;

#[derive(Debug)]
struct Formulas;

impl Source for Formulas {
    fn landmarks(&self, values: &[f64]) -> Result<[f64; 5], Error> {
        let member = Gamma::new().at(values)?;
        let [first, median, third] = [0.25, 0.5, 0.75].map(|chance| member.quantile(chance));
        Ok([0.0, first, median, third, f64::INFINITY])
    }

    fn evaluate(&self, rows: &[f64], delays: &[f64]) -> Result<[Vec<f64>; 2], Error> {
        let (mut logs, mut masses) = (Vec::new(), Vec::new());
        for values in rows.chunks(2) {
            let member = Gamma::new().at(values)?;
            logs.extend(delays.iter().map(|&delay| member.pdf(delay).ln()));
            masses.extend(delays.iter().map(|&delay| member.cdf(delay)));
        }
        Ok([logs, masses])
    }
}

fn members(values: [f64; 2]) -> [Box<dyn Delay>; 2] {
    let axis = |parameter| Axis { parameter, start: 1.0, range: Some((0.1, 10.0)) };
    let axes = Gamma::new().parameters().into_iter().map(axis).collect();
    [Tabulated::new("gamma", axes, Formulas).at(&values), Gamma::new().at(&values)]
        .map(Result::unwrap)
}

#[test]
fn jets_equal_the_closed_form_at_every_level() {
    for values in [[0.3, 2.0], [1.0, 1e-3], [2.5, 0.7], [60.0, 1e4]] {
        let pair = members(values);
        let delays: Vec<f64> =
            (0..64).map(|k| pair[1].quantile((f64::from(k) + 0.1) / 63.2)).collect();
        for level in Level::available() {
            for function in [<dyn Delay>::pdfs, <dyn Delay>::cdfs] {
                for channels in [1, 6] {
                    let [found, exact] = [0, 1].map(|k| {
                        let mut out = vec![0.0; 64 * channels];
                        function(&*pair[k], level, &delays, &mut out);
                        out
                    });
                    let tolerances = [1e-11, 1e-8, 1e-8, 1e-6, 1e-6, 1e-6];
                    for ((found, exact), tolerance) in
                        found.chunks(64).zip(exact.chunks(64)).zip(tolerances)
                    {
                        let size = exact.iter().map(|value| value.abs()).fold(0.0, f64::max);
                        let error =
                            found.iter().zip(exact).map(|(a, b)| (a - b).abs()).sum::<f64>() / 64.0;
                        assert!(error <= tolerance * size, "{values:?}: {error} in {size}");
                    }
                }
            }
        }
    }
}

#[test]
fn bounds_hold_and_are_infinite_at_a_pole() {
    let [table, exact] = members([2.5, 0.7]);
    for k in 0..200 {
        let (from, delay) = (0.05 * f64::from(k), 0.05 * f64::from(k) + 0.03);
        assert!(table.max_pdf(from, from + 0.05) >= exact.pdf(delay));
    }
    assert!(table.max_pdf(0.0, f64::INFINITY) < 1.1 * exact.pdf(1.05));
    assert!(1.0 - exact.cdf(table.reach()) < 1e-15);
    assert_eq!(members([0.5, 1.0])[0].max_pdf(0.0, 1.0), f64::INFINITY);
}
