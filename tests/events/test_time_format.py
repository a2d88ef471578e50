"""`time_format` means what Python's `strptime` means."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery._time.spelling import HAS_DATE, Cells, parse_cells

DATES = [
    "Y m d",
    "y m d",
    "d b Y",
    "a d B y",
    "Y j",
    "G V u",
    "G V A",
    "Y U w",
    "Y W a",
    "Y m",
    "Y",
    "m d",
]
CLOCKS = ["", "H", "H M", "H M S", "H M S f", "I M p", "I M", "H M S f z", "H M z"]
JOINTS = ["", "", " ", "-", "/", ":", ".", ",", "T", "  ", "h", "%%", "年"]


@st.composite
def spellings(draw):
    """A layout, and a moment in it, with some of its digits then dropped or changed."""
    codes = f"{draw(st.sampled_from(DATES))} {draw(st.sampled_from(CLOCKS))}".split()
    codes = draw(st.permutations(codes)) if draw(st.booleans()) else codes
    layout = "".join(f"%{code}{draw(st.sampled_from(JOINTS))}" for code in codes).strip()
    zone = dt.timezone(dt.timedelta(minutes=draw(st.integers(-1400, 1400))))
    moment = draw(st.datetimes(dt.datetime(1001, 1, 1), dt.datetime(9998, 1, 1)))
    text = list(moment.replace(tzinfo=zone).strftime(layout))
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(text) - 1))
        text[at] = draw(st.sampled_from(["", *"0169", text[at].swapcase()]))
    return layout, "".join(text).strip()


@settings(max_examples=600, deadline=None, derandomize=True)
@given(spellings())
def test_whatever_strptime_reads_is_read_alike(spelling):
    layout, text = spelling
    try:
        expected = dt.datetime.strptime(text, layout)
    except ValueError:
        return
    parsed = parse_cells(Cells.of([text]), layout)
    if not parsed.flags[0] & HAS_DATE:
        # Python carries a day or a week that the year does not have into the next year.
        assert "%j" in layout or "%V" in layout
        assert expected.timetuple().tm_yday <= 10 and ("366" in text or "53" in text)
        return
    elapsed = expected.replace(tzinfo=expected.tzinfo or dt.UTC) - dt.datetime(
        1970, 1, 1, tzinfo=dt.UTC
    )
    nanoseconds = int(parsed.seconds[0]) * 10**9 + int(parsed.nanos[0])
    assert nanoseconds == elapsed // dt.timedelta(microseconds=1) * 1000


@pytest.mark.parametrize(
    ("text", "layout", "expected"),
    [
        ("69-01-02", "%y-%m-%d", "1969-01-02"),
        ("68-01-02", "%y-%m-%d", "2068-01-02"),
        ("2024", "%Y", "2024-01-01"),
        ("Mon Mar 11 09:30:00 2024", "%c", "2024-03-11T09:30"),
        ("2024-03-11 09:30 UTC", "%Y-%m-%d %H:%M %Z", "2024-03-11T09:30"),
        ("2024-03-11 09:30:00", "%F %T.%f", "2024-03-11T09:30"),
        ("856-12-22", "%Y-%m-%d", "0856-12-22"),
    ],
)
def test_known_values(text, layout, expected):
    assert hk.Events([text], time_format=layout).origin == np.datetime64(expected)


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("24-03-11", "%Y-%m-%d", "not a time in the format"),
        ("2024-02-30", "%Y-%m-%d", "not a time in the format"),
        ("2024-03-11 01:00 PM", "%Y-%m-%d %H:%M %p", "not a time in the format"),
        ("2024-03-11 09:30 CST", "%Y-%m-%d %H:%M %Z", "give timezone"),
        ("2024 11", "%Y %V", "its year as %G"),
        ("2024", "%Q", "unknown code"),
    ],
)
def test_refusals(text, layout, message):
    with pytest.raises(hk.HawkeryError, match=message):
        hk.Events([text], time_format=layout)
