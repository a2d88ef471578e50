//! Learning shapes: the pass against plain sums, and fits and tuning as Rust users see them.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hawkery_events::Events;
use hawkery_fit::{BasisFitter, Ending, Fitter, Penalty, Split, Strength};
use hawkery_likelihood::data::{Batch, Source, Summary};
use hawkery_likelihood::e_step::{LinkCache, Method, Pass, Request, ShapeTerm, Statistics, Wanted};
use hawkery_likelihood::{Data, Evaluator, FitError, Monitor, Progress, Settings, Solver};
use hawkery_model::families::{Exponential, PiecewiseLinear};
use hawkery_model::{Baseline, Block, Branching, Grid, Kernel, Model, Template, Values};
use hawkery_numeric::dot;
use proptest::prelude::*;
use rand::RngExt;

use crate::brute::Brute;
use crate::cases::{self, Rng};

/// A random model whose kernel is piecewise linear, with heights that integrate to 1.
fn model(rng: &mut Rng, n_types: usize) -> (Model, Grid) {
    let (support, bins) = (cases::log_uniform(rng, 0.01, 300.0), rng.random_range(1..20));
    let shortest = support / bins as f64 * [1.0, 0.01][rng.random_range(0..2)];
    let (grid, like) =
        (Grid::logarithmic(support, bins, shortest).unwrap(), cases::model(rng, n_types, 0));
    let mut heights = Vec::new();
    for _ in like.kernel().values() {
        let own =
            Vec::from_iter((0..=bins).map(|node| rng.random_range(0.1..1.0) / grid.area(node)));
        let mass: f64 = own.iter().enumerate().map(|(node, own)| own * grid.area(node)).sum();
        heights.extend(own.iter().map(|own| own / mass));
    }
    let family = std::sync::Arc::new(PiecewiseLinear::new(grid.clone()));
    let kernel = like.kernel().clone().with_family(family).with_values(heights);
    let template = like.with_parts(like.baseline().clone(), like.branching().clone(), kernel);
    (template.unwrap().try_into().unwrap(), grid)
}

proptest! {
    #![proptest_config(cases::config(150))]

    #[test]
    fn the_pass_gives_the_plain_likelihood(seed: u64, n_types in 1..5_usize, by_pair: bool) {
        let rng = &mut cases::rng(seed);
        let ((model, grid), events) = (model(rng, n_types), cases::events(rng, n_types, 300));
        let (batch, wanted) = (Batch::of(&events), Wanted::Shapes { floor: 0.0, by_pair });
        let request = Request::plain(&model, wanted, Method::Window(grid.limit()), batch.summary().scales);
        let pass = Pass::new(&model, request, &Settings::default(), &()).unwrap();
        let found = batch.statistics(&pass).unwrap();
        let term = ShapeTerm::new(&pass, &found);
        let total = term.log_likelihood;
        let expected = Brute::new(&model).log_likelihood(&events);
        prop_assert!((total - expected).abs() < 1e-9 * (300.0 + expected.abs()), "{total} {expected}");

        // Each event is explained once, whether its share is counted by amplitude or by height.
        let (point, moments) = (&pass.request().point, &term.moments);
        let background = dot(&point[Block::Baseline], &moments[Block::Baseline]);
        let by_height = dot(&point[Block::Kernel], &moments[Block::Kernel]);
        for children in [dot(&point.amplitudes, &moments.amplitudes), by_height] {
            let count = background + children;
            prop_assert!((count - events.len() as f64).abs() < 1e-8);
        }
        let cache = LinkCache::new(&batch);
        for cached in [cache.run(&pass).unwrap(), cache.run(&pass).unwrap()] {
            prop_assert_eq!((&cached.sums[..], &cached.exposure), (&found.sums[..], &found.exposure));
        }
    }

    #[test]
    fn the_two_sides_of_a_fold_add_up(seed: u64, n_types in 1..4_usize, way in 0..3_usize) {
        let rng = &mut cases::rng(seed);
        let ((model, grid), events) = (model(rng, n_types), cases::events(rng, n_types, 200));
        let (batch, at) = (Batch::of(&events), events.times()[rng.random_range(0..100)]);
        let fold = match way {
            0 => batch.deal(rng.random_range(0..4), 4, 5.0 * grid.limit()),
            1 => batch.hold_out_after(|_| at),
            _ => batch.hold_out_sequences(|index| index % 2 == 1),
        };
        let score = |side| Evaluator::new(&model).log_likelihood(Data::new(side)).unwrap().log_likelihood;
        let (total, expected) = (score(fold.training) + score(fold.held_out), Brute::new(&model).log_likelihood(&events));
        prop_assert!((total - expected).abs() < 1e-6 * (200.0 + expected.abs()), "{total} {expected}");
    }
}

/// Four types, each of which excites only the next.
fn ring() -> Events {
    let branching = (0..16).map(|k| if (k / 4 + 1) % 4 == k % 4 { 0.5 } else { 0.0 }).collect();
    let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
    let model =
        Model::new(Baseline::constant([0.1; 4]), Branching::dense(4, branching).unwrap(), kernel);
    cases::simulate(&mut cases::rng(1), &model.unwrap(), 1000.0)
}

fn open_shape() -> Template {
    Template::unset(4, Kernel::new(PiecewiseLinear::new(Grid::uniform(3.0, 10).unwrap()))).unwrap()
}

