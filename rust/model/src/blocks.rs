//! A model's parameters, as named blocks.
//!
//! Each part defines its blocks in its own file, and this is the one list of them. Optimisers,
//! standard errors, online fits, the cluster and Python go through it, and name no block that
//! they do not treat in a way of its own.

use std::ops::{Index, IndexMut};

use crate::{Error, Parameter, Sharing, Template, TimeScales};

/// One kind of parameter.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub enum Block {
    /// By type, then parameter.
    Baseline,
    /// By edge.
    Branching,
    /// By group, then term.
    Weight,
    /// By group, term and parameter.
    Kernel,
    /// By parameter.
    Productivity,
    /// By type, factor and parameter.
    Modulation,
    /// By parameter.
    Spread,
    /// The blind time, and the rate of the marks' law.
    BlindTime,
}

/// One value of a model. The number is its place in that part's `values()` or `weights()`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// A value of the baseline.
    Baseline(usize),
    /// The branching on an edge.
    Branching(usize),
    /// A weight of the kernel's mixture.
    Weight(usize),
    /// A value of the kernel's family.
    Kernel(usize),
    /// A value of the productivity.
    Productivity(usize),
    /// A value of the modulation.
    Modulation(usize),
    /// A value of the spread.
    Spread(usize),
    /// The blind time at 0, and at 1 the rate of the marks' law, which is estimated with it.
    BlindTime(usize),
}

/// What a part tells of one of its blocks.
pub(crate) struct Definition {
    pub name: &'static str,
    pub quantity: fn(usize) -> Quantity,
    pub sharing: fn(&Template) -> Sharing,
    /// Empty where the template lacks the part.
    pub values: fn(&Template) -> &[f64],
    pub values_mut: fn(&mut Template) -> &mut [f64],
    pub axes: fn(&Template, &dyn Extent) -> Vec<Axis>,
}

impl Block {
    /// Every block, in the order of the variants.
    pub const ALL: [Self; 8] = [
        Self::Baseline,
        Self::Branching,
        Self::Weight,
        Self::Kernel,
        Self::Productivity,
        Self::Modulation,
        Self::Spread,
        Self::BlindTime,
    ];

    fn definition(self) -> &'static Definition {
        match self {
            Self::Baseline => &crate::baseline::BLOCK,
            Self::Branching => &crate::branching::BLOCK,
            Self::Weight => &crate::kernel::WEIGHT_BLOCK,
            Self::Kernel => &crate::kernel::BLOCK,
            Self::Productivity => &crate::productivity::BLOCK,
            Self::BlindTime => &crate::blind_time::BLOCK,
            Self::Modulation => &crate::modulation::BLOCK,
            Self::Spread => &crate::space::BLOCK,
        }
    }

    /// A short name, such as `"kernel"`.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// The block of that [`name`](Self::name).
    ///
    /// # Errors
    /// When there is none.
    pub fn named(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.into_iter().find(|block| block.name() == name);
        found.ok_or_else(|| Error::Other(format!("{name:?} is not a part of a model")))
    }

    /// Its value at `index`, as users name it.
    pub fn quantity(self, index: usize) -> Quantity {
        (self.definition().quantity)(index)
    }

    /// The block of `quantity`, and its place there.
    pub fn of(quantity: Quantity) -> (Self, usize) {
        match quantity {
            Quantity::Baseline(index) => (Self::Baseline, index),
            Quantity::Branching(index) => (Self::Branching, index),
            Quantity::Weight(index) => (Self::Weight, index),
            Quantity::Kernel(index) => (Self::Kernel, index),
            Quantity::Productivity(index) => (Self::Productivity, index),
            Quantity::BlindTime(index) => (Self::BlindTime, index),
            Quantity::Modulation(index) => (Self::Modulation, index),
            Quantity::Spread(index) => (Self::Spread, index),
        }
    }

    /// Its values in `template`, where NaN is unset.
    pub fn values(self, template: &Template) -> &[f64] {
        (self.definition().values)(template)
    }

    pub(crate) fn values_mut(self, template: &mut Template) -> &mut [f64] {
        (self.definition().values_mut)(template)
    }

    /// Which edges share one group of its values.
    pub fn sharing(self, template: &Template) -> Sharing {
        (self.definition().sharing)(template)
    }

    /// How a fit moves its values. The values take these axes in turn, over and over.
    pub fn axes(self, template: &Template, events: &dyn Extent) -> Vec<Axis> {
        (self.definition().axes)(template, events)
    }
}

