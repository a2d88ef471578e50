//! Descriptions as bytes, and fingerprints.

use std::collections::HashSet;
use std::sync::Arc;

use hawkery_events::Window;
use hawkery_model::description::{Calendar, Description, Supplied};
use hawkery_model::families::{Exponential, Gamma, Pareto, PiecewiseLinear, PowerLaw, Uniform};
use hawkery_model::{Baseline, Branching, Covariate, Cycle, Delay, Edges, Error, Family, Grid};
use hawkery_model::{
    Intervals, Kernel, Parameter, Productivity, Sharing, Template, fingerprint, marks,
};

/// A family with a setting that it does not declare.
#[derive(Debug)]
struct Erlang(f64);

impl Family for Erlang {
    fn name(&self) -> &str {
        "erlang"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("scale")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Gamma::new().at(&[self.0, values[0]])
    }
}

fn template(baseline: Baseline, kernel: Kernel) -> Template {
    Template::new(baseline, Branching::dense(2, vec![0.1, 0.2, f64::NAN, 0.3]).unwrap(), kernel)
        .unwrap()
}

fn plain() -> Template {
    template(Baseline::constant([1.0, 2.0]), Kernel::new(Exponential::new()).with_values([2.0]))
}

fn daily(origin: i128, zone: &str, changes: Vec<i64>) -> Baseline {
    let (timezone, offsets) = (Some(zone.into()), vec![3600, 7200]);
    let calendar =
        Calendar { unit: 1_000_000_000, origin, timezone, changes, offsets, known: (-1e9, 1e9) };
    Baseline::periodic(calendar.cycle(86_400.0, 1).unwrap(), [1.0, 2.0])
}

/// Templates that each differ from the rest, most in one setting that is `x`.
fn templates(x: f64) -> Vec<Template> {
    let edges = || Intervals::new([0.0, x, 9.0]).unwrap();
    let covariates = |first| Baseline::log_linear(edges(), vec![first], [1.0; 4]).unwrap();
    let function = |times: &[f64]| Ok::<_, Error>(times.iter().map(|time| time + x).collect());
    let baselines = [
        Baseline::constant([x, f64::NAN]),
        Baseline::piecewise(edges(), [1.0; 4]),
        Baseline::periodic(Cycle::new(x, 2).unwrap(), [1.0; 4]),
        Baseline::periodic(
            Cycle::new(9.0, 1)
                .unwrap()
                .on_clock(vec![x], vec![0.0, 1.0], Window::new(0.0, 9.0))
                .unwrap(),
            [1.0; 2],
        ),
        daily(x as i128 * 1_000_000, "Europe/Paris", vec![1 << 28]),
        // The same time of day, and so the same bin at time 0.
        daily(x as i128 * 86_400_000_000_000, "Europe/Paris", vec![1 << 28]),
        daily(0, &format!("Zone {x}"), vec![1 << 28]),
        Baseline::decaying(x, [1.0; 6]).unwrap(),
        covariates(Covariate::OverTime(vec![1.0, x])),
        covariates(Covariate::BySequence(vec![1.0, x])),
        covariates(Covariate::Both(vec![1.0, 2.0, 3.0, x])),
        Baseline::function(Window::new(0.0, 1.0), function, [1.0; 2]).unwrap(),
    ];
    let function = |reference| Productivity::power("size", 1.0, reference, 1.0).unwrap();
    let kernels = [
        Kernel::new(Pareto::with_cutoff(x).unwrap()),
        Kernel::new(Pareto::new()).with_values([x]),
        Kernel::new(Uniform::new(x).unwrap()),
        Kernel::new(Uniform::new(x).unwrap()).per(Sharing::Pair),
        Kernel::new(PowerLaw::with_horizon(x).unwrap()).per(Sharing::Child),
        Kernel::new(Gamma::new()).with_terms(x as usize).weights_per(Sharing::Child),
        Kernel::new(Exponential::new()).with_terms(2).with_weights([1.0 / x, 1.0 - 1.0 / x]),
        Kernel::new(Exponential::new()).with_stretch(function(x)),
        Kernel::new(PiecewiseLinear::new(Grid::logarithmic(20.0, 3, x).unwrap())).with_terms(2),
        Kernel::new(Erlang(x)),
        Kernel::new(Erlang(x)).with_values([3.0]),
    ];
    let mask = Edges::from_pairs(2, vec![(0, 0), (1, x as u32 % 2)]).unwrap();
    let (baseline, kernel) = (plain().baseline().clone(), plain().kernel().clone());
    let mut all = vec![
        Template::new(baseline.clone(), Branching::unset(mask), kernel.clone()).unwrap(),
        plain().with_productivity(function(x)).unwrap(),
        plain()
            .with_productivity(Productivity::linear(&x.to_string(), f64::NAN, 0.0).unwrap())
            .unwrap(),
        plain().with_mark_law(Arc::new(marks::Exponential::new("size", 1.0, x).unwrap())),
    ];
    all.extend(baselines.map(|baseline| template(baseline, kernel.clone())));
    all.extend(kernels.map(|kernel| template(baseline.clone(), kernel)));
    all
}

#[test]
fn every_setting_changes_the_fingerprint() {
    let all = [templates(2.0), templates(3.0)].concat();
    assert_eq!(all.iter().map(fingerprint).collect::<HashSet<_>>().len(), all.len());
}

#[test]
fn a_revised_zone_or_another_nan_does_not() {
    let of = |baseline| fingerprint(&template(baseline, plain().kernel().clone()));
    assert_eq!(
        of(daily(0, "Europe/Paris", vec![1 << 28])),
        of(daily(0, "Europe/Paris", vec![1 << 29]))
    );
    assert_eq!(of(Baseline::constant([1.0, f64::NAN])), of(Baseline::constant([1.0, -f64::NAN])));
}

/// Stored states hold fingerprints, so a change here needs a new version of their format.
#[test]
fn fingerprints_stay_the_same() {
    let exact = templates(2.0).into_iter().filter(|own| own.baseline().form().name() != "function");
    let all = exact.fold(0, |all, template| all ^ fingerprint(&template));
    assert_eq!(all, 331314496260414733822022456002240549723);
}

#[test]
fn templates_come_back_from_bytes() {
    for template in templates(2.0) {
        let family = Some(template.kernel().family().clone());
        let description = Description::from_bytes(&Description::of(&template).to_bytes()).unwrap();
        let again =
            description.template(&Supplied { family: family.clone(), ..Supplied::default() });
        assert_eq!(format!("{:?}", again.unwrap()), format!("{template:?}"));
        if template.mark_law().is_none() {
            let supplied = Supplied {
                family,
                baseline: Some(template.baseline().form().clone()),
                ..Supplied::default()
            };
            assert_eq!(
                format!("{:?}", Description::brief(&template).template(&supplied).unwrap()),
                format!("{template:?}")
            );
        }
    }
}
