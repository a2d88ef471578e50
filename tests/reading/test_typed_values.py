"""Values that have a type of their own mean the same to `read` as to `Events`."""

import csv
import datetime as dt
import io
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import pytz
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from hawkery._reading import opening

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("error")
NOON = dt.datetime(2024, 3, 1, 12)
PARIS = ZoneInfo("Europe/Paris")


def both_ways(values, **options):
    frame = pd.DataFrame({"time": pd.Series(values, dtype=getattr(values, "dtype", object))})
    return [
        hk.Events(values, **options),
        *(hk.read(it, **options) for it in ({"time": values}, frame)),
    ]


@pytest.mark.parametrize(
    ("values", "options", "times"),
    [
        ([dt.date(2024, 3, 1), NOON], {}, [0, 43_200]),
        ([pd.Timestamp(NOON), pd.Timestamp(NOON) + pd.Timedelta(1, "ns")], {}, [0, 1e-9]),
        ([np.datetime64("1556-01-23"), dt.datetime(1556, 1, 23, 5)], {}, [0, 18_000]),
        ([NOON, NOON.replace(tzinfo=dt.UTC)], {"timezone": "Europe/Paris"}, [0, 3600]),
        ([NOON.replace(tzinfo=PARIS), NOON.replace(tzinfo=dt.UTC)], {}, [0, 3600]),
        ([NOON, "2024-03-01 12:01"], {}, [0, 60]),
        ([dt.timedelta(1), pd.Timedelta(1, "ns")], {}, [1e-9, 86_400]),
    ],
)
def test_columns_of_objects(values, options, times):
    found = both_ways(values, **options)
    assert [events.times.tolist() for events in found] == [times] * 3
    assert len({(events.origin, events.timezone) for events in found}) == 1


def test_naive_among_zoned_needs_a_zone():
    values = [NOON, NOON.replace(tzinfo=PARIS)]
    for make in (hk.Events, lambda it: hk.read({"time": it})):
        with pytest.raises(hk.DataError, match="give timezone"):
            make(values)


@pytest.mark.parametrize(
    ("zone", "name"),
    [
        (dt.timezone(dt.timedelta(hours=2)), "+02:00"),
        (dt.timezone(-dt.timedelta(hours=3, minutes=30), "NST"), "-03:30"),
        (dateutil.tz.gettz("Europe/Paris"), "Europe/Paris"),
        (dateutil.tz.tzoffset(None, 19_800), "+05:30"),
        (dateutil.tz.tzutc(), "UTC"),
        (pytz.timezone("America/Chicago"), "America/Chicago"),
        (pytz.FixedOffset(120), "+02:00"),
    ],
)
def test_zones_are_kept(zone, name):
    series = pd.Series([NOON, NOON + dt.timedelta(90)]).dt.tz_localize("UTC").dt.tz_convert(zone)
    for events in (*both_ways(series), *both_ways(series.tolist())):
        assert events.timezone == name
        assert list(map(str, events.to_frame("pandas")["date"])) == list(map(str, series))


@pytest.mark.parametrize("zone", ["UTC+02:00", "+0530", "utc", "Z"])
@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_any_spelling_of_a_zone_goes_into_a_frame(zone, backend):
    events = hk.Events([NOON], timezone=zone)
    assert hk.read(events.to_frame(backend), time="date").origin == events.origin


@pytest.mark.parametrize(("choice", "hours"), [("earlier", 3.65), ("later", 4.65)])
def test_a_repeated_hour(choice, hours, tmp_path):
    path, options = CASES / "repeated_hour.csv", {"timezone": "America/Chicago", "unit": "h"}
    with pytest.raises(hk.ReadError, match="repeated_hour='earlier'"):
        hk.read(path, **options)
    options["repeated_hour"] = choice
    texts = path.read_text().splitlines()[1:]
    for events in (
        hk.read(path, **options),
        hk.Store.create(tmp_path / "store", path, **options).load(),
        *both_ways(texts, **options),
        *both_ways(pd.to_datetime(texts), **options),
    ):
        assert events.times.tolist() == [0, hours, 12]
        assert any(f"taken as the {choice}: 1 " in note for note in events.notes)
    skipped = hk.Events(["2017-03-12 00:00", "2017-03-12 02:30"], **options)
    assert skipped.times[1] == (1.5 if choice == "earlier" else 2.5)


