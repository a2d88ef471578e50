//! Where a block of delimited text may be cut without parting a quoted cell.

enum Record {
    EndsAt(usize),
    /// A quoted cell is still open at the end of the text.
    Open,
    /// A quote that opens a cell is a stray one, since no later quote closes that cell cleanly.
    Stray,
}

/// The start of a last record that has a quoted cell still open, within `reach` of the end.
///
/// As for Python's `csv`, a quote opens a cell only at the cell's start, after any spaces.
/// Comment lines are passed over. `text` must begin with a record.
pub fn open_record(text: &[u8], separator: &[u8], reach: usize) -> Option<usize> {
    let mut start = 0;
    while start < text.len() {
        let rest = &text[start..];
        start += match (!is_comment(rest)).then(|| record(rest, separator)) {
            Some(Record::EndsAt(length)) => length,
            Some(Record::Open) if rest.len() <= reach => return Some(start),
            _ => rest.iter().position(is_line_end)? + 1,
        };
    }
    None
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn is_comment(line: &[u8]) -> bool {
    match &line[line.iter().take_while(|&&byte| matches!(byte, b' ' | b'\t')).count()..] {
        [b'#', b'#', ..] => true,
        [b'#' | b'%', next, ..] | [b'/', b'/', next, ..] => next.is_ascii_whitespace(),
        _ => false,
    }
}

fn record(text: &[u8], separator: &[u8]) -> Record {
    let mut at = 0;
    loop {
        let Some(step) = text[at..].iter().position(|byte| *byte == b'"' || is_line_end(byte))
        else {
            return Record::EndsAt(text.len());
        };
        at += step + 1;
        if text[at - 1] != b'"' {
            return Record::EndsAt(at);
        }
        let n_spaces = text[..at - 1].iter().rev().take_while(|&&byte| byte == b' ').count();
        let before = &text[..at - 1 - n_spaces];
        if !(before.is_empty() || before.ends_with(separator)) {
            continue;
        }
        let Some(length) = quoted_length(&text[at..]) else {
            return Record::Open;
        };
        let (cell, rest) = text[at..].split_at(length);
        let is_clean = rest.first().is_none_or(is_line_end) || rest.starts_with(separator);
        if !is_clean && cell.iter().any(is_line_end) {
            return Record::Stray;
        }
        at += length;
    }
}

/// The length up to and with the closing quote. Two quotes in a row stand for one.
fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += text[at..].iter().position(|&byte| byte == b'"')? + 1;
        if text.get(at) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}
