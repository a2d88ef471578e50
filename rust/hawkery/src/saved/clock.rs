//! What a model's times count.

use hawkery_model::description::{Calendar, Entries, Value, entries};
use hawkery_model::{Cycle, Error};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::{Offset, TimeZone};

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;
const UNITS: [(&str, i128); 9] = [
    ("ns", 1),
    ("us", 1_000),
    ("ms", 1_000_000),
    ("s", SECOND),
    ("min", 60 * SECOND),
    ("h", 3600 * SECOND),
    ("day", DAY),
    ("week", 7 * DAY),
    ("year", 36_525 * DAY / 100),
];
/// A zone's changes are listed for four or five of these on each side of the origin, in seconds.
const ERA: i64 = 25 * 366 * 86_400;

/// What a model's times count: a unit, and for dates an origin and a zone.
///
/// The default is plain numbers. Dates are nanoseconds from 1970: in UTC if there is a zone, and
/// otherwise as the dates were written.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Clock {
    unit: Option<(&'static str, i128)>,
    origin: Option<i128>,
    timezone: Option<String>,
    time_format: Option<String>,
}

impl Clock {
    /// Times that count a `unit`: `"ns"`, `"us"`, `"ms"`, `"s"`, `"min"`, `"h"`, `"day"`,
    /// `"week"` or `"year"`, which is 365.25 days.
    ///
    /// # Errors
    /// With any other unit.
    pub fn new(unit: &str) -> Result<Self, Error> {
        let Some(unit) = UNITS.into_iter().find(|known| known.0 == unit) else {
            let names = UNITS.map(|known| known.0).join(", ");
            return Err(Error::Other(format!("the unit {unit:?} is unknown; use one of {names}")));
        };
        Ok(Self { unit: Some(unit), ..Self::default() })
    }

    /// Sets the date of time 0, and the zone: a name such as `"Europe/Paris"`, or an offset such
    /// as `"+02:00"`.
    ///
    /// # Errors
    /// With no unit, an unknown zone, or an origin outside the years 1 to 9999.
    pub fn with_origin(self, origin: i128, timezone: Option<&str>) -> Result<Self, Error> {
        if self.unit.is_none() {
            return Err(Error::Other(
                "origin is given but unit is not; say what the times count".into(),
            ));
        }
        if !(-719_162 * DAY..2_932_892 * DAY).contains(&origin) {
            return Err(Error::value(
                "origin",
                origin as f64,
                "nanoseconds from 1970, within the years 1 to 9999",
            ));
        }
        timezone.map(find_zone).transpose()?;
        Ok(Self { origin: Some(origin), timezone: timezone.map(String::from), ..self })
    }

    /// What one step of the times stands for.
    pub fn unit(&self) -> Option<&str> {
        self.unit.map(|unit| unit.0)
    }

    /// The date of time 0.
    pub fn origin(&self) -> Option<i128> {
        self.origin
    }

    /// The zone in which dates are shown.
    pub fn timezone(&self) -> Option<&str> {
        self.timezone.as_deref()
    }

    /// How the file that the model was fitted to spelt its times.
    pub fn time_format(&self) -> Option<&str> {
        self.time_format.as_deref()
    }

    /// The model's time at a `date`; `None` if the clock has no origin.
    pub fn time(&self, date: i128) -> Option<f64> {
        Some(date.checked_sub(self.origin?)? as f64 / self.unit?.1 as f64)
    }

    /// The date at the model's `time`; `None` if that is not finite, or the clock has no origin.
    pub fn date(&self, time: f64) -> Option<i128> {
        let (whole, unit) = (Some(time.trunc()).filter(|whole| whole.abs() < 1e30)?, self.unit?.1);
        let rest = (time.fract() * unit as f64).round() as i128;
        (whole as i128).checked_mul(unit)?.checked_add(rest + self.origin?)
    }

    /// The cycle of a periodic baseline on this clock, as Python's `Periodic` has it: with dates,
    /// days start at local midnight and weeks on Monday, through daylight saving.
    ///
    /// # Errors
    /// As [`Cycle::new`].
    pub fn cycle(&self, period: f64, bins: usize) -> Result<Cycle, Error> {
        match self.calendar(period, None)? {
            Some(calendar) => calendar.cycle(period, bins),
            None => Cycle::new(period, bins),
        }
    }

