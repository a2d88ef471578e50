//! Events that each stand for any number of others.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// An event as its children see it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    /// Its time.
    pub time: f64,
    /// Its type.
    pub kind: u32,
    /// The factor on its number of children.
    pub weight: f64,
    /// The factor on its children's delays.
    pub stretch: f64,
}

/// Events in order of time, column by column.
///
/// While a model is being fitted they keep their `marks`, and a weight multiplies the
/// productivity. Under a given model the marks are applied once, to `weights` and `stretches`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WeightedEvents {
    /// Their times.
    pub times: Vec<f64>,
    /// Their types.
    pub types: Vec<u32>,
    /// How many events each one stands for.
    pub weights: Vec<f64>,
    /// The factors on their delays, if the marks were applied.
    pub stretches: Vec<f64>,
    /// Each column of marks, unless they were applied.
    pub marks: Vec<Vec<f64>>,
    /// Each derivative of weight times productivity in the latter's parameters, if a pass needs them.
    pub derivatives: Vec<Vec<f64>>,
}

impl WeightedEvents {
    /// The number of events.
    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// Whether the columns agree in length, and every type is below `n_types`.
    pub fn is_consistent(&self, n_types: usize) -> bool {
        let mut columns = self.marks.iter().chain(&self.derivatives).chain([&self.weights]);
        columns.all(|column| column.len() == self.len())
            && self.types.len() == self.len()
            && [0, self.len()].contains(&self.stretches.len())
            && self.types.iter().all(|&kind| (kind as usize) < n_types)
    }

    /// Adds an event whose marks were applied.
    #[inline]
    pub fn push(&mut self, event: Event) {
        self.times.push(event.time);
        self.types.push(event.kind);
        self.weights.push(event.weight);
        self.stretches.push(event.stretch);
    }

    /// The events, without their marks.
    pub fn iter(&self) -> impl Iterator<Item = Event> {
        (0..self.len()).map(|index| Event {
            time: self.times[index],
            kind: self.types[index],
            weight: self.weights[index],
            stretch: self.stretches.get(index).copied().unwrap_or(1.0),
        })
    }

    /// Adds the events of `later`, which has the same columns unless one of the two is empty.
    pub fn append(&mut self, later: &Self) {
        self.types.extend(&later.types);
        self.times.extend(&later.times);
        self.weights.extend(&later.weights);
        self.stretches.extend(&later.stretches);
        for (columns, added) in
            [(&mut self.marks, &later.marks), (&mut self.derivatives, &later.derivatives)]
        {
            columns.resize(columns.len().max(added.len()), Vec::new());
            columns.iter_mut().zip(added).for_each(|(column, added)| column.extend(added));
        }
    }

    /// A copy of the events at `range`.
    pub fn part(&self, range: Range<usize>) -> Self {
        let cut = |column: &Vec<f64>| column.get(range.clone()).unwrap_or_default().to_vec();
        Self {
            times: cut(&self.times),
            types: self.types[range.clone()].to_vec(),
            weights: cut(&self.weights),
            stretches: cut(&self.stretches),
            marks: self.marks.iter().map(cut).collect(),
            derivatives: self.derivatives.iter().map(cut).collect(),
        }
    }

    /// Drops the first `count` events.
    pub fn drop_first(&mut self, count: usize) {
        self.types.drain(..count);
        self.numbers().for_each(|column| drop(column.drain(..count)));
    }

    /// Keeps the events at `indices`, in that order.
    pub fn select(&mut self, indices: &[usize]) {
        self.types = indices.iter().map(|&index| self.types[index]).collect();
        for column in self.numbers() {
            *column = indices.iter().map(|&index| column[index]).collect();
        }
    }

    /// Drops the events that have no weight.
    pub fn drop_weightless(&mut self) {
        if self.weights.contains(&0.0) {
            self.select(&(0..self.len()).filter(|&k| self.weights[k] != 0.0).collect::<Vec<_>>());
        }
    }

    /// Puts the events in order of time, keeping that of those at one time.
    pub fn sort(&mut self) {
        if !self.times.is_sorted() {
            let mut order: Vec<usize> = (0..self.len()).collect();
            order.sort_by(|&a, &b| self.times[a].total_cmp(&self.times[b]));
            self.select(&order);
        }
    }

    /// The columns of numbers that are in use.
    fn numbers(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        let single = [&mut self.times, &mut self.weights, &mut self.stretches].into_iter();
        let columns = single.chain(&mut self.marks).chain(&mut self.derivatives);
        columns.filter(|column| !column.is_empty())
    }
}

impl FromIterator<Event> for WeightedEvents {
    fn from_iter<I: IntoIterator<Item = Event>>(given: I) -> Self {
        let mut events = Self::default();
        given.into_iter().for_each(|event| events.push(event));
        events
    }
}
