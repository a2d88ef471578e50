"""Posterior modes under Gamma priors."""

import pickle

import brute
import numpy as np
import pytest
from numpy.testing import assert_allclose
from plain_objective import network
from scipy import sparse

import hawkery as hk

pytestmark = pytest.mark.filterwarnings("error")


def test_a_poisson_mode_is_counts_over_exposure():
    events = hk.Events.from_streams({"a": [1.0, 2.0], "b": [], "c": [3.0]}, start=0, end=10)
    prior = hk.GammaPrior(baseline_shape={"a": 3, "b": 1.5}, baseline_rate=[5, 2, 0])
    fit = hk.fit(events, branching=0, penalty=prior)
    assert_allclose(fit.model.baseline, [4 / 15, 0.5 / 12, 1 / 10], rtol=1e-4)


@pytest.mark.parametrize("kernel", [hk.Exponential(), hk.SumExponential([0.7, 6.0])])
def test_the_posterior_has_no_slope_at_its_mode(kernel):
    events, _ = network(4, 100.0)
    shapes, rates = np.random.default_rng(0).uniform(1.1, 4, (2, 4, 4))
    prior = hk.GammaPrior(
        branching_shape=shapes, branching_rate=5 * rates, baseline_shape=2, baseline_rate=3
    )
    fit = hk.fit(events, kernel, penalty=prior)

    def posterior(move):
        baseline = fit.model.baseline * np.exp(move[:4])
        branching = fit.model.branching * np.exp(move[4:].reshape(4, 4))
        value = brute.log_likelihood(fit.model, events, baseline=baseline, branching=branching)
        value += (np.log(baseline) - 3 * baseline).sum()
        return value + ((shapes - 1) * np.log(branching) - 5 * rates * branching).sum()

    assert fit.converged
    assert fit.objective == pytest.approx(posterior(np.zeros(20)), abs=1e-8)
    assert max(abs(posterior(m) - posterior(-m)) / 2e-4 for m in 1e-4 * np.eye(20)) < 1e-3


def test_a_sparse_prior_is_flat_where_it_stores_nothing():
    events, _ = network(4, 100.0)
    shapes = np.ones((4, 4))
    shapes[0, 1] = 6.0
    stored = sparse.coo_array(([6.0], ([0], [1])), shape=(4, 4))
    priors = [hk.GammaPrior(branching_shape=s, branching_rate=2) for s in (shapes, stored)]
    dense, thin = (hk.fit(events, mask=~np.eye(4, dtype=bool), penalty=p).model for p in priors)
    assert dense == thin
    assert dense.branching[0, 1] > 0.1
    assert pickle.loads(pickle.dumps(priors)) == priors


def test_a_type_unseen_in_training_scores_only_with_a_prior():
    streams = {"old": np.random.default_rng(0).uniform(0, 100, 200), "new": [90.0]}
    training, test = hk.Events.from_streams(streams, start=0, end=100).split(80)
    kernel = hk.Exponential(1.0)
    with pytest.warns(hk.HawkeryWarning, match="type 'new'.*GammaPrior"):
        assert hk.fit(training, kernel).model.log_likelihood(test) == -np.inf
    fit = hk.fit(training, kernel, penalty=hk.GammaPrior(baseline_shape=2))
    assert np.isfinite(fit.model.log_likelihood(test))
    assert "baseline shape 2" in str(fit)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"branching_shape": 0.5}, "branching_shape holds 0.5.*no maximum"),
        ({"baseline_rate": [1, -1, 1, 1]}, "baseline_rate holds -1"),
        ({"baseline_rate": [1, np.nan, 1, 1]}, "baseline_rate holds nan"),
        ({"baseline_shape": [2, 2]}, r"baseline_shape has shape \(2,\)"),
        ({"baseline_shape": {"zebra": 2}}, "zebra"),
        ({"branching_rate": np.ones((3, 3))}, r"branching_rate has shape \(3, 3\)"),
        ({"branching_rate": sparse.eye_array(3)}, r"branching_rate has shape \(3, 3\)"),
        ({"branching_shape": 2}, "give a rate above 0"),
    ],
)
def test_a_bad_prior_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        hk.fit(network(4, 100.0)[0], penalty=hk.GammaPrior(**arguments))
