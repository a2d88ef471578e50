//! Simulations and grids under a spread.

use hawkery_events::Region;
use hawkery_model::families::Exponential;
use hawkery_model::space::{Background, Gaussian, Spread};
use hawkery_model::{Baseline, Branching, Kernel, Model, Template};
use hawkery_simulate::{Cells, Method, Simulator};

fn model(region: &Region, sigma: f64) -> Model {
    let kernel = Kernel::new(Exponential::new()).with_values([2.0]);
    let branching = Branching::dense(1, vec![0.7]).unwrap();
    let template = Template::new(Baseline::constant([1.0]), branching, kernel).unwrap();
    let spread = Spread::new(Gaussian::new()).with_values([sigma]);
    let template = template.with_spread(spread, Background::uniform()).unwrap();
    Model::try_from(template.with_region(region.clone()).unwrap()).unwrap()
}

#[test]
fn every_method_gives_the_counts_that_the_cells_expect() {
    let region = Region::geographic_rectangle(179.0, -179.0, 10.0, 11.0).unwrap();
    let (model, cells) = (model(&region, 30.0), Cells::new(&region, 0.5).unwrap().n_points(50_000));
    for method in [Method::Cluster, Method::Thinning, Method::Inversion] {
        let simulation = Simulator::new(&model).end(2000.0).method(method).run().unwrap();
        let events = simulation.events();
        assert_eq!(events.counts_inside(), events.counts());
        let expected = cells.expected(&model, events, None).unwrap();
        assert_eq!(expected.len(), 8);
        for (seen, expected) in cells.observed(events).into_iter().zip(expected) {
            assert!((seen as f64 - expected).abs() < 4.0 * expected.sqrt(), "{seen} {expected}");
        }
    }
}

#[test]
fn cells_start_at_the_bounds_that_they_divide_and_cover_the_area() {
    let triangle = Region::new(vec![vec![[0.5, 0.25], [2.5, 0.25], [0.5, 1.5]]]).unwrap();
    let cells = Cells::new(&triangle, 1.0).unwrap().n_points(100_000);
    assert_eq!(cells.edges(), [vec![0.5, 1.5, 2.5], vec![0.0, 1.0, 2.0]]);
    for (area, exact) in cells.areas().into_iter().zip([0.7375, 0.3125, 0.2, 0.0]) {
        assert!((area - exact).abs() < 2e-3, "{area}");
    }
    assert!(Cells::new(&triangle, 1e-6).is_err());
}
