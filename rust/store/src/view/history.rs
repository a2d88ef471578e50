//! What the future of one sequence depends on, in memory that does not grow with its events.

use hawkery_events::{Events, Window};
use hawkery_likelihood::data::Piece;
use hawkery_likelihood::e_step::WeightedEvents;
use hawkery_likelihood::{Evaluator, Monitor};
use hawkery_model::{Model, TimeScales};

use super::Store;
use crate::error::{Result, check_stop, refuse};
use crate::format::Columns;

impl Store {
    /// The history for a forecast of `sequence` that ends by the time `until`, and the number of
    /// events that each of its events stands for. Give both to a `Forecaster`.
    ///
    /// Only events within the kernel's reach are read. If they outnumber a batch, those far in
    /// the past are gathered at their centres of mass, which moves their effect by about one part
    /// in a million. The other sequences keep their windows, and have no events.
    pub fn history(
        &self,
        model: &Model,
        sequence: usize,
        until: f64,
    ) -> Result<(Events, Vec<f64>)> {
        self.monitored_history(model, sequence, until, &())
    }

    /// Like [`history`](Self::history), and `monitor` may stop the work.
    #[doc(hidden)]
    pub fn monitored_history(
        &self,
        model: &Model,
        sequence: usize,
        until: f64,
        monitor: &dyn Monitor,
    ) -> Result<(Events, Vec<f64>)> {
        if model.n_types() != self.n_types {
            let (found, needed) = (self.n_types, model.n_types());
            return refuse(format!("the events have {found} types, but the model has {needed}"));
        }
        let (track, mut past) = (self.track(sequence)?, WeightedEvents::default());
        let stop = track.offset + track.len;
        let mut recent = track.offset..stop;
        if track.len > self.batch_size {
            let (first, last) = (self.time_at(track.offset)?, self.time_at(stop - 1)?);
            // An endless forecast is taken to end long after the history has faded.
            let length = (last - first).max(f64::MIN_POSITIVE);
            let span = (until.max(last) - first).clamp(length, 1e12 * length);
            let scales = TimeScales::new(0.01 * length / track.len as f64, span);
            let evaluator = Evaluator::new(model).monitor(monitor);
            let reach = evaluator.reach(scales, self.longest_stretch(model, monitor)?)?;
            recent.start += self.count(track, |time| last - time > reach)?;
            while recent.len() > self.batch_size {
                check_stop(monitor)?;
                let end = self.cut(recent.start + self.batch_size);
                let mut chunk = super::Chunk::default();
                super::pooled(|| self.fill(recent.start..end, &mut chunk))?;
                chunk.pieces.retain(|piece| piece.sequence == sequence);
                past = evaluator.positive_past(&past, &chunk.batch(), scales)?;
                recent.start = end;
            }
        }
        let own = self.read(recent)?;
        let earlier = |place: usize| past.marks.get(place).map_or(&[][..], Vec::as_slice);
        let marks =
            own.marks.iter().enumerate().map(|(place, mark)| [earlier(place), mark].concat());
        let columns = Columns {
            marks: marks.collect(),
            times: [past.times, own.times].concat(),
            types: [past.types, own.types].concat(),
        };
        let length = columns.times.len();
        past.weights.resize(length, 1.0);
        let piece = |(index, window): (usize, Window)| Piece {
            sequence: index,
            window,
            range: if index > sequence { length } else { 0 }..if index < sequence {
                0
            } else {
                length
            },
            n_context: 0,
            n_unscored: 0,
            opens: true,
        };
        let pieces: Vec<Piece> = self.windows().enumerate().map(piece).collect();
        Ok((self.assemble(columns, &pieces, &[])?, past.weights))
    }

    fn longest_stretch(&self, model: &Model, monitor: &dyn Monitor) -> Result<f64> {
        let Some(stretch) = model.kernel().stretch() else { return Ok(1.0) };
        let Some(place) = self.mark_names().position(|name| name == stretch.mark()) else {
            return refuse(format!(
                "the model needs the mark {:?}, which the events lack",
                stretch.mark()
            ));
        };
        let (low, high) = self.survey(monitor)?.mark_ranges[place];
        Ok(stretch.factors(&[low, high]).into_iter().fold(0.0, f64::max))
    }
}
