//! Models with a spread: fast sums against all pairs, a spread from outside, and saving.

use std::f64::consts::TAU;

use hawkery::families::{Exponential, PowerLaw as Omori};
use hawkery::space::{Background, Gaussian, PowerLaw, Spread, SpreadFamily};
use hawkery::*;
use hawkery_likelihood::data::{Batch, Source};
use hawkery_likelihood::e_step::{Method, Pass, Request, Wanted};
use hawkery_model::{Block, Random};
use hawkery_numeric::Level;

fn region() -> Region {
    Region::new(vec![vec![[0.0, 0.0], [40.0, 0.0], [30.0, 30.0], [0.0, 40.0]]]).unwrap()
}

/// Clusters of three, some of them outside the region.
fn events(clusters: usize) -> Events {
    let mut random = Random::new(1, &[]);
    let [mut times, mut x, mut y, mut marks] = [const { Vec::new() }; 4];
    for _ in 0..clusters {
        let centre = [1000.0, 40.0, 40.0].map(|size| size * random.uniform());
        for _ in 0..3 {
            times.push(centre[0] + random.exponential());
            x.push(centre[1] + 0.3 * random.normal());
            y.push(centre[2] + 0.3 * random.normal());
            marks.push(0.5 * random.exponential());
        }
    }
    let builder = Events::builder(times).locations(x, y).region(region()).mark("size", marks);
    builder.start(Bound::At(50.0)).end(Bound::At(1000.0)).build().unwrap()
}

fn model(kernel: Kernel, spread: Spread) -> Model {
    let branching = Branching::dense(1, vec![0.3]).unwrap();
    let template = Template::new(Baseline::constant([0.5]), branching, kernel)
        .and_then(|own| own.with_productivity(Productivity::exponential("size", 1.2, 0.0)?))
        .and_then(|own| own.with_spread(spread, Background::uniform()))
        .and_then(|own| own.with_region(region()));
    template.unwrap().try_into().unwrap()
}

/// The log-likelihood's gradient and curvature, and each event's intensity.
fn measured(model: &Model, events: &Events, method: Method, solver: Solver) -> [Vec<f64>; 3] {
    let (batch, settings) = (Batch::of(events), solver.into());
    let pass = |wanted, derivatives| {
        let plain = Request::plain(model, wanted, method, batch.summary().scales);
        Pass::new(model, Request { derivatives, ..plain }, &settings, &()).unwrap()
    };
    let mut intensities = pass(Wanted::Intensities, vec![]).run(&batch, None).unwrap().values;
    intensities.retain(|value| !value.is_nan());
    let blocks = vec![Block::Kernel, Block::Productivity, Block::Spread];
    let pass = pass(Wanted::Curvature(vec![vec![0]]), blocks);
    let statistics = pass.run(&batch, None).unwrap();
    let found = pass.derivatives(&statistics, 0, &pass.child_term(&statistics, 0)).unwrap();
    let size = found.gradient.len();
    let curvature = (0..size * size).map(|k| found.curvature.get(k / size, k % size)).collect();
    [found.gradient, curvature, intensities]
}

/// The largest errors in the three: of derivatives over the curvature's scale, and of ratios.
fn errors(found: &[Vec<f64>; 3], exact: &[Vec<f64>; 3]) -> [f64; 3] {
    let size = exact[0].len();
    let unit = |k: usize| exact[1][k * (size + 1)].abs().sqrt();
    let scales: [&dyn Fn(usize) -> f64; 3] =
        [&unit, &|k| unit(k / size) * unit(k % size), &|k| exact[2][k]];
    [0, 1, 2].map(|part| {
        let pairs = found[part].iter().zip(&exact[part]).enumerate();
        pairs.map(|(k, (a, b))| (a - b).abs() / scales[part](k)).max_by(f64::total_cmp).unwrap()
    })
}

