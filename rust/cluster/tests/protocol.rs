//! Passes through the whole protocol, in one process, against the same passes in memory.

use std::sync::Mutex;

use hawkery_cluster::{
    Coordinator, Origin, Sequences, Shard, SharedBaseline, Task, Transport, Worker,
};
use hawkery_events::{Events, Window};
use hawkery_likelihood::data::{Batch, Source};
use hawkery_likelihood::e_step::{Method, Pass, Request, Statistics, Wanted};
use hawkery_likelihood::{FitError, Settings};
use hawkery_model::families::{Exponential, Gamma, LogNormal, PowerLaw};
use hawkery_model::{Baseline, Block, Branching, Covariate, Edges, Intervals, Kernel, Model};
use hawkery_model::{Productivity, Sharing};
use hawkery_store::Store;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Two sequences of 300 and 900 events. The third shard lies wholly within the second.
const BOUNDS: [usize; 6] = [0, 300, 500, 800, 801, 1200];
const OPENERS: [usize; 5] = [0, 1, 1, 1, 1];
const WINDOW: Window = Window::new(20.0, 400.0);

fn events() -> Events {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut draw = |most: f64| (0..1200).map(|_| most * random.random::<f64>()).collect::<Vec<_>>();
    let types: Vec<u32> = draw(2.0).into_iter().map(|x| x as u32).collect();
    let sequences: Vec<u32> = (0..1200).map(|k| u32::from(k >= 300)).collect();
    let builder = Events::builder(draw(400.0)).types(types, 2).sequences(sequences, 2);
    builder.mark("size", draw(2.0)).window(WINDOW).build().unwrap()
}

/// Workers that are called in turn.
struct InProcess<'a> {
    events: &'a Events,
    store: Option<&'a Store>,
    baseline: SharedBaseline,
    /// The task, and the size of the order, in each round.
    rounds: Mutex<Vec<(Task, usize)>>,
}

impl<'a> InProcess<'a> {
    fn new(events: &'a Events, store: Option<&'a Store>, baseline: &Baseline) -> Self {
        Self {
            events,
            store,
            baseline: SharedBaseline::new(baseline.form()),
            rounds: Mutex::default(),
        }
    }

    fn shard(&self, place: usize) -> Shard<'a> {
        let (events, range) = (self.events, BOUNDS[place]..BOUNDS[place + 1]);
        let sequence = events.sequences().nth(usize::from(place > 0)).unwrap();
        self.store.map_or_else(
            || Shard::Memory {
                times: &events.times()[range.clone()],
                types: &events.types()[range.clone()],
                marks: vec![("size".into(), &events.mark("size").unwrap()[range.clone()])],
                sequences: Sequences {
                    first: sequence.index(),
                    offsets: vec![sequence.range().start, sequence.range().end],
                    n_history: vec![sequence.n_history()],
                    windows: vec![WINDOW],
                },
            },
            Shard::Store,
        )
    }

    fn source(&self) -> Coordinator<'_> {
        let origin = self.store.map_or(Origin::Memory(self.events), Origin::Store);
        Coordinator::new(origin, &OPENERS, &self.baseline, self, &()).unwrap()
    }
}

impl Transport for InProcess<'_> {
    fn run(
        &self,
        task: Task,
        order: &[u8],
        pasts: &[(usize, Vec<u8>)],
        _: &dyn Fn() -> Result<(), FitError>,
    ) -> Result<Vec<Vec<u8>>, FitError> {
        self.rounds.lock().unwrap().push((task, order.len()));
        let answer = |(place, past): &(usize, Vec<u8>)| {
            let worker =
                Worker::new(BOUNDS[*place]..BOUNDS[place + 1], &self.baseline.to_bytes(), None)?;
            Ok(worker.run(self.shard(*place), task, order, past)?)
        };
        pasts.iter().map(answer).collect()
    }
}

/// The exposure and the sums of a pass, without the padding, which holds whatever a path left.
fn statistics(source: &dyn Source, model: &Model, wanted: Wanted) -> Vec<f64> {
    let mut request = Request::plain(model, wanted, Method::Auto, source.summary().scales);
    request.derivatives = vec![Block::Kernel];
    let pass = Pass::new(model, request, &Settings::default(), &()).unwrap();
    let Statistics { sums, exposure: mut all, .. } = source.statistics(&pass).unwrap();
    for child in pass.layout.children.iter().filter(|_| !sums.is_empty()) {
        let part = &sums[child.sums.clone()];
        all.push(part[0]);
        for channel in 0..pass.layout.channels.len() {
            all.extend(&part[child.moments + channel * child.width..][..child.columns.len()]);
        }
        all.extend(&part[child.baseline..][..pass.layout.n_baseline]);
    }
    all
}

