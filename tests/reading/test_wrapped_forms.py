"""Logs, web pages, wrapped JSON, lists of times, NumPy's files and QuakeML."""

import gzip
import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hawkery as hk

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("error")


def read(text, **options):
    return hk.read(io.StringIO(text), **options)


def labels(events):
    return [events.type_names[code] for code in events.types]


def by_sequence(events):
    places = enumerate(events.sequence_names)
    return {name: events.times[events.sequences == at].tolist() for at, name in places}


def test_a_ragged_log():
    events = hk.read(CASES / "ragged.log", time=0, type=1)
    assert events.times.tolist() == [0, 0.75, 0.895, 1.52, 6.213]
    assert labels(events) == ["INFO", "ERROR", "ERROR", "WARNING", "INFO"]


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("2024-05-06 10:00:{s},500 - app - {level} - {message}", {"type": 4}),
        ("[2024-05-06 10:00:{s},500] [{level}] {message}", {"type": 1}),
        ("2024-05-06 10:00:{s}.500 | {level} | {message}", {"type": 1, "separator": "|"}),
        ("2024/05/06 10:00:{s} [{level}] 31#31: {message}", {"type": 1}),
        ("{level} 2024-05-06 10:00:{s},500 {message}", {"type": 0}),
        ("May  6 10:00:{s} host {level} {message}", {"type": 2}),
        ("May  6 10:00:{s} host {level} up", {"type": 2}),
        ("[Mon May 06 10:00:{s} 2024] [{level}] {message}", {"type": 1}),
        ('10.0.0.1 - - [06/May/2024:10:00:{s} -0700] "GET /a b" {level} "{message}"', {"type": 5}),
        ("17149896{s}.500 {level} {message}", {"type": 1, "time_format": "unix_s"}),
        ("240506 1000{s} {level} {message}", {"type": 1, "time_format": "%y%m%d %H%M%S"}),
        (
            "240506 1000{s} {level} {message}",
            {"time": [0, 1], "type": 2, "time_format": "%y%m%d %H%M%S"},
        ),
        ("2024-05-06T10:00:{s}Z,{level},{message}", {"type": 1}),
    ],
)
def test_logs(line, options):
    rows = [
        ("01", "INFO", "worker started"),
        ("04", "ERROR", "could not open a, b, or c"),
        ("09", "INFO", "retrying at 10:00:30 sharp"),
        ("30", "WARN", "slow today"),
    ]
    events = read(
        "".join(line.format(s=s, level=a, message=b) + "\n" for s, a, b in rows), **options
    )
    assert events.times.tolist() == [0, 3, 8, 29]
    assert labels(events) == [level for _, level, _ in rows]


def test_lines_of_a_log_that_are_not_events():
    lines = (CASES / "python_logging.log").read_text().splitlines(keepends=True)
    traceback = 'Traceback (most recent call last):\n  File "a.py", line 3, in <module>\n'
    events = read("".join([*lines[:2], traceback, *lines[2:]]), type=1)
    assert len(events) == 5 and "Passed over, as having no time stamp: 2 lines." in events.notes
    assert read("Started, version two\n" + "".join(lines)).times[1] == 0.75
    assert read("time level message\n" + "".join(lines), type="level").n_types == 3
    with pytest.raises(hk.ReadError, match=r"line 6: .*'2024-05-36 10:00:08,000'"):
        read("".join([*lines, "2024-05-36 10:00:08,000 INFO late\n"]))


def test_a_table_with_a_cell_missing_is_not_a_log():
    rows = [f"2024-05-06 10:00:{s:02} buy {s}\n" for s in (1, 2, 5, 9)]
    with pytest.raises(hk.ReadError, match=r"line 5.*2 cells"):
        read("".join([*rows, "2024-05-06 10:00:10 7\n"]), type=1)


def test_text_inside_tags():
    events = hk.read(CASES / "scedc_like.txt", mark="MAG")
    assert events.times.tolist() == [0, 123_010.1, 678_020.2]
    assert events.marks["MAG"].tolist() == [3.1, 3.5, 4.2]
    bulletin = """<!DOCTYPE html>
<html><head><title>Search, 2 events</title></head><body><p>Made on 2024-01-01</p>
<pre>
DATA_TYPE EVENT_CATALOGUE
  EVENTID,AUTHOR   ,DATE      ,TIME       ,LAT     ,MAG
<a href="e?1">600516598</a>,A&amp;B      ,2012-01-01,00:30:08.77, 12.0080, 5.1
<a href="e?2">600516599</a>,ISC      ,2012-01-01,00:31:08.77,-11.3660, 4.9

STOP
</pre><p>Page 1, of 1</p></body></html>"""
    events = read(bulletin, type="author")
    assert (events.times.tolist(), labels(events)) == ([0, 60], ["A&B", "ISC"])
    with pytest.raises(hk.ReadError, match="line 7"):
        read(bulletin.replace("00:31", "00:61"))


def test_tables_of_a_page():
    page = pd.DataFrame({"time": [1.5, 4], "place": ["a, b", "<c>"]}).to_html()
    assert labels(read(page, type="place")) == ["a, b", "<c>"]
    with pytest.raises(hk.ReadError, match="2 tables; give sheet"):
        read(page + page)
    assert read(page + page.replace("1.5", "2.5"), sheet=1).times.tolist() == [2.5, 4]


