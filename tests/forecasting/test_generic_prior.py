"""The published prior of ETAS."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import hawkery as hk
from hawkery.errors import ParameterError

pytestmark = pytest.mark.filterwarnings("ignore::hawkery.HawkeryWarning")

FILE = Path(__file__).parents[1] / "fitting" / "early_aftershocks.csv"
COVARIANCE = 2099 * np.array(
    [[0.395**2 / 2099, 2.63e-6, 3.75e-5], [2.63e-6, 7.67e-6, 4.5e-5], [3.75e-5, 4.5e-5, 8.99e-4]]
)
MEANS = np.array([-2.43 + math.log10(5 / 7), 0.966, -2.565])


@pytest.fixture(scope="module")
def early():
    return hk.read(FILE, time=0, mark=1, unit="day", start=0.01, end=0.15)


def log_prior(K, c, alpha, p, main_shock):
    """In days, with K for the threshold of 2.5; the density is in the logarithm of p."""
    excess = np.array([math.log10(K), p, math.log10(c)]) - MEANS
    own = excess[0] + (alpha / math.log(10) - 1) * (main_shock - 2.5)
    return math.log(p) - (excess @ np.linalg.solve(COVARIANCE, excess) + (own / 0.395) ** 2) / 2


def test_the_fit_is_the_mode_of_the_plain_posterior(early):
    optimize = pytest.importorskip("scipy.optimize")
    fit = hk.etas.fit(early, threshold=2.5, prior="generic", baseline=0)
    times, sizes = fit.events.times, next(iter(fit.events.marks.values()))
    delays = times[fit.events.scored, None] - times

    def objective(point):
        K, c, alpha, p = np.exp(point)
        weights = K * np.exp(alpha * (sizes - 2.5))
        rates = np.where(delays > 0, (abs(delays) + c) ** -p, 0) @ weights
        ends = (np.array([np.maximum(0.01 - times, 0), 0.15 - times]) + c) ** (1 - p) / (1 - p)
        total = weights @ (ends[1] - ends[0])
        return np.log(rates).sum() - total + log_prior(K, c, alpha, p, sizes.max())

    ours = np.log([fit.parameters[name] for name in ("K", "c", "alpha", "p")])
    best = optimize.minimize(lambda point: -objective(point), ours + 0.2, method="Nelder-Mead")
    assert fit.converged
    assert fit.objective == pytest.approx(objective(ours), abs=1e-6)
    assert fit.objective > -best.fun - 1e-4
    assert 0.7 < fit.parameters["p"] < 1.3


def test_neither_the_unit_nor_the_reference_matters(early):
    hours = hk.Events(early.times * 24, marks=dict(early.marks), unit="h", start=0.24, end=3.6)
    one = hk.etas.fit(early, threshold=2.5, prior="generic")
    other = hk.etas.fit(hours, threshold=2.5, prior="generic", reference_magnitude=6)
    for name, factor in (("p", 1), ("c", 24), ("alpha", 1), ("branching_ratio", 1), ("b", 1)):
        assert other.parameters[name] == pytest.approx(one.parameters[name] * factor, rel=2e-3)
    assert pickle.loads(pickle.dumps(other)).penalty == other.penalty


def test_with_nothing_to_learn_from_the_draws_are_the_published_prior():
    # The history is beyond the horizon, and the one event ends the window.
    times, sizes = [-100, -100 + 1e-6, 10], [6.5, 3.0, 2.5 + 1 / math.log(10)]
    events = hk.Events(times, marks={"m": sizes}, unit="day", start=0)
    fit = hk.etas.fit(events, threshold=2.5, prior="generic", horizon=10, baseline=1)
    draws = fit.posterior(1000, seed=1).draws
    found = np.array([np.log10(draws["K"]), draws["p"], np.log10(draws["c"])])
    spreads = np.sqrt(np.diag(COVARIANCE))
    assert (found.mean(axis=1) - MEANS) / spreads == pytest.approx(0, abs=0.15)
    assert found.std(axis=1) == pytest.approx(spreads, rel=0.15)
    assert (draws["b"].mean(), draws["b"].std()) == pytest.approx((1, 0.1), abs=0.01)


def test_the_main_shock_alone_gives_a_forecast():
    shock = hk.Events([0.0], marks={"m": [6.5]}, unit="day", end=1e-3)
    fit = hk.etas.fit(shock, threshold=5, prior="generic")
    assert (fit.parameters["mu"], fit.model.mark_law.maximum) == (0, 9.5)
    assert 0.2 < fit.forecast(7, n_paths=400, max_events=1000, seed=1).chance(5) < 0.9


def test_priors_by_name_and_their_mistakes(early):
    fit = hk.etas.fit(early, threshold=2.5, prior={"p": hk.priors.Normal(1.1, 0.01)})
    assert fit.parameters["p"] == pytest.approx(1.1, abs=0.01)
    with pytest.raises(ParameterError, match="it must be 'generic'"):
        hk.etas.fit(early, prior="usgs")
    plain = hk.Events(early.times, marks=dict(early.marks))
    assert any(
        "takes them as days" in text for text in hk.etas.fit(plain, prior="generic").cautions
    )
