"""Advice is given only where it can be followed."""

import numpy as np
import pytest

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.errors.HawkeryWarning")


def doubled(types, **options):
    """Events that all come in tied pairs, of these two types."""
    times = hk.Model(1.0, 0.3, hk.Exponential(2.0)).simulate(n_events=500, seed=1).times
    return hk.Events(times.repeat(2), np.tile(types, len(times)), **options)


def steps(fit):
    return " ".join(fit.check(n_samples=0).next_steps)


def test_merging_is_advised_only_for_ties_that_it_would_remove():
    assert 'ties="merge"' in steps(hk.fit(doubled(["a", "a"])))
    across = steps(hk.fit(doubled(["a", "b"], ties="merge")))
    assert "between different types" in across and "merge" not in across


@pytest.mark.parametrize(("types", "can_merge"), [(["a", "a"], True), (["a", "b"], False)])
def test_so_too_for_a_coarse_clock(types, can_merge):
    times = hk.Model(0.1, 0.6, hk.Exponential(1.0)).simulate(n_events=1000, seed=1).times
    times = np.unique(times.round())
    fit = hk.fit(hk.Events(times.repeat(2), np.tile(types, len(times))))
    [caution] = [text for text in fit.cautions if "clock is coarse" in text]
    assert ('ties="merge"' in caution) is can_merge


@pytest.mark.parametrize("horizon", [None, 50.0])
def test_etas_is_not_told_to_take_a_kernel(horizon):
    times = hk.Model(0.1, 0.7, hk.Gamma(30.0, 0.05)).simulate(n_events=3000, seed=1).times
    marks = 3 + np.random.default_rng(0).exponential(0.43, len(times))
    fit = hk.etas.fit(hk.Events(times, marks={"mag": marks}), horizon=horizon, alpha=0.0)
    advice = steps(fit)
    assert "try a higher threshold" in advice and "Try a kernel" not in advice
    assert fit.ending == "boundary"
    assert not any(name in " ".join(fit.cautions) for name in ("Exponential", "Pareto", "PowerLaw"))


def test_the_kernel_in_use_is_not_advised():
    events = hk.Model(0.1, 0.7, hk.Gamma(30.0, 0.05)).simulate(n_events=3000, seed=1)
    advice = steps(hk.fit(events, hk.Gamma(0.3, 1.0), branching=0.7))
    assert "hawkery.LogNormal() or Basis(...)" in advice and "Gamma" not in advice


def test_the_baseline_in_use_is_not_advised():
    truth = hk.Model(hk.Piecewise([0, 100, 800], [8.0, 1.0]), 0.0, hk.Exponential(1.0))
    given = truth.with_baseline(hk.Piecewise(np.linspace(0, 800, 9), np.full(8, 1.9)))
    advice = " ".join(given.check(truth.simulate(800.0, seed=1), n_samples=0).next_steps)
    assert "Piecewise(16)" in advice and "Piecewise(8)" not in advice
