"""Networks with more edges than events are fitted on a short list, and reach the same maximum."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")
N = 256


@cache
def ring():
    """No type excites itself, so the time scale shows only on edges that must be found."""
    branching = 0.6 * np.roll(np.eye(N), 1, axis=0)
    return hk.Model(np.full(N, 0.002), branching, hk.Exponential(3.0)).simulate(2000.0, seed=1)


def slopes(model, events):
    """The log-likelihood's derivative in each entry of the branching, from all pairs of events."""
    decay, own = model.kernel.decay, np.eye(N)[events.types]
    delays = events.times[:, None] - events.times
    columns = (decay * np.exp(-decay * np.abs(delays)) * (delays > 0)) @ own
    rates = model.baseline[events.types] + (model.branching[events.types] * columns).sum(1)
    exposure = -np.expm1(-decay * (events.end - events.times)) @ own
    return own.T @ (columns / rates[:, None]) - exposure


@pytest.mark.parametrize("decay", [3.0, None])
def test_no_edge_that_was_left_out_would_gain(decay):
    events, rates = ring(), np.random.default_rng(0).uniform(0, 3, (N, N))
    given = np.full((N, N), np.nan)
    given[1, 0], given[5, 9] = 0.0, 0.2
    penalty = hk.Penalty(l1=5.0, l2=2.0, prior=hk.GammaPrior(branching_rate=rates))
    fit = hk.fit(events, hk.Exponential(decay), branching=given, penalty=penalty)
    branching, free = fit.model.branching, np.isnan(given)
    excess = slopes(fit.model, events) - 5.0 - rates - 2.0 * branching
    assert fit.converged
    assert (branching[1, 0], branching[5, 9]) == (0.0, 0.2)
    assert excess[free].max() < 5e-3
    assert excess[free & (branching > 0)].min() > -5e-3
    assert fit.model.kernel.decay == pytest.approx(3.0, rel=0.3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(events), abs=1e-7)
    assert fit.n_parameters == N + N * N - 2 + (decay is None)
    assert len(fit.history) == fit.iterations + 1
    assert (np.diff(fit.history) > -1e-8).all()


def test_a_mixture_agrees_with_the_fit_over_all_edges():
    events, kernel, penalty = ring(), hk.SumExponential([1.0, 8.0]), hk.Penalty(l1=10.0)
    listed = hk.fit(events, kernel, penalty=penalty)
    whole = hk.fit(events, kernel, penalty=penalty, solver=hk.Solver(e_step="exact"))
    assert listed.objective == pytest.approx(whole.objective, abs=1e-5)
    assert_allclose(listed.model.kernel.weights.sum(-1), 1)


def test_the_limit_on_iterations_covers_all_rounds():
    with pytest.warns(hk.ConvergenceWarning, match="max_iter"):
        fit = hk.fit(ring(), hk.Exponential(3.0), solver=hk.Solver(max_iter=4))
    assert fit.iterations <= 4


def test_a_parent_with_no_events_gets_no_children():
    streams = {"busy": np.random.default_rng(0).uniform(0, 100, 200), "silent": []}
    events = hk.Events.from_streams(streams, start=0, end=100)
    fit = hk.fit(events, hk.Exponential(1.0), baseline={"silent": 0.01})
    assert fit.converged
    assert not fit.model.branching[:, 1].any()