def test_dates_with_no_year():
    texts = ["Dec 31 23:00:00", "Feb 29 00:00:00", "Mar  1 00:00:00"]
    for events in both_ways(texts, origin="2023-12-31", unit="day", end="Mar 2 00:00:00"):
        assert (events.times.tolist()[1:], events.end) == ([60, 61], 62)
    for make in (hk.Events, lambda it: hk.read({"time": it})):
        with pytest.raises(hk.DataError, match="leap year; give origin"):
            make(texts)
        with pytest.raises(hk.DataError, match="need a year"):
            make(["Dec 31 23:00:00", "Jan  1 00:00:00"])
        with pytest.warns(hk.DataWarning, match="29 February"):
            make(["Feb 27 23:00:00", "Mar  1 00:00:00"])


def test_a_null_in_a_dictionary_column():
    column = pa.table({"k": pa.array(["a", None, "b"]).dictionary_encode()})["k"]
    for types in (column, column.chunk(0)):
        with pytest.raises(hk.DataError, match="type is missing in row 1"):
            hk.Events([1, 2, 3], types)


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(table, file, **options)
    return io.BytesIO(file.getvalue())


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize(
    "dates", [["1556-01-23T05", "2008-05-12T06"], ["2020-01-01T00:00:00.000000001"]]
)
def test_old_parquet(dates):
    dates = np.array(dates, "M8[ns]" if len(dates) == 1 else "M8[us]")
    source = parquet(pa.table({"time": dates}), use_deprecated_int96_timestamps=True)
    assert np.array_equal(hk.read(source).dates(), dates)


def test_odd_parquet():
    table = pa.table([[1.0, 2.0], [5, 6], [3.0, 4.0]], names=["time", "n", "time"])
    packed = pa.compress(parquet(table).read(), "zstd", asbytes=True)
    events = hk.read(io.BytesIO(packed), time=2, mark=[0, 1])
    assert (events.times.tolist(), events.marks["time"].tolist()) == ([3, 4], [1, 2])
    with pytest.raises(hk.ReadError, match="2 columns named 'time'"):
        hk.read(parquet(table), time="time")


def test_a_spreadsheet_s_dates_before_1900():
    dates = [dt.datetime(1556, 1, 23, 5), dt.datetime(1857, 1, 9), dt.datetime(1906, 4, 18, 5, 12)]
    for some in (dates, dates[:2]):
        assert hk.read(workbook(["time"], *zip(some))).dates().tolist() == some


@pytest.mark.parametrize(
    "make",
    [
        lambda: workbook(["time", "size"], [1.234, 1.234], ["2,5", 2.5]),
        lambda: parquet(
            pa.table(dict.fromkeys(["time", "size"], (Decimal("1.234"), Decimal("2.5"))))
        ),
        lambda: io.StringIO('[{"time": 1.234, "size": 1.234}, {"time": "2,5", "size": 2.5}]'),
        lambda: {"time": [1.234, "2,5"], "size": [1.234, 2.5]},
    ],
)
def test_a_decimal_comma_leaves_typed_numbers_alone(make):
    events = hk.read(make(), mark="size", decimal=",")
    assert events.times.tolist() == events.marks["size"].tolist() == [1.234, 2.5]


def test_a_stray_quote_and_a_cell_of_two_lines_at_a_block_s_end():
    top = 'time,note\n0,5" disk\n'
    filler = "".join(f"{n * n},{'x' * 1000}\n" for n in range(1, 2060))
    padding = "y" * (opening.BLOCK_BYTES - len(top + filler) - 20)
    text = f'{top}{filler}2,{padding}\n3,"first\n777,second line of the cell"\n5,z\n'
    expected = sorted(float(row[0]) for row in list(csv.reader(io.StringIO(text)))[1:])
    assert hk.read(io.StringIO(text), on_bad="drop").times.tolist() == expected


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from(["a", '5" b', '"c\n7,d"', '"e ""f"""', 'g"h"', '"i,\n""\nj"']), min_size=1
    ),
    st.integers(5, 60),
)
def test_quotes_are_read_as_python_reads_them(cells, block_bytes):
    text = "time,note\n" + "".join(f"{n * n},{cell}\n" for n, cell in enumerate(cells))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opening, "BLOCK_BYTES", block_bytes)
        events = hk.read(io.StringIO(text), time="time", type="note")
    expected = [row[1] for row in csv.reader(io.StringIO(text))][1:]
    assert [events.type_names[code] for code in events.types] == expected
