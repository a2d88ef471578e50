"""Choosing columns and rows, and what happens to bad ones."""

import gzip
import io

import pandas as pd
import pytest

import hawkery as hk
from hawkery._reading import opening

pytestmark = pytest.mark.filterwarnings("error::hawkery.errors.HawkeryWarning")

QUAKES = """time,mag,net,d.kind,event id,updated
1,2.5,us,4,a,2024-01-01
2,,mdd,10,b,2024-02-01
3,4.0,us,4,c,2024-03-01
4,1.0,it's,-1,d,2024-04-01
"""


def read(text, **options):
    return hk.read(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("where", "times"),
    [
        ("mag >= 2.5", [1, 3]),
        ("not mag >= 2.5", [4]),
        ("2 < mag < 3", [1]),
        ("mag > 3 OR net = 'mdd'", [2, 3]),
        ("""net not in ("us", "it's")""", [2]),
        ("d.kind in [-1, 10] and `Event ID` != 'b'", [4]),
        ("`1` > column3", [4]),
        ("updated >= '1 March 2024'", [3, 4]),
    ],
)
def test_filters(where, times):
    for source in (io.StringIO(QUAKES), pd.read_csv(io.StringIO(QUAKES))):
        events = hk.read(source, where=where)
        assert events.times.tolist() == times
        assert events.rows.tolist() == [time - 1 for time in times]


@pytest.mark.parametrize(
    "where",
    ["mag", "mag + 1 > 2", "len(net) > 1", "mag > 1; 2", "net[0] == 'u'", "1 > 0", "(" * 999],
)
def test_a_filter_is_nothing_but_comparisons(where):
    with pytest.raises(hk.ParameterError, match="not a row filter"):
        read(QUAKES, where=where)


def test_filtered_rows_need_not_be_good():
    events = read(QUAKES, mark="mag", where="mag > 2")
    assert "The filter left out 2 rows, 1 of them for a missing value." in events.notes
    with pytest.raises(hk.ReadError, match=r"line 4.*'4.o'"):
        read(QUAKES.replace("4.0", "4.o"), where="mag > 2")


def test_labels():
    assert read(QUAKES, type="d.kind").type_names == (-1, 4, 10)
    assert read(QUAKES, type=["d.kind", "net"]).type_names == ("-1/it's", "4/us", "10/mdd")
    assert read("time,id\n1,007\n2,7\n", type="id").type_names == ("007", "7")
    assert read("tag,time\n#a,1\n#b,2\n", type="tag").type_names == ("#a", "#b")
    assert read("time,land\n1,NA\n", type="land", missing=[]).type_names == ("NA",)
    assert read("time,place\n1,e\u0301\n2,\u00e9\n", type="place").type_names == ("é",)
    assert read(QUAKES, type="d.kind,net").n_types == 3
    sizes = pd.Categorical(["big", "small"], ["small", "mid", "big"], ordered=True)
    assert hk.read(pd.DataFrame({"t": [1, 2], "s": sizes}), type="s").type_names == ("small", "big")
    for other, n_types in (("Buy", 2), ("buy ", 1)):
        with pytest.warns(hk.DataWarning, match="differ only in"):
            assert read(f"time,side\n1,buy\n2,{other}\n", type="side").n_types == n_types


