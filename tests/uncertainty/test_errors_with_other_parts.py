"""Robust errors, tests of edges and posteriors, under each of a model's further parts."""

import numpy as np
import pytest

import hawkery as hk
from error_studies import fitted
from hawkery._fitting.comparison import held_out_blocks

KERNEL = hk.Exponential(2.0)
BRANCHING = np.array([[0.4, 0.0], [0.3, 0.3]])
PAIR = hk.Model([0.5, 0.2], BRANCHING, KERNEL)


def linked(link):
    truth = hk.Model([1.5, 1.0], [[-0.4, 0.0], [0.5, 0.2]], hk.Exponential(1.0), link=link)
    return truth.simulate(300.0, seed=1), {"link": link}


def placed():
    events, random = PAIR.simulate(400.0, seed=1), np.random.default_rng(1)
    places = random.uniform(0, 10, (len(events), 2))
    for child in np.flatnonzero(events.parents >= 0):
        places[child] = places[events.parents[child]] + random.normal(0, 0.2, 2)
    region = hk.Region.box(1, 9, 1, 9)
    events = hk.Events(events.times, events.types, locations=places, region=region, end=400.0)
    return events, {"spread": hk.space.Gaussian(), "background": hk.space.Uniform()}


def counted():
    events = PAIR.simulate(600.0, seed=1)
    edges = np.arange(0, 600.25, 0.5)
    counts = [np.histogram(events.times[events.types == k], edges)[0] for k in range(2)]
    return hk.Counts(np.transpose(counts), width=0.5), {}


CASES = {
    "relu": lambda: linked("relu"),
    "softplus": lambda: linked(hk.Softplus(0.3)),
    "modulation": lambda: (PAIR.simulate(600.0, seed=1), {"modulation": hk.LastEvent(bins=3)}),
    "drivers": lambda: (PAIR.simulate(600.0, seed=1), {"drivers": [0]}),
    "spread": placed,
    "counts": counted,
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    events, options = CASES[request.param]()
    return fitted(events, **options), options


def test_robust_errors_agree_under_the_right_model(case):
    fit, _ = case
    plain, robust = (np.diag(fit.covariance(robust, "pandas")) for robust in (False, True))
    assert np.array_equal(np.isnan(plain), np.isnan(robust))
    assert np.nanmedian(np.sqrt(robust / plain)) == pytest.approx(1, abs=0.2)
    whole = held_out_blocks(fit.model, fit.events).log_likelihood
    assert whole == pytest.approx(fit.log_likelihood, abs=1e-3)


def test_edges_are_told_from_their_absence(case):
    fit, options = case
    table = fit.test_edges("pandas")
    assert len(table) == (2 if "drivers" in options else 4)
    is_real = BRANCHING[table["child"], table["parent"]] != 0
    assert (table["p_value"][~is_real] > 0.01).all() and (table["p_value"][is_real] < 0.05).all()
    row = table[is_real].sort_values("statistic").iloc[0]
    mask = np.ones((2, 2), bool)
    mask[int(row["child"]), int(row["parent"])] = False
    loss = fit.objective - fitted(fit.events, **options, mask=mask, init=fit).objective
    assert row["statistic"] == pytest.approx(2 * loss, rel=0.25)


@pytest.mark.filterwarnings("ignore::hawkery.ConvergenceWarning")
def test_the_posterior_has_about_the_standard_errors(case):
    fit, options = case
    is_slow = bool(options.keys() & {"link", "modulation", "spread"})
    posterior = fit.posterior(400, method="laplace" if is_slow else "nuts", warm_up=50)
    table, plain = posterior.table(backend="pandas"), fit.table("pandas")
    known = plain["estimate"].abs() > 3 * plain["standard_error"]
    assert known.sum() >= 3
    assert np.allclose(table["sd"][known], plain["standard_error"][known], rtol=0.3)
    assert (abs(table["median"] - plain["estimate"]) < 0.6 * table["sd"])[known].all()


def test_likelihoods_with_and_without_places_are_not_compared():
    events, options = placed()
    with pytest.raises(hk.DataError, match="times alone"):
        hk.compare(fitted(events, **options), fitted(events))