    /// The cycle of the calendar's year, as Python's `Periodic("year")` has it: in whole months if
    /// `bins` divides 12, and otherwise in equal parts of each year.
    ///
    /// # Errors
    /// When the clock has no origin, or a bin would be shorter than an hour.
    pub fn year(&self, bins: usize) -> Result<Cycle, Error> {
        let undated = || Error::Other("a calendar needs dates; give the clock an origin".into());
        self.calendar(f64::NAN, self.timezone())?.ok_or_else(undated)?.year(bins)
    }

    /// The dates that a cycle follows, if there are any. `timezone` is the cycle's own.
    pub(super) fn calendar(
        &self,
        period: f64,
        timezone: Option<&str>,
    ) -> Result<Option<Calendar>, Error> {
        let (Some((_, unit)), Some(origin)) = (self.unit, self.origin) else { return Ok(None) };
        if let (Some(name), None) = (timezone, &self.timezone) {
            return Err(Error::Other(format!(
                "the baseline follows the clocks of {name}, but the times have no time zone; give \
                 them the timezone that they are written in"
            )));
        }
        let timezone = timezone.or(self.timezone().filter(|_| Calendar::is_civil(period, unit)));
        let zone = find_zone(timezone.unwrap_or("UTC"))?;
        let era = (origin.div_euclid(SECOND) as i64).div_euclid(ERA);
        let (first, last) = ((era - 4) * ERA, (era + 5) * ERA);
        let start = Timestamp::from_second(first).expect("the origin is after the year 0");
        let (mut changes, mut offsets) = (Vec::new(), vec![zone.to_offset(start).seconds().into()]);
        for change in zone.following(start) {
            let (second, offset) =
                (change.timestamp().as_second(), change.offset().seconds().into());
            if second >= last {
                break;
            }
            if offsets.last() != Some(&offset) {
                changes.push(second);
                offsets.push(offset);
            }
        }
        let always = (f64::NEG_INFINITY, f64::INFINITY);
        let known = if changes.is_empty() { always } else { (first as f64, last as f64) };
        let timezone = timezone.map(String::from);
        Ok(Some(Calendar { unit, origin, timezone, changes, offsets, known }))
    }

    pub(super) fn from_entries(clock: &Entries) -> Result<Self, Error> {
        let text = |name: &str| match clock.get(name) {
            Some(Value::Text(text)) => Some(text.as_str()),
            _ => None,
        };
        let plain = text("unit").map_or(Ok(Self::default()), Self::new)?;
        let plain = Self { time_format: text("time_format").map(String::from), ..plain };
        let (origin, timezone) = match (text("origin"), text("timezone")) {
            (Some(origin), timezone) => (origin, timezone),
            (None, None) => return Ok(plain),
            (None, Some(name)) => {
                return Err(Error::Other(format!("timezone is {name:?}, but there is no origin")));
            }
        };
        if let Ok(instant) = origin.parse::<Timestamp>() {
            return plain.with_origin(instant.as_nanosecond(), timezone.or(Some("UTC")));
        }
        let zone = find_zone(timezone.unwrap_or("UTC"))?;
        let instant = origin.parse::<DateTime>();
        let instant = instant.and_then(|local| zone.to_ambiguous_timestamp(local).unambiguous());
        let unread =
            |error| Error::Other(format!("origin is {origin:?}; it must be an ISO date: {error}"));
        plain.with_origin(instant.map_err(unread)?.as_nanosecond(), timezone)
    }

    pub(super) fn to_entries(&self) -> Entries {
        let origin = self.origin.map(|origin| {
            let instant = Timestamp::from_nanosecond(origin).expect("the origin was checked");
            let suffix = if self.timezone.is_some() { "Z" } else { "" };
            format!("{:.9}{suffix}", Offset::UTC.to_datetime(instant))
        });
        entries([
            ("unit", self.unit().into()),
            ("origin", origin.as_deref().into()),
            ("timezone", self.timezone().into()),
            ("time_format", self.time_format().into()),
        ])
    }
}

fn find_zone(name: &str) -> Result<TimeZone, Error> {
    if ["UTC", "Z"].iter().any(|known| name.eq_ignore_ascii_case(known)) {
        return Ok(TimeZone::UTC);
    }
    let offset = name.strip_prefix("UTC").unwrap_or(name);
    let is_fixed = offset.starts_with(['+', '-']) && offset.replace(':', "").len() == 5;
    let parser = jiff::fmt::temporal::DateTimeParser::new();
    let zone = if is_fixed { parser.parse_time_zone(offset) } else { TimeZone::get(name) };
    zone.map_err(|_| {
        Error::Other(format!(
            "timezone {name:?} is not in this system's database; give a name such as \
             \"America/New_York\" or \"UTC\", or an offset such as \"+02:00\""
        ))
    })
}
