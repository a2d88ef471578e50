"""What the first release pickled still loads, and gives the answers that it gave there."""

import json
import pickle
import zipfile
from pathlib import Path

import pytest
from pickled import flat, use

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

with zipfile.ZipFile(ARCHIVE := Path(__file__).with_name("pickles_1.zip")) as archive:
    ANSWERS = json.loads(archive.read("answers.json"))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("released"))
    return folder


@pytest.mark.parametrize("name", ANSWERS)
def test_it_loads_and_works_and_pickles_again(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    events, thing = (pickle.loads(Path(f"{k}.pickle").read_bytes()) for k in ("events", name))
    for copy in (pickle.loads(pickle.dumps(thing)), thing):
        found = flat(use(copy, events))
        for path, expected in ANSWERS[name].items():
            if all(isinstance(value, float) for value in expected):
                expected = pytest.approx(expected, rel=1e-5, abs=1e-8, nan_ok=True)
            assert found[path] == expected, path
