//! An excitation against the plain sums over every event.

use hawkery_model::families::{Exponential, Gamma, LogNormal, Pareto, PowerLaw, Uniform};
use hawkery_model::{
    Baseline, Branching, Column, Delay, Error, Family, Kernel, Model, Parameter, Productivity,
    Random, Sharing, columns,
};
use hawkery_past::{Event, Excitation, WeightedEvents};

/// A power law with a narrow echo far in its tail, which gives only what a user's family must.
#[derive(Clone, Copy, Debug)]
struct Echo;

impl Family for Echo {
    fn name(&self) -> &str {
        "echo"
    }

    fn parameters(&self) -> Vec<Parameter> {
        Vec::new()
    }

    fn start(&self, _: f64) -> Vec<f64> {
        Vec::new()
    }

    fn at(&self, _: &[f64]) -> Result<Box<dyn Delay>, Error> {
        Ok(Box::new(*self))
    }
}

impl Delay for Echo {
    fn pdf(&self, delay: f64) -> f64 {
        0.9 * (1.0 + delay).powi(-2) + 0.05 / (delay - 200.0).cosh().powi(2)
    }

    fn cdf(&self, delay: f64) -> f64 {
        0.9 * delay / (1.0 + delay) + 0.05 * (1.0 + (delay - 200.0).tanh())
    }
}

fn stretched(kernel: Kernel) -> Kernel {
    kernel.with_stretch(Productivity::power("size", 1.0, 1.0, 0.0).unwrap())
}

fn heavy_tails() -> Vec<(&'static str, Kernel)> {
    let pareto = Kernel::new(Pareto::with_cutoff(0.3).unwrap()).with_values([0.4]);
    let log_normal = Kernel::new(LogNormal::new()).with_values([2.0, 2.0]);
    let power_law = Kernel::new(PowerLaw::new()).with_values([1.3, 0.5]);
    vec![
        ("pareto", pareto.clone()),
        ("log-normal", log_normal.clone()),
        ("by child", log_normal.clone().per(Sharing::Child).with_values([0.0, 3.0, 5.0, 0.8])),
        ("gamma", Kernel::new(Gamma::new()).with_values([0.4, 3000.0])),
        ("echo", Kernel::new(Echo)),
        ("stretched pareto", stretched(pareto)),
        ("stretched log-normal", stretched(log_normal)),
        ("stretched power law", stretched(power_law)),
    ]
}

fn others() -> Vec<(&'static str, Kernel)> {
    let exponential = Kernel::new(Exponential::new()).with_values([0.7]);
    vec![
        ("exponential", exponential.clone()),
        ("by pair", exponential.clone().per(Sharing::Pair).with_values([0.1, 1.0, 2.0, 5.0])),
        ("stretched exponential", stretched(exponential)),
        ("power law", Kernel::new(PowerLaw::new()).with_values([1.3, 0.5])),
        ("horizon", Kernel::new(PowerLaw::with_horizon(3.03).unwrap()).with_values([0.6, 0.5])),
        ("uniform", Kernel::new(Uniform::new(70.01).unwrap())),
    ]
}

/// The sums as the definition gives them.
struct Twin {
    model: Model,
    columns: Vec<Column>,
    delays: Vec<Box<dyn Delay>>,
}

impl Twin {
    fn new(kernel: Kernel, baseline: f64, signs: [f64; 4]) -> Self {
        let branching = Branching::dense(2, vec![0.3, 0.2, 0.1, 0.4]).unwrap();
        let model = Model::new(Baseline::constant([baseline; 2]), branching, kernel).unwrap();
        let signed =
            |column: Column| Column { amplitude: column.amplitude * signs[column.edge], ..column };
        let delays = model.kernel().delays(model.edges()).unwrap();
        Self { columns: columns(&model).map(signed).collect(), delays, model }
    }

