//! Rows for a model with a spread, for any kernel.
//!
//! A column at an event is the sum of kernel times productivity times spread over earlier events,
//! and its exposure weighs each parent by the share of its spread that is inside the region.
//! Rows are divided by the background's density u, since
//!
//! ```text
//! ln(baseline · u + Σ amplitude · column) = ln u + ln(baseline + Σ amplitude · column / u)
//! ```
//!
//! So [`Tiles`] sums them as it does for a model of times alone.

mod etas;
mod far;
mod rows;
mod shares;
mod stand_ins;
mod sums;
mod survey;
mod tree;

use std::collections::BTreeMap;

pub use far::stand_in_tolerance;
use hawkery_events::Region;
use hawkery_model::Block;
use hawkery_model::space::{Spatial, Spread};
use hawkery_numeric::Buffer;
use rayon::prelude::*;
pub(crate) use sums::Target;
use sums::{Parents, WEIGHT};
pub use survey::{Clustering, clusterings};

use super::pass::FEWER_EVENTS;
use super::tiles::{Partial, Tiles};
use super::weights::Weights;
use super::{Pass, Statistics, fold_in_order};
use crate::data::{Batch, Piece, Places};
use crate::{FitError, ensure_memory};

/// The most numbers in the rows that are made together: 256 MB.
const MOST_NUMBERS: usize = 1 << 25;
/// What stands for a density of 0 when rows are divided by it, as a share of the mean density.
const LEAST_DENSITY: f64 = 1e-60;

/// What the work of one pass on one batch shares.
pub(crate) struct Scene<'a> {
    pass: &'a Pass<'a>,
    batch: &'a Batch<'a>,
    spatial: &'a Spatial,
    region: &'a Region,
    /// At the values of the pass.
    spread: Spread,
    places: Places<'a>,
    marks: Option<&'a [f64]>,
    /// For each member of the kernel, if it and the spread are power laws.
    etas: Vec<Option<etas::Etas>>,
}

/// The events of one piece, by type.
type ByType = BTreeMap<u32, Parents>;

impl<'a> Scene<'a> {
    /// `None` if the model has no spread.
    pub fn new(pass: &'a Pass<'a>, batch: &'a Batch<'a>) -> Result<Option<Self>, FitError> {
        let Some(spatial) = pass.template.spatial() else { return Ok(None) };
        let region = spatial.region().ok_or_else(|| {
            FitError::Input("the model has a spread but no region; give it one".into())
        })?;
        let spread = spatial.spread().at(&pass.request.point[Block::Spread]);
        let marks = spread.mark().and_then(|name| batch.mark(name));
        let etas = pass.members.iter().map(|member| etas::Etas::new(&**member, &spread)).collect();
        Ok(Some(Self {
            pass,
            batch,
            spatial,
            region,
            spread,
            places: batch.places()?,
            marks,
            etas,
        }))
    }

    /// An event's mark less the reference, and the reciprocal of what that does to the area.
    fn scaling(&self, index: usize) -> (f64, f64) {
        let of = |marks: &[f64]| {
            (marks[index] - self.spread.reference(), self.spread.area(marks[index]).recip())
        };
        self.marks.map_or((0.0, 1.0), of)
    }

    /// The statistics without the exposure.
    pub(super) fn sums(&self, weights: &Weights) -> Result<Statistics, FitError> {
        let (pass, batch) = (self.pass, self.batch);
        let bytes = 200 + 8 * (weights.channels + pass.layout.channels.len());
        ensure_memory(batch.times.len(), bytes, "summing over pairs", FEWER_EVENTS)?;
        let densities = batch.densities(self.spatial, pass.monitor())?;
        let (mut total, size) = (Partial::nothing(pass, batch), pass.layout.size);
        total.sums = Buffer::zeros(size);
        let of_piece = |piece: &Piece| {
            let (parents, mut parts) = (self.parents(piece, weights), Vec::new());
            for (child, events) in self.by_type(self.scored(piece)) {
                for events in events.chunks(self.most_targets(child)) {
                    parts.push(self.absorb(&parents, piece, child, events, &densities)?);
                }
            }
            Ok(parts)
        };
        fold_in_order(&batch.pieces, size, of_piece, |parts: Vec<Partial>| {
            parts.into_iter().for_each(|part| part.add_to(&mut total, size));
        })?;
        pass.check_stop()?;
        self.restore_densities(&mut total)?;
        Ok(total)
    }

    /// Undoes the division of the intensities by the background's density.
    pub(super) fn restore_densities(&self, statistics: &mut Statistics) -> Result<(), FitError> {
        let densities = self.batch.densities(self.spatial, self.pass.monitor())?;
        for index in self.batch.pieces.iter().flat_map(|piece| self.scored(piece)) {
            let child = &self.pass.layout.children[self.batch.types[index] as usize];
            let density = self.divisor(densities[index]);
            statistics.sums[child.sums.start] += density.ln();
            statistics.values.get_mut(index).into_iter().for_each(|value| *value *= density);
        }
        Ok(())
    }

    /// The background's density at `places`.
    pub fn densities_at(&self, places: &[[f64; 2]]) -> Result<Vec<f64>, FitError> {
        let density = |&place| self.pass.check_stop().map(|()| self.spatial.density(place));
        places.par_iter().map(density).collect()
    }

    fn divisor(&self, density: f64) -> f64 {
        density.max(LEAST_DENSITY / self.region.area())
    }

    fn scored(&self, piece: &Piece) -> impl Iterator<Item = usize> {
        let in_window = self.batch.scored(piece, self.pass.request.roots);
        let is_given =
            |index: usize| self.pass.template.is_driver(self.batch.types[index] as usize);
        in_window.filter(move |&index| self.places.is_inside(index) && !is_given(index))
    }

