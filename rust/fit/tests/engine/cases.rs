//! Random models and events that reach every path.

use std::sync::Arc;

use hawkery_events::{Events, Window};
use hawkery_model::families::{Exponential, Gamma, LogNormal, Pareto, PowerLaw};
use hawkery_model::{
    Baseline, Branching, Delay, Edges, Error, Family, Kernel, Model, Parameter, Productivity,
    ProductivityForm, Sharing, Template,
};
use hawkery_numeric::Level;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub type Rng = Xoshiro256PlusPlus;
pub const END: f64 = 100.0;
pub const FAMILIES: usize = 7;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub fn log_uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.random())
}

/// A family that gives only what it must, as one from another crate would.
#[derive(Debug)]
pub struct Weibull(pub f64, pub f64);

impl Family for Weibull {
    fn name(&self) -> &str {
        "weibull"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("shape"), Parameter::positive("scale")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![1.0, scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Ok(Box::new(Self(values[0], values[1])))
    }
}

impl Delay for Weibull {
    fn pdf(&self, delay: f64) -> f64 {
        let log = self.0 * (delay / self.1).ln();
        self.0 / delay * (log - log.exp()).exp()
    }

    fn cdf(&self, delay: f64) -> f64 {
        -(-(delay / self.1).powf(self.0)).exp_m1()
    }
}

#[derive(Debug)]
struct Growth;

impl ProductivityForm for Growth {
    fn name(&self) -> &str {
        "growth"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::real("rate")]
    }

    fn search(&self, _: (f64, f64)) -> Vec<[f64; 3]> {
        vec![[-10.0, 0.5, 10.0]]
    }

    fn check(&self, _: &[f64], _: (f64, f64)) -> Result<(), Error> {
        Ok(())
    }

    fn fill(&self, _: Level, values: &[f64], marks: &[f64], out: &mut [f64]) {
        for (k, out) in out.iter_mut().enumerate() {
            let mark = marks[k % marks.len()];
            *out = (values[0] * mark).exp() * mark.powi((k / marks.len()) as i32);
        }
    }
}

pub fn growth(rate: f64) -> Productivity {
    Productivity::new(Arc::new(Growth), "size", vec![rate])
}

/// Bursts at all scales, with history before 0 and, on a coarse clock, ties.
pub fn events(rng: &mut Rng, n_types: usize, count: usize) -> Events {
    let n_sequences = [1, 1, 3, 20][rng.random_range(0..4)];
    let (tick, earliest) =
        ([0.0, 0.0, 0.05][rng.random_range(0..3)], [0.0, -30.0][rng.random_range(0..2)]);
    let (mut times, mut sequences) = (Vec::new(), Vec::new());
    while times.len() < count {
        let (mut time, sequence) =
            (rng.random_range(earliest..END), rng.random_range(0..n_sequences));
        let spread = log_uniform(rng, 1e-4, 3.0);
        for _ in 0..log_uniform(rng, 1.0, 60.0) as usize {
            times.push(if tick > 0.0 { (time / tick).round() * tick } else { time });
            sequences.push(sequence);
            time += spread * rng.random::<f64>();
        }
    }
    let types: Vec<u32> =
        times.iter().map(|_| (n_types as f64 * rng.random::<f64>().powi(2)) as u32).collect();
    let marks: Vec<f64> = times.iter().map(|_| rng.random_range(-1.0..2.0)).collect();
    let builder =
        Events::builder(times).types(types, n_types).sequences(sequences, n_sequences as usize + 1);
    builder.mark("size", marks).window(Window::new(0.0, END)).build().unwrap()
}

fn member(rng: &mut Rng, family: usize) -> Vec<f64> {
    let scale = log_uniform(rng, 1e-3, 300.0);
    match family {
        0 => vec![scale.recip()],
        1 => vec![1.0 + log_uniform(rng, 0.01, 29.0), scale],
        2 => vec![log_uniform(rng, 0.3, 30.0), scale],
        3 => vec![log_uniform(rng, 0.1, 20.0)],
        4 => vec![scale.ln(), log_uniform(rng, 0.02, 4.0)],
        5 => vec![log_uniform(rng, 0.1, 50.0), scale],
        _ => vec![log_uniform(rng, 0.4, 4.0), scale],
    }
}

