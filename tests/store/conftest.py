"""Small blocks, runs and batches, so that a few thousand events cross many of each."""

import itertools

import pytest

import hawkery as hk
from hawkery._storing import files, writing


@pytest.fixture(autouse=True)
def small_sizes(monkeypatch):
    monkeypatch.setattr(writing, "SIZES", (16, 300))
    monkeypatch.setattr(files, "ROWS", 100)


@pytest.fixture
def stored(tmp_path):
    """Makes a store of a source, and opens it with a small batch."""
    paths = (tmp_path / f"store {number}" for number in itertools.count())

    def stored(source, batch_size=200, **options):
        path = hk.Store.create(next(paths), source, **options).path
        return hk.Store.open(path, batch_size=batch_size)

    return stored
