//! Parts of the calendar's year, which start at local midnight on 1 January.
//!
//! A number of bins that divides 12 gives whole months. Any other cuts each year into equal parts.

use hawkery_events::Window;

use super::{Calendar, slack};
use crate::Error;
use crate::baseline::Step;
use crate::description::{Entries, Settings, Value, entries};

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const MEAN_DAYS: f64 = 365.2425;
/// A bin is never shorter than an hour, so no change of the clocks reverses two edges.
const MOST_BINS: usize = 365 * 24;
/// Dates further than this from 1970 are refused.
const MOST_YEARS: f64 = 1e6;

#[derive(Clone, Debug)]
pub(super) struct Year {
    calendar: Calendar,
    bins: i64,
}

/// The days from 1970 to the first of a `month`, counted from 0, in the Gregorian calendar.
fn first_day(year: i64, month: i64) -> i64 {
    const BEFORE: [i64; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let leap_days = |last: i64| last.div_euclid(4) - last.div_euclid(100) + last.div_euclid(400);
    let passed = leap_days(if month < 2 { year - 1 } else { year }) - leap_days(1969);
    365 * (year - 1970) + BEFORE[month as usize] + passed
}

impl Year {
    pub fn new(calendar: Calendar, bins: usize) -> Result<Self, Error> {
        if !(1..=MOST_BINS).contains(&bins) {
            return Err(Error::value("bins", bins as f64, format!("from 1 to {MOST_BINS} a year")));
        }
        Error::unless_length("offsets", calendar.offsets.len(), calendar.changes.len() + 1)?;
        if calendar.unit <= 0 || calendar.origin.abs() > 1 << 100 {
            return Err(Error::Other(
                "a calendar needs a unit, and an origin that is a date".into(),
            ));
        }
        Ok(Self { calendar, bins: bins as i64 })
    }

    /// The dates that [`settings`](Self::settings) spell out, if they do.
    pub fn calendar_in(settings: &Settings) -> Result<Option<Calendar>, Error> {
        let frame = settings.get("frame").and_then(Value::to_list);
        let Some(&[Value::Integer(origin), Value::Integer(unit)]) = frame.as_deref() else {
            return Ok(None);
        };
        let seconds = |name| Ok(settings.numbers(name)?.into_iter().map(|x| x as i64).collect());
        let known = settings.numbers("known")?;
        Error::unless_length("known", known.len(), 2)?;
        let [changes, offsets]: [Result<_, Error>; 2] = [seconds("changes"), seconds("shifts")];
        let (changes, offsets, known) = (changes?, offsets?, (known[0], known[1]));
        let timezone = settings.text("timezone")?.map(String::from);
        Ok(Some(Calendar { unit, origin, timezone, changes, offsets, known }))
    }

    pub fn settings(&self) -> Entries {
        let Calendar { unit, origin, timezone, changes, offsets, known } = &self.calendar;
        let seconds = |all: &[i64]| all.iter().map(|&x| x as f64).collect::<Vec<_>>()[..].into();
        entries([
            ("timezone", timezone.as_deref().into()),
            ("calendar", Value::Bool(true)),
            ("changes", seconds(changes)),
            ("shifts", seconds(offsets)),
            ("known", [known.0, known.1][..].into()),
            ("frame", Value::from_iter([*origin, *unit].map(Value::Integer))),
        ])
    }

    /// The time at which the bin starts that is `number` bins after the first of 1970.
    fn edge(&self, number: i64) -> f64 {
        let (year, bin) = (1970 + number.div_euclid(self.bins), number.rem_euclid(self.bins));
        let local = if 12 % self.bins == 0 {
            i128::from(first_day(year, bin * 12 / self.bins)) * DAY
        } else {
            let [first, next] = [year, year + 1].map(|year| i128::from(first_day(year, 0)) * DAY);
            first + (next - first) * i128::from(bin) / i128::from(self.bins)
        };
        let Calendar { unit, origin, changes, offsets, .. } = &self.calendar;
        // The first instant at which the clocks read this, or have jumped past it.
        let second = local.div_euclid(SECOND) as i64;
        let mut era = changes.partition_point(|&change| change < second - 86_400);
        while changes.get(era).is_some_and(|&change| change + offsets[era] <= second) {
            era += 1;
        }
        let since = era.checked_sub(1).map_or(i128::MIN, |k| i128::from(changes[k]) * SECOND);
        ((local - i128::from(offsets[era]) * SECOND).max(since) - origin) as f64 / *unit as f64
    }

    /// The years from 1970 to `time`, to within a few days.
    fn years(&self, time: f64) -> f64 {
        let since = time.mul_add(self.calendar.unit as f64, self.calendar.origin as f64);
        since / (MEAN_DAYS * DAY as f64)
    }

    /// The number of the last edge at or before `time`.
    fn number(&self, time: f64) -> i64 {
        let years = self.years(time);
        let mut number = (years.clamp(-MOST_YEARS, MOST_YEARS) * self.bins as f64).floor() as i64;
        if years.abs() < MOST_YEARS {
            while self.edge(number) > time {
                number -= 1;
            }
            while self.edge(number + 1) <= time {
                number += 1;
            }
        }
        number
    }

    fn bin(&self, number: i64) -> usize {
        number.rem_euclid(self.bins) as usize
    }

    fn nudge(&self, time: f64) -> f64 {
        slack(time.abs() + DAY as f64 / self.calendar.unit as f64)
    }

    pub fn locate(&self, time: f64, window: Window) -> Step {
        let nudge = self.nudge(time);
        let number = self.number(if time >= window.end { time - nudge } else { time + nudge });
        Step { bin: self.bin(number), until: self.edge(number + 1) - 4.0 * nudge }
    }

    pub fn next_edge(&self, time: f64) -> f64 {
        let edge = self.edge(self.number(time) + 1);
        if edge > time { edge } else { f64::INFINITY }
    }

    pub fn visit(&self, window: Window, mut add: impl FnMut(usize, f64)) {
        if self.years(window.end) >= MOST_YEARS {
            let share = window.length() / self.bins as f64;
            return (0..self.bins as usize).for_each(|bin| add(bin, share));
        }
        let (mut number, mut from) = (self.number(window.start), window.start);
        while from < window.end {
            let to = self.edge(number + 1).min(window.end);
            add(self.bin(number), to - from);
            (number, from) = (number + 1, to);
        }
    }

    pub fn check(&self, window: Window) -> Result<(), Error> {
        let last = if window.end.is_finite() { window.end } else { window.start };
        let [first, last] = [window.start, last].map(|time| self.years(time));
        if first > -MOST_YEARS && last < MOST_YEARS {
            return Ok(());
        }
        Err(Error::Other(format!(
            "the calendar is needed from the year {:.0} to {:.0}; check the unit of the times",
            1970.0 + first,
            1970.0 + last
        )))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn months_have_their_lengths_and_follow_the_local_clocks() {
        assert_eq!(
            [first_day(1970, 0), first_day(2000, 2), first_day(1900, 2)],
            [0, 11017, -25508]
        );
        // From 2024, in days, with clocks that go an hour forward on 31 March.
        let (origin, change) = (19723, (19723 + 90) * 86_400 + 3600);
        let calendar = Calendar {
            unit: DAY,
            origin: origin * DAY,
            timezone: None,
            changes: vec![change],
            offsets: vec![0, 3600],
            known: (f64::NEG_INFINITY, f64::INFINITY),
        };
        let (year, mut lengths) = (Year::new(calendar, 12).unwrap(), [0.0; 12]);
        year.visit(Window::new(0.0, 100.0), |bin, length| lengths[bin] += length);
        assert_eq!(lengths[..2], [31.0, 29.0]);
        assert!((lengths[2] - (31.0 - 1.0 / 24.0)).abs() < 1e-12);
        let bin = |time, end| year.locate(time, Window::new(0.0, end)).bin;
        assert_eq!([bin(31.0, 99.0), bin(31.0, 31.0), bin(-0.5, 99.0)], [1, 0, 11]);
    }
}