    /// Bursts and lulls with some ties, and widely spread weights and stretches.
    fn events(&self, count: usize, mut time: f64) -> Vec<Event> {
        let mut random = Random::new(count as u64, &[]);
        let spread = if self.model.kernel().stretch().is_some() { 0.7 } else { 0.0 };
        let event = |_| {
            time += if random.uniform() < 0.1 { 0.0 } else { (1.5 * random.normal() - 1.0).exp() };
            let (weight, stretch) = (random.normal().exp(), (spread * random.normal()).exp());
            Event { time, kind: u32::from(random.uniform() < 0.3), weight, stretch }
        };
        (0..count).map(event).collect()
    }

    fn after(&self, events: &[Event]) -> Excitation {
        let mut excitation = Excitation::of_columns(&self.model, &self.columns).unwrap();
        feed(&mut excitation, events);
        excitation
    }

    /// The sum of `term` over columns and events, and that of its sizes.
    fn sum(
        &self,
        events: &[Event],
        term: impl Fn(&Column, &dyn Delay, &Event) -> f64,
    ) -> (f64, f64) {
        let mut sums = (0.0, 0.0);
        for column in &self.columns {
            for event in events.iter().filter(|event| event.kind as usize == column.parent) {
                let value = column.amplitude
                    * event.weight
                    * term(column, &*self.delays[column.member], event);
                sums = (sums.0 + value, sums.1 + value.abs());
            }
        }
        sums
    }

    fn intensity(&self, events: &[Event], child: usize, time: f64) -> (f64, f64) {
        self.sum(events, |column, delay, event| match column.child == child && event.time < time {
            true => delay.pdf((time - event.time) / event.stretch) / event.stretch,
            false => 0.0,
        })
    }

    /// Holds `excitation` to the stated error, at times from the present to the far future.
    fn compare(&self, name: &str, excitation: &Excitation, events: &[Event]) {
        let now = excitation.time();
        for time in [0.0, 1e-3, 0.7, 45.0, 170.0, 3e3, 1e5, 1e9].map(|length| now + length) {
            for (child, got) in excitation.intensities(time).into_iter().enumerate() {
                let (expected, size) = self.intensity(events, child, time);
                assert!(
                    (got - expected).abs() <= 5e-9 * size + 1e-14,
                    "{name} at {time}: {got} {expected}"
                );
            }
            let (expected, size) = self.sum(events, |_, delay, event| {
                let by = |end: f64| {
                    if end > event.time {
                        delay.cdf((end - event.time) / event.stretch)
                    } else {
                        0.0
                    }
                };
                by(time) - by(now)
            });
            // The twin's differences of chances each round by 1e-16.
            let got = excitation.integral(time);
            assert!(
                (got - expected).abs() <= 5e-9 * size + 1e-12,
                "{name} to {time}: {got} {expected}"
            );
        }
    }
}

fn feed(excitation: &mut Excitation, events: &[Event]) {
    for event in events {
        excitation.skip(event.time);
        excitation.add(event.kind, event.weight, event.stretch);
    }
}

#[test]
fn every_kernel_matches_its_twin_with_either_sign() {
    for (name, kernel) in heavy_tails().into_iter().chain(others()) {
        for (baseline, signs) in [(1.0, [1.0; 4]), (0.0, [-1.0, 1.0, -1.0, -1.0])] {
            let twin = Twin::new(kernel.clone(), baseline, signs);
            let (events, mut excitation) = (twin.events(3000, 0.0), twin.after(&[]));
            for end in (500..=events.len()).step_by(500) {
                feed(&mut excitation, &events[end - 500..end]);
                twin.compare(name, &excitation, &events[..end]);
                // Moving on makes a polynomial of the old events, which the sums then use.
                let mut moved = excitation.clone();
                moved.advance(excitation.time() + 1e-4);
                twin.compare(name, &moved, &events[..end]);
            }
        }
    }
}

