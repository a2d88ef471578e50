"""What goes into a store comes out of it: whole, in slices, and through other tools."""

import json
import pickle
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hawkery as hk
from hawkery._command import main

TRADES = Path(__file__).resolve().parents[2] / "examples" / "simulated_trades.csv"
VERSION_1 = Path(__file__).parent / "version_1"


def assert_same(store, events):
    found = store.load()
    for name in ("times", "types", "sequences", "scored", "start", "end", "counts"):
        np.testing.assert_array_equal(getattr(found, name), getattr(events, name), name)
        np.testing.assert_array_equal(getattr(store, name), getattr(events, name), name)
    for name in ("type_names", "sequence_names", "unit", "origin", "timezone", "n_ties"):
        assert getattr(store, name) == getattr(events, name), name
    assert (len(store), list(store.marks)) == (len(events), list(events.marks))
    for name, values in events.marks.items():
        np.testing.assert_array_equal(found.marks[name], values)


def table(seed, size=1000):
    rng = np.random.default_rng(seed)
    return {
        "time": np.round(rng.normal(0, 50, size)),
        "kind": rng.choice(["z", "y", "x"], size),
        "size": rng.random(size),
        "site": rng.choice([30, 4, 100], size),
    }


def events_of(rows, part=slice(None), **options):
    columns = {name: values[part] for name, values in rows.items()}
    marks = {"size": columns["size"]}
    return hk.Events(
        columns["time"], columns["kind"], marks=marks, sequences=columns["site"], **options
    )


@pytest.mark.parametrize("seed", range(4))
def test_slices_are_those_of_memory(stored, seed):
    rows = table(seed)
    events = events_of(rows, start=-60, end={4: 40, 30: np.inf, 100: 90})
    store = stored(events, 1 + 40 * seed)
    assert_same(store, events)
    assert_same(stored(store), events)
    for at in (-60, -3.0, 12.5, 60):
        for found, expected in zip(store.split(at), events.split(at), strict=True):
            assert_same(pickle.loads(pickle.dumps(found)), expected)
            assert_same(stored(found), expected)
    assert_same(store.slice(sequences=[4, 100]), events.split(sequences=[30])[0])
    part, expected = store.slice(-10, 20), events_of(rows, start=-10, end=20)
    assert_same(part, expected)
    np.testing.assert_array_equal(part.load(history=False).times, expected.times[expected.scored])
    np.testing.assert_array_equal(
        np.concatenate([own.times for own in store.batches()]), events.times
    )


def test_batches_may_be_unsorted_and_bring_new_labels(stored):
    rows, window = table(5), {"start": -40, "end": 300}
    parts = [slice(0, 1), slice(1, 2), *(slice(k, k + 499) for k in (2, 501))]
    assert_same(
        stored(events_of(rows, part, **window) for part in parts), events_of(rows, **window)
    )


def test_appends_join_windows_and_skip_known_history(stored):
    events = events_of(table(6), start=-60, end=200)
    first, rest = events.split(0)
    store = stored(first)
    earlier = hk.Store.open(store.path)
    for part in rest.split(30):
        store.append(part)
    assert_same(store, events)
    assert_same(hk.Store.open(store.path), events)
    assert_same(earlier, first)


def test_an_append_adds_labels_and_keeps_one_instant_one_time(stored):
    def at(*seconds, **options):
        times = [f"2024-03-01T10:00:{second}Z" for second in seconds]
        return hk.Events(times, options.pop("types"), **options)

    store = stored(at("00.1", "01.2", types=["b", "c"], unit="min"))
    store.append(at("02.3", "07.7", types=["a", "b"]))
    store.append(at("07.7", "09.1", types=["c", "c"], unit="h"))
    whole = at(
        "00.1",
        "01.2",
        "02.3",
        "07.7",
        "07.7",
        "09.1",
        types=list("bcabcc"),
        unit="min",
        type_names=list("bca"),
    )
    assert_same(store, whole)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [1.5, 9.0]}, "sequence at 1.5 precedes the last one stored, at 2"),
        ({"start": 4}, "ends at 3, and that of the new events starts at 4"),
        ({"times": [2.5, 6.0], "start": 3}, "have history"),
        ({"marks": None}, "marks"),
        ({"types": None}, "have no types"),
        ({"unit": "s"}, "no unit"),
        ({"times": ["2024-01-01", "2024-01-02"]}, "are dates"),
    ],
)
def test_a_refused_append_changes_nothing(stored, changes, message):
    settings = {"times": [5.0, 6.0], "types": ["a", "b"], "marks": [1.0, 2.0]}
    store = stored(hk.Events(**settings | {"times": [1.0, 2.0], "end": 3}))
    before = {file: file.read_bytes() for file in store.path.iterdir()}
    with pytest.raises(hk.DataError, match=message):
        store.append(hk.Events(**settings | changes))
    assert {file: file.read_bytes() for file in store.path.iterdir()} == before
    store.append(hk.Events(**settings))
    with pytest.raises(hk.DataError, match="slice"):
        store.slice(2, 3).append(hk.Events(**settings))


@pytest.mark.parametrize(
    "options",
    [
        {"end": "own"},
        {"start": -20, "end": 70, "where": "size > 0.2", "type_names": ["y", "w", "z", "x"]},
        {"end": {4: 10, 30: 20, 100: 30, 7: 5}, "start": -100},
        {"end": "shared", "ties": "merge", "merge_marks": "sum"},
    ],
)
def test_unsorted_files_give_what_read_gives(stored, tmp_path, options):
    paths = [tmp_path / f"{seed}.parquet" for seed in range(3)]
    for seed, path in enumerate(paths):
        pq.write_table(pa.table(table(seed)), path)
    options = options | {"time": "time", "type": "kind", "mark": "size", "sequence": "site"}
    store, events = stored(paths, **options), hk.read(paths, **options)
    assert_same(store, events)
    assert all(any(own.startswith(note) for own in events.notes) for note in store.notes)
    assert sorted(file.name for file in store.path.iterdir() if file.suffix != ".npy") == [
        "lock",
        "manifest.json",
    ]


