//! Decimal numbers, with either decimal mark and with digits grouped in threes.

use crate::Stamp;

/// The character between the whole part and the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// Rewrites a number with a point and no grouping; `None` if its groups are not threes.
fn plain(cell: &str, mark: DecimalMark) -> Option<String> {
    let (decimal, group) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    let cell = cell.trim();
    let unsigned = cell.strip_prefix(['-', '\u{2212}']);
    let mut text = String::from(if unsigned.is_some() { "-" } else { "" });
    let cell = unsigned.unwrap_or(cell);
    let (whole, fraction) = cell.split_once(decimal).map_or((cell, None), |(w, f)| (w, Some(f)));
    let separators = [group, ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}'];
    let grouped = whole.contains(separators);
    for (index, digits) in whole.split(separators).enumerate() {
        let fits = match index {
            0 => (1..=3).contains(&digits.len()) && !digits.starts_with('0'),
            _ => digits.len() == 3,
        };
        if grouped && !(fits && digits.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        text.push_str(digits);
    }
    if let Some(fraction) = fraction {
        text.push('.');
        text.push_str(fraction);
    }
    Some(text)
}

/// The nearest float to the number in `cell`, if it holds one.
#[inline]
pub fn parse_number(cell: &str, mark: DecimalMark) -> Option<f64> {
    short_number(cell.as_bytes(), mark).or_else(|| any_number(cell, mark))
}

/// Digits around one mark. Their integer and its power of ten are exact, so one division is too.
#[inline]
fn short_number(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    if cell.len() > 16 || !cell.first()?.is_ascii_digit() {
        return None;
    }
    let mark = if mark == DecimalMark::Point { b'.' } else { b',' };
    let (mut digits, mut n_decimals) = (0i64, None);
    for (index, &byte) in cell.iter().enumerate() {
        if byte.is_ascii_digit() {
            digits = digits * 10 + i64::from(byte - b'0');
        } else if byte != mark || n_decimals.replace(cell.len() - 1 - index).is_some() {
            return None;
        }
    }
    Some(n_decimals.map_or(digits as f64, |n| digits as f64 / POWERS[n]))
}

fn any_number(cell: &str, mark: DecimalMark) -> Option<f64> {
    if mark == DecimalMark::Point
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    plain(cell, mark)?.parse().ok()
}

/// Reads a count since 1970 in steps of `10^digits` nanoseconds, without passing through a float.
pub fn parse_unix(cell: &str, mark: DecimalMark, digits: u32) -> Option<Stamp> {
    let direct = (mark == DecimalMark::Point).then(|| scaled(cell, digits)).flatten();
    let nanos = direct.or_else(|| scaled(&plain(cell, mark)?, digits))?;
    // The narrow division is several times faster, and covers the years 1678 to 2262.
    let (seconds, nanos) = match i64::try_from(nanos) {
        Ok(nanos) => (nanos.div_euclid(1_000_000_000), nanos.rem_euclid(1_000_000_000) as u32),
        Err(_) => (
            nanos.div_euclid(1_000_000_000).try_into().ok()?,
            nanos.rem_euclid(1_000_000_000) as u32,
        ),
    };
    Some(Stamp::unix(seconds, nanos))
}

/// The decimal number in `text` times `10^digits`, rounded towards zero.
fn scaled(text: &str, digits: u32) -> Option<i128> {
    let (negative, text) = match text.as_bytes().first()? {
        b'-' => (true, &text[1..]),
        b'+' => (false, &text[1..]),
        _ => (false, text),
    };
    let (mut value, mut n_digits, mut point, mut exponent) = (0i128, 0i32, None, 0i32);
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' if n_digits < 36 => {
                value = value * 10 + i128::from(byte - b'0');
                n_digits += 1;
            }
            b'.' if point.is_none() => point = Some(n_digits),
            b'e' | b'E' => {
                exponent = text[index + 1..].parse::<i8>().ok()?.into();
                break;
            }
            _ => return None,
        }
    }
    let shift = digits as i32 + exponent - point.map_or(0, |point| n_digits - point);
    let power = 10i128.checked_pow(shift.unsigned_abs())?;
    let value = if shift < 0 { value / power } else { value.checked_mul(power)? };
    (n_digits > 0).then_some(if negative { -value } else { value })
}
