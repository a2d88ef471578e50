//! Layouts of dates in the codes of Python's `strptime`, and their matching against a cell.
//!
//! A cell is first matched as Python does it: each number takes as many digits as leave the rest
//! a match. What Python refuses is tried again loosely, which allows padding with spaces,
//! nanoseconds, a fraction left out, an offset in hours, and names either short or in full.

use crate::Stamp;
use crate::date::{MONTHS, WEEKDAYS};
use crate::fields::{Field, Fields};
use crate::stamp::{nanoseconds, value};

/// Each number may be tried at two or three widths, so this bounds the work on a cell.
const MOST_CODES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Item {
    Byte(u8),
    Space,
    Number(Field),
    /// The field, and whether its name is written in full.
    Name(Field, bool),
    /// The digits of a fraction of a second, and their number if it is stated.
    Fraction(Option<usize>),
    /// A point and a fraction.
    DottedFraction,
    Offset,
    ZoneName,
    UnixSeconds,
}

/// Why a layout is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternError {
    /// A `%` is followed by no known code.
    UnknownCode,
    /// There are more codes than a date can need.
    TooLong,
    /// An ISO week or year stands without the other, and nothing else gives the day.
    HalfIsoWeek,
}

/// A checked layout.
#[derive(Clone, Debug)]
pub struct Pattern(Vec<Item>);

impl Pattern {
    /// Besides Python's codes, `layout` may hold those of C, such as `%F`, `%T`, `%e` and `%s`.
    ///
    /// # Errors
    /// If it can match no date.
    pub fn new(layout: &str) -> Result<Self, PatternError> {
        let mut items = Vec::new();
        compile(layout.trim().as_bytes(), &mut items)?;
        items.dedup_by(|next, last| *next == Item::Space && *last == Item::Space);
        let has = |field| items.contains(&Item::Number(field));
        let has_iso_year = has(Field::IsoYear) || has(Field::ShortIsoYear);
        let n_codes = items.iter().filter(|item| !matches!(item, Item::Byte(_) | Item::Space));
        if n_codes.count() > MOST_CODES || items.len() > 256 {
            Err(PatternError::TooLong)
        } else if has_iso_year != has(Field::IsoWeek) && !has(Field::Day) {
            Err(PatternError::HalfIsoWeek)
        } else {
            Ok(Self(items))
        }
    }

    /// Reads `cell`, which must match the whole layout. A date with no year is in `year`.
    pub fn parse(&self, cell: &str, year: i32) -> Option<Stamp> {
        [false, true]
            .into_iter()
            .find_map(|is_loose| {
                let mut matcher = Matcher { fields: Fields::default(), is_loose };
                let rest = matcher.items(&self.0, cell.trim().as_bytes())?;
                rest.is_empty().then_some(matcher.fields)
            })?
            .stamp(year)
    }
}

fn compile(mut layout: &[u8], items: &mut Vec<Item>) -> Result<(), PatternError> {
    loop {
        let (item, rest) = match layout {
            [] => return Ok(()),
            [b'.', b'%', b'f', rest @ ..]
            | [b'%', b'.', b'f', rest @ ..]
            | [b'%', b'.', b'3' | b'6' | b'9', b'f', rest @ ..] => (Item::DottedFraction, rest),
            [b'%', width @ (b'3' | b'6' | b'9'), b'f', rest @ ..] => {
                (Item::Fraction(Some(usize::from(width - b'0'))), rest)
            }
            [b'%', b':' | b'#', b'z', rest @ ..] => (Item::Offset, rest),
            [b'%', b'-' | b'_' | b'0', code, rest @ ..] | [b'%', code, rest @ ..] => {
                if let Some(spelled) = shorthand(*code) {
                    compile(spelled.as_bytes(), items)?;
                    layout = rest;
                    continue;
                }
                (item_of(*code).ok_or(PatternError::UnknownCode)?, rest)
            }
            [b'%'] => return Err(PatternError::UnknownCode),
            [byte, rest @ ..] if byte.is_ascii_whitespace() => (Item::Space, rest),
            [0xc2, 0xa0, rest @ ..] | [0xe2, 0x80, 0xaf, rest @ ..] => (Item::Space, rest),
            [byte, rest @ ..] => (Item::Byte(*byte), rest),
        };
        items.push(item);
        layout = rest;
    }
}

