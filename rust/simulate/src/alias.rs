//! Weighted choices in constant time, by Walker's alias method.

use hawkery_model::Random;

#[derive(Clone, Copy, Debug)]
struct Slot<T> {
    threshold: u64,
    choices: [T; 2],
}

/// Several tables, each of items with positive weights, in one allocation.
#[derive(Debug, Default)]
pub(crate) struct Aliases<T> {
    slots: Vec<Slot<T>>,
    /// The first slot and the length of each table.
    tables: Vec<(usize, usize)>,
}

impl<T: Copy> Aliases<T> {
    /// Adds a table. An empty one must never be drawn from.
    pub fn push(&mut self, items: &[(T, f64)]) {
        let first = self.slots.len();
        self.tables.push((first, items.len()));
        self.slots.extend(items.iter().map(|&(item, _)| Slot { threshold: 0, choices: [item; 2] }));
        let total: f64 = items.iter().map(|item| item.1).sum();
        let share = |item: &(T, f64)| item.1 / total * items.len() as f64;
        let mut shares: Vec<f64> = items.iter().map(share).collect();
        let (mut short, mut long): (Vec<_>, Vec<_>) =
            (0..items.len()).partition(|&k| shares[k] < 1.0);
        while let (Some(small), Some(&large)) = (short.pop(), long.last()) {
            let slot = &mut self.slots[first + small];
            slot.threshold = (shares[small] * u64::MAX as f64) as u64;
            slot.choices[1] = items[large].0;
            shares[large] -= 1.0 - shares[small];
            if shares[large] < 1.0 {
                short.extend(long.pop());
            }
        }
    }

    /// The item, if all the tables together hold just one.
    pub fn only(&self) -> Option<T> {
        (self.slots.len() == 1).then(|| self.slots[0].choices[0])
    }

    #[inline(always)]
    pub fn draw(&self, table: usize, random: &mut Random) -> T {
        self.pick(table, random.bits())
    }

    /// The item that a `word` of fair bits stands for.
    #[inline(always)]
    pub fn pick(&self, table: usize, word: u64) -> T {
        let (first, length) = self.tables[table];
        // The high word picks the slot, and the low word is a uniform fraction within it.
        let wide = u128::from(word) * length as u128;
        let slot = &self.slots[first + (wide >> 64) as usize];
        slot.choices[usize::from(wide as u64 >= slot.threshold)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_hold_each_item_in_proportion() {
        let items: Vec<_> = (0..37).map(|k| (k, (k as f64 * 1.7).sin().powi(4) + 1e-6)).collect();
        let mut aliases = Aliases::default();
        aliases.push(&items);
        let mut chances = [0.0; 37];
        for slot in &aliases.slots {
            let first = slot.threshold as f64 / u64::MAX as f64;
            chances[slot.choices[0]] += first / 37.0;
            chances[slot.choices[1]] += (1.0 - first) / 37.0;
        }
        let total: f64 = items.iter().map(|item| item.1).sum();
        for (k, weight) in items {
            assert!((chances[k] - weight / total).abs() < 1e-14);
        }
    }
}
