"""A productivity whose parameter differs by the parent's type."""

import pickle

import numpy as np
import pytest

import hawkery as hk
from hawkery.productivity import Exponential, Linear

GROWTH, BRANCHING = np.array([0.8, -0.5]), np.array([[0.2, 0.3], [0.15, 0.4]])
SIZES = hk.marks.Uniform((0.0, 2.0), mark="size")
MEANS = np.expm1(2 * GROWTH) / (2 * GROWTH)


def model(kernel=hk.Exponential(2.0), growth=GROWTH):  # noqa: B008
    by_size = Exponential(growth, mark="size", per="parent")
    return hk.Model(
        [0.5, 0.3], BRANCHING, kernel, productivity=by_size, mark_law=SIZES, type_names=["a", "b"]
    )


@pytest.mark.parametrize("kernel", [hk.Exponential(2.0), hk.Gamma(2.0, 3.0), hk.PowerLaw(2.5, 1.0)])
def test_the_likelihood_is_the_plain_sum(kernel, tmp_path):
    own = model(kernel)
    events = own.simulate(150.0, seed=1)
    times, types = events.times, events.types
    weights = np.exp(GROWTH[types] * events.marks["size"])
    delays = times[:, None] - times
    terms = np.where(delays > 0, kernel.pdf(abs(delays)), 0) * BRANCHING[types][:, types] * weights
    rates = own.baseline[types] + terms.sum(axis=1)
    mass = 0.8 * 150 + BRANCHING.sum(axis=0)[types] * weights @ kernel.cdf(150 - times)
    expected = pytest.approx(np.log(rates).sum() - mass, rel=1e-8)
    assert own.log_likelihood(events) == expected
    assert own.log_likelihood(hk.Store.create(tmp_path, events)) == expected
    assert own.compensator(events, [150.0]).sum() == pytest.approx(mass, rel=1e-8)
    tracker = own.tracker(start=0.0)
    tracker.update(events)
    assert tracker.log_likelihood == expected
    best = np.maximum(terms.max(axis=1), own.baseline[types]) / rates
    np.testing.assert_allclose(own.parents(events).probability, best, rtol=1e-7)


@pytest.mark.parametrize("method", ["cluster", "thinning"])
def test_simulations_have_the_stationary_rates(method):
    own = model()
    np.testing.assert_allclose(own.mean_branching, BRANCHING * MEANS)
    assert own.spectral_radius == pytest.approx(max(abs(np.linalg.eigvals(BRANCHING * MEANS))))
    events = own.simulate(3e4, seed=2, method=method, stationary=True)
    np.testing.assert_allclose(events.counts / 3e4, own.stationary_rates, rtol=0.04)
    np.testing.assert_allclose(
        own.forecast(events, 1e4).mean / 1e4, own.stationary_rates, rtol=0.01
    )


def test_a_fit_recovers_them_with_their_errors(tmp_path):
    events = model().simulate(4000.0, seed=3)
    fit = hk.fit(events, productivity=Exponential(per="parent"))
    assert fit.converged and not fit.cautions
    assert (abs(fit.model.productivity.growth - GROWTH) < 3 * fit.standard_errors["growth"]).all()
    assert fit.table("pandas").query("parameter == 'growth'")["parent"].tolist() == ["a", "b"]
    fit.model.save(tmp_path / "model.json")
    assert hk.load(tmp_path / "model.json") == fit.model == pickle.loads(pickle.dumps(fit.model))
    assert fit.model._to_data()["version"] == 2

    held = {"kernel": hk.Exponential(2.0), "baseline": [0.5, 0.3], "branching": BRANCHING}
    one = hk.fit(events, **held, productivity=Exponential([0.8, np.nan], per="parent"))
    growth = one.model.productivity.growth
    scores = [
        model(growth=growth + np.array([0, step])).log_likelihood(events)
        for step in (-0.01, 0, 0.01)
    ]
    assert one.standard_errors["growth"][1] == pytest.approx(
        0.01 / np.sqrt(-np.diff(scores, 2)[0]), rel=1e-3
    )


def test_mistakes_are_named():
    with pytest.raises(hk.ParameterError, match="per='parent'"):
        Linear([0.1, 0.2])
    with pytest.raises(hk.ParameterError, match=r"shape \(3,\)"):
        model(growth=[0.1, 0.2, 0.3])
    with pytest.raises(hk.ParameterError, match="stretch cannot differ"):
        hk.Stretched(hk.Exponential(1.0), Linear(0.1, per="parent"))
    assert Linear([0.0, 0.5], per="parent")([2.0]).tolist() == [[1.0, 2.0]]
