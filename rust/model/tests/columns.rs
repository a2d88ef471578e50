//! The list of a model's columns.

use hawkery_model::families::Exponential;
use hawkery_model::{Baseline, Branching, Edges, Kernel, Model, Sharing, columns};

#[test]
fn columns_name_their_delay_and_weight() {
    let edges = Edges::from_pairs(3, vec![(0, 1), (0, 2), (2, 0)]).unwrap();
    let kernel = Kernel::new(Exponential::new())
        .with_terms(2)
        .per(Sharing::Child)
        .with_values([1.0, 2.0])
        .with_weights([0.25, 0.75, 1.0, 0.0, 0.5, 0.5]);
    let branching = Branching::new(edges, vec![0.5, 0.25, 0.125]).unwrap();
    let model = Model::new(Baseline::constant(vec![1.0; 3]), branching, kernel).unwrap();
    let listed: Vec<_> = columns(&model)
        .map(|c| (c.index, c.child, c.parent, c.member, c.weight, c.amplitude, c.is_active()))
        .collect();
    let expected = [
        (0, 0, 1, 0, 0, 0.125, true),
        (1, 0, 1, 1, 1, 0.375, true),
        (2, 0, 2, 0, 2, 0.25, true),
        (3, 0, 2, 1, 3, 0.0, false),
        (4, 2, 0, 4, 4, 0.0625, true),
        (5, 2, 0, 5, 5, 0.0625, true),
    ];
    assert_eq!(listed, expected);
}
