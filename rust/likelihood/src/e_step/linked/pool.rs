//! The plain integral under a modulation by tables, for columns that all children share.
//!
//! It is linear in the columns, and the factors depend on the time only through their cells. So
//! the columns' integrals are first summed for each combination of cells, and the children are
//! visited once for each of those, not once for each segment.

use hawkery_model::Factor;

use super::history::is_shared;
use super::setting::Setting;
use super::sums::{Row, Sums};
use crate::e_step::Pass;

const MOST_COMBINATIONS: usize = 1 << 18;
/// The most numbers that wait.
const MOST_WAITING: usize = 1 << 19;

/// One combination of cells and of the baseline's bin.
struct Entry {
    key: usize,
    /// A time at which it holds.
    time: f64,
    length: f64,
}

#[derive(Default)]
pub(super) struct Pool {
    /// For each combination, one more than its place among the entries, or 0.
    places: Vec<u32>,
    entries: Vec<Entry>,
    /// The cells and the jets of each entry.
    cells: Vec<Option<usize>>,
    jets: Vec<f64>,
}

/// The number of combinations, if a pool suits `pass`.
pub(super) fn combinations(pass: &Pass) -> Option<usize> {
    let (template, factors) = (pass.template, pass.template.modulation()?.factors());
    let has_bins = template.baseline().is_constant() || pass.layout.stepped;
    let count = factors
        .iter()
        .try_fold(pass.layout.n_baseline, |count, own| count.checked_mul(own.size() + 1))?;
    (has_bins
        && is_shared(pass)
        && factors.iter().all(Factor::is_table)
        && count <= MOST_COMBINATIONS)
        .then_some(count)
}

impl Pool {
    pub fn new(combinations: usize) -> Self {
        Self { places: vec![0; combinations], ..Self::default() }
    }

    /// Adds the integrals in `row`, over a segment about `time` that has these `cells`.
    #[inline]
    pub fn add(&mut self, setting: &Setting, cells: &[Option<usize>], time: f64, row: Row) {
        let digits = setting.factors.iter().zip(cells);
        let key = digits.fold(setting.bin, |key, (own, cell)| {
            key * (own.range().len() + 1) + cell.map_or(0, |k| k + 1)
        });
        if self.places[key] == 0 {
            self.entries.push(Entry { key, time, length: 0.0 });
            self.cells.extend(&cells[..setting.factors.len()]);
            self.jets.resize(self.jets.len() + row.jets.len(), 0.0);
            self.places[key] = self.entries.len() as u32;
        }
        let place = self.places[key] as usize - 1;
        self.entries[place].length += row.unit;
        crate::e_step::add(&mut self.jets[place * row.jets.len()..], row.jets);
    }

    pub fn is_full(&self) -> bool {
        self.jets.len() > MOST_WAITING
    }

    /// Moves all that waits to the `sums` of `children`.
    pub fn drain(
        &mut self,
        pass: &Pass,
        children: &[usize],
        setting: &mut Setting,
        sums: &mut Sums,
    ) {
        let (count, size) = (setting.factors.len(), self.jets.len() / self.entries.len().max(1));
        for &child in children {
            for (place, &Entry { time, length, .. }) in self.entries.iter().enumerate() {
                let jets = &self.jets[place * size..][..size];
                setting.set_baseline(child, 0, time, super::walk::ALWAYS);
                setting.set_factors(child, 0, time, &self.cells[place * count..]);
                let value = setting.level * length + pass.excitation(child, jets);
                sums.add_integral(child, setting, value, 1.0, Row { jets, unit: length });
            }
        }
        self.entries.drain(..).for_each(|entry| self.places[entry.key] = 0);
        self.cells.clear();
        self.jets.clear();
    }
}
