"""Every kind of object, through protocol 5 with buffers as a socket leaves them."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pickled import flat, use

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

with zipfile.ZipFile(ARCHIVE := Path(__file__).with_name("pickles_1.zip")) as archive:
    NAMES = list(json.loads(archive.read("answers.json")))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("buffers"))
    return folder


def sent(thing, storage):
    """A copy whose arrays start one byte into buffers of that type."""
    buffers = []
    content = pickle.dumps(thing, 5, buffer_callback=buffers.append)
    shifted = [memoryview(storage(b"\0" + buffer.raw().tobytes()))[1:] for buffer in buffers]
    return pickle.loads(content, buffers=shifted)


def test_the_buffers_are_misaligned():
    assert not sent(np.arange(3.0), bytes).flags.aligned
    assert not sent(np.arange(3.0), bytes).flags.writeable


@pytest.mark.parametrize("name", NAMES)
def test_it_works_the_same(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    events, thing = (pickle.loads(Path(f"{k}.pickle").read_bytes()) for k in ("events", name))
    copies = [(sent(thing, storage), sent(events, storage)) for storage in (bytes, bytearray)]
    expected = flat(use(thing, events))
    for copy in copies:
        np.testing.assert_equal(flat(use(*copy)), expected)


def test_a_users_own_misaligned_arrays():
    def scores(times, types, marks, branching):
        events = hk.Events(times, types, sequences=types // 2, marks=marks, end=9.0)
        model = hk.Model([0.5, 0.2], branching, hk.PowerLaw(1.5, 0.1))
        read = hk.read({"time": times, "type": types}, end=9.0)
        tracked = model.tracker().update(times, types).intensity
        found = model.log_likelihood(events), model.log_likelihood(read)
        return found, model.intensity(events, times), model.kernel.pdf(times), tracked

    arrays = np.arange(1.0, 7), np.arange(6) % 2, np.ones(6), np.full((2, 2), 0.2)
    np.testing.assert_equal(scores(*sent(arrays, bytes)), scores(*arrays))