/// What the range of a search depends on in the events.
pub trait Extent {
    /// The shortest gap and the longest span.
    fn scales(&self) -> TimeScales;

    /// The least and greatest values of a mark column, if there is one of that name.
    fn marks(&self, name: &str) -> Option<(f64, f64)>;
}

/// A parameter and the values that a fit tries for it.
#[derive(Clone, Debug)]
pub struct Axis {
    /// Its range, and the scale on which it moves.
    pub parameter: Parameter,
    /// The least and greatest values to try.
    pub range: (f64, f64),
    /// A large step.
    pub unit: f64,
    /// The value to start from. NaN where the search has to find one.
    pub start: f64,
}

impl Axis {
    /// An axis with no start, on which a step of 1 is large.
    pub fn new(parameter: Parameter, range: (f64, f64)) -> Self {
        Self { parameter, range, unit: 1.0, start: f64::NAN }
    }
}

/// The values of every block.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Values([Vec<f64>; Block::ALL.len()]);

impl Values {
    /// Those of `template`.
    pub fn of(template: &Template) -> Self {
        Self::from_fn(|block| block.values(template).to_vec())
    }

    /// Those that `values` gives for each block.
    pub fn from_fn(values: impl FnMut(Block) -> Vec<f64>) -> Self {
        Self(Block::ALL.map(values))
    }

    /// The values of each block in turn.
    pub fn iter(&self) -> impl Iterator<Item = &[f64]> {
        self.0.iter().map(Vec::as_slice)
    }

    /// Likewise, to change them.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        self.0.iter_mut().map(Vec::as_mut_slice)
    }

    /// The number that are NaN.
    pub fn n_unset(&self) -> usize {
        self.iter().flatten().filter(|value| value.is_nan()).count()
    }

    /// `template` with these values in place of its own.
    ///
    /// # Errors
    /// When a block has the wrong number of values, or one out of range.
    pub fn fill(&self, template: &Template) -> Result<Template, Error> {
        let mut filled = template.clone();
        for block in Block::ALL {
            let values = (block.definition().values_mut)(&mut filled);
            Error::unless_length(block.name(), self[block].len(), values.len())?;
            values.copy_from_slice(&self[block]);
        }
        // A lone term's weight is 1 even where it is given as unset.
        filled.kernel = filled.kernel.expanded(template.edges())?;
        filled.silence_drivers()?;
        filled.check(false)?;
        Ok(filled.follow_blind_rate())
    }
}

impl Index<Block> for Values {
    type Output = Vec<f64>;

    #[inline(always)]
    fn index(&self, block: Block) -> &Vec<f64> {
        &self.0[block as usize]
    }
}

impl IndexMut<Block> for Values {
    fn index_mut(&mut self, block: Block) -> &mut Vec<f64> {
        &mut self.0[block as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kernel;
    use crate::families::Exponential;

    #[test]
    fn the_list_agrees_with_the_definitions() {
        for (place, block) in Block::ALL.into_iter().enumerate() {
            assert_eq!(block as usize, place);
            assert_eq!(Block::named(block.name()), Ok(block));
            assert_eq!(Block::of(block.quantity(3)), (block, 3));
        }
    }

    #[test]
    fn values_go_into_a_template_only_if_they_fit() {
        let template = Template::unset(2, Kernel::new(Exponential::new()).with_terms(2)).unwrap();
        let mut values = Values::from_fn(|block| vec![0.5; block.values(&template).len()]);
        values[Block::Kernel][1] = 7.0;
        assert_eq!(Values::of(&values.fill(&template).unwrap()), values);
        values[Block::Kernel][1] = -7.0;
        assert!(matches!(values.fill(&template), Err(Error::Value { .. })));
        values[Block::Kernel].pop();
        assert!(matches!(values.fill(&template), Err(Error::Length { .. })));
    }
}