#[test]
fn far_parents_keep_to_the_bound_at_every_vector_width() {
    let omori =
        |horizon| Kernel::new(Omori::with_horizon(horizon).unwrap()).with_values([0.9, 0.05]);
    let slow = Kernel::new(Exponential::new()).with_values([0.02]);
    let power_law = |exponent| Spread::new(PowerLaw::new()).with_values([0.05, exponent]);
    let gaussian = Spread::new(Gaussian::new()).with_values([0.4]);
    let events = events(700);
    for (kernel, spread, bound) in [
        (omori(1100.0), power_law(1.9).scaled_by("size", 1.0, 0.0), 1e-4),
        (omori(300.0), power_law(2.5), 1e-4),
        (slow.clone(), power_law(1.5).scaled_by("size", -0.5, 1.0), 1e-4),
        (slow, gaussian.scaled_by("size", 0.7, 0.0), 1e-9),
    ] {
        let model = model(kernel, spread);
        let exact = measured(&model, &events, Method::Window(f64::INFINITY), Solver::default());
        for level in Level::available() {
            let found =
                measured(&model, &events, Method::Auto, Solver::default().tuning(level, Some(8)));
            let [gradient, curvature, intensity] = errors(&found, &exact);
            assert!(0.0 < intensity && intensity < bound, "{intensity} in {model:?}");
            assert!(gradient < 10.0 * bound && curvature < 10.0 * bound, "{gradient} {curvature}");
        }
    }
}

/// The power law again, with nothing but what the trait requires.
#[derive(Debug)]
struct Plain;

impl SpreadFamily for Plain {
    fn name(&self) -> &str {
        "plain"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("scale"), Parameter::above("exponent", 1.0)]
    }

    fn start(&self, distance: f64) -> Vec<f64> {
        vec![distance * distance, 2.0]
    }

    fn density(&self, values: &[f64], squared: f64) -> f64 {
        2.0 * (values[1] - 1.0) / (TAU * values[0]) * (1.0 + squared / values[0]).powf(-values[1])
    }

    fn tail(&self, values: &[f64], squared: f64) -> f64 {
        (1.0 + squared / values[0]).powf(1.0 - values[1])
    }
}

#[test]
fn a_spread_from_outside_has_the_derivatives_and_the_fit_of_a_built_in_one() {
    let (events, kernel) = (events(40), Kernel::new(Exponential::new()));
    let both = [Spread::new(Plain), Spread::new(PowerLaw::new())];
    let [found, exact] = both.clone().map(|spread| {
        let spread = spread.with_values([0.3, 1.6]).scaled_by("size", 0.8, 0.5);
        let model = model(kernel.clone().with_values([1.0]), spread);
        measured(&model, &events, Method::Auto, Solver::default())
    });
    assert!(errors(&found, &exact).iter().all(|&error| error < 1e-5));

    let [ours, theirs] = both.map(|spread| {
        let template = Template::unset(1, kernel.clone()).unwrap();
        let template =
            template.with_spread(spread.with_values([f64::NAN, 3.0]), Background::uniform());
        Fitter::new(&events, &template.unwrap()).run().unwrap()
    });
    assert!(ours.converged && (ours.log_likelihood - theirs.log_likelihood).abs() < 1e-6);
    let refusal = SavedModel::new(ours.model).and_then(|saved| saved.to_json()).unwrap_err();
    assert!(refusal.to_string().contains("spread \"plain\""), "{refusal}");
}

#[test]
fn a_smoothed_fit_is_saved_with_its_region() {
    let (events, background) = (events(60), Background::smoothed(5, None).unwrap());
    let template = Template::unset(1, Kernel::new(Exponential::new())).unwrap();
    let template = template.with_spread(Spread::new(Gaussian::new()), background).unwrap();
    let fit = Fitter::new(&events, &template).run().unwrap();
    let text = SavedModel::new(fit.model).unwrap().to_json().unwrap();
    let saved = SavedModel::from_json(&text).unwrap();
    assert_eq!(saved.model().spatial().unwrap().region(), Some(&region()));
    let score = Evaluator::new(saved.model()).log_likelihood(&events).unwrap();
    assert!(fit.converged && (score.log_likelihood - fit.log_likelihood).abs() < 1e-9);
}

#[test]
fn drawn_places_follow_the_background() {
    let raster =
        Background::raster(vec![0.0, 10.0, 50.0], vec![-5.0, 50.0], vec![4.0, 1.0]).unwrap();
    let kernel = Kernel::new(Exponential::new()).with_values([1.0]);
    let spread = Spread::new(Gaussian::new()).with_values([1.0]);
    let template =
        Template::clone(&model(kernel, spread.clone())).with_spread(spread, raster).unwrap();
    let (spatial, mut random) = (template.spatial().unwrap(), Random::new(2, &[]));
    let n_left = (0..20_000).filter(|_| spatial.draw_place(&mut random)[0] < 10.0).count();
    // The strip is 40 high on its left and 36⅔ on its right.
    let expected = spatial.density([5.0, 5.0]) * 10.0 * (40.0 + 110.0 / 3.0) / 2.0;
    assert!((n_left as f64 / 20_000.0 - expected).abs() < 0.012, "{n_left} {expected}");
}
