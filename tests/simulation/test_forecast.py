"""Forecasts: closed forms against plain sums, paths against closed forms, and calibration."""

import _thread
import pickle
import threading
from datetime import datetime

import numpy as np
import pytest
from scipy import linalg, stats
from simulated_models import BASE, MODELS, assert_same_mean, compensator, counts_by_sequence

import hawkery as hk

HISTORY = hk.Events([-30.0, 8.0, 9.7, 9.9, 9.9, 10.0], [0, 1, 0, 0, 1, 0], end=10.0)
EXPONENTIAL = ["exponential", "per child", "per pair", "sum", "masked"]


def test_forecast_keeps_history():
    forecast = BASE.forecast(hk.Events([4.7, 4.8, 4.9], end=5), 1)
    assert forecast.mean == pytest.approx([1.972114], abs=1e-6)
    assert forecast.p_none == pytest.approx(0.251319, abs=1e-6)
    assert forecast.mean_error == [0]


@pytest.mark.parametrize("name", MODELS)
def test_the_chance_of_no_event_matches_a_plain_sum_and_the_paths(name):
    model, times = MODELS[name], [10.0, 10.01, 10.5, 12.0]
    forecast = model.forecast(HISTORY, 2, n_paths=4000, seed=1)
    hazard = sum(compensator(model, HISTORY, child, times) for child in range(2))
    assert forecast.p_none_until(times) == pytest.approx(np.exp(hazard[0] - hazard), rel=1e-9)
    assert_same_mean(forecast.counts.sum(axis=1) == 0, [forecast.p_none])
    waits = forecast.time_to_next([0, 0.1, 0.5, 0.9999, 1])
    assert forecast.p_none_until(10 + waits[:3]) == pytest.approx([1, 0.9, 0.5])
    assert np.isinf(waits[3:]).all()


@pytest.mark.parametrize("name", MODELS)
def test_means_match_an_independent_simulator(name):
    forecast = MODELS[name].forecast(HISTORY, 3, n_paths=5000, seed=2)
    other = MODELS[name].simulate(13, history=HISTORY, n_sequences=5000, method="inversion", seed=3)
    assert_same_mean(forecast.counts, counts_by_sequence(other))
    assert_same_mean(forecast.counts, [forecast.mean])
    assert (forecast.mean_error == 0).all() == (name in EXPONENTIAL)
    early = counts_by_sequence(forecast.paths.split(11)[0])
    means = forecast.mean_until([13, 10, 11])
    assert means[:2] == pytest.approx(np.array([forecast.mean, [0, 0]]))
    assert_same_mean(early, means[2:])
    assert (forecast.quantile(0.8, at=[11])[0] == np.sort(early, axis=0)[3999]).all()
    assert forecast.quantile([0.8], at=11, total=True) == np.sort(early.sum(axis=1))[3999]


@pytest.mark.parametrize("horizon", [1e-9, 0.3, 40.0, 1e4])
def test_the_exact_mean_matches_a_matrix_exponential(horizon):
    model = MODELS["per pair"]
    decays, gains = model.kernel.decay.ravel(), (model.branching * model.kernel.decay).ravel()
    # The state is the rate on each edge, the two counts, and 1.
    rates = np.column_stack([np.repeat(np.eye(2), 2, axis=1), np.zeros((2, 2)), model.baseline])
    slopes = gains[:, None] * rates[[0, 1, 0, 1]] - decays[:, None] * np.eye(4, 7)
    ages = [10 - HISTORY.times[HISTORY.types == edge % 2] for edge in range(4)]
    state = [*(gains[k] * np.exp(-decays[k] * ages[k]).sum() for k in range(4)), 0, 0, 1]
    expected = linalg.expm(np.vstack([slopes, rates, np.zeros(7)]) * horizon) @ state
    assert model.forecast(HISTORY, horizon).mean == pytest.approx(expected[4:6], rel=1e-9, abs=0)


def test_the_exact_mean_of_stiff_critical_and_explosive_models():
    empty = hk.Events([], start=0, end=0)
    stiff = hk.Model(1.0, 0.5, hk.SumExponential([1e6, 1e-3], [0.5, 0.5]))
    assert np.diff(stiff.forecast(empty, 1e6).mean_until([9e5, 1e6])[:, 0]) == pytest.approx(2e5)
    assert hk.Model(1, 1, hk.Exponential(2)).forecast(empty, 10).mean == pytest.approx(10 + 100)
    assert hk.Model(1, 2, hk.Exponential(2)).forecast(empty, 1e4).mean == np.inf


