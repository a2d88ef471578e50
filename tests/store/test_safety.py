"""Kills, full disks, second writers and damaged files."""

import errno
import json
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import fuzz
import hawkery as hk
import store_kills
from hawkery._storing import writing
from hawkery.errors import StoreBusyError

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")


@posix
def test_killed_appends_lose_nothing():
    command = [sys.executable, store_kills.__file__, "--kills", "25", "--size", "20000", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "appends acknowledged" in json.loads(done.stdout)


@posix
@pytest.mark.parametrize("run", [10**6, 10])
def test_a_full_disk_leaves_the_old_events(stored, monkeypatch, run):
    """A limit on the size of files makes writes fail part of the way, as a full disk does."""
    import resource

    monkeypatch.setattr(writing, "SIZES", (16, run))
    store, full = stored(store_kills.batch(0, 5)), set()
    later = hk.Events(1 + np.arange(100) / 100, ["a long name " * 150] * 100, marks=np.ones(100))
    before = {file: file.read_bytes() for file in store.path.iterdir()}
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for most in range(300, 4000, 190):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, limits[1]))
        try:
            store.append(later)
            break
        except OSError as error:
            assert error.errno == errno.EFBIG
            full.add(error.filename.rsplit("/")[-1])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert {file: file.read_bytes() for file in store.path.iterdir()} == before
    assert full >= ({"times.npy", "manifest.json"} if run > 10 else {"sorting.part"})
    assert len(hk.Store.open(store.path).load()) == 105


def test_what_a_killed_writer_left_is_ignored_and_then_removed(stored):
    store = stored(store_kills.batch(0, 50))
    for file in store.path.glob("*.npy"):
        file.write_bytes(file.read_bytes() + b"\xff" * 5000)
    for name in ("manifest.part", "sorting.part"):
        (store.path / name).write_text("{")
    store = hk.Store.open(store.path)
    store.append(store_kills.batch(1, 50))
    store.verify()
    assert (store.path / "times.npy").stat().st_size == 256 + 8 * 100
    assert not list(store.path.glob("*.part"))


def test_a_second_writer_is_refused_or_waits(stored):
    store, entered, released = (
        stored(store_kills.batch(0, 50)),
        threading.Event(),
        threading.Event(),
    )

    def slow():
        yield store_kills.batch(1, 50)
        entered.set()
        released.wait(60)

    first = threading.Thread(target=hk.Store.open(store.path).append, args=[slow()])
    first.start()
    try:
        entered.wait(60)
        with pytest.raises(StoreBusyError):
            store.append(store_kills.batch(2, 50))
        assert len(hk.Store.open(store.path)) == 50
        threading.Timer(0.05, released.set).start()
        store.append(store_kills.batch(2, 50), wait=60)
    finally:
        released.set()
        first.join()
    assert len(store) == 150


def test_readers_see_whole_appends(stored):
    store = stored(store_kills.batch(0, 200))
    writer = threading.Thread(
        target=lambda: [store.append(store_kills.batch(k, 200)) for k in range(1, 20)]
    )
    writer.start()
    while writer.is_alive():
        seen = hk.Store.open(store.path)
        assert len(seen.load()) == 200 * seen.end
    assert len(store) == 4000


@pytest.mark.parametrize("name", ["times.npy", "types.npy", "mark-0.npy"])
def test_damage_between_passes_is_named(stored, name):
    store = stored(store_kills.batch(0, 1000))
    assert store.counts.sum() == 1000
    data = bytearray((store.path / name).read_bytes())
    data[-80] ^= 1
    with open(store.path / name, "r+b") as file:
        file.write(data)
    with pytest.raises(hk.ReadError, match=f"{name} is damaged: rows 9"):
        hk.fit(store)
    # A slice reads only its own blocks.
    assert len(store.slice(0.2, 0.4).load()) > 0


def test_a_newer_format_and_a_missing_file_are_named(tmp_path):
    path = shutil.copytree(fuzz.STORE, tmp_path / "store")
    (path / "types.npy").unlink()
    with pytest.raises(hk.ReadError, match=r"types\.npy is damaged: the file is missing"):
        hk.Store.open(path)
    (path / "manifest.json").write_text('{"format": "hawkery-store", "version": 2}')
    with pytest.raises(hk.ReadError, match=r"manifest\.json is in format version 2.*upgrade"):
        hk.Store.open(path)


def test_a_history_that_ends_within_a_tie_is_refused(tmp_path):
    path = shutil.copytree(fuzz.STORE, tmp_path / "store")
    manifest = json.loads((path / "manifest.json").read_text())
    manifest["n_history"][1] += 1
    (path / "manifest.json").write_bytes(fuzz.sealed(manifest))
    with pytest.raises(hk.ReadError, match=r"manifest\.json"):
        hk.Store.open(path).verify()


@pytest.mark.parametrize("change", [{"start": "noon"}, {"type_names": [float("inf")]}])
def test_faults_that_fuzzing_found_in_model_files(tmp_path, change):
    data = hk.Model(hk.Decaying(0.5, 1.0, 0.2, start=0.0), 0.3, hk.Exponential(2.0))._to_data()
    (data["baseline"] if "start" in change else data).update(change)
    (tmp_path / "model.json").write_text(json.dumps(data))
    with pytest.raises(hk.ReadError, match=r"model\.json"):
        hk.load(tmp_path / "model.json")


@pytest.mark.parametrize("target", fuzz.TRIALS)
def test_mutated_files_are_refused_or_right(tmp_path, target):
    outcomes, faults = fuzz.fuzz(target, tmp_path, range(400))
    assert not faults
    assert outcomes.total() == 400 and sum("valid" in name for name in outcomes)
