//! Models between the languages.
//!
//! `saved_by_python.jsonl` has a model of every kind as release 0.1.0 saved it, with its score
//! there. `saved_by_rust.jsonl` has what this crate writes for each, which Python's tests load.

use std::path::{Path, PathBuf};

use hawkery::families::{Exponential, Gamma, PiecewiseLinear};
use hawkery::{Baseline, Branching, Clock, Cycle, Delay, Edges, Evaluator, Events, Family};
use hawkery::{Forecaster, Grid, Kernel, Model, ModelError, ModelFileError, Parameter};
use hawkery::{SavedModel, Sharing, Tracker, Window};
use proptest::prelude::*;
use serde_json::{Value, json, value::RawValue};

fn kept(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests").join(name)
}

/// Each line, as data and as the model that it holds.
fn saved_by_python() -> Vec<(Value, SavedModel)> {
    let text = std::fs::read_to_string(kept("model/saved_by_python.jsonl")).unwrap();
    let case = |line| {
        let saved = SavedModel::from_json(line).unwrap_or_else(|error| panic!("{line}: {error}"));
        (serde_json::from_str(line).unwrap(), saved)
    };
    text.lines().map(case).collect()
}

fn named(name: &str) -> SavedModel {
    saved_by_python().into_iter().find(|(case, _)| case["name"] == name).unwrap().1
}

/// The events of `tests/model/test_saved_in_rust.py`.
fn events(n_types: usize) -> Events {
    let times: Vec<f64> = (0..60).map(f64::from).map(|k| 0.3 * k + 0.011 * k * k + 0.01).collect();
    let sizes: Vec<f64> = (0..60).map(|k| 1.0 + f64::from(k % 7) / 4.0).collect();
    let codes = |count: usize| (0..60).map(|k| k % count as u32).collect::<Vec<_>>();
    let builder = Events::builder(times).types(codes(n_types), n_types).sequences(codes(3), 3);
    builder
        .mark("size", sizes.clone())
        .mark("mark", sizes)
        .window(Window::new(0.0, 60.0))
        .build()
        .unwrap()
}

fn score(model: &Model) -> f64 {
    Evaluator::new(model).log_likelihood(&events(model.n_types())).unwrap().log_likelihood
}

fn simple(baseline: Baseline, kernel: Kernel) -> Model {
    Model::new(baseline, Branching::dense(1, vec![0.4]).unwrap(), kernel).unwrap()
}

fn exponential() -> Kernel {
    Kernel::new(Exponential::new()).with_values([2.0])
}

#[test]
fn every_kind_scores_as_in_python() {
    for (case, saved) in saved_by_python() {
        let (model, expected) = (saved.model(), case["log_likelihood"].as_f64().unwrap());
        assert!((score(model) - expected).abs() < 1e-7, "{}: {}", case["name"], score(model));
        if let Some(expected) = case["mean_productivity"].as_f64() {
            let mean = model.mark_law().unwrap().mean(model.productivity().unwrap());
            assert!((mean - expected).abs() < 1e-12, "{}: {mean}", case["name"]);
        }
    }
}

#[test]
fn loading_and_saving_loses_nothing() {
    for (case, saved) in saved_by_python() {
        assert_eq!(
            serde_json::from_str::<Value>(&saved.to_json().unwrap()).unwrap(),
            case["model"]
        );
    }
    for name in ["model/version_1.json", "marks/version_1.json", "shapes/version_1.json"]
        .map(String::from)
        .into_iter()
        .chain(
            ["covariates", "decaying", "periodic", "piecewise"]
                .map(|kind| format!("baselines/version_1/{kind}.json")),
        )
    {
        let mut old: Value = serde_json::from_slice(&std::fs::read(kept(&name)).unwrap()).unwrap();
        let new: Value =
            serde_json::from_str(&SavedModel::load(kept(&name)).unwrap().to_json().unwrap())
                .unwrap();
        old.as_object_mut().unwrap().entry("clock").or_insert(new["clock"].clone());
        assert_eq!(new, old, "{name}");
    }
}

