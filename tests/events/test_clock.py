"""Dates, zones, units and durations."""

import datetime as dt
import json
import pickle
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery._time.clock import Clock
from hawkery._time.zones import to_local, try_to_utc

TEXTS = ["2024-03-01T12:00:00", "2024-03-01T12:00:01", "2024-03-02T12:00:00"]
DATES = np.array(TEXTS, "datetime64[us]")
PARIS = pd.Series(DATES).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (TEXTS, None),
        (DATES, None),
        (DATES.astype("datetime64[s]"), None),
        (DATES.tolist(), None),
        (pd.DatetimeIndex(DATES), None),
        (pl.Series(DATES), None),
        (PARIS, "Europe/Paris"),
        (PARIS.tolist(), "Europe/Paris"),
        (PARIS.astype("timestamp[us, tz=Europe/Paris][pyarrow]"), "Europe/Paris"),
        (pl.from_pandas(PARIS), "Europe/Paris"),
        (pa.array(PARIS), "Europe/Paris"),
    ],
)
def test_containers_of_dates(times, zone):
    events = hk.Events(times)
    assert events.times.tolist() == [0, 1, 86_400]
    assert (events.origin, events.unit, events.timezone) == (DATES[0], "s", zone)
    assert np.array_equal(events.dates(), DATES)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2019-10-25 15:48", "2019-10-25T15:48"),
        ("2019-10-25T15:48:00.123456789Z", "2019-10-25T15:48:00.123456789"),
        ("2019-10-25T15:48:00,5+02:00", "2019-10-25T13:48:00.5"),
        ("2019/10/25 15:48:00 -0530", "2019-10-25T21:18"),
        ("10/25/2019 03:48:00 PM", "2019-10-25T15:48"),
        ("10/25/19 12:05 am", "2019-10-25T00:05"),
        ("25.10.19 3:48", "2019-10-25T03:48"),
        ("25-Oct-2019", "2019-10-25"),
        ("Friday, October 25th, 2019 at 3:48 p.m.", "2019-10-25T15:48"),
        ("Fri Oct 25 15:48:00 +0100 2019", "2019-10-25T14:48"),
        ("25/Oct/2019:15:48:00 -0700", "2019-10-25T22:48"),
        ("20191025T154800Z", "2019-10-25T15:48"),
        ("20191025-15:48:00.250", "2019-10-25T15:48:00.25"),
        ("1356-10-18 22:00", "1356-10-18T22:00"),
    ],
)
def test_spellings(text, expected):
    assert hk.Events([text]).origin == np.datetime64(expected)


@pytest.mark.parametrize(
    "text", ["2019-02-30", "2019-10-25 25:00", "2019-10-25 10:00 EST", "12:34.5", "13:00 PM", "Oct"]
)
def test_nonsense_is_refused(text):
    with pytest.raises(hk.DataError, match="not a date or a clock time"):
        hk.Events([text])


def test_day_or_month_is_decided_by_the_whole_column_and_serves_the_window():
    events = hk.Events(["01/02/2024", "13/02/2024"], end="01/03/2024", unit="day")
    assert (events.times.tolist(), events.end) == ([0, 12], 29)
    with pytest.raises(hk.DataError, match=r"day_first.*month_first"):
        hk.Events(["01/02/2024", "02/02/2024"])
    events = hk.Events(["24 001 10h", "24 002 11h"], time_format="%y %j %Hh", end="2024-01-03")
    assert (events.times.tolist(), events.end) == ([0, 90_000], 38 * 3600)


def test_nanoseconds_make_no_false_ties():
    ticks = np.array([0, 1, 10**17, 10**17 + 1, 10**17 + 1]) + 1_600_000_000 * 10**9
    events = hk.Events(ticks[::-1], time_format="unix_ns")
    assert (events.times[1], events.n_ties) == (1e-9, 1)
    assert events.rows.tolist() == [4, 3, 2, 0, 1]


def test_unix_bounds_are_spelled_like_the_column():
    events = hk.Events([1.7e12, 1.7e12 + 500], time_format="unix_ms", end=1.7e12 + 2000)
    assert (events.times.tolist(), events.end) == ([0, 0.5], 2)
    assert events.split(1)[0].end == events.split("2023-11-14T22:13:21Z")[0].end == 1


def test_local_times_cross_a_change_of_the_clocks():
    zone = "America/New_York"
    events = hk.Events(["2024-03-10 01:00", "2024-03-10 03:00"], timezone=zone)
    assert events.times.tolist() == [0, 3600]
    assert "2024-03-10 03:00:00 America/New_York" in repr(events)
    for text in ("2024-03-10 02:30", "2024-11-03 01:30"):
        with pytest.raises(hk.DataError, match="twice or never"):
            hk.Events([text], timezone=zone)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-(10**9), 2 * 10**9), min_size=1, max_size=8),
    st.sampled_from(["Europe/London", "Australia/Lord_Howe", "Asia/Kolkata", "America/Sao_Paulo"]),
)
def test_zones_agree_with_the_standard_library(seconds, zone):
    local = to_local(np.array(seconds), zone)
    offsets = [dt.datetime.fromtimestamp(s, ZoneInfo(zone)).utcoffset() for s in seconds]
    assert (local - seconds).tolist() == [offset.total_seconds() for offset in offsets]
    back, unclear = try_to_utc(local, zone)
    assert ((back == seconds) | unclear).all()


def test_durations():
    clock = Clock("h")
    assert clock.duration("7d") == clock.duration(dt.timedelta(weeks=1)) == 168
    assert clock.duration("1h 30min") == clock.duration(np.timedelta64(90, "m")) == 1.5
    assert clock.duration("2.5") == clock.duration(2.5) == 2.5
    with pytest.raises(hk.ParameterError, match="no unit"):
        Clock().duration("7d")


def test_events_move_to_another_clock():
    days = hk.Events(TEXTS, unit="days", origin="2024-03-01")
    moved = hk.Events(TEXTS)._in_clock(days._clock)
    np.testing.assert_allclose(moved.times, days.times, rtol=1e-15)
    assert (moved.unit, moved.origin, moved.end) == ("day", days.origin, 1.5)
    assert hk.Events(TEXTS)._in_clock(days._clock, keep_origin=True).end == 1


def test_the_clock_survives_json_and_pickle():
    events = hk.Events(PARIS + pd.Timedelta(1, "ns"), unit="min")
    assert Clock.from_data(json.loads(json.dumps(events._clock.to_data()))) == events._clock
    assert pickle.loads(pickle.dumps(events))._clock == events._clock
