//! Results for each event, batch after batch.
//!
//! Each piece is scored as a sequence of its own: its window runs from the cut before it to the
//! cut after it, and its history is the [`WeightedEvents`] of the pieces before.

use hawkery_events::Window;
use hawkery_model::TimeScales;

use super::Evaluator;
use crate::FitError;
use crate::data::{self, Batch, Source};
use crate::e_step::{Condenser, Wanted, WeightedEvents};

/// The values of one batch. Those for each event are NaN for history.
#[derive(Debug)]
pub struct BatchValues {
    /// The intensity of each event's own type. It is also NaN for given roots.
    pub intensities: Vec<f64>,
    /// The baseline of each event's own type.
    pub baselines: Vec<f64>,
    /// The compensator of each event's own type, from the start of its piece.
    pub compensators: Vec<f64>,
    /// The compensator over each piece, by piece and then type.
    pub totals: Vec<f64>,
}

#[doc(hidden)]
impl Evaluator<'_> {
    /// Refuses events that the model cannot describe.
    pub fn check(&self, source: &dyn Source) -> Result<(), FitError> {
        data::check(source, self.model)
    }

    /// The values of `batch`, which follows `past`. If its last sequence `is_cut`, `past` becomes
    /// what the next batch needs. `scales` are those of all the events.
    pub fn batch_values(
        &self,
        batch: &Batch,
        is_cut: bool,
        scales: TimeScales,
        past: &mut WeightedEvents,
    ) -> Result<BatchValues, FitError> {
        self.solver.install(|| {
            let earlier = std::mem::take(past);
            let mut batch = batch.after(&earlier);
            batch.summary.scales = scales;
            // The recursions take no context, so the compressed history is given as history.
            batch.pieces.iter_mut().for_each(|piece| (piece.n_context, piece.opens) = (0, true));
            // An event on the edge of a baseline's step is placed by the whole window.
            let pass = self.pass(Wanted::Intensities, self.model.baseline().is_zero(), scales)?;
            let (intensities, baselines) =
                (pass.run(&batch, None)?.values, self.own_baselines(&batch));
            if let (Some(first), Some(&cut)) = (batch.pieces.first_mut(), earlier.times.last()) {
                first.window.start = first.window.start.max(cut);
            }
            if let Some(last) = batch.pieces.last_mut().filter(|_| is_cut) {
                let cut = batch.times[last.range.end - 1];
                last.window = Window::new(last.window.start, cut.max(last.window.start));
                *past = Condenser::new(&pass).condense(&batch)?;
            }
            let (exposure, mut totals) = (self.pass(Wanted::Exposure, false, scales)?, Vec::new());
            for (place, piece) in batch.pieces.iter().enumerate() {
                let mut alone = batch.one_piece(place);
                alone.multiplicity =
                    batch.multiplicity.as_ref().map(|all| all[piece.range.clone()].to_vec());
                totals.extend(exposure.compensators(&exposure.run(&alone, None)?));
            }
            let own = |mut values: Vec<f64>| values.split_off(earlier.times.len());
            Ok(BatchValues {
                intensities: own(intensities),
                baselines: own(baselines),
                compensators: own(self.compensators(&batch)?),
                totals,
            })
        })
    }

    /// The delay beyond which no event is felt, if none is stretched by more than `stretch`.
    pub fn reach(&self, scales: TimeScales, stretch: f64) -> Result<f64, FitError> {
        Ok(Condenser::new(&self.pass(Wanted::Intensities, false, scales)?).reach(stretch))
    }

    /// Events with positive weights that excite as `past` and then `batch` do, at all the delays
    /// within `scales`.
    pub fn positive_past(
        &self,
        past: &WeightedEvents,
        batch: &Batch,
        scales: TimeScales,
    ) -> Result<WeightedEvents, FitError> {
        let pass = self.pass(Wanted::Intensities, false, scales)?;
        Condenser::new(&pass).merge(&batch.after(past))
    }

    fn own_baselines(&self, batch: &Batch) -> Vec<f64> {
        let baseline = self.model.baseline();
        let size = baseline.values().len() / self.model.n_types();
        let mut rates = vec![f64::NAN; batch.times.len()];
        // Under a link or a modulation, the baseline is no share of the intensity.
        for piece in batch.pieces.iter().filter(|_| self.model.is_additive()) {
            for index in piece.scored() {
                let (child, time) = (batch.types[index] as usize, batch.times[index]);
                let own = &baseline.values()[child * size..][..size];
                rates[index] = baseline.at_event(own, child, piece.sequence, time, piece.window);
            }
        }
        rates
    }
}
