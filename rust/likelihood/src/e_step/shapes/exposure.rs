//! The integral over the windows of each node's triangle, by parent.

use super::ShapeLayout;
use super::links::Parents;
use crate::data::Batch;
use crate::e_step::Pass;

/// The exposure of `pass`, with its baselines left at 0.
pub fn of_nodes(pass: &Pass, batch: &Batch, parents: &Parents) -> Vec<f64> {
    let layout = ShapeLayout::of(pass);
    let mut exposure = vec![0.0; layout.node_exposure(layout.productivity.len()).end];
    for channel in 0..=layout.productivity.len() {
        add(pass, batch, parents, channel, &mut exposure[layout.node_exposure(channel)]);
    }
    exposure
}

fn add(pass: &Pass, batch: &Batch, parents: &Parents, channel: usize, exposure: &mut [f64]) {
    let (grid, weights) = (&parents.grid, &parents.weights);
    let (nodes, size) = (grid.nodes(), grid.nodes().len());
    // A window's edge cuts one bin of a parent's kernel. `ending` weighs the cuts in each bin.
    let mut ending = vec![0.0; exposure.len()];
    let mut expose = |event: usize, edge: f64, sign: f64| {
        let (delay, weight) = (edge - batch.times[event], sign * weights.at(channel, event));
        let delay = weights.stretch.as_ref().map_or(delay, |stretch| delay / stretch[event]);
        let row = batch.types[event] as usize * size;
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
    for piece in &batch.pieces {
        let (own, window) = (piece.range.start + piece.n_context, piece.window);
        let history = &batch.times[own..piece.scored().start];
        let first = own + history.partition_point(|&time| window.start - time > parents.reach);
        let end = if pass.request.open_ended { f64::INFINITY } else { window.end };
        (first..piece.range.end).for_each(|event| expose(event, end, 1.0));
        (first..piece.scored().start).for_each(|event| expose(event, window.start, -1.0));
    }
    for (exposure, ending) in exposure.chunks_mut(size).zip(ending.chunks(size)) {
        let mut beyond = 0.0;
        for bin in (0..size - 1).rev() {
            beyond += ending[bin + 1];
            let half = 0.5 * beyond * (nodes[bin + 1] - nodes[bin]);
            exposure[bin] += half;
            exposure[bin + 1] += half;
        }
    }
}
