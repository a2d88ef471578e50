"""The options of `Model.simulate`, and what it refuses."""

import _thread
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated_models import BASE, METHODS, MODELS

import hawkery as hk
from hawkery.errors import TooManyEventsError

EXPLOSIVE = hk.Model([1.0, 1.0], [[0.6, 0.6], [0.6, 0.6]], hk.Exponential(2.0))


def assert_same(a, b):
    for name in ("times", "types", "sequences", "parents", "generations", "delays"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))


@pytest.mark.parametrize(
    "options",
    [
        {"end": 200_000},
        {"end": 30_000, "n_sequences": 3, "stationary": True},
        {"end": 10, "n_sequences": 5000},
        {"end": 10, "n_sequences": 5000, "method": "thinning"},
        {"n_events": 100, "n_sequences": 500},
    ],
)
def test_one_seed_gives_one_result_on_any_threads(options):
    model = MODELS["power law"]
    events = model.simulate(seed=7, threads=1, **options)
    for threads in (2, 5):
        assert_same(events, model.simulate(seed=7, threads=threads, **options))
    assert events.times[0] != model.simulate(seed=8, **options).times[0]


def test_seeds_may_be_fresh_or_from_a_generator():
    assert BASE.simulate(50).times[0] != BASE.simulate(50).times[0]
    assert_same(*(BASE.simulate(50, seed=np.random.default_rng(1)) for _ in range(2)))


@pytest.mark.parametrize("name", MODELS)
def test_pickles(name):
    events = MODELS[name].simulate(200, seed=1)
    assert_same(events, pickle.loads(pickle.dumps(MODELS[name])).simulate(200, seed=1))
    assert_same(events, pickle.loads(pickle.dumps(events)))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", [BASE, EXPLOSIVE, hk.Model(1.0, 500.0, hk.Exponential(1.0))])
def test_stops_at_a_count(model, method):
    events = model.simulate(n_events=5000, n_sequences=2, seed=1, method=method)
    assert np.bincount(events.sequences).tolist() == [5000, 5000]
    assert events.end.tolist() == events.times[[4999, 9999]].tolist()
    assert model.simulate(1e-6, n_events=5000, seed=1, method=method).end == 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_count_leaves_out_the_burn_in(method):
    events = BASE.simulate(n_events=5, stationary=True, seed=2, method=method)
    assert len(events) == 5 < len(events.times)


@pytest.mark.parametrize("method", METHODS)
def test_an_explosion_stops_with_the_radius(method):
    with pytest.raises(TooManyEventsError, match=r"max_events, 50000.*radius is 1\.2"):
        EXPLOSIVE.simulate(1000, max_events=50_000, seed=1, method=method)


@pytest.mark.parametrize(
    "model", [EXPLOSIVE, hk.Model(1, 1e12, hk.Gamma(2, 1)), hk.Model(1e200, 0.5, hk.Gamma(2, 1))]
)
def test_the_default_limit_comes_before_memory_runs_out(model):
    with pytest.raises(TooManyEventsError, match="spectral radius"):
        model.simulate(1000, seed=1)


@pytest.mark.parametrize("method", ["thinning", "inversion"])
def test_ctrl_c_stops_a_run_that_would_take_hours(method):
    timer = threading.Timer(0.1, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        MODELS["power law"].simulate(1e6, method=method, seed=1)
    timer.join()


def test_histories_are_kept_matched_by_label_and_continued_one_by_one():
    model = hk.Model([0, 0], [[0, 50], [0, 0]], hk.Exponential(9.0), type_names=["b", "a"])
    history = hk.Events([1.0, 5.0], ["a", "b"], sequences=["x", "y"], end={"x": 1.0, "y": 6.0})
    events = model.simulate({"y": 8, "x": 3}, history=history, seed=1)
    assert events.sequence_names == ("x", "y") and events.type_names == ("b", "a")
    assert events.start.tolist() == [1, 6] and events.end.tolist() == [3, 8]
    assert events.times[~events.scored].tolist() == [1, 5]
    assert len(events) > 20 and (events.parents[events.scored] == 0).all()


def test_dates_and_durations():
    model = hk.Model(24.0, 0.3, hk.Exponential(5.0), unit="day", origin="2024-01-01")
    events = model.simulate("2024-01-11", start="2024-01-04", seed=1)
    assert (events.start, events.end) == (3, 10)
    assert_same(events, model.simulate("1w", start=3, seed=1))
    history = hk.Events(["2025-03-01 00:00", "2025-03-01 12:00"])
    later = model.simulate(np.timedelta64(2, "D"), history=history, seed=1)
    assert later.unit == "day" and later.dates([later.end])[0] == np.datetime64("2025-03-03T12")


def test_a_split_keeps_the_family_trees():
    events = BASE.simulate(100, seed=1)
    early, _ = events.split(50)
    assert early.parents.tolist() == events.parents[: len(early)].tolist()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    method=st.sampled_from(METHODS),
    start=st.sampled_from([-1e3, 0.0, 1.7e9]),
    length=st.floats(0, 100),
    log_decay=st.floats(-12, 12),
    baseline=st.sampled_from([0.0, 1e-3, 2.0]),
    branching=st.floats(0, 0.9),
)
def test_children_come_after_parents_and_inside_the_window(
    method, start, length, log_decay, baseline, branching
):
    model = hk.Model(baseline, branching, hk.Exponential(10**log_decay))
    events = model.simulate(start + length, start=start, method=method, seed=1)
    assert events.scored.all() and (events.rows == np.arange(len(events))).all()
    assert (events.delays[events.parents >= 0] > 0).all()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (BASE, {"end": None}, "give end, n_events"),
        (BASE, {"end": np.inf}, "earlier end, or n_events"),
        (BASE, {"end": np.nan}, "end is NaN"),
        (BASE, {"end": "7d"}, "no unit"),
        (BASE, {"end": "own"}, "must be a time"),
        (BASE, {"start": 20}, "starts at 20"),
        (BASE, {"end": [1, 2], "n_sequences": 3}, "end is for 2 sequences"),
        (BASE, {"n_sequences": 0}, "n_sequences is 0"),
        (BASE, {"n_events": 2.5}, "n_events is 2.5"),
        (BASE, {"seed": -1}, "seed is -1"),
        (BASE, {"method": "ogata"}, "thinning"),
        (BASE, {"burn_in": 3}, "not stationary"),
        (BASE, {"history": [1.0]}, "hawkery.Events"),
        (BASE, {"history": hk.Events([1.0, 3.0]), "start": 2}, "event at 3"),
        (BASE, {"history": hk.Events([1.0]), "stationary": True}, "own history"),
        (EXPLOSIVE, {"stationary": True}, "radius is 1.2"),
        (MODELS["spike"], {"method": "thinning"}, "unbounded"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(hk.HawkeryError, match=message):
        model.simulate(**{"end": 10, **options})
