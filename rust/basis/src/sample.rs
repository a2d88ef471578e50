//! Some of the pieces, with all that does not change from one pass over them to the next.

use std::ops::Range;

use hawkery_events::Window;
use hawkery_likelihood::FitError;

use crate::data::{Data, Piece};
use crate::links::FEW;

/// A scored event, and the range of the events that can be its parent.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub event: u32,
    pub sequence: u32,
    pub first: u32,
    pub end: u32,
}

/// Events to fit or to score.
pub struct Sample {
    /// By task.
    pub targets: Vec<Target>,
    pub counts: Vec<usize>,
    /// A child and some of its targets. They do not depend on the threads.
    pub tasks: Vec<(usize, Range<usize>)>,
    /// By parent and node: the integral, over the windows, of the excitation of a unit height.
    pub exposure: Vec<f64>,
    /// Likewise for each free value of the baseline, and 0 for the others.
    pub baseline_exposure: Vec<f64>,
    /// The integral of the fixed part of the baseline.
    pub fixed_exposure: f64,
}

impl Sample {
    /// The pieces whose index is `chosen`.
    pub fn new(data: &Data, chosen: impl Fn(usize) -> bool) -> Result<Self, FitError> {
        let pieces = data.pieces.iter().enumerate().filter(|(index, _)| chosen(*index));
        let pieces: Vec<&Piece> = pieces.map(|(_, piece)| piece).collect();
        let (mut targets, counts) = targets(data, &pieces);
        let size = (targets.len() / 16).clamp(1024, 1 << 14);
        let (mut tasks, mut start) = (Vec::<(usize, Range<usize>)>::new(), 0);
        for (child, &count) in counts.iter().enumerate() {
            let parts = count.div_ceil(size);
            let place = |part: usize| start + count * part / parts;
            tasks.extend((0..parts).map(|part| (child, place(part)..place(part + 1))));
            start += count;
        }
        for (_, places) in &tasks {
            group(&mut targets[places.clone()]);
        }
        let (baseline_exposure, fixed_exposure) = baseline_exposure(data, &pieces)?;
        let exposure = exposure(data, &pieces);
        Ok(Self { targets, counts, tasks, exposure, baseline_exposure, fixed_exposure })
    }
}

/// Brings together the targets with equally few possible parents, so that the processor can
/// predict the ends of their loops. The others stay in order.
fn group(targets: &mut [Target]) {
    let key = |target: &Target| ((target.end - target.first) as usize).min(FEW + 1);
    let mut places = [0; FEW + 3];
    targets.iter().for_each(|target| places[key(target) + 1] += 1);
    (1..places.len()).for_each(|key| places[key] += places[key - 1]);
    let ungrouped = targets.to_vec();
    for target in ungrouped {
        targets[places[key(&target)]] = target;
        places[key(&target)] += 1;
    }
}

fn targets(data: &Data, pieces: &[&Piece]) -> (Vec<Target>, Vec<usize>) {
    let (times, types, limit) = (data.events.times(), data.events.types(), data.grid.limit());
    let mut counts = vec![0; data.events.n_types()];
    for piece in pieces {
        types[piece.events.clone()].iter().for_each(|&code| counts[code as usize] += 1);
    }
    let advance = |next: &mut usize, count: &usize| Some(std::mem::replace(next, *next + count));
    let mut places: Vec<usize> = counts.iter().scan(0, advance).collect();
    let mut targets = vec![Target::default(); counts.iter().sum()];
    for piece in pieces.iter().filter(|piece| !piece.events.is_empty()) {
        let mut first = data.first_within(piece.sequence, times[piece.events.start]);
        let mut end = first;
        for event in piece.events.clone() {
            while times[event] - times[first] > limit {
                first += 1;
            }
            while times[end] < times[event] {
                end += 1;
            }
            let place = &mut places[types[event] as usize];
            let [event, sequence, first, end] =
                [event, piece.sequence, first, end].map(|index| index as u32);
            targets[*place] = Target { event, sequence, first, end };
            *place += 1;
        }
    }
    (targets, counts)
}

fn exposure(data: &Data, pieces: &[&Piece]) -> Vec<f64> {
    let (grid, times, types) = (data.grid, data.events.times(), data.events.types());
    let (nodes, size) = (grid.nodes(), grid.nodes().len());
    // A window's edge cuts one bin of a parent's kernel. `ending` weighs the cuts in each bin.
    let mut exposure = vec![0.0; data.events.n_types() * size];
    let mut ending = exposure.clone();
    let mut expose = |event: usize, edge: f64, sign: f64| {
        let (delay, weight) = (edge - times[event], sign * data.weight(event));
        let row = types[event] as usize * size;
        if delay >= grid.support() {
            ending[row + size - 1] += weight;
        } else if delay > 0.0 {
            let (bin, share) = grid.locate(delay);
            let area = weight * share * (nodes[bin + 1] - nodes[bin]);
            ending[row + bin] += weight;
            exposure[row + bin] += area * (1.0 - 0.5 * share);
            exposure[row + bin + 1] += area * 0.5 * share;
        }
    };
    for piece in pieces {
        for event in data.first_within(piece.sequence, piece.window.start)..piece.events.end {
            expose(event, piece.window.end, 1.0);
            expose(event, piece.window.start, -1.0);
        }
    }
    let paces: Vec<f64> = (0..size).map(|node| grid.pace(node)).collect();
    for (exposure, ending) in exposure.chunks_mut(size).zip(ending.chunks(size)) {
        let mut beyond = 0.0;
        for bin in (0..size - 1).rev() {
            beyond += ending[bin + 1];
            let half = 0.5 * beyond * (nodes[bin + 1] - nodes[bin]);
            exposure[bin] += half;
            exposure[bin + 1] += half;
        }
        exposure.iter_mut().zip(&paces).for_each(|(own, pace)| *own = own.max(0.0) / pace);
    }
    exposure
}

fn baseline_exposure(data: &Data, pieces: &[&Piece]) -> Result<(Vec<f64>, f64), FitError> {
    let baseline = data.template.baseline();
    let mut windows: Vec<_> = pieces.iter().map(|piece| (piece.sequence, piece.window)).collect();
    if baseline.is_constant() {
        let length = windows.iter().map(|(_, window)| window.length()).sum();
        windows = vec![(0, Window::new(0.0, length))];
    }
    let (form, size) = (baseline.form(), baseline.form().parameters().len());
    let (mut exposure, mut fixed) = (vec![0.0; baseline.values().len()], 0.0);
    for child in 0..data.events.n_types() {
        let given = &baseline.values()[child * size..][..size];
        let values: Vec<f64> = given.iter().map(|&v| if v.is_nan() { 0.0 } else { v }).collect();
        let (slopes, mut curvature) = (&mut exposure[child * size..][..size], []);
        for &(sequence, window) in &windows {
            fixed += form.integral(&values, child, sequence, window, slopes, &mut curvature);
        }
        slopes.iter_mut().zip(given).filter(|(_, v)| !v.is_nan()).for_each(|(own, _)| *own = 0.0);
    }
    if !(fixed + exposure.iter().sum::<f64>()).is_finite() {
        return Err(FitError::Input(
            "the baseline expects infinitely many events; fix it at 0, or give a finite end".into(),
        ));
    }
    Ok((exposure, fixed))
}