/// With `HAWKERY_REWRITE=1` this writes the file, after a change that the format allows.
#[test]
fn what_rust_writes_is_what_python_is_tested_on() {
    let line = |(case, saved): (Value, SavedModel)| {
        let afresh =
            SavedModel::new(saved.model().clone()).unwrap().with_clock(saved.clock().clone());
        let text = afresh.with_type_names(saved.type_names().to_vec()).unwrap().to_json().unwrap();
        let model: String = text.lines().map(str::trim).collect();
        format!("{{\"name\": {}, \"model\": {model}}}\n", case["name"])
    };
    let (text, path) = (
        saved_by_python().into_iter().map(line).collect::<String>(),
        kept("model/saved_by_rust.jsonl"),
    );
    if std::env::var_os("HAWKERY_REWRITE").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    // The branching of an Omori kernel is computed, so its last digit may differ by platform.
    let exact = |text: &str| {
        text.lines().filter(|line| !line.contains("omori")).map(String::from).collect::<Vec<_>>()
    };
    assert_eq!(exact(&text), exact(&std::fs::read_to_string(path).unwrap()));
}

#[test]
fn labels_and_the_clock() {
    let saved = SavedModel::load(kept("model/version_1.json")).unwrap();
    assert_eq!((saved.type_code("sell é"), saved.type_code("hold")), (Some(1), None));
    let clock = saved.clock();
    assert_eq!((clock.unit(), clock.timezone()), (Some("day"), Some("Europe/Paris")));
    assert_eq!(clock.origin(), Some(1_709_281_800_000_000_001));
    assert_eq!(clock.time(1_709_325_000_000_000_001), Some(0.5));
    assert_eq!(clock.date(-0.5), Some(1_709_238_600_000_000_001));
    assert_eq!(clock.date(f64::NAN), None);
    let numbered = named("exponential for each child");
    assert_eq!(numbered.type_names()[0].as_integer(), Some((1 << 64) + 1));
    assert_eq!((numbered.type_code(0.5), numbered.type_code("0.5")), (Some(1), Some(1)));
    assert_eq!(named("covariates").sequence_names().unwrap(), [0.into(), 1.into(), 2.into()]);
    assert!(saved.clone().with_type_names(["a", "a"]).unwrap_err().to_string().contains("repeats"));
    assert!(saved.with_type_names(["a"]).unwrap_err().to_string().contains("number of types"));
}

#[test]
fn bins_that_the_fit_never_saw_are_told() {
    let text = named("periodic").to_json().unwrap().replace("0.6, 1.4", "-0.0, 0.0");
    let saved = SavedModel::from_json(&text).unwrap();
    assert_eq!((saved.unseen_bins(), saved.to_json().unwrap()), (vec![1], text));
    assert!(named("periodic").unseen_bins().is_empty());
}

#[test]
fn a_loaded_model_tracks_and_forecasts() {
    let times = [0.5, 1.0, 8.0, 8.25];
    let events = Events::new(times, Window::new(0.0, 9.0)).unwrap();
    let saved = named("omori above 1");
    let mut tracker = Tracker::new(saved.model().clone()).unwrap();
    tracker.advance(0.0).unwrap();
    for time in times {
        tracker.observe(time, 0).unwrap();
    }
    // The first events are further back than the file's horizon of 5, and still excite.
    let area = |t: f64| 0.05 * (1.0 - (1.0 + t / 0.05).powf(-0.2)) / 0.2;
    let excitation: f64 = times.iter().map(|t| (1.0 + (9.0 - t) / 0.05).powf(-1.2)).sum();
    assert!((tracker.intensity(9.0).unwrap()[0] - 0.5 - 0.4 * excitation / area(5.0)).abs() < 1e-7);
    let due: f64 = times.iter().map(|t| area(10.0 - t) - area(9.0 - t)).sum();
    let forecast = Forecaster::new(saved.model(), &events, 1.0).run().unwrap();
    assert!((forecast.p_none(&[1.0])[0] - (-0.5 - 0.4 * due / area(5.0)).exp()).abs() < 1e-7);
    // Below an exponent of 1 the branching is vast, but few children fall inside the forecast.
    let (heavy, marked) = (named("omori below 1"), self::events(1));
    let paths = Forecaster::new(heavy.model(), &marked, 1.0)
        .sequence(0)
        .n_paths(200)
        .seed(1)
        .run()
        .unwrap();
    assert!((50..2000).contains(&paths.paths(None).unwrap().times().len()));
}

