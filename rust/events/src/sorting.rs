//! From columns in any order to columns by sequence and time.

use std::borrow::Cow;

use hawkery_numeric::pool;
use rayon::prelude::*;

use crate::builder::check_finite;
use crate::columns::{Columns, ensure_room, one_type};
use crate::gaps::Gaps;
use crate::{EventsError, Locations, merge};

/// Fewer events than this are sorted on the calling thread.
const LEAST_SHARED: usize = 1 << 14;

/// Columns of equal length, as they were given.
pub(crate) struct Unsorted<'a> {
    pub times: Cow<'a, [f64]>,
    pub types: Option<Cow<'a, [u32]>>,
    pub marks: Vec<(String, Cow<'a, [f64]>)>,
    pub locations: Option<Locations>,
    pub rows: Option<Vec<usize>>,
}

impl Unsorted<'_> {
    /// `scattered` has each event's sequence, unless they already lie as `offsets` says.
    pub fn sorted(
        mut self,
        offsets: Vec<usize>,
        scattered: Option<&[u32]>,
    ) -> Result<(Columns, Gaps), EventsError> {
        let (n, n_sequences) = (self.times.len(), offsets.len() - 1);
        let copy = self.borrowed_bytes();
        ensure_room(n, copy, n_sequences)?;
        if scattered.is_none() {
            match Gaps::own_and_scan(self.times, &offsets) {
                Ok((times, gaps)) => {
                    return Ok((Self { times: times.into(), ..self }.owned(offsets), gaps));
                }
                Err(times) => self.times = times,
            }
        }
        check_finite("the time", &self.times)?;
        ensure_room(
            n,
            20 + 8 * (self.marks.len() + usize::from(self.rows.is_some())),
            n_sequences,
        )?;
        let merged = if offsets.len() == 2 { self.merged() } else { None };
        let columns = match merged {
            Some(columns) => columns,
            None => {
                // The keys and the sort's scratch, or else the order and the sorted columns.
                ensure_room(n, copy + 28 + 8 * self.marks.len(), n_sequences)?;
                self.owned(offsets).sorted(scattered)
            }
        };
        let gaps = Gaps::scan(&columns.times, &columns.offsets);
        Ok((columns, gaps))
    }

    /// What it takes for each event to own the columns.
    fn borrowed_bytes(&self) -> usize {
        let floats = self.marks.iter().map(|(_, mark)| mark).chain([&self.times]);
        let codes = usize::from(!matches!(self.types, Some(Cow::Owned(_))));
        8 * floats.filter(|column| matches!(column, Cow::Borrowed(_))).count() + 4 * codes
    }

    fn owned(self, offsets: Vec<usize>) -> Columns {
        let n = self.times.len();
        Columns {
            times: self.times.into_owned(),
            types: self.types.map_or_else(|| one_type(n), |codes| codes.into_owned().into()),
            marks: self.marks.into_iter().map(|(name, mark)| (name, mark.into_owned())).collect(),
            locations: self.locations,
            rows: self.rows,
            offsets,
        }
    }

    /// The columns as one sequence in order, if they are long and lie in a few sorted runs.
    fn merged(&self) -> Option<Columns> {
        fn gather<T: Copy + Send + Sync>(values: &[T], order: &[usize]) -> Vec<T> {
            order.par_iter().map(|&index| values[index]).collect()
        }
        let n = self.times.len();
        let runs = if n < LEAST_SHARED { None } else { merge::sorted_runs(&self.times) }?;
        let merge = || {
            let order = merge::merged_order(&self.times, &runs);
            let mark = |(name, mark): &(String, Cow<[f64]>)| (name.clone(), gather(mark, &order));
            Columns {
                times: gather(&self.times, &order),
                types: (self.types.as_ref())
                    .map_or_else(|| one_type(n), |codes| gather(codes, &order).into()),
                marks: self.marks.iter().map(mark).collect(),
                locations: self.locations.as_ref().map(|locations| locations.take(&order)),
                rows: Some(self.rows.as_ref().map(|rows| gather(rows, &order)).unwrap_or(order)),
                offsets: vec![0, n],
            }
        };
        pool::install(None, merge).ok()
    }
}
