//! Equal bins of a repeating period, on a clock that may be reset.
//!
//! The clock reads `t + shift`, and the shift changes at given times, as for daylight saving.
//! An hour that the clock repeats is exposed twice, and one that it skips is not exposed.

use hawkery_events::Window;

use super::stepped::Bins;
use super::year::Year;
use super::{Calendar, slack};
use crate::Error;
use crate::baseline::{ALWAYS, Step};
use crate::description::{Entries, Settings, Value, entries};

/// Above a bin for each second of a quarter, so that no file can ask for all the memory.
const MOST_BINS: usize = 10_000_000;

/// A period cut into equal bins. A time on an edge belongs to the bin that starts there, as
/// 10:00 belongs to hour 10.
#[derive(Clone, Debug)]
pub struct Cycle {
    period: f64,
    bins: usize,
    changes: Vec<f64>,
    /// One more than `changes`.
    shifts: Vec<f64>,
    /// Where the changes are known.
    known: Window,
    /// Where the changes come from, if that is a zone with a name.
    zone: Option<Zone>,
    /// The parts of the calendar's year, which then take the place of equal bins.
    year: Option<Box<Year>>,
}

/// All that a clock's changes are derived from, besides the database of zones.
#[derive(Clone, Debug)]
pub(super) struct Zone {
    pub name: String,
    /// The date of time 0 and the unit of time, both in nanoseconds.
    pub frame: [i128; 2],
}

impl Cycle {
    /// The settings that spell out a clock. A file has a zone and an origin in their place.
    pub(crate) const RESETS: [&str; 3] = ["changes", "shifts", "known"];
    /// The setting that a file has in its clock: the origin and the unit that a zone is read in.
    pub(crate) const FRAME: &str = "frame";

    /// A cycle whose first bin starts at time 0.
    ///
    /// # Errors
    /// Unless the period is positive and finite, and there is a bin.
    pub fn new(period: f64, bins: usize) -> Result<Self, Error> {
        if !(period > 0.0 && period.is_finite()) {
            return Err(Error::value("period", period, "finite and above 0"));
        }
        if !(1..=MOST_BINS).contains(&bins) {
            return Err(Error::value("bins", bins as f64, format!("from 1 to {MOST_BINS}")));
        }
        let (changes, shifts) = (Vec::new(), vec![0.0]);
        Ok(Self { period, bins, changes, shifts, known: ALWAYS, zone: None, year: None })
    }

    /// Reads the cycle on a clock that shows `t + shifts[k]` after `k` of the `changes`.
    /// Windows outside `known` are refused, except that one may be endless.
    ///
    /// # Errors
    /// Unless all are finite, the changes rise, and there is one more shift than changes.
    pub fn on_clock(
        self,
        changes: Vec<f64>,
        shifts: Vec<f64>,
        known: Window,
    ) -> Result<Self, Error> {
        Error::unless_length("shifts", shifts.len(), changes.len() + 1)?;
        if !(changes.is_sorted() && changes.iter().chain(&shifts).all(|value| value.is_finite())) {
            return Err(Error::Other("a clock's changes must rise, and all be finite".into()));
        }
        Ok(Self { changes, shifts, known, zone: None, year: None, ..self })
    }

    pub(super) fn in_zone(self, zone: Option<Zone>) -> Self {
        Self { zone, ..self }
    }

    pub(super) fn by_calendar(self, calendar: Calendar) -> Result<Self, Error> {
        Ok(Self { year: Some(Box::new(Year::new(calendar, self.bins)?)), ..self })
    }

    pub(super) fn from_settings(
        settings: &Settings,
        calendar: Option<&Calendar>,
    ) -> Result<Self, Error> {
        let (period, bins) = (settings.number("period")?, settings.required_count("bins")?);
        let (cycle, timezone) = (Self::new(period, bins)?, settings.text("timezone")?);
        if settings.flag("calendar")? {
            let undated = "the baseline follows the calendar, but the times have no dates; give \
                           them a unit and an origin";
            let calendar = Year::calendar_in(settings)?.or_else(|| calendar.cloned());
            return cycle.by_calendar(calendar.ok_or_else(|| Error::Other(undated.into()))?);
        }
        if settings.get("shifts").is_some() {
            let [changes, shifts, known] = Self::RESETS.map(|name| settings.numbers(name));
            let known = known?;
            Error::unless_length("known", known.len(), 2)?;
            let cycle = cycle.on_clock(changes?, shifts?, Window::new(known[0], known[1]))?;
            let zone =
                match (timezone, settings.get(Self::FRAME).and_then(Value::to_list).as_deref()) {
                    (Some(name), Some(&[Value::Integer(origin), Value::Integer(unit)])) => {
                        Some(Zone { name: name.into(), frame: [origin, unit] })
                    }
                    _ => None,
                };
            return Ok(cycle.in_zone(zone));
        }
        match (calendar, timezone) {
            (Some(calendar), _) => calendar.cycle(period, bins),
            (None, None) => Ok(cycle),
            (None, Some(zone)) => Err(Error::Other(format!(
                "the baseline follows the clocks of {zone}, but the times have no dates; give them \
                 a unit, an origin and a timezone"
            ))),
        }
    }

