"""Events that are missed just after larger ones."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hawkery as hk
from blind_catalogues import Blind, seen
from hawkery._command import main
from hawkery.errors import ParameterError

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

TRUTH = Blind(mu=2.0, K=0.008, c=0.003, alpha=2.0, p=1.15, b=1.0, blind_time=0.002, least=3.0)
NAMES = ("mu", "K", "c", "alpha", "p", "b", "blind_time")
SHOCK = hk.Events([0.0], marks={"m": [6.5]}, unit="day")


def model_of(plain):
    values = {name: getattr(plain, name) for name in NAMES}
    more = {"reference_magnitude": 3.0, "magnitude_step": plain.step, "mark": "m", "unit": "day"}
    return hk.etas.model(**values, **more, horizon=20.0)


def catalogue(plain):
    model = model_of(plain)
    return hk.etas.detected(model.simulate(20, history=SHOCK, seed=4), model)


def plain_parts(plain, events):
    return plain.log_likelihoods(events.times, events.marks["m"], 0.0, 20.0)


@pytest.fixture(scope="module")
def fit():
    return hk.etas.fit(catalogue(replace(TRUTH, step=0.1)), threshold=3.0, blind_time="auto")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(1e-3, 10))
def test_the_events_that_are_seen_are_those_of_the_plain_rule(seed, length):
    random = np.random.default_rng(seed)
    times, sizes = np.sort(random.random(30)), 3 + random.random(30)
    events = hk.Events(times, marks={"m": sizes})
    found = hk.etas.detected(events, model_of(replace(TRUTH, blind_time=length)))
    np.testing.assert_array_equal(found.times, times[seen(times, sizes, length)])


@pytest.mark.parametrize("step", [0.0, 0.1])
def test_the_likelihood_is_that_of_plain_sums(step):
    plain = replace(TRUTH, step=step)
    model, events = model_of(plain), catalogue(plain)
    of_times, of_marks = plain_parts(plain, events)
    for solver in (hk.Solver(), hk.Solver(e_step="exact")):
        assert model.log_likelihood(events, solver=solver) == pytest.approx(of_times, abs=1e-5)
    assert model.mark_log_likelihood(events) == pytest.approx(of_marks, abs=1e-5)
    at = np.array([1e-4, 0.5])
    rates = plain.true_rates(events.times, events.marks["m"], at)
    assert model.intensity(events, at)[:, 0] == pytest.approx(plain.seen_rates(rates))
    assert model.without_blind_time().intensity(events, at)[:, 0] == pytest.approx(rates)


def test_the_fit_is_the_plain_maximum_and_its_errors_are_the_plain_ones(fit):
    point = np.log([fit.parameters[name] for name in NAMES])
    errors = np.array([fit.standard_errors[name] for name in NAMES]) / np.exp(point)

    def joint(move):
        values = dict(zip(NAMES, np.exp(point + move), strict=True))
        return sum(plain_parts(replace(TRUTH, step=0.1, **values), fit.events))

    steps, top = np.diag(0.02 * errors), joint(0.0)
    ups, downs = (np.array([joint(sign * step) for step in steps]) for sign in (1, -1))
    curvature = np.diag(2 * top - ups - downs)
    for k, j in zip(*np.triu_indices(7, 1), strict=True):
        both = 2 * top - joint(steps[k] + steps[j]) - joint(-steps[k] - steps[j])
        curvature[k, j] = curvature[j, k] = (both - curvature[k, k] - curvature[j, j]) / 2
    assert fit.converged
    assert fit.objective == pytest.approx(top, abs=1e-5)
    assert fit.log_likelihood + fit.mark_log_likelihood == pytest.approx(top, abs=1e-5)
    assert (ups - downs) / 0.04 == pytest.approx(0, abs=0.02)
    assert 0.02 * np.sqrt(np.diag(np.linalg.inv(curvature))) == pytest.approx(1, abs=0.02)


def test_the_truth_is_recovered_where_a_plain_fit_misses_it():
    model, shock = model_of(TRUTH), hk.Events([0.0], marks={"m": [7.5]}, unit="day")
    events = hk.etas.detected(model.simulate(20, history=shock, seed=1), model)
    fit = hk.etas.fit(events, threshold=3.0, blind_time="auto")
    for name in ("b", "p", "blind_time"):
        assert abs(fit.parameters[name] - getattr(TRUTH, name)) < 3 * fit.standard_errors[name]
    plain = hk.etas.fit(fit.events)
    assert plain.parameters["b"] < 1 - 3 * plain.standard_errors["b"]
    assert fit.model.mark_law.rate == pytest.approx(fit.parameters["b"] * math.log(10))


def test_what_is_given_stays(fit):
    fixed = hk.etas.fit(fit.events, blind_time="3min", b=0.9, init=fit)
    assert (fixed.model.blind_time, fixed.parameters["b"]) == pytest.approx((3 / 1440, 0.9))
    assert math.isnan(fixed.standard_errors["b"])
    assert fixed.objective < fit.objective


def test_forecasts_count_the_true_events_and_backtests_the_seen_ones():
    model = model_of(TRUTH)
    ours, theirs = (
        hk.etas.forecast(each, 0.02, events=SHOCK, seed=1)
        for each in (model, model.without_blind_time())
    )
    np.testing.assert_array_equal(ours.counts, theirs.counts)
    assert "include the events that the blind time will hide" in str(ours)
    result = hk.backtest(catalogue(TRUTH), lambda _: model, origins=[1e-9], horizon=0.02)
    assert result.coverage(0.99) == 1
    assert result.interval(0.99)[1][0] < ours.quantile(0.005, total=True)


def test_it_works_with_the_rest(fit, tmp_path, capsys):
    forecast = fit.forecast(1, max_magnitude=7.5, n_paths=100, seed=1)
    values = [draw.mark_law.b_value for draw in forecast._draws]
    assert np.std(values) == pytest.approx(fit.standard_errors["b"], rel=0.3)
    assert "blind_time" in str(fit)
    assert len(fit.model.parents(fit.events).background) == len(fit.events.times)
    assert pickle.loads(pickle.dumps(fit)).model == fit.model
    fit.model.save(path := tmp_path / "model.json")
    assert hk.load(path) == fit.model
    assert hk.load(Path(__file__).with_name("blind_time.json")) == model_of(TRUTH)
    fit.events.slice(0, 0.2).to_csv(path := tmp_path / "events.csv")
    flags = ["--time", "time", "--mark", "m", "--blind-time", "auto", "--prior", "generic"]
    assert main(["etas", str(path), *flags]) == 0
    assert "Blind time" in capsys.readouterr().out


def test_what_it_cannot_do_is_named(fit):
    for length in (0, -1, "often", True):
        with pytest.raises(ParameterError, match="blind_time is"):
            hk.etas.fit(fit.events, blind_time=length)
    with pytest.raises(ParameterError, match="a blind time rules out tracking"):
        fit.model.tracker()
