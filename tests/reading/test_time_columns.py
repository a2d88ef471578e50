"""Time columns in their many spellings, and trading hours."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import hawkery as hk
from hawkery._reading import opening

pytestmark = pytest.mark.filterwarnings("error::hawkery.errors.HawkeryWarning")


def read(text, **options):
    return hk.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("first", "second", "time_format"),
    [
        ("1570290480", "1571154481.5", "unix_s"),
        ("1570290480000", "1571154481500", "unix_ms"),
        ("1570290480000000", "1.5711544815e15", "unix_us"),
        ("1570290480000000000", "1571154481500000000", "unix_ns"),
        ("2019-10-05T15:48:00Z", "2019-10-15T17:48:01.5+02:00", None),
        ("10/05/2019 03:48:00 PM", "10/15/2019 03:48:01.5 PM", None),
        ("05/10/2019 15:48", "15/10/2019 15:48:01.5", None),
        ('"Oct 5, 2019 15:48"', "15 October 2019 15:48:01.5", None),
        ("2019_278 15h48m00.0", "2019_288 15h48m01.5", "%Y_%j %Hh%Mm%S.%f"),
    ],
)
def test_spellings_serve_the_column_and_the_window(first, second, time_format):
    text = f"time,n\n{second},1\n{first},2\n"
    events = read(text, time_format=time_format, start=first.strip('"'), end=second)
    assert events.times.tolist() == [events.start, events.end] == [0, 864_001.5]
    assert events.origin == np.datetime64("2019-10-05T15:48")


@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_date_column_with_a_clock_column(separator):
    text = "date,time,n\n2024-03-01,23:59:59,1\n2024-03-02,00:00:01,2\n".replace(",", separator)
    assert read(text, time=("date", "time")).times.tolist() == [0, 2]
    assert read(text).times.tolist() == [0, 2]
    with pytest.warns(hk.DataWarning, match="give time as the pair"):
        read(text, time="date")


def test_pairs_of_typed_columns_and_a_missing_clock():
    frame = {"d": [dt.date(2024, 3, 1), dt.date(2024, 3, 2)], "c": [dt.time(23), dt.time(1)]}
    assert hk.read(pl.DataFrame(frame), unit="h").times.tolist() == [0, 2]
    stamped = pd.DataFrame(frame).astype({"d": "datetime64[us]"})
    assert hk.read(stamped, time=["d", "c"], unit="h").times.tolist() == [0, 2]
    with pytest.raises(hk.ReadError, match="line 3"):
        read("date,time\n2024-03-01,10:00\n2024-03-02,\n", time=("date", "time"))


def test_aligned_columns_keep_a_date_with_its_clock():
    rows = "2024-03-01 10:00:00  New York\n2024-03-01 10:00:05  Los Angeles\n"
    events = read("time                 city\n" + rows, type="city")
    assert (events.times.tolist(), events.type_names) == ([0, 5], ("Los Angeles", "New York"))
    assert read("2024-03-01 10:00:00 a\n2024-03-01 10:00:05 b\n", time=0).times[1] == 5


def test_clock_times_alone():
    events = read("time\n09:30:00.25\n1:00 PM\n", start="09:30", end="16:00")
    assert (events.times.tolist(), events.start, events.end) == (
        [34_200.25, 46_800],
        34_200,
        57_600,
    )
    with pytest.warns(hk.DataWarning, match="past midnight"):
        read("time\n23:58\n23:59\n00:01\n00:02\n")


def test_day_or_month_is_decided_across_blocks_and_files(monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 64)
    unclear = "date\n" + "".join(f"01/02/2024 00:00:{n * n / 1e4:07.4f}\n" for n in range(500))
    with pytest.raises(hk.ReadError, match=r"'01/02/2024 .*day_first.*month_first"):
        read(unclear)
    assert read(unclear + "01/13/2024\n").origin == np.datetime64("2024-01-02")
    files = [io.StringIO(unclear), io.StringIO("date\n13/02/2024\n")]
    assert hk.read(files).origin == np.datetime64("2024-02-01")
    assert read(unclear, time_format="day_first").origin == np.datetime64("2024-02-01")


def test_nanoseconds_survive_or_are_refused():
    iso = "time\n2024-03-01T00:00:00.000000001Z\n2024-03-01T00:00:00.000000002Z\n"
    assert read(iso).times.tolist() == [0, 1e-9]
    unix = "time\n1700000000.000000001\n1700000000.000000002\n"
    assert read(unix, time_format="unix_s").times.tolist() == [0, 1e-9]
    for source in (io.StringIO(unix), {"time": [2**60, 2**60 + 1]}):
        with pytest.raises(hk.DataError, match="would become ties"):
            hk.read(source)


def test_numbers_are_never_guessed_to_be_dates():
    assert read("time\n1700000000\n").origin is None
    text = "time\n20240130\n20240131\n20240201\n"
    with pytest.warns(hk.DataWarning, match="%Y%m%d"):
        read(text)
    assert read(text, time_format="%Y%m%d", unit="day").times.tolist() == [0, 1, 2]


def test_offsets_on_only_some_rows_need_a_zone():
    text = "time\n2024-03-01T10:00Z\n2024-03-01T10:30Z\n2024-03-01T12:00\n"
    with pytest.raises(hk.ReadError, match=r"line 4.*give timezone"):
        read(text)
    assert read(text, timezone="Europe/Paris", unit="h").times.tolist() == [0, 0.5, 1]


def test_zoned_and_nullable_frame_columns():
    stamps = pd.to_datetime(["2024-03-01 10:00", None, "2024-03-01 10:01"]).tz_localize(
        "Asia/Tokyo"
    )
    for frame in (pd.DataFrame({"at": stamps}), pl.from_pandas(pd.DataFrame({"at": stamps}))):
        with pytest.raises(hk.ReadError, match=r"row 1.*missing"):
            hk.read(frame)
        with pytest.warns(hk.DataWarning, match="1 row of 3"):
            events = hk.read(frame, on_bad="drop", end="2024-03-01 10:02")
        assert (events.times.tolist(), events.end, events.timezone) == ([0, 60], 120, "Asia/Tokyo")
        assert events.to_frame()["date"][0] == stamps[0]


TRADES = """time,symbol
2024-03-08T14:00:00Z,A
2024-03-08T14:30:00Z,A
2024-03-08T21:00:00Z,B
2024-03-11T13:31:00Z,A
2024-03-11T20:30:00Z,A
"""
HOURS = {"session": ("09:30", "16:00"), "timezone": "America/New_York", "unit": "min"}


def test_sessions_follow_the_local_clock_across_its_change():
    events = read(TRADES, **HOURS)
    assert events.sequence_names == ("2024-03-08", "2024-03-11")
    assert (events.end - events.start).tolist() == [390, 390]
    assert (events.times - events.start[events.sequences]).tolist() == [0, 390, 1]
    assert events.rows.tolist() == [1, 2, 3]
    assert any("outside the sessions: 2 events" in note for note in events.notes)
    with pytest.raises(hk.ParameterError, match="give timezone"):
        read(TRADES, session=("09:30", "16:00"))


def test_sessions_with_sequences_bounds_nights_and_numbers():
    events = read(TRADES, sequence="symbol", end="2024-03-08 12:00", **HOURS)
    assert events.sequence_names == ("A/2024-03-08", "B/2024-03-08")
    assert (events.end - events.start).tolist() == [150, 150]
    night = read("time\n2024-03-01 23:00\n2024-03-02 01:00\n", session="22:00-02:00", unit="h")
    assert (night.sequence_names, night.start, night.end) == (("2024-03-01",), -1, 3)
    seconds = read("time\n100\n34200.5\n", session=("09:30", "16:00"), unit="s")
    assert (seconds.times.tolist(), seconds.start, seconds.end) == ([34_200.5], 34_200, 57_600)


def test_dates_that_show_no_order_do_not_lend_one_to_the_window():
    with pytest.raises(hk.DataError, match="order of day and month"):
        read("time\n01/01/2024 10:00\n", end="01/02/2024")
    assert read("time\n20240130\n", time_format="%Y%m%d", unit="day", end=20240201).end == 2


def test_a_log_with_no_header_keeps_its_first_line():
    text = "[2024-03-01 10:00:00],a\n[2024-03-01 10:00:01],b\n"
    assert len(read(text, time=0, time_format="[%Y-%m-%d %H:%M:%S]")) == 2
