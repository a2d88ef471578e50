//! Sums over consecutive blocks of events, and the variance of their total.
//!
//! Blocks must be long enough to be nearly independent, and many enough to show a variance. They
//! start short, and are joined in pairs for as long as longer ones show more variance than chance
//! explains.

use std::ops::Range;

use crate::data::Source;

const MOST_BLOCKS: usize = 128;
/// They are never joined into fewer than this.
const FEWEST_JOINED: usize = 16;
/// Fewer show no variance worth having.
pub const FEWEST_BLOCKS: usize = 5;
/// The events in a block, unless that leaves fewer than half of [`FEWEST_JOINED`].
const SHORTEST: usize = 20;
/// The most numbers to hold, beyond those of the fewest blocks.
const MOST_NUMBERS: usize = 1 << 23;

/// A row of sums for each block, and the number of observations in it.
#[derive(Clone, Debug, Default)]
pub struct BlockSums {
    pub rows: Vec<Vec<f64>>,
    pub sizes: Vec<f64>,
}

impl BlockSums {
    /// Rows of `width` zeros, one for each of the shortest blocks of `source`.
    pub fn zeros(source: &dyn Source, width: usize) -> Self {
        let most = (MOST_NUMBERS / width.max(1)).clamp(FEWEST_JOINED, MOST_BLOCKS);
        let count = (source.size() / SHORTEST).clamp(FEWEST_JOINED / 2, most);
        Self { rows: vec![vec![0.0; width]; count], sizes: vec![0.0; count] }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Drops the blocks that were not used.
    pub fn compact(&mut self) {
        let blocks =
            std::mem::take(&mut self.rows).into_iter().zip(std::mem::take(&mut self.sizes));
        let is_used = |(row, size): &(Vec<f64>, f64)| *size > 0.0 || row.iter().any(|&v| v != 0.0);
        (self.rows, self.sizes) = blocks.filter(is_used).unzip();
    }

    /// Takes from each block its share of the total.
    pub fn centre(&mut self, columns: Range<usize>) {
        let size: f64 = self.sizes.iter().sum();
        for column in columns {
            let mean = self.rows.iter().map(|row| row[column]).sum::<f64>() / size;
            self.rows.iter_mut().zip(&self.sizes).for_each(|(row, n)| row[column] -= n * mean);
        }
    }

    /// These blocks joined into `count`.
    pub fn joined(&self, count: usize) -> Self {
        let width = self.rows.first().map_or(0, Vec::len);
        let mut joined = Self { rows: vec![vec![0.0; width]; count], sizes: vec![0.0; count] };
        for (block, (row, size)) in self.rows.iter().zip(&self.sizes).enumerate() {
            let group = block * count / self.len();
            joined.rows[group].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
            joined.sizes[group] += size;
        }
        joined
    }

    /// The variance of the total of a centred column.
    pub fn variance(&self, column: usize) -> f64 {
        let squares: f64 = self.rows.iter().map(|row| row[column] * row[column]).sum();
        squares * self.len() as f64 / (self.len() as f64 - 1.0)
    }

    /// These blocks, joined until they are long enough for each family of centred columns.
    pub fn long_enough(self, families: &[Vec<usize>]) -> Self {
        let mut levels = vec![self];
        while let Some(last) = levels.last().filter(|last| last.len() > FEWEST_JOINED * 5 / 4) {
            levels.push(levels[0].joined((last.len() / 2).max(FEWEST_JOINED)));
        }
        let grows = |short: &Self, long: &Self, columns: &Vec<usize>| {
            let ratios = columns.iter().map(|&own| long.variance(own) / short.variance(own));
            let ratios: Vec<f64> = ratios.filter(|ratio| ratio.is_finite()).collect();
            // The columns are far from independent, so their mean counts as that of a few.
            let spread = 2.0 * (1.0 / long.len() as f64 - 1.0 / short.len() as f64);
            let limit = 1.0 + 2.0 * (spread / ratios.len().min(4) as f64).sqrt();
            ratios.iter().sum::<f64>() > limit * ratios.len() as f64
        };
        let is_short = |level: usize| {
            let longer = &levels[level + 1..];
            longer.iter().any(|long| families.iter().any(|own| grows(&levels[level], long, own)))
        };
        // Dependence that has been seen goes on a little beyond where it can be.
        let chosen = (0..levels.len()).rfind(|&level| is_short(level)).map_or(0, |last| last + 2);
        levels.swap_remove(chosen.min(levels.len() - 1))
    }
}

#[cfg(test)]
mod tests {
    use hawkery_model::Random;

    use super::*;

    #[test]
    fn blocks_grow_only_when_they_depend_on_each_other() {
        let mean_count = |memory: f64| {
            let count = |seed: u64| {
                let (mut random, mut value) = (Random::new(seed, &[]), 0.0);
                let mut next = |_| {
                    value = memory * value + random.normal();
                    vec![value]
                };
                let mut sums =
                    BlockSums { rows: (0..128).map(&mut next).collect(), sizes: vec![1.0; 128] };
                sums.centre(0..1);
                sums.long_enough(&[vec![0]]).len()
            };
            (0..100).map(count).sum::<usize>() / 100
        };
        assert!(mean_count(0.0) > 100 && mean_count(0.7) < 24);
    }
}