fn shorthand(code: u8) -> Option<&'static str> {
    Some(match code {
        b'c' => "%a %b %d %H:%M:%S %Y",
        b'x' | b'D' => "%m/%d/%y",
        b'X' | b'T' => "%H:%M:%S",
        b'F' => "%Y-%m-%d",
        b'R' => "%H:%M",
        b'r' => "%I:%M:%S %p",
        b'v' => "%d-%b-%Y",
        b'+' => "%Y-%m-%dT%H:%M:%S.%f%z",
        _ => return None,
    })
}

fn item_of(code: u8) -> Option<Item> {
    Some(match code {
        b'Y' => Item::Number(Field::Year),
        b'y' => Item::Number(Field::ShortYear),
        b'C' => Item::Number(Field::Century),
        b'G' => Item::Number(Field::IsoYear),
        b'g' => Item::Number(Field::ShortIsoYear),
        b'm' => Item::Number(Field::Month),
        b'd' | b'e' => Item::Number(Field::Day),
        b'j' => Item::Number(Field::DayOfYear),
        b'U' => Item::Number(Field::WeekFromSunday),
        b'W' => Item::Number(Field::WeekFromMonday),
        b'V' => Item::Number(Field::IsoWeek),
        b'u' => Item::Number(Field::Weekday),
        b'w' => Item::Number(Field::WeekdayFromSunday),
        b'H' | b'k' => Item::Number(Field::Hour),
        b'I' | b'l' => Item::Number(Field::Hour12),
        b'M' => Item::Number(Field::Minute),
        b'S' => Item::Number(Field::Second),
        b'b' | b'h' | b'B' => Item::Name(Field::Month, code == b'B'),
        b'a' | b'A' => Item::Name(Field::Weekday, code == b'A'),
        b'p' | b'P' => Item::Name(Field::HalfOfDay, true),
        b'f' => Item::Fraction(None),
        b'z' => Item::Offset,
        b'Z' => Item::ZoneName,
        b's' => Item::UnixSeconds,
        b'n' | b't' => Item::Space,
        b'%' => Item::Byte(b'%'),
        _ => return None,
    })
}

fn n_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

fn after<'a>(text: &'a [u8], word: &[u8]) -> Option<&'a [u8]> {
    let (head, rest) = text.split_at_checked(word.len())?;
    head.eq_ignore_ascii_case(word).then_some(rest)
}

fn after_spaces(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text.trim_ascii_start() {
            [0xc2, 0xa0, rest @ ..] | [0xe2, 0x80, 0xaf, rest @ ..] => rest,
            rest => return rest,
        };
    }
}

/// Two digits below 60, after an optional colon.
fn sexagesimal(text: &[u8]) -> Option<(u32, &[u8])> {
    let text = text.strip_prefix(b":").unwrap_or(text);
    (n_digits(text) >= 2 && text[0] < b'6').then(|| (value(&text[..2]), &text[2..]))
}

struct Matcher {
    fields: Fields,
    is_loose: bool,
}