def test_a_cell_that_holds_tags_is_text():
    assert len(read('time,body\n1,"see\n<pre>\n5,6\n</pre>"\n2,<pre>x</pre>\n')) == 2


def test_geojson():
    text = (CASES / "quakes.geojson").read_text()
    for form in (
        text,
        json.dumps(json.loads(text), indent=1),
        f"call({text});",
        f"```\n{text}\n```",
    ):
        events = read(form, mark="mag", time_format="unix_ms", where="latitude == 40")
        assert events.times.tolist() == [0, 600, 3600]
        assert events.marks["properties.mag"].tolist() == [3.1, 2.6, 2.9]


def test_wrapped_trades():
    for options in ({}, {"time": 2}):
        events = hk.read(CASES / "wrapped_trades.json", type=3, time_format="unix_s", **options)
        assert (events.times.tolist(), labels(events)) == ([0, 2.25, 8.5], ["b", "s", "b"])


FRAME = pd.DataFrame({"time": [0.5, 1.25, 4.0], "side": ["b", "s", "b"]})
RECORDS = FRAME.to_dict("records")


@pytest.mark.parametrize(
    "document",
    [
        {"code": 0, "time": 17, "result": {"category": "spot", "list": RECORDS}},
        {"data": {"trades": RECORDS, "fees": [{"rate": 1}]}, "errors": []},
        {"hits": {"total": 3, "hits": [{"_id": "a", "_source": row} for row in RECORDS]}},
        {"status": "ok", "ticks": FRAME.to_dict("list")},
        {"name": "XYZ", "levels": [1, 2], **FRAME.to_dict("list")},
        *(json.loads(FRAME.to_json(orient=it)) for it in ("columns", "index", "split", "table")),
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_wrapped_json(document, indent):
    events = read(json.dumps(document, indent=indent), type="side")
    assert (events.times.tolist(), labels(events)) == ([0.5, 1.25, 4], ["b", "s", "b"])


def test_several_tables_in_json_are_asked_about():
    text = json.dumps({"result": {"AB": RECORDS, "CD": RECORDS[:2]}})
    with pytest.raises(hk.ReadError, match=r"give sheet as one of 'result.AB', 'result.CD'"):
        read(text)
    assert len(read(text, sheet="result.CD")) == 2


SEQUENCES = json.loads((CASES / "easytpp_like.json").read_text())
EVENTS = [
    [
        {"time": t, "type_event": k}
        for t, k in zip(it["time_since_start"], it["type_event"], strict=True)
    ]
    for it in SEQUENCES
]


@pytest.mark.parametrize(
    "make",
    [
        lambda: CASES / "easytpp_like.json",
        lambda: io.StringIO("\n".join(map(json.dumps, SEQUENCES))),
        lambda: io.StringIO(json.dumps({"dim_process": 2, "train": EVENTS})),
        lambda: io.StringIO(json.dumps([{"user": 7, "events": it} for it in EVENTS])),
        lambda: io.StringIO(pd.DataFrame(SEQUENCES).to_csv()),
        lambda: io.BytesIO(pd.DataFrame(SEQUENCES).to_parquet()),
        lambda: pd.DataFrame(SEQUENCES),
        lambda: pa.Table.from_pylist(SEQUENCES),
    ],
)
def test_a_list_for_each_sequence(make):
    events = hk.read(make(), type="type_event", end="own")
    assert by_sequence(events) == {0: [0, 0.5, 2], 1: [0, 1.5]}
    assert labels(events) == [0, 1, 0, 1, 1]


def test_lists_with_labels_faults_and_no_events(tmp_path):
    frame = {"id": ["a", "b", "c"], "times": [[1.0, 2], [], [3.0]], "k": [[0, 1], [], [0, 1]]}
    expected = {"a": [1, 2], "b": [], "c": [3]}
    assert by_sequence(hk.read(frame, sequence="id", start=0, end=5)) == expected
    store = hk.Store.create(tmp_path / "store", frame, sequence="id", start=0, end=5)
    assert by_sequence(store.load()) == expected
    assert any("no event and so no window: 1 seq" in it for it in hk.read(frame, end=5).notes)
    with pytest.raises(hk.ReadError, match="2 items in 'k' for 1 times"):
        hk.read(frame, type="k", end=5)
    both = hk.read([CASES / "easytpp_like.json", pd.DataFrame(SEQUENCES)], end="own")
    assert both.n_sequences == 4


def test_a_row_for_each_sequence(tmp_path):
    with pytest.raises(hk.ReadError, match="per_row=True"):
        hk.read(CASES / "spike_rows.txt")
    expected = {0: [0.5, 1.2, 3.4, 7], 1: [0.7, 2.2, 2.9, 6.1]}
    assert by_sequence(hk.read(CASES / "spike_rows.txt", per_row=True, end=8)) == expected
    store = hk.Store.create(tmp_path / "store", CASES / "spike_rows.txt", per_row=True, end=8)
    assert by_sequence(store.load()) == expected
    neurons = hk.read(CASES / "spike_rows.txt", per_row=True, type="row")
    assert (neurons.n_sequences, neurons.counts.tolist()) == (1, [4, 4])


@pytest.mark.parametrize(
    ("text", "options", "names"),
    [
        ("0.5 1.5 2\n\n3\n", {"per_row": True}, (0, 1, 2)),
        ("# spikes\n0.5,1.5,2\nNaN,NaN,NaN\n3,,\n", {"per_row": True}, (0, 1, 2)),
        ("a;0,5;1,5;2\nb\nc;3\n", {"per_row": True}, "abc"),
        ("[[0.5, 1.5, 2], [], [3]]", {}, (0, 1, 2)),
        ('{"a": [0.5, 1.5, 2], "b": [], "c": [3]}', {}, "abc"),
        ("[0.5, 1.5, 2]\n[]\n[3]\n", {"per_row": True}, (0, 1, 2)),
    ],
)
def test_ragged_rows_of_times(text, options, names):
    events = read(text, start=0, end=4, **options)
    assert by_sequence(events) == dict(zip(names, ([0.5, 1.5, 2], [], [3]), strict=True))


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return io.BytesIO(file.getvalue())


def test_numpy_files():
    assert hk.read(CASES / "times.npy").times.tolist() == [1, 2, 4]
    times, kinds = np.array([1.0, 2, 4]), np.array([0, 1, 0])
    for source, options in [
        (saved(np.save, np.c_[times, kinds].astype(">f2")), {"time": 0, "type": 1}),
        (saved(np.save, np.rec.fromarrays([times, kinds], names="t,k")), {"type": "k"}),
        (saved(np.savez_compressed, times=times, k=kinds, end=5, rates=[1, 2]), {"type": "k"}),
        (io.BytesIO(gzip.compress(saved(np.savez, t=times, k=kinds).read())), {"type": "k"}),
    ]:
        events = hk.read(source, **options)
        assert (events.times.tolist(), labels(events)) == ([1, 2, 4], [0, 1, 0])
    hours = saved(np.save, np.array(["2024-01-01T00", "2024-01-01T05"], "M8[h]"))
    assert hk.read(hours, unit="h").times.tolist() == [0, 5]
    assert by_sequence(hk.read(saved(np.savez, a=times, b=[3.0]), end=5)) == {
        "a": [1, 2, 4],
        "b": [3],
    }
    padded = saved(np.save, np.array([[1, 2], [3, np.nan]]))
    assert by_sequence(hk.read(padded, per_row=True, end=5)) == {0: [1, 2], 1: [3]}


class Trap:
    def __reduce__(self):
        return pytest.fail, ("something was unpickled",)


def test_nothing_is_unpickled():
    objects = np.array([Trap()], object)
    for source in (
        saved(np.save, objects),
        saved(np.savez, time=objects),
        io.BytesIO(pickle.dumps(Trap())),
    ):
        with pytest.raises(hk.ReadError, match="could run any code"):
            hk.read(source)


QUAKEML = """<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
<eventParameters publicID="smi:x/all">
<event publicID="smi:x/1"><type>earthquake</type>
 <pick publicID="smi:x/p"><time><value>2024-01-01T00:00:09Z</value></time></pick>
 <origin publicID="smi:x/o1"><time><value>2024-01-01T00:00:03Z</value></time></origin>
 <origin publicID="smi:x/o2"><time><value>2024-01-01T00:00:01.5Z</value>
  <uncertainty>0.2</uncertainty></time><latitude><value>37.5</value></latitude></origin>
 <magnitude publicID="smi:x/m1"><mag><value>4.1</value></mag><type>mb</type></magnitude>
 <magnitude publicID="smi:x/m2"><mag><value>4.4</value></mag><type>Mw</type></magnitude>
 <preferredOriginID>smi:x/o2</preferredOriginID>
 <preferredMagnitudeID>smi:x/m2</preferredMagnitudeID></event>
<event publicID="smi:x/2"><type>quarry blast</type>
 <origin publicID="smi:x/o3"><time><value>2024-01-01T00:01:01.5Z</value></time></origin>
 <magnitude publicID="smi:x/m3"><mag><value>2.0</value></mag></magnitude></event>
</eventParameters></q:quakeml>"""


def test_quakeml():
    events = read(QUAKEML, mark="magnitude", type="type")
    assert (events.times.tolist(), events.marks["magnitude"].tolist()) == ([0, 60], [4.4, 2])
    assert labels(events) == ["earthquake", "quarry blast"]
    with pytest.raises(hk.ReadError, match="line 13: the mark in column 'latitude' is missing"):
        read(QUAKEML, mark="latitude")
    with pytest.raises(hk.ReadError, match="not valid XML"):
        read(QUAKEML[:-30])


def test_quakeml_declares_no_entity():
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))
    doctype = f'?>\n<!DOCTYPE q [<!ENTITY e0 "ha">{entities}]>'
    with pytest.raises(hk.ReadError, match="DOCTYPE"):
        read(QUAKEML.replace("?>", doctype).replace("earthquake", "&e9;"))
