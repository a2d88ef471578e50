"""Windows of events, in memory and in a store."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hawkery as hk

MODEL = hk.Model([0.5, 0.3], [[0.4, 0.1], [0.2, 0.3]], hk.Exponential(2.0), unit="h")
EVENTS = MODEL.simulate([40.0, 20.0, 30.0], start=[0.0, 5.0, 12.0], seed=1)
DAYS = hk.Events(np.arange("2024-03-01", "2024-03-21", dtype="M8[D]"), unit="day")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return hk.Store.create(tmp_path_factory.mktemp("slices") / "store", EVENTS)


bounds = st.floats(0, 40) | st.sampled_from(EVENTS.times.tolist())


@settings(max_examples=60, derandomize=True, deadline=None)
@given(bounds, bounds)
def test_a_slice_scores_what_lies_in_it_and_equals_that_of_a_store(store, a, b):
    start, end = sorted([a, b])
    part, stored = EVENTS.slice(start, end), store.slice(start, end).load()
    assert_array_equal(part.times, EVENTS.times[EVENTS.times <= end])
    assert_array_equal(part.scored, part.times >= start)
    for name in ("times", "types", "scored", "start", "end"):
        assert_array_equal(getattr(part, name), getattr(stored, name))
    children = part.parents >= 0
    delays = part.times[children] - part.times[part.parents[children]]
    assert part.delays[children] == pytest.approx(delays)


def test_the_likelihoods_of_adjoining_slices_add_up():
    parts = [EVENTS.slice(None, 10), EVENTS.slice(10, 25), EVENTS.slice(25)]
    assert sum(map(MODEL.log_likelihood, parts)) == pytest.approx(MODEL.log_likelihood(EVENTS))
    assert EVENTS.slice(10, sequences=[2, 0]).sequence_names == (2, 0)


@pytest.mark.parametrize(
    ("start", "end", "window"),
    [
        ("2024-03-03", "2024-03-06", (2, 5)),
        (dt.datetime(2024, 3, 3), "3d", (2, 5)),
        (dt.timedelta(days=3), np.datetime64("2024-03-06"), (2, 5)),
        (None, "3d", (0, 3)),
        ("3d", None, (16, 19)),
    ],
)
def test_dates_and_lengths(start, end, window):
    part = DAYS.slice(start, end)
    assert (part.start, part.end, len(part)) == (*window, 4)


@pytest.mark.parametrize(
    ("events", "start", "end", "message"),
    [
        (EVENTS, 20, 10, "no later than its end"),
        (EVENTS, np.nan, 10, "[Nn]a[Nn]"),
        (EVENTS, 50, 60, "outside the window"),
        (DAYS, "3d", "4d", "both lengths"),
        (hk.Events([1.0, 2.0]), 1.0, "4d", "no unit"),
        (hk.Events([1.0, 2.0], end=np.inf, unit="s"), "4s", None, "no end"),
    ],
)
def test_refusals(events, start, end, message):
    with pytest.raises(hk.HawkeryError, match=message):
        events.slice(start, end)
