//! The arrays with one entry for each event, which are reordered together.

use std::borrow::Cow;
use std::sync::LazyLock;

use hawkery_numeric::memory;

use crate::{EventsError, Locations};

#[derive(Clone, Debug)]
pub(crate) struct Columns {
    pub times: Vec<f64>,
    pub types: Cow<'static, [u32]>,
    pub marks: Vec<(String, Vec<f64>)>,
    pub locations: Option<Locations>,
    /// The source row of each event; `None` while event `n` is row `n`.
    pub rows: Option<Vec<usize>>,
    /// Sequence `s` holds the events from `offsets[s]` up to `offsets[s + 1]`.
    pub offsets: Vec<usize>,
}

/// The codes of `n` events of one type.
///
/// Allocators clear a block of middling size by writing to it. A larger one comes from the system
/// untouched, costing neither time nor memory, so columns of middling size share one such block.
pub(crate) fn one_type(n: usize) -> Cow<'static, [u32]> {
    const SHARED: usize = 1 << 23;
    static ZEROS: LazyLock<Vec<u32>> = LazyLock::new(|| vec![0; SHARED]);
    if (1 << 14..SHARED).contains(&n) { ZEROS[..n].into() } else { vec![0; n].into() }
}

/// Refuses work that takes `bytes` for each event, if the process cannot have that and the windows.
pub(crate) fn ensure_room(
    n_events: usize,
    bytes: usize,
    n_sequences: usize,
) -> Result<(), EventsError> {
    let need = n_events.saturating_mul(bytes).saturating_add(n_sequences.saturating_mul(64));
    memory::ensure(need, 1).map_err(|shortage| EventsError::Memory {
        n_events,
        n_sequences,
        shortage: shortage.to_string(),
    })
}

pub(crate) fn gather<T: Copy>(values: &[T], order: &[usize]) -> Vec<T> {
    order.iter().map(|&index| values[index]).collect()
}

impl Columns {
    /// The memory that the marks and the location of one event take.
    fn extra_bytes(&self) -> usize {
        8 * self.marks.len() + self.locations.as_ref().map_or(0, |_| Locations::BYTES)
    }

    /// Refuses to make so many `copies`, with their rows, if there is no room for them.
    pub fn ensure_copies(&self, copies: usize) -> Result<(), EventsError> {
        let bytes = 20 + self.extra_bytes();
        ensure_room(self.times.len(), copies * bytes, self.offsets.len() - 1)
    }

    /// The events at `order`, in the sequences that `offsets` delimits.
    pub fn take(&self, order: Vec<usize>, offsets: Vec<usize>) -> Self {
        Self {
            times: gather(&self.times, &order),
            types: gather(&self.types, &order).into(),
            marks: self
                .marks
                .iter()
                .map(|(name, mark)| (name.clone(), gather(mark, &order)))
                .collect(),
            locations: self.locations.as_ref().map(|locations| locations.take(&order)),
            rows: Some(match &self.rows {
                Some(rows) => gather(rows, &order),
                None => order,
            }),
            offsets,
        }
    }

    /// The events of these index ranges, each of which becomes a sequence.
    pub fn take_ranges(
        &self,
        ranges: impl Iterator<Item = std::ops::Range<usize>> + Clone,
    ) -> Result<Self, EventsError> {
        let length = ranges.clone().map(|range| range.len()).sum();
        ensure_room(length, 28 + self.extra_bytes(), ranges.clone().count())?;
        let (mut order, mut offsets) = (Vec::with_capacity(length), vec![0]);
        for range in ranges {
            order.extend(range);
            offsets.push(order.len());
        }
        Ok(self.take(order, offsets))
    }

    /// Sorts stably by sequence, then time. Without `codes` the events are already in their sequences.
    pub fn sorted(&self, codes: Option<&[u32]>) -> Self {
        let mut keyed: Vec<(f64, usize)> = self.times.iter().copied().zip(0..).collect();
        if let Some(codes) = codes {
            let mut next = self.offsets.clone();
            for (index, &code) in codes.iter().enumerate() {
                keyed[next[code as usize]] = (self.times[index], index);
                next[code as usize] += 1;
            }
        }
        for pair in self.offsets.windows(2) {
            // Adding zero turns -0.0 into 0.0, which the total order would tell apart.
            keyed[pair[0]..pair[1]].sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
        }
        let order = keyed.iter().map(|&(_, index)| index).collect();
        drop(keyed);
        self.take(order, self.offsets.clone())
    }
}
