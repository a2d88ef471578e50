//! Times `Tracker::observe` on simulated events, and prints a Markdown table.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use hawkery_live::Tracker;
use hawkery_model::families::{Exponential, PowerLaw};
use hawkery_model::{Baseline, Branching, Kernel, Model, Sharing};
use hawkery_simulate::Simulator;

fn nanoseconds(n_types: usize, kernel: Kernel) -> Result<f64, Box<dyn Error>> {
    let branching = Branching::dense(n_types, vec![0.7 / n_types as f64; n_types * n_types])?;
    let model =
        Model::new(Baseline::constant(vec![1.0 / n_types as f64; n_types]), branching, kernel)?;
    let simulation = Simulator::new(&model).end(3e5).seed(1).run()?;
    let (events, mut best) = (simulation.events(), f64::INFINITY);
    for _ in 0..3 {
        let (mut tracker, start) = (Tracker::new(model.clone())?, Instant::now());
        for (&time, &kind) in events.times().iter().zip(events.types()) {
            black_box(tracker.observe(time, kind)?);
        }
        best = best.min(start.elapsed().as_secs_f64());
    }
    Ok(1e9 * best / events.len() as f64)
}

fn main() -> Result<(), Box<dyn Error>> {
    let exponential = Kernel::new(Exponential::new()).with_values([2.0]);
    let decays: Vec<f64> = (0..100).map(|edge| 1.0 + 0.03 * f64::from(edge)).collect();
    let by_pair = exponential.clone().per(Sharing::Pair).with_values(decays);
    let power_law = Kernel::new(PowerLaw::new()).with_values([1.6, 0.1]);
    println!("| Kernel | Types, all linked | ns an event |\n| --- | --- | --- |");
    for (name, n_types, kernel) in [
        ("Exponential", 1, &exponential),
        ("Exponential", 10, &exponential),
        ("Exponential", 100, &exponential),
        ("Exponential, a decay for each pair", 10, &by_pair),
        ("Power law", 1, &power_law),
        ("Power law", 10, &power_law),
    ] {
        println!("| {name} | {n_types} | {:.0} |", nanoseconds(n_types, kernel.clone())?);
    }
    Ok(())
}
