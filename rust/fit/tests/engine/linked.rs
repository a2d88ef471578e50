//! Under a link and a modulation, the quadratic model equals numerical derivatives.

use std::sync::Arc;

use hawkery_fit::optimise::newton::Step;
use hawkery_fit::optimise::space::{Kind, Space};
use hawkery_fit::optimise::{Context, Problem, State, factors, supporting};
use hawkery_fit::regulariser::{Regulariser, Separable};
use hawkery_likelihood::data::Batch;
use hawkery_likelihood::e_step::Wanted;
use hawkery_likelihood::{Settings, Solver};
use hawkery_model::{Baseline, Block, Covariate, Intervals, Link, Modulation, States, Template};
use hawkery_numeric::{Level, dot};
use proptest::prelude::*;
use rand::RngExt;

use super::cases::{self, Rng};

/// A stepped, a log-linear or a smooth shape, with its values unset.
fn shape(rng: &mut Rng, n_types: usize) -> Baseline {
    let intervals = Intervals::new([f64::NEG_INFINITY, 20.3, 61.7, f64::INFINITY]).unwrap();
    let unset = |size: usize| vec![f64::NAN; size * n_types];
    match rng.random_range(0..3) {
        0 => Baseline::piecewise(intervals, unset(3)),
        1 => {
            let covariate = Covariate::OverTime(vec![0.5, -1.0, 0.2]);
            Baseline::log_linear(intervals, vec![covariate], unset(2)).unwrap()
        }
        _ => Baseline::decaying(-50.0, unset(3)).unwrap(),
    }
}

fn with_parts(rng: &mut Rng, mut template: Template, link: Option<Link>) -> Template {
    let n_types = template.n_types();
    if rng.random_bool(0.3) {
        let (branching, kernel) = (template.branching().clone(), template.kernel().clone());
        template = template.with_parts(shape(rng, n_types), branching, kernel).unwrap();
    }
    let states = States::new(2, vec![f64::MIN, 7.7, 33.3, 80.1], vec![0, 1, 0, 1]).unwrap();
    let factors = [
        Modulation::last_event(n_types, [0.13, 1.7]),
        Modulation::states(n_types, states),
        Modulation::shape(n_types, &shape(rng, n_types)),
    ];
    let chosen = factors
        .into_iter()
        .enumerate()
        .filter(|(k, _)| rng.random_bool(0.3) || (*k == 0 && link.is_none()));
    if let Some(product) = chosen.map(|(_, own)| own.unwrap()).reduce(|a, b| a.times(&b).unwrap()) {
        template = template.with_modulation(product).unwrap();
    }
    link.map_or(template.clone(), |link| template.with_link(link))
}

proptest! {
    #![proptest_config(cases::config(150))]

    #[test]
    fn gradient_and_curvature_match_differences(seed: u64, family in 0..8_usize, link in 0..3_usize) {
        let (rng, family) = (&mut cases::rng(seed), [0, 0, 0, 0, 0, 0, 1, 4][family]);
        let (n_types, count) = (rng.random_range(1..4), if family == 0 { 40 } else { 15 });
        let model = cases::model(rng, n_types, family);
        let events = cases::plain(rng, n_types, count).1;
        prop_assume!(model.kernel().stretch().is_none());
        let events = if model.productivity().is_some() { cases::events(rng, n_types, count) } else { events };
        let link = [None, Some(Link::relu()), Link::softplus(0.4).ok()][link];
        let template = with_parts(rng, cases::unset(&model), link);
        let (batch, levels) = (Batch::of(&events), Level::available());
        let solver = Settings::from(Solver::default().tuning(levels[rng.random_range(0..levels.len())], [None, Some(7)][rng.random_range(0..2)]));
        let branching = Separable { linear: vec![2.0], quadratic: vec![3.0], ..Separable::default() };
        let regulariser = if rng.random_bool(0.3) { Regulariser { branching, ..Regulariser::default() } } else { Regulariser::default() };
        let context = Context::new(&solver, &(), &regulariser, &batch);
        let (space, plain) = (Arc::new(Space::new(&template, &batch)), Space::new(&cases::unset(&model), &batch));
        let floor = if link == Some(Link::relu()) { 1.0 } else { 0.0 };
        // Unless it is rescaled, a shaped baseline's curvature is by design exact only at a maximum.
        let rescale_by_exposure = rng.random_bool(0.7) || template.baseline().form().shaped().is_some();
        let problem = Problem { floor, rescale_by_exposure, ..Problem::new(&context, &batch, &space) };
        let (mut x, values) = (space.given.clone(), plain.vector(&model));
        for block in [Block::Branching, Block::Weight, Block::Kernel, Block::Productivity] {
            x[space.ids(block)].copy_from_slice(&values[plain.ids(block)]);
        }
        x.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = rng.random_range(0.1..0.6));
        space.columns.clone().filter(|_| link.is_some() && rng.random_bool(0.5)).for_each(|id| x[id] *= -1.0);
        let evaluate = |x: Vec<f64>, wanted| -> State { solver.install(|| problem.evaluate(x, wanted)).unwrap() };
        // Far from its normalisation, a factor's stiff penalty would drown all else.
        let x = factors::normalised(&problem, &evaluate(x, Wanted::Gradient), None);
        let state = evaluate(x.clone(), supporting(&space, &x));
        let size = |id: usize| if matches!(space.kind(id), Kind::Curved(_)) { 0.1 } else { state.x[id] };
        let mut direction: Vec<f64> = (0..x.len()).map(|id| size(id) * rng.random_range(-1.0..1.0)).collect();
        for (child, own) in state.locals.iter().map(|local| &local.linked).enumerate().filter(|(_, own)| own.n_events > 0.0) {
            for member in factors::members(&space, child) {
                let slope = |(id, k): (usize, usize)| own.moments[k] * direction[id] * hawkery_fit::optimise::derivatives(&space, &x, id).0;
                let mean = member.ids.clone().zip(member.factor.range()).map(slope).sum::<f64>() / own.n_events;
                member.levels.into_iter().flatten().for_each(|id| direction[id] -= mean);
            }
        }
        let (mut slope, mut bend, mut moves) = (0.0, 0.0, Vec::new());
        for system in state.locals.iter().flat_map(|local| &local.system) {
            let own: Vec<f64> = system.ids.iter().chain(&space.globals).map(|&id| direction[id]).collect();
            slope += dot(&own, &system.gradient);
            bend -= system.curvature.quadratic_form(&own);
            moves.push(own);
        }
        let along = |length: f64| {
            let moves = moves.iter().map(|own| own.iter().map(|step| step * length).collect()).collect();
            evaluate(Step { moves, gains: Vec::new() }.target(&problem, &state), Wanted::Gradient).objective()
        };
        // Relu has no third derivative, so its differences are short.
        let h = if floor > 0.0 { 1e-4 } else { 3e-3 };
        let [before, here, after] = [-h, 0.0, h].map(along);
        let (first, second) = ((after - before) / (2.0 * h), (after + before - 2.0 * here) / (h * h));
        prop_assert!((slope - first).abs() < 1e-5 * (first.abs() + count as f64), "{slope} {first} {template:?}");
        prop_assert!((bend - second).abs() < 1e-3 * (second.abs() + count as f64), "{bend} {second} {template:?}");
    }
}
