//! Dates and clock times in the spellings that need no stated layout.
//!
//! The clock time is found by its colon and read with what follows it (fraction, AM or PM,
//! offset). Whatever stands before and after that is the date.

use chrono::NaiveDate;

/// A date, a clock time, or both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stamp {
    /// Seconds since 1970, or since midnight without a date; in UTC if there is an offset.
    pub seconds: i64,
    /// Nanoseconds beyond `seconds`.
    pub nanos: u32,
    /// Whether a date was written.
    pub has_date: bool,
    /// Whether a clock time was written.
    pub has_clock: bool,
    /// Whether an offset from UTC was written.
    pub has_offset: bool,
    /// Whether the reading rests on the [`DateOrder`].
    pub needs_order: bool,
}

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

const MONTHS: [&str; 12] = [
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
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const FILLERS: [&str; 7] = ["t", "at", "of", "st", "nd", "rd", "th"];

/// The unread rest of a cell.
#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.0.iter().position(|byte| !wanted(byte)).unwrap_or(self.0.len());
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }

    fn digits(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_digit)
    }

    fn eat(&mut self, text: &str) -> bool {
        let found =
            self.0.get(..text.len()).is_some_and(|head| head.eq_ignore_ascii_case(text.as_bytes()));
        if found {
            self.0 = &self.0[text.len()..];
        }
        found
    }

    fn skip_spaces(&mut self) {
        while self.eat(" ") || self.eat("\u{a0}") || self.eat("\u{202f}") {}
    }

    /// The nanoseconds of a fraction of a second, if one follows.
    #[inline]
    fn fraction(&mut self) -> u32 {
        let [b'.' | b',', b'0'..=b'9', ..] = self.0 else {
            return 0;
        };
        self.0 = &self.0[1..];
        let digits = self.digits();
        let kept = digits.len().min(9);
        value(&digits[..kept]) * 10u32.pow(9 - kept as u32)
    }

    /// A number of one or two digits.
    fn field(&mut self) -> Option<u32> {
        let digits = self.digits();
        (1..=2).contains(&digits.len()).then(|| value(digits))
    }
}

/// The number that at most nine digits spell.
fn value(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |total, digit| total * 10 + u32::from(digit - b'0'))
}

/// Reads a date, a clock time, or both. `None` if `cell` holds anything else as well.
#[inline]
pub fn parse_stamp(cell: &str, order: DateOrder) -> Option<Stamp> {
    iso_stamp(cell.as_bytes()).or_else(|| any_stamp(cell.as_bytes().trim_ascii(), order))
}

fn any_stamp(cell: &[u8], order: DateOrder) -> Option<Stamp> {
    let mut stamp = Stamp::default();
    let (before, after) = match clock_start(cell) {
        Some(start) => {
            (&cell[..start], read_clock(Cursor(&cell[start..]), start > 0, &mut stamp)?.0)
        }
        None => (cell, &[][..]),
    };
    if !(before.is_empty() && after.is_empty()) {
        let date = read_date([before, after], order, &mut stamp.needs_order)?;
        stamp.add_date(date);
    }
    (stamp.has_date || stamp.has_clock).then_some(stamp)
}

fn clock_start(cell: &[u8]) -> Option<usize> {
    let Some(colon) = cell.iter().position(|&byte| byte == b':') else {
        // 20190510T154800
        return (cell.len() >= 13 && cell[8] == b'T' && cell[7].is_ascii_digit()).then_some(9);
    };
    let length = cell[..colon].iter().rev().take_while(|byte| byte.is_ascii_digit()).count();
    // Web server logs join the year to the hour with a colon.
    Some(if length == 4 && colon > 4 { colon + 1 } else { colon - length })
}

