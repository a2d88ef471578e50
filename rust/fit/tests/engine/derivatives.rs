//! The quadratic model equals numerical derivatives along the path that a step takes.

use std::sync::Arc;

use hawkery_numeric::{Arrow, Level, dot};
use proptest::prelude::*;
use rand::RngExt;

use super::cases::{self, FAMILIES};
use hawkery_fit::optimise::newton::Step;
use hawkery_fit::optimise::space::{Kind, Space};
use hawkery_fit::optimise::{Context, Problem, supporting};
use hawkery_fit::regulariser::{Regulariser, Separable};
use hawkery_likelihood::data::Batch;
use hawkery_likelihood::e_step::{Method, RowCache, Wanted};
use hawkery_likelihood::{MStep, Settings, Solver};

proptest! {
    #![proptest_config(cases::config(400))]

    #[test]
    fn gradient_and_curvature_match_differences(seed: u64, family in 0..2 * FAMILIES, count in 20..250_usize) {
        let (rng, family) = (&mut cases::rng(seed), family.saturating_sub(FAMILIES));
        let n_types = if family == 0 { [1, 1, 2, 3, 7, 10, 12, 15, 35][rng.random_range(0..9)] } else { rng.random_range(1..4) };
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, family));
        let long = family == 0 && rng.random_bool(0.2);
        let count = if long { 6 * count } else { count };
        let (model, events) = if long { cases::plain(rng, n_types, count) } else { (model, events) };
        let (batch, levels) = (Batch::of(&events), Level::available());
        let m_step = [MStep::Exact, MStep::Exact, MStep::Approximate][rng.random_range(0..3)];
        let solver = Settings::from(Solver::default().m_step(m_step).tuning(levels[rng.random_range(0..levels.len())], [None, Some(50)][rng.random_range(0..2)]));
        let penalty = Separable { linear: vec![2.0], quadratic: vec![3.0], log: Vec::new() };
        let baseline = Separable { log: vec![1.5], ..penalty.clone() };
        let regulariser = if rng.random_bool(0.3) { Regulariser { branching: penalty, baseline, ..Regulariser::default() } } else { Regulariser::default() };
        let context = Context::new(&solver, &(), &regulariser, &batch);
        let whole = Space::new(&cases::unset(&model), &batch);
        let space = Arc::new(if rng.random_bool(0.15) { whole.linear_part() } else { whole });
        let method = [Method::Auto, Method::Auto, Method::Auto, Method::Window(3.003)][rng.random_range(0..4)];
        let problem = Problem { method, rescale_by_exposure: rng.random_bool(0.7), ..Problem::new(&context, &batch, &space) };
        let mut x = space.vector(&model);
        space.columns.clone().filter(|_| n_types > 3 && rng.random_bool(0.5)).collect::<Vec<_>>().into_iter().for_each(|id| x[id] = 0.0);
        let wanted = supporting(&space, &x);
        let state = solver.install(|| problem.evaluate(x, wanted)).unwrap();
        let size = |id: usize| if matches!(space.kind(id), Kind::Curved(_)) { 0.1 } else { state.x[id] };
        let direction: Vec<f64> = (0..state.x.len()).map(|id| size(id) * rng.random_range(-1.0..1.0)).collect();
        let (mut slope, mut bend, mut moves) = (0.0, 0.0, Vec::new());
        for system in state.locals.iter().flat_map(|local| &local.system) {
            let own: Vec<f64> = system.ids.iter().chain(&space.globals).map(|&id| direction[id]).collect();
            slope += dot(&own, &system.gradient);
            bend -= system.curvature.quadratic_form(&own);
            moves.push(own);
        }
        let along = |length: f64| {
            let moves = moves.iter().map(|own| own.iter().map(|step| step * length).collect()).collect();
            let x = Step { moves, gains: Vec::new() }.target(&problem, &state);
            // The exact sums have no noise for the differences to magnify.
            let exact = Problem { method: if method == Method::Auto { Method::Window(f64::INFINITY) } else { method }, ..problem };
            solver.install(|| exact.evaluate(x, Wanted::Gradient)).unwrap().objective()
        };
        let h = 1e-3;
        let [a, b, c, d, e] = [-2.0, -1.0, 0.0, 1.0, 2.0].map(|steps| along(steps * h));
        let (first, second) = ((8.0 * (d - b) - (e - a)) / (12.0 * h), (16.0 * (d + b) - (e + a) - 30.0 * c) / (12.0 * h * h));
        prop_assert!((slope - first).abs() < 1e-6 * (first.abs() + count as f64), "{slope} {first} {model:?}");
        prop_assert!((bend - second).abs() < 1e-5 * (second.abs() + count as f64), "{bend} {second} {model:?}");
    }

    #[test]
    fn a_row_cache_gives_what_a_fresh_pass_does(seed: u64, family in 0..FAMILIES, count in 20..250_usize) {
        let rng = &mut cases::rng(seed);
        let n_types = rng.random_range(1..4);
        let (events, model) = (cases::events(rng, n_types, count), cases::model(rng, n_types, family));
        let (batch, solver, regulariser) = (Batch::of(&events), Settings::default(), Regulariser::default());
        let context = Context::new(&solver, &(), &regulariser, &batch);
        let (space, row_cache) = (Arc::new(Space::new(&cases::unset(&model), &batch).linear_part()), RowCache::new(&batch));
        let fresh = Problem::new(&context, &batch, &space);
        let mut x = space.vector(&model);
        for _ in 0..3 {
            let numbers = |problem: Problem| -> Vec<f64> {
                let state = solver.install(|| problem.evaluate(x.clone(), supporting(&space, &x))).unwrap();
                let systems = state.locals.iter().flat_map(|local| &local.system);
                let entries = |matrix: &Arrow| -> Vec<f64> { (0..matrix.size().pow(2)).map(|k| matrix.get(k / matrix.size(), k % matrix.size())).collect() };
                systems.flat_map(|system| [system.gradient.clone(), entries(&system.curvature)].concat()).chain([state.objective()]).collect()
            };
            let (got, want) = (numbers(Problem { row_cache: Some(&row_cache), ..fresh }), numbers(fresh));
            prop_assert_eq!(got.len(), want.len());
            for (got, want) in got.into_iter().zip(want) {
                prop_assert!((got - want).abs() < 1e-7 * (want.abs() + count as f64), "{got} {want} {model:?}");
            }
            x[..space.sticks.end].iter_mut().for_each(|value| *value *= rng.random_range(0.5..1.0));
        }
    }
}
