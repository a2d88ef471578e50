//! The bins of a stepped baseline that events fall in.

use hawkery_events::Window;

use super::Pass;
use crate::data::Batch;

/// Writes the bin of each of `events` to `out`. It is quick when most share the bin before.
pub(super) fn find_bins(
    pass: &Pass,
    batch: &Batch,
    events: impl Iterator<Item = usize>,
    out: &mut [usize],
) {
    let form = pass.template.baseline().form();
    let (mut piece, mut from, mut until, mut bin) = (&batch.pieces[0], 0.0, 0.0, 0);
    for (out, index) in out.iter_mut().zip(events) {
        let time = batch.times[index];
        if !piece.range.contains(&index) {
            (piece, until) = (batch.piece_of(index), f64::NEG_INFINITY);
        }
        if !(from < time && time < until) {
            // The window of a probe is not a real one, so its ends mean nothing.
            let is_probe = batch.multiplicity.as_ref().is_some_and(|all| all[index] == 0.0);
            let window = if is_probe { Window::new(f64::MIN, f64::INFINITY) } else { piece.window };
            if let Some(step) = form.step(time, window) {
                (from, until, bin) = (time, step.until.min(window.end), step.bin);
            }
        }
        *out = bin;
    }
}
