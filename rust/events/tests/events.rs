//! The builder against a plain sort, and the operations on built events.

use hawkery_events::{Bound, Events, EventsError, Window};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[test]
fn order_ties_and_gaps_agree_with_a_plain_sort() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for length in (1..40).chain([1023, 1024, 1025, 5000]) {
        let mut rows: Vec<(u32, i32)> = (0..length)
            .map(|_| (random.random_range(0..2), random.random_range(-900..900)))
            .collect();
        for _shuffled_then_sorted in 0..2 {
            let (codes, times): (Vec<u32>, Vec<f64>) =
                rows.iter().map(|&(s, t)| (s, f64::from(t))).unzip();
            let window = Window::new(0.0, 1e3);
            let events =
                Events::builder(&times).sequences(&codes, 2).window(window).build().unwrap();
            let mut order: Vec<usize> = (0..length).collect();
            order.sort_by_key(|&row| rows[row]);
            assert_eq!(events.rows().collect::<Vec<_>>(), order);

            rows.sort_unstable();
            let gaps = || rows.windows(2).filter(|p| p[0].0 == p[1].0).map(|p| p[1].1 - p[0].1);
            assert_eq!(events.n_ties(), gaps().filter(|&gap| gap == 0).count());
            assert_eq!(events.smallest_gap(), gaps().filter(|&gap| gap > 0).min().map(f64::from));
            assert_eq!(events.len(), rows.iter().filter(|row| row.1 >= 0).count());
        }
    }
}

#[test]
fn sorted_runs_are_merged_stably_with_all_their_columns() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for (n_runs, range) in [(2, 1_000_000), (3, 1), (10, 50), (101, 100_000), (5000, 1000)] {
        let (mut times, mut types) = (Vec::new(), Vec::new());
        for run in 0..n_runs {
            let first = times.len();
            for _ in 0..random.random_range(20_000 / n_runs..=60_000 / n_runs) {
                let sign = if random.random() { 1.0 } else { -1.0 };
                times.push(sign * f64::from(random.random_range(0..=range / (1 + run % 3))));
                types.push(run);
            }
            times[first..].sort_by(|a, b| a.partial_cmp(b).unwrap());
        }
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].partial_cmp(&times[b]).unwrap());
        let marks: Vec<f64> = (0..times.len()).map(|row| row as f64).collect();
        let builder = Events::builder(&times).types(&types, n_runs as usize).mark("row", &marks);
        let events = builder.clone().build().unwrap();
        assert_eq!(events.rows().collect::<Vec<_>>(), order);
        for (k, &row) in order.iter().enumerate() {
            let found = (events.times()[k], events.types()[k], events.mark("row").unwrap()[k]);
            assert_eq!(found, (times[row], types[row], marks[row]));
        }
        let renumbered = builder.rows((7..7 + times.len()).collect()).build().unwrap();
        assert!(renumbered.rows().eq(order.iter().map(|row| row + 7)));
    }
}

#[test]
fn a_fault_is_found_wherever_it_is() {
    for row in [0, 1, 1023, 1024, 1025, 2047] {
        let mut times: Vec<f64> = (0..2048).map(f64::from).collect();
        for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            times[row] = value;
            let error = Events::builder(&times).build().unwrap_err();
            assert!(matches!(error, EventsError::NotFinite { row: found, .. } if found == row));
        }
        times[row] = -1.0;
        assert!(Events::builder(&times).build().unwrap().times().is_sorted());
    }
}

#[test]
fn the_two_zeros_are_a_tie() {
    let events = Events::new([0.0, -0.0, 0.0], Window::new(0.0, 1.0)).unwrap();
    assert_eq!((events.n_ties(), events.smallest_gap()), (2, None));
}

#[test]
fn a_split_scores_each_event_once() {
    let events = Events::new([0.0, 1.0, 2.0, 4.0], Window::new(1.0, 5.0)).unwrap();
    for (at, n_training) in [(0.5, 0), (1.0, 1), (2.0, 2), (3.0, 2), (9.0, 3)] {
        let (training, test) = events.split(&[at]).unwrap();
        assert_eq!((training.len(), test.len()), (n_training, 3 - n_training));
        let lengths = [&training, &test].map(|part| part.sequence(0).window().length());
        assert_eq!(lengths[0] + lengths[1], 4.0);
    }
}

#[test]
fn bad_choices_are_errors() {
    let two = || Events::builder(&[1.0, 2.0]);
    assert!(matches!(two().types(&[0, 2], 2).build(), Err(EventsError::Code { row: 1, .. })));
    assert!(matches!(two().types(&[0, 0], usize::MAX).build(), Err(EventsError::Count { .. })));
    assert!(matches!(two().sequences(&[0, 1], 2).build(), Err(EventsError::EndRequired { .. })));
    assert!(matches!(two().start(Bound::At(3.0)).build(), Err(EventsError::Window { .. })));
    assert!(matches!(two().build().unwrap().rescale(0.0, 0.0), Err(EventsError::Rescale { .. })));
}
