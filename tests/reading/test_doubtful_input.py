"""Input that can be read two ways is read with a warning, and unusual labels are read."""

import gc
import io
import uuid

import pandas as pd
import pytest

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")


def test_a_comment_that_could_be_a_row():
    text = "channel,time\n# general,1\ndm,3\n# general,4\ndm,5\n"
    with pytest.warns(hk.DataWarning, match="'# general,1' were left out as comments"):
        assert len(hk.read(io.StringIO(text), type="channel")) == 2
    assert len(hk.read(io.StringIO(text.replace("# general", '"# general"')), type="channel")) == 4
    assert len(hk.read(io.StringIO("time,size\n1,5\n# 2,6\n# first, second\n3,7\n"))) == 2


def test_types_that_may_count_from_one():
    names = ["buy", "sell", "hold"]
    with pytest.warns(hk.DataWarning, match="so 1 is 'sell'"):
        hk.read(io.StringIO("time,k\n1,1\n2,2\n"), type="k", type_names=names)
    events = hk.read(io.StringIO("time,k\n1,0\n2,2\n"), type="k", type_names=names)
    assert events.counts.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ([uuid.UUID(int=1), uuid.UUID(int=2)], str(uuid.UUID(int=1))),
        (pd.period_range("2024-01", periods=2, freq="M"), "2024-01"),
        (pd.cut([1, 3], [0, 2, 4]), "(0, 2]"),
        ([b"\xfe", b"\xff"], "fe"),
    ],
)
def test_labels_of_unusual_kinds(labels, first):
    events = hk.read(pd.DataFrame({"time": [1.0, 2.0], "id": labels}), type="id")
    assert (events.n_types, events.type_names[0]) == (2, first)


def test_a_session_that_opens_while_the_clocks_change():
    times = {"time": ["2024-11-02T09:00Z", "2024-11-03T09:00Z"]}
    with pytest.raises(hk.ParameterError, match="session's start"):
        hk.read(times, session=("01:00", "06:00"), timezone="America/New_York")


def test_a_parquet_file_is_closed(tmp_path):
    pd.DataFrame({"time": [1.0, 2.0]}).to_parquet(tmp_path / "events.parquet")
    assert len(hk.read(tmp_path / "events.parquet")) == 2
    gc.collect()
