//! The search for a dip after events.

use hawkery_check::inhibition::clearest_dip;
use hawkery_events::Events;
use hawkery_model::Random;

fn with_dead_time(dead: f64) -> Events {
    let (mut random, mut time) = (Random::new(1, &[]), 0.0);
    let times = (0..3000).map(|_| {
        time += dead + random.exponential();
        time
    });
    Events::builder(times.collect::<Vec<_>>()).build().unwrap()
}

#[test]
fn a_dead_time_is_found_unless_the_clock_explains_it() {
    let dip = clearest_dip(&with_dead_time(0.2), 0.0, |_| true).unwrap();
    assert!(dip.found < 0.5 * dip.expected && dip.delay < 0.5);
    assert_eq!(clearest_dip(&with_dead_time(0.2), 0.2, |_| true), None);
    assert_eq!(clearest_dip(&with_dead_time(0.0), 0.0, |_| true), None);
}
