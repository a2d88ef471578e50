//! Dates and times in a layout that the user states with `strftime` codes.

use chrono::format::{Item, Parsed, StrftimeItems, parse};
use chrono::{NaiveDate, Timelike};

use crate::Stamp;

/// A checked `strftime` layout.
#[derive(Clone, Debug)]
pub struct Pattern<'a>(Vec<Item<'a>>);

impl<'a> Pattern<'a> {
    /// `None` if `layout` holds an unknown code. Fractions of a second are written `%.f`.
    pub fn new(layout: &'a str) -> Option<Self> {
        let items: Vec<_> = StrftimeItems::new(layout).collect();
        (!items.contains(&Item::Error)).then_some(Self(items))
    }

    /// Reads `cell`, which must match the whole layout.
    pub fn parse(&self, cell: &str) -> Option<Stamp> {
        let mut parsed = Parsed::new();
        parse(&mut parsed, cell.trim(), self.0.iter()).ok()?;
        if let Some(seconds) = parsed.timestamp() {
            let nanos = parsed.nanosecond().unwrap_or(0);
            return Some(Stamp {
                seconds,
                nanos,
                has_date: true,
                has_clock: true,
                has_offset: true,
                needs_order: false,
            });
        }
        let mut stamp = Stamp::default();
        let has_year = parsed.year().or(parsed.year_mod_100()).or(parsed.isoyear()).is_some();
        if has_year || parsed.month().or(parsed.day()).or(parsed.ordinal()).is_some() {
            if parsed.month().is_some() && parsed.day().is_none() {
                parsed.set_day(1).ok()?;
            }
            stamp.add_date(parsed.to_naive_date().ok()?);
        }
        if parsed.hour_mod_12().is_some() {
            if parsed.minute().is_none() {
                parsed.set_minute(0).ok()?;
            }
            let clock = parsed.to_naive_time().ok()?;
            // A leap second is held as a nanosecond count of a billion or more.
            stamp.seconds +=
                i64::from(clock.num_seconds_from_midnight() + clock.nanosecond() / 1_000_000_000);
            stamp.nanos = clock.nanosecond() % 1_000_000_000;
            stamp.has_clock = true;
        } else if parsed.minute().or(parsed.second()).is_some() {
            stamp.seconds +=
                i64::from(parsed.minute().unwrap_or(0) * 60 + parsed.second().unwrap_or(0));
            stamp.nanos = parsed.nanosecond().unwrap_or(0);
            stamp.has_clock = true;
        }
        if let Some(offset) = parsed.offset() {
            stamp.seconds -= i64::from(offset);
            stamp.has_offset = true;
        }
        (stamp.has_date || stamp.has_clock).then_some(stamp)
    }
}

impl Stamp {
    pub(crate) fn add_date(&mut self, date: NaiveDate) {
        const DAYS_BEFORE_1970: i32 = 719_163;
        self.seconds +=
            i64::from(chrono::Datelike::num_days_from_ce(&date) - DAYS_BEFORE_1970) * 86_400;
        self.has_date = true;
    }
}
