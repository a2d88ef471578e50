"""The trials of `fuzz.py` for `read` and for `time_format`.

A mutated file must be refused with one of hawkery's errors, or give finite times in order. A
mutated date must be read as Python's `strptime` reads it, if that does.
"""

import datetime as dt
import gzip
import io
import json
import random
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

import hawkery as hk
from hawkery._time.spelling import HAS_DATE, Cells, parse_cells

Mutation = Callable[[bytes, random.Random], bytes]
CASES = Path(__file__).resolve().parents[1] / "tests" / "reading" / "cases"
PIECES = [
    *(b'"', b",", b";", b" ", b"\t", b"\n", b"\r", b":", b"-", b".", b"[", b"]", b"{", b"}", b"#"),
    *(b"<pre>", b"<table>", b"<tr>", b"<td>", b"&#", b"null", b"NaN", b"inf", b"1e400", b"-1"),
    *(
        b"0",
        b"60",
        b"99",
        b"9" * 20,
        b"W53",
        b"+0200",
        b" PM",
        b"\xc3\xa9",
        b"\\ud800",
        b"[]",
        b"{}",
    ),
]
OPTIONS: dict[str, list[Any]] = {
    "time": [0, 1, [0, 1], [1, 0], [2, 3], [0, 1, 2], [0, 1, 2, 3, 4, 5], "time"],
    "type": [1, 2, "row"],
    "mark": [1, 4, "mag"],
    "sequence": [0, 1],
    "time_format": ["unix_s", "unix_ms", "day_first", "%H%M%S%f", "%Y%m%d %H%M", "%b %d %H:%M:%S"],
    "timezone": ["America/Chicago"],
    "repeated_hour": ["later"],
    "origin": ["2001-02-03"],
    "unit": ["day"],
    "per_row": [True],
    "decimal": [","],
    "header": [True, False],
    "where": ["`1` > 0"],
}
QUAKEML = (
    '<q:quakeml xmlns:q="q"><eventParameters><event publicID="a"><origin publicID="b"><time><value>'
    "2024-01-01T00:00:03Z</value></time></origin><magnitude><mag><value>4</value></mag></magnitude>"
    "<preferredOriginID>b</preferredOriginID></event></eventParameters></q:quakeml>"
)
PAGE = "<table><tr><th>time<th>k<tr><td>1.5<td>a<tr><td>4<td>b</table>"


def samples() -> list[bytes]:
    """A small file of each format."""
    columns: dict[str, Any] = {"time": [0.5, 2.0, 7.0], "k": [1, 0, 1]}
    lists = {"id": ["a", "b"], "times": [[1.0, 2.5], []]}
    files = [io.BytesIO() for _ in range(4)]
    np.savez(files[0], **columns)
    np.save(files[1], np.array(list(columns.values())).T)
    pyarrow.parquet.write_table(pa.table(lists), files[2])
    with pa.ipc.new_stream(files[3], pa.table(columns).schema) as writer:
        writer.write_table(pa.table(columns))
    documents = [{"a": {"b": columns}}, [[1, 2], [3]], {"columns": ["t", "k"], "data": [[1, 2]]}]
    texts = [QUAKEML, PAGE, *map(json.dumps, documents), '{"t": [1, 2]}\n{"t": [{"t": 3}]}\n']
    cases = [path.read_bytes()[:1500] for path in sorted(CASES.glob("[a-z]*"))]
    binary = [gzip.compress(cases[0]), *(file.getvalue() for file in files)]
    return [*cases, *map(str.encode, texts), *binary]


def file_trial(mutate: Mutation, _: Path) -> Callable[[random.Random], str]:
    originals = samples()

    def trial(rng: random.Random) -> str:
        data = rng.choice(originals)
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(data) + 1)
            spliced = data[:at] + rng.choice(PIECES) + data[at + rng.randrange(3) :]
            data = mutate(data, rng) if data and rng.random() < 0.4 else spliced
        options = {
            name: rng.choice(OPTIONS[name]) for name in rng.sample(list(OPTIONS), rng.randrange(3))
        }
        on_bad: Any = rng.choice(["error", "drop"])
        try:
            events = hk.read(io.BytesIO(data), end="own", on_bad=on_bad, **options)
        except hk.HawkeryError:
            return "refused"
        is_within = np.diff(events.sequences) == 0
        assert np.isfinite(events.times).all() and (np.diff(events.times)[is_within] >= 0).all()
        return "valid"

    return trial


def format_trial(mutate: Mutation, _: Path) -> Callable[[random.Random], str]:
    dates = ["Ymd", "ymd", "dbY", "adBy", "YUw", "YWa", "Ym", "md"]
    clocks = ["", "H", "HM", "HMS", "HMSf", "IMp", "HMSfz"]
    epoch = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

    def trial(rng: random.Random) -> str:
        codes = list(rng.choice(dates) + rng.choice(clocks))
        codes = rng.sample(codes, len(codes)) if rng.random() < 0.5 else codes
        layout = "".join(f"%{code}{rng.choice(['', '', *' -/:.,T'])}" for code in codes).strip()
        zone = dt.timezone(dt.timedelta(minutes=rng.randrange(-1400, 1400)))
        moment = (epoch + dt.timedelta(seconds=rng.uniform(-3e10, 2e11))).astimezone(zone)
        data = moment.strftime(layout).encode()
        text = (mutate(data, rng) if rng.random() < 0.7 else data).decode("ascii", "ignore").strip()
        seconds, nanos, flags = parse_cells(Cells.of([text]), layout)
        try:
            expected = dt.datetime.strptime(text, layout)
        except ValueError:
            return "valid beyond strptime" if flags[0] else "refused"
        elapsed = expected.replace(tzinfo=expected.tzinfo or dt.UTC) - epoch
        micros = int(seconds[0]) * 10**6 + int(nanos[0]) // 1000
        assert flags[0] & HAS_DATE, f"{text!r} is refused as {layout!r}"
        assert micros == elapsed // dt.timedelta(microseconds=1), f"{text!r} as {layout!r} differs"
        return "valid, as for strptime"

    return trial