    fn by_type(&self, events: impl Iterator<Item = usize>) -> BTreeMap<usize, Vec<usize>> {
        let mut lists = BTreeMap::<usize, Vec<usize>>::new();
        events.for_each(|index| {
            lists.entry(self.batch.types[index] as usize).or_default().push(index)
        });
        lists
    }

    fn parents(&self, piece: &Piece, weights: &Weights) -> ByType {
        let (mut lists, mut row) = (ByType::new(), vec![0.0; WEIGHT + weights.channels]);
        for index in piece.range.clone() {
            let ([x, y], (mark, shrink)) = (self.places.at(index), self.scaling(index));
            let squeeze = weights.stretch.as_ref().map_or(1.0, |all| all[index].recip());
            row[..WEIGHT].copy_from_slice(&[self.batch.times[index], x, y, mark, shrink, squeeze]);
            (0..weights.channels)
                .for_each(|channel| row[WEIGHT + channel] = weights.at(channel, index));
            lists
                .entry(self.batch.types[index])
                .or_insert_with(|| Parents::new(row.len()))
                .push(&row);
        }
        lists.values_mut().for_each(Parents::close);
        lists
    }

    /// The numbers in one row of `child`.
    fn row_size(&self, child: usize) -> usize {
        self.pass.layout.children[child].columns.len() * self.pass.layout.channels.len()
    }

    fn most_targets(&self, child: usize) -> usize {
        (MOST_NUMBERS / self.row_size(child).max(1)).max(1)
    }

    /// `child`'s baseline at `time`. Before the window, it is taken to be as at its start.
    pub fn baseline(&self, piece: &Piece, child: usize, time: f64) -> f64 {
        if self.pass.template.is_driver(child) {
            return 0.0;
        }
        let size = self.pass.layout.n_baseline;
        let values = &self.pass.request.point[Block::Baseline][child * size..][..size];
        let time = if time > piece.window.start { time } else { piece.window.start.next_up() };
        let form = self.pass.template.baseline().form();
        form.rate(values, child, piece.sequence, time, &mut [], &mut [])
    }

    fn target(&self, piece: &Piece, index: usize, density: f64) -> Target {
        let (time, child) = (self.batch.times[index], self.batch.types[index] as usize);
        let floor = self.baseline(piece, child, time) * density;
        Target { time, place: self.places.at(index), floor }
    }

    /// The sums over `events`, which are of the type `child`.
    fn absorb(
        &self,
        parents: &ByType,
        piece: &Piece,
        child: usize,
        events: &[usize],
        densities: &[f64],
    ) -> Result<Partial, FitError> {
        let target = |&index: &usize| self.target(piece, index, densities[index]);
        let rows = self.rows(parents, child, events.iter().map(target).collect())?;
        let (layout, size) = (&self.pass.layout, self.row_size(child));
        let mut tiles = Tiles::new(self.pass, self.batch, child..child + 1);
        for (k, &index) in events.iter().enumerate() {
            let (row, inverse) =
                (&rows[k * size..][..size], self.divisor(densities[index]).recip());
            let out = tiles.row(child, index);
            for (column, jet) in row.chunks_exact(layout.channels.len()).enumerate() {
                let slots = out[column..].iter_mut().step_by(layout.children[child].width);
                slots.zip(jet).for_each(|(slot, value)| *slot = value * inverse);
            }
            if densities[index] == 0.0 && self.excitation(child, row) == 0.0 && !self.pass.records()
            {
                tiles.result.note_impossible(index);
            }
        }
        Ok(tiles.finish())
    }

    fn excitation(&self, child: usize, row: &[f64]) -> f64 {
        let layout = &self.pass.layout;
        let amplitudes =
            &self.pass.request.point.amplitudes[layout.children[child].columns.clone()];
        amplitudes.iter().zip(row.iter().step_by(layout.channels.len())).map(|(a, b)| a * b).sum()
    }

    /// The excitation of `child` by the events of `piece`, at `targets` in the order of time.
    pub fn excitations(
        &self,
        piece: &Piece,
        child: usize,
        targets: &[Target],
    ) -> Result<Vec<f64>, FitError> {
        let parents = self.parents(piece, &Weights::new(self.pass, self.batch)?);
        self.excited_by(&parents, child, targets)
    }

    fn excited_by(
        &self,
        parents: &ByType,
        child: usize,
        targets: &[Target],
    ) -> Result<Vec<f64>, FitError> {
        let (size, mut values) = (self.row_size(child), Vec::with_capacity(targets.len()));
        for targets in targets.chunks(self.most_targets(child)) {
            let rows = self.rows(parents, child, targets.to_vec())?;
            values.extend(
                (0..targets.len()).map(|k| self.excitation(child, &rows[k * size..][..size])),
            );
        }
        Ok(values)
    }

    /// At every event, scored or not, the baseline of its type and its excitation.
    pub fn event_parts(&self) -> Result<[Vec<f64>; 2], FitError> {
        let densities = self.batch.densities(self.spatial, self.pass.monitor())?;
        let weights = Weights::new(self.pass, self.batch)?;
        let [mut baselines, mut excitations] = [(); 2].map(|()| vec![0.0; densities.len()]);
        for piece in &self.batch.pieces {
            let parents = self.parents(piece, &weights);
            for (child, events) in self.by_type(piece.range.clone()) {
                let target = |&index: &usize| self.target(piece, index, densities[index]);
                let targets: Vec<Target> = events.iter().map(target).collect();
                for (index, value) in
                    events.into_iter().zip(self.excited_by(&parents, child, &targets)?)
                {
                    baselines[index] = self.baseline(piece, child, self.batch.times[index]);
                    excitations[index] = value;
                }
            }
        }
        Ok([baselines, excitations])
    }
}
