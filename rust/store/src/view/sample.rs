//! Samples of a store, for which each block is read once at most.

use hawkery_likelihood::data::{Batch, SamplePlan, Summary};
use rayon::prelude::*;

use super::{Store, pooled};
use crate::error::{Result, refuse};
use crate::format::Columns;

impl Store {
    pub(super) fn sample(&self, summary: &Summary, size: usize) -> Result<Batch<'static>> {
        let plan = SamplePlan::new(&self.sequences(), summary, size);
        let sample = self.take(plan.indices())?;
        let marks = self.mark_names().map(String::from).zip(sample.marks).collect();
        Ok(plan.assemble(sample.times, sample.types, marks, summary))
    }

    /// The row in the store's columns of the event at each of `indices`.
    #[doc(hidden)]
    pub fn rows(&self, indices: &[usize]) -> Result<Vec<usize>> {
        self.check_indices(indices)?;
        let places = indices.iter().map(|&index| self.block_at(index));
        Ok(places.map(|(block, within)| block.row + within).collect())
    }

    fn check_indices(&self, indices: &[usize]) -> Result<()> {
        match indices.iter().find(|&&index| index >= self.n_stored()) {
            Some(index) => refuse(format!("there is no event {index} among {}", self.n_stored())),
            None => Ok(()),
        }
    }

    /// The events at `indices`, which may come in any order.
    #[doc(hidden)]
    pub fn take(&self, indices: &[usize]) -> Result<Columns> {
        self.check_indices(indices)?;
        let mut order: Vec<usize> = (0..indices.len()).collect();
        order.sort_by_key(|&place| indices[place]);
        // Each block, the index of its first event, and the places in the sample that it fills.
        let (mut groups, mut rest) = (Vec::new(), &order[..]);
        while let Some(&place) = rest.first() {
            let (block, within) = self.block_at(indices[place]);
            let track = &self.tracks[self.track_at(indices[place])];
            let stop = track.offset + block.stop().min(track.len);
            let own;
            (own, rest) = rest.split_at(rest.partition_point(|&place| indices[place] < stop));
            groups.push((block, indices[place] - within, own));
        }
        let mut sample = Columns::default();
        sample.resize(indices.len(), self.mark_names().len());
        let shared = std::sync::Mutex::new(sample);
        pooled(|| {
            groups.par_iter().try_for_each_init(Columns::default, |whole, &(block, first, own)| {
                self.snapshot.read_block(block, whole)?;
                let mut sample = shared.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
                for &place in own {
                    let row = indices[place] - first;
                    (sample.times[place], sample.types[place]) =
                        (whole.times[row], whole.types[row]);
                    let marks = sample.marks.iter_mut().zip(&whole.marks);
                    marks.for_each(|(out, mark)| out[place] = mark[row]);
                }
                Ok(())
            })
        })?;
        let mut sample = shared.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner);
        self.translate(&mut sample);
        Ok(sample)
    }
}
