//! Regions, and locations carried with their events.

use hawkery_events::{Bound, Events, Region, RegionError, Ties};

const RADIUS: f64 = 6371.0072;

fn square(low: f64, high: f64) -> Vec<[f64; 2]> {
    vec![[low, low], [high, low], [high, high], [low, high]]
}

fn reversed(ring: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    ring.into_iter().rev().collect()
}

#[test]
fn a_hole_is_left_out_and_the_boundary_is_in() {
    let region = Region::new(vec![square(0.0, 4.0), reversed(square(1.0, 2.0))]).unwrap();
    assert_eq!(region.area(), 15.0);
    let points = [[3.0, 3.0], [1.5, 1.5], [4.0, 4.0], [1.0, 1.5], [4.1, 2.0], [2.0, -1e-6]];
    assert_eq!(points.map(|point| region.contains(point)), [true, false, true, true, false, false]);
    assert_eq!(Region::new(vec![reversed(square(0.0, 4.0))]).unwrap().area(), 16.0);
}

#[test]
fn rings_may_touch_but_not_cross_or_overlap() {
    let beside = vec![[1.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 1.0]];
    assert_eq!(Region::new(vec![square(0.0, 1.0), beside]).unwrap().area(), 2.0);
    let bow = vec![[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]];
    assert_eq!(Region::new(vec![bow]), Err(RegionError::Crossing { x: 1.0, y: 1.0 }));
    let at_corner = vec![[0.0, 0.0], [1.0, 1.0], [3.0, 3.0], [3.0, -1.0], [1.0, 1.0], [0.0, 2.0]];
    for rings in [vec![at_corner], vec![square(0.0, 4.0), square(1.0, 2.0)]] {
        assert!(matches!(Region::new(rings), Err(RegionError::Overlap { .. })));
    }
    assert_eq!(Region::new(Vec::new()), Err(RegionError::NoArea));
}

#[test]
fn the_map_keeps_areas_and_states_its_error_in_distances() {
    let region = Region::geographic_rectangle(170.0, -160.0, 30.0, 50.0).unwrap();
    let sines = 50f64.to_radians().sin() - 30f64.to_radians().sin();
    assert!((region.area() / (RADIUS.powi(2) * 30f64.to_radians() * sines) - 1.0).abs() < 5e-4);
    let corner = [170.0, 30.0];
    let back = region.from_plane(region.to_plane(corner));
    assert!((back[0] - corner[0]).hypot(back[1] - corner[1]) < 1e-10);
    let error = |degrees: i32| {
        let (north, east) = f64::from(degrees).to_radians().sin_cos();
        let near = [170.0 + 1e-5 * east / 30f64.to_radians().cos(), 30.0 + 1e-5 * north];
        let (a, b) = (region.to_plane(corner), region.to_plane(near));
        ((a[0] - b[0]).hypot(a[1] - b[1]) / (RADIUS * 1e-5f64.to_radians()) - 1.0).abs()
    };
    assert!(((0..180).map(error).fold(0.0, f64::max) - region.distortion()).abs() < 1e-5);
    assert_eq!(Region::geographic(region.given_rings().to_vec()).unwrap(), region);
    assert_eq!(Region::geographic_rectangle(-120.0, 120.0, -9.0, 9.0), Err(RegionError::TooLarge));
}

#[test]
fn places_follow_their_events_and_part_ties() {
    let events = Events::builder(&[3.0, 1.0, 2.0, 2.0, 2.0, 0.0])
        .locations(&[0.3, 9.0, 0.2, 0.5, 0.2, 0.0], &[0.5; 6])
        .region(Region::rectangle(0.0, 1.0, 0.0, 1.0).unwrap())
        .start(Bound::At(0.5))
        .ties(Ties::Merge)
        .build()
        .unwrap();
    assert_eq!(events.locations().unwrap().x(), [0.0, 9.0, 0.2, 0.5, 0.3]);
    assert_eq!((events.len(), events.counts_inside()), (4, vec![3]));
    let (early, _) = events.within_region().unwrap().split(&[2.0]).unwrap();
    assert_eq!(early.locations().unwrap().x(), [0.0, 0.2, 0.5]);
    assert_eq!(early.sequence(0).n_history(), 1);
}