fn assert_close(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= 1e-6 * (1.0 + expected.abs()),
            "{found} is not {expected}"
        );
    }
}

fn model(baseline: Baseline, kernel: Kernel) -> Model {
    Model::new(baseline, Branching::dense(2, vec![0.3, 0.1, 0.2, 0.4]).unwrap(), kernel).unwrap()
}

fn exponential() -> Kernel {
    Kernel::new(Exponential::new()).with_values([0.05])
}

fn covariates() -> Baseline {
    let edges = Intervals::new((0..=400).map(f64::from).collect::<Vec<_>>()).unwrap();
    let covariate = Covariate::Both((0..800).map(|k| f64::from(k % 7)).collect());
    Baseline::log_linear(edges, vec![covariate], [0.5, 0.1, 0.4, -0.1]).unwrap()
}

#[test]
fn workers_follow_whatever_form_a_pass_has() {
    let constant = || Baseline::constant([0.5, 0.4]);
    let mixture =
        exponential().with_terms(3).with_values([0.01, 1.0, 9.0]).with_weights([0.5, 0.25, 0.25]);
    let gamma = Kernel::new(Gamma::new()).with_terms(2).with_values([1.0, 9.0, 3.0, 1.0]);
    let masked =
        Branching::new(Edges::from_pairs(2, vec![(0, 1), (1, 1)]).unwrap(), vec![0.2, 0.3]);
    let marked = model(constant(), Kernel::new(LogNormal::new()).with_values([2.0, 2.0]));
    let productivity = Productivity::exponential("size", 0.4, 1.0).unwrap();
    let models = [
        model(constant(), exponential()),
        model(covariates(), mixture.per(Sharing::Child)),
        model(constant(), gamma.with_weights([0.5, 0.5])),
        model(constant(), Kernel::new(PowerLaw::new()).with_values([1.2, 0.1])),
        Model::new(constant(), masked.unwrap(), exponential().per(Sharing::Pair)).unwrap(),
        (*marked).clone().with_productivity(productivity).unwrap().try_into().unwrap(),
    ];
    let (events, path) =
        (events(), std::env::temp_dir().join(format!("hawkery-protocol-{}", std::process::id())));
    let store = Store::create(&path, &events).unwrap();
    for (model, store) in models.iter().flat_map(|model| [(model, None), (model, Some(&store))]) {
        let workers = InProcess::new(&events, store, &constant());
        let expected = statistics(&Batch::of(&events), model, Wanted::Gradient);
        assert_close(&statistics(&workers.source(), model, Wanted::Gradient), &expected);
    }
    drop(store);
    std::fs::remove_dir_all(path).unwrap();
}

#[test]
fn a_large_baseline_travels_once_and_an_exposure_takes_one_round() {
    let events = events();
    let (workers, model) =
        (InProcess::new(&events, None, &covariates()), model(covariates(), exponential()));
    for wanted in [Wanted::Gradient, Wanted::Exposure] {
        let expected = statistics(&Batch::of(&events), &model, wanted.clone());
        assert_close(&statistics(&workers.source(), &model, wanted), &expected);
    }
    let (tasks, sizes): (Vec<_>, Vec<_>) = workers.rounds.into_inner().unwrap().into_iter().unzip();
    assert_eq!(tasks, [Task::Past, Task::Statistics, Task::Statistics]);
    assert!(
        sizes.iter().all(|&size| size < 500) && workers.baseline.to_bytes().len() > 9000,
        "{sizes:?}"
    );
}

#[test]
fn a_message_of_another_build_is_refused() {
    let (events, baseline) = (events(), Baseline::constant([0.5, 0.4]));
    let workers = InProcess::new(&events, None, &baseline);
    let error = workers.run(Task::Past, &[9, 9, 9], &[(0, Vec::new())], &|| Ok(())).unwrap_err();
    assert!(error.to_string().contains("the same build"));
}
