"""A stream's state stays small under every tail, is its own model's, and loads in every version."""

import pickle
from pathlib import Path

import brute
import numpy as np
import pytest
from scipy import stats

import hawkery as hk
from hawkery._baselines import periodic

SIZE = {"mark_law": hk.marks.Exponential(1.0, minimum=0.2, mark="size")}
TAILS = {
    "pareto": hk.Model(0.5, 0.5, hk.Pareto(0.4, cutoff=0.1)),
    "log-normal": hk.Model(0.5, 0.5, hk.LogNormal(1.0, 2.0)),
    "gamma": hk.Model(0.5, 0.5, hk.Gamma(0.5, 2000.0)),
    "weibull": hk.Model(0.5, 0.5, hk.Distribution(stats.weibull_min(0.3))),
    "burr": hk.Model(0.5, 0.5, hk.Distribution(stats.burr12(1.5, 0.4))),
    "stretched": hk.Model(0.5, 0.5, hk.Stretched(hk.PowerLaw(1.3, 0.5), mark="size"), **SIZE),
}


@pytest.mark.parametrize("name", TAILS)
def test_a_heavy_tail_keeps_few_events_and_its_answers(name):
    model = TAILS[name]
    events = model.simulate(n_events=20_000, seed=1)
    (first, rest), tracker = events.split(events.times[2000]), model.tracker()
    tracker.update(first)
    small = len(tracker._core.save())
    seen = tracker.update(rest)
    assert len(tracker._core.save()) < min(2 * small, 30_000)

    stretches = events.marks.get("size", np.ones(len(events)))
    kernel = hk.PowerLaw(1.3, 0.5) if name == "stretched" else model.kernel
    for k in range(-5, 0):
        times, scales = events.times[:k], stretches[:k]
        (_, before), (density, after) = (
            brute.pdf_and_cdf(kernel, (events.times[at] - times) / scales, 0, events.types[:k])
            for at in (k - 1, k)
        )
        gap = events.times[k] - events.times[k - 1] + (after - before).sum()
        assert seen.intensity[k] == pytest.approx(0.5 + 0.5 * (density / scales).sum(), rel=5e-9)
        assert seen.gap[k] == pytest.approx(0.5 * gap, rel=5e-9)
    ours, theirs = tracker.forecast(3.0, seed=1), model.forecast(events, 3.0, seed=2)
    assert ours.p_none == pytest.approx(theirs.p_none, rel=1e-7)
    assert abs(ours.mean - theirs.mean) < 4 * np.hypot(ours.mean_error, theirs.mean_error)


@pytest.mark.parametrize("name", ["weibull", "burr"])
def test_a_tabulated_tail_with_no_baseline_keeps_few_events(name):
    model = hk.Model(0.0, 0.5, TAILS[name].kernel)
    events = hk.Events(np.random.default_rng(1).uniform(0, 5000, 5000))
    tracker = model.tracker()
    tracker.update(events)
    assert len(tracker._core.save()) < 30_000
    later = events.end + np.array([1.0, 1e3, 1e6])
    expected = brute.intensity(model, events, later)
    np.testing.assert_allclose(tracker.intensity(later), expected, rtol=1e-7)


def test_an_online_fit_of_a_stretched_tail_keeps_few_events():
    truth, sizes = TAILS["stretched"], []
    events = truth.simulate(n_events=12_000, seed=1)
    online = hk.Online(truth.kernel, init=truth, warm_up=500)
    for part in events.split(events.times[4000]):
        online.update(part)
        sizes.append(len(online._core.save()))
    assert sizes[1] < 2 * sizes[0]
    assert online.model.branching[0, 0] == pytest.approx(0.5, abs=0.05)


def with_kernel(kernel, **more):
    return hk.Model(0.5, 0.5, kernel, **more)


def with_baseline(baseline):
    return hk.Model(baseline, 0.5, hk.Exponential(2.0))


def with_reference(reference):
    productivity = hk.productivity.Exponential(0.5, reference=reference)
    return with_kernel(hk.Exponential(2.0), productivity=productivity)


@pytest.mark.parametrize(
    "make",
    [
        lambda x: with_kernel(hk.Pareto(1.2, cutoff=x)),
        lambda x: with_kernel(hk.Uniform(x)),
        lambda x: with_kernel(hk.PowerLaw(1.5, 0.1, horizon=x)),
        lambda x: with_kernel(hk.Distribution(stats.weibull_min(1.5, loc=x))),
        lambda x: with_baseline(x),
        lambda x: with_baseline(hk.Periodic(10 * x, 2, [0.2, 1.0])),
        with_reference,
    ],
)
def test_a_state_is_refused_by_a_model_that_differs_in_one_setting(make):
    tracker = make(1.0).tracker(start=0.0)
    tracker.update([1.0, 2.5], marks=[1.0, 2.0])
    state, other = tracker.__getstate__(), object.__new__(hk.Tracker)
    other.__setstate__(state | {"model": make(1.0)})
    assert other.log_likelihood == tracker.log_likelihood
    with pytest.raises(hk.DataError, match="another model"):
        other.__setstate__(state | {"model": make(1.01)})


def season(times):
    return 1.2 + np.sin(times)


def test_a_baseline_that_is_a_function_goes_through_windows_and_pickles():
    model = with_baseline(hk.Scaled(season, 0.5))
    events, tracker = model.simulate(60.0, seed=1), model.tracker()
    for part in events.split(30.0):
        tracker.update(part)
        tracker = pickle.loads(pickle.dumps(tracker))
    assert tracker.log_likelihood == pytest.approx(model.log_likelihood(events), rel=1e-8)


@pytest.mark.parametrize("make", [with_baseline(0.5).tracker, hk.Online])
def test_the_guard_of_a_common_bound_is_pickled(make):
    stream = make()
    stream.update(hk.Events([1.0, 2.0], start=0, end=2))
    with pytest.raises(hk.DataError, match="count twice"):
        pickle.loads(pickle.dumps(stream)).update(hk.Events([2.0, 3.0], start=2, end=5))


@pytest.mark.parametrize("version", [1, 2])
def test_every_form_of_a_saved_state_goes_on(version):
    """Each stream was pickled by its version after the first part of its events."""
    kept = pickle.loads(Path(__file__).with_name(f"streams_{version}.pickle").read_bytes())
    assert len(kept["trackers"]) == 6 and len(kept["online"]) == 3
    for tracker, events, rest in kept["trackers"]:
        tracker.update(rest)
        expected = tracker.model.log_likelihood(events)
        assert tracker.log_likelihood == pytest.approx(expected, rel=1e-8)
        assert tracker.n_events == len(events)
    for online, rest, before, after in kept["online"]:
        assert online.model.branching == pytest.approx(before, rel=1e-4)
        online.update(rest)
        assert online.model.branching == pytest.approx(after, rel=2e-3)


def test_a_state_outlasts_a_revision_of_its_zone(monkeypatch):
    frame = {"unit": "h", "origin": "2024-01-01", "timezone": "Europe/Paris"}
    tracker = hk.Model(hk.Periodic("day", 2, [1, 2]), 0.3, hk.Exponential(2), **frame).tracker()
    tracker.update([1.0, 2.0])
    state, changes = pickle.dumps(tracker), periodic.changes_around
    # Berlin's clocks agree with those of Paris today, and did not in the 1970s.
    assert changes(0, "Europe/Berlin") != changes(0, "Europe/Paris")
    monkeypatch.setattr(periodic, "changes_around", lambda at, _: changes(at, "Europe/Berlin"))
    assert pickle.loads(state).log_likelihood == tracker.log_likelihood
