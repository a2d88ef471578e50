"""A tracker agrees with the plain sums, whatever the batches."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import brute
import numpy as np
import pytest
from scipy import stats

import hawkery as hk
from hawkery.errors import LateEventError

BASE = hk.Model(0.5, 0.5, hk.Exponential(2.0))
BRANCHING = np.array([[0.3, 0.1, 0.0], [0.2, 0.3, 0.1], [0.0, 0.25, 0.2]])
BY_PAIR = np.arange(1.0, 10.0).reshape(3, 3)
KERNELS = {
    "exponential": hk.Exponential(2.0),
    "by child": hk.Exponential([0.5, 2.0, 9.0], per="child"),
    "by pair": hk.Exponential(BY_PAIR, per="pair"),
    "sum": hk.SumExponential([0.3, 3.0, 30.0], [0.2, 0.5, 0.3]),
    "power law": hk.PowerLaw(1.2, 0.01),
    "steep power law": hk.PowerLaw(40.0, 10.0),
    "power laws": hk.PowerLaw(1 + BY_PAIR / 4, BY_PAIR / 50, per="pair"),
    "horizon": hk.PowerLaw(0.6, 0.05, horizon=3.03),
    "pareto": hk.Pareto(1.2, cutoff=0.015),
    "log-normal": hk.LogNormal(-1.0, 0.7),
    "gamma": hk.Gamma(2.0, 0.2),
    "scipy": hk.Distribution(stats.weibull_min(1.5, scale=0.5)),
}


def three_types(kernel):
    return hk.Model([0.3, 0.2, 0.4], BRANCHING, KERNELS[kernel], type_names=["a", "b", "c"])


def tied(model, end=100.0):
    drawn = model.simulate(end, seed=1)
    times, labels = np.round(drawn.times * 8) / 8, np.array(model.type_names)[drawn.types]
    events = hk.Events(times, labels, start=0.0, end=end)
    assert events.n_ties > 5
    return events, np.array(events.type_names)[events.types]


def test_the_textbook_case():
    tracker = BASE.tracker(start=0)
    seen = [tracker.update(time) for time in (1.0, 2, np.float32(4))]
    assert [own.intensity for own in seen] == pytest.approx([0.5, 0.635335, 0.520794], abs=1e-6)
    assert [own.gap for own in seen] == pytest.approx([0.5, 0.932332, 1.557270], abs=1e-6)
    assert tracker.intensity(4.0) == pytest.approx([0.520794], abs=1e-6)
    assert tracker.intensity() == pytest.approx([1.520794], abs=1e-6)
    tracker.advance(5)
    assert tracker.log_likelihood == pytest.approx(-5.730074803867, abs=1e-11)
    assert (tracker.time, tracker.n_events) == (5.0, 3)


@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_agrees_with_plain_sums(kernel):
    model = three_types(kernel)
    events, labels = tied(model)
    tracker = model.tracker(start=0.0)
    seen = tracker.update(events.times, labels)
    own = brute.intensity(model, events, events.times)[np.arange(len(events)), events.types]
    gaps = np.diff(brute.compensator(model, events, events.times).sum(axis=1), prepend=0)
    np.testing.assert_allclose(seen.intensity, own, rtol=1e-8)
    np.testing.assert_allclose(seen.gap, gaps, rtol=1e-8, atol=1e-11)
    np.testing.assert_allclose(seen.surprise, gaps - np.log(own), atol=1e-7)
    later = [events.times[-1], 100.3, 102.0, 1e4]
    expected = brute.intensity(model, events, later)
    np.testing.assert_allclose(tracker.intensity(later), expected, rtol=1e-8)

    # One at a time, through pickles and with stops between events, it is the same.
    other, surprises = model.tracker(start=0.0), []
    for index, (time, label) in enumerate(zip(events.times, labels, strict=True)):
        if index % 60 == 7:
            other.advance((other.time + time) / 2)
            other = pickle.loads(pickle.dumps(other))
        surprises.append(other.update(time, label).surprise)
    np.testing.assert_allclose(surprises, seen.surprise, atol=1e-11)


@pytest.mark.parametrize("kernel", ["by pair", "sum", "power law", "horizon", "log-normal"])
def test_history_and_forecasts_match_the_model(kernel):
    model = three_types(kernel)
    training, test = tied(model)[0].split(60.0)
    for tracker in (model.tracker(training), model.tracker()):
        tracker.update(test)
        assert tracker.log_likelihood == pytest.approx(brute.log_likelihood(model, test), rel=1e-8)
    burst = hk.Events(np.linspace(0, 5, 60), list("abc") * 20, start=0, end=5.05)
    ours = model.tracker(burst).forecast(2.0, start=5.1, n_paths=4000, seed=1)
    theirs = model.forecast(burst, 2.0, start=5.1, n_paths=4000, seed=2)
    assert ours.p_none == pytest.approx(theirs.p_none, rel=1e-7)
    assert ours.time_to_next() == pytest.approx(theirs.time_to_next(), rel=1e-7)
    error = np.hypot(ours.mean_error, theirs.mean_error)
    assert (abs(ours.mean - theirs.mean) <= 4 * error + 1e-9).all()
    error = np.sqrt((ours.counts.var(axis=0) + theirs.counts.var(axis=0)) / 4000)
    assert (abs(ours.counts.mean(axis=0) - theirs.counts.mean(axis=0)) < 4 * error).all()
    assert abs(ours.paths.times.mean() - theirs.paths.times.mean()) < 0.03
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).counts, ours.counts)


def test_the_textbook_forecast():
    forecast = BASE.tracker(hk.Events([4.7, 4.8, 4.9], start=0, end=5)).forecast(1)
    assert (forecast.mean[0], forecast.p_none) == pytest.approx((1.972114, 0.251319), abs=1e-6)
    assert "1.97" in str(forecast)


@pytest.mark.parametrize("exponent", [1.01, 1.5, 3.0, 8.0])
def test_a_power_law_holds_at_every_age(exponent):
    model = hk.Model(0.0, 0.5, hk.PowerLaw(exponent, 1e-3))
    tracker, ages = model.tracker(), np.logspace(-9, 16, 200)
    assert np.isnan(tracker.update(0.0).intensity)
    expected = 0.5 * (exponent - 1) / 1e-3 * (1 + ages / 1e-3) ** -exponent
    np.testing.assert_allclose(tracker.intensity(ages)[:, 0], expected, rtol=5e-9)
    assert tracker.forecast(np.inf).p_none == pytest.approx(np.exp(-0.5), rel=1e-8)


@pytest.mark.parametrize("kernel", ["exponential", "power law"])
def test_the_state_does_not_grow(kernel):
    model, sizes = three_types(kernel), []
    for count in (100, 30_000):
        tracker, events = model.tracker(), model.simulate(n_events=count, seed=1)
        tracker.update(events)
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[0] == sizes[1]
    assert tracker.log_likelihood == pytest.approx(model.log_likelihood(events), rel=1e-8)


@pytest.mark.parametrize(
    ("times", "types", "error", "text"),
    [
        (1.5, "a", LateEventError, "1.5 is late: the stream has reached 2"),
        ([3.0, 1.0, 4.0], "a", LateEventError, "1 is late"),
        (hk.Events([1.0, 9.0], ["a", "b"]), None, LateEventError, "1 is late"),
        (hk.Events([3.0, 9.0], ["a", "b"], start=5), None, hk.DataError, "history after 2"),
        (np.nan, "a", hk.DataError, "finite"),
        (np.append(np.arange(3.0, 20_000), np.inf), "a", hk.DataError, "finite"),
        (3.0, "z", hk.DataError, "'z' is not among"),
        (3.0, None, hk.DataError, "give types"),
        ([3.0, 4.0], ["a"], hk.DataError, "2 times but 1"),
        (hk.Events([3, 4], ["a", "a"], sequences=[0, 1], end=5), None, hk.DataError, "a stream"),
    ],
)
def test_a_refused_call_changes_nothing(times, types, error, text):
    tracker = three_types("power law").tracker(start=0)
    tracker.update([1.0, 2.0], ["a", "b"])
    before = pickle.dumps(tracker)
    with pytest.raises(error, match=text):
        tracker.update(times, types)
    assert pickle.dumps(tracker) == before


def test_time_cannot_go_back():
    tracker = BASE.tracker(start=2)
    for call in (tracker.advance, tracker.intensity, lambda at: tracker.forecast(1, start=at)):
        with pytest.raises(LateEventError, match="1 is late"):
            call(1.0)
    with pytest.raises(hk.ParameterError, match="no time yet"):
        BASE.tracker().forecast(1.0)


def test_a_batch_may_be_in_any_order():
    seen = BASE.tracker(start=0).update([4, 1, 2])
    assert seen.intensity == pytest.approx([0.520794, 0.5, 0.635335], abs=1e-6)
    assert BASE.tracker().update([]).surprise.shape == (0,)


def test_dates_and_units():
    model = hk.Model(0.5, 0.5, hk.Exponential(2.0), unit="min")
    dates = np.datetime64("2024-03-01") + np.array([0, 7, 7, 61, 61, 130]) * np.timedelta64(1, "s")
    expected = model.log_likelihood(hk.Events(dates))
    singly, batched = model.tracker(), model.tracker()
    for date in dates:
        singly.update(str(date))
    for part in (dates[:2], dates[2:4], dates[4:]):
        batched.update(hk.Events(part, unit="h"))
    assert [singly.log_likelihood, batched.log_likelihood] == pytest.approx([expected] * 2)
    assert singly.forecast("90s").horizon == 1.5
    with pytest.raises(LateEventError, match="2024-03-01 00:01:01 is late"):
        batched.update(dates[3])


MARKED = {
    "productivity": hk.productivity.Exponential(0.5, mark="size"),
    "mark_law": hk.marks.Exponential(2.0, minimum=0.0, mark="size"),
}


@pytest.mark.parametrize(
    "model",
    [
        hk.Model(0.5, 0.4, hk.PowerLaw(1.5, 0.1), **MARKED),
        hk.Model(0.5, 0.4, hk.Stretched(hk.Exponential(2.0), mark="size"), **MARKED),
        hk.Model(hk.Periodic(10.0, 2, [0.2, 1.0]), 0.4, hk.Exponential(2.0)),
        hk.Model(hk.Scaled(lambda t: 1.2 + np.sin(t), 0.5), 0.4, hk.Exponential(2.0)),
    ],
)
def test_marks_and_baselines(model):
    events = model.simulate(100.0, seed=3)
    tracker, marks = model.tracker(start=0.0), events.marks.get("size")
    first = tracker.update(events.times[0], marks=None if marks is None else marks[0])
    rest = tracker.update(events.times[1:], marks=None if marks is None else {"size": marks[1:]})
    terms = model.log_likelihood_terms(events).events
    np.testing.assert_allclose(np.append(first.surprise, rest.surprise), -terms, atol=1e-6)
    tracker.advance(100.0)
    assert tracker.forecast(3.0).p_none == pytest.approx(model.forecast(events, 3.0).p_none, 1e-6)
    if marks is not None:
        with pytest.raises(hk.DataError, match="needs the mark 'size'"):
            tracker.update(101.0)


def test_an_omori_kernel_reaches_past_its_horizon():
    model = hk.Model(0.5, 0.3, hk.etas.Omori(0.9, 0.05, horizon=10.0))
    events = hk.Events(np.random.default_rng(1).uniform(0, 200, 150), start=0, end=200)
    tracker = model.tracker()
    tracker.update(events)
    assert tracker.log_likelihood == pytest.approx(model.log_likelihood(events), rel=1e-7)
    ours, theirs = (f.forecast(*a, 30.0, seed=1) for f, a in ((tracker, ()), (model, (events,))))
    assert ours.p_none == pytest.approx(theirs.p_none, rel=1e-6)
    assert abs(ours.mean - theirs.mean) < 6 * theirs.mean_error


def test_a_store_streams_through(tmp_path):
    model = three_types("power law")
    events = model.simulate(n_events=20_000, seed=1)
    hk.Store.create(tmp_path / "store", events)
    training, test = hk.Store.open(tmp_path / "store", batch_size=1000).split(fraction=0.6)
    for tracker in (model.tracker(training), model.tracker()):
        assert len(tracker.update(test).surprise) == len(test)
        assert tracker.log_likelihood == pytest.approx(model.log_likelihood(test), rel=1e-8)


def test_copies_part_ways_and_threads_lose_nothing():
    tracker = BASE.tracker(start=0.0)
    twin = copy.copy(tracker)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda size: tracker.update(np.ones(size)), [1, 10_000] * 8))
    assert (tracker.n_events, twin.n_events) == (80_008, 0)


def test_the_first_version_of_the_state_loads():
    tracker, online = pickle.loads(Path(__file__).with_name("version_1.pickle").read_bytes())
    events = hk.Events([1.0, 2.0, 4.0], start=0.0, end=5.0)
    tracker.update(4.0)
    tracker.advance(5.0)
    assert tracker.log_likelihood == pytest.approx(brute.log_likelihood(tracker.model, events))
    online.update(online.time + 1)
    assert online.model.kernel.decay == pytest.approx(2.0, rel=0.2)


def test_an_event_on_the_bound_of_two_slices_does_not_count_twice(tmp_path):
    store = hk.Store.create(tmp_path / "store", hk.Events([1.0, 2, 3, 4], start=0, end=5))
    tracker = hk.Model(0.5, 0.5, hk.Exponential(2.0)).tracker()
    tracker.update(store.slice(0, 2))
    with pytest.raises(hk.DataError, match="count twice"):
        tracker.update(store.slice(2, 5))
    tracker.update(store.split(2)[1])
    assert tracker.n_events == 4


def test_a_unix_time_among_dates_is_doubted():
    tracker = hk.Model(1.0, 0.5, hk.Exponential(1.0), unit="s", origin="2024-03-09").tracker()
    with pytest.warns(hk.DataWarning, match="Unix time"):
        tracker.update(1709978460)
