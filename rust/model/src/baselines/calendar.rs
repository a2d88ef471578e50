//! Cycles that follow the dates: days start at local midnight, and weeks on Monday.

use hawkery_events::Window;

use super::Cycle;
use super::cycle::Zone;
use crate::Error;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const WEEK: i128 = 7 * DAY;
const FIRST_MONDAY: i128 = 4 * DAY;

/// The dates that times stand for, and the offsets from UTC of one zone.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// The nanoseconds in one unit of time.
    pub unit: i128,
    /// The date of time 0, in nanoseconds from 1970.
    pub origin: i128,
    /// The zone's name; `None` for clocks that are never reset.
    pub timezone: Option<String>,
    /// When the offset changes, in seconds from 1970.
    pub changes: Vec<i64>,
    /// The offset in seconds before each change, and after the last.
    pub offsets: Vec<i64>,
    /// The seconds from 1970 between which the changes are known.
    pub known: (f64, f64),
}

/// A period as `scaled / 2^halvings` nanoseconds, exactly.
struct Period {
    scaled: i128,
    halvings: i32,
}

impl Period {
    /// A period over a millisecond is rounded, to undo the error that a unit such as days gives
    /// to an hour. That error would grow over the cycles since 1970.
    fn new(period: f64, unit: i128) -> Self {
        let exceeds = |length: i128| period.mul_add(unit as f64, -length as f64) > 0.0;
        if exceeds(1_000_000) {
            let grain: i128 = if exceeds(DAY) { 1000 } else { 1 };
            let grains = (period * unit as f64 / grain as f64).round_ties_even() as i128;
            return Self { scaled: grains.saturating_mul(grain), halvings: 0 };
        }
        let (fraction, exponent) = libm::frexp(period);
        Self { scaled: libm::ldexp(fraction, 53) as i128 * unit, halvings: 53 - exponent }
    }

    /// The nanoseconds that remain of `length` after whole periods.
    fn remainder(&self, length: i128) -> f64 {
        let double = |rest: i128, _| 2 * rest % self.scaled;
        let rest = (0..self.halvings).fold(length.rem_euclid(self.scaled), double);
        libm::ldexp(rest as f64, -self.halvings)
    }

    fn is_multiple_of(&self, length: i128) -> bool {
        self.halvings == 0 && self.scaled % length == 0
    }
}

impl Calendar {
    /// Whether a `period`, in a `unit` of so many nanoseconds, divides a day or is a whole number
    /// of days. Such a cycle follows the zone of the model's clock, unless it names another.
    pub fn is_civil(period: f64, unit: i128) -> bool {
        let exact = (period > 0.0 && period.is_finite()).then(|| Period::new(period, unit));
        exact.is_some_and(|period| period.remainder(DAY) == 0.0 || period.is_multiple_of(DAY))
    }

    /// `bins` parts of each year: whole months if that divides 12, and otherwise equal parts.
    ///
    /// # Errors
    /// Unless there is a bin, and none is shorter than an hour.
    pub fn year(&self, bins: usize) -> Result<Cycle, Error> {
        Cycle::new(365.25 * DAY as f64 / self.unit as f64, bins)?.by_calendar(self.clone())
    }

    /// `bins` equal bins of a `period`, read on this zone's clocks.
    ///
    /// # Errors
    /// As [`Cycle::new`] and [`Cycle::on_clock`].
    pub fn cycle(&self, period: f64, bins: usize) -> Result<Cycle, Error> {
        let (cycle, unit) = (Cycle::new(period, bins)?, self.unit as f64);
        let period = Period::new(period, self.unit);
        let phase = self.origin - if period.is_multiple_of(WEEK) { FIRST_MONDAY } else { 0 };
        let time = |second: i64| (i128::from(second) * SECOND - self.origin) as f64 / unit;
        let shift = |&offset: &i64| period.remainder(phase + i128::from(offset) * SECOND) / unit;
        let end = |second: f64| if second.is_finite() { time(second as i64) } else { second };
        let cycle = cycle.on_clock(
            self.changes.iter().copied().map(time).collect(),
            self.offsets.iter().map(shift).collect(),
            Window::new(end(self.known.0), end(self.known.1)),
        );
        let zone = self.timezone.clone().map(|name| Zone { name, frame: [self.origin, self.unit] });
        Ok(cycle?.in_zone(zone))
    }
}