#[derive(Debug)]
struct Impostor;

impl Family for Impostor {
    fn name(&self) -> &str {
        "exponential"
    }

    fn parameters(&self) -> Vec<Parameter> {
        vec![Parameter::positive("decay")]
    }

    fn start(&self, scale: f64) -> Vec<f64> {
        vec![scale]
    }

    fn at(&self, values: &[f64]) -> Result<Box<dyn Delay>, ModelError> {
        Gamma::new().at(&[2.0, values[0]])
    }
}

#[test]
fn what_no_file_can_hold_is_refused_by_name() {
    let refusal = |baseline, kernel| {
        SavedModel::new(simple(baseline, kernel))
            .and_then(|saved| saved.to_json())
            .unwrap_err()
            .to_string()
    };
    let constant = || Baseline::constant([1.0]);
    assert!(
        refusal(constant(), Kernel::new(Impostor).with_values([1.0]))
            .contains("family 'exponential' is not")
    );
    let mixture = Kernel::new(Gamma::new()).with_terms(2).with_values([1.0, 1.0, 2.0, 2.0]);
    assert!(refusal(constant(), mixture.with_weights([0.5, 0.5])).contains("mixture of 'gamma'"));
    let rates = |times: &[f64]| Ok::<_, ModelError>(times.to_vec());
    let function = Baseline::function(Window::new(0.0, 1.0), rates, [1.0]).unwrap();
    assert!(refusal(function, exponential()).contains("baseline is a function"));
    let shifted =
        Cycle::new(1.0, 2).unwrap().on_clock(vec![3.0], vec![0.0, 0.25], Window::new(0.0, 9.0));
    assert!(
        refusal(Baseline::periodic(shifted.unwrap(), [1.0, 2.0]), exponential())
            .contains("Clock::cycle")
    );
    let undated = named("periodic through daylight saving").with_clock(Clock::default());
    assert!(undated.to_json().unwrap_err().to_string().contains("Europe/Paris"));
}

#[test]
fn what_rust_cannot_build_is_refused_by_name() {
    let refusal = |kernel: Value| {
        let mut file = saved_by_python().remove(0).0["model"].take();
        file["kernel"] = kernel;
        SavedModel::from_json(&file.to_string()).unwrap_err().to_string()
    };
    let scipy = json!({"kind": "distribution", "distribution": "weibull_min", "parameters": {}});
    assert!(refusal(scipy).contains("'weibull_min', which needs Python"));
    assert!(refusal(json!({"kind": "fractal"})).contains("'fractal' is unknown"));
    let newer = json!({"kind": "exponential", "lag": 1, "parameters": {"decay": 1}});
    assert!(refusal(newer).contains("'lag' is unknown"));
}

#[test]
fn files() {
    let folder = std::env::temp_dir().join(format!("hawkery-saved-{}", std::process::id()));
    let (path, clock) = (folder.join("model.json"), Clock::new("h").unwrap());
    let clock = clock.with_origin(1_709_281_800_000_000_000, Some("Asia/Kolkata")).unwrap();
    let model =
        simple(Baseline::periodic(clock.cycle(24.0, 2).unwrap(), [1.0, 2.0]), exponential());
    let saved = SavedModel::new(model).unwrap().with_clock(clock);
    assert!(matches!(saved.save(&path), Err(ModelFileError::Io { .. })));
    std::fs::create_dir(&folder).unwrap();
    saved.save(&path).unwrap();
    let loaded = SavedModel::load(&path).unwrap();
    assert_eq!((loaded.clock(), score(loaded.model())), (saved.clock(), score(saved.model())));
    std::fs::write(&path, "{").unwrap();
    assert!(
        SavedModel::load(&path).unwrap_err().to_string().contains("model.json: it is not JSON")
    );
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
    std::fs::remove_dir_all(folder).unwrap();
}

