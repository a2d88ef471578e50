"""Simulating and then fitting gives back the truth, within the stated errors."""

import brute
import numpy as np
import pytest
from scipy import stats

import hawkery as hk


def exponential_times(random, baseline, branching, decay, end):
    generations = [random.uniform(0, end, random.poisson(baseline * end))]
    while len(parents := generations[-1]):
        times = np.repeat(parents, random.poisson(branching, len(parents)))
        times += random.exponential(1 / decay, len(times))
        generations.append(times[times <= end])
    return np.concatenate(generations)


def assert_recovers(fit, model):
    assert fit.converged
    found = brute.values(fit.model)
    for name, value in brute.values(model).items():
        error = fit.standard_errors[name]
        assert np.all(np.abs(found[name] - value) < 4 * error), name
        assert np.all(error < 0.25 * np.abs(value)), name


def test_intervals_cover_the_truth():
    random, truth = np.random.default_rng(1), {"baseline": 0.5, "branching": 0.5, "decay": 2.0}
    covered = []
    for _ in range(500):
        fit = hk.fit(hk.Events(exponential_times(random, **truth, end=2000), start=0, end=2000))
        found, errors = brute.values(fit.model), fit.standard_errors
        assert fit.converged
        covered.append([np.all(abs(found[k] - truth[k]) < 1.96 * errors[k]) for k in truth])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.03)


def test_rates_a_thousandfold_apart():
    model = hk.Model(0.1, 0.7, hk.SumExponential([0.1, 100], [0.5, 0.5]))
    assert_recovers(hk.fit(brute.sample(model, 40_000, 1), hk.SumExponential()), model)


@pytest.mark.parametrize("decay", [1e-7, 1.0, 1e6])
def test_decays_from_months_to_microseconds(decay):
    model = hk.Model(min(decay / 5, 1.0), 0.5, hk.Exponential(decay))
    end = 2000 / model.baseline[0]
    times = exponential_times(np.random.default_rng(2), model.baseline[0], 0.5, decay, end)
    assert_recovers(hk.fit(hk.Events(times, start=0, end=end)), model)


@pytest.mark.parametrize(
    ("true", "fixed"),
    [
        (stats.fisk(2.0, scale=0.5), {}),
        (stats.genpareto(0.8, scale=0.1), {}),
        (stats.halfnorm(scale=0.5), {}),
        (stats.beta(2.0, 3.0, scale=1.5), {"scale": 1.5}),
        (stats.burr12(3.0, 0.5, scale=0.2), {}),
        (stats.lomax(1.0, loc=0.3, scale=0.2), {"loc": 0.3}),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", ""),
)
def test_scipy_distributions(true, fixed):
    model = hk.Model(0.1, 0.6, hk.Distribution(true))
    fit = hk.fit(brute.sample(model, 20_000, 3), hk.Distribution(true.dist, **fixed))
    assert fit.converged
    assert fit.log_likelihood > model.log_likelihood(fit.events)
    for name, value in brute.values(model).items():
        if name not in fixed:
            assert abs(brute.values(fit.model)[name] - value) < 4 * fit.standard_errors[name]


def test_scipy_gamma_is_the_built_in_gamma():
    events = brute.sample(hk.Model(0.2, 0.6, hk.Gamma(0.6, 1.0)), 4000, 4)
    built_in, tabulated = (hk.fit(events, k) for k in (hk.Gamma(), hk.Distribution(stats.gamma)))
    assert tabulated.log_likelihood == pytest.approx(built_in.log_likelihood, abs=1e-5)
    assert tabulated.standard_errors["a"] == pytest.approx(built_in.standard_errors["shape"], 1e-3)
