//! A hash of all that defines a model.

use xxhash_rust::xxh3::xxh3_128;

use super::Description;
use crate::baselines::for_each_factor;
use crate::{Cycle, Kernel, Random, Template};

/// The members of a foreign family that are probed. The values of all are in the description.
const MOST_PROBED: usize = 4;

/// A hash of every setting and value of `template`, which may be a model.
///
/// It is the same on every machine, and stored states rely on its staying the same in later
/// releases. A part from another crate or from Python is known by its name, its settings, and
/// what it computes at a few points, to about seven digits.
pub fn fingerprint(template: &Template) -> u128 {
    let mut description = Description::of(template);
    // Databases differ in the changes of a zone, so its name and the origin stand for them.
    for_each_factor(&mut description.baseline.settings, &mut |settings| {
        if settings.contains_key(Cycle::FRAME) {
            settings.retain(|name, _| !Cycle::RESETS.contains(&name.as_str()));
        }
    });
    crate::modulation::for_each_factor(description.added.get_mut("modulation"), |factor| {
        if factor.contains_key(Cycle::FRAME) {
            factor.retain(|name, _| !Cycle::RESETS.contains(&name.as_str()));
        }
    });
    let mut probes = Vec::new();
    if super::kernel::is_foreign(template.kernel().family()) {
        probes.extend(kernel_probes(template.kernel()));
    }
    for function in template.productivity().into_iter().chain(template.kernel().stretch()) {
        if function.form().settings().is_none() {
            probes.extend(function.factors(&[0.5, 1.0, 3.0, 20.0]));
        }
    }
    if let Some(law) = template.mark_law().filter(|law| law.describe().is_none()) {
        let (mut random, mut row) = (Random::new(0, &[]), vec![0.0; law.columns().len()]);
        for _ in 0..8 {
            law.sample(&mut random, &mut row);
            probes.extend(&row);
        }
    }
    let rounded =
        |probe: f64| if probe.is_nan() { 0 } else { probe.to_bits().wrapping_add(1 << 28) >> 29 };
    let mut bytes = description.to_bytes();
    if description.added.is_empty() {
        // Their count, which the bytes of version 1 lack.
        bytes.pop();
    }
    bytes.extend(probes.into_iter().flat_map(|probe| rounded(probe).to_le_bytes()));
    xxh3_128(&bytes)
}

/// Quantiles of some members, and the density there. A start stands in for what is unset.
fn kernel_probes(kernel: &Kernel) -> Vec<f64> {
    let (family, mut probes) = (kernel.family(), Vec::new());
    let start = family.start(1.0);
    let given = kernel.values().chunks(start.len().max(1)).take(MOST_PROBED);
    for given in given.chain(start.is_empty().then_some(&[][..])) {
        let pick = |(&given, &start): (&f64, &f64)| if given.is_nan() { start } else { given };
        let values: Vec<f64> = given.iter().zip(&start).map(pick).collect();
        let Ok(member) = family.at(&values) else { continue };
        for delay in [0.03, 0.31, 0.57, 0.89, 0.997].map(|chance| member.quantile(chance)) {
            let density = (delay > 0.0 && delay.is_finite()).then(|| member.pdf(delay));
            probes.extend([delay, density.unwrap_or(0.0)]);
        }
    }
    probes
}
