//! How many children each event of a batch has.

use hawkery_model::Random;

use crate::draws::Words;
use crate::offspring::Offspring;
use crate::sorter::Node;

/// The most candidates for each parent at which dealing beats drawing each count.
const MOST_DEALT: f64 = 3.0;

/// A list with the place of the parent of each child.
#[derive(Debug, Default)]
pub(crate) struct OffspringCounts {
    places: Vec<u32>,
    count: usize,
}

impl OffspringCounts {
    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn capacity(&self) -> usize {
        self.places.len()
    }

    pub fn places(&self) -> &[u32] {
        &self.places[..self.count]
    }

    #[inline(always)]
    fn room(&mut self, size: usize) -> &mut [u32] {
        if self.places.len() < self.count + size {
            self.places.resize(2 * (self.count + size), 0);
        }
        &mut self.places[self.count..][..size]
    }

    /// Gives `size` children to the parent at `place`.
    #[inline(always)]
    pub fn add(&mut self, place: usize, size: usize) {
        // Four are written whatever the size, so that small counts need no branch.
        let room = self.room(size + 4);
        room[..4].fill(place as u32);
        if size > 4 {
            room[..size].fill(place as u32);
        }
        self.count += size;
    }

    /// Draws the children of `parents`, which have no marks, and whose places count from `first`.
    ///
    /// Dealing a Poisson total at random gives each parent an independent Poisson count. The total
    /// is drawn for the most productive type, and the other types keep only their share.
    pub fn draw(
        &mut self,
        offspring: &Offspring,
        parents: &[Node],
        first: usize,
        stream: &mut Random,
        words: &mut Words,
    ) {
        let most = offspring.largest_mean;
        if most > MOST_DEALT || parents.len() < 32 {
            for (place, node) in (first..).zip(parents) {
                self.add(place, offspring.laws[node.kind as usize].draw(stream));
            }
            return;
        }
        let words = words.draw(stream.poisson(most * parents.len() as f64), stream);
        let (dealt, mut kept) = (self.room(words.len() + 1), 0);
        // The high word picks the parent, and the low word is a uniform fraction.
        let size = parents.len() as u128;
        if offspring.laws.len() == 1 {
            for (place, &word) in dealt.iter_mut().zip(words) {
                *place = first as u32 + ((u128::from(word) * size) >> 64) as u32;
            }
            kept = words.len();
        } else {
            let shares = &offspring.mean_shares[..];
            // Where a child is kept depends on those before, so no load waits among the stores.
            for words in words.chunks(8) {
                let mut picks = [(0, false); 8];
                for (pick, &word) in picks.iter_mut().zip(words) {
                    let wide = u128::from(word) * size;
                    let at = (wide >> 64) as usize;
                    *pick =
                        ((first + at) as u32, (wide as u64) < shares[parents[at].kind as usize]);
                }
                for (place, is_kept) in picks {
                    dealt[kept] = place;
                    kept += usize::from(is_kept);
                }
            }
        }
        self.count += kept;
    }
}
