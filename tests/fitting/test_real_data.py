"""Fits of real event files, with default settings."""

import warnings

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import hawkery as hk

KERNELS = [
    hk.Exponential(),
    hk.SumExponential(),
    hk.Pareto(),
    hk.PowerLaw(),
    hk.LogNormal(),
    hk.Gamma(),
    hk.Distribution(stats.weibull_min),
]


@pytest.fixture(scope="module")
def messages(shared_data):
    return np.loadtxt(shared_data / "aapl_messages.csv", delimiter=",", encoding="utf-8-sig")


@pytest.fixture(scope="module")
def executions(messages):
    rows = messages[np.isin(messages[:, 1], (4, 5))]
    return hk.Events(rows[:, 0], rows[:, 5], start=34200, end=37800, ties="merge", unit="s")


@pytest.fixture(scope="module")
def trades(shared_data):
    return hk.read(shared_data / "mtgox_trades.csv", time="t")


def test_mtgox_jittered(shared_data):
    fit = hk.fit(hk.read(shared_data / "mtgox_jittered.csv", time=1))
    model = fit.model
    assert fit.converged
    assert fit.log_likelihood == approx(-6891.194591, abs=2e-6)
    found = (model.baseline[0], model.branching[0, 0], model.kernel.decay)
    assert found == approx((0.0702330, 0.658134, 1.796977), rel=2e-5)


def test_aapl_executions(executions):
    fit = hk.fit(executions)
    assert len(executions) == 4534
    assert fit.converged
    assert fit.log_likelihood == approx(2690.6432, abs=1e-4)
    assert_allclose(fit.model.branching, [[0.44481, 0.02796], [0.03110, 0.43436]], atol=1e-5)
    assert_allclose(fit.model.baseline, [0.35615, 0.31191], atol=1e-5)
    assert fit.model.kernel.decay == approx(394.19, abs=0.01)


def test_auspol_cascades(shared_data):
    path = shared_data / "auspol_cascades.csv"
    events = hk.read(path, time="time", sequence="cascade", end=np.inf, ties="merge")
    fit = hk.fit(events, hk.PowerLaw(), baseline=0)
    kernel = fit.model.kernel
    assert fit.converged
    assert fit.log_likelihood == approx(-63646.2905, abs=1e-3)
    found = (fit.model.branching[0, 0], kernel.exponent, kernel.scale)
    assert found == approx((0.682026, 1.640548, 334.092), rel=1e-4)


def test_all_aapl_messages_converge(messages):
    assert hk.fit(hk.Events(messages[:, 0], messages[:, 1], start=34200, end=37800)).converged


def test_badges_converge(shared_data):
    path = shared_data / "stackoverflow_badges.csv"
    assert hk.fit(
        hk.read(path, time="time", type="type", sequence="sequence", end="shared")
    ).converged


def test_whole_second_trades_converge_with_a_caution(trades):
    fit = hk.fit(trades)
    assert fit.converged
    assert any("coarse" in caution and "jitter" in caution for caution in fit.cautions)
    assert "The clock is coarse" in str(fit)


@pytest.mark.parametrize("kernel", KERNELS, ids=repr)
@pytest.mark.parametrize("data", ["executions", "trades"])
def test_every_kernel_converges_or_says_why_not(kernel, data, request):
    events = request.getfixturevalue(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = hk.fit(events, kernel)
    assert fit.ending in ("converged", "boundary", "degenerate")
    if fit.ending != "converged":
        cause = {"boundary": "bound", "degenerate": "collapsed"}[fit.ending]
        assert any(cause in str(warning.message) for warning in caught)
    exact = fit.model.log_likelihood(events, solver=hk.Solver(e_step="exact"))
    assert fit.log_likelihood == approx(exact, abs=0.005)
    at = events.times[::200]
    assert_allclose(fit.model.intensity(events, at), brute.intensity(fit.model, events, at), 1e-6)


@pytest.mark.filterwarnings("ignore::hawkery.StabilityWarning")
def test_pareto_collapses_on_a_whole_second_clock_and_is_not_ranked(trades):
    with pytest.warns(hk.ConvergenceWarning, match="collapsed on one delay.*jitter"):
        spike = hk.fit(trades, hk.Pareto())
    assert not spike.converged
    table = hk.compare(spike, hk.fit(trades), backend="pandas")
    assert list(table.name) == ["exponential", "Pareto"]
    assert np.isnan(table["rank"][1])
    assert "degenerate" in table.note[1]


@pytest.mark.filterwarnings("ignore::hawkery.StabilityWarning")
def test_omori_fits_agree_from_either_start(shared_data):
    times = hk.read(shared_data / "tangshan.csv", time="time").times
    events, kernel = hk.Events(times, start=0, end=4018), hk.PowerLaw(horizon=4018)
    near, far = (hk.fit(events, kernel, init={"exponent": p}) for p in (1.01, 1.5))
    assert near.log_likelihood == approx(far.log_likelihood, abs=1e-5)
    assert near.model.kernel.exponent == approx(far.model.kernel.exponent, rel=1e-3)


def test_a_decay_for_each_pair_finds_what_restarts_do(shared_data):
    """Several edges into one type can take the fast or the slow excitation."""
    path = shared_data / "aapl_messages.csv"
    events = hk.read(path, time=0, type=1, start=34200, end=35400)
    plain, restarted = (
        hk.fit(events, hk.Exponential(per="pair"), solver=hk.Solver(restarts=count))
        for count in (None, 6)
    )
    assert plain.converged
    assert plain.log_likelihood > restarted.log_likelihood - 0.01