    fn width(&self) -> f64 {
        self.period / self.bins as f64
    }

    /// The bin that is `number` bins after one of the first.
    fn bin(&self, number: f64) -> usize {
        (number as i64).rem_euclid(self.bins as i64) as usize
    }

    /// Like [`Bins::visit`], for `length` from one `reading` of a clock that is not reset.
    fn visit_steady(&self, reading: f64, length: f64, add: &mut impl FnMut(usize, f64)) {
        let width = self.width();
        let number = (reading / width).floor();
        let (first, head) = (self.bin(number), ((number + 1.0) * width - reading).max(0.0));
        add(first, head.min(length));
        if length <= head {
            return;
        }
        let whole = ((length - head) / width).floor();
        let (cycles, extra) = ((whole / self.bins as f64).floor(), self.bin(whole));
        for k in 0..self.bins.min(whole as usize) {
            add((first + 1 + k) % self.bins, width * (cycles + f64::from(u8::from(k < extra))));
        }
        let tail = length - head - whole * width;
        if tail > 0.0 {
            add((first + 1 + extra) % self.bins, tail);
        }
    }
}

impl Bins for Cycle {
    const NAME: &str = "periodic";

    fn settings(&self) -> Entries {
        let mut settings = entries([
            ("period", self.period.into()),
            ("bins", self.bins.into()),
            ("timezone", self.zone.as_ref().map(|zone| zone.name.as_str()).into()),
            ("changes", self.changes[..].into()),
            ("shifts", self.shifts[..].into()),
            ("known", [self.known.start, self.known.end][..].into()),
        ]);
        let frame =
            |zone: &Zone| (Self::FRAME.into(), Value::from_iter(zone.frame.map(Value::Integer)));
        settings.extend(self.zone.as_ref().map(frame));
        settings.extend(self.year.iter().flat_map(|year| year.settings()));
        settings
    }

    fn count(&self) -> usize {
        self.bins
    }

    fn locate(&self, time: f64, window: Window) -> Step {
        if let Some(year) = &self.year {
            return year.locate(time, window);
        }
        let nudge = slack(time.abs() + self.period);
        let time = if time >= window.end { time - nudge } else { time + nudge };
        let era = self.changes.partition_point(|&change| change <= time);
        let number = ((time + self.shifts[era]) / self.width()).floor();
        let edge = (number + 1.0) * self.width() - self.shifts[era];
        let until = self.changes.get(era).map_or(edge, |change| change.min(edge));
        Step { bin: self.bin(number), until: until - 4.0 * nudge }
    }

    fn next_edge(&self, time: f64) -> f64 {
        if let Some(year) = &self.year {
            return year.next_edge(time);
        }
        let time = time + slack(time.abs() + self.period);
        let era = self.changes.partition_point(|&change| change <= time);
        let number = ((time + self.shifts[era]) / self.width()).floor();
        let edge = ((number + 1.0) * self.width() - self.shifts[era]).max(time);
        self.changes.get(era).map_or(edge, |change| change.min(edge))
    }

    fn visit(&self, window: Window, mut add: impl FnMut(usize, f64)) {
        if let Some(year) = &self.year {
            return year.visit(window, add);
        }
        let mut era = self.changes.partition_point(|&change| change <= window.start);
        let mut from = window.start;
        while from < window.end {
            let to = self.changes.get(era).map_or(window.end, |change| change.min(window.end));
            self.visit_steady(from + self.shifts[era], to - from, &mut add);
            (era, from) = (era + 1, to);
        }
    }

    fn check(&self, window: Window) -> Result<(), Error> {
        if let Some(year) = &self.year {
            return year.check(window);
        }
        let last = if window.end.is_finite() { window.end } else { window.start };
        if slack(window.start.abs().max(last.abs())) > 1e-3 * self.width() {
            return Err(Error::Other(format!(
                "bins of length {} cannot be told apart at time {last}; check the period's unit",
                self.width()
            )));
        }
        if window.start >= self.known.start && last <= self.known.end {
            return Ok(());
        }
        Err(Error::Other(format!(
            "the changes of the local clock are known from {} to {}, but the baseline is needed \
             from {} to {}; use a fixed time zone, such as UTC",
            self.known.start, self.known.end, window.start, window.end
        )))
    }
}