fn sharing() -> impl Strategy<Value = Sharing> {
    prop::sample::select(vec![Sharing::All, Sharing::Child, Sharing::Pair])
}

/// Replaces the value at place `index`, counted depth first.
fn replace(value: &mut Value, index: &mut usize, new: &Value) {
    *index = index.wrapping_sub(1);
    match value {
        _ if *index == 0 => *value = new.clone(),
        Value::Array(items) => items.iter_mut().for_each(|item| replace(item, index, new)),
        Value::Object(items) => items.values_mut().for_each(|item| replace(item, index, new)),
        _ => {}
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_values_and_labels_come_back_to_the_bit(
        names in prop::collection::hash_set(any::<String>(), 1..4),
        mask in prop::collection::vec(any::<bool>(), 9),
        (per, weights_per, terms) in (sharing(), sharing(), 1..4_usize),
        numbers in prop::collection::vec(prop::num::f64::POSITIVE | prop::num::f64::NORMAL, 40),
    ) {
        let n = names.len();
        let pairs = (0..n * n).filter(|&k| mask[k]).map(|k| ((k / n) as u32, (k % n) as u32));
        let edges = Edges::from_pairs(n, pairs.collect()).unwrap();
        let weights = (0..weights_per.groups(&edges) * terms).map(|k| f64::from(k % terms == k / terms % terms));
        let kernel = Kernel::new(Exponential::new()).with_terms(terms).per(per).weights_per(weights_per)
            .with_values(&numbers[..per.groups(&edges) * terms]).with_weights(weights.collect::<Vec<_>>());
        let branching = Branching::new(edges.clone(), numbers[27..][..edges.count()].into()).unwrap();
        let model = Model::new(Baseline::constant(&numbers[36..][..n]), branching, kernel).unwrap();
        let saved = SavedModel::new(model.clone()).unwrap().with_type_names(names).unwrap();
        let text = saved.to_json().unwrap();
        prop_assert!(serde_json::from_str::<&RawValue>(&text).is_ok());
        let again = SavedModel::from_json(&text).unwrap();
        prop_assert_eq!(again.type_names(), saved.type_names());
        prop_assert_eq!(format!("{:?}", again.model()), format!("{model:?}"));
    }

    #[test]
    fn base_functions_are_saved_as_densities(heights in prop::collection::vec(0.1..9.0_f64, 4), shortest in 0.01..1.0_f64) {
        let grid = Grid::logarithmic(3.0, 3, shortest).unwrap();
        let kernel = Kernel::new(PiecewiseLinear::new(grid.clone())).with_values(heights);
        let model = simple(Baseline::constant([1.0]), kernel);
        let again = SavedModel::from_json(&SavedModel::new(model.clone()).unwrap().to_json().unwrap()).unwrap();
        let bins = grid.nodes().windows(2).zip(again.model().kernel().values().windows(2));
        let area: f64 = bins.map(|(t, h)| 0.5 * (h[0] + h[1]) * (t[1] - t[0])).sum();
        prop_assert!((area - 1.0).abs() < 1e-11 && (score(again.model()) - score(&model)).abs() < 1e-9);
    }
}

#[test]
fn any_one_wrong_value_is_refused_or_harmless() {
    let wrong =
        json!([null, true, -1, 0, 4_000_000_000_u64, 1e300, "NaN", "x", [], [[]], [1, [2]], {}]);
    let (mut refused, mut accepted) = (0, 0);
    for (case, _) in saved_by_python() {
        for (place, new) in
            (1..120).flat_map(|place| wrong.as_array().unwrap().iter().map(move |new| (place, new)))
        {
            let mut file = case["model"].clone();
            replace(&mut file, &mut place.clone(), new);
            if file == case["model"] {
                continue;
            }
            match SavedModel::from_json(&file.to_string()).and_then(|saved| saved.to_json()) {
                Ok(text) => accepted += SavedModel::from_json(&text).map(|_| 1).unwrap(),
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 4 * accepted && accepted > 100, "{refused} refused, {accepted} accepted");
}
