//! A sparse network of many types, whose rows are made child by child.

use hawkery_events::Events;
use hawkery_likelihood::data::{Batch, BatchCarry, Piece, Source};
use hawkery_likelihood::e_step::{Method, Pass, Past, Request, Statistics, Wanted};
use hawkery_likelihood::{Evaluator, Settings, Solver};
use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Block, Branching, Edges, Kernel, Model, Template};
use hawkery_numeric::Level;
use proptest::prelude::*;
use rand::RngExt;

use super::brute::Brute;
use super::cases::{self, Rng};

const TYPES: usize = 300;

fn model(rng: &mut Rng) -> Model {
    let pairs = (0..TYPES as u32).flat_map(|child| (0..TYPES as u32).map(move |p| (child, p)));
    let pairs = pairs.filter(|&(child, _)| child != 7 && rng.random_bool(0.04)).collect();
    let edges = Edges::from_pairs(TYPES, pairs).unwrap();
    let values = (0..edges.count()).map(|_| rng.random_range(0.0..0.1)).collect();
    let terms = rng.random_range(1..4);
    let decays: Vec<f64> = (0..terms).map(|_| cases::log_uniform(rng, 0.01, 100.0)).collect();
    let kernel = Kernel::new(Exponential::new()).with_terms(terms).with_values(decays);
    let kernel = kernel.with_weights(vec![1.0 / terms as f64; terms]);
    let branching = Branching::new(edges, values).unwrap();
    let mut template = Template::new(Baseline::constant([0.01; TYPES]), branching, kernel).unwrap();
    if rng.random_bool(0.5) {
        template = template.with_productivity(cases::growth(0.4)).unwrap();
    }
    template.try_into().unwrap()
}

/// The first sequence of `events`, in two batches that part near its middle, and in one.
fn halves_and_whole(events: &Events) -> [Batch<'_>; 3] {
    let sequence = events.sequence(0);
    let (range, history) = (sequence.range(), sequence.n_history());
    let middle = sequence.times()[(history + range.len()) / 2];
    let cut = sequence.times().partition_point(|&time| time <= middle);
    [0..cut, cut..range.len(), range].map(|part| {
        let piece = Piece {
            sequence: 0,
            window: sequence.window(),
            range: 0..part.len(),
            n_context: 0,
            n_unscored: history.saturating_sub(part.start),
            opens: part.start == 0,
        };
        let marks = vec![("size".into(), events.mark("size").unwrap()[part.clone()].into())];
        let (times, types) = (&events.times()[part.clone()], &events.types()[part]);
        Batch::new(times.into(), types.into(), marks, vec![piece], TYPES, None)
    })
}

fn agree(got: &Statistics, want: &Statistics) -> bool {
    let close = |(got, want): (&f64, &f64)| (got - want).abs() <= 1e-8 * (1.0 + want.abs());
    got.sums.len() == want.sums.len() && got.sums.iter().zip(want.sums.iter()).all(close)
}

proptest! {
    #![proptest_config(cases::config(40))]

    #[test]
    fn it_matches_the_plain_sums(seed: u64, count in 400..1500_usize) {
        let rng = &mut cases::rng(seed);
        let (events, model) = (cases::events(rng, TYPES, count), model(rng));
        let want = Brute::new(&model).log_likelihood(&events);
        for level in Level::available() {
            let evaluator = Evaluator::new(&model).solver(Solver::default().tuning(level, None));
            let got = evaluator.log_likelihood(&events).unwrap().log_likelihood;
            prop_assert!((got / want - 1.0).abs() < 1e-10, "{got} {want}");
        }
    }

    #[test]
    fn its_derivatives_are_those_of_all_pairs_across_batches_too(seed: u64, count in 400..1500_usize) {
        let rng = &mut cases::rng(seed);
        let (events, model) = (cases::events(rng, TYPES, count), model(rng));
        let all = Batch::of(&events);
        let pass = |method| {
            let plain = Request::plain(&model, Wanted::Gradient, method, all.summary().scales);
            let derivatives = vec![Block::Kernel, Block::Productivity];
            Pass::new(&model, Request { derivatives, ..plain }, &Settings::default(), &()).unwrap()
        };
        let (fast, exact) = (pass(Method::Auto), pass(Method::Window(f64::INFINITY)));
        prop_assert!(agree(&fast.run(&all, None).unwrap(), &exact.run(&all, None).unwrap()));
        prop_assume!(events.sequence(0).times().len() > events.sequence(0).n_history() + 100);
        let [first, second, whole] = halves_and_whole(&events);
        let mut carry = BatchCarry::new(&fast, Past::default());
        let mut total = carry.run(&first, true).unwrap();
        total.merge(&carry.run(&second, false).unwrap(), 0);
        prop_assert!(agree(&total, &exact.run(&whole, None).unwrap()));
    }
}