@pytest.mark.parametrize("name", ["sum", "power law"])
def test_ninety_percent_intervals_are_calibrated(name):
    model, rng, ranks, covered = MODELS[name], np.random.default_rng(0), [], []
    for seed in range(400):
        past, future = model.simulate(130, seed=seed).split(100)
        forecast = model.forecast(past, 30, n_paths=200, seed=1000 + seed)
        totals, (low, high) = forecast.counts.sum(1), forecast.quantile([0.05, 0.95], total=True)
        covered.append([low < len(future) < high, low <= len(future) <= high])
        ranks.append(np.mean(totals + rng.random(200) < len(future) + rng.random()))
    strictly, loosely = np.mean(covered, axis=0)
    assert strictly - 0.045 < 0.9 < loosely + 0.045 and loosely - strictly < 0.08
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3


def test_paths_that_reach_the_limit_are_counted():
    model = hk.Model(0.0, 1.5, hk.Gamma(2.0, 0.5))
    forecast = model.forecast(hk.Events([0.0]), np.inf, n_paths=2000, max_events=300, seed=1)
    with pytest.warns(hk.StabilityWarning) as caught:
        assert forecast.counts.shape == (2000, 1)
    before, after = (str(warning.message) for warning in caught)
    assert "explosive" in before and "of 2,000 paths reached" in after and "radius is 1.5" in after
    # A cascade dies out with the chance s = exp(1.5 (s - 1)).
    assert stats.binomtest(forecast.n_capped, 2000, 1 - 0.417188).pvalue > 1e-4
    assert (forecast.counts[forecast.capped] == 300).all() and forecast.quantile(0.9) == 300
    assert (np.isfinite(forecast.paths.end) == forecast.capped).all()
    assert "lower bounds" in str(forecast)


def test_a_long_history_with_a_heavy_tail():
    model = hk.Model(1.0, 0.6, hk.PowerLaw(1.2, 0.1))
    events = model.simulate(n_events=200_000, seed=1)
    hazard = np.diff(compensator(model, events, 0, events.end + np.array([0, 0.5])))[0]
    forecast = model.forecast(events, 0.5, n_paths=20_000, seed=1)
    assert forecast.p_none == pytest.approx(np.exp(-hazard), rel=1e-8)
    assert_same_mean(forecast.counts == 0, [[forecast.p_none]])


def test_dates_units_and_sequences():
    model = hk.Model(0.5, 0.5, hk.Exponential(2.0), unit="day")
    dates = np.datetime64("2024-01-01") + np.array([0, 144, 288, 0], "timedelta64[m]")
    events = hk.Events(dates, sequences=list("aaab"), end="2024-01-01 07:12")
    forecast = model.forecast(events, "24h", sequence="a", seed=1)
    assert forecast.mean == pytest.approx([1.972114], abs=1e-6)
    assert forecast.mean_until("2024-01-02 07:12")[0] == pytest.approx(forecast.mean)
    assert forecast.p_none_until(["12h", "1d"])[1] == pytest.approx(0.251319, abs=1e-6)
    assert "2024-01-02 07:12" in str(forecast)
    assert forecast.paths.dates().min() > np.datetime64("2024-01-01T07:12")
    assert list(forecast.dates()) == list(np.array(["2024-01-01T07:12", "2024-01-02T07:12"], "M8"))
    for end in ("2024-01-02 07:12", np.datetime64("2024-01-02T07:12"), datetime(2024, 1, 2, 7, 12)):
        assert model.forecast(events, end, sequence="a").horizon == pytest.approx(1)
    later = model.forecast(events, 1, sequence="b", start="2025-01-01")
    assert later.p_none == pytest.approx(np.exp(-0.5))
    with pytest.raises(hk.DataError, match="give sequence"):
        model.forecast(events, 1)


def test_ctrl_c_stops_the_paths():
    forecast = BASE.forecast(hk.Events([0.0]), 1e6, n_paths=100, max_events=10**6)
    timer = threading.Timer(0.05, _thread.interrupt_main)
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        forecast.quantile(0.5)
    timer.join()
    assert "paths" not in vars(forecast) and forecast.mean == pytest.approx([1e6], rel=1e-5)


def test_pickles_and_threads_keep_the_paths():
    forecast = MODELS["gamma"].forecast(HISTORY, 100)
    assert (pickle.loads(pickle.dumps(forecast)).counts == forecast.counts).all()
    one, two = (MODELS["gamma"].forecast(HISTORY, 100, seed=1, threads=n).paths for n in (1, 2))
    np.testing.assert_array_equal(one.times, two.times)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda events: BASE.forecast(events, 0), "horizon is 0"),
        (lambda events: BASE.forecast(events, np.nan), "horizon is NaN"),
        (lambda events: BASE.forecast(events, np.inf), "shorter"),
        (lambda events: BASE.forecast(events, "7d"), "no unit"),
        (lambda events: BASE.forecast(events, 1, start=1.5), "last event"),
        (lambda events: BASE.forecast(events, 1, n_paths=0), "n_paths is 0"),
        (lambda events: BASE.forecast(events, 1).quantile(95), "from 0 to 1"),
        (lambda events: BASE.forecast(events, 1).mean_until([0.5]), "runs from 2 to 3"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(hk.HawkeryError, match=message):
        call(hk.Events([1.0, 2.0]))
