//! Merging old events at their centres of mass, which is quick and needs nothing of the kernel.
//!
//! Time is cut into cells whose widths are powers of two. Those of later calls are unions of
//! earlier ones, so a centre stays in the cell of all that it stands for, however often it is
//! merged again. A cell of width h errs by at most `f'' h² / 8` on each event, and by about a third
//! of that if they are spread evenly.

use hawkery_model::Productivity;

use crate::WeightedEvents;

impl WeightedEvents {
    /// Merges the events of each class that share a cell, which is at most `widest(time)` wide.
    ///
    /// The `classes` are the types unless given, and then each lies within one type. Times and
    /// marks are averaged, and the weight keeps the total of `productivity`, which comes with the
    /// place of its mark. There must be no stretches and no derivatives.
    pub fn merge_at_centres(
        &mut self,
        classes: Option<Vec<u32>>,
        productivity: Option<(&Productivity, usize)>,
        mut widest: impl FnMut(f64) -> f64,
    ) {
        let factors = |events: &Self| match productivity {
            Some((function, place)) if !events.is_empty() => {
                function.factors_of(&events.marks[place], &events.types)
            }
            _ => vec![1.0; events.len()],
        };
        let classes = classes.unwrap_or_else(|| self.types.clone());
        // For each class, the event that stands for its latest cell.
        let mut centres = vec![None; classes.iter().max().map_or(0, |&class| class as usize + 1)];
        let mut cell_end = f64::NEG_INFINITY;
        let mut first_in_cell = 0;
        for (index, factor) in factors(self).into_iter().enumerate() {
            let time = self.times[index];
            if time >= cell_end {
                (first_in_cell, cell_end) = (index, end_of_cell(time, &mut widest));
            }
            let mass = self.weights[index] * factor;
            let centre = &mut centres[classes[index] as usize];
            let Some(centre) = centre.filter(|&centre| centre >= first_in_cell) else {
                (*centre, self.weights[index]) = (Some(index), mass);
                continue;
            };
            self.weights[centre] += mass;
            self.weights[index] = 0.0;
            let share = if mass > 0.0 { mass / self.weights[centre] } else { 0.0 };
            let between = |a: f64, b: f64| (a + share * (b - a)).clamp(a.min(b), a.max(b));
            self.times[centre] = between(self.times[centre], time);
            for marks in &mut self.marks {
                marks[centre] = between(marks[centre], marks[index]);
            }
        }
        self.drop_weightless();
        let factors = factors(self);
        for (weight, factor) in self.weights.iter_mut().zip(factors) {
            *weight = if factor > 0.0 { *weight / factor } else { 0.0 };
        }
        self.sort();
    }
}

/// The end of the widest cell around `time` that `widest` allows at that end.
fn end_of_cell(time: f64, widest: &mut impl FnMut(f64) -> f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    let mut width = f64::from_bits(widest(time).clamp(0.0, 1e300).to_bits() & EXPONENT);
    while width > time.abs() * f64::EPSILON + 1e-300 {
        let end = ((time / width).floor() + 1.0) * width;
        if widest(end) >= width {
            return end;
        }
        width *= 0.5;
    }
    time
}
