//! Events without weight, put among the real ones to read the intensity at any time.

use std::borrow::Cow;
use std::ops::Range;

use super::{Batch, Piece};

/// A batch with probes in it, and their places.
pub struct Probes {
    pub batch: Batch<'static>,
    /// By piece, then time as given, then type.
    places: Vec<usize>,
}

impl Probes {
    /// Adds to each piece a probe of each of `types` at each of its `times`.
    ///
    /// Events before the first probe become history, and those after the last are left out.
    pub fn new<'t>(real: &Batch, times: impl Fn(usize) -> &'t [f64], types: Range<u32>) -> Self {
        // The real event behind each place, or a probe's time and type.
        let mut merged: Vec<Result<usize, (f64, u32)>> = Vec::new();
        let (mut places, mut pieces) = (Vec::new(), Vec::new());
        for (place, piece) in real.pieces.iter().enumerate() {
            let (times, start, first_place) = (times(place), merged.len(), places.len());
            let mut order: Vec<usize> = (0..times.len()).collect();
            order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
            places.resize(first_place + times.len() * types.len(), 0);
            let (mut next, mut n_unscored) = (piece.range.start, None);
            for &k in &order {
                while next < piece.range.end && real.times[next] < times[k] {
                    merged.push(Ok(next));
                    next += 1;
                }
                n_unscored.get_or_insert(merged.len() - start);
                for (slot, code) in
                    places[first_place + k * types.len()..].iter_mut().zip(types.clone())
                {
                    *slot = merged.len();
                    merged.push(Err((times[k], code)));
                }
            }
            let mut window = piece.window;
            if let (Some(&first), Some(&last)) = (order.first(), order.last()) {
                (window.start, window.end) =
                    (window.start.min(times[first]), times[last].max(window.start));
            }
            pieces.push(Piece {
                window,
                range: start..merged.len(),
                n_context: 0,
                n_unscored: n_unscored.unwrap_or(0),
                ..piece.clone()
            });
        }
        let times: Vec<f64> = merged
            .iter()
            .map(|own| own.map_or_else(|probe| probe.0, |index| real.times[index]))
            .collect();
        let codes = merged
            .iter()
            .map(|own| own.map_or_else(|probe| probe.1, |index| real.types[index]))
            .collect();
        // A probe needs some mark that the model accepts.
        let marks = |(name, column): &(String, Cow<[f64]>)| {
            let filler = column.first().copied().unwrap_or(1.0);
            (
                name.clone(),
                merged.iter().map(|own| own.map_or(filler, |index| column[index])).collect(),
            )
        };
        let pairs = pieces.iter().flat_map(|piece| times[piece.range.clone()].windows(2));
        let smallest_gap =
            pairs.map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).reduce(f64::min);
        let marks = real.marks.iter().map(marks).collect();
        let mut batch = Batch::new(
            times.into(),
            Cow::Owned(codes),
            marks,
            pieces,
            real.summary.counts.len(),
            smallest_gap,
        );
        let weight = |index: usize| real.multiplicity.as_ref().map_or(1.0, |all| all[index]);
        batch.multiplicity = Some(merged.iter().map(|own| own.map_or(0.0, weight)).collect());
        Self { batch, places }
    }

    /// The probes' share of `values`, which has one for each event of the batch.
    pub fn read(&self, values: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| values[place]).collect()
    }
}