#[test]
fn ten_times_the_events_keep_under_twice_as_many() {
    for (name, kernel) in heavy_tails() {
        let twin = Twin::new(kernel, 1.0, [1.0; 4]);
        // Times as large as Unix seconds leave few digits for the delays.
        let events = twin.events(30_000, 1.7e9);
        let mut excitation = twin.after(&events[..3000]);
        let few = excitation.past().events.len();
        feed(&mut excitation, &events[3000..]);
        let kept = excitation.past().events;
        println!("{name}: {few} then {}", kept.len());
        assert!(kept.len() < 2 * few && kept.len() < 2000, "{name}: {few} then {}", kept.len());
        assert!(kept.weights.iter().all(|&weight| weight > 0.0), "{name}");
        twin.compare(name, &excitation, &events);
    }
}

#[test]
fn joined_pasts_are_the_past_of_all_their_events() {
    for (name, kernel) in heavy_tails().into_iter().chain(others()) {
        let twin = Twin::new(kernel, 1.0, [1.0, -1.0, 1.0, 1.0]);
        let events = twin.events(600, 0.0);
        let every_other =
            |first: usize| events.iter().copied().skip(first).step_by(2).collect::<Vec<_>>();
        let mut excitation = twin.after(&every_other(0));
        excitation.join(twin.after(&every_other(1)));
        twin.compare(name, &excitation, &events);
    }
}

#[test]
fn a_copy_from_the_past_goes_on_to_the_last_bit() {
    for (name, kernel) in heavy_tails().into_iter().chain(others()) {
        let twin = Twin::new(kernel, 1.0, [1.0; 4]);
        let events = twin.events(1200, 0.0);
        let mut original = twin.after(&events[..700]);
        let mut copy = twin.after(&[]).with_past(&original.past(), original.schedule()).unwrap();
        feed(&mut original, &events[700..]);
        feed(&mut copy, &events[700..]);
        assert_eq!(original.past(), copy.past(), "{name}");
        let mut other = original.past();
        other.levels.push(0.0);
        assert!(original.with_past(&other, &[]).is_none(), "{name}");
    }
}

#[test]
fn the_bound_holds_and_is_close_over_a_short_time() {
    for (name, kernel) in heavy_tails().into_iter().chain(others()).filter(|case| case.0 != "echo")
    {
        for signs in [[1.0; 4], [1.0, -1.0, -1.0, 1.0]] {
            let twin = Twin::new(kernel.clone(), 1.0, signs);
            let events = twin.events(300, 0.0);
            let mut excitation = twin.after(&events);
            excitation.skip(excitation.time() + 0.01);
            for length in [1e-6, 1.0, 10.0] {
                let bounds = excitation.bound(excitation.time() + length);
                for (step, child) in (1..=40).flat_map(|step| [(step, 0), (step, 1)]) {
                    let time = excitation.time() + length * f64::from(step) / 40.0;
                    let (value, size) = twin.intensity(&events, child, time);
                    assert!(value <= bounds[child] + 1e-8 * size, "{name}");
                    assert!(length > 1e-6 || bounds[child] <= 1.001 * size, "{name}");
                }
            }
        }
    }
}

#[test]
fn merging_again_keeps_the_mass_and_its_centre() {
    let twin = Twin::new(Kernel::new(Echo), 1.0, [1.0; 4]);
    let (events, mut kept) = (twin.events(20_000, -500.0), WeightedEvents::default());
    for part in events.chunks(500) {
        let mut part: WeightedEvents = part.iter().copied().collect();
        part.stretches.clear();
        kept.append(&part);
        let now = part.times[499];
        kept.merge_at_centres(None, None, |time| (now - time) / 12.0);
    }
    assert!(kept.len() < 400 && kept.times.is_sorted(), "{}", kept.len());
    let now = events[events.len() - 1].time + 1.0;
    for (power, tolerance) in [(0, 1e-12), (1, 1e-12), (-1, 6e-4)] {
        let term = |event: Event| {
            f64::from(1 + event.kind) * event.weight * (now - event.time).powi(power)
        };
        let (got, expected): (f64, f64) =
            (kept.iter().map(term).sum(), events.iter().copied().map(term).sum());
        assert!((got / expected - 1.0).abs() < tolerance, "{got} {expected}");
    }
}
