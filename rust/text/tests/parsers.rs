//! Each parser on spellings whose values are known, and on any text at all.

use hawkery_text::{
    DateOrder, DecimalMark, Pattern, PatternError, Stamp, open_record, parse_number, parse_stamp,
    parse_unix,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// 2024-03-11 at midnight, a Monday.
const MONDAY: i64 = 1_710_115_200;
const OPENING: i64 = MONDAY + 34_200;

fn instant(stamp: Option<Stamp>) -> Option<(i64, u32)> {
    stamp.map(|stamp| (stamp.seconds, stamp.nanos))
}

fn by_layout(cell: &str, layout: &str) -> Option<(i64, u32)> {
    instant(Pattern::new(layout).ok()?.parse(cell, 2024))
}

#[test]
fn spellings_that_need_no_layout() {
    for (cell, expected) in [
        ("2024-03-11T10:30:00.5+01:00", Some((OPENING, 500_000_000))),
        ("[2024-03-11 09:30:00,120]", Some((OPENING, 120_000_000))),
        ("2024.03.11 09:30:00:000250", Some((OPENING, 250_000))),
        ("20240311 093000125", Some((OPENING, 125_000_000))),
        ("2024-W11", Some((MONDAY, 0))),
        ("2024W113", Some((MONDAY + 2 * 86_400, 0))),
        ("2024-W11-1T09:30", Some((OPENING, 0))),
        ("2024-071T09:30", Some((OPENING, 0))),
        ("Mar 11 09:30:00", Some((OPENING, 0))),
        ("2024-W53", None),
        ("2024-071", None),
        ("Mar 11", None),
        ("09:30:00:12", None),
        ("20240311 096000", None),
    ] {
        assert_eq!(instant(parse_stamp(cell, DateOrder::DayFirst, 2024)), expected, "{cell}");
    }
}

#[test]
fn layouts_mean_what_python_means() {
    for (cell, layout, expected) in [
        ("09:30:00:123456", "%H:%M:%S:%f", Some((34_200, 123_456_000))),
        ("93000", "%H%M%S", Some((34_200, 0))),
        ("69", "%y", Some((-365 * 86_400, 0))),
        ("24-03-11", "%Y-%m-%d", None),
        ("12:05", "%I:%M", Some((300, 0))),
        ("2024 11 1", "%G %V %u", Some((MONDAY, 0))),
        ("2024 10 Mon", "%Y %U %a", Some((MONDAY, 0))),
        ("2024 11 1", "%Y %W %w", Some((MONDAY, 0))),
        ("11 MARCH t9 GMT", "%d %B T%H %Z", Some((OPENING - 1800, 0))),
        ("11 March 9 CST", "%d %B %H %Z", None),
        ("2024-02-30", "%Y-%m-%d", None),
    ] {
        assert_eq!(by_layout(cell, layout), expected, "{cell}");
    }
}

#[test]
fn layouts_go_beyond_python() {
    for (cell, layout, expected) in [
        ("093000100000001", "%H%M%S%f", Some((34_200, 100_000_001))),
        ("2024-03-11 11:30:00+02", "%F %T.%f%z", Some((OPENING, 0))),
        ("2024-W11", "%G-W%V", Some((MONDAY, 0))),
        ("1710115200.25", "%s%.f", Some((MONDAY, 250_000_000))),
        ("01:00 PM", "%H:%M %p", None),
    ] {
        assert_eq!(by_layout(cell, layout), expected, "{cell}");
    }
    assert_eq!(Pattern::new("%Y %Q").err(), Some(PatternError::UnknownCode));
    assert_eq!(Pattern::new("%Y %V").err(), Some(PatternError::HalfIsoWeek));
    assert_eq!(Pattern::new(&"%d".repeat(40)).err(), Some(PatternError::TooLong));
}

#[test]
fn only_a_quote_at_the_start_of_a_cell_opens_it() {
    for (text, expected) in [
        ("1,5\" disk\n2,\"a\n", Some(10)),
        ("1,5\" disk\n2,\"a\nb\"\n", None),
        ("1, \"a\"\"\n", Some(0)),
        ("# 1,\"a\n2,b\n", None),
        ("1,\"a\n2,\"b\"\n3,\"c\n", Some(11)),
    ] {
        assert_eq!(open_record(text.as_bytes(), b",", 100), expected, "{text}");
    }
    assert_eq!(open_record(b"1,\"a\n2,b\n", b",", 4), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn numbers_read_back(number in -1e12..1e12f64, nanos: i64) {
        let text = number.to_string();
        prop_assert_eq!(parse_number(&text, DecimalMark::Point), Some(number));
        prop_assert_eq!(parse_number(&text.replace('.', ","), DecimalMark::Comma), Some(number));
        let expected = (nanos.div_euclid(1_000_000_000), nanos.rem_euclid(1_000_000_000) as u32);
        let found = parse_unix(&nanos.to_string(), DecimalMark::Point, 0);
        prop_assert_eq!(instant(found), Some(expected));
    }

    #[test]
    fn any_text_gives_a_whole_stamp_or_none(
        cell in "([0-9]{1,16}|[-:./, TWZ+\"\n\u{a0}é]|Mar|pm){0,9}",
        layout in "(%[-.:3]?[a-zA-Z]|[-:. é]){0,6}",
    ) {
        let by_pattern = Pattern::new(&layout).ok().and_then(|pattern| pattern.parse(&cell, 1900));
        let unix = parse_unix(&cell, DecimalMark::Comma, 9);
        for stamp in [parse_stamp(&cell, DateOrder::MonthFirst, 1900), by_pattern, unix] {
            prop_assert!(stamp.is_none_or(|it| it.nanos < 1_000_000_000));
            prop_assert!(stamp.is_none_or(|it| it.has_date || it.has_clock));
        }
        let start = open_record(cell.as_bytes(), b",", 100);
        prop_assert!(start.is_none_or(|at| at == 0 || cell.as_bytes()[at - 1] == b'\n'));
    }
}
