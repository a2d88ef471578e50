"""Likelihoods, intensities and compensators under a link and a modulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linked_twin import Twin
from numpy.testing import assert_allclose

import hawkery as hk
from hawkery import productivity

HAND = hk.Events([1.0, 1.5, 2.5], ["A", "B", "A"], start=0, end=4)
SIGNED = np.array([[-0.8, 0.3], [0.6, -0.5]])
RNG = np.random.default_rng(5)
EVENTS = hk.Events(
    np.sort([*RNG.uniform(0, 12, 9), 5.0, 5.0]),
    [0, 1, 1, 0, 1, 0, 1, 0, 0, 1, 0],
    marks={"size": RNG.uniform(0.5, 2, 11)},
    start=1.5,
    end=13.0,
)
LAST = hk.LastEvent([0.1, 0.7], RNG.uniform(0.3, 2, (2, 2, 3)))
STATES = hk.States([0, 2.2, EVENTS.times[6], 9], list("abca"), [[0.5, 2, 1], [1.5, 1, 0.2]])
SEASON = hk.Periodic(4.0, 3, [[0.5, 1.0, 2.0], [2.0, 1.0, 0.7]])
COVARIATES = hk.Covariates({"x": [1, -1, 0.5]}, edges=[0, 3, 7, 14], level=1.3, coefficients=[0.4])
FADING = hk.Decaying(level=1.0, amplitude=2.0, rate=0.4, start=0.0)
PARTS = {
    "exponential": {},
    "for each pair": {"kernel": hk.Exponential([[0.7, 3.0], [9.0, 2.0]])},
    "mixture": {"kernel": hk.SumExponential([0.3, 4.0, 300.0], [0.9, 0.3, -0.2])},
    "power law": {
        "kernel": hk.PowerLaw(1.6, 0.05),
        "productivity": productivity.Power(0.5, mark="size"),
    },
    "singular": {"kernel": hk.Gamma(0.7, 1.0)},
    "narrow": {"kernel": hk.LogNormal(-0.5, 0.3)},
    "uniform": {"kernel": hk.Uniform(1.3)},
    "stretched": {"kernel": hk.Stretched(hk.Exponential(2.0), mark="size")},
    "stepped baseline": {"baseline": SEASON},
    "smooth baseline": {"baseline": FADING},
    "tables": {"modulation": [LAST, STATES, SEASON]},
    "covariates": {"modulation": COVARIATES, "baseline": COVARIATES},
    "smooth factor": {"modulation": [FADING, LAST]},
}


def hand(link):
    return hk.Model([1, 0.5], SIGNED, hk.Exponential(2.0), link=link, type_names=["A", "B"])


def model_with(link, **parts):
    if link is None:
        parts.setdefault("modulation", LAST)
        if isinstance(kernel := parts.get("kernel"), hk.SumExponential):
            sizes = np.abs(kernel.weights)
            parts["kernel"] = hk.SumExponential(kernel.decays, sizes / sizes.sum())
    plain = {"baseline": [1.6, 1.9], "kernel": hk.Exponential(3.0)}
    return hk.Model(branching=SIGNED if link else np.abs(SIGNED), link=link, **plain | parts)


def test_the_hand_values():
    assert hand("relu").log_likelihood(HAND) == pytest.approx(-5.601886673, abs=1e-9)
    assert hand(hk.Softplus(1)).log_likelihood(HAND) == pytest.approx(-8.070081331, abs=1e-9)


@pytest.mark.filterwarnings("ignore:divide by zero", "ignore::hawkery.HawkeryWarning")
@pytest.mark.parametrize("link", [None, "relu", hk.Softplus(0.3)], ids=str)
@pytest.mark.parametrize("name", PARTS)
def test_everything_matches_the_twin(name, link):
    model = model_with(link, **PARTS[name])
    twin, at = Twin(model, EVENTS), [3.3, 12.7]
    rates = [[twin.intensity(child, time) for child in (0, 1)] for time in [*at, *EVENTS.times[3:]]]
    assert_allclose(model.intensity(EVENTS, [*at, *EVENTS.times[3:]]), rates, rtol=1e-7, atol=1e-8)
    expected = [[twin.compensator(child, time) for child in (0, 1)] for time in at]
    assert_allclose(model.compensator(EVENTS, at), expected, rtol=2e-8)
    total, terms = model.log_likelihood(EVENTS), model.log_likelihood_terms(EVENTS)
    assert_allclose(total, twin.log_likelihood(), rtol=2e-8)
    assert_allclose(terms.events.sum() + terms.quiet.sum(), total, rtol=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(-3, 3), min_size=2, max_size=2),
    st.floats(-2, 2),
    st.floats(1e-3, 3),
    st.sampled_from(["relu", hk.Softplus(0.2)]),
)
def test_the_recursion_agrees_with_sums_over_pairs(weights, branching, baseline, link):
    kernel = hk.SumExponential([0.5, 2.0, 7.0], [*weights, 1 - sum(weights)])
    model = hk.Model([baseline, 1.0], branching * SIGNED, kernel, link=link)
    exact = model.compensator(EVENTS, [13.0], solver=hk.Solver(e_step="exact"))
    assert_allclose(model.compensator(EVENTS, [13.0]), exact, rtol=1e-6, atol=1e-6)


def test_a_clipped_event_is_impossible():
    events = hk.Events([1.0, 1.01], start=0, end=2)
    with pytest.warns(hk.HawkeryWarning, match="the link clips"):
        score = hk.Model(1.0, -0.8, hk.Exponential(2.0), link="relu").log_likelihood(events)
    assert score == -np.inf


def test_softplus_has_no_roots():
    model = hk.Model(0.0, 0.0, hk.Exponential(1.0), link=hk.Softplus(1))
    expected = np.log(np.log(2)) - 2 * np.log(2)
    assert model.log_likelihood(hk.Events([1.0], start=0, end=2)) == pytest.approx(expected)


@pytest.mark.parametrize("link", [None, "relu", hk.Softplus(0.3)], ids=str)
def test_batches_and_sequences_add_up(link, tmp_path):
    rng = np.random.default_rng(1)
    times, labels = rng.uniform(0, 900, 3000), rng.integers(0, 2, 3000)
    events = hk.Events(times, rng.integers(0, 2, 3000), sequences=labels, start=20, end=901)
    kernel = hk.SumExponential([0.01, 1.0], [0.7, 0.3])
    model = model_with(link, baseline=[3.0, 3.0], kernel=kernel)
    whole = model.log_likelihood(events)
    assert np.isfinite(whole)
    assert sum(map(model.log_likelihood, events.split(at=400.0))) == pytest.approx(whole, rel=1e-11)
    hk.Store.create(tmp_path / "store", events)
    store = hk.Store.open(tmp_path / "store", batch_size=700)
    assert model.log_likelihood(store) == pytest.approx(whole, rel=1e-8)
    assert model.residuals(store).ks.statistic == pytest.approx(
        model.residuals(events).ks.statistic
    )


def test_windows_that_are_not_covered_are_refused():
    late = hk.States([2.0], ["a"], [1.0])
    with pytest.raises(hk.HawkeryError, match="the state is known from 2"):
        model_with(None, modulation=late).log_likelihood(EVENTS)
    with pytest.raises(hk.HawkeryError, match="give a finite end"):
        hand("relu").log_likelihood(hk.Events([1.0], ["A"], start=0, end=np.inf))