fn read_clock<'a>(mut rest: Cursor<'a>, after_date: bool, stamp: &mut Stamp) -> Option<Cursor<'a>> {
    let head = rest.digits();
    let (mut hour, minute, second) = match (head.len(), rest.eat(":")) {
        (1..=4, true) => {
            let minute = rest.field()?;
            (value(head), minute, if rest.eat(":") { Some(rest.field()?) } else { None })
        }
        (4, false) => (value(&head[..2]), value(&head[2..]), None),
        (6, false) => (value(&head[..2]), value(&head[2..4]), Some(value(&head[4..]))),
        _ => return None,
    };
    if second.is_some() {
        stamp.nanos = rest.fraction();
    }
    let mut offset = None;
    if !rest.0.is_empty() {
        rest.skip_spaces();
        let morning = rest.eat("am") || rest.eat("a.m.");
        if morning || rest.eat("pm") || rest.eat("p.m.") {
            (1..=12).contains(&hour).then_some(())?;
            hour = hour % 12 + if morning { 0 } else { 12 };
            rest.skip_spaces();
        }
        offset = read_offset(&mut rest)?;
    }
    // A clock time alone may be an elapsed time, with any number of hours.
    let second = second.unwrap_or(0);
    let dated = after_date || !rest.0.is_empty();
    let total = hour * 3600 + minute * 60 + second;
    if minute > 59 || second > 60 || (dated && total > 86_400) {
        return None;
    }
    stamp.seconds = i64::from(total) - offset.unwrap_or(0);
    stamp.has_clock = true;
    stamp.has_offset = offset.is_some();
    Some(rest)
}

/// Seconds east of UTC: `Some(None)` if no offset is written, and `None` for a malformed one.
fn read_offset(rest: &mut Cursor<'_>) -> Option<Option<i64>> {
    let named = rest.eat("z") || rest.eat("utc") || rest.eat("gmt");
    let west = rest.eat("-");
    if !(west || rest.eat("+")) {
        return Some(named.then_some(0));
    }
    let digits = rest.digits();
    let (hours, minutes) = match digits.len() {
        1 | 2 => (value(digits), if rest.eat(":") { rest.field()? } else { 0 }),
        4 => (value(&digits[..2]), value(&digits[2..])),
        _ => return None,
    };
    rest.skip_spaces();
    rest.eat("utc");
    let seconds = i64::from(hours * 3600 + minutes * 60);
    (hours < 24 && minutes < 60).then_some(Some(if west { -seconds } else { seconds }))
}

/// The commonest spelling, `2024-12-31T23:59:59.5Z`, read by position.
#[inline]
fn iso_stamp(cell: &[u8]) -> Option<Stamp> {
    let (head, rest) = cell.split_first_chunk::<19>()?;
    let is_iso = matches!(
        [head[4], head[7], head[10], head[13], head[16]],
        [b'-', b'-', b'T' | b' ', b':', b':']
    );
    let pair = |at: usize| {
        let (tens, ones) = (head[at].wrapping_sub(b'0'), head[at + 1].wrapping_sub(b'0'));
        (is_iso && tens < 10 && ones < 10).then(|| u32::from(tens * 10 + ones))
    };
    let (hour, minute, second) = (pair(11)?, pair(14)?, pair(17)?);
    (hour < 24 && minute < 60 && second < 60).then_some(())?;
    let mut rest = Cursor(rest);
    let nanos = rest.fraction();
    let offset = if rest.0.is_empty() { None } else { read_offset(&mut rest)? };
    let seconds = i64::from(hour * 3600 + minute * 60 + second) - offset.unwrap_or(0);
    let mut stamp =
        Stamp { seconds, nanos, has_clock: true, has_offset: offset.is_some(), ..Stamp::default() };
    stamp.add_date(NaiveDate::from_ymd_opt(
        (pair(0)? * 100 + pair(2)?) as i32,
        pair(5)?,
        pair(8)?,
    )?);
    rest.0.is_empty().then_some(stamp)
}

fn abbreviates(word: &[u8], name: &str) -> bool {
    word.len() >= 3
        && name.as_bytes().get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word))
}

fn read_date(parts: [&[u8]; 2], order: DateOrder, needs_order: &mut bool) -> Option<NaiveDate> {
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
        (Some(month), &[year, day]) if year.len() == 4 => (year, month, day),
        (Some(month), &[day, year]) => (year, month, day),
        (None, &[all]) if all.len() == 8 && !dotted => (&all[..4], value(&all[4..6]), &all[6..]),
        (None, &[year, month, day]) if year.len() == 4 => (year, small(month)?, day),
        (None, &[first, second, third]) => {
            *needs_order = true;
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
    // Two-digit years follow POSIX: 69 is 1969, and 68 is 2068.
    let year = match year.len() {
        4 => value(year),
        2 => (value(year) + 31) % 100 + 1969,
        _ => return None,
    };
    NaiveDate::from_ymd_opt(year as i32, month, small(day)?)
}
