//! Dates and clock times in the spellings that need no stated layout.
//!
//! The clock time is found by its colon and read with what follows it (fraction, AM or PM,
//! offset). Whatever stands before and after that is the date.

use chrono::{Datelike, NaiveDate};

use crate::date::{DateOrder, read_date};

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
    /// Whether the date has no year, and was put in the one that the caller gave.
    pub needs_year: bool,
}

impl Stamp {
    pub(crate) fn unix(seconds: i64, nanos: u32) -> Self {
        Self {
            seconds,
            nanos,
            has_date: true,
            has_clock: true,
            has_offset: true,
            ..Self::default()
        }
    }

    pub(crate) fn add_date(&mut self, date: NaiveDate) {
        const DAYS_BEFORE_1970: i32 = 719_163;
        self.seconds += i64::from(date.num_days_from_ce() - DAYS_BEFORE_1970) * 86_400;
        self.has_date = true;
    }
}

/// The unread rest of a cell.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a>(pub(crate) &'a [u8]);

impl<'a> Cursor<'a> {
    pub(crate) fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.0.iter().position(|byte| !wanted(byte)).unwrap_or(self.0.len());
        let taken;
        (taken, self.0) = self.0.split_at(length);
        taken
    }

    pub(crate) fn digits(&mut self) -> &'a [u8] {
        self.take_while(u8::is_ascii_digit)
    }

    pub(crate) fn eat(&mut self, text: &str) -> bool {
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
        nanoseconds(self.digits())
    }

    /// A number of one or two digits.
    fn field(&mut self) -> Option<u32> {
        let digits = self.digits();
        (1..=2).contains(&digits.len()).then(|| value(digits))
    }
}

/// The number that at most nine digits spell.
pub(crate) fn value(digits: &[u8]) -> u32 {
    digits.iter().fold(0, |total, digit| total * 10 + u32::from(digit - b'0'))
}

/// The nanoseconds in the digits of a fraction of a second.
#[inline]
pub(crate) fn nanoseconds(digits: &[u8]) -> u32 {
    const SCALES: [u32; 10] =
        [0, 100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1000, 100, 10, 1];
    let kept = digits.len().min(9);
    value(&digits[..kept]) * SCALES[kept]
}

/// Reads a date, a clock time, or both. `None` if `cell` holds anything else as well.
///
/// A date with no year, as in a system log, is in `year`.
#[inline]
pub fn parse_stamp(cell: &str, order: DateOrder, year: i32) -> Option<Stamp> {
    iso_stamp(cell.as_bytes()).or_else(|| any_stamp(cell.as_bytes().trim_ascii(), order, year))
}

fn any_stamp(cell: &[u8], order: DateOrder, year: i32) -> Option<Stamp> {
    let cell = if let [b'[', inner @ .., b']'] = cell { inner } else { cell };
    let mut stamp = Stamp::default();
    let (before, after) = match clock_start(cell) {
        Some(start) => {
            (&cell[..start], read_clock(Cursor(&cell[start..]), start > 0, &mut stamp)?.0)
        }
        None => (cell, &[][..]),
    };
    if !(before.is_empty() && after.is_empty()) {
        let date = read_date([before, after], order, year, &mut stamp)?;
        stamp.add_date(date);
    }
    (stamp.has_date || stamp.has_clock).then_some(stamp)
}

fn clock_start(cell: &[u8]) -> Option<usize> {
    let Some(colon) = cell.iter().position(|&byte| byte == b':') else {
        // 20190510T1548, or 20190510 154800 with its seconds.
        let (date, rest) = cell.split_at_checked(8)?;
        let is_packed = match rest {
            [b'T', clock @ ..] => clock.len() >= 4,
            [b' ' | b'-' | b'_', clock @ ..] => {
                Cursor(clock).digits().len() >= 6
                    && matches!(date, [b'1', b'9', ..] | [b'2', b'0', ..])
            }
            _ => false,
        };
        return (is_packed && date[7].is_ascii_digit()).then_some(9);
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
        (6 | 9 | 12 | 15, false) => {
            (value(&head[..2]), value(&head[2..4]), Some(value(&head[4..6])))
        }
        _ => return None,
    };
    if head.len() > 6 {
        stamp.nanos = nanoseconds(&head[6..]);
    } else if second.is_some() {
        // Two digits after a third colon would be frames, or the clock would begin with days.
        let mut ahead = rest;
        let digits = if ahead.eat(":") { ahead.digits() } else { &[] };
        (stamp.nanos, rest) = match digits.len() {
            3 | 6 | 9 => (nanoseconds(digits), ahead),
            _ => (rest.fraction(), rest),
        };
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
