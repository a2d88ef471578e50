//! The simulated events, column by column.

use std::sync::{Mutex, PoisonError};

use crate::error::Result;
use crate::memory::room_for_events;
use crate::offspring::Birth;

/// Columns of zeros of which the first `len` rows are in use.
///
/// Fresh zeros cost nothing until they are written, so threads can fill disjoint parts and
/// share the page faults, and a column of one type is never touched.
#[derive(Debug, Default)]
pub(crate) struct Columns {
    pub len: usize,
    pub times: Vec<f64>,
    /// Empty unless `has_kinds`.
    pub kinds: Vec<u32>,
    /// Empty unless `has_parents`.
    pub parents: Vec<i64>,
    /// Row by row.
    pub marks: Vec<f64>,
    /// In the region's own coordinates. Empty unless `has_places`.
    pub places: Vec<[f64; 2]>,
    shape: Shape,
}

/// Which columns are kept.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shape {
    pub has_kinds: bool,
    pub has_parents: bool,
    pub has_places: bool,
    pub n_marks: usize,
}

impl Shape {
    /// The size of a row.
    pub fn bytes(self) -> usize {
        8 * (1 + usize::from(self.has_parents) + self.n_marks)
            + 4 * usize::from(self.has_kinds)
            + 16 * usize::from(self.has_places)
    }
}

/// Some consecutive rows of [`Columns`].
pub(crate) struct Rows<'a> {
    pub first: usize,
    pub times: &'a mut [f64],
    pub kinds: &'a mut [u32],
    pub parents: &'a mut [i64],
    pub marks: &'a mut [f64],
    pub places: &'a mut [[f64; 2]],
    shape: Shape,
}

impl Rows<'_> {
    /// Takes the first `count` rows away.
    pub fn split_off(&mut self, count: usize) -> Self {
        fn take<'a, T>(column: &mut &'a mut [T], count: usize) -> &'a mut [T] {
            column.split_off_mut(..count).unwrap_or_default()
        }
        self.first += count;
        Self {
            first: self.first - count,
            times: take(&mut self.times, count),
            kinds: take(&mut self.kinds, count),
            parents: take(&mut self.parents, count),
            marks: take(&mut self.marks, count * self.shape.n_marks),
            places: take(&mut self.places, count),
            shape: self.shape,
        }
    }

    /// Fills these rows from `part`, whose parents count from its own first row.
    pub fn copy(&mut self, part: &Columns) {
        self.times.copy_from_slice(&part.times[..self.times.len()]);
        self.kinds.copy_from_slice(&part.kinds[..self.kinds.len()]);
        self.marks.copy_from_slice(&part.marks[..self.marks.len()]);
        self.places.copy_from_slice(&part.places[..self.places.len()]);
        for (parent, &within) in self.parents.iter_mut().zip(&part.parents) {
            *parent = if within < 0 { within } else { within + self.first as i64 };
        }
    }
}

impl Columns {
    pub fn new(shape: Shape) -> Self {
        Self { shape, ..Self::default() }
    }

    /// The lengths of the times, kinds, parents, marks and places of `count` rows.
    fn lengths(&self, count: usize) -> [usize; 5] {
        let Shape { has_kinds, has_parents, has_places, n_marks } = self.shape;
        [1, has_kinds.into(), has_parents.into(), n_marks, has_places.into()]
            .map(|width| width * count)
    }

    /// Makes room for `count` more rows. If the columns must move, makes room for `spare` too.
    #[inline]
    pub fn reserve(&mut self, count: usize, spare: usize) -> Result<()> {
        if self.len + count <= self.times.len() {
            return Ok(());
        }
        self.grow(self.len + count + spare.max(self.len / 2))
    }

    #[cold]
    fn grow(&mut self, rows: usize) -> Result<()> {
        // No other thread takes the memory between the question and the allocation.
        static TURN: Mutex<()> = Mutex::new(());
        let (used, room) = (self.lengths(self.len), self.lengths(rows));
        let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        room_for_events(rows, self.shape.bytes() + 1)?;
        let grown =
            (zeros(room[0]), zeros(room[1]), zeros(room[2]), zeros(room[3]), zeros(room[4]));
        drop(turn);
        replace(&mut self.times, used[0], grown.0);
        replace(&mut self.kinds, used[1], grown.1);
        replace(&mut self.parents, used[2], grown.2);
        replace(&mut self.marks, used[3], grown.3);
        replace(&mut self.places, used[4], grown.4);
        Ok(())
    }

    /// Adds `count` rows, to be filled in.
    pub fn extend(&mut self, count: usize) -> Result<Rows<'_>> {
        self.reserve(count, 0)?;
        let (from, to) = (self.lengths(self.len), self.lengths(self.len + count));
        self.len += count;
        Ok(Rows {
            first: from[0],
            times: &mut self.times[from[0]..to[0]],
            kinds: &mut self.kinds[from[1]..to[1]],
            parents: &mut self.parents[from[2]..to[2]],
            marks: &mut self.marks[from[3]..to[3]],
            places: &mut self.places[from[4]..to[4]],
            shape: self.shape,
        })
    }

    #[inline]
    pub fn push(&mut self, birth: Birth, marks: &[f64]) -> Result<()> {
        self.reserve(1, self.len + 64)?;
        self.times[self.len] = birth.time;
        if self.shape.has_kinds {
            self.kinds[self.len] = birth.kind;
        }
        if self.shape.has_parents {
            self.parents[self.len] = birth.parent;
        }
        if !marks.is_empty() {
            self.marks[self.len * marks.len()..][..marks.len()].copy_from_slice(marks);
        }
        self.len += 1;
        Ok(())
    }

    /// Cuts the columns to the rows in use.
    pub fn trim(&mut self) {
        fn cut<T>(column: &mut Vec<T>, length: usize) {
            column.truncate(length);
            if column.capacity() > length + length / 4 {
                column.shrink_to_fit();
            }
        }
        let used = self.lengths(self.len);
        cut(&mut self.times, used[0]);
        cut(&mut self.kinds, used[1]);
        cut(&mut self.parents, used[2]);
        cut(&mut self.marks, used[3]);
        cut(&mut self.places, used[4]);
    }
}

fn zeros<T: Copy + Default>(length: usize) -> Vec<T> {
    let mut column = vec![T::default(); length];
    prefer_huge_pages(&mut column);
    column
}

fn replace<T: Copy>(column: &mut Vec<T>, used: usize, mut grown: Vec<T>) {
    grown[..used].copy_from_slice(&column[..used]);
    *column = grown;
}

/// With ordinary pages, faults take as long as the simulation that fills them.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(column: &mut [T]) {
    const HUGE: usize = 2 << 20;
    let start = column.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE);
    let length = size_of_val(column).saturating_sub(skipped) / HUGE * HUGE;
    if length > 0 {
        // SAFETY: the range lies within `column`, and this advice changes neither its contents
        // nor its mapping. If it is refused, the pages stay ordinary.
        #[allow(unsafe_code)]
        unsafe {
            libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_column: &mut [T]) {}
