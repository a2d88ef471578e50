//! Drivers: types that excite others, but whose own events are given and not scored.
//!
//! A driver stays a type like any other, with a baseline of 0 and no branching into it. Its rate
//! is 0 under any link, and its events add no term to the likelihood.

use std::sync::Arc;

use crate::description::{Part, entries};
use crate::{Block, Error, Extent, Template, TimeScales};

/// Stands for the events, where any valid value will do.
struct Anywhere;

impl Extent for Anywhere {
    fn scales(&self) -> TimeScales {
        TimeScales::new(1.0, 1.0)
    }

    fn marks(&self, _: &str) -> Option<(f64, f64)> {
        None
    }
}

impl Template {
    /// Takes the events of these types as given. They excite, but are neither scored nor drawn.
    ///
    /// Their baselines, and the branching into them, become 0.
    ///
    /// ```
    /// # use hawkery_model as hawkery;
    /// use hawkery::{Kernel, Template, families::Exponential};
    ///
    /// let template = Template::unset(2, Kernel::new(Exponential::new()))?.with_drivers([1])?;
    /// assert!(template.is_driver(1));
    /// assert_eq!(template.baseline().values()[1], 0.0);
    /// # Ok::<(), hawkery::Error>(())
    /// ```
    ///
    /// # Errors
    /// When one is not a type, or no other type is left.
    pub fn with_drivers(mut self, types: impl IntoIterator<Item = u32>) -> Result<Self, Error> {
        let mut drivers: Vec<u32> = types.into_iter().collect();
        drivers.sort_unstable();
        drivers.dedup();
        self.drivers = Arc::from(drivers);
        self.silence_drivers()?;
        Ok(self)
    }

    /// The types that are drivers, in rising order.
    pub fn drivers(&self) -> &[u32] {
        &self.drivers
    }

    /// Whether the type `code` is a driver.
    #[inline]
    pub fn is_driver(&self, code: usize) -> bool {
        !self.drivers.is_empty() && self.drivers.binary_search(&(code as u32)).is_ok()
    }

    /// Fixes every value that bears on the rate of a driver.
    pub(crate) fn silence_drivers(&mut self) -> Result<(), Error> {
        let (drivers, n_types) = (self.drivers.clone(), self.n_types());
        let Some(&last) = drivers.last() else { return Ok(()) };
        if last as usize >= n_types {
            return Err(Error::value("a driver", last.into(), format!("a type, below {n_types}")));
        }
        if drivers.len() == n_types {
            return Err(Error::Other(
                "every type is a driver, so nothing is left to explain; leave at least one out"
                    .into(),
            ));
        }
        let (edges, form) = (self.edges().clone(), self.baseline.form().clone());
        let parameters = form.parameters();
        let unset = vec![f64::NAN; parameters.len()];
        let factors = Block::Modulation.axes(self, &Anywhere);
        for driver in drivers.iter().map(|&code| code as usize) {
            let own = Block::Modulation.values_mut(self).iter_mut().skip(driver * factors.len());
            own.zip(&factors).filter(|own| own.0.is_nan()).for_each(|(x, axis)| *x = axis.start);
            Block::Branching.values_mut(self)[edges.into_child(driver)].fill(0.0);
            let start = form.start(driver, &unset, 1.0, Anywhere.scales());
            let own = &mut Block::Baseline.values_mut(self)[driver * unset.len()..];
            for ((value, parameter), start) in own.iter_mut().zip(&parameters).zip(start) {
                let shape = if value.is_nan() { start } else { *value };
                *value = if parameter.is_linear() { 0.0 } else { shape };
            }
        }
        Ok(())
    }

    /// The entry `drivers` of a description, if there are any.
    pub(crate) fn describe_drivers(&self) -> Option<Part> {
        let codes = || self.drivers.iter().map(|&code| code as usize).collect();
        (!self.drivers.is_empty()).then(|| Part::new("given", entries([("codes", codes())])))
    }

    /// This template with the drivers that `part` lists.
    pub(crate) fn with_described_drivers(self, part: &Part) -> Result<Self, Error> {
        if part.kind != "given" {
            return Err(part.unknown("kind of drivers"));
        }
        let codes = part.read(|settings| settings.numbers("codes"))?;
        if let Some(&code) = codes.iter().find(|code| code.fract() != 0.0 || **code < 0.0) {
            return Err(Error::value("a driver", code, "a place among the types"));
        }
        self.with_drivers(codes.into_iter().map(|code| code as u32))
    }
}
