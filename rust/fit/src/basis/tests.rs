//! The objective's gradient and EM's step, in the coordinates of L-BFGS.

use hawkery_events::{Events, Window};
use hawkery_model::families::PiecewiseLinear;
use hawkery_model::{
    Baseline, Branching, Covariate, Grid, Intervals, Kernel, Productivity, Random, Sharing,
    Template,
};
use hawkery_numeric::dot;

use super::coordinates::Coordinates;
use super::low_rank::Multiplier;
use super::objective::Objective;
use super::start::start;
use super::{Learner, Passes};
use crate::data::Batch;
use crate::optimise::Context;
use crate::{GammaPrior, Penalty, Settings};

const NAN: f64 = f64::NAN;

fn events() -> Events {
    let mut random = Random::new(1, &[]);
    let mut draw = |scale: f64| Vec::from_iter((0..400).map(|_| scale * random.uniform()));
    let times: Vec<f64> = draw(1.0).iter().map(|own| 60.0 * own * own - 2.0).collect();
    let types: Vec<u32> = draw(2.0).iter().map(|&own| own as u32).collect();
    let builder = Events::builder(times).types(types, 2).mark("size", draw(3.0));
    builder.window(Window::new(0.0, 60.0)).build().unwrap()
}

fn templates() -> Vec<Template> {
    let kernel = |grid: Grid| Kernel::new(PiecewiseLinear::new(grid));
    let (even, wide) = (Grid::uniform(2.0, 5).unwrap(), Grid::logarithmic(30.0, 6, 0.1).unwrap());
    let mixture = kernel(even.clone()).with_terms(2).weights_per(Sharing::Pair);
    let new = |baseline: Baseline, first: f64, kernel: Kernel| {
        let branching = Branching::dense(2, vec![first, NAN, NAN, NAN]).unwrap();
        Template::new(baseline, branching, kernel).unwrap()
    };
    let constant = Baseline::constant([NAN, NAN]);
    let halves = Intervals::new(vec![0.0, 20.0, 60.0]).unwrap();
    let covariate = vec![Covariate::OverTime(vec![1.0, 3.0])];
    let growth = Productivity::exponential("size", NAN, 0.0).unwrap();
    vec![
        new(constant.clone(), NAN, mixture.clone()),
        new(Baseline::constant([0.5, NAN]), 0.2, mixture.clone().weights_per(Sharing::All)),
        new(constant.clone(), NAN, kernel(wide.clone()).per(Sharing::Pair)),
        new(constant, NAN, kernel(wide)).with_productivity(growth.clone()).unwrap(),
        new(Baseline::decaying(0.0, [NAN; 6]).unwrap(), NAN, mixture.per(Sharing::Child)),
        new(Baseline::log_linear(halves, covariate, [NAN; 4]).unwrap(), NAN, kernel(even))
            .with_productivity(growth)
            .unwrap(),
    ]
}

#[test]
fn the_gradient_is_the_numerical_one_and_em_climbs() {
    let (events, solver) = (events(), Settings::default());
    let (batch, prior) = (Batch::of(&events), GammaPrior::new(1.5, 2.0));
    let penalty = Penalty::default().l1(3.0).l2(5.0).branching_prior(prior.clone());
    let regulariser = penalty.baseline_prior(prior).regulariser();
    for (case, template) in templates().into_iter().enumerate() {
        let context = Context::new(&solver, &(), &regulariser, &batch);
        let learner = Learner::new(&context, &template, None).unwrap();
        let (space, passes) =
            (learner.space(template.clone()).unwrap(), Passes::new(&learner, &batch));
        let plain = Objective::plain(&passes, &space, &regulariser);
        let x = start(&plain, None, Some(Random::new(2, &[])), 0).unwrap();
        let multiplier = Multiplier::new(&space, &space.branching(&x), 4.0, solver.level);
        let objective =
            Objective { smoothness: 0.7, ridge: 9.0, multiplier: Some(&multiplier), ..plain };

        // Away from the origin of the coordinates, where their factors are not 1.
        let origin = objective.at(x).unwrap();
        let coordinates = Coordinates::around(&space, &origin);
        let first = coordinates.local(&objective, &origin);
        let state = objective.at(coordinates.moved(&space, &first, &first.step, 0.5)).unwrap();
        assert!(state.objective > origin.objective, "case {case}");
        let local = coordinates.local(&objective, &state);
        assert!(dot(&local.gradient, &local.step) > 0.0, "case {case}");
        for (id, found) in local.gradient.iter().enumerate() {
            let direction = Vec::from_iter((0..state.x.len()).map(|k| f64::from(k == id)));
            let at = |length| objective.at(coordinates.moved(&space, &local, &direction, length));
            let expected = (at(1e-6).unwrap().objective - at(-1e-6).unwrap().objective) / 2e-6;
            let error = (found - expected).abs() / (1.0 + expected.abs());
            assert!(error < 1e-5, "case {case}, value {id}: {found} against {expected}");
        }
    }
}
