//! The date of a cell, in numbers or with English names, or as an ISO week.

use chrono::{Days, NaiveDate, Weekday};

use crate::Stamp;
use crate::stamp::{Cursor, value};

/// How to read an all-numeric date that does not begin with a four-digit year.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// `31/12/2024`
    DayFirst,
    /// `12/31/2024`
    MonthFirst,
    /// `24/12/31`
    YearFirst,
}

pub(crate) const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
pub(crate) const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const FILLERS: [&str; 7] = ["t", "at", "of", "st", "nd", "rd", "th"];

fn abbreviates(word: &[u8], name: &str) -> bool {
    word.len() >= 3
        && name.as_bytes().get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word))
}

/// Two-digit years follow POSIX: 69 is 1969, and 68 is 2068.
pub(crate) fn full_year(short: u32) -> u32 {
    (short + 31) % 100 + 1969
}

/// `2024-W05-3` or `2024W053`. A week with no day is its Monday.
fn week_date(text: &[u8]) -> Option<NaiveDate> {
    let mut rest = Cursor(text);
    let year = Some(rest.digits()).filter(|digits| digits.len() == 4)?;
    (rest.eat("-w") || rest.eat("w")).then_some(())?;
    let (week, day) = rest.digits().split_at_checked(2)?;
    let day = match if day.is_empty() && rest.eat("-") { rest.digits() } else { day } {
        [] => 0,
        [day @ b'1'..=b'7'] => day - b'1',
        _ => return None,
    };
    matches!(rest.0.trim_ascii(), b"" | b"T").then_some(())?;
    NaiveDate::from_isoywd_opt(value(year) as i32, value(week), Weekday::Mon)?
        .checked_add_days(Days::new(day.into()))
}

/// The date in the text before and after the clock time, which `stamp` already holds.
pub(crate) fn read_date(
    parts: [&[u8]; 2],
    order: DateOrder,
    default_year: i32,
    stamp: &mut Stamp,
) -> Option<NaiveDate> {
    if let Some(date) = week_date(parts[0]).filter(|_| parts[1].is_empty()) {
        return Some(date);
    }
    let mut numbers: [&[u8]; 3] = [&[]; 3];
    let (mut count, mut month, mut dotted) = (0, None, false);
    for part in parts {
        let mut rest = Cursor(part);
        while let Some(&byte) = rest.0.first() {
            if byte.is_ascii_digit() {
                *numbers.get_mut(count)? = rest.digits();
                count += 1;
            } else if byte.is_ascii_alphabetic() {
                let word = rest.take_while(u8::is_ascii_alphabetic);
                if let Some(index) = MONTHS.iter().position(|name| abbreviates(word, name)) {
                    month.replace(index as u32 + 1).is_none().then_some(())?;
                } else if !(FILLERS
                    .iter()
                    .any(|filler| word.eq_ignore_ascii_case(filler.as_bytes()))
                    || WEEKDAYS.iter().any(|name| abbreviates(word, name)))
                {
                    return None;
                }
            } else if b" -/.,:_".contains(&byte) {
                dotted |= byte == b'.';
                rest.0 = &rest.0[1..];
            } else if !rest.eat("\u{a0}") {
                return None;
            }
        }
    }
    let small = |digits: &[u8]| (digits.len() <= 2).then(|| value(digits));
    let (year, month, day) = match (month, &numbers[..count]) {
        // Without a clock time, "Mar 24" may be a month of 2024, and "2024-123" an id.
        (Some(month), &[day]) if stamp.has_clock => {
            stamp.needs_year = true;
            return NaiveDate::from_ymd_opt(default_year, month, small(day)?);
        }
        (None, &[year, day]) if stamp.has_clock && (year.len(), day.len()) == (4, 3) => {
            return NaiveDate::from_yo_opt(value(year) as i32, value(day));
        }
        (Some(month), &[year, day]) if year.len() == 4 => (year, month, day),
        (Some(month), &[day, year]) => (year, month, day),
        (None, &[all]) if all.len() == 8 && !dotted => (&all[..4], value(&all[4..6]), &all[6..]),
        (None, &[year, month, day]) if year.len() == 4 => (year, small(month)?, day),
        (None, &[first, second, third]) => {
            stamp.needs_order = true;
            match order {
                DateOrder::DayFirst => (third, small(second)?, first),
                DateOrder::MonthFirst => (third, small(first)?, second),
                DateOrder::YearFirst if !dotted && second.len() == 2 && third.len() == 2 => {
                    (first, value(second), third)
                }
                DateOrder::YearFirst => return None,
            }
        }
        _ => return None,
    };
    let year = match year.len() {
        4 => value(year),
        2 => full_year(value(year)),
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year as i32, month, small(day)?)
}