impl Matcher {
    /// The text that is left after the first way to match `items`.
    fn items<'a>(&mut self, items: &[Item], text: &'a [u8]) -> Option<&'a [u8]> {
        let Some((&item, later)) = items.split_first() else {
            return Some(text);
        };
        let rest = match item {
            Item::Byte(byte) => after(text, &[byte])?,
            Item::Space => {
                Some(after_spaces(text)).filter(|rest| self.is_loose || rest.len() < text.len())?
            }
            Item::Number(field) => return self.number(field, later, text),
            Item::Name(field, in_full) => self.name(field, in_full, text)?,
            Item::Fraction(width) => return self.fraction(width, later, text),
            Item::DottedFraction => match text.strip_prefix(b".") {
                Some(digits) => return self.fraction(None, later, digits),
                None => self.is_loose.then_some(text)?,
            },
            Item::Offset => return self.offset(later, text),
            Item::ZoneName => self.zone_name(text),
            Item::UnixSeconds => {
                let (digits, rest) = text.split_at(n_digits(text));
                self.fields.unix_seconds = Some(str::from_utf8(digits).ok()?.parse().ok()?);
                rest
            }
        };
        self.items(later, rest)
    }

    fn number<'a>(&mut self, field: Field, later: &[Item], text: &'a [u8]) -> Option<&'a [u8]> {
        let (widths, values) = field.limits();
        let (text, least, most) = match (self.is_loose, field, text) {
            (true, ..) => {
                let text = after_spaces(text);
                let width = n_digits(text).min(*widths.end());
                (text, width.max(widths.start() - 1).max(1), width)
            }
            (false, Field::Day, [b' ', rest @ ..]) => (rest, 1, 1),
            _ => (text, *widths.start(), *widths.end()),
        };
        (least..=most.min(n_digits(text))).rev().find_map(|width| {
            let number = Some(value(&text[..width])).filter(|number| values.contains(number))?;
            self.fields.set(field, number);
            self.items(later, &text[width..])
        })
    }

    fn name<'a>(&mut self, field: Field, in_full: bool, text: &'a [u8]) -> Option<&'a [u8]> {
        let names: &[&str] = match field {
            Field::Month => &MONTHS,
            Field::Weekday => &WEEKDAYS,
            _ => &["am", "pm"],
        };
        let (number, rest) = (1..).zip(names).find_map(|(number, name)| {
            let name = name.as_bytes();
            let full = after(text, name).filter(|_| in_full || self.is_loose);
            let short = || after(text, name.get(..3)?).filter(|_| !in_full || self.is_loose);
            Some((number, full.or_else(short)?))
        })?;
        self.fields.set(field, number);
        Some(rest)
    }

    fn fraction<'a>(
        &mut self,
        width: Option<usize>,
        later: &[Item],
        text: &'a [u8],
    ) -> Option<&'a [u8]> {
        let available = n_digits(text);
        let (least, most) = match width {
            Some(width) => (width, width),
            None if self.is_loose => (available.max(1), available),
            None => (1, 6),
        };
        (least..=most.min(available)).rev().find_map(|width| {
            self.fields.nanos = Some(nanoseconds(&text[..width]));
            self.items(later, &text[width..])
        })
    }

    fn offset<'a>(&mut self, later: &[Item], text: &'a [u8]) -> Option<&'a [u8]> {
        let text = if self.is_loose { after_spaces(text) } else { text };
        if let Some(rest) = after(text, b"z") {
            self.fields.offset = Some(0);
            return self.items(later, rest);
        }
        let (sign, text) = match text {
            [b'+', rest @ ..] => (1, rest),
            [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (-1, rest),
            _ => return None,
        };
        let hours = (n_digits(text) >= 2).then(|| value(&text[..2])).filter(|&hours| hours < 24)?;
        let (minutes, rest) = sexagesimal(&text[2..]).or(self.is_loose.then(|| (0, &text[2..])))?;
        // The digits that follow may be the offset's seconds, or else the next field.
        let with_seconds = sexagesimal(rest).filter(|_| !self.is_loose);
        with_seconds.into_iter().chain([(0, rest)]).find_map(|(seconds, rest)| {
            self.fields.offset = Some(sign * i64::from(hours * 3600 + minutes * 60 + seconds));
            self.items(later, rest)
        })
    }

    /// Any letters match, but only UTC and GMT say what the offset is.
    fn zone_name<'a>(&mut self, text: &'a [u8]) -> &'a [u8] {
        let utc = after(text, b"utc").or(after(text, b"gmt"));
        self.fields.names_utc = Some(utc.is_some());
        utc.unwrap_or(&text[text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count()..])
    }
}
