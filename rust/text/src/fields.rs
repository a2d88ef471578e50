//! The fields that a [`Pattern`](crate::Pattern) finds in a cell, and the time that they mean.

use std::ops::RangeInclusive;

use chrono::{Datelike, Days, NaiveDate, Weekday};

use crate::Stamp;
use crate::date::full_year;

/// The fields of the date come first, up to `IsoWeek`, and those of the clock from `Hour`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Year,
    ShortYear,
    Century,
    IsoYear,
    ShortIsoYear,
    Month,
    Day,
    DayOfYear,
    WeekFromSunday,
    WeekFromMonday,
    IsoWeek,
    /// Monday is 1.
    Weekday,
    /// Sunday is 0.
    WeekdayFromSunday,
    /// The morning is 1, and the afternoon 2.
    HalfOfDay,
    Hour,
    Hour12,
    Minute,
    Second,
}

impl Field {
    /// The numbers of digits and the values that Python matches.
    pub(crate) fn limits(self) -> (RangeInclusive<usize>, RangeInclusive<u32>) {
        match self {
            Self::Year | Self::IsoYear => (4..=4, 0..=9999),
            Self::ShortYear | Self::ShortIsoYear | Self::Century => (2..=2, 0..=99),
            Self::Month | Self::Hour12 => (1..=2, 1..=12),
            Self::Day => (1..=2, 1..=31),
            Self::DayOfYear => (1..=3, 1..=366),
            Self::WeekFromSunday | Self::WeekFromMonday => (1..=2, 0..=53),
            Self::IsoWeek => (1..=2, 1..=53),
            Self::Weekday => (1..=1, 1..=7),
            Self::WeekdayFromSunday => (1..=1, 0..=6),
            Self::HalfOfDay => (1..=1, 1..=2),
            Self::Hour => (1..=2, 0..=23),
            Self::Minute => (1..=2, 0..=59),
            Self::Second => (1..=2, 0..=61),
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Fields {
    values: [Option<u16>; Field::Second as usize + 1],
    pub(crate) nanos: Option<u32>,
    /// Seconds east of UTC.
    pub(crate) offset: Option<i64>,
    /// If a zone is named, whether it is UTC.
    pub(crate) names_utc: Option<bool>,
    pub(crate) unix_seconds: Option<i64>,
}

impl Fields {
    pub(crate) fn set(&mut self, field: Field, value: u32) {
        self.values[field as usize] = Some(value as u16);
    }

    fn get(&self, field: Field) -> Option<u32> {
        self.values[field as usize].map(u32::from)
    }

    /// `None` if the fields name no real time. A date with no year is in `default_year`.
    pub(crate) fn stamp(&self, default_year: i32) -> Option<Stamp> {
        let nanos = self.nanos.unwrap_or(0);
        if let Some(seconds) = self.unix_seconds {
            return Some(Stamp::unix(seconds, nanos));
        }
        let offset = match (self.offset, self.names_utc) {
            (None, Some(false)) => return None,
            (offset, named) => offset.or(named.map(|_| 0)),
        };
        let is_any = |fields: &[Option<u16>]| fields.iter().any(Option::is_some);
        let mut stamp = Stamp {
            seconds: i64::from(self.second_of_day()?) - offset.unwrap_or(0),
            nanos,
            has_clock: is_any(&self.values[Field::Hour as usize..]) || self.nanos.is_some(),
            has_offset: offset.is_some(),
            ..Stamp::default()
        };
        if is_any(&self.values[..=Field::IsoWeek as usize]) {
            stamp.needs_year = !is_any(&self.values[..=Field::ShortIsoYear as usize]);
            stamp.add_date(self.date(default_year).filter(|date| date.year() >= 1)?);
        }
        (stamp.has_date || stamp.has_clock).then_some(stamp)
    }

    fn second_of_day(&self) -> Option<u32> {
        let is_afternoon = self.get(Field::HalfOfDay).map(|half| half == 2);
        let hour = match (self.get(Field::Hour), self.get(Field::Hour12)) {
            // Python would pass over the PM of "01:00 PM" after %H, and be twelve hours out.
            (Some(hour), None) if is_afternoon == Some(hour < 12) => return None,
            (Some(hour), _) => hour,
            (None, Some(hour)) => hour % 12 + if is_afternoon == Some(true) { 12 } else { 0 },
            (None, None) => 0,
        };
        // A leap second runs into the next minute.
        let second = Some(self.get(Field::Second).unwrap_or(0)).filter(|&second| second <= 60)?;
        Some(hour * 3600 + self.get(Field::Minute).unwrap_or(0) * 60 + second)
    }

    fn date(&self, default_year: i32) -> Option<NaiveDate> {
        let short = self.get(Field::ShortYear);
        let in_century = self.get(Field::Century).map(|century| century * 100 + short.unwrap_or(0));
        let written = self.get(Field::Year).or(in_century).or(short.map(full_year));
        let iso_year = self.get(Field::IsoYear).or(self.get(Field::ShortIsoYear).map(full_year));
        let year = written.or(iso_year).map_or(default_year, |year| year as i32);
        if let Some(day) = self.get(Field::DayOfYear) {
            return NaiveDate::from_yo_opt(year, day);
        }
        // Days after Monday.
        let weekday = self.get(Field::Weekday).or(self.get(Field::WeekdayFromSunday));
        let weekday = weekday.map(|day| (day + 6) % 7);
        // A week with no weekday is its first day, unless the day of the month is written.
        if weekday.is_some() || self.get(Field::Day).is_none() {
            if let Some((year, week)) = iso_year.zip(self.get(Field::IsoWeek)) {
                let monday = NaiveDate::from_isoywd_opt(year as i32, week, Weekday::Mon)?;
                return monday.checked_add_days(Days::new(weekday.unwrap_or(0).into()));
            }
            for (field, shift) in [(Field::WeekFromMonday, 0), (Field::WeekFromSunday, 1)] {
                if let Some(week) = self.get(field) {
                    let day = weekday.map_or(0, |day| (day + shift) % 7);
                    return day_of_week(year, week, day, shift);
                }
            }
        }
        let [month, day] = [Field::Month, Field::Day].map(|field| self.get(field).unwrap_or(1));
        NaiveDate::from_ymd_opt(year, month, day)
    }
}

/// Weeks start `shift` days before Monday. Week 1 is the first whole one of the year, and week 0
/// is the one that holds 1 January.
fn day_of_week(year: i32, week: u32, day: u32, shift: u32) -> Option<NaiveDate> {
    let new_year = NaiveDate::from_yo_opt(year, 1)?;
    let lead = (new_year.weekday().num_days_from_monday() + shift) % 7;
    let weeks = if lead == 0 { week.saturating_sub(1) } else { week };
    new_year
        .checked_sub_days(Days::new(lead.into()))?
        .checked_add_days(Days::new((7 * weeks + day).into()))
}