def test_jitter_stays_within_the_step(stored):
    rows = table(7)
    store = stored(rows, time="time", ties="jitter", end=500)
    assert (store.n_ties, store.resolution) == (0, 1.0)
    np.testing.assert_array_equal(np.floor(store.times), np.sort(rows["time"]))


@pytest.mark.parametrize(
    "options", [{"unit": "min"}, {"session": "09:40-10:10", "timezone": "Asia/Tokyo"}]
)
def test_dated_files_can_be_appended(stored, tmp_path, options):
    header, *lines = TRADES.read_text().splitlines(keepends=True)
    paths = [tmp_path / f"{k}.csv" for k in range(3)]
    for path, part in zip(paths, (lines[500:1000], lines[:500], lines[1000:]), strict=True):
        path.write_text(header + "".join(reversed(part)))
    store = stored(paths[:2], time="time", type="side", **options)
    store.append(paths[2], time="time", type="side", **options)
    assert_same(store, hk.read(TRADES, time="time", type="side", **options))


def test_a_failed_creation_leaves_nothing_and_overwrites_nothing(tmp_path):
    def failing():
        yield hk.Events(np.arange(1000.0))
        raise KeyError

    with pytest.raises(KeyError):
        hk.Store.create(tmp_path / "new", failing())
    with pytest.raises(hk.DataError, match="no events"):
        hk.Store.create(tmp_path / "new", [])
    assert not list(tmp_path.iterdir())
    hk.Store.create(tmp_path / "new", hk.Events([], start=0, end=1))
    for path, message in (
        (tmp_path / "new", "already"),
        (tmp_path, "not empty"),
        (TRADES, "a file"),
    ):
        with pytest.raises(hk.DataError, match=message):
            hk.Store.create(path, hk.Events([1.0]))
    with pytest.raises(hk.ReadError, match="not a store"):
        hk.Store.open(tmp_path)


def test_numpy_alone_opens_a_store(stored):
    events = events_of(table(8), start=-300, end=300)
    store = stored(events.split(0)[0])
    store.append(events.split(0)[1])
    manifest = json.loads((store.path / "manifest.json").read_text())
    names = ("blocks", "times", "types", "mark-0")
    blocks, times, types, sizes = (np.load(store.path / f"{k}.npy", mmap_mode="r") for k in names)
    sequences = np.repeat(blocks["sequence"], blocks["rows"])
    order = np.argsort(sequences, kind="stable")
    np.testing.assert_array_equal(order, store.rows)
    np.testing.assert_array_equal(order, store.load().rows)
    for found, expected in (
        (times, events.times),
        (types, events.types),
        (sizes, events.marks["size"]),
    ):
        np.testing.assert_array_equal(found[order], expected)
    assert manifest["labels"]["type_names"] == ["x", "y", "z"]
    assert (manifest["marks"], manifest["n_rows"]) == (["size"], len(times))


def test_version_1_still_opens():
    store = hk.Store.open(VERSION_1)
    assert (store.type_names, store.sequence_names) == (("buy", "sell"), ("A", "B", "empty"))
    assert (store.unit, store.timezone, str(store.origin)[:19]) == (
        "s",
        "UTC",
        "2024-01-01T00:00:00",
    )
    assert (store.start.tolist(), store.end.tolist()) == ([3, 3, 3], [30, 30, 30])
    np.testing.assert_array_equal(store.times, np.r_[0:30:2, 1:30:2] // 3 * 3)
    np.testing.assert_array_equal(store.marks["size"], np.r_[0:30:2, 1:30:2] / 4)
    assert (len(store), store.counts.tolist()) == (27, [9, 18])


def test_the_command_stores_appends_and_fits(tmp_path, capsys):
    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    header, *lines = TRADES.read_text().splitlines(keepends=True)
    path, early, late = tmp_path / "trades", tmp_path / "early.csv", tmp_path / "late.csv"
    early.write_text(header + "".join(lines[:2000]))
    late.write_text(header + "".join(lines[2000:]))
    assert run("store", early, "--type", "side", "-o", path)[0] == 0
    assert run("store", late, "--type", "side", "-o", path, "--append")[0] == 0
    assert json.loads(run("store", path, "--verify", "--json")[1])["n_events"] == len(lines)
    found = json.loads(run("fit", path, "--json", "--checkpoint", tmp_path / "passes")[1])
    expected = hk.fit(hk.read(TRADES, type="side"))
    assert found["log_likelihood"] == pytest.approx(expected.log_likelihood, rel=1e-8)
    assert list((tmp_path / "passes").iterdir())
    part = json.loads(run("fit", path, "--json", "--end", lines[1999].split(",")[0])[1])
    assert part["n_events"] == 2000
    for arguments, message in (
        (("store", late, "--type", "side", "-o", path, "--append"), "precedes"),
        (("store", late, "-o", path, "--append"), "give --type"),
        (("store", late, "-o", path), "already"),
        (("store", late), "give --output"),
        (("fit", path, "--type", "side"), "--type"),
    ):
        status, out, err = run(*arguments)
        assert (status, out) == (2, "") and message in err