/// A model of `family`, with any sharing, mixture, mask and marks.
pub fn model(rng: &mut Rng, n_types: usize, family: usize) -> Model {
    let kernel = match family {
        0 => Kernel::new(Exponential::new()),
        1 => Kernel::new(PowerLaw::new()),
        2 => Kernel::new(PowerLaw::with_horizon([7.013, 500.0][rng.random_range(0..2)]).unwrap()),
        3 => Kernel::new(Pareto::with_cutoff(log_uniform(rng, 1e-3, 3.0)).unwrap()),
        4 => Kernel::new(LogNormal::new()),
        5 => Kernel::new(Gamma::new()),
        _ => Kernel::new(Weibull(1.0, 1.0)),
    };
    let pairs = (0..n_types as u32)
        .flat_map(|child| (0..n_types as u32).map(move |parent| (child, parent)));
    let chance = [1.0, 1.0, 1.0, 0.6][rng.random_range(0..4)];
    let edges =
        Edges::from_pairs(n_types, pairs.filter(|_| rng.random_bool(chance)).collect()).unwrap();
    let mut sharing =
        || [Sharing::All, Sharing::All, Sharing::Child, Sharing::Pair][rng.random_range(0..4)];
    let (per, weights_per) = (sharing(), sharing());
    let terms = if rng.random_bool(if family == 0 { 0.4 } else { 0.1 }) {
        rng.random_range(2..4)
    } else {
        1
    };
    let values: Vec<f64> =
        (0..per.groups(&edges) * terms).flat_map(|_| member(rng, family)).collect();
    let mut weights: Vec<f64> =
        (0..weights_per.groups(&edges) * terms).map(|_| rng.random_range(0.2..1.0)).collect();
    for group in weights.chunks_mut(terms) {
        let sum: f64 = group.iter().sum();
        group.iter_mut().for_each(|weight| *weight /= sum);
    }
    let mut kernel = kernel
        .per(per)
        .with_terms(terms)
        .with_values(values)
        .weights_per(weights_per)
        .with_weights(weights);
    if rng.random_bool(0.08) {
        kernel = kernel.with_stretch(growth(0.7));
    }
    let baseline =
        Baseline::constant((0..n_types).map(|_| log_uniform(rng, 1e-3, 3.0)).collect::<Vec<_>>());
    let branching =
        (0..edges.count()).map(|_| rng.random_range(0.05..1.0) / n_types as f64).collect();
    let mut template =
        Template::new(baseline, Branching::new(edges, branching).unwrap(), kernel).unwrap();
    if rng.random_bool(0.3) {
        template = template.with_productivity(growth(rng.random_range(-1.0..1.5))).unwrap();
    }
    template.try_into().unwrap()
}

/// An exponential model with one decay, and one sequence with no ties.
pub fn plain(rng: &mut Rng, n_types: usize, count: usize) -> (Model, Events) {
    let kernel = Kernel::new(Exponential::new()).with_values(member(rng, 0));
    let values = (0..n_types * n_types).map(|_| rng.random::<f64>() / n_types as f64).collect();
    let baseline = Baseline::constant(vec![log_uniform(rng, 1e-3, 3.0); n_types]);
    let model = Model::new(baseline, Branching::dense(n_types, values).unwrap(), kernel).unwrap();
    let times: Vec<f64> = (0..count).map(|_| END * rng.random::<f64>().powi(2)).collect();
    let types: Vec<u32> = (0..count).map(|_| rng.random_range(0..n_types as u32)).collect();
    let builder = Events::builder(times).types(types, n_types).window(Window::new(0.0, END));
    (model, builder.build().unwrap())
}

/// The form of `model`, with everything left to be estimated.
pub fn unset(model: &Model) -> Template {
    let kernel = model.kernel().clone().with_values([]).with_weights([]);
    let baseline = Baseline::constant(vec![f64::NAN; model.n_types()]);
    let template =
        model.with_parts(baseline, Branching::unset(model.edges().clone()), kernel).unwrap();
    if model.productivity().is_some() {
        template.with_productivity(growth(f64::NAN)).unwrap()
    } else {
        template
    }
}

/// Events from `model`, which has no marks, by clusters.
pub fn simulate(rng: &mut Rng, model: &Model, end: f64) -> Events {
    let (kernel, amplitudes, edges) = (model.kernel(), model.amplitudes(), model.edges());
    let delays = kernel.delays(edges).unwrap();
    let count = |rng: &mut Rng, mean: f64| {
        let mut total = 0.0;
        (0..)
            .take_while(|_| {
                total -= rng.random::<f64>().ln();
                total < mean
            })
            .count()
    };
    let mut all = Vec::new();
    for (code, rate) in model.baseline().values().iter().enumerate() {
        (0..count(rng, rate * end)).for_each(|_| all.push((rng.random::<f64>() * end, code)));
    }
    let mut next = 0;
    while let Some(&(time, parent)) = all.get(next) {
        next += 1;
        for (child, edge) in
            (0..model.n_types()).filter_map(|child| Some((child, edges.find(child, parent)?)))
        {
            for term in 0..kernel.terms() {
                for _ in 0..count(rng, amplitudes[edge * kernel.terms() + term]) {
                    let born = time
                        + delays[kernel.sharing().group(child, edge) * kernel.terms() + term]
                            .quantile(rng.random());
                    all.extend((born < end).then_some((born, child)));
                }
            }
        }
    }
    let (times, types): (Vec<f64>, Vec<u32>) =
        all.into_iter().map(|(time, code)| (time, code as u32)).unzip();
    Events::builder(times)
        .types(types, model.n_types())
        .window(Window::new(0.0, end))
        .build()
        .unwrap()
}

/// The same seeded cases in every run.
pub fn config(cases: u32) -> proptest::test_runner::Config {
    let cases =
        std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(cases);
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}