def test_the_time_column_is_guessed_only_when_obvious():
    assert "No time column was given, so column 'time' was used." in read(QUAKES).notes
    assert read("size,filled\n5,2024-01-01 10:00\n6,2024-01-01 10:01\n").times[1] == 60
    assert read("1,7.5\n2,3.5\n3,9.5\n").times[0] == 3.5
    with pytest.raises(hk.ReadError, match=r"one of: column 'start_time' .*, column 'end_time'"):
        read("start_time,end_time\n1,2\n3,4\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",a,1", "time in column 'time' is missing"),
        ("soon,a,1", "'soon', which is not a finite number"),
        ("inf,a,1", "'inf'"),
        ("5,,1", "type in column 'side' is missing"),
        ("5,NA,1", "means that it is missing"),
        ("5,a,big", "mark in column 'size' is 'big'"),
        ("5,5,a,1", "4 cells where there should be 3"),
        ("5,a", "2 cells where there should be 3"),
        ('5,"a,1', "never closed"),
    ],
)
@pytest.mark.parametrize("n_before", [0, 600])
def test_a_bad_row_gives_its_line_or_is_counted(row, message, n_before, monkeypatch):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 2000)
    good = [f'{n * n},"a",1\n' for n in range(n_before + 5)]
    text = "".join(["Title\ntime,side,size\n\n", *good[:n_before], f"{row}\n", *good[n_before:]])
    with pytest.raises(hk.ReadError, match=f"line {n_before + 4}: .*{message}.*on_bad='drop'"):
        read(text, time="time", type="side", mark="size")
    with pytest.warns(hk.DataWarning, match="Dropped as bad: 1 row"):
        events = read(text, time="time", type="side", mark="size", on_bad="drop")
    assert events.rows.tolist() == [*range(n_before), *range(n_before + 1, n_before + 6)]


def test_a_bad_first_row_is_not_taken_for_a_header():
    for first in ("NA,a", "x1,a", ",b", '"1,a'):
        with pytest.raises(hk.ReadError, match="line 1"):
            read(f"{first}\n1.5,a\n2.5,a\n3.5,a\n", time=0)


def test_short_rows_are_read_with_a_warning_unless_the_file_was_cut():
    text = "time,side,note\n1,a,x\n2,b\n3,a,x\n4,a,x\n"
    with pytest.warns(hk.DataWarning, match="1 short row"):
        assert len(read(text, type="side")) == 4
    with pytest.raises(hk.ReadError, match="line 6"):
        read(text + "5")


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "is empty"),
        (b"time,side\n", {}, "no rows"),
        (b"time,side\n1,a\n", {"type": "sied"}, "did you mean 'side'"),
        (b"1,a\n2,b\n", {"time": "time"}, "no header"),
        (b"1,a\n2,b\n", {"time": 2}, "are 0 to 1"),
        (b"time,time\n1,2\n", {"time": "time"}, "2 columns named"),
        (b"time\n1\n", {"where": "time > 5"}, "no row .* passes"),
        (b"time\n1\n2\n", {"start": 5, "end": 6}, "they run from 1 to 2"),
        (b"time;n\n1.234;1\n2.500;1\n", {}, "decimal="),
        (b'time\n"1,234"\n"2,500"\n', {}, "decimal="),
        (b"time\n" + b"1" * 2**21, {}, "longer than 1,048,576 bytes"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 3, {}, "not text"),
        (b"<!DOCTYPE html>\n<p>404", {}, "web page"),
        (b"PAR1 broken", {}, "cannot be read"),
        (b"PK\x03\x04 broken", {}, "cannot be read"),
        (gzip.compress(b"time\n" + b"1\n" * 99)[:-9], {}, "cut short"),
        (b'{"time": 1}\n{"time": \n{"time": 3}\n', {}, "line 2: the row is not JSON"),
        (b"time\n1\n", {"on_bad": "skip"}, "'error' or 'drop'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(data, options, message):
    with pytest.raises(hk.HawkeryError, match=message):
        hk.read(io.BytesIO(data), **options)


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(hk.ReadError, match="no file"):
        hk.read(tmp_path / "absent.csv")
    with pytest.raises(hk.ReadError, match="is a folder"):
        hk.read(tmp_path)


@pytest.mark.parametrize("n_rows", [300, 60_000])
def test_an_id_column_is_refused_as_the_type(n_rows):
    text = "time,id\n" + "".join(f"{row},e{row}\n" for row in range(n_rows))
    with pytest.raises(hk.ReadError, match="an id for each event"):
        read(text, type="id")
    assert read(text, type="id", max_types=n_rows).n_types == n_rows