#[test]
fn the_plain_fitter_learns_a_shape_as_the_basis_fitter_does() {
    let (events, template) = (ring(), open_shape());
    let fit = Fitter::new(&events, &template).run().unwrap();
    let learned = BasisFitter::new(&events, &template).run().unwrap();
    assert!(fit.converged && learned.candidates.len() > 3);
    assert_eq!(Values::of(&fit.model), Values::of(&learned.fit.model));
    assert_eq!(fit.tuning.unwrap().penalty.strength(Strength::Smoothness), learned.smoothness);
    let median = fit.model.kernel().delays(fit.model.edges()).unwrap()[0].quantile(0.5);
    assert!((median - 0.35).abs() < 0.06, "{median}");
}

#[test]
fn a_shape_under_a_penalty_has_the_branching_that_newton_gives_it() {
    let (events, template) = (ring(), open_shape());
    for penalty in [Penalty::default().l1(40.0).l2(30.0), Penalty::default().nuclear(150.0)] {
        let (shaping, solver) = (penalty.clone().smoothness(0.0), Solver::default().tol(1e-4));
        let fit = Fitter::new(&events, &template).penalty(&shaping).solver(solver).run().unwrap();
        let mut values = Values::of(&template);
        values[Block::Kernel] = fit.model.kernel().values().to_vec();
        let given = values.fill(&template).unwrap();
        let expected = Fitter::new(&events, &given).penalty(&penalty).run().unwrap();
        assert!(fit.converged && expected.converged, "{:?}", fit.ending);
        assert!(
            (fit.objective - expected.objective).abs() < 1e-3,
            "{} {}",
            fit.objective,
            expected.objective
        );
    }
}

#[test]
fn a_chosen_strength_is_the_best_that_was_tried_and_can_be_given() {
    let events = ring();
    for template in [Template::unset(4, Kernel::new(Exponential::new())).unwrap(), open_shape()] {
        let penalty = Penalty::default().choose(Strength::L1).split(Split::Time).held_out(0.3);
        let fit = Fitter::new(&events, &template).penalty(&penalty).run().unwrap();
        let tuning = fit.tuning.unwrap();
        let tried = tuning.candidates.iter().skip_while(|own| own.l1 == 0.0);
        let best = tried.max_by(|a, b| a.held_out.total_cmp(&b.held_out)).unwrap();
        assert_eq!(tuning.penalty.strength(Strength::L1), best.l1);
        assert_eq!((tuning.n_held_out, tuning.sample), (events.len() * 3 / 10, None));
        let again = Fitter::new(&events, &template).penalty(&tuning.penalty).run().unwrap();
        assert!((again.objective - fit.objective).abs() < 1e-3);
    }
}

/// Events that are not in memory, and of which a sample holds only 400.
struct Distant<'a>(Batch<'a>);

impl Source for Distant<'_> {
    fn summary(&self) -> &Summary {
        self.0.summary()
    }

    fn mark_range(&self, name: &str) -> Option<(f64, f64)> {
        self.0.mark_range(name)
    }

    fn statistics(&self, pass: &Pass) -> Result<Statistics, FitError> {
        self.0.statistics(pass)
    }

    fn sample(&self, size: usize) -> Result<Batch<'static>, FitError> {
        self.0.sample(size.min(400))
    }
}

#[test]
fn a_choice_on_a_sample_says_so_and_serves_a_fit_of_all_the_events() {
    let (events, penalty) = (ring(), Penalty::default().choose(Strength::L1));
    for template in [Template::unset(4, Kernel::new(Exponential::new())).unwrap(), open_shape()] {
        let data = Data::new(Distant(Batch::of(&events)));
        let fit = Fitter::new(data, &template).penalty(&penalty).run().unwrap();
        let tuning = fit.tuning.unwrap();
        assert_eq!((tuning.sample, tuning.n_held_out), (Some(400), 80));
        let again = Fitter::new(&events, &template).penalty(&tuning.penalty).run().unwrap();
        assert!((again.objective - fit.objective).abs() < 1e-3);
    }
}

/// Counts the reports, and asks for a stop after so many.
struct Patience(AtomicUsize, usize);

impl Monitor for Patience {
    fn stopped(&self) -> bool {
        self.0.load(Relaxed) >= self.1
    }

    fn progress(&self, _: &Progress) {
        self.0.fetch_add(1, Relaxed);
    }
}

#[test]
fn an_interrupted_choice_keeps_its_best_trial() {
    let (events, penalty) = (ring(), Penalty::default().choose(Strength::L1));
    for template in [Template::unset(4, Kernel::new(Exponential::new())).unwrap(), open_shape()] {
        let fitter = Fitter::new(&events, &template).penalty(&penalty);
        let endless = Patience(0.into(), usize::MAX);
        let whole = fitter.clone().monitor(&endless).run().unwrap();
        let half = Patience(0.into(), endless.0.load(Relaxed) / 2);
        let fit = fitter.monitor(&half).run().unwrap();
        assert_eq!(fit.ending, Ending::Interrupted);
        let score = Evaluator::new(&fit.model).log_likelihood(&events).unwrap().log_likelihood;
        assert!(score > whole.log_likelihood - 50.0, "{score} {}", whole.log_likelihood);
    }
}

#[test]
fn what_cannot_be_chosen_is_refused() {
    let (events, template) = (ring(), Template::unset(4, Kernel::new(Exponential::new())).unwrap());
    let l1 = Penalty::default().choose(Strength::L1);
    for (penalty, reason) in [
        (l1.clone().held_out(1.0), "between 0 and 1"),
        (l1.clone().split(Split::Sequence), "needs some of each"),
        (l1.split(Split::Sequences(vec![1])), "below the number of sequences"),
        (Penalty::default().smoothness(1.0), "PiecewiseLinear"),
    ] {
        let error = Fitter::new(&events, &template).penalty(&penalty).run().unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}
